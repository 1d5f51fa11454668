"""Signs of a badly built unit, from its sweep. A table of coefficients fits such a unit as well as any."""

import numpy as np

from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.methods.average import fit_gains
from hil.engine.sweeps.sweep import Sweep

_UNMOVED, _SHOULD_HAVE_MOVED = 0.05, 0.5


def unit_figures(sweep: Sweep) -> dict[str, float]:
    power = np.mean(np.abs(sweep.residual()) ** 2, axis=0)
    # Against the median of its own side, which one bad element barely moves.
    levels = np.concatenate(
        [side / max(np.median(side), 1e-300) for side in (power.mean(axis=1), power.mean(axis=0))]
    )
    figures = {
        "weakest_element_db": power_db(float(levels.min())),
        "strongest_element_db": power_db(float(levels.max())),
        "angle_dependence_db": power_db(float(sweep.mismatch(fit_gains(sweep)).mean())),
    }
    if sweep.noise is not None:
        figures["snr_db"] = -power_db(float(np.median(sweep.noise)))
    return figures


def stood_still(sweep: Sweep) -> bool:
    """Whether every direction gave the same phases, where the geometry says that they must differ."""
    measured, ideal = (
        float(mismatch_per_direction(np.broadcast_to(values[:1], values.shape), values).mean())
        for values in (sweep.response, sweep.predicted(sweep.model()))
    )
    return measured < _UNMOVED and ideal > _SHOULD_HAVE_MOVED
