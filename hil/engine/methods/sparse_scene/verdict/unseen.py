"""The error that the fit's covariance does not hold: that of whatever the model lacks.

Two kinds are weighed alike. One is each group of unknowns that the data did not let in, such as a bow of the rail
too small to be sure of. The other has no form: each target, and each part of the aperture, may show the array
with errors of its own, as a second path or a drift would make it. No systematic fault can lower that disagreement.

For each, every size is weighted by how well it accounts for the residual. The error that it would leave in the
calibration is averaged with those weights.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hil.arrays import Array, RealArray
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.joint_fit.normal_equations import normal_equations
from hil.engine.methods.sparse_scene.model_choice.groups import SPREADS, Group, groups_of, optional_names
from hil.engine.methods.sparse_scene.model_choice.marginal_likelihood import (
    Linearised,
    about_mean,
    log_evidence,
)
from hil.engine.methods.sparse_scene.model_choice.roles import stands_level
from hil.engine.methods.sparse_scene.verdict.uncertainty import mismatch_form

BETWEEN_TARGETS, ALONG_APERTURE = "between targets", "along the aperture"
_PARTS = 3  # polynomials along the aperture: the mean, and two ways to differ from it
_HARMLESS = (
    "stage",
    "drift",
    "sweep",
    "shape",
)  # alike in all channels, and without a trend that turns directions


def unseen_errors(fit: Fit, azimuth_deg: RealArray, elevation_deg: RealArray) -> dict[str, float]:
    """The mismatch to expect over these directions, as a power, by the name of the group."""
    echoes, awake = fit.echoes, fit.unknowns.awake
    candidates = [name for name in optional_names(echoes) if name not in _HARMLESS]
    names = [name for name in fit.unknowns.real if name in candidates or name in awake]
    polynomials = echoes.rail.polynomials[:, :_PARTS] * np.sqrt(2 * np.arange(_PARTS) + 1)
    looks = np.kron(polynomials[..., None], np.eye(fit.unknowns.targets)[echoes.principal])
    problem = Linearised(fit, normal_equations(echoes, names, looks), fit.unknowns)
    form, named = mismatch_form(fit, azimuth_deg, elevation_deg, names), fit.unknowns.vectors(names)[0].size
    first = named - len(form)
    of_array = problem.awake >= first
    is_target = stands_level(echoes)[echoes.principal]
    errors: dict[str, float] = defaultdict(float)
    for group in (*groups_of(fit, names, candidates), *_disagreements(named, len(problem.pull), is_target)):
        if problem.spreads[group.index].any():
            continue
        information, drive, taken_up = problem.left_out(group.index)
        information, drive = about_mean(information, drive, group.members)
        strengths, axes = np.linalg.eigh(information)
        # How the calibration errs along each axis: by what the other unknowns take up, less the thing itself.
        rows, harm = problem.awake[of_array] - first, axes.T @ taken_up[:, of_array]
        if first <= group.index[0] < named:
            rows, harm = np.concatenate([rows, group.index - first]), np.hstack([harm, -axes.T])
        errors[group.name] += _expected(
            np.maximum(strengths, 0), axes.T @ drive, group.spreads, harm, form[rows][:, rows]
        )
    return errors


def _disagreements(first: int, end: int, is_target: Array) -> Iterator[Group]:
    """Strays are weighed apart: they may disagree wildly, and count for little."""
    index = np.arange(first, end).reshape(_PARTS, len(is_target), -1)
    for among in (is_target, ~is_target):
        if among.any():
            yield Group(
                BETWEEN_TARGETS,
                index[0, among].ravel(),
                0.0,
                SPREADS,
                int(among.sum()) if among is is_target else 1,
            )
            yield Group(ALONG_APERTURE, index[1:, among].ravel(), 0.0, SPREADS)


def _expected(
    strengths: RealArray, drive: RealArray, spreads: RealArray, harm: RealArray, form: RealArray
) -> float:
    """Before the data, the group is as likely absent as present, and then of any order of magnitude."""
    evidence = np.append(log_evidence(strengths, drive, spreads) - np.log(len(spreads)), 0.0)
    weights = np.exp(evidence - evidence.max())
    variances = 1 / (spreads[:, None] ** -2.0 + strengths)
    shifts = (variances * drive) @ harm
    errors = variances @ np.sum((harm @ form) * harm, axis=1) + np.sum((shifts @ form) * shifts, axis=1)
    return max(float(weights[:-1] @ errors / weights.sum()), 0.0)
