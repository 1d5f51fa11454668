"""How a run stands or ended: the contents of `result.json`."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from hil.core.calibration import Calibration
from hil.core.shown import Shown
from hil.formats.calibration_file import load_calibration
from hil.storage.folder import RunFolder

FORMAT_VERSION = 1
Verdict = Literal["pass", "fail", "error", "hold"]


@dataclass(frozen=True)
class RunResult(Shown):
    """How a run stands or ended. `hil.run` and `hil.resume` return one."""

    folder: Path
    state: str
    """`done`, `failed` or `aborted`; `interrupted` if its process died; else the live sequencer's state."""
    verdict: Verdict | None
    """None only while the run is live. `fail` is the array's fault; `error` is the bench's or the user's.

    `hold` is a pass that has since been put in doubt.
    """
    points_done: int
    points_total: int
    simulated: bool
    sequence: str
    bench: str
    serial: str | None
    started: str
    exit_status: int | None = None
    error: str | None = None
    safe: bool | None = None
    """Whether every instrument confirmed its safe state. None if one cannot, or the run never got so far."""
    bench_seconds: float | None = None
    """By the bench's clock, which a simulation does not wait for."""
    predicted_seconds: float | None = None
    retries: int = 0
    figures: Mapping[str, Any] = field(default_factory=dict)
    limits: list[dict[str, Any]] = field(default_factory=list)
    steps: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    error_budget: Mapping[str, Any] = field(default_factory=dict)
    """These two are its calibration's."""

    @property
    def marginal(self) -> bool:
        return self.verdict == "pass" and any(limit["outcome"] == "marginal" for limit in self.limits)

    @property
    def calibration(self) -> Calibration:
        return load_calibration(RunFolder(self.folder).calibration())

    def record(self) -> dict[str, Any]:
        """The fields that do not depend on where the folder lies."""
        return {name: value for name, value in dataclasses.asdict(self).items() if name != "folder"}

    def summary(self) -> dict[str, Any]:
        """Everything, ready for JSON, with the headline figures at the top level too."""
        headline = ("mismatch_db", "predicted_mismatch_db", "solve_seconds")
        return {
            "format_version": FORMAT_VERSION,
            "folder": str(self.folder),
            **self.record(),
            "marginal": self.marginal,
            **{name: self.figures[name] for name in headline if name in self.figures},
        }

    def __repr__(self) -> str:
        points = f"{self.points_done} of {self.points_total} points{', simulated' if self.simulated else ''}"
        return f"<RunResult of {self.sequence}: {self.verdict or self.state}, {points}, in {self.folder}>"
