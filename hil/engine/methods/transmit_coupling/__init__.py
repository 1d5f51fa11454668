"""Coupling between simultaneous codes on transmit, cancelled in the matched filter: Babur et al. 2014."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from hil.arrays import Array, ComplexArray
from hil.core.budget import unchecked
from hil.core.calibration import Calibration, Figure
from hil.core.coverage import Coverage
from hil.core.geometry import convert_phase
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel, SideModel
from hil.core.plots import Plot, Series
from hil.engine.method import Method, PlannedCapture
from hil.engine.methods.transmit_coupling.ambiguity import replica_weights
from hil.engine.methods.transmit_coupling.options import TransmitCouplingOptions
from hil.engine.methods.transmit_coupling.patterns import fit_patterns
from hil.engine.methods.transmit_coupling.scan import Scan, code_set
from hil.engine.model_plots import amplitude_db, matrix_plot, mismatch_plot
from hil.engine.s_matrix.band import over_network_band
from hil.engine.s_matrix.ports import ArrayNetwork, SideName, array_network, lacks_network
from hil.engine.sweeps.advice import advise_table
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.separation import channel_parts, separate
from hil.engine.sweeps.reading import lacks_directions, sweep_to_fit
from hil.engine.sweeps.sweep import Sweep
from hil.errors import InputError
from hil.networks.coupling import conditioning_findings, coupling_matrix

_MOST_FREQUENCIES = 41
_NEIGHBOURS = 1.2  # times the distance to the nearest element
_SIDES: tuple[SideName, ...] = ("tx", "rx")
_CURE = "Leave patterns=embedded."
_S_MATRIX_ALONE = unchecked(
    "channel imbalance, and coupling that the S-matrix does not contain",
    "An imbalance of 1 dB and 10 deg would cost -14 dB.",
    "Add measured element patterns.",
)


def _lacks(measurements: Measurements) -> str | None:
    return lacks_network(measurements) or (lacks_directions(measurements) if measurements.capture else None)


def _solve(measurements: Measurements, options: TransmitCouplingOptions) -> Calibration:
    return over_network_band(
        measurements,
        options,
        "tx",
        lambda measurements, _: sweep_to_fit(measurements, options),
        partial(_calibrate, options),
        lambda _: options.patterns == "embedded",
    )


def _calibrate(
    options: TransmitCouplingOptions,
    measurements: Measurements,
    network: ArrayNetwork,
    sweep: Sweep | None,
    has_figures: bool,
) -> Calibration:
    """At one frequency."""
    side = next(name for name in network.sides if len(network.positions_m(name)) > 1 or name == "rx")
    if len(network.positions_m(side)) < 2:
        raise InputError("One transmitter and one receiver have no coupling within a side to correct.")
    convention = "rf" if sweep is None else sweep.phase_convention
    couplings = {
        name: convert_phase(_coupling(network, name, options), "rf", convention) for name in network.sides
    }
    problems, warnings = conditioning_findings(couplings[side])
    band_hz = (network.frequency_hz,) * 2 if sweep is None else sweep.band_hz
    coverage = Coverage((-180.0, 180.0), (-90.0, 90.0), band_hz)
    sides: dict[str, Any] = {name: SideModel(matrix) for name, matrix in couplings.items()}
    model = from_s = ArrayModel(network.geometry, network.frequency_hz, convention, **sides)
    error = None
    if sweep is None:
        warnings.append(
            "This rests on the S-matrix alone, which leaves out channel imbalance and, unless the elements are "
            "minimum scatterers, part of the coupling. Add measured element patterns to correct and to score it."
        )
    else:
        model, error = _with_patterns(sweep, couplings, options)
        coverage = sweep.coverage if len(sweep) > 1 else coverage
    calibration = Calibration(
        model, coverage, None, (*network.problems, *problems), (*network.warnings, *warnings)
    )
    if has_figures:
        calibration = _with_figures(calibration, from_s, measurements, network, side, sweep, options)
    if sweep is None:
        return dataclasses.replace(calibration, unchecked=(_S_MATRIX_ALONE,))
    return sweep.stamp(calibration, error.terms(_CURE) if error else None, options.patterns == "embedded")


def _with_figures(
    calibration: Calibration,
    from_s: ArrayModel,
    measurements: Measurements,
    network: ArrayNetwork,
    side: SideName,
    sweep: Sweep | None,
    options: TransmitCouplingOptions,
) -> Calibration:
    model, actual = calibration.model, None
    couplings = {name: getattr(from_s, name).coupling for name in network.sides}
    figures: dict[str, Figure] = {"side": side}
    plots: list[Plot] = []
    if sweep is not None:
        if len(sweep) > 1:
            embedded = options.model_copy(update={"patterns": "embedded"})
            alone = dataclasses.replace(sweep, choices=None)
            actual = model if options == embedded else _with_patterns(alone, couplings, embedded)[0]
        models = {"geometry alone": sweep.model(), "S-matrix alone": from_s, "fitted": model}
        curves = {name: sweep.mismatch(candidate) for name, candidate in models.items()}
        figures["uncalibrated_mismatch_db"] = power_db(float(curves["geometry alone"].mean()))
        figures["s_matrix_mismatch_db"] = power_db(float(curves["S-matrix alone"].mean()))
        plots.append(
            mismatch_plot("Mismatch of the patterns", sweep.azimuth_deg, sweep.elevation_deg, curves)
        )

    scan = Scan.over(network, side, calibration.coverage, model.phase_convention)
    beam_figures, beam_plots, replicas = scan.beams(model, actual, options)
    by_frequency, band_plots = _over_frequency(measurements, network, scan, options)
    ports = network.sides[side]
    return dataclasses.replace(
        calibration,
        figures={**figures, **beam_figures},
        arrays={
            "s": network.s,
            f"{side}_coupling": couplings[side],
            "scan_azimuth_deg": scan.azimuth_deg,
            "scan_elevation_deg": scan.elevation_deg,
            "replica_weights": replicas,
            **by_frequency,
        },
        plots=(
            *beam_plots,
            matrix_plot("S-matrix", network.s[ports, ports], "Driven element", "Receiving element"),
            *band_plots,
            *plots,
        ),
    )


def _coupling(network: ArrayNetwork, side: SideName, options: TransmitCouplingOptions) -> ComplexArray:
    """[code, element]: Babur's R transposed, from Grove 2022, (3)."""
    ports, positions_m = network.sides[side], network.positions_m(side)
    s = network.s[ports, ports] * (1 if options.radiator == "current" else -1)
    coupling = coupling_matrix(s.T if side == "tx" else s)
    if options.coupling == "full" or len(s) == 1:
        return coupling
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    nearest_m = np.sort(apart_m, axis=1)[:, 1]
    return np.asarray(coupling * (apart_m <= _NEIGHBOURS * np.maximum.outer(nearest_m, nearest_m)))


def _with_patterns(
    sweep: Sweep, couplings: dict[SideName, ComplexArray], options: TransmitCouplingOptions
) -> tuple[ArrayModel, FitError | None]:
    parts = separate(sweep, strictly=options.patterns != "embedded")
    sides: dict[str, SideModel] = {}
    channels, _, unmodelled = channel_parts(sweep, parts)
    error: FitError | None = unmodelled
    for side, elements in zip(_SIDES, sweep.geometry.shape, strict=True):
        if elements > 1:
            settings = (
                options
                if side in couplings or options.patterns == "embedded"
                else options.model_copy(update={"patterns": "none"})
            )
            fit = fit_patterns(
                sweep, parts, side, couplings.get(side, np.eye(elements, dtype=complex)), settings
            )
            sides[side] = fit.model
            error = error and fit.error and error + fit.error
    return sweep.model(**channels, **sides), error


def _over_frequency(
    measurements: Measurements, network: ArrayNetwork, scan: Scan, options: TransmitCouplingOptions
) -> tuple[dict[str, Array], list[Plot]]:
    """The replica from the S-matrix alone at its own frequencies, or at an even choice of them."""
    assert measurements.network is not None
    listed_hz = measurements.network.frequency_hz
    chosen = np.unique(np.linspace(0, len(listed_hz) - 1, _MOST_FREQUENCIES).round().astype(int))
    alone = Measurements(network=measurements.network, geometry=network.geometry)
    frequencies_hz, replicas, errors_db = [], [], []
    for frequency_hz in map(float, listed_hz[chosen]):
        try:
            there = array_network(alone, frequency_hz, options.side, "tx")
            coupling = convert_phase(_coupling(there, scan.side, options), "rf", scan.phase_convention)
            ideal = scan.ideal(frequency_hz)
            radiated = ideal @ coupling.T
            replicas.append(replica_weights(radiated, ideal, options.correction))
        except InputError:
            continue  # Far out of band a file may hold anything; the frequency asked for has been checked.
        frequencies_hz.append(frequency_hz)
        errors_db.append(amplitude_db((radiated - ideal) @ ideal.conj().T / len(coupling)).max())
    arrays = {"frequencies_hz": np.array(frequencies_hz), "replica_weights_by_frequency": np.array(replicas)}
    if len(frequencies_hz) < 2:
        return arrays, []
    curve = Series("uncorrected", np.array(frequencies_hz) / 1e9, np.array(errors_db), "points")
    caption = "From the S-matrix alone, with ideal codes."
    return arrays, [
        Plot(
            "coupling",
            "Peak error over frequency",
            "Frequency (GHz)",
            "Level (dB)",
            (curve,),
            caption=caption,
        )
    ]


def _advise(plan: PlannedCapture, options: TransmitCouplingOptions) -> list[str]:
    advice = [] if plan.azimuth_deg is None else advise_table(plan, options)
    try:
        code_set(plan.geometry.shape[options.side == "rx"], options)
    except InputError as error:
        advice.append(str(error))
    return advice


METHOD = Method(
    "Coupling between simultaneous transmit codes, from the S-matrix and optional patterns (Babur 2014)",
    TransmitCouplingOptions,
    _solve,
    _lacks,
    _advise,
    takes_band=True,
)
