"""An analyser's raw traces as the journal holds them, and the antennas' own S-parameters within them.

A reading's values are [trace, frequency]. Its details list the `connections`, each with the `terminals` that took
part, their `paths`, and for each of its traces the (receiving, driven) places in that list as `parameters`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.storage.band import path_values
from hil.storage.points import Point, Reading

UNCORRECTED = (
    "The analyser's error correction was off, so its cables' loss, delay and mismatch are in the data."
)


@dataclass(frozen=True, eq=False)
class Block:
    """What one trigger measured."""

    terminals: Sequence[str]
    raw: ComplexArray
    """[frequency, receiving, driven], NaN where not measured."""
    paths: Sequence[ComplexArray]
    """For each terminal, [frequency, 2, 2] with the analyser at index 0."""

    def without_paths(self, reflections: Mapping[str, ComplexArray] | None = None) -> ComplexArray:
        """The S-parameters at the terminals. `reflections` stand in for those that this block lacks."""
        # Through its paths, S measures as near + back (I - S far)^-1 S forth, where those four are diagonal.
        # This is that solved for S. Cascading inverse paths gives the same, far more slowly over a band.
        (near, back), (forth, far) = np.transpose(self.paths, (2, 3, 1, 0))
        identity = np.eye(len(self.paths))
        s = (self._completed(reflections or {}) - near[..., None] * identity) / (
            back[..., None] * forth[:, None]
        )
        if far.any():
            s = np.linalg.solve(identity + s * far[:, None], s)
        return np.where(np.isnan(self.raw), np.nan, s)

    def _completed(self, reflections: Mapping[str, ComplexArray]) -> ComplexArray:
        """What is missing enters the rest only through the paths' mismatch, so an estimate serves."""
        s = self.raw.copy()
        for to, source in np.argwhere(np.isnan(s).any(axis=0)):
            there, here = self.paths[to], self.paths[source]
            if to == source:
                own = reflections.get(self.terminals[to], 0.0)
                s[:, to, to] = here[:, 0, 0] + here[:, 0, 1] * here[:, 1, 0] * own / (1 - here[:, 1, 1] * own)
            else:
                turned = there[:, 0, 1] * here[:, 1, 0] / (here[:, 0, 1] * there[:, 1, 0])
                s[:, to, source] = np.nan_to_num(self.raw[:, source, to]) * turned
        return s


def frequencies_of(reading: Reading, whole: bool = False) -> RealArray:
    """The whole sweep; or a pattern's one frequency, unless `whole`."""
    sweep = reading.details["sweep"]
    return np.linspace(sweep["start_hz"], sweep["stop_hz"], sweep["points"])[_kept(reading, whole)]


def blocks_of(reading: Reading, whole_paths: Mapping[int, ComplexArray] | None = None) -> Iterator[Block]:
    """With the paths that `hil.storage.band` finds, a pattern's blocks span its whole sweep too."""
    whole, known = whole_paths is not None, whole_paths or {}
    frequencies_hz, traces = frequencies_of(reading, whole), iter(reading.values[:, _kept(reading, whole)])
    for connection in reading.details["connections"]:
        count = len(connection["terminals"])
        raw = np.full((len(frequencies_hz), count, count), np.nan, complex)
        for receiving, driven in connection["parameters"]:
            raw[:, receiving, driven] = next(traces)
        paths = [
            known[id(stored)] if id(stored) in known else _path(stored, frequencies_hz)
            for stored in connection["paths"]
        ]
        yield Block(connection["terminals"], raw, paths)


def correction_notes(points: Sequence[Point]) -> list[str]:
    return [] if all(point.reading.details["corrected"] for point in points) else [UNCORRECTED]


def _kept(reading: Reading, whole: bool) -> slice:
    index = reading.details.get("frequency_index")
    return slice(None) if whole or index is None else slice(index, index + 1)


def _path(stored: Mapping[str, Any], frequencies_hz: RealArray) -> ComplexArray:
    if "real" in stored:
        return path_values(stored)
    s = np.zeros((len(frequencies_hz), 2, 2), complex)
    phases = 2 * np.pi * frequencies_hz * stored["delay_s"]
    s[:, 0, 1] = s[:, 1, 0] = 10 ** (-stored["loss_db"] / 20) * np.exp(-1j * phases)
    return s
