"""The analytic signal of real samples, without the half second that scipy.signal takes to import."""

import numpy as np

from hil.arrays import Array, ComplexArray


def analytic_signal(samples: Array) -> ComplexArray:
    """Along the last axis: Marple 1999, IEEE Trans. Signal Processing 47(9)."""
    count = samples.shape[-1]
    spectrum = np.fft.rfft(samples)
    spectrum[..., 1 : (count + 1) // 2] *= 2
    return np.fft.ifft(spectrum, count)
