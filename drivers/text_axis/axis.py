"""The driver: the bench's commands, under the rules of a move."""

import dataclasses

from hil.errors import InputError, TransientFault
from hil.instruments.axis import AxisStatus, LinearStage, Turntable
from hil.instruments.base import Identity

from ..bases.marks import check_home
from ..bases.tracker import UNTOLD_FAULTS, Tracker
from ..bases.wired_axis import WiredAxis
from ..links.confirming import confirmed
from .line import TextLine
from .settings import Command, MotionCommand, TextStageSettings, TextTurntableSettings, filled, resolution


class _TextAxis(WiredAxis[TextLine]):
    controller_type = TextLine
    settings: TextStageSettings | TextTurntableSettings

    @property
    def place(self) -> str:
        return f"the axis of '{self.settings.position.send}'"

    def caveats(self) -> list[str]:
        settings, caveats = self.settings, []
        if not settings.fault:
            caveats.append(f"With no 'fault' line, {UNTOLD_FAULTS}")
        if not settings.stop:
            caveats.append(
                "With no 'stop' command, it is stopped by sending it to where it is, which it may ignore."
            )
        if not (settings.banner or settings.absolute):
            caveats.append("With no 'banner', a reboot shows only as a jump in its position.")
        return caveats

    def start_move(self, position: float) -> None:
        self._notice_restart()
        self._referenced(AxisStatus(position, False, self._tracker.homed))
        self._set_off(self.settings.move, self._tracker.begin_move(position))

    def start_homing(self) -> None:
        for command in self.settings.setup:
            self._send(command)
        if self.settings.home:
            self._restarts = self.controller.restarts
            self._tracker.begin_homing()
            self._set_off(self.settings.home)
        else:
            self._tracker.take_mark()
            self._restarts = self.controller.restarts

    def stop(self) -> None:
        line, stop = self.controller, self.settings.stop
        self._tracker.begin_stop()
        if line.awaited:  # its line may or may not come now
            line.in_step = False
        if stop is None:
            self._set_off(self.settings.move, self._tracker.here())
        elif line.in_step:
            self._send(stop)
        else:
            line.interject(self._filled(stop.send))
            line.resynchronise()
            self._send(stop)

    def _examine(self) -> Identity:
        settings = self.settings
        self._check_resolution(resolution(settings.move.send) * settings.unit)
        if settings.home:
            check_home(self, 0.0)
        self._tracker, self._restarts = (
            Tracker(self, self._position, settings.absolute),
            self.controller.restarts,
        )
        if (question := settings.identify) is None:
            return Identity("text", f"{self.kind} moved by '{settings.move.send}'")
        name = confirmed(self.role, lambda: self._answer(question.send, question.reply, "*"))
        if name[0]:
            raise InputError(
                f"{self.role}: {settings.port} answers {name[1]!r:.80}, not '{question.reply}'. Correct the port."
            )
        return Identity("text", name[1])

    def _read_status(self) -> AxisStatus:
        line, question = self.controller, self.settings.moving
        was_awaited = line.awaited is not None
        line.poll_end()
        if line.awaited:
            return AxisStatus(self._tracker.position, True, self._tracker.homed)
        says_moving = False if was_awaited else None
        if question:
            says_moving = self._answer(question.send, question.busy, question.idle)[0] == 0
        status = self._tracker.status(says_moving)
        if self._notice_restart() and not self.settings.absolute:
            raise TransientFault(self.role, "has rebooted", cure="Check its supply.")
        return dataclasses.replace(status, fault=line.fault)

    def _notice_restart(self) -> bool:
        restarted, self._restarts = self._restarts != self.controller.restarts, self.controller.restarts
        if restarted:
            self._tracker.lose_reference()
        return restarted

    def reconnect(self) -> None:
        super().reconnect()
        self._notice_restart()

    def _position(self) -> float:
        answer = self.controller.ask(self._filled(self.settings.position.send), self.settings.position.reply)
        assert answer is not None
        return float(answer[1][1]) * self.settings.unit

    def _answer(self, command: str, *replies: str) -> tuple[int, str]:
        answer = self.controller.ask(self._filled(command), *replies)
        assert answer is not None
        return answer[0], answer[1][0]

    def _set_off(self, command: MotionCommand, position: float = 0.0) -> None:
        self._send(command, position)
        self.controller.awaited = command.done

    def _send(self, command: Command, position: float = 0.0) -> None:
        self.controller.ask(self._filled(command.send, position), *filter(None, [command.reply]))

    def _filled(self, template: str, position: float = 0.0) -> str:
        unit = self.settings.unit
        return filled(template, position=position / unit, speed=self.settings.speed / unit)

    def _command(self, command: str) -> None:
        self.controller.ask(command)


class TextStage(_TextAxis, LinearStage):
    """A stage whose text commands and replies the bench file describes."""

    Settings = TextStageSettings


class TextTurntable(_TextAxis, Turntable):
    """A turntable whose text commands and replies the bench file describes."""

    Settings = TextTurntableSettings
