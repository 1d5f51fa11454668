"""Lays out a report: verdict and headline figures first, then the evidence, then where it came from."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hil.core.budget import budget_summary
from hil.core.calibration import Calibration
from hil.core.channels import channel_behind
from hil.core.coordinates import describe
from hil.core.plots import Plot
from hil.core.verification import Verification
from hil.formats.output import PathLike
from hil.formats.text import some_of
from hil.report.channels import channel_table
from hil.report.sections import retitled, sections
from hil.report.templating import write_page
from hil.report.words import amount, label, per_channel

_HEADLINES = (
    "mismatch_db", "predicted_mismatch_db", "peak_sidelobe_db", "spurious_free_range_db", "direction_error_deg",
    "simulated_truth_mismatch_db",
)  # fmt: skip
_OF_THE_DEPLOYED = ("deployed_mismatch_db", "deployed_direction_error_deg")
"""What a unit is given matters before what its calibration could do."""
_MAX_HEADLINES = 4


@dataclass(frozen=True)
class Evidence:
    """A calibration and its verification, where they exist."""

    calibration: Calibration | None = None
    verification: Verification | None = None

    @property
    def plots(self) -> list[Plot]:
        return [plot for result in (self.verification, self.calibration) if result for plot in result.plots]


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
    own: Evidence = field(default_factory=Evidence)
    named: Mapping[str, Evidence] = field(default_factory=dict)
    """A run's further calibrations."""
    measured: Sequence[Plot] = ()
    problems: Sequence[str] = ()
    warnings: Sequence[str] = ()
    limits: Sequence[Mapping[str, Any]] = ()
    steps: Sequence[Mapping[str, Any]] = ()
    events: Sequence[tuple[str, str]] = ()
    sources: Mapping[str, str] = field(default_factory=dict)

    def write(self, path: PathLike, overwrite: bool) -> None:
        calibration = self.own.calibration
        write_page(
            path,
            overwrite,
            "report.html",
            page=self,
            calibration=calibration,
            headlines=headlines(self.figures, self.limits),
            budget=budget_summary(calibration.error_budget) if calibration else {},
            channel_of={limit["name"]: channel_behind(limit["name"], self.figures) for limit in self.limits},
            conditions=[(describe(part.coordinates), part) for part in calibration.conditions]
            if calibration
            else [],
            channels=channel_table(calibration) if calibration else None,
            sections=sections([*self.measured, *self.own.plots], self.limits),
            others={name: retitled(evidence.plots, name) for name, evidence in self.named.items()},
            provenance=list(_flattened(self.provenance)),
        )


def headlines(figures: Mapping[str, Any], limits: Sequence[Mapping[str, Any]] = ()) -> list[dict[str, Any]]:
    """The few figures that matter most. One that failed its limit comes before any that is good."""
    failed = {limit["name"]: limit for limit in limits if limit["outcome"] == "fail"}
    shown = []
    for name in dict.fromkeys((*failed, *_OF_THE_DEPLOYED, *_HEADLINES)):
        if isinstance(value := figures.get(name), int | float):
            notes = [per_channel(value)] if name.endswith("mismatch_db") else []
            if channel := channel_behind(name, figures):
                notes.insert(0, channel)
            if name == "deployed_mismatch_db" and "deployed_form" in figures:
                notes.append(f"with {figures['deployed_form']}")
            elif name.endswith("mismatch_db") and "deployed_form" in figures and name in _HEADLINES:
                notes.append("of the whole table")
            if name in failed:
                ends = (("at least", failed[name]["min"]), ("at most", failed[name]["max"]))
                notes.append(
                    "must be "
                    + " and ".join(f"{word} {amount(name, end)}" for word, end in ends if end is not None)
                )
            elif isinstance(before := figures.get(f"uncalibrated_{name}"), int | float):
                notes.append(f"uncalibrated {amount(name, before)}")
            shown.append(
                {"label": label(name), "value": amount(name, value), "notes": notes, "failed": name in failed}
            )
    return shown[:_MAX_HEADLINES]


def calibration_facts(calibration: Calibration | None) -> dict[str, Any]:
    if calibration is None:
        return {}
    conditions = [f"({describe(part.coordinates)})" for part in calibration.conditions]
    return {
        "Method": calibration.method,
        **({"Family": family} if (family := calibration.figures.get("family")) else {}),
        "Array": "{} TX, {} RX".format(*calibration.model.geometry.shape),
        "Holds for": str(calibration.coverage),
        **({"Conditions": some_of(conditions, 12)} if conditions else {}),
        "Tables and plots at" if calibration.conditions else "Measured at": describe(calibration.coordinates),
        "Phase convention": calibration.phase_convention,
    }


def _flattened(facts: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in facts.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None and value != "":
            yield f"{prefix}{name}", value
