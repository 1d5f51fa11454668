"""The range gate: a few combinations of a chirp's samples that hold every echo from the window.

Geiss 2021, (15), drops rows of the DFT. That lets the skirts of strong clutter in, and tapering costs
signal. Here the rows are the matched filters of the window's Slepian sequences under the noise and
clutter that were measured outside it, so nothing is lost in a quiet room and the result stays white.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from hil.arrays import Array, ComplexArray, RealArray
from hil.signals.spectrum import OVERSAMPLING, Spectrum, taper

STEPS_PER_BIN = 32
SWEEP_SHAPES = 4
_SPARE_ROWS = 3
_GUARD_BINS = 0.75


@dataclass(frozen=True, eq=False)
class Gate:
    rows: ComplexArray
    """[sample, row]: samples @ rows has white noise of unit variance."""
    band_m: tuple[float, float]
    """The two-way paths that pass."""
    bin_path_m: float
    first_path_m: float
    table: ComplexArray
    """[path, row]: a unit echo after the gate, without its carrier phase."""
    shapes: ComplexArray
    """[order, row, row]: gated @ shapes[m] weights the sweep by the Legendre polynomial of degree m + 1."""

    @property
    def step_m(self) -> float:
        return self.bin_path_m / STEPS_PER_BIN

    def envelopes(self, paths_m: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """[..., row] of echoes with these paths, and its derivative by the path."""
        place = np.clip((paths_m - self.first_path_m) / self.step_m, 0, len(self.table) - 1.001)
        below = place.astype(np.intp)
        values = self.table[below]
        rise = self.table[below + 1] - values
        values += rise * (place - below).astype(np.float32)[..., None]
        rise *= np.float32(1 / self.step_m)
        return values, rise


def make_gate(spectrum: Spectrum, band_m: tuple[float, float], reach_m: float) -> Gate:
    """`reach_m` is how far beyond the band the table must still describe an echo."""
    count = len(spectrum.power) // OVERSAMPLING
    near, far = (path_m / spectrum.bin_path_m for path_m in band_m)
    time = (np.arange(count) - (count - 1) / 2) / count
    sequences = _slepian(count, far - near) * np.exp(1j * np.pi * (near + far) * time)[:, None]
    floor = spectrum.floor(*band_m)
    lags = fft.ifft(_clutter(spectrum, near, far, floor))[:count]
    lags[0] = lags[0].real + 1
    matched = linalg.solve_toeplitz(lags, sequences) if lags[1:].any() else sequences
    strengths, turn = np.linalg.eigh(sequences.conj().T @ matched)
    rows = (matched @ (turn / np.sqrt(strengths))).conj()

    reach = reach_m / spectrum.bin_path_m + 4
    steps = np.arange(int((near - reach) * STEPS_PER_BIN), int((far + reach) * STEPS_PER_BIN))
    table = np.stack(
        [
            fft.ifft(row, STEPS_PER_BIN * count, norm="forward").take(steps, mode="wrap")
            for row in rows.T.astype(np.complex64)
        ],
        axis=1,
    )
    table *= (np.exp(2j * np.pi * steps / STEPS_PER_BIN * time[0]) / np.sqrt(count))[:, None]
    return Gate(
        rows=rows / np.sqrt(floor),
        band_m=band_m,
        bin_path_m=spectrum.bin_path_m,
        first_path_m=float(steps[0] * spectrum.bin_path_m / STEPS_PER_BIN),
        table=table,
        shapes=_sweep_shapes(rows, time, near, far),
    )


def _slepian(count: int, width_bins: float) -> Array:
    """The sequences most concentrated in a band about zero, by Slepian's tridiagonal form."""
    index = np.arange(count)
    wanted = min(count, int(np.ceil(width_bins)) + _SPARE_ROWS)
    _, vectors = linalg.eigh_tridiagonal(
        ((count - 1) / 2 - index) ** 2 * np.cos(np.pi * min(width_bins / count, 1)),
        index[1:] * (count - index[1:]) / 2,
        select="i",
        select_range=(count - wanted, count - 1),
    )
    return np.asarray(vectors)


def _clutter(spectrum: Spectrum, near: float, far: float, floor: float) -> RealArray:
    """Power outside the band over that of the noise, less the skirts that the taper gives echoes inside."""
    size = len(spectrum.power)
    beyond_near = (np.arange(size) / OVERSAMPLING - near + _GUARD_BINS) % (size / OVERSAMPLING)
    inside = beyond_near <= far - near + 2 * _GUARD_BINS
    lobe = np.abs(fft.fft(taper(size // OVERSAMPLING), size)) ** 2
    own = np.where(inside, spectrum.power, 0)
    shifts = range(-4 * OVERSAMPLING, 4 * OVERSAMPLING + 1)
    skirts = np.max([np.roll(own, shift) * lobe[shift] / lobe[0] for shift in shifts], axis=0)
    excess = (spectrum.power - skirts) / floor - 2
    return np.where(inside, 0, np.maximum(excess, 0))


def _sweep_shapes(rows: ComplexArray, time: RealArray, near: float, far: float) -> ComplexArray:
    echoes = np.exp(2j * np.pi * np.outer(np.linspace(near, far, 2 * rows.shape[1]), time))
    inverse = np.linalg.pinv(echoes @ rows, rcond=1e-3)
    weights = np.polynomial.legendre.legvander(2 * time, SWEEP_SHAPES).T[1:]
    return np.stack([inverse @ ((echoes * weight) @ rows) for weight in weights]).astype(np.complex64)
