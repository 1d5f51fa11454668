"""The shape that every calibration method has, and the one way to run it."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from hil import plugins
from hil.core.calibration import Calibration
from hil.core.coordinates import Coordinates, describe
from hil.core.measurements import Measurements
from hil.engine.conditions import in_order, joined, with_own_network
from hil.engine.planned import PlannedCapture as PlannedCapture
from hil.engine.progress import stage
from hil.errors import InputError, Problems
from hil.schema import Schema, labelled, validate
from hil.threads import one_thread

OptionsT = TypeVar("OptionsT", bound=Schema)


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
    takes_band: bool = False
    """Whether it fits responses with a frequency axis. If not, it is given the middle frequency alone."""


def find_method(name: str) -> Method[Any]:
    method: Method[Any] = plugins.load("methods", name)
    return method


def solve(name: str, measurements: Measurements, options: Mapping[str, Any] | None = None) -> Calibration:
    """Runs the named method on each condition of the data, and stamps the result with how it was made."""
    method = find_method(name)
    settings = validate(method.options, dict(options or {}), labelled(f"option of {name}"))
    if lack := method.lacks(measurements):
        raise InputError(f"{name} cannot use this data. {lack}")
    started = time.perf_counter()
    parts = []
    conditions = _conditions(measurements, name, method.takes_band)
    for coordinates, part in conditions:
        place = Problems.placed(f"At {describe(coordinates)}") if len(conditions) > 1 else nullcontext()
        named = stage(f"at {describe(coordinates)}") if len(conditions) > 1 else nullcontext()
        with place, named, one_thread() if _is_small(part) else nullcontext():
            calibration = method.solve(part, settings)
        if not calibration.method:  # Else it chose another method, whose name, options and notes stand.
            calibration = dataclasses.replace(
                calibration,
                method=name,
                options=settings.model_dump(mode="json"),
                warnings=(*part.notes, *calibration.warnings),
            )
        chirp = part.capture.chirp if part.capture else None
        parts.append(dataclasses.replace(calibration, coordinates=coordinates, chirp=chirp))
    calibration = parts[0] if len(parts) == 1 else joined(parts)
    if len(parts) > 1:
        from hil.engine.polarisation import with_cross_polar

        calibration = with_cross_polar(
            calibration, [(coordinates, part.capture) for coordinates, part in conditions]
        )
    return dataclasses.replace(calibration, solve_seconds=time.perf_counter() - started)


def _is_small(measurements: Measurements) -> bool:
    """Whether its matrices are so small that a second BLAS thread only slows them."""
    capture = measurements.capture
    return capture is None or capture.points * max(capture.points, *capture.geometry.shape) < 500_000


def _conditions(
    measurements: Measurements, name: str, takes_band: bool
) -> list[tuple[Coordinates, Measurements]]:
    """No method ever sees two conditions at once, so none can pool them."""
    capture, notes = measurements.capture, measurements.notes
    if capture is None:
        return [
            (coordinates, dataclasses.replace(measurements, network=network, networks=()))
            for coordinates, network in in_order(measurements.networks)
        ] or [({}, measurements)]
    if capture.has_band and not takes_band:
        capture = capture.at(capture.centre_frequency_hz)
        notes = (
            *notes,
            f"{name} takes one frequency, so only {capture.centre_frequency_hz / 1e9:g} GHz was used.",
        )
    return [
        (
            coordinates,
            with_own_network(dataclasses.replace(measurements, capture=part, notes=notes), coordinates),
        )
        for coordinates, part in capture.conditions()
    ]
