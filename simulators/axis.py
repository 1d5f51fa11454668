"""The simulated linear stage and turntable."""

from functools import cached_property
from typing import Self

from hil.instruments.axis import Axis, AxisStatus, LinearStage, Turntable
from hil.instruments.base import Context

from .base import SimulatedInstrument
from .mechanism import Mechanism

_IN_WORDS = {
    "stall": "has stalled",
    "limit-switch": "has hit a limit switch",
    "emergency-stop": "was halted by the emergency stop",
}


class SimulatedAxis(SimulatedInstrument, Axis):
    @classmethod
    def standing_in_for(cls, axis: Axis, context: Context) -> Self:
        return cls(axis.settings, context)

    @cached_property
    def mechanism(self) -> Mechanism:
        """What a wire twin drives."""
        return self.world.mechanism_for(self)

    def status(self) -> AxisStatus:
        self.exchange()
        mechanism = self.mechanism
        moving, fault = mechanism.moving, mechanism.fault
        return AxisStatus(mechanism.position, moving, mechanism.homed, fault and _IN_WORDS[fault])

    def start_move(self, position: float) -> None:
        self.exchange()
        self.mechanism.start_move(position)
        if self.world.faults.strikes(self.role, "reboot"):
            self.mechanism.reboot()

    def start_homing(self) -> None:
        self.exchange()
        self.mechanism.start_homing()

    def stop(self) -> None:
        self.exchange()
        self.mechanism.stop()


class SimulatedStage(SimulatedAxis, LinearStage):
    """A simulated linear stage."""


class SimulatedTurntable(SimulatedAxis, Turntable):
    """A simulated turntable."""
