"""Polar cuts and Smith charts."""

import numpy as np

from hil.arrays import ArrayLike, RealArray
from hil.core.plots import Plot
from hil.report.palette import GRID, INK
from hil.report.smith import smith_grid
from hil.report.svg.canvas import HEIGHT, WIDTH, Canvas
from hil.report.svg.scales import Scale, extent, ticks

_RIM = 24


def draw_polar(canvas: Canvas, plot: Plot, top: float) -> None:
    """Angles run clockwise from the top, as azimuth does from above. A cut within 90 degrees takes half a disc."""
    is_half = max(np.abs(extent((each.x for each in plot.series), 0.0))) <= 90.5
    reach_deg, room = (90, HEIGHT - top - 2 * _RIM - 20) if is_half else (180, (HEIGHT - top - 20) / 2 - _RIM)
    radius = min(room, WIDTH / 2 - 44)
    middle = top + _RIM + radius + (room - radius) / 2
    low, high = plot.y_limits or extent(each.y for each in plot.series)
    outward = Scale(low, high, 0, radius)

    def place(angle_deg: ArrayLike, length: ArrayLike) -> tuple[RealArray, RealArray]:
        angle = np.radians(np.asarray(angle_deg, float))
        return WIDTH / 2 + np.sin(angle) * length, middle - np.cos(angle) * length

    around_deg = np.linspace(-reach_deg, reach_deg, 121)
    for angle_deg in range(-reach_deg + 30 * (not is_half), reach_deg + 1, 30):
        canvas.line(*place(angle_deg, np.array([0, radius])), GRID)
        x, y = place(angle_deg, radius + 12 + 8 * abs(np.sin(np.radians(angle_deg))))
        canvas.text(float(x), float(y), f"{angle_deg}\N{DEGREE SIGN}".replace("-", "\N{MINUS SIGN}"))
    for value, label in ticks(low, high, 5):
        canvas.line(*place(around_deg, outward(value)), GRID)
        canvas.text(WIDTH / 2 + float(outward(value)) - 6, middle + 11, label)
    canvas.line(*place(around_deg, radius), INK)
    canvas.text(WIDTH / 2, HEIGHT - 10, f"{plot.y_label} over {plot.x_label.lower()}")
    for number, series in enumerate(plot.series):
        canvas.series(series, number, *place(series.x, outward(series.y).clip(0, radius)))


def draw_smith(canvas: Canvas, plot: Plot, top: float) -> None:
    """Each series holds a reflection's real part as x and its imaginary part as y."""
    radius, middle = (HEIGHT - top) / 2 - 18, (HEIGHT + top) / 2
    across, up = Scale(0, 1, WIDTH / 2, WIDTH / 2 + radius), Scale(0, 1, middle, middle - radius)

    curves, labels = smith_grid()
    for number, curve in enumerate(curves):
        canvas.line(across(curve.real), up(curve.imag), GRID if number else INK)
    for at, label in labels:
        canvas.text(float(across(at.real)), float(up(at.imag)), label)
    for number, series in enumerate(plot.series):
        canvas.series(series, number, across(series.x), up(series.y))
