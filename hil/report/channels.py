"""A calibration's gains and phases, as a table."""

from dataclasses import dataclass

import numpy as np

from hil.core.calibration import Calibration
from hil.core.channels import channel_name, element_name
from hil.core.geometry import unit_vectors
from hil.report.words import amount, signed

_MOST_CHANNELS = 16
_MOST_ROWS = 256


@dataclass(frozen=True)
class ChannelTable:
    caption: str
    headings: list[str]
    rows: list[list[str]]


def channel_table(calibration: Calibration) -> ChannelTable:
    """At the covered direction nearest boresight, against the first channel."""
    model = calibration.model
    azimuths, elevations = calibration.coverage.grid()
    if calibration.coverage.holds(np.zeros(1), np.zeros(1))[0] or not len(azimuths):
        azimuths = elevations = np.zeros(1)
    ahead = [unit_vectors(azimuths, elevations)[:, 1].argmax()]
    azimuth, elevation = azimuths[ahead], elevations[ahead]
    ideal = model.geometry.ideal_response(
        unit_vectors(azimuth, elevation), model.frequency_hz, model.phase_convention
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = (model.response(azimuth, elevation) / ideal)[0]
        gains = gains / gains[0, 0]
        columns = {
            "Gain (dB)": (20 * np.log10(np.abs(gains)), 2),
            "Phase (\N{DEGREE SIGN})": (np.angle(gains, True), 1),
        }
    if model.channel_delay_s is not None:
        columns["Delay (ps)"] = (1e12 * (model.channel_delay_s - model.channel_delay_s[0, 0]), 1)
    transmitters, receivers = gains.shape
    caption = (
        f"Each channel's error against the first, at azimuth {amount('_deg', float(azimuth[0]))}, elevation "
        f"{amount('_deg', float(elevation[0]))} and {amount('_hz', model.frequency_hz)}."
    )
    if 1 not in gains.shape and gains.size <= _MOST_CHANNELS:
        named = {channel_name(tx, rx): (tx, rx) for tx, rx in np.ndindex(transmitters, receivers)}
    else:
        named = {element_name("tx", tx): (tx, 0) for tx in range(transmitters * (transmitters > 1))}
        named |= {element_name("rx", rx): (0, rx) for rx in range(receivers * (receivers > 1))}
        caption += " A transmitter is seen through RX1, and a receiver through TX1." * (1 not in gains.shape)
    caption += f" The first {_MOST_ROWS} are listed; an export has them all." * (len(named) > _MOST_ROWS)
    rows = [
        [name, *(signed(f"{values[at]:.{decimals}f}") for values, decimals in columns.values())]
        for name, at in list(named.items())[:_MOST_ROWS]
    ]
    return ChannelTable(caption, ["Channel", *columns], rows)
