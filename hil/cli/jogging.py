"""`hil jog`."""

from typing import Annotated

import typer

from hil.cli.common import AsJson, BenchName, DryRun, console, print_json
from hil.errors import InputError, InstrumentError

_WAYS = {
    "stage": ("moved to its own left", "moved to its own right"),
    "turntable": ("turned anticlockwise, seen from above", "turned clockwise, seen from above"),
    "tilt": ("tilted down", "tilted up"),
}


def jog(
    words: Annotated[
        list[str], typer.Argument(metavar="BENCH AXIS", help="A file or a name, and a role such as stage.")
    ],
    bench: BenchName = None,
    home: Annotated[
        bool, typer.Option("--home", help="Home it first, even if it has its reference.")
    ] = False,
    to: Annotated[
        str | None, typer.Option("--to", metavar="POSITION", help="Move there, as in 30deg or 120mm.")
    ] = None,
    by: Annotated[
        str | None, typer.Option("--by", metavar="DISTANCE", help="Move that far, as in -5mm.")
    ] = None,
    dry_run: DryRun = False,
    as_json: AsJson = False,
) -> None:
    """Home, move or nudge one axis within its travel, and read it back. An axis is homed if it has to be."""
    from hil.api.jogging import jog_axis
    from hil.bench.bench import load_bench
    from hil.instruments.operator import ConsoleOperator

    names = [bench, *words] if bench else words
    if len(names) != 2:
        raise InputError("Name a bench and one of its axes, as in 'hil jog bench.yaml turntable --by 5deg'.")
    found = jog_axis(
        load_bench(names[0]), names[1], home, to, by, "dry-run" if dry_run else "real", ConsoleOperator()
    )
    if as_json:
        print_json(found)
    else:
        scale, unit = (1e3, "mm") if found["unit"] == "m" else (1.0, "deg")
        where = f"is at {found['position'] * scale:.6g} {unit}" if found["homed"] else "is not homed"
        reads = f"its controller reads {found['controller_position'] * scale:.6g} {unit}"
        console().print(f"{found['role']}{' (simulated)' * found['simulated']} {where}; {reads}.")
        if found["homed"] and found["from"] not in (None, found["position"]) and found["role"] in _WAYS:
            way = _WAYS[found["role"]][found["position"] > found["from"]]
            console().print(
                f"From {found['from'] * scale:.6g} {unit}, the array should have {way}. "
                "If not, change the bench's sense."
            )
    if found["fault"]:
        console(stderr=True).print(f"{found['role']} {found['fault']}.", style="red")
        raise typer.Exit(InstrumentError.exit_status)
