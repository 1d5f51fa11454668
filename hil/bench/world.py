"""What hil needs of a simulated world and of a wire twin. Both are found by entry point."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from hil import plugins
from hil.arrays import ComplexArray, RealArray
from hil.core.coordinates import Coordinates
from hil.core.geometry import ArrayGeometry
from hil.instruments.base import Instrument
from hil.instruments.clock import Clock
from hil.schema import Locator, Schema

Mount = Literal["azimuth-over-elevation", "elevation-over-azimuth"]
Scene = Sequence[Mapping[str, Any]]
"""The targets that a simulated operator sets up."""


@dataclass(frozen=True)
class Setting:
    """What a world takes from the bench and the run."""

    spec: Mapping[str, Any]
    geometry: ArrayGeometry
    mount: Mount
    clock: Clock
    seed: int
    pivot_m: tuple[float, float, float] | None = None


class SimulatedWorld(ABC):
    Spec: ClassVar[type[Schema]]

    @abstractmethod
    def __init__(self, setting: Setting) -> None: ...

    @classmethod
    @abstractmethod
    def check(cls, spec: Mapping[str, Any], instruments: Mapping[str, Instrument], locate: Locator) -> None:
        """Raises InputError if a bench's `world` is wrong."""

    @classmethod
    @abstractmethod
    def check_scene(cls, scene: Scene, locate: Locator) -> None: ...

    @abstractmethod
    def attach(self, instrument: Instrument) -> None:
        """Makes an instrument, simulated or real, part of this world."""

    @abstractmethod
    def set_scene(self, scene: Scene | None) -> None:
        """None is the bench's own targets."""

    def set_conditions(self, coordinates: Coordinates) -> None:  # noqa: B027
        """Does what an operator would, to make true the coordinates that a sequence sweeps or states."""

    @abstractmethod
    def set_unit(self, serial: str | None) -> None:
        """Mounts the array that has this serial number."""

    @abstractmethod
    def begin_point(self, index: int, time_s: float, repeat: int = 0) -> None:
        """Ties noise and drift to the plan, so that a resumed run measures what an unbroken one would."""

    @abstractmethod
    def by_hand(self, role: str) -> AbstractContextManager[None]:
        """While an operator sets this instrument, no link or controller is involved, so none can fail."""

    @abstractmethod
    def resume_at(self, index: int) -> None:
        """Takes the faults scripted up to this point as having struck already."""

    @abstractmethod
    def true_response(
        self,
        azimuth_deg: RealArray,
        elevation_deg: RealArray,
        frequency_hz: float,
        coordinates: Coordinates | None = None,
    ) -> ComplexArray:
        """[direction, tx, rx] of the radar in the `rf` convention, now or at a condition. It only scores a result."""


class WireTwin(ABC):
    """Register one under the entry point group `hil.twins`, by its driver's name."""

    Options: ClassVar[type[Schema]] = Schema
    """What a bench may give under `twin`."""

    def __init__(self, instrument: Any, settings: Mapping[str, Any], options: Any) -> None:
        """Takes the simulated instrument to speak for, and the driver's settings as plain values."""
        self.instrument = instrument
        self.settings = settings
        self.options = options

    @abstractmethod
    def start(self) -> dict[str, Any]:
        """Starts serving, and returns the settings that lead the driver here: every address field."""

    @abstractmethod
    def stop(self) -> None: ...


def world_type() -> type[SimulatedWorld]:
    world: type[SimulatedWorld] = plugins.load("worlds", "default")
    return world
