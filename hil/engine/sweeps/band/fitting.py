"""Runs a method of one frequency over a band. Rig, structure and smoothing are decided once, at the reference."""

import dataclasses
from collections.abc import Callable

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.engine.progress import stage
from hil.engine.sweeps.alignment import in_phase
from hil.engine.sweeps.band.aligning import some
from hil.engine.sweeps.band.gated import GatedBand
from hil.engine.sweeps.band.joining import joined_over_band
from hil.engine.sweeps.band.knots import FINE_ENOUGH, candidates_hz, chosen_knots
from hil.engine.sweeps.choices import Choices
from hil.engine.sweeps.sweep import Sweep, unit_norm

_OF_THE_ERROR = 0.08  # a spline that misses by this share of the fit's error costs 0.3 dB
_MOST_COLUMNS = 1024


def over_band(
    sweep: Sweep,
    fit: Callable[[Sweep], Calibration],
    holds_gains: Callable[[Calibration], bool] = lambda _: True,
    also: Callable[[RealArray], ComplexArray] | None = None,
    within_hz: tuple[float, float] = (0.0, np.inf),
) -> Calibration:
    """The sweep is at its reference frequency. Without a band this is just the fit.

    A form of calibration that holds no channel gains gets no delays either. `also` gives [frequency, column] of
    whatever else the fit rests on, which the knots must follow too.
    """
    band = sweep.band
    measured_hz = np.zeros(0) if band is None else band.frequencies_hz
    measured_hz = measured_hz[(measured_hz >= within_hz[0]) & (measured_hz <= within_hz[1])]
    if band is None or len(measured_hz) < 2:
        with stage("fitting"):
            return fit(sweep)
    choices = Choices()
    with stage(f"fitting {sweep.frequency_hz / 1e9:.6g} GHz"):
        own = fit(dataclasses.replace(sweep, choices=choices))
    has_delays = holds_gains(own)
    knots_hz, between = measured_hz, None
    if band.gate is not None:

        def values_at(frequencies_hz: RealArray) -> ComplexArray:
            values = _slow_changes(sweep, band, frequencies_hz)
            return values if also is None else np.hstack([values, also(frequencies_hz)])

        noise = 0.0 if sweep.noise is None else float(np.median(sweep.noise))
        fit_error = sum(
            term.power for term in own.terms if term.source in ("noise", "interpolation", "model")
        )
        tolerance = max(_OF_THE_ERROR * (fit_error or noise), FINE_ENOUGH)
        listed_hz = candidates_hz(measured_hz, sweep.frequency_hz, fills_gaps=True)
        knots_hz, between = chosen_knots(listed_hz, sweep.frequency_hz, values_at, tolerance)
    settled, parts = dataclasses.replace(sweep, choices=choices.settled()), []
    for count, knot_hz in enumerate(map(float, knots_hz), start=1):
        with stage(f"fitting frequency {count} of {len(knots_hz)}"):
            parts.append(
                own if knot_hz == sweep.frequency_hz else fit(band.at(settled, knot_hz, not has_delays))
            )
    return joined_over_band(parts, sweep.frequency_hz, band.channel_delay_s if has_delays else None, between)


def _slow_changes(sweep: Sweep, band: GatedBand, frequencies_hz: RealArray) -> ComplexArray:
    """[frequency, column] of unit norm: some points' responses, with their common factors out."""
    assert sweep.origins is not None
    points = sweep.origins[some(len(sweep), max(_MOST_COLUMNS // sweep.response[0].size, 5))]
    rows: list[ComplexArray] = []
    for row in band.residuals(frequencies_hz, points).swapaxes(0, 1):
        rows.append(in_phase(unit_norm(row), rows[-1]) if rows else unit_norm(row))
    return np.asarray(np.reshape(rows, (len(rows), -1)) / np.sqrt(len(points)))
