"""A sequence's parameters: `$name` stands for a value, and `-$name` for its negative."""

import re
from collections.abc import Mapping
from typing import Any

from hil.errors import InputError, Problems, suggest
from hil.formats.json_text import readable
from hil.schema import FieldPath, Locator
from hil.units import to_unit, unit_of

_WHOLE = re.compile(r"(-?)\$(\w+)")
_IN_TEXT = re.compile(r"\$\{(\w+)\}")


def resolve(declared: Mapping[str, Any], given: Mapping[str, Any], locate: Locator) -> dict[str, Any]:
    """The values to run with. One whose name ends in a unit becomes a number in that unit."""
    values = {"seed": 0, **declared}
    problems = Problems()
    for name in given:
        if name not in values:
            problems.add(f"--set {name}: the sequence has no such parameter. {suggest(name, values)}")
    for name, default in values.items():
        with problems.collect(), Problems.placed(f"--set {name}" if name in given else locate((name,))):
            value = normalised(name, given.get(name, default))
            if name == "seed" and not re.fullmatch(r"-?[0-9]{1,30}", str(value)):
                raise InputError(f"the seed is a whole number, not {value!r}.")
            values[name] = int(value) if name == "seed" else value
    problems.raise_if_any()
    return values


def normalised(name: str, value: Any) -> Any:
    unit = unit_of(name)
    if isinstance(value, list | tuple):
        return [normalised(name, member) for member in value]
    return value if unit is None or value is None else to_unit(value, unit)


def substitute(data: Any, values: Mapping[str, Any], locate: Locator, path: FieldPath = ()) -> Any:
    """The data with its references replaced. Nested `steps` wait their turn, since a sweep may set a value."""
    if isinstance(data, dict):
        return {
            key: member if key == "steps" else substitute(member, values, locate, (*path, key))
            for key, member in data.items()
        }
    if isinstance(data, list):
        return [substitute(member, values, locate, (*path, index)) for index, member in enumerate(data)]
    if not isinstance(data, str):
        return data

    def value_of(name: str) -> Any:
        if name not in values:
            raise InputError(f"{locate(path)}: there is no parameter '{name}'. {suggest(name, values)}")
        return _with_unit(values[name], unit_of(name))

    if whole := _WHOLE.fullmatch(data):
        value = value_of(whole[2])
        if not whole[1]:
            return value
        return -value if isinstance(value, int | float) else f"-{value}".removeprefix("--")
    return _IN_TEXT.sub(lambda reference: readable(value_of(reference[1])), data)


def _with_unit(value: Any, unit: str | None) -> Any:
    if isinstance(value, list):
        return [_with_unit(member, unit) for member in value]
    return value if unit is None or value is None else f"{value:.15g} {unit}"
