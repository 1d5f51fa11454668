"""The not-a-knot cubic spline along one axis. SciPy's takes longer to import than most calibrations take to solve."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray


@dataclass(frozen=True, eq=False)
class Cubic:
    nodes: RealArray
    """Four or more, rising."""
    values: Array
    bends: Array
    """Both [node, column]; these are the second derivatives."""

    @classmethod
    def through(cls, nodes: RealArray, values: Array) -> "Cubic":
        """De Boor, A Practical Guide to Splines, chapter IV, by elimination of the tridiagonal system."""
        steps = np.diff(nodes)
        sums = 6 * np.diff(np.diff(values, axis=0) / steps[:, None], axis=0)
        below, middle, above = steps[:-1].copy(), 2 * (steps[:-1] + steps[1:]), steps[1:].copy()
        first, last = steps[0] / steps[1], steps[-1] / steps[-2]
        middle[[0, -1]] += steps[0] * (1 + first), steps[-1] * (1 + last)
        above[0] -= steps[0] * first
        below[-1] -= steps[-1] * last
        for row in range(1, len(sums)):
            share = below[row] / middle[row - 1]
            middle[row] -= share * above[row - 1]
            sums[row] -= share * sums[row - 1]
        sums /= middle[:, None]
        for row in range(len(sums) - 2, -1, -1):
            sums[row] -= above[row] / middle[row] * sums[row + 1]
        ends = sums[0] + first * (sums[0] - sums[1]), sums[-1] + last * (sums[-1] - sums[-2])
        return cls(nodes, values, np.vstack([ends[0], sums, ends[1]]))

    def __call__(self, at: RealArray, columns: slice = slice(None)) -> Array:
        left = np.clip(np.searchsorted(self.nodes, at) - 1, 0, len(self.nodes) - 2)
        step = (self.nodes[left + 1] - self.nodes[left])[:, None]
        share = (at - self.nodes[left])[:, None] / step
        return np.asarray(
            sum(
                weight
                * (self.values[node, columns] + (weight**2 - 1) * step**2 / 6 * self.bends[node, columns])
                for node, weight in ((left, 1 - share), (left + 1, share))
            )
        )


def spline_weights(nodes: RealArray, at: RealArray) -> RealArray:
    """[place, node]: of that spline, or with under four nodes of the polynomial through them."""
    if len(nodes) > 3:
        return Cubic.through(nodes, np.eye(len(nodes)))(at)
    weights = np.ones((len(at), len(nodes)))
    for own, other in zip(*np.nonzero(~np.eye(len(nodes), dtype=bool)), strict=True):
        weights[:, own] *= (at - nodes[other]) / (nodes[own] - nodes[other])
    return weights
