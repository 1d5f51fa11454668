"""Scores any calibration on a synthetic aperture before a sparse scene, with no truth to compare with.

The stage alone gives each target's direction. Its channel vector is measured freely, and compared with
the calibration's response towards it.
"""

import dataclasses
from collections.abc import Iterator

import numpy as np

from hil.analysis.aperture_images import image_evidence
from hil.analysis.aperture_looks import Looks, measure_looks
from hil.analysis.aperture_room import Room
from hil.analysis.sidelobes import sidelobes
from hil.core.calibration import Calibration, Figure
from hil.core.capture import Capture
from hil.core.geometry import angles_deg
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel
from hil.core.plots import Plot, Series
from hil.core.verification import Verification
from hil.engine.methods.sparse_scene.gating.recording import Recording
from hil.engine.methods.sparse_scene.gating.windows import describe, echo_windows
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.output.beams import AZIMUTH_DEG, beam_plot, beams_db
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.engine.methods.sparse_scene.verdict import signal_faults
from hil.errors import InputError
from hil.schema import labelled, validate
from hil.signals.clipping import clipping
from hil.threads import one_thread

_LEAST_EXPLAINED = 0.8  # what is left then lies 6 dB below the targets, and no longer passes for them
_WORSE_AT_ENDS_DB, _FINE_DB = 10.0, -35.0  # more than the fitted delays scatter, and enough to matter


def verify_aperture(
    calibration: Calibration,
    capture: Capture,
    *,
    range_window_m: tuple[float, float] | None = None,
    targets: int | None = None,
    sphere_radius_m: float | None = None,
    range_offset_m: float | None = None,
) -> Verification:
    """The radius and the offset default to the calibration's. The scene may be another, so the rest is found."""
    stated = {
        "range_window_m": range_window_m,
        "targets": targets,
        "sphere_radius_m": calibration.options.get("sphere_radius_m")
        if sphere_radius_m is None
        else sphere_radius_m,
        "range_offset_m": calibration.figures.get("range_offset_m")
        if range_offset_m is None
        else range_offset_m,
    }
    options = validate(SceneOptions, stated, labelled("option of verify"))
    # The capture may state the same array about another origin.
    capture = dataclasses.replace(capture, **vars(calibration.model.geometry))
    with one_thread():
        recording = Recording(capture)
        survey, room, looks = _find_scene(recording, calibration, options)
        image_figures, image_plots = image_evidence(recording, survey, looks, calibration)
    azimuth_deg, elevation_deg = angles_deg(looks.sights_m)
    covered = calibration.coverage.holds(
        azimuth_deg, np.clip(elevation_deg, *calibration.coverage.elevation_deg)
    )
    judged = covered if covered.any() else ~covered
    curves = {
        "uncalibrated": looks.mismatch(ArrayModel(capture.geometry, capture.centre_frequency_hz, "beat")),
        "calibrated": looks.mismatch(calibration.model),
        "noise": looks.noise,
    }
    none_db, ours_db = (
        power_db(looks.score(curves[label], judged)) for label in ("uncalibrated", "calibrated")
    )
    noise_db = power_db(looks.floor(judged))
    beam_figures, beam = _beam(calibration.model, looks, judged)
    figures: dict[str, Figure] = {
        "noise_floor_db": noise_db,
        "mismatch_with_noise_db": power_db(looks.mean(curves["calibrated"], judged)),
        "targets_found": len(set(looks.target)),
        "directions": int(judged.sum()),
        "main_lobe_db": power_db(1 - 10 ** (ours_db / 10)),
        "uncalibrated_main_lobe_db": power_db(1 - 10 ** (none_db / 10)),
        **({} if covered.any() else {"covered_mismatch_db": None}),
        **beam_figures,
        **image_figures,
    }
    doubts = [
        *_capture_doubts(recording, survey, room),
    ]
    if room:
        ends_db = power_db(10 ** (ours_db / 10) + room.band_mismatch(recording, calibration.model))
        figures["band_ends_mismatch_db"] = ends_db
        if ends_db > max(ours_db + _WORSE_AT_ENDS_DB, _FINE_DB):
            doubts.append((f"At the ends of the chirp the calibration fits only to {ends_db:.1f} dB: the channels' "
                           "delays are not those in it. Calibrate again with these cables.", False))  # fmt: skip
    if not covered.all():
        fate = "are left out of the figures" if covered.any() else "are all there is to score"
        doubts.append((f"{np.sum(~covered)} of {len(covered)} directions lie outside where this calibration holds "
                       f"({calibration.coverage}), and {fate}.", False))  # fmt: skip
    if targets and len(set(looks.target)) < targets:
        doubts.append((f"Found {len(set(looks.target))} of the {targets} targets.", False))
    series = tuple(
        Series(label, azimuth_deg, 10 * np.log10(np.maximum(powers, 1e-12)), "points")
        for label, powers in curves.items()
    )
    return Verification(
        ours_db,
        none_db,
        figures,
        tuple(message for message, is_problem in doubts if is_problem),
        tuple(message for message, is_problem in doubts if not is_problem),
        (
            beam,
            *image_plots,
            Plot(
                "residuals",
                "Mismatch on the verification data",
                "Azimuth (deg)",
                "Mismatch (dB)",
                series,
                figure="mismatch_db",
            ),
        ),
    )


def _find_scene(
    recording: Recording, calibration: Calibration, options: SceneOptions
) -> tuple[Survey, Room | None, Looks]:
    heard = echo_windows(recording, options)
    windows = [options.range_window_m] if options.range_window_m else heard
    if not options.range_window_m and (own_m := calibration.options.get("range_window_m")):
        # Where the echoes reach into the calibration's own window, it is likely the same bench.
        overlaps = any(near_m < own_m[1] and far_m > own_m[0] for near_m, far_m in heard)
        windows = [(own_m[0], own_m[1]), *heard] if overlaps else heard
    scenes = []
    for window_m in windows:
        if cause := signal_faults.swapped_iq(recording, window_m, options):
            raise InputError(cause)
        survey = Survey(recording.gated(window_m, options), options)
        if survey.fit is None:
            continue
        room = Room.of(survey)
        if looks := measure_looks(recording, survey, room, calibration.model, options):
            scenes.append((survey, room, looks))
            if room or survey.explained >= _LEAST_EXPLAINED:
                return scenes[-1]
    if scenes:
        return scenes[0]
    where = f" The echoes come from {describe(heard)}." if heard else " No echo changes as the stage moves."
    raise InputError(
        f"There is no target to verify on.{where} Check range_window_m, the stage, and that I and Q are not swapped."
    )


def _beam(
    model: ArrayModel, looks: Looks, judged: np.typing.NDArray[np.bool_]
) -> tuple[dict[str, Figure], Plot]:
    """On the quiet look farthest from boresight, where one gain per channel no longer suffices."""
    azimuth_deg = angles_deg(looks.sights_m)[0]
    quiet = judged & (looks.noise <= np.median(looks.noise[judged]))
    look = int(np.where(quiet, np.abs(azimuth_deg), -1).argmax())
    beams = beams_db(
        model, looks.vectors[look], looks.sights_m[look], looks.recording.capture.centre_frequency_hz
    )
    # Beyond one period of a half-wave array lies the main lobe's own skirt.
    near = np.abs(np.sin(np.radians(AZIMUTH_DEG)) - np.sin(np.radians(azimuth_deg[look]))) < 1
    figures: dict[str, Figure] = {
        f"{prefix}peak_sidelobe_db": lobes.peak_db
        for prefix, level_db in zip(("uncalibrated_", "", "ideal_"), beams.values(), strict=True)
        if (lobes := sidelobes(10 ** (level_db[near] / 20)))
    }
    for prefix in ("uncalibrated_", ""):  # unless the image gives better ones
        if isinstance(peak_db := figures.get(f"{prefix}peak_sidelobe_db"), float):
            figures[f"{prefix}spurious_free_range_db"] = -peak_db
    return figures, beam_plot(
        "Beam on an echo that was not fitted",
        beams,
        f"A target at {azimuth_deg[look]:.0f} degrees, with a Hamming taper.",
    )


def _capture_doubts(recording: Recording, survey: Survey, room: Room | None) -> Iterator[tuple[str, bool]]:
    """Each is a message, and whether it is a problem."""
    capture = recording.capture
    yield from ((text, text in recording.problems) for text in (*recording.problems, *recording.warnings))
    if dead := signal_faults.dead_channel(survey.aperture):
        yield dead, True
    assert capture.samples is not None
    yield from ((problem, True) for problem in clipping(capture.samples, capture.adc_full_scale)[0])
    if room is None and survey.explained < _LEAST_EXPLAINED:
        message = (
            f"Still targets explain only {max(survey.explained, 0):.0%} of these echoes, so the figures are doubtful. "
            "Check the stage, and that nothing moved."
        )
        yield message, survey.explained < 0.5
