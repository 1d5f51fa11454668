"""`hil.check`, `hil.run` and `hil.resume`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from hil.api.recording import recorder_for
from hil.api.running import Conduct, choose_mode, make_plan, start, take_up
from hil.bench.bench import BenchSource
from hil.errors import HilWarning
from hil.formats.output import PathLike
from hil.instruments.operator import ConsoleOperator, Operator
from hil.sequencer.control import Control, Progress
from hil.sequencer.sequence import SequenceSource
from hil.sequencer.sequencer import DEFAULT_TOLERANCE_DEG
from hil.storage.result import RunResult


def check(
    sequence: SequenceSource,
    bench: BenchSource | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    **more: Any,
) -> dict[str, Any]:
    """Plans a sequence on a bench, with nothing opened, and returns its points, time, disk and warnings.

    The arguments are as for `hil.run`. Raises InputError with every problem that it finds.

    >>> hil.check("angle-sweep", "bench.yaml", angles=71)["points_total"]
    """
    return make_plan(sequence, bench, {**(parameters or {}), **more}).summary()


def run(
    sequence: SequenceSource,
    bench: BenchSource | None = None,
    *,
    out: PathLike | None = None,
    dry_run: bool = False,
    simulate: bool = False,
    speed: float | None = None,
    serial: str | None = None,
    db: PathLike | None = None,
    wire_log: bool = False,
    report: bool = True,
    operator: Operator | None = None,
    control: Control | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    parameters: Mapping[str, Any] | None = None,
    **more: Any,
) -> RunResult:
    """Runs a campaign into the folder `out`, and returns its result.

    `sequence` and `bench` are files, shipped names or dicts; without a bench, the sequence's own is used.
    `parameters`, or further keywords, set the sequence's parameters. `dry_run` runs the real drivers against wire
    twins, and `simulate` uses no drivers; `speed` paces either at that many times real time. `serial` names the
    unit, and `db` the results database. `control` pauses or aborts from another thread.

    Bad input raises InputError before anything opens. Once the run has begun its result is returned
    however it ends, with a warning unless it passed; Ctrl-C is raised again once the bench is safe.

    >>> hil.run("angle-sweep", "bench.yaml", dry_run=True, angles=71).verdict
    'pass'
    """
    plan = make_plan(sequence, bench, {**(parameters or {}), **more})
    conduct = Conduct(
        control=control or Control(),
        on_progress=on_progress,
        operator=operator or ConsoleOperator(),
        speed=speed,
        wire_log=wire_log,
        report=report,
        recorder=recorder_for(db),
    )
    return _announced(start(plan, choose_mode(dry_run, simulate), out, serial, conduct), conduct)


def resume(
    folder: PathLike,
    *,
    sequence: SequenceSource | None = None,
    bench: BenchSource | None = None,
    tolerance_deg: float = DEFAULT_TOLERANCE_DEG,
    speed: float | None = None,
    db: PathLike | None = None,
    wire_log: bool = False,
    report: bool = True,
    operator: Operator | None = None,
    control: Control | None = None,
    on_progress: Callable[[Progress], None] | None = None,
) -> RunResult:
    """Finishes an interrupted run in its folder, and returns its result as `hil.run` does.

    It first measures a point again, and refuses if the scene has changed by more than `tolerance_deg`. `bench`
    may give new addresses. A scripted run with functions or steps of its own needs its `sequence` again.

    >>> hil.resume("runs/angle-sweep-20260101-120000").verdict
    """
    conduct = Conduct(
        control=control or Control(),
        on_progress=on_progress,
        operator=operator or ConsoleOperator(),
        speed=speed,
        wire_log=wire_log,
        report=report,
        recorder=recorder_for(db),
        tolerance_deg=tolerance_deg,
    )
    return _announced(take_up(folder, conduct, sequence, bench), conduct)


def _announced(result: RunResult, conduct: Conduct) -> RunResult:
    if result.verdict != "pass":
        reasons = " ".join(filter(None, [result.error, *result.problems]))
        warnings.warn(
            f"The run in {result.folder} ended in '{result.verdict}'. {reasons}", HilWarning, stacklevel=3
        )
    if conduct.control.signalled:
        raise KeyboardInterrupt
    return result
