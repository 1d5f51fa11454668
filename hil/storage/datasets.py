"""Turns the points of one data set into what a method takes."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from hil.captures.fields import capture_from_fields, geometry_from_fields
from hil.core.capture import Capture
from hil.core.coordinates import Coordinates, describe
from hil.core.measurements import Measurements, SParameters
from hil.errors import InputError
from hil.storage.band import Band
from hil.storage.captures import frame_fields
from hil.storage.conditions import with_coordinates
from hil.storage.networks import networks_from
from hil.storage.patterns import pattern_fields
from hil.storage.points import Point
from hil.storage.traces import frequencies_of


def measurements_from(points: Iterable[Point], header: Mapping[str, Any], band: Band = None) -> Measurements:
    """What an analyser measured of one side has that side's geometry alone, as a file of it would."""
    by_kind: dict[str, list[Point]] = {}
    for point in with_coordinates(points, header):
        by_kind.setdefault(point.reading.kind, []).append(point)
    array = header["array"]
    notes: list[str] = []
    capture = network = geometry = None
    networks: list[tuple[Coordinates, SParameters]] = []
    if "frame" in by_kind and "pattern" in by_kind:
        raise InputError(
            "One data set holds radar frames and an analyser's patterns. Capture each 'into' its own."
        )
    if "frame" in by_kind:
        capture = capture_from_fields(
            array | frame_fields(by_kind["frame"], header["radar"], notes), check_units=False
        )
    if "pattern" in by_kind:
        fields = pattern_fields(by_kind["pattern"], header, band, notes)
        own_hz = float(frequencies_of(by_kind["pattern"][0].reading)[0])
        capture = dataclasses.replace(capture_from_fields(fields, check_units=False), own_frequency_hz=own_hz)
    if "network" in by_kind:
        parts = networks_from(by_kind["network"])
        side, networks = parts[0].side, [(part.coordinates, part.network) for part in parts]
        positions = f"{side}_positions_m"
        network, geometry = parts[0].network, geometry_from_fields({positions: array[positions]})
        for part in parts:
            place = f"At {describe(part.coordinates)}: " * (len(parts) > 1)
            notes += [place + note for note in part.notes]
        notes += _side_notes(side, network.ports, capture)
    if capture is None and network is None:
        raise InputError(f"No method takes readings of the kind '{next(iter(by_kind))}'.")
    return Measurements(
        capture,
        network,
        capture.geometry if capture else geometry,
        tuple(dict.fromkeys(notes)),
        tuple(networks),
    )


def _side_notes(side: str, ports: int, capture: Capture | None) -> list[str]:
    """An S-matrix does not say whose it is, so a method goes by the number of elements."""
    if capture is None:
        return []
    if capture.geometry.shape[side == "rx"] != ports:
        raise InputError(
            f"One data set holds the {side} side's S-matrix and the other side's patterns. Give both one 'side'."
        )
    if capture.geometry.shape != (ports, ports):
        return []
    return [f"Both sides have {ports} elements, and the S-matrix is of {side}: the method needs side={side}."]
