"""The coupling matrix by least squares: Yang 2015, (7), regularised, with each point's factor free."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.engine.sweeps.alignment import aligned, overlaps
from hil.engine.sweeps.sweep import unit_norm

WHOLE_MATRIX = 32
"""On a larger side each element couples to this many, its nearest."""
_ROUNDS, _ROUNDS_OF_A_LARGE_SIDE = 25, 2  # many elements fix each point's factor at once
_SETTLED = 1e-4
_ROWS_AT_ONCE = 64
_PATTERN_DEGREE = 2


@dataclass(frozen=True, eq=False)
class CouplingProblem:
    """All but the positions are [point, ...]."""

    positions_m: RealArray
    directions: RealArray
    measured: ComplexArray
    ideal: ComplexArray
    isolated: ComplexArray | None

    def solve(
        self, points: np.ndarray, ridge: float, fit_patterns: bool
    ) -> tuple[ComplexArray, ComplexArray]:
        """The matrix from some of the points, and the uncoupled response [point, element] at all of them.

        The ridge pulls toward no coupling, the harder the farther apart two elements are. Without isolated
        patterns, `fit_patterns` lets each element have a broad one of its own in place of none.
        """
        uncoupled = unit_norm(self.ideal if self.isolated is None else self.ideal * self.isolated)
        measured = unit_norm(self.measured[points])
        in_step = aligned(measured * uncoupled[points].conj(), self.directions[points])
        target = (
            measured * np.exp(1j * np.angle(overlaps(in_step, measured * uncoupled[points].conj())))[:, None]
        )
        basis = _broad_patterns(self.directions, points) if fit_patterns else np.ones((len(self.ideal), 1))
        coupling = np.eye(measured.shape[1], dtype=complex)
        for count in range(3 if fit_patterns and len(coupling) <= WHOLE_MATRIX else 1):
            if fit_patterns:
                own = (np.linalg.solve(coupling, target.T).T if count else target) / self.ideal[points]
                uncoupled = unit_norm(self.ideal * (basis @ np.linalg.lstsq(basis[points], own)[0]))
            coupling, target = self._alternate(uncoupled[points], target, ridge)
        return coupling, uncoupled

    @cached_property
    def _neighbours(self) -> tuple[Array, RealArray]:
        """[element, neighbour]: which they are, and the price of coupling to each."""
        elements = len(self.positions_m)
        apart = np.sqrt(sum(np.subtract.outer(along, along) ** 2 for along in self.positions_m.T))
        closest = apart[apart > 0].min() if apart.any() else 1.0
        prices = np.where(np.eye(elements), 1e-9, np.maximum(apart / closest, 1) ** 2)
        near = np.sort(np.argsort(prices, axis=1, kind="stable")[:, :WHOLE_MATRIX], axis=1)
        return near, np.take_along_axis(prices, near, axis=1) / elements

    def _alternate(
        self, uncoupled: ComplexArray, target: ComplexArray, ridge: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """Solves in turn for the matrix and for the points' factors, a block of rows at a time."""
        near, prices = self._neighbours
        elements, blocks = len(near), []
        for first in range(0, elements, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            columns, places = np.unique(near[rows], return_inverse=True)
            places, inputs = places.reshape(near[rows].shape), uncoupled[:, columns]
            normal = (inputs.conj().T @ inputs)[places[:, :, None], places[:, None]]
            inverses = np.linalg.inv(normal + ridge * prices[rows, :, None] * np.eye(near.shape[1]))
            blocks.append((rows, columns, (np.arange(len(places))[:, None], places), inputs, inverses))
        measured, coupling = unit_norm(target), np.zeros((elements, elements), complex)
        conjugate, factors = measured.conj(), np.ones(len(target), complex)
        for _ in range(_ROUNDS if elements <= WHOLE_MATRIX else _ROUNDS_OF_A_LARGE_SIDE):
            before, factors = factors, np.zeros(len(target), complex)
            for rows, columns, cells, inputs, inverses in blocks:
                block = np.zeros((len(inverses), len(columns)), complex)
                block[cells] = (inverses @ (target[:, rows].T @ inputs.conj())[cells][:, :, None])[:, :, 0]
                coupling[rows, columns] = block
                factors += np.einsum("pe,pe->p", inputs @ block.T, conjugate[:, rows])
            factors *= np.sqrt(len(factors) / np.vdot(factors, factors).real)
            target = measured * factors[:, None]
            if np.abs(factors - before).max() < _SETTLED:
                break
        return coupling / np.sqrt(np.mean(np.abs(np.diag(coupling)) ** 2)), target


def condition(coupling: ComplexArray) -> float:
    """With the channels' gains taken out. Of a large side, that of its first elements."""
    part = coupling[: 8 * WHOLE_MATRIX, : 8 * WHOLE_MATRIX]
    return float(np.linalg.cond(part / np.diag(part)[:, None]))


def _broad_patterns(directions: RealArray, points: np.ndarray) -> RealArray:
    """[direction, term]: low powers of the direction's components, few enough for the points to fix."""
    x, y, z = directions.T
    for degree in range(_PATTERN_DEGREE, -1, -1):
        powers = [(i, j, k) for i, j, k in np.ndindex(3, 3, 3) if i + j + k <= degree]
        terms = np.stack([x**i * y**j * z**k for i, j, k in powers], axis=1)
        _, strengths, mixes = np.linalg.svd(terms[points], full_matrices=False)
        kept = mixes[strengths > 1e-2 * strengths[0]]
        if 2 * len(kept) <= len(points):
            break
    return np.asarray(terms @ kept.T)
