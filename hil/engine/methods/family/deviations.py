"""Takes a unit's gains, and each direction's common factor, out of its response. What is left tells units apart."""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import unit_vectors
from hil.core.model import ArrayModel
from hil.engine.sweeps.alignment import common_vector, outer, overlaps, split_sides
from hil.engine.sweeps.sweep import unit_norm

_ROUNDS = 4
_LEAST_OVERLAP = 0.1
_LEAST_GAIN = 1e-4


def table_of(
    model: ArrayModel, azimuth_deg: RealArray, elevation_deg: RealArray, range_m: RealArray | None = None
) -> ComplexArray:
    """[direction, tx, rx]: its response over that of a perfect array, with a mean power of 1."""
    ideal = model.geometry.ideal_response(
        unit_vectors(azimuth_deg, elevation_deg), model.frequency_hz, model.phase_convention, range_m
    )
    return of_unit_power(model.response(azimuth_deg, elevation_deg, range_m) / ideal)


def of_unit_power(values: ComplexArray) -> ComplexArray:
    return np.asarray(unit_norm(values) * np.sqrt(values[0].size))


def deviation(values: ComplexArray, mean: ComplexArray, gains: ComplexArray) -> ComplexArray:
    """[direction, tx, rx], at right angles to the mean: its mean power is then their mismatch."""
    values = of_unit_power(values / gains)
    overlap = overlaps(values, mean) / overlaps(mean, mean)
    overlap = np.maximum(np.abs(overlap), _LEAST_OVERLAP) * np.exp(1j * np.angle(overlap))
    return np.asarray(values / overlap[:, None, None] - mean)


def gains_against(values: ComplexArray, mean: ComplexArray) -> ComplexArray:
    """[tx, rx]: the gains that bring the mean nearest to these values."""
    power = np.maximum(np.mean(np.abs(mean) ** 2, axis=0), _LEAST_GAIN**2)
    gains = _floored(common_vector(unit_norm(values) * mean.conj()) / power)
    for _ in range(_ROUNDS):
        gains = _floored(gains * (1 + np.mean(deviation(values, mean, gains) * mean.conj(), axis=0) / power))
    return gains


def _floored(gains: ComplexArray) -> ComplexArray:
    gains = of_unit_power(gains[None])[0]
    return np.where(np.abs(gains) < _LEAST_GAIN, _LEAST_GAIN, gains)


def of_elements(gains: ComplexArray) -> ComplexArray:
    """The part of [tx, rx] that is a transmitter's gain times a receiver's."""
    return _floored(outer(*split_sides(gains[None]))[0])


def of_channels_alone(values: ComplexArray) -> ComplexArray:
    """The part of small errors [..., tx, rx] that belongs to neither side."""
    values = values - values.mean(axis=-1, keepdims=True)
    return np.asarray(values - values.mean(axis=-2, keepdims=True))


def levels_db(gains: ComplexArray) -> RealArray:
    """[..., tx, rx] against the median channel."""
    levels = 20 * np.log10(np.abs(gains))
    return np.asarray(levels - np.median(levels, axis=(-2, -1), keepdims=True))
