"""Turns the files, captures and dicts that a user names into measurements."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hil.captures.fields import capture_from_fields, geometry_from_fields
from hil.captures.units import refuse_wrong_positions
from hil.core.capture import Capture
from hil.core.measurements import Measurements
from hil.errors import InputError
from hil.formats.given import FILE_FIELDS, Given, named_paths
from hil.formats.inputs.choosing import chosen_networks
from hil.formats.inputs.combining import combine
from hil.formats.inputs.companions import background_of, isolated_of
from hil.formats.inputs.finding import expand
from hil.formats.inputs.idle import check_options_were_used
from hil.formats.inputs.kinds import networks_among, read_files
from hil.formats.plain.capture_file import read_capture_dict
from hil.formats.source import Account, Source
from hil.formats.ti.settings import is_settings_file
from hil.formats.touchstone import says_simulated
from hil.formats.touchstone.pairs import read_network


@dataclass(frozen=True, eq=False)
class Reading:
    """Measurements, with what a calibration or an export made from them should remember."""

    measurements: Measurements
    provenance: Mapping[str, Any] = field(default_factory=dict)
    name: str = ""
    doubts: tuple[str, ...] = ()
    """Those of the notes that come from the data itself or this reading, and so need not be stored with it."""
    understood: tuple[str, ...] = ()
    """What the readers took the files to mean, as sentences."""
    passed_over: tuple[str, ...] = ()
    """The files, sheets, columns and variables that were not used."""


Item = Path | Capture | Mapping[str, Any] | Reading


def read_inputs(items: Sequence[Item], given: Given) -> Reading:
    account = Account()
    items = expand(items, given, account)
    stored = [item for item in items if isinstance(item, Reading)]
    account.notes += [note for reading in stored for note in reading.measurements.notes]
    account.used |= {"dataset", "band"} if stored else set()
    networks = [reading.measurements.network for reading in stored if reading.measurements.network]
    provenances = [reading.provenance for reading in stored if reading.measurements.capture is None]
    paths = [item for item in items if isinstance(item, Path)]
    if touchstones := networks_among(paths, len(paths) < len(items), given):
        account.used |= {"reference_impedance_ohm", "pair_ports"}
        account.used |= (
            {"port_order", "name_pattern"} if len(touchstones) > 1 or given.options.pair_ports else set()
        )
        joined, ports, doubts = read_network(touchstones, given.options)
        networks.append(joined)
        account.notes += doubts
        provenances.append({"ports": ports, "simulated": says_simulated(touchstones)})
    if len(networks) > 1:
        raise InputError("These inputs hold several networks. Give one run, or one set of Touchstone files.")
    others = [item for item in items if not any(item is path for path in touchstones)]
    capture, sources = _capture(others, given, account)
    wholes = [item.measurements.capture if isinstance(item, Reading) else item for item in items]
    own_hz = {each.own_frequency_hz for each in wholes if isinstance(each, Capture)}
    if capture and len(own_hz) == 1 and own_hz & set(capture.frequencies_hz):
        capture = dataclasses.replace(capture, own_frequency_hz=own_hz.pop())
    geometry = capture.geometry if capture else geometry_from_fields(given.fields)
    if capture is None and geometry and networks and given.options.check_units:
        asked_hz = np.ravel(given.fields.get("frequency_hz", np.median(networks[0].frequency_hz)))[0]
        if asked_hz > 0 and networks[0].frequency_hz[0] <= asked_hz <= networks[0].frequency_hz[-1]:
            refuse_wrong_positions(geometry, asked_hz)
    geometry = geometry or next((r.measurements.geometry for r in stored if r.measurements.geometry), None)
    by_condition = chosen_networks([each for r in stored for each in r.measurements.networks], given, account)
    network = by_condition[0][1] if by_condition else networks[0] if networks else None
    check_options_were_used(given.options, account)
    return Reading(
        Measurements(capture, network, geometry, tuple(dict.fromkeys(account.notes)), by_condition),
        _merged([*provenances, *(source.provenance for source in sources)]),
        understood=tuple(dict.fromkeys(account.understood)),
        passed_over=tuple(dict.fromkeys(account.passed_over)),
    )


def _capture(items: Sequence[Item], given: Given, account: Account) -> tuple[Capture | None, list[Source]]:
    files = {name: names for name in FILE_FIELDS if (names := named_paths(given.fields.get(name, 0)))}
    given = Given({name: value for name, value in given.fields.items() if name not in files}, given.options)
    sources = _sources(items, given, account)
    if not sources:
        return None, []
    account.notes += [note for source in sources for note in source.notes]
    capture = combine(sources, given, account)
    if not files:
        return capture, sources

    def read(paths: Sequence[Path], stated: Given) -> Capture:
        own = dataclasses.replace(account, selected=set())
        found, _ = _capture(paths, stated, own)
        if found is None:
            raise InputError(f"{paths[0]} holds no samples or responses.")
        return found

    # What the data's own files told also holds for those that go with them.
    told = {
        "profile": next((item for item in items if isinstance(item, Path) and is_settings_file(item)), None),
        "solver_axes": sources[0].provenance.get("solver_axes", "").split(",")
        if "isolated" in files
        else None,
    }
    update = {
        name: value for name, value in told.items() if getattr(given.options, name) is None and value != [""]
    }
    given = Given(given.fields, given.options.model_copy(update=update))
    fields = capture.fields()
    for name, names in files.items():
        paths: list[Path] = expand([Path(each) for each in names], given, account)
        fields[name] = (background_of if name == "background" else isolated_of)(capture, paths, given, read)
    return capture_from_fields(fields, check_units=False), sources


def _sources(items: Sequence[Item], given: Given, account: Account) -> list[Source]:
    from_files = read_files([item for item in items if isinstance(item, Path)], given, account)
    sources = []
    for item in items:
        if isinstance(item, Path):
            sources += from_files.pop(item, [])
        elif not isinstance(item, Reading):
            account.has_own_format |= isinstance(item, Capture)
            sources.append(
                read_capture_dict(item.fields() if isinstance(item, Capture) else item, given, account)
            )
        elif item.measurements.capture is not None:
            source = read_capture_dict(item.measurements.capture.fields(), given, account)
            provenance = {**item.provenance, **source.provenance}
            sources.append(Source(item.name, source.fields, [], provenance, check_units=False))
    if not sources and {"samples", "response"} & set(given.fields):
        sources.append(Source("the given fields", {}))
    return sources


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
