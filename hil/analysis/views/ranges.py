"""FMCW samples over range."""

import numpy as np

from hil.arrays import Array, ComplexArray, RealArray
from hil.core.capture import Capture
from hil.core.plots import Image, Plot, Series
from hil.signals.range_profile import LEAKAGE_BINS, STEPS_PER_BIN, range_window

_DEPTH_DB = 50.0
_MOST_COLUMNS = 400


def range_plots(capture: Capture) -> list[Plot]:
    assert capture.samples is not None
    capture = capture.select(slice(None, None, -(-capture.points // _MOST_COLUMNS)))
    range_m = _range_m(capture)
    raw = {"as measured": capture.samples, "background": capture.background}
    powers = {name: _power(capture, data.mean(axis=1)) for name, data in raw.items() if data is not None}
    echoes = powers["as measured"]
    if capture.background is not None:
        echoes = powers["less the background"] = _power(capture, capture.echoes())
    full_scale = capture.adc_full_scale or 1.0
    unit = "Level (dB of full scale)" if capture.adc_full_scale else "Level (dB)"
    series = tuple(
        Series(name, range_m, _decibels(power.mean(axis=0) / full_scale**2)) for name, power in powers.items()
    )
    caption = "The mean over points and channels. Ranges include the radar's own delay."
    plots = [Plot("measured", "Range profile", "Range (m)", unit, series, caption=caption)]
    if capture.points > 1:
        label, along = _axis(capture)
        levels_db = _decibels(echoes / max(echoes[:, _clear(capture)].max(), 1e-300))
        # Beyond the farthest echo there is only noise to look at.
        heard = np.flatnonzero(
            np.quantile(levels_db, 0.8, axis=0) > max(-20.0, float(np.median(levels_db)) + 15)
        )
        heard = heard[_clear(capture)[heard]]
        last = max(int(1.3 * heard.max(initial=0)), 16 * STEPS_PER_BIN) if len(heard) else len(range_m)
        limits = (float(np.clip(np.median(levels_db), -_DEPTH_DB, -10)), 0.0)
        image = Image("Level (dB)", along, range_m[:last], levels_db.T[:last], limits)
        plots.append(Plot("measured", "Echoes at each point", label, "Range (m)", image=image))
    return plots


def strongest_echo(capture: Capture) -> ComplexArray:
    """[point, tx, rx] at the strongest range beyond the leakage, near `range_m` if that is stated."""
    assert capture.chirp is not None
    echoes, range_m = capture.echoes(), _range_m(capture)
    allowed = _clear(capture)
    if capture.range_m is not None:
        stated_m = float(np.median(capture.range_m))
        near = allowed & (
            np.abs(range_m - stated_m) < max(3 * capture.chirp.range_bin_m, 0.3 + 0.15 * stated_m)
        )
        allowed = near if near.any() else allowed
    step = int((_power(capture, echoes).mean(axis=0) * allowed).argmax())
    beside = slice(max(step - STEPS_PER_BIN, 0), step + STEPS_PER_BIN + 1)
    spectra = np.array([_spectrum(capture, point)[..., beside] for point in echoes])
    return np.asarray(np.take_along_axis(spectra, np.abs(spectra).argmax(axis=-1)[..., None], -1)[..., 0])


def _range_m(capture: Capture) -> RealArray:
    assert capture.chirp is not None
    bins = capture.chirp.samples // (1 if np.iscomplexobj(capture.data) else 2)
    return np.arange(STEPS_PER_BIN * bins) * capture.chirp.range_bin_m / STEPS_PER_BIN


def _clear(capture: Capture) -> Array:
    steps = np.arange(len(_range_m(capture)))
    is_clear = (
        np.minimum(steps, STEPS_PER_BIN * capture.data.shape[-1] - steps) > LEAKAGE_BINS * STEPS_PER_BIN
    )
    return np.asarray(is_clear | ~is_clear.any())


def _spectrum(capture: Capture, frame: Array) -> ComplexArray:
    assert capture.chirp is not None
    is_upright = (capture.chirp.slope_hz_per_s > 0) == (capture.phase_convention == "beat")
    windowed = (frame if is_upright else frame.conj()) * range_window(frame.shape[-1])
    return np.fft.fft(windowed, STEPS_PER_BIN * frame.shape[-1])[..., : len(_range_m(capture))]


def _power(capture: Capture, frames: Array) -> RealArray:
    """[point, step], the mean over channels."""
    return np.array([np.mean(np.abs(_spectrum(capture, frame)) ** 2, axis=(0, 1)) for frame in frames])


def _decibels(power: RealArray) -> RealArray:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-12 * power.max() + 1e-300)))


def _axis(capture: Capture) -> tuple[str, RealArray]:
    """What was swept, if it tells most points apart."""
    for label, values in (
        ("Stage position (m)", capture.stage_position_m),
        ("Azimuth (deg)", capture.azimuth_deg),
        ("Elevation (deg)", capture.elevation_deg),
    ):
        if values is not None and 2 * len(np.unique(values.round(4))) > capture.points:
            return label, values
    return "Point", np.arange(float(capture.points))
