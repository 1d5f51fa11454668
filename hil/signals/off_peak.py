"""An echo read where all channels together peak, put right for each channel's own delay and slope of gain."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.signals.range_profile import range_window

_MOST_RAD, _MOST_NEPERS = 2 * np.pi * 1.6, 3.0  # over the chirp; the window's main lobe ends at two bins
_CLEAR = 10.0  # over the noise, so that a dead channel is not taken for a late one
_ROUNDS, _MOST_SAMPLES = 8, 64


@dataclass(frozen=True, eq=False)
class OffPeak:
    values: ComplexArray
    """[point, tx, rx] at the centre frequency."""
    rates: ComplexArray
    """The change of their logarithm over the chirp."""
    rate_noise: RealArray
    """[point]: its power, in a channel of mean strength."""


def off_peak(values: ComplexArray, moments: ComplexArray, noise: RealArray, samples: int) -> OffPeak:
    """From the windowed sums of each channel's samples, plain and weighted by their offset from the middle.

    `noise` [point] is the share of the values' power that is noise.
    """
    window, offsets = range_window(samples), np.linspace(-0.5, 0.5, samples)
    noise_gain = float(np.sum((window * offsets) ** 2) / np.sum(window**2) / (window @ offsets**2) ** 2)
    stride = max(samples // _MOST_SAMPLES, 1)
    window, offsets = (
        each[: samples // stride * stride].reshape(-1, stride).mean(axis=1) for each in (window, offsets)
    )
    sums = np.stack([window, window * offsets, window * offsets**2], axis=1) / window.sum()
    power = np.abs(values) ** 2
    is_clear = power.sum(axis=0) > _CLEAR * noise @ power.mean(axis=(1, 2))
    centroid = is_clear * np.sum(moments * values.conj(), axis=0) / power.sum(axis=0).clip(1e-300)
    own = np.zeros(centroid.shape, complex)
    for _ in range(_ROUNDS):
        level, first, second = np.moveaxis(np.exp(own[..., None] * offsets) @ sums, -1, 0)
        at, middle, spread = own, first / level, second / level - (first / level) ** 2
        own = own + (centroid - middle) / spread
        own = np.clip(own.real, -_MOST_NEPERS, _MOST_NEPERS) + 1j * np.clip(own.imag, -_MOST_RAD, _MOST_RAD)
    rates = at + (moments * values.conj() / power.clip(1e-300) - middle) / spread
    return OffPeak(values / level, rates, noise * noise_gain)
