"""Takes out of a band all that turns quickly with frequency, so that the direct path lies at zero delay."""

from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, convert_phase
from hil.engine.sweeps.alignment import common_vector
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.signals.delay_profile import DelayAxis
from hil.signals.path_powers import tones

_MOST_SWEEPS, _MOST_LOOKS = 256, 2000
_ALIKE = 0.25  # of a point's power, along the sweep's common vector; narrow beams have less
_PIVOT_S = 0.5e-9  # 15 cm: how far a turntable may move the array toward the probe
_FAINT = 0.01


def some(count: int, most: int) -> Array:
    """Indices spread evenly."""
    return np.unique(np.linspace(0, count - 1, max(min(count, most), 1)).round().astype(int))


@dataclass(frozen=True, eq=False)
class Flights:
    """Each element's path to the target less the origin's, as delays [point, element]."""

    tx_s: RealArray
    rx_s: RealArray

    @classmethod
    def of(cls, sweep: Sweep) -> "Flights":
        def side(positions_m: RealArray) -> RealArray:
            if sweep.range_m is None:
                return -sweep.directions @ positions_m.T
            ranges_m = sweep.range_m[:, None]
            return np.asarray(
                np.linalg.norm((ranges_m * sweep.directions)[:, None] - positions_m, axis=-1) - ranges_m
            )

        sides = sweep.geometry.tx_positions_m, sweep.geometry.rx_positions_m
        return cls(*(side(each) / SPEED_OF_LIGHT_M_PER_S for each in sides))

    def turns(self, point: int, offsets_hz: RealArray) -> ComplexArray:
        """[frequency, channel]"""
        tx, rx = tones(offsets_hz, self.tx_s[point]), tones(offsets_hz, self.rx_s[point])
        return (tx[:, :, None] * rx[:, None]).reshape(len(offsets_hz), -1)

    @property
    def channels_s(self) -> RealArray:
        """[point, tx, rx]"""
        return self.tx_s[:, :, None] + self.rx_s[:, None]


@dataclass(frozen=True, eq=False)
class Levelled:
    """A band in the `rf` convention with its geometry and its channels' delays out."""

    axis: DelayAxis
    offsets_hz: RealArray
    values: ComplexArray
    """[point, frequency, channel], each point of unit mean power."""
    levels: RealArray
    flights: Flights
    channel_delay_s: RealArray
    beams: ComplexArray
    """[point, channel]: a unit vector near the direct path's."""

    @classmethod
    def of(cls, sweep: Sweep, capture: Capture) -> "Levelled":
        axis, offsets_hz = DelayAxis.of(capture.frequencies_hz), capture.frequencies_hz - sweep.frequency_hz
        values = np.array(convert_phase(capture.echoes(), capture.phase_convention, "rf"), complex)
        values, flights = values.reshape(len(sweep), len(offsets_hz), -1), Flights.of(sweep)
        levels = np.array([np.linalg.norm(each) for each in values]) / np.sqrt(values[0].size)
        for point, each in enumerate(values):
            each *= flights.turns(point, -offsets_hz) / (levels[point] or 1.0)
        steering = np.exp(-2j * np.pi * sweep.frequency_hz * flights.channels_s).reshape(len(sweep), -1)
        delay_s = _channel_delays_s(axis, values[some(len(values), _MOST_SWEEPS // values.shape[2])])
        values *= tones(-offsets_hz, delay_s)
        delay_s = delay_s.reshape(sweep.geometry.shape)
        return cls(axis, offsets_hz, values, levels, flights, delay_s, _beams(values, steering))

    def beamed(self) -> ComplexArray:
        """[point, frequency]"""
        return np.asarray((self.values @ self.beams.conj()[:, :, None])[:, :, 0])

    def path(self, delays_s: RealArray) -> ComplexArray:
        """[point, channel]: what lies at each point's delay."""
        weights = tones(delays_s, -self.offsets_hz) * self.axis.window
        return np.asarray((weights[:, None] @ self.values)[:, 0])

    def direct_delays_s(self, window_s: tuple[float, float] | None) -> RealArray:
        """[point]: of the strongest path along the beam, in the window if there is one."""
        axis = self.axis
        power = axis.power(self.beamed())
        if window_s is not None:
            reach_s = max(np.ptp(window_s) / 2, axis.delays_s[1])
            allowed = np.abs(axis.apart_s(axis.delays_s, float(np.mean(window_s)))) <= reach_s
            if np.median(power[:, allowed].max(axis=1) / power.max(axis=1).clip(1e-300)) < _FAINT**2:
                raise InputError("range_window_m holds no path.")
            return axis.peaks_s(power, allowed)
        own_s, usual_s = axis.peaks_s(power), axis.peaks_s(power.sum(axis=0)[None])
        # Where the pattern is weak a wall may outshine the direct path, which stays where most points have it.
        allowed = np.abs(axis.apart_s(axis.delays_s, usual_s)) <= _PIVOT_S + axis.bin_s
        shares = power[:, allowed].max(axis=1) / power.max(axis=1).clip(1e-300)
        delays_s = np.where((shares > _FAINT) & (np.median(shares) == 1), axis.peaks_s(power, allowed), own_s)
        return np.asarray(usual_s + axis.apart_s(delays_s, usual_s))


def _channel_delays_s(axis: DelayAxis, values: ComplexArray) -> RealArray:
    """Against the strongest channel, which cancels any common factor, and then against their median."""
    strongest = int(np.sum(np.abs(values) ** 2, axis=(0, 1)).argmax())
    likeness, power = np.zeros((2, values.shape[2], len(axis.delays_s)))
    for each in values:
        shapes = np.fft.rfft(axis.power(each.T))
        likeness += np.fft.irfft(shapes * shapes[strongest].conj())
        power += axis.power(each.T * each[:, strongest].conj())
    # In the channels' product strong walls can cancel the peak. Their profiles' likeness is blunter, but sure.
    roughly_s = axis.peaks_s(likeness - likeness.min(axis=1, keepdims=True))
    delays_s = axis.peaks_s(power, np.abs(axis.apart_s(axis.delays_s, roughly_s[:, None])) <= axis.bin_s / 2)
    return np.asarray(delays_s - np.median(delays_s))


def _beams(values: ComplexArray, steering: ComplexArray) -> ComplexArray:
    """Only the direct path follows the stated directions, so it is what all points have in common."""
    few = values[:, some(values.shape[1], max(_MOST_LOOKS // len(values), 8))]
    beams = common_vector((few / steering[:, None]).reshape(-1, values.shape[2])) * steering
    shares = np.mean(np.abs(few @ beams.conj()[:, :, None]) ** 2, axis=(1, 2)) / values.shape[2]
    for point in np.flatnonzero((shares < _ALIKE) & few.any(axis=(1, 2))):
        beams[point] = common_vector(few[point])
    return np.asarray(beams)
