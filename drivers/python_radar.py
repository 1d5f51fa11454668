"""Any Python function as a radar, for front ends that come with their own SDK."""

import inspect
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from hil.arrays import Array
from hil.core.chirp import Chirp
from hil.errors import BadPoint, HilError, InputError, InstrumentError, Problems, TransientFault
from hil.instruments.base import Context, Identity
from hil.instruments.radar import Radar, RadarDescription
from hil.schema import Schema
from hil.units import Hertz, HertzPerSecond, Seconds
from hil.user_code import check_reference, load_reference

_FUNCTIONS = ("function", "open", "close", "safe")


def _function_or_name(value: object) -> object:
    if not (isinstance(value, str) or callable(value)):
        raise InputError(f"{value!r:.60} names no function. Write 'file.py:name' or 'package.module:name'.")
    return value


def _name(function: Any) -> str:
    """The same from one process to the next, unlike a repr."""
    if isinstance(function, str):
        return function
    named = function if hasattr(function, "__qualname__") else type(function)
    return f"{named.__module__}:{named.__qualname__}"


_Function = Annotated[
    Any, PlainValidator(_function_or_name), PlainSerializer(_name), WithJsonSchema({"type": "string"})
]


class PythonRadarSettings(Schema):
    function: _Function
    """Takes the number of chirps, and returns samples [chirp, tx, rx, sample]."""
    open: _Function | None = None
    """Takes `options` as keywords. What it returns, unless None, is the first argument of the other three."""
    close: _Function | None = None
    safe: _Function | None = None
    """Turns the transmitters off."""
    options: dict[str, Any] = Field(default_factory=dict)
    start_frequency_hz: Hertz = Field(gt=1e6)
    """At the first sample."""
    slope_hz_per_s: HertzPerSecond = Field(gt=1e6)
    sample_rate_hz: Hertz = Field(gt=1e3)
    samples: int = Field(ge=8, le=65536)
    real_samples: bool = False
    adc_full_scale: float | None = Field(default=None, gt=0)
    """The value at which samples clip. Without it, clipping goes unnoticed."""
    overhead_s: Seconds = Field(default=0.05, ge=0)
    """What a capture takes besides its chirps, for predicting a run's time."""


class PythonRadar(Radar):
    """A radar made of your own functions. None of your code runs before it is opened."""

    Settings = PythonRadarSettings
    rehearsal = "stand-in"
    settings: PythonRadarSettings

    def __init__(self, settings: PythonRadarSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._given = {name: value for name in _FUNCTIONS if (value := getattr(settings, name)) is not None}
        for name, value in self._given.items():
            if isinstance(value, str):
                with Problems.placed(name):
                    check_reference(value, context.folder)
        if settings.options and settings.open is None:
            raise InputError("options are passed to 'open', which is not given. Name that function too.")
        self._functions: dict[str, Callable[..., Any]] = {}
        self._device: tuple[Any, ...] | None = None
        """The arguments that come first in each call; None while it is closed."""

    def files(self) -> list[Path]:
        sources = (value.rpartition(":")[0] for value in self._given.values() if isinstance(value, str))
        paths = (self.context.folder / f"{source.removesuffix('.py')}.py" for source in sources)
        return [path for path in dict.fromkeys(paths) if path.is_file()]

    def describe(self) -> RadarDescription:
        settings = self.settings
        transmitters = self.context.geometry.shape[0] if self.context.geometry else 1
        return RadarDescription(
            Chirp(
                settings.start_frequency_hz,
                settings.slope_hz_per_s,
                settings.sample_rate_hz,
                settings.samples,
            ),
            is_complex=not settings.real_samples,
            adc_full_scale=settings.adc_full_scale,
            seconds_per_chirp=transmitters * settings.samples / settings.sample_rate_hz,
            seconds_per_capture=settings.overhead_s,
        )

    def open(self) -> None:
        self._functions = self._functions or self._load()
        device = self._call("open", **self.settings.options)
        self._device = () if device is None else (device,)

    def close(self) -> None:
        device, self._device = self._device, None
        if device is not None:
            self._call("close", *device)

    def identify(self) -> Identity:
        return Identity("Python", _name(self.settings.function))

    def make_safe(self) -> None:
        if self._device is not None:
            self._call("safe", *self._device)
        elif "safe" in self._functions:
            raise InstrumentError(self.role, "is not open, so its transmitters could not be turned off")

    def capture(self, chirps: int) -> Array:
        if self._device is None:
            raise InstrumentError(self.role, "is not open", cure="Open it first.")
        if chirps < 1:
            raise InputError(f"{self.role} cannot capture {chirps} chirps. Ask for at least one.")
        return self._checked(self._call("function", *self._device, chirps), chirps)

    def _load(self) -> dict[str, Callable[..., Any]]:
        """Each file runs once, so that its functions share its variables."""
        functions, modules = {}, {}
        for name, value in self._given.items():
            if not isinstance(value, str):
                functions[name] = value
                continue
            source, _, path = value.rpartition(":")
            try:
                if source not in modules:
                    modules[source] = load_reference(f"{source}:__dir__", self.context.folder).__self__  # type: ignore[attr-defined]
                functions[name] = reduce(getattr, path.split("."), modules[source])
            except (InputError, AttributeError) as error:
                cause = error.__cause__ or error
                raise InputError(f"Cannot load {value}: {type(cause).__name__}: {cause}") from error
            if not callable(functions[name]):
                raise InputError(f"{value} is not a function.")
        return functions

    def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        if name not in self._functions:
            return None
        try:
            return self._functions[name](*arguments, **keywords)
        except HilError:
            raise
        except (Exception, SystemExit) as error:
            last = inspect.trace(0)[-1]
            place = "" if last.filename == __file__ else f" at {Path(last.filename).name}:{last.lineno}"
            problem = f"{_name(self._given[name])} raised {type(error).__name__}{place}: {error}"
            if isinstance(error, OSError):  # time-outs, and the errors of sockets and serial ports
                raise TransientFault(self.role, problem, cure="Check its power and cable.") from error
            raise InstrumentError(self.role, problem, cure="Run with --debug to see where.") from error

    def _checked(self, returned: object, chirps: int) -> Array:
        settings, geometry = self.settings, self.context.geometry

        def wrong(what: str, cure: str) -> InstrumentError:
            return InstrumentError(self.role, f"{_name(settings.function)} returned {what}", cure=cure)

        try:
            frame = np.asarray(returned)
        except (ValueError, TypeError) as error:
            raise wrong(f"no array ({error})", "Give every chirp and channel the same length.") from error
        if frame.dtype.kind == "u":
            raise wrong(f"{frame.dtype} samples", "Read them as signed numbers, or subtract their offset.")
        if frame.dtype.kind not in "ifc":
            raise wrong(f"{returned!r:.60}", "Return an array of numbers.")
        channels = geometry.shape if geometry else frame.shape[1:3] if frame.ndim == 4 else ("tx", "rx")
        if frame.shape != (expected := (chirps, *channels, settings.samples)):
            raise wrong(f"the shape {frame.shape}, not {expected}", "The axes are [chirp, tx, rx, sample].")
        if (frame.dtype.kind == "c") == settings.real_samples:
            kind = "complex" if settings.real_samples else "real"
            raise wrong(f"{kind} samples", f"Set real_samples to {str(not settings.real_samples).lower()}.")
        if np.ma.is_masked(returned) or not np.isfinite(frame).all():
            problem = f"{_name(settings.function)} returned samples that are missing, NaN or infinite"
            raise BadPoint(self.role, problem, cure="Check the link to the radar.")
        # A copy, since an SDK may fill the same buffer again.
        return frame.astype(np.result_type(frame.dtype.newbyteorder("="), np.float32))
