"""A vector network analyser."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from hil.arrays import ComplexArray, RealArray
from hil.instruments.base import Instrument


@dataclass(frozen=True)
class FrequencySweep:
    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float = 1e3
    power_dbm: float = -10.0
    averages: int = 1


@dataclass(frozen=True)
class VnaDescription:
    ports: int
    frequency_hz: tuple[float, float]
    max_points: int
    drives_every_port: bool = True


@dataclass(frozen=True, eq=False)
class Traces:
    frequency_hz: RealArray
    values: ComplexArray
    """[parameter, frequency], all from one trigger, in the `rf` convention."""
    corrected: bool


class Vna(Instrument):
    kind = "vna"

    @abstractmethod
    def describe(self) -> VnaDescription:
        """Its limits, known from the settings without opening it."""

    @abstractmethod
    def measure(self, sweep: FrequencySweep, parameters: Sequence[tuple[int, int]]) -> Traces:
        """Triggers afresh. A parameter is (receiving port, driven port), counted from 1."""
