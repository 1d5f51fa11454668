"""How two calibrations differ."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hil.arrays import RealArray
from hil.core.calibration import Figure
from hil.core.channels import channel_name
from hil.core.coverage import Coverage
from hil.core.plots import Plot
from hil.core.shown import Shown


@dataclass(frozen=True, eq=False)
class Comparison(Shown):
    """The second of two calibrations against the first, where both hold. `hil.compare` makes one."""

    mismatch_db: float
    gain_db: RealArray
    phase_deg: RealArray
    """Both [tx, rx], against the median channel, and in the first one's phase convention."""
    coverage: Coverage
    figures: Mapping[str, Figure] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    """Why one of the two is not to be trusted, or that they differ by more than was allowed."""
    warnings: tuple[str, ...] = ()
    plots: tuple[Plot, ...] = ()
    simulated: bool = False

    @property
    def trusted(self) -> bool:
        return not self.problems

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        channels = [
            {
                "channel": channel_name(*at),
                "gain_db": float(self.gain_db[at]),
                "phase_deg": float(self.phase_deg[at]),
            }
            for at in np.ndindex(self.gain_db.shape)
        ]
        return {
            "mismatch_db": self.mismatch_db,
            **self.figures,
            "simulated": self.simulated,
            "coverage": self.coverage.bounds(),
            "channels": channels,
            "problems": list(self.problems),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return f"<Comparison: mismatch {self.mismatch_db:.1f} dB over {self.coverage}>"
