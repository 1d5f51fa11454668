"""Element patterns: cuts, maps over two axes, and the level over a band."""

from collections.abc import Iterator

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.channels import element_name
from hil.core.direction_layout import nearest
from hil.core.geometry import unit_vectors
from hil.core.plots import Image, Plot, Series
from hil.engine.model_plots import amplitude_db, direction_axis

_MOST_ELEMENTS = 8
_FEWEST_FOR_A_LINE = 7
_DEPTH_DB = 40.0
_MAP_STEPS = 73


def pattern_plots(capture: Capture, responses: ComplexArray, ways: str) -> list[Plot]:
    """From each channel's value [point, tx, rx]."""
    if capture.azimuth_deg is None or capture.elevation_deg is None or capture.points < 2:
        return [_levels(responses)]
    label, along_deg, is_cut = direction_axis(capture.azimuth_deg, capture.elevation_deg)
    if np.ptp(along_deg) == 0 and is_cut:
        return [_levels(responses)]
    plots, points, caption = [], np.arange(capture.points), f"As measured, {ways}, against the strongest."
    if not is_cut:
        plots.append(_map(along_deg, capture.elevation_deg, responses))
        row_deg = capture.elevation_deg[np.abs(capture.elevation_deg).argmin()]
        points = np.flatnonzero(np.abs(capture.elevation_deg - row_deg) < 1)
        caption += f" At elevation {row_deg:.0f} deg."
    points = points[np.argsort(along_deg[points])]
    for side, levels_db, note in _sides(responses[points]) if len(points) > 1 else ():
        series = _lines(side, along_deg[points], levels_db - levels_db.max())
        depth_db = min(_DEPTH_DB, 10 * np.ceil(np.ptp(levels_db) / 10) + 10)
        title = f"{side.upper()} element patterns"
        plots.append(
            Plot(
                "measured",
                title,
                label,
                "Level (dB)",
                series,
                None,
                (-depth_db, 0.0),
                caption + note,
                "polar",
            )
        )
    return plots


def band_plots(capture: Capture) -> list[Plot]:
    if not capture.has_band:
        return []
    point = 0
    if capture.azimuth_deg is not None and capture.elevation_deg is not None:
        point = int(unit_vectors(capture.azimuth_deg, capture.elevation_deg)[:, 1].argmax())
    where = "" if capture.azimuth_deg is None else f"At azimuth {capture.azimuth_deg[point]:.0f} deg. "
    caption = f"{where}Ripple that all the elements share is an echo of the room."
    return [
        Plot(
            "measured",
            f"{side.upper()} elements over frequency",
            "Frequency (GHz)",
            "Level (dB)",
            _lines(side, capture.frequencies_hz / 1e9, levels_db),
            caption=caption + note,
        )
        for side, levels_db, note in _sides(capture.select(point).echoes()[0])
    ]


def shown_elements(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_ELEMENTS)).round().astype(int))


def _sides(responses: ComplexArray) -> Iterator[tuple[str, RealArray, str]]:
    """Each side that has several elements: its name, its levels [point, element] and a note for the caption."""
    power = np.abs(responses) ** 2
    for side, own, other in (("tx", 1, 2), ("rx", 2, 1)):
        count = responses.shape[own]
        if count > 1 or (side == "rx" and responses.shape[other] == 1):
            note = f" {_MOST_ELEMENTS} of {count} elements are shown." if count > _MOST_ELEMENTS else ""
            yield side, amplitude_db(np.sqrt(power.mean(axis=other))), note


def _lines(side: str, x: RealArray, levels_db: RealArray) -> tuple[Series, ...]:
    return tuple(
        Series(
            element_name(side, at), x, levels_db[:, at], "line" if len(x) >= _FEWEST_FOR_A_LINE else "points"
        )
        for at in shown_elements(levels_db.shape[1])
    )


def _levels(responses: ComplexArray) -> Plot:
    levels_db = amplitude_db(np.sqrt(np.mean(np.abs(responses) ** 2, axis=0))).ravel()
    series = Series("level", np.arange(1.0, len(levels_db) + 1), levels_db, "points")
    return Plot(
        "measured", "Level of each channel", "Channel, transmitter by transmitter", "Level (dB)", (series,)
    )


def _map(azimuth_deg: RealArray, elevation_deg: RealArray, responses: ComplexArray) -> Plot:
    levels_db = amplitude_db(np.sqrt(np.mean(np.abs(responses) ** 2, axis=(1, 2))))
    across, up = (np.linspace(each.min(), each.max(), _MAP_STEPS) for each in (azimuth_deg, elevation_deg))
    measured = unit_vectors(azimuth_deg, elevation_deg)
    apart_deg, index = nearest(unit_vectors(*np.meshgrid(across, up)), measured)
    reach_deg = 1.5 * np.quantile(nearest(measured, measured, min(5, len(measured)))[0][:, -1], 0.9)
    values = np.where(apart_deg <= reach_deg, levels_db[index] - levels_db.max(), np.nan)
    limits = (-float(np.clip(np.ptp(levels_db), 1, _DEPTH_DB)), 0.0)
    image = Image("Level (dB)", across, up, values.reshape(_MAP_STEPS, -1), limits)
    caption = "The mean of all channels, at the nearest direction measured."
    return Plot(
        "measured", "Pattern over two axes", "Azimuth (deg)", "Elevation (deg)", image=image, caption=caption
    )
