"""Whether a swept parameter is a coordinate of the points that are taken within its sweep."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext, suppress
from typing import Any

from hil.captures.label_names import coordinate_name, is_a_counter
from hil.core.coordinates import POLARISATION, TEMPERATURE, Value
from hil.errors import InputError
from hil.formats.json_text import plain
from hil.units import to_unit, unit_of

# What a point records of itself anyway, or what only says which part of a measurement it is.
_CARRYING = (
    "target", "into", "background", "elements", "side", "frequency_hz", "polarisation", "coordinates",
)  # fmt: skip
_AXES = ("point", "chirp", "tx", "rx", "sample", "element", "condition", "direction")
_REPEATING = re.compile(r"rep|trial|pass|run|iter|take", re.IGNORECASE)
_COMPUTING = ("calibrate", "verify")
_INERT = ("capture", "capture-pattern", "capture-network", "move", "sweep", "wait", *_COMPUTING)


def is_coordinate(name: str, first_values: Sequence[Any], steps: list[Any]) -> bool:
    """It is, unless it only carries the pose or counts repeats."""
    if coordinate_name(name) in (TEMPERATURE, POLARISATION):
        return True
    reference = re.compile(rf"\${re.escape(name)}\b|\$\{{{re.escape(name)}\}}")
    fields = list(_fields(steps))
    uses = [
        (step, key) for step, key, value in fields if step not in _COMPUTING and reference.search(repr(value))
    ]
    if any(step in ("move", "sweep") or key in _CARRYING for step, key in uses):
        return False
    counts = list(first_values) in (list(range(first, first + len(first_values))) for first in (0, 1))
    if is_a_counter(name):  # A prompt may tell the count; but `n` or `line` may also be what a function sets.
        return any(step != "prompt" for step, _ in uses) and not _REPEATING.search(name)
    is_idle = counts or any(reference.search(repr(value)) for _, _, value in fields)
    return bool(uses) or not is_idle or any(step not in _INERT for step, _, _ in fields)


def as_coordinate(name: str, value: Any) -> tuple[str, Value]:
    """Under a name that every format can hold: a number in the unit of that name, or else a label."""
    ours = coordinate_name(name)
    ours = f"label_{ours}" if ours in _AXES else ours
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if (unit := unit_of(ours)) and (is_number or isinstance(value, str)):
        # A name such as `temp` promises no unit, so its value may be a word.
        with nullcontext() if unit_of(name) else suppress(InputError):
            return ours, to_unit(value, unit)
    if is_number and ours != POLARISATION:
        return ours, float(value)
    label = value.strip() if isinstance(value, str) else json.dumps(plain(value), default=repr)
    return f"{ours}_label" if unit else ours, label


def _fields(steps: Any) -> Iterator[tuple[str, str, Any]]:
    """Each step's name with each of its keys and values, however deep."""
    for item in steps if isinstance(steps, list) else ():
        for step, fields in item.items() if isinstance(item, dict) else [(str(item), None)]:
            for key, value in fields.items() if isinstance(fields, dict) and fields else [("", fields)]:
                yield from _fields(value) if key == "steps" else [(str(step), key, value)]
