"""A step that tells how far the radar's converters are from clipping."""

import numpy as np

from hil import InputError
from hil.extend import Radar
from hil.steps import Draft, RunContext, Step


class Headroom(Step):
    """Takes a frame that is not stored, and records `headroom_db`."""

    chirps: int = 4

    def check(self, draft: Draft) -> None:
        if draft.use("radar", Radar).describe().adc_full_scale is None:
            raise InputError("this radar does not say where it clips.")

    def run(self, context: RunContext) -> None:
        radar = context.instrument("radar", Radar)
        frame = radar.capture(self.chirps)
        peak = max(np.abs(frame.real).max(), np.abs(frame.imag).max())
        context.record("headroom_db", 20 * np.log10(radar.describe().adc_full_scale / peak))
