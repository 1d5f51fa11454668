"""Lets the data choose the model: which groups of unknowns it has, and how large each is expected to be.

Each group has one prior spread, set to maximise the marginal likelihood of the linearised problem.
A group that does not pay for its unknowns stays out, so a Toeplitz array is fitted as Toeplitz.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.joint_fit.forward_model import Echoes
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit, invert
from hil.engine.methods.sparse_scene.joint_fit.unknowns import Unknowns

# The least gain of log evidence that lets a group in, and the widest prior that it may get.
_RULES = {
    "toeplitz": (-np.inf, 0.5), "free": (4.0, 0.5), "ripple": (5.0, 0.3), "delay": (5.0, 0.5), "virtual": (4.0, 0.3),
    "pattern": (3.0, 1.0), "aspect": (6.0, 0.5), "radius": (3.0, 0.2), "bearing": (8.0, 0.3), "tilt": (-np.inf, 0.3),
    "scale": (10.0, 0.1), "stage": (4.0, 1e-3), "drift": (4.0, 0.5), "sweep": (5.0, 0.5),
}  # fmt: skip
_EACH_TARGET_APART = ("radius", "aspect", "bearing")
_SPREADS = np.geomspace(1e-4, 1, 41)  # of the widest
# Coupling always exists, and its prior stays wide: pulling it toward zero helps most scenes but harms some.
_LEAST_SPREADS = {"tilt": 0.002, "toeplitz": 0.19}
_WORTH_A_CHANGE = 1.0
_ASTRAY = 3.0


@dataclass(frozen=True, eq=False)
class _Group:
    name: str
    index: Array
    threshold: float
    spreads: RealArray


def optional_names(unknowns: Unknowns) -> list[str]:
    return [name for name, value in unknowns.real.items() if value.size and name.split("_")[-1] in _RULES]


def reconsider(fit: Fit, candidates: Collection[str]) -> Unknowns | None:
    """The unknowns under better priors, or None if the present ones will do."""
    unknowns = fit.unknowns
    names = [name for name in unknowns.real if name in candidates or name in unknowns.awake]
    normal = Fit.at(fit.echoes, names).normal
    values, spreads = unknowns.vectors(names)
    curvature, gradient = normal.curvature / fit.effective_variance, normal.gradient / fit.effective_variance
    curvature += np.diag(unknowns.restraints(names))
    # Free unknowns are measured from where they are; the others from their priors' mean.
    pull = gradient + curvature @ np.where(np.isinf(spreads), 0, values)
    groups = [group for group in _groups(unknowns, names) if group.name in candidates]
    changed = False
    for _ in range(len(groups)):
        awake = np.flatnonzero(spreads)
        covariance = invert(curvature[np.ix_(awake, awake)] + np.diag(spreads[awake] ** -2.0))
        offers = [_offer(group, curvature, pull, spreads, awake, covariance) for group in groups]
        best = int(np.argmax([gain for gain, _ in offers]))
        if offers[best][0] <= 0:
            break
        for group, (gain, spread) in zip(groups, offers, strict=True):
            # Targets that no longer need an unknown of their own can all give it up at once.
            leaves_too = group.name == groups[best].name and gain > 0 and not spread and not offers[best][1]
            if group is groups[best] or leaves_too:
                spreads[group.index], changed = spread, True
    if not changed:
        return None
    # Leaving a group out shifts the others, so start them where the linearised problem puts them.
    awake = np.flatnonzero(spreads)
    values = np.where(np.isinf(spreads), values, 0)
    values[awake] += invert(curvature[np.ix_(awake, awake)] + np.diag(spreads[awake] ** -2.0)) @ pull[awake]
    revised = unknowns.with_vectors(names, values, spreads)
    if (
        revised.is_plausible
        and Echoes(fit.echoes.aperture, fit.echoes.structure, revised).misfit < _ASTRAY * fit.echoes.misfit
    ):
        return revised
    # The problem is too far from linear for that: let the new groups in from where the fit stands.
    values, present = unknowns.vectors(names)
    return unknowns.with_vectors(names, values, np.maximum(spreads, present))


def _groups(unknowns: Unknowns, names: list[str]) -> Iterator[_Group]:
    for name, span in unknowns.spans(names):
        if rule := _RULES.get(kind := name.split("_")[-1]):
            spreads = rule[1] * _SPREADS
            spreads = spreads[spreads >= _LEAST_SPREADS.get(kind, 0)]
            parts = unknowns.targets if name in _EACH_TARGET_APART else 1
            for index in np.arange(span.start, span.stop).reshape(parts, -1):
                yield _Group(name, index, rule[0], spreads)


def _offer(
    group: _Group,
    curvature: RealArray,
    pull: RealArray,
    spreads: RealArray,
    awake: Array,
    covariance: RealArray,
) -> tuple[float, float]:
    """What the group's best spread would gain over its present one, and that spread."""
    present = float(spreads[group.index].max())
    if present:
        # Takes the group's own prior back out of its posterior.
        within = np.searchsorted(awake, group.index)
        own = covariance[within[:, None], within]
        precision = invert(own) if len(own) > 1 else 1 / own
        drive = precision @ (covariance[within] @ pull[awake])
        information = precision - np.diag(spreads[group.index] ** -2.0)
    else:
        link = curvature[group.index][:, awake]
        explained = link @ covariance
        drive = pull[group.index] - explained @ pull[awake]
        information = curvature[group.index[:, None], group.index] - explained @ link.T
        # The evidence's slope at zero spread. Where that is within chance, the eigenvalues are not needed.
        if len(drive) > 16 and drive @ drive < np.trace(information) + np.linalg.norm(information):
            return 0.0, 0.0
    strengths, axes = np.linalg.eigh(information) if len(drive) > 1 else (information[0], np.ones((1, 1)))
    strengths, drive = np.maximum(strengths, 0), axes.T @ drive
    variances = np.append(group.spreads, present)[:, None] ** 2
    evidence = 0.5 * np.sum(
        drive**2 * variances / (1 + variances * strengths) - np.log1p(variances * strengths), axis=1
    )
    best = int(evidence[:-1].argmax())
    if not present:
        return float(evidence[best]) - group.threshold, float(group.spreads[best])
    if evidence[best] < group.threshold - _WORTH_A_CHANGE:
        return group.threshold - float(evidence[-1]), 0.0
    return float(evidence[best] - evidence[-1]) - _WORTH_A_CHANGE, float(group.spreads[best])
