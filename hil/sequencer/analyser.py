"""What the steps that use an analyser share: routing, triggering, and keeping the paths with the data."""

import dataclasses
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.bench.cabling import Cabling, Connection
from hil.bench.path_files import measured_path
from hil.errors import BadPoint, InputError
from hil.instruments.rf_path import RfPath
from hil.instruments.switch import RfSwitch
from hil.instruments.vna import FrequencySweep, Traces, Vna
from hil.sequencer.context import RunContext
from hil.sequencer.draft import Draft
from hil.sequencer.trace_checks import Finding, TraceFlaw
from hil.storage.band import path_key
from hil.storage.points import Reading

_BYTES_PER_VALUE = 16
_BYTES_PER_PATH_POINT = 180  # eight numbers as JSON
_BYTES_PER_CONNECTION = 200


@dataclass(frozen=True, eq=False)
class Acquisition:
    """The connections that make one point."""

    cabling: Cabling
    sweep: FrequencySweep
    connections: Sequence[Connection]
    frequency_index: int | None = None
    """The frequency that is read by itself, if one is."""
    needs_band: bool = False
    """Whether the paths must be known at the other frequencies too."""

    def check(self, draft: Draft) -> None:
        for connection in self.connections:
            self.cabling.vna.check(self.sweep, connection.parameters)
            if route := self.cabling.switched(connection.route):
                draft.use("switch", RfSwitch).check_route(route)
            self._described(connection)
            for end in connection.route.items():
                draft.paths |= self._whole(self.cabling.paths[end])

    def seconds(self) -> float:
        limits, switch = self.cabling.vna.describe(), self.cabling.switch
        return sum(
            limits.measure_seconds(self.sweep, each.parameters)
            + (switch.connect_seconds() if switch and self.cabling.switched(each.route) else 0.0)
            for each in self.connections
        )

    def size_bytes(self) -> int:
        traces = sum(len(each.parameters) for each in self.connections)
        files = sum(
            bool(self.cabling.paths[end].file) for each in self.connections for end in each.route.items()
        )
        return (
            traces * self.sweep.points * _BYTES_PER_VALUE
            + files * len(self._frequencies_hz()) * _BYTES_PER_PATH_POINT
            + len(self.connections) * _BYTES_PER_CONNECTION
        )

    def read(
        self, context: RunContext, kind: str, details: dict[str, Any], tolerate: Collection[TraceFlaw]
    ) -> Reading:
        """The raw traces, with all that hil.storage.traces needs to read them."""
        measured = [self._measure(context, connection) for connection in self.connections]
        refuse(context, _repeats(context, [traces.values for traces in measured]), tolerate)
        shared = {
            "sweep": dataclasses.asdict(self.sweep),
            "frequency_index": self.frequency_index,
            "reference_impedance_ohm": self.cabling.vna.settings.reference_impedance_ohm,
            "corrected": all(traces.corrected for traces in measured),
            "correction": sorted({traces.correction for traces in measured}),
            "connections": [self._described(connection) for connection in self.connections],
        }
        return Reading(kind, np.concatenate([traces.values for traces in measured]), details | shared)

    def _measure(self, context: RunContext, connection: Connection) -> Traces:
        vna, route = context.instrument("vna", Vna), self.cabling.switched(connection.route)
        switch = context.instrument("switch", RfSwitch) if route else None
        if switch:
            if switch.by_hand:
                vna.make_safe()
            switch.connect(route)
        traces = vna.measure(self.sweep, connection.parameters)
        if switch:
            switch.confirm()
        values: ComplexArray = np.array(traces.values, complex)
        if values.shape != (len(connection.parameters), self.sweep.points) or not np.isfinite(values).all():
            raise BadPoint("vna", "gave traces that are cut short, NaN or infinite", cure="Check its link.")
        if not self.sweep.has_axis(traces.frequency_hz):
            raise BadPoint(
                "vna", f"did not sweep {self.sweep}", cure="Leave its settings alone during a run."
            )
        return dataclasses.replace(traces, values=values)

    def _described(self, connection: Connection) -> dict[str, Any]:
        ports = list(connection.route)
        return {
            "ports": ports,
            "terminals": list(connection.route.values()),
            "parameters": [[ports.index(to), ports.index(source)] for to, source in connection.parameters],
            "paths": [self._stored(self.cabling.paths[end]) for end in connection.route.items()],
        }

    def _stored(self, path: RfPath) -> dict[str, Any]:
        if path.file is None:
            return {"loss_db": path.loss_db, "delay_s": path.delay_s}
        s = measured_path(
            path.file, self._frequencies_hz(), self.cabling.vna.settings.reference_impedance_ohm
        )
        return {
            "real": s.real.tolist(),
            "imag": s.imag.tolist(),
            "whole": next(iter(self._whole(path)), None),
        }

    def _whole(self, path: RfPath) -> dict[str, dict[str, RealArray]]:
        """A measured path over the sweep, by its key, where the points hold it at one frequency."""
        if path.file is None or self.frequency_index is None:
            return {}
        try:
            s = measured_path(
                path.file, self.sweep.frequencies_hz, self.cabling.vna.settings.reference_impedance_ohm
            )
        except InputError:
            if self.needs_band:
                raise
            return {}
        return {path_key({"sweep": vars(self.sweep)}, s): {"real": s.real, "imag": s.imag}}

    def _frequencies_hz(self) -> RealArray:
        every_hz = self.sweep.frequencies_hz
        return every_hz if self.frequency_index is None else every_hz[[self.frequency_index]]


def _repeats(context: RunContext, sweeps: list[ComplexArray]) -> Iterator[Finding]:
    """Each sweep is held against the one before it, back to the last point that was kept."""
    earlier = context.previous("traces", sweeps[-1])
    in_turn = sweeps if earlier is None else [earlier, *sweeps]
    if any(np.array_equal(before, now) for before, now in pairwise(in_turn)):
        yield "stale-trace", "gave the previous sweep again", "Check its trigger."


def refuse(context: RunContext, findings: Iterable[Finding], tolerate: Collection[TraceFlaw]) -> None:
    """Has the point taken again for a flaw, or warns once of one that is tolerated."""
    for flaw, problem, cure in findings:
        if flaw not in tolerate:
            if isinstance(switch := context.rig.instruments.get("switch"), RfSwitch) and switch.by_hand:
                # It then asks again, so that the operator can put the cables right.
                switch.reconnect()
            raise BadPoint("vna", problem, cure=f"{cure} If it is expected, add 'tolerate: [{flaw}]'.")
        if f"vna {flaw}" not in context.memory:
            context.memory[f"vna {flaw}"] = True
            context.warn(f"The vna {problem}.")
