"""Smooths values over direction by kernel regression on the sphere, tuned by leave-one-out cross-validation.

Distance on the sphere treats cuts, closed sweeps, grids and scattered directions alike. The closed forms
are those of a Gaussian process with a constant mean, whose variance also says how good the result is.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import nearest

_NOISE_RATIOS = np.logspace(-9, 2, 34)
_MATERN_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}
_ORDERS, _LENGTHS = (*_MATERN_POLYNOMIALS, np.inf), 8
_FEW_POINTS, _MANY_POINTS, _MOST_COLUMNS = 48, 400, 32
_PRICE_OF_SMOOTHING = 0.05
_PATCHES, _PATCH_POINTS = 4, 80


@dataclass(frozen=True)
class Kernel:
    order: float
    """Matern's: 0.5 joins points by straight lines, 1.5 bends as a cubic spline, infinity is a Gaussian."""
    length: float
    """The chord over which values stay alike."""

    def __call__(self, first: RealArray, second: RealArray) -> RealArray:
        apart = np.sqrt(sum(np.subtract.outer(*pair) ** 2 for pair in zip(first.T, second.T, strict=True)))
        apart /= self.length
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
        self._directions = directions
        floor = 0.0 if noise is None else 0.2 * float(np.median(noise)) + 0.01 * float(noise.mean()) + 1e-16
        relative = np.ones(len(values)) if noise is None else (noise + floor) / np.mean(noise + floor)
        known = 0.0 if noise is None else float(noise.mean())
        columns = np.ascontiguousarray(values, complex).view(float)
        if tuning is None:
            few = _patches(directions)
            tuning = _tune(directions[few], _sketch(columns[few]), relative[few], known, coarse)
        self.tuning, self._columns = tuning, columns
        self.kernel, self._ratio = tuning
        self._covariance = self.kernel(directions, directions) + np.diag(self._ratio * relative)
        solved = np.linalg.solve(self._covariance, np.column_stack([np.ones(len(values)), columns]))
        self._sums = solved[:, 0]
        self._mean = self._sums @ columns / self._sums.sum()
        self._weights = solved[:, 1:] - np.outer(self._sums, self._mean)

    @cached_property
    def _whitener(self) -> RealArray:
        """The inverse of the covariance's Cholesky factor."""
        factor = np.linalg.cholesky(self._covariance)
        if len(factor) <= _MANY_POINTS:
            return np.asarray(np.linalg.inv(factor))
        from scipy.linalg.lapack import dtrtri

        return np.asarray(dtrtri(factor, lower=1)[0])

    @cached_property
    def _own_precision(self) -> RealArray:
        return np.asarray(np.sum(self._whitener**2, axis=0) - self._sums**2 / self._sums.sum())

    @cached_property
    def held_out(self) -> ComplexArray:
        """[point, column]: each point as the others predict it."""
        return np.asarray((self._columns - self._weights / self._own_precision[:, None]).view(complex))

    @cached_property
    def surprise(self) -> RealArray:
        """[point]: the power by which the others miss it, against what its place among them makes likely."""
        return np.asarray(np.sum(self._weights**2, axis=1) / self._own_precision)

    @property
    def roughness(self) -> float:
        """The power at a point that its neighbours do not share: noise, and detail finer than the steps."""
        return self._ratio * float(self.surprise.mean())

    def __call__(self, directions: RealArray) -> ComplexArray:
        columns = self._mean + self.kernel(directions, self._directions) @ self._weights
        return np.asarray(columns.view(complex))

    def precision(self) -> RealArray:
        """[point, point]: the inverse covariance of the values, summed over columns, with their mean left free."""
        inverse = self._whitener.T @ self._whitener - np.outer(self._sums, self._sums) / self._sums.sum()
        return np.asarray(inverse / max(self.surprise.mean(), 1e-20))

    def variance(self, directions: RealArray) -> RealArray:
        """The expected power of the error against the smooth part of the truth."""
        likeness = self.kernel(directions, self._directions)
        explained = np.sum((likeness @ self._whitener.T) ** 2, axis=1)
        of_mean = (1 - likeness @ self._sums) ** 2 / self._sums.sum()
        return np.asarray(self.surprise.mean() * np.maximum(1 - explained + of_mean, 0))


def _sketch(columns: RealArray) -> RealArray:
    """Few columns with about the same power in every combination of the rows."""
    if columns.shape[1] <= _MOST_COLUMNS:
        return columns
    mix = np.random.default_rng(0).normal(size=(columns.shape[1], _MOST_COLUMNS))
    return np.asarray(columns @ mix / np.sqrt(_MOST_COLUMNS))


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
    whiten = relative.round(6) ** -0.5
    whitened = whiten[:, None] * (columns - columns.mean(axis=0))

    @cache
    def trial(order: int, length: int) -> tuple[float, Kernel, float]:
        kernel = Kernel(_ORDERS[order], float(lengths[length]))
        modes, gains, precision = _spectrum(kernel, directions.tobytes(), whiten.tobytes())
        weights = modes @ (gains[:, :, None] * (modes.T @ whitened)[:, None]).reshape(len(modes), -1)
        weights = weights.reshape(*gains.shape, -1)
        scale = np.mean(np.einsum("prc,prc->pr", weights, weights) / precision, axis=0) + 1e-300
        # The signal's power is free, but not so low that the points would be cleaner than they are known to be.
        allowed = np.maximum(scale, known / _NOISE_RATIOS)
        costs = np.log(allowed) + scale / allowed - np.mean(np.log(precision), axis=0)
        smoothed_share = _NOISE_RATIOS * precision.mean(axis=0)
        if not known:
            costs += _PRICE_OF_SMOOTHING * smoothed_share
        if coarse:
            costs[(smoothed_share > 0.01) & (_NOISE_RATIOS * allowed > 2 * known)] = np.inf
        return float(costs.min()), kernel, float(_NOISE_RATIOS[costs.argmin()])

    if len(directions) <= _FEW_POINTS:
        cells = list(itertools.product(range(len(_ORDERS)), range(_LENGTHS)))
    else:
        cells = _valley(lambda order, length: trial(order, length)[0])
    cost, kernel, ratio = min((trial(*cell) for cell in cells), key=lambda each: each[0])
    return (kernel, ratio) if np.isfinite(cost) else (Kernel(1.5, span), 1.0)


def _valley(cost: Callable[[int, int], float]) -> list[tuple[int, int]]:
    """The best length of each order, smoothest first. A rougher order does best at a length no shorter."""
    cells: list[tuple[int, int]] = []
    length = _LENGTHS // 2
    for order in reversed(range(len(_ORDERS))):
        for step in (1, -1):
            while 0 <= length + step < _LENGTHS and cost(order, length + step) < cost(order, length):
                length += step
        cells.append((order, length))
        if len(cells) > 2 and cost(*cells[-1]) > cost(*cells[-2]) > cost(*cells[-3]):
            break
    return cells


@lru_cache(maxsize=40)
def _spectrum(kernel: Kernel, directions: bytes, whiten: bytes) -> tuple[RealArray, RealArray, RealArray]:
    """The kernel's modes with the mean left free, and at each ratio their gains and each point's precision.

    None of it depends on the values, so the sides and the models of one sweep share it.
    """
    points, weights = np.frombuffer(directions).reshape(-1, 3), np.frombuffer(whiten)
    level = weights / np.linalg.norm(weights)
    matrix = kernel(points, points) * np.outer(weights, weights)
    matrix -= np.outer(level, level @ matrix)
    matrix -= np.outer(matrix @ level, level)
    strengths, modes = np.linalg.eigh(matrix)
    modes -= np.outer(level, level @ modes)
    gains = 1 / (np.maximum(strengths, 0)[:, None] + _NOISE_RATIOS)
    return modes, gains, modes**2 @ gains
