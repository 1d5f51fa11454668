"""The demo's commands and states. It takes a line and gives the lines of its answer."""

import re
from collections.abc import Callable
from enum import IntEnum

from .options import TiOptions
from .waveform import CannotStartError, Values, Waveform, work_out

COEFFICIENTS = "compRangeBiasAndRxChanPhase"
MEASURE = "measureRangeBiasAndRxChanPhase"
# By the number of arguments.
_RF = {
    "flushCfg": 0, "dfeDataOutputMode": 1, "channelCfg": 3, "adcCfg": 2, "lowPower": 2, "profileCfg": 14,
    "chirpCfg": 8, "frameCfg": 7,
}  # fmt: skip
_STATIC = {
    "adcbufCfg": 5, "lvdsStreamCfg": 4, "analogMonitor": 2, "bpmCfg": 4, "calibData": 3, "CQRxSatMonitor": 5,
    "CQSigImgMonitor": 3, "configDataPort": 2,
}  # fmt: skip
_DYNAMIC = {
    "guiMonitor": 7, "cfarCfg": 9, "cfarFovCfg": 4, "multiObjBeamForming": 3, "calibDcRangeSig": 5,
    "clutterRemoval": 2, "aoaFovCfg": 5, "extendedMaxVelocity": 2, COEFFICIENTS: 25, MEASURE: 3,
}  # fmt: skip
_BY_DIRECTION = ("cfarCfg", "cfarFovCfg")
_FROZEN = ("channelCfg", "adcCfg", "lowPower")
_LEADING_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MAX_TOKENS = 40


class State(IntEnum):
    FRESH = 0
    STARTED = 2
    STOPPED = 3


class AssertionFailedError(Exception):
    """The firmware prints it and halts."""


class _RefusedError(Exception):
    """Its arguments are the lines that come before `Error -1`."""


def _number(token: str) -> float:
    """As C reads it: garbage is 0."""
    match = _LEADING_NUMBER.match(token)
    return max(-1e12, min(float(match[0]), 1e12)) if match else 0.0


class Firmware:
    """One boot's worth of state."""

    def __init__(
        self,
        platform: str,
        options: TiOptions,
        chip_number: Callable[[], int],
        on_start: Callable[[Waveform], None],
        on_stop: Callable[[], None],
        on_package: bool = False,
    ) -> None:
        self.platform, self._options = platform, options
        self._name = platform + "_AOP" * on_package
        self._chip_number, self._on_start, self._on_stop = chip_number, on_start, on_stop
        self.state = State.FRESH
        self.held: dict[str, Values] = {}
        """The latest arguments of each command."""
        self.data_baud = 921600
        self._profiles: list[Values] = []
        self._chirps: list[Values] = []
        self._frozen: list[Values | None] | None = None
        self._waveform: Waveform | None = None
        self._sent: set[str] = set()
        """Of the required commands, since a configuration last took effect."""
        self._counts = _RF | _STATIC | _DYNAMIC | {COEFFICIENTS: 17 if platform == "xWR16xx" else 25}
        if platform in ("xWR18xx", "xWR64xx"):
            del self._counts["bpmCfg"]
        if options.sdk < "03.05":
            del self._counts["calibData"]
        unchecked = {*_RF, *_BY_DIRECTION, "CQRxSatMonitor", "CQSigImgMonitor", "configDataPort"}
        unchecked |= {"calibData"} if platform in ("xWR64xx", "xWR68xx") else set()
        self._required = (set(self._counts) - unchecked) | {
            f"{name} {way}" for name in _BY_DIRECTION for way in "01"
        }

    def banner(self) -> list[str]:
        return ["*" * 42, f"{self._name} MMW Demo {self._options.sdk}", "*" * 42]

    def execute(self, line: str) -> list[str]:
        if line.startswith("%"):
            return ["Skipped"]
        name, *words = [word for word in line.split(" ") if word][:_MAX_TOKENS] or [""]
        values = [_number(word) for word in words]
        actions: dict[str, Callable[[], list[str]]] = {
            "sensorStart": lambda: self._start(values),
            "sensorStop": self._stop,
            "version": self._version,
            "queryDemoStatus": lambda: [
                f"Sensor State: {self.state:d}",
                f"Data port baud rate: {self.data_baud}",
            ],
        }
        if name not in actions and name not in self._counts:
            return [f"'{name}' is not recognized as a CLI command"] if name else []
        try:
            return [*(actions[name]() if name in actions else self._set(name, values)), "Done"]
        except _RefusedError as refusal:
            return [*refusal.args, "Error -1"]

    def _set(self, name: str, values: list[float]) -> list[str]:
        if name in _STATIC and self.state == State.STARTED:
            return ["Ignored: This command is not allowed after sensor has started"]
        if len(values) != self._counts[name] and name != "flushCfg":
            raise _RefusedError("Error: Invalid usage of the CLI command")
        if name in _RF:
            self._set_rf(name, values)
        elif name == "adcbufCfg" and values[4] != 1 and self.platform != "xWR16xx":
            raise _RefusedError("Error: Chirp Threshold must be 1, other values not allowed")
        elif name == "calibData" and values[0] == values[1] == 1:
            raise _RefusedError("Error: Save and Restore can be enabled only one at a time")
        elif name == "configDataPort":
            if not 0 < values[0] <= 3125000:
                raise _RefusedError("Error: Invalid baud rate")
            self.data_baud = max(int(values[0]), 1)
        self.held[f"{name} {values[1]:g}" if name in _BY_DIRECTION else name] = values
        if self.state != State.STARTED:
            self._sent |= {f"{name} {values[1]:g}" if name in _BY_DIRECTION else name} & self._required
        return []

    def _set_rf(self, name: str, values: list[float]) -> None:
        if name == "flushCfg":
            self._profiles, self._chirps = [], []
            self.held = {key: held for key, held in self.held.items() if key not in _RF}
        elif name in ("profileCfg", "chirpCfg", "frameCfg") and "dfeDataOutputMode" not in self.held:
            raise _RefusedError("Error: Configuration is valid only if the DFE Output Mode is Frame")
        elif name == "profileCfg":
            if len(self._profiles) == 4:
                raise _RefusedError
            self._profiles.append(values)
        elif name == "chirpCfg":
            if len(self._chirps) == 512 or all(profile[0] != values[2] for profile in self._profiles):
                raise _RefusedError
            self._chirps.append(values)

    def _start(self, values: list[float]) -> list[str]:
        if self.state == State.STARTED:
            return ["Ignored: Sensor is already started"]
        if values and values[0] != 0:
            raise _RefusedError(
                "Error: Reconfig is not supported, only argument of 0 is",
                "(do not reconfig, just re-start) valid",
            )
        restarts, complete, fresh = bool(values), self._sent == self._required, self.state == State.FRESH
        if fresh and (restarts or not complete):
            raise _RefusedError("Error: Full configuration must be provided before sensor can be started")
        if self._sent and not complete:
            raise _RefusedError(
                "Error: You have provided partial configuration between stop and this command"
            )
        if restarts and complete:
            raise _RefusedError("Error: You have provided complete new configuration, issue 'sensorStart'")
        if not restarts and not complete:
            raise _RefusedError("Error: You have provided no configuration, issue 'sensorStart 0'")
        if not restarts:
            self._reconfigure()
        assert self._waveform is not None
        self.state = State.STARTED
        self._on_start(self._waveform)
        return ["Debug: Init Calibration Status = 0x1ffe"] if fresh else []

    def _reconfigure(self) -> None:
        opened_with = [self.held.get(name) for name in _FROZEN]
        if self._options.halts_at_start or self._frozen not in (None, opened_with):
            raise AssertionFailedError("Exception: ./mss/mmw_cli.c, line 272.")
        try:
            even = self._options.odd_slopes == "rounded-down"
            self._waveform = work_out(self.platform, self.held, self._profiles, self._chirps, even)
        except CannotStartError:
            raise _RefusedError from None
        self._frozen = opened_with
        self._sent.clear()

    def _stop(self) -> list[str]:
        if self.state != State.STARTED:
            return ["Ignored: Sensor is already stopped"]
        self._on_stop()
        self.state = State.STOPPED
        return []

    def _version(self) -> list[str]:
        chip = self._chip_number()
        facts = {
            "Platform": self._name,
            "mmWave SDK Version": self._options.sdk,
            "Device Info": f"IWR{self.platform[3:].upper()} non-secure, simulated",
            "RF F/W Version": "02.00.00.01.17.10.05",
            "RF F/W Patch": "01.02.05.02.20.04.30",
            "mmWaveLink Version": "01.02.05.06",
            "Lot number": str(chip // 10**4),
            "Wafer number": str(chip // 100 % 25),
            "Die coordinates in wafer": f"X = {chip // 10 % 10}, Y = {chip % 10}",
        }
        return [f"{name:<24}: {value}" for name, value in facts.items()]
