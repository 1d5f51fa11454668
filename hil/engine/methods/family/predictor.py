"""Predicts a unit's deviation everywhere from its deviation in a few directions.

    deviation = sum of weight * a learned unit's deviation  +  mean * (gains + each element's own ripple)  +  noise

All three are Gaussian, so the best prediction is linear. The first term is the units' sample covariance, which
keeps every principal component at its own strength. The second stands for what none of them has shown.
"""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_table import DirectionTable
from hil.core.family import Family
from hil.core.geometry import unit_vectors
from hil.engine.methods.family.deviations import of_channels_alone

_MOST_SHAPES, _WEAKEST_SHAPE = 32, 1e-3
_MOST_PROBES = 61
_LEAST_NOISE = 1e-7


@dataclass(frozen=True, eq=False)
class Shapes:
    """A family's functions of direction, at some directions."""

    mean: ComplexArray
    """[direction, channel]"""
    units: ComplexArray
    """[direction, channel, unit]"""
    ripples: RealArray
    """[direction, shape]"""

    def select(self, directions: Array) -> "Shapes":
        return Shapes(self.mean[directions], self.units[directions], self.ripples[directions])

    def across(self, values: ComplexArray) -> ComplexArray:
        """[direction, channel, column] less their part along the mean, which is only a common factor."""
        along = self.mean / np.linalg.norm(self.mean, axis=1, keepdims=True)
        return np.asarray(values - along[..., None] * (along.conj()[:, None] @ values))


class Design:
    """A family made ready for fitting."""

    def __init__(self, family: Family) -> None:
        self.family, self.shape = family, family.mean.shape[1:]
        count, (transmitters, receivers) = len(family.mean), self.shape
        directions = unit_vectors(family.azimuth_deg, family.elevation_deg)
        units = np.moveaxis(family.deviations - family.deviations.mean(axis=0), 0, -1)
        self.nodes = Shapes(
            family.mean.reshape(count, -1),
            units.reshape(count, -1, len(family.deviations)),
            np.sqrt(family.tuning.own_variance) * _ripples(directions, family.tuning.own_length),
        )
        spread = np.unique(np.linspace(0, count - 1, min(count, _MOST_PROBES)).round().astype(int))
        self.probes = self.nodes.select(spread)
        sides = np.repeat(np.eye(transmitters), receivers, 0), np.tile(np.eye(receivers), (transmitters, 1))
        self.elements = np.hstack([side for side in sides if side.shape[1] > 1])
        """[channel, element]: 1 where the channel uses it."""

    def at(self, azimuth_deg: RealArray, elevation_deg: RealArray) -> Shapes:
        family, nodes = self.family, self.nodes
        mean, units, ripples = (
            DirectionTable(family.azimuth_deg, family.elevation_deg, values.astype(complex), "spline")(
                azimuth_deg, elevation_deg
            )
            for values in (nodes.mean, nodes.units, nodes.ripples)
        )
        return Shapes(mean, units, ripples.real)

    def own_part(self, shapes: Shapes, unknowns: ComplexArray) -> ComplexArray:
        """[direction, channel, column], from the gains and ripples [unknown, column]."""
        channels, elements = self.elements.shape
        ripples = unknowns[channels:].reshape(shapes.ripples.shape[1], -1)
        by_element = (shapes.ripples @ ripples).reshape(len(shapes.mean), elements, -1)
        return shapes.across(shapes.mean[..., None] * (unknowns[:channels] + self.elements @ by_element))


def _ripples(directions: RealArray, length: float) -> RealArray:
    """The strongest shapes of a Gaussian kernel. With weights of unit variance, their sum has it too."""
    strengths, shapes = np.linalg.eigh(np.exp((directions @ directions.T - 1) / length**2))
    kept = np.flatnonzero(strengths > _WEAKEST_SHAPE * strengths[-1])[-_MOST_SHAPES:]
    return np.asarray(shapes[:, kept] * np.sqrt(strengths[kept]))


class Predictor:
    """For measurements at these directions, each with that share of noise. Its arrays have a column a case."""

    def __init__(self, design: Design, seen: Shapes, noise: RealArray) -> None:
        from scipy.linalg import cho_factor

        self.design, self.seen = design, seen
        tuning, (points, channels, units) = design.family.tuning, seen.units.shape
        self.noise = np.maximum(noise, _LEAST_NOISE)
        ripples = np.einsum("ps,ce->pcse", seen.ripples, design.elements).reshape(points, channels, -1)
        gains = np.broadcast_to(np.eye(channels), (points, channels, channels))
        self._own = self._whitened(seen.across(seen.mean[..., None] * np.concatenate([gains, ripples], 2)))
        precision = np.eye(self._own.shape[1])  # a gain's variance of 1 leaves it as good as free
        if tuning.channel_variance is not None:
            alone = of_channels_alone(np.eye(channels, dtype=complex).reshape(channels, *design.shape))
            precision[:channels, :channels] += alone.real.reshape(channels, -1) / tuning.channel_variance
        self._normal = cho_factor(self._own.conj().T @ self._own + precision, check_finite=False)
        self._units_left = self._left(seen.units)[0]
        # A real weight has half of a complex one's freedom, and so half its price.
        self.price = max(units - 2, 1) / (1 if tuning.circular else 2)
        self.inverse = np.linalg.inv(self.likeness(seen.units) + self.price * np.eye(units))

    def likeness(self, deviations: ComplexArray) -> Array:
        """[unit, column]: the inner product with each learned unit, of what the own part does not explain."""
        products = self._units_left.conj().T @ self._whitened(deviations)
        return np.asarray(products if self.design.family.tuning.circular else products.real)

    def explain(self, residuals: ComplexArray) -> tuple[ComplexArray, RealArray]:
        """The gains and ripples [unknown, column] for what the learned units leave, and the chi-square of that."""
        left, unknowns = self._left(residuals)
        return unknowns, np.sum(self._whitened(residuals).conj() * left, axis=0).real

    def _left(self, values: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        from scipy.linalg import cho_solve

        whitened = self._whitened(values)
        unknowns = cho_solve(self._normal, self._own.conj().T @ whitened, check_finite=False)
        return whitened - self._own @ unknowns, unknowns

    def _whitened(self, values: ComplexArray) -> ComplexArray:
        return np.asarray(values / np.sqrt(self.noise)[:, None, None]).reshape(-1, values.shape[-1])
