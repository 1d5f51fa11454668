"""FMCW samples over range."""

from dataclasses import replace

import numpy as np

from hil.arrays import RealArray
from hil.core.capture import Capture
from hil.core.plots import Image, Plot, Series
from hil.signals.range_profile import STEPS_PER_BIN, clear_of_leakage
from hil.signals.strongest_echo import point_spectra, ranges_m

_DEPTH_DB = 50.0
_MOST_COLUMNS = 400


def range_plots(capture: Capture) -> list[Plot]:
    capture = capture.select(slice(None, None, -(-capture.points // _MOST_COLUMNS)))
    is_complex = np.iscomplexobj(capture.data)
    is_clear = clear_of_leakage(capture.data.shape[-1], is_complex, STEPS_PER_BIN)
    seen = slice(len(is_clear) // (1 if is_complex else 2))
    range_m, is_clear = ranges_m(capture)[seen], is_clear[seen]
    shown = {"as measured": replace(capture, background=None)}
    if capture.background is not None:
        shown["background"] = replace(capture, samples=capture.background, background=None)
        shown["less the background"] = capture
    powers = {name: _power(each)[:, seen] for name, each in shown.items()}
    *_, echoes = powers.values()
    full_scale = capture.adc_full_scale or 1.0
    unit = "Level (dB of full scale)" if capture.adc_full_scale else "Level (dB)"
    series = tuple(
        Series(name, range_m, _decibels(power.mean(axis=0) / full_scale**2)) for name, power in powers.items()
    )
    caption = "The mean over points and channels. Ranges include the radar's own delay."
    plots = [Plot("measured", "Range profile", "Range (m)", unit, series, caption=caption)]
    if capture.points > 1:
        label, along = _axis(capture)
        levels_db = _decibels(echoes / max(echoes[:, is_clear].max(), 1e-300))
        # Beyond the farthest echo there is only noise to look at.
        heard = np.flatnonzero(
            np.quantile(levels_db, 0.8, axis=0) > max(-20.0, float(np.median(levels_db)) + 15)
        )
        heard = heard[is_clear[heard]]
        last = max(int(1.3 * heard.max(initial=0)), 16 * STEPS_PER_BIN) if len(heard) else len(range_m)
        limits = (float(np.clip(np.median(levels_db), -_DEPTH_DB, -10)), 0.0)
        image = Image("Level (dB)", along, range_m[:last], levels_db.T[:last], limits)
        plots.append(Plot("measured", "Echoes at each point", label, "Range (m)", image=image))
    return plots


def _power(capture: Capture) -> RealArray:
    """[point, step], the mean over channels."""
    spectra = point_spectra(capture, keeps_offset=True)
    return np.array([np.mean(np.abs(each) ** 2, axis=(0, 1)) for each in spectra])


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
