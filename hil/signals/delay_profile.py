"""Power over delay of values measured over frequency, in the `rf` convention. The frequencies may be uneven."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray

_STEPS_PER_BIN = 4
_CELLS_PER_STEP = 8  # of uneven frequencies: moving one to its cell turns its phase by 11 degrees at most
_MOST_CELLS = 16384


@dataclass(frozen=True, eq=False)
class DelayAxis:
    """For finding peaks quickly. `PathPowers` tells weak paths from the sidelobes of strong ones."""

    cells: Array
    window: RealArray
    delays_s: RealArray
    """Those of the transform's steps, about zero."""
    bin_s: float
    period_s: float
    """Delays this far apart look alike."""

    @classmethod
    def of(cls, frequencies_hz: RealArray) -> "DelayAxis":
        steps_hz, span_hz = np.diff(frequencies_hz), float(np.ptp(frequencies_hz))
        step_hz = float(np.median(steps_hz))
        is_even = np.ptp(steps_hz) < 0.02 * step_hz
        cell_hz = (
            span_hz / len(steps_hz) if is_even else max(step_hz / _CELLS_PER_STEP, span_hz / _MOST_CELLS)
        )
        cells = np.round((frequencies_hz - frequencies_hz[0]) / cell_hz).astype(int)
        count = 2 ** int(np.ceil(np.log2(max(_STEPS_PER_BIN * cells[-1], 64))))
        window = np.hanning(cells[-1] + 3)[1:-1][cells]
        return cls(cells, window / window.sum(), np.fft.fftfreq(count, cell_hz), 1 / span_hz, 1 / step_hz)

    def power(self, values: ComplexArray) -> RealArray:
        """[..., delay] from [..., frequency]."""
        padded = np.zeros((*values.shape[:-1], len(self.delays_s)), np.complex64)
        padded[..., self.cells] = values * self.window
        spectrum = np.fft.ifft(padded, norm="forward")
        return np.asarray(spectrum.real**2 + spectrum.imag**2, float)

    def apart_s(self, delay_s: RealArray | float, from_s: RealArray | float) -> RealArray:
        """The least difference that the steps allow."""
        whole_s = self.delays_s[1] * len(self.delays_s)
        return np.asarray((delay_s - np.asarray(from_s) + whole_s / 2) % whole_s - whole_s / 2)

    def peaks_s(self, power: RealArray, allowed: Array | bool = True) -> RealArray:
        """[row]: the highest of the allowed steps in each of [row, delay], refined by a parabola."""
        # The grating lobes of nearly even steps are about as high as the peak itself.
        lean = 1 - 0.1 * np.minimum(np.abs(self.delays_s) / self.period_s, 3).round()
        at = np.argmax(power * lean * allowed, axis=1)
        around = np.take_along_axis(power, (at[:, None] + [-1, 0, 1]) % power.shape[1], axis=1)
        before, peak, after = np.log(around + 1e-300).T
        bend = np.minimum(before - 2 * peak + after, -1e-12)
        return np.asarray(
            self.delays_s[at] + np.clip((before - after) / (2 * bend), -1, 1) * self.delays_s[1]
        )
