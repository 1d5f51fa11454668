"""What a step is given while it runs."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from hil.arrays import Array
from hil.bench.pose import Target, view
from hil.bench.rig import Rig
from hil.core.calibration import Calibration
from hil.core.condition_choice import at_condition, only_condition
from hil.core.coordinates import Coordinates, describe
from hil.core.measurements import Measurements
from hil.errors import InputError, suggest
from hil.formats.json_text import plain
from hil.instruments.base import Instrument
from hil.instruments.operator import Request
from hil.storage.band import Band
from hil.storage.conditions import condition_of
from hil.storage.datasets import measurements_from
from hil.storage.folder import RunFolder
from hil.storage.journal import Journal
from hil.storage.mark import as_judged_so_far, read_calibration
from hil.storage.points import Point
from hil.storage.run import provenance_of
from hil.units import to_unit

InstrumentT = TypeVar("InstrumentT", bound=Instrument)


class Findings:
    """What steps have found. Each step's share is journalled when the step ends."""

    def __init__(self) -> None:
        self.figures: dict[str, Any] = {}
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.stopped: list[int] = []

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def absorb(self, share: Mapping[str, Any]) -> None:
        self.figures.update(share["figures"])
        for name in ("problems", "warnings", "stopped"):
            known = getattr(self, name)
            known.extend(item for item in share[name] if item not in known)


class RunContext:
    """What a running step is given: the open instruments, the data so far, and the way to record figures."""

    def __init__(
        self, rig: Rig, journal: Journal, folder: RunFolder, header: dict[str, Any], sequence_folder: Path
    ) -> None:
        self.rig, self.journal, self.run_folder, self.header = rig, journal, folder, header
        self.sequence_folder = sequence_folder
        self.bench, self.clock = rig.bench, rig.clock
        self.positions: Mapping[str, float] = {}
        """Each axis as read back, in the sequence's coordinates."""
        self.coordinates: Coordinates = {}
        """The present conditions: swept parameters, further axes, and the chamber's `temperature_c`."""
        self.point = 0
        self._latest: dict[str, tuple[int, Array, Array | None]] = {}
        self.found = Findings()
        self.share = Findings()
        self.memory: dict[str, Any] = {}
        """For a step to remember something from one point to the next. It does not outlive the process."""

    @property
    def folder(self) -> Path:
        return self.run_folder.path

    @property
    def parameters(self) -> Mapping[str, Any]:
        parameters: Mapping[str, Any] = self.header["parameters"]
        return parameters

    @property
    def serial(self) -> str | None:
        serial: str | None = self.header["serial"]
        return serial

    @property
    def figures(self) -> Mapping[str, Any]:
        """All that has been recorded so far."""
        return self.found.figures | self.share.figures

    def instrument(self, role: str, kind: Callable[..., InstrumentT] = Instrument) -> InstrumentT:  # type: ignore[assignment]
        """The open instrument of that role. `kind` only tells a type checker what it is."""
        if role not in self.rig.instruments:
            raise InputError(f"This run has no {role}. {suggest(role, self.rig.instruments)}")
        return self.rig.instruments[role]  # type: ignore[return-value]

    def record(self, name: str, value: Any) -> None:
        """Keeps a figure, and lets the limit of that name judge it. End the name with its unit."""
        self.share.figures[name] = plain(value)

    def fail(self, reason: str) -> None:
        """Gives the run the verdict `fail`."""
        self.share.problems.append(reason)

    def warn(self, reservation: str) -> None:
        self.share.warnings.append(reservation)

    def previous(self, kind: str, values: Array) -> Array | None:
        """Remembers this point's values, and returns those of the point before, to tell a stale reading by."""
        point, latest, earlier = self._latest.get(kind, (None, None, None))
        earlier = earlier if point == self.point else latest
        self._latest[kind] = self.point, values.copy(), earlier
        return earlier

    def ask(self, message: str) -> str:
        """Makes the bench safe, and waits for the operator's answer."""
        answer = self.rig.operator.ask(Request(message))
        self.journal.add_event("prompt", {"message": message, "answer": answer})
        return answer

    def view(self, target: Target | None) -> dict[str, Any]:
        """Where the array stands and sees its target, as a reading's details."""
        return view(self.positions, self.bench.spec.mount, target)

    def measurements(self, dataset: str = "main", band: Band = None) -> Measurements:
        """An analyser's patterns are at one frequency, unless `band` or the step that took them says otherwise."""
        return measurements_from(self._points(dataset), self.header, band)

    def to_fit(self, dataset: str, frequency_hz: object = None, since: int = 0) -> Measurements:
        """What a method or a verification is given: the whole band, unless a step or an option names one frequency.

        Conditions at which nothing was measured `since` that point are left out.
        """
        points = list(self._points(dataset))
        if since and (recent := {condition_of(each) for each in points if each.index >= since}):
            points = [
                each
                for each in points
                if each.purpose != "data" or each.reading.kind == "network" or condition_of(each) in recent
            ]
        measurements = measurements_from(points, self.header, "to-fit")
        if frequency_hz is None or measurements.capture is None or not measurements.capture.has_band:
            return measurements
        return dataclasses.replace(measurements, capture=measurements.capture.at(to_unit(frequency_hz, "Hz")))

    def one_sweep(self, dataset: str, step: str) -> Measurements:
        """For a step that takes one condition and one frequency."""
        measurements = self.measurements(dataset, band=False)
        if measurements.capture:
            only_condition(measurements.capture, step)
        return measurements

    def _points(self, dataset: str) -> Iterator[Point]:
        if dataset not in (known := self.journal.datasets()):
            raise InputError(f"Nothing has been captured into '{dataset}'. {suggest(dataset, known)}")
        return self.journal.points(dataset)

    def calibration(self, name: str = "") -> Calibration:
        return as_judged_so_far(read_calibration(self.run_folder.calibration(name)))

    def calibration_at(self, coordinates: Coordinates, name: str = "") -> Calibration:
        """For a unit that takes one condition."""
        whole = self.calibration(name)
        there, assumed = at_condition(whole, coordinates)
        self.share.warnings += assumed
        if whole.conditions:
            self.warn(
                f"Of the calibration's conditions, the unit is given only {describe(there.coordinates)}."
            )
        return there

    def provenance(self) -> dict[str, Any]:
        return provenance_of(self.header, self.journal.latest("identities") or {})
