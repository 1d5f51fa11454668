"""Finds the mean of units that were each measured in directions of their own, and each one's deviation from it.

Only the deviation is interpolated, which is far smaller than the patterns. So a coarse sweep teaches how units
differ, and leaves the design's fine ripple to the units that were swept finely, or between its directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.direction_table import DirectionTable
from hil.core.geometry import PhaseConvention, convert_phase
from hil.engine.methods.family.deviations import (
    deviation,
    gains_against,
    of_channels_alone,
    of_elements,
    of_unit_power,
    table_of,
)

Directions = tuple[RealArray, RealArray]
_SMALL_CHANNEL_VARIANCE = (
    1e-3  # beyond it the elements' gains say too little of a channel's to be worth using
)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A unit's table where it was measured."""

    values: ComplexArray
    from_nodes: RealArray
    """[direction, node]"""
    to_nodes: RealArray
    """[node, direction]. Beyond its own sweep, a unit is taken to deviate as it did at the edge."""

    @classmethod
    def of(cls, calibration: Calibration, nodes: Directions, convention: PhaseConvention) -> "Sampled":
        own = [calibration.arrays.get(name) for name in ("azimuth_deg", "elevation_deg")]
        if own[0] is None or own[1] is None or len(own[0]) > len(nodes[0]):
            held = calibration.coverage.holds(*nodes)
            directions = nodes[0][held], nodes[1][held]
        else:
            directions = own[0], own[1]
        # Beyond the nodes the mean is not known, so the nearest direction within them stands in.
        azimuth_deg, elevation_deg = (
            np.clip(a, b.min(), b.max()) for a, b in zip(directions, nodes, strict=True)
        )
        if np.ptp(nodes[0]) + np.abs(nodes[0]).max() > 360:
            azimuth_deg = directions[0]
        directions = azimuth_deg, elevation_deg
        values = convert_phase(
            table_of(calibration.model, *directions), calibration.phase_convention, convention
        )
        return cls(values, _weights(nodes, directions), _weights(directions, nodes))


def _weights(known: Directions, wanted: Directions) -> RealArray:
    return DirectionTable(*known, np.eye(len(known[0]), dtype=complex), "spline")(*wanted).real


@dataclass(frozen=True, eq=False)
class Centred:
    mean: ComplexArray
    gains: ComplexArray
    """[unit, tx, rx]"""
    deviations: ComplexArray
    """[unit, node, tx, rx]"""

    @property
    def channel_variance(self) -> float | None:
        """Of the gains that belong to neither side, if there are any and they are small."""
        transmitters, receivers = self.gains.shape[1:]
        if not (freedom := (transmitters - 1) * (receivers - 1)):
            return None
        errors = of_channels_alone(np.log([_of_channels(each) for each in self.gains]))
        variance = float(np.sum(np.abs(errors) ** 2) / (freedom * (len(self.gains) - 1)))
        return variance + 1e-9 if variance < _SMALL_CHANNEL_VARIANCE else None


def centred(
    units: Sequence[Sampled], mean: ComplexArray, robust: bool = False, by_elements: bool = False
) -> Centred:
    """From a first guess at the mean. `by_elements` leaves in the deviations what gains belong to neither side."""
    centre = np.median if robust else np.mean
    for rounds_left in range(4, -1, -1):
        own = [_against(unit, mean, by_elements) for unit in units]
        gains, deviations = (np.array(part) for part in zip(*own, strict=True))
        if rounds_left:
            shift = centre(deviations.real, axis=0) + 1j * centre(deviations.imag, axis=0)
            phases = np.angle(np.mean([_of_channels(each) for each in gains], axis=0))
            mean = of_unit_power((mean + shift) * np.exp(centre(np.log(np.abs(gains)), axis=0) + 1j * phases))
    return Centred(mean, gains, deviations)


def _against(unit: Sampled, mean: ComplexArray, by_elements: bool) -> tuple[ComplexArray, ComplexArray]:
    there = np.tensordot(unit.from_nodes, mean, 1)
    gains = gains_against(unit.values, there)
    gains = of_elements(gains) if by_elements else gains
    return gains, np.tensordot(unit.to_nodes, deviation(unit.values, there, gains), 1)


def _of_channels(gains: ComplexArray) -> ComplexArray:
    ratios = gains / of_elements(gains)
    return np.asarray(ratios / ratios.mean())
