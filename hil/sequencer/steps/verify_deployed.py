"""`verify-deployed`: scores what the unit will be given, which may be far less than its calibration holds."""

from hil.analysis.accuracy import direction_errors_deg
from hil.analysis.deployed import Form, as_deployed, field_of_view
from hil.analysis.directions import as_seen_by
from hil.core.mismatch import power_db
from hil.engine.sweeps.reading import SweepOptions
from hil.errors import InputError
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Name, Step
from hil.sequencer.steps.calibrate import score_against_truth
from hil.sequencer.steps.verify import rig_figure


class VerifyDeployed(Step):
    """Records `deployed_mismatch_db` and `deployed_direction_error_deg`, over the whole field of view."""

    shorthand = "form"
    uses_bench = False

    form: Form = "gains"
    """`gains`, one for each channel, or `table` for a unit that takes the whole calibration."""
    data: Name = "check"
    options: SweepOptions = SweepOptions()

    def check(self, draft: Draft) -> None:
        if "" not in draft.calibrations:
            raise InputError("no earlier step makes a calibration. Put a calibrate step before it.")
        draft.need_dataset(self.data)

    def run(self, context: RunContext) -> None:
        capture = context.one_sweep(self.data, "verify-deployed").capture
        if capture is None or capture.azimuth_deg is None:
            raise InputError(f"verify-deployed needs directions, and '{self.data}' has none.")
        if not context.run_folder.calibration().exists():
            context.fail("There is no calibration to give the unit.")
            return
        calibration = context.calibration_at(capture.conditions()[0][0])
        deployed, field = as_deployed(calibration, self.form), field_of_view(calibration)
        try:
            check = as_seen_by(calibration, capture, self.options.range_window_m)
        except InputError as refusal:
            context.fail(f"What the unit is given cannot be verified. {refusal}")
            return
        # The few points that were not fitted show how far the table is off, and the table what the gains lose.
        off = float(field.mismatch(deployed.model).mean() + check.mismatch(calibration.model).mean())
        error_deg = max(float(direction_errors_deg(deployed.model, each).max()) for each in (field, check))
        context.record("deployed_form", "one gain per channel" if self.form == "gains" else "the whole table")
        context.record("deployed_mismatch_db", power_db(min(off, 1.0)))
        context.record("deployed_check_mismatch_db", power_db(float(check.mismatch(deployed.model).mean())))
        context.record("deployed_direction_error_deg", error_deg)
        for name, value in rig_figure(context, calibration).items():
            context.record(name, value)
        for name, value in score_against_truth(deployed, context).items():
            context.record(f"deployed_{name}", value)

    def judges_calibration(self) -> bool:
        return True

    def activity(self) -> str:
        return "verifying what the unit is given"
