"""Channels as people see them: TX1 and RX1 are the first, as on the board. Array indices count from 0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hil.arrays import Array, RealArray

_LISTED = 6


def element_name(side: str, index: int | np.integer) -> str:
    """`RX1` for index 0 of the side `rx`."""
    return f"{side.upper()}{index + 1}"


def channel_name(tx: int | np.integer, rx: int | np.integer) -> str:
    return f"{element_name('tx', tx)}-{element_name('rx', rx)}"


def element_numbers(count: int) -> RealArray:
    """1 to `count`, for the axis of a plot."""
    return np.arange(1.0, count + 1)


def name_channels(marked: Array) -> str:
    """A mask [tx, rx] in words, by whole elements where it can be."""
    if marked.all():
        return "every channel"
    whole_tx, whole_rx = np.asarray(marked.all(axis=1)), np.asarray(marked.all(axis=0))
    names = [element_name("tx", tx) for tx in np.flatnonzero(whole_tx)]
    names += [element_name("rx", rx) for rx in np.flatnonzero(whole_rx)]
    names += [channel_name(tx, rx) for tx, rx in np.argwhere(marked & ~whole_rx & ~whole_tx[:, None])]
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


def channel_behind(figure: str, figures: Mapping[str, Any]) -> str | None:
    """The channel that a figure is of: `weakest_element_channel` names that of `weakest_element_db`."""
    channel = figures.get(f"{figure.rpartition('_')[0]}_channel")
    return channel if isinstance(channel, str) else None
