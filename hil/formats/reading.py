"""Turns the files, captures and dicts that a user names into measurements."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hil.arrays import Array
from hil.captures.fields import POINT_FIELDS, geometry_from_fields
from hil.captures.units import refuse_wrong_positions
from hil.core.capture import Capture
from hil.core.measurements import Measurements
from hil.errors import InputError
from hil.formats.given import Given, background_paths
from hil.formats.inputs.combining import combine
from hil.formats.inputs.kinds import expand, is_profile, read_files
from hil.formats.plain.capture_file import read_capture_dict
from hil.formats.source import Source
from hil.formats.touchstone import is_touchstone, says_simulated
from hil.formats.touchstone.pairs import read_network


@dataclass(frozen=True, eq=False)
class Reading:
    """Measurements, with what a calibration or an export made from them should remember."""

    measurements: Measurements
    provenance: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    doubts: tuple[str, ...] = ()
    """Those of the notes that come from the data itself, and so need not be stored with it."""


Item = Path | Capture | Mapping[str, Any] | Reading


def read_inputs(items: Sequence[Item], given: Given) -> Reading:
    items = expand(items)
    stored = [item for item in items if isinstance(item, Reading)]
    notes = [note for reading in stored for note in reading.measurements.notes]
    networks = [reading.measurements.network for reading in stored if reading.measurements.network]
    provenances = [reading.provenance for reading in stored if reading.measurements.capture is None]
    if touchstones := [item for item in items if isinstance(item, Path) and is_touchstone(item)]:
        network, ports, doubts = read_network(touchstones, given.options)
        networks.append(network)
        notes += doubts
        provenances.append({"ports": ports, "simulated": says_simulated(touchstones)})
    if len(networks) > 1:
        raise InputError("These inputs hold several networks. Give one run, or one set of Touchstone files.")
    others = [item for item in items if not any(item is path for path in touchstones)]
    capture, sources = _capture(others, given, notes)
    geometry = capture.geometry if capture else geometry_from_fields(given.fields)
    if capture is None and geometry and networks and given.options.check_units:
        asked_hz = np.ravel(given.fields.get("frequency_hz", np.median(networks[0].frequency_hz)))[0]
        if asked_hz > 0 and networks[0].frequency_hz[0] <= asked_hz <= networks[0].frequency_hz[-1]:
            refuse_wrong_positions(geometry, asked_hz)
    geometry = geometry or next((r.measurements.geometry for r in stored if r.measurements.geometry), None)
    measurements = Measurements(
        capture, networks[0] if networks else None, geometry, tuple(dict.fromkeys(notes))
    )
    return Reading(measurements, _merged([*provenances, *(source.provenance for source in sources)]))


def _capture(items: Sequence[Item], given: Given, notes: list[str]) -> tuple[Capture | None, list[Source]]:
    backgrounds = background_paths(given.fields.get("background", 0))
    if backgrounds:
        stated = {name: value for name, value in given.fields.items() if name != "background"}
        given = dataclasses.replace(given, fields=stated)
    sources = _sources(items, given)
    if not sources:
        return None, []
    notes += [note for source in sources for note in source.notes]
    capture = combine(sources, given, notes)
    if backgrounds:
        profiles = [item for item in items if isinstance(item, Path) and is_profile(item)]
        if profiles and given.options.profile is None:
            given = Given(given.fields, given.options.model_copy(update={"profile": profiles[0]}))
        background = _background(capture, expand([Path(name) for name in backgrounds]), given, notes)
        checked = Source("the data and its background", capture.fields(), check_units=False)
        capture = combine([checked], Given({"background": background}), notes)
    return capture, sources


def _sources(items: Sequence[Item], given: Given) -> list[Source]:
    from_files = read_files([item for item in items if isinstance(item, Path)], given)
    sources = []
    for item in items:
        if isinstance(item, Path):
            sources += from_files.pop(item, [])
        elif not isinstance(item, Reading):
            arrays = item.fields() if isinstance(item, Capture) else item
            sources.append(read_capture_dict(arrays, given.options, given.fields))
        elif item.measurements.capture is not None:
            source = read_capture_dict(item.measurements.capture.fields(), given.options, given.fields)
            provenance = {**item.provenance, **source.provenance}
            sources.append(Source(item.name, source.fields, [], provenance, check_units=False))
    if not sources and {"samples", "response"} & set(given.fields):
        sources.append(Source("the given fields", {}))
    return sources


def _background(capture: Capture, paths: Sequence[Item], given: Given, notes: list[str]) -> Array:
    """Read as the data was. One point serves for all; several are matched to the data's by angle and position."""
    if len(paths) == 1:
        stated = {name: value for name, value in given.fields.items() if name not in POINT_FIELDS}
        given = Given(stated, given.options.model_copy(update={"name_pattern": None}))
    empty, _ = _capture(paths, given, notes)
    if empty is None or not np.allclose(empty.band_hz, capture.band_hz, rtol=1e-6):
        raise InputError(
            "The background was not recorded with the same sweep or at the same frequency as the data."
        )
    names = [name for name in POINT_FIELDS[:3] if all(getattr(c, name) is not None for c in (capture, empty))]
    if empty.points == 1 or not names:
        return empty.data
    ours, theirs = (np.stack([getattr(c, name) for name in names], axis=1).round(6) for c in (capture, empty))
    rows = {tuple(place): row for row, place in enumerate(theirs)}
    if lacking := next((tuple(place) for place in ours if tuple(place) not in rows), None):
        raise InputError(
            f"The background has no point at {'/'.join(names)} {'/'.join(f'{v:g}' for v in lacking)}."
        )
    return empty.data[[rows[tuple(place)] for place in ours]]


def _merged(provenances: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """What no input contradicts. One simulated input makes the whole simulated."""
    merged: dict[str, Any] = {}
    for name in dict.fromkeys(name for provenance in provenances for name in provenance):
        values = [provenance[name] for provenance in provenances if name in provenance]
        if name == "runs":
            merged[name] = [run for runs in values for run in runs]
        elif all(value == values[0] for value in values):
            merged[name] = values[0]
    return merged | {"simulated": any(provenance.get("simulated") for provenance in provenances)}
