"""`capture-network`: the S-matrix of one side of the array."""

import re
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field, InstanceOf

from hil.bench.bench import Bench
from hil.bench.cabling import Cabling
from hil.core.coordinates import describe
from hil.errors import InputError
from hil.formats.conventions import SIMULATED
from hil.formats.touchstone import write_touchstone
from hil.instruments.vna import SweepSpec, Vna
from hil.sequencer.analyser import Acquisition, refuse
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.step import Measure, Step
from hil.sequencer.trace_checks import TraceFlaw, network_flaws
from hil.storage.conditions import by_condition, condition_of, with_coordinates
from hil.storage.networks import networks_from
from hil.storage.points import Reading
from hil.storage.traces import blocks_of

_IN_NAMES = re.compile(r"[^\w.-]+")


class CaptureNetwork(Measure):
    """Takes one point for each connection, saves `network.sNp`, and records reciprocity and passivity."""

    side: Literal["tx", "rx"] | None = None
    """Needed only if the analyser reaches both."""
    sweep: SweepSpec = Field(default_factory=SweepSpec)
    """What is left out is the bench's."""
    reciprocal: bool = False
    """Takes Sji to be Sij, which halves the connections of an analyser that drives one port only."""
    tolerate: tuple[TraceFlaw, ...] = ()
    """Flaws that get a warning instead of another try."""

    def check(self, draft: Draft) -> None:
        draft.use("vna", Vna)
        if self.background:
            raise InputError("an S-matrix has no background. Remove 'background'.")
        for point in self._points(draft.bench):
            point.acquisition.check(draft)

    def expand(self, draft: Draft) -> Iterator[Step]:
        yield from self._points(draft.bench)
        yield _SaveNetwork(data=self.into)

    def _points(self, bench: Bench) -> list["_NetworkPoint"]:
        cabling = Cabling(bench)
        side = self.side or _only_side(cabling, bench)
        elements, sweep = cabling.elements(side), self.sweep.over(cabling.vna.settings.sweep)
        details = {"side": side, "elements": len(elements), "reciprocal": self.reciprocal}
        return [
            _NetworkPoint(
                into=self.into,
                coordinates=self.stated_coordinates(),
                acquisition=Acquisition(cabling, sweep, [connection]),
                details=details,
                tolerate=self.tolerate,
            )
            for connection in cabling.for_matrix(elements, self.reciprocal)
        ]


def _only_side(cabling: Cabling, bench: Bench) -> str:
    wired = cabling.wired_sides()
    sides = [side for side in wired if bench.geometry.shape[side == "rx"] > 1] or wired
    if len(sides) > 1:
        raise InputError("the vna reaches both sides of the array. Choose one with 'side: rx' or 'side: tx'.")
    return sides[0]


class _NetworkPoint(Measure):
    acquisition: InstanceOf[Acquisition]
    details: dict[str, Any]
    tolerate: tuple[TraceFlaw, ...]

    def seconds(self, bench: Bench) -> float:
        return self.acquisition.seconds()

    def size_bytes(self, bench: Bench) -> int:
        return self.acquisition.size_bytes()

    def measure(self, context: RunContext) -> Reading:
        reading = self.acquisition.read(context, "network", self.details, self.tolerate)
        for block in blocks_of(reading):
            refuse(context, network_flaws(block.terminals, block.without_paths()), self.tolerate)
        return reading

    def activity(self) -> str:
        return f"measuring {', '.join(self.acquisition.connections[0].route.values())}"


class _SaveNetwork(Step):
    uses_bench = False

    data: str

    def run(self, context: RunContext) -> None:
        points = [point for point in context.journal.points(self.data) if point.reading.kind == "network"]
        points = with_coordinates(points, context.header)
        place = list(by_condition(points)).index(condition_of(points[-1]))
        assembled = networks_from(points)[place]
        network, name = assembled.network, "" if self.data == "main" else self.data
        condition = describe(assembled.coordinates)
        # The first keeps the plain name, and a number keeps apart labels that no file name could.
        words = ["network", name, place and f"{place + 1}-{_IN_NAMES.sub('_', condition)[:60]}"]
        comments = [
            *([SIMULATED] if context.header["simulated"] else []),
            f"Port n is {assembled.side}n. The paths that the bench states are removed.",
            *([f"Measured at {condition}."] if condition else []),
            *assembled.notes,
        ]
        write_touchstone(
            network,
            context.folder / f"{'-'.join(map(str, filter(None, words)))}.s{network.ports}p",
            True,
            comments,
        )
        for figure, value in assembled.figures.items():
            label = f"{name}.{figure}" if name else figure
            context.record(label, max(value, context.figures.get(label, value)) if place else value)
        context.share.warnings += assembled.notes

    def activity(self) -> str:
        return "assembling the S-matrix"
