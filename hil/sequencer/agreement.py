"""Whether a point measured again still shows the same scene, in the same phase.

Noise is what two new readings differ by in most range bins. A target that sways lies in a few, and so is a change.
"""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.signals.range_profile import clear_of_leakage, range_spectra

_FALSE_ALARM = 1e-7  # of one comparison, so that noise alone never ends a run
_WEAKEST_ECHO = 1e-3  # of the strongest one's power: the window's sidelobes lie there
_WEAKEST_CHANNEL = 0.25  # of the channels' mean: in a null, the least motion is a large change of phase
_INDEPENDENT_SHARE = 0.25  # the window halves the independent bins, and a median halves them again
_MOST_CAUTION = 10.0  # beyond this, few values would excuse any change as noise
_SIGMAS = 2.0


@dataclass(frozen=True)
class Agreement:
    """Each as the phase error that would cause it."""

    change_deg: float
    """The largest that noise does not explain, of any echo in any channel."""
    sway_deg: float
    """The same between the two new readings."""
    resolution_deg: float
    """How well the noise lets the strongest echo's phase be compared, at two standard deviations."""


def compare(earlier: Array, again: Array, once_more: Array) -> Agreement:
    """Each range is judged alone, so that leakage hides no target; and each channel, so that the rest hide none."""
    if not earlier.shape == again.shape == once_more.shape:
        return Agreement(180.0, 0.0, 0.0)
    old, new, newer = (_profiles(values) for values in (earlier, again, once_more))
    if not all(np.isfinite(each).all() for each in (old, new, newer)):
        return Agreement(0.0, 0.0, 180.0)
    noise = _noise(new - newer)
    power = np.maximum(np.abs(old) ** 2, np.abs(new) ** 2)
    changes = (
        _change_deg(now - old, share * noise, power)
        for now, share in (((new + newer) / 2, 1.5), (new, 2.0), (newer, 2.0))
    )
    echoes = power.sum(axis=0)
    if earlier.ndim == 4:
        echoes = echoes[clear_of_leakage(len(echoes), np.iscomplexobj(earlier))]
    sigma = np.sqrt(1.5 * noise.mean() / max(2 * echoes.max(), 1e-300))
    return Agreement(
        max(changes),
        _change_deg(new - newer, 2 * noise, power),
        min(180.0, float(np.degrees(_SIGMAS * sigma))),
    )


def _noise(difference: ComplexArray) -> RealArray:
    """[channel, 1]: the power in one bin of one reading, overstated as far as the count of values leaves it unsure."""
    from scipy.special import fdtri

    squares = np.abs(difference) ** 2 / 2
    chance = _FALSE_ALARM / squares.size
    caution = fdtri(2, 2 * _INDEPENDENT_SHARE * squares.size, 1 - chance) / -np.log(chance)
    # The median of an exponential distribution is ln 2 of its mean.
    noise = np.maximum(np.median(squares, axis=1, keepdims=True), np.median(squares)) / np.log(2)
    return np.asarray(noise * np.fmin(caution, _MOST_CAUTION))


def _change_deg(difference: ComplexArray, noise: RealArray, power: RealArray) -> float:
    from scipy.special import chdtri

    def largest(change: RealArray, noise: RealArray, power: RealArray, channels: int) -> float:
        threshold = chdtri(2 * channels, _FALSE_ALARM / change.size) / (2 * channels)
        # The largest of many estimates overstates, so each is lessened by its own scatter.
        lessened = np.sqrt(np.abs(change - noise)) - np.sqrt(noise / channels)
        excess = np.where(change > threshold * noise, lessened**2, 0.0)
        return float((excess / np.maximum(power, floor)).max())

    change, mean_power = np.abs(difference) ** 2, power.mean(axis=0)
    floor = max(_WEAKEST_ECHO * mean_power.max(), 1e-300)
    relative = max(
        largest(change, noise, np.maximum(power, _WEAKEST_CHANNEL * mean_power), 1),
        largest(
            (change / np.maximum(noise, 1e-300)).mean(axis=0) * noise.mean(),
            noise.mean(),
            mean_power,
            len(change),
        )
        if noise.all()
        else 0.0,
    )
    return float(np.degrees(2 * np.arcsin(min(1.0, np.sqrt(relative) / 2))))


def _profiles(values: Array) -> ComplexArray:
    """[channel, range bin]; a radar frame's chirps are averaged first."""
    signals = np.atleast_2d(values.mean(axis=0) if values.ndim == 4 else values)
    return range_spectra(signals.reshape(-1, signals.shape[-1]))
