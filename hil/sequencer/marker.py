"""Keeps the run's calibration marked as its run stands, and writes only when that changes."""

from typing import Any

from hil.core.budget import budget_summary
from hil.sequencer.lookout import Lookout
from hil.storage.folder import RunFolder
from hil.storage.mark import mark


class Marker:
    def __init__(self, folder: RunFolder, lookout: Lookout) -> None:
        self._folder, self._lookout = folder, lookout
        self._marked: list[str] | None = None
        self.evidence: dict[str, Any] = {}
        """What the run's result repeats of its calibration."""

    def forget(self) -> None:
        """The file may have been written anew."""
        self._marked = None

    def mark(self, doubts: list[str]) -> None:
        if doubts != self._marked:
            self._lookout.during(self._write, doubts)
            self._marked = doubts

    def _write(self, doubts: list[str]) -> None:
        if calibration := mark(self._folder, doubts):
            self.evidence = {
                "unchecked": list(calibration.unchecked),
                "error_budget": budget_summary(calibration.error_budget),
            }
