"""How amplitude falls across the array when the target is near.

A nearer element also sees the target nearer to its own boresight, so a cos^p pattern turns 1/d into
1/d^(1+p); data whose spreading was already removed has none. Left in, either would pass for an element's
own pattern and spoil the far-field response.
"""

import dataclasses

import numpy as np

from hil.arrays import RealArray
from hil.core.geometry import steering
from hil.engine.sweeps.alignment import split_sides
from hil.engine.sweeps.sweep import Sweep, closest_wavelengths

_PRIOR_SPREAD = 0.58  # about 1, of exponents from 0 (spreading removed) to 2 (a cosine pattern)
_MOST = 4.0
_SPARSE_WAVELENGTHS = 2.0  # from here on, coupling ripples too quickly over direction to pass for a tilt


def with_spreading(sweep: Sweep) -> Sweep:
    """The sweep with the exponent that its amplitudes show. It stays near 1 unless they show it clearly."""
    if sweep.range_m is None or len(sweep) < 5:
        return sweep
    precision, weighted_excess, taper_power = _PRIOR_SPREAD**-2, 0.0, 0.0
    positions = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    for vectors, positions_m in zip(split_sides(sweep.residual()), positions, strict=True):
        elements = len(positions_m)
        nearness = _centred_log(np.abs(steering(positions_m, sweep.directions, 1.0, "rf", sweep.range_m)))
        energy = float(np.sum(nearness**2))
        taper_power += energy / nearness.size
        if elements < 4 or energy < 1e-6 * nearness.size:
            continue
        levels = _centred_log(np.abs(vectors))
        excess = float(np.sum(nearness * levels)) / energy
        # Coupling tilts single elements, alike at mirrored places. Their scatter tells how far to believe the fit.
        scatter = np.sum(np.sum(nearness * (levels - excess * nearness), axis=0) ** 2) / energy**2
        is_dense = closest_wavelengths(positions_m, sweep.frequency_hz) < _SPARSE_WAVELENGTHS
        variance = (8 if is_dense else 2) * elements / (
            elements - 3
        ) * scatter + 0.002**2 * nearness.size / energy
        variance = max(variance, _by_chance(nearness, levels, sweep.directions))
        # A fit beyond what any pattern gives shows by how much it can be wrong.
        variance += 4 * (1 + excess - np.clip(1 + excess, 0, _MOST)) ** 2
        precision += 1 / variance
        weighted_excess += excess / variance
    exponent = float(np.clip(1 + weighted_excess / precision, 0, _MOST))
    return dataclasses.replace(sweep, spreading_exponent=exponent, far_field_error=taper_power / precision)


def _by_chance(nearness: RealArray, levels: RealArray, directions: RealArray) -> float:
    """The mean square of the same fit to tapers that no range gives. A few elements' scatter may be small by luck."""
    along = directions[:, [np.ptp(directions, axis=0).argmax()]]
    shapes = [(nearness * (along - along.mean()) ** power).ravel() for power in range(4)]
    others = np.linalg.qr(np.transpose(shapes))[0][:, 1:]
    return float(np.mean((levels.ravel() @ others) ** 2) / np.sum(nearness**2))


def _centred_log(magnitudes: RealArray) -> RealArray:
    levels = np.log(np.maximum(magnitudes, 1e-6))
    levels -= levels.mean(axis=0)
    return np.asarray(levels - levels.mean(axis=1, keepdims=True))
