"""The coordinates of a run's points: what tells them apart besides where the array saw its target."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hil.captures.label_names import coordinate_name
from hil.core.coordinates import POLARISATION, TEMPERATURE, Coordinates, Value
from hil.storage.as_written import kind_of
from hil.storage.points import CHAMBER, Point

Condition = frozenset[tuple[str, Value]]
"""Equal for points that were meant to be of one condition, whatever the chamber read back."""

_VIEWING = ("stage", "turntable", "tilt")
_SUFFIXES = {"stage": "_m", "turntable": "_deg", "chamber": "_temperature_c"}
_FEWEST_TO_FOLLOW = 3  # two values at two directions may as well be two conditions


def of_pose(
    commanded: Mapping[str, float], read_back: Mapping[str, float], header: Mapping[str, Any]
) -> Coordinates:
    """A further axis as commanded, since its read-back scatters; the chamber as read back."""
    further = {
        coordinate_name(role + _SUFFIXES.get(kind_of(role, header), "")): position
        for role, position in commanded.items()
        if role not in (*_VIEWING, CHAMBER)
    }
    return further | ({TEMPERATURE: read_back[CHAMBER]} if CHAMBER in commanded else {})


def with_coordinates(points: Iterable[Point], header: Mapping[str, Any]) -> list[Point]:
    """Also those that release 1.0.0 did not journal, and without those that only follow the direction."""
    planned, completed = header.get("planned_coordinates", {}), []
    for point in points:
        if not point.coordinates and (
            found := {**planned.get(point.index, {}), **of_pose(point.commanded, point.read_back, header)}
        ):
            point = dataclasses.replace(point, coordinates=found)
        completed.append(point)
    data = [point for point in completed if point.purpose == "data" and point.reading.kind != "network"]
    if following := {name for name in _names(data) if _follows_direction(name, data)}:
        return [
            dataclasses.replace(
                point,
                coordinates={name: each for name, each in point.coordinates.items() if name not in following},
            )
            for point in completed
        ]
    return completed


def condition_of(point: Point) -> Condition:
    set_point = {TEMPERATURE: point.commanded[CHAMBER]} if CHAMBER in point.commanded else {}
    items = {**point.coordinates, **set_point}.items()
    return frozenset(
        (name, each.lower() if isinstance(each, str) else round(each, 9)) for name, each in items
    )


def by_condition(points: Iterable[Point]) -> dict[Condition, list[Point]]:
    groups: dict[Condition, list[Point]] = {}
    for point in points:
        groups.setdefault(condition_of(point), []).append(point)
    return groups


def columns_of(points: Sequence[Point], notes: list[str]) -> dict[str, list[Value]]:
    """Each coordinate at each point. One that is not a number at all of them becomes a label."""
    columns: dict[str, list[Value]] = {}
    for name in _names(points):
        values = [point.coordinates.get(name) for point in points]
        if all(isinstance(value, float | int) for value in values):
            columns[name] = [value for value in values if value is not None]
            continue
        settings = [dict(condition_of(point)).get(name) for point in points]
        label = (
            name if name == POLARISATION or all(isinstance(each, str) for each in values) else f"{name}_label"
        )
        columns[label] = [
            "unstated" if value is None else value if isinstance(value, str) else f"{setting:g}"
            for value, setting in zip(values, settings, strict=True)
        ]
        if None in values:
            notes.append(
                f"{values.count(None)} points were taken before or beside {name}, and are kept apart."
            )
    return columns


def _names(points: Iterable[Point]) -> list[str]:
    return list(dict.fromkeys(name for point in points for name in point.coordinates))


def _follows_direction(name: str, points: Sequence[Point]) -> bool:
    """Whether each of its values goes with one direction of its own, as that of an arch that carries the target."""
    if name in (TEMPERATURE, POLARISATION):
        return False
    pairs = {(point.coordinates.get(name), _direction(point)) for point in points}
    return _FEWEST_TO_FOLLOW <= len(pairs) == len(dict(pairs)) == len({direction for _, direction in pairs})


def _direction(point: Point) -> tuple[float | None, ...]:
    """As it was meant: the axes' set points, and the target's place less the scatter of what they read back."""
    seen, read_back = point.reading.details, point.read_back
    return (
        *(point.commanded.get(role) for role in _VIEWING),
        round(seen.get("azimuth_deg", 0.0) + read_back.get("turntable", 0.0), 2),
        round(seen.get("elevation_deg", 0.0) + read_back.get("tilt", 0.0), 2),
    )
