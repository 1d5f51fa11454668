"""What a short sweep before one reflector tells of the turntable: each axis's sense and scale, and the pivot."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from hil.arrays import RealArray
from hil.core.calibration import Figure
from hil.core.capture import Capture
from hil.core.direction_layout import SAME_ANGLE_DEG
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.engine.sweeps.faults.channels import channel_levels
from hil.engine.sweeps.faults.diagnosis import geometry_misfit
from hil.engine.sweeps.reading import lacks_directions, read_points
from hil.engine.sweeps.reading.outliers import outliers
from hil.engine.sweeps.rig.findings import estimates
from hil.engine.sweeps.rig.fit import FOLLOWS_GEOMETRY, fit_rig
from hil.engine.sweeps.rig.parameters import Turns
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError

_FEWEST_POINTS = 5
_RATIOS = np.geomspace(0.2, 5, 67)
_DECISIVE, _LEAST_MISFIT = 2.0, 0.002  # another description must halve the misfit, beyond what noise moves it
_AXES = ("azimuth", "elevation")


@dataclass(frozen=True)
class Estimate:
    value: float
    uncertainty: float
    """One standard deviation."""


@dataclass(frozen=True)
class AxisEstimate:
    """Each is None where the data cannot show it."""

    sense: int | None
    """1 if the target moves as the capture's angles say, and -1 if the other way."""
    scale: Estimate | None
    """Degrees turned for each that it reports. Its uncertainty allows for a pitch that is only nominal."""
    backlash_deg: Estimate | None


@dataclass(frozen=True)
class RigEstimate:
    axes: dict[str, AxisEstimate]
    """`azimuth`, `elevation` or both: those that moved."""
    pivot_m: tuple[Estimate | None, ...]
    """x, y and z. Along a single axis of rotation it has no meaning, and is None."""
    pivot_from: str | None
    problems: tuple[str, ...] = ()
    """With any, nothing is estimated."""
    warnings: tuple[str, ...] = ()

    def figures(self) -> dict[str, Figure]:
        """Named as a calibration's are."""
        found = {(f"pivot_{axis}", "_m"): each for axis, each in zip("xyz", self.pivot_m, strict=True)}
        figures: dict[str, Figure] = {"pivot_from": self.pivot_from}
        for name, axis in self.axes.items():
            figures[f"{name}_sense"] = axis.sense
            found |= {(f"{name}_scale", ""): axis.scale, (f"{name}_backlash", "_deg"): axis.backlash_deg}
        for (label, unit), each in found.items():
            if each:
                figures |= {f"{label}{unit}": each.value, f"{label}_uncertainty{unit}": each.uncertainty}
        return figures


def estimate_rig(capture: Capture, range_window_m: tuple[float, float] | None = None) -> RigEstimate:
    """From a capture over directions, at the angles that the turntable gave. Its own `pivot_m` is not used."""
    if lack := lacks_directions(Measurements(capture)):
        raise InputError(lack)
    points = read_points(capture.at(capture.centre_frequency_hz), range_window_m)
    if len(np.unique(points.directions.round(3), axis=0)) < _FEWEST_POINTS:
        raise InputError(f"Checking the rig takes {_FEWEST_POINTS} or more directions. Measure more.")
    angles_deg = Turns.of(points).angles_deg
    moving = np.flatnonzero(np.ptp(angles_deg, axis=0) > 2 * SAME_ANGLE_DEG)

    def turned(ratios: RealArray) -> Sweep:
        azimuth_deg, elevation_deg = (angles_deg * ratios).T
        return dataclasses.replace(points, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)

    def misfit(ratios: RealArray) -> float:
        return geometry_misfit(turned(ratios)) + _LEAST_MISFIT

    ratios = min(map(np.array, itertools.product((1.0, -1.0), repeat=2)), key=misfit)
    ratios = np.where(np.isin([0, 1], moving), ratios, 1.0)
    for axis in (*moving, *moving):
        trials = [np.where(np.arange(2) == axis, ratio, ratios) for ratio in (*_RATIOS, *-_RATIOS)]
        if _DECISIVE * misfit(best := min(trials, key=misfit)) < misfit(ratios):
            ratios = best
    flipped = 1 - 2 * np.eye(2)
    is_shown = [misfit(ratios * flip) > _DECISIVE * misfit(ratios) for flip in flipped]
    ratios = np.where(is_shown, ratios, np.abs(ratios))
    sweep = turned(ratios)
    sweep = sweep.noting(*channel_levels(sweep))
    if misfit(ratios) > FOLLOWS_GEOMETRY or geometry_misfit(turned(np.zeros(2))) < misfit(ratios):
        text = (
            f"The phases follow the turning angles to only {power_db(misfit(ratios)):.0f} dB, whatever their sense and "
            "scale. Check that the array turns, that the echo is the reflector's, and the elements' positions."
        )
        sweep = sweep.noting([text])
    if sweep.problems:
        unknown = {_AXES[axis]: AxisEstimate(None, None, None) for axis in moving}
        return RigEstimate(unknown, (None,) * 3, None, sweep.problems, sweep.warnings)
    fit = fit_rig(sweep, None, ~outliers(sweep))
    pivot, scale, backlash = (
        [
            Estimate(float(value), float(spread)) if shown else None
            for value, spread, shown in zip(*estimates(fit, name), strict=True)
        ]
        for name in ("pivot", "scale", "backlash")
    )
    axes = {}
    for axis in moving:
        size, own, play = float(abs(ratios[axis])), scale[axis], backlash[axis]
        axes[_AXES[axis]] = AxisEstimate(
            int(np.sign(ratios[axis])) if is_shown[axis] else None,
            own and Estimate(size * (1 + own.value), size * own.uncertainty),
            play and Estimate(float(np.degrees(play.value)), float(np.degrees(play.uncertainty))),
        )
    source = (fit.path_source or "the phases across the array") if any(pivot) else None
    return RigEstimate(axes, tuple(pivot), source, warnings=sweep.warnings)
