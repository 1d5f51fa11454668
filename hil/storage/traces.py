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
        from skrf.network import innerconnect_s, inv

        absent = np.isnan(self.raw)
        s = self._completed(reflections or {})
        ports = len(self.paths)
        for path in self.paths:
            # Each connection moves the first port to the end, so one round restores the order.
            both = np.zeros((len(s), ports + 2, ports + 2), complex)
            both[:, :ports, :ports], both[:, ports:, ports:] = s, inv(path)
            s = innerconnect_s(both, 0, ports + 1)
        return np.where(absent, np.nan, s)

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
