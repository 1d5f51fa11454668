"""Each channel's delay and slope of gain over a chirp, as far as the sweep supports them, and what they leave."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.geometry import convert_phase
from hil.core.model import ArrayModel

MEAN_SQUARE_OFFSET = 1 / 12
"""Of a frequency from the band's middle, in spans."""
OVER_CHIRP = (
    "variation over the chirp beyond each channel's delay and gain slope, from coupling or a second path"
)
"""The cause of what the fit leaves. A verification scores the chirp's middle, and so cannot show it."""
_DEVIATES = 4.0  # by which a part must stand above its noise
_NOISE_TOLERANCE = 1.5
_OUTLIER = 10.0
_NEGLIGIBLE = 1e-7  # as a mismatch over the band
_NUDGE = 1e-3  # of the span


@dataclass(frozen=True, eq=False)
class ChirpFit:
    model: ArrayModel
    noise: float
    left: float
    """The mismatch over the band from the doubt about the delays and slopes, and from what they cannot hold."""


def fit_over_chirp(
    model: ArrayModel,
    where: tuple[RealArray, RealArray, RealArray | None],
    response: ComplexArray,
    rates: ComplexArray,
    rate_noise: RealArray,
    span_hz: float,
    adds_delays: bool = True,
) -> ChirpFit:
    """`rates` [point, tx, rx] is the change of each response's logarithm over the span, in the `beat` convention.

    `rate_noise` [point] is their noise's power in a channel of mean strength. `where` has directions and ranges.
    """
    above, below = (
        convert_phase(
            model.response(*where, model.frequency_hz + side * _NUDGE * span_hz),
            model.phase_convention,
            "beat",
        )
        for side in (0.5, -0.5)
    )
    expected = (
        2 * (above - below) * (above + below).conj() / np.maximum(np.abs(above + below) ** 2, 1e-300) / _NUDGE
    )
    weights = np.abs(response) ** 2
    weights = weights / weights.mean(axis=(1, 2), keepdims=True).clip(1e-300)
    points, channels = len(weights), weights[0].size

    def uncommon(values: ComplexArray) -> ComplexArray:
        return np.asarray(values - np.mean(weights * values, axis=(1, 2), keepdims=True))

    def power(values: ComplexArray) -> float:
        each = np.mean(weights * np.abs(uncommon(values)) ** 2, axis=(1, 2))
        return float(np.minimum(each, _OUTLIER * np.median(each)).mean())

    excess = uncommon(rates - expected)
    trust = weights / (rate_noise + np.median(rate_noise) + 1e-300)[:, None, None]
    pooled = np.sum(trust * excess, axis=0) / trust.sum(axis=0).clip(1e-300)
    pooled -= pooled.mean()
    noise = float(np.minimum(rate_noise, _OUTLIER * np.median(rate_noise)).mean())
    # What differs between directions is coupling or clutter, of which fewer draws are independent than of noise.
    scatter = power(excess - pooled) * points / max(points - 1, 1) * channels / (channels - 1)
    beyond_noise = max(scatter - _NOISE_TOLERANCE * noise, 0.0)
    variance = noise / points + beyond_noise / min(points, 4)
    slope, slope_doubt = _supported(pooled.real * adds_delays, variance / 2)
    turn, turn_doubt = _supported(pooled.imag * adds_delays, variance / 2)
    model = dataclasses.replace(
        model,
        channel_delay_s=turn / (2 * np.pi * span_hz) if turn.any() else None,
        channel_slope_db_per_hz=slope * 20 / np.log(10) / span_hz if slope.any() else None,
    )
    left = max(power(excess - slope - 1j * turn) - _NOISE_TOLERANCE * noise * (1 - 1 / channels), 0.0)
    doubt = (slope_doubt + turn_doubt) * noise / points / max(variance, 1e-300)
    return ChirpFit(model, MEAN_SQUARE_OFFSET * doubt, MEAN_SQUARE_OFFSET * left)


def _supported(values: RealArray, variance: float) -> tuple[RealArray, float]:
    """Of [tx, rx], the parts of the transmitters, the receivers and single channels, each shrunk as James and
    Stein do or dropped; and the mean square error of that."""
    tx, rx = values.mean(axis=1, keepdims=True), values.mean(axis=0, keepdims=True)
    transmitters, receivers = (size - 1 for size in values.shape)
    kept, doubt = np.zeros(values.shape), 0.0
    for part, freedom in ((tx, transmitters), (rx, receivers), (values - tx - rx, transmitters * receivers)):
        found, by_chance = float(np.mean(part**2)), variance * freedom / values.size
        if not freedom or found * MEAN_SQUARE_OFFSET < _NEGLIGIBLE:
            continue
        if found > by_chance * (1 + _DEVIATES * np.sqrt(2 / freedom)):
            kept += part * (1 - by_chance / found)
            doubt += by_chance * (1 - by_chance / found)
        else:
            doubt += max(found - by_chance, 0.0)
    return kept, doubt
