"""Sorts plots into a report's sections, with limit lines and titles that tell them apart."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hil.core.plots import Plot, Series

_HEADINGS = {
    "measured": "As measured",
    "performance": "Before and after",
    "channels": "Gains and phases",
    "coupling": "Coupling",
    "scene": "The scene",
    "residuals": "Residuals",
}


def sections(plots: Iterable[Plot], limits: Sequence[Mapping[str, Any]] = ()) -> list[tuple[str, list[Plot]]]:
    seen: Counter[str] = Counter()
    titled = []
    for plot in plots:
        seen[plot.title] += 1
        title = plot.title if seen[plot.title] == 1 else f"{plot.title} ({seen[plot.title]})"
        titled.append(_with_limits(dataclasses.replace(plot, title=title), limits))
    titled.sort(
        key=lambda plot: plot.topic == "performance" and plot.image is not None
    )  # images side by side
    by_topic = {
        heading: [plot for plot in titled if plot.topic == topic] for topic, heading in _HEADINGS.items()
    }
    return [(heading, members) for heading, members in by_topic.items() if members]


def retitled(plots: Iterable[Plot], owner: str) -> list[Plot]:
    """Those of a second calibration or data set. No limit of the run's own applies to them."""
    return [dataclasses.replace(plot, title=f"{owner}: {plot.title}", figure="") for plot in plots]


def _with_limits(plot: Plot, limits: Sequence[Mapping[str, Any]]) -> Plot:
    levels = [
        limit[end]
        for limit in limits
        for end in ("min", "max")
        if limit["name"] == plot.figure and limit[end] is not None
    ]
    along = np.concatenate([np.zeros(0), *(series.x for series in plot.series)])
    if not (levels and len(along)):
        return plot
    ends = np.array([np.nanmin(along), np.nanmax(along)])
    lines = [Series("limit", ends, np.full(2, level), "limit") for level in levels]
    return dataclasses.replace(plot, series=(*plot.series, *lines))
