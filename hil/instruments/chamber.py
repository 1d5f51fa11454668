"""A temperature chamber. A driver supplies two primitives; the limits, the soak and the deadline are kept here."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from hil.core.coordinates import ROOM_TEMPERATURE_C, SAME_TEMPERATURE_C
from hil.errors import BadPoint, InputError, InstrumentError, TransientFault
from hil.instruments.base import Context, Instrument
from hil.schema import Schema
from hil.units import Celsius, Seconds

_POLL_S = 10.0
_DEADLINE_FACTOR = 2.0
_DEADLINE_MARGIN_S = 900.0  # the last degree takes a controller longest
_RUNAWAY_C = 10.0  # beyond the limits: more than any controller overshoots
_TOUCHABLE_C = (5.0, 45.0)  # outside these, metal hurts within a minute or gathers dew


class ChamberSettings(Schema):
    """What a bench says of any temperature chamber. A driver's settings extend it."""

    limits_c: tuple[Celsius, Celsius]
    """The lowest and highest temperature that may be set: the narrower of the chamber's and the unit's."""
    rest_c: Celsius = ROOM_TEMPERATURE_C
    """Its safe state: what it is set to when a run ends, however that is."""
    ramp_c_per_min: float = Field(default=2.0, gt=0)
    """How fast it gets there, for the time estimate and the deadline."""
    tolerance_c: float = Field(default=0.5, gt=0, le=SAME_TEMPERATURE_C / 2)
    """How far the temperature read back may be from the one set."""
    soak_s: Seconds = Field(default=900.0, ge=0)
    """How long it must stay within that before anything is measured. The array lags behind the air."""
    timeout_s: Seconds | None = Field(default=None, gt=0)
    """How long it may take to become stable, the soak aside. By default twice the ramp and 15 minutes."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.limits_c[0] >= self.limits_c[1]:
            raise InputError("limits_c is [lowest, highest]. Put the lower limit first.")
        if not self.limits_c[0] <= self.rest_c <= self.limits_c[1]:
            raise InputError(f"rest_c, {self.rest_c:g} degC, lies outside limits_c. Give one within them.")
        return self


class Chamber(Instrument):
    """`make_safe` sends it back to rest. A prompt or a pause leaves it as it is, since a soak takes long to repeat."""

    kind = "chamber"
    unit = "degC"
    Settings: ClassVar[type[Schema]] = ChamberSettings
    settings: ChamberSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.last_temperature_c: float | None = None
        self._soaked_c: float | None = None

    @abstractmethod
    def set_temperature(self, temperature_c: float) -> None:
        """Sets the controller's set point, starts it if need be, and returns without waiting."""

    @abstractmethod
    def temperature(self) -> float:
        """What its sensor reads now, in degrees Celsius. Never the set point."""

    def check_temperature(self, temperature_c: float) -> None:
        lowest, highest = self.settings.limits_c
        if not lowest <= temperature_c <= highest:
            raise InputError(
                f"{self.role} would go to {temperature_c:g} degC, outside its limits of {lowest:g} to {highest:g} "
                "degC. Change the temperature, or correct the bench's limits_c."
            )

    def move_seconds(self, start_c: float | None, end_c: float) -> float:
        """The ramp and the soak. With no start, from rest."""
        return (
            self._ramp_seconds(self.settings.rest_c if start_c is None else start_c, end_c)
            + self.settings.soak_s
        )

    def is_soaked(self, temperature_c: float) -> bool:
        return self._soaked_c == temperature_c

    def hold(self, temperature_c: float) -> float:
        """Returns the temperature read back, once it has stayed within the tolerance for a whole soak."""
        self.check_temperature(temperature_c)
        read_c = self._read()
        if self.is_soaked(temperature_c) and self._is_near(read_c, temperature_c):
            return read_c
        self._soaked_c = None
        allowed_s = self.settings.timeout_s or (
            _DEADLINE_FACTOR * self._ramp_seconds(read_c, temperature_c) + _DEADLINE_MARGIN_S
        )
        self.set_temperature(temperature_c)
        began_s, stable_s = self.clock.now(), None
        while True:
            read_c, now_s = self._read(), self.clock.now()
            if self._is_near(read_c, temperature_c):
                stable_s = now_s if stable_s is None else stable_s
                if now_s - stable_s >= self.settings.soak_s:
                    self._soaked_c = temperature_c
                    return read_c
            elif now_s - began_s > allowed_s:
                raise InstrumentError(
                    self.role,
                    f"reads {read_c:.1f} degC after {(now_s - began_s) / 60:.0f} min, and has not settled within "
                    f"{self.settings.tolerance_c:g} of {temperature_c:g} degC",
                    cure="Check that it runs and that its door is shut. If it is slow, lower ramp_c_per_min.",
                )
            else:
                stable_s = None
            self.clock.sleep(min(_POLL_S, max(self.settings.soak_s / 4, _POLL_S / 100)))

    def confirm(self, temperature_c: float) -> None:
        """Has the point taken again, after a new soak, if the temperature has left its place."""
        if not self._is_near(read_c := self._read(), temperature_c):
            self._soaked_c = None
            problem = f"drifted to {read_c:.1f} degC from {temperature_c:g} during a point"
            raise BadPoint(self.role, problem, cure="Keep its door shut, or raise tolerance_c.")

    def hazard(self) -> str | None:
        """A sentence for whoever may open it, if it was last too hot or too cold for that."""
        if self.last_temperature_c is None or _TOUCHABLE_C[0] <= self.last_temperature_c <= _TOUCHABLE_C[1]:
            return None
        return f"The {self.role} was last at {self.last_temperature_c:.0f} degC: take care in opening it."

    def make_safe(self) -> None:
        self._soaked_c = None
        self.set_temperature(self.settings.rest_c)

    def diagnose(self) -> list[str]:
        try:
            self._read()
        except InstrumentError as error:
            return [str(error)]
        return []

    def _read(self) -> float:
        read_c, (lowest, highest) = self.temperature(), self.settings.limits_c
        if not math.isfinite(read_c):
            raise TransientFault(self.role, f"gave {read_c} for its temperature", cure="Check its sensor.")
        self.last_temperature_c = read_c
        if (
            not min(lowest, _TOUCHABLE_C[0]) - _RUNAWAY_C
            <= read_c
            <= max(highest, _TOUCHABLE_C[1]) + _RUNAWAY_C
        ):
            raise InstrumentError(
                self.role,
                f"reads {read_c:g} degC, far outside its limits of {lowest:g} to {highest:g}",
                cure="Check the chamber, its sensor, and that it reports degrees Celsius.",
            )
        return read_c

    def _is_near(self, read_c: float, temperature_c: float) -> bool:
        return abs(read_c - temperature_c) <= self.settings.tolerance_c

    def _ramp_seconds(self, start_c: float, end_c: float) -> float:
        return 60 * abs(end_c - start_c) / self.settings.ramp_c_per_min
