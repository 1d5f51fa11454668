"""Bursts from another radar, found in each chirp and cut out.

Echoes are steady tones, so each sample follows from its neighbours. A burst does not. The samples that it hit
are replaced by what the others predict: least-squares interpolation under an autoregressive model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from hil.arrays import Array, RealArray
from hil.signals.spectrum import taper

_ORDER, _FILLING_ORDER = 24, 40
_FEWEST_SAMPLES = 32
_ROWS_FOR_SPECTRUM = 128
_VALUES_AT_ONCE = 500_000
_OUTLIER = 30.0  # times the usual power: Gaussian noise gets there once in 20 million real samples
_LONGEST_SHARE = 0.4  # of a chirp; what lasts longer is no burst, and too little is left to fill it from
_EDGE_OF_BURST = 0.01  # of its peak power
_LOADING = 1e-7  # of the strongest tone's power, so that data without noise still has a usual error


@dataclass(frozen=True, eq=False)
class Cleaned:
    samples: Array
    hit: Array
    """[point, tx, sample]: where a burst was cut out, on all receivers alike."""

    @property
    def notes(self) -> list[str]:
        if not self.hit.any():
            return []
        points = self.hit.any(axis=(1, 2))
        return [
            f"Bursts, as from another radar, hit {int(self.hit.sum())} samples at {int(points.sum())} of "
            f"{points.size} points. They were cut out."
        ]


def without_bursts(samples: Array) -> Cleaned:
    """Of beat samples [point, tx, rx, sample], real or complex. Without a burst, they come back as they are."""
    cleaned = Cleaned(samples, np.zeros((*samples.shape[:2], samples.shape[-1]), bool))
    if samples.shape[-1] < _FEWEST_SAMPLES or not samples.any():
        return cleaned
    for _ in range(2):  # frequent bursts blur the first spectrum, so the second is of what they left
        predictor = _predictor(cleaned.samples)
        hit = _outliers(samples, predictor)
        if not hit.any():
            break
        hit = _trimmed(hit, samples - _filled(samples, hit))
        cleaned = Cleaned(_filled(samples, hit), hit)
    return cleaned


def _predictor(samples: Array) -> Array:
    """The filter that leaves what the earlier samples do not predict, of unit power in the median chirp."""
    count = samples.shape[-1]
    rows = samples.reshape(-1, count)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS_FOR_SPECTRUM)).astype(int)]
    power = np.median(np.abs(fft.fft(rows * taper(count), 2 * count)) ** 2, axis=0)
    lags = fft.ifft(power + _LOADING * power.max() + 1e-300)[: min(_ORDER, count // 8) + 1]
    lags = lags if np.iscomplexobj(samples) else lags.real
    weights = linalg.solve_toeplitz(lags, np.eye(len(lags))[0])
    return np.asarray(weights / np.sqrt(weights[0].real))


def _outliers(samples: Array, predictor: Array) -> Array:
    """A burst spoils the prediction after it going forward, and before it going back. It lies where both fail."""
    points, count, order = len(samples), samples.shape[-1], len(predictor) - 1
    kernels = fft.fft(predictor, count)
    power = np.full((2, *samples.shape[:2], count), np.inf)
    step = max(_VALUES_AT_ONCE // samples[0].size, 1)
    for part in (slice(first, first + step) for first in range(0, points, step)):
        spectra = fft.fft(samples[part])
        for way, (kernel, valid) in enumerate(
            ((kernels, slice(order, None)), (kernels.conj(), slice(None, -order)))
        ):
            errors = np.abs(fft.ifft(spectra * kernel)[..., valid]) ** 2
            power[way, part, :, valid] = np.mean(errors / _usual(errors, -1), axis=2)
    least = power.min(axis=0)
    # What every chirp has at the same sample, such as the receiver's settling, is not another radar.
    hit = least > _OUTLIER * _usual(least.reshape(-1, count), 0)
    edges = np.pad(hit, ((0, 0), (0, 0), (2, 2)))
    hit = np.any([edges[..., shift : shift + count] for shift in range(5)], axis=0)
    return np.asarray(hit & (hit.mean(axis=-1, keepdims=True) < _LONGEST_SHARE))


def _usual(power: RealArray, axis: int) -> RealArray:
    """The mean, were it noise; from the lower part alone, which bursts do not reach."""
    rank = power.shape[axis] * 2 // 5
    return np.asarray(np.maximum(2 * np.partition(power, rank, axis).take([rank], axis), 1.0))


def _trimmed(hit: Array, bursts: Array) -> Array:
    """Near a chirp's ends only one way can predict, and blames too many samples. The burst itself shows which."""
    hit, power = hit.copy(), np.sum(np.abs(bursts) ** 2, axis=2)
    for point, tx in np.argwhere(hit[..., 0] | hit[..., -1]):
        gap = np.flatnonzero(hit[point, tx])
        for run in np.split(gap, np.flatnonzero(np.diff(gap) > 1) + 1):
            loud = run[power[point, tx, run] >= _EDGE_OF_BURST * power[point, tx, run].max()]
            hit[point, tx, run] = (run >= loud[0] - 2) & (run <= loud[-1] + 2)
    return hit


def _sharp_predictor(samples: Array, hit: Array) -> Array:
    """By least squares on the stretches that no burst hit. It needs no taper, and so resolves close tones."""
    length = min(_FILLING_ORDER, samples.shape[-1] // 3) + 1
    points = np.linspace(
        0, len(samples) - 1, min(len(samples), max(_ROWS_FOR_SPECTRUM // hit.shape[1], 1))
    ).astype(int)
    is_clear = ~sliding_window_view(hit[points], length, -1).any(axis=-1)
    stretches = (
        sliding_window_view(samples[points, :, :2], length, -1).swapaxes(2, 3)[is_clear].reshape(-1, length)
    )
    gram = stretches.conj().T @ stretches
    gram = gram + gram[::-1, ::-1].conj()
    loading = _LOADING * np.trace(gram).real / length + 1e-300
    weights = np.linalg.solve(gram + loading * np.eye(length), np.eye(length)[-1])
    return np.asarray(weights[::-1] / weights[-1])


def _filled(samples: Array, hit: Array) -> Array:
    from scipy import sparse

    filled = samples.astype(np.result_type(samples.dtype, float))
    # Leakage is the same at every point and often far the loudest, so it is taken from the other points.
    is_clear = ~hit[:, :, None]
    static = np.sum(filled * is_clear, axis=0) / np.maximum(is_clear.sum(axis=0), 1) * (len(samples) > 4)
    filled -= static
    predictor = _sharp_predictor(filled, hit)
    count, order = samples.shape[-1], len(predictor) - 1
    errors = sparse.vstack(
        [
            sparse.diags_array(list(taps), offsets=range(order + 1), shape=(count - order, count))
            for taps in (predictor[::-1], predictor.conj())
        ]
    )
    precision = (errors.conj().T @ errors).tocsr()
    for point, tx in np.argwhere(hit.any(axis=-1)):
        gap, chirps = np.flatnonzero(hit[point, tx]), filled[point, tx]
        chirps[:, gap] = 0
        rows = precision[gap]
        chirps[:, gap] = -np.linalg.solve(
            rows[:, gap].toarray() + 1e-12 * np.eye(len(gap)), rows @ chirps.T
        ).T
    return np.where(hit[:, :, None], filled + static, samples)
