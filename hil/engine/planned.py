"""What a method may know of a capture in advance, to advise on it."""

from dataclasses import dataclass

from hil.arrays import RealArray
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry


@dataclass(frozen=True, eq=False)
class PlannedCapture:
    """What is known of a capture before it is taken."""

    geometry: ArrayGeometry
    chirp: Chirp | None = None
    is_complex: bool = True
    stage_position_m: RealArray | None = None
    azimuth_deg: RealArray | None = None
    elevation_deg: RealArray | None = None
