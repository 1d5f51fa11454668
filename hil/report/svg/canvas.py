"""The shapes of which a plot is made. Lengths are pixels, and y runs down."""

import html
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hil.arrays import ArrayLike, RealArray
from hil.core.plots import Series
from hil.report.palette import INK, colour_of

WIDTH, HEIGHT = 520, 340
LETTER = 6.6
"""The width to allow for one."""
_MARKERS = (
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z", "m0-4l4 4l-4 4l-4-4z",
    "m0 4l4-7h-8z",
)  # fmt: skip
_DASHES = {"dashed": "5 3", "limit": "8 3"}
_MOST_MARKERS = 64
_FAR = 1e4


class Canvas:
    def __init__(self) -> None:
        self._parts: list[str] = []

    def document(self) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-size="12" fill="{INK}" '
            f'font-family="system-ui, Segoe UI, DejaVu Sans, sans-serif">{"".join(self._parts)}</svg>'
        )

    def text(self, x: float, y: float, words: str, anchor: str = "middle", upright: bool = False) -> None:
        """Centred on y. Upright text reads from the bottom up."""
        turn = f' transform="rotate(-90 {x:.1f} {y:.1f})"' if upright else ""
        safe = html.escape(re.sub(r"[\x00-\x1f]", " ", words), quote=False)
        self._parts.append(
            f'<text x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}"{turn}>{safe}</text>'
        )

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.0, dashes: str = "none") -> None:
        """Broken wherever a value is not finite."""
        steps, pen = [], "M"
        for point in _thinned(np.asarray(x, float), np.asarray(y, float)).tolist():
            is_known = point[0] == point[0] and point[1] == point[1]
            if is_known:
                steps.append(f"{pen}{point[0]:.1f} {point[1]:.1f}{'h0' if pen == 'M' else ''}")
            pen = "L" if is_known else "M"
        self._parts.append(
            f'<path d="{"".join(steps)}" fill="none" stroke="{colour}" stroke-width="{width}" '
            f'stroke-dasharray="{dashes}" stroke-linejoin="round" stroke-linecap="round"/>'
        )

    def series(self, series: Series, number: int, x: RealArray, y: RealArray) -> None:
        colour = colour_of(number, series.style)
        if series.style != "points":
            self.line(x, y, colour, 1.6, _DASHES.get(series.style, "none"))
            return
        points = np.column_stack([x, y])
        points = np.unique(points[np.isfinite(points).all(axis=1)].clip(-_FAR, _FAR).round(1), axis=0)
        if len(series.x) <= _MOST_MARKERS:
            shape, look = _MARKERS[number % len(_MARKERS)], f'fill="{colour}" stroke="#fff" stroke-width=".6"'
        else:
            points = np.unique(points.round(), axis=0)
            shape, look = "h0", f'stroke="{colour}" stroke-width="3" stroke-linecap="round"'
        self._parts.append(
            f'<path d="{"".join(f"M{x:g} {y:g}{shape}" for x, y in points.tolist())}" {look}/>'
        )

    def image(self, left: float, top: float, width: float, height: float, uri: str) -> None:
        self._parts.append(
            f'<image x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}" href="{uri}" '
            'preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated"/>'
        )

    @contextmanager
    def clipped(self, left: float, top: float, width: float, height: float) -> Iterator[None]:
        box = f'x="{left:.1f}" y="{top:.1f}" width="{width:.1f}" height="{height:.1f}"'
        self._parts.append(f'<clipPath id="frame"><rect {box}/></clipPath><g clip-path="url(#frame)">')
        yield
        self._parts.append("</g>")


def _thinned(x: RealArray, y: RealArray) -> RealArray:
    """[point, 2]. A long curve keeps the lowest and the highest of each short run, so that no peak is lost."""
    points = np.column_stack([x, y])
    points = np.where(np.isfinite(points), points.clip(-_FAR, _FAR), np.nan)
    run = len(points) // WIDTH
    if run < 3:
        return points
    runs = np.nan_to_num(points[: len(points) // run * run, 1]).reshape(-1, run)
    kept = np.stack([runs.argmin(axis=1), runs.argmax(axis=1)], axis=1) + run * np.arange(len(runs))[:, None]
    return np.asarray(points[np.unique([0, *kept.ravel(), *range(runs.size - 1, len(points))])])
