"""From a capture over directions to a checked sweep."""

import dataclasses
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from hil.arrays import RealArray
from hil.core.capture import Capture
from hil.core.measurements import Measurements
from hil.engine.progress import stage
from hil.engine.sweeps.band.findings import second_path, with_gate_findings
from hil.engine.sweeps.band.gating import gated
from hil.engine.sweeps.faults.channels import channel_levels
from hil.engine.sweeps.faults.diagnosis import with_diagnosis
from hil.engine.sweeps.reading.echoes import with_echoes
from hil.engine.sweeps.reading.near_field import with_spreading
from hil.engine.sweeps.reading.outliers import leaving_out, outliers, without_empty_points
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.rig.findings import with_findings
from hil.engine.sweeps.rig.fit import fit_rig
from hil.engine.sweeps.rig.parameters import corrected, stated_rig
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.schema import Schema
from hil.signals.clipping import clipping
from hil.units import Metres

_FEWEST_SAMPLES = 8
_SECOND_PATH = second_path(
    "At one frequency", "Measure over a band, so that it can be gated out, or sweep again at another range."
)


def _checked_window(window_m: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= window_m[0] < window_m[1]:
        raise InputError(f"A range window is [near, far] with 0 <= near < far, not {list(window_m)}.")
    return window_m


class SweepOptions(Schema):
    range_window_m: Annotated[tuple[Metres, Metres], AfterValidator(_checked_window)] | None = None
    """Where to look for the target's echo in FMCW samples, or the gate of an analyser's band. The default finds it."""


def lacks_directions(measurements: Measurements) -> str | None:
    """Why a method over directions cannot use this data, or None if it can."""
    capture = measurements.capture
    if capture is None:
        return "It needs samples or responses of a target at known directions."
    if capture.azimuth_deg is None:
        return "It needs the target's direction at each point. Give it with --set azimuth_deg=VALUE."
    if capture.geometry.shape == (1, 1):
        return "One channel has no other to be calibrated against."
    return None


def read_points(capture: Capture, window_m: tuple[float, float] | None = None) -> Sweep:
    """Every point that holds an echo, at the angles that the turntable gave. Of a band, the gated middle."""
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
    window_m = window_m and _checked_window(window_m)
    if len(capture.frequencies_hz) > 1:
        with stage("gating in delay"):
            band = gated(sweep, capture, window_m)
            sweep = dataclasses.replace(sweep, band=band, origins=np.arange(len(sweep)))
            sweep = with_gate_findings(band.at(sweep, sweep.frequency_hz), band, window_m is not None)
    elif capture.samples is None:
        one = capture.at(capture.centre_frequency_hz)
        sweep = dataclasses.replace(
            sweep,
            response=np.asarray(one.echoes(), complex),
            isolated=one.isolated,
            open_points=(_SECOND_PATH,),
        )
        text = "range_window_m does nothing here: one frequency shows no range. Measure over a band."
        sweep = sweep.noting(warnings=[text] * (window_m is not None))
    elif capture.samples.shape[-1] < _FEWEST_SAMPLES:
        raise InputError(
            f"{capture.samples.shape[-1]} samples a chirp cannot resolve range. Check the axes' order."
        )
    else:
        with stage("finding the echoes"):
            sweep = with_echoes(sweep, capture, window_m).noting(
                *clipping(capture.samples, capture.adc_full_scale)
            )
    return without_empty_points(sweep)


@stage("checking the channels and the rig")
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
