"""What can be said of a sweep over directions before it is taken."""

import numpy as np

from hil.core.direction_layout import Cut, group_means, group_repeats, nearest
from hil.core.geometry import unit_vectors
from hil.engine.planned import PlannedCapture
from hil.engine.sweeps.faults.diagnosis import implausible_geometry
from hil.engine.sweeps.fitting.tables import WIDEST_STEP_DEG
from hil.engine.sweeps.reading import SweepOptions


def advise_sweep(plan: PlannedCapture, options: SweepOptions) -> list[str]:
    advice = []
    if plan.azimuth_deg is None:
        advice.append("No capture has a direction. Take them inside a sweep of the turntable.")
    if plan.chirp is None:
        return advice
    if doubt := implausible_geometry(plan.geometry, plan.chirp.centre_frequency_hz):
        advice.append(doubt)
    if options.range_window_m is not None:
        near_m, far_m = options.range_window_m
        farthest_m, bin_m = plan.chirp.max_range_m(plan.is_complex), plan.chirp.range_bin_m
        if far_m > farthest_m:
            advice.append(f"range_window_m reaches {far_m:g} m, but the chirp sees only {farthest_m:.3g} m.")
        if far_m - near_m < bin_m:
            advice.append(
                f"range_window_m is narrower than a range bin of {bin_m:.3g} m, and may miss the echo."
            )
        if near_m < 2 * bin_m:
            advice.append(
                f"range_window_m starts within two range bins ({2 * bin_m:.3g} m), where leakage lies."
            )
    return advice


def advise_table(plan: PlannedCapture, options: SweepOptions) -> list[str]:
    """As `advise_sweep`, for a method that interpolates between the directions."""
    advice = advise_sweep(plan, options)
    if plan.azimuth_deg is None:
        return advice
    directions = unit_vectors(plan.azimuth_deg, 0.0 if plan.elevation_deg is None else plan.elevation_deg)
    directions = group_means(directions, group_repeats(directions))
    if len(directions) < 3:
        return [
            *advice,
            "With fewer than three directions a table shows little of how errors vary. Add more.",
        ]
    step_deg = float(np.median(nearest(directions, directions, 2)[0][:, 1]))
    if step_deg > WIDEST_STEP_DEG:
        advice.append(
            f"The directions are {step_deg:.0f} deg apart, and coupling ripples faster than that. "
            f"Use steps of {WIDEST_STEP_DEG:g} deg or less."
        )
    cut = Cut.through(directions)
    if cut and cut.is_azimuth and not np.ptp(plan.geometry.virtual_positions_m[..., :2], axis=(0, 1)).any():
        advice.append("The array is vertical, but the sweep is in azimuth alone. Sweep the elevation too.")
    return advice
