"""`hil doctor` and `hil sim`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.common import AsJson, DryRun, Force, console, print_json
from hil.errors import InputError, InstrumentError

Bench = Annotated[str | None, typer.Argument(metavar="BENCH", help="A file, or a name from 'hil list'.")]
BenchOption = Annotated[str | None, typer.Option("--bench", metavar="B", help="The same, as an option.")]
_IDLE_POLL_S = 0.1


def doctor(
    name: Bench = None, bench: BenchOption = None, dry_run: DryRun = False, as_json: AsJson = False
) -> None:
    """Connect to each instrument, identify it and check it. Nothing moves."""
    from hil.bench.bench import load_bench
    from hil.bench.doctor import examine
    from hil.bench.rig import Rig

    with Rig(load_bench(_named(name, bench)), mode="dry-run" if dry_run else "real") as rig:
        findings = examine(rig)
    healthy = not any(finding["problems"] for finding in findings)
    if as_json:
        print_json(
            {"bench": rig.bench.name, "simulated": rig.simulated, "healthy": healthy, "instruments": findings}
        )
    for finding in () if as_json else findings:
        identity = finding["identity"] or {}
        who = " ".join(filter(None, (identity.get(key) for key in ("maker", "model", "serial", "firmware"))))
        state = "PROBLEM" if finding["problems"] else "ok"
        console().print(
            f"{state:8}{finding['role']} ({finding['driver']}{', simulated' * rig.simulated}) {who}"
        )
        for problem in finding["problems"]:
            console().print(f"{'':8}{problem}", style="red")
        for caveat in finding["caveats"]:
            console().print(f"{'':8}{caveat}", style="yellow")
    raise typer.Exit(0 if healthy else InstrumentError.exit_status)


def sim(
    name: Bench = None,
    bench: BenchOption = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write a bench file that leads to the twins.")
    ] = None,
    scene: Annotated[
        str | None, typer.Option("--scene", metavar="SEQUENCE", help="Set up that sequence's first scene.")
    ] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Serve serial devices on ptys instead of TCP.")] = False,
    seed: Annotated[int, typer.Option("--seed", help="Chooses the array's errors and the noise.")] = 0,
    seconds: Annotated[float | None, typer.Option("--seconds", help="Stop after this long.")] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Serve a bench's wire twins on loopback, in real time, until Ctrl-C."""
    from hil.api.serving import served_twins
    from hil.sequencer.control import Control

    control = Control()
    with (
        control.catching_signals(),
        served_twins(_named(name, bench), scene, pty, seed, out, force) as addresses,
    ):
        if as_json:
            print_json(addresses)
        for role, settings in () if as_json else addresses.items():
            console().print(f"{role}: " + ", ".join(f"{key}={value}" for key, value in settings.items()))
        console(stderr=True).print("Serving simulated instruments. Ctrl-C ends it.")
        started_s = time.monotonic()
        while not control.aborted and (seconds is None or time.monotonic() - started_s < seconds):
            time.sleep(_IDLE_POLL_S)


def _named(argument: str | None, option: str | None) -> str:
    name = argument or option
    if name is None:
        raise InputError("Name a bench: a file, or one from 'hil list'.")
    return name
