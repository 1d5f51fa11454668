"""The report of a run, and that of a calibration on its own."""

from datetime import UTC, datetime
from typing import Any

from hil.core.calibration import Calibration
from hil.core.verification import Verification
from hil.formats.calibration_file import CALIBRATION, VERIFICATION, calibration_names
from hil.formats.json_text import duration
from hil.formats.output import PathLike
from hil.report.measured import run_plots
from hil.report.page import Evidence, Page, calibration_facts
from hil.report.words import amount, label
from hil.sequencer.outcome import breach
from hil.storage.folder import RunFolder
from hil.storage.holds import HoldEvent
from hil.storage.result import RunResult
from hil.storage.run import StoredRun

_MAX_EVENTS = 60


def write_run_report(run: StoredRun, result: RunResult, path: PathLike, overwrite: bool) -> None:
    own = run_evidence(run.folder)
    calibration = own.calibration
    names = calibration_names(run.path)
    verdict, tone = run_verdict(result)
    Page(
        title=result.sequence,
        verdict=verdict,
        tone=tone,
        simulated=result.simulated,
        facts=run_facts(result) | _line_facts(run) | calibration_facts(calibration) | _family_facts(result),
        figures=result.figures,
        provenance={**run.provenance(), "options": calibration.options if calibration else {}},
        own=own,
        named={name: run_evidence(run.folder, name) for name in names},
        measured=run_plots(run),
        problems=run_problems(result),
        warnings=result.warnings,
        limits=result.limits,
        steps=result.steps,
        events=run_events(run),
        sources={f"The {kind} as run": run.header[kind]["text"] for kind in ("sequence", "bench")},
    ).write(path, overwrite)


def write_calibration_report(
    calibration: Calibration, verification: Verification | None, path: PathLike, overwrite: bool
) -> None:
    summaries = [result.summary() for result in (calibration, verification) if result]
    problems, warnings = (
        [text for each in summaries for text in each[key]] for key in ("problems", "warnings")
    )
    figures = {
        name: value
        for each in summaries
        for name, value in each.items()
        if not isinstance(value, list | dict)
    }
    Page(
        title=f"Calibration by {calibration.method}",
        verdict="Not to be trusted" if problems else "Verified" if verification else "Not verified",
        tone="bad" if problems else "good" if verification else "unsure",
        simulated=bool(calibration.provenance.get("simulated")),
        facts=calibration_facts(calibration),
        figures={name: value for name, value in figures.items() if name != "trusted"},
        provenance={**calibration.provenance, "options": calibration.options},
        own=Evidence(calibration, verification),
        problems=problems,
        warnings=warnings,
    ).write(path, overwrite)


def run_facts(result: RunResult) -> dict[str, Any]:
    return {
        "Serial number": result.serial,
        "Bench": result.bench,
        "Started": result.started.replace("T", " ").replace("+00:00", " UTC"),
        "State": result.state,
        "Points": f"{result.points_done} of {result.points_total}",
        "Time on the bench": result.bench_seconds and duration(result.bench_seconds),
    }


def _line_facts(run: StoredRun) -> dict[str, str]:
    return {name.capitalize(): text for name, text in run.names().items()}


def _family_facts(result: RunResult) -> dict[str, str]:
    outcome = result.figures.get("family_outcome")
    return {"Family": f"{result.figures.get('family')}: {outcome}"} if outcome else {}


def run_verdict(result: RunResult) -> tuple[str, str]:
    """In a word or two, and its tone."""
    if result.marginal:
        return "Marginal pass", "unsure"
    if result.verdict == "hold":
        return "On hold", "unsure"
    if result.state in ("aborted", "interrupted"):
        return "Interrupted", "unsure"
    return (result.verdict or "Running").capitalize(), {"pass": "good", "fail": "bad"}.get(
        result.verdict or "", "unsure"
    )


def run_evidence(folder: RunFolder, name: str = "") -> Evidence:
    calibration, verification = folder.calibration(name), folder.verification(name)
    return Evidence(
        CALIBRATION.read(calibration) if calibration.exists() else None,
        VERIFICATION.read(verification) if verification.exists() else None,
    )


def run_problems(result: RunResult) -> list[str]:
    """With each broken limit in words and units."""
    problems = [*filter(None, [result.error]), *result.problems]
    for limit in result.limits:
        for end, word in (("min", "below"), ("max", "above")) if limit["outcome"] == "fail" else ():
            name, value, bound = limit["name"], limit["value"], limit[end]
            words = f"{label(name)} is {amount(name, value)}, {word} its limit of {amount(name, bound)}."
            problems = [text.replace(breach(limit, end), words) for text in problems]
    return problems


def run_events(run: StoredRun) -> list[tuple[str, str]]:
    return [_event(*event) for event in run.events("fault", "recheck", "prompt", "hold")[-_MAX_EVENTS:]]


def _event(unix_time_s: float, kind: str, detail: dict[str, Any]) -> tuple[str, str]:
    time = datetime.fromtimestamp(unix_time_s, UTC).strftime("%H:%M:%S")
    if kind == "fault":
        return time, f"Point {detail['point']} was tried again after: {detail['error']}"
    if kind == "hold":
        return time, str(HoldEvent(**detail))
    if kind == "recheck":
        return (
            time,
            f"On resuming, point {detail['point']} had changed by {detail['change_deg']:.1f} deg beyond noise.",
        )
    return time, f"Asked of the operator: {detail['message']} {detail['answer']}"
