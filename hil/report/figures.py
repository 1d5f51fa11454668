"""Draws a Plot as a matplotlib figure, for its user to show, change or save."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hil.core.plots import Plot, Series
from hil.report.palette import GRID, INK, MAX_LEGEND_ENTRIES, colour_of
from hil.report.smith import smith_grid

_MARKERS = "os^Dv"
_AS_TEXT: dict[str, Any] = {"parse_math": False}


class ShownFigure(Figure):
    """A notebook shows it though pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        drawn = io.BytesIO()
        self.savefig(drawn, format="png")
        return drawn.getvalue()


def figure_of(plot: Plot) -> Figure:
    figure = ShownFigure(figsize=(6.0, 4.0), layout="constrained")
    axes: Any = figure.add_subplot(projection="polar" if plot.frame == "polar" else None)
    axes.set_title(plot.title, **_AS_TEXT)
    {"polar": _polar, "smith": _smith}.get(plot.frame, _cartesian)(axes, plot)
    if image := plot.image:
        lowest, highest = image.limits or (None, None)
        mesh = axes.pcolormesh(image.x, image.y, image.values, vmin=lowest, vmax=highest, shading="nearest")
        figure.colorbar(mesh).set_label(image.label, **_AS_TEXT)
    for number, series in enumerate(plot.series, bool(plot.image)):
        _draw(axes, series, number, np.radians(series.x) if plot.frame == "polar" else series.x)
    if plot.y_limits:
        axes.set_ylim(plot.y_limits)
    labelled = sum(bool(series.label) for series in plot.series)
    if len(plot.series) + bool(plot.image) > 1 and 0 < labelled <= MAX_LEGEND_ENTRIES:
        for text in figure.legend(loc="outside right upper", frameon=False).get_texts():
            text.set_parse_math(False)
    return figure


def _cartesian(axes: Any, plot: Plot) -> None:
    axes.set_xlabel(plot.x_label, **_AS_TEXT)
    axes.set_ylabel(plot.y_label, **_AS_TEXT)
    if plot.image is None:
        axes.grid(color=GRID)
    if plot.frame == "equal":
        axes.set_aspect("equal", adjustable="datalim")


def _polar(axes: Any, plot: Plot) -> None:
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_xlabel(f"{plot.y_label} over {plot.x_label.lower()}", **_AS_TEXT)
    if all(np.abs(series.x).max(initial=0) <= 90.5 for series in plot.series):
        axes.set_thetalim(-np.pi / 2, np.pi / 2)


def _smith(axes: Any, plot: Plot) -> None:
    curves, labels = smith_grid()
    for number, curve in enumerate(curves):
        axes.plot(curve.real, curve.imag, color=GRID if number else INK, linewidth=0.8)
    for at, label in labels:
        axes.text(at.real, at.imag, label, ha="center", va="center", fontsize=8)
    axes.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-1.2, 1.2))
    axes.set_axis_off()


def _draw(axes: Any, series: Series, number: int, x: Any) -> None:
    look: dict[str, Any] = {"linestyle": "-" if series.style == "line" else "--", "linewidth": 1.2}
    if series.style == "points":
        size = 5 if len(series.x) <= 64 else 2
        look = {"linestyle": "none", "marker": _MARKERS[number % len(_MARKERS)], "markersize": size}
    errors = None if series.error is None else np.abs(series.error)
    axes.errorbar(x, series.y, yerr=errors, label=series.label, color=colour_of(number, series.style), **look)
