"""`solver=ml`: the joint fit, with the model and the list of targets revised until neither changes."""

import numpy as np

from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES, Structure
from hil.engine.methods.sparse_scene.joint_fit.clutter import weighted
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit, optimise
from hil.engine.methods.sparse_scene.joint_fit.unknowns import FIRST_TILT_RAD, Unknowns
from hil.engine.methods.sparse_scene.model_choice.floor import is_one_floor, with_floor
from hil.engine.methods.sparse_scene.model_choice.groups import WIDEST_TURN_RAD, optional_names
from hil.engine.methods.sparse_scene.model_choice.lobes import (
    on_best_lobes,
    on_best_shift,
    where_the_array_points,
)
from hil.engine.methods.sparse_scene.model_choice.marginal_likelihood import reconsider
from hil.engine.methods.sparse_scene.model_choice.roles import same_x, stands_level
from hil.engine.methods.sparse_scene.model_choice.target_list import merged, with_more_targets, without_ghosts
from hil.engine.methods.sparse_scene.options import Coupling
from hil.engine.methods.sparse_scene.survey.first_guess import FirstGuess
from hil.engine.methods.sparse_scene.survey.targets import Survey

_ROUNDS = 5
_FLOOR_ROUNDS = 3
_SEARCHES, _MOST_ADDED = 2, 8  # for more reflectors: in a round, and found in all
_PLAIN_COLUMNS = 36  # of the normal equations of six targets and nothing else
_MOST_WORK = (32, 40, 46, 52, 60)  # such equations, for two to six targets: four times a clean solve
_TIDY = 1.02  # times the most that may be noise
_DIVERGED = 1.3
_WORTH_OF_A_FLOOR = 0.03  # of the residual: more than its unknowns take from clutter by chance
_WORTH_OF_FEWER_UNKNOWNS = 20.0  # of log likelihood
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


def final_fit(fit: Fit, survey: Survey, guess: FirstGuess, scene_only: bool = False) -> tuple[Fit, float]:
    """The fit, and the log likelihood by which it beats the scene shifted whole by a grating lobe.

    Where only the scene is wanted, a first fit that leaves nothing but noise will do.
    """
    assert survey.fit is not None
    margin, rounds = guess.lobe_margin, _Rounds(survey, fit)
    is_clear = margin * survey.fit.variance > _CLEAR_SHARE * survey.fit.energy.sum()
    if margin < _CLEAR_MARGIN or not (is_clear or fit.unexplained == 0):
        fit, margin = on_best_shift(fit, survey)
    if scene_only and _is_tidy(fit):
        return fit, margin
    first_left = fit.unexplained
    fit = rounds.revised(fit)
    # A fuller model judges the lobes better, unless it was clutter that the first one lacked.
    is_doubtful = margin < _CLEAR_MARGIN or first_left > max(_ASTRAY, 4 * fit.unexplained)
    if (
        is_doubtful
        and rounds.work < rounds.most_work
        and fit.unexplained < _HOPELESS
        and not len(fit.echoes.bounced)
    ):
        shifted, margin = on_best_shift(fit, survey)
        fit = fit if shifted is fit else rounds.revised(shifted)
    return _with_static(fit), margin


def _with_static(fit: Fit) -> Fit:
    """Where the targets explain what is the same at all positions too, there is no leakage, and it is signal."""
    aperture = fit.echoes.aperture
    if aperture.static is None or aperture.weights is not None:
        return fit
    leakage = aperture.static - fit.echoes.total.mean(axis=2, keepdims=True)
    ratio = np.mean(np.abs(leakage) ** 2) * len(aperture.stage_m) / fit.variance
    if ratio > 1.05 + 4 / np.sqrt(leakage.size):
        return fit
    return optimise(aperture.with_static(), fit.echoes.structure, fit.unknowns, iterations=4)


class _Rounds:
    """Counts its work, since a real room always has more detail. What is left unfitted shows in the budget."""

    def __init__(self, survey: Survey, fit: Fit) -> None:
        self.most_work = _MOST_WORK[int(np.clip(stands_level(fit.echoes).sum(), 2, 6)) - 2]
        self.survey, self.work, self.room = survey, 0.0, _MOST_ADDED
        self._needed: set[int] = set()

    def revised(self, fit: Fit) -> Fit:
        for attempt in range(_ROUNDS):
            before, fit = fit, self._pruned(fit)
            if attempt < _FLOOR_ROUNDS and self._can_afford:
                fit = self._over_a_floor(fit, attempt)
            fit = self._with_chosen_groups(fit)
            if self.work > self.most_work or _is_hopeless(fit, attempt):
                break
            fit = self._pruned(fit)
            for _ in range(_SEARCHES if attempt < _ROUNDS - 1 else 0):
                if not (
                    self.room
                    and self._can_afford
                    and (more := with_more_targets(fit, self.survey, self.room))
                ):
                    break
                self.room -= more.targets - fit.unknowns.targets
                fit = self._refitted(fit, more, 2)
            same_targets = fit.unknowns.targets == before.unknowns.targets
            if same_targets and fit.effective_variance > 0.9 * before.effective_variance:
                break
        return fit

    @property
    def _can_afford(self) -> bool:
        """A change to the scene, and a last choice of groups after it."""
        return self.work < 0.75 * self.most_work

    def _refitted(self, fit: Fit, unknowns: Unknowns, iterations: int) -> Fit:
        each = (fit.normal.columns / _PLAIN_COLUMNS) ** 1.5
        affordable = max(int((self.most_work - self.work) / each), 2)
        trial = optimise(fit.echoes.aperture, fit.echoes.structure, unknowns, min(iterations, affordable))
        self.work += (trial.steps + 1) * (trial.normal.columns / _PLAIN_COLUMNS) ** 1.5
        return trial

    def _with_chosen_groups(self, fit: Fit) -> Fit:
        if (aperture := weighted(fit)) is not fit.echoes.aperture:
            fit = Fit.at(fit.echoes.weighed_as(aperture))
        self.work += 2 + 4 * (fit.normal.columns / _PLAIN_COLUMNS) ** 1.5
        if revised := reconsider(fit, optional_names(fit.echoes)):
            trial = self._refitted(fit, revised, 8)
            if trial.variance < _DIVERGED * fit.variance:
                return self._on_pointed_lobes(trial)
        return fit

    def _on_pointed_lobes(self, fit: Fit) -> Fit:
        if self.work > self.most_work or not (moved := where_the_array_points(fit, self.survey)):
            return fit
        trial = self._refitted(fit, moved, 5)
        return trial if trial.advantage_over(fit) > -_WORTH_OF_FEWER_UNKNOWNS else fit

    def _pruned(self, fit: Fit) -> Fit:
        """A list of targets that could not be shortened is not tried again."""
        if fit.unknowns.targets in self._needed or not self._can_afford:
            return fit
        for shorten in (merged, without_ghosts):
            if fewer := shorten(fit):
                trial = self._refitted(fit, fewer, 5)
                if trial.variance < _DIVERGED * fit.variance:
                    fit = trial
                else:
                    self._needed.add(fit.unknowns.targets)
        return fit

    def _over_a_floor(self, fit: Fit, attempt: int) -> Fit:
        """A floor too near for echoes apart harms only the elevation, and is tried once simpler causes have been."""
        resolved = not (attempt and fit.echoes.aperture.sees_elevation)
        if _is_tidy(fit):
            return fit
        self.work += 3
        if not (floored := with_floor(fit, resolved)):
            return fit
        trial = self._refitted(fit, floored, 4)
        if not attempt and not is_one_floor(
            trial.unknowns
        ):  # the rig has had no say yet, and may be the cause
            return fit
        is_simpler = floored.targets < fit.unknowns.targets - 1 and trial.variance < _DIVERGED * fit.variance
        return trial if is_simpler or trial.advantage_over(fit) > _WORTH_OF_A_FLOOR * fit.excess else fit


def _is_hopeless(fit: Fit, attempt: int) -> bool:
    """Much is left, though the model has been revised before, or has bent the rig out of all shape."""
    values = fit.echoes.values
    is_wild = np.abs(fit.echoes.rail.yaw_rad).max() > 2 * WIDEST_TURN_RAD or np.any(
        np.abs(values["drift"]) > 1
    )
    return fit.unexplained > _HOPELESS and bool(attempt or is_wild)


def _is_tidy(fit: Fit) -> bool:
    """Whether single points explain all but the noise."""
    return fit.variance < _TIDY * fit.noise and same_x(fit.echoes).sum() == fit.unknowns.targets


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
