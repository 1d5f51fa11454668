"""Echo power over range, and the peaks in it that are neither noise nor a sidelobe."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray

STEPS_PER_BIN = 2
LEAKAGE_BINS = 2.5
"""Nearer than this, the transmitter's leakage hides any echo."""
_ABOVE_NOISE = 10.0  # which noise alone, averaged over channels, never reaches
_FALSE_ALARM = 1e-7  # in each step, and so one in 10,000 profiles
_SIDELOBE_MARGIN = 10.0  # 10 dB over the Hann window's own sidelobes, for a chirp that is not quite linear
_DYNAMIC_RANGE = 1e-12


def range_window(samples: int) -> RealArray:
    """Hann, symmetric so that a peak's phase is that at the centre frequency, and of unit sum."""
    window = np.hanning(samples + 2)[1:-1]
    return np.asarray(window / window.sum())


def without_offset(samples: Array) -> Array:
    """Of [..., sample], so that the converter's offset leaves nothing at zero range."""
    return np.asarray(samples - (samples @ range_window(samples.shape[-1]))[..., None])


def range_spectra(samples: Array, steps_per_bin: int = 1) -> ComplexArray:
    """[..., step] of [..., sample], under the window. For real samples the upper half mirrors the lower."""
    count = samples.shape[-1]
    return np.fft.fft(samples * range_window(count), steps_per_bin * count)


def clear_of_leakage(samples: int, is_complex: bool, steps_per_bin: int = 1) -> Array:
    """[step]: where an echo can be told from the leakage and from a mirror image. All, if the chirp is too short."""
    bins = np.arange(steps_per_bin * samples) / steps_per_bin
    is_clear = (bins > LEAKAGE_BINS) & (bins < (samples if is_complex else samples / 2) - LEAKAGE_BINS)
    return np.asarray(is_clear | ~is_clear.any())


def range_slack_m(stated_m: float, range_bin_m: float) -> float:
    """How far from its stated range an echo may lie, by the radar's own delay and a rough measurement."""
    return max(3 * range_bin_m, 0.3 + 0.15 * stated_m)


def hears_anything(samples: Array) -> bool:
    """Whether any range of [point, chirp, tx, rx, sample] stands above the noise. Offsets do not count."""
    power = np.mean(np.abs(range_spectra(without_offset(samples.mean(axis=1)))) ** 2, axis=(0, 1, 2))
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
