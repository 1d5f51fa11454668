"""A capture's `background` and `isolated`, where they are given as files of their own."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.captures.fields import POINT_FIELDS, POSITION_FIELDS
from hil.captures.labels import Labels, combined
from hil.core.capture import Capture
from hil.core.coordinates import POLARISATION, SAME_TEMPERATURE_C, TEMPERATURE
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import convert_phase, steering, unit_vectors
from hil.errors import InputError, Problems
from hil.formats.given import Given

Read = Callable[[Sequence[Path], Given], Capture]


def background_of(capture: Capture, paths: Sequence[Path], given: Given, read: Read) -> Array:
    """Read as the data was. One point serves for all; several are matched to the data's by place and condition."""
    if len(paths) == 1:
        stated = {name: value for name, value in given.fields.items() if name not in POINT_FIELDS}
        given = Given(stated, given.options.model_copy(update={"name_pattern": None}))
    empty = read(paths, given)
    if not np.allclose(empty.band_hz, capture.band_hz, rtol=1e-6):
        raise InputError(
            "The background was not recorded with the same sweep or at the same frequency as the data."
        )
    pairs = {name: (getattr(capture, name), getattr(empty, name)) for name in POINT_FIELDS[:3]}
    pairs = {name: pair for name, pair in pairs.items() if all(each is not None for each in pair)}
    if empty.points == 1:
        pairs = {}
    pairs |= {
        name: (each, empty.coordinates[name])
        for name, each in capture.coordinates.items()
        if name in empty.coordinates
    }
    if not pairs:
        return empty.data
    columns = {name: Labels.joined([(each, each.shape) for each in pair]) for name, pair in pairs.items()}
    place = combined(
        *(
            each.clustered(SAME_TEMPERATURE_C if name == TEMPERATURE else 1e-6).codes
            for name, each in columns.items()
        )
    )
    rows = {code: row for row, code in enumerate(place[capture.points :].tolist())}
    for point, code in enumerate(place[: capture.points].tolist()):
        if code not in rows:
            where = "/".join(
                format(ours[point], "" if ours.dtype.kind == "U" else "g") for ours, _ in pairs.values()
            )
            raise InputError(f"The background has no point at {'/'.join(pairs)} {where}.")
    return empty.data[[rows[code] for code in place[: capture.points].tolist()]]


def isolated_of(capture: Capture, paths: Sequence[Path], given: Given, read: Read) -> ComplexArray:
    """[point, (frequency,) element], from one pattern for all elements or one for each, as a solver exports them."""
    if capture.azimuth_deg is None or capture.elevation_deg is None:
        raise InputError("isolated: the data has no directions at which to take these patterns.")
    positions_m = capture.rx_positions_m if capture.geometry.shape[1] > 1 else capture.tx_positions_m
    with Problems.placed("isolated"):
        alone = _read_patterns(capture, paths, given, positions_m, read)
        assert alone.azimuth_deg is not None and alone.elevation_deg is not None
        coverage = Coverage.of(alone.azimuth_deg, alone.elevation_deg, alone.band_hz)
        if not coverage.holds(capture.azimuth_deg, capture.elevation_deg).all():
            raise InputError(f"the patterns cover {coverage}, and the data reaches beyond that.")
        directions, each_frequency = unit_vectors(alone.azimuth_deg, alone.elevation_deg), []
        for frequency_hz in capture.frequencies_hz if alone.has_band else [capture.centre_frequency_hz]:
            one = alone.at(float(frequency_hz))
            path = steering(one.rx_positions_m, directions, one.centre_frequency_hz, one.phase_convention)
            table = DirectionTable(
                alone.azimuth_deg, alone.elevation_deg, one.echoes()[:, 0] / path, "spline"
            )
            values = table(capture.azimuth_deg, capture.elevation_deg)
            each_frequency.append(np.broadcast_to(values, (capture.points, len(positions_m))))
    values = np.stack(each_frequency, axis=1) if len(each_frequency) > 1 else each_frequency[0]
    return convert_phase(values, alone.phase_convention, capture.phase_convention)


def _read_patterns(
    capture: Capture, paths: Sequence[Path], given: Given, positions_m: Array, read: Read
) -> Capture:
    fields: dict[str, Any] = {} if capture.has_band else {"frequency_hz": capture.centre_frequency_hz}
    fields |= {POLARISATION: given.fields[POLARISATION]} if POLARISATION in given.fields else {}
    kept = {name: getattr(given.options, name) for name in ("solver_axes", "phase_reference", "check_units")}
    options = type(given.options)(**kept)
    try:
        alone = read(paths, Given(fields | {POSITION_FIELDS[1]: positions_m}, options))
    except InputError:
        if len(paths) > 1:
            raise
        alone = read(paths, Given(fields | {POSITION_FIELDS[1]: np.zeros((1, 3))}, options))
    if alone.samples is not None or alone.azimuth_deg is None or len(alone.conditions()) > 1:
        raise InputError("these files should hold responses over direction, of one polarisation.")
    return alone
