"""The NanoVNA, NanoVNA-H and -H4, through their text shell."""

import dataclasses
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import Field

from hil.arrays import RealArray
from hil.errors import InstrumentError, TransientFault
from hil.instruments.base import Context, Identity
from hil.instruments.vna import FrequencySweep, Parameter, Traces, Vna, VnaDescription, VnaSettings, span_text
from hil.units import Hertz, Seconds

from .links.confirming import confirmed
from .links.serial_link import SerialLink

_PROMPT = b"ch> "
_DECIMAL_COMMA = re.compile(r"(?<=[0-9]),(?=[0-9])")  # an option of DiSlord's firmware
_BAUD = 115200
_FREQUENCY_S11_S21 = 7
_OLDEST_FIRMWARE = (0, 7, 1)
_SLOWEST_POINT_S = 0.3  # about 0.2 s at a bandwidth of 10 Hz
_LARGEST_PLAUSIBLE = 1e4
_LARGEST_DIVIDER = 511
_SAME_TERM = 1e-4  # above the rounding of interpolation, and below the noise between two calibrations


class NanoVnaSettings(VnaSettings):
    port: str
    """Such as COM5 or /dev/ttyACM0."""
    ports: int = Field(default=2, ge=1, le=2)
    frequency_range_hz: tuple[Hertz, Hertz] = (50e3, 1.5e9)
    points_per_scan: int = Field(default=101, ge=11, le=401)
    """The -H4 takes 401. Longer sweeps are joined from several scans."""
    timeout_s: Seconds = Field(default=2.0, gt=0)
    """For a reply, besides the time that a scan takes."""


class NanoVna(Vna):
    """A NanoVNA with the text shell. Only port 1 has a source, and its power is not set."""

    Settings = NanoVnaSettings
    settings: NanoVnaSettings
    address_fields = ("port",)

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self._link = SerialLink(context, settings.port, _BAUD, settings.timeout_s)
        self._in_step = False
        self._probes = 0
        self._is_vouched = False
        self._firmware = ""
        self._found: tuple[int, int, int] | None = None
        self._undo: dict[str, str] = {}

    def describe(self) -> VnaDescription:
        return dataclasses.replace(super().describe(), drives_every_port=False, min_points=2)

    def caveats(self) -> list[str]:
        return ["Its shell cannot switch the source off: a paused sweep may leave a weak carrier on port 1."]

    def confirms_safe(self) -> bool:
        return False

    def open(self) -> None:
        self._in_step = False
        self._link.open()
        self._firmware = self._one_line("version", r"[ -~]+")[0]
        version = re.search(r"(\d{1,4})\.(\d{1,4})\.(\d{1,4})", self._firmware)
        if version and tuple(map(int, version.groups())) < _OLDEST_FIRMWARE:
            raise InstrumentError(
                self.role, "cannot scan", "version", self._firmware, "Install 0.7.1 or later."
            )
        if self._found is None:
            start_hz, stop_hz, points = confirmed(
                self.role, lambda: self._one_line("sweep", r"(\d{1,12}) (\d{1,12}) (\d{1,5})").groups()
            )
            self._found = int(start_hz), int(stop_hz), int(points)

    def reconnect(self) -> None:
        """Keeps the memory of the user's sweep, which `close` would spend."""
        self.open()

    def close(self) -> None:
        """It stays paused: 'resume' on its own menu starts it again."""
        self._is_vouched = False
        undo, self._undo, self._found = self._undo, {}, None
        try:
            for command in [*undo.values(), "pause"] if undo else ():
                self._do(command)
        finally:
            self._link.close()

    def identify(self) -> Identity:
        boards = [line.partition(":")[2].strip() for line in self._ask("info") if line.startswith("Board:")]
        state = {"corrected": "cal'ed" in self._terms()}
        return Identity("NanoVNA", boards[0] if boards else "NanoVNA", firmware=self._firmware, state=state)

    def make_safe(self) -> None:
        """The shell cannot switch the source off. Pausing is all there is."""
        self._do("pause")

    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        assert self._found is not None
        terms = self._terms()
        needed = {"cal'ed", "Es", "Er"} | ({"Et"} if (2, 1) in parameters else set())  # Et comes from a thru
        corrected = needed <= terms
        self.insist_on_correction(corrected, " ".join(sorted(terms)))
        is_unvouched = self.settings.require_correction and not self.settings.calibrated_range_hz
        if is_unvouched and not sweep.lies_within(*self._found[:2]):
            problem = (
                f"was found sweeping {span_text(*self._found[:2])}, and would extrapolate its calibration"
            )
            cure = "Narrow the sweep, or state calibrated_range_hz if the calibration covers more."
            raise InstrumentError(self.role, f"{problem} to {sweep}", cure=cure)
        self._undo.setdefault("sweep", "sweep {} {} {}".format(*self._found))
        if corrected:
            self._refuse_unsaved()
        self._set_bandwidth(sweep.if_bandwidth_hz)
        segments = np.array_split(
            sweep.frequencies_hz, math.ceil(sweep.points / self.settings.points_per_scan)
        )
        rows = np.mean(
            [np.vstack([self._scan(part) for part in segments]) for _ in range(sweep.averages)], axis=0
        )
        traces = {(1, 1): rows[:, 1] + 1j * rows[:, 2], (2, 1): rows[:, 3] + 1j * rows[:, 4]}
        values = np.array([traces[receiving, driven] for receiving, driven in parameters])
        return Traces(rows[:, 0], values, corrected, "one-way" if corrected else "off")

    def _scan(self, frequencies_hz: RealArray) -> RealArray:
        points = len(frequencies_hz)
        command = f"scan {frequencies_hz[0]:.0f} {frequencies_hz[-1]:.0f} {points} {_FREQUENCY_S11_S21}"
        self.clock.sleep(0)  # where an abort lands, since a scan cannot be interrupted
        lines = self._ask(command, self.clock.wall_seconds(points * _SLOWEST_POINT_S))
        if len(lines) == 1 and re.match(r"usage|frequency range|sweep points|scan\?", lines[0]):
            cure = "Check frequency_range_hz and points_per_scan against the model."
            raise InstrumentError(self.role, "refused a scan", command, lines[0], cure)
        try:
            rows = np.array([line.split() for line in lines], float).reshape(points, 5)
        except ValueError:
            raise self._garbled(lines) from None
        axis = FrequencySweep(frequencies_hz[0], frequencies_hz[-1], points)
        if not (axis.has_axis(rows[:, 0]) and (np.abs(rows[:, 1:]) < _LARGEST_PLAUSIBLE).all()):
            raise self._garbled(lines)
        # It holds the scan until the next, so only the wire can make a second reading differ.
        for array, columns in enumerate((slice(1, 3), slice(3, 5))):
            again = [line.split() for line in self._ask(f"data {array}")[:points]]
            if again != [line.split()[columns] for line in lines]:
                raise self._garbled(lines)
        return np.column_stack([np.round(axis.frequencies_hz), rows[:, 1:]])

    def _set_bandwidth(self, bandwidth_hz: float) -> None:
        """Only on firmware that tells its present one, since no other could be restored."""
        reply = confirmed(self.role, lambda: " ".join(self._ask("bandwidth")))
        told = re.fullmatch(r"bandwidth (\d{1,4}) \((\d{1,6})Hz\)", reply)
        if told:
            widest_hz = (int(told[1]) + 1) * int(told[2])
            divider = min(max(round(widest_hz / bandwidth_hz) - 1, 0), _LARGEST_DIVIDER)
            if divider != int(told[1]):
                self._undo.setdefault("bandwidth", f"bandwidth {told[1]}")
                self._ask(f"bandwidth {divider}")

    def _terms(self) -> set[str]:
        return set(" ".join(self._ask("cal")).split())

    def _refuse_unsaved(self) -> None:
        """ttrftech's `scan` puts the last saved calibration in place of the present one.

        A scan of the very sweep that it was found with changes the error terms only if they were not saved.
        """
        if self._is_vouched or not self._firmware.startswith("0."):
            return
        assert self._found is not None
        before = self._error_term()
        self._scan(np.linspace(*self._found[:2], min(self._found[2], self.settings.points_per_scan)))
        after = self._error_term()
        if before.shape != after.shape or not np.allclose(before, after, rtol=0, atol=_SAME_TERM):
            problem = "had a calibration that was not saved, and its firmware has put the last saved one in its place"
            raise InstrumentError(self.role, problem, cure="Calibrate again, and save that to a slot.")
        self._is_vouched = True

    def _error_term(self) -> RealArray:
        """The directivity."""
        lines = confirmed(self.role, lambda: self._ask("data 2"))
        try:
            return np.array(" ".join(lines).split(), float)
        except ValueError:
            raise self._garbled(lines) from None

    def _do(self, command: str) -> None:
        lines = self._ask(command)
        if lines and not command.startswith("bandwidth"):
            raise self._garbled(lines)

    def _one_line(self, command: str, form: str) -> re.Match[str]:
        lines = self._ask(command)
        if len(lines) != 1 or not (match := re.fullmatch(form, lines[0])):
            raise self._garbled(lines)
        return match

    def _ask(self, command: str, extra_s: float = 0.0) -> list[str]:
        """The lines between the echo and the prompt."""
        if not self._in_step:
            self._resynchronise()
        self._in_step = False
        self._link.write(f"{command}\r".encode())
        reply = self._link.read_until(_PROMPT, self.settings.timeout_s + extra_s).removesuffix(_PROMPT)
        echo, *lines = [line.strip() for line in reply.decode("latin-1").split("\r\n")]
        if echo != command or not reply.isascii():
            raise self._link.garbled(reply)
        self._in_step = True
        return [_DECIMAL_COMMA.sub(".", line) for line in lines if line]

    def _resynchronise(self) -> None:
        """An unknown word is echoed with a question mark, so one never used before marks the end of old replies."""
        if not self._link.is_open:
            self._link.open()
        self._probes += 1
        word = f"hil{self._probes}".encode()
        self._link.write(b"\r" + word + b"\r")
        scan_s = (
            self.clock.wall_seconds(self.settings.points_per_scan * _SLOWEST_POINT_S) if self._undo else 0.0
        )
        try:
            self._link.read_until(word + b"?\r\n" + _PROMPT, self.settings.timeout_s + scan_s)
        except TransientFault as fault:
            if isinstance(fault.reply, bytes) and fault.reply and not fault.reply.strip(b"2\0"):
                cure = "The V2 and its kin speak a binary protocol, which this driver does not."
                raise InstrumentError(
                    self.role, "is a NanoVNA V2", fault.command, fault.reply, cure
                ) from fault
            raise

    def _garbled(self, lines: list[str]) -> TransientFault:
        self._in_step = False
        return self._link.garbled("\n".join(lines))
