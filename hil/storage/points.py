"""One measurement, as it is taken and as it is stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from hil.arrays import Array
from hil.core.coordinates import Coordinates

Purpose = Literal["data", "background", "reference"]
CHAMBER = "chamber"
"""The role whose set point is part of a pose, and whose read-back is `temperature_c`."""


@dataclass(frozen=True, eq=False)
class Reading:
    """What a measuring step gives for one point, and the journal keeps."""

    kind: str
    """`frame`, `pattern` or `network`: it decides how points are joined into measurements."""
    values: Array
    details: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else that needs, as JSON can hold it."""


@dataclass(frozen=True, eq=False)
class Point:
    index: int
    dataset: str
    purpose: Purpose
    scene: int
    """How many prompts came before. Points that share it saw the same room."""
    time_s: float
    """How long the run had been at work, by a clock that cannot be set. Interruptions are left out."""
    commanded: Mapping[str, float]
    read_back: Mapping[str, float]
    """Each axis's position in the sequence's coordinates, in metres or degrees."""
    reading: Reading
    coordinates: Coordinates = field(default_factory=dict)
    """Whatever else tells it from other points, such as `temperature_c`."""


def pose_key(commanded: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    """Equal for two points taken at the same place."""
    return tuple(sorted((role, round(position, 7) + 0.0) for role, position in commanded.items()))
