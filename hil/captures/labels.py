"""A number or a word at each of many rows, kept as its distinct values and a code for each row."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import Array

_CLEAR_GAP = 8.0  # times the next smaller one: read-backs scatter by far less than a step


@dataclass(frozen=True, eq=False)
class Labels:
    levels: Array
    """Distinct and sorted, all numbers or all text."""
    codes: Array

    @classmethod
    def joined(cls, parts: Sequence[tuple[Any, tuple[int, ...]]]) -> "Labels":
        """Each part is values and the shape that they are spread over. None stands for rows without any."""
        arrays = [np.asarray("" if values is None else values) for values, _ in parts]
        if any(values.dtype.kind not in "iuf" or np.isnan(values).any() for values in arrays):
            arrays = [as_text(values) for values in arrays]
        levels = np.unique(np.concatenate([values.ravel() for values in arrays]))
        codes = [
            np.broadcast_to(np.searchsorted(levels, values).astype(np.int32), shape).ravel()
            for values, (_, shape) in zip(arrays, parts, strict=True)
        ]
        return cls(levels if levels.dtype.kind == "U" else levels + 0.0, np.concatenate(codes))

    @classmethod
    def of(cls, values: Array) -> "Labels":
        return cls.joined([(values, values.shape)])

    @property
    def values(self) -> Array:
        return np.asarray(self.levels[self.codes])

    @property
    def is_text(self) -> bool:
        return bool(self.levels.dtype.kind == "U")

    def at(self, rows: Array) -> "Labels":
        held, codes = np.unique(self.codes[rows], return_inverse=True)
        return Labels(self.levels[held], codes)

    def mapped(self, levels: Array) -> "Labels":
        """With these in place of its levels. Those that become equal are one."""
        distinct, codes = np.unique(levels, return_inverse=True)
        return Labels(distinct, codes[self.codes])

    def clustered(self, gap: float | None = None, widest: float = math.inf) -> "Labels":
        """With numbers that scatter about set points replaced by their means. By default the data shows the gap."""
        if self.is_text or len(self.levels) < 2:
            return self
        gaps = np.diff(self.levels)
        if gap is None:
            falling = np.sort(gaps)[::-1]
            clear = np.flatnonzero(falling[:-1] > _CLEAR_GAP * falling[1:])
            if not len(clear):
                return self
            gap = falling[clear[0] + 1]
        cluster = np.cumsum(np.append(0, gaps > gap))
        means = (np.bincount(cluster, self.levels) / np.bincount(cluster))[cluster]
        return self.mapped(means.round(9)) if 2 * np.abs(means - self.levels).max() <= widest else self


def as_text(values: Array) -> Array:
    if values.dtype.kind in "iuf":
        words = ["" if np.isnan(value) else f"{value:.12g}" for value in values.ravel().tolist()]
        return np.array(words, str).reshape(values.shape)
    return np.asarray(np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values, str)


def combined(first: Array, *others: Array) -> Array:
    """A code from 0 for each distinct combination of these codes, in their rising order."""
    codes = np.unique(first, return_inverse=True)[1]
    for other in others:
        if other.any():
            codes = np.unique(codes.astype(np.int64) * (int(other.max()) + 1) + other, return_inverse=True)[1]
    return np.asarray(codes)


def distinct_within(groups: Array, codes: Array) -> Array:
    """[group]: how many different codes each holds."""
    return np.bincount(groups[np.unique(combined(groups, codes), return_index=True)[1]])
