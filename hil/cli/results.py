"""`hil results`."""

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from hil.cli.common import AsJson, DatabaseUrl, Force, console, print_json, print_summary
from hil.errors import InputError, suggest

if TYPE_CHECKING:
    from hil.results.record import Record
    from hil.results.statistics import Statistics

_VERDICTS = ("pass", "fail", "error")
_ROWS_SHOWN = 50


def _filter(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Search")


def _output(name: str, text: str) -> Any:
    return typer.Option(name, metavar="FILE", help=text, rich_help_panel="Write")


def results(
    runs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RUN]...", help="Run folders to read instead. With --db they are added to it."
        ),
    ] = None,
    db: DatabaseUrl = None,
    serial: Annotated[str | None, _filter("--serial", "SN", "Exactly this serial number.")] = None,
    verdict: Annotated[str | None, _filter("--verdict", "V", "pass, fail or error.")] = None,
    station: Annotated[str | None, _filter("--station", "NAME", "Of this station.")] = None,
    operator: Annotated[str | None, _filter("--operator", "NAME", "Of this operator.")] = None,
    sequence: Annotated[str | None, _filter("--sequence", "NAME", "Of this sequence.")] = None,
    since: Annotated[str | None, _filter("--since", "TIME", "As 2026-03-31 or '2026-03-31 06:00'.")] = None,
    until: Annotated[str | None, _filter("--until", "TIME", "Begun before this time.")] = None,
    last: Annotated[int | None, _filter("--last", "N", "Only the newest N.")] = None,
    simulated: Annotated[
        bool | None,
        typer.Option("--simulated/--real", help="Default: lists have both, statistics only the real."),
    ] = None,
    stats: Annotated[bool, typer.Option("--stats", help="Yield, commonest failures and Cpk.")] = False,
    csv: Annotated[Path | None, _output("--csv", "The records as CSV.")] = None,
    xlsx: Annotated[Path | None, _output("--xlsx", "The records as a workbook.")] = None,
    junit: Annotated[Path | None, _output("--junit", "The records as JUnit XML.")] = None,
    charts: Annotated[Path | None, _output("--charts", "The statistics and drift charts, as HTML.")] = None,
    calibration: Annotated[Path | None, _output("--calibration", "The unit's latest calibration.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Search the results database, and give yield, Cpk, drift charts, CSV or JUnit XML."""
    from hil.api import results as api
    from hil.results.search import Search, count, find
    from hil.results.statistics import statistics

    if verdict is not None and verdict.lower() not in _VERDICTS:
        raise InputError(f"--verdict {verdict}: there is no such verdict. {suggest(verdict, _VERDICTS)}")
    if last is not None and not 0 < last < 2**31:
        raise InputError(f"--last takes a count above 0, not {last}.")
    search = Search(
        serial, verdict and verdict.lower(), station, operator, sequence, simulated, _time(since), _time(until), last
    )  # fmt: skip
    tables: dict[api.Form, Path | None] = {"csv": csv, "xlsx": xlsx, "junit": junit}
    _refuse_outputs([*tables.values(), charts, calibration], db, force)
    found, records, total = None, [], 0
    if runs:
        if search != Search() or stats or charts or calibration:
            raise InputError(
                "Searches and statistics are of a database. Add the runs first, then leave them out."
            )
        records = api.records_of_runs(runs, db)
    elif db is None:
        raise InputError("Name the database with --db, or some run folders.")
    else:
        with api.opened(db) as connection:
            if calibration or any(tables.values()) or (as_json and not (stats or charts)):
                records = list(find(connection, search))
            elif not (stats or charts):
                total = count(connection, search)
                records = list(find(connection, dataclasses.replace(search, last=min(total, _ROWS_SHOWN))))
            if calibration:
                api.write_calibration(connection, records, calibration, force)
            if stats or charts:
                found = statistics(connection, search)
                made_up = dataclasses.replace(search, simulated=True, last=1)
                if simulated is None and not found.counts["records"] and count(connection, made_up):
                    console(stderr=True).print("Only simulated records match. Count those with --simulated.")
    for form, path in tables.items():
        if path:
            api.write_records(records, form, path, force)
    if found is None:
        _print_records(records, total or len(records), as_json)
        return
    if charts:
        api.write_charts(found, charts, force)
    _print_statistics(found, as_json)


def _time(text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{text!r} is not a time. Write it as 2026-03-31 or '2026-03-31 06:00'.") from None


def _refuse_outputs(paths: Iterable[Path | None], db: str | None, force: bool) -> None:
    from hil.api.inputs import refuse_overwriting
    from hil.results.address import Address

    file = None if db is None else Address.parse(db).file
    for path in filter(None, paths):
        refuse_overwriting(path, [file], force)


def _print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from hil.formats.json_text import readable

    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(name, overflow="fold")
    for row in rows:
        texts = map(readable, row)
        table.add_row(*(text if text.isprintable() else repr(text) for text in texts))
    shown = console()
    if not shown.is_terminal:
        shown.width = 1000
    shown.print(table, soft_wrap=False)


def _print_records(records: "Sequence[Record]", total: int, as_json: bool) -> None:
    if as_json:
        print_json([record.summary() for record in records])
        return
    rows = []
    for record in records[-_ROWS_SHOWN:]:
        marks = {
            "marginal": record.marginal,
            "golden": record.purpose == "golden",
            "simulated": record.simulated,
        }
        notes = [*(mark for mark, applies in marks.items() if applies), *record.failures]
        started = datetime.fromisoformat(record.started).astimezone().strftime("%Y-%m-%d %H:%M:%S")
        rows.append([started, record.serial, record.verdict.upper(), record.station, record.operator, notes])
    if rows:
        _print_table(["started", "serial", "verdict", "station", "operator", "notes"], rows)
    more = f", of which the newest {_ROWS_SHOWN} are shown" if total > _ROWS_SHOWN else ""
    console().print(f"{total} record{'s' * (total != 1)}{more}.")


def _print_statistics(found: "Statistics", as_json: bool) -> None:
    from hil.report.line import percent

    if as_json:
        print_json(found.summary())
        return
    yields = {name: percent(value) for name, value in found.counts.items() if name.endswith("yield")}
    print_summary(found.counts | yields, as_json=False)
    if found.failures:
        console().print()
        _print_table(["failure", "units"], found.failures)
    if found.trends:
        console().print()
        names = [
            "sequence",
            "name",
            "units",
            "mean",
            "sigma",
            "min",
            "max",
            "cpk",
            "ppk",
            "drifting_stations",
        ]
        summaries = (trend.summary() for trend in found.trends)
        _print_table(names, ([summary[name] for name in names] for summary in summaries))
