"""`audit-family`: scores what the family would have given a unit against that unit's own full sweep."""

import dataclasses
from collections.abc import Iterator

from pydantic import PrivateAttr

from hil.analysis.comparing import compare_calibrations
from hil.errors import InputError
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import FAMILY_ACCEPTED, Step
from hil.sequencer.steps.try_family import TryFamily


class AuditFamily(Step):
    """Records `family_audit_mismatch_db`. Beyond try-family's `max_mismatch_db`, the outcome is `audit missed`.

    The unit has its own calibration, and is not failed by this. A station holds those that went by the family.
    """

    uses_bench = False
    _trial: TryFamily | None = PrivateAttr(default=None)

    def check(self, draft: Draft) -> None:
        if FAMILY_ACCEPTED not in draft.switches or "" not in draft.calibrations:
            raise InputError("this needs a try-family step and a calibrate step before it.")

    def expand(self, draft: Draft) -> Iterator[Step]:
        if draft.family_trial is not None:
            auditing = self.model_copy()
            auditing._trial = draft.family_trial
            yield auditing

    def run(self, context: RunContext) -> None:
        trial = self._trial
        if trial is None or context.figures.get("family_outcome") != "audited":
            return
        if not context.run_folder.calibration().exists():
            return
        measurements = context.measurements("main")
        assert measurements.capture is not None
        few = dataclasses.replace(measurements, capture=measurements.capture.select(slice(trial.angles)))
        by_family, _ = trial.trial(few)
        assert by_family is not None  # these very points were solved before
        mismatch_db = compare_calibrations(context.calibration(), by_family, {}).mismatch_db
        context.record("family_audit_mismatch_db", mismatch_db)
        if mismatch_db > trial.max_mismatch_db:
            context.record("family_outcome", "audit missed")
            context.warn(
                f"The family would have accepted this unit with {mismatch_db:.1f} dB of mismatch to its full sweep, "
                f"where {trial.max_mismatch_db:g} dB is the limit. Learn the family again."
            )

    def activity(self) -> str:
        return "auditing the family"
