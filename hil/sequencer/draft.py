"""What steps may ask of, and tell to, the plan while it is being drawn up."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from hil.bench.bench import KIND_OF_ROLE, Bench
from hil.bench.world import Scene
from hil.core.coordinates import SAME_TEMPERATURE_C, Coordinates
from hil.core.family import Family
from hil.errors import InputError, suggest
from hil.formats.family_file import load_family
from hil.instruments.axis import Axis
from hil.instruments.base import Instrument
from hil.instruments.chamber import Chamber
from hil.schema import FieldPath
from hil.storage.points import CHAMBER, Purpose
from hil.units import to_unit

InstrumentT = TypeVar("InstrumentT", bound=Instrument)
Poses = Callable[[str], list[Mapping[str, float]]]
"""Gives the planned poses of a data set."""


class Draft(ABC):
    """The plan so far, which a step's `check` reads and adds to. No instrument is open yet."""

    def __init__(self, bench: Bench, folder: Path, parameters: Mapping[str, Any]) -> None:
        self.bench, self.folder, self.parameters = bench, folder, dict(parameters)
        self.pose: Mapping[str, float] = {}
        """Where each axis is to be, in the sequence's coordinates. It is replaced, never changed."""
        self.came_from: Mapping[str, float] = {}
        self.coordinates: Coordinates = {}
        """Those of the parameters that are being swept. It too is replaced."""
        self.points = 0
        """How many have been planned so far."""
        self._set_points: dict[str, set[float]] = {}
        self.scene: Scene | None = None
        self.prompts = 0
        self.purpose: Purpose = "data"
        self.scopes: tuple[int, ...] = ()
        """Each names the rest of a sweep, which a decision to stop early skips."""
        self.switches: dict[str, int | None] = {}
        """By what `unless` names, the scope that it skips. None where it cannot come to pass."""
        self.families: dict[str, Family] = {}
        self.family_trial: Any = None
        self.roles: set[str] = set()
        self.datasets: set[str] = set()
        self.calibrations: set[str] = set()
        self.paths: dict[str, Any] = {}
        """The measured switch paths over whole sweeps, for the run's header."""
        self.advisers: list[Callable[[Poses], list[str]]] = []
        """Each is asked for warnings once the whole plan is known."""

    def use(self, role: str, kind: Callable[..., InstrumentT]) -> InstrumentT:
        """Claims that role's instrument, of that class. What is returned is not open: ask only for its limits."""
        suitable = {
            name: each for name, each in self.bench.instruments.items() if isinstance(each, cast(type, kind))
        }
        if role not in suitable:
            cure = "Add one to it, or choose another with --bench."
            if role not in KIND_OF_ROLE and suitable:
                cure = suggest(role, suitable)
            raise InputError(f"the bench '{self.bench.name}' has no {role}. {cure}")
        self.roles.add(role)
        return cast(InstrumentT, suitable[role])

    def position(self, role: str, value: object) -> float:
        """A position as the user wrote it, in the axis's unit, checked against its travel."""
        if role == CHAMBER or isinstance(self.bench.instruments.get(role), Chamber):
            temperature_c = to_unit(value, Chamber.unit, bare=False)
            self.use(role, Chamber).check_temperature(temperature_c)
            return temperature_c
        axis = self.use(role, Axis)
        position = to_unit(value, axis.unit, bare=False)
        axis.check_position(axis.to_controller(position))
        return position

    def move(self, role: str, position: float) -> None:
        if isinstance(chamber := self.bench.instruments[role], Chamber):
            self._refuse_too_near(chamber, position)
        if self.pose.get(role) != position:
            if role in self.pose:
                self.came_from = {**self.came_from, role: self.pose[role]}
            self.pose = {**self.pose, role: position}

    def family(self, name: str | Path) -> Family:
        """Read once for the plan, so that no run sees its file change."""
        if str(name) not in self.families:
            self.families[str(name)] = load_family(name, self.folder)
        return self.families[str(name)]

    def with_family(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A method's options, with the family that `family` names in place of its name."""
        named = options.get("family")
        return {**options, **({"family": self.family(named)} if isinstance(named, str | Path) else {})}

    def need_dataset(self, name: str) -> None:
        if name not in self.datasets:
            raise InputError(f"no earlier step captures into '{name}'. {suggest(name, self.datasets)}")

    def _refuse_too_near(self, chamber: Chamber, temperature_c: float) -> None:
        """Their read-backs could pass for one condition."""
        least_c = SAME_TEMPERATURE_C + 2 * chamber.settings.tolerance_c
        known = self._set_points.setdefault(chamber.role, set())
        if near := [each for each in known if 0 < abs(each - temperature_c) <= least_c]:
            raise InputError(
                f"{self.locate(())}: {near[0]:g} and {temperature_c:g} degC are too near to be told apart. "
                f"Keep the set points more than {least_c:g} degrees from one another."
            )
        known.add(temperature_c)

    @abstractmethod
    def locate(self, path: FieldPath) -> str:
        """Where a field of the present step stands."""

    @abstractmethod
    def nested(self, items: list[Any], repeats: int = 1) -> Iterator[Any]:
        """Expands the present step's `steps` once. `repeats` is how often it will ask in all."""

    @abstractmethod
    def new_scope(self) -> int: ...
