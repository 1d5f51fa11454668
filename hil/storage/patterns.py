"""Joins the points of `capture-pattern` into the fields of a plain capture."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.errors import InputError
from hil.instruments.rf_path import PROBE
from hil.storage.band import Band, whole_paths
from hil.storage.captures import place_fields, with_background
from hil.storage.conditions import condition_of
from hil.storage.drift import drifts, gains_at
from hil.storage.points import Point, Reading, pose_key
from hil.storage.traces import blocks_of, correction_notes, frequencies_of

_Waves = dict[str, ComplexArray]
"""Each element's transmission, [frequency]."""
_Pose = tuple[Point, _Waves]
"""With the first point taken there."""
_Paths = Mapping[int, ComplexArray] | None


def pattern_fields(
    points: Sequence[Point], header: Mapping[str, Any], band: Band, notes: list[str]
) -> dict[str, Any]:
    """The fields, with the positions of those sides that were measured."""
    if len({round(float(frequencies_of(point.reading)[0])) for point in points}) > 1:
        raise InputError(
            f"'{points[0].dataset}' holds patterns at several frequencies. Capture each 'into' its own."
        )
    notes += correction_notes(points)
    on_band: list[str] = []
    array, paths = header["array"], whole_paths(points, header, band, on_band)
    poses = _poses(points, paths)
    sides = sorted({name[:2] for _, waves in poses for name in waves})
    counts = {side: len(array[f"{side}_positions_m"]) for side in sides}
    whole = [_in_order(first, waves, counts) for first, waves in poses if len(waves) == sum(counts.values())]
    if not whole:
        raise InputError("No pose has all its elements measured yet. Finish the run with 'hil resume'.")
    if len(whole) < len(poses):
        notes.append(f"{len(poses) - len(whole)} poses lack some elements, and are left out.")
    data, background = with_background(whole, notes)
    fields = {f"{side}_positions_m": array[f"{side}_positions_m"] for side in sides}
    waves = np.array([point.reading.values for point in data])
    if background:
        # Before the sides are multiplied, since that is where leakage adds.
        waves = waves - np.array([point.reading.values for point in background])
    waves = waves.transpose(0, 2, 1)
    by_side = dict(zip(sides, np.split(waves, np.cumsum(list(counts.values()))[:-1], axis=2), strict=True))
    tx, rx = (by_side.get(side, np.ones((1, 1, 1))) for side in ("tx", "rx"))
    response, frequencies_hz = (
        tx[..., None] * rx[..., None, :],
        frequencies_of(points[0].reading, paths is not None),
    )
    fields |= {
        "response": response[:, 0] if paths is None else response,
        "pivot_m": array.get("pivot_m"),
        "frequency_hz": frequencies_hz[0] if paths is None else frequencies_hz,
        **place_fields(data, notes),
    }
    notes += on_band
    return fields


def _transmissions(reading: Reading, paths: _Paths) -> _Waves:
    """Between the probe and each element, without the paths."""
    waves = {}
    for block in blocks_of(reading, paths):
        s, probe = block.without_paths().transpose(1, 2, 0), block.terminals.index(PROBE)
        for at, name in enumerate(block.terminals):
            own, reverse = (
                (s[at, probe], s[probe, at]) if name.startswith("rx") else (s[probe, at], s[at, probe])
            )
            if name != PROBE:
                waves[name] = np.where(np.isnan(own), reverse, own)
    return waves


def _poses(points: Sequence[Point], paths: _Paths) -> list[_Pose]:
    """Elements that were taken in separate passes are joined by their pose and condition."""
    poses: list[_Pose] = []
    at_place: dict[object, list[_Waves]] = {}
    drift_at = drifts(points, partial(_drift, paths=paths))
    for point in points:
        if point.purpose == "reference":
            continue
        waves, drift = _transmissions(point.reading, paths), drift_at(point) or {}
        for name in waves.keys() & drift.keys():
            waves[name] /= gains_at(point.time_s, *drift[name])
        earlier = at_place.setdefault((point.purpose, _place(point), condition_of(point)), [])
        if lacking := next((each for each in earlier if not each.keys() & waves.keys()), None):
            lacking.update(waves)
        else:
            earlier.append(waves)
            poses.append((point, waves))
    return poses


def _place(point: Point) -> object:
    return pose_key(point.commanded), tuple(point.reading.details["target"] or ())


def _drift(visits: Sequence[Point], paths: _Paths) -> dict[str, tuple[RealArray, ComplexArray]]:
    """By element: the times of the visits to the first reference pose, and the logarithm of its gain at each."""
    seen: dict[str, list[tuple[float, ComplexArray]]] = {}
    for visit in visits:
        if _place(visit) == _place(visits[0]) and visit.scene == visits[0].scene:
            for name, wave in _transmissions(visit.reading, paths).items():
                seen.setdefault(name, []).append((visit.time_s, wave))
    drift = {}
    for name, history in seen.items():
        times_s, waves = (np.array(column) for column in zip(*history, strict=True))
        if waves.all():
            gains = waves / waves[0]
            drift[name] = times_s, np.log(np.abs(gains)) + 1j * np.unwrap(np.angle(gains), axis=0)
    return drift


def _in_order(first: Point, waves: _Waves, counts: Mapping[str, int]) -> Point:
    values = np.array([waves[f"{side}{n + 1}"] for side in counts for n in range(counts[side])])
    return dataclasses.replace(first, reading=dataclasses.replace(first.reading, values=values))
