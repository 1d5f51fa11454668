"""A board that runs GRBL 1.1h, grblHAL or FluidNC."""

import math
import re
from collections import deque
from typing import Any

from hil.errors import InputError

from ..bases.motion import Controller
from .gcode import Block, GcodeError, Modes, parse
from .machine import AXES, Machine, Motor, Move
from .options import BANNERS, GrblOptions, build_info
from .reports import PLANNER_BLOCKS, coordinates, status_report

_REAL_TIME = re.compile(rb"([?!~\x18\x80-\xff])")
_IGNORED = re.compile(r"\([^)]*\)?|;.*|[\x00- /]", re.DOTALL)
_LONGEST_LINE = 79


class Board(Controller[Motor]):
    drive_type = Motor
    options: GrblOptions
    modes: Modes

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.machine = Machine(self.clock, self.move)
        self.eeprom_writes = 0
        self._roles = deque[str]()
        self._restart("Idle")

    def add(self, drive: Motor) -> None:
        super().add(drive)
        self.machine.fit(drive)
        self._roles.append(drive.role)
        if self._is("grblhal"):
            self.machine.stored[44] = sum(1 << AXES.index(letter) for letter in self._built_cycle())
        for number, value in self.options.settings.items():
            if not self._store(number, value):
                raise InputError(
                    f"{drive.role}: GRBL takes no ${number}={value:g}. Correct the twin's settings."
                )
        if self.options.homes_to_zero is not None:
            self.machine.homes_to_zero = self.options.homes_to_zero
        self.state = self._state_at_boot()

    def connected(self) -> None:
        if self.options.resets_on_open and self.options.transport == "tcp":  # a pty has no DTR
            self.machine.halt()
            self.clock.sleep(self.options.boot_s)
            self.port.discard_input()
            super().reboot()

    def reboot(self) -> None:
        with self.lock:
            self.update()  # an alarm that came first was printed at the time
            super().reboot()

    def power_up(self) -> None:
        self.machine.halt()
        self.machine.forget_position()
        self._restart(self._state_at_boot())
        self._greet()

    def receive(self, data: bytes) -> None:
        for index, piece in enumerate(_REAL_TIME.split(data)):
            if index % 2:
                self._obey(piece)
            elif not self._frozen:
                super().receive(piece)

    def update(self) -> None:
        super().update()
        for motor in self.machine.motors.values():
            if motor.mechanism.fault and self.state in ("Run", "Jog", "Hold"):
                self._suffer(motor)
        if self.state in ("Run", "Jog"):
            self.machine.advance()
            if not self.machine.running and not self.machine.queue:
                self.state = "Idle"

    def execute(self, line: str) -> None:
        line = _IGNORED.sub("", line).upper()
        try:
            if len(line) > _LONGEST_LINE:
                raise GcodeError(11)
            if line.startswith("$"):
                self._system(line[1:])
            elif not line:
                self._say("ok")
            elif self.state in ("Alarm", "Jog"):
                raise GcodeError(9)
            else:
                block = parse(line, self.modes)
                self.modes = block.modes
                self._dwell(block) if block.dwell_s is not None else self._plan(block, "Run")
        except GcodeError as error:
            self._say(f"error:{error}")

    def _system(self, line: str) -> None:
        idle, setting = (
            self.state in ("Idle", "Alarm"),
            re.fullmatch(r"([0-9]{1,3})=([0-9]{1,7}\.?[0-9]*)", line),
        )
        if line == "G":
            self._say(str(self.modes), "ok")
        elif line == "$" and self.state not in ("Run", "Hold"):
            self._say(*self.machine.listing(), "ok")
        elif line == "X":
            if self._critical or (self._is("grblhal") and self._awaits_homing()):
                raise GcodeError(79 if self._critical else 46)
            unlocked, self.state = self.state == "Alarm", "Idle" if idle else self.state
            self._say(*["[MSG:Caution: Unlocked]"] * unlocked, "ok")
        elif line.startswith("J=") and self.state in ("Idle", "Jog"):
            self._plan(parse(line[2:], self.modes, jog=True), "Jog")
        elif not idle or line.startswith("J="):
            raise GcodeError(8)
        elif line == "I":
            self._say(
                *build_info(self.options.firmware, self.machine.homes_to_zero, self._homes_singly()), "ok"
            )
        elif self._is("fluidnc") and re.fullmatch("AXES[XYZ]HOMINGMPOS_MM", line):
            self._say(f"$/axes/{line[4].lower()}/homing/mpos_mm={self.machine.switch_mm(line[4]):.3f}", "ok")
        elif line == "#":
            self._say(f"[G54:{coordinates(self.machine, [self.options.work_offset] * 3)}]", "ok")
        elif line == "H" or (re.fullmatch("H[XYZ]", line) and self._homes_singly()):
            if self._critical or not self.machine.stored[22]:
                raise GcodeError(79 if self._critical else 5)
            self.state = "Home"
            self.machine.home(line[1:] or self._cycle())
            self.hold_commands(self.machine.seconds_to_next_event, self._finish_homing)
        elif setting and self._store(int(setting[1]), float(setting[2])):
            self.eeprom_writes += 1
            self._say("ok")
        else:
            raise GcodeError(3)

    def _is(self, firmware: str) -> bool:
        return self.options.firmware == firmware

    def _state_at_boot(self) -> str:
        locks = int(self.machine.stored[22]) & 4 if self._is("grblhal") else self.machine.stored[22]
        return "Alarm" if locks else "Idle"

    def _awaits_homing(self) -> bool:
        """The forks have an alarm for that."""
        homed = any(motor.mechanism.homed for motor in self.machine.sought)
        return not self._is("grbl") and self.state == self._state_at_boot() == "Alarm" and not homed

    def _homes_singly(self) -> bool:
        if self._is("grblhal"):
            return bool(int(self.machine.stored[22]) & 2)
        return self._is("fluidnc") or self.options.single_axis_homing

    def _built_cycle(self) -> str:
        motors = self.machine.motors
        stated = [
            self.options.homing_cycle,
            *(motor.settings.get("homing_cycle") for motor in motors.values()),
        ]
        usual = AXES if self._is("grbl") else "".join(name for name in motors if motors[name].has_switch)
        return next(filter(None, stated), usual)

    def _cycle(self) -> str:
        if self._is("grblhal"):
            return "".join(name for bit, name in enumerate(AXES) if int(self.machine.stored[44]) >> bit & 1)
        return self._built_cycle()

    def _store(self, number: int, value: float) -> bool:
        if possible := number in self.machine.stored and (value > 0 or not 100 <= number < 130):
            self.machine.stored[number] = value
        return possible

    def _dwell(self, block: Block) -> None:
        def pause() -> None:
            until_s = self.clock.now() + (block.dwell_s or 0.0)
            self.hold_commands(lambda: until_s - self.clock.now(), lambda: self._plan(block, "Run"))

        self.hold_commands(self._seconds_to_go, pause)

    def _plan(self, block: Block, state: str) -> None:
        machine = self.machine
        if len(machine.queue) >= PLANNER_BLOCKS - 1:
            self.hold_commands(
                lambda: self._seconds_to_go() if len(machine.queue) >= PLANNER_BLOCKS - 1 else 0.0,
                lambda: self._plan(block, state),
            )
            return
        targets_mm = dict(block.axes_mm)
        for letter in () if block.in_machine_coordinates else targets_mm:
            relative = block.modes.distance == 91
            targets_mm[letter] += machine.planned_mm(letter) if relative else self.options.work_offset
        if not machine.within_soft_limits(targets_mm):
            self._say("error:15") if state == "Jog" else self._freeze(2)
            return
        if targets_mm:
            feed = block.modes.feed if block.modes.motion else math.inf
            machine.queue.append(Move(targets_mm, feed, self.clock.now() + self.options.late_start_s))
            self.state = "Hold" if self.state == "Hold" else state
            self.update()
        self._say("ok")

    def _seconds_to_go(self) -> float:
        return math.inf if self.state == "Hold" else self.machine.seconds_to_next_event()

    def _finish_homing(self) -> None:
        motors = self.machine.sought
        self.state = "Idle"
        if motors and all(motor.mechanism.homed and not motor.lost for motor in motors):
            self._say("ok")
            if self._report_owed:
                self._say(self._report())
            return
        self._announce("ALARM:9")
        self._say("ok")
        self._restart("Alarm")
        self._greet()

    def _obey(self, byte: bytes) -> None:
        machine = self.machine
        if byte == b"\x18":
            self._reset()
        elif self._frozen:
            return
        elif (
            byte == b"?"
            and self.state == "Home"
            and self._is("grbl")
            and not self.options.reports_while_homing
        ):
            self._report_owed = True
        elif byte == b"?":
            self._say(self._report())
        elif byte in (b"\x85", b"!") and self.state == "Jog":
            machine.queue.clear()
            machine.brake()
            self.update()
        elif byte == b"\x85" and self._jogged_by_hand:
            machine.brake()
        elif byte == b"!" and self.state in ("Idle", "Run"):
            machine.queue.extendleft([machine.running] if machine.running else [])
            machine.brake()
            self.state = "Hold"
        elif byte == b"~" and self.state == "Hold" and not machine.moving:
            self.state = "Run"
            self.update()

    @property
    def _jogged_by_hand(self) -> bool:
        """The simulated operator is bringing an axis to its mark, as with a pendant."""
        return self.state in ("Idle", "Alarm") and self.machine.moving

    def _reset(self, in_motion: bool = False) -> None:
        in_motion |= self.machine.moving or self.state == "Home"
        if in_motion:
            self._announce(f"ALARM:{6 if self.state == 'Home' else 3}")
        if self.is_holding_commands:
            self._announce("ok")  # of the line that is cut short
        self.machine.halt()
        self._restart("Alarm" if in_motion or self.state == "Alarm" else "Idle")
        self._greet()

    def _suffer(self, motor: Motor) -> None:
        if motor.mechanism.fault == "emergency-stop":  # wired to the reset input
            self._reset(in_motion=True)
        elif motor.mechanism.fault == "limit-switch" or self.options.stall_alarm:
            self._freeze(1)
        else:  # the steps are counted all the same
            motor.mechanism.clear_fault()
            motor.relabel(motor.target_mm * motor.mm)

    def _freeze(self, alarm: int) -> None:
        self.machine.halt()
        self.drop_input()
        self.state, self._critical = "Alarm", True
        self._frozen = not self._is("grblhal")  # which goes on answering, and refuses to act
        self._announce(f"ALARM:{alarm}", "[MSG:Reset to continue]")

    def _restart(self, state: str) -> None:
        self.drop_input()
        self.state, self.modes = state, Modes()
        self._critical = self._frozen = self._report_owed = False
        self._reports_to_offset = 0

    def _greet(self) -> None:
        lock = ["[MSG:'$H'|'$X' to unlock]"] * (self.state == "Alarm")
        if self._awaits_homing():
            lock = [f"ALARM:{11 if self._is('grblhal') else 14}", "[MSG:Homing cycle required]"]
        self._announce("", BANNERS[self.options.firmware], *lock)

    def _report(self) -> str:
        machine, mask, state = self.machine, int(self.machine.stored[10]), self.state
        if state == "Hold":
            state += f":{int(machine.moving)}"
        elif state in ("Run", "Jog") and not machine.running:
            state = "Idle"
        elif self._jogged_by_hand:
            state = "Jog"
        elif self._is("grblhal") and mask & 1024 and self._awaits_homing():
            state = "Alarm:11"
        with_offset = self._reports_to_offset == 0
        if with_offset:
            self._reports_to_offset = 30 if machine.moving else 10
        self._reports_to_offset -= 1
        self._report_owed = False
        return status_report(machine, state, self.options.work_offset, with_offset)

    def _say(self, *lines: str) -> None:
        """A reply belongs to the whole board, so each role's scripted faults take their turn."""
        self._roles.rotate()
        self.port.reply("".join(f"{line}\r\n" for line in lines).encode(), self._roles[0])

    def _announce(self, *lines: str) -> None:
        self.port.send("".join(f"{line}\r\n" for line in lines).encode())
