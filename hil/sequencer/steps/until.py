"""The rule by which a sweep stops early."""

from typing import Any

from pydantic import Field, PrivateAttr

from hil.engine.method import find_method, solve
from hil.errors import InputError
from hil.formats.family_file import with_family_read
from hil.schema import validate, within
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Name, Step
from hil.units import Decibels

_TO_TEACH_A_FAMILY = 17


class Until(Step):
    """After each level of the sweep, a trial calibration must be trusted and predict at most this mismatch."""

    uses_bench = False

    predicted_mismatch_db: Decibels
    method: str = "angle-table"
    data: Name = "main"
    options: dict[str, Any] = Field(default_factory=dict)
    min_points: int = Field(default=17, ge=1)
    """Ripple finer than the first level's 9 angles can pass for smoothness, and flatter the prediction."""
    _scope: int = PrivateAttr(default=0)
    _first_point: int = PrivateAttr(default=0)

    def check(self, draft: Draft) -> None:
        validate(
            find_method(self.method).options,
            draft.with_family(self.options),
            within(draft.locate, "until", "options"),
        )

    def deciding(self, scope: int, first_point: int) -> "Until":
        """A copy that decides whether the actions of that scope are skipped, in a sweep that began at that point."""
        copy = self.model_copy()
        copy._scope, copy._first_point = scope, first_point
        return copy

    def run(self, context: RunContext) -> None:
        measurements = context.to_fit(self.data, self.options.get("frequency_hz"), since=self._first_point)
        parts = measurements.capture.conditions() if measurements.capture else []
        # A sweep that stands in for a family audits it, or teaches the next, so the first level will not do.
        fewest = max(self.min_points, _TO_TEACH_A_FAMILY * ("family_outcome" in context.figures))
        if any(part.points < fewest for _, part in parts):
            return
        try:
            trial = solve(self.method, measurements, with_family_read(self.options, context.sequence_folder))
        except InputError:  # too few points so far; a lasting cause meets the calibrate step again
            return
        predicted_db = trial.predicted_mismatch_db
        if trial.trusted and predicted_db is not None and predicted_db <= self.predicted_mismatch_db:
            context.share.stopped.append(self._scope)

    def activity(self) -> str:
        return "judging the accuracy so far"
