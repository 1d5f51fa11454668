"""What is checked in each radar frame as it arrives."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from hil.arrays import Array
from hil.core.channels import name_channels
from hil.signals.clipping import SLIGHT, shares_at_full_scale
from hil.signals.dead_channels import silent_channels

Flaw = Literal["clipping", "dead-channel", "stale-frame"]


def flaws(frame: Array, previous: Array | None, full_scale: float | None) -> Iterator[tuple[Flaw, str, str]]:
    """(flaw, problem, cure) for a frame [chirp, tx, rx, sample]."""
    clipped = shares_at_full_scale(frame, full_scale)
    if clipped.max() > SLIGHT:
        problem = f"clipped up to {clipped.max():.1%} of the samples of {name_channels(clipped > SLIGHT)}"
        yield "clipping", problem, "Lower the gain, or use a weaker or farther target."
    if (silent := silent_channels(frame)).any():
        yield (
            "dead-channel",
            f"has no signal on {name_channels(silent)}",
            "Check that channel and its cable.",
        )
    elif previous is not None and frame.flat[0] == previous.flat[0] and np.array_equal(frame, previous):
        yield (
            "stale-frame",
            "gave the previous frame again",
            "Check that it is triggered, and its buffer emptied.",
        )
