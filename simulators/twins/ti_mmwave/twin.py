"""The board: its command line, its data port and its capture card around one firmware."""

import itertools
import re
import threading
import time
from collections.abc import Iterator, Mapping
from typing import Any

from hil.arrays import Array
from hil.bench.world import WireTwin
from hil.instruments.clock import SimulatedClock

from ...radar import SimulatedRadar
from ...seeds import generator
from ..bases.port import Port
from .card import CardTwin
from .data_line import DataLine
from .firmware import AssertionFailedError, Firmware
from .front_end import FrontEnd
from .options import TiOptions
from .outputs import Results, lvds_bytes
from .waveform import Waveform

_PROMPT = b"mmwDemo:/>"
_LINE_BYTES = 255
_BOOT_S = 0.5
_LINE_END = re.compile(rb"[\r\n]")


def _printed(lines: list[str]) -> bytes:
    return "".join(f"{line}\n\r" for line in lines).encode("latin-1")


class TiMmwaveTwin(WireTwin):
    """On a simulated clock a finite burst is sent at once. Endless frames, and all on a real clock, are paced."""

    Options = TiOptions
    instrument: SimulatedRadar
    options: TiOptions

    def __init__(self, instrument: SimulatedRadar, settings: Mapping[str, Any], options: TiOptions) -> None:
        super().__init__(instrument, settings, options)
        board: str = settings["board"]
        role, self._faults = instrument.role, instrument.world.faults
        self._platform = options.platform or f"xWR{board[3:5]}xx"
        self._on_package = board.endswith(("AOP", "ODS"))  # the ODS demo is built from the AOP's
        self._front_end = FrontEnd(instrument, board, options, bool(settings["card_address"]))
        self.port = Port(role, self._faults, options, self._hear, on_idle=self._idle)
        self.data_line = DataLine(role, self._faults, options) if settings["data_port"] else None
        self.card = (
            CardTwin(role, options, instrument.clock, self.reboot) if settings["card_address"] else None
        )
        self._lock = threading.RLock()
        self._stopped = threading.Event()
        self._stream: threading.Thread | None = None
        self._booting_until_s: float | None = None
        self._power_up()

    def start(self) -> dict[str, Any]:
        leads: dict[str, Any] = {
            name: self.settings[name]
            for name in ("data_port", "card_address", "host_address", "card_control_port", "card_data_port")
        }
        leads |= self.card.start() if self.card else {}
        leads |= {"data_port": self.data_line.start()} if self.data_line else {}
        return {"command_port": self.port.start(), **leads}

    def stop(self) -> None:
        self.port.stop()
        self._stop_frames()
        for part in (self.card, self.data_line):
            if part:
                part.stop()

    def reboot(self) -> None:
        """As its reset button does."""
        with self._lock:
            self._stop_frames()
            self._front_end.reboot()
            self._power_up()
            self._booting_until_s = time.monotonic() + _BOOT_S

    def _power_up(self) -> None:
        world = self.instrument.world
        self.firmware = Firmware(
            self._platform,
            self.options,
            lambda: int(generator(world.seed, world.serial, "chip").integers(10**10, 10**11)),
            self._start_frames,
            self._stop_frames,
            self._on_package,
        )
        self.halted = False
        self._line = b"\xfe\x00\xf8" if self.options.junk_at_boot else b""

    def _finish_booting(self) -> bytes:
        self._booting_until_s = None
        return _printed(self.firmware.banner()) + _PROMPT

    def _idle(self) -> None:
        with self._lock:
            if self._booting_until_s is not None and time.monotonic() > self._booting_until_s:
                self.port.send(self._finish_booting())

    def _hear(self, data: bytes) -> None:
        with self._lock:
            if self._booting_until_s is not None:
                # The bytes are lost, as in any boot. It ends now, so that nobody has to wait for it.
                self.port.send(self._finish_booting())
                return
            while data and not self.halted:
                room = _LINE_BYTES - len(self._line)
                end = _LINE_END.search(data, 0, room)
                if end is None and len(data) < room:
                    self._line += data
                    self.port.send(data)
                    return
                typed, data = (data[: end.end()], data[end.end() :]) if end else (data[:room], data[room:])
                line, self._line = (self._line + typed).rstrip(b"\r\n"), b""
                self.port.reply(typed.replace(b"\r", b"\r\n") + self._answer(line.decode("latin-1")))
                # Reception is off while a command runs. Only the second half of CR LF is early enough.
                data = data[:1] if typed.endswith(b"\r") and data.startswith(b"\n") else b""

    def _answer(self, line: str) -> bytes:
        if line.startswith("sensorStart") and self._faults.strikes(self.instrument.role, "reboot"):
            self.reboot()
            return self._finish_booting()
        try:
            return _printed(self.firmware.execute(line)) + _PROMPT
        except AssertionFailedError as failure:
            self.halted = True
            return _printed([str(failure)])

    def _start_frames(self, waveform: Waveform) -> None:
        if not waveform.is_triggered:
            return
        self.instrument.transmitting = True
        self._front_end.recalibrate()
        if self.card:
            self.card.notice_start()
        at_once = waveform.frames > 0 and isinstance(self.instrument.clock, SimulatedClock)
        frames = self._front_end.frames(waveform, at_once)
        # Measured before the reply, while the driver waits and simulated time stands still.
        frames = itertools.chain([next(frames)], frames)
        loses_data = self._faults.strikes(self.instrument.role, "lost-packets")
        self._stopped.clear()
        self._stream = threading.Thread(
            target=self._send_frames, args=(waveform, frames, at_once, loses_data), name="frames", daemon=True
        )
        self._stream.start()

    def _stop_frames(self) -> None:
        self._stopped.set()
        if stream := self._stream:
            stream.join()
        self._stream, self.instrument.transmitting = None, False

    def _send_frames(
        self, waveform: Waveform, frames: Iterator[Array], at_once: bool, loses_data: bool
    ) -> None:
        due_s = time.monotonic() + waveform.chirping_s
        for number, frame in enumerate(frames, 1):
            if self._stopped.wait(0 if at_once else due_s - time.monotonic()):
                return
            due_s = max(due_s, time.monotonic() - waveform.period_s) + waveform.period_s
            loses = loses_data and number == 1
            if self.card and waveform.streams_lvds:
                self.card.take(lvds_bytes(frame), loses, self._stopped)
            sending_s = self._send_results(frame, number, waveform, loses and not waveform.streams_lvds)
            if number != waveform.frames and waveform.chirping_s + sending_s > waveform.period_s:
                self.halted = True
                self.port.send(_printed(["Obj Det DPC Exception: objectdetection.c, line 610."]))
                return

    def _send_results(self, frame: Array, number: int, waveform: Waveform, loses_bytes: bool) -> float:
        """Returns how long the data port is busy."""
        results = Results(
            frame, waveform, dict(self.firmware.held), self.options, self._platform, self._on_package
        )
        if line := results.measured_line():
            self.port.send(_printed([line]))
        data = results.data_port_bytes(number)
        if self.data_line:
            middle = len(data) // 2
            self.data_line.send(data[:middle] + data[middle + 6 :] if loses_bytes else data)
        return len(data) * 10 / self.firmware.data_baud
