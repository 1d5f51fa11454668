"""`hil learn` and `hil compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.common import (
    ArrayFile,
    AsJson,
    Assignments,
    DatabaseUrl,
    Force,
    assignments,
    console,
    print_summary,
    print_table,
)
from hil.cli.searching import Last, Lot, OfSequence, OfStation, Serial, Simulated, Since, Until, search_of
from hil.errors import InputError

_LEFT_OUT_SHOWN = 15


def learn(
    out: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="The family to write. It takes this name.")
    ],
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[INPUT]...", help="A run, capture or calibration for each unit, or their folder."
        ),
    ] = None,
    db: DatabaseUrl = None,
    lot: Lot = None,
    station: OfStation = None,
    sequence: OfSequence = None,
    since: Since = None,
    until: Until = None,
    last: Last = None,
    simulated: Simulated = None,
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Learn a design from some of its units, so that the next need few angles."""
    from hil.api.learning import learn_inputs
    from hil.cli.waiting import showing_progress

    terms: dict[str, Any] = {"lot": lot, "station": station, "sequence": sequence, "simulated": simulated}
    terms |= {"since": since, "until": until, "last": last}
    # With inputs, --db may only be HIL_DB from the environment.
    is_searched = any(value is not None for value in terms.values()) or (db is not None and not inputs)
    search = search_of(**terms) if is_searched else None
    with showing_progress("Learning"):
        family = learn_inputs(inputs or [], assignments(settings), array, out, force, db, search)
    summary: dict[str, Any] = family.summary() | {"out": str(out)}
    print_summary(summary, as_json)
    if not as_json:
        is_cut = family.coverage.elevation_deg[0] == family.coverage.elevation_deg[1]
        names = [
            "angles",
            "expected_mismatch_db",
            "worst_mismatch_db",
            "azimuth_deg",
            *["elevation_deg"] * (not is_cut),
            "check_deg",
        ]
        console().print()
        print_table(names, ([plan[name] for name in names] for plan in summary["plans"]))
    for unit, reason in family.left_out[:_LEFT_OUT_SHOWN]:
        console(stderr=True).print(f"Left out: {unit}. {reason}", style="yellow")
    if (more := len(family.left_out) - _LEFT_OUT_SHOWN) > 0:
        console(stderr=True).print(f"Left out: {more} more, which --json lists.", style="yellow")


def compare(
    first: Annotated[
        Path | None, typer.Argument(metavar="[A]", help="A calibration file or a run folder.")
    ] = None,
    second: Annotated[Path | None, typer.Argument(metavar="[B]", help="Another.")] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The pictures: .html, or one as .svg or .png."),
    ] = None,
    max_db: Annotated[
        float | None, typer.Option("--max-db", metavar="DB", max=0, help="Exit with 1 beyond this mismatch.")
    ] = None,
    db: DatabaseUrl = None,
    serial: Serial = None,
    settings: Assignments = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Compare two calibrations, or with --db and --serial, one unit's over its records."""
    from hil.api.comparing import compare_sources, trend

    if first and second and serial is None:
        summary = compare_sources(first, second, assignments(settings), out, force, max_db).summary()
        rows, names = summary["channels"], ["channel", "gain_db", "phase_deg"]
    elif db is not None and serial is not None and first is None:
        summary = trend(db, serial, assignments(settings), out, force, max_db)
        rows, names = summary["records"], ["started", "station", "verdict", "mismatch_db", "most_changed"]
    else:
        raise InputError("Name two calibrations, or one unit with --db and --serial.")
    print_summary(summary | ({"out": str(out)} if out else {}), as_json, "Problem")
    if not as_json:
        console().print()
        rounded = ([_rounded(row.get(name)) for name in names] for row in rows)
        print_table(names, rounded)
    raise typer.Exit(1 if summary["problems"] else 0)


def _rounded(cell: Any) -> Any:
    return round(cell, 2) + 0.0 if isinstance(cell, float) else cell
