"""Whether the elements are where the capture says: reversed or mis-scaled stages, and swapped cables."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.channels import element_name
from hil.core.geometry import unit_vectors
from hil.engine.methods.sparse_scene.gating.recording import Aperture, centred
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.rounds import first_fit
from hil.engine.methods.sparse_scene.options import SceneOptions
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess, first_guess
from hil.engine.methods.sparse_scene.survey.focus import Profiles, focus
from hil.engine.methods.sparse_scene.survey.free_channels import Channels
from hil.engine.methods.sparse_scene.survey.targets import Survey
from hil.engine.methods.sparse_scene.verdict.uncertainty import side_response

_SCALES = np.geomspace(0.4, 2.5, 201)
_MISPLACED = (
    "The channels do not answer as elements at the stated positions would. Check for swapped cables, "
    "a reversed stage, and the order and unit of the element positions."
)
_REVERSED = (
    "The array and the stage disagree about left and right: the stage is reversed, or the elements are "
    "listed in reverse. Negate stage_position_m, or reverse the bench's axis."
)
_BLURRED, _CONCLUSIVE = 0.15, 0.02  # of the echoes left unexplained
_FEW_ELEMENTS = 4
_SCREENED_CHANNELS = 16
_SHARPER = 1.02  # times the focused energy: more than clutter changes it
_MOST_TRIED = 3
_LARGEST_UNEVENNESS = (
    0.3  # rms of what is neither gain nor coupling: a phase centre a seventh of a wavelength off
)
_CLEARLY_BETTER = 0.35  # of the misfit under the stated geometry


def misplaced(fit: Fit, azimuth_deg: tuple[float, float]) -> str | None:
    """Whether the fitted array is no array with elements where they are said to be."""
    structure, values = fit.echoes.structure, fit.echoes.values
    sines = np.sin(np.radians(np.linspace(*azimuth_deg, 41)))
    ripples = [np.log(structure.ripple(values, side, sines)) for side in SIDES]
    spreads = [np.sqrt(np.mean(np.abs(centred(centred(part, 0), 1)) ** 2)) for part in ripples]
    is_uneven = (
        max(*spreads, np.std(values["virtual"]) if values["virtual"].size else 0) > _LARGEST_UNEVENNESS
    )
    return answers_as_another(fit, azimuth_deg) or (_MISPLACED if is_uneven else None)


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
            return _MISPLACED
    return None


def rewiring(survey: Survey, options: SceneOptions, unexplained: float, is_odd: bool) -> str | None:
    """Fits the capture as if it were wired otherwise, and names the way that fits far better, if any does.

    Elements that stand far from their stated places blur the search itself, so only a new one can tell. That is
    slow, so it is for the few wirings that sharpen the targets found, and, if the array `is_odd`,
    for the reversed one unless that blurs them.
    """
    wirings = list(_other_wirings(survey.aperture, with_swaps=unexplained > _BLURRED))
    if survey.fit is not None:
        stated = _focused_energy(survey, survey.aperture)
        gains = np.array([_focused_energy(survey, aperture) / stated for _, aperture in wirings])
        gains[0] = np.inf if is_odd and gains[0] > 1 / _SHARPER else gains[0]
        wirings = [wirings[at] for at in np.argsort(-gains) if gains[at] > _SHARPER]
    least, cause = min(_CLEARLY_BETTER * unexplained, 0.15), None
    for message, aperture in wirings[:_MOST_TRIED]:
        other = Survey(aperture, options)
        if other.explained > 0.7:
            fit = first_fit(other, first_guess(other))
            if fit.unexplained < least and not answers_as_another(fit, (-40, 40)):
                least, cause = fit.unexplained, message
                if least < _CONCLUSIVE:
                    break
    return cause


def _focused_energy(survey: Survey, aperture: Aperture) -> float:
    """Of the loudest targets, focused anew on each channel's own amplitude."""
    assert survey.fit is not None
    channels = Channels.of(aperture, _SCREENED_CHANNELS)
    profiles = Profiles(aperture, channels.data)
    places = survey.places[np.argsort(-survey.fit.energy)[:4]]
    vectors = focus(channels, profiles, places, survey.prior, survey.fit.variance, (np.inf,) * 3)[1]
    return float(np.sum(np.abs(vectors) ** 2)) + 1e-20


def _other_wirings(aperture: Aperture, with_swaps: bool) -> Iterator[tuple[str, Aperture]]:
    def rewired(**positions_m: RealArray) -> Aperture:
        return dataclasses.replace(aperture, geometry=dataclasses.replace(aperture.geometry, **positions_m))

    sides = {side: getattr(aperture.geometry, f"{side}_positions_m") for side in SIDES}
    yield _REVERSED, rewired(**{f"{side}_positions_m": each * [-1, 1, 1] for side, each in sides.items()})
    for side, positions_m in sides.items():
        for pair in itertools.combinations(range(len(positions_m)), 2):
            if with_swaps and len(positions_m) <= _FEW_ELEMENTS:
                swapped_m = positions_m.copy()
                swapped_m[list(pair)] = positions_m[list(pair[::-1])]
                yield _swap_message(side, *pair), rewired(**{f"{side}_positions_m": swapped_m})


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
