"""How well one measurement keeps within its limits, and whether it is moving."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import RealArray

_D2 = 1.128  # the mean range of two normal values, in standard deviations
_FEWEST_TO_JUDGE_DRIFT = 20
_DRIFT_STANDARD_ERRORS = 4.0  # which a steady process passes once in 16,000 times
_FEWEST_FOR_CPK = 30  # with fewer, a true Cpk of 1.33 cannot be told from 1


@dataclass
class Trend:
    """One limit's values, in the order in which the units were tested."""

    sequence: str
    name: str
    unit: str = ""
    lowest: float | None = None
    highest: float | None = None
    """The limits of the latest record."""
    values: list[float] = field(default_factory=list)
    stations: list[str] = field(default_factory=list)

    def by_station(self) -> dict[str, tuple[RealArray, RealArray]]:
        """Each station's units, as their numbers in the whole and their values."""
        stations, values = np.array(self.stations, object), np.array(self.values)
        own = {name: np.flatnonzero(stations == name) for name in sorted(set(self.stations))}
        return {name: (index + 1.0, values[index]) for name, index in own.items()}

    def summary(self) -> dict[str, Any]:
        """Cpk takes the spread from one unit to the next on a station; Ppk that of the whole, drift included."""
        series = {name: values for name, (_, values) in self.by_station().items()}
        ranges = np.concatenate([np.abs(np.diff(values)) for values in series.values()])
        mean = float(np.mean(self.values))
        within = float(ranges.mean() / _D2) if len(ranges) else None
        overall = float(np.std(self.values, ddof=1)) if len(self.values) > 1 else None
        rooms = [
            side * (end - mean) for side, end in ((-1, self.lowest), (1, self.highest)) if end is not None
        ]
        cpk, ppk = (min(rooms) / (3 * spread) if spread else None for spread in (within, overall))
        count = len(self.values)
        return {
            "sequence": self.sequence,
            "name": self.name,
            "unit": self.unit,
            "min": self.lowest,
            "max": self.highest,
            "lowest_value": min(self.values),
            "highest_value": max(self.values),
            "units": count,
            "mean": mean,
            "sigma_within": within,
            "sigma": overall,
            "cpk": cpk,
            "cpk_at_least": None if cpk is None else _lower_bound(cpk, count),
            "ppk": ppk,
            "caution": f"only {count} of the {_FEWEST_FOR_CPK} units that Cpk needs"
            if count < _FEWEST_FOR_CPK
            else None,
            "drifting_stations": [name for name, values in series.items() if drifts(values)],
        }


def _lower_bound(cpk: float, count: int) -> float:
    """With 95 % confidence: Bissell 1990. A moving range is worth about 0.62 degrees of freedom a unit."""
    return float(cpk - 1.645 * np.sqrt(1 / (9 * count) + cpk**2 / (2 * 0.62 * (count - 1))))


def drifts(values: RealArray) -> bool:
    """Whether the values rise or fall with time beyond chance. Ranks keep defective units from deciding it."""
    from scipy.stats import rankdata

    if len(values) < _FEWEST_TO_JUDGE_DRIFT or not np.ptp(values):
        return False
    correlation = np.corrcoef(np.arange(len(values)), rankdata(values))[0, 1]
    return bool(abs(correlation) * np.sqrt(len(values) - 1) > _DRIFT_STANDARD_ERRORS)
