"""Finds the target in FMCW samples, and takes each channel's value at the peak of its echo."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.budget import ErrorTerm, unchecked
from hil.core.capture import Capture
from hil.core.chirp import Chirp
from hil.core.geometry import SPEED_OF_LIGHT_M_PER_S, convert_phase
from hil.core.mismatch import power_db
from hil.engine.sweeps.alignment import phase_misfit
from hil.engine.sweeps.sweep import OpenPoint, Sweep
from hil.errors import InputError
from hil.signals.background import STEP_OF_2_DB, LevelledBackground, level_background
from hil.signals.off_peak import off_peak
from hil.signals.range_profile import LEAKAGE_BINS, RangeProfiles, range_slack_m, range_window, without_offset

_LEAKAGE_STEPS = 12
_CANDIDATES = 4
_NOISY_DB = 15.0  # one point alone is then no better than an array with 10 deg of error a channel
_CLEARLY_STRONGER = 10.0  # 10 dB, more than an echo varies with its place between two bins and across a sweep
_OFFSETS_BINS = np.linspace(-1.5, 1.5, 25)


@dataclass(frozen=True, eq=False)
class _Echo:
    range_m: RealArray
    values: ComplexArray
    moments: ComplexArray
    """As the values, but with each sample weighted by its offset from the centre frequency, in spans."""
    flights_rad: RealArray
    """The phase over the span that the matched filter took out of each channel."""
    misfit: float
    """How badly its phases follow the directions, whichever way those are signed."""

    @property
    def power(self) -> RealArray:
        return np.asarray(np.mean(np.abs(self.values) ** 2, axis=(1, 2)))


def with_echoes(sweep: Sweep, capture: Capture, window_m: tuple[float, float] | None) -> Sweep:
    """The sweep with its responses, their noise and (if it had none) its ranges taken from the samples."""
    from hil.signals.bursts import without_bursts  # It loads SciPy, which ready responses do not need.

    chirp = capture.chirp
    assert chirp is not None
    levelled = level_background(capture)
    cleaned = without_bursts(levelled.capture.echoes())
    sweep = sweep.noting(warnings=cleaned.notes)
    beat = _windowed(cleaned.samples, capture)
    profiles = RangeProfiles.of(beat, chirp.range_bin_m)
    search = _Search(sweep, chirp, np.iscomplexobj(beat), window_m, profiles)
    echoes = [_extract(sweep, chirp, beat, range_m) for range_m in search.candidates()]
    # Leakage and clutter may be stronger than the target, but only the target follows the directions.
    least = min(echo.misfit for echo in echoes)
    echo = next(echo for echo in echoes if echo.misfit <= 2 * least + 0.01)
    noise = np.minimum(profiles.noise_near(echo.range_m) / np.maximum(echo.power, 1e-300), 1)
    figures = {"echo_range_m": float(np.median(echo.range_m)), "snr_db": -power_db(float(np.median(noise)))}
    if figures["snr_db"] < _NOISY_DB:
        sweep = sweep.noting(
            warnings=[f"The echo is only {figures['snr_db']:.0f} dB above the noise. Average more chirps."]
        )
    sweep = _with_room(sweep.noting(list(levelled.problems), list(levelled.warnings)), levelled, echo)
    peaks = off_peak(echo.values, echo.moments, noise, chirp.samples)
    return dataclasses.replace(
        sweep.noting(*search.doubts(echo, capture.background is not None)),
        response=convert_phase(peaks.values, "beat", capture.phase_convention),
        rates=peaks.rates + 1j * echo.flights_rad,
        rate_noise=peaks.rate_noise,
        range_m=echo.range_m if sweep.range_m is None else sweep.range_m,
        noise=noise,
        echo_range_m=echo.range_m,
        ranged_by_echo=sweep.range_m is None,
        figures={**sweep.figures, **figures},
    )


def _windowed(samples: Array, capture: Capture) -> Array:
    """[point, tx, rx, sample] of a rising chirp in the beat convention, without its offset."""
    assert capture.chirp is not None
    beat = convert_phase(samples, capture.phase_convention, "beat")
    beat = beat if capture.chirp.slope_hz_per_s > 0 else beat[..., ::-1]
    return np.asarray(without_offset(beat) * range_window(capture.chirp.samples))


def _with_room(sweep: Sweep, levelled: LevelledBackground, echo: _Echo) -> Sweep:
    """With what may be left, in the target's range bin, of things other than the target."""
    capture = levelled.capture
    assert capture.chirp is not None
    bin_m = capture.chirp.range_bin_m
    what = f"a second path or clutter within {2 * bin_m:.2g} m of the target's range"
    cure = "Sweep again at another range" + (
        ", and take a background." if capture.background is None else "."
    )
    points = [OpenPoint(1e-3, unchecked(what, "One at -30 dB would cost up to -30 dB.", cure))]
    if capture.background is not None:
        empty = _windowed(capture.background.mean(axis=1), capture)
        tones = np.exp(
            -2j * np.pi * np.outer(echo.range_m / bin_m, np.arange(empty.shape[-1]) / empty.shape[-1])
        )
        levels = np.mean(np.abs(np.einsum("ptrs,ps->ptr", empty, tones)) ** 2, axis=(1, 2))
        clutter = float(
            np.mean(np.minimum(levels / np.maximum(echo.power, np.median(echo.power) / 100), 1e4))
        )
        cure = "Take the background again, without restarting the radar or moving anything."
        if levelled.leftover is None:
            power = min(STEP_OF_2_DB * clutter, 1.0)
            what = "a step of the radar's gain between the background and the data"
            points.append(
                OpenPoint(power, unchecked(what, f"One of 2 dB would cost {power_db(power):.0f} dB.", cure))
            )
        elif not levelled.problems:
            cause = "clutter that the background does not cancel"
            sweep = sweep.doubting(ErrorTerm.of("room", levelled.leftover * clutter, cause, cure))
    return dataclasses.replace(sweep, open_points=(*sweep.open_points, *points))


def _extract(sweep: Sweep, chirp: Chirp, beat: Array, near_m: RealArray) -> _Echo:
    """The matched filter at each channel's own delay, which differs across a wide array."""
    wavenumbers = (
        2 * np.pi * (np.sort(chirp.frequencies_hz) - chirp.centre_frequency_hz) / SPEED_OF_LIGHT_M_PER_S
    )
    offsets_m = _OFFSETS_BINS * chirp.range_bin_m
    trials = np.exp(-2j * np.outer(wavenumbers, offsets_m))
    geometry = sweep.geometry
    found_m, values = np.empty(len(beat)), np.empty(beat.shape[:3], complex)
    moments, flights_m = np.empty_like(values), np.empty(values.shape)
    offsets = wavenumbers / np.ptp(wavenumbers)
    for point, direction in enumerate(sweep.directions):
        true_m = near_m[point] if sweep.range_m is None else sweep.range_m[point]
        tx_m, rx_m = (
            np.linalg.norm(true_m * direction - at, axis=1) - true_m
            for at in (geometry.tx_positions_m, geometry.rx_positions_m)
        )
        flights_m[point] = np.add.outer(tx_m, rx_m)
        tx, rx = (np.exp(-1j * np.outer(each + near_m[point], wavenumbers)) for each in (tx_m, rx_m))
        centred = (beat[point] * tx[:, None] * rx).reshape(-1, len(wavenumbers))
        power = np.sum(np.abs(centred @ trials) ** 2, axis=0)
        peak = int(np.clip(power.argmax(), 1, len(power) - 2))
        before, at_peak, after = power[peak - 1 : peak + 2]
        bend = before - 2 * at_peak + after
        between = np.clip((before - after) / (2 * bend), -1, 1) if bend < 0 else 0.0
        offset_m = offsets_m[peak] + between * (offsets_m[1] - offsets_m[0])
        found_m[point] = max(near_m[point] + offset_m, chirp.range_bin_m / 2)
        tone = np.exp(-2j * wavenumbers * offset_m)
        values[point], moments[point] = (
            (centred @ each).reshape(geometry.shape) for each in (tone, tone * offsets)
        )
    ranges_m = found_m if sweep.range_m is None else sweep.range_m
    ideal = geometry.ideal_response(sweep.directions, sweep.frequency_hz, "beat", ranges_m)
    misfit = min(phase_misfit(values, ideal), phase_misfit(values, ideal.conj()))
    return _Echo(found_m, values, moments, flights_m * np.ptp(wavenumbers), misfit)


class _Search:
    """Where the target's echo may be, and what else is there."""

    def __init__(
        self,
        sweep: Sweep,
        chirp: Chirp,
        is_complex: bool,
        window_m: tuple[float, float] | None,
        profiles: RangeProfiles,
    ) -> None:
        self.sweep, self.profiles, self.is_complex, self.bin_m = (
            sweep,
            profiles,
            is_complex,
            chirp.range_bin_m,
        )
        self.is_guided = window_m is not None or sweep.range_m is not None
        self.farthest_m = chirp.max_range_m(is_complex)
        aperture_m = float(np.linalg.norm(np.ptp(sweep.geometry.virtual_positions_m, axis=(0, 1))))
        if aperture_m > self.farthest_m:
            raise InputError(
                f"The array is {aperture_m:.4g} m across, but the chirp sees only {self.farthest_m:.4g} m. "
                "Check that the positions are in metres, the slope in Hz/s and the sample rate in Hz."
            )
        stated_m = np.zeros(len(sweep)) if sweep.range_m is None else sweep.range_m
        self.stated_m = float(np.median(stated_m))
        self.shifts_m = stated_m - self.stated_m
        self.pooled = profiles.pooled(self.shifts_m)
        self.peaks = profiles.peaks(self.pooled)
        leakage_m = max(LEAKAGE_BINS * self.bin_m, aperture_m)
        self.clear_m = leakage_m, self.farthest_m - LEAKAGE_BINS * self.bin_m
        self.slack_m = range_slack_m(self.stated_m, self.bin_m)
        around_m = (
            max(self.stated_m - self.slack_m, min(leakage_m, self.stated_m / 2)),
            self.stated_m + self.slack_m,
        )
        self.window_m = window_m or (self.clear_m if sweep.range_m is None else around_m)

    def candidates(self) -> list[RealArray]:
        """The range at every point of each echo that could be the target's, strongest first."""
        near_m, far_m = self.window_m
        if near_m >= self.farthest_m:
            raise InputError(
                f"The target should be beyond {near_m:.4g} m, but the chirp sees only {self.farthest_m:.4g} m. "
                "Check that the range is in metres, the slope in Hz/s and the sample rate in Hz."
            )
        inside = self._peaks_within(near_m, far_m)
        self._refuse_mirrored(inside)
        if not len(inside):
            raise InputError(self._nothing_found())
        found = [self.profiles.range_m[step] + self.shifts_m for step in inside[:_CANDIDATES]]
        power, range_m = self.profiles.power, self.profiles.range_m
        is_peak = (power >= np.roll(power, 1, axis=1)) & (power > np.roll(power, -1, axis=1))
        is_peak &= (range_m >= near_m) & (range_m <= min(far_m, self.farthest_m))
        own_m = np.where(is_peak.any(axis=1), range_m[(power * is_peak).argmax(axis=1)], found[0])
        if np.abs(own_m - found[0]).max() > self.bin_m:
            # Off the turntable's axis the range follows the direction. A target placed by hand follows nothing.
            terms = np.column_stack([np.ones(len(own_m)), self.sweep.directions])
            left_m = own_m - terms @ np.linalg.lstsq(terms, own_m)[0]
            if len(own_m) >= 8 and np.abs(left_m).max() < self.bin_m / 2:
                found.insert(0, own_m)
            elif self.sweep.range_m is None:
                found.insert(1, own_m)
        return found

    def doubts(self, echo: _Echo, has_background: bool) -> tuple[list[str], list[str]]:
        """Problems and warnings about having taken this echo for the target's."""
        problems: list[str] = []
        warnings: list[str] = []
        at_m = float(np.median(echo.range_m - self.shifts_m))
        is_confirmed = len(np.unique(self.sweep.directions.round(2), axis=0)) > 2 and echo.misfit < 0.1
        others = self._peaks_within(*self.clear_m)
        own_m = echo.range_m - self.shifts_m
        others = others[np.abs(self.profiles.range_m[others, None] - own_m).min(axis=1) > 2 * self.bin_m]
        ratio = self.pooled[others[0]] / echo.power.mean() if len(others) else 0.0
        if ratio > (_CLEARLY_STRONGER if self.is_guided else 0.1 if is_confirmed else 0.003):
            text = (
                f"The echo at {at_m:.3g} m was taken for the target's, but another at "
                f"{self.profiles.range_m[others[0]]:.3g} m is at {power_db(ratio):+.0f} dB against it. "
                "Check that range_window_m holds the target and nothing else."
            )
            if not is_confirmed:
                is_suspect = has_background if self.is_guided else ratio > 0.25
                (problems if is_suspect else warnings).append(text)
            elif not self.is_guided:
                warnings.append(text)
        if self.sweep.range_m is not None and abs(at_m - self.stated_m) > self.slack_m:
            (warnings if is_confirmed else problems).append(
                f"The echo is at {at_m:.3g} m, but range_m says {self.stated_m:.3g} m. Unless cables delay it "
                "by that much, the range or the slope is wrong, or range_window_m holds something else."
            )
        if not self.is_guided and self.is_complex and not is_confirmed and at_m > self.farthest_m / 2:
            # Leakage has a small positive beat frequency, so it shows on which side the true echoes lie.
            is_mirrored = (
                self.pooled[-_LEAKAGE_STEPS:].sum()
                > _CLEARLY_STRONGER * self.pooled[1 : _LEAKAGE_STEPS + 1].sum()
            )
            (problems if is_mirrored or at_m > 0.9 * self.farthest_m else warnings).append(
                f"The echo is at {at_m:.3g} m. If the target stood at {self.farthest_m - at_m:.3g} m, "
                "I and Q are swapped. Give range_m to have this checked."
            )
        return problems, warnings

    def _peaks_within(self, near_m: float, far_m: float) -> Array:
        range_m, half_step_m = self.profiles.range_m[self.peaks], self.profiles.step_m / 2
        far_m = min(far_m, self.farthest_m)
        return np.asarray(self.peaks[(range_m >= near_m - half_step_m) & (range_m <= far_m + half_step_m)])

    def _refuse_mirrored(self, inside: Array) -> None:
        near_m, far_m = self.window_m
        if not (self.is_complex and self.is_guided) or far_m > self.farthest_m / 2 > near_m:
            return
        mirrored = self._peaks_within(self.farthest_m - far_m, self.farthest_m - near_m)
        ours = self.pooled[inside[0]] if len(inside) else 0.0
        if not len(mirrored) or self.pooled[mirrored[0]] < _CLEARLY_STRONGER * ours:
            return
        # Far up the band, the mirror image of the window is just a nearer, stronger object.
        if near_m < self.farthest_m / 2 or not len(inside):
            raise InputError(
                f"The echo from {self.farthest_m - self.profiles.range_m[mirrored[0]]:.3g} m has a negative beat "
                "frequency, so I and Q are swapped or the slope has the wrong sign. "
                "Correct that, or read the samples with the other phase_convention."
            )

    def _nothing_found(self) -> str:
        near_m, far_m = self.window_m
        text = f"No echo stands above the noise between {near_m:.3g} and {min(far_m, self.farthest_m):.3g} m."
        others = self._peaks_within(*self.clear_m)
        if not len(others):
            return (
                f"{text} Check that the radar transmits, the target is in place, and the background lacks it."
            )
        return (
            f"{text} The strongest is at {self.profiles.range_m[others[0]]:.3g} m. "
            "If that is the target, put range_window_m around it; if not, check the chirp's slope and sample rate."
        )
