"""The mechanics of one axis. Nothing here waits: the state is a function of the clock."""

import math
import threading
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import Field

from hil.instruments.axis import AxisSettings
from hil.instruments.clock import Clock
from hil.schema import Schema
from hil.units import Seconds, to_unit

from .faults import FaultName, Faults
from .seeds import generator

_HALTING_FAULTS: tuple[FaultName, ...] = ("stall", "limit-switch", "emergency-stop")
_OVERTRAVEL = 0.01  # of the travel, up to each limit switch
_RINGING_HZ = 8.0


class MechanicsSpec(Schema):
    """Lengths and angles need their units."""

    backlash: float | str = 0.0
    repeatability: float | str = 0.0
    """The standard deviation of where it comes to rest."""
    ringing: float | str = 0.0
    """How far it swings just after a move."""
    ringing_s: Seconds = Field(default=0.03, gt=0)
    """The time constant with which that dies away."""
    scale: float | None = None
    """True motion over reported motion. -1 rehearses a reversed axis, and 0 a slipping one."""
    sense: Literal[1, -1] | None = None
    """The way that it really goes. Both default to what the bench says."""

    def in_unit(self, unit: str) -> tuple[float, float, float]:
        backlash, repeatability, ringing = (
            to_unit(value, unit, bare=False) for value in (self.backlash, self.repeatability, self.ringing)
        )
        return backlash, repeatability, ringing


@dataclass(frozen=True)
class _Motion:
    """A trapezoidal profile that may be cut short at `halt`."""

    start: float
    target: float
    started_s: float
    speed: float
    acceleration: float
    halt: float | None = None

    @property
    def _peak_speed(self) -> float:
        return min(self.speed, math.sqrt(abs(self.target - self.start) * self.acceleration))

    @property
    def ends_s(self) -> float:
        peak = self._peak_speed
        return self.started_s + (peak and abs(self.target - self.start) / peak + peak / self.acceleration)

    def speed_at(self, now_s: float) -> float:
        ramp_s = min(now_s - self.started_s, self.ends_s - now_s)
        return max(0.0, min(self._peak_speed, self.acceleration * ramp_s))

    def position_at(self, now_s: float) -> float:
        distance, elapsed_s, left_s = (
            abs(self.target - self.start),
            now_s - self.started_s,
            self.ends_s - now_s,
        )
        ramp_s = self._peak_speed / self.acceleration
        if left_s <= 1e-12:
            covered = distance
        elif elapsed_s < ramp_s:
            covered = self.acceleration * elapsed_s**2 / 2
        elif left_s < ramp_s:
            covered = distance - self.acceleration * left_s**2 / 2
        else:
            covered = self._peak_speed * (elapsed_s - ramp_s / 2)
        if self.halt is not None and covered >= abs(self.halt - self.start):
            return self.halt
        return (
            self.target
            if covered == distance
            else self.start + math.copysign(covered, self.target - self.start)
        )


class Mechanism:
    """Positions are the controller's, in metres or degrees. Home is at 0, or the end of travel nearest to it."""

    def __init__(
        self,
        role: str,
        settings: AxisSettings,
        unit: str,
        spec: MechanicsSpec,
        clock: Clock,
        faults: Faults,
        seed: Any,
    ) -> None:
        self.role, self.settings, self.unit, self.spec, self.clock = role, settings, unit, spec, clock
        self._faults, self._seed = faults, seed
        self._backlash, self._repeatability, self._ringing = spec.in_unit(unit)
        self.speed, self.acceleration = settings.speed, settings.acceleration
        lowest, highest = settings.travel
        margin = _OVERTRAVEL * (highest - lowest)
        self.limit_switches = (lowest - margin, highest + margin)
        self.home_position = min(max(0.0, lowest), highest)
        self.moves = 0
        self._motion = self._at_rest(self.home_position)
        self._homed = self._homing = False
        self._fault: FaultName | None = None
        self._impending: FaultName | None = None
        self._slack = 0.0
        self._lock = threading.RLock()

    @property
    def position(self) -> float:
        """What the motor's counter shows."""
        with self._lock:
            return self._update().position_at(self.clock.now())

    @property
    def seconds_left(self) -> float:
        with self._lock:
            return max(0.0, self._update().ends_s - self.clock.now())

    @property
    def moving(self) -> bool:
        return self.seconds_left > 1e-12

    @property
    def homed(self) -> bool:
        with self._lock:
            self._update()
            return self._homed

    @property
    def fault(self) -> FaultName | None:
        """`stall`, `limit-switch` or `emergency-stop`. It stays, and bars motion, until cleared."""
        with self._lock:
            self._update()
            return self._fault

    def start_move(self, target: float) -> None:
        with self._lock:
            if self.fault:
                return
            start = self.position
            self._slack = self._carriage_lag(start)
            self._homing, self._impending = False, None
            self.moves += 1
            if self._faults.strikes(self.role, "position-error"):
                target += math.copysign(5 * self.settings.tolerance, start - target)
            halt = min(max(target, self.limit_switches[0]), self.limit_switches[1])
            self._impending = "limit-switch" if halt != target else None
            for fault in _HALTING_FAULTS:
                if self._faults.strikes(self.role, fault):
                    self._impending, halt = fault, (start + halt) / 2
            now_s = self.clock.now()
            self._motion = _Motion(
                start, target, now_s, self.speed, self.acceleration, halt if self._impending else None
            )

    def start_homing(self) -> None:
        with self._lock:
            self.start_move(self.home_position)
            self._homed, self._homing = False, not self._fault

    def stop(self) -> None:
        """Brakes at the set acceleration."""
        with self._lock:
            if not self.moving:
                return
            motion, now_s = self._motion, self.clock.now()
            speed, here = motion.speed_at(now_s), motion.position_at(now_s)
            braking = math.copysign(speed**2 / (2 * motion.acceleration), motion.target - motion.start)
            # The second half of a triangular profile is exactly a stop from that speed.
            began_s = now_s - speed / motion.acceleration
            if motion.halt is None or abs(motion.halt - here) > abs(braking):
                self._impending = None
            halt = motion.halt if self._impending else None
            self._motion = _Motion(
                here - braking, here + braking, began_s, motion.speed, motion.acceleration, halt
            )
            self._homing = False

    def clear_fault(self) -> None:
        with self._lock:
            self._update()
            self._fault = None

    def reboot(self) -> None:
        """Halts at once and forgets the reference. A fault stays, since its cause does."""
        with self._lock:
            self._halt_at(self.position)
            self._homed = self._homing = False
            self._impending = None

    def true_position(self) -> float:
        """Where the array really is, in a sequence's coordinates."""
        with self._lock:
            position = self.position
            carriage = position + self._carriage_lag(position)
            at_rest_s = self.clock.now() - self._motion.ends_s
        if self._repeatability:
            carriage += self._repeatability * generator(self._seed, self.role, round(position, 7)).normal()
        if self._ringing and 0 <= at_rest_s < 6 * self.spec.ringing_s:
            swing = math.exp(-at_rest_s / self.spec.ringing_s) * math.cos(
                2 * math.pi * _RINGING_HZ * at_rest_s
            )
            carriage += self._ringing * swing
        scale = self.settings.scale if self.spec.scale is None else self.spec.scale
        return scale * (self.spec.sense or self.settings.sense) * (carriage - self.settings.origin)

    def _carriage_lag(self, position: float) -> float:
        """The carriage stays put until the motor has crossed the play between them."""
        return min(
            max(self._slack - (position - self._motion.start), -self._backlash / 2), self._backlash / 2
        )

    def _halt_at(self, position: float) -> None:
        self._slack = self._carriage_lag(position)
        self._motion = self._at_rest(position)

    def _at_rest(self, position: float) -> _Motion:
        return _Motion(position, position, self.clock.now(), self.speed, self.acceleration)

    def _update(self) -> _Motion:
        motion, now_s = self._motion, self.clock.now()
        if self._impending and motion.position_at(now_s) == motion.halt:
            self._fault, self._impending, self._homing = self._impending, None, False
            self._halt_at(motion.position_at(now_s))
        elif self._homing and now_s >= motion.ends_s - 1e-12:
            self._homed, self._homing = True, False
        return self._motion
