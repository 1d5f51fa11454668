"""How a set of directions lies on the sphere: along a cut, on a grid, or scattered."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.geometry import unit_vectors

SAME_ANGLE_DEG = 0.1
"""A turntable's read-back differs by less than this between two visits to one angle."""
_GAP_OF_A_CLOSED_SWEEP = 1.5  # times the next widest gap
_FEW_PAIRS = 400_000  # up to here, trying them all is quicker than importing a tree


def arc_deg(angle_deg: RealArray) -> tuple[float, float]:
    """The shortest arc that holds these angles, or (-180, 180) if they go all the way round."""
    ring = np.unique(np.round((angle_deg + 180) % 360 - 180, 6))
    gaps = np.diff(ring, append=ring[0] + 360)
    # Of two equal gaps, as for a sweep of just -90 and 90, the one behind the array stays empty.
    widest = len(gaps) - 1 - int(gaps[::-1].argmax())
    if len(ring) > 3 and gaps[widest] <= min(90.0, _GAP_OF_A_CLOSED_SWEEP * np.sort(gaps)[-2]):
        return -180.0, 180.0
    start = float(ring[(widest + 1) % len(ring)])
    return start, round(start + 360 - float(gaps[widest]), 6)


def unwrapped_deg(angle_deg: RealArray, arc: tuple[float, float]) -> RealArray:
    """Each angle on the turn that brings it nearest the middle of the arc."""
    middle = (arc[0] + arc[1]) / 2
    return np.asarray((angle_deg - middle + 180) % 360 - 180 + middle)


def separation_deg(first: RealArray, second: RealArray) -> RealArray:
    """The angle between unit vectors [..., 3]."""
    return chord_to_deg(np.linalg.norm(first - second, axis=-1))


def chord_to_deg(chord: RealArray) -> RealArray:
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def nearest(directions: RealArray, among: RealArray, count: int = 1) -> tuple[RealArray, Array]:
    """The angles in degrees to the nearest few of `among`, and their indices: both [direction, count]."""
    if len(directions) * len(among) <= _FEW_PAIRS and count <= len(among):
        apart = np.sum(among**2, axis=1) - 2 * directions @ among.T
        few = np.argpartition(apart, count - 1, axis=1)[:, :count]
        chords = np.linalg.norm(directions[:, None] - among[few], axis=-1)
        order = np.argsort(chords, axis=1, kind="stable")
        return chord_to_deg(np.take_along_axis(chords, order, 1)), np.take_along_axis(few, order, 1)
    from scipy.spatial import cKDTree

    chords, indices = cKDTree(among).query(directions, k=list(range(1, count + 1)))
    return chord_to_deg(chords), indices


def group_repeats(directions: RealArray, within_deg: float = SAME_ANGLE_DEG) -> Array:
    """A label from 0 up for each direction, shared by those that are the same."""
    reach = np.radians(within_deg)
    # Only those that lie as near along some one line need be compared.
    along = directions @ np.array([0.8, 0.36, 0.48])
    order = np.argsort(along)
    starts, stops = (np.searchsorted(along[order], along + end) for end in (-reach, 1.001 * reach))
    leaders = np.where(stops - starts > 1, -1, np.arange(len(directions)))
    for index in np.flatnonzero(leaders < 0):
        if leaders[index] < 0:
            near = order[starts[index] : stops[index]]
            near = near[leaders[near] < 0]
            leaders[near[np.sum((directions[near] - directions[index]) ** 2, axis=1) <= reach**2]] = index
    return np.asarray(np.unique(leaders, return_inverse=True)[1])


def group_means(values: Array, labels: Array) -> Array:
    sums = np.zeros((labels.max() + 1, *values.shape[1:]), values.dtype)
    if len(sums) == len(labels):
        sums[labels] = values
        return sums
    np.add.at(sums, labels, values)
    return np.asarray(sums / np.bincount(labels).reshape(-1, *[1] * (values.ndim - 1)))


@dataclass(frozen=True, eq=False)
class Cut:
    """A circle on the sphere: one of constant elevation, or a great circle."""

    zero: RealArray
    quarter: RealArray
    """The unit vectors in the circle's plane at 0 and 90 degrees along it."""
    elevation_deg: float = 0.0
    """Out of that plane."""

    @classmethod
    def through(cls, directions: RealArray) -> "Cut | None":
        _, y_axis, z_axis = np.eye(3)
        elevations = np.degrees(np.arcsin(np.clip(directions[:, 2], -1, 1)))
        if np.ptp(elevations) <= 2 * SAME_ANGLE_DEG:
            return cls(y_axis, np.eye(3)[0], float(elevations.mean()))
        normal = np.linalg.eigh(directions.T @ directions)[1][:, 0]
        if np.abs(directions @ normal).max() > np.radians(SAME_ANGLE_DEG):
            return None
        level = np.cross(normal, z_axis)
        level *= np.copysign(1 / np.linalg.norm(level), level[1])
        rising = np.cross(normal, level)
        return cls(level, rising * np.sign(rising[2]))

    @property
    def is_azimuth(self) -> bool:
        return not self.quarter[2]

    def along_deg(self, directions: RealArray) -> RealArray:
        return np.asarray(np.degrees(np.arctan2(directions @ self.quarter, directions @ self.zero)))

    def directions(self, along_deg: RealArray) -> RealArray:
        axes = np.stack([self.quarter, self.zero, np.cross(self.quarter, self.zero)])
        return unit_vectors(along_deg, self.elevation_deg) @ axes
