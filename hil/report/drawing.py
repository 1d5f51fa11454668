"""Draws a Plot as an SVG image that a page can embed."""

import base64
import io
import threading
from typing import Any

import numpy as np

from hil.core.plots import Plot, Series

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
_MARKERS = "os^Dv<>p"
_MAX_LEGEND_ENTRIES = 8
_MAX_VECTOR_POINTS = 3000
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "svg.fonttype": "none",
    "svg.hashsalt": "hil",
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e3e6ea",
    "axes.axisbelow": True,
    "legend.fontsize": 8,
}
_STYLE_IS_GLOBAL = threading.Lock()


def data_uri(plot: Plot) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with _STYLE_IS_GLOBAL, rc_context(_STYLE):
        figure = Figure(figsize=(5.2, 3.4), layout="constrained")
        axes = figure.subplots()
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label)
        if image := plot.image:
            lowest, highest = image.limits or (None, None)
            mesh = axes.pcolormesh(
                image.x, image.y, image.values, vmin=lowest, vmax=highest, shading="nearest", rasterized=True
            )
            figure.colorbar(mesh, label=image.label)
        else:
            axes.grid()
        for number, series in enumerate(plot.series):
            _draw(axes, series, number + bool(plot.image))
        if plot.y_limits:
            axes.set_ylim(plot.y_limits)
        for axis, along in ((axes.xaxis, "x"), (axes.yaxis, "y")):
            values = [getattr(each, along) for each in ((plot.image,) if plot.image else plot.series)]
            if values and all(np.array_equal(each, np.round(each)) for each in values):
                axis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        labelled = sum(bool(series.label) for series in plot.series)
        if len(plot.series) + bool(plot.image) > 1 and 0 < labelled <= _MAX_LEGEND_ENTRIES:
            figure.legend(
                loc="outside upper center", ncols=min(labelled, 4 if labelled != 4 else 2), frameon=False
            )
        drawn = io.BytesIO()
        figure.savefig(drawn, format="svg", dpi=130, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def _draw(axes: Any, series: Series, number: int) -> None:
    look: dict[str, Any] = {"linestyle": "--" if series.style == "dashed" else "-", "linewidth": 1.2}
    if series.style == "points":
        size = 5 if len(series.x) <= 64 else 2
        look = {"linestyle": "none", "marker": _MARKERS[number % len(_MARKERS)], "markersize": size}
    axes.errorbar(
        series.x,
        series.y,
        yerr=None if series.error is None else np.abs(series.error),
        label=series.label,
        color=_COLOURS[number % len(_COLOURS)],
        rasterized=len(series.x) > _MAX_VECTOR_POINTS,
        **look,
    )
