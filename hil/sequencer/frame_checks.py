"""What is checked in each radar frame as it arrives."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from hil.arrays import Array

Flaw = Literal["clipping", "dead-channel", "stale-frame"]

_CLIPPED_FRACTION = 0.002  # of any one channel's samples
_DEAD_POWER_RATIO = 1e-4  # to the median channel


def flaws(frame: Array, previous: Array | None, full_scale: float | None) -> Iterator[tuple[Flaw, str, str]]:
    """(flaw, problem, cure) for a frame [chirp, tx, rx, sample]."""
    parts = np.ascontiguousarray(frame).view(frame.real.dtype) if frame.dtype.kind == "c" else frame
    if full_scale and max(float(parts.max()), -float(parts.min())) >= full_scale:
        clipped = ((parts >= full_scale) | (parts <= -full_scale)).mean(axis=(0, 3))
        if clipped.max() > _CLIPPED_FRACTION:
            problem = f"clipped {clipped.max():.1%} of the samples of {_channel(clipped.argmax(), frame)}"
            yield "clipping", problem, "Lower the gain, or use a weaker or farther target."
    varying = frame[0] - frame[0, ..., :1].astype(np.result_type(frame.dtype, np.float32))
    power = np.einsum("trs,trs->tr", varying, varying.conj()).real
    if power.min() <= _DEAD_POWER_RATIO * np.sort(power, axis=None)[power.size // 2]:
        yield (
            "dead-channel",
            f"has no signal on {_channel(power.argmin(), frame)}",
            "Check that channel and its cable.",
        )
    elif previous is not None and frame.flat[0] == previous.flat[0] and np.array_equal(frame, previous):
        yield (
            "stale-frame",
            "gave the previous frame again",
            "Check that it is triggered, and its buffer emptied.",
        )


def _channel(index: int | np.integer, frame: Array) -> str:
    tx, rx = divmod(int(index), frame.shape[2])
    return f"TX{tx + 1}-RX{rx + 1}"
