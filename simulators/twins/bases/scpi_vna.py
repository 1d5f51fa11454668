"""What the twins of the SCPI analysers share. Each serves one channel on a raw socket."""

import re
import threading
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.bench.world import WireTwin
from hil.errors import InputError

from ...vna import SimulatedVna
from .port import LOOPBACK, Port
from .scpi import Call, Interpreter, ScpiError
from .sweeper import Sweeper, SweeperOptions

_LONGEST_LINE = 65536
_WAIT_SLICE_S = 0.05
_BANDWIDTHS_HZ = np.outer(10.0 ** np.arange(7), [1, 1.5, 2, 3, 5, 7]).ravel()
_POWERS_DBM = (-60.0, 10.0)


class ScpiVnaOptions(SweeperOptions):
    transport: Literal["tcp"] = "tcp"
    model: str | None = None
    awkward_start: bool = False
    """As another user may leave it: external trigger, averaging, 32-bit data, CW mode and errors in the queue."""
    block_end: Literal["line-feed", "late", "none"] = "line-feed"
    """What follows a binary block."""
    keeps_late_replies: bool = False
    """Whether a late reply outlives a reconnection."""


class ScpiVnaTwin(WireTwin):
    instrument: SimulatedVna
    default_model: ClassVar[str]

    def __init__(self, instrument: Any, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(instrument, settings, options)
        self.model: str = options.model or self.default_model
        self.ports = instrument.describe().ports
        self.channel: int = settings.get("channel", 1)
        self.scpi = Interpreter(self.channel)
        self.values: dict[str, Any] = {}
        """The plain settings, by name."""
        self.port = Port(
            instrument.role,
            instrument.world.faults,
            options,
            self._take,
            self._forget,
            options.keeps_late_replies,
        )
        self._defaults: dict[str, Any] = {}
        self._line = self._owed = b""
        self._stopping = threading.Event()
        self._define_common()
        self.define()
        self.power_on()

    @abstractmethod
    def define(self) -> None:
        """Adds its family's commands."""

    @abstractmethod
    def is_free_running(self) -> bool: ...

    def start(self) -> dict[str, Any]:
        self.port.start()
        return {"address": f"TCPIP0::{LOOPBACK}::{self.port.tcp_port}::SOCKET", "visa_library": "@py"}

    def stop(self) -> None:
        self._stopping.set()
        self.port.stop()

    def power_on(self) -> None:
        """The state in which its user left it."""
        self.preset()
        self.sweeper.has_calibration = self.sweeper.correcting = self.options.corrected
        self.scpi.errors.clear()
        if self.options.awkward_start:
            self.values |= {"type": "CW", "trigger": "EXT", "bits": 32, "order": "NORM"}
            self.sweeper.averaging, self.sweeper.average_count = True, 16
            self.scpi.fail(-113)
            self.scpi.fail(-222)

    def preset(self) -> None:
        self.sweeper = Sweeper(self.instrument, self.options, 201)
        self.sweeper.has_calibration = self.sweeper.correcting = False
        self.values = dict(self._defaults)
        self.instrument.transmitting = True

    def stimulus_changed(self) -> None:
        self.sweeper.restart()

    def real(self, value: float) -> str:
        return f"{value:.12g}"

    def whole(self, value: int) -> str:
        return str(value)

    def error_text(self, code: int, text: str) -> str:
        return f'{self.whole(code)},"{text}"'

    def block_head(self, size: int) -> bytes:
        return f"#{len(str(size))}{size}".encode()

    def is_little_endian(self) -> bool:
        return bool(self.values["order"] == "SWAP")

    def numbers(self, values: Array) -> str | bytes:
        """In the present format. Complex values alternate their real and imaginary parts."""
        flat = (
            np.column_stack([values.real, values.imag]).ravel() if np.iscomplexobj(values) else values.ravel()
        )
        if not self.values["bits"]:
            return ",".join(map(self.real, flat.tolist()))
        payload = flat.astype(
            f"{'<' if self.is_little_endian() else '>'}f{self.values['bits'] // 8}"
        ).tobytes()
        return self.block_head(len(payload)) + payload

    def ports_of(self, name: str) -> tuple[int, int]:
        match = re.fullmatch(r"S(?:(\d)(\d)|(\d{1,2})_(\d{1,2})|(\d\d)(\d\d))", name)
        ports = [int(port) for port in match.groups() if port] if match else [0]
        if not all(1 <= port <= self.ports for port in ports):
            raise ScpiError(-224)
        return ports[0] - 1, ports[1] - 1

    def trace(self, name: str, s: ComplexArray | None = None) -> ComplexArray:
        receiving, driven = self.ports_of(name)
        return (self.sweeper.data(self.is_free_running()) if s is None else s)[:, receiving, driven]

    def trigger(self, sweeps: int) -> None:
        if self.instrument.world.faults.strikes(self.instrument.role, "reboot"):
            self.port.hang_up()
            self.power_on()
            self._line = b""
        else:
            self.sweeper.trigger(sweeps)

    def wait_for_sweep(self) -> None:
        """In slices, so that the twin can be stopped meanwhile."""
        clock = self.instrument.clock
        while self.sweeper.is_busy and not self._stopping.is_set():
            left_s = self.sweeper.ends_s - clock.now()
            clock.sleep(max(left_s / (clock.wall_seconds(left_s) // _WAIT_SLICE_S + 1), 1e-9))

    def plain(self, headers: str, name: str, default: Any, read: Callable[[Call], Any]) -> None:
        """A setting that is only stored and told."""
        self._defaults[name] = default
        self.stored(headers, lambda: self.values[name], lambda call: self.values.update({name: read(call)}))

    def choice(self, headers: str, name: str, choices: str) -> None:
        """The first is the preset one."""
        self.plain(
            headers, name, re.sub("[a-z]", "", choices.split("|")[0]), lambda call: call.keyword(choices)
        )

    def stored(self, headers: str, get: Callable[[], Any], put: Callable[[Call], object]) -> None:
        self.scpi.on(headers, put)
        self.scpi.on(" ".join(f"{header}?" for header in headers.split()), lambda _: self._told(get()))

    def fixed(self, headers: str, reply: str) -> None:
        self.scpi.on(headers, lambda _: reply)

    def real_or_ascii_format(self, sign: str = "") -> None:
        """As Keysight and Rohde & Schwarz have it: a bare REAL is 32-bit."""

        def put(call: Call) -> None:
            is_real = call.keyword("ASCii|REAL") == "REAL"
            bits = call.count(0, 64, 1) if len(call.arguments) > 1 else 32
            if is_real and bits not in (32, 64):
                raise ScpiError(-224)
            self.values["bits"] = bits if is_real else 0

        def get() -> str:
            return f"{'REAL' if self.values['bits'] else 'ASC'},{sign}{self.values['bits']}"

        self.stored("FORMat[:DATA]", get, put)

    def _told(self, value: Any) -> str:
        if isinstance(value, bool):
            return str(int(value))
        return (
            self.whole(value)
            if isinstance(value, int)
            else self.real(value)
            if isinstance(value, float)
            else value
        )

    def _define_common(self) -> None:
        on, limits = self.scpi.on, self.instrument.describe()

        def attribute(headers: str, name: str, read: Callable[[Call], Any], restarts: bool = True) -> None:
            def put(call: Call) -> None:
                setattr(self.sweeper, name, read(call))
                if restarts:
                    self.stimulus_changed()

            self.stored(headers, lambda: getattr(self.sweeper, name), put)

        def edge(headers: str, name: str) -> None:
            def put(call: Call) -> None:
                getattr(self.sweeper, f"set_{name}")(call.value())
                self.stimulus_changed()

            def get() -> float:
                if self.values["type"] == "CW":
                    raise ScpiError(-221)
                return float(getattr(self.sweeper, f"{name}_hz"))

            self.stored(headers, get, put)

        def bandwidth_hz(call: Call) -> float:
            return float(
                _BANDWIDTHS_HZ[
                    min(int(np.searchsorted(_BANDWIDTHS_HZ, call.value())), len(_BANDWIDTHS_HZ) - 1)
                ]
            )

        def correction(call: Call) -> bool:
            if call.flag() and not self.sweeper.has_calibration:
                raise ScpiError(-221)
            return call.flag()

        self._defaults["bits"] = 0
        on("*RST SYSTem:PRESet SYSTem:FPReset", lambda _: self.preset())
        on("*CLS", lambda _: self.scpi.errors.clear())
        on("*WAI", lambda _: self.wait_for_sweep())
        on("*OPC?", lambda _: self.complete())
        on("ABORt", lambda _: self.sweeper.abort())
        on("SYSTem:ERRor[:NEXT]?", lambda _: self.error_text(*(self.scpi.errors or [(0, "No error")]).pop(0)))
        on("SENSe<c>:AVERage:CLEar", lambda _: self.sweeper.clear_average())
        edge("SENSe<c>:FREQuency:STARt", "start")
        edge("SENSe<c>:FREQuency:STOP", "stop")
        attribute(
            "SENSe<c>:SWEep:POINts", "points", lambda call: call.count(limits.min_points, limits.max_points)
        )
        attribute(
            "SENSe<c>:BWIDth[:RESolution] SENSe<c>:BANDwidth[:RESolution]", "bandwidth_hz", bandwidth_hz
        )
        attribute(
            "SOURce<c>:POWer<n>[:LEVel]", "power_dbm", lambda call: float(np.clip(call.value(), *_POWERS_DBM))
        )
        attribute("SENSe<c>:AVERage[:STATe]", "averaging", Call.flag, restarts=False)
        attribute(
            "SENSe<c>:AVERage:COUNt", "average_count", lambda call: call.count(1, 65536), restarts=False
        )
        attribute("SENSe<c>:CORRection[:STATe]", "correcting", correction)
        self.choice("SENSe<c>:SWEep:TYPE", "type", "LINear|LOGarithmic|POWer|CW|SEGMent")
        self.stored("SENSe<c>:SWEep:TIME", lambda: self.sweeper.sweep_s, Call.value)
        self.stored(
            "OUTPut<n>[:STATe]",
            lambda: self.instrument.transmitting,
            lambda call: setattr(self.instrument, "transmitting", call.flag()),
        )

    def complete(self) -> str | None:
        self.wait_for_sweep()
        return self.whole(1)

    def _forget(self) -> None:
        self._line = self._owed = b""

    def _take(self, data: bytes) -> None:
        self._line += data
        while b"\n" in self._line:
            line, _, self._line = self._line.partition(b"\n")
            try:
                replies = self.scpi.run(line.decode("latin-1"))
            except InputError:  # the world cannot be measured there, as beyond a path's file
                self.scpi.fail(-221)
                continue
            if replies:
                self._answer(replies)
        self._line = self._line[-_LONGEST_LINE:]

    def _answer(self, replies: list[str | bytes]) -> None:
        joined = b";".join(
            reply if isinstance(reply, bytes) else reply.encode("latin-1") for reply in replies
        )
        ending = self.options.block_end if isinstance(replies[-1], bytes) else "line-feed"
        owed, self._owed = self._owed, b"\n" if ending == "late" else b""
        self.port.send(owed)
        self.port.reply(joined + (b"\n" if ending == "line-feed" else b""))
