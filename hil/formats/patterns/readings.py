"""Single values, each with whatever is known of it: what tables, sheets and Touchstone files are read into."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.captures.fields import POINT_FIELDS
from hil.captures.labels import Labels
from hil.errors import InputError
from hil.formats.naming.files import INDEX_FIELDS

KEYS = (*POINT_FIELDS, "frequency_hz", *INDEX_FIELDS)
MENTIONED = "mentioned_frequency_hz"
"""A frequency that a remark holds without saying that it is the data's."""


@dataclass(eq=False)
class Readings:
    """One block of a file or sheet. Everything in it is spread over the shape of its values."""

    origin: str
    title: str
    """The file's or the sheet's own name, which may tell the element."""
    values: ComplexArray
    """NaN where a cell is empty."""
    keys: dict[str, Any] = field(default_factory=dict)
    """Those of `KEYS` that its columns or its name give."""
    labels: dict[str, Any] = field(default_factory=dict)
    """Its other columns and its remarks. One with the name of a key serves where that is lacking."""
    declared: set[str] = field(default_factory=set)
    """The labels that the user has made coordinates."""
    fields: dict[str, Any] = field(default_factory=dict)
    """Fields of the whole capture, such as positions."""
    folder_hz: float | None = None
    """A frequency in the name of its folder."""
    largest_phase_deg: float = 0.0
    """Of its columns of phases that claim to be in degrees."""

    def add(self, named: Mapping[str, Any]) -> None:
        """What its name, or a list of files, says of it."""
        for name, value in named.items():
            own = self.keys.get(name, self.labels.get(name) if name not in KEYS else None)
            if own is not None and not agree(own, value):
                raise InputError(
                    f"{self.origin} has a {name} of its own, which is not the {value} stated for it."
                )
            if own is None:
                (self.keys if name in KEYS else self.labels)[name] = value
            self.declared |= {name} - set(KEYS)


def agree(own: Any, stated: Any) -> bool:
    if isinstance(stated, str) or np.asarray(own).dtype.kind == "U":
        return bool(np.all(np.char.lower(np.asarray(own, str)) == str(stated).lower()))
    return bool(np.allclose(own, stated))


@dataclass(eq=False)
class Rows:
    """All the readings as one long table."""

    name: str
    values: ComplexArray
    origin: Array
    """The number of each row's file or sheet."""
    keys: dict[str, Labels]
    labels: dict[str, Labels]

    @classmethod
    def of(cls, blocks: Sequence[Readings]) -> "Rows":
        origins = {origin: at for at, origin in enumerate(dict.fromkeys(block.origin for block in blocks))}
        first, *others = origins

        def column(values: list[Any]) -> Labels:
            return Labels.joined([(each, b.values.shape) for each, b in zip(values, blocks, strict=True)])

        keys = {}
        for name in KEYS:
            if lacking := [block.origin for block in blocks if name not in block.keys]:
                if len(lacking) < len(blocks):
                    having = next(block.origin for block in blocks if name in block.keys)
                    raise InputError(f"{having} has {name}, but {lacking[0]} does not. Give it for all.")
            else:
                keys[name] = column([_rounded(name, block.keys[name]) for block in blocks])
        names = dict.fromkeys(name for block in blocks for name in block.labels)
        return cls(
            first + (f" and {len(others)} more" if others else ""),
            np.concatenate([block.values.ravel() for block in blocks]),
            column([origins[block.origin] for block in blocks]).codes,
            keys,
            {name: column([block.labels.get(name) for block in blocks]) for name in names},
        )

    def keep(self, rows: Array) -> None:
        if not rows.all():
            self.values, self.origin = self.values[rows], self.origin[rows]
            self.keys = {name: column.at(rows) for name, column in self.keys.items()}
            self.labels = {name: column.at(rows) for name, column in self.labels.items()}


def _rounded(name: str, values: Any) -> Array:
    return np.asarray(
        np.round(np.asarray(values, float), 0 if name == "frequency_hz" and np.min(values) > 1e6 else 9)
    )
