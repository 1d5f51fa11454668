"""What the SCPI analysers share. None is ever preset: each works in the user's channel, and hands it back."""

import re
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from hil.arrays import ComplexArray, RealArray
from hil.errors import InputError, InstrumentError, TransientFault
from hil.instruments.base import Context, Identity
from hil.instruments.vna import FrequencySweep, Parameter, Traces, Vna, VnaSettings, span_text
from hil.units import Seconds

from ..links.confirming import confirmed
from ..links.scpi import BOOLEAN, KEYWORD, NUMBER, Refused, Scpi
from ..links.visa_link import VisaLink

DATA_FORMAT = r"[A-Za-z]+(?:32)?(?: *, *\+?[0-9]+)?"

_POWER_TOLERANCE_DB = 0.1
_LARGEST_PLAUSIBLE = 1e4
_SWEEP_MARGIN = 2.0


class ScpiVnaSettings(VnaSettings):
    address: str
    """A VISA resource, such as TCPIP0::host::5025::SOCKET or TCPIP0::host::hislip0::INSTR."""
    visa_library: str = "@py"
    """`@ivi` takes the vendor's VISA that is installed."""
    channel: int = Field(default=1, ge=1, le=999)
    """The one that holds the calibration."""
    timeout_s: Seconds = Field(default=5.0, gt=0)
    """For a reply, besides the time that a sweep takes."""

    @field_validator("address")
    @classmethod
    def _is_a_resource(cls, address: str) -> str:
        if not re.fullmatch(r"[A-Za-z]+[^\s:]*::[^\s?*]+", address.strip()):
            raise InputError(f"'{address}' is no VISA resource. Write it as TCPIP0::host::5025::SOCKET.")
        return address.strip()


def parameter_name(parameter: Parameter, separator: str = "_") -> str:
    receiving, driven = parameter
    return f"S{receiving}{separator if max(parameter) > 9 else ''}{driven}"


class ScpiVna(Vna):
    address_fields = ("address",)
    settings: ScpiVnaSettings
    output: ClassVar[str] = "OUTP"
    bandwidth: ClassVar[str] = "BWID"
    tells_sweep_time: ClassVar[bool] = True
    knows_calibrated_span: ClassVar[bool] = False
    """Whether it reports correction as off beyond its calibration, instead of extrapolating."""

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.scpi = Scpi(VisaLink(context, settings.address, settings.visa_library, settings.timeout_s))
        self.sense, self.calc = f"SENS{settings.channel}", f"CALC{settings.channel}"
        self.undo: dict[str, Callable[[], None]] = {}
        """What `close` must do besides restoring settings."""
        self._is_open = self._may_radiate = False
        self._prepared: tuple[FrequencySweep, tuple[Parameter, ...]] | None = None
        self._sweep_s = self._longest_s = 0.0
        self._number_type: str | None = None

    @abstractmethod
    def greet(self) -> None:
        """Checks that this is an analyser of its family, and recalls a calibration if one is asked for."""

    @abstractmethod
    def calibration_state(self) -> dict[str, Any]:
        """What tells the calibration in use from another."""

    @abstractmethod
    def take_trigger(self) -> None:
        """Stops free running, so that only `trigger` starts a sweep."""

    @abstractmethod
    def choose_format(self) -> bool:
        """Sets the data format, and returns whether it is 64-bit binary rather than ASCII."""

    @abstractmethod
    def define_traces(self, parameters: Sequence[Parameter]) -> None: ...

    @abstractmethod
    def correction(self, parameter: Parameter) -> tuple[bool, str]:
        """Whether it is corrected, and the analyser's word for that."""

    @abstractmethod
    def trigger(self, averages: int) -> list[str]:
        """The commands that restart averaging and take that many sweeps."""

    @abstractmethod
    def axis_query(self, parameter: Parameter) -> str: ...

    @abstractmethod
    def data_query(self, parameter: Parameter) -> str:
        """It may first select the trace."""

    def set_averages(self, averages: int) -> None:
        self.scpi.change(f"{self.sense}:AVER:COUN", averages, NUMBER)
        self.scpi.change(f"{self.sense}:AVER", "ON" if averages > 1 else "OFF", BOOLEAN)

    def confirm_sweep_ended(self, allowed_s: float) -> None:
        """For an analyser whose *OPC? may come early."""

    def open(self) -> None:
        self._prepared = None
        self.scpi.connect()
        self.greet()
        self._is_open = True

    def reconnect(self) -> None:
        """Keeps the memory of the user's settings, which `close` would spend."""
        self.open()

    def identify(self) -> Identity:
        maker, model, serial, firmware = self.scpi.identity
        corrected = self.scpi.is_on(f"{self.sense}:CORR:STAT")
        return Identity(maker, model, serial, firmware, {"corrected": corrected, **self.calibration_state()})

    def make_safe(self) -> None:
        try:
            self.scpi.send(f"{self.output} OFF", "ABOR")
        except Refused:
            # A command that an interrupt cut short may have left its error in the queue.
            self.scpi.send(f"{self.output} OFF")
        if self.scpi.is_on(self.output):
            raise InstrumentError(
                self.role, "still has RF on", f"{self.output} OFF", cure="Turn it off by hand."
            )
        self._may_radiate = False

    def close(self) -> None:
        """RF stays off, whatever it was before."""
        try:
            if self._may_radiate:
                self.make_safe()
            if self._is_open or self.undo:
                self._hand_back()
        finally:
            self._is_open, self._prepared = False, None
            self.scpi.close()

    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        prepared, self._prepared = self._prepared, None
        if prepared != (sweep, tuple(parameters)):
            self._prepare(sweep, parameters, is_new_sweep=prepared is None or prepared[0] != sweep)
        states = [self.correction(parameter) for parameter in parameters]
        for parameter, (corrected, word) in zip(parameters, states, strict=True):
            self.insist_on_correction(corrected, f"{parameter_name(parameter)}: {word}")
        self._sweep(sweep)
        frequency_hz = self._axis(sweep, parameters[0])
        values = np.array([self._trace(parameter, sweep.points) for parameter in parameters])
        self.scpi.send()
        self._prepared = sweep, tuple(parameters)
        words = ", ".join(sorted({word for _, word in states}))
        return Traces(frequency_hz, values, all(corrected for corrected, _ in states), words)

    def expect_family(self, makers: str, cure: str = "Check the address and the driver's name.") -> None:
        if not re.search(makers, ",".join(self.scpi.identity[:2]), re.IGNORECASE):
            raise InstrumentError(
                self.role, "is not this driver's", "*IDN?", ",".join(self.scpi.identity), cure
            )

    def expect_ports(self, query: str) -> None:
        if (ports := int(float(self.scpi.ask(query, NUMBER)))) < self.settings.ports:
            raise InstrumentError(
                self.role, f"has only {ports} ports", query, cure="Correct 'ports' in the bench."
            )

    def remember_stimulus(self) -> None:
        # The type comes first, since an analyser in CW mode does not tell its start frequency.
        if "correction" not in self.undo and self.scpi.is_on(f"{self.sense}:CORR:STAT"):
            self.undo["correction"] = self._switch_correction_on
        self.scpi.remember(f"{self.sense}:SWE:TYPE", KEYWORD)
        if self.scpi.ask(f"{self.sense}:SWE:TYPE?", KEYWORD) != "LIN":
            self.scpi.send(f"{self.sense}:SWE:TYPE LIN")
        for name in ("FREQ:STOP", "FREQ:STAR", "SWE:POIN", self.bandwidth):
            self.scpi.remember(f"{self.sense}:{name}", NUMBER)
        self.scpi.remember(f"SOUR{self.settings.channel}:POW", NUMBER)

    def _prepare(self, sweep: FrequencySweep, parameters: Sequence[Parameter], is_new_sweep: bool) -> None:
        if is_new_sweep:
            self.take_trigger()
            self._number_type = "<f8" if self.choose_format() else None
            self._set_stimulus(sweep)
            self.set_averages(sweep.averages)
        self.define_traces(parameters)
        bandwidth_hz = float(self.scpi.ask(f"{self.sense}:{self.bandwidth}?", NUMBER))
        slowdown = max(sweep.if_bandwidth_hz / max(bandwidth_hz, 0.1), 1.0)
        limits = self.describe()
        self._sweep_s = (limits.measure_seconds(sweep, parameters) - limits.overhead_s) * slowdown
        told_s = float(self.scpi.ask(f"{self.sense}:SWE:TIME?", NUMBER)) if self.tells_sweep_time else 0.0
        # The user's own traces are swept too, on every port.
        self._longest_s = _SWEEP_MARGIN * limits.ports * max(self._sweep_s, told_s * sweep.averages)

    def _set_stimulus(self, sweep: FrequencySweep) -> None:
        self.remember_stimulus()
        if self.settings.require_correction and not (
            self.knows_calibrated_span or self.settings.calibrated_range_hz
        ):
            found_hz = [float(self.scpi.originals[f"{self.sense}:FREQ:{end}"]) for end in ("STAR", "STOP")]
            if not sweep.lies_within(*found_hz):
                problem = f"was found sweeping {span_text(*found_hz)}, and would extrapolate its calibration to {sweep}"
                cure = "Narrow the sweep, or state calibrated_range_hz if the calibration covers more."
                raise InstrumentError(self.role, problem, cure=cure)
        power = f"SOUR{self.settings.channel}:POW"
        self.scpi.send(
            f"{self.sense}:SWE:POIN {sweep.points}",
            f"{self.sense}:FREQ:STAR {sweep.start_hz:.15g}",
            f"{self.sense}:FREQ:STOP {sweep.stop_hz:.15g}",
            f"{self.sense}:{self.bandwidth} {sweep.if_bandwidth_hz:.15g}",
            f"{power} {sweep.power_dbm:g}",
        )
        asked = {
            f"{self.sense}:SWE:POIN": (sweep.points, 0.0),
            f"{self.sense}:FREQ:STAR": (sweep.start_hz, 2 + 1e-9 * sweep.start_hz),
            f"{self.sense}:FREQ:STOP": (sweep.stop_hz, 2 + 1e-9 * sweep.stop_hz),
            power: (sweep.power_dbm, _POWER_TOLERANCE_DB),
        }
        for header, (value, tolerance) in asked.items():
            if abs(float(reply := self.scpi.ask(f"{header}?", NUMBER)) - value) > tolerance:
                cure = "It lies beyond this model's range: change the sweep."
                raise InstrumentError(
                    self.role, "did not take a setting", f"{header} {value:.15g}", reply, cure
                )

    def _sweep(self, sweep: FrequencySweep) -> None:
        self._may_radiate = True
        began_s, patience_s = self.clock.now(), self.clock.wall_seconds(self._longest_s)
        self.scpi.send(f"{self.output} ON", *self.trigger(sweep.averages), extra_s=patience_s)
        self.clock.sleep(began_s + self._sweep_s - self.clock.now())
        self.scpi.ask("*OPC?", r"\+?1", patience_s)
        self.confirm_sweep_ended(self._longest_s + self.settings.timeout_s)

    def _axis(self, sweep: FrequencySweep, parameter: Parameter) -> RealArray:
        query = self.axis_query(parameter)
        if self._number_type is None:
            frequency_hz = self.scpi.ask_numbers(query, sweep.points)
        else:
            frequency_hz = np.frombuffer(self.scpi.ask_block(query, sweep.points), "<f8")
        with np.errstate(all="ignore"):
            if self._number_type:
                # Manuals disagree on which byte order SWAP is. The axis is known, so it tells.
                self._number_type = "<f8" if sweep.has_axis(frequency_hz) else ">f8"
                frequency_hz = frequency_hz.view(self._number_type).astype(float)
            if sweep.has_axis(frequency_hz):
                return frequency_hz
        raise TransientFault(
            self.role, f"did not sweep {sweep}", query, cure="Leave its settings alone during a run."
        )

    def _trace(self, parameter: Parameter, points: int) -> ComplexArray:
        query = self.data_query(parameter)

        def read() -> bytes:
            if self._number_type is None:
                return self.scpi.ask_numbers(query, 2 * points).tobytes()
            return self.scpi.ask_block(query, 2 * points)

        # The sweep has ended, so only the wire can make two readings differ.
        numbers = np.frombuffer(confirmed(self.role, read), self._number_type or float)
        with np.errstate(all="ignore"):
            if not (np.abs(numbers) < _LARGEST_PLAUSIBLE).all():
                cure = "Check that no receiver is overloaded, or try another transport."
                raise TransientFault(self.role, "sent values that are absurd", query, cure=cure)
        return np.asarray(numbers[::2] + 1j * numbers[1::2])

    def _hand_back(self) -> None:
        """One step that is refused does not keep the rest from being restored."""
        scpi = self.scpi
        steps = [work for name, work in reversed(self.undo.items()) if name != "correction"]
        steps += [
            partial(scpi.send, f"{header} {value}") for header, value in reversed(scpi.originals.items())
        ]
        steps += [work for name, work in self.undo.items() if name == "correction"]
        self.undo, scpi.originals = {}, {}
        refusals = []
        for step in steps:
            try:
                try:
                    step()
                except TransientFault:
                    step()
            except Refused as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]

    def _switch_correction_on(self) -> None:
        """A sweep beyond the calibrated span switches it off, and going back does not switch it on."""
        if not self.scpi.is_on(f"{self.sense}:CORR:STAT"):
            self.scpi.send(f"{self.sense}:CORR:STAT ON")
