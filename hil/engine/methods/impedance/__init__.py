"""Coupling from the impedance matrix, corrected by a reference wave: Yamada, Morishita and Yamaguchi."""

import dataclasses

import numpy as np

from hil.arrays import ComplexArray
from hil.core.budget import ErrorTerm, unchecked
from hil.core.calibration import Calibration, Figure
from hil.core.channels import element_name
from hil.core.coverage import Coverage
from hil.core.geometry import convert_phase, steering
from hil.core.measurements import Measurements
from hil.core.mismatch import power_db
from hil.core.model import ArrayModel, SideModel
from hil.core.plots import Plot, Series
from hil.engine.method import Method, PlannedCapture
from hil.engine.methods.impedance.fitting import SideFit, fit_side
from hil.engine.methods.impedance.options import ImpedanceOptions
from hil.engine.methods.impedance.rho import PHASES_DEG, Reference, weighted
from hil.engine.methods.impedance.waves import read_waves, side_waves
from hil.engine.model_plots import amplitude_db, gain_plots, matrix_plot, mismatch_plot
from hil.engine.s_matrix.band import over_network_band
from hil.engine.s_matrix.ports import ArrayNetwork, SideName, lacks_network
from hil.engine.sweeps.advice import advise_sweep
from hil.engine.sweeps.alignment import outer
from hil.engine.sweeps.fitting.errors import FitError
from hil.engine.sweeps.fitting.validation import folds
from hil.engine.sweeps.sweep import Sweep, closest_wavelengths
from hil.networks.coupling import conditioning_findings, coupling_matrix, embedded_patterns

_CLOSEST_WAVELENGTHS = 0.3
_ENOUGH_WAVES = 5
_CURE = "Use manifold or angle-table, which need neither single-mode elements nor the S-matrix of this array."


def _solve(measurements: Measurements, options: ImpedanceOptions) -> Calibration:
    plots: list[Plot] = []

    def read(measurements: Measurements, network: ArrayNetwork) -> Sweep:
        assert measurements.capture is not None
        waves, drawn = read_waves(measurements.capture, network, _couplings(network, options)[1], options)
        plots.extend(drawn)
        return waves

    def fit(_: Measurements, network: ArrayNetwork, sweep: Sweep | None, is_reference: bool) -> Calibration:
        return _calibrate(network, sweep, options, plots if is_reference else None)

    return over_network_band(measurements, options, "rx", read, fit, _holds_gains)


def _holds_gains(calibration: Calibration) -> bool:
    return any(value for name, value in calibration.figures.items() if name.endswith("channel_gains_fitted"))


def _couplings(
    network: ArrayNetwork, options: ImpedanceOptions
) -> tuple[ComplexArray, dict[SideName, ComplexArray]]:
    """Of all ports, and of each side that has several."""
    whole = coupling_matrix(network.s, network.reference_impedance_ohm, options.loads_ohm)
    return whole, {
        side: whole[ports, ports]
        for side, ports in network.sides.items()
        if len(network.positions_m(side)) > 1
    }


def _calibrate(
    network: ArrayNetwork, sweep: Sweep | None, options: ImpedanceOptions, drawn: list[Plot] | None
) -> Calibration:
    """At one frequency. Its plots follow those already `drawn`, and there are none if that is None."""
    whole, couplings = _couplings(network, options)
    problems, warnings = conditioning_findings(whole)
    warnings += _spacing_warnings(network)
    plots = list(drawn or ())
    figures: dict[str, Figure] = {}
    if sweep is None:
        rho = complex(np.exp(1j * np.radians(options.rho_phase_deg or 0.0)))
        fits = {
            side: SideFit(weighted(coupling, rho), rho, False, None) for side, coupling in couplings.items()
        }
        if options.rho_phase_deg is None:
            warnings.append(
                "There is no reference wave, so this is the conventional matrix (rho = 1). It leaves part of the "
                "coupling and all of the channel imbalance. Add a capture from one direction, "
                "20 to 60 deg off boresight."
            )
    else:
        fits = _fit_sides(sweep, network, couplings, options, plots)
    convention = "rf" if sweep is None else sweep.phase_convention
    matrices = {side: convert_phase(fit.matrix, "rf", convention) for side, fit in fits.items()}
    tx, rx = (SideModel(matrices.get(side)) for side in ("tx", "rx"))
    model = ArrayModel(network.geometry, network.frequency_hz, convention, tx, rx)
    for side in couplings:
        prefix = "tx_" if side == "tx" and "rx" in couplings else ""
        figures[f"{prefix}rho_phase_deg"] = float(np.angle(fits[side].rho, deg=True))
        figures[f"{prefix}rho_magnitude"] = abs(fits[side].rho)
        figures[f"{prefix}channel_gains_fitted"] = fits[side].has_gains
        plots += [] if drawn is None else _side_plots(network, side, options)
    figures["condition_number"] = float(np.linalg.cond(whole))
    figures["strongest_coupling_db"] = float(amplitude_db(network.s - np.diag(np.diag(network.s))).max())
    if sweep is not None:
        curves = {"geometry alone": sweep.mismatch(sweep.model()), "fitted": sweep.mismatch(model)}
        figures["reference_mismatch_db"] = power_db(float(curves["fitted"].mean()))
        plots.append(
            mismatch_plot("Mismatch of the reference waves", sweep.azimuth_deg, sweep.elevation_deg, curves)
        )
    sides = zip(("tx", "rx"), network.geometry.shape, strict=True)
    diagonals = (
        np.diag(matrices[side]) if side in matrices else np.ones(size, complex) for side, size in sides
    )
    calibration = Calibration(
        model,
        Coverage(
            (-180.0, 180.0), (-90.0, 90.0), (network.frequency_hz,) * 2 if sweep is None else sweep.band_hz
        ),
        None,
        (*network.problems, *problems),
        (*network.warnings, *warnings, *(text for fit in fits.values() for text in fit.warnings)),
        figures,
        {"s": network.s, **{f"{side}_coupling": matrix for side, matrix in matrices.items()}},
        (*gain_plots(outer(*diagonals)), *plots),
        unchecked=_unchecked(sweep),
    )
    if sweep is None:
        return calibration
    return sweep.stamp(calibration, _budget(sweep, fits), options.channel_gains is not False)


def _budget(sweep: Sweep, fits: dict[SideName, SideFit]) -> list[ErrorTerm] | None:
    errors = [fit.error for fit in fits.values() if fit.error is not None]
    if len(errors) < len(fits):
        return None
    error = sum(errors, FitError())
    if isinstance(searched_db := sweep.figures.get("search_mismatch_db"), float):
        # A direction that was searched for takes up part of the error, unseen.
        error += FitError(model=max(2 * 10 ** (searched_db / 10) - error.total, 0))
    return error.terms(_CURE)


def _unchecked(sweep: Sweep | None) -> tuple[str, ...]:
    if sweep is None:
        cost = "An imbalance of 1 dB and 10 deg would cost -14 dB."
        return (unchecked("channel imbalance, and rho", cost, "Add reference waves from two directions."),)
    if len(sweep) >= _ENOUGH_WAVES:
        return ()
    what = "whether the elements are single-mode and alike, away from the reference waves"
    return (
        unchecked(what, "Patterns that differ by 10 % would cost -20 dB.", "Verify in other directions."),
    )


def _fit_sides(
    sweep: Sweep,
    network: ArrayNetwork,
    couplings: dict[SideName, ComplexArray],
    options: ImpedanceOptions,
    plots: list[Plot],
) -> dict[SideName, SideFit]:
    """A side that the S-matrix does not cover gets its channel gains alone."""
    fits = {}
    for side, measured in side_waves(sweep).items():
        elements = measured.shape[1]
        ideal = steering(network.positions_m(side), sweep.directions, sweep.frequency_hz, "rf", sweep.range_m)
        reference = Reference(couplings.get(side, np.eye(elements, dtype=complex)), ideal, measured)
        noise = (
            0.0
            if sweep.noise is None
            else float(sweep.noise.mean()) * (elements - 1) / sweep.response[0].size
        )
        made = sweep.recall(f"{side} gains")
        settings = options if made is None else options.model_copy(update={"channel_gains": made})
        fits[side] = fit = fit_side(reference, settings, noise, folds(sweep, 4))
        sweep.keep(f"{side} gains", bool(fit.has_gains))
        if side not in couplings:
            text = f"The S-matrix does not cover the {side} side, whose coupling is therefore not corrected."
            fits[side] = dataclasses.replace(fit, warnings=[*fit.warnings, text])
        elif not sweep.is_aside and (len(sweep) > 1 or not fit.has_gains):
            few = reference.select(np.unique(np.linspace(0, len(sweep) - 1, 40).astype(int)))
            curve = Series("mismatch", PHASES_DEG, amplitude_db(np.sqrt(few.profile(fit.has_gains))))
            title, caption = (
                f"{side.upper()} fit against rho",
                "The sharper the dip, the better rho is known.",
            )
            plots.append(
                Plot("residuals", title, "Phase of rho (deg)", "Mismatch (dB)", (curve,), caption=caption)
            )
    return fits


def _spacing_warnings(network: ArrayNetwork) -> list[str]:
    wavelengths = min(
        closest_wavelengths(network.positions_m(side), network.frequency_hz) for side in network.sides
    )
    if wavelengths >= _CLOSEST_WAVELENGTHS:
        return []
    return [
        f"Some elements are {wavelengths:.2g} wavelengths apart. Under {_CLOSEST_WAVELENGTHS}, one factor "
        "no longer corrects the matrix fully, and some bias in direction remains."
    ]


def _side_plots(network: ArrayNetwork, side: SideName, options: ImpedanceOptions) -> list[Plot]:
    ports, azimuth_deg = network.sides[side], np.linspace(-90, 90, 181)
    patterns = embedded_patterns(
        network.s,
        np.vstack([network.positions_m(name) for name in network.sides]),
        network.frequency_hz,
        azimuth_deg,
        reference_impedance_ohm=network.reference_impedance_ohm,
        load_impedance_ohm=options.loads_ohm,
    )[:, ports]
    shown = np.unique(np.linspace(0, patterns.shape[1] - 1, 8).round().astype(int))
    series = tuple(
        Series(element_name(side, index), azimuth_deg, amplitude_db(patterns[:, index])) for index in shown
    )
    caption = "Against an element alone, as the S-matrix predicts them for minimum scatterers."
    return [
        matrix_plot(
            f"{side.upper()} S-matrix", network.s[ports, ports], "Driven element", "Receiving element"
        ),
        Plot(
            "coupling",
            f"{side.upper()} embedded patterns",
            "Azimuth (deg)",
            "Gain (dB)",
            series,
            caption=caption,
        ),
    ]


def _advise(plan: PlannedCapture, options: ImpedanceOptions) -> list[str]:
    if plan.azimuth_deg is None:
        return []
    advice = advise_sweep(plan, options)
    if len(np.unique(plan.azimuth_deg)) == 1 and options.channel_gains is not False:
        advice.append("One reference direction gives rho or the channel gains, not both. Add a second.")
    return advice


METHOD = Method(
    "Coupling from the S-matrix and one reference wave, for dipoles and monopoles (Yamada)",
    ImpedanceOptions,
    _solve,
    lacks_network,
    _advise,
    takes_band=True,
)
