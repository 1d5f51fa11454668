"""Options and output that the commands share."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter, option or field. Repeatable."),
]
ArrayFile = Annotated[
    Path | None, typer.Option("--array", metavar="FILE", help="YAML of fields that the input lacks.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
BenchName = Annotated[
    str | None, typer.Option("--bench", metavar="B", help="A file, or a name from 'hil list'.")
]
DryRun = Annotated[
    bool,
    typer.Option("--dry-run", help="Run the real drivers against wire twins. No real address is opened."),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        "--db",
        metavar="URL",
        envvar="HIL_DB",
        help="The results database: a SQLite file, or postgresql://...",
    ),
]
StationName = Annotated[
    str | None,
    typer.Option("--station", metavar="NAME", help="For the record. Default: this computer's name."),
]
OperatorName = Annotated[
    str | None, typer.Option("--operator", metavar="NAME", help="For the record. Default: the user's name.")
]
LotName = Annotated[
    str | None,
    typer.Option("--lot", metavar="NAME", envvar="HIL_LOT", help="For the record: the lot or work order."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]


def console(stderr: bool = False) -> "Console":
    """A console that prints users' text as it is, never as markup."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def assignments(texts: Iterable[str] | None) -> dict[str, Any]:
    from hil.formats.yaml_file import parse_yaml

    values = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set takes NAME=VALUE, not {text!r}.")
        values[name.strip()] = parse_yaml(value, f"--set {name}").data
    return values


def print_json(document: Any) -> None:
    from hil.formats.json_text import to_json

    sys.stdout.write(to_json(document) + "\n")
    sys.stdout.flush()


def print_summary(
    summary: Mapping[str, Any], as_json: bool, problem_label: str = "NOT TO BE TRUSTED"
) -> None:
    """Prints a result as JSON or as lines. Its problems and warnings go to standard error either way."""
    from hil.formats.json_text import readable

    if as_json:
        print_json(summary)
    else:
        # Plain lines, since a table would fold a long path and keep it from being copied.
        shown = {name: value for name, value in summary.items() if not isinstance(value, dict | list | None)}
        for name, value in shown.items():
            typer.echo(f"{name:{max(map(len, shown))}}  {readable(value)}")
        for name, value in summary.get("error_budget", {}).items():
            if name != "terms":
                typer.echo(f"{'budget.' + name:{max(map(len, shown))}}  {readable(value)}")
    for key, label, colour in (
        ("unchecked", "Not checked", None),
        ("warnings", "Warning", "yellow"),
        ("problems", problem_label, "red"),
    ):
        for text in summary.get(key, ()):
            typer.secho(f"{label}: {text}", fg=colour, err=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    from rich.table import Table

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
