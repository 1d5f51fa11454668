"""Matches the names in a user's file to the fields of a plain capture."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from hil.captures.advice import setting
from hil.captures.fields import CAPTURE_FIELDS, numbers
from hil.errors import InputError, suggest
from hil.units import to_unit, unit_of

_SELECTING = ("frequency_hz", "temperature_c", "polarisation")
"""Given for data that has its own, these select. Not even `rename` lets them relabel it."""
_NEAR_MISS = 0.85
_MOST_SLIPS = 3  # letters added or dropped; a wrong letter counts twice
_UNITS = {
    "Hz": ("hz", "khz", "mhz", "ghz", "sps", "ksps", "msps"),
    "Hz/s": ("hz_per_s", "khz_per_us", "mhz_per_us", "ghz_per_s"),
    "m": ("m", "cm", "mm", "um"),
    "deg": ("deg", "degree", "degrees", "rad", "radians"),
}


def stem_of(field: str) -> str:
    """The name without its unit."""
    return re.sub(r"_(hz_per_s|hz|m|deg)$", "", field)


_SPELLINGS = {field: (field, 1.0) for field in CAPTURE_FIELDS if unit_of(field) not in _UNITS}
_UNIT_SPELLINGS = {
    f"{stem_of(field)}_{unit}": (field, unit.replace("_per_", "/"))
    for field in CAPTURE_FIELDS
    for unit in _UNITS.get(unit_of(field) or "", ())
}


def field_of(name: str) -> tuple[str, float] | None:
    """The field that a name stands for and the factor to its unit: `Frequency_GHz` is frequency_hz, 1e9."""
    tidy = name.strip().lower()
    if tidy in _UNIT_SPELLINGS:
        field, unit = _UNIT_SPELLINGS[tidy]
        return field, 1.0 if tidy == field else to_unit(f"1 {unit}", unit_of(field) or "")
    return _SPELLINGS.get(tidy)


def scaled(field: str, value: Any, factor: float) -> Any:
    return value if factor == 1 else numbers(field, value) * factor


def match_fields(
    names: Iterable[str], rename: Mapping[str, str | None], given: Iterable[str] = ()
) -> dict[str, tuple[str, float]]:
    """For each field, the file's name for it and the factor to its unit.

    Other names are passed over, unless one looks like a slip for a field that is neither there nor given.
    """
    matched: dict[str, tuple[str, float]] = {}
    strangers = []
    names = list(names)
    for name in names:
        ours = rename.get(name, name)
        if ours is None and (own := field_of(name)) and own[0] in _SELECTING and own[0] in given:
            others = (field_of(rename.get(other, other) or "") for other in names)
            ours = None if any(other and other[0] == own[0] for other in others) else name
        found = None if ours is None else field_of(ours)
        if found and found[0] in matched:
            raise InputError(
                f"'{matched[found[0]][0]}' and '{name}' are both '{found[0]}'. "
                f"Pass over one with {setting('rename', {**rename, name: None})}."
            )
        if found:
            matched[found[0]] = (name, found[1])
        elif ours is not None and name in rename:
            raise InputError(
                f"'rename' makes '{name}' into '{ours}', which is no field. {suggest(ours, CAPTURE_FIELDS)}"
            )
        elif ours is not None:
            strangers.append(name)
    absent = [field for field in CAPTURE_FIELDS if field not in {*matched, *given, "coordinates"}]
    if {"samples", "response"} & set(matched):
        needless = (
            ("frequency_hz",)
            if "samples" in matched
            else ("sample_rate_hz", "start_frequency_hz", "slope_hz_per_s")
        )
        absent = [field for field in absent if field not in ("samples", "response", *needless)]
    for name in strangers:
        if field := _meant(name.strip().lower(), absent):
            raise InputError(
                f"'{name}' is no field of a capture. Did you mean '{field}'? Rename it, or give "
                f"{setting('rename', {**rename, name: field})}; to pass over it, "
                f"{setting('rename', {**rename, name: None})}."
            )
    return matched


def _meant(name: str, fields: list[str]) -> str | None:
    stems = {stem_of(field): field for field in fields}
    for candidates in ({field: field for field in fields}, stems):
        for close in difflib.get_close_matches(name, candidates, n=1, cutoff=_NEAR_MISS):
            if sum(change[0] != " " for change in difflib.ndiff(name, close)) <= _MOST_SLIPS:
                return candidates[close]
    short = {"az": "azimuth", "el": "elevation", "elev": "elevation", "freq": "frequency"}
    return stems.get(short.get(re.sub(r"_(deg|rad|g?hz)$", "", name), ""))
