"""Figures as data. Methods describe them, calibration files keep them, and the report draws them."""

from dataclasses import dataclass, field
from typing import Literal

from hil.arrays import RealArray


@dataclass(frozen=True, eq=False)
class Series:
    """One curve or set of points of a `Plot`."""

    label: str
    x: RealArray
    y: RealArray
    style: Literal["line", "dashed", "points", "limit"] = "line"
    error: RealArray | None = None
    """Half the height of each point's error bar."""


@dataclass(frozen=True, eq=False)
class Image:
    """Values over two axes, for a `Plot`."""

    label: str
    """That of the colour bar."""
    x: RealArray
    y: RealArray
    values: RealArray
    """[y, x]"""
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Plot:
    """A picture as data, which reports and notebooks draw."""

    topic: Literal["measured", "performance", "channels", "coupling", "scene", "residuals"]
    """The report's section."""
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...] = field(default=(), repr=False)
    image: Image | None = field(default=None, repr=False)
    y_limits: tuple[float, float] | None = None
    caption: str = ""
    frame: Literal["cartesian", "equal", "polar", "smith"] = "cartesian"
    """`equal` has one scale for x and y. `polar` takes x in degrees. `smith` takes a reflection as x + jy."""
    figure: str = ""
    """The figure that is read off its y axis. A sequence's limit on that is drawn as a line."""
