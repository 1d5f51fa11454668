"""The shape that every calibration method has, and the one way to run it."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hil import plugins
from hil.arrays import RealArray
from hil.core.calibration import Calibration
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry
from hil.core.measurements import Measurements
from hil.errors import InputError
from hil.schema import Schema, labelled, validate

OptionsT = TypeVar("OptionsT", bound=Schema)


@dataclass(frozen=True, eq=False)
class PlannedCapture:
    """What is known of a capture before it is taken."""

    geometry: ArrayGeometry
    chirp: Chirp | None = None
    is_complex: bool = True
    stage_position_m: RealArray | None = None
    azimuth_deg: RealArray | None = None
    elevation_deg: RealArray | None = None


@dataclass(frozen=True)
class Method(Generic[OptionsT]):
    """Register one under the entry point group `hil.methods`."""

    summary: str
    options: type[OptionsT]
    solve: Callable[[Measurements, OptionsT], Calibration]
    lacks: Callable[[Measurements], str | None]
    """What this kind of data lacks for the method, as a sentence; None if it will do."""
    advise: Callable[[PlannedCapture, OptionsT], list[str]] | None = None
    """Warnings about a capture that is yet to be taken, for `hil check`."""


def find_method(name: str) -> Method[Any]:
    method: Method[Any] = plugins.load("methods", name)
    return method


def solve(name: str, measurements: Measurements, options: Mapping[str, Any] | None = None) -> Calibration:
    """Runs the named method, and stamps the result with how it was made."""
    method = find_method(name)
    settings = validate(method.options, dict(options or {}), labelled(f"option of {name}"))
    if lack := method.lacks(measurements):
        raise InputError(f"{name} cannot use this data. {lack}")
    started = time.perf_counter()
    calibration = method.solve(measurements, settings)
    if calibration.method:  # It chose another method, whose name, options and notes stand.
        return dataclasses.replace(calibration, solve_seconds=time.perf_counter() - started)
    return dataclasses.replace(
        calibration,
        method=name,
        options=settings.model_dump(mode="json"),
        solve_seconds=time.perf_counter() - started,
        warnings=(*measurements.notes, *calibration.warnings),
    )
