"""The coupling matrix by least squares: Yang 2015, (7), regularised, with each point's factor free."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.sweeps.alignment import aligned, overlaps
from hil.engine.sweeps.sweep import unit_norm

_ROUNDS = 25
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
        basis = _broad_patterns(self.directions, points)
        coupling = np.eye(measured.shape[1], dtype=complex)
        for _ in range(3 if fit_patterns else 1):
            if fit_patterns:
                own = np.linalg.solve(coupling, target.T).T / self.ideal[points]
                uncoupled = unit_norm(self.ideal * (basis @ np.linalg.lstsq(basis[points], own)[0]))
            coupling, target = self._alternate(uncoupled[points], target, ridge)
        return coupling, uncoupled

    def _alternate(
        self, uncoupled: ComplexArray, target: ComplexArray, ridge: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """Solves in turn for the matrix and for the points' factors."""
        elements = uncoupled.shape[1]
        apart = np.linalg.norm(self.positions_m[:, None] - self.positions_m, axis=-1)
        closest = apart[apart > 0].min() if apart.any() else 1.0
        penalty = ridge / elements * np.where(np.eye(elements), 1e-9, np.maximum(apart / closest, 1) ** 2)
        inverses = np.linalg.inv(uncoupled.conj().T @ uncoupled + penalty[:, :, None] * np.eye(elements))
        measured = unit_norm(target)
        for _ in range(_ROUNDS):
            coupling = (inverses @ (target.T @ uncoupled.conj())[:, :, None])[:, :, 0]
            factors = overlaps(uncoupled @ coupling.T, measured)
            target = measured * (factors / np.sqrt(np.mean(np.abs(factors) ** 2)))[:, None]
        return coupling / np.sqrt(np.mean(np.abs(np.diag(coupling)) ** 2)), target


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
