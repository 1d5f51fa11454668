"""Everything that a method may be given."""

from dataclasses import dataclass
from typing import Any

from hil.arrays import ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.coordinates import Coordinates
from hil.core.geometry import ArrayGeometry
from hil.core.shown import Shown


@dataclass(frozen=True, eq=False)
class SParameters(Shown):
    """An N-port in the `rf` convention, with the same real reference impedance on every port."""

    frequency_hz: RealArray
    """[frequency], rising."""
    s: ComplexArray
    """[frequency, receiving port, driven port]. NaN marks a pair that was not measured."""
    reference_impedance_ohm: float = 50.0

    @property
    def ports(self) -> int:
        return int(self.s.shape[-1])

    def to_skrf(self) -> Any:
        """The same as a scikit-rf `Network`.

        >>> hil.load_network("runs/array").to_skrf().plot_s_smith()
        """
        import skrf

        frequency = skrf.Frequency.from_f(self.frequency_hz, unit="hz")
        frequency.unit = "ghz"
        return skrf.Network(frequency=frequency, s=self.s, z0=self.reference_impedance_ohm)

    def __repr__(self) -> str:
        span = " to ".join(dict.fromkeys(f"{end / 1e9:g}" for end in self.frequency_hz[[0, -1]]))
        return f"<SParameters of {self.ports} ports at {len(self.frequency_hz)} frequencies, {span} GHz>"


@dataclass(frozen=True, eq=False)
class Measurements:
    """What a method is given: a capture, an S-matrix or both, and the array's geometry."""

    capture: Capture | None = None
    network: SParameters | None = None
    geometry: ArrayGeometry | None = None
    """The capture's own where there is one; else what the bench or the user stated."""
    notes: tuple[str, ...] = ()
    """Doubts that arose while reading the data. They become the calibration's warnings."""
    networks: tuple[tuple[Coordinates, SParameters], ...] = ()
    """A run's S-matrix at each of its conditions. `network` is then the first, and a method is given its own."""
