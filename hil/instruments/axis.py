"""Linear stages and turntables. A driver supplies four primitives; the rules of a move are kept here."""

import math
from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.errors import InputError, InstrumentError, MotionFault, TransientFault
from hil.instruments.base import Instrument
from hil.schema import Schema
from hil.units import NUMBER_OR_TEXT, Seconds, quantity

_FASTEST_POLL_S = 0.005
_SLOWEST_POLL_S = 0.25
_CRUISING_POLL_S = 1.0
_DEADLINE_FACTOR = 2.0
_DEADLINE_MARGIN_S = 5.0
_HOMING_SLOWDOWN = 5.0
_SHORTEST_HOMING_S = 60.0  # home may lie far outside the travel that a bench uses

_Length = Annotated[float, quantity("m", bare=False), NUMBER_OR_TEXT]
_Angle = Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT]


class AxisSettings(Schema):
    """Positions here are the controller's own. A sequence's position p is sent as origin + sense * p / scale."""

    travel: tuple[float, float]
    speed: float
    acceleration: float
    tolerance: float
    origin: float = 0.0
    park: float | None = None
    settling_s: Seconds = Field(default=0.2, ge=0)
    """The wait after each move."""
    sense: Annotated[
        Literal[1, -1], BeforeValidator(lambda sign: {"1": 1, "-1": -1}.get(str(sign), sign))
    ] = 1
    """1 if a rising position moves the array toward +x (turns its boresight toward +x, or tilts it up)."""
    scale: float = Field(default=1.0, ge=0.1, le=10)
    """How far the array really moves for each unit that the controller reports."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.travel[0] >= self.travel[1]:
            raise InputError("travel is [lowest, highest]. Put the lower limit first.")
        return self


class StageSettings(AxisSettings):
    """What a bench says of any linear stage. A driver's settings extend it."""

    travel: tuple[_Length, _Length]
    """The lowest and highest position that may be commanded."""
    speed: Annotated[float, quantity("m/s", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 0.02
    acceleration: Annotated[float, quantity("m/s^2", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 0.1
    tolerance: Annotated[_Length, Field(gt=0)] = 20e-6
    """How far the position read back may be from the one commanded."""
    origin: _Length = 0.0
    """The controller's position at a sequence's 0."""
    park: _Length | None = None
    """Where it stands, in a sequence's coordinates, until the sequence moves it."""


class TurntableSettings(AxisSettings):
    """What a bench says of any turntable. A driver's settings extend it."""

    travel: tuple[_Angle, _Angle]
    """The lowest and highest position that may be commanded."""
    speed: Annotated[float, quantity("deg/s", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 10.0
    acceleration: Annotated[float, quantity("deg/s^2", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 20.0
    tolerance: Annotated[_Angle, Field(gt=0)] = 0.1
    """How far the position read back may be from the one commanded."""
    origin: _Angle = 0.0
    """The controller's position when the array faces the target."""
    park: _Angle | None = None
    """Where it stands, in a sequence's coordinates, until the sequence moves it."""


@dataclass(frozen=True)
class AxisStatus:
    """What an axis's controller reports, in metres or degrees."""

    position: float
    moving: bool
    homed: bool = True
    fault: str | None = None
    """A stall, limit switch or emergency stop, in words."""


class Axis(Instrument):
    """Positions are the controller's, in `unit`."""

    unit: ClassVar[str]
    settings: AxisSettings
    last_position: float | None = None
    """As read back after the last move."""

    @abstractmethod
    def status(self) -> AxisStatus:
        """`moving` is true from the moment a move is accepted until the axis is at rest."""

    @abstractmethod
    def start_move(self, position: float) -> None:
        """Begins an absolute move at the settings' speed, and returns without waiting."""

    @abstractmethod
    def start_homing(self) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """Begins to halt, and returns without waiting."""

    def check_position(self, position: float) -> None:
        lowest, highest = self.settings.travel
        slack = 1e-9 * (highest - lowest)
        if not lowest - slack <= position <= highest + slack:
            raise InputError(
                f"{self.role} would go to {position:g} {self.unit}, outside its travel of {lowest:g} to "
                f"{highest:g} {self.unit}. Shorten the move, or correct the bench's travel or origin."
            )

    def to_controller(self, position: float) -> float:
        """The controller's position for one in a sequence's coordinates."""
        return self.settings.origin + self.settings.sense * position / self.settings.scale

    def from_controller(self, position: float) -> float:
        return self.settings.scale * self.settings.sense * (position - self.settings.origin) + 0.0

    def move_seconds(self, start: float | None, end: float) -> float:
        """Motion and settling between a sequence's positions. With no start, from 0 or the limit nearest it."""
        home = min(max(0.0, self.settings.travel[0]), self.settings.travel[1])
        distance = self.to_controller(end) - home if start is None else end - start
        return self.travel_seconds(distance) + self.settings.settling_s

    def profile(self) -> tuple[float, float]:
        """The speed and acceleration of a move: the bench's, unless the device is known to impose its own."""
        return self.settings.speed, self.settings.acceleration

    def homing_seconds(self) -> float:
        """The longest that a search for home should take."""
        lowest, highest = self.settings.travel
        return max(_HOMING_SLOWDOWN * self.travel_seconds(highest - lowest), _SHORTEST_HOMING_S)

    def travel_seconds(self, distance: float) -> float:
        """The time in motion, on a trapezoidal profile."""
        speed, acceleration = self.profile()
        if abs(distance) * acceleration < speed**2:
            return 2 * math.sqrt(abs(distance) / acceleration)
        return abs(distance) / speed + speed / acceleration

    def home(self) -> None:
        self.last_position = None
        if self._refuse_fault(self.status()).moving:  # left so by a process that was killed
            self.make_safe()
        self.start_homing()
        status = self._wait_for_rest(0.0, self.homing_seconds())
        if not status.homed:
            raise MotionFault(self.role, "did not find its home", cure="Check the home switch and its cable.")

    def move_to(self, position: float) -> float:
        """Returns the position read back once the axis is at rest, without fault, in tolerance and settled."""
        self.check_position(position)
        position = min(max(position, self.settings.travel[0]), self.settings.travel[1])
        before = self._referenced(self.status())
        self.last_position = None
        self.start_move(position)
        expected_s = self.travel_seconds(position - before.position)
        self._referenced(self._wait_for_rest(expected_s, expected_s))
        self.clock.sleep(self.settings.settling_s)
        return self.confirm_position(position)

    def confirm_position(self, position: float) -> float:
        """Returns the position read back if the axis stands there, and raises if it does not."""
        status = self._referenced(self.status())
        if status.moving or abs(status.position - position) > self.settings.tolerance:
            # A digit garbled on the wire does not repeat.
            status = self._referenced(self.status())
        if status.moving or abs(status.position - position) > self.settings.tolerance:
            raise MotionFault(
                self.role,
                f"{'is moving' if status.moving else 'stands'} at {status.position:.6g} {self.unit} and should "
                f"stand at {position:.6g} {self.unit}",
                cure="Look for an obstruction or lost steps, or widen the bench's tolerance.",
            )
        self.last_position = status.position
        return status.position

    def make_safe(self) -> None:
        self.stop()
        speed, acceleration = self.profile()
        deadline_s = self.clock.now() + _DEADLINE_FACTOR * speed / acceleration + _DEADLINE_MARGIN_S
        while self.status().moving:
            if self.clock.now() > deadline_s:
                raise MotionFault(self.role, "is still moving after a stop", cure="Cut its power now.")
            self.clock.sleep(min(max(speed / acceleration / 2, 10 * _FASTEST_POLL_S), _SLOWEST_POLL_S))

    def diagnose(self) -> list[str]:
        status = self.status()
        findings = [f"It reports a fault: {status.fault}."] if status.fault else []
        return findings + (["It is moving."] if status.moving else [])

    def _wait_for_rest(self, expected_s: float, longest_s: float) -> AxisStatus:
        started_s = self.clock.now()
        allowed_s = _DEADLINE_FACTOR * longest_s + _DEADLINE_MARGIN_S
        while True:
            status = self._refuse_fault(self.status())
            elapsed_s = self.clock.now() - started_s
            if not status.moving:
                return status
            if elapsed_s > allowed_s:
                with suppress(InstrumentError):
                    self.stop()
                raise MotionFault(
                    self.role,
                    f"is still moving after {allowed_s:.0f} s",
                    cure="Check for a stall, and that the bench's speed is one that the axis reaches.",
                )
            # Polls are sparse until the move is due to end, and thin out again as it grows late.
            late_s = elapsed_s - expected_s
            wait_s = min(-late_s, _CRUISING_POLL_S) if late_s < 0 else min(late_s / 2, _SLOWEST_POLL_S)
            self.clock.sleep(max(wait_s, _FASTEST_POLL_S))

    def _refuse_fault(self, status: AxisStatus) -> AxisStatus:
        if status.fault:
            cure = "Clear the cause and the controller's fault by hand, then resume the run."
            raise MotionFault(self.role, status.fault, cure=cure)
        return status

    def _referenced(self, status: AxisStatus) -> AxisStatus:
        if not self._refuse_fault(status).homed:
            raise TransientFault(self.role, "is not homed, perhaps after a reboot", cure="Home it.")
        return status


class LinearStage(Axis):
    """An axis in metres. A driver supplies its primitives, and the base class keeps the rules of a move."""

    kind = "stage"
    unit = "m"
    Settings: ClassVar[type[Schema]] = StageSettings


class Turntable(Axis):
    """An axis in degrees. A driver supplies its primitives, and the base class keeps the rules of a move."""

    kind = "turntable"
    unit = "deg"
    Settings: ClassVar[type[Schema]] = TurntableSettings
