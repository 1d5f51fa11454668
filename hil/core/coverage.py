"""The directions and the band in which a calibration holds."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.arrays import ArrayLike, RealArray
from hil.core.direction_layout import Cut, arc_deg, nearest
from hil.core.geometry import angles_deg, direction_arrays, unit_vectors

_ANGLE_SLACK_DEG = 0.5  # for angles that were read back, or moved by the pivot
_FRACTIONAL_FREQUENCY_SLACK = 0.002  # a frequency given to three digits
_LEAST_REACH_DEG = 15.0


@dataclass(frozen=True)
class Coverage:
    """The directions and the band in which a calibration holds."""

    azimuth_deg: tuple[float, float]
    """From the first, rising, to the second; the second may pass 180."""
    elevation_deg: tuple[float, float]
    frequency_hz: tuple[float, float]
    near: RealArray | None = field(default=None, compare=False, repr=False)
    """Unit vectors. Set where the sweep leaves holes in its bounds, as two crossed cuts do."""
    reach_deg: float = 0.0
    """How far from those it still holds."""

    @classmethod
    def of(cls, azimuth_deg: ArrayLike, elevation_deg: ArrayLike, band_hz: tuple[float, float]) -> "Coverage":
        """The shortest arc that holds these directions; the whole circle if the sweep closes."""
        azimuths, elevations = direction_arrays(azimuth_deg, elevation_deg)
        if np.abs(elevations).max() > 90:
            azimuths, elevations = angles_deg(unit_vectors(azimuths, elevations))
        off_pole = np.abs(elevations) < 90
        arc = arc_deg(azimuths[off_pole] if off_pole.any() else azimuths)
        bounds = cls(arc, (float(elevations.min()), float(elevations.max())), band_hz)
        directions = np.unique(unit_vectors(azimuths, elevations).round(9), axis=0)
        rows, columns = (len(np.unique(angles.round())) for angles in (elevations, azimuths[off_pole] % 360))
        is_filled = rows * columns <= 1.5 * len(azimuths) and not (columns == 2 and Cut.through(directions))
        if is_filled or len(directions) < 6:
            return bounds
        step_deg = float(np.quantile(nearest(directions, directions, 3)[0][:, 2], 0.9))
        reach_deg = max(_LEAST_REACH_DEG, 1.5 * step_deg)
        probes = np.meshgrid(np.linspace(*arc, 40), np.linspace(*bounds.elevation_deg, 20))
        if nearest(unit_vectors(*probes), directions)[0].max() <= reach_deg:
            return bounds
        return cls(arc, bounds.elevation_deg, band_hz, directions, reach_deg)

    def holds(self, azimuth_deg: RealArray, elevation_deg: RealArray) -> NDArray[np.bool_]:
        first, last = self.azimuth_deg
        lowest, highest = self.elevation_deg
        directions = unit_vectors(azimuth_deg, elevation_deg)
        azimuths, elevations = angles_deg(directions)
        along_deg = (azimuths - first + _ANGLE_SLACK_DEG) % 360
        held = (
            (
                (along_deg <= last - first + 2 * _ANGLE_SLACK_DEG)
                | (np.abs(elevations) >= 90 - _ANGLE_SLACK_DEG)
            )
            & (elevations >= lowest - _ANGLE_SLACK_DEG)
            & (elevations <= highest + _ANGLE_SLACK_DEG)
        )
        if self.near is not None:
            held &= nearest(directions, self.near)[0][:, 0] <= self.reach_deg
        return np.asarray(held)

    def shared_with(self, other: "Coverage") -> "Coverage":
        """Its bounds, narrowed to the other's."""
        if other.azimuth_deg[1] - other.azimuth_deg[0] >= 360:
            other = replace(other, azimuth_deg=self.azimuth_deg)
        elif self.azimuth_deg[1] - self.azimuth_deg[0] >= 360:
            return other.shared_with(self)
        narrowed: dict[str, Any] = {}
        for name, (first, last) in self.bounds().items():
            narrowed[name] = tuple(float(end) for end in np.clip(getattr(other, name), first, last))
        return replace(self, **narrowed)

    def grid(self, count: int = 61) -> tuple[RealArray, RealArray]:
        """Azimuths and elevations that sample it evenly: `count` along a cut, and a third as many rows."""
        is_wide = self.azimuth_deg[0] < self.azimuth_deg[1]
        rows = np.unique(np.linspace(*self.elevation_deg, max(count // 3, 2) if is_wide else count))
        azimuths, elevations = direction_arrays(
            np.unique(np.linspace(*self.azimuth_deg, count))[:, None], rows
        )
        held = self.holds(azimuths, elevations)
        return azimuths[held], elevations[held]

    def bounds(self) -> dict[str, list[float]]:
        return {name: list(getattr(self, name)) for name in ("azimuth_deg", "elevation_deg", "frequency_hz")}

    def holds_frequency(self, frequency_hz: float) -> bool:
        lowest, highest = self.frequency_hz
        slack_hz = _FRACTIONAL_FREQUENCY_SLACK * highest
        return lowest - slack_hz <= frequency_hz <= highest + slack_hz

    def __str__(self) -> str:
        def span(ends: tuple[float, float], scale: float = 1.0) -> str:
            return " to ".join(
                dict.fromkeys(f"{round(end / scale, 3 if scale > 1 else 1):g}" for end in ends)
            )

        holes = "" if self.near is None else f" within {self.reach_deg:.0f} deg of a measured direction"
        return (
            f"azimuth {span(self.azimuth_deg)} deg, elevation {span(self.elevation_deg)} deg{holes}, "
            f"{span(self.frequency_hz, 1e9)} GHz"
        )
