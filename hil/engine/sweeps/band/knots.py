"""Chooses the few frequencies at which to fit, so that a spline through them follows the whole band."""

from collections.abc import Callable

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.cubic import spline_weights
from hil.engine.sweeps.band.aligning import some

FINE_ENOUGH = 1e-6
"""-60 dB: below what any real array repeats to."""
_MOST_KNOTS, _MOST_CANDIDATES, _FINEST_SHARE = 49, 257, 1 / 32


def candidates_hz(measured_hz: RealArray, reference_hz: float, fills_gaps: bool) -> RealArray:
    listed_hz = np.union1d(measured_hz[some(len(measured_hz), _MOST_CANDIDATES)], [reference_hz])
    while fills_gaps and (wide := np.diff(listed_hz) > _FINEST_SHARE * np.ptp(listed_hz)).any():
        listed_hz = np.union1d(listed_hz, (listed_hz[:-1] + listed_hz[1:])[wide] / 2)
    return listed_hz


def shares_of_band(frequencies_hz: RealArray) -> RealArray:
    """[frequency]: the trapezoid rule's weights, of unit sum."""
    if len(frequencies_hz) == 1:
        return np.ones(1)
    steps_hz = np.diff(frequencies_hz)
    return np.asarray((np.append(steps_hz, 0) + np.append(0, steps_hz)) / (2 * steps_hz.sum()))


def chosen_knots(
    listed_hz: RealArray,
    reference_hz: float,
    values_at: Callable[[RealArray], ComplexArray],
    tolerance: float,
) -> tuple[RealArray, float]:
    """The knots and the mean power by which their spline misses. Values are [frequency, column], of unit norm."""
    values, shares = values_at(listed_hz), shares_of_band(listed_hz)
    gram = (values @ values.conj().T).real
    knots = sorted({0, int(np.searchsorted(listed_hz, reference_hz)), len(listed_hz) - 1})
    while True:
        misses = np.eye(len(listed_hz))
        misses[:, knots] -= spline_weights(listed_hz[knots], listed_hz)
        errors = shares * np.maximum(np.sum(misses @ gram * misses, axis=1), 0)
        if errors.sum() <= tolerance or len(knots) in (_MOST_KNOTS, len(listed_hz)):
            return listed_hz[knots], float(errors.sum())
        worst = int(np.argmax(np.where(np.diff(knots) > 1, np.add.reduceat(errors, knots[:-1]), -1)))
        inner = np.arange(knots[worst] + 1, knots[worst + 1])
        middle_hz = listed_hz[knots[worst : worst + 2]].mean()
        knots.insert(worst + 1, int(inner[np.abs(listed_hz[inner] - middle_hz).argmin()]))
