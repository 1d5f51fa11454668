"""Adds what the user states to what the files hold, and joins them into one checked capture."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hil.captures.fields import CHIRP_FIELDS, POINT_FIELDS, POSITION_FIELDS, capture_from_fields, numbers
from hil.captures.join import join_captures
from hil.captures.label_names import coordinate_name
from hil.captures.units import is_plausible_frequency
from hil.core.capture import Capture
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.errors import InputError, Problems
from hil.formats.given import Given
from hil.formats.inputs.choosing import chosen_points, with_labels
from hil.formats.source import Account, Source
from hil.formats.ti.boards import find_board

REVERSALS = {"azimuth_deg": "reverse_azimuth", "elevation_deg": "reverse_elevation"}
_CONDITIONS = (TEMPERATURE, POLARISATION)
_SAME_FREQUENCY = 0.002  # as a fraction


def combine(sources: Sequence[Source], given: Given, account: Account) -> Capture:
    """A list of angles, positions or conditions may have a value for each source, or for each point of them all."""
    fields = {
        name: each for name, each in given.fields.items() if not all(name in s.applied for s in sources)
    }
    selecting = {name: np.ravel(fields[name])[0] for name in fields if _selects(name, fields[name], sources)}
    lists = {name: np.ravel(fields[name]) for name in (*POINT_FIELDS, *_CONDITIONS) if name in fields}
    one_each = len(sources) > 1 and all(len(values) in (1, len(sources)) for values in lists.values())
    late = ("background", "isolated", *(() if one_each else lists)) if len(sources) > 1 else ()
    late = tuple(name for name in late if name not in selecting)
    captures = []
    for index, source in enumerate(sources):
        stated = {name: value for name, value in fields.items() if name not in late}
        if one_each:
            stated |= {name: values[index % len(values)] for name, values in lists.items()}
        stated = {
            name: each for name, each in stated.items() if not (name in selecting and _has(source, name))
        }
        with Problems.placed(source.name):
            captures.append(_completed(source, stated, given, account))
    joined = join_captures(captures, [source.name for source in sources])
    if stated := {name: fields[name] for name in late if name in fields}:
        done = {option: getattr(given.options, option) for option in REVERSALS.values()}
        joined = _completed(
            Source("the joined inputs", joined.fields(), provenance=done), stated, given, account
        )
    joined = with_labels(
        joined,
        sources,
        [each.points for each in captures],
        {*selecting, *given.options.select},
        given,
        account,
    )
    return chosen_points(joined, selecting, given, account)


def _has(source: Source, name: str) -> bool:
    return name in source.fields or name in map(coordinate_name, source.labels)


def _selects(name: str, value: Any, sources: Sequence[Source]) -> bool:
    """One condition selects from data that has its own, and one angle or position from data that has several."""
    if np.size(value) != 1:
        return False
    if name in _CONDITIONS:
        return any(_has(source, name) for source in sources)
    own = [np.ravel(source.fields[name]) for source in sources if name in source.fields]
    return name in POINT_FIELDS[:3] and len(own) == len(sources) and len(np.unique(np.concatenate(own))) > 1


def _completed(source: Source, stated: Mapping[str, Any], given: Given, account: Account) -> Capture:
    own, options = source.fields, given.options
    is_samples = "samples" in own or "samples" in stated
    unused = ("frequency_hz",) if is_samples else CHIRP_FIELDS
    taken = {name: value for name, value in stated.items() if name not in unused}
    if "frequency_hz" in own and _is_a_frequency(own["frequency_hz"]):
        taken.pop("frequency_hz", None)
    elif "frequency_hz" in own and "frequency_hz" in taken:
        own = own | {"frequency_hz": _in_hertz(own["frequency_hz"], taken.pop("frequency_hz"))}
        account.notes.append(f"The given frequency_hz replaces the unit of that in {source.name}.")
    replaced = [name for name in taken if name in own and not _same(own[name], taken[name])]
    if relabelled := set(replaced) & set(_CONDITIONS):
        raise InputError(f"it states another {relabelled.pop()} than the list that is given. Leave that out.")
    if replaced:
        account.notes.append(f"The given {', '.join(replaced)} replaces the value in {source.name}.")
    fields = {**own, **taken}
    if options.board and not set(POSITION_FIELDS) & set(fields):
        geometry = find_board(options.board).geometry(pitch_m=options.board_pitch_m)
        fields |= {name: getattr(geometry, name) for name in POSITION_FIELDS}
        source.provenance["board"] = find_board(options.board).name
        account.used |= {"board", "board_pitch_m"}
    capture = capture_from_fields(fields, options.check_units and source.check_units)
    if np.size(stated.get("frequency_hz", ())) == 1:
        # The name is also the option by which methods pick a frequency, so it selects and never relabels.
        asked_hz = float(np.ravel(stated["frequency_hz"])[0])
        capture = capture.at(asked_hz)
        if not is_samples and abs(capture.centre_frequency_hz / asked_hz - 1) > _SAME_FREQUENCY:
            account.notes.append(
                f"The nearest measured frequency, {capture.centre_frequency_hz / 1e9:g} GHz, was taken."
            )
    elif "frequency_hz" in stated and not _same(capture.frequency_hz, np.sort(stated["frequency_hz"], None)):
        raise InputError("it states other frequencies than the frequency_hz that is given. Leave that out.")
    for name, option in REVERSALS.items():
        angles = getattr(capture, name)
        account.used |= set() if angles is None else {option}
        if (
            getattr(options, option)
            and angles is not None
            and (name in taken or not source.provenance.get(option))
        ):
            capture = dataclasses.replace(capture, **{name: 0.0 - angles})
            source.provenance[option] = True
    return capture


def _in_hertz(own: Any, given_hz: Any) -> Any:
    """A frequency stored in GHz or MHz takes its unit from the given one, but not its value."""
    try:
        values = numbers("frequency_hz", own)
    except InputError:
        return given_hz
    if values.min() <= 0:
        return given_hz
    return values * 1000.0 ** np.round(np.log10(np.ravel(given_hz)[0] / values.mean()) / 3)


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
