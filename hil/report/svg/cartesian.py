"""Plots over x and y, with an image beneath if they have one."""

import base64
import struct
import zlib

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.plots import Image, Plot
from hil.report.palette import GRID, INK, MAP, colour_of
from hil.report.svg.canvas import HEIGHT, LETTER, WIDTH, Canvas
from hil.report.svg.scales import Scale, extent, ticks

_BOTTOM, _BAR, _BESIDE_BAR = HEIGHT - 42, 12, 84
_SHADES = 255


def draw_cartesian(canvas: Canvas, plot: Plot, top: float) -> None:
    x_span, y_span = _spans(plot)
    right = WIDTH - (_BESIDE_BAR if plot.image else 14)
    left = 30 + LETTER * max((len(label) for _, label in _ticks(plot, "y", y_span)), default=1)
    if plot.frame == "equal":
        x_span, y_span = _to_scale(x_span, y_span, (right - left) / (_BOTTOM - top))
    x, y = Scale(*x_span, left, right), Scale(*y_span, _BOTTOM, top)
    if plot.image:
        _draw_image(canvas, plot.image, x, y)
    for value, label in _ticks(plot, "x", x_span):
        at = float(x(value))
        canvas.line([at, at], [_BOTTOM if plot.image else top, _BOTTOM + 4], INK if plot.image else GRID)
        canvas.text(at, _BOTTOM + 13, label)
    for value, label in _ticks(plot, "y", y_span):
        at = float(y(value))
        canvas.line([left - 4, left if plot.image else right], [at, at], INK if plot.image else GRID)
        canvas.text(left - 6, at, label, "end")
    canvas.line([left, left, right], [top, _BOTTOM, _BOTTOM], INK)
    canvas.text((left + right) / 2, HEIGHT - 10, plot.x_label)
    canvas.text(9, (top + _BOTTOM) / 2, plot.y_label, upright=True)
    with canvas.clipped(left, top - 2, right - left + 2, _BOTTOM - top + 2):
        for number, series in enumerate(plot.series, bool(plot.image)):
            if series.error is not None:
                ends = series.y[:, None] + np.outer(np.abs(series.error), [-1, 1, np.nan])
                canvas.line(x(np.repeat(series.x, 3)), y(ends.ravel()), colour_of(number, series.style), 1.2)
            canvas.series(series, number, x(series.x), y(series.y))


def _spans(plot: Plot) -> tuple[tuple[float, float], tuple[float, float]]:
    if plot.image:
        return _edges(plot.image.x), plot.y_limits or _edges(plot.image.y)
    bars = [each.y + sign * each.error for each in plot.series if each.error is not None for sign in (-1, 1)]
    y_span = plot.y_limits or extent([*(each.y for each in plot.series), *bars], 0.05)
    return extent(each.x for each in plot.series), y_span if y_span[0] != y_span[1] else extent([y_span])


def _edges(centres: RealArray) -> tuple[float, float]:
    ordered = np.unique(centres)
    if len(ordered) < 2:
        return extent([ordered])
    return float(1.5 * ordered[0] - ordered[1] / 2), float(1.5 * ordered[-1] - ordered[-2] / 2)


def _to_scale(
    x_span: tuple[float, float], y_span: tuple[float, float], aspect: float
) -> tuple[tuple[float, float], tuple[float, float]]:
    half = max(x_span[1] - x_span[0], aspect * (y_span[1] - y_span[0])) / 2
    x, y = sum(x_span) / 2, sum(y_span) / 2
    return (x - half, x + half), (y - half / aspect, y + half / aspect)


def _ticks(plot: Plot, along: str, span: tuple[float, float]) -> list[tuple[float, str]]:
    values = [getattr(each, along) for each in ((plot.image,) if plot.image else plot.series)]
    is_whole = bool(values) and all(np.array_equal(each, np.round(each)) for each in values)
    return ticks(*span, 9 if along == "x" else 8, is_whole, getattr(plot, f"{along}_label").endswith("(deg)"))


def _draw_image(canvas: Canvas, image: Image, x: Scale, y: Scale) -> None:
    low, high = extent([image.limits or image.values], 0.0)
    width, height = x.last_px - x.first_px, y.first_px - y.last_px
    rows, columns = _cells(image.y, y.high, y.low, height), _cells(image.x, x.low, x.high, width)
    shares = (np.asarray(image.values, float)[np.ix_(rows, columns)] - low) / (high - low)
    canvas.image(x.first_px, y.last_px, width, height, _png(shares))
    bar_px = x.last_px + 10
    canvas.image(bar_px, y.last_px, _BAR, height, _png(np.linspace(1, 0, _SHADES)[:, None]))
    for value, label in ticks(low, high, 7):
        canvas.text(bar_px + _BAR + 4, float(Scale(low, high, y.first_px, y.last_px)(value)), label, "start")
    canvas.text(WIDTH - 9, y.last_px + height / 2, image.label, upright=True)


def _cells(centres: RealArray, first: float, last: float, pixels: float) -> Array:
    """The cell nearest each pixel, since cells may be uneven and in any order."""
    count = round(pixels)
    order = np.argsort(centres)
    borders = (centres[order][1:] + centres[order][:-1]) / 2
    return np.asarray(
        order[np.searchsorted(borders, first + (last - first) * (np.arange(count) + 0.5) / count)]
    )


def _png(shares: RealArray) -> str:
    """Values from 0 to 1 in the colours of the map, and NaN in white."""
    anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in MAP])
    steps = np.linspace(0, len(MAP) - 1, _SHADES)
    shades = np.column_stack([np.interp(steps, np.arange(len(MAP)), channel) for channel in anchors.T])
    indices = np.where(np.isnan(shares), _SHADES, np.round(shares.clip(0, 1) * (_SHADES - 1)))
    rows = np.pad(indices.astype(np.uint8), ((0, 0), (1, 0)))  # each begins with its filter, which is none
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", shares.shape[1], shares.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": shades.round().astype(np.uint8).tobytes() + b"\xff" * 3,
        b"IDAT": zlib.compress(rows.tobytes()),
        b"IEND": b"",
    }
    body = b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in chunks.items()
    )
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + body).decode()
