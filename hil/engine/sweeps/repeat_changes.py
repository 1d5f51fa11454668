"""Tells a change of the array between repeats from noise. Averaging removes noise, but only hides a change.

Departures are [point, tx, rx]: each point less its direction's mean, with the phase of that mean taken out.
"""

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.direction_layout import nearest
from hil.core.mismatch import mismatch_per_direction
from hil.engine.sweeps.alignment import aligned
from hil.engine.sweeps.fitting.smoothing import Smoother
from hil.engine.sweeps.sweep import Sweep

FEW_REPEATED = 3
"""Directions. So few may be the start and the end of a sweep, where a drift need not look alike."""
_FALSE_ALARM = 1e-4  # of a sweep, so that a line sees one in a month
_FAR_BEYOND = 15.0  # times the neighbours' median miss, which noise on two channels reaches once in 1,000
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 4, 16
_ROUNDING = 1e-12


def shared_change(departures: ComplexArray, labels: Array, directions: RealArray) -> float:
    """The power of the departures that lies along one axis in neighbouring directions, whatever their order.

    For noise in F dimensions, the squared sine between two directions' main axes is Beta((F - 1) / 2, 1 / 2).
    The pairs' probabilities are joined by Fisher's method.
    """
    from scipy.special import betainc, chdtrc

    rows = np.ascontiguousarray(departures, complex).reshape(len(labels), -1).view(float)
    total = float(np.mean(np.sum(rows**2, axis=1)))
    if len(directions) < 2 or total < _ROUNDING:
        return 0.0
    visits = np.split(rows[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1])
    axes = np.array([np.linalg.svd(each, full_matrices=False)[2][0] * each.any() for each in visits])
    neighbour = nearest(directions, directions, 2)[1][:, 1]
    pairs = np.unique(np.sort([np.arange(len(axes)), neighbour], axis=0), axis=1)
    cosines = np.minimum(np.sum(np.prod(axes[pairs], axis=0), axis=1) ** 2, 1 - _ROUNDING)
    # An element of a MIMO array may waver as a whole, so its channels do not count as dimensions of their own.
    dimensions = 2 * max(sum(departures.shape[1:]) - 2, 1)
    chances = betainc((dimensions - 1) / 2, 0.5, 1 - cosines).clip(1e-300)
    alike = (cosines.mean() - 1 / dimensions) / (1 - 1 / dimensions)
    if alike <= 0 or chdtrc(2 * len(chances), -2 * np.log(chances).sum()) > _FALSE_ALARM:
        return 0.0
    # The neighbour's axis owes nothing to this direction's noise, but is itself off by the root of `alike`.
    along = float(np.mean(np.sum(rows * axes[neighbour[labels]], axis=1) ** 2))
    return float(np.clip((along - total / dimensions) / (1 - 1 / dimensions) / np.sqrt(alike), 0, total))


def lone_change(departures: ComplexArray, label: int, merged: Sweep) -> float:
    """The power of one direction's departures, if the sweep around it is far smoother than that."""
    power = float(np.mean(np.sum(np.abs(departures) ** 2, axis=(1, 2))))
    if len(merged) <= _FEWEST_NEIGHBOURS or power < _ROUNDING:
        return 0.0
    count = min(len(merged), _MOST_NEIGHBOURS + 1)
    around = merged.select(nearest(merged.directions[[label]], merged.directions, count)[1][0, 1:])
    values = aligned(around.residual().reshape(len(around), -1), around.directions)
    misses = mismatch_per_direction(Smoother(around.directions, values).held_out, values)
    return power if power > _FAR_BEYOND * np.median(misses) else 0.0
