"""Adds to a source what the names of its files, or a list of them, say."""

from collections.abc import Sequence

import numpy as np

from hil.captures.fields import CAPTURE_FIELDS, POINT_FIELDS, further_coordinates, numbers
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.naming.files import INDEX_FIELDS, NamedFile
from hil.formats.patterns.readings import Readings, agree
from hil.formats.source import Source

_PER_POINT = (*POINT_FIELDS, TEMPERATURE, POLARISATION)


def add_named(source: Source, files: Sequence[NamedFile], given: Given) -> None:
    """There is one file for the whole source, or one for each of its points."""
    for name in dict.fromkeys(name for file in files for name in file.fields):
        if lacking := next((file for file in files if name not in file.fields), None):
            raise InputError(f"{lacking.path} has no '{name}', though other files do.")
        if name in (*INDEX_FIELDS, "frequency_hz"):
            raise InputError(
                f"{files[0].path}: raw files must each hold every channel, so a name cannot give {name}."
            )
        if name in source.fields and not agree(source.fields[name], files[0].fields[name]):
            raise InputError(
                f"it has a {name} of its own, which is not the {files[0].fields[name]} stated for it."
            )
        source.fields[name] = np.array([file.fields[name] for file in files])
        if np.size(listed := given.fields.get(name, ())) > 1 and np.isin(source.fields[name], listed).all():
            source.applied.add(name)  # a list says the same, in whatever order
        if name not in CAPTURE_FIELDS:
            source.fields["coordinates"] = [*further_coordinates(source.fields.get("coordinates", "")), name]
    for name in dict.fromkeys(name for file in files for name in file.labels):
        source.labels.setdefault(name, np.array([file.labels.get(name, "") for file in files]))


def as_readings(source: Source, file: NamedFile, given: Given) -> Readings:
    """A plain capture of one element or one frequency, to be put together with the others."""
    fields = dict(source.fields)
    if "response" not in fields or {"background", "isolated"} & set(fields):
        raise InputError("only files of bare responses can each hold one element or one frequency.")
    for name in set(POINT_FIELDS) & set(given.fields) - set(fields) - set(file.fields):
        fields[name] = given.fields[name]
    response = numbers("response", fields.pop("response")).astype(complex)
    further = further_coordinates(fields.pop("coordinates", ""))
    per_point = {
        name: np.reshape(fields.pop(name), (-1, 1, 1)) for name in (*_PER_POINT, *further) if name in fields
    }
    points = max(map(len, per_point.values()), default=1)
    frequencies_hz = np.ravel(fields.pop("frequency_hz")) if "frequency_hz" in fields else None
    leading = [points, 1 if frequencies_hz is None else len(frequencies_hz)]
    long = [length for length in leading if length > 1]
    if list(response.squeeze().shape[: len(long)]) != long:
        raise InputError(
            f"'response' has shape {response.shape}, but should begin with {points} points and then its frequencies."
        )
    block = Readings(source.name, file.path.stem, response.reshape(*leading, -1), fields=fields)
    if block.values.shape[-1] > 1:
        channels = response.squeeze().shape[len(long) :]
        sides = ("tx", "rx") if len(channels) == 2 else ("element",)
        block.keys |= dict(zip(sides, np.indices(channels).reshape(len(channels), -1) + 1, strict=False))
    block.keys |= {} if frequencies_hz is None else {"frequency_hz": frequencies_hz[:, None]}
    block.labels |= {
        name: each.reshape(-1, 1, 1) for name, each in source.labels.items() if len(each) in (1, points)
    }
    block.labels |= file.labels
    block.add(per_point)
    block.add(file.fields)
    return block
