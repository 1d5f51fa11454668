"""How much of a pattern's sweep is read: one frequency, or the whole band.

A path that was measured is kept with each point at that one frequency, and once in the header over the whole sweep.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from hil.arrays import ComplexArray
from hil.errors import InputError
from hil.storage.as_written import steps_named
from hil.storage.points import Point, Reading

Band = bool | Literal["to-fit", "to-choose"] | None
"""None reads the band if the step said so; `to-fit`, unless the step chose a frequency; `to-choose`, if it can."""
ONE_WAS_READ = "and one of them was read. For all, give band=true."


def path_key(details: Mapping[str, Any], s: ComplexArray) -> str:
    """Names a path by its values, at one frequency or at all."""
    grid = [details["sweep"][name] for name in ("start_hz", "stop_hz", "points")]
    values = np.ascontiguousarray(s, complex).view(float).round(9) + 0.0
    return hashlib.sha256(np.append(grid, values).tobytes()).hexdigest()[:16]


def path_values(stored: Mapping[str, Any]) -> ComplexArray:
    return np.asarray(np.array(stored["real"]) + 1j * np.array(stored["imag"]))


def names_frequency(reading: Reading, header: Mapping[str, Any]) -> bool:
    details = reading.details
    if "names_frequency" in details:
        return bool(details["names_frequency"])
    # Release 1.0.0 kept only the index, and the middle one may have been named too.
    return details["frequency_index"] != details["sweep"]["points"] // 2 or any(
        step.get("frequency_hz") is not None for step in steps_named("capture-pattern", header)
    )


def whole_paths(
    points: Sequence[Point], header: Mapping[str, Any], band: Band, notes: list[str]
) -> dict[int, ComplexArray] | None:
    """None if one frequency is to be read. Else each measured path over the band, by the id of its description."""
    first = points[0].reading.details
    sweep, stated = first["sweep"], {point.reading.details.get("band") for point in points}
    if band is False or sweep["points"] == 1 or sweep["start_hz"] == sweep["stop_hz"]:
        return None
    span = f"{sweep['points']} frequencies from {sweep['start_hz'] / 1e9:g} to {sweep['stop_hz'] / 1e9:g} GHz"
    if band is None and stated != {True}:
        notes.append(f"The run holds {span}, {ONE_WAS_READ}")
        return None
    if (
        band == "to-fit"
        and stated != {True}
        and (False in stated or names_frequency(points[0].reading, header))
    ):
        return None
    try:
        return _paths(points, header.get("paths", {}))
    except InputError as lack:
        if band is True:
            raise InputError(f"The run's band cannot be read: {lack}") from None
        notes.append(f"Only one of the run's {span} was read: {lack}")
        return None


def measured_paths(reading: Reading) -> Iterator[Mapping[str, Any]]:
    return (path for each in reading.details["connections"] for path in each["paths"] if "real" in path)


def _paths(points: Sequence[Point], kept: Mapping[str, Any]) -> dict[int, ComplexArray]:
    grids = {
        tuple(point.reading.details["sweep"][name] for name in ("start_hz", "stop_hz", "points"))
        for point in points
    }
    if len(grids) > 1:
        raise InputError("its points were taken with different sweeps. Capture each 'into' its own.")
    whole, paths = {key: path_values(stored) for key, stored in kept.items()}, {}
    for point in points:
        for stored in measured_paths(point.reading):
            key = stored.get("whole")
            key = key if key in whole else path_key(point.reading.details, path_values(stored))
            if key not in whole:
                raise InputError(
                    "a switch path is known at one frequency alone. Its file must cover the whole sweep, "
                    "and for a run of release 1.0.0 lie in the run's inputs/."
                )
            paths[id(stored)] = whole[key]
    return paths
