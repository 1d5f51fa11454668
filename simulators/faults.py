"""Faults that a bench file scripts, so that users can rehearse them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, Self

from pydantic import Field, model_validator

from hil.errors import InputError, InstrumentError, TransientFault
from hil.schema import Schema

from .seeds import generator

FaultName = Literal[
    "timeout", "garbled-reply", "wrong-digit", "late-reply", "dropped-link", "silence", "reboot",
    "stall", "limit-switch", "emergency-stop", "position-error",
    "lost-packets", "clipping", "dead-channel", "stale-frame", "target-moved",
]  # fmt: skip

_MOTION = ("stall", "limit-switch", "emergency-stop", "position-error")
_RADAR = ("lost-packets", "clipping", "dead-channel", "stale-frame", "target-moved")
_LINK_PROBLEMS: dict[FaultName, str] = {
    "timeout": "gave no reply in time",
    "garbled-reply": "gave a reply that makes no sense",
    "late-reply": "replied too late",
    "dropped-link": "dropped the link",
    "silence": "gave no reply in time",
}


class FaultSpec(Schema):
    instrument: str
    """Its role."""
    fault: FaultName
    at_point: int | None = Field(default=None, ge=0)
    """It strikes at its first chance from this point on, counting from 0."""
    probability: float | None = Field(default=None, gt=0, le=1)
    """Or it strikes at random, with this probability at each chance."""
    times: int | None = Field(default=None, ge=1)
    """How often at most: once for `at_point`, without limit for `probability`. `silence` never ends."""

    @model_validator(mode="after")
    def _has_a_trigger(self) -> Self:
        if self.at_point is None and self.probability is None:
            raise InputError("say when it strikes, with at_point or probability.")
        return self

    def suits(self, kind: str) -> bool:
        if self.fault in _MOTION:
            return kind in ("stage", "turntable")
        return kind == "radar" or self.fault not in _RADAR


class Faults:
    def __init__(self, specs: Sequence[FaultSpec], seed: int) -> None:
        self.specs = list(specs)
        self.point = -1
        self.struck: Counter[int] = Counter()
        self._spared: str | None = None
        self._past: set[int] = set()
        self._rngs = [generator(seed, "fault", number) for number in range(len(specs))]

    def strikes(self, role: str, fault: FaultName) -> bool:
        """Whether that fault happens now. Each call is one chance."""
        for number, spec in enumerate(self.specs):
            if spec.instrument != role or role == self._spared or spec.fault != fault or number in self._past:
                continue
            if fault == "silence" and self.struck[number]:
                return True
            times = spec.times or (None if spec.probability else 1)
            due = spec.at_point is None or self.point >= spec.at_point
            if due and self.struck[number] != times and self._rngs[number].random() < (spec.probability or 1):
                self.struck[number] += 1
                return True
        return False

    @contextmanager
    def sparing(self, role: str) -> Iterator[None]:
        self._spared = role
        try:
            yield
        finally:
            self._spared = None

    def forget_up_to(self, point: int) -> None:
        self._past = {
            n for n, spec in enumerate(self.specs) if spec.at_point is not None and spec.at_point <= point
        }

    def exchange(self, role: str) -> None:
        """For an instrument simulated without a wire: raises what its link's fault would have led to."""
        if not self.specs:
            return
        for fault, problem in _LINK_PROBLEMS.items():
            if self.strikes(role, fault):
                raise self.error(role, problem)

    @staticmethod
    def error(role: str, problem: str) -> InstrumentError:
        return TransientFault(role, problem, cure="The bench's world scripts this fault.")
