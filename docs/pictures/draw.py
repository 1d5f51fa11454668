"""Makes the manual's drawings, beside this file: python docs/pictures/draw.py"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch, Rectangle

from hil.report.palette import INK, LINES

BLUE, RED, GREEN, GREY = LINES[0], LINES[1], LINES[2], LINES[7]
Point = tuple[float, float] | np.ndarray


def sheet(width: float, height: float, *spans: tuple[float, float, float, float]) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    panels = list(figure.subplots(1, len(spans), squeeze=False)[0])
    for panel, span in zip(panels, spans, strict=True):
        panel.set(aspect="equal", xlim=span[:2], ylim=span[2:])
        panel.set_axis_off()
    return figure, panels


def toward(azimuth_deg: float, length: float = 1.0) -> np.ndarray:
    return length * np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])


def say(panel: Any, at: Point, words: str, colour: str = INK, align: str = "center") -> None:
    panel.text(*at, words, color=colour, ha=align, va="center")


def arrow(panel: Any, start: Point, end: Point, colour: str = INK, style: str = "-|>", **look: Any) -> None:
    look = {"arrowstyle": style, "mutation_scale": 12, "shrinkA": 0, "shrinkB": 0, **look}
    panel.add_patch(FancyArrowPatch(tuple(start), tuple(end), color=colour, **look))


def arc(panel: Any, radius: float, first_deg: float, last_deg: float, colour: str) -> None:
    points = np.array([toward(angle_deg, radius) for angle_deg in np.linspace(first_deg, last_deg, 30)])
    panel.plot(*points[:-1].T, color=colour, linewidth=1.2)
    arrow(panel, points[-3], points[-1], colour)


def board(panel: Any, centre: Point, turn_deg: float = 0.0, width: float = 1.0) -> None:
    along = toward(turn_deg + 90, width / 2)
    panel.plot(*np.transpose([centre - along, centre + along]), color=BLUE, linewidth=3)
    elements = centre + np.outer(np.linspace(-0.8, 0.8, 4), along) + toward(turn_deg, 0.05 * width)
    panel.plot(*elements.T, "o", color=BLUE, markersize=4)


def target(panel: Any, at: Point) -> None:
    panel.plot(*at, "v", color=RED, markersize=11)


def axes() -> Figure:
    figure, (above, side, turned) = sheet(10, 3.5, *[(-1.15, 1.75, -0.85, 2.1)] * 3)
    origin = np.zeros(2)
    above.set_title("From above")
    board(above, origin, width=1.2)
    arrow(above, origin, (1.4, 0))
    arrow(above, origin, (0, 1.7))
    arrow(above, origin, toward(35, 1.6), RED, "-", linestyle="--")
    arc(above, 0.9, 0, 35, RED)
    target(above, toward(35, 1.7))
    for at, words in (((1.55, 0), "x"), ((0, 1.85), "y, boresight"), ((0.3, -0.4), "The stage runs along x")):
        say(above, at, words)
    say(above, (0.62, 0.55), "azimuth > 0", RED, "left")
    side.set_title("From the right")
    side.plot([0, 0], [-0.3, 0.3], color=BLUE, linewidth=3)
    arrow(side, origin, (1.4, 0))
    arrow(side, origin, (0, 1.7))
    arrow(side, origin, toward(55, 1.6), RED, "-", linestyle="--")
    arc(side, 0.7, 90, 55, RED)
    target(side, toward(55, 1.7))
    say(side, (1.55, 0), "y")
    say(side, (0, 1.85), "z, up")
    say(side, (0.75, 0.25), "elevation > 0", RED, "left")
    turned.set_title("The turntable at +30\N{DEGREE SIGN}, from above")
    turned.add_patch(Circle((0, 0), 0.7, color="#eef0f3"))
    board(turned, origin, 30, 1.2)
    arrow(turned, origin, toward(30, 1.6))
    arrow(turned, origin, (0, 1.6), RED, "-", linestyle="--")
    arc(turned, 0.8, 130, 175, GREEN)
    arc(turned, 1.0, 30, 0, RED)
    target(turned, (0, 1.7))
    say(turned, toward(30, 1.75), "boresight", align="left")
    say(turned, (-0.08, 1.1), "azimuth \N{MINUS SIGN}30\N{DEGREE SIGN}", RED, "right")
    say(turned, (0.62, -0.7), "+ is clockwise", GREEN, "left")
    return figure


def pivot() -> Figure:
    figure, (panel,) = sheet(7.5, 3.8, (-2.6, 3.6, -0.6, 2.6))
    centre, probe = np.array([-0.35, 0.75]), toward(50, 3.6)
    panel.add_patch(Circle((0, 0), 0.5, color="#eef0f3"))
    board(panel, centre, width=1.3)
    arrow(panel, centre, np.add(centre, (0, 1.5)), GREY)
    arrow(panel, (0, 0), (0, 1.5), GREY, "-", linestyle=":")
    arrow(panel, centre, (0, 0), GREEN)
    arrow(panel, (0, 0), probe, INK, "-", linestyle="--")
    arrow(panel, centre, probe, RED, "-")
    arc(panel, 0.62, 0, 50, INK)
    target(panel, probe)
    say(panel, np.add(centre, (0, 1.65)), "boresight", GREY)
    say(panel, np.add(centre, (-0.75, 0)), "the array's origin", BLUE, "right")
    say(panel, (-0.3, 0.3), "pivot_m", GREEN, "right")
    say(panel, (0, -0.2), "the turntable's axis")
    say(panel, (1.2, 0.7), "The table's angle and range_m\ncount from its axis", align="left")
    say(panel, (1.7, 2.15), "The array sees the\ntarget elsewhere", RED, "right")
    return figure


def spheres() -> Figure:
    figure, (panel,) = sheet(7.5, 4.6, (-2.6, 2.9, -0.55, 3.4))
    near, far = (
        np.array([toward(angle_deg, range_m) for angle_deg in range(-45, 46)]) for range_m in (1.3, 2.8)
    )
    panel.fill(*np.vstack([near, far[::-1]]).T, color="#eef0f3")
    for azimuth_deg, range_m in ((-36, 1.9), (-22, 2.5), (-8, 1.55), (7, 2.2), (21, 1.7), (35, 2.35)):
        panel.add_patch(Circle(tuple(toward(azimuth_deg, range_m)), 0.06, color=RED))
    panel.plot([-0.375, 0.375], [-0.06, -0.06], color=GREY, linewidth=5)
    panel.plot([-2.4, 2.4], [3.2, 3.2], color=GREY, linewidth=5)
    board(panel, np.array([-0.2, 0.0]), width=0.25)
    arrow(panel, (-0.375, -0.22), (0.375, -0.22), style="<|-|>")
    say(panel, (0, -0.42), "The stage: 0.75 m along x, 20 positions or more")
    say(panel, (-0.42, 0.03), "radar", BLUE, "right")
    say(panel, (0, 3.03), "Walls stand behind the last sphere", GREY)
    say(
        panel,
        (1.15, 0.8),
        "Four or more spheres on foam,\nspread in angle and range,\nlevel with the array",
        RED,
        "left",
    )
    say(panel, (-1.5, 1.15), "range_window_m", GREY, "right")
    return figure


def vna_wiring() -> Figure:
    figure, (panel,) = sheet(8.5, 3.7, (-0.2, 10.4, -0.5, 4.2))
    for corner, size, name in (((0, 0.6), (1.7, 2.8), "VNA"), ((3.2, 0.3), (1.5, 1.9), "Switch")):
        panel.add_patch(
            FancyBboxPatch(corner, *size, boxstyle="round,pad=0.03", facecolor="#eef0f3", edgecolor=INK)
        )
        say(panel, np.add(corner, np.divide(size, 2)), name)
    panel.add_patch(Rectangle((6.0, 0.1), 0.9, 2.3, color="#eef0f3"))
    panel.plot([1.75, 3.15], [1.25, 1.25], color=INK)
    panel.plot([1.75, 2.4, 2.4, 9.8, 9.8, 9.4], [2.8, 2.8, 3.5, 3.5, 1.25, 1.25], color=INK)
    panel.fill([9.4, 8.7, 8.7], [1.25, 1.65, 0.85], color=RED)
    for number, y in enumerate(np.linspace(2.0, 0.5, 4), 1):
        panel.plot([4.75, 6.5], [y, y], color=BLUE)
        panel.fill([6.5, 6.8, 6.8], [y, y + 0.15, y - 0.15], color=BLUE)
        say(panel, (5.4, y + 0.16), f"rx{number}", BLUE)
    panel.plot([2.9, 2.9], [0.2, 3.8], color=GREEN, linestyle="--")
    arrow(panel, (7.0, 1.25), (8.55, 1.25), style="<|-|>")
    for at, words, colour, align in (
        ((1.6, 2.8), "port 1", INK, "right"),
        ((1.6, 1.25), "port 2", INK, "right"),
        ((2.9, 4.0), "Calibrate the VNA here", GREEN, "center"),
        ((7.8, 1.5), "range_m", INK, "center"),
        ((9.1, 0.55), "probe", RED, "center"),
        ((6.45, 2.65), "on the turntable", INK, "center"),
        ((3.2, -0.25), "State or measure each path from there to its antenna", GREEN, "left"),
    ):
        say(panel, at, words, colour, align)
    return figure


def main(folder: Path) -> None:
    with rc_context({"font.size": 10, "axes.titlesize": 11, "svg.fonttype": "none", "svg.hashsalt": "hil"}):
        for drawing in (axes, pivot, spheres, vna_wiring):
            path = folder / f"{drawing.__name__.replace('_', '-')}.svg"
            drawing().savefig(
                path, facecolor="white", bbox_inches="tight", metadata={"Date": None, "Creator": None}
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
