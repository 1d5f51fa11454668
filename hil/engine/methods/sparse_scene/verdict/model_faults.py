"""Signs that the model does not describe a capture at all, each with its likely cause."""

import numpy as np

from hil.core.channels import name_channels
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.wiring import MISPLACED, answers_as_another, miswiring

_MOSTLY_UNEXPLAINED = 0.1
_LARGEST_UNEVENNESS = 0.3  # rms of what is neither gain nor coupling
_INCOHERENT_RAD = 0.5


def misfit(findings: Findings) -> str | None:
    """Where the model does not describe the data, nothing else that the fit says means anything."""
    symptom = _bad_positions(findings) or _bad_channels(findings) or _incoherence(findings)
    uneven = answers_as_another(findings.fit, findings.coverage.azimuth_deg)
    if _unevenness(findings) > _LARGEST_UNEVENNESS:
        uneven = uneven or MISPLACED
    if not (symptom or uneven or findings.fit.unexplained > _MOSTLY_UNEXPLAINED):
        return None
    if cause := _repeated_positions(findings) or miswiring(findings.aperture, findings.guess) or symptom:
        return cause
    if findings.fit.unexplained > _MOSTLY_UNEXPLAINED:
        return (
            f"Still targets explain only {1 - findings.fit.unexplained:.0%} of the echoes in the window. Likely "
            "causes: a target that moved; a stage that is mis-scaled or slips; swapped cables; wrong chirp "
            "settings or element positions; a long cable with no range_offset_m; "
            "or a wall or other clutter inside range_window_m."
        )
    return uneven


def _unevenness(findings: Findings) -> float:
    structure, values = findings.fit.echoes.structure, findings.fit.echoes.values
    sines = np.sin(np.radians(findings.directions_deg[0]))
    ripples = [np.log(structure.ripple(values, side, sines)) for side in SIDES]
    spreads = [
        float(np.sqrt(np.mean(np.abs(part - part.mean(axis=1, keepdims=True)) ** 2))) for part in ripples
    ]
    return max(*spreads, float(np.std(values["virtual"])) if values["virtual"].size else 0.0)


def _repeated_positions(findings: Findings) -> str | None:
    """Neighbouring positions that recorded the same, where the model expects them to differ."""
    aperture = findings.aperture
    measured, expected = (
        np.mean(np.abs(np.diff(values, axis=2)) ** 2, axis=(0, 1, 3))
        for values in (aperture.data, findings.fit.echoes.total)
    )
    same = np.flatnonzero(
        (measured < 3 * findings.fit.noise) & (expected > 0.5 * findings.fit.noise + 3 * measured)
    )
    if not len(same):
        return None
    stage_m = aperture.stage_m[same[0]] + findings.recording.middle_m
    return (
        f"The echoes do not change over {len(same)} of the stage's steps, first after {stage_m:.4g} m: "
        "the stage was stuck there, or the radar repeated a frame."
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
    """Each position's own phase is fitted, but beyond a point the aperture no longer fixes directions."""
    values = findings.fit.echoes.values
    if not values["drift"].size:
        return None
    sizes = np.sqrt(findings.energies / findings.energies.sum())
    slips = 2 * findings.aperture.wavenumber * values["stage"][:, None] * findings.fit.echoes.sines
    if (
        np.sqrt(np.mean(np.sum(((values["drift"].imag[:, None] - slips) * sizes) ** 2, axis=1)))
        < _INCOHERENT_RAD
    ):
        return None
    return (
        "The echoes' phase jumps from one position to the next: the stage slips or shakes, or the radar does "
        "not keep its phase between frames."
    )
