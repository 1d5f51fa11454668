"""Sorts raw files into recordings: the numbered parts of one stream together, each with what is known of it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.errors import InputError
from hil.formats.naming.files import PART_SUFFIX, NamedFile


@dataclass
class Recording:
    paths: list[Path]
    file: NamedFile
    """The first, with its angle or position from its name or from a list of files."""


def stated_points(given: Mapping[str, Any]) -> int:
    """The length of the user's list of angles or positions; 1 without one."""
    return max((np.size(given[name]) for name in POINT_FIELDS if name in given), default=1)


def group_parts(files: Sequence[NamedFile], points: int, notes: list[str]) -> list[Recording]:
    """`x_0.bin` and `x_1.bin` are one stream, unless they have different angles or a list has one for each."""
    if points == len(files):
        return [Recording([file.path], file) for file in files]
    numbered: dict[tuple[object, ...], dict[int, NamedFile]] = {}
    for file in files:
        path, fields = file.path, file.fields
        part = re.fullmatch(f"(.*?){PART_SUFFIX}", path.stem, re.IGNORECASE)
        key = (path.parent, path.stem[: part.start(2)] if part else path.name, *sorted(fields.items()))
        parts = numbered.setdefault(key, {})
        if (number := int(part[2]) if part else 0) in parts:
            raise InputError(f"{parts[number].path} and {path} claim to be the same part of one recording.")
        parts[number] = file
    recordings = []
    for parts in numbered.values():
        paths = [parts[number].path for number in sorted(parts)]
        if len(parts) > 1 and (absent := sorted(set(range(len(parts))) - set(parts))):
            raise InputError(
                f"{paths[0]} to {paths[-1].name} look like the parts of one recording, but part {absent[0]} is "
                "missing. If each is a point of its own, say so with a name_pattern or a list of angles or positions."
            )
        first = parts[min(parts)]
        if len(parts) > 1 and not first.fields and points == 1:
            notes.append(f"{paths[0]} to {paths[-1].name} were joined as the parts of one recording.")
        recordings.append(Recording(paths, first))
    return recordings


def points_in_each(recordings: Sequence[Recording], points: int) -> int:
    """A list longer than the recordings means that each holds several points, one after another."""
    if points == 1 or points == len(recordings):
        return 1
    if len(recordings) > 1:
        raise InputError(
            f"The list of angles or positions has {points} values for {len(recordings)} recordings."
        )
    return points
