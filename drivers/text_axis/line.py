"""The line to a controller that has no probe, checksum or message numbers."""

import re
from contextlib import suppress

from hil.errors import TransientFault
from hil.instruments.axis import Axis

from ..bases.motion_controller import Controller
from .settings import TextSettings, matching

_QUIET_S = 0.05
_POLL_S = 0.02


class TextLine(Controller):
    """Whatever lies unread is taken off the line before each command, so an old reply answers nothing."""

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        assert isinstance(axis.settings, TextSettings)
        self._settings: TextSettings = axis.settings
        self.line_end, self._reply_end = axis.settings.line_end.encode(), axis.settings.reply_end.encode()
        self.restarts = 0
        self.fault: str | None = None
        self.awaited: str | None = None
        """The line that will end the motion under way."""

    def connect(self) -> None:
        self.in_step = False
        self.link.open()
        self.restarts += 1
        self.clock.sleep(self._settings.boot_s)
        self.resynchronise()

    def resynchronise(self) -> None:
        self.in_step, self.awaited = False, None
        question = self._settings.position
        self.send(question.send)
        next(line for line in self.lines() if matching(question.reply, line))
        self._take_unread(min(_QUIET_S, self.link.timeout_s))
        self.in_step = True

    def ask(self, command: str, *replies: str) -> tuple[int, re.Match[str]] | None:
        """Which of those replies came. With none given, nothing is waited for."""
        with self.exchange():
            self._take_unread(0.0)
            self.send(command)
            for line in self.lines() if replies else ():
                for number, reply in enumerate(replies):
                    if match := matching(reply, line):
                        return number, match
                if line != command:  # an echo
                    raise self.link.garbled(line)
        return None

    def poll_end(self) -> None:
        """Looks for the awaited line. Others, such as reports of progress, are passed over."""
        timeless = self.clock.wall_seconds(1.0) == 0  # then the whole move takes no real time
        while self.awaited and (timeless or self.link.has_input(_POLL_S)):
            line = self.read_line()
            if not line.isascii():
                raise self.link.garbled(line)
            if not self.overhear(line) and self.awaited and matching(self.awaited, line):
                self.awaited = None

    def read_line(self, timeout_s: float | None = None) -> str:
        line = self.link.read_until(self._reply_end, timeout_s).removesuffix(self._reply_end)
        return line.strip(b" \r\n").decode("latin-1")

    def overhear(self, line: str) -> bool:
        if self._settings.fault and matching(self._settings.fault, line):
            self.fault, self.awaited = self.fault or f"reports {line!r}", None
        elif self._settings.banner and matching(self._settings.banner, line):
            self.restarts, self.awaited = self.restarts + 1, None
        else:
            return False
        return True

    def _take_unread(self, quiet_s: float) -> None:
        with suppress(TransientFault):  # a line without its end
            for _ in range(1000):
                if not self.link.has_input(quiet_s):
                    return
                self.overhear(self.read_line(_QUIET_S))
        self.link.drain()
