"""What the operator's page shows and does. All of it is kept here, so that reloading loses nothing."""

import dataclasses
import threading
import uuid
from pathlib import Path
from typing import Any

from hil.errors import HilError, InputError
from hil.instruments.operator import Request
from hil.report.run import write_run_report
from hil.results.recorder import checked_name
from hil.sequencer.control import Control, Progress
from hil.station.line import Line
from hil.storage.run import StoredRun

_RECENT, _HELD_SHOWN = 10, 60
_PROMPT_POLL_S = 0.05


@dataclasses.dataclass
class _Prompt:
    message: str
    id: str = dataclasses.field(default_factory=lambda: uuid.uuid4().hex)
    answer: str = ""
    answered: threading.Event = dataclasses.field(default_factory=threading.Event)


@dataclasses.dataclass
class _Test:
    serial: str
    control: Control = dataclasses.field(default_factory=Control)
    progress: Progress | None = None
    prompt: _Prompt | None = None


class Desk:
    """Any thread may call it. Units are tested one at a time, in a thread of their own."""

    def __init__(self, line: Line) -> None:
        self._line = line
        line.ask = self._ask
        self._lock = threading.Lock()
        self._drawing = threading.Lock()
        self._test: _Test | None = None
        self._worker: threading.Thread | None = None
        self._closed = False
        self._mishap: dict[str, Any] | None = None
        """Stands in for a verdict when a test broke down before it had one."""
        self._rescan: str | None = None
        """What is known of the unit last scanned, from before."""
        self._stale = [entry["id"] for entry in line.history.newest(1) if entry["verdict"] != "error"]
        """A verdict from before the station started says nothing of what is in the fixture now."""

    def start(self, serial: str) -> None:
        with self._lock:
            if self._closed:
                raise InputError("The station is shutting down.")
            if self._test:
                raise InputError(f"{self._test.serial} is still being tested. Wait for its verdict.")
            self._rescan = None
            self._rescan = self._line.admit(serial)
            self._test, self._mishap = _Test(serial), None
            self._worker = threading.Thread(target=self._work, args=(self._test,), name="line")
            self._worker.start()

    def pause(self) -> None:
        if test := self._test:
            test.control.pause()

    def proceed(self) -> None:
        if test := self._test:
            test.control.proceed()

    def abort(self) -> None:
        if test := self._test:
            test.control.abort()

    def answer(self, prompt_id: str, text: str) -> None:
        """An answer names its prompt, so that one Enter too many cannot confirm the next."""
        prompt = test.prompt if (test := self._test) else None
        if prompt is None or prompt.id != prompt_id:
            raise InputError("That was already answered.")
        prompt.answer = text
        prompt.answered.set()

    def sign_in(self, operator: str) -> None:
        if not operator.strip():
            raise InputError("Type your name, or scan your badge.")
        self._line.recorder.operator = checked_name(operator.strip())

    def set_lot(self, lot: str) -> None:
        """For the units that follow. An empty one ends the lot."""
        self._line.recorder.lot = checked_name(lot.strip()) or None

    def close(self) -> None:
        """Returns once the rig is safe and the unit in it recorded."""
        with self._lock:
            self._closed = True
        self.abort()
        if self._worker:
            self._worker.join()

    def report(self, record_id: str) -> Path | None:
        if (entry := self._line.history.find(record_id)) is None:
            return None
        run = StoredRun(self._line.folder / entry["folder"])
        with self._drawing:
            if not run.folder.report.exists():
                write_run_report(run, run.result(), run.folder.report, overwrite=True)
        return run.folder.report

    def state(self) -> dict[str, Any]:
        line, test = self._line, self._test
        golden, entries = line.golden, line.history.as_they_stand()
        recent, held = entries[:_RECENT], [each["serial"] for each in entries if each["verdict"] == "hold"]
        return {
            "station": line.recorder.station,
            "operator": line.recorder.operator,
            "lot": line.recorder.lot,
            "family": line.family and {"name": line.family, "notice": line.doubts.family_notice(line.family)},
            "rescan": self._rescan,
            "held": {"count": len(held), "serials": held[:_HELD_SHOWN]},
            "sequence": line.plan.sequence.name,
            "simulated": line.rig.simulated,
            "test": test and _shown(test),
            "last": None
            if test
            else self._mishap or next((each for each in recent[:1] if each["id"] not in self._stale), None),
            "recent": recent,
            "shift": line.history.shift(),
            "golden": golden
            and {"serial": golden.rule.serial, "due": golden.due(), "stopped": golden.stopped},
            "database": {"waiting": line.courier.last.waiting, "trouble": line.courier.last.trouble},
        }

    def _work(self, test: _Test) -> None:
        try:
            self._line.test(
                test.serial,
                test.control,
                lambda progress: setattr(test, "progress", progress),
                is_admitted=True,
            )
        except Exception as error:
            reason = str(error) if isinstance(error, HilError) else f"{type(error).__name__}: {error}"
            self._mishap = {"serial": test.serial, "verdict": "error", "reasons": [reason]}
        finally:
            self._test = None

    def _ask(self, request: Request) -> str:
        test = self._test
        assert test is not None
        test.prompt = prompt = _Prompt(request.message)
        try:
            while not prompt.answered.wait(_PROMPT_POLL_S):
                test.control.checkpoint()
            return prompt.answer
        finally:
            test.prompt = None


def _shown(test: _Test) -> dict[str, Any]:
    progress, prompt = test.progress, test.prompt
    return {
        "serial": test.serial,
        "pausing": test.control.paused,
        "aborting": test.control.aborted,
        "prompt": prompt and {"id": prompt.id, "message": prompt.message},
        **dataclasses.asdict(progress or Progress("connecting", "connecting", 0, 0, 0.0)),
    }
