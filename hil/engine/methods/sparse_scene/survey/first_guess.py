"""From a survey to a start for the joint fit: one set of gains that all targets agree on."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.methods.sparse_scene.gating.recording import Aperture
from hil.engine.methods.sparse_scene.survey.free_channels import Channels, fit_freely
from hil.engine.methods.sparse_scene.survey.targets import Survey

_STEEPEST_SINE = 0.5
_RIVAL_SHARE = 0.7  # of the best lobe's energy
_SAME_GAINS = 0.9


@dataclass(frozen=True, eq=False)
class FirstGuess:
    places: RealArray
    tilts: RealArray
    """Each target's angle about the stage's axis, in radians."""
    vectors: ComplexArray
    """[target, tx, rx], measured freely, with the geometry's own phase taken out."""
    tx_gains: ComplexArray
    rx_gains: ComplexArray
    amplitudes: ComplexArray
    lobe_margin: float
    """The log likelihood by which these places beat the scene shifted whole by a grating lobe."""


def height_phases(aperture: Aperture, heights_m: RealArray) -> tuple[RealArray, ComplexArray]:
    """Sines of elevation to try, and [sine, channel] what each does to channels at these heights."""
    if not aperture.sees_elevation:
        return np.zeros(1), np.ones((1, len(heights_m)), complex)
    tallest_m = float(np.ptp(aperture.geometry.virtual_positions_m[..., 2]))
    count = int(np.ceil(_STEEPEST_SINE / min(0.02, aperture.wavelength_m / tallest_m / 10)))
    sines = np.linspace(-_STEEPEST_SINE, _STEEPEST_SINE, 2 * count + 1)
    # The slight taper prefers the level among elevations that sparse rows cannot tell apart.
    phases = np.exp(-1j * aperture.wavenumber * np.outer(sines, heights_m))
    return sines, np.asarray(phases * (1 - 0.05 * sines[:, None] ** 2), complex)


def first_guess(survey: Survey) -> FirstGuess:
    aperture = survey.aperture
    margin = _agree_on_lobes(survey)
    fit = fit_freely(Channels.of(aperture), survey.places, degree=1)
    vectors = fit.amplitudes.T
    heights_m = aperture.geometry.virtual_positions_m[..., 2].ravel()
    sines, phases = height_phases(aperture, heights_m)
    strongest = vectors[fit.energy.argmax()]
    elevations = sines[np.abs((vectors * strongest.conj()) @ phases.conj().T).argmax(axis=1)]
    elevations = elevations - np.average(elevations, weights=np.sqrt(fit.energy))
    level = vectors * np.exp(1j * aperture.wavenumber * np.outer(elevations, heights_m))
    gains = np.linalg.svd(level, full_matrices=False)[2][0].reshape(aperture.geometry.shape)
    left, _, right = np.linalg.svd(gains)
    tx_gains, rx_gains = (_relative(side) for side in (left[:, 0], right[0]))
    channel_gains = np.outer(tx_gains, rx_gains).ravel()
    return FirstGuess(
        places=survey.places,
        tilts=tilts_of(survey.places, elevations),
        vectors=vectors.reshape(-1, *aperture.geometry.shape),
        tx_gains=tx_gains,
        rx_gains=rx_gains,
        amplitudes=level @ channel_gains.conj() / np.sum(np.abs(channel_gains) ** 2),
        lobe_margin=margin,
    )


def tilts_of(places: RealArray, elevation_sines: RealArray) -> RealArray:
    return np.arcsin(
        np.clip(elevation_sines * np.hypot(places[:, 0], places[:, 1]) / places[:, 1], -0.9, 0.9)
    )


def _relative(gains: ComplexArray) -> ComplexArray:
    gains = np.where(np.abs(gains) > 1e-4, gains, 1e-4)
    return np.asarray(gains / gains[0])


def _agree_on_lobes(survey: Survey) -> float:
    """Tries each lobe of each target as the source of the gains, and keeps the scene that suits them best."""
    assert survey.fit is not None
    channels = survey.channels
    _, phases = height_phases(survey.aperture, (channels.tx_m + channels.rx_m)[:, 2])
    rivals = [
        np.flatnonzero(each.scores >= min(_RIVAL_SHARE * each.scores.max(), each.scores.max()))
        for each in survey.lobes
    ]
    pairs = list(zip(survey.lobes, rivals, strict=True))
    sources = np.concatenate([lobes.vectors[rival] for lobes, rival in pairs])
    sources /= np.linalg.norm(sources, axis=1, keepdims=True) + 1e-20
    steered = (sources[:, None] * phases).conj()
    totals, own_totals, choices = np.zeros(len(sources)), np.zeros(len(sources)), []
    for lobes, rival in pairs:
        scores = np.max(np.abs(steered @ lobes.vectors[rival].T) ** 2, axis=1) - lobes.penalty[rival]
        totals += scores.max(axis=1)
        choices.append(rival[scores.argmax(axis=1)])
        own_totals += lobes.scores[choices[-1]]
    scenes = np.array(choices).T
    # Coupling blurs agreement more than it blurs focus, so focus decides among scenes that agree about as well.
    agreeing = np.flatnonzero(totals >= min(_SAME_GAINS * totals.max(), totals.max()))
    best = agreeing[(own_totals + 0.5 * totals)[agreeing].argmax()]
    shifted = [at for at in agreeing if np.all(scenes[at] != scenes[best])]
    margin = (own_totals[best] - own_totals[shifted].max()) / survey.fit.variance if shifted else np.inf
    if any(at != lobes.scores.argmax() for lobes, at in zip(survey.lobes, scenes[best], strict=True)):
        survey.settle(
            np.array([lobes.places[at] for lobes, at in zip(survey.lobes, scenes[best], strict=True)])
        )
    return float(margin)
