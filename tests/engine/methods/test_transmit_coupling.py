import numpy as np
import pytest

from hil.core.measurements import Measurements, SParameters
from hil.core.mismatch import mismatch_db
from hil.engine.method import solve
from hil.errors import InputError
from support.sweeps import calibrate, changed, mismatch_on, reference_capture, reference_network


@pytest.fixture(scope="module")
def patterns(shared_data):
    return reference_capture(shared_data, "full-wave/mimo8x8-tx-patterns")


@pytest.fixture(scope="module")
def network(shared_data):
    return reference_network(shared_data, "mimo8x8-tx.s8p")


def alone(network, geometry, **options):
    return solve(
        "transmit-coupling", Measurements(None, network, geometry), {"frequency_hz": "9.5 GHz", **options}
    )


@pytest.mark.parametrize(("coupling", "expected_db"), [("full", -23.5), ("neighbours", -21.3)])
def test_the_s_matrix_alone_explains_part_and_promises_nothing(patterns, network, coupling, expected_db):
    calibration = alone(network, patterns.geometry, coupling=coupling)
    assert mismatch_on(calibration, patterns) == pytest.approx(expected_db, abs=0.1)
    assert calibration.trusted and calibration.predicted_mismatch_db is None
    assert "S-matrix alone" in calibration.warnings[0]


@pytest.mark.parametrize("code", ["ideal", "m-sequence", "quadratic-alltop", "cubic-alltop"])
def test_the_corrected_replica_lowers_the_error_with_every_code(patterns, network, code):
    figures = alone(
        network, patterns.geometry, code=code, code_length=257 if "alltop" in code else 255
    ).figures
    assert figures["peak_error_db"] < figures["uncalibrated_peak_error_db"] - 5
    assert figures["on_target_error_db"] < figures["uncalibrated_on_target_error_db"] - 15


def test_gives_a_replica_for_each_frequency_of_the_file(patterns, network):
    arrays = alone(network, patterns.geometry).arrays
    np.testing.assert_array_equal(arrays["frequencies_hz"], network.frequency_hz)
    at_85 = alone(network, patterns.geometry, frequency_hz=8.5e9).arrays["replica_weights"]
    np.testing.assert_allclose(arrays["replica_weights_by_frequency"][:2], [at_85, arrays["replica_weights"]])


@pytest.mark.parametrize("convention", ["rf", "beat"])
def test_embedded_patterns_do_not_count_the_coupling_twice(patterns, network, convention):
    truth = changed(patterns, response=patterns.response * np.exp(1j * np.arange(8) ** 2)[:, None])
    sweep = truth.select(slice(0, None, 20))
    if convention == "beat":
        sweep = changed(sweep, response=sweep.response.conj(), phase_convention="beat")
    calibration = calibrate("transmit-coupling", sweep, network)
    assert mismatch_on(calibration, truth) < min(-50, calibration.predicted_mismatch_db + 1)


def test_patterns_can_serve_only_to_score_the_matrix(patterns, network):
    calibration = calibrate("transmit-coupling", patterns.select(slice(0, None, 8)), network, patterns="none")
    assert calibration.predicted_mismatch_db == pytest.approx(mismatch_on(calibration, patterns), abs=0.5)
    assert not calibration.model.depends_on_direction


def test_isolated_patterns_go_before_the_coupling(patterns, network):
    sweep = patterns.select(slice(0, None, 10))
    sines = np.sin(np.radians(sweep.azimuth_deg))[:, None]
    isolated = 1 + 0.3 * sines * np.linspace(-1, 1, 8) + 0j
    response = ((isolated * np.exp(1j * np.pi * sines * np.arange(8))) @ (np.eye(8) - network.s[1]))[
        :, :, None
    ]
    sweep = changed(sweep, response=response, isolated=isolated)
    assert mismatch_on(calibrate("transmit-coupling", sweep, network, patterns="isolated"), sweep) < -60
    with pytest.raises(InputError, match="'isolated'"):
        calibrate("transmit-coupling", patterns, network, patterns="isolated")


def test_the_ports_are_the_transmitters_unless_told_otherwise(shared_data, network):
    geometry = reference_capture(shared_data, "full-wave/mimo8x8-truth").geometry
    one_frequency = SParameters(network.frequency_hz[1:2], network.s[1:2])
    usual = alone(one_frequency, geometry, frequency_hz=None).model
    assert usual.tx.coupling is not None and usual.rx.coupling is None
    other = alone(one_frequency, geometry, side="rx").model
    assert other.rx.coupling is not None and other.tx.coupling is None


def test_warns_between_frequencies_that_are_far_apart(patterns, network):
    calibration = alone(network, patterns.geometry, frequency_hz=9e9)
    assert "finer steps" in " ".join(calibration.warnings + calibration.problems)


def test_the_s_matrix_alone_gives_its_whole_band(patterns, network):
    whole = alone(network, patterns.geometry, frequency_hz=None)
    assert whole.coverage.frequency_hz == tuple(network.frequency_hz[[0, -1]])
    for frequency_hz in network.frequency_hz[:2]:
        one = alone(network, patterns.geometry, frequency_hz=frequency_hz)
        assert mismatch_db(whole.response(20, frequency_hz=frequency_hz), one.response(20)) < -50


def test_the_plot_shows_that_the_correction_gains_on_the_target(patterns, network):
    plot = calibrate("transmit-coupling", patterns, network).plots[0]
    curves = {series.label: series.y for series in plot.series}
    assert (curves["on the target, after"] < curves["on the target, before"] - 10).all()
    assert "may rise" in plot.caption
