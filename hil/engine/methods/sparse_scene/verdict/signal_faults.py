"""Captures that are broken, and not merely poor: there is nothing in them whose accuracy could be judged."""

import dataclasses

import numpy as np

from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.gating.windows import Window, echo_power
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.rounds import first_fit
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import first_guess
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.signals.dead_channels import dead_channels
from hil.signals.spectrum import Spectrum

_NO_SCENE = 0.25  # of the echoes left unexplained


def dead_channel(aperture: Aperture) -> str | None:
    """The gated data is in units of its noise."""
    power = np.mean(np.abs(aperture.data) ** 2, axis=(2, 3)) - 1
    chance = 4 / np.sqrt(aperture.data[0, 0].size)
    if np.quantile(power, 0.75) < 5 * chance:
        return None
    return next(iter(dead_channels(power.clip(0), power < chance)[0]), None)


def swapped_iq(recording: Recording, window_m: Window, options: SceneOptions) -> str | None:
    """Whether the window's mirror image is the louder, and holds a scene once it is conjugated."""
    own, mirrored = (echo_power(recording.spectrum, window_m, options, flip) for flip in (False, True))
    if not recording.is_complex or mirrored <= 3 * own:
        return None
    other = "rf" if recording.capture.phase_convention == "beat" else "beat"
    conjugated = Recording(dataclasses.replace(recording.capture, phase_convention=other))  # type: ignore[arg-type]
    survey = Survey(conjugated.gated(window_m, options), options)
    # Enough free points imitate anything, but only real targets fit one array and one range offset.
    if survey.explained < 0.5 or first_fit(survey, first_guess(survey)).unexplained > _NO_SCENE:
        return None
    return (
        "The echoes lie at beat frequencies of the wrong sign: I and Q are swapped, or the slope has the wrong "
        f"sign. Correct the capture, or set phase_convention={other} if the receiver is built that way."
    )


def repeated_positions(recording: Recording, fit: Fit) -> str | None:
    """Neighbouring positions that recorded the same, where a first fit expects them to differ."""
    measured, expected = (
        np.mean(np.abs(np.diff(values, axis=2)) ** 2, axis=(0, 1, 3))
        for values in (fit.echoes.aperture.data, fit.echoes.total)
    )
    same = np.flatnonzero((measured < 3 * fit.noise) & (expected > 0.5 * fit.noise + 3 * measured))
    if not len(same):
        return None
    return (
        f"The echoes do not change over {len(same)} of the stage's steps, first after "
        f"{recording.stage_m[same[0]] + recording.middle_m:.4g} m: the stage was stuck there, or the radar "
        "repeated a frame."
    )


def stuck_stage(recording: Recording, window_m: Window, options: SceneOptions) -> str | None:
    """Whether the window's echoes are the same at every position."""
    moving = echo_power(recording.spectrum, window_m, options)
    still = Spectrum.of(recording.static, recording.bin_path_m)
    floor = recording.spectrum.floor(*(2 * range_m for range_m in window_m))
    if echo_power(still, window_m, options) < 20 * moving + 0.3 * floor:
        return None
    return (
        "The echoes are the same at every position: the stage is stuck, or moves far less than "
        "stage_position_m says. Check the stage and its unit."
    )
