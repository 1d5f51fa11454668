"""Pictures of how calibrations differ."""

from collections.abc import Sequence

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.channels import channel_name, element_numbers
from hil.core.comparison import Comparison
from hil.core.plots import Image, Plot, Series
from hil.engine.methods.family.deviations import of_unit_power
from hil.engine.model_plots import amplitude_db, channel_label, direction_axis

_MOST_LINES = 8


def channel_plots(gains: ComplexArray) -> tuple[Plot, ...]:
    index = element_numbers(gains.size)
    return tuple(
        Plot(
            "channels",
            f"Change of {name}",
            channel_label(gains),
            label,
            (Series(name, index, values.ravel(), "points"),),
        )
        for name, label, values in (
            ("gain", "Gain (dB)", amplitude_db(gains)),
            ("phase", "Phase (deg)", np.angle(gains, deg=True)),
        )
    )


def direction_plots(
    ours: ComplexArray,
    theirs: ComplexArray,
    gains: ComplexArray,
    azimuth_deg: RealArray,
    elevation_deg: RealArray,
) -> tuple[Plot, ...]:
    row = elevation_deg == elevation_deg[len(elevation_deg) // 2] if np.ptp(azimuth_deg) else slice(None)
    if len(azimuth_deg[row]) < 2:
        return ()
    label, along_deg, _ = direction_axis(azimuth_deg[row], elevation_deg[row])
    ours, theirs = (each[row].reshape(len(along_deg), -1) for each in (of_unit_power(ours * gains), theirs))
    ratios = (
        theirs * ours.conj() * np.exp(-1j * np.angle(np.sum(theirs * ours.conj(), axis=1, keepdims=True)))
    )
    ratios = ratios / np.maximum(np.abs(ours) ** 2, 1e-12)
    plots = []
    for name, unit, values in (
        ("gain", "dB", amplitude_db(ratios)),
        ("phase", "deg", np.angle(ratios, deg=True)),
    ):
        reach = max(float(np.abs(values).max()), 1e-3)
        image = Image(
            f"{name.capitalize()} ({unit})", along_deg, element_numbers(gains.size), values.T, (-reach, reach)
        )
        caption = "Less each channel's fixed change."
        plots.append(
            Plot(
                "channels",
                f"Change of {name} over direction",
                label,
                channel_label(gains),
                image=image,
                caption=caption,
            )
        )
    return tuple(plots)


def trend_plots(comparisons: Sequence[Comparison]) -> tuple[Plot, ...]:
    """Of one unit's later records, each against its first."""
    numbers, x_label = np.arange(1.0, len(comparisons) + 2), "Record, in the order of testing"
    mismatches = tuple(
        Series(name, numbers[1:], np.array(values, float), "points")
        for name, values in (
            ("as they are", [each.mismatch_db for each in comparisons]),
            ("with the gains matched", [each.figures["pattern_mismatch_db"] for each in comparisons]),
        )
    )
    plots = [Plot("performance", "Mismatch to the first record", x_label, "Mismatch (dB)", mismatches)]
    for name, y_label in (("gain_db", "Gain (dB)"), ("phase_deg", "Phase (deg)")):
        changes = np.array(
            [np.zeros_like(comparisons[0].gain_db), *(getattr(each, name) for each in comparisons)]
        )
        largest = sorted(
            np.ndindex(changes.shape[1:]), key=lambda at: -np.abs(changes[:, at[0], at[1]]).max()
        )
        series = tuple(
            Series(channel_name(tx, rx), numbers, changes[:, tx, rx])
            for tx, rx in sorted(largest[:_MOST_LINES])
        )
        caption = f"The {_MOST_LINES} channels that moved most." * (len(largest) > _MOST_LINES)
        plots.append(
            Plot("channels", f"Change of {name.partition('_')[0]}", x_label, y_label, series, caption=caption)
        )
    return tuple(plots)
