"""`inspect-unit`: measures what a calibration would absorb in silence, so that limits can judge it."""

from functools import partial

import numpy as np

from hil.analysis.directions import as_seen_by
from hil.analysis.unit_health import stood_still, unit_figures
from hil.engine.sweeps.reading import SweepOptions, lacks_directions, read_sweep
from hil.errors import InputError, InstrumentError
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Name, Step
from hil.signals.range_profile import hears_anything


class InspectUnit(Step):
    """Records `weakest_element_db`, `strongest_element_db`, `angle_dependence_db` and `snr_db`.

    Each of the first three comes with the channels that it is of, as in `weakest_element_channel`.
    """

    shorthand = "data"
    uses_bench = False

    data: Name = "main"
    options: SweepOptions = SweepOptions()

    def check(self, draft: Draft) -> None:
        draft.need_dataset(self.data)

    def run(self, context: RunContext) -> None:
        measurements = context.one_sweep(self.data, "inspect-unit")
        capture = measurements.capture
        if (lack := lacks_directions(measurements)) or capture is None:
            raise InputError(f"inspect-unit cannot use '{self.data}'. {lack}")
        # A family's few points cannot show the rig, but its calibration knows it.
        is_by_family = context.figures.get("family_outcome") == "accepted"
        read = partial(as_seen_by, context.calibration()) if is_by_family else read_sweep
        try:
            sweep = read(capture, self.options.range_window_m)
        except InputError as refusal:
            if capture.samples is None or hears_anything(capture.samples):
                problem = "the unit transmits and receives, but the reflector is not where it should be"
                raise InstrumentError("bench", problem, cure=str(refusal)) from refusal
            context.fail("The unit receives nothing but noise, not even its own leakage.")
            return
        if stood_still(sweep):
            raise InstrumentError(
                "bench",
                f"the echo stayed in one place over {np.ptp(sweep.azimuth_deg):g} deg of turning",
                cure="Check that the fixture turns with the turntable, and that the reflector is in place.",
            )
        for name, value in unit_figures(sweep).items():
            context.record(name, value)

    def activity(self) -> str:
        return "inspecting the channels"
