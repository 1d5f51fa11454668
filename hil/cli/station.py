"""`hil station`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.common import (
    Assignments,
    BenchName,
    DatabaseUrl,
    DryRun,
    LotName,
    OperatorName,
    StationName,
    assignments,
    console,
)
from hil.cli.running import SequenceName, Speed
from hil.errors import InputError


def _golden(name: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="Golden unit", **more)


def station(
    sequence: SequenceName = "end-of-line",
    bench: BenchName = None,
    dry_run: DryRun = False,
    speed: Speed = None,
    out: Annotated[
        Path, typer.Option("--out", metavar="DIR", help="The station's folder, for its runs and its state.")
    ] = Path("runs/station"),
    db: DatabaseUrl = None,
    name: StationName = None,
    operator: OperatorName = None,
    lot: LotName = None,
    max_retests: Annotated[
        int | None,
        typer.Option("--max-retests", metavar="N", min=0, help="Refuse a unit after so many retests."),
    ] = None,
    settings: Assignments = None,
    host: Annotated[
        str, typer.Option("--host", metavar="ADDRESS", help="Any but loopback needs a token.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes any that is free.")
    ] = 8077,
    token: Annotated[
        str | None,
        typer.Option("--token", metavar="TOKEN", envvar="HIL_STATION_TOKEN", help="What browsers must show."),
    ] = None,
    golden: Annotated[str | None, _golden("--golden", "SN", "Its serial number.")] = None,
    every_units: Annotated[int, _golden("--golden-every", "N", "Check it after so many units.", min=1)] = 50,
    every_hours: Annotated[float, _golden("--golden-hours", "H", "Or after so long.", min=0.001)] = 8.0,
    max_drift_db: Annotated[
        float, _golden("--golden-max-db", "DB", "The mismatch to its reference that stops the rig.", max=-3)
    ] = -30.0,
    renew: Annotated[bool, _golden("--golden-renew", None, "Take a new reference.")] = False,
) -> None:
    """Serve the operator's page: scan a serial number, get a verdict, keep the record."""
    if not (find_spec("flask") and find_spec("waitress")):
        raise InputError('The station needs its web server. Install it with: pip install ".[station]"')
    from hil.api.running import choose_mode, make_plan
    from hil.cli.progress import announce
    from hil.results.recorder import Recorder
    from hil.sequencer.control import Control
    from hil.station.access import Access
    from hil.station.golden import GoldenRule
    from hil.station.line import Line
    from hil.station.server import listen, serve, url_of

    access, plan = Access(host, token), make_plan(sequence, bench, assignments(settings))
    rule = None if golden is None else GoldenRule(golden, every_units, every_hours, max_drift_db, renew)
    recorder = Recorder(out / "results.sqlite" if db is None else db, name, operator, lot).checked()
    line = Line(
        plan,
        recorder,
        out,
        mode=choose_mode(dry_run, False),
        speed=speed,
        golden=rule,
        max_retests=max_retests,
    )
    announce(line.rig)
    signals = Control()
    with signals.catching_signals(), listen(access, port) as listener, line:
        console().print(f"The station is at {url_of(listener)}{'?token=TOKEN' if token else ''}")
        console().print(f"Records go to {recorder.database.address}. Stop with Ctrl-C.")
        serve(line, access, listener, lambda: signals.signalled)
    if trouble := line.courier.last.trouble:
        waiting = f"Records waiting in {recorder.outbox.folder}: {line.courier.last.waiting}."
        console(stderr=True).print(f"Warning: {trouble} {waiting}", style="yellow")
    raise KeyboardInterrupt
