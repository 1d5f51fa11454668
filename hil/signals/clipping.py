"""Whether the ADC clipped: at its stated full scale, or as a pile of samples at one extreme value."""

from collections.abc import Iterator

import numpy as np

from hil.arrays import Array, RealArray
from hil.core.channels import name_channels

# Shares of one channel's samples at one point. Clipping lowers the channel's gain by about its share.
SLIGHT = 0.002  # 0.02 dB
HARMFUL = 0.01  # 0.1 dB, and spurs that pass for echoes
_SMALLEST_COUNTED_FULL_SCALE = 127
_COUNTS_BELOW_THE_RAIL = 12
_FEWEST_IN_A_PILE = 5


def clipping(samples: Array, full_scale: float | None) -> tuple[list[str], list[str]]:
    """Problems and warnings about [point, chirp, tx, rx, sample]."""
    shares = clipped_shares(samples, full_scale)
    if shares.max() <= SLIGHT:
        return [], []
    is_harmful = shares.max() >= HARMFUL
    text = (
        f"The ADC clipped on {name_channels(shares >= HARMFUL if is_harmful else shares > SLIGHT)}, "
        f"in up to {shares.max():.1%} of the samples. Lower the gain or the power, or move the target away."
    )
    return ([text], []) if is_harmful else ([], [text])


def clipped_shares(samples: Array, full_scale: float | None) -> RealArray:
    """[tx, rx]: the share of samples that clipped, at the point where most did."""
    shares = np.zeros(samples.shape[2:4])
    for frame in samples:
        shares = np.maximum(shares, shares_at_full_scale(frame, full_scale))
    for tx, rx in np.ndindex(shares.shape):
        channel = samples[:, :, tx, rx].reshape(len(samples), -1)
        shares[tx, rx] = max(float(shares[tx, rx]), _piled_share(channel))
    return shares


def shares_at_full_scale(frame: Array, full_scale: float | None) -> RealArray:
    """[tx, rx] of one frame [chirp, tx, rx, sample]. It is quick enough to ask of each as it arrives."""
    if not full_scale:
        return np.zeros(frame.shape[1:3])
    parts = _real_parts(frame)
    # Two's complement stops one count short on the positive side.
    rail = full_scale - 1 if full_scale >= _SMALLEST_COUNTED_FULL_SCALE else full_scale * (1 - 1e-6)
    if max(float(parts.max()), -float(parts.min())) < rail:
        return np.zeros(frame.shape[1:3])
    return np.asarray(((parts >= rail) | (parts <= -rail)).mean(axis=(0, 3)))


def _real_parts(values: Array) -> Array:
    return np.ascontiguousarray(values).view(values.real.dtype) if values.dtype.kind == "c" else values


def _piled_share(channel: Array) -> float:
    """Of [point, sample]: at the top, at the bottom, or (where an amplifier limits) at one magnitude."""

    def extremes() -> Iterator[Array]:
        parts = _real_parts(channel)
        parts = parts.astype(np.result_type(parts.dtype, np.float32), copy=False)
        yield from (parts, -parts)
        if np.iscomplexobj(channel):
            yield np.abs(channel)

    shares = np.zeros(len(channel))
    for values in extremes():
        top = float(values.max())
        at_top = values >= top - 1e-6 * abs(top)
        counts = np.count_nonzero(at_top, axis=1)
        point = counts.argmax()
        if top > 0 and _is_pile(values[point][~at_top[point]], int(counts[point]), top):
            shares += counts / values.shape[1]
    return float(shares.max())


def _is_pile(below: Array, at_top: int, top: float) -> bool:
    """A clean tone also dwells near its crest, and repeats it exactly if its period divides the record."""
    if at_top < _FEWEST_IN_A_PILE or not len(below):
        return False
    is_counts = top == round(top) and not np.any(below % 1)
    if is_counts and top >= _SMALLEST_COUNTED_FULL_SCALE and any(np.log2(top + up) % 1 == 0 for up in (0, 1)):
        return True
    just_below = np.count_nonzero(below >= top - max(0.01 * top, _COUNTS_BELOW_THE_RAIL * is_counts))
    commonest = np.unique(np.round(below[below > below.min()] / top, 6), return_counts=True)[1].max(initial=0)
    return bool(at_top > just_below and at_top > 2 * commonest)
