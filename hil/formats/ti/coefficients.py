"""A calibration as the demo's `compRangeBiasAndRxChanPhase` command."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray
from hil.core.calibration import Calibration
from hil.errors import InputError
from hil.formats.factors import channel_factors
from hil.formats.losses import band_dropped
from hil.formats.ti.boards import Board

COMMAND = "compRangeBiasAndRxChanPhase"
_MAX_BIAS_M = 10.0  # beyond it the line could pass the 255 bytes that the firmware reads


@dataclass(frozen=True, eq=False)
class CoefficientLine:
    line: str
    factors: ComplexArray
    """[tx, rx] of the whole chip, by physical number. The firmware multiplies each channel by its own."""
    range_bias_m: float
    dropped: tuple[str, ...]
    """What the line cannot express, as sentences."""


def coefficient_line(
    calibration: Calibration,
    board: Board,
    transmitters: Sequence[int] | None = None,
    receivers: Sequence[int] | None = None,
    azimuth_deg: float = 0.0,
    elevation_deg: float = 0.0,
) -> CoefficientLine:
    """The line for a calibration of these antennas (default all), exact for an echo from that direction.

    It already holds the board's sign inversions, since the raw samples did.
    """
    transmitters, receivers = sorted(transmitters or board.transmitters), sorted(receivers or board.receivers)
    shape = calibration.model.geometry.shape
    if board.geometry(transmitters, receivers).shape != shape:
        raise InputError(
            f"The calibration has {shape[0]} TX and {shape[1]} RX, not the {len(transmitters)} and "
            f"{len(receivers)} named for the {board.name}. Say which antennas it covers, counted from 1, "
            "in the options 'transmitters' and 'receivers', as in [1,3]."
        )
    reduced = channel_factors(calibration, azimuth_deg, elevation_deg, "beat")
    factors = np.ones((len(board.transmitters), len(board.receivers)), complex)
    # The firmware clips parts beyond 1 without a word.
    factors[np.ix_(np.subtract(transmitters, 1), np.subtract(receivers, 1))] = (
        reduced.values / np.abs(reduced.values).max()
    )
    dropped = [*reduced.dropped, *band_dropped([calibration])]
    unused = [f"TX{number}" for number in board.transmitters if number not in transmitters]
    unused += [f"RX{number}" for number in board.receivers if number not in receivers]
    if unused:
        dropped.append(f"The calibration does not cover {', '.join(unused)}: those channels are left at 1 0.")
    bias_m = calibration.range_bias_m
    if bias_m is None:
        bias_m = 0.0
        dropped.append("The calibration holds no range offset, so the range bias is 0.")
    if not abs(bias_m) < _MAX_BIAS_M:
        raise InputError(f"A range bias of {bias_m:g} m does not fit the command. Check range_offset_m.")
    parts = " ".join(f"{part:.5f}" for part in factors.view(float).ravel())
    return CoefficientLine(f"{COMMAND} {bias_m:.7f} {parts}", factors, float(bias_m), tuple(dropped))
