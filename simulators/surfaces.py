"""Floors, table tops and walls, as flat mirrors. A wave bounces off one of them at most once each way."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from hil.arrays import RealArray
from hil.schema import Schema
from hil.units import Metres

_NORMALS = {
    "below": (0, 0, -1), "above": (0, 0, 1), "left": (-1, 0, 0), "right": (1, 0, 0),
    "ahead": (0, 1, 0), "behind": (0, -1, 0),
}  # fmt: skip


class SurfaceSpec(Schema):
    side: Literal["below", "above", "left", "right", "ahead", "behind"]
    distance_m: Metres = Field(gt=0)
    """From the array, when every axis is at 0."""
    reflection: float = Field(ge=0, le=1)
    """The amplitude of the bounced wave over that which arrives. Its sign is reversed, as at grazing incidence."""

    def foot_m(self, points_m: RealArray) -> RealArray:
        """The nearest point of the surface to each of [..., 3]."""
        normal = np.array(_NORMALS[self.side], float)
        return np.asarray(points_m + (self.distance_m - points_m @ normal)[..., None] * normal)


def images(points_m: RealArray, surfaces: Sequence[SurfaceSpec]) -> tuple[RealArray, RealArray]:
    """[path, point, 3]: the points themselves, then their mirror images; and each path's factor."""
    mirrored = [2 * surface.foot_m(points_m) - points_m for surface in surfaces]
    return np.stack([points_m, *mirrored]), np.array([1.0, *(-surface.reflection for surface in surfaces)])
