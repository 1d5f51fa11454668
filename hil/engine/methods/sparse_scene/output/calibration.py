"""Puts the Calibration together, with the model and solver that were asked for."""

import numpy as np

from hil.arrays import Array
from hil.core.calibration import Calibration, Figure
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.core.model import ArrayModel
from hil.engine.methods.sparse_scene.joint_fit.array_terms import SIDES
from hil.engine.methods.sparse_scene.joint_fit.gauss_newton import Fit
from hil.engine.methods.sparse_scene.model_choice.rounds import restricted
from hil.engine.methods.sparse_scene.options import Coupling, SparseSceneOptions
from hil.engine.methods.sparse_scene.output.plots import plots_of
from hil.engine.methods.sparse_scene.paper_solver.acs import alternate
from hil.engine.methods.sparse_scene.verdict.fitted_scene import Findings
from hil.engine.methods.sparse_scene.verdict.trust import GOOD_DB, Doubt
from hil.engine.methods.sparse_scene.verdict.uncertainty import array_model, gain_deviations

_BASELINE_LIMIT_DB = -10.0
_NOTICEABLE = 3.0  # times the best model's own mismatch


def calibration_of(findings: Findings, options: SparseSceneOptions, doubts: list[Doubt]) -> Calibration:
    """The model that the data chose is always fitted. Any other is scored by its distance from that one."""
    fit, predicted = findings.fit, findings.predicted
    model = best = array_model(fit, findings.recording)
    coupling = options.coupling or _coupling_of(fit)
    widening = 1.0
    if not any(doubt.is_problem for doubt in doubts) and (options.coupling or options.solver == "acs"):
        if options.solver == "acs":
            model = alternate(findings, coupling, options.shrinkage)
        else:
            fit = restricted(fit, coupling)
            model = array_model(fit, findings.recording)
        responses = (each.response(*findings.directions_deg) for each in (model, best))
        distance = float(mismatch_per_direction(*responses).mean())
        if distance > _NOTICEABLE * predicted or options.solver == "acs":
            widening = float(np.sqrt(1 + distance / predicted))
            doubts = doubts + _shortfall(options, predicted + distance, predicted)
        predicted += distance
    arrays = _arrays(findings, fit, model, widening)
    return Calibration(
        model=model,
        coverage=findings.coverage,
        predicted_mismatch_db=power_db(min(predicted, 1.0)),
        problems=tuple(doubt.message for doubt in doubts if doubt.is_problem),
        warnings=tuple(doubt.message for doubt in doubts if not doubt.is_problem),
        figures={"coupling": coupling, "element_patterns": model.depends_on_direction, **_figures(findings)},
        arrays=arrays,
        plots=plots_of(findings, model, arrays),
    )


def _coupling_of(fit: Fit) -> Coupling:
    return "full" if any(name.endswith("_free") for name in fit.unknowns.awake) else "toeplitz"


def _shortfall(options: SparseSceneOptions, predicted: float, best: float) -> list[Doubt]:
    """`diagonal` and `acs` are baselines, known to fall short. A matrix model that does was a wrong belief."""
    if predicted < _NOTICEABLE * best:
        return []
    choice = "solver=acs" if options.solver == "acs" else f"coupling={options.coupling}"
    is_baseline = options.solver == "acs" or options.coupling == "diagonal"
    message = (
        f"With {choice} the model misses this array by {power_db(predicted):.0f} dB; "
        f"without that option the same data gives {power_db(best):.0f} dB."
    )
    if choice == "coupling=toeplitz":
        message += " The coupling is not Toeplitz, or the elements' patterns differ."
    return [Doubt(message, power_db(predicted) > (_BASELINE_LIMIT_DB if is_baseline else GOOD_DB - 1))]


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
    return figures


def _arrays(findings: Findings, fit: Fit, model: ArrayModel, widening: float) -> dict[str, Array]:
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
            f"{side}_gain_std_db": widening * level_db,
            f"{side}_phase_std_deg": widening * phase_deg,
            f"{side}_coupling": matrix / np.diag(matrix)[:, None],
        }
    return arrays
