"""Lets the data choose the model: which groups of unknowns it has, and how large each is expected to be.

Each group has one prior spread, set to maximise the marginal likelihood of the linearised problem.
A group that does not pay for its unknowns stays out, so a Toeplitz array is fitted as Toeplitz.
"""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit, invert
from hil.engine.methods.sparse_scene.joint_fit.normal_equations import Normal, normal_equations
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns
from hil.engine.methods.sparse_scene.model_choice.groups import Group, groups_of
from hil.engine.methods.sparse_scene.model_choice.roles import stands_level

_WORTH_A_CHANGE = 1.0
_ASTRAY = 3.0
_ANY_TILT_RAD = 0.3
_PASSES, _MOST_CHANGES = 3, 16


class Linearised:
    """The problem about a fit, in more unknowns than it has. Any beyond the named ones are left out of the model."""

    def __init__(self, fit: Fit, normal: Normal, unknowns: Unknowns) -> None:
        values, spreads = unknowns.vectors(normal.names)
        values, self.spreads, restraints = (
            np.pad(part, (0, len(normal.gradient) - len(values)))
            for part in (values, spreads, unknowns.restraints(normal.names))
        )
        self.curvature = normal.curvature / fit.effective_variance + np.diag(restraints)
        # Free unknowns are measured from where they are; the others from their priors' mean.
        self._origin = np.where(np.isinf(self.spreads), values, 0)
        self.pull = normal.gradient / fit.effective_variance + self.curvature @ (values - self._origin)

    def set_spread(self, index: Array, spread: float) -> None:
        self.spreads[index] = spread
        for stale in ("awake", "covariance"):
            vars(self).pop(stale, None)

    @cached_property
    def awake(self) -> Array:
        return np.flatnonzero(self.spreads)

    @cached_property
    def covariance(self) -> RealArray:
        return invert(self.curvature[self.awake][:, self.awake] + np.diag(self.spreads[self.awake] ** -2.0))

    def solution(self) -> RealArray:
        values = self._origin.copy()
        values[self.awake] += self.covariance @ self.pull[self.awake]
        return values

    def left_out(self, index: Array) -> tuple[RealArray, RealArray, RealArray]:
        """Of unknowns that the model lacks: the data's information on them, and its drive toward them.

        And [unknown, awake unknown]: how far each would lead the others astray.
        """
        rows = self.curvature[index]
        link = rows[:, self.awake]
        taken_up = link @ self.covariance
        return (
            rows[:, index] - taken_up @ link.T,
            self.pull[index] - taken_up @ self.pull[self.awake],
            taken_up,
        )

    def let_in(self, index: Array) -> tuple[RealArray, RealArray]:
        """The same information and drive for unknowns that it has: their posterior with their own prior taken out."""
        within = np.searchsorted(self.awake, index)
        own = self.covariance[within[:, None], within]
        precision = invert(own) if len(own) > 1 else 1 / own
        drive = precision @ (self.covariance[within] @ self.pull[self.awake])
        return precision - np.diag(self.spreads[index] ** -2.0), drive


def about_mean(information: RealArray, drive: RealArray, members: int) -> tuple[RealArray, RealArray]:
    """Without what the data says of an offset that all the members share."""
    if members < 2:
        return information, drive
    common = np.tile(np.eye(len(drive) // members), members)
    shared = common @ information
    taken = np.linalg.solve(shared @ common.T + np.eye(len(common)), shared).T
    return information - taken @ shared, drive - taken @ (common @ drive)


def log_evidence(strengths: RealArray, drive: RealArray, spreads: RealArray) -> RealArray:
    """For each spread over that for none. The information is diagonal, with these strengths."""
    variances = spreads[:, None] ** 2
    gains = drive**2 * variances / (1 + variances * strengths) - np.log1p(variances * strengths)
    return np.asarray(0.5 * np.sum(gains, axis=1))


def reconsider(fit: Fit, candidates: Collection[str]) -> Unknowns | None:
    """The unknowns under better priors, or None if the present ones will do."""
    unknowns, echoes = fit.unknowns, fit.echoes
    if "tilt" in candidates:
        level = stands_level(echoes)
        tilts = np.where(level, unknowns.spreads["tilt"][level].min(), _ANY_TILT_RAD)
        unknowns = unknowns.with_spread("tilt", tilts)
    names = [name for name in unknowns.real if name in candidates or name in unknowns.awake]
    problem = Linearised(fit, normal_equations(echoes, names), unknowns)
    groups = list(groups_of(fit, names, candidates))
    for _ in range(_PASSES):
        if not _take_offers(groups, problem):
            break
    values, present = fit.unknowns.vectors(names)
    if np.array_equal(problem.spreads, present):
        return None
    # Leaving a group out shifts the others, so start them where the linearised problem puts them.
    revised = unknowns.with_vectors(names, problem.solution(), problem.spreads)
    if (
        revised.is_plausible
        and Echoes(echoes.aperture, echoes.structure, revised).misfit < _ASTRAY * echoes.misfit
    ):
        return revised
    # The problem is too far from linear for that: let the new groups in from where the fit stands.
    return unknowns.with_vectors(names, values, np.maximum(problem.spreads, present))


def _take_offers(groups: list[Group], problem: Linearised) -> bool:
    """The best one first. Only groups that had something to offer are asked again. Says if any was taken."""
    for taken in range(_MOST_CHANGES):
        offers = [(group, *_offer(group, problem)) for group in groups]
        offers = [offer for offer in offers if offer[1] > 0]
        if not offers:
            return taken > 0
        best, _, best_spread = max(offers, key=lambda offer: offer[1])
        groups = []
        for group, _, spread in offers:
            # Targets that no longer need an unknown of their own can all give it up at once.
            if group is best or (group.name == best.name and not spread and not best_spread):
                problem.set_spread(group.index, spread)
            else:
                groups.append(group)
    return True


def _offer(group: Group, problem: Linearised) -> tuple[float, float]:
    """What the group's best spread would gain over its present one, and that spread."""
    if present := float(problem.spreads[group.index].max()):
        information, drive = problem.let_in(group.index)
        information, drive = about_mean(information, drive, group.members)
    else:
        information, drive, _ = problem.left_out(group.index)
        # The evidence's slope at zero spread. Where that is within chance, the eigenvalues are not needed.
        if drive @ drive < np.trace(information) + np.linalg.norm(information):
            return 0.0, 0.0
    strengths, axes = np.linalg.eigh(information) if len(drive) > 1 else (information[0], np.ones((1, 1)))
    evidence = log_evidence(np.maximum(strengths, 0), axes.T @ drive, np.append(group.spreads, present))
    best = int(evidence[:-1].argmax())
    if not present:
        return float(evidence[best]) - group.threshold, float(group.spreads[best])
    if evidence[best] < group.threshold - _WORTH_A_CHANGE:
        return group.threshold - float(evidence[-1]), 0.0
    return float(evidence[best] - evidence[-1]) - _WORTH_A_CHANGE, float(group.spreads[best])
