"""Joins the points of a data set into the fields of a plain capture."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.errors import InputError
from hil.storage.conditions import Condition, columns_of, condition_of
from hil.storage.drift import Drift, drifts, in_order_of_time
from hil.storage.points import Point, pose_key


def frame_fields(points: Sequence[Point], radar: Mapping[str, Any], notes: list[str]) -> dict[str, Any]:
    """The fields from radar frames, less the geometry. `radar` holds the chirp's own."""
    fields = dict(radar)
    if sum(point.purpose == "reference" for point in points) > 1:
        points = in_order_of_time(points, notes)
        drift_at = drifts(points, Drift)
        points = [
            drift.remove(point) if (drift := drift_at(point)) else point
            for point in points
            if point.purpose != "reference"
        ]
    data, background = with_background(points, notes)
    fields["samples"] = _stacked(data)
    if background:
        fields["background"] = _stacked(background)
    return fields | place_fields(data, notes)


def with_background(points: Sequence[Point], notes: list[str]) -> tuple[list[Point], list[Point]]:
    """The data, and the background at each of their poses unless some pose lacks one."""
    data = [point for point in points if point.purpose == "data"]
    if not data:
        raise InputError("The run holds only background so far. Finish it with 'hil resume'.")
    empty: dict[object, dict[Condition, Point]] = {}
    for point in points:
        if point.purpose == "background":
            empty.setdefault(pose_key(point.commanded), {})[condition_of(point)] = point
    background, unnamed = [], set[tuple[str, object]]()
    for point in data if empty else ():
        own, there = condition_of(point), empty.get(pose_key(point.commanded), {})
        # One that was taken outside a sweep serves all its values; one of another value serves none.
        if suitable := [condition for condition in there if condition <= own]:
            background.append(there[closest := max(suitable, key=len)])
            unnamed |= own - closest
    names = [name for name, _ in unnamed]
    if shared := sorted({name for name in names if names.count(name) > 1}):
        notes.append(f"One background serves every {' and '.join(shared)}.")
    if empty and len(background) < len(data):
        notes.append(
            f"Only {len(background)} of {len(data)} points have a background, so none was subtracted."
        )
    return data, background if len(background) == len(data) else []


def place_fields(points: Sequence[Point], notes: list[str]) -> dict[str, Any]:
    """Where the array stood, or where it saw its target, from the details that `RunContext.view` gives; and
    the points' coordinates.
    """
    details = [point.reading.details for point in points]
    names = ("azimuth_deg", "elevation_deg", "range_m", "stage_position_m")
    fields = {
        name: np.array([each[name] for each in details]) for name in names if all(name in d for d in details)
    }

    def varies(*roles: str) -> bool:
        return len({tuple(point.commanded.get(role) for role in roles) for point in points}) > 1

    if varies("turntable", "tilt") or any(each.get("has_target") for each in details):
        fields.pop("stage_position_m", None)
    elif varies("stage"):
        if any(points[0].commanded.get(role) for role in ("turntable", "tilt")):
            notes.append(
                "The array was turned away from the stage's axis, which a synthetic aperture forbids."
            )
        fields = {"stage_position_m": fields["stage_position_m"]}
    return {**fields, "coordinates": columns_of(points, notes)}


def _stacked(points: Sequence[Point]) -> Any:
    frames = [point.reading.values for point in points]
    if len({frame.shape for frame in frames}) > 1:
        return np.stack([frame.mean(axis=0, keepdims=True) for frame in frames])
    return np.stack(frames)
