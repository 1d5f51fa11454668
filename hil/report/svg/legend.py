"""The key to a plot's series, in rows above it."""

import numpy as np

from hil.core.plots import Plot
from hil.report.palette import MAX_LEGEND_ENTRIES
from hil.report.svg.canvas import LETTER, WIDTH, Canvas

_ROW, _SAMPLE, _GAP = 16, 22, 14


def draw_legend(canvas: Canvas, plot: Plot) -> float:
    """Returns where the plot itself may begin."""
    entries = [
        (number + bool(plot.image), series) for number, series in enumerate(plot.series) if series.label
    ]
    if len(plot.series) + bool(plot.image) < 2 or not 0 < len(entries) <= MAX_LEGEND_ENTRIES:
        return 10
    widths = np.array([_SAMPLE + LETTER * len(series.label) + _GAP for _, series in entries])
    top, first = 10, 0
    while first < len(entries):
        count = max(1, int(np.count_nonzero(np.cumsum(widths[first:]) <= WIDTH)))
        left = max((WIDTH - widths[first : first + count].sum() + _GAP) / 2, 0)
        for (number, series), width in zip(entries[first : first + count], widths[first:], strict=False):
            along = np.array([8.0] if series.style == "points" else [0.0, 17.0])
            canvas.series(series, number, left + along, np.full(len(along), float(top)))
            canvas.text(left + _SAMPLE, top, series.label, "start")
            left += width
        top, first = top + _ROW, first + count
    return top
