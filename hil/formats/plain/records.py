"""A MATLAB structure or cell array whose records are the points, elements, frequencies or sweeps of a capture."""

from collections.abc import Collection
from typing import Any

import numpy as np

from hil.captures.fields import POINT_FIELDS
from hil.captures.labels import as_text
from hil.core.coordinates import POLARISATION, TEMPERATURE
from hil.errors import InputError
from hil.formats.given import Given
from hil.formats.naming.order import elements_named, in_element_order

_DATA = ("samples", "response", "background", "isolated")
_AT_EACH_POINT = (*POINT_FIELDS, TEMPERATURE, POLARISATION)


def from_records(
    fields: dict[str, Any], labels: dict[str, Any], stacked: Collection[str], given: Given
) -> None:
    """Rearranges the fields and labels in place. The stacked fields have the records along their first axis."""
    stacked = {name for name in stacked if name in fields}
    for name in list(stacked - {*_DATA, *_AT_EACH_POINT}):
        if name.endswith("positions_m") and fields[name].ndim == 2 and np.ptp(fields[name], axis=0).any():
            stacked.remove(name)  # each record has its own element's
        elif (fields[name] == fields[name][0]).all():
            fields[name] = fields[name][0]
            stacked.remove(name)
    data = [name for name in _DATA if name in stacked]
    if not data:
        return
    records = len(fields[data[0]])
    lengths = [
        np.size(fields[name]) // (records if name in stacked else 1)
        for name in POINT_FIELDS
        if name in fields
    ]
    points = max(lengths, default=max(np.size(given.fields.get(name, 0)) for name in POINT_FIELDS))
    if points == 1 or (points == records and not stacked & set(POINT_FIELDS)):
        return
    for name in data:
        if points not in fields[name].shape[1:]:
            raise InputError(
                f"Each record has {points} angles or positions, but '{name}' has no axis of as many."
            )
        fields[name] = np.moveaxis(fields[name], 1 + fields[name].shape[1:].index(points), 1)
    geometry = given.geometry(fields)
    are_elements = fields[data[0]].ndim == 2 + (data[0] == "samples") + (
        np.size(fields.get("frequency_hz", 0)) > 1
    )
    if "frequency_hz" in stacked:
        _as_axis(fields, stacked, np.arange(records), 1)
    elif are_elements and geometry and records == np.prod(geometry.shape):
        axis = 1 if data[0] == "samples" else fields[data[0]].ndim - 1
        order = _element_order(labels, records)
        _as_axis(fields, stacked, np.arange(records) if order is None else order, axis)
        if order is not None and min(geometry.shape) > 1:
            for name in set(data) - {"isolated"}:
                shape = fields[name].shape
                fields[name] = fields[name].reshape(*shape[:axis], *geometry.shape, *shape[axis + 1 :])
        for name in [name for name in labels if np.size(labels[name]) == records]:
            del labels[name]
    else:
        _one_after_another(fields, labels, stacked, records, points)


def _element_order(labels: dict[str, Any], records: int) -> list[int] | None:
    """By the members that number them, as `RX: 3` or `name: ant3` does, if those tell all records apart."""
    members = [
        [f"{name} {text}" for text in as_text(values)]
        for name, values in labels.items()
        if np.size(values) == records
    ]
    found = [named for texts in members if (named := elements_named(texts))]
    joined = [{side: n for named in found[::-1] for side, n in named[at].items()} for at in range(records)]
    return in_element_order(joined) if len({tuple(each.items()) for each in joined}) == records else None


def _as_axis(fields: dict[str, Any], stacked: Collection[str], order: Any, axis: int) -> None:
    for name in stacked:
        if name in _DATA:
            fields[name] = np.moveaxis(fields[name][order], 0, axis)
        elif name in _AT_EACH_POINT:
            if not (fields[name] == fields[name][0]).all():
                raise InputError(
                    f"The records are parts of one sweep, but their '{name}' differ. Make them alike."
                )
            fields[name] = fields[name][0]


def _one_after_another(
    fields: dict[str, Any], labels: dict[str, Any], stacked: Collection[str], records: int, points: int
) -> None:
    for name, values in fields.items():
        if name in _DATA and name in stacked:
            fields[name] = values.reshape(records * points, *values.shape[2:])
        elif name in _AT_EACH_POINT:
            rows = np.reshape(values, (records if name in stacked else 1, -1))
            fields[name] = np.broadcast_to(rows, (records, points)).ravel()
    for name, values in labels.items():
        labels[name] = np.repeat(values, points) if len(values) == records else values
    if not any(len(np.unique(values)) > 1 for values in labels.values()):
        labels["entry"] = np.repeat(np.arange(1, records + 1), points)
