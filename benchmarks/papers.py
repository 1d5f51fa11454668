"""Each paper's figure beside ours: python -m benchmarks.papers

A figure that follows from the paper's own model must agree within 0.3 dB. One that the authors measured
on their own hardware is repeated on a full-wave array of the same kind, where only the trend can agree.
"""

import sys
import warnings
from collections.abc import Iterator

import numpy as np
from scipy.signal.windows import chebwin

from benchmarks.full_wave import Row, calibrate, capture, network, print_rows
from benchmarks.geiss import geiss_rows
from hil import analysis
from hil.analysis.directions import verify_directions
from hil.analysis.sidelobes import UniformRow, sidelobes
from hil.arrays import ComplexArray, RealArray
from hil.core.calibration import Calibration
from hil.core.capture import Capture
from hil.core.geometry import ArrayGeometry, steering, unit_vectors
from hil.networks.coupling import coupling_matrix

TOLERANCE_DB = 0.3
YANG_MODELS = ("direct", "geometry", "coupling")
MUSIC_TRIALS = 50


def agreeing(label: str, paper_db: float, ours_db: float) -> Row:
    return label, f"{paper_db:.1f} dB", f"{ours_db:.2f} dB", abs(ours_db - paper_db) <= TOLERANCE_DB


def line(count: int, spacing: float) -> RealArray:
    return np.outer(np.arange(count) * spacing, [1.0, 0, 0])


def peak_db(values: ComplexArray) -> float:
    return float(20 * np.log10(np.abs(values).max()))


def grove_rows() -> Iterator[Row]:
    for size, window, end_gain, paper_db in (
        (8, "Hamming", 1.6, -23.0),
        (16, "Hamming", 1.6, -28.7),
        (8, "Chebyshev", 1.6, -20.0),
        (16, "Chebyshev", 1.6, -22.7),
        (8, "Hamming", 1.0, -42.4),
    ):
        row = UniformRow.of(ArrayGeometry(line(size, 0.5), line(size, 0.5 * size)))
        assert row is not None
        errors = np.ones((1, size, size), complex)
        errors[0, 0] = end_gain
        with warnings.catch_warnings(action="ignore"):  # SciPy advises against so shallow a Chebyshev window.
            taper = None if window == "Hamming" else chebwin(size**2, 30)
        lobes = sidelobes(row.beams(errors, taper)[0], periodic=True)
        assert lobes is not None
        yield agreeing(
            f"Grove: sidelobe, {size}x{size}, {window}, end element at {end_gain:g}", paper_db, lobes.peak_db
        )
    sweep, truth = capture("full-wave/mimo8x8-sweep"), capture("full-wave/mimo8x8-truth")
    for label, options in (("as published", {"smoothing": False}), ("smoothed", {})):
        figures = verify_directions(calibrate("angle-table", sweep, **options), truth).figures
        gain_db = float(figures["uncalibrated_peak_sidelobe_db"] or 0) - float(
            figures["peak_sidelobe_db"] or 0
        )
        yield f"Grove: fall in peak sidelobe, {label}", "about 15 dB", f"{gain_db:.1f} dB", gain_db >= 15


def breakdown_deg(calibration: Calibration, ring: Capture, snr_db: float) -> float:
    """The least separation from which MUSIC fails in no more than 40 % of trials: Yang 2015, section 6."""
    assert ring.response is not None and ring.azimuth_deg is not None
    rng = np.random.default_rng(0)

    def noise(*shape: int) -> ComplexArray:
        return np.asarray(rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    for separation_deg in range(30, 0, -1):
        true_deg = np.array([100.0, 100 + separation_deg])
        vectors = ring.response[np.isin(ring.azimuth_deg, true_deg), 0]
        vectors = vectors / np.sqrt(np.mean(np.abs(vectors) ** 2))
        scan_deg = np.arange(100 - separation_deg, 100 + 2 * separation_deg, 0.1)
        failures = 0
        for _ in range(MUSIC_TRIALS):
            snapshots = noise(100, 2) @ vectors + noise(100, 12) * 10 ** (-snr_db / 20)
            found_deg = analysis.find_azimuths(calibration, snapshots[:, None], 2, scan_deg, 45.0)
            failures += len(found_deg) < 2 or np.abs(found_deg - true_deg).max() > separation_deg / 2
        if failures > 0.4 * MUSIC_TRIALS:
            return separation_deg + 1
    return 1


def yang_rows() -> Iterator[Row]:
    ring = capture("full-wave/ring12")

    def published(step_deg: int) -> list[Calibration]:
        sweep = ring.select(slice(0, None, step_deg))
        return [calibrate("manifold", sweep, model=model, interpolation="linear") for model in YANG_MODELS]

    for step_deg in (10, 20, 30):
        errors_db = [verify_directions(calibration, ring).mismatch_db for calibration in published(step_deg)]
        ours = " > ".join(f"{error_db:.1f}" for error_db in errors_db) + " dB"
        is_ranked = errors_db[0] > errors_db[1] > errors_db[2]
        yield f"Yang: interpolation error, {step_deg} deg steps", " > ".join(YANG_MODELS), ours, is_ranked
    # At the paper's 10 dB, noise limits this ring as much as calibration does. The exact response shows by how much.
    calibrations = [*published(21), calibrate("manifold", ring, model="direct", interpolation="spline")]
    for snr_db, paper in ((10, "9, 7, 5 deg"), (30, "the same order")):
        direct, geometry, coupling, exact = (
            breakdown_deg(calibration, ring, snr_db) for calibration in calibrations
        )
        ours = f"{direct}, {geometry}, {coupling} deg (exact response {exact})"
        is_ranked = direct > geometry and (geometry > coupling or geometry == coupling == exact)
        yield f"Yang: least separation for MUSIC, 21 deg steps, SNR {snr_db} dB", paper, ours, is_ranked


def yamada_rows() -> Iterator[Row]:
    reference, s = capture("full-wave/dipoles-048-reference"), network("dipoles-048.s4p")
    phase_deg = float(
        calibrate("impedance", reference, s, fit_rho_magnitude=False).figures["rho_phase_deg"] or 0
    )
    yield (
        "Yamada: phase of rho, 0.48 wavelength dipoles",
        "-9.3 deg",
        f"{phase_deg:.2f} deg",
        abs(phase_deg + 9.3) <= 0.3,
    )


def babur_rows() -> Iterator[Row]:
    sines = np.linspace(-1, 1, 201)

    def error(size: int, rho: float, is_full: bool) -> ComplexArray:
        apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        coupling = np.eye(size) + rho / np.maximum(apart, 1) * ((apart > 0) if is_full else (apart == 1))
        ideal, codes = np.exp(1j * np.pi * np.outer(sines, np.arange(size))), analysis.codes("ideal", size)
        return np.asarray(analysis.angle_angle(codes, ideal @ coupling - ideal, ideal))

    for size, rho, is_full, paper_db in (
        (8, 0.1, False, -15.1),
        (8, 0.2, False, -9.1),
        (8, 0.1, True, -9.3),
        (8, 0.2, True, -3.3),
        (16, 0.1, True, -6.4),
    ):
        label = (
            f"Babur: peak error, {size} elements, rho {rho} {'/ distance' if is_full else 'to neighbours'}"
        )
        yield agreeing(label, paper_db, peak_db(error(size, rho, is_full)))

    s, positions_m = network("mimo8x8-tx.s8p"), capture("full-wave/mimo8x8-tx-patterns").tx_positions_m
    ideal = steering(positions_m, unit_vectors(np.linspace(-60, 60, 121)), s.frequency_hz[0], "rf")
    whole, codes = coupling_matrix(s.s[0]), analysis.codes("m-sequence", 8)
    neighbours = np.triu(np.tril(whole, 1), -1)
    radiated, perfect = (ideal @ whole)[60], analysis.range_angle(codes, ideal[60], ideal)
    before_db = peak_db(analysis.range_angle(codes, radiated, ideal) - perfect)
    for label, replicas in (
        ("neighbours, subtracted", analysis.replica_weights(ideal @ neighbours, ideal, "subtract")),
        ("whole matrix, divided", analysis.replica_weights(ideal @ whole, ideal, "divide")),
    ):
        after_db = peak_db(analysis.range_angle(codes, radiated, replicas) - perfect)
        ours = f"{before_db - after_db:.1f} dB ({before_db:.1f} to {after_db:.1f})"
        yield f"Babur: gain at 8.5 GHz, {label}", "10.5 dB (-14.2 to -24.7)", ours, before_db - after_db >= 8


def main() -> int:
    rows = [*geiss_rows(), *grove_rows(), *yang_rows(), *yamada_rows(), *babur_rows()]
    return print_rows(("Figure", "Paper", "Ours"), rows)


if __name__ == "__main__":
    sys.exit(main())
