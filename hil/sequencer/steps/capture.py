"""`capture`: one radar frame."""

from contextlib import suppress

import numpy as np
from pydantic import Field

from hil.bench.bench import Bench
from hil.bench.pose import Target
from hil.errors import BadPoint, InputError, InstrumentError
from hil.instruments.radar import Radar, RadarDescription
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.frame_checks import Flaw, flaws
from hil.sequencer.step import Measure
from hil.storage.points import Reading

_MAX_FRAME_BYTES = 500_000_000  # half of what one row of the journal can hold


class _UnitFlaw(Exception):
    """Asks for another frame, to tell a lasting flaw from a glitch of the rig."""


class CaptureFrame(Measure):
    """Takes a radar frame, and takes it again if it is clipped, stale or has a dead channel."""

    chirps: int = Field(default=1, ge=1, le=65536)
    """From each transmitter. Methods average them."""
    keep_chirps: bool = True
    """False stores only their mean, to save disk."""
    target: Target | None = None
    """Where the target stands when every axis is at 0. Left out, it is straight ahead at an unknown range."""
    tolerate: tuple[Flaw, ...] = ()
    """Flaws that get a warning instead of another try."""
    fail_on: tuple[Flaw, ...] = ()
    """Flaws that are the unit's own if they outlast every try: the verdict is then `fail`, not `error`."""

    def check(self, draft: Draft) -> None:
        description = draft.use("radar", Radar).describe()
        reach_m = description.chirp.max_range_m(description.is_complex)
        if self.target and self.target.range_m and self.target.range_m >= reach_m:
            raise InputError(
                f"the target at {self.target.range_m:g} m is beyond the {reach_m:.3g} m that this chirp reaches. "
                "Bring it nearer, or lower the slope."
            )
        if self._frame_bytes(draft.bench, self.chirps) > _MAX_FRAME_BYTES:
            raise InputError(
                f"{self.chirps} chirps make a frame of over {_MAX_FRAME_BYTES:,} bytes. Take fewer."
            )

    def seconds(self, bench: Bench) -> float:
        return _description(bench).capture_seconds(self.chirps)

    def size_bytes(self, bench: Bench) -> int:
        return self._frame_bytes(bench, self.chirps if self.keep_chirps else 1)

    def measure(self, context: RunContext) -> Reading:
        for _ in range(context.bench.spec.retries if self.fail_on else 0):
            with suppress(_UnitFlaw):
                return self._take(context, last_try=False)
        return self._take(context, last_try=True)

    def _take(self, context: RunContext, last_try: bool) -> Reading:
        description = _description(context.bench)
        frame = context.instrument("radar", Radar).capture(self.chirps)
        expected = (self.chirps, *context.bench.geometry.shape, description.chirp.samples)
        if frame.shape != expected:
            cure = "Make the bench's array and chirp agree with the radar's configuration."
            raise InstrumentError("radar", f"gave a frame of shape {frame.shape}, not {expected}", cure=cure)
        if not np.isfinite(frame).all():
            raise BadPoint("radar", "gave samples that are NaN or infinite", cure="Check its driver.")
        for flaw, problem, cure in flaws(frame, context.previous("frame", frame), description.adc_full_scale):
            if flaw in self.fail_on:
                if not last_try:
                    raise _UnitFlaw
                context.fail(f"The radar {problem}.")
                continue
            if flaw not in self.tolerate:
                raise BadPoint("radar", problem, cure=cure)
            if flaw not in context.memory:
                context.memory[flaw] = True
                context.warn(f"The radar {problem}.")
        if not self.keep_chirps:
            frame = frame.mean(axis=0, keepdims=True).astype(
                np.complex64 if frame.dtype.kind == "c" else np.float32
            )
        return Reading("frame", frame, context.view(self.target))

    def _frame_bytes(self, bench: Bench, chirps: int) -> int:
        description, (tx, rx) = _description(bench), bench.geometry.shape
        return chirps * tx * rx * description.chirp.samples * (8 if description.is_complex else 4)


def _description(bench: Bench) -> RadarDescription:
    assert bench.radar is not None
    return bench.radar
