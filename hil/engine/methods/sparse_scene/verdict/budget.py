"""How far the calibration may be from the true array, term by term. The verdict follows from the sum alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from hil.core.budget import ErrorTerm, Source
from hil.core.geometry import unit_vectors
from hil.core.mismatch import mismatch_per_direction
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import invert
from hil.engine.methods.sparse_scene.model_choice.groups import (
    WIDEST_TURN_RAD,
    shows_common_height,
)
from hil.engine.methods.sparse_scene.model_choice.roles import stands_level
from hil.engine.methods.sparse_scene.survey.targets import lobe_spacing
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.uncertainty import mismatch_form, side_response, turned_mismatch
from hil.engine.methods.sparse_scene.verdict.unseen import ALONG_APERTURE, BETWEEN_TARGETS, unseen_errors
from hil.engine.methods.sparse_scene.verdict.wiring import misplaced

LIMIT_DB = -22.0
"""One reflector at boresight gives about -20 dB. This beats it even where the prediction is its usual 2 dB out."""
_MEAN_OF_ROCKING = 0.2  # of its rms: that of a sine of one or two cycles, at any phase
_NEGLIGIBLE = 0.003  # of the sum
_TERMS: dict[str, tuple[Source, str, str]] = {
    "noise": ("noise", "noise, with echoes that are too weak or too few",
              "Average more chirps, or use more positions, or nearer or larger targets."),
    "clutter": ("room", "clutter, multipath or movement",
                "Clear or cover what stands at the targets' ranges, or use larger targets or more positions."),
    "heights": ("room", "doubt about the targets' heights",
                "Stand the targets level with the array, and well above the floor or over absorber."),
    "targets": ("room", "disagreement between the targets",
                "Use more targets, on foam and away from other things, and fix them in place."),
    "aperture": ("rig", "disagreement between parts of the aperture",
                 "Let the radar warm up, keep everything still, and check that the carriage does not rock."),
    "rail": ("rig", "doubt about the rail's straightness and scale",
             "Use a stiffer rail and carriage, or more targets at different ranges."),
    "scale": ("rig", "doubt whether the stage's scale or the element spacing is off",
              "Measure the stage's travel with a ruler, and check the element positions and the start frequency."),
    "wiring": ("rig", "doubt about which element is where",
               "Check the cables, the stage's direction and the element positions."),
    "lobes": ("rig", "doubt between the targets and their grating lobes",
              "Use smaller or uneven stage steps, or more bandwidth."),
    "array": ("model", "coupling and pattern detail that the data cannot resolve",
              "Use more targets, spread over the field of view, and stronger echoes."),
}  # fmt: skip
_TERM_OF = {
    "tilt": "heights", "dip": "heights", "scale": "rail", "stage": "rail", "bow": "rail", "sway": "rail",
    "twist": "rail", "yaw": "rail", "radius": "targets", "aspect": "targets", "bearing": "targets",
    BETWEEN_TARGETS: "targets", ALONG_APERTURE: "aperture",
}  # fmt: skip


def error_budget(findings: Findings) -> list[ErrorTerm]:
    powers: dict[str, float] = defaultdict(float, _of_the_fit(findings))
    for name, power in unseen_errors(findings.fit, *findings.directions_deg).items():
        powers[_TERM_OF.get(name, "array")] += power
    powers |= {
        "scale": _of_the_scale(findings),
        "wiring": _of_the_wiring(findings),
        "lobes": _of_lobes(findings),
    }
    powers["targets"] += _of_dissent(findings)
    powers["heights"] += _of_common_height(findings)
    powers["rail"] += _of_turns(findings)
    powers = {key: 1.0 if np.isnan(powers[key]) else powers[key] for key in _TERMS}  # unknown is never a pass
    least = _NEGLIGIBLE * sum(powers.values())
    return [
        ErrorTerm.of(source, powers[key], cause, cure)
        for key, (source, cause, cure) in _TERMS.items()
        if powers[key] > least or key == "noise"
    ]


def widening(budget: Sequence[ErrorTerm], of_covariance: float) -> float:
    """How much wider the gains' intervals are than the covariance makes them."""
    power = sum(term.power for term in budget)
    return float(np.sqrt(max(power / max(of_covariance, 1e-30), 1.0)))


def _of_the_fit(findings: Findings) -> dict[str, float]:
    """The covariance carried to the response. Its parts are what would go, were the rail and the heights known."""
    fit = findings.fit
    form, covariance = mismatch_form(fit, *findings.directions_deg), fit.covariance
    array, powers = np.s_[-len(form) :], {}
    spans = dict(fit.unknowns.spans(fit.normal.names))
    for key in ("rail", "heights"):
        known = np.zeros(len(covariance), bool)
        for name, span in spans.items():
            known[span] = _TERM_OF.get(name) == key
        if (known := known & (np.diag(covariance) > 0)).any():
            through = covariance[:, known] @ invert(covariance[known][:, known]) @ covariance[known]
            powers[key], covariance = float(np.sum(form * through[array, array])), covariance - through
    if "heights" in powers:
        powers["heights"] *= _few_heights(findings)
    rest = max(float(np.sum(form * covariance[array, array])), 0.0)
    echoes = fit.echoes.total
    weight = np.sum(np.abs(findings.aperture.weighed(echoes)) ** 2) / np.sum(np.abs(echoes) ** 2)
    noise = rest * min(float(weight) * fit.noise / fit.effective_variance, 1.0)
    return {**powers, "noise": noise, "clutter": rest - noise}


def _few_heights(findings: Findings) -> float:
    """The spread of the heights is itself taken from a few targets: the variance of Student's t allows for that."""
    level = stands_level(findings.fit.echoes)
    if shows_common_height(findings.fit):
        return 1.0
    count = max(int(level.sum()), 4)
    return (count - 1) / (count - 3)


def _of_common_height(findings: Findings) -> float:
    """Where the fit has put all targets above or below the array on evidence that can be faked, it may be wrong."""
    echoes = findings.fit.echoes
    if shows_common_height(findings.fit):
        return 0.0
    rise = np.mean((echoes.targets_m[:, 2] / echoes.ranges_m)[stands_level(echoes)], keepdims=True)
    return turned_mismatch(findings.aperture, rise, axis=2)


def _of_the_scale(findings: Findings) -> float:
    """The fit corrects the stage's scale. If the fault lay in the element spacing instead, that would be wrong."""
    sines = np.sin(np.radians(findings.directions_deg[0]))
    return turned_mismatch(findings.aperture, findings.scale_error * (sines - sines.mean()))


def _of_dissent(findings: Findings) -> float:
    """Targets that the array sees elsewhere than the stage does are outvoted. The narrower the vote, the likelier
    that it went the wrong way, and several dissenters suggest one cause that touches all."""
    echoes = findings.fit.echoes
    aside = (echoes.values["bearing"] / echoes.ranges_m)[findings.is_loud]
    if not (dissenters := int(np.count_nonzero(aside))):
        return 0.0
    chance = min(dissenters / max(len(aside) - dissenters, 1), 1.0) ** 3
    return float(chance) * turned_mismatch(findings.aperture, aside[aside != 0])


def _of_turns(findings: Findings) -> float:
    """A carriage that rocks has a mean that no stage shows. Turns beyond any play stand in for something else."""
    yaw_rad = np.abs(findings.fit.echoes.rail.yaw_rad)
    mean_rad = _MEAN_OF_ROCKING * yaw_rad * ("yaw" in findings.fit.unknowns.awake)
    return turned_mismatch(findings.aperture, mean_rad + np.maximum(yaw_rad - WIDEST_TURN_RAD, 0))


def _of_the_wiring(findings: Findings) -> float:
    """Coupling and patterns can imitate elements in other places. Then all that they add is in doubt."""
    fit = findings.fit
    if not misplaced(fit, findings.coverage.azimuth_deg):
        return 0.0
    directions, power = unit_vectors(*findings.directions_deg), 0.0
    for side in SIDES:
        ideal, coupled = side_response(fit, side, directions)
        coupled = coupled * fit.echoes.structure.ripple(fit.echoes.values, side, directions[:, 0])
        power += float(mismatch_per_direction(ideal.T, coupled.T).mean())
    return power


def _of_lobes(findings: Findings) -> float:
    """The chance that the whole scene lies a lobe aside, times what that would cost.

    The margin is halved, since it rests on a model that is never quite true. Without coherence it is void.
    """
    margin = findings.lobe_margin if findings.is_coherent else 0.0
    chance = 1 / (1 + np.exp(np.clip(margin / 2, -50, 50)))
    return float(chance) * turned_mismatch(findings.aperture, np.array([lobe_spacing(findings.aperture)]))
