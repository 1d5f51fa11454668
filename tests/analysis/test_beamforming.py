import numpy as np
import pytest

from hil import analysis
from hil.errors import InputError
from support.sweeps import LIGHT, Board, calibrate, complex_noise, line, reference_capture

HALF_M = LIGHT / 77e9 / 2
SCAN = np.linspace(-90, 90, 721)


def calibrated(board):
    return calibrate("angle-table", board.responses(np.linspace(-90, 90, 61)))


@pytest.fixture(scope="module")
def board():
    return Board(line(4, 4 * HALF_M), line(4, HALF_M))


def test_undoing_the_coupling_restores_a_hamming_windows_sidelobes(board):
    sweep, echo = board.responses(np.linspace(-90, 90, 25)), board.truth(0.0)[0]

    def beam(calibration, values=echo, **settings):
        taper = analysis.hamming_taper(calibration)
        return analysis.beam_pattern(calibration, values, SCAN, taper=taper, **settings)

    coupled = calibrate("manifold", sweep, model="coupling")
    assert analysis.sidelobe_levels(beam(calibrate("average", sweep))).peak_db > -30
    assert analysis.sidelobe_levels(beam(coupled)).peak_db == pytest.approx(-39.4, abs=1)
    np.testing.assert_allclose(beam(coupled, echo.conj(), phase_convention="beat"), beam(coupled).conj())
    assert beam(coupled, coupled.response(0.0)[0])[360] == pytest.approx(1)
    assert analysis.beam_pattern(coupled, coupled.response(30.0), [30.0]) == pytest.approx(1)


def test_sidelobes_of_a_uniform_aperture_match_the_closed_form():
    levels = analysis.sidelobe_levels(np.sinc(np.linspace(-200, 200, 40001)))
    assert levels.peak_db == pytest.approx(-13.26, abs=0.01)
    assert levels.integrated_db == pytest.approx(-9.68, abs=0.05)
    with pytest.raises(InputError, match="beyond its main lobe"):
        analysis.sidelobe_levels(np.hanning(11))


def test_music_resolves_sources_closer_than_a_beamwidth_in_either_convention(board):
    calibration, rng = calibrated(board), np.random.default_rng(0)
    snapshots = np.tensordot(complex_noise(rng, (200, 2)), board.truth([20.0, 23.0]), 1)
    snapshots += 0.03 * complex_noise(rng, snapshots.shape)
    np.testing.assert_allclose(analysis.find_azimuths(calibration, snapshots, 2), [20, 23], atol=0.05)
    found = analysis.find_azimuths(calibration, snapshots.conj(), 2, phase_convention="beat")
    np.testing.assert_allclose(found, [20, 23], atol=0.05)
    with pytest.raises(InputError, match="at least as many snapshots"):
        analysis.music_spectrum(calibration, snapshots[0], 2, SCAN)


@pytest.mark.parametrize("index", [0, 359, 97])
def test_music_works_all_round_a_ring(shared_data, index):
    ring = reference_capture(shared_data, "full-wave/ring12")
    calibration = calibrate("angle-table", ring.select(slice(5, None, 10)))
    (found,) = analysis.find_azimuths(calibration, ring.response[index])
    assert (found - ring.azimuth_deg[index] + 180) % 360 - 180 == pytest.approx(0, abs=0.01)


def test_weights_for_an_uncoupled_line_are_dolph_chebyshev():
    calibration = calibrate(
        "average", Board(np.zeros((1, 3)), line(10, HALF_M), coupling=0).responses(SCAN[::60])
    )
    beam = analysis.low_sidelobe_weights(calibration, 0, 30)
    closed_form_db = -20 * np.log10(np.cosh(9 * np.arccosh(1 / np.cos(np.pi / 2 * np.sin(np.radians(15))))))
    assert beam.peak_sidelobe_db == pytest.approx(closed_form_db, abs=0.1)
    assert np.sum(beam.weights * calibration.response(0.0)) == pytest.approx(1, abs=1e-6)


def test_weights_hold_on_the_true_array_and_keep_to_the_loss_allowed(board):
    beam = analysis.low_sidelobe_weights(calibrated(board), 20, 26, max_loss_db=1.5)
    truth = board.truth(SCAN)
    level = np.abs(np.tensordot(truth, beam.weights, 2)) / np.linalg.norm(truth, axis=(1, 2))
    actual_db = 20 * np.log10(level[np.abs(SCAN - 20) >= 13].max() / level[SCAN == 20][0])
    assert actual_db == pytest.approx(beam.peak_sidelobe_db, abs=0.5)
    assert actual_db < -30 and beam.loss_db <= 1.501
