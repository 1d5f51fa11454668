"""Adds what the user states to what the files hold, and joins them into one checked capture."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.captures.fields import (
    CHIRP_FIELDS,
    POINT_FIELDS,
    POSITION_FIELDS,
    capture_from_fields,
    numbers,
)
from hil.captures.join import join_captures
from hil.captures.units import is_plausible_frequency
from hil.core.capture import Capture
from hil.errors import InputError, Problems
from hil.formats.given import Given
from hil.formats.source import Source
from hil.formats.ti.boards import find_board

REVERSALS = {"azimuth_deg": "reverse_azimuth", "elevation_deg": "reverse_elevation"}


def combine(sources: Sequence[Source], given: Given, notes: list[str]) -> Capture:
    """A list of angles or positions may have a value for each source, or for each point of them all."""
    fields = dict(given.fields)
    lists = {name: np.ravel(fields[name]) for name in POINT_FIELDS if name in fields}
    one_each = len(sources) > 1 and all(len(values) in (1, len(sources)) for values in lists.values())
    late = ("background", "isolated", *(() if one_each else lists)) if len(sources) > 1 else ()
    captures = []
    for index, source in enumerate(sources):
        stated = {name: value for name, value in fields.items() if name not in late}
        if one_each:
            stated |= {name: values[index % len(values)] for name, values in lists.items()}
        with Problems.placed(source.name):
            captures.append(_completed(source, stated, given, notes))
    joined = join_captures(captures, [source.name for source in sources])
    if stated := {name: fields[name] for name in late if name in fields}:
        done = {option: getattr(given.options, option) for option in REVERSALS.values()}
        return _completed(Source("the joined inputs", joined.fields(), provenance=done), stated, given, notes)
    return joined


def _completed(source: Source, stated: Mapping[str, Any], given: Given, notes: list[str]) -> Capture:
    own, options = source.fields, given.options
    is_samples = "samples" in own or "samples" in stated
    unused = ("frequency_hz",) if is_samples else CHIRP_FIELDS
    taken = {name: value for name, value in stated.items() if name not in unused}
    if "frequency_hz" in own and _is_a_frequency(own["frequency_hz"]):
        taken.pop("frequency_hz", None)
    replaced = [name for name in taken if name in own and not _same(own[name], taken[name])]
    if replaced:
        notes.append(f"The given {', '.join(replaced)} replaces the value in {source.name}.")
    fields = {**own, **taken}
    if options.board and not set(POSITION_FIELDS) & set(fields):
        geometry = find_board(options.board).geometry(pitch_m=options.board_pitch_m)
        fields |= {name: getattr(geometry, name) for name in POSITION_FIELDS}
        source.provenance["board"] = find_board(options.board).name
    capture = capture_from_fields(fields, options.check_units and source.check_units)
    if np.size(stated.get("frequency_hz", ())) == 1:
        # The name is also the option by which methods pick a frequency, so it selects and never relabels.
        capture = capture.at(float(np.ravel(stated["frequency_hz"])[0]))
    elif "frequency_hz" in stated and not _same(capture.frequency_hz, np.sort(stated["frequency_hz"], None)):
        raise InputError("it states other frequencies than the frequency_hz that is given. Leave that out.")
    for name, option in REVERSALS.items():
        angles = getattr(capture, name)
        if (
            getattr(options, option)
            and angles is not None
            and (name in taken or not source.provenance.get(option))
        ):
            capture = dataclasses.replace(capture, **{name: 0.0 - angles})
            source.provenance[option] = True
    return capture


def _is_a_frequency(value: Any) -> bool:
    try:
        return is_plausible_frequency(float(numbers("frequency_hz", value).flat[0]))
    except InputError:
        return False


def _same(own: Any, stated: Any) -> bool:
    try:
        return bool(np.allclose(np.ravel(own), np.ravel(stated), rtol=1e-6, atol=1e-9))
    except (TypeError, ValueError):
        return [str(word).lower() for word in np.ravel(own)] == [
            str(word).lower() for word in np.ravel(stated)
        ]
