"""Response = coupling x (geometry x smooth correction): Yang, McKelvey, Viberg and Xu 2015."""

from functools import partial

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.calibration import Calibration, Figure
from hil.core.measurements import Measurements
from hil.core.plots import Plot
from hil.engine.method import Method, PlannedCapture
from hil.engine.methods.manifold.options import ManifoldOptions
from hil.engine.model_plots import matrix_plot, table_plots
from hil.engine.sweeps.advice import advise_table
from hil.engine.sweeps.alignment import outer
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.fitting.coupling import condition
from hil.engine.sweeps.fitting.separation import channel_parts, separate
from hil.engine.sweeps.fitting.side import Side
from hil.engine.sweeps.fitting.tables import sparsity_warnings
from hil.engine.sweeps.fitting.validation import mismatch_where_held_out
from hil.engine.sweeps.reading import lacks_directions, sweep_to_fit
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.result import calibration_of, single_direction
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError

_CURE = "Check that nothing moves during a chirp or between channels."
_FEWEST_FOR_COUPLING = 3


def _solve(measurements: Measurements, options: ManifoldOptions) -> Calibration:
    return over_band(sweep_to_fit(measurements, options), partial(_calibrate, options=options))


def _calibrate(given: Sweep, options: ManifoldOptions) -> Calibration:
    sweep, labels = merge_repeats(given)
    if options.model == "coupling" and len(sweep) < _FEWEST_FOR_COUPLING:
        raise InputError(
            f"Too few angles: {len(sweep)} cannot tell coupling from channel gains. Measure at least "
            f"{_FEWEST_FOR_COUPLING}, and better more than there are elements, or set model=geometry."
        )
    isolated = _isolated_by_side(sweep)
    if len(sweep) == 1:
        return single_direction(sweep)
    sweep = sweep.noting(warnings=sparsity_warnings(sweep))
    parts = separate(sweep)
    model, factor, error = channel_parts(sweep, parts)
    figures: dict[str, Figure] = {}
    arrays: dict[str, Array] = {}
    plots: list[Plot] = []
    held_out = []
    for name, residual in (("tx", parts.tx), ("rx", parts.rx)):
        if residual.shape[1] == 1:
            held_out.append(residual)
            continue
        side = Side(sweep, name, residual, isolated.get(name), parts.noise_of(residual.shape[1]))
        fit = side.fit(options.model, options.interpolation, given, labels)
        model[name] = fit.model
        error += fit.error
        held_out.append(fit.held_out)
        figures |= {f"{name}_model": fit.structure, f"{name}_interpolation": fit.interpolation}
        sweep = sweep.noting(warnings=fit.warnings)
        if sweep.is_aside:
            continue
        assert fit.model.pattern is not None
        plots += table_plots(name, "correction", fit.model.pattern)
        if (coupling := fit.model.coupling) is not None:
            arrays[f"{name}_coupling"] = coupling
            relative = coupling / np.diag(coupling)[:, None]
            figures[f"{name}_condition_number"] = condition(coupling)
            plots.append(matrix_plot(f"{name.upper()} coupling matrix", relative, "Element", "Channel"))
    mismatch = mismatch_where_held_out(sweep, outer(*held_out) * factor)
    return calibration_of(
        sweep,
        sweep.model(**model),
        mismatch,
        error,
        _CURE,
        figures=figures,
        arrays=arrays,
        plots=tuple(plots),
    )


def _isolated_by_side(sweep: Sweep) -> dict[str, ComplexArray]:
    """The columns of `isolated` are one side's elements (rx, if both sides are as many), or tx then rx."""
    isolated = sweep.isolated
    if isolated is None:
        return {}
    transmitters, receivers = sweep.geometry.shape
    if isolated.ndim == 2:
        if isolated.shape[1] == receivers:
            return {"rx": isolated}
        if isolated.shape[1] == transmitters:
            return {"tx": isolated}
        if isolated.shape[1] == transmitters + receivers:
            return {"tx": isolated[:, :transmitters], "rx": isolated[:, transmitters:]}
    raise InputError(
        f"'isolated' has shape {isolated.shape}, but should be [point, element] for the {transmitters} tx "
        f"elements, the {receivers} rx elements, or tx then rx."
    )


def _advise(plan: PlannedCapture, options: ManifoldOptions) -> list[str]:
    advice = advise_table(plan, options)
    if plan.azimuth_deg is not None and options.model == "coupling":
        elevation_deg = 0.0 if plan.elevation_deg is None else plan.elevation_deg
        directions = len(np.unique(np.round(plan.azimuth_deg % 360 + 1j * elevation_deg, 3)))
        if directions <= max(plan.geometry.shape):
            advice.append(
                f"{directions} directions do not determine the coupling of {max(plan.geometry.shape)} elements, "
                "so it will be regularised. Measure more directions than there are elements."
            )
    return advice


METHOD = Method(
    "A coupling matrix and a smooth correction, from few directions and for any geometry (Yang 2015)",
    ManifoldOptions,
    _solve,
    lacks_directions,
    _advise,
    takes_band=True,
)
