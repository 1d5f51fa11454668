"""Scores a way of fitting on points that it was not given, and says what a score means."""

from collections.abc import Callable

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import Cut, arc_deg, unwrapped_deg
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.model import ArrayModel
from hil.engine.sweeps.sweep import Sweep

_USELESS_DB, _POOR_DB = -3.0, -10.0


def folds(sweep: Sweep, most: int) -> list[Array]:
    """Sets of points to hold out in turn, each spread over the sweep.

    The two ends of a cut always stay in: a calibration never has to reach beyond them.
    """
    if len(sweep) < 2:
        return []
    if cut := Cut.through(sweep.directions):
        along_deg = cut.along_deg(sweep.directions)
        arc = arc_deg(along_deg)
        order = np.argsort(unwrapped_deg(along_deg, arc))
        if arc[1] - arc[0] < 360 and len(order) > 2:
            order = order[1:-1]
    else:
        order = np.lexsort(sweep.directions.round(6).T)
        order = np.random.default_rng(0).permutation(order)
    return [order[first::most] for first in range(min(most, len(order)))]


def held_out_mismatch(sweep: Sweep, fit: Callable[[Sweep], ArrayModel], held_out: list[Array]) -> RealArray:
    """[point]: each point's mismatch under a model fitted without it; NaN where it was never held out."""
    mismatch = np.full(len(sweep), np.nan)
    for points in held_out:
        model = fit(sweep.select(np.setdiff1d(np.arange(len(sweep)), points)))
        mismatch[points] = sweep.select(points).mismatch(model)
    return mismatch


def accuracy_findings(predicted: float | None, cure: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Problems and warnings for a predicted mismatch, given as a power."""
    if predicted is None or power_db(predicted) <= _POOR_DB:
        return (), ()
    text = (
        f"Directions that it was not fitted to are predicted to only {power_db(predicted):.1f} dB. {cure}",
    )
    return (text, ()) if power_db(predicted) > _USELESS_DB else ((), text)


def mismatch_where_held_out(sweep: Sweep, predicted: ComplexArray) -> RealArray:
    """From predictions of `sweep.residual()`, which are NaN at points that were never held out."""
    was_held_out = np.isfinite(predicted).all(axis=(1, 2))
    return np.where(was_held_out, mismatch_per_direction(np.nan_to_num(predicted), sweep.residual()), np.nan)
