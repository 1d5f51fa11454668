"""`hil batch`."""

from itertools import count
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.common import AsJson, Assignments, Force, assignments, console, print_summary


def batch(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Run folders, or folders that hold them.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the new calibrations go.")],
    method: Annotated[
        str | None,
        typer.Option("--method", metavar="METHOD", help="Default: each run's own, with its options."),
    ] = None,
    settings: Assignments = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", min=1, help="Processes. Default: one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Recalibrate stored runs, on this machine's cores or on a Dask cluster. The runs are not changed."""
    from hil.api.batch import SUMMARY_NAME, recalibrate_runs
    from hil.formats.json_text import readable

    numbers = count(1)

    def show(entry: dict[str, Any], total: int) -> None:
        said = entry.get("error") or " ".join(entry["problems"] or entry["warnings"])
        if entry.get("mismatch_db") is not None:
            said = f"mismatch {entry['mismatch_db']:.4g} dB, was {readable(entry['previous_mismatch_db'])}. {said}"
        console(stderr=True).print(
            f"{next(numbers)}/{total} {entry['run']}: {entry['status']}: {said}".rstrip(": ")
        )

    summary = recalibrate_runs(
        runs, out, method=method, settings=assignments(settings), processes=jobs, scheduler=scheduler,
        overwrite=force, on_done=show,
    )  # fmt: skip
    counts = {name: summary[name] for name in ("ok", "untrusted", "error")}
    print_summary(summary if as_json else counts | {"summary": str(out / SUMMARY_NAME)}, as_json)
    raise typer.Exit(0 if summary["ok"] == len(summary["runs"]) else 1)
