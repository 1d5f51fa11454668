"""Echo power over range, and the peaks in it that are neither noise nor a sidelobe."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, RealArray

STEPS_PER_BIN = 2
LEAKAGE_BINS = 2.5
"""Nearer than this, the transmitter's leakage hides any echo."""
_ABOVE_NOISE = 10.0  # which noise alone, averaged over channels, never reaches
_FALSE_ALARM = 1e-7
_SIDELOBE_MARGIN = 10.0
_DYNAMIC_RANGE = 1e-12


def range_window(samples: int) -> RealArray:
    """Hann, symmetric so that a peak's phase is that at the centre frequency, and of unit sum."""
    window = np.hanning(samples + 2)[1:-1]
    return np.asarray(window / window.sum())


def hears_anything(samples: Array) -> bool:
    """Whether any range of [point, chirp, tx, rx, sample] stands above the noise. Offsets do not count."""
    window = range_window(samples.shape[-1])
    signals = samples.mean(axis=1)
    spectra = np.fft.fft((signals - (signals @ window)[..., None]) * window)
    power = np.mean(np.abs(spectra) ** 2, axis=(0, 1, 2))
    return bool(power.max() > _ABOVE_NOISE * np.median(power))


@dataclass(frozen=True, eq=False)
class RangeProfiles:
    power: RealArray
    """[point, step], the mean over channels. For real samples the upper half mirrors the lower."""
    step_m: float
    channels: int

    @classmethod
    def of(cls, beat: Array, range_bin_m: float) -> "RangeProfiles":
        """From windowed samples [point, tx, rx, sample]."""
        steps = STEPS_PER_BIN * beat.shape[-1]
        spectra = (np.fft.fft(point, steps) for point in beat)
        power = np.array([np.mean(spectrum.real**2 + spectrum.imag**2, axis=(0, 1)) for spectrum in spectra])
        return cls(power, range_bin_m / STEPS_PER_BIN, beat.shape[1] * beat.shape[2])

    @property
    def range_m(self) -> RealArray:
        return self.step_m * np.arange(self.power.shape[1], dtype=float)

    def pooled(self, shifts_m: RealArray) -> RealArray:
        """The mean profile, each point's moved nearer by its shift."""
        steps = np.round(shifts_m / self.step_m).astype(int)
        return np.asarray(
            np.mean([np.roll(row, -step) for row, step in zip(self.power, steps, strict=True)], 0)
        )

    def noise_near(self, range_m: RealArray) -> RealArray:
        """[point]: the noise power of one channel, from the bins around each range."""
        from scipy.special import gammaincinv

        reach = min(32 * STEPS_PER_BIN, self.power.shape[1] // 2)
        steps = np.round(range_m / self.step_m).astype(int)[:, None] + np.arange(-reach, reach)
        around = np.take_along_axis(self.power, steps % self.power.shape[1], axis=1)
        # A low quantile stays clear of the echoes; noise alone would put it at this fraction of its mean.
        return np.asarray(np.quantile(around, 0.3, axis=1) * self.channels / gammaincinv(self.channels, 0.3))

    def peaks(self, pooled: RealArray) -> Array:
        """The steps at which a pooled profile has an echo, strongest first."""
        from scipy.ndimage import percentile_filter
        from scipy.special import gammaincinv

        # Static noise repeats at every point, and one strong point can outweigh the rest.
        looks = self.channels * min(len(self.power), 4)
        threshold = max(1.5, gammaincinv(looks, 1 - _FALSE_ALARM) / gammaincinv(looks, 0.3))
        floor = percentile_filter(pooled, 30, size=min(64 * STEPS_PER_BIN, len(pooled)), mode="wrap")
        is_peak = (pooled >= np.roll(pooled, 1)) & (pooled > np.roll(pooled, -1))
        steps = np.flatnonzero(
            is_peak & (pooled > threshold * floor) & (pooled > _DYNAMIC_RANGE * pooled.max())
        )
        steps = steps[np.argsort(-pooled[steps])]
        apart = np.abs(steps[:, None] - steps)
        bins = np.maximum(np.minimum(apart, len(pooled) - apart) / STEPS_PER_BIN, 2)
        sidelobes = np.tril(pooled[steps] / (np.pi * bins * (bins**2 - 1)) ** 2, -1)
        return np.asarray(steps[pooled[steps] > _SIDELOBE_MARGIN * sidelobes.sum(axis=1)])
