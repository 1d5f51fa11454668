"""Recalibrates one stored run. It takes and gives bytes, so a worker needs no access to the run's folder."""

import dataclasses
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from hil.api.calibrating import calibrate_inputs, verify_inputs
from hil.errors import HilError, InputError
from hil.formats.calibration_file import save_calibration
from hil.formats.json_text import plain, readable
from hil.formats.yaml_file import parse_yaml
from hil.sequencer.limits import Limit
from hil.sequencer.parameters import substitute
from hil.sequencer.step import parse_step
from hil.sequencer.steps.calibrate import Calibrate
from hil.sequencer.steps.verify import Verify
from hil.storage.folder import RunFolder
from hil.storage.run import StoredRun
from hil.threads import one_thread
from hil.version import VERSION

StepT = TypeVar("StepT", Calibrate, Verify)


@dataclass(frozen=True)
class Job:
    run: str
    method: str | None
    settings: Mapping[str, Any]
    files: Mapping[str, bytes] = field(repr=False)
    """The journal, with its log if the run was killed, and the switch paths, which 1.0.0 journalled in part."""

    @classmethod
    def of(cls, run: Path, method: str | None, settings: Mapping[str, Any]) -> "Job":
        """Copies the files: even to read a journal, SQLite may write beside it."""
        journal = RunFolder(run).journal
        log = journal.with_name(f"{journal.name}-wal")
        paths = (journal, *filter(Path.exists, [log]), *RunFolder(run).inputs.glob("*.[sS]2[pP]"))
        files = {path.relative_to(run).as_posix(): path.read_bytes() for path in paths}
        return cls(str(run), method, settings, files)


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    calibration: bytes | None = field(default=None, repr=False)

    @classmethod
    def failure(cls, reason: str) -> "Outcome":
        return cls({"status": "error", "error": reason})


def recalibrate(job: Job) -> Outcome:
    """Raises nothing. One thread, so that the numbers do not depend on the machine's cores."""
    with tempfile.TemporaryDirectory(prefix="hil-", ignore_cleanup_errors=True) as scratch:
        try:
            with one_thread():
                return _recalibrate(job, Path(scratch))
        except Exception as error:
            reason = str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"
            return Outcome.failure(reason.replace(scratch, job.run))


def _recalibrate(job: Job, copy: Path) -> Outcome:
    for name, content in job.files.items():
        (copy / name).parent.mkdir(exist_ok=True)
        (copy / name).write_bytes(content)
    run = StoredRun(copy)
    own, check = _own_step(run, "calibrate", Calibrate), _own_step(run, "verify", Verify)
    before, given = run.result(), dict(job.settings)
    method = job.method or (own.method if own else None)
    if job.method is None and before.figures.get("family_outcome") == "accepted":
        method = "family"
        if "family" not in given:
            raise InputError(
                f"It went by the family {before.figures['family']}. Name one with --set family=FILE."
            )
    elif job.method is None and method != "family":
        given.pop("family", None)  # it is meant for the lot's other runs
    if method is None:
        raise InputError("Its sequence makes no calibration. Choose a method with --method.")
    settings: dict[str, Any] = {"dataset": own.data} if own else {}
    if own and own.method == method:
        settings |= {name: value for name, value in own.options.items() if value is not None}
    calibration = calibrate_inputs(method, [copy], settings | given)
    summary = {
        "serial": before.serial,
        "simulated": before.simulated,
        "method": calibration.method,
        "hil_version": VERSION,
        "predicted_mismatch_db": calibration.predicted_mismatch_db,
        "mismatch_db": None,
        "previous_mismatch_db": before.figures.get("mismatch_db"),
        "previous_verdict": before.verdict,
    }
    problems, warnings = calibration.problems, calibration.warnings
    figures = calibration.summary()
    if check and check.data in run.datasets:
        verification = verify_inputs(calibration, [copy], {"dataset": check.data, **check.options})
        summary["mismatch_db"] = verification.mismatch_db
        figures |= verification.summary()
        problems, warnings = problems + verification.problems, warnings + verification.warnings
    if before.points_done < before.points_total:
        problems += (f"The run ended after {before.points_done} of its {before.points_total} points.",)
    problems += tuple(before.problems) if before.verdict == "hold" else ()
    problems += _breaches(run, {**before.figures, **figures})
    calibration = dataclasses.replace(
        calibration,
        problems=tuple(dict.fromkeys(problems)),
        warnings=tuple(dict.fromkeys(warnings)),
        provenance={**calibration.provenance, "inputs": [job.run]},
    )
    save_calibration(calibration, copy / "new.h5")
    summary |= {"problems": calibration.problems, "warnings": calibration.warnings}
    status = "ok" if calibration.trusted else "untrusted"
    return Outcome({"status": status, **plain(summary)}, (copy / "new.h5").read_bytes())


def _breaches(run: StoredRun, figures: Mapping[str, Any]) -> tuple[str, ...]:
    """The run's limits still hold. A weak channel stays a failure, however well the new method fits it."""
    limits = (Limit(each["name"], each["unit"], each["min"], each["max"], 0) for each in run.header["limits"])
    return tuple(
        f"{limit.name} is {readable(figures[limit.name])}, beyond the run's limit."
        for limit in limits
        if limit.outcome(figures) == "fail"
    )


def _own_step(run: StoredRun, name: str, kind: type[StepT]) -> StepT | None:
    """The step that made or verified the run's own calibration, as its sequence gave it."""
    source = run.header["sequence"]
    document = parse_yaml(source["text"], source["source"])
    for item in document.data["steps"]:
        if item == name or (isinstance(item, dict) and name in item):
            step = parse_step(substitute(item, run.header["parameters"], document.locate), document.locate)
            if isinstance(step, kind) and not (
                step.name if isinstance(step, Calibrate) else step.calibration
            ):
                return step
    return None
