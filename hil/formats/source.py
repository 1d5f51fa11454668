"""What a reader hands back, before the user's own fields are added and the whole is checked."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Source:
    name: str
    fields: dict[str, Any]
    """Those of the plain capture format."""
    notes: list[str] = field(default_factory=list)
    provenance: dict[str, Any] = field(default_factory=dict)
    """What a calibration made from it should remember: that it was simulated, its board, its I/Q order."""
    check_units: bool = True
    """False for data that hil measured itself."""
