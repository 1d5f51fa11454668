"""`try-family`: measures a family's best directions, and spares a unit that fits them the full sweep."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr

from hil.analysis.verify import verify_capture
from hil.core.calibration import Calibration
from hil.core.family import Family
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.engine.method import solve
from hil.engine.methods.family.members import other_array
from hil.engine.methods.family.reading import turntable_scales
from hil.engine.sweeps.reading import SweepOptions
from hil.errors import InputError
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.route import pose_for, quickest_order
from hil.sequencer.step import FAMILY_ACCEPTED, Step
from hil.sequencer.steps.calibrate import store
from hil.sequencer.steps.capture import CaptureFrame
from hil.units import Decibels

_CHECK_TOLERANCE = 5.0
"""Times what is expected there. One direction's error has few degrees of freedom, and this is the hardest one."""


class TryFamily(Step):
    """Calibrates the unit from a few directions, and verifies it in another. Without a family it does nothing.

    If the unit is accepted, the steps with `unless: family-accepted` are skipped.
    """

    shorthand = "family"
    uses_bench = False

    family: Path | None = None
    """The file that `hil learn` wrote."""
    angles: int = Field(default=3, ge=2)
    """How many of its best directions to fit."""
    enough_db: Decibels = -35.0
    """The most mismatch that it may predict."""
    max_mismatch_db: Decibels = -28.0
    """The most that the verification may show."""
    audit_every: int = Field(default=50, ge=0)
    """Every so many units are swept in full all the same. 0 is none."""
    capture: CaptureFrame = CaptureFrame()
    options: SweepOptions = SweepOptions()
    _known: Family | None = PrivateAttr(default=None)
    _scope: int = PrivateAttr(default=0)

    def check(self, draft: Draft) -> None:
        draft.switches[FAMILY_ACCEPTED] = None
        if self.family is None:
            return
        family = draft.family(self.family)
        if draft.datasets:
            raise InputError("the family must be tried before anything else is captured. Move this step up.")
        if self.angles > len(family.plans):
            raise InputError(
                f"the family has directions for up to {len(family.plans)} angles, not {self.angles}."
            )
        self.capture.check(draft)
        assert draft.bench.radar is not None
        if text := other_array(family, draft.bench.geometry, draft.bench.radar.chirp.centre_frequency_hz):
            raise InputError(f"the bench does not suit the family {family.label}. {text}")
        self._stops(draft)
        draft.datasets |= {"main", "check"}
        if (expected_db := family.plans[self.angles - 1].expected_mismatch_db) > self.enough_db:
            text = (
                f"From {self.angles} angles the family expects {expected_db:.1f} dB, not the {self.enough_db:g} dB "
                "asked for, so units will be swept in full. Take more angles, or learn from more or finer sweeps."
            )
            draft.advisers.append(lambda _: [text])

    def expand(self, draft: Draft) -> Iterator[Step]:
        if self.family is None:
            return
        stops = self._stops(draft)
        for index in quickest_order([pose for _, pose in stops], draft.pose, draft.bench.axes):
            into, pose = stops[index]
            for role, position in pose.items():
                draft.move(role, position)
            yield self.capture.model_copy(update={"into": into})
        deciding = self.model_copy()
        deciding._known, deciding._scope = draft.family(self.family), draft.new_scope()
        draft.switches[FAMILY_ACCEPTED], draft.family_trial = deciding._scope, deciding
        yield deciding

    def run(self, context: RunContext) -> None:
        assert self._known is not None
        calibration, reason = self.trial(context.measurements("main"), context.measurements("check"))
        outcome = "fell back" if reason else "audited" if self._is_audit(context) else "accepted"
        if calibration and outcome == "accepted":
            store(context, calibration, "main")
            context.share.stopped.append(self._scope)
        elif calibration:
            for name in ("family_misfit", "family_distance"):
                context.record(name, calibration.figures.get(name))
        if reason:
            context.warn(f"It was swept in full, since its family would not do. {reason}")
        context.record("family", self._known.label)
        context.record("family_outcome", outcome)

    def trial(
        self, fitted: Measurements, check: Measurements | None = None
    ) -> tuple[Calibration | None, str]:
        """The calibration from these points, and why it will not do, if it will not."""
        options: dict[str, Any] = dict(self.options)
        try:
            calibration = solve("family", fitted, {**options, "family": self._known})
            predicted_db = calibration.predicted_mismatch_db
            if not calibration.trusted or predicted_db is None:
                return calibration, calibration.problems[0].removesuffix(
                    " Sweep it in full and use angle-table."
                )
            if predicted_db > self.enough_db:
                return calibration, f"It predicts {predicted_db:.1f} dB, not {self.enough_db:g} or less."
            if check is None or check.capture is None:
                return calibration, ""
            verification = verify_capture(calibration, check.capture, options)
        except InputError as refusal:
            return None, str(refusal)
        assert self._known is not None
        expected = 10 ** (predicted_db / 10) + self._known.noise
        most_db = min(power_db(_CHECK_TOLERANCE * expected), self.max_mismatch_db)
        if verification.mismatch_db > most_db:
            miss = f"{verification.mismatch_db:.1f} dB, not {most_db:.1f} or less"
            return calibration, f"In a direction that was not fitted it is off by {miss}."
        return calibration, " ".join(verification.problems)

    def judges_calibration(self) -> bool:
        return True

    def activity(self) -> str:
        return "trying the family"

    def _stops(self, draft: Draft) -> list[tuple[str, Mapping[str, float]]]:
        assert self.family is not None
        family = draft.family(self.family)
        plan = family.plans[self.angles - 1]
        directions = [*zip(plan.azimuth_deg, plan.elevation_deg, strict=True), plan.check_deg]
        scales = turntable_scales(family)
        poses = [
            pose_for(draft, (azimuth / scales[0], elevation / scales[1]), self.capture.target, family.pivot_m)
            for azimuth, elevation in directions
        ]
        return list(zip([*["main"] * self.angles, "check"], poses, strict=True))

    def _is_audit(self, context: RunContext) -> bool:
        """Units are counted where they are recorded. Where they are not, the serial number picks one in so many."""
        note = context.header.get("recording") or {}
        drawn = int(hashlib.sha256(repr(context.serial).encode()).hexdigest(), 16)
        return bool(
            note.get("audit") or (self.audit_every and note.get("number", drawn) % self.audit_every == 0)
        )
