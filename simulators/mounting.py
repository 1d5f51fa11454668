"""Where the rig really puts the array: off the turntable's axis, on a rail that is neither straight nor steady."""

from typing import Literal

import numpy as np
from pydantic import Field

from hil.arrays import RealArray
from hil.schema import Schema
from hil.units import Degrees, Metres

_WOBBLES = np.array([0.7, 1.3, 2.1])  # cycles over the rail's travel


class RailSpec(Schema):
    bow_m: Metres = 0.0
    """How far the rail's middle lies before the line between its ends."""
    yaw_deg: Degrees = Field(default=0.0, ge=0)
    """The rms angle by which the carriage turns as it travels."""


class Rail:
    def __init__(self, spec: RailSpec, rng: np.random.Generator) -> None:
        self.spec = spec
        self.ends_m = (0.0, 1.0)
        self._phases = 2 * np.pi * rng.random(len(_WOBBLES))

    def errors(self, shift_m: float) -> tuple[float, float]:
        """The carriage's offset along y in metres, and its yaw in degrees."""
        along = (shift_m - self.ends_m[0]) / (self.ends_m[1] - self.ends_m[0])
        wobble = np.sin(2 * np.pi * _WOBBLES * along + self._phases).sum() * np.sqrt(2 / len(_WOBBLES))
        return self.spec.bow_m * 4 * along * (1 - along), self.spec.yaw_deg * float(wobble)


def rotation(axis: Literal["x", "z"], angle_deg: float) -> RealArray:
    """Anticlockwise, as seen from the axis's positive end."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    if axis == "x":
        return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
