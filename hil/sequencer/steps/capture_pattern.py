"""`capture-pattern`: what each element receives from one direction."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, InstanceOf

from hil.arrays import ComplexArray
from hil.bench.bench import Bench
from hil.bench.cabling import Cabling
from hil.bench.pose import Target
from hil.errors import InputError
from hil.instruments.rf_path import PROBE, Terminal
from hil.instruments.switch import SPELT_OUT
from hil.instruments.vna import FrequencySweep, SweepSpec, Vna
from hil.sequencer.analyser import Acquisition, refuse
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Measure, Step
from hil.sequencer.steps.capture import CaptureFrame
from hil.sequencer.trace_checks import TraceFlaw, network_flaws, pattern_flaws
from hil.storage.points import Reading
from hil.storage.traces import blocks_of
from hil.units import Hertz

_ON_GRID_FRACTION = 1e-7


class CapturePattern(Measure):
    """Takes each element's transmission from the probe. On a bench without an analyser, a radar frame."""

    target: Target | None = None
    """Where the probe stands when every axis is at 0. Left out, it is straight ahead and far away."""
    frequency_hz: Hertz | None = None
    """The one point of the sweep to calibrate at. By default methods get the band. The journal keeps it all."""
    band: bool | None = None
    """True gives the band to exports and `load_capture` too, which else get one frequency. False gives it to none."""
    sweep: SweepSpec = Field(default_factory=SweepSpec)
    """What is left out is the bench's."""
    side: Literal["tx", "rx"] | None = None
    """By default, each that the analyser reaches."""
    elements: Annotated[tuple[Terminal, ...], SPELT_OUT] | None = Field(default=None, min_length=1)
    """Only these, for a bench that is recabled by hand: passes over the same poses are joined."""
    chirps: int = Field(default=4, ge=1, le=65536)
    """For the radar, which stores their mean."""
    tolerate: tuple[TraceFlaw, ...] = ()
    """Flaws that get a warning instead of another try."""

    def check(self, draft: Draft) -> None:
        if not _uses_radar(draft.bench):
            draft.use("vna", Vna)
        self._point(draft.bench).check(draft)

    def expand(self, draft: Draft) -> Iterator[Step]:
        yield self._point(draft.bench)

    def _point(self, bench: Bench) -> Measure:
        if _uses_radar(bench):
            return self._frame(bench)
        cabling = Cabling(bench)
        sides = [self.side] if self.side else cabling.wired_sides()
        terminals = [name for side in sides for name in cabling.elements(side)]
        if strangers := [name for name in self.elements or () if name not in terminals]:
            raise InputError(f"{strangers[0]} is not among the elements {terminals[0]} to {terminals[-1]}.")
        connections = cabling.for_pattern(
            [name for name in terminals if name in (self.elements or terminals)]
        )
        sweep = self.sweep.over(cabling.vna.settings.sweep)
        cabling.vna.check(sweep, connections[0].parameters)
        return _PatternPoint(
            into=self.into,
            background=self.background,
            coordinates=self.stated_coordinates(),
            acquisition=Acquisition(cabling, sweep, connections, self._index(sweep), bool(self.band)),
            details={"band": self.band, "names_frequency": self.frequency_hz is not None},
            target=self.target,
            tolerate=self.tolerate,
        )

    def _frame(self, bench: Bench) -> CaptureFrame:
        assert bench.radar is not None
        lowest_hz, highest_hz = bench.radar.chirp.band_hz
        if self.frequency_hz is not None and not lowest_hz <= self.frequency_hz <= highest_hz:
            raise InputError(
                f"the radar does not sweep {self.frequency_hz / 1e9:g} GHz. Leave frequency_hz out."
            )
        if self.elements:
            raise InputError("a radar takes all its elements at once. Leave 'elements' out.")
        return CaptureFrame(
            into=self.into,
            background=self.background,
            coordinates=self.stated_coordinates(),
            target=self.target,
            chirps=self.chirps,
            keep_chirps=False,
            tolerate=("dead-channel",) if "dead-channel" in self.tolerate else (),
        )

    def _index(self, sweep: FrequencySweep) -> int:
        if self.frequency_hz is None:
            return sweep.points // 2
        index = int(np.abs(sweep.frequencies_hz - self.frequency_hz).argmin())
        nearest_hz = sweep.frequencies_hz[index]
        if abs(nearest_hz - self.frequency_hz) > _ON_GRID_FRACTION * nearest_hz:
            raise InputError(
                f"{self.frequency_hz / 1e9:.9g} GHz is not among the {sweep}. "
                f"Change the sweep, or take {nearest_hz / 1e9:.9g} GHz."
            )
        return index


def _uses_radar(bench: Bench) -> bool:
    return "vna" not in bench.instruments and bench.radar is not None


class _PatternPoint(Measure):
    acquisition: InstanceOf[Acquisition]
    details: dict[str, Any]
    target: Target | None
    tolerate: tuple[TraceFlaw, ...]

    def check(self, draft: Draft) -> None:
        self.acquisition.check(draft)

    def seconds(self, bench: Bench) -> float:
        return self.acquisition.seconds()

    def size_bytes(self, bench: Bench) -> int:
        return self.acquisition.size_bytes()

    def measure(self, context: RunContext) -> Reading:
        details = context.view(self.target) | {"target": self.target and [value for _, value in self.target]}
        reading = self.acquisition.read(context, "pattern", details | self.details, self.tolerate)
        for block in blocks_of(reading):
            refuse(context, network_flaws(block.terminals, block.without_paths()), self.tolerate)
        if not self.background:
            refuse(context, pattern_flaws(self._transmissions(reading)), self.tolerate)
        return reading

    def activity(self) -> str:
        return "capture-pattern"

    def _transmissions(self, reading: Reading) -> dict[str, ComplexArray]:
        ends = [
            {each.route[port] for port in pair}
            for each in self.acquisition.connections
            for pair in each.parameters
        ]
        return {
            min(pair - {PROBE}): trace
            for pair, trace in zip(ends, reading.values, strict=True)
            if PROBE in pair and len(pair) == 2
        }
