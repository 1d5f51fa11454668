"""`hil run`, `check`, `resume`, `show`, `pause` and `continue`."""

import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.common import (
    AsJson,
    Assignments,
    BenchName,
    DatabaseUrl,
    DryRun,
    LotName,
    OperatorName,
    StationName,
    assignments,
    console,
    print_summary,
)
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.api.running import Conduct
    from hil.storage.result import RunResult

SequenceName = Annotated[str, typer.Argument(metavar="SEQUENCE", help="A file, or a name from 'hil list'.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
Speed = Annotated[
    float | None, typer.Option("--speed", metavar="N", help="Pace simulated time at N times real time.")
]
WireLog = Annotated[bool, typer.Option("--wire-log", help="Keep every byte exchanged, in wire.log.")]
Report = Annotated[bool, typer.Option("--report/--no-report", help="Write report.html at the end.")]
Junit = Annotated[
    Path | None, typer.Option("--junit", metavar="FILE", help="Also write the result there, as JUnit XML.")
]
_HEADLINES = (
    "family",
    "family_outcome",
    "deployed_mismatch_db",
    "mismatch_db",
    "uncalibrated_mismatch_db",
    "predicted_mismatch_db",
    "peak_sidelobe_db",
)


def run(
    sequence: SequenceName,
    bench: BenchName = None,
    dry_run: DryRun = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Simulate the bench's instruments directly, with no drivers.")
    ] = False,
    speed: Speed = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="DIR", help="The run's folder. Default: a new one in runs/."),
    ] = None,
    serial: Annotated[
        str | None, typer.Option("--serial", metavar="SN", help="The unit's serial number.")
    ] = None,
    db: DatabaseUrl = None,
    station: StationName = None,
    operator: OperatorName = None,
    lot: LotName = None,
    junit: Junit = None,
    settings: Assignments = None,
    wire_log: WireLog = False,
    report: Report = True,
    as_json: AsJson = False,
) -> None:
    """Run a campaign on --bench, or else on the bench that the sequence names, which may be real.

    The shipped sequences name simulated benches. --dry-run and --simulate open no real instrument.
    """
    from hil.api.recording import recorder_for
    from hil.api.running import choose_mode, make_plan, start

    plan, mode = make_plan(sequence, bench, assignments(settings)), choose_mode(dry_run, simulate)
    for warning in plan.warnings:
        console(stderr=True).print(f"Warning: {warning}", style="yellow")
    _watch(
        lambda conduct: start(plan, mode, out, serial, conduct),
        as_json,
        junit,
        recorder=recorder_for(db, station, operator, lot),
        names={"station": station, "operator": operator, "lot": lot},
        speed=speed,
        wire_log=wire_log,
        report=report,
    )


def resume(
    folder: Folder,
    bench: Annotated[
        str | None, typer.Option("--bench", metavar="B", help="The same bench, if an address has changed.")
    ] = None,
    tolerance_deg: Annotated[
        float, typer.Option("--tolerance-deg", min=0, help="How far an earlier point may have changed.")
    ] = 3.0,
    speed: Speed = None,
    db: DatabaseUrl = None,
    junit: Junit = None,
    wire_log: WireLog = False,
    report: Report = True,
    as_json: AsJson = False,
) -> None:
    """Finish an interrupted run, after proving that nothing has changed."""
    from hil.api.recording import recorder_for
    from hil.api.running import take_up

    conduct = {"speed": speed, "wire_log": wire_log, "report": report, "tolerance_deg": tolerance_deg}
    _watch(
        lambda conduct: take_up(folder, conduct, bench=bench),
        as_json,
        junit,
        recorder=recorder_for(db),
        **conduct,
    )


def check(
    sequence: SequenceName, bench: BenchName = None, settings: Assignments = None, as_json: AsJson = False
) -> None:
    """Find every problem, and predict points, time and disk. Nothing is opened."""
    from hil.api.running import make_plan
    from hil.formats.json_text import duration

    summary = make_plan(sequence, bench, assignments(settings)).summary()
    if not as_json:
        summary["instruments"] = ", ".join(summary["instruments"])
        summary["time"] = f"{duration(summary.pop('predicted_seconds'))}, besides homing and the operator"
        summary["disk"] = f"{summary.pop('disk_bytes') / 1e6:,.1f} MB"
    print_summary(summary, as_json)


def show(folder: Folder, as_json: AsJson = False) -> None:
    """Tell a run's state, whether it is live, interrupted or ended."""
    from hil.storage.run import StoredRun

    _print_result(StoredRun(folder).result(), as_json)


def pause(folder: Folder) -> None:
    """Ask a live run to finish its point, make the bench safe and wait."""
    _pause_request(folder).touch()
    console().print(f"It will pause after this point. Go on with: hil continue {folder}")


def continue_(folder: Folder) -> None:
    """Let a paused run go on."""
    _pause_request(folder).unlink(missing_ok=True)


def _pause_request(folder: Path) -> Path:
    from hil.storage.run import StoredRun

    run_folder = StoredRun(folder).folder
    if not run_folder.is_live():
        raise InputError(f"No process is running {folder}. An interrupted run is finished with 'hil resume'.")
    return run_folder.pause_request


def _watch(work: "Callable[[Conduct], RunResult]", as_json: bool, junit: Path | None, **conduct: Any) -> None:
    from hil.api.running import Conduct
    from hil.cli.progress import Display, announce, even_if_unheard

    if junit:
        from hil.results.junit import refuse_unless_junit

        refuse_unless_junit(junit)
    on_cause = traceback.print_exception if "--debug" in sys.argv else None
    # Whatever a user's own step prints must not spoil the JSON.
    with Display() as display, redirect_stdout(sys.stderr if as_json else sys.stdout):
        result = work(
            Conduct(on_progress=display.show, on_cause=on_cause, on_rig=announce, operator=display, **conduct)
        )
    if junit:
        from hil.api.results import records_of_runs, write_records

        write_records(records_of_runs([result.folder]), "junit", junit, overwrite=True)
    with even_if_unheard():
        _print_result(result, as_json)
    raise typer.Exit(result.exit_status or 0)


def _print_result(result: "RunResult", as_json: bool) -> None:
    from hil.formats.calibration_file import calibration_names
    from hil.formats.json_text import duration
    from hil.storage.folder import RunFolder

    folder = RunFolder(result.folder)
    shown = [*_HEADLINES, *(limit["name"] for limit in result.limits)]
    interrupted = result.state in ("aborted", "interrupted")
    verdict = result.verdict and result.verdict.upper() + (" (marginal)" if result.marginal else "")
    summary = {
        "verdict": None if interrupted else verdict,
        "state": "interrupted" if interrupted else result.state,
        "simulated": result.simulated,
        "serial": result.serial,
        "points": f"{result.points_done} of {result.points_total}",
        "time on the bench": duration(result.bench_seconds) if result.bench_seconds else None,
        "retries": result.retries or None,
        **{name: result.figures.get(name) for name in shown},
        "calibration": str(folder.calibration()) if folder.calibration().exists() else None,
        "named calibrations": ", ".join(str(folder.path / name) for name in calibration_names(folder.path))
        or None,
        "report": str(folder.report) if folder.report.exists() else None,
        "unchecked": result.unchecked,
        "warnings": result.warnings,
        "problems": result.problems,
    }
    print_summary(
        result.summary() if as_json else summary,
        as_json,
        problem_label="On hold" if result.verdict == "hold" else "Failed",
    )
    if (lines := result.figures.get("bench_lines")) and not as_json:
        console().print(f"\nFor the bench file:\n{lines}")
    if interrupted and result.safe:
        console(stderr=True).print("Interrupted. The bench is safe.")
    elif interrupted:
        console(stderr=True).print(f"Interrupted. {result.error}", style="red")
    elif result.error:
        console(stderr=True).print(f"Error: {result.error}", style="red")
    cut_short = (
        result.verdict == "error" and result.exit_status != 2 and result.points_done < result.points_total
    )
    if result.points_done and (interrupted or cut_short):
        console(stderr=True).print(
            f"The points taken are kept. Finish the run with: hil resume {result.folder}"
        )
