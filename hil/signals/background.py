"""Brings a background to the gain and phase at which the data was taken.

A radar that calibrates itself at each start can step its common gain by some 2 dB, and its phase by anything.
What stands still (leakage, walls) is in both recordings, and shows the factor between them. Leakage with no delay
lies at DC, among the converters' offsets, so it is asked last.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.signals.range_profile import LEAKAGE_BINS, range_spectra, range_window, without_offset

_STANDS_OUT = 30.0  # over the noise, which then biases the factor by under 3 %
_SIGNIFICANT = 9.0  # three standard errors, squared
_WORTH_SAYING = 0.02  # 0.17 dB or 1.1 degrees
_LARGEST_STEP = 4.0  # 12 dB: more is another gain setting or another recording, and no step
_BINS_ALIKE = 2.0  # the window's noise bandwidth, rounded up
_ROUNDS = 4
STEP_OF_2_DB = 0.067
"""The share of the clutter that it leaves."""


@dataclass(frozen=True, eq=False)
class LevelledBackground:
    capture: Capture
    """With the background rescaled, so that `echoes()` subtracts it rightly."""
    leftover: float | None
    """The share of the background's power that may survive subtraction. None where nothing shows the factor."""
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def level_background(capture: Capture) -> LevelledBackground:
    """Each point gets a factor of its own. Responses have no range in which to look, and stay as they are."""
    if capture.samples is None or capture.background is None:
        return LevelledBackground(capture, 0.0 if capture.background is None else None)
    background = capture.background.mean(axis=1)
    is_complex = np.iscomplexobj(capture.samples)
    found = _factors(*_moments(capture.samples, background, is_complex))
    if found is None:
        factors, variances, changed, unexplained = _at_dc(capture.samples, background)
        # An offset that stays says nothing, since no step need move it. One that moves as a whole shows the step.
        if changed < _WORTH_SAYING**2:
            return LevelledBackground(capture, None)
        if unexplained > changed / _STANDS_OUT:
            return LevelledBackground(capture, min(max(changed, STEP_OF_2_DB), 1.0))
        found = factors, variances, unexplained
    factors, variances, unexplained = found
    stepped = np.abs(factors - 1) ** 2 > _SIGNIFICANT * variances
    leftover = unexplained + float(np.median(variances))
    if not stepped.any():
        return LevelledBackground(capture, leftover)
    factors = np.where(stepped, factors, 1)
    typical = factors[stepped][np.argsort(np.abs(factors[stepped] - 1))[stepped.sum() // 2]]
    text = (
        f"The radar's common gain and phase differ by {20 * np.log10(max(abs(typical), 1e-9)):+.1f} dB and "
        f"{np.angle(typical, deg=True):+.0f} deg between the background and the data"
    )
    if not 1 / _LARGEST_STEP < abs(typical) < _LARGEST_STEP:
        problem = (
            f"{text}. Take the background again, with the same settings and without restarting the radar."
        )
        return LevelledBackground(capture, 1.0, (problem,))
    scaled = (background if is_complex else _analytic(background)) * factors[:, None, None, None]
    return LevelledBackground(
        dataclasses.replace(capture, background=(scaled if is_complex else scaled.real)[:, None]),
        leftover,
        warnings=(f"{text}, so the background was rescaled.",) * bool(abs(typical - 1) > _WORTH_SAYING),
    )


def _moments(
    samples: Array, background: Array, is_complex: bool
) -> tuple[RealArray, RealArray, ComplexArray, Array, int]:
    """[point, bin], summed over channels: both powers and their product. Then the leakage's bins, and the channels."""
    count = samples.shape[-1]
    bins = np.fft.fftfreq(count, 1 / count)
    # In real samples the lowest bins overlap their mirror images, which a phase step turns the other way.
    used = np.ones(count, bool) if is_complex else bins >= 2
    rows = []
    for frame, empty in zip(samples, background, strict=True):
        ours, theirs = (
            range_spectra(without_offset(each)).reshape(-1, count)[:, used]
            for each in (frame.mean(axis=0), empty)
        )
        rows.append(
            [np.sum(a * b.conj(), axis=0) for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))]
        )
    data, empty, product = np.moveaxis(np.array(rows), 1, 0)
    return data.real, empty.real, product, np.abs(bins[used]) <= LEAKAGE_BINS + 1, len(ours)


def _factors(
    data: RealArray, empty: RealArray, product: ComplexArray, is_leakage: Array, channels: int
) -> tuple[ComplexArray, RealArray, float] | None:
    """Each point's factor and its variance, and the share of the background that no common factor explains."""
    if not empty.size:
        return None
    floor = np.median(empty) + 1e-12 * empty.max()
    is_static = empty.mean(axis=0) > _STANDS_OUT * floor
    # One or two points cannot tell the target from a change in what stands at its range.
    is_static &= is_leakage | (len(data) > 2)
    if not is_static.any():
        return None
    noise = floor + np.median(data)
    first = (is_static & is_leakage)[is_static]
    data, empty, product = data[:, is_static], empty[:, is_static] + 1e-6 * floor, product[:, is_static]
    factors = np.ones(len(data), complex)
    if first.any():
        factors = product[:, first].sum(axis=1) / empty[:, first].sum(axis=1)
    for _ in range(_ROUNDS):
        left = data + np.abs(factors[:, None]) ** 2 * empty - 2 * (factors[:, None].conj() * product).real
        # A bin that holds a target at any point counts for little at all of them.
        weights = 1 / np.maximum(np.maximum(left, left.mean(axis=0)), noise)
        factors = np.sum(weights * product, axis=1) / np.sum(weights * empty, axis=1)
    shares = np.maximum(left.mean(axis=0) - noise, 0) / np.mean(
        np.abs(factors[:, None]) ** 2 * empty, axis=0
    ).clip(floor)
    if not first.any() and shares.min() > 1 / _STANDS_OUT:
        return None
    variances = _BINS_ALIKE / np.sum(weights * empty, axis=1) / channels
    # What is not noise does not average out over bins or channels.
    cleanest = float(shares[np.argmax(np.mean(weights * empty, axis=0))])
    return factors, variances + cleanest * np.abs(factors) ** 2 / channels, cleanest


def _at_dc(samples: Array, background: Array) -> tuple[ComplexArray, RealArray, float, float]:
    """Each point's factor and its variance; the shares of the power that changed, and that no factor explains."""
    window = range_window(samples.shape[-1])
    ours = np.array([frame.mean(axis=0) @ window for frame in samples]).reshape(len(samples), -1)
    theirs = (background @ window).reshape(len(background), -1)
    spectra = (np.abs(range_spectra(each)) ** 2 for each in (samples[0].mean(axis=0), background[0]))
    noise = sum(float(np.median(each)) for each in spectra) / np.log(2)
    power, channels = np.sum(np.abs(theirs) ** 2, axis=1), ours.shape[1]
    factors = np.sum(ours * theirs.conj(), axis=1, dtype=complex) / power.clip(1e-300)
    if power.min() <= _STANDS_OUT * noise * channels:
        return factors, np.ones(len(ours)), 0.0, 0.0

    def share(left: Array) -> float:
        return max(float(np.mean(np.abs(left) ** 2)) - 2 * noise, 0.0) * channels / float(power.mean())

    unexplained = share(ours - factors[:, None] * theirs)
    return factors, noise / power + unexplained / channels, share(ours - theirs), unexplained


def _analytic(samples: Array) -> ComplexArray:
    count = samples.shape[-1]
    return np.asarray(np.fft.ifft(np.fft.fft(samples) * (1 + np.sign(np.fft.fftfreq(count)))))
