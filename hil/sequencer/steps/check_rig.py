"""`check-rig`: moves each axis of the bench past one reflector, and says what the bench file should state."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from hil.bench.bench import Bench
from hil.bench.pose import Target
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S
from hil.errors import InputError
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Step
from hil.sequencer.steps.capture_pattern import CapturePattern
from hil.units import Degrees, Metres

_TURNS, _SLIDE = "main", "slide"
_DATASETS = {"turntable": _TURNS, "tilt": _TURNS, "stage": _SLIDE}
_SLIDE_POINTS = 7


class CheckRig(Step):
    """Tells each axis's sense and scale, and the pivot, as lines to paste into the bench."""

    shorthand = "range_m"

    range_m: Metres = Field(gt=0)
    """Of the reflector or probe, straight ahead when every axis is at 0."""
    span_deg: Degrees = Field(default=45.0, gt=0, le=90)
    """To each side, as far as the travel allows."""
    angles: int = Field(default=19, ge=7)
    slide_m: Metres = Field(default=0.5, gt=0)
    """How far the stage goes, as far as its travel allows."""

    def check(self, draft: Draft) -> None:
        roles = _roles(draft.bench)
        if not roles:
            raise InputError(f"the bench '{draft.bench.name}' has no stage, turntable or tilt axis to check.")
        for role in roles:
            draft.position(role, 0)
            self._capture(role).check(draft)

    def expand(self, draft: Draft) -> Iterator[Step]:
        roles = _roles(draft.bench)
        for role in roles:
            for other in roles:
                draft.move(other, 0.0)
            for position in self._positions(draft.bench, role):
                draft.move(role, position)
                yield from self._capture(role).expand(draft)
        yield _Judge()

    def _capture(self, role: str) -> CapturePattern:
        return CapturePattern(into=_DATASETS[role], target=Target(range_m=self.range_m))

    def _positions(self, bench: Bench, role: str) -> list[float]:
        axis = bench.axes[role]
        # Just inside, since rounding may put an end itself beyond the limit.
        lowest, highest = sorted(axis.from_controller(end) * (1 - 1e-6) for end in axis.settings.travel)
        if role == "stage":
            first = max(lowest, min(-self.slide_m / 2, highest - self.slide_m))
            positions = np.linspace(first, min(highest, first + self.slide_m), _SLIDE_POINTS)
        else:
            positions = np.linspace(max(lowest, -self.span_deg), min(highest, self.span_deg), self.angles)
        return [float(position) + 0.0 for position in positions]


def _roles(bench: Bench) -> list[str]:
    return [role for role in _DATASETS if role in bench.axes]


class _Judge(Step):
    uses_bench = False

    def run(self, context: RunContext) -> None:
        from hil.engine.sweeps.rig_estimate import estimate_rig
        from hil.engine.sweeps.stage_estimate import estimate_stage
        from hil.sequencer.bench_advice import BenchAdvice

        advice, roles = BenchAdvice(context.bench), _roles(context.bench)
        if roles != ["stage"]:
            capture = context.measurements(_TURNS).capture
            assert capture is not None
            advice.take_turns(estimate_rig(capture), SPEED_OF_LIGHT_M_PER_S / capture.centre_frequency_hz)
        if "stage" in roles:
            capture = context.measurements(_SLIDE).capture
            assert capture is not None
            advice.take_axis("stage", estimate_stage(capture))
        for name, value in advice.figures().items():
            context.record(name, value)
        context.share.problems += advice.problems
        context.share.warnings += advice.warnings

    def activity(self) -> str:
        return "judging the rig"
