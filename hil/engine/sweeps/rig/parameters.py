"""What a turntable may do other than it says, as one vector of parameters, and where that puts the target."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.arrays import RealArray
from hil.core.direction_layout import SAME_ANGLE_DEG, arc_deg, unwrapped_deg
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, ArrayGeometry, angles_deg, unit_vectors
from hil.engine.sweeps.alignment import common_vector, overlaps
from hil.engine.sweeps.sweep import Sweep

PARTS = {
    "pivot": slice(0, 3),  # m
    "scale": slice(3, 5),  # how much farther than it says each axis turns, as a fraction
    "backlash": slice(5, 7),  # radians of play in each axis
    "gap": slice(7, 10),  # m by which the transmitters lie from the receivers, beyond what is stated
    "zero": slice(10, 13),  # radians by which the array sits turned about x, y and z
    "pitch": slice(13, 16),  # how much larger than stated the array is along each axis, as a fraction
}
SIZE = 16
CORRECTABLE = ("pivot", "scale", "backlash", "gap")
"""The zero looks like the array's own skew, and the pitch is the array's own: a calibration keeps both."""
_NUDGE = 1e-6
_OF_THE_TARGET = PARTS["gap"].start  # the parameters from here on move only the elements


def stated_rig(pivot_m: RealArray | None) -> RealArray:
    values = np.zeros(SIZE)
    values[PARTS["pivot"]] = 0 if pivot_m is None else pivot_m
    return values


def only(values: RealArray, parts: tuple[str, ...]) -> RealArray:
    kept = np.zeros(SIZE)
    for part in parts:
        kept[PARTS[part]] = values[PARTS[part]]
    return kept


@dataclass(frozen=True, eq=False)
class Turns:
    """The angles that the turntable reported, and what else is needed to place the target from them."""

    angles_deg: RealArray
    """[point, (azimuth, elevation)]"""
    approach: RealArray
    """The same shape: the sense in which each axis last moved, or 0 for one that never reverses."""
    range_m: RealArray | None
    counts_from_pivot: bool
    """Of the ranges. Those from the echo, or stated point by point, count from the array's origin."""

    @classmethod
    def of(cls, sweep: Sweep) -> "Turns":
        arc = arc_deg(sweep.azimuth_deg)
        azimuth_deg = sweep.azimuth_deg if arc[1] - arc[0] == 360 else unwrapped_deg(sweep.azimuth_deg, arc)
        angles = np.stack([azimuth_deg, sweep.elevation_deg], axis=1)
        is_one_range = sweep.range_m is not None and not sweep.ranged_by_echo and np.ptp(sweep.range_m) == 0
        return cls(
            angles, np.stack([_approach(each) for each in angles.T], 1), sweep.range_m, bool(is_one_range)
        )

    def select(self, points: np.ndarray) -> "Turns":
        range_m = None if self.range_m is None else self.range_m[points]
        return Turns(self.angles_deg[points], self.approach[points], range_m, self.counts_from_pivot)

    @cached_property
    def _is_turned(self) -> np.ndarray:
        return np.asarray(np.ptp(self.angles_deg, axis=0) > 2 * SAME_ANGLE_DEG)

    def turned_deg(self, values: RealArray) -> RealArray:
        play_deg = self.approach * np.degrees(values[PARTS["backlash"]]) / 2
        return np.asarray(self.angles_deg * (1 + self._is_turned * values[PARTS["scale"]]) - play_deg)

    def targets(self, values: RealArray) -> RealArray:
        """[point, 3] from the array's origin: in metres, or unit vectors in the far field."""
        directions, pivot_m = unit_vectors(*self.turned_deg(values).T), values[PARTS["pivot"]]
        if self.range_m is None:
            return directions
        reach_m = self.range_m
        if not self.counts_from_pivot:
            along_m = directions @ pivot_m
            reach_m = np.sqrt(np.maximum(reach_m**2 - pivot_m @ pivot_m + along_m**2, 0)) - along_m
        return np.asarray(pivot_m + reach_m[:, None] * directions)

    def paths_m(self, values: RealArray, positions_m: RealArray, side: str) -> RealArray:
        """[point, element]: to the target, less what all elements share."""
        return self._paths_to(self.targets(values), values, positions_m, side)

    def _paths_to(
        self, targets: RealArray, values: RealArray, positions_m: RealArray, side: str
    ) -> RealArray:
        x, y, z = values[PARTS["zero"]]
        skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        placed_m = positions_m * (1 + values[PARTS["pitch"]]) @ (np.eye(3) + skew + skew @ skew / 2)
        placed_m = placed_m + values[PARTS["gap"]] * (0.5 if side == "tx" else -0.5)
        paths_m = -targets @ placed_m.T
        if self.range_m is not None:
            paths_m = np.sqrt(np.sum(targets**2, axis=1)[:, None] + 2 * paths_m + np.sum(placed_m**2, axis=1))
        return np.asarray(paths_m - paths_m.mean(axis=1, keepdims=True))

    def slopes(self, values: RealArray, positions_m: RealArray, side: str) -> RealArray:
        """[point, element, parameter]: of those paths."""
        targets = self.targets(values)
        here = self._paths_to(targets, values, positions_m, side)
        moved = [
            self._paths_to(self.targets(near) if index < _OF_THE_TARGET else targets, near, positions_m, side)
            for index, near in enumerate(values + _NUDGE * np.eye(SIZE))
        ]
        return np.asarray((np.stack(moved, axis=-1) - here[..., None]) / _NUDGE)


def _approach(angle_deg: RealArray) -> RealArray:
    """Points are taken to be in the order measured. If they are not, the data shows no play."""
    steps = np.diff(angle_deg, prepend=angle_deg[0])
    moves = np.flatnonzero(np.abs(steps) > SAME_ANGLE_DEG)
    if not len(moves):
        return np.zeros(len(steps))
    senses = np.sign(steps[moves[np.maximum(np.searchsorted(moves, np.arange(len(steps)), "right") - 1, 0)]])
    return np.asarray(senses * (min(np.sum(senses > 0), np.sum(senses < 0)) >= 3))


def corrected(sweep: Sweep, values: RealArray) -> Sweep:
    """The sweep with directions and ranges as the array's origin saw them."""
    turns = Turns.of(sweep)
    has_pivot = sweep.range_m is not None and values[PARTS["pivot"]].any()
    if has_pivot:
        targets_m = turns.targets(values)
        azimuth_deg, elevation_deg = angles_deg(targets_m)
        sweep = dataclasses.replace(
            sweep,
            azimuth_deg=azimuth_deg,
            elevation_deg=elevation_deg,
            range_m=np.linalg.norm(targets_m, axis=1),
        )
        # The common phase would tell a later reader of these points about the same pivot again.
        residual = sweep.residual()
        common = np.exp(-1j * np.angle(overlaps(residual, common_vector(residual))))
        sweep = dataclasses.replace(sweep, response=sweep.response * common[:, None, None])
    elif only(values, ("scale", "backlash")).any():
        azimuth_deg, elevation_deg = turns.turned_deg(values).T
        sweep = dataclasses.replace(sweep, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
    half_m, geometry = values[PARTS["gap"]] / 2, sweep.geometry
    if not half_m.any():
        return sweep
    # The virtual array stays where it is.
    apart = ArrayGeometry(geometry.tx_positions_m + half_m, geometry.rx_positions_m - half_m)
    return dataclasses.replace(sweep, geometry=apart)


def radians_per_m(sweep: Sweep) -> float:
    """The phase of a longer path, in the sweep's convention."""
    sign = 1 if sweep.phase_convention == "beat" else -1
    return sign * 2 * np.pi * sweep.frequency_hz / SPEED_OF_LIGHT_M_PER_S


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Its logarithm is level + pull @ x - x @ precision @ x / 2, for parameters x."""

    precision: RealArray
    pull: RealArray
    level: float = 0.0

    @classmethod
    def flat(cls) -> "Likelihood":
        return cls(np.zeros((SIZE, SIZE)), np.zeros(SIZE))

    @classmethod
    def about(cls, values: RealArray, precision: RealArray, slope: RealArray) -> "Likelihood":
        """From its curvature and slope at these values, where it counts as 1."""
        return cls(
            precision, slope + precision @ values, float(-slope @ values - values @ precision @ values / 2)
        )

    def __add__(self, other: "Likelihood") -> "Likelihood":
        return Likelihood(self.precision + other.precision, self.pull + other.pull, self.level + other.level)

    def at(self, values: RealArray) -> float:
        return float(self.level + self.pull @ values - values @ self.precision @ values / 2)
