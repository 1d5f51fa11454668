"""`solver=ml`: the joint fit, with the model and the list of targets revised until neither changes."""

import numpy as np

from hil.engine.methods.sparse_scene.evidence import optional_names, reconsider
from hil.engine.methods.sparse_scene.first_guess import FirstGuess, height_phases, tilts_of
from hil.engine.methods.sparse_scene.fit import Fit, optimise
from hil.engine.methods.sparse_scene.options import Coupling
from hil.engine.methods.sparse_scene.structure import SIDES, Structure
from hil.engine.methods.sparse_scene.survey import Survey
from hil.engine.methods.sparse_scene.unknowns import Unknowns

_ROUNDS = 5
_MOST_ADDED = 8
_LEAST_ENERGY = 30  # times the residual's variance: above what noise reaches among all cells
_LEAST_SHARE_OF_MISFIT = 0.04  # above what diffuse clutter reaches
_LEAST_SHARE_OF_SIGNAL = 2e-5
_HOPELESS = 0.3  # of the signal left unexplained, once every option has been tried
_FIRST_TILT_RAD = 0.1
_FORCED_SPREADS = {"toeplitz": 0.03, "free": 0.01}


def fit_scene(survey: Survey, guess: FirstGuess) -> Fit:
    aperture = survey.aperture
    structure = Structure(aperture.geometry, aperture.wavelength_m)
    start = Unknowns.start(structure, len(aperture.stage_m)).with_values(
        offset=np.array([survey.prior.mean_m]),
        tx_gain=np.log(guess.tx_gains[1:].astype(complex)),
        rx_gain=np.log(guess.rx_gains[1:].astype(complex)),
    )
    start = start.with_targets(guess.places, guess.tilts, guess.amplitudes)
    candidates = [name for name in optional_names(start) if name != "tilt" or aperture.sees_elevation]
    if aperture.sees_elevation:
        start = start.with_spread("tilt", _FIRST_TILT_RAD)
    fit, room = optimise(aperture, structure, start, iterations=6), _MOST_ADDED
    for attempt in range(_ROUNDS):
        before = fit
        if revised := reconsider(fit, candidates):
            fit = optimise(aperture, structure, revised, iterations=8)
        if attempt and unexplained(fit) > _HOPELESS:
            break
        if (solid := _solid_targets(fit)).sum() < len(solid):
            fit = optimise(aperture, structure, fit.unknowns.keeping(solid), iterations=4)
        while room and attempt < _ROUNDS - 1 and (more := _with_another_target(fit, survey)):
            fit, room = optimise(aperture, structure, more, iterations=2), room - 1
        same_targets = fit.unknowns.targets == before.unknowns.targets
        if same_targets and fit.effective_variance > 0.9 * before.effective_variance:
            break
    return fit


def restricted(fit: Fit, coupling: Coupling) -> Fit:
    """The same scene with exactly the coupling model that was asked for."""
    unknowns = fit.unknowns.with_spread("virtual", 0)
    kinds = {"diagonal": (), "toeplitz": ("toeplitz",), "full": ("toeplitz", "free")}[coupling]
    for side in SIDES:
        for kind in ("toeplitz", "free", "ripple"):
            name = f"{side}_{kind}"
            present = float(unknowns.spreads[name].max(initial=0))
            ripple = float(fit.unknowns.spreads[f"{side}_ripple"].max(initial=0))
            spread = (present or max(_FORCED_SPREADS[kind], ripple)) if kind in kinds else 0
            unknowns = unknowns.with_spread(name, spread)
    if unknowns.awake == fit.unknowns.awake:
        return fit
    return optimise(fit.echoes.aperture, fit.echoes.structure, unknowns)


def noise_floor(fit: Fit) -> float:
    """The noise among the echoes: that measured beside the window, or in the residual's quietest ranges."""
    gate, residual = fit.echoes.aperture.gate, fit.echoes.residual
    filters = gate.envelopes(np.linspace(*gate.band_m, 2 * residual.shape[-1]))[0]
    filters /= np.linalg.norm(filters, axis=1, keepdims=True) + 1e-12
    power = np.mean(np.abs(residual.reshape(-1, residual.shape[-1]) @ filters.conj().T) ** 2, axis=0)
    return min(fit.variance, 1.1 * max(1.0, min(float(np.quantile(power, 0.25)), 4.0)))


def unexplained(fit: Fit) -> float:
    """The residual's power above the noise, as a share of all the power above the noise."""
    excess = (fit.variance - noise_floor(fit)) * fit.echoes.residual.size
    return float(excess / (excess + fit.echoes.energies.sum() + 1e-12))


def _solid_targets(fit: Fit) -> np.typing.NDArray[np.bool_]:
    energies = fit.echoes.energies.sum(axis=0)
    least = max(0.6 * _LEAST_ENERGY * fit.variance, _LEAST_SHARE_OF_SIGNAL * energies.sum() / 2)
    solid = (energies > least) & (fit.deviations("amplitude")[:, 0] < 1)
    solid[energies.argmax()] = True
    return np.asarray(solid)


def _with_another_target(fit: Fit, survey: Survey) -> Unknowns | None:
    """Searches the residual, now with the channels added in phase."""
    echoes, channels = fit.echoes, survey.channels
    residual = echoes.residual.reshape(-1, *echoes.residual.shape[2:])
    share = len(channels.index) / len(residual)
    excess = (fit.variance - noise_floor(fit)) * residual.size
    least = _LEAST_ENERGY * fit.variance + share * (
        _LEAST_SHARE_OF_MISFIT * excess + _LEAST_SHARE_OF_SIGNAL * echoes.energies.sum()
    )
    found = survey.candidates(residual[channels.index], fit.variance)
    gains = echoes.structure.factors(echoes.values, np.zeros(1)).ravel()[channels.index]
    sines, phases = height_phases(survey.aperture, (channels.tx_m + channels.rx_m)[:, 2])
    sums = found.vectors @ (gains * phases).conj().T / np.linalg.norm(gains)
    best, level = np.unravel_index((np.abs(sums) ** 2 - found.penalty[:, None]).argmax(), sums.shape)
    if abs(sums[best, level]) ** 2 < least:
        return None
    place = found.places[[best]]
    amplitude = sums[[best], level] / (np.linalg.norm(gains) * np.sqrt(residual.shape[1]))
    return fit.unknowns.with_targets(place, tilts_of(place, sines[[level]]), amplitude)
