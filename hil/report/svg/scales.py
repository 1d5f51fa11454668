"""From values to pixels, with round numbers for ticks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hil.arrays import ArrayLike, RealArray

_STEPS = np.array([1, 2, 5, 10])
_ANGLE_STEPS_DEG = np.array([10, 15, 30, 45, 60, 90])


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    first_px: float
    last_px: float

    def __call__(self, values: ArrayLike) -> RealArray:
        share = (np.asarray(values, float) - self.low) / (self.high - self.low)
        return np.asarray(self.first_px + share * (self.last_px - self.first_px))


def extent(arrays: Iterable[ArrayLike], margin: float = 0.04) -> tuple[float, float]:
    """A span that holds every finite value, and is never empty."""
    values = np.concatenate([np.zeros(0), *(np.ravel(each) for each in arrays)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    is_flat = high - low <= 1e-9 * max(abs(low), abs(high)) + 1e-12
    room = (
        max(0.05 * abs(low), 0.5 * (abs(low) < 1e-9 or abs(low) >= 1)) if is_flat else margin * (high - low)
    )
    return low - room, high + room


def ticks(
    low: float, high: float, most: int, whole: bool = False, degrees: bool = False
) -> list[tuple[float, str]]:
    """Round values within the span, each with its label."""
    low, high = sorted((low, high))
    least = max((high - low) / most, float(whole))
    steps = _STEPS * 10.0 ** np.floor(np.log10(least))
    steps = _ANGLE_STEPS_DEG if degrees and 10 < least <= 90 else steps
    step = float(steps[steps >= least * (1 - 1e-9)][0])
    values = step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) + 0.0
    decimals = max(0, -int(np.floor(np.log10(step) + 1e-9)))
    form = f".{decimals}f" if decimals <= 6 and max(-low, high) < 1e7 else ".4g"
    return [(float(value), format(value, form).replace("-", "\N{MINUS SIGN}")) for value in values]
