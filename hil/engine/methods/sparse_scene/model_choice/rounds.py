"""`solver=ml`: the joint fit, with the model and the list of targets revised until neither changes."""

import numpy as np

from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Structure
from hil.engine.methods.sparse_scene.joint_fit.clutter import weighted
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit, optimise
from hil.engine.methods.sparse_scene.joint_fit.unknowns import FIRST_TILT_RAD, Unknowns
from hil.engine.methods.sparse_scene.model_choice.floor import with_floor
from hil.engine.methods.sparse_scene.model_choice.groups import optional_names
from hil.engine.methods.sparse_scene.model_choice.marginal_likelihood import reconsider
from hil.engine.methods.sparse_scene.model_choice.roles import same_x
from hil.engine.methods.sparse_scene.model_choice.target_list import (
    on_best_lobes,
    on_best_shift,
    solid_targets,
    where_the_array_points,
    with_more_targets,
)
from hil.engine.methods.sparse_scene.options import Coupling
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess
from hil.engine.methods.sparse_scene.survey.targets import Survey

_ROUNDS = 5
_MOST_ADDED = 8
_FLOOR_ROUNDS = 3
_TIDY = 1.02  # times the most that may be noise
_DIVERGED = 1.3
_WORTH_OF_A_FLOOR = 0.03  # of the residual: more than its unknowns take from clutter by chance
_WORTH_OF_A_POINT = 20.0  # of log likelihood
_CLEAR_MARGIN = 50.0  # of log likelihood
_CLEAR_SHARE = 0.03  # of the echoes' energy
_ASTRAY = 0.05  # of the signal left unexplained by a first fit that may have the wrong lobes
_HOPELESS = 0.3  # of the signal left unexplained, once every option has been tried
_LEAST_FREE = 0.01  # spread of a full matrix about the Toeplitz one


def first_fit(survey: Survey, guess: FirstGuess) -> Fit:
    """The paper's model with a common element pattern."""
    aperture = survey.aperture
    structure = Structure(aperture.geometry, aperture.wavelength_m)
    start = Unknowns.start(structure, len(aperture.stage_m)).with_values(
        offset=np.array([survey.prior.mean_m]),
        tx_gain=np.log(guess.tx_gains[1:].astype(complex)),
        rx_gain=np.log(guess.rx_gains[1:].astype(complex)),
    )
    start = start.with_targets(guess.places, guess.tilts, guess.amplitudes)
    if aperture.sees_elevation:
        start = start.with_spread("tilt", FIRST_TILT_RAD)
    return on_best_lobes(optimise(aperture, structure, start, iterations=6), survey)


def final_fit(fit: Fit, survey: Survey, guess: FirstGuess) -> tuple[Fit, float]:
    """The fit, and the log likelihood by which it beats the scene shifted whole by a grating lobe."""
    assert survey.fit is not None
    margin = guess.lobe_margin
    is_clear = margin * survey.fit.variance > _CLEAR_SHARE * survey.fit.energy.sum()
    if margin < _CLEAR_MARGIN or not (is_clear or fit.unexplained == 0):
        fit, margin = on_best_shift(fit, survey)
    was_astray = fit.unexplained > _ASTRAY
    fit = _revised(fit, survey)
    was_astray &= (
        fit.unexplained < _ASTRAY
    )  # else clutter made it so, and the lobes were judged as well as can be
    if fit.unexplained < _HOPELESS and (was_astray or margin < _CLEAR_MARGIN) and not len(fit.echoes.bounced):
        shifted, margin = on_best_shift(fit, survey)
        fit = fit if shifted is fit else _revised(shifted, survey)
    return _with_static(fit), margin


def _with_static(fit: Fit) -> Fit:
    """Where the targets explain what is the same at all positions too, there is no leakage, and it is signal."""
    aperture = fit.echoes.aperture
    if aperture.static is None:
        return fit
    leakage = aperture.static - fit.echoes.total.mean(axis=2, keepdims=True)
    ratio = np.mean(np.abs(leakage) ** 2) * len(aperture.stage_m) / fit.variance
    if ratio > 1.05 + 4 / np.sqrt(leakage.size):
        return fit
    return optimise(aperture.with_static(), fit.echoes.structure, fit.unknowns)


def _revised(fit: Fit, survey: Survey) -> Fit:
    structure, room = fit.echoes.structure, _MOST_ADDED
    for attempt in range(_ROUNDS):
        before, fit = fit, _without_ghosts(fit)
        if attempt < _FLOOR_ROUNDS:
            fit = _over_a_floor(fit, attempt)
        if (aperture := weighted(fit)) is not fit.echoes.aperture:
            fit = Fit.at(fit.echoes.weighed_as(aperture))
        # Shapes are dear to weigh, and only of use where there is something left to explain.
        is_plain = _is_tidy(fit) and "shape" not in fit.unknowns.awake
        candidates = [name for name in optional_names(fit.echoes) if name != "shape" or not is_plain]
        if revised := reconsider(fit, candidates):
            trial = optimise(aperture, structure, revised, iterations=8)
            fit = where_the_array_points(trial, survey) if trial.variance < _DIVERGED * fit.variance else fit
        if attempt and fit.unexplained > _HOPELESS:
            break
        fit = _without_ghosts(fit)
        while room and attempt < _ROUNDS - 1 and (more := with_more_targets(fit, survey, room)):
            room -= more.targets - fit.unknowns.targets
            fit = optimise(aperture, structure, more, iterations=3)
        same_targets = fit.unknowns.targets == before.unknowns.targets
        if same_targets and fit.effective_variance > 0.9 * before.effective_variance:
            break
    return fit


def _is_tidy(fit: Fit) -> bool:
    """Whether single points explain all but the noise."""
    return fit.variance < _TIDY * fit.noise and same_x(fit.echoes).sum() == fit.unknowns.targets


def _over_a_floor(fit: Fit, attempt: int) -> Fit:
    """A floor too near for echoes apart harms only the elevation, and is tried once simpler causes have been."""
    resolved = not (attempt and fit.echoes.aperture.sees_elevation)
    if _is_tidy(fit) or not (floored := with_floor(fit, resolved)):
        return fit
    aperture, structure = fit.echoes.aperture, fit.echoes.structure
    trial = optimise(aperture, structure, floored, iterations=4)
    spared = fit.unknowns.targets - floored.targets
    if trial.advantage_over(fit) < _WORTH_OF_A_FLOOR * fit.excess - _WORTH_OF_A_POINT * spared and not (
        spared > 1 and trial.variance < _DIVERGED * fit.variance
    ):
        return fit
    return trial


def _without_ghosts(fit: Fit) -> Fit:
    solid = solid_targets(fit)
    if solid.all():
        return fit
    trial = optimise(fit.echoes.aperture, fit.echoes.structure, fit.unknowns.keeping(solid), iterations=4)
    return trial if trial.variance < _DIVERGED * fit.variance else fit


def restricted(fit: Fit, coupling: Coupling) -> Fit:
    """The same scene with exactly the coupling model that was asked for."""
    unknowns = fit.unknowns.with_spread("virtual", 0)
    for side in SIDES:
        free = max(
            float(unknowns.spreads[f"{side}_{kind}"].max(initial=_LEAST_FREE))
            for kind in ("free", "shift", "ripple")
        )
        unknowns = unknowns.with_spread(f"{side}_shift", 0)
        unknowns = unknowns.with_spread(f"{side}_ripple", 0).with_spread(
            f"{side}_free", free * (coupling == "full")
        )
        if coupling == "diagonal":
            unknowns = unknowns.with_spread(f"{side}_toeplitz", 0)
    if unknowns.awake == fit.unknowns.awake:
        return fit
    return optimise(fit.echoes.aperture, fit.echoes.structure, unknowns)
