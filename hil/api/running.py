"""Checking, running and resuming a campaign."""

import dataclasses
import shutil
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hil.api.empty_room import mind_empty_room
from hil.api.recording import recorder_of
from hil.bench.bench import Bench, BenchSource, bench_from, load_bench
from hil.bench.rig import Mode, Rig
from hil.errors import HilError, HilWarning, InputError
from hil.formats.json_text import to_json
from hil.formats.output import PathLike, new_file
from hil.formats.yaml_file import parse_yaml
from hil.instruments.operator import ConsoleOperator, Operator
from hil.sequencer.context import RunContext
from hil.sequencer.control import Control, Progress
from hil.sequencer.header import keep_inputs, make_header, refuse_changes
from hil.sequencer.plan import Plan
from hil.sequencer.sequence import SequenceSource, load_sequence, sequence_from
from hil.sequencer.sequencer import DEFAULT_TOLERANCE_DEG, Sequencer
from hil.sequencer.steps.identify_unit import settled_serial
from hil.storage.folder import RunFolder
from hil.storage.journal import Journal
from hil.storage.mark import mark
from hil.storage.result import RunResult
from hil.storage.run import StoredRun
from hil.storage.wire_log import wire_log

if TYPE_CHECKING:
    from hil.results.recorder import Recorder

DEFAULT_RUNS = Path("runs")


@dataclass(frozen=True)
class Conduct:
    """How a run is watched and steered, as against what it measures."""

    control: Control = field(default_factory=Control)
    on_progress: Callable[[Progress], None] | None = None
    on_cause: Callable[[BaseException], None] | None = None
    """Is told the exception that ended the run, once the bench is safe."""
    operator: Operator = field(default_factory=ConsoleOperator)
    speed: float | None = None
    wire_log: bool = False
    report: bool = True
    tolerance_deg: float = DEFAULT_TOLERANCE_DEG
    recorder: "Recorder | None" = None
    names: Mapping[str, str | None] = field(default_factory=dict)
    """The station, operator and lot of a run that has no recorder."""
    records: bool = True
    """False leaves keeping and delivering the record to the caller."""
    on_rig: Callable[[Rig], None] | None = None
    """Is told which bench will be used, before any of it is opened."""


def make_plan(
    sequence: SequenceSource, bench: BenchSource | None = None, parameters: Mapping[str, Any] | None = None
) -> Plan:
    loaded = load_sequence(sequence, parameters)
    if bench is not None:
        return Plan(loaded, load_bench(bench))
    if loaded.spec.bench is None:
        raise InputError(f"{loaded.document.source} names no bench. Give one with --bench.")
    return Plan(loaded, load_bench(loaded.spec.bench, loaded.folder))


def choose_mode(dry_run: bool, simulate: bool) -> Mode:
    if dry_run and simulate:
        raise InputError("Choose --dry-run (real drivers on twins) or --simulate (no drivers), not both.")
    return "dry-run" if dry_run else "simulate" if simulate else "real"


def make_rig(plan: Plan, mode: Mode, conduct: Conduct) -> Rig:
    seed = plan.sequence.parameters["seed"]
    rig = Rig(plan.bench, plan.roles, mode, seed=seed, speed=conduct.speed, operator=conduct.operator)
    mind_empty_room(plan, rig)
    if conduct.on_rig:
        with conduct.control.until_signalled():
            conduct.on_rig(rig)
    return rig


def start(plan: Plan, mode: Mode, out: PathLike | None, serial: str | None, conduct: Conduct) -> RunResult:
    if out is not None:
        RunFolder(Path(out)).refuse_if_taken()
    with conduct.control.catching_signals(), make_rig(plan, mode, conduct) as rig:
        refuse_without_room(plan, Path(out or DEFAULT_RUNS))
        with conduct.control.interruptible() if serial is None and rig.has_hardware else nullcontext():
            serial = settled_serial(serial, plan, rig)
        folder = (
            RunFolder(Path(out)) if out else RunFolder.fresh(DEFAULT_RUNS, plan.sequence.name, serial or "")
        )
        return start_on(rig, plan, folder, serial, conduct)


def start_on(rig: Rig, plan: Plan, folder: RunFolder, serial: str | None, conduct: Conduct) -> RunResult:
    """A new run on a rig that is already entered, and that stays connected and homed for the next."""
    with folder.locked():
        folder.refuse_if_taken()
        header = make_header(plan, rig, serial)
        if conduct.recorder:
            header["recording"] = conduct.recorder.note(list(header.get("families", {}).values()))
        elif any(conduct.names.values()):
            header["names"] = dict(conduct.names)
        Journal.create(folder.journal, header)
        return _carry_out(rig, plan, folder, header, conduct)


def take_up(
    path: PathLike, conduct: Conduct, sequence: SequenceSource | None = None, bench: BenchSource | None = None
) -> RunResult:
    stored = StoredRun(path)
    conduct = dataclasses.replace(conduct, recorder=conduct.recorder or recorder_of(stored.header))
    header, folder = stored.header, stored.folder
    with conduct.control.catching_signals(), folder.locked():
        result = stored.result()
        if result.state == "done" and result.verdict is not None:
            if result.problems:  # release 1.0.0 marked it after the verdict, if it lived to
                mark(folder, result.problems)
            _hand_over(result, conduct, only_missing=True)
            return result
        with ExitStack() as stack:
            try:
                stored.refuse_damage()
                plan = stored_plan(header, sequence, bench)
                rig = stack.enter_context(make_rig(plan, header["mode"], conduct))
                refuse_changes(header, make_header(plan, rig, header["serial"]))
            except HilError:
                stack.close()
                if header["mode"] == "real" and result.safe is not True:
                    _secure_without_resuming(header, bench, conduct)
                raise
            for stale in (folder.result, folder.report):
                stale.unlink(missing_ok=True)
            return _carry_out(rig, plan, folder, header, conduct)


def _secure_without_resuming(header: Mapping[str, Any], bench: BenchSource | None, conduct: Conduct) -> None:
    """The process that died may have left RF on, whether or not its run can go on."""
    try:
        with Rig(_stored_bench(header, bench), header["settings"], operator=conduct.operator) as rig:
            doubts = rig.secure(reach=True) if rig.has_hardware else []
    except HilError:
        doubts = ["The bench could not be made safe, and its RF may be on: check it by hand."]
    for doubt in doubts:
        warnings.warn(doubt, HilWarning, stacklevel=2)


def _stored(header: Mapping[str, Any], kind: str) -> Any:
    return parse_yaml(header[kind]["text"], header[kind]["source"]), Path(header[kind]["folder"])


def _stored_bench(header: Mapping[str, Any], bench: BenchSource | None) -> Bench:
    return load_bench(bench) if bench is not None else bench_from(*_stored(header, "bench"))


def stored_plan(
    header: Mapping[str, Any], sequence: SequenceSource | None = None, bench: BenchSource | None = None
) -> Plan:
    used_bench = _stored_bench(header, bench)
    if sequence is not None:
        return Plan(load_sequence(sequence, header["parameters"]), used_bench)
    try:
        return Plan(sequence_from(*_stored(header, "sequence"), header["parameters"]), used_bench)  # type: ignore[call-arg]
    except InputError as error:
        if header["sequence"]["source"] != "script":
            raise
        raise InputError(
            f"{error}\nThis run was scripted: call hil.resume(folder, sequence=...) there."
        ) from error


def _carry_out(
    rig: Rig, plan: Plan, folder: RunFolder, header: dict[str, Any], conduct: Conduct
) -> RunResult:
    durability = plan.bench.spec.durability or ("power-cut" if rig.has_hardware else "crash")
    folder.pause_request.unlink(missing_ok=True)
    with suppress(OSError):  # they are only copies, and a full disk is reported by the journal
        keep_inputs(folder, plan)
    if conduct.recorder and conduct.records:
        conduct.recorder.expect(folder.path)
    if rig.world:
        rig.world.set_unit(header["serial"])
    with ExitStack() as stack:
        journal = stack.enter_context(Journal(folder.journal, durability))
        if conduct.wire_log:
            rig.wire_log = stack.enter_context(wire_log(folder.wire_log))
            stack.callback(setattr, rig, "wire_log", None)
        context = RunContext(rig, journal, folder, header, plan.sequence.folder)
        sequencer = Sequencer(plan, context, conduct.control, conduct.on_progress, conduct.tolerance_deg)
        result = sequencer.run()
    _hand_over(result, conduct)
    sequencer.tell_the_end()
    if sequencer.course.cause and conduct.on_cause:
        with conduct.control.until_signalled():
            conduct.on_cause(sequencer.course.cause)
    return result


def amend(result: RunResult) -> None:
    """Gives an ended run another result. Its journal keeps both."""
    folder = RunFolder(result.folder)
    with folder.locked(), Journal(folder.journal, "power-cut") as journal:
        if result.verdict != "pass":
            mark(folder, result.problems or [str(result.error)])
        journal.add_event("result", result.record())
    write_outputs(result, report=False)


def _hand_over(result: RunResult, conduct: Conduct, only_missing: bool = False) -> None:
    """The record goes first, since the report takes seconds."""
    try:
        if conduct.recorder and conduct.records:
            conduct.recorder.keep_run(result.folder)
            with conduct.control.until_signalled():
                conduct.recorder.deliver()
    finally:
        write_outputs(result, conduct.report, only_missing)


def write_outputs(result: RunResult, report: bool, only_missing: bool = False) -> None:
    """These can be made again from the journal, so failing to write them loses nothing."""
    folder = RunFolder(result.folder)
    try:
        if not (only_missing and folder.result.exists()):
            with new_file(folder.result, overwrite=True) as scratch:
                scratch.write_text(to_json(result.summary()) + "\n", encoding="utf-8")
        if report and not (only_missing and folder.report.exists()):
            from hil.report.run import write_run_report

            write_run_report(StoredRun(folder.path), result, folder.report, overwrite=True)
    except HilError as error:
        warnings.warn(f"{error} 'hil resume {folder.path}' writes what is missing.", HilWarning, stacklevel=2)


def refuse_without_room(plan: Plan, out: Path) -> None:
    existing = next(path for path in (out.resolve(), *out.resolve().parents) if path.exists())
    free_bytes = shutil.disk_usage(existing).free
    if plan.size_bytes > free_bytes:
        raise InputError(
            f"The run needs {plan.size_bytes / 1e6:,.0f} MB, and {existing} has {free_bytes / 1e6:,.0f} MB free. "
            "Make room, or name another disk with --out."
        )
