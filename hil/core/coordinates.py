"""Whatever tells two measurements apart besides direction, stage position and frequency.

A coordinate has a name, and a number or a label at each point. Points are repeats only if all agree.
Temperature alone is continuous: near readings are one condition, and calibrations are interpolated over it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.errors import InputError, suggest

TEMPERATURE, POLARISATION = "temperature_c", "polarisation"
SAME_TEMPERATURE_C = 2.0
"""A chamber that holds one set point reads back within this."""
WIDEST_CONDITION_C = 5.0
"""A room drifts by less in a sweep. Over this much, channels typically part by a degree: -35 dB."""
ROOM_TEMPERATURE_C = 25.0

Value = float | str
Coordinates = Mapping[str, Value]


def describe(coordinates: Coordinates) -> str:
    """A phrase such as `25 degC, polarisation H`."""

    def phrase(name: str, value: Value) -> str:
        if name == TEMPERATURE:
            return f"{round(float(value), 1) + 0.0:g} degC"
        return f"{name} {value}" if isinstance(value, str) else f"{name} {value:g}"

    return ", ".join(phrase(name, value) for name, value in coordinates.items())


def matches(name: str, values: Array, wanted: Any) -> Array:
    """Which of the values are the wanted one. Labels are compared in any case."""
    if values.dtype.kind == "U":
        return np.asarray(np.char.lower(values) == str(wanted).strip().lower())
    try:
        number = float(wanted)
    except (TypeError, ValueError):
        raise InputError(f"{name} is a number, not {wanted!r}.") from None
    return np.isclose(values, number, rtol=1e-9, atol=SAME_TEMPERATURE_C if name == TEMPERATURE else 1e-12)


def conditions_of(coordinates: Mapping[str, Array], points: int) -> list[tuple[Coordinates, Array]]:
    """Each distinct condition with the indices of its points: by rising number, and labels as they first come."""
    if not coordinates:
        return [({}, np.arange(points))]
    ranks = np.stack([_ranks(name, values) for name, values in coordinates.items()], axis=1)
    labels = np.unique(ranks, axis=0, return_inverse=True)[1].ravel()
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    return [({name: _value(name, values[at]) for name, values in coordinates.items()}, at) for at in groups]


def _ranks(name: str, values: Array) -> Array:
    if values.dtype.kind == "U":
        _, first, inverse = np.unique(np.char.lower(values), return_index=True, return_inverse=True)
        return np.asarray(first[inverse])
    distinct, inverse = np.unique(values, return_inverse=True)
    same = SAME_TEMPERATURE_C if name == TEMPERATURE else 1e-9 * np.abs(distinct[1:])
    return np.asarray(np.cumsum(np.append(0, np.diff(distinct) > same))[inverse])


def _value(name: str, values: Array) -> Value:
    if name != TEMPERATURE:
        return str(values[0]) if values.dtype.kind == "U" else float(values[0])
    if np.ptp(values) > WIDEST_CONDITION_C:
        raise InputError(
            f"The temperature runs from {values.min():g} to {values.max():g} degC without a step, so these points "
            "are neither of one condition nor of several. Hold the temperature during each sweep."
        )
    return round(float(values.mean()), 6)


def alike(conditions: Sequence[Coordinates], wanted: Mapping[str, Any]) -> list[int]:
    """The indices of the conditions that have these coordinates."""
    kept = np.ones(len(conditions), bool)
    for name, value in wanted.items():
        if name not in conditions[0]:
            raise InputError(f"There is no coordinate '{name}'. {suggest(name, conditions[0])}")
        values = np.array([condition[name] for condition in conditions])
        is_match = kept & matches(name, values, value)
        if not is_match.any():
            held = ", ".join(dict.fromkeys(f"{each}" for each in values[kept]))
            raise InputError(f"Nothing was measured at {name} {value}. Choose from: {held}.")
        kept = is_match
    return [int(index) for index in np.flatnonzero(kept)]


def varying(conditions: Sequence[Coordinates]) -> list[str]:
    """The names, temperature aside, in which the conditions differ."""
    return [
        name
        for name in conditions[0]
        if name != TEMPERATURE and len({str(condition[name]).lower() for condition in conditions}) > 1
    ]
