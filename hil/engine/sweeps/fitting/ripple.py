"""Refines a coupling matrix by the ripple that it leaves in the elements' patterns.

Yang 2015, (7) takes the patterns as known. Here they need only be smooth, which is generalised least squares
under the smoother's covariance. Coupling ripples in a known way, so it is found even where the steps alias it.
"""

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.sweeps.alignment import common_vector

_MOST_ELEMENTS, _FEWEST_POINTS, _MOST_POINTS = 16, 9, 400
_NEIGHBOURS_COUPLING = (0.003, 0.01, 0.03, 0.1, 0.3)


def applies(points: int, elements: int) -> bool:
    """Whether there are points enough, and the work is small."""
    return elements <= _MOST_ELEMENTS and _FEWEST_POINTS <= points <= _MOST_POINTS


def refined(
    coupling: ComplexArray,
    patterns: ComplexArray,
    ideal: ComplexArray,
    precision: RealArray,
    positions_m: RealArray,
) -> ComplexArray:
    """One Gauss-Newton step, from the patterns [point, element] that `coupling` leaves and their precision."""
    elements = len(coupling)
    rows, columns = np.nonzero(~np.eye(elements, dtype=bool))
    gains = common_vector(patterns)
    # Each point's common factor is free, so only what is orthogonal to the gains counts.
    across = np.eye(elements) - np.outer(gains, gains.conj())
    scales = gains[rows] / gains[columns]
    ripples = patterns[:, columns] * ideal[:, columns] / ideal[:, rows] * scales
    weighted = ripples.conj().T @ precision * elements
    normal = weighted @ ripples * across[np.ix_(rows, rows)]
    present = coupling[rows, columns] / np.diag(coupling)[rows] / scales
    right_side = np.einsum("kp,pk->k", weighted, (patterns @ across.T)[:, rows]) + normal @ present
    apart_m = np.linalg.norm(positions_m[rows] - positions_m[columns], axis=1)
    falling = np.maximum(apart_m / apart_m[apart_m > 0].min(initial=np.inf), 1.0)

    def fitted(strength: float) -> tuple[float, ComplexArray]:
        """The evidence for coupling of that strength, falling as 1/distance, and the terms under it."""
        prior = (falling / strength) ** 2
        posterior = normal + np.diag(prior)
        terms = np.linalg.solve(posterior, right_side)
        return float(
            np.vdot(right_side, terms).real - np.linalg.slogdet(posterior)[1] + np.log(prior).sum()
        ), terms

    _, terms = max(map(fitted, _NEIGHBOURS_COUPLING), key=lambda trial: trial[0])
    step = np.eye(elements, dtype=complex)
    step[rows, columns] = (terms - present) * scales
    return np.asarray(coupling @ step)
