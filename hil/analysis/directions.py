"""Scores a calibration on a capture of one target at known directions."""

import dataclasses

import numpy as np

from hil.analysis.accuracy import (
    beamwidth_deg,
    channel_errors,
    direction_errors_deg,
    resolution_deg,
    searched_axes,
)
from hil.analysis.sidelobes import UniformRow, sidelobes
from hil.arrays import Array, RealArray
from hil.core.calibration import Calibration, Figure
from hil.core.capture import Capture
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, convert_phase
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel
from hil.core.plots import Plot, Series
from hil.core.verification import Verification
from hil.engine.model_plots import amplitude_db, direction_axis, mismatch_plot
from hil.engine.sweeps.reading import read_sweep
from hil.engine.sweeps.sweep import Sweep, unit_norm

_SHORTEST_ROW = 7  # a shorter Hamming window has no sidelobes
_USELESS_DB, _POOR_DB, _FAIR_DB = -3.0, -10.0, -20.0
_FAR_SHORT_DB = 10.0
_LABELS = {"": "calibrated", "uncalibrated_": "uncalibrated"}


def verify_directions(
    calibration: Calibration, capture: Capture, range_window_m: tuple[float, float] | None = None
) -> Verification:
    sweep = _as_seen_by(calibration, capture, range_window_m)
    models = {"": calibration.model, "uncalibrated_": sweep.model()}
    mismatch = {prefix: sweep.mismatch(model) for prefix, model in models.items()}
    errors_deg = {prefix: direction_errors_deg(model, sweep) for prefix, model in models.items()}
    figures: dict[str, Figure] = {"directions": len(sweep), "worst_mismatch_db": power_db(mismatch[""].max())}
    figures |= _beam_figures(sweep, models)
    for prefix, model in models.items():
        figures[f"{prefix}direction_error_deg"] = float(errors_deg[prefix].max())
        figures[f"{prefix}rms_direction_error_deg"] = float(np.sqrt(np.mean(errors_deg[prefix] ** 2)))
        if (resolution := resolution_deg(model, sweep)) is not None:
            figures[f"{prefix}resolution_deg"] = resolution
    inside = calibration.coverage.holds(sweep.azimuth_deg, sweep.elevation_deg)
    problems, warnings = _findings(calibration, sweep, mismatch, inside)
    curves = {_LABELS[prefix]: mismatch[prefix] for prefix in reversed(mismatch)}
    return Verification(
        power_db(float(mismatch[""].mean())),
        power_db(float(mismatch["uncalibrated_"].mean())),
        {**figures, **sweep.figures},
        (*sweep.problems, *problems),
        (*sweep.warnings, *warnings),
        (
            *_beam_plots(sweep, models, inside),
            _plot_over(sweep, "Direction error", "Error (deg)", errors_deg),
            mismatch_plot(
                "Mismatch on the verification data", sweep.azimuth_deg, sweep.elevation_deg, curves
            ),
        ),
    )


def _as_seen_by(calibration: Calibration, capture: Capture, window_m: tuple[float, float] | None) -> Sweep:
    sweep = read_sweep(capture, window_m)
    range_m, bias_m = sweep.range_m, calibration.range_bias_m
    if capture.range_m is None and range_m is not None and bias_m is not None:
        range_m = np.maximum(range_m - bias_m, range_m / 2)
    return dataclasses.replace(
        sweep,
        response=convert_phase(sweep.response, sweep.phase_convention, calibration.phase_convention),
        phase_convention=calibration.phase_convention,
        range_m=range_m,
    )


def _findings(
    calibration: Calibration, sweep: Sweep, mismatch: dict[str, RealArray], inside: Array
) -> tuple[list[str], list[str]]:
    problems: list[str] = []
    warnings: list[str] = []
    if not inside.all():
        warnings.append(
            f"{np.count_nonzero(~inside)} of {len(sweep)} directions lie outside where this calibration holds "
            f"({calibration.coverage}). They count in the figures."
        )
    judged = inside if inside.any() else ~inside
    ours_db, none_db = (power_db(float(power[judged].mean())) for power in mismatch.values())
    noise = 0.0 if sweep.noise is None else float(sweep.noise[judged].mean())
    is_noise = ours_db < power_db(noise) + 3
    predicted_db = calibration.predicted_mismatch_db
    expected_db = None if predicted_db is None else power_db(10 ** (predicted_db / 10) + noise)
    cause = "It may be of another unit, or the array, its cables or the angles' zero have changed since."
    if is_noise and ours_db > _POOR_DB:
        problems.append(
            f"Noise at {power_db(noise):.0f} dB hides how good the calibration is. Average more chirps."
        )
    elif ours_db > _USELESS_DB or (ours_db > _POOR_DB and ours_db > none_db - 1):
        problems.append(
            f"The calibration fits this data to {ours_db:.1f} dB, and none to {none_db:.1f} dB. {cause}"
        )
    elif ours_db > none_db + 1 and not is_noise:
        text = f"This data fits better without the calibration ({none_db:.1f} dB) than with it ({ours_db:.1f} dB)."
        (problems if ours_db > max(_FAIR_DB, none_db + 2) else warnings).append(f"{text} {cause}")
    elif (
        expected_db is not None and inside.any() and ours_db > max(expected_db + _FAR_SHORT_DB, 2 * _FAIR_DB)
    ):
        text = f"The calibration fits this data to {ours_db:.1f} dB, where {expected_db:.1f} dB was expected."
        noisy = "" if sweep.noise is not None else " Or this data is noisy."
        (problems if ours_db > _POOR_DB else warnings).append(f"{text} {cause}{noisy}")
    return problems, warnings


def _row(sweep: Sweep) -> UniformRow | None:
    """The row on which to judge sidelobes, unless it is too short or is a small part of the array."""
    row = UniformRow.of(sweep.geometry)
    return row if row and len(row) >= max(_SHORTEST_ROW, sweep.response[0].size / 3) else None


def _beam_figures(sweep: Sweep, models: dict[str, ArrayModel]) -> dict[str, Figure]:
    """Each point is corrected with the coefficients of its own direction, as in Grove 2022, IV-B."""
    figures: dict[str, Figure] = {}
    row = _row(sweep)
    for prefix, model in models.items():
        errors = channel_errors(sweep.response, sweep.predicted(model))
        figures[f"{prefix}main_lobe_db"] = float(amplitude_db(errors.mean(axis=(1, 2))).mean())
        lobes = [] if row is None else _lobes(row.beams(errors))
        if len(lobes) and np.isfinite(lobes).any():
            peak_db, integrated_db = np.transpose(lobes)
            figures[f"{prefix}peak_sidelobe_db"] = float(np.nanmean(peak_db))
            figures[f"{prefix}integrated_sidelobe_db"] = float(np.nanmean(integrated_db))
            figures[f"{prefix}spurious_free_range_db"] = -float(np.nanmax(peak_db))
    if row is not None:
        figures["ideal_peak_sidelobe_db"] = _lobes(row.beams(np.ones_like(sweep.response[:1])))[0][0]
    return figures


def _lobes(beams: RealArray) -> list[tuple[float, float]]:
    found = (sidelobes(beam, periodic=True) if beam.any() else None for beam in beams)
    return [(np.nan, np.nan) if lobes is None else (lobes.peak_db, lobes.integrated_db) for lobes in found]


def _beam_plots(sweep: Sweep, models: dict[str, ArrayModel], inside: Array) -> tuple[Plot, ...]:
    candidates = np.flatnonzero(inside if inside.any() else ~inside)
    by_width = candidates[np.argsort(np.abs(sweep.directions[candidates, 0]))]
    # Well off boresight, where one gain per channel no longer suffices.
    point = by_width[[int(0.75 * (len(by_width) - 1) + 0.5)]]
    one, title = sweep.select(point), f"Beam on the target at {sweep.name_points(point)}"
    row = _row(sweep)
    if row is None:
        return (_scanned_beam(title, sweep, one, models),)
    beams = {
        prefix: row.beams(channel_errors(sweep.response, sweep.predicted(model)))
        for prefix, model in models.items()
    }
    curves = {_LABELS[prefix]: beams[prefix][point[0]] for prefix in reversed(beams)}
    curves["ideal"] = row.beams(np.ones_like(one.response))[0]
    period = SPEED_OF_LIGHT_M_PER_S / sweep.frequency_hz / row.spacing_m
    offsets = np.fft.fftshift(np.fft.fftfreq(len(curves["ideal"]))) * (
        -1 if sweep.phase_convention == "beat" else 1
    )
    sines = ((offsets + one.directions[0, row.axis] / period + 0.5) % 1 - 0.5) * period
    if abs(one.directions[0, row.axis]) > period / 2:
        sines = offsets * period + one.directions[0, row.axis]
    order = np.argsort(sines)
    order = order[np.abs(sines[order]) <= 1]
    angle_deg = np.degrees(np.arcsin(sines[order]))
    series = tuple(
        Series(label, angle_deg, amplitude_db(beam[order]), "dashed" if label == "ideal" else "line")
        for label, beam in curves.items()
    )
    caption = f"Hamming window over the {len(row)} evenly spaced virtual elements along {'xyz'[row.axis]}."
    peaks_db = {prefix: np.array(_lobes(beam))[:, 0] for prefix, beam in beams.items()}
    return (
        Plot(
            "performance",
            title,
            "Angle from broadside (deg)",
            "Level (dB)",
            series,
            None,
            (-60.0, 3.0),
            caption,
        ),
        _plot_over(sweep, "Peak sidelobe level", "Level (dB)", peaks_db),
    )


def _scanned_beam(title: str, sweep: Sweep, one: Sweep, models: dict[str, ArrayModel]) -> Plot:
    axis = searched_axes(sweep)[0]
    reach_deg = min(90.0, 12 * beamwidth_deg(sweep))
    scan = np.array([one.azimuth_deg[0], one.elevation_deg[0]]) + np.outer(
        np.linspace(-1, 1, 361) * reach_deg, axis
    )
    range_m = None if one.range_m is None else one.range_m[0]
    series = []
    for prefix in reversed(models):
        steered = unit_norm(models[prefix].response(scan[:, 0], scan[:, 1], range_m, sweep.frequency_hz))
        beam = np.sum(steered.conj() * unit_norm(one.response), axis=(1, 2))
        series.append(Series(_LABELS[prefix], scan @ axis, amplitude_db(beam)))
    x_label = "Azimuth (deg)" if axis[0] else "Elevation (deg)"
    caption = "Every channel, with no window. A perfect match peaks at 0 dB."
    return Plot("performance", title, x_label, "Level (dB)", tuple(series), None, (-40.0, 3.0), caption)


def _plot_over(sweep: Sweep, title: str, y_label: str, curves: dict[str, RealArray]) -> Plot:
    x_label, along_deg, _ = direction_axis(sweep.azimuth_deg, sweep.elevation_deg)
    series = []
    for prefix in reversed(curves):
        kept = np.isfinite(curves[prefix])
        series.append(Series(_LABELS[prefix], along_deg[kept], curves[prefix][kept], "points"))
    return Plot("performance", title, x_label, y_label, tuple(series))
