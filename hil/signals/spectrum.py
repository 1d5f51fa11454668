"""Echo power over two-way path, averaged over positions and channels."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from hil.arrays import Array, RealArray

OVERSAMPLING = 4
_DYNAMIC_RANGE = 1e-8  # of the taper, with some room
_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)
_ROWS_AT_ONCE = 512


def taper(samples: int) -> RealArray:
    """Of unit energy, with sidelobes 92 dB down."""
    turn = 2 * np.pi * (np.arange(samples) + 0.5) / samples
    window = np.cos(np.outer(turn, np.arange(4))) @ _BLACKMAN_HARRIS
    return np.asarray(window / np.linalg.norm(window))


@dataclass(frozen=True, eq=False)
class Spectrum:
    power: RealArray
    """OVERSAMPLING values a bin, round the whole circle. White noise reads its variance per sample."""
    bin_path_m: float
    """The two-way path of one range bin."""
    averaged: int

    @classmethod
    def of(cls, samples: Array, bin_path_m: float) -> "Spectrum":
        count = samples.shape[-1]
        rows, window = samples.reshape(-1, count), taper(count)
        power = np.zeros(2 * count)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            power += np.sum(
                np.abs(fft.fft(rows[first : first + _ROWS_AT_ONCE] * window, 2 * count)) ** 2, axis=0
            )
        lags = fft.ifft(power / len(rows))[:count]
        return cls(np.maximum(fft.hfft(lags, OVERSAMPLING * count), 0), bin_path_m, len(rows))

    @property
    def paths_m(self) -> RealArray:
        return np.arange(len(self.power)) * self.bin_path_m / OVERSAMPLING

    def between(self, near_path_m: float, far_path_m: float) -> RealArray:
        first, last = (round(path_m / self.bin_path_m * OVERSAMPLING) for path_m in (near_path_m, far_path_m))
        return self.power.take(np.arange(first, last + 1), mode="wrap")

    def floor(self, near_path_m: float, far_path_m: float) -> float:
        """The noise around these paths. Receivers colour their noise, so distant bins say little."""
        margin_m = max(24 * self.bin_path_m, far_path_m - near_path_m)
        around = self.between(max(near_path_m - margin_m, 0), far_path_m + margin_m)
        quiet = around[around <= 2 * np.quantile(around, 0.2)]
        return max(float(np.median(quiet)), _DYNAMIC_RANGE * float(self.power.max()), 1e-300)

    def echo_spans_m(self, shortest_m: float, longest_m: float) -> list[tuple[float, float, float]]:
        """The runs of path that stand above the noise, nearest first, each as (near, far, peak power)."""
        allowed = (self.paths_m >= shortest_m) & (self.paths_m <= longest_m)
        # The skirt of what lies nearer is not an echo.
        first = int(allowed.argmax())
        allowed[first : first + int((np.diff(self.power[first:], append=np.inf) > 0).argmax())] = False
        power = np.where(allowed, self.power, 0)
        least = max((1.1 + 6 / np.sqrt(self.averaged)) * self.floor(0, longest_m), 1e-4 * power.max())
        loud = np.flatnonzero(power > least)
        spans = []
        for run in np.split(loud, np.flatnonzero(np.diff(loud) > 1) + 1) if len(loud) else []:
            peak = float(power[run].max())
            core = run[power[run] > 0.01 * peak]
            spans.append((float(self.paths_m[core[0]]), float(self.paths_m[core[-1]]), peak))
        return spans
