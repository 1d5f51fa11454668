"""Merges the repeats of each direction, and prices what parted them."""

import dataclasses

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm
from hil.core.direction_layout import SAME_ANGLE_DEG, group_means, group_repeats, nearest
from hil.core.geometry import angles_deg
from hil.engine.sweeps.alignment import in_phase
from hil.engine.sweeps.chirp_band import MEAN_SQUARE_OFFSET
from hil.engine.sweeps.repeat_changes import FEW_REPEATED, lone_change, shared_change
from hil.engine.sweeps.sweep import Sweep

_MOST_DIRECTIONS = 3000
_READ_BACK_DEG = 0.25  # a positioner returns to within this, its backlash included
_CLEAR_STEP_DEG = 4 * _READ_BACK_DEG
_POLE_DEG = 89.9
_WORTH_SAYING = 1e-4  # -40 dB, to which a bench may drift


def merge_repeats(sweep: Sweep) -> tuple[Sweep, Array]:
    """One point for each distinct direction, and the point into which each of the given ones went.

    A held-out point with a twin left in would flatter any cross-validation. Where repeats differ beyond noise,
    their mean is the array as it never was, and that goes into the budget.
    """
    labels = _same_directions(sweep.directions)
    visits = np.bincount(labels)
    if visits.max() == 1:
        return sweep, labels
    firsts = np.unique(labels, return_index=True)[1]
    residual = sweep.residual()
    residual = in_phase(residual, residual[firsts][labels])
    means = group_means(residual, labels)
    noise = sweep.noise
    if noise is None and np.mean(visits > 1) >= 0.25:
        scatter = np.sum(np.abs(residual - means[labels]) ** 2) / np.sum(visits - 1)
        noise = np.full(len(sweep), scatter)
    merged = sweep.select(firsts)
    azimuth_deg, elevation_deg = angles_deg(group_means(sweep.directions, labels))
    moved = visits > 1
    merged = dataclasses.replace(
        merged,
        azimuth_deg=np.where(
            moved & (np.abs(elevation_deg) < _POLE_DEG), azimuth_deg.round(9), merged.azimuth_deg
        ),
        elevation_deg=np.where(moved, elevation_deg.round(9), merged.elevation_deg),
        noise=None if noise is None else group_means(noise, labels) / visits,
    )
    if sweep.rates is not None and sweep.rate_noise is not None:
        rates, rate_noise = group_means(sweep.rates, labels), group_means(sweep.rate_noise, labels) / visits
        merged = dataclasses.replace(merged, rates=rates, rate_noise=rate_noise)
    merged = dataclasses.replace(merged, response=means * merged.predicted(merged.model()))
    # At a pole the array is turned about the probe's axis between visits, and no other direction is like that.
    change = _change(sweep, residual, merged, labels, moved & (np.abs(elevation_deg) < _POLE_DEG))
    if not change:
        return merged, labels
    cure = (
        "If something was changed between them, calibrate each apart. If not, let the array warm up first, and "
        "approach every angle from the same side."
    )
    term = ErrorTerm.of("rig", change, "a change between repeated sweeps", cure)
    text = f"The repeats differ by more than noise: they lie {term.mismatch_db:.0f} dB from their mean."
    return merged.doubting(term, [text] * (change > _WORTH_SAYING)), labels


def _same_directions(directions: RealArray) -> Array:
    """Where the steps are wide, angles that were read back a little apart are the same."""
    labels = group_repeats(directions, _READ_BACK_DEG)
    if 0 < labels.max() < min(len(labels) - 1, _MOST_DIRECTIONS):
        distinct = directions[np.unique(labels, return_index=True)[1]]
        if nearest(distinct, distinct, 2)[0][:, 1].min() >= _CLEAR_STEP_DEG:
            return labels
    within_deg = SAME_ANGLE_DEG / 2
    while (labels := group_repeats(directions, within_deg)).max() >= _MOST_DIRECTIONS:
        within_deg *= 1.5
    return labels


def _change(sweep: Sweep, residual: ComplexArray, merged: Sweep, labels: Array, is_repeated: Array) -> float:
    """The mismatch between the mean and the array at any one visit, over a chirp's band if there is one."""
    points, repeated = np.flatnonzero(is_repeated[labels]), np.flatnonzero(is_repeated)
    if not len(points):
        return 0.0
    means = group_means(residual, labels)[labels[points]]
    departures = (in_phase(residual[points], means) - means) * np.exp(-1j * np.angle(means))
    own, directions = np.searchsorted(repeated, labels[points]), merged.directions[repeated]
    change = shared_change(departures, own, directions)
    if not change and len(repeated) <= FEW_REPEATED:
        change = max(
            lone_change(departures[own == at], label, merged) for at, label in enumerate(repeated.tolist())
        )
    if sweep.rates is None or merged.rates is None:
        return change
    rates, shares = sweep.rates[points] - merged.rates[labels[points]], np.abs(means) ** 2
    rates -= np.sum(shares * rates, axis=(1, 2), keepdims=True) / shares.sum(axis=(1, 2), keepdims=True)
    return change + MEAN_SQUARE_OFFSET * shared_change(rates * np.abs(means), own, directions)
