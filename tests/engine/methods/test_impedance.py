import numpy as np
import pytest

from hil import analysis
from hil.analysis.directions import verify_directions
from hil.core.chirp import Chirp
from hil.core.geometry import ArrayGeometry
from hil.core.measurements import Measurements, SParameters
from hil.engine.method import solve
from hil.errors import InputError
from support.sweeps import LIGHT, calibrate, changed, mismatch_on, reference_capture, reference_network

GAINS = np.array([1, 1.2, 0.8, 1]) * np.exp(1j * np.array([0, 2, 1, -1]))


def dipoles(shared_data, name="048"):
    reference, truth = (
        reference_capture(shared_data, f"full-wave/dipoles-{name}-{part}") for part in ("reference", "truth")
    )
    return (
        reference,
        reference_network(shared_data, f"dipoles-{name}.s4p"),
        truth.select(np.abs(truth.azimuth_deg) <= 60),
    )


def alone(network, geometry, **options):
    return solve("impedance", Measurements(None, network, geometry), {"frequency_hz": 2.4e9, **options})


def test_reproduces_the_paper(shared_data):
    reference, network, truth = dipoles(shared_data)
    calibration = calibrate("impedance", reference, network)
    figures = verify_directions(calibration, truth).figures
    assert calibration.trusted and not calibration.warnings
    assert calibration.figures["rho_phase_deg"] == pytest.approx(-9.3, abs=0.3)
    assert figures["direction_error_deg"] <= 0.1
    assert figures["uncalibrated_direction_error_deg"] == pytest.approx(2.54, abs=0.02)


@pytest.mark.parametrize("name", ["048", "020", "uneven"])
def test_one_wave_predicts_the_accuracy_elsewhere(shared_data, name):
    reference, network, truth = dipoles(shared_data, name)
    calibration = calibrate("impedance", reference, network)
    assert calibration.predicted_mismatch_db == pytest.approx(mismatch_on(calibration, truth), abs=3)
    assert any("wavelengths apart" in warning for warning in calibration.warnings) == (name != "048")


def test_without_a_wave_gives_the_conventional_matrix_and_says_so(shared_data):
    reference, network, truth = dipoles(shared_data)
    calibration = alone(network, reference.geometry)
    assert "conventional" in calibration.warnings[0] and calibration.predicted_mismatch_db is None
    assert verify_directions(calibration, truth).figures["direction_error_deg"] == pytest.approx(
        1.38, abs=0.02
    )
    assert mismatch_on(alone(network, reference.geometry, rho_phase_deg=-9.3), truth) < -45


def test_finds_an_unknown_direction_together_with_rho(shared_data):
    reference, network, truth = dipoles(shared_data)
    calibration = calibrate("impedance", changed(reference, azimuth_deg=None, elevation_deg=None), network)
    assert calibration.trusted
    assert calibration.figures["reference_azimuth_deg"] == pytest.approx(50, abs=0.3)
    assert mismatch_on(calibration, truth) < min(-42, calibration.predicted_mismatch_db + 3)


def test_imbalanced_channels_need_a_second_direction_for_rho(shared_data):
    _, network, truth = dipoles(shared_data)
    truth = changed(truth, response=truth.response * GAINS)
    one, two = (calibrate("impedance", truth.select(points), network) for points in ([110], [30, 110]))
    assert "Add a second direction" in one.warnings[0] and mismatch_on(one, truth) < -22
    assert two.figures["rho_phase_deg"] == pytest.approx(-9.3, abs=0.3)
    assert mismatch_on(two, truth) < -45


def test_a_result_from_the_vna_is_right_on_fmcw_samples(shared_data):
    reference, network, truth = dipoles(shared_data)

    def as_samples(capture):
        frequencies_hz = 2.4e9 + 1e6 * np.linspace(-1, 1, 64)
        tone = np.exp(4j * np.pi * frequencies_hz * 900 / LIGHT)
        chirp = Chirp(frequencies_hz[0], 1e6 * (frequencies_hz[1] - frequencies_hz[0]), 1e6, 64)
        samples = capture.response.conj()[:, None, ..., None] * tone
        return changed(capture, response=None, samples=samples, chirp=chirp, phase_convention="beat")

    from_vna, from_radar = (
        calibrate("impedance", wave, network) for wave in (reference, as_samples(reference))
    )
    assert from_radar.phase_convention == "beat"
    assert from_radar.figures["rho_phase_deg"] == pytest.approx(from_vna.figures["rho_phase_deg"], abs=0.05)
    assert verify_directions(from_vna, as_samples(truth)).mismatch_db < -45
    assert mismatch_on(from_radar, truth) < -45
    corrected = from_vna.correct(truth.response.conj(), phase_convention="beat")[:, 0]
    ideal = np.exp(-2j * np.pi * 0.48 * np.outer(np.sin(np.radians(truth.azimuth_deg)), np.arange(4)))
    assert analysis.mismatch_db(corrected, ideal) < -42


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda wave: changed(wave, response=wave.response.conj()), "phase convention"),
        (lambda wave: changed(wave, azimuth_deg=-wave.azimuth_deg), "its sign"),
        (lambda wave: changed(wave, azimuth_deg=wave.azimuth_deg - 25), "The angle"),
    ],
)
def test_channel_gains_do_not_hide_a_wrongly_described_wave(shared_data, spoil, cause):
    reference, network, _ = dipoles(shared_data)
    assert cause in calibrate("impedance", spoil(reference), network).problems[0]


@pytest.mark.parametrize(
    ("load", "ohms"),
    [("75-20j", 75 - 20j), ("1 kohm", 1000), ([50, "30+j10", 75, 50], [50, 30 + 10j, 75, 50])],
)
def test_any_load_agrees_with_circuit_theory(shared_data, load, ohms):
    import skrf

    reference, network, _ = dipoles(shared_data)
    impedance, loads = skrf.network.s2z(network.s[1:2], 50)[0], np.diag(np.broadcast_to(ohms, 4))
    expected = loads @ np.linalg.inv(impedance + loads)
    found = alone(network, reference.geometry, load_impedance_ohm=load).arrays["rx_coupling"]
    np.testing.assert_allclose(found / found[0, 0], expected / expected[0, 0], atol=1e-9)
    np.testing.assert_allclose(analysis.impedance_matrix(network.s[1]), impedance)


def test_embedded_patterns_follow_the_full_wave_ones(shared_data):
    reference, network, truth = dipoles(shared_data)
    patterns = analysis.embedded_patterns(network.s[1], reference.rx_positions_m, 2.4e9, truth.azimuth_deg)
    assert analysis.mismatch_db(patterns, truth.response) < -29


def spoilt(network, change):
    s = network.s.copy()
    return SParameters(network.frequency_hz, s if (new := change(s)) is None else new)


def put(value, *places):
    def change(s):
        for row, column in places:
            s[:, row, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: 3 * s, "not passive"),
        (lambda s: s * (1 - 0.9 * np.tri(4, k=-1)), "not reciprocal"),
        (lambda s: s[:, [0, 3, 1, 2]][:, :, [0, 3, 1, 2]], "another order"),
        (put(np.nan, (0, 1), (1, 0), (1, 2), (2, 1), (2, 3), (3, 2)), "1-2, 2-3, 3-4 were not measured"),
        (lambda s: s * np.outer([1, 1, 1, 0], [1, 1, 1, 0]) + np.diag([0, 0, 0, 0.995]), "Port 4 reflects"),
        (lambda s: 0 * s + np.full((4, 4), 0.249), "ill-conditioned"),
    ],
)
def test_distrusts_a_matrix_that_cannot_be_the_arrays(shared_data, change, cause):
    reference, network, _ = dipoles(shared_data)
    assert cause in " ".join(alone(spoilt(network, change), reference.geometry).problems)


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        (put(np.nan, (0, 1)), "1-2 were measured one way only"),
        (put(np.nan, (0, 1), (1, 0)), "1-2 were not measured. Pairs spaced alike"),
        (put(np.nan, (0, 3), (3, 0)), "1-4 were not measured, and their coupling was taken as zero"),
    ],
)
def test_names_the_pairs_that_were_not_measured(shared_data, change, remark):
    reference, network, truth = dipoles(shared_data)
    calibration = calibrate("impedance", reference, spoilt(network, change))
    assert calibration.trusted and remark in calibration.warnings[0]
    assert mismatch_on(calibration, truth) < -22


def test_interpolates_between_the_files_frequencies(shared_data):
    reference, network, truth = dipoles(shared_data)
    ends = SParameters(network.frequency_hz[::2], network.s[::2])
    assert mismatch_on(calibrate("impedance", reference, ends), truth) < -38


def test_refuses_a_frequency_or_ports_that_do_not_match(shared_data):
    reference, network, _ = dipoles(shared_data)
    with pytest.raises(InputError, match=r"outside the S-matrix, which spans 2\.35 to 2\.45 GHz"):
        alone(network, reference.geometry, frequency_hz=2.4)
    with pytest.raises(InputError, match=r"capture is at 2\.4 GHz"):
        calibrate("impedance", reference, network, frequency_hz=2.45e9)
    with pytest.raises(InputError, match="4 ports, but the array has 1 tx and 3 rx"):
        alone(network, ArrayGeometry(np.zeros((1, 3)), reference.rx_positions_m[:3]))
    with pytest.raises(InputError, match="positions"):
        alone(network, None)


def test_ports_may_be_the_transmitters_and_then_the_receivers(shared_data):
    reference, network, _ = dipoles(shared_data)
    model = alone(network, ArrayGeometry(reference.rx_positions_m[:2], reference.rx_positions_m[2:])).model
    whole = np.eye(4) - network.s[1]
    for side, block in ((model.tx, whole[:2, :2]), (model.rx, whole[2:, 2:])):
        np.testing.assert_allclose(side.coupling / side.coupling[0, 0], block / block[0, 0])
