"""Runs a method of S-matrices over the band that the matrix and the capture share."""

import dataclasses
from collections.abc import Callable
from typing import Protocol

import numpy as np

from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.measurements import Measurements, SParameters
from hil.engine.progress import stage
from hil.engine.s_matrix.ports import NEAR_FREQUENCY, ArrayNetwork, SideName, array_network, at_frequency
from hil.engine.sweeps.band.fitting import over_band
from hil.engine.sweeps.band.joining import joined_over_band
from hil.engine.sweeps.band.knots import candidates_hz, chosen_knots
from hil.engine.sweeps.repeats import merge_repeats
from hil.engine.sweeps.sweep import Sweep

_MOST_PORTS = 32
_ROUGH = 1e-3  # -30 dB: as much as the S-matrix alone leaves of the best arrays
_MEASURED_S = 1e-5  # -50 dB, a calibrated analyser's ripple, which the knots need not follow


class _Options(Protocol):
    @property
    def frequency_hz(self) -> float | None: ...
    @property
    def range_window_m(self) -> tuple[float, float] | None: ...
    @property
    def side(self) -> SideName | None: ...


def over_network_band(
    measurements: Measurements,
    options: _Options,
    usual_side: SideName,
    read: Callable[[Measurements, ArrayNetwork], Sweep],
    fit: Callable[[Measurements, ArrayNetwork, Sweep | None, bool], Calibration],
    holds_gains: Callable[[Calibration], bool],
) -> Calibration:
    """`fit` takes one frequency's network, its sweep if there is a capture, and whether that is the reference."""
    measurements = _within_network(measurements, options.frequency_hz)
    assert measurements.network is not None

    def network_at(frequency_hz: float | None) -> ArrayNetwork:
        return array_network(measurements, frequency_hz, options.side, usual_side)

    if measurements.capture is None:
        return _over_own_band(
            measurements.network,
            options,
            lambda at_hz, is_own: fit(measurements, network_at(at_hz), None, is_own),
        )
    own = network_at(options.frequency_hz)

    def fit_sweep(sweep: Sweep) -> Calibration:
        network = network_at(sweep.frequency_hz) if sweep.is_aside else own
        return fit(measurements, network, merge_repeats(sweep)[0], not sweep.is_aside)

    return _over_shared_band(measurements, read(measurements, own), fit_sweep, holds_gains)


def _within_network(measurements: Measurements, frequency_hz: float | None) -> Measurements:
    """With a band's reference frequency inside the S-matrix, or with the one frequency that is asked for."""
    capture, network = measurements.capture, measurements.network
    if capture is None or network is None or not capture.has_band:
        return measurements
    if frequency_hz is not None:
        return dataclasses.replace(measurements, capture=capture.at(frequency_hz))
    shared_hz = _shared_hz(capture, network)
    if len(shared_hz) and capture.centre_frequency_hz not in shared_hz:
        capture = dataclasses.replace(capture, own_frequency_hz=float(shared_hz[len(shared_hz) // 2]))
    return dataclasses.replace(measurements, capture=capture)


def _over_shared_band(
    measurements: Measurements,
    sweep: Sweep,
    fit: Callable[[Sweep], Calibration],
    holds_gains: Callable[[Calibration], bool],
) -> Calibration:
    capture, network = measurements.capture, measurements.network
    assert capture is not None and network is not None
    if capture.has_band and len(_shared_hz(capture, network)) < len(capture.frequencies_hz):
        text = "The S-matrix covers only part of the capture's band, and the calibration holds for that part."
        sweep = sweep.noting(warnings=[text])
    return over_band(sweep, fit, holds_gains, lambda at_hz: _columns(network, at_hz), _reach_hz(network))


def _over_own_band(
    network: SParameters, options: _Options, fit: Callable[[float, bool], Calibration]
) -> Calibration:
    """Without a capture. The fit takes a frequency, and whether that is the reference."""
    frequency_hz, listed_hz = options.frequency_hz, network.frequency_hz[network.frequency_hz > 0]
    middle_hz = float(listed_hz[len(listed_hz) // 2] if len(listed_hz) else network.frequency_hz[0])
    own = fit(frequency_hz or middle_hz, True)
    notes = ["There is no capture, so range_window_m does nothing."] * (options.range_window_m is not None)
    if frequency_hz is None and len(listed_hz) > 1:
        knots_hz, between = chosen_knots(
            candidates_hz(listed_hz, middle_hz, fills_gaps=False),
            middle_hz,
            lambda at_hz: _columns(network, at_hz),
            _MEASURED_S,
        )
        with stage(f"fitting {len(knots_hz)} frequencies"):
            parts = [own if each == middle_hz else fit(each, False) for each in map(float, knots_hz)]
        own = joined_over_band(parts, middle_hz, None, between)
        if between > _ROUGH:
            text = "The S-matrix changes too quickly to follow over its whole band. Choose a part, or one frequency_hz."
            own = dataclasses.replace(own, problems=(*own.problems, text))
    return dataclasses.replace(own, warnings=(*own.warnings, *notes))


def _reach_hz(network: SParameters) -> tuple[float, float]:
    slack = NEAR_FREQUENCY / 2
    return float(network.frequency_hz[0]) * (1 - slack), float(network.frequency_hz[-1]) * (1 + slack)


def _shared_hz(capture: Capture, network: SParameters) -> RealArray:
    lowest_hz, highest_hz = _reach_hz(network)
    return capture.frequencies_hz[
        (capture.frequencies_hz >= lowest_hz) & (capture.frequencies_hz <= highest_hz)
    ]


def _columns(network: SParameters, frequencies_hz: RealArray) -> ComplexArray:
    """[frequency, column], scaled so that an error's power is the mismatch that it brings."""
    rows = np.array([at_frequency(network, float(each), [], [])[:_MOST_PORTS] for each in frequencies_hz])
    return np.asarray(np.nan_to_num(rows).reshape(len(rows), -1) / np.sqrt(rows.shape[1]))
