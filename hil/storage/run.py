"""Reads a run folder, whether its run is finished, interrupted or live."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hil.core.measurements import Measurements
from hil.errors import InputError, suggest
from hil.formats.output import PathLike
from hil.storage.band import Band
from hil.storage.datasets import measurements_from
from hil.storage.folder import RunFolder
from hil.storage.holds import HoldEvent, in_order, standing
from hil.storage.journal import Journal
from hil.storage.points import Point
from hil.storage.result import RunResult


def is_run(path: PathLike) -> bool:
    return RunFolder(Path(path)).journal.is_file()


class StoredRun:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        self.folder = RunFolder(self.path)
        if not is_run(path):
            raise InputError(f"{path} is not a run folder: it has no {self.folder.journal.name}.")
        with self._journal() as journal:
            self.header: dict[str, Any] = journal.header()

    @property
    def simulated(self) -> bool:
        return bool(self.header["simulated"])

    @property
    def datasets(self) -> list[str]:
        with self._journal() as journal:
            return journal.datasets()

    def points(self, dataset: str = "main") -> Iterator[Point]:
        """The raw points, in the order in which they were taken."""
        with self._journal() as journal:
            yield from journal.points(dataset)

    def measurements(self, dataset: str = "main", band: Band = None) -> Measurements:
        known = self.datasets
        if not known:
            raise InputError(f"{self.path} holds no points yet. Finish the run with 'hil resume'.")
        if dataset not in known:
            raise InputError(f"{self.path} has no data set '{dataset}'. {suggest(dataset, known)}")
        measurements = measurements_from(self.points(dataset), self.header, band)
        result = self.result()
        if result.points_done >= result.points_total:
            return measurements
        note = f"The run is incomplete: it has {result.points_done} of {result.points_total} points."
        return dataclasses.replace(measurements, notes=(*measurements.notes, note))

    def events(self, *kinds: str) -> list[tuple[float, str, Any]]:
        with self._journal() as journal:
            return list(journal.events(*kinds))

    def holds(self) -> list[HoldEvent]:
        with self._journal() as journal:
            return _holds_in(journal)

    def names(self) -> dict[str, str]:
        """The `station`, `operator` and `lot` that it began under, as far as it had them."""
        lot = self.header["parameters"].get("lot")
        found = {"lot": None if lot is None else str(lot)}
        for part in ("names", "recording"):
            found |= {name: text for name, text in (self.header.get(part) or {}).items() if text is not None}
        return {
            name: text for name in ("station", "operator", "lot") if (text := found.get(name)) is not None
        }

    def provenance(self) -> dict[str, Any]:
        with self._journal() as journal:
            return provenance_of(self.header, journal.latest("identities") or {})

    def result(self) -> RunResult:
        # Asked first: a run that ends meanwhile then reads as ended, never as interrupted.
        live = self.folder.is_live()
        with self._journal() as journal:
            events = list(journal.events("state", "result"))
            if events and events[-1][1] == "result":
                result = RunResult(self.path, **events[-1][2])
                doubts = [str(hold) for hold in standing(_holds_in(journal))]
                if doubts and result.verdict == "pass":
                    return dataclasses.replace(result, verdict="hold", exit_status=1, problems=doubts)
                return result
            points_done = journal.count_points()
            retries = sum(1 for _ in journal.events("fault"))
        state = events[-1][2] if events else "idle"
        return dataclasses.replace(
            blank_result(self.path, self.header),
            state=state if live else "interrupted",
            verdict=None if live else "error",
            error=None if live else "Its process died. Check that the bench is at rest, then resume the run.",
            points_done=points_done,
            retries=retries,
        )

    def refuse_damage(self) -> None:
        with self._journal() as journal:
            journal.refuse_damage()

    def _journal(self) -> Journal:
        return Journal(self.folder.journal)


def _holds_in(journal: Journal) -> list[HoldEvent]:
    return in_order(HoldEvent(**detail) for _, _, detail in journal.events("hold"))


def blank_result(path: Path, header: dict[str, Any]) -> RunResult:
    return RunResult(
        path,
        state="idle",
        verdict=None,
        points_done=0,
        points_total=header["points_total"],
        simulated=header["simulated"],
        sequence=header["sequence"]["name"],
        bench=header["bench"]["name"],
        serial=header["serial"],
        started=header["started"],
        predicted_seconds=header["predicted_seconds"],
    )


def provenance_of(header: dict[str, Any], identities: dict[str, Any]) -> dict[str, Any]:
    return {
        **{name: header[name] for name in ("run_id", "started", "simulated", "serial", "versions")},
        "dry_run": header["mode"] == "dry-run",
        "sequence": header["sequence"]["name"],
        "sequence_sha256": header["sequence"]["sha256"],
        "parameters": header["parameters"],
        "bench": header["bench"]["name"],
        "bench_sha256": header["bench"]["sha256"],
        "instruments": identities,
    }
