"""Scores a way of fitting on points that it was not given."""

from collections.abc import Callable

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import Cut, arc_deg, unwrapped_deg
from hil.core.mismatch import mismatch_per_direction
from hil.core.model import ArrayModel
from hil.engine.sweeps.sweep import Sweep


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


def mismatch_where_held_out(sweep: Sweep, predicted: ComplexArray) -> RealArray:
    """From predictions of `sweep.residual()`, which are NaN at points that were never held out."""
    was_held_out = np.isfinite(predicted).all(axis=(1, 2))
    return np.where(was_held_out, mismatch_per_direction(np.nan_to_num(predicted), sweep.residual()), np.nan)
