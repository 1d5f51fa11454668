"""The line to a motion controller, shared by every axis of this process that hangs on it."""

import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Self

from hil.errors import InputError, TransientFault
from hil.instruments.axis import Axis

from ..links.serial_link import SerialLink

NUMBER = r"[-+]?(?:[0-9]{1,12}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"

_in_use: dict[str, "Controller"] = {}
_joining = threading.Lock()


def decimal(value: float, places: int) -> str:
    """Without an exponent or a minus sign on zero, which controllers may not read."""
    return f"{round(value, places) + 0.0:.{places}f}"


def same_port(port: str) -> str:
    """One name for a port that goes by several."""
    return os.path.realpath(port) if port.startswith("/") else port.lower()


class Controller:
    """Keeps questions and answers in step: after any exchange that did not end well, a probe comes first."""

    line_end = b"\n"
    line_options: ClassVar[dict[str, Any]] = {}
    spoiler: ClassVar[bytes] = b"~"
    """Makes a command that was cut short illegal, so that `move 20` never runs in place of `move 2000`."""
    probe: str
    probe_reply: ClassVar[re.Pattern[str]]
    """Matches the answer to the probe, and no other answer."""

    def __init__(self, axis: Axis) -> None:
        settings: Any = axis.settings
        self.link = SerialLink(
            axis.context, settings.port, settings.baud, settings.timeout_s, **self.line_options
        )
        self.baud, self.clock = settings.baud, axis.clock
        self.axes: dict[str, Axis] = {}
        self.in_step = False
        self.greeting = ""
        """The latest answer to the probe."""
        self._cut_short = False
        self._probes_unanswered = 0
        self._lock = threading.RLock()

    @classmethod
    def join(cls, axis: Axis, place: str) -> Self:
        """The controller on that axis's port. `place` tells the axis from its neighbours, as in 'axis 2'."""
        settings: Any = axis.settings
        port = settings.port
        with _joining:
            key = same_port(port)
            controller = _in_use.get(key) or cls(axis)
            if not isinstance(controller, cls) or controller.baud != settings.baud:
                other = next(iter(controller.axes.values())).role
                raise InputError(
                    f"{axis.role} and {other} share {port}, but differ in driver or baud rate. Correct one."
                )
            if place in controller.axes:
                raise InputError(
                    f"{axis.role} and {controller.axes[place].role} are both {place} on {port}. Correct one."
                )
            controller.axes[place] = axis
            _in_use[key] = controller
            return controller

    def leave(self, place: str) -> None:
        """The last axis to leave closes the port."""
        with _joining:
            del self.axes[place]
            if not self.axes:
                del _in_use[next(key for key, each in _in_use.items() if each is self)]
                self.link.close()

    def connect(self) -> None:
        self.in_step = False
        self.link.open()
        self.resynchronise()

    def recover(self) -> None:
        """Opens the port again only as a last resort, since that reboots some controllers."""
        with self._lock:
            for _ in range(2):
                if self.link.is_open:
                    with suppress(TransientFault):
                        self.resynchronise()
                        return
            self.connect()

    def resynchronise(self) -> None:
        """Discards whatever precedes the answer to the probe."""
        self.in_step = False
        self._probes_unanswered += 1
        self.send(self.probe)
        self.await_probe_reply()
        # That may have answered an earlier probe. The later answers are either on their way or lost.
        with suppress(TransientFault):
            for _ in range(self._probes_unanswered - 1):
                self.await_probe_reply()
        self._probes_unanswered = 0
        self.in_step = True

    def await_probe_reply(self) -> None:
        self.greeting = next(line for line in self.lines() if self.probe_reply.search(line))

    @contextmanager
    def exchange(self) -> Iterator[None]:
        with self._lock:
            if not self.in_step:
                self.resynchronise()
            self.in_step = False
            yield
            self.in_step = True

    def send(self, command: str) -> None:
        prefix = self.spoiler + self.line_end if self._cut_short else b""
        self._cut_short = True
        self.link.write(prefix + command.encode("ascii") + self.line_end)
        self._cut_short = False

    def interject(self, command: str) -> None:
        """Sends a stop ahead of the probe if the line is out of step, since the probe may go unanswered."""
        with self._lock:
            if not self.in_step:
                self.send(command)

    def query(self, command: str, form: str) -> re.Match[str]:
        """The reply, which must be of that form from end to end."""
        with self.exchange():
            self.send(command)
            reply = next(line for line in self.lines() if not self.probe_reply.search(line))
            if match := re.fullmatch(form, reply):
                return match
            raise self.link.garbled(reply)

    def lines(self, timeout_s: float | None = None) -> Iterator[str]:
        """What arrives, less blank and unsolicited lines. It ends only by raising, when time is up."""
        allowed_s = self.link.timeout_s if timeout_s is None else timeout_s
        deadline_s = time.monotonic() + 2 * allowed_s
        while True:
            line = self.read_line(allowed_s)
            if line and not self.overhear(line):
                yield line
            if time.monotonic() > deadline_s:
                raise self.link.garbled(line)

    def read_line(self, timeout_s: float | None = None) -> str:
        # Stripped as bytes: as text, the noise bytes 0x85 and 0xA0 would pass for blanks.
        return self.link.read_until(b"\n", timeout_s).strip(b" \r\n").decode("latin-1")

    def overhear(self, line: str) -> bool:
        """Takes note of a line that answers no question, and says whether it was one."""
        return False
