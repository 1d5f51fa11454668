"""The figures that several methods draw."""

from typing import Literal

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.channels import element_name, element_numbers
from hil.core.direction_layout import Cut, arc_deg, unwrapped_deg
from hil.core.direction_table import DirectionTable
from hil.core.geometry import unit_vectors
from hil.core.plots import Image, Plot, Series

_MOST_LINES = 8
_FLOOR = 1e-15


def amplitude_db(values: Array) -> RealArray:
    return np.asarray(20 * np.log10(np.maximum(np.abs(values), _FLOOR)))


def gain_plots(gains: ComplexArray, where: str = "") -> tuple[Plot, ...]:
    """Gain and phase of each channel of [tx, rx], against their mean and the first."""
    flat = gains.ravel()
    flat = flat / max(float(np.sqrt(np.mean(np.abs(flat) ** 2))), _FLOOR) * np.exp(-1j * np.angle(flat[0]))
    index = element_numbers(len(flat))
    x_label = channel_label(gains)
    return tuple(
        Plot("channels", f"Channel {name}{where}", x_label, label, (Series(name, index, values, "points"),))
        for name, label, values in (
            ("gain", "Gain (dB)", amplitude_db(flat)),
            ("phase", "Phase (deg)", np.angle(flat, deg=True)),
        )
    )


def delay_plots(delay_s: RealArray | None) -> tuple[Plot, ...]:
    if delay_s is None:
        return ()
    series = Series(
        "delay", element_numbers(delay_s.size), 1e12 * (delay_s - delay_s.mean()).ravel(), "points"
    )
    return (
        Plot(
            "channels",
            "Channel delay",
            channel_label(delay_s),
            "Delay (ps)",
            (series,),
            caption="Against their mean.",
        ),
    )


def channel_label(values: Array) -> str:
    return "Channel" if 1 in values.shape else f"Virtual channel (1 to {values.shape[1]} are of TX1)"


def prediction_plot(frequencies_hz: RealArray, total_db: RealArray, sources_db: dict[str, RealArray]) -> Plot:
    series = [Series("predicted", frequencies_hz / 1e9, total_db)]
    series += [
        Series(source, frequencies_hz / 1e9, np.maximum(curve_db, total_db.min() - 30), "dashed")
        for source, curve_db in sources_db.items()
        if curve_db.max() > total_db.min() - 20
    ]
    return Plot(
        "performance",
        "Predicted mismatch over frequency",
        "Frequency (GHz)",
        "Mismatch (dB)",
        tuple(series),
        caption="The prediction is the mean of this over the band.",
        figure="predicted_mismatch_db",
    )


def matrix_plot(title: str, matrix: ComplexArray, x_label: str, y_label: str, caption: str = "") -> Plot:
    rows, columns = (element_numbers(size) for size in matrix.shape)
    image = Image("Magnitude (dB)", columns, rows, amplitude_db(matrix), (-50.0, 0.0))
    return Plot("coupling", title, x_label, y_label, image=image, caption=caption)


def direction_axis(azimuth_deg: RealArray, elevation_deg: RealArray) -> tuple[str, RealArray, bool]:
    """The label and values of the best axis along which to draw these directions, and whether they are a cut."""
    directions = unit_vectors(azimuth_deg, elevation_deg)
    cut = Cut.through(directions)
    along_deg = azimuth_deg if cut is None else cut.along_deg(directions)
    label = "Azimuth (deg)" if cut is None or cut.is_azimuth else "Angle up the cut (deg)"
    return label, unwrapped_deg(along_deg, arc_deg(along_deg)), cut is not None


def mismatch_plot(
    title: str,
    azimuth_deg: RealArray,
    elevation_deg: RealArray,
    curves: dict[str, RealArray],
    caption: str = "",
    figure: str = "",
) -> Plot:
    """Mismatch, given as a power, at each direction. NaN is left out."""
    label, along_deg, is_cut = direction_axis(azimuth_deg, elevation_deg)
    order = np.argsort(along_deg)
    style: Literal["line", "points"] = "line" if is_cut and len(order) > 30 else "points"
    series = []
    for name, power in curves.items():
        kept = order[np.isfinite(power[order])]
        series.append(Series(name, along_deg[kept], amplitude_db(np.sqrt(power[kept])), style))
    return Plot("residuals", title, label, "Mismatch (dB)", tuple(series), caption=caption, figure=figure)


def table_plots(side: str, title: str, table: DirectionTable) -> tuple[Plot, ...]:
    """How each element's gain and phase move over direction; of a two-axis table, along its middle row."""
    if len(table.values) < 2:
        return ()
    label, along_deg, is_cut = direction_axis(table.azimuth_deg, table.elevation_deg)
    values, caption = table.values, "Each element against its own mean."
    if not is_cut:
        elevation_deg = float(np.median(table.elevation_deg))
        along_deg = np.linspace(along_deg.min(), along_deg.max(), 181)
        values = table(along_deg, np.full(181, elevation_deg))
        caption += f" At elevation {elevation_deg:.0f} deg."
    order = np.argsort(along_deg)
    along_deg, values = along_deg[order], values[order]
    gain_db, phase_deg = amplitude_db(values), np.degrees(np.unwrap(np.angle(values), axis=0))
    plots = []
    for name, y_label, curves in (("gain", "Gain (dB)", gain_db), ("phase", "Phase (deg)", phase_deg)):
        curves = (curves - curves.mean(axis=0)).T
        heading = f"{side.upper()} {title}: {name} over direction"
        if len(curves) <= _MOST_LINES:
            series = tuple(
                Series(element_name(side, index), along_deg, curve) for index, curve in enumerate(curves)
            )
            plots.append(Plot("channels", heading, label, y_label, series, caption=caption))
        else:
            even_deg = np.linspace(along_deg[0], along_deg[-1], 181)
            rows = np.array([np.interp(even_deg, along_deg, curve) for curve in curves])
            image = Image(y_label, even_deg, element_numbers(len(curves)), rows)
            plots.append(
                Plot("channels", heading, label, f"{side.upper()} element", image=image, caption=caption)
            )
    return tuple(plots)
