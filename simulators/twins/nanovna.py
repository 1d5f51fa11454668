"""The wire twin of a NanoVNA's text shell."""

from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.bench.world import WireTwin
from hil.errors import InputError

from ..vna import SimulatedVna
from .bases.port import Port
from .bases.sweeper import Sweeper, SweeperOptions

_PROMPT = "ch> "
_MOST_ARGUMENTS = 4
_WIDEST_BANDWIDTH_HZ = 4000
_TTRFTECH_BANDWIDTHS_HZ = (1000, 300, 100, 30, 10)
_NOISE_FLOOR_DBM = -115.0
_POWER_DBM = -10.0
_UNCORRECTED_THRU = 0.5 - 0.6j


class NanoVnaOptions(SweeperOptions):
    firmware: Literal["dislord", "ttrftech", "v2"] = "dislord"
    """`v2` is the binary kind, which answers each line end with a 2."""
    version: str | None = None
    has_thru: bool = True
    """False is calibrated for reflection only, and still says `cal'ed`."""
    calibration_is_saved: bool = True
    """If not, ttrftech's `scan` puts an older one in its place."""
    decimal_comma: bool = False
    max_points: int | None = None
    """By default what the bench says of it."""


class NanoVnaTwin(WireTwin):
    Options = NanoVnaOptions
    instrument: SimulatedVna

    def __init__(self, instrument: Any, settings: Mapping[str, Any], options: Any) -> None:
        super().__init__(instrument, settings, options)
        self.port = Port(instrument.role, instrument.world.faults, options, self._take)
        self._is_dislord = options.firmware == "dislord"
        self._max_points: int = options.max_points or settings.get("points_per_scan", 101)
        self._commands: dict[str, Callable[[list[str]], list[str]]] = {
            "version": lambda _: [options.version or ("1.2.52" if self._is_dislord else "0.8.0")],
            "info": lambda _: [f"Board: NanoVNA{'-H 4' if self._is_dislord else ''}", "Simulated"],
            "help": lambda _: [f"Commands: {' '.join(self._commands)}"],
            "scan": self._scan,
            "sweep": self._sweep,
            "frequencies": lambda _: [f"{each:.0f}" for each in self._axis_hz],
            "data": self._data,
            "pause": lambda _: self._run(False),
            "resume": lambda _: self._run(True),
            "bandwidth": self._bandwidth,
            "cal": self._cal,
            "recall": self._recall,
        }
        instrument.noise_floor_dbm = _NOISE_FLOOR_DBM
        self.power_on()

    def power_on(self) -> None:
        self.sweeper = Sweeper(self.instrument, self.options, 101)
        self.sweeper.bandwidth_hz = 1000.0
        self._axis_hz: RealArray = np.round(self.sweeper.frequencies_hz)
        self._last: ComplexArray = np.zeros((101, 2), complex)
        self._typed = ""
        self._is_replaced = False
        self._run(True)

    def start(self) -> dict[str, Any]:
        return {"port": self.port.start()}

    def stop(self) -> None:
        self.port.stop()

    def _take(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            if character == "\r":
                line, self._typed = self._typed, ""
                self._enter(line)
            elif character >= " " and len(self._typed) < (63 if self._is_dislord else 47):
                self._typed += character

    def _enter(self, line: str) -> None:
        if self.options.firmware == "v2":
            self.port.reply(b"2")
            return
        name, *arguments = line.split() or [""]
        if name == "scan" and self.instrument.world.faults.strikes(self.instrument.role, "reboot"):
            self.port.hang_up()
            self.power_on()
            return
        if len(arguments) > _MOST_ARGUMENTS:
            results = [f"too many arguments, max {_MOST_ARGUMENTS}"]
        elif name in self._commands:
            results = self._commands[name](arguments)
        else:
            results = [f"{name}?"] if name else []
        self.port.reply("\r\n".join([line, *results, _PROMPT]).encode("latin-1"))

    def _run(self, running: bool) -> list[str]:
        self.instrument.transmitting = running
        return []

    def _scan(self, arguments: list[str]) -> list[str]:
        numbers = _integers(arguments)
        if len(numbers) < 2:
            return ["usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]"]
        start_hz, stop_hz, points, mask = [*numbers, *[self.sweeper.points, 0][len(numbers) - 2 :]]
        if not 0 < start_hz <= stop_hz:
            return ["frequency range is invalid"]
        if not 0 < points <= self._max_points:
            return [f"sweep points exceeds range {self._max_points}"]
        self._is_replaced |= not (self._is_dislord or self.options.calibration_is_saved)
        self._measure(
            np.round(np.linspace(start_hz, stop_hz, points)), raw=self._is_dislord and bool(mask & 8)
        )
        self.instrument.clock.sleep(points * 2 / self.sweeper.bandwidth_hz)
        self._run(False)
        if self._is_dislord:
            self.sweeper.points = points
        lines = []
        for frequency_hz, waves in zip(self._axis_hz, self._last, strict=True):
            parts = [f"{frequency_hz:.0f}", *map(_pair, waves)]
            lines.append("".join(f"{part} " for bit, part in enumerate(parts) if mask >> bit & 1))
        lines = [line.replace(".", ",") for line in lines] if self.options.decimal_comma else lines
        return lines if mask & 7 else []

    def _measure(self, frequencies_hz: RealArray, raw: bool = False) -> None:
        """Beyond its calibration it extrapolates without notice, which is no better than none."""
        sweeper, self._axis_hz = self.sweeper, frequencies_hz
        lowest_hz, highest_hz = sweeper.calibrated_hz
        covered = lowest_hz - 1 <= frequencies_hz[0] and frequencies_hz[-1] <= highest_hz + 1
        self._run(True)
        self._last = np.zeros((len(frequencies_hz), 2), complex)
        sweeper.sweeps += 1
        try:
            corrected = sweeper.correcting and covered and not (raw or self._is_replaced)
            s = self.instrument.scattering(frequencies_hz, sweeper.bandwidth_hz, _POWER_DBM, corrected)
        except InputError:  # the world cannot be measured there, as beyond a path's file
            return
        self._last[:, : s.shape[1]] = s[:, :, 0]
        if not self.options.has_thru:
            self._last[:, 1] *= _UNCORRECTED_THRU

    def _data(self, arguments: list[str]) -> list[str]:
        if arguments == ["2"]:
            return [_pair(0.03 + 0.01j * self._is_replaced)] * self.sweeper.calibrated_points
        if arguments not in ([], ["0"], ["1"]):
            return ["usage: data [array]"]
        if self.instrument.transmitting:
            self._measure(np.round(self.sweeper.frequencies_hz))
        return [_pair(wave) for wave in self._last[:, int(arguments == ["1"])]]

    def _sweep(self, arguments: list[str]) -> list[str]:
        sweeper, numbers = self.sweeper, _integers(arguments)
        if not arguments:
            return [f"{sweeper.start_hz:.0f} {sweeper.stop_hz:.0f} {sweeper.points}"]
        if len(numbers) not in (2, 3):
            return ["usage: sweep {start(Hz)} [stop(Hz)] [points]"]
        sweeper.set_start(numbers[0])
        sweeper.set_stop(numbers[1])
        sweeper.points = int(np.clip([*numbers, sweeper.points][2], 1, self._max_points))
        self._axis_hz = np.round(sweeper.frequencies_hz)
        return []

    def _bandwidth(self, arguments: list[str]) -> list[str]:
        numbers = _integers(arguments)
        if not self._is_dislord:
            if len(numbers) != 1 or numbers[0] not in _TTRFTECH_BANDWIDTHS_HZ:
                return [f"usage: bandwidth {{{'|'.join(map(str, _TTRFTECH_BANDWIDTHS_HZ))}}}"]
            self.sweeper.bandwidth_hz = numbers[0]
            return []
        if numbers:
            self.sweeper.bandwidth_hz = _WIDEST_BANDWIDTH_HZ / (numbers[0] % 512 + 1)
        divider = round(_WIDEST_BANDWIDTH_HZ / self.sweeper.bandwidth_hz) - 1
        return [f"bandwidth {divider} ({int(self.sweeper.bandwidth_hz)}Hz)"]

    def _cal(self, arguments: list[str]) -> list[str]:
        sweeper = self.sweeper
        if not arguments:
            return [
                ("Es Er Et " if self.options.has_thru else "load Es Er ") * sweeper.has_calibration
                + "cal'ed " * sweeper.correcting
            ]
        if arguments == ["reset"]:
            sweeper.has_calibration = False
        elif arguments not in (["on"], ["off"]):
            return ["usage: cal [load|open|short|thru|done|reset|on|off]"]
        sweeper.correcting = sweeper.has_calibration and arguments == ["on"]
        return []

    def _recall(self, arguments: list[str]) -> list[str]:
        if arguments != ["0"] or not self.options.corrected:
            return ["Err, default load"]
        self.power_on()
        return []


def _integers(words: list[str]) -> list[int]:
    """Empty unless all are whole numbers that fit 32 bits."""
    try:
        numbers = [int(word, 0) for word in words]
    except ValueError:
        return []
    return numbers if all(0 <= number < 2**32 for number in numbers) else []


def _pair(wave: complex) -> str:
    return f"{wave.real:.9f} {wave.imag:.9f}"
