"""The page of `hil compare`, or its main picture alone."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.core.comparison import Comparison
from hil.core.plots import Plot
from hil.formats.output import PathLike, new_file
from hil.report.page import headlines
from hil.report.svg import svg
from hil.report.templating import write_page
from hil.report.words import amount

_CARDS = {
    "mismatch_db": "Mismatch between the two",
    "pattern_mismatch_db": "With the gains matched",
    "expected_mismatch_db": "Expected, had nothing changed",
}


def write_comparison(comparison: Comparison, names: Sequence[str], path: PathLike, overwrite: bool) -> None:
    facts = {"First": names[0], "Second": names[1]}
    main = next(plot for plot in comparison.plots if plot.topic == "residuals")
    _write(comparison, main, path, overwrite, title="Two calibrations", facts=facts, rows=[])


def write_trend(
    serial: str, latest: Comparison, rows: Sequence[Mapping[str, Any]], path: PathLike, overwrite: bool
) -> None:
    facts = {"Serial number": serial, "Compared": "the latest record with the first"}
    _write(latest, latest.plots[0], path, overwrite, title="One unit over time", facts=facts, rows=rows)


def comparison_cards(comparison: Comparison) -> list[dict[str, Any]]:
    figures = comparison.summary()
    return [
        card | {"label": label}
        for name, label in _CARDS.items()
        for card in headlines({"mismatch_db": figures.get(name)})
    ]


def comparison_facts(comparison: Comparison) -> dict[str, Any]:
    turned_deg = comparison.figures.get("turned_deg")
    return {
        "Over": str(comparison.coverage),
        "At": comparison.figures.get("worst_condition"),
        "Changed most": comparison.figures["most_changed"],
        "As if turned by": turned_deg and amount("_deg", turned_deg),
    }


def _write(comparison: Comparison, main: Plot, path: PathLike, overwrite: bool, **values: Any) -> None:
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".png"):
        values["facts"] |= comparison_facts(comparison)
        cards = comparison_cards(comparison)
        write_page(path, overwrite, "comparison.html", comparison=comparison, cards=cards, **values)
        return
    with new_file(path, overwrite) as scratch:
        if suffix == ".svg":
            scratch.write_text(svg(main), encoding="utf-8")
        else:
            from hil.report.figures import figure_of

            figure_of(main).savefig(scratch)
