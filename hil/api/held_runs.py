"""Brings holds and releases to a run's own folder."""

import dataclasses
from collections.abc import Iterable

from hil.api.running import write_outputs
from hil.formats.output import PathLike
from hil.results.record import Record, record_of
from hil.storage.holds import HoldEvent, standing
from hil.storage.journal import Journal
from hil.storage.mark import mark
from hil.storage.run import StoredRun, is_run


def keep_in_folder(folder: PathLike, events: Iterable[HoldEvent]) -> bool:
    """Adds those that the run lacks, and brings its files into line. False if that run is no longer there."""
    events = list(events)
    if not is_run(folder) or any(event.record_id != StoredRun(folder).header["run_id"] for event in events):
        return False
    run = StoredRun(folder)
    with run.folder.locked():
        known = run.holds()
        news = [event for event in events if event.id not in {each.id for each in known}]
        # A doubt is in the calibration's file before it is in the journal, and trust only after.
        if doubts := standing([*known, *news]):
            mark(run.folder, [str(each) for each in doubts])
        with Journal(run.folder.journal, "power-cut") as journal:
            for event in news:
                journal.add_event("hold", vars(event))
        if (result := run.result()).verdict == "pass":
            mark(run.folder, [])
        had_report = run.folder.report.exists()
        run.folder.report.unlink(missing_ok=True)
        write_outputs(result, report=had_report)
    return True


def with_known_holds(folder: PathLike, record: Record, stored: Record) -> Record:
    """The run's record as the database has it, once its folder knows of every hold and release there."""
    if {event.id for event in stored.holds} - {event.id for event in record.holds}:
        keep_in_folder(folder, stored.holds)
        record = record_of(StoredRun(folder))
    return dataclasses.replace(record, verdict=stored.verdict) if stored.holds else record
