"""What the user states beside the files: `--set NAME=VALUE`, and the YAML of `--array FILE`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import RealArray
from hil.captures.fields import POINT_FIELDS, geometry_from_fields, numbers
from hil.core.geometry import ArrayGeometry
from hil.errors import InputError, Problems, suggest
from hil.formats.naming.fields import field_of, scaled
from hil.formats.read_options import READ_OPTIONS, ReadOptions
from hil.formats.ti.boards import find_board
from hil.schema import Locator, validate

FILE_FIELDS = ("background", "isolated")
SIDES = ("tx", "rx")
"""The rows of a bench, which stand for positions."""
_MAX_STEPS = 1_000_000
_OTHER_SPELLINGS = {"pol": "polarisation", "polarization": "polarisation"}


@dataclass(frozen=True)
class Given:
    fields: Mapping[str, Any] = field(default_factory=dict)
    """Those of the plain capture format, as numbers. Those of `FILE_FIELDS` may instead be a list of paths."""
    options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def frequencies_hz(self) -> RealArray:
        return np.ravel(self.fields.get("frequency_hz", ()))

    def geometry(self, own: Mapping[str, Any] | None = None) -> ArrayGeometry | None:
        """The positions that are given, or else a file's own, or else the named board's."""
        geometry = geometry_from_fields({**(own or {}), **self.fields})
        if geometry is None and self.options.board:
            return find_board(self.options.board).geometry(pitch_m=self.options.board_pitch_m)
        return geometry


def is_for_readers(name: str) -> bool:
    """Whether the name is a reader's option or a capture's field, in any case and unit."""
    return name.lower() in (*READ_OPTIONS, *SIDES, *_OTHER_SPELLINGS) or field_of(name) is not None


def check_given(values: Mapping[str, Any], locate: Locator) -> Given:
    """Where two names stand for one field, the later wins."""
    fields, options, written = {}, {}, {}
    problems = Problems()
    for name, value in values.items():
        with problems.collect(), Problems.placed(locate((name,))):
            if not is_for_readers(name) or name.lower() in SIDES:
                raise InputError(f"unknown name. {suggest(name, READ_OPTIONS)}")
            if value is None:
                continue
            if found := field_of(_OTHER_SPELLINGS.get(name.lower(), name)):
                fields[found[0]] = _field_value(*found, value)
            else:
                options[name.lower()], written[name.lower()] = value, name
    problems.raise_if_any()
    return Given(
        fields, validate(ReadOptions, options, lambda path: locate((written[str(path[0])], *path[1:])))
    )


def _field_value(name: str, factor: float, value: Any) -> Any:
    if name in ("phase_convention", "polarisation", "coordinates"):
        return value
    if name in FILE_FIELDS and (paths := named_paths(value)):
        return paths
    if name in POINT_FIELDS and isinstance(value, Mapping):
        value = point_values(name, value)
    if name == "range_m" and isinstance(value, float) and value == np.inf:
        return value
    try:
        converted = numbers(name, value)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"'{name}': ").removeprefix(f"'{name}' ")) from None
    if factor != 1 and any(
        isinstance(word, str) and word[-1:].isalpha() for word in np.ravel(value).tolist()
    ):
        raise InputError(f"both the name and the value state a unit. Call it {name}.")
    return scaled(name, converted, factor)


def named_paths(value: Any) -> list[str]:
    """The files that a field is given as; none if it is given as numbers."""
    items = value if isinstance(value, list | tuple) else [value]
    return [os.fspath(item) for item in items] if all(isinstance(i, str | os.PathLike) for i in items) else []


def point_values(name: str, value: Any) -> RealArray:
    """A number, a list, or even steps as a sweep has them: `{from: -60, to: 60, step: 5}` or with `points`."""
    if not isinstance(value, Mapping):
        return numbers(name, value)
    span = {key: float(numbers(name, end).flat[0]) for key, end in value.items()}
    if set(span) not in ({"from", "to", "step"}, {"from", "to", "points"}):
        raise InputError("give a list, or even steps as in {from: -60, to: 60, step: 5}.")
    length = span["to"] - span["from"]
    steps = span["points"] - 1 if "points" in span else abs(length / span["step"]) if span["step"] else np.inf
    if not 0 <= steps <= _MAX_STEPS or abs(steps - round(steps)) > 1e-6:
        raise InputError(f"no whole number of these steps leads from {span['from']:g} to {span['to']:g}.")
    return np.linspace(span["from"], span["to"], round(steps) + 1)
