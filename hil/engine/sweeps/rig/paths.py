"""The pivot from the target's distance: off the axis, the array moves toward the target and away as it turns.

The echo's range shows that directly. The common phase shows it far more finely, where points keep theirs.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.direction_layout import nearest
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, unit_vectors
from hil.engine.sweeps.alignment import common_vector, overlaps
from hil.engine.sweeps.rig.parameters import PARTS, SIZE, Likelihood, Turns, radians_per_m
from hil.engine.sweeps.sweep import Sweep

_FEWEST_POINTS, _MOST_POINTS = 5, 200
_REACH = 0.25  # of the range: how far from the array the axis is looked for
_MOST_CELLS = {1: 201, 2: 201, 3: 61}  # along each axis of that search
_CANDIDATES = 6
_BY_CHANCE = 1e-3  # that random phases fit some pivot as well
_PATTERN_RAD = 0.05  # what coupling adds to the common phase over direction, which passes for a pivot unseen
_ECHO_BIAS_M = 2e-4  # likewise, of their group delay over direction
_DELAY_BIAS_BINS = 0.005  # and of a path at -40 dB that an analyser's gate cannot separate
_CONTRADICTION = 12.5  # five standard errors, as a log likelihood


@dataclass(frozen=True, eq=False)
class PathEvidence:
    source: str
    values: RealArray
    likelihood: Likelihood


@dataclass(frozen=True, eq=False)
class _Paths:
    """How much longer than stated the way is, along one leg or two, for any pivot."""

    stated_m: RealArray
    turned_m: RealArray
    """[point, 3]: the target from the pivot."""
    centres_m: RealArray
    """[leg, 3]"""
    axes: RealArray
    """[axis, 3]: those along which a pivot shows."""

    @cached_property
    def _stated_lengths_m(self) -> RealArray:
        return np.asarray(np.linalg.norm(self.stated_m[:, None] - self.centres_m, axis=-1))

    def __call__(self, pivot_m: RealArray) -> tuple[RealArray, RealArray]:
        """[point], and its slopes [point, axis]."""
        rays_m = (pivot_m + self.turned_m)[:, None] - self.centres_m
        lengths_m = np.linalg.norm(rays_m, axis=-1)
        return np.sum(lengths_m - self._stated_lengths_m, axis=1), np.sum(
            rays_m / lengths_m[..., None], axis=1
        ) @ self.axes.T


def moving_axes(directions: RealArray) -> RealArray:
    """[axis, 3]: those along which the directions vary. A pivot may slide along the rest."""
    strengths, axes = np.linalg.eigh(np.cov(directions.T, bias=True))
    return np.asarray(axes.T[strengths > 1e-4 * strengths[-1] + 1e-12])


def path_evidence(sweep: Sweep, turns: Turns, values: RealArray) -> list[PathEvidence]:
    """Each reading of the paths that is possible, the likeliest first. `values` give the angles' scale."""
    if (
        len(sweep) < _FEWEST_POINTS
        or sweep.range_m is None
        or not (turns.counts_from_pivot or sweep.ranged_by_echo)
    ):
        return []
    range_m = float(np.median(sweep.range_m))
    stated, turned = sweep.directions, unit_vectors(*turns.turned_deg(values).T)
    axes = moving_axes(stated)
    if not len(axes) or len(np.unique(stated.round(3), axis=0)) < _FEWEST_POINTS:
        return []
    sides = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
    centres_m = np.array([side.mean(axis=0) for side in sides])
    both_ways = _Paths(range_m * stated, range_m * turned, centres_m, axes)
    neighbours = _neighbours(stated)
    echo = None if sweep.echo_range_m is None else _from_echoes(both_ways, sweep.echo_range_m, neighbours)
    readings = [both_ways]
    is_own = [len(side) > 1 or bool(side.any()) for side in sides]
    if sweep.echo_range_m is None and not all(is_own):
        # A lone element at the origin stands for a probe, but may be a radar's own.
        readings.insert(0, dataclasses.replace(both_ways, centres_m=centres_m[is_own]))
    phasors = _common_phasors(dataclasses.replace(sweep, range_m=np.full(len(sweep), range_m)))
    found = []
    for paths in readings:
        if phasors is not None and (phase := _from_phases(paths, phasors, radians_per_m(sweep), neighbours)):
            found.append(phase)
        elif not found:
            break
    if sweep.echo_range_m is None:
        return found or _from_delays(sweep, readings[0], neighbours)
    if echo is None:
        return []
    agrees = found and echo.likelihood.at(found[0].values) > -_CONTRADICTION
    return found if agrees else [echo]


def _from_delays(sweep: Sweep, paths: _Paths, neighbours: np.ndarray) -> list[PathEvidence]:
    """Over a band, points that lose their common phase may still keep their common delay."""
    band = sweep.band
    if band is None or band.direct_s is None:
        return []
    bias_bins = _DELAY_BIAS_BINS + np.sqrt(band.unseparated)
    bias_m = 2 * _ECHO_BIAS_M + bias_bins * SPEED_OF_LIGHT_M_PER_S / float(np.ptp(band.frequencies_hz))
    halves_m = band.direct_s[sweep.origins] * SPEED_OF_LIGHT_M_PER_S / 2
    found = _from_echoes(paths, halves_m, neighbours, "the direct path's delay", bias_m)
    return [found] if found else []


def _neighbours(directions: RealArray) -> np.ndarray:
    """[pair, 2]: each point with a few that lie near it."""
    near = nearest(directions, directions, min(5, len(directions)))[1]
    pairs = np.stack([np.repeat(np.arange(len(near)), near.shape[1]), near.ravel()], axis=1)
    return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def _common_phasors(sweep: Sweep) -> ComplexArray | None:
    """None for data that was divided by one of its channels, which would put the pivot at that element."""
    unit = np.exp(1j * np.angle(sweep.response))
    if np.abs(unit.mean(axis=0)).max() > 1 - 1e-9:
        return None
    residual = sweep.residual()
    return np.asarray(np.exp(1j * np.angle(overlaps(residual, common_vector(residual)))))


def _from_echoes(
    paths: _Paths,
    echo_range_m: RealArray,
    neighbours: np.ndarray,
    source: str = "the echo's range",
    bias_m: float = 2 * _ECHO_BIAS_M,
) -> PathEvidence | None:
    """None if the range moves by more than any pivot explains, as when the target was placed by hand."""
    pivot_m = np.zeros(3)
    for _ in range(4):
        lengths_m, slopes = paths(pivot_m)
        left_m = 2 * echo_range_m - lengths_m
        pivot_m = pivot_m + _step(slopes, left_m) @ paths.axes
    if pivot_m @ pivot_m > (_REACH * np.linalg.norm(paths.stated_m[0])) ** 2:
        return None
    return _evidence(source, paths, pivot_m, 2 * echo_range_m - paths(pivot_m)[0], bias_m, neighbours)


def _from_phases(
    paths: _Paths, phasors: ComplexArray, wavenumber: float, neighbours: np.ndarray
) -> PathEvidence | None:
    """Steps between neighbours wrap less than the phases do, so they are searched and fitted first."""
    ours, theirs = neighbours[np.random.default_rng(0).permutation(len(neighbours))[:_MOST_POINTS]].T
    steps = phasors[ours] * phasors[theirs].conj()
    slopes = paths(np.zeros(3))[1]
    reach_m = _REACH * float(np.linalg.norm(paths.stated_m[0]))

    def left_rad(pivot_m: RealArray) -> RealArray:
        left = phasors * np.exp(-1j * wavenumber * paths(pivot_m)[0])
        return np.asarray(np.angle(left * left.mean().conj()))

    fits = []
    for start in _starts(steps, wavenumber * (slopes[ours] - slopes[theirs]), reach_m):
        pivot_m = start @ paths.axes
        for _ in range(4):
            lengths_m, rates = paths(pivot_m)
            left = np.angle(steps * np.exp(-1j * wavenumber * (lengths_m[ours] - lengths_m[theirs])))
            pivot_m = (
                pivot_m
                + np.linalg.lstsq(rates[ours] - rates[theirs], left / wavenumber, 1e-4)[0] @ paths.axes
            )
        for _ in range(3):
            pivot_m = pivot_m + _step(paths(pivot_m)[1], left_rad(pivot_m) / wavenumber) @ paths.axes
        fits.append((float(np.sqrt(np.mean(left_rad(pivot_m) ** 2))) + _PATTERN_RAD, pivot_m))
    least = min(rms for rms, _ in fits)
    rms, pivot_m = min((fit for fit in fits if fit[0] < 1.3 * least), key=lambda fit: float(fit[1] @ fit[1]))
    # Random phases lie within a ball of that radius with this probability, for each pivot that can be told apart.
    searched = np.log1p(2 * reach_m * abs(wavenumber) * slopes.std(axis=0) / rms).sum()
    distinct = len(np.unique(paths.stated_m.round(4), axis=0))
    if searched + (distinct - 1) * np.log(rms * np.sqrt(np.e / (2 * np.pi))) > np.log(_BY_CHANCE) or rms > 1:
        return None
    source = "the common phase" + ", one way" * (len(paths.centres_m) == 1)
    return _evidence(
        source, paths, pivot_m, left_rad(pivot_m) / wavenumber, _PATTERN_RAD / abs(wavenumber), neighbours
    )


def _starts(steps: ComplexArray, rates: RealArray, reach_m: float) -> RealArray:
    """[candidate, axis]: no pivot, and the highest peaks of the steps' coherence over a grid of pivots."""
    grids = []
    for rate in rates.T:
        cell_m = min(0.7 / max(float(np.sqrt(np.mean(rate**2))), 1e-9), reach_m)
        half = min(int(reach_m / cell_m), _MOST_CELLS[rates.shape[1]] // 2)
        grids.append(cell_m * np.arange(-half, half + 1))
    waves = [
        np.exp(-1j * np.outer(grid, rate)).astype(np.complex64)
        for grid, rate in zip(grids, rates.T, strict=True)
    ]
    leading = steps.astype(np.complex64)
    for wave in waves[:-1]:
        leading = leading[..., None, :] * wave
    coherence = (leading @ waves[-1].T).real
    is_peak = np.ones(coherence.shape, bool)
    for axis in range(coherence.ndim):
        is_peak &= (coherence >= np.roll(coherence, 1, axis)) & (coherence >= np.roll(coherence, -1, axis))
    cells = np.argwhere(is_peak)[np.argsort(-coherence[is_peak])[:_CANDIDATES]]
    peaks = np.stack([grid[index] for grid, index in zip(grids, cells.T, strict=True)], axis=1)
    return np.vstack([np.zeros(len(grids)), peaks])


def _step(slopes: RealArray, left_m: RealArray) -> RealArray:
    return np.asarray(np.linalg.lstsq(slopes - slopes.mean(axis=0), left_m - left_m.mean(), 1e-4)[0])


def _evidence(
    source: str, paths: _Paths, pivot_m: RealArray, left_m: RealArray, unseen_m: float, neighbours: np.ndarray
) -> PathEvidence:
    """What neighbours share of the misfit does not average out, and as much again may have passed for a pivot."""
    points, spare = len(left_m), max(len(left_m) - len(paths.axes) - 1, 1)
    left_m = left_m - left_m.mean()
    power = float(left_m @ left_m) / spare * (1 + 8 / spare)
    shared = max(float(np.mean(left_m[neighbours[:, 0]] * left_m[neighbours[:, 1]])), 0)
    slopes = paths(pivot_m)[1] @ paths.axes
    slopes -= slopes.mean(axis=0)
    values, precision, part = np.zeros(SIZE), np.zeros((SIZE, SIZE)), PARTS["pivot"]
    values[part] = pivot_m
    precision[part, part] = slopes.T @ slopes / (power + points * (shared + unseen_m**2))
    return PathEvidence(source, values, Likelihood.about(values, precision, np.zeros(SIZE)))
