"""Leaves out the points that hold no echo, or that contradict the others."""

import numpy as np

from hil.arrays import Array
from hil.core.direction_layout import nearest
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import aligned
from hil.engine.sweeps.fitting.smoothing import Smoother
from hil.engine.sweeps.fitting.tables import is_coarse
from hil.engine.sweeps.repeat_changes import FEW_REPEATED
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError

_MOSTLY_NOISE = 0.6  # of a point's power: the echo is then weaker than the noise
_FEWEST_POINTS, _SHORT_SWEEP = 5, 40
_SUSPECTS = 2
_GROSS = 0.1  # -10 dB: more than coupling changes between neighbours in a long sweep
_FAR_BEYOND = 15.0  # times the others' misses, which noise on even two channels reaches once in a million
_HARMLESS = 1e-3  # -30 dB at one point, within the usual limit even if it is wrong


def without_empty_points(sweep: Sweep) -> Sweep:
    is_empty = ~np.any(sweep.response, axis=(1, 2))
    if sweep.noise is not None:
        is_empty |= sweep.noise > _MOSTLY_NOISE
    if is_empty.all():
        raise InputError(
            "No point holds a signal above the noise. Check that the target was in place, "
            "and that the background was taken without it."
        )
    if not is_empty.any():
        return sweep
    text = [
        f"There is no echo above the noise at {sweep.name_points(is_empty)}, so those points were left out."
    ]
    return sweep.select(~is_empty).noting(*((text, []) if is_empty.mean() > 0.5 else ([], text)))


def outliers(sweep: Sweep) -> Array:
    """[point]. In a long sweep neighbours are alike; in a short one, only a fit to the others can tell."""
    is_outlier = _unlike_neighbours(sweep) if len(sweep) >= 8 else np.zeros(len(sweep), bool)
    kept = np.flatnonzero(~is_outlier)
    distinct, labels = merge_repeats(sweep.select(kept))
    if _FEWEST_POINTS <= len(distinct) <= _SHORT_SWEEP:
        is_missed = labels == _unpredictable(distinct)
        # A direction that alone was measured again may show a drift, which leaving it out would hide.
        is_revisit = is_missed.sum() > 1 and np.sum(np.bincount(labels) > 1) <= FEW_REPEATED
        is_outlier[kept] = is_missed & (not is_revisit)
    return is_outlier


def leaving_out(sweep: Sweep, is_outlier: Array) -> Sweep:
    if not is_outlier.any():
        return sweep
    text = [
        f"The data at {sweep.name_points(is_outlier)} contradicts that in the directions around it and was left out. "
        "Check the angles recorded there, and whether anything moved."
    ]
    return sweep.select(~is_outlier).noting(*((text, []) if is_outlier.mean() > 0.2 else ([], text)))


def _unlike_neighbours(sweep: Sweep) -> Array:
    residual = sweep.residual()
    apart_deg, neighbours = nearest(sweep.directions, sweep.directions, 5)
    unlike = np.array([mismatch_per_direction(residual[column], residual) for column in neighbours.T])
    # Repeats are in no set order, so the point itself is dropped as the most alike.
    least = np.sort(unlike, axis=0)[1]
    expected = np.maximum(np.median(least[neighbours], axis=1), 0 if sweep.noise is None else sweep.noise)
    is_near = apart_deg[:, 1] <= 3 * np.median(apart_deg[:, 2])
    return np.asarray((least > _GROSS) & (least > _FAR_BEYOND * expected) & is_near)


def _unpredictable(sweep: Sweep) -> int:
    """The point that the others miss by far more than they miss one another, or -1."""
    values = aligned(sweep.residual().reshape(len(sweep), -1), sweep.directions)
    coarse = is_coarse(sweep)
    worst, found = _FAR_BEYOND, -1
    for point in np.argsort(-Smoother(sweep.directions, values, coarse=coarse).surprise)[:_SUSPECTS]:
        rest = np.arange(len(sweep)) != point
        others = Smoother(sweep.directions[rest], values[rest], coarse=coarse)
        at = sweep.directions[[point]]
        missed = float(mismatch_per_direction(others(at), values[[point]])[0])
        misses = mismatch_per_direction(others.held_out, values[rest])
        expected = max(
            float(others.variance(at)[0]) + others.roughness,
            float(np.median(misses)),
            0.0 if sweep.noise is None else float(sweep.noise[point]),
            _HARMLESS / _FAR_BEYOND,
        )
        if missed / expected > worst:
            worst, found = missed / expected, int(point)
    return found
