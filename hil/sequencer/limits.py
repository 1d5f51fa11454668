"""Limits, declared before the run. A value that was never measured cannot pass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hil.errors import InputError, Problems
from hil.schema import Locator, Schema
from hil.units import to_unit, unit_of


class LimitSpec(Schema):
    """A bare number is in the unit that the figure's name ends in."""

    min: float | str | None = None
    max: float | str | None = None
    margin: float | str = 0.0
    """A pass this close to a bound is marginal."""


@dataclass(frozen=True)
class Limit:
    name: str
    unit: str
    lowest: float | None
    highest: float | None
    margin: float

    @classmethod
    def of(cls, name: str, spec: LimitSpec, locate: Locator) -> "Limit":
        unit = unit_of(name) or ""
        with Problems.placed(locate(())):
            lowest, highest = (None if end is None else to_unit(end, unit) for end in (spec.min, spec.max))
            if lowest is None and highest is None:
                raise InputError("a limit needs min, max or both.")
            if lowest is not None and highest is not None and lowest > highest:
                raise InputError("min is above max, so nothing could pass.")
            return cls(name, unit, lowest, highest, abs(to_unit(spec.margin, unit)))

    def outcome(self, figures: Mapping[str, Any]) -> str:
        value = figures.get(self.name)
        if not isinstance(value, int | float) or not math.isfinite(value):
            return "unmeasured"
        room = min(
            math.inf if self.lowest is None else value - self.lowest,
            math.inf if self.highest is None else self.highest - value,
        )
        return "fail" if room < 0 else "marginal" if room < self.margin else "pass"

    def declared(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "unit": self.unit,
            "min": self.lowest,
            "max": self.highest,
            "margin": self.margin,
        }

    def judged(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        return {**self.declared(), "value": figures.get(self.name), "outcome": self.outcome(figures)}
