"""Results in a notebook: as HTML, as matplotlib figures, and as other libraries' objects."""

from typing import Any

from hil.analysis.views import capture_plots, network_plots
from hil.captures.fields import POINT_FIELDS
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.comparison import Comparison
from hil.core.measurements import SParameters
from hil.core.plots import Plot
from hil.core.verification import Verification
from hil.errors import InputError
from hil.formats.labelled import calibration_dataset, capture_dataset
from hil.report.comparison import comparison_cards, comparison_facts
from hil.report.measured import run_plots
from hil.report.page import calibration_facts, headlines
from hil.report.run import run_evidence, run_facts, run_problems, run_verdict
from hil.report.sections import sections
from hil.report.templating import render
from hil.report.words import amount, label
from hil.storage.result import RunResult
from hil.storage.run import StoredRun

__all__ = ["calibration_dataset", "capture_dataset", "figures", "html"]

Result = Capture | SParameters | Calibration | Verification | Comparison | RunResult


def figures(result: Result, title: str) -> list[Any]:
    from hil.report.figures import figure_of

    plots = [plot for _, members in _sections(result) for plot in members]
    chosen = [plot for plot in plots if title.lower() in plot.title.lower()]
    if title and not chosen:
        raise InputError(
            f"No plot's title holds '{title}'. They are: {'; '.join(plot.title for plot in plots)}."
        )
    return [figure_of(plot) for plot in chosen]


def _sections(result: Result) -> list[tuple[str, list[Plot]]]:
    if isinstance(result, Capture):
        return sections(capture_plots(result))
    if isinstance(result, SParameters):
        return sections(network_plots(result))
    if isinstance(result, RunResult):
        run = StoredRun(result.folder)
        return sections([*run_plots(run), *run_evidence(run.folder).plots], result.limits)
    return sections(result.plots)


def html(result: Result) -> str:
    if isinstance(result, Capture):
        return render("card.html", title="Capture", facts=_capture_facts(result))
    if isinstance(result, SParameters):
        facts = {"Ports": result.ports, "Frequencies": _span("_hz", result.frequency_hz)}
        return render("card.html", title="S-parameters", facts=facts)
    card: dict[str, Any] = {"problems": result.problems, "warnings": result.warnings}
    if isinstance(result, RunResult):
        card |= {"title": result.sequence, "simulated": result.simulated, "facts": run_facts(result)}
        card |= {
            "problems": run_problems(result),
            "verdict": run_verdict(result),
        }
        return render("card.html", **card, headlines=headlines(result.figures, result.limits))
    if isinstance(result, Comparison):
        card |= {"title": "Comparison", "simulated": result.simulated, "facts": comparison_facts(result)}
        return render("card.html", **card, headlines=comparison_cards(result))
    card["verdict"] = ("Trusted", "good") if result.trusted else ("Not to be trusted", "bad")
    if isinstance(result, Calibration):
        card |= {"facts": calibration_facts(result), "unchecked": result.unchecked}
        card["simulated"] = result.provenance.get("simulated")
    return render("card.html", **card, title=type(result).__name__, headlines=headlines(result.summary()))


def _capture_facts(capture: Capture) -> dict[str, Any]:
    places = {
        label(name): _span(name, at) for name in POINT_FIELDS if (at := getattr(capture, name)) is not None
    }
    return {
        "Data": f"{'responses' if capture.samples is None else 'samples'} {list(capture.data.shape)}",
        "Array": "{} TX, {} RX".format(*capture.geometry.shape),
        "Frequency": _span("_hz", capture.band_hz),
        **places,
        **{name: _span(name, values) for name, values in capture.coordinates.items()},
        "Background": capture.background is not None and "yes",
        "Phase convention": capture.phase_convention,
    }


def _span(name: str, values: Any) -> str:
    if isinstance(values[0], str):
        return ", ".join(list(dict.fromkeys(values))[:8])
    return " to ".join(dict.fromkeys(amount(name, float(end)) for end in (min(values), max(values))))
