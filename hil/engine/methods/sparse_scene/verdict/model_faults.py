"""Signs of particular faults in a fit, each with its likely cause. They choose the words, never the verdict."""

from collections.abc import Iterator

import numpy as np

from hil.core.channels import name_channels
from hil.engine.methods.sparse_scene.model_choice.roles import same_cell
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.wiring import misplaced, miswiring, scale_message

_MOSTLY_UNEXPLAINED = 0.1  # -10 dB: it only chooses the words for a result that the budget refuses
_PARTLY_UNEXPLAINED = 0.01  # -20 dB, the least that shows as a whole per cent
_WAVERING = 0.08  # mean square relative change of a target's echo along the aperture
_ASIDE_RAD = 0.005  # 10 mm at 2 m, between where the stage and the array see a target


def suspects(findings: Findings, is_accurate: bool) -> Iterator[str]:
    """The likeliest first. Guesses at the wiring are made only of a fit that needs explaining."""
    symptom = _bad_positions(findings) or _bad_channels(findings)
    symptom = symptom or _incoherence(findings)
    uneven = misplaced(findings.fit, findings.coverage.azimuth_deg)
    unexplained = findings.fit.unexplained
    if not is_accurate and (symptom or uneven or unexplained > _MOSTLY_UNEXPLAINED):
        cause = miswiring(findings.aperture, findings.guess) or symptom
        if not cause and unexplained > _MOSTLY_UNEXPLAINED:
            cause = (
                f"Still targets explain only {1 - unexplained:.0%} of the echoes in the window. Likely causes: "
                "clutter inside range_window_m; a target that moved; a stage that is mis-scaled or slips; swapped "
                "cables; wrong chirp settings or element positions; or a long cable with no range_offset_m."
            )
        yield cause or str(uneven)
        return
    if symptom:
        yield symptom
    if findings.scale_error:
        yield scale_message(1 + findings.scale_error)
    yield from _restless_targets(findings)
    if unexplained > _PARTLY_UNEXPLAINED and findings.fit.variance > 1.3 * findings.fit.noise:
        yield (
            f"{unexplained:.0%} of the echoes in the window come from no stationary target: clutter, multipath, or "
            "something that moved. The predicted mismatch allows for them."
        )


def _restless_targets(findings: Findings) -> Iterator[str]:
    echoes = findings.fit.echoes
    overlap = np.einsum("trpkn,trpn->pk", echoes.of_targets.conj(), echoes.residual)
    excess = np.sum(np.abs(overlap) ** 2 / (echoes.energies + 1e-12) - findings.fit.noise, axis=0)
    wavering = excess / findings.energies + np.sum(np.abs(echoes.values["aspect"]) ** 2, axis=1) / 5
    aside = np.abs(echoes.values["bearing"]) / echoes.ranges_m
    chance = 4 * findings.fit.noise * np.sqrt(len(overlap)) / findings.energies
    rivalled = np.any(same_cell(echoes) & (findings.energies > 0.1 * findings.energies[:, None]), axis=1)
    restless = findings.is_loud & ((wavering > _WAVERING + chance) | (aside > _ASIDE_RAD) | rivalled)
    if restless.any():
        target = int(np.where(restless, findings.energies, 0).argmax())
        yield (
            f"The reflector at {findings.where(target)} does not behave as a stationary point: a target that "
            "moved, or one that is large or has a second path. Fix it in place, or leave it out of the window."
        )


def _bad_positions(findings: Findings) -> str | None:
    data, residual = findings.powers((0, 1, 3))
    typical = float(np.quantile(residual, 0.3))
    bad = np.flatnonzero(residual > 4 * typical + 0.25 * (data.mean() - findings.fit.noise))
    if not len(bad):
        return None
    stage_m = findings.aperture.stage_m[bad[0]] + findings.recording.middle_m
    return (
        f"{len(bad)} of {len(data)} stage positions do not fit the scene that the others see, first at "
        f"{stage_m:.4g} m: the stage stuck or slipped, or a target or a person moved. Repeat the capture."
    )


def _bad_channels(findings: Findings) -> str | None:
    data, residual = findings.powers((2, 3))
    typical = max(float(np.median(residual / data)), 0.0)
    bad = (residual / data > 3 * typical + 0.01) & (residual > 3 * float(np.median(residual)))
    if not bad.any():
        return None
    return (
        f"The echoes on {name_channels(bad)} do not fit the scene that the other channels see: "
        "a channel that saturates, is noisy or has a loose cable."
    )


def _incoherence(findings: Findings) -> str | None:
    if findings.is_coherent:
        return None
    return (
        "The echoes' phase jumps from one position to the next: the stage slips or shakes, or the radar does "
        "not keep its phase between frames."
    )
