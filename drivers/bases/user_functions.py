"""What `driver: python` is made of, whatever the role: the user's functions, or an object's members.

A role subclasses its interface and `PythonInstrument`, adds its primitives to `PythonSettings` as fields of the
type `Function`, and names them in `primitives`.
"""

import inspect
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from hil.errors import HilError, InputError, InstrumentError, Problems, TransientFault
from hil.instruments.base import Context, Identity, Instrument
from hil.schema import Schema
from hil.user_code import check_reference, load_named, origin

_LINK_ERRORS = ("OSError", "VisaIOError")  # by name, so that pyvisa need not be imported
_ACTIONS = ("safe", "stop", "home", "close")
_NOT_ASYNC = "Name a plain function that runs it to its end, as with asyncio.run."
_WORDS = {"1": True, "on": True, "true": True, "0": False, "off": False, "false": False}


def name_of(function: Any) -> str:
    """The same from one process to the next, unlike a repr."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{getattr(named, '__module__', None)}:{named.__qualname__}"


def _function_or_name(value: object) -> object:
    if not (isinstance(value, str) or callable(value)):
        raise InputError(f"{value!r:.60} names no function. Write 'file.py:name' or 'package.module:name'.")
    return value


_AS_TEXT = PlainSerializer(name_of), WithJsonSchema({"type": "string"})
Function = Annotated[Any, PlainValidator(_function_or_name), *_AS_TEXT]


@contextmanager
def foreign_code(role: str, what: str) -> Iterator[None]:
    """Turns what it raises into a fault of that instrument, which says where it arose."""
    try:
        yield
    except HilError:
        raise
    except (Exception, SystemExit) as error:
        problem = f"{what} raised {type(error).__name__}{origin(error)}: {error}"
        if any(kind.__name__ in _LINK_ERRORS for kind in type(error).__mro__):
            raise TransientFault(role, problem, cure="Check its power and cable.") from error
        raise InstrumentError(role, problem, cure="Run with --debug to see the whole traceback.") from error


class PythonSettings(Schema):
    object: Annotated[Any, *_AS_TEXT] | None = None
    """A class or function that makes the device from `options`. The other settings may then name its members."""
    open: Function | None = None
    """Takes `options` as keywords. What it returns, unless None, is the first argument of the other functions."""
    close: Function | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    lock: str | None = None
    """The device's address. No two hil processes then use it at once."""


class PythonInstrument(Instrument):
    """None of the user's code runs before it is opened."""

    rehearsal = "stand-in"
    primitives: ClassVar[Mapping[str, str | None]]
    """By setting: for one that is required, the member of `object` that it defaults to."""

    def __init__(self, settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        names = ("object", "open", "close", *self.primitives)
        self._given = {name: value for name in names if (value := getattr(settings, name)) is not None}
        if settings.object is not None and settings.open is not None:
            raise InputError("give either object or open: each makes the device.")
        if settings.options and not self._given.keys() & {"object", "open"}:
            raise InputError("options are passed to 'open' or 'object', and neither is given. Name one.")
        for name, default in self.primitives.items():
            if default and name not in self._given:
                if settings.object is None:
                    raise InputError(
                        f"{name} is missing. Name that function, or an object that has '{default}'."
                    )
                self._given[name] = default
        for name, value in self._references().items():
            with Problems.placed(name):
                check_reference(value, context.folder)
        self._loaded: dict[str, Any] = {}
        self._device: tuple[Any, ...] | None = None
        """The arguments that come first in each call; None while it is closed."""

    def has(self, name: str) -> bool:
        return name in self._given

    def files(self) -> list[Path]:
        sources = (value.rpartition(":")[0] for value in self._references().values())
        paths = (self.context.folder / f"{source.removesuffix('.py')}.py" for source in sources)
        return [*super().files(), *(path for path in dict.fromkeys(paths) if path.is_file())]

    def addresses(self) -> list[str]:
        return [self.settings.lock] if self.settings.lock else []

    def open(self) -> None:
        self._loaded = self._loaded or self._load()
        name = "object" if self.has("object") else "open"
        device = self._loaded.get(name)
        if self.has(name) and (name == "open" or _makes_devices(device)):
            with foreign_code(self.role, name_of(self._given[name])):
                device = self._loaded[name](**self.settings.options)
        self._device = () if device is None else (device,)
        for name in self._given:
            self._check_callable(name)

    def close(self) -> None:
        if self._device is not None:
            try:
                self.call("close")
            finally:
                self._device = None

    def identify(self) -> Identity:
        return Identity(
            "Python", name_of(self._given.get("object") or self._given[next(iter(self.primitives))])
        )

    def call(self, name: str, *arguments: Any) -> Any:
        """None if it was not given. A member that is no method is read, or set to the one argument."""
        if not self.has(name):
            return None
        if self._device is None:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        returned = self._called(name, self._device, arguments)
        if inspect.iscoroutine(returned):
            returned.close()
            raise self.returned(name, "a coroutine, so it did nothing", _NOT_ASYNC)
        return returned

    def asks(self, name: str) -> bool:
        """A yes or no. An instrument's own `0` or `OFF` is text, which Python would take for yes."""
        returned = self.call(name)
        text = returned.decode(errors="replace") if isinstance(returned, bytes) else returned
        if not isinstance(text, str):
            return bool(returned)
        if (answer := _WORDS.get(text.strip().lstrip("+").lower())) is None:
            raise self.returned(name, f"{returned!r:.60}", "Return True or False.")
        return answer

    def denies(self, name: str) -> bool:
        """Only False does: many libraries return 0 or None for success."""
        returned = self.call(name)
        return isinstance(returned, bool | np.bool_) and not returned

    def _check_callable(self, name: str) -> None:
        """Now, since a `stop` or `safe` that does nothing would else be found out when it is needed."""
        function = self._loaded[name]
        if self._is_member(name):
            owner, member = self._member(name)
            if name not in _ACTIONS:
                return
            with foreign_code(self.role, self._given[name]):
                function = getattr(owner, member)
            if not callable(function):
                raise InputError(
                    f"{self.role}: '{self._given[name]}' is a value, and reading it does nothing. For {name}, name a "
                    "method or a function."
                )
        if inspect.iscoroutinefunction(function):
            raise InputError(f"{self.role}: {name_of(self._given[name])} is asynchronous. {_NOT_ASYNC}")

    def _called(self, name: str, device: tuple[Any, ...], arguments: tuple[Any, ...]) -> Any:
        with foreign_code(self.role, name_of(self._given[name])):
            if not self._is_member(name):
                return self._loaded[name](*device, *arguments)
            owner, member = self._member(name)
            if len(arguments) == 1 and inspect.isdatadescriptor(inspect.getattr_static(owner, member, None)):
                return setattr(owner, member, arguments[0])
            value = getattr(owner, member)
            return value(*arguments) if arguments or callable(value) else value

    def returned(self, name: str, what: str, cure: str) -> InstrumentError:
        """The error for a result that cannot be used."""
        return InstrumentError(self.role, f"{name_of(self._given[name])} returned {what}", cure=cure)

    def _is_member(self, name: str) -> bool:
        value = self._given[name]
        return self.has("object") and name != "object" and isinstance(value, str) and ":" not in value

    def _references(self) -> dict[str, str]:
        return {
            name: value
            for name, value in self._given.items()
            if isinstance(value, str) and not self._is_member(name)
        }

    def _member(self, name: str) -> tuple[Any, str]:
        """Its owner and its name. It is not read, since that may ask the device."""
        *path, member = self._given[name].split(".")
        with foreign_code(self.role, self._given[name]):
            owner = reduce(getattr, path, self._device[0] if self._device else None)
            if member not in dir(owner) and not hasattr(owner, member):
                raise InputError(
                    f"{self.role}: {name_of(self._given['object'])} has no '{member}'. Correct {name}."
                )
        return owner, member

    def _load(self) -> dict[str, Any]:
        loaded = dict(self._given)
        modules: dict[str, Any] = {}
        for name, reference in self._references().items():
            loaded[name] = load_named(reference, self.context.folder, modules)
            if name != "object" and not callable(loaded[name]):
                raise InputError(f"{reference} is not a function.")
        return loaded


def _makes_devices(given: object) -> bool:
    """As against being one."""
    return inspect.isclass(given) or inspect.isroutine(given) or isinstance(given, partial)


class SourceSettings(PythonSettings):
    safe: Function | None = None
    """Turns RF off. It raises, or returns False, if that is in doubt."""


class PythonSource(PythonInstrument):
    """One that radiates."""

    def confirms_safe(self) -> bool:
        return self.has("safe")

    def caveats(self) -> list[str]:
        return (
            [] if self.has("safe") else ["With no 'safe' function nothing turns its RF off. Do that by hand."]
        )

    def make_safe(self) -> None:
        if self._device is None:
            if self._loaded and self.has("safe"):
                raise InstrumentError(self.role, "is not open, so its RF could not be turned off")
        elif self.denies("safe"):
            raise self.returned("safe", "False, so its RF may be on", "Turn it off by hand.")
