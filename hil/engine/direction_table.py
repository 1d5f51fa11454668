"""Complex factors tabulated over direction."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class DirectionTable:
    azimuth_deg: RealArray
    elevation_deg: RealArray
    values: ComplexArray
    """[direction, ...]"""

    def __call__(self, azimuth_deg: RealArray, elevation_deg: RealArray) -> ComplexArray:
        """[direction, ...] at the nearest tabulated directions."""
        apart = np.hypot(azimuth_deg[:, None] - self.azimuth_deg, elevation_deg[:, None] - self.elevation_deg)
        return np.asarray(self.values[apart.argmin(axis=1)])
