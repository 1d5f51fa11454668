"""Axes, directions, the two phase conventions, and how a perfect array answers.

x runs along the array and the stage, y is boresight, z is up. Azimuth runs from +y toward +x.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hil.arrays import Array, ArrayLike, ComplexArray, RealArray
from hil.errors import InputError

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0

PhaseConvention = Literal["rf", "beat"]
"""A path d gives exp(-jkd) in `rf` (VNA, field solvers) and exp(+jkd) in `beat` (FMCW samples)."""


def convert_phase(values: Array, source: PhaseConvention, target: PhaseConvention) -> Array:
    if target not in ("rf", "beat"):
        raise InputError(f"The phase convention is 'rf' or 'beat', not {target!r}.")
    return values if source == target else np.conj(values)


def direction_arrays(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> tuple[RealArray, RealArray]:
    """Azimuths and elevations as two flat arrays of one length."""
    try:
        azimuths, elevations = np.broadcast_arrays(
            np.asarray(azimuth_deg, float), np.asarray(elevation_deg, float)
        )
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Give angles as numbers, with one elevation or one per azimuth ({error})."
        ) from None
    if not (np.isfinite(azimuths).all() and np.isfinite(elevations).all()):
        raise InputError("A direction is NaN or infinite.")
    return azimuths.ravel(), elevations.ravel()


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> RealArray:
    """[direction, 3] toward these angles, with x along the array, y boresight and z up."""
    azimuth, elevation = np.radians(direction_arrays(azimuth_deg, elevation_deg))
    level = np.cos(elevation)
    return np.stack([np.sin(azimuth) * level, np.cos(azimuth) * level, np.sin(elevation)], axis=-1)


def angles_deg(vectors: RealArray) -> tuple[RealArray, RealArray]:
    """Azimuth and elevation of vectors [..., 3] of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def steering(
    positions_m: RealArray,
    directions: RealArray,
    frequency_hz: float,
    phase_convention: PhaseConvention,
    range_m: ArrayLike | None = None,
) -> ComplexArray:
    """[direction, element]: one way between isotropic elements and a point, relative to the origin.

    Without a range the wave is plane. With one, both the path and the 1/d spreading are exact.
    """
    wavenumber = 2 * np.pi * frequency_hz / SPEED_OF_LIGHT_M_PER_S
    sign = 1j if phase_convention == "beat" else -1j
    if range_m is None:
        return np.asarray(np.exp(-sign * wavenumber * (directions @ positions_m.T)))
    ranges_m = np.broadcast_to(np.asarray(range_m, float), len(directions))[:, None]
    paths_m = np.linalg.norm((ranges_m * directions)[:, None] - positions_m, axis=-1)
    return np.asarray(ranges_m / paths_m * np.exp(sign * wavenumber * (paths_m - ranges_m)))


@dataclass(frozen=True, eq=False)
class ArrayGeometry:
    """Where the elements are, each side as [element, 3]."""

    tx_positions_m: RealArray
    rx_positions_m: RealArray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.tx_positions_m), len(self.rx_positions_m)

    @property
    def virtual_positions_m(self) -> RealArray:
        """[tx, rx, 3]"""
        return self.tx_positions_m[:, None] + self.rx_positions_m[None]

    def ideal_response(
        self,
        directions: RealArray,
        frequency_hz: float,
        phase_convention: PhaseConvention,
        range_m: ArrayLike | None = None,
    ) -> ComplexArray:
        """[direction, tx, rx] of a perfect array: Grove 2022, (6), and (5) when a range is given."""
        tx, rx = (
            steering(positions_m, directions, frequency_hz, phase_convention, range_m)
            for positions_m in (self.tx_positions_m, self.rx_positions_m)
        )
        return tx[:, :, None] * rx[:, None, :]
