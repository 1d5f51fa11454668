"""Where the elements and the target stood."""

import numpy as np

from hil.core.capture import Capture
from hil.core.geometry import unit_vectors
from hil.core.plots import Plot, Series


def layout_plots(capture: Capture) -> list[Plot]:
    """From above, if the target's range is known; and the array's face, unless that is one plain row."""
    sides = {"TX": capture.tx_positions_m, "RX": capture.rx_positions_m}
    plots = []
    if capture.azimuth_deg is not None and capture.elevation_deg is not None and capture.range_m is not None:
        pivot_m = np.zeros(3) if capture.pivot_m is None else capture.pivot_m
        targets_m = pivot_m + capture.range_m[:, None] * unit_vectors(
            capture.azimuth_deg, capture.elevation_deg
        )
        places = {"target": targets_m, "array": np.vstack(list(sides.values())), "pivot": pivot_m[None]}
        series = tuple(Series(name, at[:, 0], at[:, 1], "points") for name, at in places.items())
        caption = "Where the target stood at each point, in the array's axes."
        plots.append(
            Plot("scene", "The sweep from above", "x (m)", "y (m)", series, caption=caption, frame="equal")
        )
    spans_m = np.ptp(np.vstack(list(sides.values())), axis=0)
    up = 1 if spans_m[1] > spans_m[2] else 2
    series = tuple(
        Series(name, 1e3 * at[:, 0], 1e3 * at[:, up], "points") for name, at in sides.items() if at.any()
    )
    if len(series) > 1 or spans_m[up] > 0:
        view = "from above" if up == 1 else "from behind"
        plots.append(
            Plot("scene", f"The elements, {view}", "x (mm)", f"{'xyz'[up]} (mm)", series, frame="equal")
        )
    return plots
