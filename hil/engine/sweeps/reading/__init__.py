"""From a capture over directions to a checked sweep."""

import dataclasses
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from hil.arrays import RealArray
from hil.core.budget import unchecked
from hil.core.capture import Capture
from hil.core.measurements import Measurements
from hil.engine.sweeps.alignment import merge_repeats
from hil.engine.sweeps.faults.channels import channel_levels
from hil.engine.sweeps.faults.diagnosis import with_diagnosis
from hil.engine.sweeps.reading.echoes import with_echoes
from hil.engine.sweeps.reading.near_field import with_spreading
from hil.engine.sweeps.reading.outliers import leaving_out, outliers, without_empty_points
from hil.engine.sweeps.rig.findings import with_findings
from hil.engine.sweeps.rig.fit import fit_rig
from hil.engine.sweeps.rig.parameters import corrected, stated_rig
from hil.engine.sweeps.sweep import OpenPoint, Sweep
from hil.errors import InputError
from hil.schema import Schema
from hil.signals.clipping import clipping
from hil.units import Metres

_FEWEST_SAMPLES = 8
_SECOND_PATH = OpenPoint(
    0.01,
    unchecked(
        "a second path, such as by a wall or the floor",
        "At one frequency it passes for the elements' patterns, and one at -20 dB would cost up to -20 dB.",
        "Measure over a band, so that it can be gated out, or sweep again at another range.",
    ),
)


def _checked_window(window_m: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= window_m[0] < window_m[1]:
        raise InputError(f"A range window is [near, far] with 0 <= near < far, not {list(window_m)}.")
    return window_m


class SweepOptions(Schema):
    range_window_m: Annotated[tuple[Metres, Metres], AfterValidator(_checked_window)] | None = None
    """Where to look for the target's echo in FMCW samples. The default is around `range_m`, or everywhere."""


def lacks_directions(measurements: Measurements) -> str | None:
    capture = measurements.capture
    if capture is None:
        return "It needs samples or responses of a target at known directions."
    if capture.azimuth_deg is None:
        return "It needs the target's direction at each point. Give it with --set azimuth_deg=VALUE."
    if capture.geometry.shape == (1, 1):
        return "One channel has no other to be calibrated against."
    return None


def read_points(capture: Capture, window_m: tuple[float, float] | None = None) -> Sweep:
    """Every point that holds an echo, at the angles that the turntable gave."""
    assert capture.azimuth_deg is not None
    sweep = Sweep(
        capture.geometry,
        capture.centre_frequency_hz,
        capture.phase_convention,
        capture.band_hz,
        capture.azimuth_deg,
        np.zeros(capture.points) if capture.elevation_deg is None else capture.elevation_deg,
        np.zeros((capture.points, *capture.geometry.shape), complex),
        capture.range_m,
        isolated=capture.isolated,
    )
    _refuse_ranges_inside(sweep)
    if capture.samples is None:
        sweep = dataclasses.replace(
            sweep, response=np.asarray(capture.echoes(), complex), open_points=(_SECOND_PATH,)
        )
    elif capture.samples.shape[-1] < _FEWEST_SAMPLES:
        raise InputError(
            f"{capture.samples.shape[-1]} samples a chirp cannot resolve range. Check the axes' order."
        )
    else:
        sweep = with_echoes(sweep, capture, window_m and _checked_window(window_m)).noting(
            *clipping(capture.samples, capture.adc_full_scale)
        )
    return without_empty_points(sweep)


def checked(points: Sweep, pivot_m: RealArray | None, keeps_outliers: bool = False) -> Sweep:
    """Those points as the array's origin saw them, with what is wrong with the channels, the geometry or the rig."""
    as_stated = corrected(points, stated_rig(pivot_m))
    problems, warnings = channel_levels(merge_repeats(as_stated)[0])
    if problems:
        return as_stated.noting(problems, warnings)
    points = points.noting(warnings=warnings)
    is_outlier = outliers(as_stated)
    fit = fit_rig(points, pivot_m, ~is_outlier)
    is_left_out = is_outlier & (not keeps_outliers)
    sweep = with_diagnosis(leaving_out(corrected(points, fit.applied), is_left_out))
    if len(sweep.problems) > len(points.problems) and not fit.explains:
        # What is fitted to a wrong description means nothing, and would garble the words for it.
        plain = with_diagnosis(leaving_out(corrected(points, stated_rig(pivot_m)), is_left_out))
        return plain if len(plain.problems) > len(points.problems) else sweep
    return with_findings(sweep, fit, pivot_m is not None)


def read_sweep(capture: Capture, window_m: tuple[float, float] | None = None) -> Sweep:
    """Every point that holds an echo, checked."""
    return checked(read_points(capture, window_m), capture.pivot_m, keeps_outliers=True)


def sweep_to_fit(measurements: Measurements, options: SweepOptions) -> Sweep:
    """As `read_sweep`, less the points that contradict their neighbours."""
    capture = measurements.capture
    assert capture is not None
    sweep = checked(read_points(capture, options.range_window_m), capture.pivot_m)
    return sweep if sweep.problems else with_spreading(sweep)


def _refuse_ranges_inside(sweep: Sweep) -> None:
    if sweep.range_m is None:
        return
    positions_m = np.vstack([sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m])
    radius_m = float(np.linalg.norm(positions_m, axis=1).max())
    if sweep.range_m.min() <= radius_m:
        raise InputError(
            f"range_m is {sweep.range_m.min():.4g} m, but the elements lie up to {radius_m:.4g} m from the origin. "
            "Check that both are in metres."
        )
