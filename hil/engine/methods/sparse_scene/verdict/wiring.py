"""Whether the elements are where the capture says: reversed or mis-scaled stages, and swapped cables."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from hil.arrays import ComplexArray
from hil.core.capture import Capture
from hil.core.channels import element_name
from hil.core.geometry import unit_vectors
from hil.engine.methods.sparse_scene.gating.recording import Aperture, Recording
from hil.engine.methods.sparse_scene.gating.windows import Window
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.rounds import first_fit
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess, first_guess
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.engine.methods.sparse_scene.verdict.uncertainty import side_response

_SCALES = np.geomspace(0.4, 2.5, 201)
MISPLACED = (
    "The channels do not answer as elements at the stated positions would. Check for swapped cables, "
    "a reversed stage, and the order and unit of the element positions."
)
_REVERSED = (
    "The array and the stage disagree about left and right: the stage is reversed, or the elements are "
    "listed in reverse. Negate stage_position_m, or reverse the bench's axis."
)
_BLURRED, _CONCLUSIVE = 0.15, 0.02  # of the echoes left unexplained
_FEW_ELEMENTS = 4
_CLEARLY_BETTER = 0.35  # of the misfit under the stated geometry


def answers_as_another(fit: Fit, azimuth_deg: tuple[float, float]) -> str | None:
    """Whether some channel's fitted response is more like another element's than its own."""
    directions = unit_vectors(np.linspace(*azimuth_deg, 41))
    for side in SIDES:
        ideal, coupled = side_response(fit, side, directions)
        coupled = coupled * fit.echoes.structure.ripple(fit.echoes.values, side, directions[:, 0])
        likeness = np.abs(coupled @ ideal.conj().T)
        strangers = np.flatnonzero(likeness.max(axis=1) > 1.02 * np.diag(likeness))
        if len(strangers) == 2 and np.array_equal(likeness[strangers].argmax(axis=1), strangers[::-1]):
            return _swap_message(side, *strangers.tolist())
        if len(strangers):
            return MISPLACED
    return None


def rewiring(recording: Recording, window_m: Window, options: SceneOptions, unexplained: float) -> str | None:
    """Fits the capture as if it were wired otherwise, and names the way that fits far better, if any does.

    Elements that stand far from their stated places blur the search itself, so only a new one can tell.
    """
    least, cause = min(_CLEARLY_BETTER * unexplained, 0.15), None
    for message, capture in _other_wirings(recording.capture, with_swaps=unexplained > _BLURRED):
        survey = Survey(Recording(capture).gated(window_m, options), options)
        if survey.explained > 0.7:
            fit = first_fit(survey, first_guess(survey))
            if fit.unexplained < least and not answers_as_another(fit, (-40, 40)):
                least, cause = fit.unexplained, message
                if least < _CONCLUSIVE:
                    break
    return cause


def _other_wirings(capture: Capture, with_swaps: bool) -> Iterator[tuple[str, Capture]]:
    assert capture.stage_position_m is not None
    yield _REVERSED, dataclasses.replace(capture, stage_position_m=-capture.stage_position_m)
    for side in SIDES if with_swaps else ():
        positions_m = getattr(capture, f"{side}_positions_m")
        for pair in itertools.combinations(
            range(len(positions_m)) if len(positions_m) <= _FEW_ELEMENTS else (), 2
        ):
            swapped_m = positions_m.copy()
            swapped_m[list(pair)] = positions_m[list(pair[::-1])]
            yield (
                _swap_message(side, *pair),
                dataclasses.replace(capture, **{f"{side}_positions_m": swapped_m}),
            )


def _swap_message(side: str, first: int, second: int) -> str:
    return (
        f"{element_name(side, first)} and {element_name(side, second)} each answer from the other's place: "
        "their cables are swapped, or their positions are listed in the wrong order."
    )


def miswiring(aperture: Aperture, guess: FirstGuess) -> str | None:
    """The likely cause, from how each channel's phase changes from target to target."""
    if len(guess.places) < 3:
        return None
    sines = guess.places[:, 0] / np.hypot(guess.places[:, 0], guess.places[:, 1])
    ramps = aperture.wavenumber * sines[:, None]
    vectors = guess.vectors
    if (
        aperture.sees_elevation
    ):  # unknown heights would hide the pattern, so the fullest level row stands for all
        heights = np.round(aperture.geometry.virtual_positions_m[..., 2] / (aperture.wavelength_m / 25))
        levels, counts = np.unique(heights, return_counts=True)
        vectors = vectors * (heights == levels[counts.argmax()])
    flat, along_m = vectors.reshape(len(sines), -1), aperture.geometry.virtual_positions_m[..., 0].ravel()
    stated = _disagreement(flat)
    misfits = np.array(
        [_disagreement(flat * np.exp(1j * (scale - 1) * ramps * along_m)) for scale in _SCALES]
    )
    scale = float(_SCALES[misfits.argmin()])
    swaps = []
    for axis, side in enumerate(SIDES, start=1):
        places_m = (aperture.geometry.tx_positions_m, aperture.geometry.rx_positions_m)[axis - 1][:, 0]
        for first, second in itertools.combinations(range(len(places_m)), 2):
            shifts_m = np.zeros(len(places_m))
            shifts_m[[first, second]] = (places_m[second] - places_m[first]) * np.array([1, -1])
            moved = vectors * np.expand_dims(np.exp(1j * ramps * shifts_m), 3 - axis)
            label = _swap_message(side, first, second)
            swaps.append((_disagreement(moved.reshape(len(sines), -1)), label))
    if misfits.min() < min(_CLEARLY_BETTER * stated, min(swaps)[0]):
        return scale_message(1 / scale)
    return min(swaps)[1] if min(swaps)[0] < 0.7 * stated else None


def scale_message(scale: float) -> str:
    return (
        f"The stage seems to travel {scale:.3f} times what stage_position_m says. Check the stage's scale; "
        "a wrong element spacing or start frequency looks the same."
    )


def _disagreement(vectors: ComplexArray) -> float:
    """The share of the targets' power that one common set of gains does not explain."""
    strengths = np.linalg.eigvalsh(vectors @ vectors.conj().T)
    return float(1 - strengths[-1] / strengths.sum())
