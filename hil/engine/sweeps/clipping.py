"""Whether the ADC clipped. Where its full scale is not stated, that shows as a pile of samples at one value."""

import numpy as np

from hil.arrays import Array
from hil.core.capture import Capture
from hil.engine.sweeps.channel_faults import name_channels

_HARMFUL = 0.01  # of one channel's samples at one point
_SMALLEST_FULL_SCALE = 127
_COUNTS_BELOW_THE_RAIL = 12


def clipping(capture: Capture) -> tuple[list[str], list[str]]:
    """Problems and warnings."""
    assert capture.samples is not None
    peaks = np.array([_magnitudes(point).max() for point in capture.samples])
    limit = capture.adc_full_scale or float(peaks.max())
    is_counts = limit == round(limit) and not np.any(_magnitudes(capture.samples[0]) % 1)
    # Two's complement reaches one count further down than up.
    rail = limit - 1 if is_counts and limit >= _SMALLEST_FULL_SCALE else limit * (1 - 1e-6)
    is_rail = bool(capture.adc_full_scale)
    worst = np.zeros(capture.geometry.shape)
    for point in np.flatnonzero((peaks >= rail) & (peaks > 0)):
        values = _magnitudes(capture.samples[point])
        shares = np.mean(values >= rail, axis=(0, 3))
        worst = np.maximum(worst, shares)
        tx, rx = np.unravel_index(shares.argmax(), shares.shape)
        is_rail = is_rail or _is_piled(values[:, tx, rx].ravel(), rail, limit, is_counts)
    if not (is_rail and worst.any()):
        return [], []
    is_harmful = worst.max() >= _HARMFUL
    text = (
        f"The ADC clipped on {name_channels(worst >= _HARMFUL if is_harmful else worst > 0)}, "
        f"in up to {worst.max():.1%} of the samples. Lower the gain or the power, or move the target away."
    )
    return ([text], []) if is_harmful else ([], [text])


def _magnitudes(point: Array) -> Array:
    parts = np.concatenate([point.real, point.imag]) if np.iscomplexobj(point) else point
    return np.asarray(np.abs(parts.astype(np.result_type(parts.dtype, np.float32))))


def _is_piled(values: Array, rail: float, limit: float, is_counts: bool) -> bool:
    """A clean tone also dwells near its crest, and repeats it exactly if its period divides the record."""
    below = values[values < rail]
    railed = len(values) - len(below)
    if railed < 4:
        return False
    if is_counts and limit >= _SMALLEST_FULL_SCALE and any(np.log2(limit + step) % 1 == 0 for step in (0, 1)):
        return True
    just_below = np.count_nonzero(below >= rail - max(0.01 * limit, _COUNTS_BELOW_THE_RAIL * is_counts))
    commonest = np.unique(np.round(below / limit, 6), return_counts=True)[1].max(initial=0)
    return bool(railed > just_below and railed > 2 * commonest)
