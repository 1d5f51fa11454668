"""Builds an N-port from measurements of a few ports at a time, the others being terminated."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.measurements import SParameters
from hil.errors import InputError

Block = tuple[Sequence[int], ComplexArray]
"""The ports measured together, counted from 0, and their s[frequency, receiving, driven]."""


def assemble(
    frequency_hz: RealArray, ports: int, blocks: Sequence[Block], reference_impedance_ohm: float = 50.0
) -> SParameters:
    """Averages what was measured more than once, as each reflection is, and leaves NaN where nothing was."""
    total = np.zeros((len(frequency_hz), ports, ports), complex)
    count = np.zeros(total.shape)
    for indices, s in blocks:
        if len(set(indices)) != len(indices) or not all(0 <= index < ports for index in indices):
            raise InputError(
                f"Ports {[index + 1 for index in indices]} are not distinct ports of a {ports}-port."
            )
        if np.shape(s) != (len(frequency_hz), len(indices), len(indices)):
            raise InputError(
                f"S-parameters of shape {np.shape(s)} do not go with {len(frequency_hz)} frequencies "
                f"and {len(indices)} ports."
            )
        rows, columns = np.ix_(indices, indices)
        measured = np.isfinite(s)
        total[:, rows, columns] += np.where(measured, s, 0)
        count[:, rows, columns] += measured
    s = np.where(count > 0, total / np.maximum(count, 1), np.nan)
    return SParameters(np.asarray(frequency_hz, float), s, reference_impedance_ohm)


def missing_pairs(network: SParameters) -> list[tuple[int, int]]:
    """The pairs of ports, counted from 0, that lack a transmission in either direction."""
    absent = np.asarray(np.isnan(network.s).any(axis=0))
    return [(i, j) for i, j in combinations(range(network.ports), 2) if absent[i, j] or absent[j, i]]


def reflection_spread(ports: int, blocks: Sequence[Block]) -> RealArray:
    """[port]: the largest rms distance between two of its reflections. A mislabelled pair shows here."""
    spread = np.zeros(ports)
    for port in range(ports):
        seen = np.array(
            [s[:, at, at] for indices, s in blocks for at, index in enumerate(indices) if index == port]
        )
        seen = seen[np.isfinite(seen).all(axis=-1)] if seen.size else seen
        if len(seen) > 1:
            spread[port] = max(np.sqrt(np.mean(np.abs(seen - one) ** 2, axis=1)).max() for one in seen)
    return spread
