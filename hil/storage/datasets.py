"""Turns the points of one data set into what a method takes."""

from collections.abc import Iterable, Mapping
from typing import Any

from hil.engine.capture_fields import capture_from_fields, geometry_from_fields
from hil.engine.measurements import Measurements
from hil.errors import InputError
from hil.storage.captures import frame_fields
from hil.storage.points import Point


def measurements_from(points: Iterable[Point], header: Mapping[str, Any]) -> Measurements:
    by_kind: dict[str, list[Point]] = {}
    for point in points:
        by_kind.setdefault(point.reading.kind, []).append(point)
    notes: list[str] = []
    capture = None
    if "frame" in by_kind:
        capture = capture_from_fields(
            header["array"] | frame_fields(by_kind["frame"], header["radar"], notes)
        )
    if capture is None:
        raise InputError(f"No method takes readings of the kind '{next(iter(by_kind))}'.")
    return Measurements(capture, None, geometry_from_fields(header["array"]), tuple(notes))
