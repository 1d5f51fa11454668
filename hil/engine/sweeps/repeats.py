"""Merges the repeats of each direction, and prices what parted them."""

import dataclasses

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm
from hil.core.direction_layout import SAME_ANGLE_DEG, group_means, group_repeats, nearest
from hil.core.geometry import angles_deg
from hil.engine.sweeps.alignment import in_phase, overlaps
from hil.engine.sweeps.sweep import Sweep

_MOST_DIRECTIONS = 3000
_SIGMAS = 4.0  # which noise passes in under one sweep of a hundred, and then adds less than its own power
_ROUNDING = 1e-12
_WORTH_SAYING = 1e-4  # -40 dB, to which a bench may drift


def merge_repeats(sweep: Sweep) -> tuple[Sweep, Array]:
    """One point for each distinct direction, and the point into which each of the given ones went.

    A held-out point with a twin left in would flatter any cross-validation. Where repeats differ beyond noise,
    their mean is the array as it never was, and that goes into the budget.
    """
    within_deg = SAME_ANGLE_DEG / 2
    while (labels := group_repeats(sweep.directions, within_deg)).max() >= _MOST_DIRECTIONS:
        within_deg *= 1.5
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
            moved & (np.abs(elevation_deg) < 89.9), azimuth_deg.round(9), merged.azimuth_deg
        ),
        elevation_deg=np.where(moved, elevation_deg.round(9), merged.elevation_deg),
        noise=None if noise is None else group_means(noise, labels) / visits,
    )
    if sweep.rates is not None and sweep.rate_noise is not None:
        rates, rate_noise = group_means(sweep.rates, labels), group_means(sweep.rate_noise, labels) / visits
        merged = dataclasses.replace(merged, rates=rates, rate_noise=rate_noise)
    merged = dataclasses.replace(merged, response=means * merged.predicted(merged.model()))
    # In each mean's own phase, so that directions can be compared.
    departures = (in_phase(residual, means[labels]) - means[labels]) * np.exp(-1j * np.angle(means[labels]))
    again = moved[labels]
    change = _shared_power(departures[again], np.cumsum(moved)[labels[again]] - 1, merged.directions[moved])
    return _with_change(merged, change) if change else merged, labels


def _with_change(sweep: Sweep, power: float) -> Sweep:
    cure = "If something was changed between them, calibrate each apart. If not, let the array warm up first."
    term = ErrorTerm.of("rig", power, "a change between repeated sweeps", cure)
    text = f"The repeats differ by more than noise: they lie {term.mismatch_db:.0f} dB from their mean."
    return sweep.doubting(term, [text] * (power > _WORTH_SAYING))


def _shared_power(departures: ComplexArray, labels: Array, directions: RealArray) -> float:
    """The part of the repeats' scatter that points the same way in neighbouring directions, whatever their order.

    The squared cosine between two draws of noise in F dimensions averages 1/F, with a variance under 2/F^2.
    A share s that both have raises it to s^2 + (1 - s^2)/F.
    """
    if len(directions) < 2:
        return 0.0
    powers = overlaps(departures, departures).real
    firsts = np.unique(labels, return_index=True)[1]
    lasts = len(labels) - 1 - np.unique(labels[::-1], return_index=True)[1]
    neighbour = nearest(directions, directions, 2)[1][labels, 1]
    partners = firsts[neighbour], lasts[neighbour]
    alike = sum(float(np.sum(overlaps(departures, departures[each]).real ** 2)) for each in partners)
    sizes = np.bincount(labels, powers * powers[np.array(partners)].sum(axis=0))
    if powers.mean() < _ROUNDING or not sizes.any():
        return 0.0
    # An element of a MIMO array may waver as a whole, so its channels do not count as dimensions of their own.
    by_chance = 1 / (2 * max(sum(departures.shape[1:]) - 2, 1))
    excess = alike / sizes.sum() - by_chance
    # Two directions may be each other's neighbour, which doubles the variance.
    if excess <= _SIGMAS * 2 * by_chance * np.linalg.norm(sizes) / sizes.sum():
        return 0.0
    return float(np.sqrt(excess / (1 - by_chance)) * powers.mean())
