"""From a capture to a judged calibration."""

import dataclasses

import numpy as np

from hil.core.calibration import Calibration
from hil.core.coverage import Coverage
from hil.core.measurements import Measurements
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.gating.windows import Window, describe, echo_windows, nearer_part
from hil.engine.methods.sparse_scene.model_choice.rounds import final_fit, first_fit
from hil.engine.methods.sparse_scene.options import SparseSceneOptions
from hil.engine.methods.sparse_scene.output.calibration import calibration_of
from hil.engine.methods.sparse_scene.output.plots import range_plot
from hil.engine.methods.sparse_scene.survey.first_guess import first_guess
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.engine.methods.sparse_scene.verdict import signal_faults
from hil.engine.methods.sparse_scene.verdict.assessment import Assessment
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.remarks import Doubt
from hil.engine.methods.sparse_scene.verdict.wiring import answers_as_another, rewiring
from hil.errors import InputError
from hil.signals.clipping import clipping
from hil.threads import one_thread

_MOST_WINDOWS = 3
_MOSTLY_FITS = 0.1  # of the echoes left unexplained
_MOST_LEFT_ELSEWHERE = 0.5  # of the echoes of a further window, by its survey
_ODD = 0.03  # of the echoes left unexplained by the first fit
_NO_FOCUS = (
    "There are echoes in the window, but none focuses along the aperture. Likely causes: a stage that is "
    "mis-scaled or slips, a wrong start_frequency_hz, a long cable with no range_offset_m, a radar whose phase "
    "changes between frames, or clutter."
)
_ONLY_NOISE = (
    "The capture holds only noise: no echo changes as the stage moves. Check that the transmitter is on "
    "and that the targets stand before the array."
)


def solve(measurements: Measurements, options: SparseSceneOptions) -> Calibration:
    assert measurements.capture is not None
    with one_thread():  # on matrices this small, threads of the BLAS cost more than they give
        recording = Recording(measurements.capture)
        best = _best_attempt(recording, options)
        doubts = [*_of_the_samples(recording), *best.doubts]
        if best.findings is None:
            return _unfitted(recording, doubts)
        if best.trusted:
            doubts += _count_targets(best.findings)
        return calibration_of(best.findings, dataclasses.replace(best, doubts=tuple(doubts)), options)


def _of_the_samples(recording: Recording) -> list[Doubt]:
    assert recording.capture.samples is not None
    problems, warnings = clipping(recording.capture.samples, recording.capture.adc_full_scale)
    problems, warnings = [*problems, *recording.problems], [*warnings, *recording.warnings]
    return [Doubt(text, text in problems) for text in (*problems, *warnings)]


def _best_attempt(recording: Recording, options: SparseSceneOptions) -> Assessment:
    if options.range_window_m:
        return _attempt(recording, options.range_window_m, options)
    windows, farthest_m = echo_windows(recording, options), recording.longest_path_m / 2
    if not windows:
        usual_m = (min(1.0, farthest_m / 4), min(4.0, farthest_m / 2))
        return Assessment.refusal(signal_faults.stuck_stage(recording, usual_m, options) or _ONLY_NOISE)
    near_m, far_m = windows[-1]
    mirrored_m = (
        max(farthest_m - far_m - options.path_offset_m, 0),
        farthest_m - near_m - options.path_offset_m,
    )
    if far_m > farthest_m / 2 and (cause := signal_faults.swapped_iq(recording, mirrored_m, options)):
        return Assessment.refusal(cause)
    first = _attempt(recording, windows[0], options)
    unexplained = first.findings.fit.unexplained if first.findings else 1.0
    others = [nearer_part(recording, windows[0], options)]
    if (
        unexplained > _MOSTLY_FITS
    ):  # else these are the targets, and what is wrong with them is wrong with the capture
        others += windows[1:_MOST_WINDOWS]
    for window_m in others if not first.trusted else ():
        if window_m and (other := _attempt(recording, window_m, options, to_beat=unexplained)).trusted:
            return other
    return first


def _attempt(
    recording: Recording, window_m: Window, options: SparseSceneOptions, to_beat: float | None = None
) -> Assessment:
    """`to_beat` is the share of its echoes that an earlier window left unexplained. Only that one gets a diagnosis."""
    aperture = recording.gated(window_m, options)
    if cause := signal_faults.swapped_iq(recording, window_m, options) or signal_faults.dead_channel(
        aperture
    ):
        return Assessment.refusal(cause)
    survey = Survey(aperture, options)
    if to_beat is not None and 1 - survey.explained > min(to_beat, _MOST_LEFT_ELSEWHERE):
        return Assessment.refusal(_NO_FOCUS)
    if survey.fit is None:
        cause = signal_faults.stuck_stage(recording, window_m, options) or rewiring(
            survey, options, 1.0, True
        )
        return Assessment.refusal(cause or _why_empty(recording, window_m, options))
    guess = first_guess(survey)
    fit = first_fit(survey, guess)
    if to_beat is not None and fit.unexplained > max(to_beat, _ODD):
        return Assessment.refusal(_NO_FOCUS)
    if cause := signal_faults.repeated_positions(recording, fit):
        return Assessment.refusal(signal_faults.stuck_stage(recording, window_m, options) or cause)
    # Clutter is left by free channels too. What only the array's model leaves may be the wiring's fault.
    is_odd = fit.unexplained > _ODD + 1.3 * (1 - survey.explained) or bool(answers_as_another(fit, (-40, 40)))
    if (is_odd or fit.unexplained > _ODD) and (
        cause := rewiring(survey, options, fit.unexplained + _ODD, is_odd)
    ):
        return Assessment.refusal(cause)
    findings = Findings(recording, options, guess, *final_fit(fit, survey, guess))
    assessment = Assessment.of(findings)
    if cause := signal_faults.stuck_stage(recording, window_m, options):
        # Strong leakage inside the window is as still as a stuck stage, and harms nothing if the rest fits.
        return assessment if assessment.trusted else dataclasses.replace(assessment, suspects=(cause,))
    if options.range_window_m and findings.fit.unexplained < _MOSTLY_FITS and not findings.is_target.any():
        raise _empty_window(window_m, echo_windows(recording, options))
    return assessment


def _why_empty(recording: Recording, window_m: Window, options: SparseSceneOptions) -> str:
    heard = echo_windows(recording, options)
    if not heard:
        return _ONLY_NOISE
    if all(far_m < window_m[0] or near_m > window_m[1] for near_m, far_m in heard):
        raise _empty_window(window_m, heard)
    return _NO_FOCUS


def _empty_window(window_m: Window, heard: list[Window]) -> InputError:
    elsewhere = f" The echoes come from {describe(heard)}." if heard else ""
    return InputError(
        f"There is no target in range_window_m ({describe([window_m])}).{elsewhere} "
        "Move the window, or leave it out to have it found."
    )


def _count_targets(findings: Findings) -> list[Doubt]:
    options, window_m = findings.options, findings.aperture.window_m
    found, ranges_m = int(findings.is_target.sum()), findings.fit.echoes.ranges_m
    if options.targets is None or found == options.targets:
        return []
    count = f"Found {found} of the {options.targets} targets"
    if options.range_window_m:
        beyond = [f"{range_m:.2f} m" for range_m in np.sort(ranges_m[~findings.in_window])]
        bin_m = findings.recording.bin_path_m / 2
        beyond = beyond or [
            describe([(near_m, far_m)])
            for near_m, far_m in echo_windows(findings.recording, options)
            if near_m < window_m[0] - 4 * bin_m - 0.3 or far_m > window_m[1] + 4 * bin_m + 0.3
        ]
        if beyond:
            raise InputError(
                f"{count} in range_window_m ({describe([window_m])}); there are echoes outside it, at "
                f"{', '.join(beyond)}. Widen the window, or correct 'targets'."
            )
    return [
        Doubt(f"{count}. The others may be hidden or too weak; the calibration does without them.", False)
    ]


def _unfitted(recording: Recording, doubts: list[Doubt]) -> Calibration:
    """There is nothing to fit. The model is the perfect array's, and says that it is not to be trusted."""
    capture = recording.capture
    return Calibration(
        model=ArrayModel(capture.geometry, capture.centre_frequency_hz, capture.phase_convention),
        coverage=Coverage((0.0, 0.0), (0.0, 0.0), capture.band_hz),
        problems=tuple(doubt.message for doubt in doubts if doubt.is_problem),
        warnings=tuple(doubt.message for doubt in doubts if not doubt.is_problem),
        figures={"targets_found": 0},
        plots=(range_plot(recording, None),),
    )
