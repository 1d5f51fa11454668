"""From a capture over directions to a checked sweep."""

import dataclasses
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from hil.core.capture import Capture
from hil.core.direction_layout import nearest
from hil.core.measurements import Measurements
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import merge_repeats
from hil.engine.sweeps.faults.channels import channel_levels
from hil.engine.sweeps.faults.diagnosis import geometry_findings
from hil.engine.sweeps.reading.echoes import with_echoes
from hil.engine.sweeps.reading.near_field import with_spreading
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.schema import Schema
from hil.signals.clipping import clipping
from hil.units import Metres

_FEWEST_SAMPLES = 8
_MOSTLY_NOISE = 0.6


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


def read_sweep(capture: Capture, window_m: tuple[float, float] | None = None) -> Sweep:
    """Every point that holds an echo, with whatever is wrong with the channels or the geometry noted."""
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
        sweep = dataclasses.replace(sweep, response=np.asarray(capture.echoes(), complex))
    elif capture.samples.shape[-1] < _FEWEST_SAMPLES:
        raise InputError(
            f"{capture.samples.shape[-1]} samples a chirp cannot resolve range. Check the axes' order."
        )
    else:
        sweep = with_echoes(sweep, capture, window_m and _checked_window(window_m)).noting(
            *clipping(capture.samples, capture.adc_full_scale)
        )
    sweep = _without_empty_points(sweep)
    distinct, _ = merge_repeats(sweep)
    problems, warnings = channel_levels(distinct)
    sweep = sweep.noting(problems, warnings)
    return sweep if problems else sweep.noting(*geometry_findings(distinct))


def sweep_to_fit(measurements: Measurements, options: SweepOptions) -> Sweep:
    """As `read_sweep`, less the points that contradict their neighbours."""
    assert measurements.capture is not None
    sweep = read_sweep(measurements.capture, options.range_window_m)
    return sweep if sweep.problems else with_spreading(_without_outliers(sweep))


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


def _without_empty_points(sweep: Sweep) -> Sweep:
    is_empty = ~np.any(sweep.response, axis=(1, 2))
    if sweep.noise is not None:
        is_empty |= sweep.noise > _MOSTLY_NOISE
    if is_empty.all():
        raise InputError(
            "No point holds a signal above the noise. Check that the target was in place, "
            "and that the background was taken without it."
        )
    if not is_empty.any():
        return sweep
    text = [
        f"There is no echo above the noise at {sweep.name_points(is_empty)}, so those points were left out."
    ]
    return sweep.select(~is_empty).noting(*((text, []) if is_empty.mean() > 0.5 else ([], text)))


def _without_outliers(sweep: Sweep) -> Sweep:
    if len(sweep) < 8:
        return sweep
    residual = sweep.residual()
    apart_deg, neighbours = nearest(sweep.directions, sweep.directions, 5)
    unlike = np.array([mismatch_per_direction(residual[column], residual) for column in neighbours.T])
    # Repeats are in no set order, so the point itself is dropped as the most alike.
    least = np.sort(unlike, axis=0)[1]
    expected = np.maximum(np.median(least[neighbours], axis=1), 0 if sweep.noise is None else sweep.noise)
    is_outlier = (least > 0.1) & (least > 15 * expected) & (apart_deg[:, 1] <= 3 * np.median(apart_deg[:, 2]))
    if not is_outlier.any():
        return sweep
    text = [
        f"The data at {sweep.name_points(is_outlier)} contradicts that in the directions around it and was left out. "
        "Check the angles recorded there, and whether anything moved."
    ]
    return sweep.select(~is_outlier).noting(*((text, []) if is_outlier.mean() > 0.2 else ([], text)))
