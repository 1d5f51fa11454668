"""What the drivers of motorised axes share: a port, a fault that stays, and settings to put back."""

import dataclasses
from abc import abstractmethod
from contextlib import suppress
from typing import Generic, TypeVar

from pydantic import Field

from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.axis import Axis, AxisStatus
from hil.instruments.base import Context, Identity
from hil.schema import Schema
from hil.units import Seconds

from .marks import shown
from .motion_controller import Controller

ControllerT = TypeVar("ControllerT", bound=Controller)
_TRIES_TO_RESTORE = 3


class PortSettings(Schema):
    port: str = Field(min_length=1)
    """A serial port (`COM3`, `/dev/ttyUSB0`), or `socket://host:port`."""
    baud: int = Field(default=115200, gt=0)
    timeout_s: Seconds = Field(default=2.0, gt=0)
    """The wait for a reply."""
    home_outside_travel: bool = False
    """Lets it seek a home that lies outside `travel`."""


class WiredAxis(Axis, Generic[ControllerT]):
    """Opening only reads. Settings are changed at the first move, and put back on closing."""

    address_fields = ("port",)
    controller_type: type[ControllerT]

    def __init__(self, settings: object, context: Context) -> None:
        super().__init__(settings, context)
        self._controller: ControllerT | None = None
        self._identity: Identity | None = None
        self._fault: str | None = None
        self._undo: dict[str, str] = {}
        """For each setting changed, the command that puts it back."""

    @property
    @abstractmethod
    def place(self) -> str:
        """Which of its controller's axes this is, in words."""

    @abstractmethod
    def _examine(self) -> Identity:
        """Starts afresh: reads what the device is, and refuses one that does not fit the bench."""

    @abstractmethod
    def _read_status(self) -> AxisStatus: ...

    @abstractmethod
    def _command(self, command: str) -> None:
        """Returns once the controller has taken it."""

    @property
    def controller(self) -> ControllerT:
        if self._controller is None:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        self._controller.link.role = self.role
        return self._controller

    def open(self) -> None:
        self.close()
        self._controller = self.controller_type.join(self, self.place)
        try:
            if not self.controller.link.is_open:
                self.controller.connect()
            self._identity = self._examine()
        except BaseException:
            self._leave()
            raise

    def close(self) -> None:
        if self._controller is not None:
            try:
                self._restore()
            finally:
                self._fault = None
                self._leave()

    def reconnect(self) -> None:
        """Keeps the reference, and any fault: only closing forgets one."""
        if self._controller is None:
            self.open()
        else:
            self.controller.recover()

    def identify(self) -> Identity:
        if self._identity is None:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        return self._identity

    def status(self) -> AxisStatus:
        status = self._read_status()
        self._fault = self._fault or status.fault
        return dataclasses.replace(status, fault=self._fault)

    def make_safe(self) -> None:
        if not self.controller.link.is_open:
            # The stop is worth sending even if the controller does not answer the probe.
            with suppress(TransientFault):
                self.reconnect()
        super().make_safe()

    def _shown(self, value: float, per: str = "") -> str:
        return shown(self, value, per)

    def _check_travel(self, lowest: float, highest: float, cure: str) -> None:
        """Takes the device's own limits."""
        low, high = self.settings.travel
        slack = 1e-9 * (high - low)
        if low < lowest - slack or high > highest + slack:
            raise InputError(
                f"{self.role}: the bench's travel of {self._shown(low)} to {self._shown(high)} exceeds the "
                f"controller's limits of {self._shown(lowest)} to {self._shown(highest)}. {cure}"
            )

    def _check_ceiling(self, setting: str, ceiling: float) -> None:
        wanted, per = getattr(self.settings, setting), "/s" if setting == "speed" else "/s^2"
        if wanted > ceiling * (1 + 1e-5):
            raise InputError(
                f"{self.role}: the bench's {setting} of {self._shown(wanted, per)} exceeds the controller's "
                f"limit. Set '{setting}: {self._shown(ceiling, per)}' or less."
            )

    def _check_resolution(self, step: float) -> None:
        if self.settings.tolerance < step / 2:
            raise InputError(
                f"{self.role}: moves in steps of {self._shown(step)}, so it cannot keep the bench's tolerance "
                f"of {self._shown(self.settings.tolerance)}. Set 'tolerance: {self._shown(step)}' or more."
            )

    def _restore(self) -> None:
        for attempt in range(_TRIES_TO_RESTORE):
            with suppress(TransientFault):
                if attempt:
                    self.controller.recover()
                for setting, command in list(self._undo.items()):
                    self._command(command)
                    del self._undo[setting]
                return
        cure = f"Send it: {'; '.join(self._undo.values())}."
        raise InstrumentError(self.role, "did not answer, and keeps this run's settings", cure=cure)

    def _leave(self) -> None:
        controller, self._controller, self._identity = self._controller, None, None
        if controller is not None:
            controller.leave(self.place)
