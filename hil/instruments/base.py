"""What every instrument can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from hil.core.geometry import ArrayGeometry
from hil.errors import InstrumentError
from hil.instruments.clock import Clock
from hil.instruments.operator import NoOperator, Operator
from hil.schema import Schema, labelled, validate

WireLog = Callable[[str, str, bytes], None]
"""Takes the role, '>' for sent or '<' for received, and the bytes."""


@dataclass(frozen=True)
class Context:
    """What the bench gives an instrument besides its own settings."""

    role: str
    clock: Clock = field(default_factory=Clock)
    operator: Operator = field(default_factory=NoOperator)
    folder: Path = field(default_factory=Path.cwd)
    """The bench file's. Paths in settings are relative to it."""
    geometry: ArrayGeometry | None = None
    wire_log: WireLog | None = None
    world: Any = None
    """For simulated instruments alone."""
    described: Mapping[str, "Instrument"] = field(default_factory=dict)
    """By role, the bench's instruments as its file states them, in use or not. They are never opened."""


@dataclass(frozen=True)
class Identity:
    """Which instrument answered, as a run records it."""

    maker: str
    model: str
    serial: str = ""
    firmware: str = ""
    state: Mapping[str, Any] = field(default_factory=dict)
    """Settings read back that shape the data. They are recorded, and must be the same when a run resumes."""


class Instrument(ABC):
    """Register a driver under the entry point group `hil.drivers`, as `<kind>.<name>`.

    Creating one checks its settings and opens nothing. Failures are InstrumentError: a TransientFault is
    answered by `reconnect` and another try, and any other ends the run.
    """

    kind: ClassVar[str] = "instrument"
    Settings: ClassVar[type[Schema]] = Schema
    address_fields: ClassVar[tuple[str, ...]] = ()
    """The settings that say where the device is. A dry run replaces them all; a real run locks them."""
    rehearsal: ClassVar[Literal["twin", "itself", "stand-in"]] = "twin"
    """What a dry run uses: this driver on its twin, this driver as it is, or a simulated instrument."""
    simulated: bool = False
    """Whether what it reports is made up."""

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings = settings
        self.context = context
        self.role = context.role
        self.clock = context.clock

    @classmethod
    def create(cls, context: Context | None = None, **settings: Any) -> Self:
        """The instrument outside any bench, with settings as a bench file would give them."""
        return cls(validate(cls.Settings, settings, labelled(cls.__name__)), context or Context(cls.kind))

    @abstractmethod
    def open(self) -> None:
        """Connects and checks that the right device answers. Nothing moves and nothing radiates."""

    @abstractmethod
    def close(self) -> None:
        """Restores what `open` changed and lets go of the link. Harmless when already closed."""

    @abstractmethod
    def identify(self) -> Identity: ...

    @abstractmethod
    def make_safe(self) -> None:
        """Stops motion and turns RF off, even if an exchange was cut short. Raises if that is in doubt."""

    def reconnect(self) -> None:
        """Makes the link usable again, so that no late reply answers a later question."""
        with suppress(InstrumentError):
            self.close()
        self.open()

    def diagnose(self) -> list[str]:
        """Whatever would spoil a run, found without moving anything: for `hil doctor`."""
        return []

    def caveats(self) -> list[str]:
        """What it cannot guarantee, known from the settings. `hil check`, `doctor` and each run repeat them."""
        return []

    def confirms_safe(self) -> bool:
        """False if it has no way to turn RF off. Its state is then unknown, though `make_safe` returns."""
        return True

    def addresses(self) -> list[str]:
        """What no two processes may use at once."""
        return [str(value) for name in self.address_fields if (value := getattr(self.settings, name))]

    def files(self) -> list[Path]:
        """The files that its settings name. A run keeps copies, and resumes only if they are unchanged."""
        return []

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.make_safe()
        finally:
            self.close()
