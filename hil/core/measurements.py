"""Everything that a method may be given."""

from dataclasses import dataclass

from hil.arrays import ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.geometry import ArrayGeometry


@dataclass(frozen=True, eq=False)
class SParameters:
    """An N-port in the `rf` convention, with the same real reference impedance on every port."""

    frequency_hz: RealArray
    """[frequency], rising."""
    s: ComplexArray
    """[frequency, receiving port, driven port]. NaN marks a pair that was not measured."""
    reference_impedance_ohm: float = 50.0

    @property
    def ports(self) -> int:
        return int(self.s.shape[-1])


@dataclass(frozen=True, eq=False)
class Measurements:
    capture: Capture | None = None
    network: SParameters | None = None
    geometry: ArrayGeometry | None = None
    """The capture's own where there is one; else what the bench or the user stated."""
    notes: tuple[str, ...] = ()
    """Doubts that arose while reading the data. They become the calibration's warnings."""
