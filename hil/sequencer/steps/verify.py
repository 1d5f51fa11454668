"""`verify`: scores this run's calibration on a data set that it was not fitted to."""

import dataclasses
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field

from hil.analysis.verify import VerifyOptions, verify_capture
from hil.core.calibration import Calibration
from hil.core.mismatch import power_db
from hil.engine.method import solve
from hil.engine.sweeps.chirp_band import OVER_CHIRP
from hil.engine.sweeps.rig.findings import RIG_FIGURES
from hil.errors import InputError, suggest
from hil.formats.calibration_file import CALIBRATION, VERIFICATION
from hil.schema import validate, within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Name, Step
from hil.sequencer.steps.calibrate import keep

_LEAST_OF_RIG = 1e-10


class Verify(Step):
    """Records `mismatch_db` and the other figures of `hil verify`, and `rig_mismatch_db`."""

    shorthand = "data"
    uses_bench = False

    data: Name = "check"
    calibration: Name | None = None
    """A named calibration instead of the run's own. Its figures are then `NAME.<figure>`."""
    options: dict[str, Any] = Field(default_factory=dict)
    on_refusal: Literal["error", "fail"] = "error"
    """The verdict if there is no calibration to score, or the data is refused."""

    def check(self, draft: Draft) -> None:
        validate(VerifyOptions, self.options, within(draft.locate, "options"))
        if (self.calibration or "") not in draft.calibrations:
            named = draft.calibrations - {""}
            cure = suggest(self.calibration, named) if named else "Put a calibrate step before it."
            raise InputError(f"no earlier step makes that calibration. {cure}")
        draft.need_dataset(self.data)

    def run(self, context: RunContext) -> None:
        name = self.calibration or ""
        capture = context.to_fit(self.data).capture
        if capture is None:
            raise InputError(f"'{self.data}' holds only S-parameters, which cannot score a calibration.")
        if self.on_refusal == "fail" and not context.run_folder.calibration(name).exists():
            keep(context, self.calibration, {}, ("There is no calibration to verify.",), ())
            return
        calibration = context.calibration(name)
        try:
            verification = verify_capture(calibration, capture, self.options)
        except InputError as refusal:
            if self.on_refusal == "error":
                raise
            keep(context, self.calibration, {}, (f"The unit cannot be verified. {refusal}",), ())
            return
        VERIFICATION.write(verification, context.run_folder.verification(name), overwrite=True)
        if name and verification.problems:  # The run goes on, so only the file itself can tell of it.
            problems = tuple(dict.fromkeys((*calibration.problems, *verification.problems)))
            marked = dataclasses.replace(calibration, problems=problems)
            CALIBRATION.write(marked, context.run_folder.calibration(name), overwrite=True)
        figures = {
            # The fitted sweep's own say more than those of the few points that verify it.
            **{key: value for key, value in verification.figures.items() if not key.startswith(RIG_FIGURES)},
            **rig_figure(context, calibration),
            "mismatch_db": verification.mismatch_db,
            "uncalibrated_mismatch_db": verification.uncalibrated_mismatch_db,
        }
        warnings = (*verification.warnings, *_unjudged(context, figures))
        keep(context, self.calibration, figures, verification.problems, warnings)

    def judges_calibration(self) -> bool:
        return self.calibration is None

    def activity(self) -> str:
        return "verifying"


def _unjudged(context: RunContext, figures: Mapping[str, Any]) -> list[str]:
    """For a sequence that limits the verified mismatch alone."""
    highest = {limit["name"]: limit["max"] for limit in context.header["limits"]}
    limit_db, rig_db = highest.get("mismatch_db"), figures.get("rig_mismatch_db")
    if limit_db is None or rig_db is None or rig_db <= limit_db or "rig_mismatch_db" in highest:
        return []
    return [
        f"The bench's own errors may cost {rig_db:.0f} dB, beyond the limit of {limit_db:g} dB on mismatch_db, and "
        "verifying on it cannot show them. See the error budget, and give rig_mismatch_db a limit too."
    ]


def rig_figure(context: RunContext, calibration: Calibration) -> dict[str, float]:
    """What verifying cannot show, since every sweep on this bench shares it. Only the budget knows of it."""
    terms = calibration.error_budget
    if not terms:  # For a method that keeps no budget, a table of the same data tells of the bench.
        with suppress(InputError):
            fitted = context.to_fit(str(calibration.provenance.get("dataset", "main")))
            terms = solve("angle-table", fitted, {}).error_budget
    if not terms:
        return {}
    power = sum(term.power for term in terms if term.source in ("rig", "room") or term.cause == OVER_CHIRP)
    return {"rig_mismatch_db": power_db(max(power, _LEAST_OF_RIG))}
