"""Chooses a smoother's kernel and its ratio of noise to signal, by leave-one-out cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.direction_layout import nearest
from hil.engine.remembering import remembered

_NOISE_RATIOS = np.logspace(-9, 2, 34)
_RATIOS_EACH_WAY = 3
_MATERN_POLYNOMIALS = {0.5: [1.0], 1.5: [1.0, 1.0], 2.5: [1 / 3, 1.0, 1.0]}
_ORDERS, _LENGTHS = (*_MATERN_POLYNOMIALS, np.inf), 8
_FEW_POINTS, _MOST_COLUMNS = 48, 32
_PRICE_OF_SMOOTHING = 0.05
_PATCHES, _PATCH_POINTS = 4, 80


@dataclass(frozen=True)
class Kernel:
    order: float
    """Matern's: 0.5 joins points by straight lines, 1.5 bends as a cubic spline, infinity is a Gaussian."""
    length: float
    """The chord over which values stay alike."""

    def __call__(self, first: RealArray, second: RealArray) -> RealArray:
        return self.at(_chords(first, second))

    def at(self, chords: RealArray) -> RealArray:
        apart = chords / self.length
        if np.isinf(self.order):
            return np.asarray(np.exp(-(apart**2) / 2))
        apart *= np.sqrt(2 * self.order)
        return np.asarray(np.polyval(_MATERN_POLYNOMIALS[self.order], apart) * np.exp(-apart))


def _chords(first: RealArray, second: RealArray) -> RealArray:
    return np.asarray(
        np.sqrt(sum(np.subtract.outer(*pair) ** 2 for pair in zip(first.T, second.T, strict=True)))
    )


Tuning = tuple[Kernel, float]
"""A kernel, and the ratio of noise to signal."""


def tune(
    directions: RealArray, columns: RealArray, relative: RealArray, known: float, coarse: bool
) -> Tuning:
    """That under which held-out points are likeliest. `relative` is each point's noise, and `known` their mean."""
    few = _patches(directions)
    directions, columns, relative = (
        np.asarray(each, float) for each in (directions[few], _sketch(columns[few]), relative[few])
    )
    return _tune(directions, columns, relative, known, coarse)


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


@remembered
def _tune(
    directions: RealArray, columns: RealArray, relative: RealArray, known: float, coarse: bool
) -> Tuning:
    """The kernel and the ratio of noise to signal under which held-out points are likeliest."""
    step = np.radians(np.median(nearest(directions, directions, 2)[0][:, 1]))
    span = float(np.linalg.norm(np.ptp(directions, axis=0)))
    lengths = np.geomspace(min(1.5 * step, span) if coarse else min(step, span / 8), 2 * span, _LENGTHS)
    whiten = relative.round(6) ** -0.5
    whitened = whiten[:, None] * (columns - columns.mean(axis=0))

    def costs_of(kernels: tuple[Kernel, ...], tried: slice) -> RealArray:
        """[kernel, ratio]"""
        modes, gains, precision = _spectra(kernels, directions.tobytes(), whiten.tobytes())
        ratios, gains, precision = _NOISE_RATIOS[tried], gains[..., tried], precision[..., tried]
        squares = np.empty(gains.shape)
        for own, own_gains, along, square in zip(modes, gains, modes.mT @ whitened, squares, strict=True):
            weights = own @ (own_gains[:, :, None] * along[:, None]).reshape(len(own), -1)
            weights = weights.reshape(*square.shape, -1)
            np.einsum("prc,prc->pr", weights, weights, out=square)
        scale = np.mean(squares / precision, axis=1) + 1e-300
        # The signal's power is free, but not so low that the points would be cleaner than they are known to be.
        allowed = np.maximum(scale, known / ratios)
        costs = np.log(allowed) + scale / allowed - np.mean(np.log(precision), axis=1)
        smoothed_share = ratios * precision.mean(axis=1)
        if not known:
            costs += _PRICE_OF_SMOOTHING * smoothed_share
        if coarse:
            costs[(smoothed_share > 0.01) & (ratios * allowed > 2 * known)] = np.inf
        return np.asarray(costs)

    ratio = -1

    @cache
    def trial(order: int, length: int) -> tuple[float, Kernel, float]:
        """The ratios near the last kernel's are tried first, and all if the best lies beyond."""
        nonlocal ratio
        kernel, first = Kernel(_ORDERS[order], float(lengths[length])), ratio - _RATIOS_EACH_WAY
        costs: RealArray = np.zeros(1)
        if first >= 0 and not coarse:
            (costs,) = costs_of((kernel,), slice(first, ratio + _RATIOS_EACH_WAY + 1))
        if costs.argmin() in (0, len(costs) - 1):
            (costs,), first = costs_of((kernel,), slice(None)), 0
        ratio = first + int(costs.argmin())
        return float(costs.min()), kernel, float(_NOISE_RATIOS[ratio])

    if len(directions) <= _FEW_POINTS:
        kernels = tuple(Kernel(order, float(length)) for order in _ORDERS for length in lengths)
        every = costs_of(kernels, slice(None))
        trials = list(
            zip(every.min(axis=1), kernels, _NOISE_RATIOS[every.argmin(axis=1)].tolist(), strict=True)
        )
    else:
        trials = [trial(*cell) for cell in _valley(lambda order, length: trial(order, length)[0])]
    cost, kernel, best = min(trials, key=lambda each: each[0])
    return (kernel, best) if np.isfinite(cost) else (Kernel(1.5, span), 1.0)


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
def _spectra(
    kernels: tuple[Kernel, ...], directions: bytes, whiten: bytes
) -> tuple[RealArray, RealArray, RealArray]:
    """Each kernel's modes with the mean left free, and at each ratio their gains and each point's precision.

    None of it depends on the values, so the sides and the models of one sweep share it.
    """
    points, weights = np.frombuffer(directions).reshape(-1, 3), np.frombuffer(whiten)
    level, chords = weights / np.linalg.norm(weights), _chords(points, points)
    matrices = np.array([kernel.at(chords) for kernel in kernels]) * np.outer(weights, weights)
    matrices -= level[:, None] * (level @ matrices)[:, None]
    matrices -= (matrices @ level)[..., None] * level
    strengths, modes = np.linalg.eigh(matrices)
    modes -= level[:, None] * (level @ modes)[:, None]
    gains = 1 / (np.maximum(strengths, 0)[..., None] + _NOISE_RATIOS)
    return modes, gains, modes**2 @ gains
