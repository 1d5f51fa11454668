"""The score of a calibration on data that it was not fitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hil.core.calibration import Figure
from hil.core.plots import Plot
from hil.core.shown import Shown


@dataclass(frozen=True, eq=False)
class Verification(Shown):
    """How well a calibration predicts data that it was not fitted to. `hil.verify` makes one."""

    mismatch_db: float
    uncalibrated_mismatch_db: float
    """The same data scored against the geometry alone."""
    figures: Mapping[str, Figure] = field(default_factory=dict)
    problems: tuple[str, ...] = ()
    """Signs that the calibration does not describe the array that took this data."""
    warnings: tuple[str, ...] = ()
    plots: tuple[Plot, ...] = ()

    @property
    def trusted(self) -> bool:
        return not self.problems

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        return {
            "trusted": self.trusted,
            "mismatch_db": self.mismatch_db,
            "uncalibrated_mismatch_db": self.uncalibrated_mismatch_db,
            **self.figures,
            "problems": list(self.problems),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        scores = f"mismatch {self.mismatch_db:.1f} dB, uncalibrated {self.uncalibrated_mismatch_db:.1f} dB"
        return f"<Verification: {scores}{'' if self.trusted else ', NOT TRUSTED'}>"
