"""What `hil results` does."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
from sqlalchemy import Connection

from hil.api.held_runs import with_known_holds
from hil.core.plots import Plot, Series
from hil.errors import InputError
from hil.formats.calibration_file import save_calibration
from hil.formats.output import PathLike, new_file
from hil.results.capability import Trend
from hil.results.handout import preferring_real, stored_calibration
from hil.results.junit import write_junit
from hil.results.record import Record, record_of
from hil.results.recorder import Recorder
from hil.results.search import Search, calibration_file, find
from hil.results.spreadsheets import write_csv, write_xlsx
from hil.results.statistics import Statistics
from hil.storage.run import StoredRun

Form = Literal["csv", "xlsx", "junit"]
_WRITERS = {"csv": write_csv, "xlsx": write_xlsx, "junit": write_junit}
_UNITS_CHARTED = 2000


@contextmanager
def opened(db: PathLike) -> Iterator[Connection]:
    """Delivers what was waiting for it first. A file that is not there is a slip, and is not created."""
    recorder = Recorder(db)
    file = recorder.database.address.file
    if file and not file.exists() and not recorder.outbox.waiting():
        raise InputError(f"There is no database {file}. 'hil run --db' and 'hil station' create it.")
    recorder.deliver()
    with recorder.database.reading() as connection:
        yield connection


def records_of_runs(folders: Iterable[PathLike], db: PathLike | None = None) -> list[Record]:
    """With a database they are also added to it, unless it has them, and each learns the other's holds."""
    runs = {folder: record_of(StoredRun(folder)) for folder in folders}
    if db is None:
        return list(runs.values())
    database = Recorder(db).database
    database.store(*{record.id: record for record in runs.values()}.values())
    with database.reading() as connection:
        stored = {record.id: next(find(connection, Search(id=record.id))) for record in runs.values()}
    return [with_known_holds(folder, record, stored[record.id]) for folder, record in runs.items()]


def write_records(records: Sequence[Record], form: Form, path: PathLike, overwrite: bool) -> None:
    with new_file(path, overwrite) as scratch:
        _WRITERS[form](records, scratch)


def write_calibration(
    connection: Connection, records: Sequence[Record], path: PathLike, overwrite: bool
) -> None:
    """That of one unit's latest verdict, which must be a pass. A simulation never stands in for a real test."""
    if len({(record.serial, record.sequence) for record in records}) > 1:
        raise InputError(
            "These records are of several units or sequences. Choose with --serial and --sequence."
        )
    judged = [record for record in preferring_real(list(records)) if record.verdict != "error"]
    if not judged or judged[-1].verdict != "pass":
        doubts = judged[-1].doubts if judged else []
        raise InputError(
            " ".join(["The unit's latest verdict is not a pass, so it has no calibration to use.", *doubts])
        )
    if judged[-1].holds:  # it may have been stored while on hold
        save_calibration(stored_calibration(connection, judged[-1]), path, overwrite=overwrite)
        return
    if (content := calibration_file(connection, judged[-1].id)) is None:
        raise InputError("That run made no calibration.")
    with new_file(path, overwrite) as scratch:
        scratch.write_bytes(content)


def write_charts(found: Statistics, path: Path, overwrite: bool) -> None:
    from hil.report.line import write_line_report

    write_line_report(found.summary(), [_chart(trend) for trend in found.trends], path, overwrite)


def _chart(trend: Trend) -> Plot:
    """An individuals chart. Its control lines say what the process does, and its limits what it may do."""
    summary, count = trend.summary(), len(trend.values)
    first = max(1, count - _UNITS_CHARTED + 1)
    series = [
        # A label that began with an underscore would be left out of the legend.
        Series(f" {station}", numbers[numbers >= first], values[numbers >= first], "points")
        for station, (numbers, values) in trend.by_station().items()
    ]

    def level(label: str, style: Literal["line", "dashed"], *heights: float | None) -> Series:
        drawn = [height for height in heights if height is not None]
        x = np.tile([first - 0.5, count + 0.5, np.nan], len(drawn))
        return Series(label, x, np.repeat(np.array(drawn, float), 3), style)

    series.append(level("limit", "line", trend.lowest, trend.highest))
    if spread := summary["sigma_within"]:
        series.append(
            level(
                "mean \N{PLUS-MINUS SIGN} 3 sigma", "dashed", *(summary["mean"] + k * spread for k in (-3, 3))
            )
        )
    drifting = ", ".join(summary["drifting_stations"])
    return Plot(
        "performance",
        f"{trend.sequence}: {trend.name}",
        "Unit, in the order of testing",
        trend.unit,
        tuple(series),
        caption=f"Drifting on {drifting}." if drifting else "",
    )
