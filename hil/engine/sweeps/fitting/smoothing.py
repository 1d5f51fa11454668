"""Smooths values over direction by kernel regression on the sphere, tuned by leave-one-out cross-validation.

Distance on the sphere treats cuts, closed sweeps, grids and scattered directions alike. The closed forms
are those of a Gaussian process with a constant mean, whose variance also says how good the result is.
"""

from functools import cached_property

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.engine.sweeps.fitting.tuning import Tuning, tune

_MANY_POINTS = 400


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
        tuning = tuning or tune(directions, columns, relative, known, coarse)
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
