"""Any Python functions or object as a stage or turntable."""

import dataclasses
import math
from typing import Annotated, ClassVar

from pydantic import Field

from hil.errors import InstrumentError, TransientFault
from hil.instruments.axis import Axis, AxisStatus, LinearStage, StageSettings, Turntable, TurntableSettings
from hil.units import NUMBER_OR_TEXT, quantity

from .bases.marks import check_home
from .bases.tracker import UNTOLD_FAULTS, Tracker
from .bases.user_functions import Function, PythonInstrument, PythonSettings


class _AxisFunctions(PythonSettings):
    move: Function | None = None
    """Takes an absolute position, in `unit`. It should return at once, so that the move can be stopped."""
    position: Function | None = None
    """Returns the position, in `unit`."""
    stop: Function | None = None
    """Without it, the axis is sent to where it is."""
    home: Function | None = None
    """Seeks position 0. Without it, and unless `absolute`, the operator brings the axis to a mark."""
    moving: Function | None = None
    """Returns whether it is in motion. Without it, that is judged from the position and the time."""
    fault: Function | None = None
    """Returns a stall or limit in words, or None."""
    absolute: bool = False
    """Whether the position is right from power-up, as an absolute encoder's is."""
    home_outside_travel: bool = False
    """Lets it seek a home that lies outside `travel`."""


class PythonStageSettings(_AxisFunctions, StageSettings):
    unit: Annotated[float, quantity("m", bare=False), NUMBER_OR_TEXT, Field(gt=0)]
    """What 1 stands for in your functions: `1 mm`, `1 m`, or the size of a step."""


class PythonTurntableSettings(_AxisFunctions, TurntableSettings):
    unit: Annotated[float, quantity("deg", bare=False), NUMBER_OR_TEXT, Field(gt=0)] = 1.0
    """What 1 stands for in your functions: `1 deg`, `1 rad`, or the size of a step."""


class _PythonAxis(PythonInstrument, Axis):
    primitives: ClassVar = {"move": "move", "position": "position"} | dict.fromkeys(
        ("stop", "home", "moving", "fault")
    )
    settings: PythonStageSettings | PythonTurntableSettings

    def caveats(self) -> list[str]:
        caveats = [] if self.has("fault") else [f"With no 'fault' function, {UNTOLD_FAULTS}"]
        if not self.has("stop"):
            caveats.append(
                "With no 'stop' function, it is stopped by sending it to where it is, which it may ignore."
            )
        return caveats

    def open(self) -> None:
        """The reference is dropped, since the user's code may have rebooted the controller."""
        if self.has("home"):
            check_home(self, 0.0)
        self._tracker = Tracker(self, self._position, self.settings.absolute)
        super().open()

    def status(self) -> AxisStatus:
        status = self._tracker.status(self.asks("moving") if self.has("moving") else None)
        fault = self.call("fault")
        return dataclasses.replace(status, fault=f"reports a fault: {fault}" if fault else None)

    def start_move(self, position: float) -> None:
        self.call("move", self._tracker.begin_move(position) / self.settings.unit)

    def start_homing(self) -> None:
        if self.has("home"):
            self._tracker.begin_homing()
            self.call("home")
        else:
            self._tracker.take_mark()

    def stop(self) -> None:
        if self._device is None:
            raise InstrumentError(self.role, "is not open, so it could not be stopped")
        self._tracker.begin_stop()
        if self.has("stop"):
            self.call("stop")
        else:
            self.call("move", self._tracker.here() / self.settings.unit)

    def _position(self) -> float:
        returned = self.call("position")
        try:
            position = float(returned)
        except (TypeError, ValueError):
            raise self.returned("position", f"{returned!r:.60}", "Return a plain number.") from None
        if not math.isfinite(position):
            raise TransientFault(self.role, f"gave {position} for its position", cure="Check its link.")
        return position * self.settings.unit


class PythonStage(_PythonAxis, LinearStage):
    """A stage made of your own functions, or of an object."""

    Settings = PythonStageSettings


class PythonTurntable(_PythonAxis, Turntable):
    """A turntable made of your own functions, or of an object."""

    Settings = PythonTurntableSettings
