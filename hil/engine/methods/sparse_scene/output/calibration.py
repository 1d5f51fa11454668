"""Puts the Calibration together, with the model and solver that were asked for."""

import numpy as np

from hil.arrays import Array
from hil.core.budget import ErrorTerm, total_db
from hil.core.calibration import Calibration, Figure
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.rounds import restricted
from hil.engine.methods.sparse_scene.options import Coupling, SparseSceneOptions
from hil.engine.methods.sparse_scene.output.plots import plots_of
from hil.engine.methods.sparse_scene.paper_solver.acs import alternate
from hil.engine.methods.sparse_scene.verdict.assessment import Assessment
from hil.engine.methods.sparse_scene.verdict.budget import LIMIT_DB, widening
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.remarks import GOOD_DB
from hil.engine.methods.sparse_scene.verdict.uncertainty import (
    array_model,
    gain_deviations,
    predicted_mismatch,
)
from hil.engine.methods.sparse_scene.verdict.unchecked import unchecked_of
from hil.engine.verdict import judged

_BASELINE_LIMIT_DB = -10.0  # coupling that is ignored costs -12 to -20 dB on most arrays
_NOTICEABLE_DB = 5.0  # over the best model's own mismatch: more than a prediction scatters


def calibration_of(findings: Findings, assessment: Assessment, options: SparseSceneOptions) -> Calibration:
    """The model that the data chose is always fitted. Any other is scored by its distance from that one."""
    fit, budget, suspects, limit_db = findings.fit, assessment.budget, assessment.suspects, LIMIT_DB
    model = best = array_model(fit, findings.recording)
    coupling = options.coupling or _coupling_of(fit)
    if assessment.trusted and (options.coupling or options.solver == "acs"):
        if options.solver == "acs":
            model = alternate(findings, coupling, options.shrinkage)
        else:
            fit = restricted(fit, coupling)
            model = array_model(fit, findings.recording)
        term = _departure(findings, options, model, best)
        if total_db((*budget, term)) > total_db(budget) + _NOTICEABLE_DB:
            suspects = (_shortfall(options, total_db((*budget, term)), total_db(budget)), *suspects)
            limit_db = _BASELINE_LIMIT_DB if _is_baseline(options) else GOOD_DB - 1
        budget = (*budget, term)
    arrays = _arrays(
        findings, fit, model, widening(budget, predicted_mismatch(fit, *findings.directions_deg))
    )
    calibration = Calibration(
        model=model,
        coverage=findings.coverage,
        problems=tuple(doubt.message for doubt in assessment.doubts if doubt.is_problem),
        warnings=tuple(doubt.message for doubt in assessment.doubts if not doubt.is_problem),
        figures={"coupling": coupling, "element_patterns": model.depends_on_direction, **_figures(findings)},
        arrays=arrays,
        plots=plots_of(findings, model, arrays),
        unchecked=tuple(unchecked_of(findings)),
    )
    return judged(calibration, budget, limit_db, suspects)


def _coupling_of(fit: Fit) -> Coupling:
    return "full" if any(name.endswith("_free") for name in fit.unknowns.awake) else "toeplitz"


def _is_baseline(options: SparseSceneOptions) -> bool:
    """`diagonal` and `acs` are known to fall short. A matrix model that does was a wrong belief."""
    return options.solver == "acs" or options.coupling == "diagonal"


def _choice(options: SparseSceneOptions) -> str:
    return "solver=acs" if options.solver == "acs" else f"coupling={options.coupling}"


def _departure(
    findings: Findings, options: SparseSceneOptions, model: ArrayModel, best: ArrayModel
) -> ErrorTerm:
    distances = [
        mismatch_per_direction(
            *(each.response(*findings.directions_deg, None, at_hz) for each in (model, best))
        )
        for at_hz in best.frequency_hz
        + np.ptp(findings.coverage.frequency_hz) * np.array([-1, 1]) / np.sqrt(12)
    ]
    choice = _choice(options)
    return ErrorTerm.of(
        "model", float(np.mean(distances)), f"what {choice} cannot express", f"Leave {choice} out."
    )


def _shortfall(options: SparseSceneOptions, predicted_db: float, best_db: float) -> str:
    message = (
        f"With {_choice(options)} the model misses this array by {predicted_db:.0f} dB; "
        f"without that option the same data gives {best_db:.0f} dB."
    )
    if _choice(options) == "coupling=toeplitz":
        message += " The coupling is not Toeplitz, or the elements' patterns differ."
    return message


def _figures(findings: Findings) -> dict[str, Figure]:
    fit, (offset_m, deviation_m) = findings.fit, findings.range_offset_m
    stated_m = findings.options.range_offset_m
    looks = findings.aperture.data[..., 0].size
    typical = float(np.median(findings.energies[findings.is_loud]))
    figures: dict[str, Figure] = {
        "targets_found": int(findings.is_target.sum()),
        "stray_reflectors": int((~findings.is_target).sum()),
        "snr_db": power_db(typical / looks / findings.fit.noise),
        "residual_over_noise_db": power_db(fit.variance),
        "range_offset_m": offset_m if stated_m is None else stated_m,
        "estimated_range_offset_m": offset_m,
        "estimated_range_offset_std_m": deviation_m,
    }
    if "stage" in fit.unknowns.awake:
        figures["stage_error_m"] = float(fit.unknowns.spreads["stage"].max())
    if "scale" in fit.unknowns.awake:
        figures["stage_scale"] = 1 + float(fit.unknowns.real["scale"][0])
    rail = fit.echoes.rail
    if rail.places_m[:, 1].any():
        figures["rail_bend_m"] = float(np.ptp(rail.places_m[:, 1]))
    if rail.yaw_rad.any():
        figures["carriage_yaw_deg"] = float(np.degrees(np.ptp(rail.yaw_rad)))
    if findings.floor:
        figures["floor_below_m"], figures["floor_reflection"] = findings.floor
    return figures


def _arrays(findings: Findings, fit: Fit, model: ArrayModel, wider: float) -> dict[str, Array]:
    places_m = findings.fit.echoes.targets_m + findings.recording.origin_m
    order = np.argsort(places_m[:, 0])
    is_target = findings.is_target[order]
    looks = findings.aperture.data[..., 0].size
    arrays: dict[str, Array] = {
        "target_positions_m": places_m[order][is_target],
        "target_snr_db": 10
        * np.log10(findings.energies[order][is_target] / looks / findings.fit.noise + 1e-12),
        "stray_positions_m": places_m[order][~is_target],
        "range_window_m": np.array(findings.aperture.window_m),
    }
    for side, matrix in zip(SIDES, (model.tx.coupling, model.rx.coupling), strict=True):
        assert matrix is not None
        level_db, phase_deg = gain_deviations(fit, side)
        arrays |= {
            f"{side}_gains": np.diag(matrix) / matrix[0, 0],
            f"{side}_gain_std_db": wider * level_db,
            f"{side}_phase_std_deg": wider * phase_deg,
            f"{side}_coupling": matrix / np.diag(matrix)[:, None],
        }
    return arrays
