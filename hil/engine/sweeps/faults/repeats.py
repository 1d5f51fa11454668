"""What parts the repeats of a sweep beyond noise. Their mean is then the array as it never was."""

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.budget import ErrorTerm
from hil.core.direction_layout import SAME_ANGLE_DEG, group_means, group_repeats, nearest
from hil.engine.sweeps.alignment import in_phase, overlaps
from hil.engine.sweeps.sweep import Sweep

_SIGMAS = 4.0  # which noise passes in under one sweep of a hundred, and then adds less than its own power
_ROUNDING = 1e-12
_WORTH_SAYING = 1e-4  # -40 dB, to which a bench may drift


def with_repeats_in_doubt(sweep: Sweep) -> Sweep:
    labels = group_repeats(sweep.directions, SAME_ANGLE_DEG / 2)
    is_repeated = np.bincount(labels)[labels] > 1
    directions, labels = np.unique(labels[is_repeated], return_inverse=True)
    if len(directions) < 2 or not (power := _shared_power(sweep.select(is_repeated), labels)):
        return sweep
    cure = "If something was changed between them, calibrate each apart. If not, let the array warm up first."
    term = ErrorTerm.of("rig", power, "a change between repeated sweeps", cure)
    text = f"The repeats differ by more than noise: they lie {term.mismatch_db:.0f} dB from their mean."
    return sweep.doubting(term, [text] * (power > _WORTH_SAYING))


def _shared_power(sweep: Sweep, labels: Array) -> float:
    """The part of the repeats' scatter that points the same way in neighbouring directions, whatever their order.

    The squared cosine between two draws of noise in F dimensions averages 1/F, with a variance under 2/F^2.
    A share s that both have raises it to s^2 + (1 - s^2)/F.
    """
    departures = _departures(sweep, labels)
    powers = overlaps(departures, departures).real
    firsts = np.unique(labels, return_index=True)[1]
    lasts = len(labels) - 1 - np.unique(labels[::-1], return_index=True)[1]
    neighbour = nearest(sweep.directions[firsts], sweep.directions[firsts], 2)[1][labels, 1]
    partners = firsts[neighbour], lasts[neighbour]
    alike = sum(float(np.sum(overlaps(departures, departures[each]).real ** 2)) for each in partners)
    sizes = np.bincount(labels, powers * powers[np.array(partners)].sum(axis=0))
    if powers.mean() < _ROUNDING or not sizes.any():
        return 0.0
    # An element of a MIMO array may waver as a whole, so its channels do not count as dimensions of their own.
    by_chance = 1 / (2 * max(sum(sweep.geometry.shape) - 2, 1))
    excess = alike / sizes.sum() - by_chance
    # Two directions may be each other's neighbour, which doubles the variance.
    if excess <= _SIGMAS * 2 * by_chance * np.linalg.norm(sizes) / sizes.sum():
        return 0.0
    return float(np.sqrt(excess / (1 - by_chance)) * powers.mean())


def _departures(sweep: Sweep, labels: Array) -> ComplexArray:
    """[point, tx, rx] from its direction's mean, in that mean's phase, so that directions can be compared."""
    residual = sweep.residual()
    residual = in_phase(residual, residual[np.unique(labels, return_index=True)[1]][labels])
    means = group_means(residual, labels)[labels]
    return np.asarray((in_phase(residual, means) - means) * np.exp(-1j * np.angle(means)))
