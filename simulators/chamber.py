"""The simulated temperature chamber."""

import math
from typing import Any, Self

from pydantic import Field

from hil.instruments.base import Context
from hil.instruments.chamber import Chamber, ChamberSettings
from hil.units import Seconds

from .base import SimulatedInstrument

_LAG_S = 120.0
_RIPPLE_C, _RIPPLE_PERIOD_S = 0.1, 170.0


class SimulatedChamberSettings(ChamberSettings):
    lag_s: Seconds = Field(default=_LAG_S, gt=0)
    """The time constant with which the array follows the air."""


class SimulatedChamber(SimulatedInstrument, Chamber):
    """A simulated chamber. Its sensor is in the air, and the array lags behind."""

    Settings = SimulatedChamberSettings

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self._lag_s: float = getattr(settings, "lag_s", _LAG_S)
        self.set_point_c: float | None = None
        self._air_c: float | None = None
        self._then_s = self.clock.now()

    @classmethod
    def standing_in_for(cls, chamber: Chamber, context: Context) -> Self:
        return cls(chamber.settings, context)

    def set_temperature(self, temperature_c: float) -> None:
        self.exchange()
        self._advance()
        self.set_point_c = temperature_c

    def temperature(self) -> float:
        self.exchange()
        ripple_c = min(_RIPPLE_C, self.settings.tolerance_c / 4)
        return round(
            self._advance() + ripple_c * math.sin(2 * math.pi * self.clock.now() / _RIPPLE_PERIOD_S), 2
        )

    def _advance(self) -> float:
        """Brings the air and the array up to now, and returns the air's temperature."""
        passed_s, self._then_s = self.clock.now() - self._then_s, self.clock.now()
        air_c = self.world.temperature_c if self._air_c is None else self._air_c
        gap_c = 0.0 if self.set_point_c is None else self.set_point_c - air_c
        rate = math.copysign(self.settings.ramp_c_per_min / 60, gap_c)
        ramp_s = min(passed_s, gap_c / rate)
        # A first-order lag settles at rate x time constant behind a ramp.
        behind_c = rate * self._lag_s
        behind_c += (air_c - self.world.temperature_c - behind_c) * math.exp(-ramp_s / self._lag_s)
        self._air_c = air_c + rate * ramp_s
        self.world.temperature_c = self._air_c - behind_c * math.exp((ramp_s - passed_s) / self._lag_s)
        return self._air_c
