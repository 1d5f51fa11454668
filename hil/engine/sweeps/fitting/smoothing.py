"""Smooths values over direction by kernel regression on the sphere, tuned by leave-one-out cross-validation.

Distance on the sphere treats cuts, closed sweeps, grids and scattered directions alike. The closed forms
are those of a Gaussian process with a constant mean, whose variance also says how good the result is.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import nearest

_NOISE_RATIOS = np.logspace(-9, 2, 34)
_MATERN_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}
_LENGTHS = 8
_PRICE_OF_SMOOTHING = 0.05
_PATCHES, _PATCH_POINTS = 4, 80


@dataclass(frozen=True)
class Kernel:
    order: float
    """Matern's: 0.5 joins points by straight lines, 1.5 bends as a cubic spline, infinity is a Gaussian."""
    length: float
    """The chord over which values stay alike."""

    def __call__(self, first: RealArray, second: RealArray) -> RealArray:
        from scipy.spatial.distance import cdist

        apart = cdist(first, second) / self.length
        if np.isinf(self.order):
            return np.asarray(np.exp(-(apart**2) / 2))
        apart *= np.sqrt(2 * self.order)
        return np.asarray(np.polyval(_MATERN_POLYNOMIALS[self.order], apart) * np.exp(-apart))


Tuning = tuple[Kernel, float]
"""A kernel, and the ratio of noise to signal."""


class Smoother:
    """Values [point, column] at two or more distinct directions.

    `noise` is the power of each point's error, summed over columns. Without it all points count alike.
    `tuning` is that of another smoother of like data, which saves the search. With `coarse` steps, detail
    looks like noise when held out, so no more is smoothed away than is known to be noise.
    """

    def __init__(
        self,
        directions: RealArray,
        values: ComplexArray,
        noise: RealArray | None = None,
        tuning: Tuning | None = None,
        coarse: bool = False,
    ) -> None:
        from scipy.linalg import cho_factor, cho_solve

        self._directions = directions
        floor = 0.0 if noise is None else 0.2 * float(np.median(noise)) + 0.01 * float(noise.mean()) + 1e-16
        relative = np.ones(len(values)) if noise is None else (noise + floor) / np.mean(noise + floor)
        known = 0.0 if noise is None else float(noise.mean())
        columns = np.ascontiguousarray(values, complex).view(float)
        few = _patches(directions)
        self.tuning = tuning or _tune(directions[few], columns[few], relative[few], known, coarse)
        self.kernel, ratio = self.tuning
        factor = cho_factor(self.kernel(directions, directions) + np.diag(ratio * relative))
        self._inverse = cho_solve(factor, np.eye(len(values)))
        self._mean_weights = self._inverse.sum(axis=1) / self._inverse.sum()
        self._mean = self._mean_weights @ columns
        self._weights = cho_solve(factor, columns - self._mean)
        precision = np.diag(self._inverse) - self._mean_weights**2 * self._inverse.sum()
        self.held_out: ComplexArray = (columns - self._weights / precision[:, None]).view(complex)
        """[point, column]: each point as the others predict it."""
        self._scale = float(np.mean(np.sum(self._weights**2, axis=1) / precision))
        self.roughness: float = ratio * self._scale
        """The power at a point that its neighbours do not share: noise, and detail finer than the steps."""

    def __call__(self, directions: RealArray) -> ComplexArray:
        columns = self._mean + self.kernel(directions, self._directions) @ self._weights
        return np.asarray(columns.view(complex))

    def precision(self) -> RealArray:
        """[point, point]: the inverse covariance of the values, summed over columns, with their mean left free."""
        free_mean = np.outer(self._mean_weights, self._mean_weights) * self._inverse.sum()
        return np.asarray((self._inverse - free_mean) / max(self._scale, 1e-20))

    def variance(self, directions: RealArray) -> RealArray:
        """The expected power of the error against the smooth part of the truth."""
        likeness = self.kernel(directions, self._directions)
        weights = likeness @ self._inverse
        of_mean = (1 - weights.sum(axis=1)) ** 2 / self._inverse.sum()
        return np.asarray(self._scale * np.maximum(1 - np.sum(weights * likeness, axis=1) + of_mean, 0))


def _patches(directions: RealArray) -> Array:
    """Few enough points to tune on quickly, as dense as the whole and spread over it."""
    if len(directions) <= _PATCHES * _PATCH_POINTS:
        return np.arange(len(directions))
    centres = np.lexsort(directions.T)[((np.arange(_PATCHES) + 0.5) / _PATCHES * len(directions)).astype(int)]
    return np.unique(nearest(directions[centres], directions, _PATCH_POINTS)[1])


def _tune(
    directions: RealArray, columns: RealArray, relative: RealArray, known: float, coarse: bool
) -> Tuning:
    """The kernel and the ratio of noise to signal under which held-out points are likeliest."""
    step = np.radians(np.median(nearest(directions, directions, 2)[0][:, 1]))
    span = float(np.linalg.norm(np.ptp(directions, axis=0)))
    lengths = np.geomspace(min(1.5 * step, span) if coarse else min(step, span / 8), 2 * span, _LENGTHS)
    whiten = relative**-0.5
    level = whiten / np.linalg.norm(whiten)
    whitened = whiten[:, None] * (columns - columns.mean(axis=0))
    best = np.inf, Kernel(1.5, span), 1.0
    for order, length in itertools.product((*_MATERN_POLYNOMIALS, np.inf), lengths):
        kernel = Kernel(order, float(length))
        matrix = kernel(directions, directions) * np.outer(whiten, whiten)
        matrix -= np.outer(level, level @ matrix)
        matrix -= np.outer(matrix @ level, level)
        strengths, modes = np.linalg.eigh(matrix)
        modes -= np.outer(level, level @ modes)
        gains = 1 / (np.maximum(strengths, 0)[:, None] + _NOISE_RATIOS)
        precision = modes**2 @ gains
        weights = modes @ (gains[:, :, None] * (modes.T @ whitened)[:, None]).reshape(len(modes), -1)
        scale = np.mean(np.sum(weights.reshape(*gains.shape, -1) ** 2, axis=2) / precision, axis=0) + 1e-300
        # The signal's power is free, but not so low that the points would be cleaner than they are known to be.
        allowed = np.maximum(scale, known / _NOISE_RATIOS)
        costs = np.log(allowed) + scale / allowed - np.mean(np.log(precision), axis=0)
        smoothed_share = _NOISE_RATIOS * precision.mean(axis=0)
        if not known:
            costs += _PRICE_OF_SMOOTHING * smoothed_share
        if coarse:
            costs[(smoothed_share > 0.01) & (_NOISE_RATIOS * allowed > 2 * known)] = np.inf
        if costs.min() < best[0]:
            best = costs.min(), kernel, float(_NOISE_RATIOS[costs.argmin()])
    return best[1:]
