"""Where the array sees a fixed target, given how the bench has moved it."""

import math
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from hil.bench.world import Mount
from hil.schema import Schema
from hil.units import Degrees, Metres


class Target(Schema):
    """Where the target or probe stands when every axis is at 0."""

    range_m: Metres | None = Field(default=None, gt=0)
    azimuth_deg: Degrees = 0.0
    elevation_deg: Degrees = Field(default=0.0, ge=-90, le=90)


def view(positions: Mapping[str, float], mount: Mount, target: Target | None) -> dict[str, Any]:
    """Fields of a plain capture for one point. With no target named, it is straight ahead and far away."""
    shift_m, turn_deg, tilt_deg = (positions.get(role, 0.0) for role in ("stage", "turntable", "tilt"))
    fields: dict[str, Any] = {"stage_position_m": shift_m} if "stage" in positions else {}
    azimuth_deg = elevation_deg = 0.0
    if target:
        fields["has_target"] = True
        azimuth_deg, elevation_deg = target.azimuth_deg, target.elevation_deg
    if target and target.range_m:
        x, y, z = (target.range_m * part for part in _unit_vector(azimuth_deg, elevation_deg))
        fields["range_m"] = math.hypot(x - shift_m, y, z) if shift_m else target.range_m
        if shift_m:
            azimuth_deg, elevation_deg = _angles_deg(x - shift_m, y, z)
    if mount == "azimuth-over-elevation":
        azimuth_deg, elevation_deg = _tilted(azimuth_deg, elevation_deg, tilt_deg)
        azimuth_deg -= turn_deg
    else:
        azimuth_deg, elevation_deg = _tilted(azimuth_deg - turn_deg, elevation_deg, tilt_deg)
    return fields | {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}


def _tilted(azimuth_deg: float, elevation_deg: float, tilt_deg: float) -> tuple[float, float]:
    if not tilt_deg or (not azimuth_deg and abs(elevation_deg - tilt_deg) <= 90):
        return azimuth_deg, elevation_deg - tilt_deg
    x, y, z = _unit_vector(azimuth_deg, elevation_deg)
    cos, sin = math.cos(math.radians(tilt_deg)), math.sin(math.radians(tilt_deg))
    return _angles_deg(x, y * cos + z * sin, z * cos - y * sin)


def _unit_vector(azimuth_deg: float, elevation_deg: float) -> tuple[float, float, float]:
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    return (
        math.sin(azimuth) * math.cos(elevation),
        math.cos(azimuth) * math.cos(elevation),
        math.sin(elevation),
    )


def _angles_deg(x: float, y: float, z: float) -> tuple[float, float]:
    return math.degrees(math.atan2(x, y)), math.degrees(math.atan2(z, math.hypot(x, y)))
