"""One complex gain per virtual channel, from the single direction nearest boresight."""

import numpy as np

from hil.core.calibration import Calibration
from hil.core.direction_layout import separation_deg
from hil.core.geometry import unit_vectors
from hil.core.measurements import Measurements
from hil.engine.method import Method
from hil.engine.methods.average import CURE, fit_gains
from hil.engine.sweeps.advice import advise_sweep
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import noise_share
from hil.engine.sweeps.reading import SweepOptions, lacks_directions, sweep_to_fit
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.result import calibration_of
from hil.engine.sweeps.sweep import Sweep

_NEAR_ENOUGH_DEG = 5.0


def _solve(measurements: Measurements, options: SweepOptions) -> Calibration:
    return over_band(sweep_to_fit(measurements, options), _calibrate)


def _calibrate(given: Sweep) -> Calibration:
    sweep, _ = merge_repeats(given)
    off_deg = separation_deg(sweep.directions, unit_vectors(0.0))
    used = np.array([off_deg.argmin()])
    if off_deg.min() > _NEAR_ENOUGH_DEG:
        sweep = sweep.noting(warnings=[f"No point is at boresight, so {sweep.name_points(used)} was used."])
    model = fit_gains(sweep.select(used))
    figures = {
        "reference_azimuth_deg": float(sweep.azimuth_deg[used][0]),
        "reference_elevation_deg": float(sweep.elevation_deg[used][0]),
    }
    if len(sweep) == 1:
        return calibration_of(sweep, model, None, None, CURE, figures=figures)
    held_out = sweep.mismatch(model)
    held_out[used] = np.nan
    others = float(np.nanmean(held_out))
    noise = noise_share(sweep)
    error = FitError.of(max(others - noise, others / 4), noise, "model")
    return calibration_of(sweep, model, held_out, error, CURE, figures=figures)


METHOD = Method(
    "One gain and phase per channel, from one target straight ahead",
    SweepOptions,
    _solve,
    lacks_directions,
    advise_sweep,
    takes_band=True,
)
