"""`hil list`, `init` and `report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.common import ArrayFile, AsJson, Assignments, Force, assignments, console, print_json


def list_(as_json: AsJson = False) -> None:
    """List the shipped sequences and benches, and the installed methods, steps and drivers."""
    from rich.table import Table

    from hil.api.catalogue import catalogue

    if as_json:
        print_json(catalogue())
        return
    table = Table.grid(padding=(0, 2))
    for heading, entries in catalogue().items():
        table.add_row(heading.capitalize(), style="bold")
        for name, description in entries.items():
            table.add_row(f"  {name}", description)
    console().print(table, soft_wrap=False)


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(),
    sequence: Annotated[
        str | None, typer.Option("--sequence", metavar="NAME", help="Start from this shipped sequence.")
    ] = None,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="NAME", help="Start from this shipped bench.")
    ] = None,
) -> None:
    """Write a commented bench and sequence to start from, with schemas for your editor."""
    from hil.api.catalogue import write_starter

    for path in write_starter(folder, sequence, bench):
        console().print(f"Wrote {path}")
    rehearsal = f"{folder / 'sequence.yaml'}"
    quoted = json.dumps(rehearsal, ensure_ascii=False) if " " in rehearsal else rehearsal
    console().print(f"Try it with: hil run {quoted} --dry-run")


def report(
    source: Annotated[Path, typer.Argument(help="A run folder or a calibration file.")],
    check: Annotated[
        list[Path] | None, typer.Argument(help="Other data to verify the calibration on.")
    ] = None,
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="The HTML file to write.")] = None,
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Write the self-contained HTML report of a run or a calibration."""
    from hil.api.reporting import report_on

    path = report_on(source, check or [], assignments(settings), array, out, force)
    if as_json:
        print_json({"report": path})
    else:
        console().print(f"Wrote {path}")
