"""A vector network analyser."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, PositiveInt, model_validator

from hil.arrays import ComplexArray, RealArray
from hil.errors import InputError, InstrumentError
from hil.instruments.base import Context, Instrument
from hil.instruments.rf_path import Lead, RfPath, files_of
from hil.schema import Schema
from hil.units import Dbm, Hertz, Ohms, Seconds

Parameter = tuple[int, int]
"""(receiving port, driven port), counted from 1: S21 is (2, 1)."""

_DWELL_PER_BANDWIDTH = 1.2  # an IF filter takes a little over 1/bandwidth to settle
_SAME_FREQUENCY_FRACTION = 1e-9
_SAME_FREQUENCY_HZ = 2.0  # some analysers count in whole hertz


def span_text(lowest_hz: float, highest_hz: float) -> str:
    return f"{lowest_hz / 1e9:.9g} to {highest_hz / 1e9:.9g} GHz"


@dataclass(frozen=True)
class FrequencySweep:
    """One linear sweep of an analyser."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float = 1e3
    power_dbm: float = -10.0
    averages: int = 1

    @property
    def frequencies_hz(self) -> RealArray:
        return np.linspace(self.start_hz, self.stop_hz, self.points)

    def has_axis(self, frequency_hz: RealArray) -> bool:
        """Whether these are its frequencies."""
        return np.shape(frequency_hz) == (self.points,) and bool(
            np.allclose(frequency_hz, self.frequencies_hz, _SAME_FREQUENCY_FRACTION, _SAME_FREQUENCY_HZ)
        )

    def lies_within(self, lowest_hz: float, highest_hz: float) -> bool:
        return (
            lowest_hz - _SAME_FREQUENCY_HZ <= self.start_hz
            and self.stop_hz <= highest_hz + _SAME_FREQUENCY_HZ
        )

    def __str__(self) -> str:
        return f"{self.points} points from {span_text(self.start_hz, self.stop_hz)}"


class SweepSpec(Schema):
    """A sweep as a bench or a step states it. What a step leaves out is the bench's."""

    start_hz: Hertz | None = Field(default=None, gt=0)
    stop_hz: Hertz | None = Field(default=None, gt=0)
    points: int | None = Field(default=None, ge=1)
    if_bandwidth_hz: Hertz | None = Field(default=None, ge=1)
    power_dbm: Dbm | None = None
    averages: int | None = Field(default=None, ge=1, le=999)

    def over(self, defaults: "SweepSpec") -> FrequencySweep:
        stated = defaults.model_dump(exclude_none=True) | self.model_dump(exclude_none=True)
        if missing := [name for name in ("start_hz", "stop_hz", "points") if name not in stated]:
            raise InputError(
                f"the sweep has no {missing[0]}. Give it here or to the bench's vna, as in "
                "'sweep: {start_hz: 9.4 GHz, stop_hz: 9.6 GHz, points: 21}'."
            )
        return FrequencySweep(**stated)


class VnaSettings(Schema):
    """What a bench says of any analyser. A driver's settings extend it."""

    ports: int = Field(default=2, ge=1, le=64)
    frequency_range_hz: tuple[Hertz, Hertz] = (9e3, 120e9)
    """What the model can sweep."""
    max_points: int = Field(default=100_001, ge=1)
    max_power_dbm: Dbm = 0.0
    """No sweep may ask for more. It protects whatever is connected."""
    sweep: SweepSpec = Field(default_factory=SweepSpec)
    wiring: dict[PositiveInt, Lead] = Field(default_factory=dict)
    """By port: where those lead that do not pass through the switch."""
    require_correction: bool = True
    """False measures with the analyser's error correction off, and says so in the result."""
    calibrated_range_hz: tuple[Hertz, Hertz] | None = None
    """The span that the analyser's calibration covers."""
    reference_impedance_ohm: Ohms = Field(default=50.0, gt=0)
    overhead_s: Seconds = Field(default=0.03, ge=0)
    """What a measurement takes besides its points, for estimates."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name in ("frequency_range_hz", "calibrated_range_hz"):
            if (span := getattr(self, name)) and not 0 < span[0] <= span[1]:
                raise InputError(f"{name} is [lowest, highest], both above 0.")
        if max(self.wiring, default=0) > self.ports:
            raise InputError(
                f"wiring names port {max(self.wiring)} of {self.ports}. Set 'ports', or correct it."
            )
        if len({lead.terminal for lead in self.wiring.values()}) < len(self.wiring):
            raise InputError("wiring leads two ports to one terminal. Correct one.")
        return self


@dataclass(frozen=True)
class VnaDescription:
    """What an analyser can do, for checking and timing a plan."""

    ports: int
    frequency_hz: tuple[float, float]
    max_points: int
    drives_every_port: bool = True
    """False if only port 1 has a source."""
    min_points: int = 1
    overhead_s: float = 0.0

    def drives(self, port: int) -> bool:
        return self.drives_every_port or port == 1

    def measure_seconds(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> float:
        passes = sweep.averages * len({driven for _, driven in parameters})
        return self.overhead_s + passes * sweep.points * _DWELL_PER_BANDWIDTH / sweep.if_bandwidth_hz


@dataclass(frozen=True, eq=False)
class Traces:
    """The S-parameters of one sweep, with the frequencies at which they were measured."""

    frequency_hz: RealArray
    values: ComplexArray
    """[parameter, frequency], all from one trigger, in the `rf` convention."""
    corrected: bool
    correction: str = ""
    """The analyser's own word for it, such as that it is interpolated."""


class Vna(Instrument):
    """A driver supplies `acquire`; the checks before and after it are kept here."""

    kind = "vna"
    Settings: ClassVar[type[Schema]] = VnaSettings
    settings: VnaSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.paths: dict[tuple[int, str], RfPath] = {
            (port, lead.terminal): lead.located(port, RfPath(), context)
            for port, lead in sorted(self.settings.wiring.items())
        }
        """Of its fixed ports, by port and terminal."""

    def describe(self) -> VnaDescription:
        """Its limits, known from the settings without opening it."""
        settings = self.settings
        return VnaDescription(
            settings.ports, settings.frequency_range_hz, settings.max_points, overhead_s=settings.overhead_s
        )

    def check(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> None:
        """Raises InputError for what it cannot measure. Nothing is sent."""
        limits, settings = self.describe(), self.settings
        if sweep.start_hz > sweep.stop_hz or (sweep.points == 1) != (sweep.start_hz == sweep.stop_hz):
            raise InputError(
                f"{sweep} is no sweep. Put stop_hz above start_hz, or make them equal for 1 point."
            )
        if not sweep.lies_within(*limits.frequency_hz):
            raise InputError(
                f"{self.role} covers {span_text(*limits.frequency_hz)}, so it cannot sweep {sweep}. "
                "A bare number is in hertz: add the unit, as in '9.5 GHz'."
            )
        if settings.calibrated_range_hz and not sweep.lies_within(*settings.calibrated_range_hz):
            raise InputError(
                f"{self.role} is calibrated from {span_text(*settings.calibrated_range_hz)}, which does not "
                f"cover {sweep}. Narrow the sweep, or calibrate anew and change calibrated_range_hz."
            )
        if not limits.min_points <= sweep.points <= limits.max_points:
            raise InputError(
                f"{self.role} takes {limits.min_points} to {limits.max_points} points, not {sweep.points}."
            )
        if sweep.power_dbm > settings.max_power_dbm:
            raise InputError(
                f"{sweep.power_dbm:g} dBm is above the {settings.max_power_dbm:g} dBm that the bench allows "
                f"{self.role}. Lower power_dbm, or raise max_power_dbm."
            )
        if not parameters:
            raise InputError(f"{self.role} was asked for no S-parameter.")
        for receiving, driven in parameters:
            if not (1 <= receiving <= limits.ports and 1 <= driven <= limits.ports):
                raise InputError(f"{self.role} has {limits.ports} ports, so no S{receiving},{driven}.")
            if not limits.drives(driven):
                raise InputError(
                    f"{self.role} drives port 1 only, so it cannot measure S{receiving},{driven}."
                )

    def measure(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        """Turns RF on and triggers afresh."""
        self.check(sweep, parameters)
        traces = self.acquire(sweep, parameters)
        self.insist_on_correction(traces.corrected)
        return traces

    @abstractmethod
    def acquire(self, sweep: FrequencySweep, parameters: Sequence[Parameter]) -> Traces:
        """`measure`, for a request that has been checked."""

    def insist_on_correction(self, corrected: bool, reply: str | None = None) -> None:
        if not corrected and self.settings.require_correction:
            cure = (
                "Calibrate these ports over the whole sweep and switch correction on, "
                "or set 'require_correction: false'."
            )
            raise InstrumentError(self.role, "has no error correction for this sweep", reply=reply, cure=cure)

    def diagnose(self) -> list[str]:
        try:
            self.insist_on_correction(bool(self.identify().state.get("corrected", True)))
        except InstrumentError as error:
            return [str(error)]
        return []

    def files(self) -> list[Path]:
        return files_of(self.paths.values())
