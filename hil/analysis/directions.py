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
from hil.core.direction_layout import nearest
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, convert_phase
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel
from hil.core.plots import Plot, Series
from hil.core.verification import Verification
from hil.engine.model_plots import amplitude_db, direction_axis, mismatch_plot
from hil.engine.sweeps.alignment import in_phase
from hil.engine.sweeps.band.aligning import some
from hil.engine.sweeps.band.knots import shares_of_band
from hil.engine.sweeps.fitting.separation import noise_share
from hil.engine.sweeps.reading import checked, read_points
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.rig.parameters import corrected
from hil.engine.sweeps.sweep import Sweep, unit_norm

_SHORTEST_ROW = 7  # a shorter Hamming window has no sidelobes
_FEWEST_FOR_NOISE = 4
_MOST_FREQUENCIES = 21
_LABELS = {"": "calibrated", "uncalibrated_": "uncalibrated"}


def verify_directions(
    calibration: Calibration, capture: Capture, range_window_m: tuple[float, float] | None = None
) -> Verification:
    """The figures, and the faults of the data. `verify_capture` judges the calibration by them."""
    sweep = as_seen_by(calibration, capture, range_window_m)
    held_hz = (
        []
        if sweep.band is None
        else list(filter(calibration.coverage.holds_frequency, sweep.band.frequencies_hz))
    )
    if len(held_hz) < 2:
        return _at_one_frequency(calibration, sweep)
    return _over_band(calibration, sweep, np.array(held_hz)[some(len(held_hz), _MOST_FREQUENCIES)])


def _over_band(calibration: Calibration, sweep: Sweep, frequencies_hz: RealArray) -> Verification:
    """Mismatches are means over the band. The other figures and the plots are of the worst frequency."""
    assert sweep.band is not None
    sweeps = [sweep.band.at(sweep, float(each)) for each in frequencies_hz]
    ours = np.array([each.mismatch(calibration.model) for each in sweeps])
    none = np.array([each.mismatch(each.model()) for each in sweeps])
    inside, shares = (
        calibration.coverage.holds(sweep.azimuth_deg, sweep.elevation_deg),
        shares_of_band(frequencies_hz),
    )
    worst = sweeps[int(ours.mean(axis=1).argmax())]
    score = _at_one_frequency(calibration, worst)
    figures = {
        **score.figures,
        "worst_mismatch_db": power_db(ours.max()),
        "frequencies": len(sweeps),
        "worst_frequency_hz": worst.frequency_hz,
        "worst_frequency_mismatch_db": score.mismatch_db,
    }
    if inside.any() and not inside.all():
        figures["covered_mismatch_db"] = power_db(float(shares @ ours[:, inside].mean(axis=1)))
    if sweep.noise is not None:
        floors = [_noise(each, calibration.model) or 0.0 for each in sweeps]
        figures["noise_floor_db"] = power_db(float(shares @ floors))
    series = tuple(
        Series(label, frequencies_hz / 1e9, amplitude_db(np.sqrt(each.mean(axis=1))))
        for label, each in (("uncalibrated", none), ("calibrated", ours))
    )
    plot = Plot(
        "performance",
        "Verified mismatch over frequency",
        "Frequency (GHz)",
        "Mismatch (dB)",
        series,
        caption=f"The beams and the errors over direction are those at {worst.frequency_hz / 1e9:.6g} GHz, the worst.",
        figure="mismatch_db",
    )
    return dataclasses.replace(
        score,
        mismatch_db=power_db(float(shares @ ours.mean(axis=1))),
        uncalibrated_mismatch_db=power_db(float(shares @ none.mean(axis=1))),
        figures=figures,
        plots=(plot, *score.plots),
    )


def _at_one_frequency(calibration: Calibration, sweep: Sweep) -> Verification:
    model = calibration.model
    models = {
        "": model.at_frequency(sweep.frequency_hz) if model.over_band else model,
        "uncalibrated_": sweep.model(),
    }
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
    judged = inside if inside.any() else ~inside
    warnings = []
    if not inside.all():
        warnings.append(
            f"{np.count_nonzero(~inside)} of {len(sweep)} directions lie outside where this calibration holds "
            f"({calibration.coverage}). They count in the figures."
        )
        figures["covered_mismatch_db"] = (
            power_db(float(mismatch[""][inside].mean())) if inside.any() else None
        )
    if (noise := _noise(sweep.select(judged), calibration.model)) is not None:
        figures["noise_floor_db"] = power_db(noise)
    curves = {_LABELS[prefix]: mismatch[prefix] for prefix in reversed(mismatch)}
    return Verification(
        power_db(float(mismatch[""].mean())),
        power_db(float(mismatch["uncalibrated_"].mean())),
        {**figures, **sweep.figures},
        sweep.problems,
        (*sweep.warnings, *warnings),
        (
            *_beam_plots(sweep, models, inside),
            _plot_over(sweep, "Direction error", "Error (deg)", errors_deg, "direction_error_deg"),
            mismatch_plot(
                "Mismatch on the verification data",
                sweep.azimuth_deg,
                sweep.elevation_deg,
                curves,
                figure="mismatch_db",
            ),
            *(
                dataclasses.replace(plot, title=f"{plot.title} of the verification data")
                for plot in sweep.plots
            ),
        ),
    )


def as_seen_by(calibration: Calibration, capture: Capture, window_m: tuple[float, float] | None) -> Sweep:
    points = read_points(capture, window_m)
    if points.ranged_by_echo and points.range_m is not None and calibration.range_bias_m is not None:
        range_m = np.maximum(points.range_m - calibration.range_bias_m, points.range_m / 2)
        points = dataclasses.replace(points, range_m=range_m)

    def converted(sweep: Sweep) -> Sweep:
        response = convert_phase(sweep.response, sweep.phase_convention, calibration.phase_convention)
        return dataclasses.replace(sweep, response=response, phase_convention=calibration.phase_convention)

    sweep = converted(checked(points, capture.pivot_m, keeps_outliers=True))
    rig = calibration.arrays.get("rig_parameters")
    if rig is None or capture.pivot_m is not None or sweep.problems:
        return sweep
    # A few points cannot show the rig. If they are from the calibration's own, its corrections hold for them too.
    same_rig = converted(corrected(points, np.asarray(rig, float)))
    if same_rig.mismatch(calibration.model).mean() > sweep.mismatch(calibration.model).mean() / 2:
        return sweep
    figures = {**sweep.figures, "rig_corrections": "those of the calibration's own sweep"}
    return dataclasses.replace(same_rig, figures=figures, warnings=sweep.warnings)


def _noise(sweep: Sweep, model: ArrayModel) -> float | None:
    """The mismatch that the data's own noise and its gate make, where it shows."""
    if sweep.noise is not None:
        return float(sweep.noise.mean()) + sum(term.power for term in sweep.gate_doubts)
    shown = (
        noise_share(merge_repeats(sweep)[0])
        if len(np.unique(sweep.directions, axis=0)) == len(sweep)
        else 0.0
    )
    if len(sweep) < _FEWEST_FOR_NOISE:
        return shown or None
    # A calibration's error is much the same in the next direction, and noise is not.
    predicted = unit_norm(sweep.predicted(model))
    errors = (in_phase(unit_norm(sweep.response), predicted) - predicted) * np.exp(-1j * np.angle(predicted))
    near = nearest(sweep.directions, sweep.directions, 2)[1]
    next_door = np.where(near[:, 1] == np.arange(len(sweep)), near[:, 0], near[:, 1])
    unshared = float(np.sum(np.abs(errors - errors[next_door]) ** 2)) / len(sweep) / 2
    return min(shown or np.inf, unshared)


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
        _plot_over(sweep, "Peak sidelobe level", "Level (dB)", peaks_db, "peak_sidelobe_db"),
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


def _plot_over(sweep: Sweep, title: str, y_label: str, curves: dict[str, RealArray], figure: str) -> Plot:
    x_label, along_deg, _ = direction_axis(sweep.azimuth_deg, sweep.elevation_deg)
    series = []
    for prefix in reversed(curves):
        kept = np.isfinite(curves[prefix])
        series.append(Series(_LABELS[prefix], along_deg[kept], curves[prefix][kept], "points"))
    return Plot("performance", title, x_label, y_label, tuple(series), figure=figure)
