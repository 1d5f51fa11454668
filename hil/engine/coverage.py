"""The directions and the band in which a calibration holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hil.arrays import ArrayLike, RealArray
from hil.engine.geometry import direction_arrays

_ANGLE_SLACK_DEG = 0.5
_FRACTIONAL_FREQUENCY_SLACK = 0.002
_GAP_OF_A_CLOSED_SWEEP = 1.5  # times the next widest gap


@dataclass(frozen=True)
class Coverage:
    azimuth_deg: tuple[float, float]
    """From the first, rising, to the second; the second may pass 180."""
    elevation_deg: tuple[float, float]
    frequency_hz: tuple[float, float]

    @classmethod
    def of(cls, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, band_hz: tuple[float, float]) -> "Coverage":
        """The shortest arc that holds these directions; the whole circle if the sweep closes."""
        azimuths, elevations = direction_arrays(azimuth_deg, elevation_deg)
        ring = np.unique(np.round((azimuths + 180) % 360 - 180, 6))
        gaps = np.diff(ring, append=ring[0] + 360)
        widest = int(gaps.argmax())
        start = float(ring[(widest + 1) % len(ring)])
        arc = (start, round(start + 360 - float(gaps[widest]), 6))
        if len(ring) > 3 and gaps[widest] <= min(90.0, _GAP_OF_A_CLOSED_SWEEP * np.sort(gaps)[-2]):
            arc = (-180.0, 180.0)
        return cls(arc, (float(elevations.min()), float(elevations.max())), band_hz)

    def holds(self, azimuth_deg: RealArray, elevation_deg: RealArray) -> NDArray[np.bool_]:
        first, last = self.azimuth_deg
        lowest, highest = self.elevation_deg
        along_deg = (azimuth_deg - first + _ANGLE_SLACK_DEG) % 360
        return np.asarray(
            (along_deg <= last - first + 2 * _ANGLE_SLACK_DEG)
            & (elevation_deg >= lowest - _ANGLE_SLACK_DEG)
            & (elevation_deg <= highest + _ANGLE_SLACK_DEG)
        )

    def holds_frequency(self, frequency_hz: float) -> bool:
        lowest, highest = self.frequency_hz
        slack_hz = _FRACTIONAL_FREQUENCY_SLACK * highest
        return lowest - slack_hz <= frequency_hz <= highest + slack_hz

    def __str__(self) -> str:
        def span(ends: tuple[float, float], scale: float = 1.0) -> str:
            return " to ".join(
                dict.fromkeys(f"{round(end / scale, 3 if scale > 1 else 1):g}" for end in ends)
            )

        return (
            f"azimuth {span(self.azimuth_deg)} deg, elevation {span(self.elevation_deg)} deg, "
            f"{span(self.frequency_hz, 1e9)} GHz"
        )
