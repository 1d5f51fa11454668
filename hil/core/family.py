"""What the units of one design have in common, and the ways in which they differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.arrays import ComplexArray, RealArray
from hil.core.budget import ErrorTerm
from hil.core.coordinates import Coordinates
from hil.core.coverage import Coverage
from hil.core.model import ArrayModel


@dataclass(frozen=True)
class Tuning:
    """How a new unit may differ in ways that none of the learned ones did."""

    own_variance: float = 1e-4
    """Of each element's pattern."""
    own_length: float = 0.5
    """The chord over which that stays alike."""
    circular: bool = False
    """Whether a way of differing that was seen may also come in any other phase."""
    channel_variance: float | None = None
    """Of the gains that belong to neither a transmitter nor a receiver. None leaves every channel's gain free."""


@dataclass(frozen=True, eq=False)
class AnglePlan:
    """The best directions of one count, and what they gave for units that were left out in turn."""

    azimuth_deg: RealArray
    elevation_deg: RealArray
    check_deg: tuple[float, float]
    """Azimuth and elevation of the direction that they predict worst, and so the one to verify at."""
    expected_mismatch_db: float
    worst_mismatch_db: float

    def summary(self) -> dict[str, Any]:
        return {
            "angles": len(self.azimuth_deg),
            "expected_mismatch_db": self.expected_mismatch_db,
            "worst_mismatch_db": self.worst_mismatch_db,
            "azimuth_deg": self.azimuth_deg.tolist(),
            "elevation_deg": self.elevation_deg.tolist(),
            "check_deg": list(self.check_deg),
        }


@dataclass(frozen=True, eq=False)
class Family:
    """A design, as learned from some of its units. `hil.learn` makes one, and the method `family` takes it."""

    name: str
    reference: ArrayModel
    """The most typical unit. It gives the geometry, the frequency, and what a near target changes."""
    coverage: Coverage
    azimuth_deg: RealArray
    elevation_deg: RealArray
    mean: ComplexArray
    """[direction, tx, rx]: the far-field response over that of a perfect array, with a mean power of 1."""
    deviations: ComplexArray
    """[unit, direction, tx, rx]: each unit less the mean, once its gains and common factors are divided out."""
    levels_db: RealArray
    """[unit, tx, rx]: those gains, against the median channel."""
    noise: float
    """The share of a point's power that was noise when they were measured."""
    units: tuple[str, ...]
    tuning: Tuning = Tuning()
    digest: str = ""
    """Of what was learned. It tells two families of one name apart."""
    plans: tuple[AnglePlan, ...] = ()
    """For 1, 2, 3... directions."""
    table_errors: tuple[ErrorTerm, ...] = ()
    """The mean error budget of the units' own calibrations."""
    unchecked: tuple[str, ...] = ()
    rig_parameters: RealArray | None = None
    """What their sweeps showed of the turntable, which a few directions cannot."""
    coordinates: Coordinates = field(default_factory=dict)
    left_out: tuple[tuple[str, str], ...] = ()
    """Each unit with the reason."""
    warnings: tuple[str, ...] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """As records and reports name it."""
        return f"{self.name} ({self.digest[:8]})"

    @property
    def pivot_m(self) -> RealArray | None:
        pivot_m = None if self.rig_parameters is None else self.rig_parameters[:3]
        return pivot_m if pivot_m is not None and pivot_m.any() else None

    def summary(self) -> dict[str, Any]:
        """The facts and figures, ready for JSON."""
        return {
            "family": self.label,
            "units": len(self.units),
            "simulated": bool(self.provenance.get("simulated")),
            "frequency_hz": self.reference.frequency_hz,
            "coverage": self.coverage.bounds(),
            **({"coordinates": dict(self.coordinates)} if self.coordinates else {}),
            "plans": [plan.summary() for plan in self.plans],
            "learned_from": list(self.units),
            "left_out": [{"unit": unit, "reason": reason} for unit, reason in self.left_out],
            "unchecked": list(self.unchecked),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return f"<Family {self.label} of {len(self.units)} units, {self.coverage}>"
