"""Where the axes must go to see a target in given directions, and in which order."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from hil.arrays import RealArray
from hil.bench.pose import Target, view
from hil.core.geometry import angles_deg, unit_vectors
from hil.errors import InputError
from hil.instruments.axis import Axis
from hil.sequencer.draft import Draft

Pose = Mapping[str, float]
_NEAR_ENOUGH_DEG = 0.5  # as a coverage allows
_ROUNDS = 40


def pose_for(
    draft: Draft, direction_deg: tuple[float, float], target: Target | None, pivot_m: RealArray | None
) -> Pose:
    """The direction is as the array's origin sees it. The positions are checked against the axes' travel."""
    pivot_m = np.array(draft.bench.spec.pivot_m) if draft.bench.spec.pivot_m else pivot_m
    wanted = np.array(direction_deg, float)
    if pivot_m is not None and target and target.range_m:
        wanted = np.ravel(angles_deg(target.range_m * unit_vectors(*wanted) - pivot_m))
    pose = {"turntable": 0.0}

    def error_deg() -> RealArray:
        seen = view({**draft.pose, **pose}, draft.bench.spec.mount, target)
        return np.asarray((np.array([seen["azimuth_deg"], seen["elevation_deg"]]) - wanted + 180) % 360 - 180)

    if "tilt" in draft.bench.axes and ("tilt" in draft.roles or abs(error_deg()[1]) > _NEAR_ENOUGH_DEG):
        pose["tilt"] = 0.0
    for _ in range(_ROUNDS):
        pose = {
            role: position + float(step)
            for (role, position), step in zip(pose.items(), error_deg(), strict=False)
        }
    if np.abs(error_deg()).max() > _NEAR_ENOUGH_DEG:
        raise InputError(f"the bench cannot face azimuth {wanted[0]:.1f} deg, elevation {wanted[1]:.1f} deg.")
    return {role: draft.position(role, f"{round(position, 2) + 0.0} deg") for role, position in pose.items()}


def quickest_order(poses: Sequence[Pose], start: Pose, axes: Mapping[str, Axis]) -> tuple[int, ...]:
    """Of a few poses, from the start and then back to 0, where the next unit begins."""
    ends = [{role: start.get(role, 0.0) for role in poses[0]}, dict.fromkeys(poses[0], 0.0)]
    places = [*poses, *ends]
    seconds = np.array(
        [
            [
                sum(axes[role].move_seconds(a[role], b[role]) for role in a if a[role] != b[role])
                for b in places
            ]
            for a in places
        ]
    )
    orders = np.array(
        [(len(poses), *order, len(poses) + 1) for order in itertools.permutations(range(len(poses)))]
    )
    totals = seconds[orders[:, :-1], orders[:, 1:]].sum(axis=1)
    return tuple(int(index) for index in orders[totals.round(6).argmin(), 1:-1])
