"""`hil results`."""

import dataclasses
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import searching
from hil.cli.common import AsJson, DatabaseUrl, Force, console, print_json, print_summary, print_table
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.results.record import Record
    from hil.results.statistics import Statistics

_ROWS_SHOWN = 50
_OF_A_TREND = (
    "sequence", "name", "units", "mean", "sigma", "lowest_value", "highest_value", "min", "max", "cpk", "cpk_at_least",
    "ppk", "drifting_stations",
)  # fmt: skip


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
    serial: searching.Serial = None,
    prefix: searching.Prefix = None,
    lot: searching.Lot = None,
    family: searching.OfFamily = None,
    verdict: searching.OfVerdict = None,
    station: searching.OfStation = None,
    operator: searching.OfOperator = None,
    sequence: searching.OfSequence = None,
    since: searching.Since = None,
    until: searching.Until = None,
    last: searching.Last = None,
    simulated: searching.Simulated = None,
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

    search = searching.search_of(
        verdict, since, until, serial=serial, prefix=prefix, lot=lot, family=family, station=station,
        operator=operator, sequence=sequence, simulated=simulated, last=last,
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
                records = list(
                    find(connection, dataclasses.replace(search, last=min(total, _ROWS_SHOWN) or 1))
                )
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
        print_records(records, total or len(records), as_json)
        return
    if charts:
        api.write_charts(found, charts, force)
    _print_statistics(found, as_json)


def _refuse_outputs(paths: Iterable[Path | None], db: str | None, force: bool) -> None:
    from hil.api.inputs import refuse_overwriting
    from hil.results.address import Address

    file = None if db is None else Address.parse(db).file
    for path in filter(None, paths):
        refuse_overwriting(path, [file], force)


def print_records(records: "Sequence[Record]", total: int, as_json: bool) -> None:
    if as_json:
        print_json([record.summary() for record in records])
        return
    rows = []
    for record in records[-_ROWS_SHOWN:]:
        marks = {
            "marginal": record.marginal,
            "golden": record.purpose == "golden",
            "simulated": record.simulated,
            "released": record.verdict == "pass" and record.holds,
        }
        notes = [*(mark for mark, applies in marks.items() if applies), *record.named_failures]
        notes += record.doubts if record.verdict == "hold" else []
        verdict = "ABORTED" if record.aborted else record.verdict.upper()
        started = datetime.fromisoformat(record.started).astimezone().strftime("%Y-%m-%d %H:%M:%S")
        rows.append([started, record.serial, verdict, record.station, record.operator, record.lot, notes])
    if rows:
        print_table(["started", "serial", "verdict", "station", "operator", "lot", "notes"], rows)
    more = f", of which the newest {_ROWS_SHOWN} are shown" if total > _ROWS_SHOWN else ""
    console().print(f"{total} record{'s' * (total != 1)}{more}.")


def _print_statistics(found: "Statistics", as_json: bool) -> None:
    from hil.report.templating import percent

    if as_json:
        print_json(found.summary())
        return
    yields = {name: percent(value) for name, value in found.counts.items() if name.endswith("yield")}
    print_summary(found.counts | yields, as_json=False)
    if found.failures:
        console().print()
        print_table(["failure", "units"], found.failures)
    if found.trends:
        console().print()
        summaries = [trend.summary() for trend in found.trends]
        headings = {"min": "lower_limit", "max": "upper_limit"}
        print_table(
            [headings.get(name, name) for name in _OF_A_TREND],
            ([summary[name] for name in _OF_A_TREND] for summary in summaries),
        )
        if cautions := [summary["caution"] for summary in summaries if summary["caution"]]:
            console().print(
                f"Caution: {cautions[0]}. Go by cpk_at_least, its lower bound with 95 % confidence."
            )
