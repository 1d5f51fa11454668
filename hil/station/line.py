"""Tests one unit after another on a rig that stays connected and homed, and sees each one recorded."""

import dataclasses
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from hil.api.running import Conduct, amend, make_rig, refuse_without_room, start_on
from hil.bench.rig import Mode
from hil.errors import InputError, InstrumentError
from hil.formats.output import new_file
from hil.instruments.operator import NoOperator, Operator, Request
from hil.results.record import Record, record_of
from hil.results.recorder import Recorder
from hil.results.search import Search
from hil.sequencer.control import Control, Progress
from hil.sequencer.plan import Plan
from hil.sequencer.steps.calibrate import Calibrate
from hil.sequencer.steps.identify_unit import check_serial, identification
from hil.station.courier import Courier
from hil.station.doubts import Doubts
from hil.station.golden import IN_DOUBT, Golden, GoldenRule
from hil.station.history import History
from hil.station.retests import Earlier
from hil.storage.folder import RunFolder
from hil.storage.run import StoredRun, is_run


class Line:
    """Entering it opens no instrument: the first unit does."""

    def __init__(
        self,
        plan: Plan,
        recorder: Recorder,
        folder: Path,
        *,
        mode: Mode = "real",
        speed: float | None = None,
        golden: GoldenRule | None = None,
        max_retests: int | None = None,
    ) -> None:
        if golden:
            check_serial(golden.serial, plan)
            if not any(isinstance(each.step, Calibrate) and not each.step.name for each in plan.actions()):
                raise InputError("A golden unit is judged by its calibration, and this sequence makes none.")
        self.plan, self.recorder, self.folder = plan, recorder, folder
        self.ask: Callable[[Request], str] | None = None
        """Puts a prompt to the operator. Without it, a simulated rig's prompts answer themselves."""
        self.rig = make_rig(plan, mode, Conduct(operator=NoOperator(), speed=speed))
        self.rig.person = _Relay(self, None if self.rig.has_hardware else self.rig.person)
        self.courier = Courier(recorder.outbox)
        self.golden: Golden | None = None
        self.family = next((family.label for family in plan.families.values()), None)
        self._rule, self._max_retests = golden, max_retests
        self._under_way = folder / "under-way"
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        name, simulated = self.plan.sequence.name, self.rig.simulated
        with ExitStack() as resources:
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                resources.enter_context(FileLock(self.folder / ".station.lock", timeout=0))
            except Timeout:
                raise InputError(
                    f"Another station uses {self.folder}. Give this one its own --out."
                ) from None
            self.history = History(self.folder / "history.jsonl", name, simulated)
            self.golden = Golden(self._rule, self.folder, name, simulated) if self._rule else None
            self.doubts = Doubts(self.history, self.recorder, self.folder)
            self.courier.fetch = self.doubts.follow_the_database
            resources.enter_context(self.courier)
            if self._settle() is None:
                self._hold_the_doubtful()
            resources.enter_context(self.rig)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def admit(self, serial: str) -> str | None:
        """Raises InputError unless that unit may be tested now. Returns what the operator should know of it."""
        check_serial(serial, self.plan)
        if self.golden and serial != self.golden.rule.serial and (reason := self.golden.due()):
            if self.golden.stopped:
                raise InputError(f"The rig is stopped. Put it right, then test {self.golden.rule.serial}.")
            raise InputError(f"First test the golden unit, {self.golden.rule.serial}. {reason}")
        refuse_without_room(self.plan, self.folder)
        if self.golden and serial == self.golden.rule.serial:
            return None
        search = Search(serial, sequence=self.plan.sequence.name, simulated=self.rig.simulated)
        earlier = Earlier.of(
            search, self.history, None if self.courier.last.trouble else self.recorder.database
        )
        earlier.refuse_beyond(self._max_retests)
        return earlier.notice(self._max_retests)

    def test(
        self,
        serial: str,
        control: Control | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        is_admitted: bool = False,
    ) -> Record:
        if self._settle() or not is_admitted:
            self.admit(serial)
        self.recorder.purpose = "golden" if self.golden and serial == self.golden.rule.serial else "unit"
        folder = RunFolder.fresh(self.folder, "unit", serial)
        with new_file(self._under_way, overwrite=True) as scratch:
            scratch.write_text(folder.path.name, encoding="utf-8")
        # A report is drawn when it is asked for, which keeps seconds out of the cycle.
        conduct = Conduct(
            control or Control(), on_progress, report=False, recorder=self.recorder, records=False
        )
        try:
            start_on(self.rig, self.plan, folder, serial, conduct)
        finally:
            self._release_unit()
            record = self._settle()
        assert record is not None
        return record

    def _release_unit(self) -> None:
        """The radar is the unit, and is about to be unplugged."""
        if "radar" in self.rig.opened and identification(self.plan):
            self.rig.opened.remove("radar")
            with suppress(InstrumentError):
                self.rig.instruments["radar"].close()

    def _hold_the_doubtful(self) -> None:
        if self.golden and self.golden.stopped:
            self.doubts.of_the_rig(self.golden.stopped.partition(IN_DOUBT)[0])
        if self.family:
            self.doubts.of_the_family(self.family)

    def _settle(self) -> Record | None:
        """Records the run that was under way, also if the station died during it. It may safely be repeated."""
        if not self._under_way.exists():
            return None
        path, record = self.folder / self._under_way.read_text(encoding="utf-8"), None
        if is_run(path):
            run = StoredRun(path)
            if self.golden and run.header["recording"]["purpose"] == "golden":
                if (judged := self.golden.judge(result := run.result())) != result:
                    amend(judged)
            elif self.golden:
                self.golden.count(run.result())
            record = record_of(run)
            self.recorder.keep(record)
            self.history.add(record)
            self._hold_the_doubtful()
            self.courier.call()
        self._under_way.unlink()
        return record


@dataclasses.dataclass
class _Relay(Operator):
    """On a simulated rig the person still sees each prompt, and the simulated operator then does the job."""

    line: Line
    simulated: Operator | None

    def ask(self, request: Request) -> str:
        if self.simulated is None:
            return (self.line.ask or NoOperator().ask)(request)
        answer = self.line.ask(request) if self.line.ask else ""
        self.simulated.ask(request)
        return answer
