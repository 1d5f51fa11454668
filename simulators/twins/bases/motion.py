"""What the twins of motion controllers share. Roles that name one port are served by one controller."""

import math
import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Hashable, Mapping
from typing import Any, ClassVar, Generic, TypeVar
from weakref import WeakKeyDictionary

from hil.bench.world import WireTwin
from hil.errors import InputError

from ...axis import SimulatedAxis
from ...world import World
from .port import Port

_LONGEST_LINE = 256
_LONGEST_BACKLOG = 1000
_AT_REST_S = 1e-9


class Drive:
    """One motor, and the controller's counter for it, in metres or degrees."""

    def __init__(self, axis: SimulatedAxis, settings: Mapping[str, Any], options: Any) -> None:
        self.role, self.mechanism, self.rotary = axis.role, axis.mechanism, axis.unit == "deg"
        self.settings, self.options = settings, options
        self.zero = 0.0
        """Where the mechanism is when the counter shows 0."""
        self.homing = False

    @property
    def place(self) -> Hashable:
        """Its address within the controller."""
        return self.settings["axis"]  # type: ignore[no-any-return]

    @property
    def position(self) -> float:
        return self.mechanism.position - self.zero

    def relabel(self, position: float) -> None:
        self.zero = self.mechanism.position - position

    def home(self) -> None:
        self.mechanism.start_homing()
        self.homing = True

    def update(self) -> None:
        if self.homing and not self.mechanism.moving:
            self.homing = False
            if self.mechanism.homed:
                self.zero = 0.0


DriveT = TypeVar("DriveT", bound=Drive)


class Controller(ABC, Generic[DriveT]):
    """Cuts the byte stream into lines, and runs them in order. Its first role's options apply to it."""

    drive_type: type[DriveT]
    line_ends = b"\r\n"

    def __init__(self, role: str, world: World, options: Any) -> None:
        self.clock, self.faults, self.options = world.clock, world.faults, options
        self.instant = self.clock.wall_seconds(1.0) == 0
        self.drives: dict[Hashable, DriveT] = {}
        self.port = Port(
            role,
            world.faults,
            options,
            self._on_bytes,
            self._on_connect,
            on_idle=None if self.instant else self._tick,
        )
        self.address = ""
        self.lock = threading.RLock()
        self._unfinished = b""
        self._backlog: deque[str] = deque(maxlen=_LONGEST_BACKLOG)
        self._waiting: tuple[Callable[[], float], Callable[[], None]] | None = None
        self._reboot_s: float | None = None

    @abstractmethod
    def execute(self, line: str) -> None: ...

    @abstractmethod
    def power_up(self) -> None:
        """Sets what the controller knows after a reboot."""

    def add(self, drive: DriveT) -> None:
        self.drives[drive.place] = drive

    def connected(self) -> None:
        """A client has opened the port."""

    def update(self) -> None:
        """Catches up with the clock."""
        for drive in self.drives.values():
            drive.update()

    def receive(self, data: bytes) -> None:
        *lines, unfinished = re.split(b"[" + self.line_ends + b"]", self._unfinished + data)
        self._unfinished = unfinished[:_LONGEST_LINE]
        self._backlog.extend(line[:_LONGEST_LINE].decode("latin-1") for line in lines)
        self._work()

    def move(self, drive: DriveT, position: float) -> None:
        """Starts a move. A scripted reboot strikes half way through it."""
        drive.homing = False
        drive.mechanism.start_move(position + drive.zero)
        if self.faults.strikes(drive.role, "reboot"):
            self._reboot_s = self.clock.now() + drive.mechanism.seconds_left / 2

    def reboot(self) -> None:
        with self.lock:
            self._reboot_s = None
            self.drop_input()
            for drive in self.drives.values():
                drive.mechanism.reboot()
                drive.homing = False
            self.power_up()

    def drop_input(self) -> None:
        self._unfinished, self._waiting = b"", None
        self._backlog.clear()

    def hold_commands(
        self, seconds_left: Callable[[], float], then: Callable[[], None] = lambda: None
    ) -> None:
        """Runs no further line until the time is up."""
        self._waiting = seconds_left, then

    @property
    def is_holding_commands(self) -> bool:
        return self._waiting is not None

    def run_next(self, lines: list[str]) -> None:
        self._backlog.extendleft(reversed(lines))

    def _work(self) -> None:
        while self._waiting or self._backlog:
            if not self._waiting:
                self.execute(self._backlog.popleft())
            elif (left_s := self._waiting[0]()) <= _AT_REST_S:
                then, self._waiting = self._waiting[1], None
                then()
            elif self.instant and math.isfinite(left_s):
                # The client is waiting for the reply, so nobody else lets time pass.
                before_s = self.clock.now()
                self.clock.sleep(left_s)
                self._catch_up()
                if self.clock.now() == before_s:
                    return
            else:
                return

    def _catch_up(self) -> None:
        if self._reboot_s is not None and self.clock.now() >= self._reboot_s:
            self.reboot()
        self.update()

    def _on_bytes(self, data: bytes) -> None:
        with self.lock:
            self._catch_up()
            self.receive(data)

    def _on_connect(self) -> None:
        with self.lock:
            self.connected()

    def _tick(self) -> None:
        self._on_bytes(b"")


_serving: WeakKeyDictionary[World, dict[Hashable, Controller[Any]]] = WeakKeyDictionary()


class AxisTwin(WireTwin):
    controller_type: ClassVar[type[Controller[Any]]]

    def start(self) -> dict[str, Any]:
        world, role = self.instrument.world, self.instrument.role
        self._neighbours = _serving.setdefault(world, {})
        self._key = (self.controller_type, str(self.settings["port"]).lower())
        self.controller = self._neighbours.get(self._key) or self.controller_type(role, world, self.options)
        self.port = self.controller.port
        self.drive = self.controller.drive_type(self.instrument, self.settings, self.options)
        if taken := self.controller.drives.get(self.drive.place):
            raise InputError(
                f"{role} and {taken.role} are the same axis on {self.settings['port']}. Correct one."
            )
        with self.controller.lock:
            self.controller.add(self.drive)
        if self._key not in self._neighbours:
            self._neighbours[self._key] = self.controller
            self.controller.address = self.port.start()
        return {"port": self.controller.address}

    def stop(self) -> None:
        if controller := _serving.get(self.instrument.world, {}).pop(getattr(self, "_key", None), None):
            controller.port.stop()
