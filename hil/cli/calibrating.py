"""`hil calibrate` and `hil verify`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.common import ArrayFile, AsJson, Assignments, Force, assignments, print_summary


def calibrate(
    method: Annotated[str, typer.Argument(help="A method from 'hil list', or 'best' to rank all that fit.")],
    inputs: Annotated[list[Path], typer.Argument(help="Run folders, captures, tables or Touchstone files.")],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The calibration file to write.")],
    settings: Assignments = None,
    array: ArrayFile = None,
    force: Force = False,
    as_json: AsJson = False,
) -> None:
    """Calibrate from data already taken."""
    from hil.api.calibrating import calibrate_inputs
    from hil.cli.waiting import showing_progress

    with showing_progress(f"Calibrating by {method}"):
        calibration = calibrate_inputs(method, inputs, assignments(settings), array, out, force)
    print_summary({**calibration.summary(), "calibration": str(out)}, as_json)
    raise typer.Exit(0 if calibration.trusted else 1)


def verify(
    calibration: Annotated[Path, typer.Argument(help="A calibration file or a run folder.")],
    inputs: Annotated[list[Path], typer.Argument(help="Data that the calibration was not fitted to.")],
    settings: Assignments = None,
    array: ArrayFile = None,
    as_json: AsJson = False,
) -> None:
    """Score a calibration on other data."""
    from hil.api.calibrating import verify_inputs
    from hil.cli.waiting import showing_progress

    with showing_progress("Verifying"):
        verification = verify_inputs(calibration, inputs, assignments(settings), array)
    print_summary(verification.summary(), as_json)
    raise typer.Exit(0 if verification.trusted else 1)
