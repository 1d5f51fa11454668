"""The power of each path over delay, and the noise, from many sweeps over one band.

Sparse Bayesian learning with MacKay's update: Wipf and Rao 2007, "An Empirical Bayesian Strategy for Solving the
Simultaneous Sparse Approximation Problem". It needs no window, so it has no sidelobes and takes any frequencies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import ComplexArray, RealArray

STEPS_PER_BIN = 3
_MOST_ROWS, _MOST_DELAYS = 128, 600
_ROUNDS = 10
_DYNAMIC_RANGE = 1e-9
_EMPTY_SHARE, _ITS_DEVIATES = 0.3, -0.524  # of the delays hold no path; and that quantile of a Gaussian
_LINE_BINS = 0.35


@dataclass(frozen=True, eq=False)
class Condenser:
    """Averages a long sweep down to few rows, which keep the delays near zero and leave the noise white."""

    offsets_hz: RealArray
    mixer: RealArray | None
    """[row, frequency]"""
    centres_hz: RealArray

    @classmethod
    def of(cls, offsets_hz: RealArray) -> "Condenser":
        stride = -(-len(offsets_hz) // _MOST_ROWS)
        if stride == 1:
            return cls(offsets_hz, None, offsets_hz)
        # A cubic B-spline has fourfold nulls at the delays that would fold onto zero.
        triangle = np.convolve(np.ones(stride), np.ones(stride))
        taps = np.convolve(triangle, triangle) / stride**4
        spare = len(offsets_hz) - len(taps)
        starts = np.arange(spare % stride // 2, spare + 1, stride)
        rows = np.zeros((len(starts), len(offsets_hz)))
        rows[np.arange(len(starts))[:, None], starts[:, None] + np.arange(len(taps))] = taps
        return cls(offsets_hz, np.linalg.qr(rows.T)[0].T, rows @ offsets_hz)

    def __call__(self, values: ComplexArray) -> ComplexArray:
        """[..., row, column] from [..., frequency, column]."""
        if self.mixer is None:
            return values
        return np.asarray((self.mixer @ np.ascontiguousarray(values, complex).view(float)).view(complex))

    def delays_s(self) -> RealArray:
        """All that the rows tell apart, most of them later than zero."""
        span_hz = float(np.ptp(self.offsets_hz))
        bins = span_hz / float(np.quantile(np.diff(self.centres_hz), 0.25))
        count = round(STEPS_PER_BIN * bins)
        kept = min(count, _MOST_DELAYS)
        early = kept // 2 if self.mixer is not None else min(max(kept // 6, 4 * STEPS_PER_BIN), kept // 2)
        return np.asarray((np.arange(kept) - early) * bins / count / span_hz)


def tones(offsets_hz: RealArray, delays_s: RealArray) -> ComplexArray:
    """[frequency, delay]"""
    return np.asarray(np.exp(-2j * np.pi * np.outer(offsets_hz, delays_s)))


@dataclass(frozen=True, eq=False)
class PathPowers:
    delays_s: RealArray
    atoms: ComplexArray
    """[row, delay]: what a path of unit amplitude gives."""
    powers: RealArray
    noise: float
    """That of one row of one sweep."""

    @classmethod
    def of(cls, condenser: Condenser, rows: ComplexArray) -> "PathPowers":
        """From [row, sweep]."""
        delays_s = condenser.delays_s()
        atoms = condenser(tones(condenser.offsets_hz, delays_s))
        sample, looks = rows @ rows.conj().T / rows.shape[1], rows.shape[1]
        level = max(float(np.trace(sample).real) / len(sample), 1e-300)
        # Wilson and Hilferty's form of where noise alone would put that quantile.
        quantile = (1 - 1 / (9 * looks) + _ITS_DEVIATES / (3 * np.sqrt(looks))) ** 3
        powers = _inner(atoms, sample @ atoms) / _inner(atoms, atoms) ** 2 / STEPS_PER_BIN
        noise = 1e-3 * level
        for _ in range(_ROUNDS):
            filters = cls(delays_s, atoms, powers, noise).precision() @ atoms
            passed = np.maximum(_inner(filters, sample @ filters), 0)
            powers = powers * passed / _inner(atoms, filters)
            floor = float(np.quantile(passed / _inner(filters, filters), _EMPTY_SHARE)) / quantile
            noise = max(floor, _DYNAMIC_RANGE * level)
        return cls(delays_s, atoms, powers, noise)

    @property
    def bin_s(self) -> float:
        return float(self.delays_s[1] - self.delays_s[0]) * STEPS_PER_BIN

    @property
    def floor(self) -> float:
        """The power of a path that is as strong as the noise in its bin."""
        return self.noise / float(_inner(self.atoms, self.atoms).max())

    @cached_property
    def lines(self) -> RealArray:
        """[delay]: the power of the path there, which the steps about it share."""
        steps = np.arange(-2 * STEPS_PER_BIN, 2 * STEPS_PER_BIN + 1) / STEPS_PER_BIN
        return np.convolve(self.powers, np.exp(-((steps / _LINE_BINS) ** 2) / 2), "same")

    def precision(self, noise_weight: float = 1.0) -> ComplexArray:
        """[row, row]: the inverse of a sweep's covariance."""
        covariance = (self.atoms * self.powers) @ self.atoms.conj().T
        return np.asarray(np.linalg.inv(covariance + noise_weight * self.noise * np.eye(len(covariance))))


def _inner(first: ComplexArray, second: ComplexArray) -> RealArray:
    return np.asarray(np.einsum("rd,rd->d", first.conj(), second).real)
