"""A stage or turntable that the operator sets by hand."""

from typing import Annotated, ClassVar

from pydantic import Field

from hil.errors import InputError, MotionFault
from hil.instruments.axis import Axis, AxisStatus, LinearStage, StageSettings, Turntable, TurntableSettings
from hil.instruments.base import Context, Identity
from hil.instruments.operator import Request
from hil.units import NUMBER_OR_TEXT, Seconds, quantity, to_unit

_TRIES = 5
_DONE = {"", "y", "yes", "ok", "done"}


class ManualStageSettings(StageSettings):
    tolerance: Annotated[float, quantity("m", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 1e-3
    """How far a typed reading may be from the position asked for."""
    settling_s: Seconds = Field(default=0.0, ge=0)
    """The wait after each answer."""


class ManualTurntableSettings(TurntableSettings):
    tolerance: Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 1.0
    """How far a typed reading may be from the position asked for."""
    settling_s: Seconds = Field(default=0.0, ge=0)
    """The wait after each answer."""


class _ManualAxis(Axis):
    rehearsal = "itself"
    scale_unit: ClassVar[str]
    """The unit of the prompts, and of a reading typed without one."""
    per_unit: ClassVar[float]

    def __init__(self, settings: object, context: Context) -> None:
        super().__init__(settings, context)
        lowest, highest = self.settings.travel
        self._reading = min(max(0.0, lowest), highest)
        self._set_to: float | None = None

    def open(self) -> None:
        self._set_to = None

    def close(self) -> None:
        """There is no link to let go of."""

    def identify(self) -> Identity:
        return Identity("operator", f"manual {self.kind}")

    def status(self) -> AxisStatus:
        return AxisStatus(self._reading, moving=False)

    def start_homing(self) -> None:
        """Its scale is its reference."""

    def stop(self) -> None:
        """Nothing drives it."""

    def start_move(self, position: float) -> None:
        if position == self._set_to:
            return
        self._set_to, objection = None, ""
        for _ in range(_TRIES):
            message = (
                f"{objection}Set the {self.role} to {self._shown(position)}. "
                "Then press Enter, or type what its scale reads."
            )
            typed = self.context.operator.ask(Request(message, self.role, position)).strip()
            try:
                self._reading = self._understood(typed, position)
            except InputError as error:
                objection = f"{error} "
            else:
                self._set_to = position
                return
        raise MotionFault(self.role, f"was not set to {self._shown(position)}", cure=objection.strip())

    def _understood(self, typed: str, position: float) -> float:
        if typed.lower() in _DONE:
            return position
        reading = to_unit(typed, self.scale_unit) / self.per_unit
        if abs(reading - position) > self.settings.tolerance:
            raise InputError(
                f"{self._shown(reading)} is more than {self._shown(self.settings.tolerance)} off."
            )
        return reading

    def _shown(self, position: float) -> str:
        return f"{round(position * self.per_unit, 4) + 0.0:.10g} {self.scale_unit}"


class ManualStage(_ManualAxis, LinearStage):
    """A slide that the operator moves by hand."""

    Settings = ManualStageSettings
    scale_unit, per_unit = "mm", 1e3


class ManualTurntable(_ManualAxis, Turntable):
    """A table that the operator turns by hand."""

    Settings = ManualTurntableSettings
    scale_unit, per_unit = "deg", 1.0
