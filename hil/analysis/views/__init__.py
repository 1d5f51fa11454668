"""Plots of a measurement as it was taken, before any correction."""

import dataclasses

from hil.analysis.views.layout import layout_plots
from hil.analysis.views.networks import network_plots
from hil.analysis.views.patterns import band_plots, pattern_plots
from hil.analysis.views.ranges import range_plots
from hil.core.capture import Capture
from hil.core.coordinates import describe
from hil.core.measurements import Measurements
from hil.core.plots import Plot
from hil.errors import InputError
from hil.signals.strongest_echo import strongest_echo

__all__ = ["capture_plots", "measurement_plots", "network_plots"]


def measurement_plots(measurements: Measurements) -> list[Plot]:
    plots = capture_plots(measurements.capture) if measurements.capture else []
    if len(measurements.networks) < 2:
        return plots + (network_plots(measurements.network) if measurements.network else [])
    return plots + [
        dataclasses.replace(plot, title=f"{plot.title}, at {describe(coordinates)}")
        for coordinates, network in measurements.networks[:: max(len(measurements.networks) - 1, 1)]
        for plot in network_plots(network)
    ]


def capture_plots(capture: Capture) -> list[Plot]:
    """Of the first condition and the last, each by itself."""
    try:
        conditions = capture.conditions()
    except InputError:  # A temperature that never settled cannot be calibrated, but can be looked at.
        conditions = [({}, capture)]
    plots = []
    for coordinates, part in conditions[:: max(len(conditions) - 1, 1)]:
        where = f", at {describe(coordinates)}" if len(conditions) > 1 else ""
        plots += [dataclasses.replace(plot, title=plot.title + where) for plot in _of_one_condition(part)]
    return plots + layout_plots(capture)


def _of_one_condition(capture: Capture) -> list[Plot]:
    if capture.samples is None:
        middle = capture.at(capture.centre_frequency_hz)
        return pattern_plots(capture, middle.echoes(), "one way") + band_plots(capture)
    plots = range_plots(capture)
    return (
        plots
        if capture.azimuth_deg is None
        else plots + pattern_plots(capture, strongest_echo(capture), "two ways")
    )
