"""Whether repeated sweeps differ as noise would make them, or in a way that shows two different things."""

import numpy as np

from hil.arrays import Array, ComplexArray

_MATTERS = 10**-3.5  # averaging then moves each sweep by -41 dB, which a good calibration shows
_PLAINLY_UNLIKE = 0.02  # no usable measurement is that noisy
_SIGMAS = 3.5  # of what noise has in common with the next direction, in the largest of a dozen comparisons
_MOST_COMPARED = 12


def repeat_numbers(slot: Array) -> Array:
    """[row]: how many earlier rows have its slot."""
    order = np.argsort(slot, kind="stable")
    return np.asarray(np.argsort(order) - np.searchsorted(slot[order], slot))


def difference_db(values: ComplexArray, place: Array, channel: Array, noise_counts: bool) -> float | None:
    """The largest mismatch of a later sweep with the first, if it is more than noise. Common factors are free."""
    channels = int(channel.max()) + 1
    slot = place * channels + channel
    repeat = repeat_numbers(slot)
    if not repeat.any():
        return None

    def sweep(number: int) -> ComplexArray:
        grid = np.zeros((int(place.max()) + 1) * channels, complex)
        grid[slot[repeat == number]] = values[repeat == number]
        return grid.reshape(-1, channels)

    first = sweep(0)
    later = np.unique(np.linspace(1, repeat.max(), _MOST_COMPARED).round().astype(int))
    largest = max(_beyond_noise(first, sweep(number), noise_counts) for number in later)
    return float(10 * np.log10(largest)) if largest > _MATTERS else None


def _beyond_noise(one: ComplexArray, other: ComplexArray, noise_counts: bool) -> float:
    """Both are [direction, channel], with 0 where nothing was measured."""
    both = (one != 0) & (other != 0)
    kept = both.any(axis=1)
    if not kept.any():
        return 0.0
    one, other = (one * both)[kept], (other * both)[kept]
    factor = np.sum(one * other.conj(), axis=1) / np.sum(np.abs(other) ** 2, axis=1)
    left = (factor[:, None] * other - one) * np.exp(-1j * np.angle(one))
    power = np.sum(np.abs(left) ** 2)
    share = float(power / np.sum(np.abs(one) ** 2))
    in_common = np.vdot(left[1:], left[:-1]).real
    is_steady = in_common * np.sqrt(2 * (both.sum() - kept.sum())) > _SIGMAS * power
    return share if is_steady or (noise_counts and share > _PLAINLY_UNLIKE) else 0.0
