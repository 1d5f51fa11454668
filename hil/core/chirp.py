"""The sampled part of an FMCW sweep."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import RealArray
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S


@dataclass(frozen=True)
class Chirp:
    """The sampled part of an FMCW sweep."""

    start_frequency_hz: float
    """The frequency at the first sample."""
    slope_hz_per_s: float
    sample_rate_hz: float
    samples: int

    @property
    def frequencies_hz(self) -> RealArray:
        """The frequency at each sample. An echo of delay t gives exp(+j 2 pi f t): Geiss 2021, (12)."""
        return self.start_frequency_hz + self.slope_hz_per_s / self.sample_rate_hz * np.arange(self.samples)

    @property
    def centre_frequency_hz(self) -> float:
        return self.start_frequency_hz + self.slope_hz_per_s / self.sample_rate_hz * (self.samples - 1) / 2

    @property
    def band_hz(self) -> tuple[float, float]:
        ends_hz = self.frequencies_hz[[0, -1]]
        return float(ends_hz.min()), float(ends_hz.max())

    @property
    def range_bin_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S * self.sample_rate_hz / (2 * abs(self.slope_hz_per_s) * self.samples)

    def max_range_m(self, is_complex: bool) -> float:
        """The range at which the beat frequency aliases."""
        return self.range_bin_m * self.samples / (1 if is_complex else 2)
