"""Channels that carry little or nothing, judged against the others."""

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.channels import name_channels
from hil.core.mismatch import power_db

# Powers, against a typical channel's.
_WEAK = 0.05  # -13 dB: twice the spread of gain, in dB, that unmatched channels and cables show
_DEAD = 10**-2.5  # what a neighbour's coupling alone would put on an open channel
_SILENT = 1e-4  # of a whole frame, whose leakage may differ between channels by tens of dB
_CLEARLY_BELOW = 0.2  # so that a capture of noise alone is not blamed on some of its channels


def dead_channels(echo_power: RealArray, is_noise: Array | bool = False) -> tuple[list[str], list[str]]:
    """Problems and warnings from each channel's echo power [tx, rx].

    `is_noise` marks those whose echo cannot be told from noise.
    """
    level = _levels(echo_power)
    is_dead = (level < _DEAD) | (is_noise & (level < _CLEARLY_BELOW))
    if is_dead.any():
        depth_db = max(power_db(level[is_dead].max()), -99.0)
        return [
            f"There is next to no signal on {name_channels(is_dead)}, {depth_db:.0f} dB against the others: a dead "
            "channel. Check its cable, its switch path, that it is enabled, and that its I and Q are not swapped."
        ], []
    if (level < _WEAK).any():
        return [], [
            f"The signal is weak on {name_channels(level < _WEAK)}: down to {power_db(level.min()):.0f} dB "
            "against the others. Correcting it raises its noise."
        ]
    return [], []


def silent_channels(frame: Array) -> Array:
    """[tx, rx]: those of a frame [chirp, tx, rx, sample] that carry not even noise, with or without a target."""
    varying = frame[0] - frame[0, ..., :1].astype(np.result_type(frame.dtype, np.float32))
    return np.asarray(_levels(np.einsum("trs,trs->tr", varying, varying.conj()).real) <= _SILENT)


def _levels(power: RealArray) -> RealArray:
    """Against the upper quartile, which is still a live channel when one transmitter of two is dead."""
    typical = float(np.sort(power, axis=None)[3 * power.size // 4])
    return np.asarray(power / typical if typical > 0 else np.sign(power))
