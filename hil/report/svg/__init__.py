"""Draws a Plot as SVG.

Pages are drawn here, and not by matplotlib, which takes longer over one report than measuring and solving do together.
"""

import base64

from hil.core.plots import Plot
from hil.report.svg.canvas import Canvas
from hil.report.svg.cartesian import draw_cartesian
from hil.report.svg.legend import draw_legend
from hil.report.svg.round import draw_polar, draw_smith


def svg(plot: Plot) -> str:
    canvas = Canvas()
    top = draw_legend(canvas, plot)
    {"polar": draw_polar, "smith": draw_smith}.get(plot.frame, draw_cartesian)(canvas, plot, top)
    return canvas.document()


def data_uri(plot: Plot) -> str:
    """For a page to embed as an image, in which nothing can run."""
    return "data:image/svg+xml;base64," + base64.b64encode(svg(plot).encode(errors="replace")).decode()
