"""The factor on the coupling matrix's diagonal, from reference waves: Yamada, (7) and (17).

For one source, the peak of MUSIC's spectrum is the least mismatch, which is what is minimised here.
"""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import common_vector, in_phase, overlaps
from hil.engine.sweeps.sweep import unit_norm

PHASES_DEG = np.linspace(-90, 90, 181)
# How far single-mode elements stray from rho = 1. It settles rho only where the reference hardly does.
_PRIOR_SPREADS = np.array([np.radians(25), 0.06])


def weighted(coupling: ComplexArray, rho: complex) -> ComplexArray:
    return np.asarray(coupling + (rho - 1) * np.diag(np.diag(coupling)))


@dataclass(frozen=True, eq=False)
class Reference:
    """One side's reference waves, [point, element], in the `rf` convention."""

    coupling: ComplexArray
    ideal: ComplexArray
    measured: ComplexArray

    def select(self, points: Array) -> "Reference":
        return Reference(self.coupling, self.ideal[points], self.measured[points])

    def mismatch(self, matrix: ComplexArray) -> RealArray:
        return mismatch_per_direction(self.ideal @ matrix.T, self.measured)

    def matrix(self, rho: complex, with_gains: bool) -> ComplexArray:
        matrix = weighted(self.coupling, rho)
        if not with_gains:
            return matrix
        predicted, measured = unit_norm(self.ideal @ matrix.T), unit_norm(self.measured)
        products = measured * predicted.conj()
        gains = in_phase(products, common_vector(products)).sum(axis=0) / np.sum(
            np.abs(predicted) ** 2, axis=0
        )
        return np.asarray((gains / np.sqrt(np.mean(np.abs(gains) ** 2)))[:, None] * matrix)

    def profile(self, with_gains: bool = False) -> RealArray:
        """The mean mismatch at each of PHASES_DEG."""
        rhos = np.exp(1j * np.radians(PHASES_DEG))
        if with_gains:
            return np.array([self.mismatch(self.matrix(rho, True)).mean() for rho in rhos])
        own = self.ideal * np.diag(self.coupling)
        predicted = self.ideal @ self.coupling.T + (rhos - 1)[:, None, None] * own
        measured = np.broadcast_to(self.measured, predicted.shape)
        flat = (values.reshape(-1, own.shape[1]) for values in (predicted, measured))
        return np.asarray(mismatch_per_direction(*flat).reshape(len(rhos), -1).mean(axis=1))

    def rho(self, with_gains: bool, with_magnitude: bool) -> complex:
        from scipy.optimize import least_squares

        measured = unit_norm(self.measured)
        spreads = _PRIOR_SPREADS[: 1 + with_magnitude]

        def as_rho(parameters: RealArray) -> complex:
            return complex(np.exp(1j * parameters[0] + parameters[1:].sum()))

        def residuals(parameters: RealArray, noise: float) -> RealArray:
            predicted = unit_norm(self.ideal @ self.matrix(as_rho(parameters), with_gains).T)
            left = measured - predicted * overlaps(measured, predicted)[:, None]
            return np.concatenate([left.real.ravel(), left.imag.ravel(), noise * parameters / spreads])

        points, elements = measured.shape
        first = least_squares(residuals, np.zeros(len(spreads)), args=(1e-4,), method="lm")
        spare = 2 * (points - with_gains) * (elements - 1) - len(spreads)
        noise = float(np.sqrt(2 * first.cost / spare)) if spare > 0 else 0.01
        return as_rho(least_squares(residuals, np.zeros(len(spreads)), args=(noise,), method="lm").x)
