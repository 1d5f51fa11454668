"""One complex gain per virtual channel, averaged over directions: the average-method of Grove 2022, IV-A."""

import numpy as np

from hil.core.calibration import Calibration
from hil.core.measurements import Measurements
from hil.core.model import ArrayModel
from hil.engine.method import Method
from hil.engine.sweeps.advice import advise_sweep
from hil.engine.sweeps.alignment import common_vector
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import noise_share
from hil.engine.sweeps.fitting.validation import folds, held_out_mismatch
from hil.engine.sweeps.reading import SweepOptions, lacks_directions, sweep_to_fit
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.result import calibration_of
from hil.engine.sweeps.sweep import Sweep

CURE = "One gain per channel does not describe this array. Use angle-table or manifold."


def fit_gains(sweep: Sweep) -> ArrayModel:
    gains = common_vector(sweep.residual())
    return sweep.model(channel_gains=gains * np.sqrt(gains.size))


def _solve(measurements: Measurements, options: SweepOptions) -> Calibration:
    return over_band(sweep_to_fit(measurements, options), _calibrate)


def _calibrate(given: Sweep) -> Calibration:
    sweep, _ = merge_repeats(given)
    model = fit_gains(sweep)
    if len(sweep) == 1:
        return calibration_of(sweep, model, None, None, CURE)
    held_out = held_out_mismatch(sweep, fit_gains, folds(sweep, 10))
    # Unlike a table, these gains miss most at the ends of a sweep, which are never held out.
    everywhere = float(np.mean(np.where(np.isnan(held_out), sweep.mismatch(model), held_out)))
    noise = noise_share(sweep)
    kept = noise / len(sweep)
    return calibration_of(
        sweep, model, held_out, FitError.of(max(everywhere - noise, kept), kept, "model"), CURE
    )


METHOD = Method(
    "One gain and phase per channel, averaged over a sweep of directions",
    SweepOptions,
    _solve,
    lacks_directions,
    advise_sweep,
    takes_band=True,
)
