"""What a range that is missing or wrong would cost. A table takes up either, so responses cannot show it."""

import dataclasses

import numpy as np

from hil.arrays import RealArray
from hil.core.budget import unchecked
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.sweeps.sweep import OpenPoint, Sweep

_BENCH_M = 2.0
_OFF_AXIS_M = np.array([0.03, 0.0, 0.0])
_RANGE_ERROR = 0.03  # a horn's phase centre may lie 3 cm behind its mouth, at a range of 1 m
_MOST_POINTS = 64
_WHAT = "the target's range"


def with_range_in_doubt(sweep: Sweep, pivot_m: RealArray) -> Sweep:
    """The sweep is the corrected one. FMCW samples show their own range."""
    if sweep.echo_range_m is not None:
        return sweep
    if sweep.range_m is None:
        text = "pivot_m was not used, since without range_m the target is in the far field. Give range_m."
        sweep, point = sweep.noting(warnings=[text] * bool(pivot_m.any())), _missing(sweep, pivot_m)
    else:
        from_pivot_m = sweep.range_m[:, None] * sweep.directions - pivot_m
        power = cost_of_targets_at(sweep, pivot_m + (1 + _RANGE_ERROR) * from_pivot_m)
        cost = f"An error of {100 * _RANGE_ERROR:g} % would cost {power_db(power):.0f} dB."
        point = OpenPoint(power, unchecked(_WHAT, cost, "Measure it to the probe's phase centre."))
    return dataclasses.replace(sweep, open_points=(*sweep.open_points, point))


def cost_of_targets_at(sweep: Sweep, targets_m: RealArray) -> float:
    """The mismatch if the targets were there, [point, 3], and not where the sweep has them."""
    few = np.arange(0, len(sweep), len(sweep) // _MOST_POINTS + 1)
    taken, range_m = sweep.select(few), np.linalg.norm(targets_m[few], axis=1)
    believed, true = (
        sweep.geometry.ideal_response(directions, sweep.frequency_hz, sweep.phase_convention, reach_m)
        for directions, reach_m in (
            (taken.directions, taken.range_m),
            (targets_m[few] / range_m[:, None], range_m),
        )
    )
    return float(mismatch_per_direction(believed, true).mean())


def _missing(sweep: Sweep, pivot_m: RealArray) -> OpenPoint:
    """Priced on a bench, or at the usual far-field distance of 2 D^2 / wavelength if that is farther."""
    positions_m = np.vstack([sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m])
    size_m = 2 * float(np.linalg.norm(positions_m, axis=1).max())
    range_m = max(_BENCH_M, 5 * size_m, 2 * size_m**2 * sweep.frequency_hz / SPEED_OF_LIGHT_M_PER_S)
    pivot_m = pivot_m if pivot_m.any() else _OFF_AXIS_M
    power = cost_of_targets_at(sweep, pivot_m + range_m * sweep.directions)
    cost = (
        f"It was taken to be in the far field. A target at {range_m:.3g} m, with the array "
        f"{1e3 * np.linalg.norm(pivot_m):.0f} mm off the turntable's axis, would cost {power_db(power):.0f} dB."
    )
    return OpenPoint(power, unchecked(_WHAT, cost, "Give range_m, unless these are far-field patterns."))
