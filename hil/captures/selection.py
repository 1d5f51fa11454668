"""The part of the data that a user selects by a coordinate, an angle or a frequency."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.advice import setting
from hil.captures.labels import as_text
from hil.core.coordinates import matches
from hil.errors import InputError
from hil.units import to_unit, unit_of

_SAME_ANGLE_DEG = 0.05  # what a positioner's read-back misses its set point by


def selected(name: str, values: Array, wanted: Any) -> Array:
    """Which values are wanted: one, any of a list, or `{from: A, to: B}`. Refuses a choice that leaves none."""
    if isinstance(wanted, Mapping):
        if set(wanted) != {"from", "to"} or values.dtype.kind == "U":
            raise InputError(f"select: give {name} a value, a list, or for numbers {{from: A, to: B}}.")
        low, high = sorted(_number(name, wanted[end]) for end in ("from", "to"))
        kept = (values >= low - 1e-9 * abs(low)) & (values <= high + 1e-9 * abs(high))
    else:
        kept = np.zeros(len(values), bool)
        for one in np.ravel(np.array(wanted, object)):
            kept |= _equal(name, values, one)
    if not kept.any():
        held = np.unique(values)
        shown = ", ".join(as_text(held[:12])) + ", ..." * (len(held) > 12)
        raise InputError(
            f"Nothing was measured at {name} {wanted}, but at {shown}. "
            f"Give {setting('select', {name: held.tolist()[0]})} or the like instead."
        )
    return np.asarray(kept)


def _equal(name: str, values: Array, wanted: Any) -> Array:
    if values.dtype.kind == "U":
        return matches(name, values, as_text(np.asarray(wanted)).item())
    number = _number(name, wanted)
    exact = matches(name, values, number)
    if exact.any() or not name.endswith("_deg"):
        return exact
    return np.asarray(np.abs((values - number + 180) % 360 - 180) <= _SAME_ANGLE_DEG)


def _number(name: str, value: Any) -> float:
    try:
        return to_unit(value, unit_of(name) or "")
    except InputError:
        raise InputError(f"select: {name} is a number, not {value!r}.") from None
