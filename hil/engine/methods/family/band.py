"""A family knows one frequency. Over a band a unit keeps those patterns, and its gains follow the data."""

import dataclasses

import numpy as np

from hil.core.budget import ErrorTerm
from hil.core.calibration import Calibration
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import common_vector
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.sweep import Sweep, unit_norm
from hil.engine.verdict import judged

_CAUSE = "how the patterns change away from the family's frequency"
_CURE = "Sweep it in full and use angle-table, or learn a family at each frequency."


def with_band(own: Calibration, sweep: Sweep) -> Calibration:
    if sweep.band is None:
        return own
    if len(sweep) == 1:
        text = (
            f"One direction cannot show {_CAUSE}, so this holds at {sweep.frequency_hz / 1e9:g} GHz alone. "
            "Measure two or more."
        )
        return dataclasses.replace(own, warnings=(*own.warnings, text))
    own_errors = unit_norm(sweep.response / sweep.predicted(own.model))

    def fit(there: Sweep) -> Calibration:
        if not there.is_aside:
            return own
        model = dataclasses.replace(own.model, frequency_hz=there.frequency_hz)
        changes = unit_norm(there.response / there.predicted(model) / own_errors)
        gains = common_vector(changes)
        left = float(mismatch_per_direction(np.broadcast_to(gains, changes.shape), changes).mean())
        # The gains take up one point's worth of the change, and are themselves off by as much.
        term = ErrorTerm.of("model", left * (len(there) + 1) / (len(there) - 1), _CAUSE, _CURE)
        calibration = Calibration(model.scaled(gains * np.sqrt(gains.size)), own.coverage)
        return judged(calibration, [*own.terms, term])

    return over_band(sweep, fit)
