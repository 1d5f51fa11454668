"""`hil hold` and `hil release`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import searching
from hil.cli.common import AsJson, DatabaseUrl
from hil.cli.results import print_records


def _command(name: str, help_text: str) -> Callable[..., None]:
    def command(
        person: Annotated[str, typer.Option("--by", metavar="NAME", help="Who decides it.")],
        reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="Why, for the record.")],
        runs: Annotated[
            list[Path] | None, typer.Argument(metavar="[RUN]...", help="Run folders, instead of a search.")
        ] = None,
        db: DatabaseUrl = None,
        serial: searching.Serial = None,
        prefix: searching.Prefix = None,
        lot: searching.Lot = None,
        family: searching.OfFamily = None,
        station: searching.OfStation = None,
        since: searching.Since = None,
        until: searching.Until = None,
        as_json: AsJson = False,
    ) -> None:
        from hil.api.holding import decide

        search = searching.search_of(
            serial=serial, prefix=prefix, lot=lot, family=family, station=station, since=since, until=until
        )
        records = decide(name == "release", person, reason, runs or [], db, search)
        print_records(records, len(records), as_json)

    command.__name__, command.__doc__ = name, help_text
    return command


hold = _command("hold", "Put units that passed on hold, until they are retested or released.")
release = _command("release", "Give units on hold their pass back. The history is kept.")
