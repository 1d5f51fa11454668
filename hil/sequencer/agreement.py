"""Whether a point measured again still shows the same scene, in the same phase."""

import numpy as np

from hil.arrays import Array, ComplexArray

_FALSE_ALARM = 1e-7
_WEAKEST_ECHO = 1e-3  # of the strongest one's power


def disagreement_deg(earlier: Array, again: Array, once_more: Array) -> float:
    """The largest change of any echo that noise does not explain, as the phase error that would cause it.

    The two new readings give the noise. Each range is judged alone, so that leakage hides no target.
    """
    from scipy.special import fdtri

    if earlier.shape != again.shape:
        return 180.0
    old, new, newer = (_profiles(values) for values in (earlier, again, once_more))
    channels, bins = old.shape
    scatter = np.sum(np.abs(new - newer) ** 2, axis=0) / 2
    noise = np.maximum(scatter, scatter.mean())
    change = np.sum(np.abs((new + newer) / 2 - old) ** 2, axis=0)
    # The window halves the number of independent bins.
    threshold = fdtri(2 * channels, channels * bins, 1 - _FALSE_ALARM / bins)
    excess = np.where(change > 1.5 * threshold * noise, change - 1.5 * noise, 0.0)
    power = np.maximum(*(np.sum(np.abs(profiles) ** 2, axis=0) for profiles in (old, new)))
    relative = excess / np.maximum(power, max(_WEAKEST_ECHO * power.max(), 1e-300))
    return float(np.degrees(2 * np.arcsin(min(1.0, np.sqrt(relative.max()) / 2))))


def _profiles(values: Array) -> ComplexArray:
    """[channel, range bin]; a radar frame's chirps are averaged first."""
    signals = np.atleast_2d(values.mean(axis=0) if values.ndim == 4 else values)
    samples = signals.shape[-1]
    return np.fft.fft(signals.reshape(-1, samples) * np.hanning(samples + 2)[1:-1])
