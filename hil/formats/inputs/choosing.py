"""Finds the coordinates among a capture's stray variables, and keeps the points that the user selects."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.captures.label_names import coordinate_name
from hil.captures.labels import Labels, combined
from hil.captures.repeats import coordinates_among, steady
from hil.captures.selection import selected
from hil.core.capture import Capture
from hil.core.coordinates import POLARISATION, TEMPERATURE, Coordinates
from hil.core.measurements import SParameters
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.source import Account, Source


def with_labels(
    capture: Capture,
    sources: Sequence[Source],
    points: Sequence[int],
    wanted: Collection[str],
    given: Given,
    account: Account,
) -> Capture:
    """`points` says how many of the capture's points came from each source."""
    names = dict.fromkeys(name for source in sources for name in source.labels)
    labels = {}
    for name in names:
        parts = [(source.labels.get(name), (count,)) for source, count in zip(sources, points, strict=True)]
        if all(values is None or len(values) in (1, count) for values, (count,) in parts):
            labels[name] = Labels.joined(parts)
    labels = {
        name: label for name, label in labels.items() if coordinate_name(name) not in capture.coordinates
    }
    found = {}
    if labels:
        known = {name: getattr(capture, name) for name in POINT_FIELDS if getattr(capture, name) is not None}
        codes = [
            steady(name, Labels.of(each)).codes for name, each in {**known, **capture.coordinates}.items()
        ]
        one = np.zeros(capture.points, int)
        found = coordinates_among(
            labels, combined(one, *codes), one, wanted, given.options.model_dump(), account.notes
        )
    account.names |= set(names)
    account.passed_over += [f"'{name}'" for name in names if name not in found]
    added = {ours: label.values for ours, label in found.values()}
    return dataclasses.replace(capture, coordinates={**capture.coordinates, **added}) if added else capture


def chosen_points(capture: Capture, by_field: Mapping[str, Any], given: Given, account: Account) -> Capture:
    """By the fields that select, and by the entries of `select`."""
    for name, value in (*by_field.items(), *given.options.select.items()):
        ours = (
            name if name in (*POINT_FIELDS, "frequency_hz", *capture.coordinates) else coordinate_name(name)
        )
        values = getattr(capture, ours) if ours in POINT_FIELDS else capture.coordinates.get(ours)
        if ours == "frequency_hz":
            capture = _in_band(capture, value)
        elif values is None:
            account.names |= set(capture.coordinates)
            continue
        elif not (kept := selected(ours, values, value)).all():
            account.understood.append(f"{kept.sum()} of {len(kept)} points are at {ours} {value}.")
            capture = capture.select(kept)
        account.selected.add(name)
    return capture


def chosen_networks(
    networks: Sequence[tuple[Coordinates, SParameters]], given: Given, account: Account
) -> tuple[tuple[Coordinates, SParameters], ...]:
    """Those of a run's S-matrices that are at the conditions which the user names."""
    by_field = {name: given.fields[name] for name in (TEMPERATURE, POLARISATION) if name in given.fields}
    for name, value in (*by_field.items(), *given.options.select.items()) if networks else ():
        account.names |= set(networks[0][0])
        ours = name if name in networks[0][0] else coordinate_name(name)
        # One S-matrix serves all the conditions of the patterns beside it.
        if ours in networks[0][0] and (len(networks) > 1 or name not in account.selected):
            values = np.array([coordinates[ours] for coordinates, _ in networks])
            wanted = value.tolist() if isinstance(value, np.ndarray) else value
            networks = list(compress(networks, selected(ours, values, wanted)))
            account.selected.add(name)
    return tuple(networks)


def _in_band(capture: Capture, wanted: Any) -> Capture:
    if capture.chirp:
        raise InputError("select: samples cannot be selected by frequency_hz.")
    kept = np.flatnonzero(selected("frequency_hz", capture.frequencies_hz, wanted))
    if len(kept) == 1:
        return capture.at(float(capture.frequencies_hz[kept[0]]))
    data = {name: getattr(capture, name) for name in ("response", "background", "isolated")}
    parts = {name: each[:, kept] for name, each in data.items() if each is not None and each.ndim > 2}
    return dataclasses.replace(capture, frequency_hz=capture.frequencies_hz[kept], **parts)
