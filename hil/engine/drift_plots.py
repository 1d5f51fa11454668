"""How the channels drift over temperature."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hil.core.calibration import Calibration
from hil.core.channels import channel_name
from hil.core.coordinates import TEMPERATURE
from hil.core.plots import Plot, Series
from hil.core.temperature import channel_drift

_MOST_CHANNELS = 8
_DB_PER_NEPER = 20 / np.log(10)


def drift_plots(series: Sequence[Calibration], reference: Calibration) -> tuple[Plot, ...]:
    """For conditions that differ in temperature alone, rising, among which is the reference."""
    if len(series) < 2:
        return ()
    steps = [
        channel_drift(colder.model, warmer.model, colder.coverage) for colder, warmer in pairwise(series)
    ]
    logs = np.cumsum([np.zeros_like(steps[0]), *steps], axis=0).reshape(len(series), -1)
    logs -= logs[series.index(reference)]
    temperatures_c = np.array([part.coordinates[TEMPERATURE] for part in series], float)
    shown = np.sort(np.argsort(-np.abs(logs).max(axis=0))[:_MOST_CHANNELS])
    names = {int(at): channel_name(*divmod(int(at), steps[0].shape[1])) for at in shown}
    caption = "Against the mean of the channels." + f" The {len(shown)} that drift most." * (
        len(shown) < logs.shape[1]
    )
    return tuple(
        Plot(
            "channels",
            f"Channel {quantity} over temperature",
            "Temperature (degC)",
            label,
            tuple(Series(name, temperatures_c, values[:, at]) for at, name in names.items()),
            caption=caption,
        )
        for quantity, label, values in (
            ("gain", "Drift (dB)", _DB_PER_NEPER * logs.real),
            ("phase", "Drift (deg)", np.degrees(logs.imag)),
        )
    )
