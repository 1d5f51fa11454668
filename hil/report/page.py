"""Lays out a report: verdict and headline figures first, then the evidence, then where it came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.core.calibration import Calibration
from hil.core.verification import Verification
from hil.formats.json_text import readable
from hil.formats.output import PathLike, new_file
from hil.report.drawing import data_uri
from hil.version import VERSION

_SECTIONS = {
    "performance": "Before and after",
    "channels": "Gains and phases",
    "coupling": "Coupling",
    "scene": "The scene",
    "residuals": "Residuals",
}
# The figure, its label and unit, and the figure that says what it was without calibration.
_HEADLINES = (
    ("mismatch_db", "Mismatch on data not fitted", "dB", "uncalibrated_mismatch_db"),
    ("predicted_mismatch_db", "Predicted mismatch", "dB", ""),
    ("peak_sidelobe_db", "Peak sidelobe", "dB", "uncalibrated_peak_sidelobe_db"),
    ("spurious_free_range_db", "Spurious-free range", "dB", "uncalibrated_spurious_free_range_db"),
    ("direction_error_deg", "Worst direction error", "\N{DEGREE SIGN}", "uncalibrated_direction_error_deg"),
    ("simulated_truth_mismatch_db", "Mismatch to the simulated truth", "dB", ""),
)
_MAX_HEADLINES = 4


@dataclass(frozen=True)
class Page:
    title: str
    verdict: str
    """In a word or two."""
    tone: str
    """`good`, `bad` or `unsure`."""
    simulated: bool
    facts: Mapping[str, Any]
    figures: Mapping[str, Any]
    provenance: Mapping[str, Any]
    calibration: Calibration | None = None
    verification: Verification | None = None
    problems: Sequence[str] = ()
    warnings: Sequence[str] = ()
    limits: Sequence[Mapping[str, Any]] = ()
    steps: Sequence[Mapping[str, Any]] = ()
    events: Sequence[tuple[str, str]] = ()
    sources: Mapping[str, str] = field(default_factory=dict)

    def write(self, path: PathLike, overwrite: bool) -> None:
        from jinja2 import Environment, PackageLoader

        environment = Environment(loader=PackageLoader("hil.report"), autoescape=True, trim_blocks=True)
        environment.filters["readable"] = readable
        html = environment.get_template("report.html").render(
            page=self,
            headlines=list(self._headlines())[:_MAX_HEADLINES],
            sections=list(self._sections()),
            provenance=list(_flattened(self.provenance)),
            version=VERSION,
        )
        with new_file(path, overwrite) as scratch:
            scratch.write_text(html, encoding="utf-8", errors="backslashreplace")

    def _headlines(self) -> Iterator[dict[str, Any]]:
        for name, label, unit, before in _HEADLINES:
            if isinstance(value := self.figures.get(name), int | float):
                digits = 1 if unit == "dB" else 2
                was = self.figures.get(before)
                yield {
                    "label": label,
                    "value": f"{value:.{digits}f} {unit}".replace("-", "\N{MINUS SIGN}"),
                    "before": was and f"{was:.{digits}f} {unit}".replace("-", "\N{MINUS SIGN}"),
                }

    def _sections(self) -> Iterator[tuple[str, list[tuple[Any, str]]]]:
        plots = [plot for result in (self.verification, self.calibration) if result for plot in result.plots]
        plots.sort(
            key=lambda plot: plot.topic == "performance" and plot.image is not None
        )  # images side by side
        for topic, heading in _SECTIONS.items():
            if drawn := [(plot, data_uri(plot)) for plot in plots if plot.topic == topic]:
                yield heading, drawn


def _flattened(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in facts.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None and value != "":
            yield f"{prefix}{name}", value
