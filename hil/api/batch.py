"""What `hil batch` does: recalibrates stored runs into a new folder."""

import glob
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.api import batch_workers
from hil.api.batch_job import Job, Outcome
from hil.engine.method import find_method
from hil.errors import InputError
from hil.formats.family_file import with_family_read
from hil.formats.given import is_for_readers
from hil.formats.json_text import to_json
from hil.formats.output import new_file, refuse_existing
from hil.formats.text import some_of
from hil.schema import labelled, validate
from hil.storage.run import is_run

FORMAT_VERSION = 1
SUMMARY_NAME = "batch.json"
_MOST_PROCESSES = 61  # what Windows can wait for


def recalibrate_runs(
    inputs: Sequence[Path],
    out: Path,
    *,
    method: str | None = None,
    settings: Mapping[str, Any] | None = None,
    processes: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_done: Callable[[dict[str, Any], int], None] = lambda *_: None,
) -> dict[str, Any]:
    """Returns what it writes to `batch.json`. `on_done` is given each run's entry, and the number of runs."""
    settings = with_family_read(settings or {})  # here, since a worker may have no access to its file
    if method is not None:
        options = {name: value for name, value in settings.items() if not is_for_readers(name)}
        validate(find_method(method).options, options, labelled(f"option of {method}"))
    if scheduler is not None and processes is not None:
        raise InputError("Choose --jobs (this machine's cores) or --scheduler (a cluster), not both.")
    targets = _targets(_runs_in(inputs), out)
    for path in (out / SUMMARY_NAME, *targets.values()):
        refuse_existing(path, overwrite)
    entries: dict[str, dict[str, Any]] = {}

    def keep(run: str, outcome: Outcome) -> None:
        entry = entries[run] = {"run": run, "calibration": None, **outcome.summary}
        if outcome.calibration is None:
            targets[run].unlink(missing_ok=True)  # an earlier batch's would pass for this one's
        else:
            with new_file(targets[run], overwrite=True) as scratch:
                scratch.write_bytes(outcome.calibration)
            entry["calibration"] = str(targets[run])
        on_done(entry, len(targets))

    def jobs() -> Iterator[Job]:
        for run in targets:
            try:
                yield Job.of(Path(run), method, settings)
            except OSError as error:
                keep(run, Outcome.failure(f"It is not a run that can be read: {error}."))

    processes = min(processes or _cores(), len(targets), _MOST_PROCESSES)
    if scheduler is not None:
        outcomes = batch_workers.on_cluster(jobs(), scheduler)
    else:
        outcomes = (
            batch_workers.on_cores(jobs(), processes) if processes > 1 else batch_workers.serially(jobs())
        )
    for run, outcome in outcomes:
        keep(run, outcome)
    ordered = [entries[run] for run in targets]
    counts = {
        status: sum(each["status"] == status for each in ordered) for status in ("ok", "untrusted", "error")
    }
    summary = {"format_version": FORMAT_VERSION, **counts, "runs": ordered}
    with new_file(out / SUMMARY_NAME, overwrite=True) as scratch:
        scratch.write_text(to_json(summary) + "\n", encoding="utf-8")
    return summary


def _runs_in(inputs: Sequence[Path]) -> list[Path]:
    """Each input is a run, or a folder with runs at any depth. One that is neither becomes a run in error."""
    runs: dict[Path, Path] = {}
    # A Windows shell leaves wildcards to the program.
    named = [
        found
        for path in inputs
        for found in ([] if path.exists() else sorted(map(Path, glob.glob(str(path))))) or [path]  # noqa: PTH207
    ]
    for path in named:
        below = (
            [] if is_run(path) else sorted(filter(is_run, (Path(folder) for folder, _, _ in os.walk(path))))
        )
        for run in below or [path]:
            runs.setdefault(run.resolve(), run)
    if not any(map(is_run, runs)):
        raise InputError(
            f"There is no run in {some_of(inputs)}. Name run folders, or a folder that holds some."
        )
    return list(runs.values())


def _targets(runs: Sequence[Path], out: Path) -> dict[str, Path]:
    """Each run's new calibration, named after its folder."""
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Name a folder with --out.")
    if inside := next(filter(is_run, (out.resolve(), *out.resolve().parents)), None):
        raise InputError(f"{inside} is a run, and a batch changes none. Name another folder with --out.")
    targets, taken = {}, set()
    for run in runs:
        name, number = run.resolve().name, 1
        while name.casefold() in taken:
            number += 1
            name = f"{run.resolve().name}-{number}"
        taken.add(name.casefold())
        targets[str(run)] = out / f"{name}.h5"
    return targets


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
