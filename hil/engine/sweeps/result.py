"""Makes a calibration of a model fitted to a sweep."""

from collections.abc import Mapping

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.calibration import Calibration, Figure
from hil.core.direction_layout import separation_deg
from hil.core.geometry import unit_vectors
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel
from hil.core.plots import Plot
from hil.engine.model_plots import gain_plots, mismatch_plot
from hil.engine.sweeps.alignment import outer
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import separate
from hil.engine.sweeps.sweep import Sweep


def calibration_of(
    sweep: Sweep,
    model: ArrayModel,
    held_out: RealArray | None,
    error: FitError | None,
    cure: str,
    *,
    figures: Mapping[str, Figure] | None = None,
    arrays: Mapping[str, Array] | None = None,
    plots: tuple[Plot, ...] = (),
) -> Calibration:
    """`held_out` is each point's mismatch when left out, and `cure` is for the model's part of the error."""
    if sweep.is_aside:
        return sweep.stamp(Calibration(model, sweep.coverage), error.terms(cure) if error else None)
    curves = {"geometry alone": sweep.mismatch(sweep.model()), "fitted": sweep.mismatch(model)}
    own: dict[str, Figure] = {
        "directions": len(sweep),
        "uncalibrated_mismatch_db": power_db(float(curves["geometry alone"].mean())),
    }
    if held_out is not None:
        curves["held out"] = held_out
        own["held_out_mismatch_db"] = power_db(float(np.nanmean(held_out)))
    if sweep.range_m is not None:
        own["spreading_exponent"] = sweep.spreading_exponent
    ahead = sweep.select(np.array([separation_deg(sweep.directions, unit_vectors(0.0)).argmin()]))
    gains = (ahead.predicted(model) / ahead.predicted(sweep.model()))[0]
    where = f" at {sweep.name_points(separation_deg(sweep.directions, ahead.directions) == 0)}"
    caption = "A held-out point is predicted from the others, and its own noise counts against it."
    calibration = Calibration(
        model,
        sweep.coverage,
        figures={**own, **(figures or {})},
        arrays=dict(arrays or {}),
        plots=(
            *gain_plots(gains, where if model.depends_on_direction else ""),
            *plots,
            mismatch_plot("Mismatch over the sweep", sweep.azimuth_deg, sweep.elevation_deg, curves, caption),
        ),
    )
    return sweep.stamp(calibration, error.terms(cure) if error else None)


def single_direction(sweep: Sweep, strictly: bool = False) -> Calibration:
    """What a table comes to with one direction: fixed gains."""
    parts = separate(sweep, strictly)
    gains = outer(parts.tx[0], parts.rx[0]) * (1 if parts.channel_gains is None else parts.channel_gains)
    warning = "Too few angles for a table: one cannot show how the errors vary, so this holds there alone."
    model = sweep.model(channel_gains=gains * np.sqrt(gains.size))
    return calibration_of(sweep.noting(warnings=[warning]), model, None, None, "")
