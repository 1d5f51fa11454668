"""A GRBL 1.1 board: its lines, its real-time bytes, and what it announces of its own accord."""

import re
from contextlib import suppress
from dataclasses import dataclass

from hil.errors import InstrumentError, MotionFault, TransientFault
from hil.instruments.axis import Axis

from ..bases.motion_controller import NUMBER, Controller

STATUS, HOLD, CANCEL_JOG, RESET = b"?", b"!", b"\x85", b"\x18"
MM_PER_INCH = 25.4
GRBL, GRBLHAL, FLUIDNC = "GRBL", "grblHAL", "FluidNC"

_BOOT_S = 2.5
_LEAST_BOOT_S = 0.25
_HOMING_POLL_S = 0.02
_REPORTS_PER_OFFSET = 31
_REPORTS_WITHOUT_OK = 3
_WITNESS = "T77"
_REPORT = re.compile(r"<(Idle|Run|Jog|Hold|Home|Alarm|Door|Check|Sleep|Tool)(:[0-9]{1,3})?((?:\|[ -{]*)+)>")
_COORDINATES = re.compile(rf"{NUMBER}(,{NUMBER})*")
_ALARMS = {
    1: "has hit a limit switch",
    2: "was sent past a soft limit",
    3: "was reset while moving, as by an emergency stop",
    6: "was reset while homing",
    7: "had its safety door opened while homing",
    8: "could not pull off its home switch",
    9: "did not find a home switch. Stock firmware seeks Z first, then X and Y; without them set 'homing: manual'",
    10: "did not find the second switch of a dual axis",
}
_OWN_ALARMS = {
    GRBLHAL: {
        10: "was halted by the emergency stop",
        12: "stands on a limit switch",
        17: "has a motor fault",
    },
    FLUIDNC: {10: "has a spindle fault", 11: "has a control input active", 12: "stands on a limit switch"},
}
_NOT_HOMED = {GRBLHAL: 11, FLUIDNC: 14}  # alarms that say no more than that it has not been homed yet
_ERRORS = {
    5: "Homing is off ($22=0). Turn it on, or set 'homing: manual'.",
    8: "It is busy. Wait until it is at rest.",
    9: "It is locked by an alarm.",
    15: "The target lies beyond its soft limits ($130 to $132).",
    19: "Allow this axis to be homed singly: allow_single_axis in FluidNC's config.yaml.",
    46: "It must be homed before it moves. For an axis without a switch, take 4 from $22.",
}


def family_in(text: str) -> str:
    """From a banner, or the reply to `$I`."""
    return next((name for name in (GRBLHAL, FLUIDNC) if name.lower() in text.lower()), GRBL)


@dataclass(frozen=True)
class Report:
    state: str
    """With its detail, as in `Hold:0`, where that says whether it moves."""
    machine_mm: list[float]
    pins: str


class GrblBoard(Controller):
    spoiler = b"@"
    probe = "$G"
    probe_reply = re.compile(r"\[GC:")

    def __init__(self, axis: Axis) -> None:
        super().__init__(axis)
        self.restarts = 0
        """How often it has lost its position."""
        self.alarm: str | None = None
        """The first alarm, in words. It is never cleared, and the board is then left as it is."""
        self.family = GRBL
        self.homed_at: dict[str, int] = {}
        """By axis, the count of restarts when it last found its switch."""
        self.homing = False
        self.reports_inches = False
        self._offset: list[float] | None = None
        self._witnessed = self._resetting = self._known = False
        self._reports_without_ok = 0

    def connect(self) -> None:
        """Opening the port reboots most boards, and they lose what is sent before their banner."""
        self.in_step, self._offset = False, None
        self.link.open()
        with suppress(TransientFault):
            self._await_banner(self.clock.wall_seconds(_BOOT_S) + min(self.link.timeout_s, _LEAST_BOOT_S))
        if self.homing:
            self.reset()
        if not self._answers():
            self.reset()
            if self._known:
                self.alarm = (
                    self.alarm or "answered nothing until it was reset, as after hitting a limit switch"
                )
            self.resynchronise()
        self._known = True

    def recover(self) -> None:
        if self.alarm:
            return
        with suppress(MotionFault):  # the alarm is kept for the next status
            if self.homing and self.link.is_open:
                with suppress(TransientFault):
                    self.reset()
            super().recover()

    def await_probe_reply(self) -> None:
        super().await_probe_reply()
        if (line := next(self.lines())) != "ok":
            raise self.link.garbled(line)
        if self._witnessed and _WITNESS not in self.greeting.split():
            self._restarted()

    def place_witness(self) -> None:
        """Selects a tool number, which a reboot forgets. So the probe shows a reboot whose banner was lost."""
        self.command(_WITNESS)
        self._witnessed = True

    def remove_witness(self) -> None:
        if self._witnessed and not self.alarm and len(self.axes) == 1:
            self._witnessed = False
            with suppress(InstrumentError):  # a tool number does nothing
                self.command("T0")

    def command(self, command: str) -> list[str]:
        """The lines that precede its `ok`."""
        data: list[str] = []
        with self.exchange():
            self.send(command)
            for line in self.lines():
                if line == "ok" or re.fullmatch("error:[0-9]{1,3}", line):
                    break
                if not re.fullmatch(r"[$\[<][ -~]*", line):
                    raise self.link.garbled(line)
                data.append(line)
        self._refuse_error(line)
        return data

    def report(self, afresh: bool = False) -> Report:
        """`afresh` relies on no earlier reply for the work offset."""
        self._offset = None if afresh else self._offset
        for _ in range(_REPORTS_PER_OFFSET):
            with self.exchange():
                self.link.write(STATUS)
                report = self._parse(line := next(self.lines()))
            if report:
                return report
        raise self.link.garbled(line)

    def start_homing(self, command: str) -> None:
        with self.exchange():
            self.homing, self._reports_without_ok = True, 0
            self.send(command)

    def poll_homing(self) -> None:
        """The `ok` of `$H` comes at the end of homing, and stock firmware answers nothing before it."""
        self.in_step = False
        self.link.write(STATUS)
        timeless = self.clock.wall_seconds(1.0) == 0  # then the whole search takes no real time
        while self.homing and (timeless or self.link.has_input(_HOMING_POLL_S)):
            line = self.read_line()
            if not line or self.overhear(line):
                continue
            if line == "ok" or line.startswith("error:"):
                self.homing = False
                self._refuse_error(line, "$H")
            elif not (report := _REPORT.fullmatch(line)):
                raise self.link.garbled(line)
            elif report[1] == "Home":
                return
            else:
                self._reports_without_ok += 1
                if self._reports_without_ok >= _REPORTS_WITHOUT_OK:
                    raise TransientFault(
                        self.link.role, "did not confirm its homing", "$H", line, "Check the cable."
                    )

    def reset(self) -> None:
        """The only way to end homing, or a program that is held."""
        self.in_step, self._resetting = False, True
        self.link.write(RESET)
        self._await_banner(self.link.timeout_s)

    def overhear(self, line: str) -> bool:
        if alarm := re.search("ALARM:([0-9]{1,3})", line):
            code = int(alarm[1])
            # Stock GRBL has neither code, and the forks' banners can be set to look like its own.
            not_homed = [_NOT_HOMED[self.family]] if self.family in _NOT_HOMED else _NOT_HOMED.values()
            if code not in not_homed and not (self._resetting and code in (3, 6)):
                words = (_ALARMS | _OWN_ALARMS.get(self.family, {})).get(code, "raised an alarm")
                self.alarm = self.alarm or f"{words} (ALARM:{code})"
                raise MotionFault(
                    self.link.role, self.alarm, cure="Clear the cause by hand, then resume the run."
                )
        elif re.search(r"Grbl\w* [0-9]", line):
            self.family = family_in(self.family + line)
            self._restarted()
            raise _RebootedError(
                self.link.role, "has rebooted", self.link.last_command, line, "Check its supply."
            )
        return bool(alarm) or line.startswith(("[MSG:", ">"))

    def _await_banner(self, timeout_s: float) -> None:
        with suppress(_RebootedError):
            for _ in self.lines(timeout_s):
                pass

    def _answers(self) -> bool:
        for _ in range(2):
            try:
                self.resynchronise()
            except TransientFault:
                if not self.link.is_open:
                    raise
            else:
                return True
        return False

    def _restarted(self) -> None:
        self.restarts += 1
        self.homing = self._witnessed = self._resetting = False
        self._offset, self._probes_unanswered = None, 0

    def _refuse_error(self, line: str, command: str | None = None) -> None:
        if line != "ok":
            code = line.removeprefix("error:")
            cure = _ERRORS.get(int(code) if code.isdecimal() else 0, "Check that the firmware is GRBL 1.1.")
            raise InstrumentError(
                self.link.role, "refused a command", command or self.link.last_command, line, cure
            )

    def _parse(self, line: str) -> Report | None:
        """None if it gives a work position, and the offset, which comes only now and then, is not known yet."""
        match = _REPORT.fullmatch(line)
        fields = dict(each.partition(":")[::2] for each in match[3].split("|")) if match else {}
        scale = MM_PER_INCH if self.reports_inches else 1.0
        found = {
            name: [scale * float(each) for each in fields[name].split(",")]
            for name in ("MPos", "WPos", "WCO")
            if _COORDINATES.fullmatch(fields.get(name, ""))
        }
        if not match or not found.keys() & {"MPos", "WPos"}:
            raise self.link.garbled(line)
        self._offset = found.get("WCO", self._offset)
        if "MPos" not in found:
            if self._offset is None:
                return None
            found["MPos"] = [sum(pair) for pair in zip(found["WPos"], self._offset, strict=False)]
        detail = (match[2] or "") if match[1] in ("Hold", "Door") else ""
        return Report(match[1] + detail, found["MPos"], fields.get("Pn", ""))


class _RebootedError(TransientFault):
    pass
