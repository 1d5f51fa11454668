import numpy as np
import pytest

import hil
from hil.analysis.directions import verify_directions
from hil.core.chirp import Chirp
from hil.core.measurements import Measurements
from hil.engine.method import PlannedCapture, find_method, solve
from hil.errors import HilWarning, InputError
from support.sweeps import Board, calibrate, changed, complex_noise, mismatch_on, reference_capture

AZIMUTHS = np.linspace(-60, 60, 25)
BETWEEN = AZIMUTHS[:-1] + 2.5


@pytest.fixture(scope="module")
def mimo(shared_data):
    return [reference_capture(shared_data, f"full-wave/mimo8x8-{name}") for name in ("sweep", "truth")]


def test_smoothing_beats_the_published_form_which_beats_the_baselines(mimo):
    sweep, truth = mimo
    ways = [
        ("angle-table", {}),
        ("angle-table", {"smoothing": False}),
        ("angle-table", {"sectors_deg": [-30, 30]}),
        ("average", {}),
        ("boresight", {}),
    ]
    calibrations = [calibrate(method, sweep, **options) for method, options in ways]
    scores = [verify_directions(calibration, truth) for calibration in calibrations]
    sidelobes_db = [score.figures["peak_sidelobe_db"] for score in scores]
    assert sidelobes_db == sorted(sidelobes_db)
    assert sidelobes_db[0] <= -41.5
    assert sidelobes_db[3] == pytest.approx(-26.5, abs=0.3)
    for calibration, score in zip(calibrations, scores, strict=True):
        assert calibration.trusted and not calibration.warnings
        assert calibration.predicted_mismatch_db == pytest.approx(score.mismatch_db, abs=1.5)


@pytest.mark.parametrize("points", [5, 7, 12, 20, 27, 35])
def test_the_prediction_is_honest_part_way_through_a_coarse_to_fine_sweep(mimo, points):
    sweep, truth = mimo
    order = dict.fromkeys(
        int(index) for level in range(7) for index in np.linspace(0, 140, 2**level + 1).round()
    )
    calibration = calibrate("angle-table", sweep.select(list(order)[:points]))
    assert -2 < calibration.predicted_mismatch_db - mismatch_on(calibration, truth) < 6


def test_calibrates_a_real_array_that_geometry_does_not_fit(shared_data):
    sweep, check = (
        reference_capture(shared_data, f"measured/qca6310/cut-{name}") for name in ("sweep", "check")
    )
    calibration = calibrate("angle-table", sweep)
    assert calibration.trusted and not calibration.warnings
    assert mismatch_on(calibration, check) <= -14
    assert calibration.predicted_mismatch_db == pytest.approx(mismatch_on(calibration, check), abs=1.5)
    assert calibrate("average", sweep).trusted


def test_calibrates_a_measured_hemisphere_from_scattered_directions(shared_data):
    hemisphere = reference_capture(shared_data, "measured/qca6310/hemisphere")
    order = np.random.default_rng(0).permutation(hemisphere.points)
    calibration = calibrate("angle-table", hemisphere.select(order[:400]))
    assert calibration.trusted
    assert mismatch_on(calibration, hemisphere.select(order[400:900])) < -13


def test_order_wrapping_and_common_factors_do_not_matter():
    board = Board.ti()
    capture = board.responses(AZIMUTHS, snr_db=30)
    order = board.rng.permutation(25)
    factors = 10 * complex_noise(board.rng, (25, 1, 1))
    other = changed(capture, response=(capture.response * factors)[order], azimuth_deg=AZIMUTHS[order] % 360)
    as_first = changed(board.responses(BETWEEN), response=calibrate("angle-table", capture).response(BETWEEN))
    assert mismatch_on(calibrate("angle-table", other), as_first) < -80


def test_repeats_are_averaged_and_do_not_flatter_the_prediction():
    board, coarse = Board.ti(), np.linspace(-60, 60, 5)
    calibration = calibrate("angle-table", board.responses(np.tile(coarse, 8), snr_db=40))
    assert calibration.figures["directions"] == 5
    assert calibration.predicted_mismatch_db > mismatch_on(calibration, board.responses(BETWEEN)) - 3


@pytest.mark.parametrize("options", [{}, {"smoothing": False, "interpolation": "spline"}])
def test_tabulates_azimuth_and_elevation(options):
    board = Board.ti()
    angles = [axis.ravel() for axis in np.meshgrid(np.linspace(-60, 60, 13), np.linspace(-30, 30, 5))]
    calibration = calibrate("angle-table", board.responses(*angles, snr_db=50), **options)
    assert mismatch_on(calibration, board.responses(*board.rng.uniform(-30, 30, (2, 50)))) < -48


@pytest.mark.parametrize("varies", [False, True])
def test_keeps_errors_that_belong_to_neither_side(varies):
    board = Board.ti()
    phases = board.rng.uniform(-1, 1, (3, 4))

    def spoilt(azimuths, snr_db=None):
        capture = board.responses(azimuths, snr_db=snr_db)
        amount = 1 + varies * 0.3 * np.sin(np.radians(azimuths))[:, None, None]
        return changed(capture, response=capture.response * np.exp(1j * phases * amount))

    calibration = calibrate("angle-table", spoilt(AZIMUTHS, 40))
    assert not calibration.figures["separable"]
    assert mismatch_on(calibration, spoilt(BETWEEN)) < -40


def test_sectors_change_exactly_at_their_boundaries():
    board = Board.ti()
    calibration = calibrate("angle-table", board.responses(AZIMUTHS), sectors_deg=["-20 deg", 30])
    factors = calibration.coefficients([-60, -20.01, -19.99, 29.99, 30.01, 60])
    np.testing.assert_allclose(factors[::2], factors[1::2])
    assert np.abs(np.diff(factors[::2], axis=0)).max(axis=(1, 2)).min() > 0.01
    with pytest.raises(InputError, match="without a measured direction"):
        calibrate("angle-table", board.responses(AZIMUTHS), sectors_deg=[75])


@pytest.mark.parametrize("method", ["angle-table", "average", "boresight", "manifold"])
def test_one_direction_is_exact_there_and_promises_nothing_else(method):
    board = Board.ti()
    calibration = calibrate(method, board.responses([0.0]))
    assert calibration.trusted and calibration.predicted_mismatch_db is None
    assert mismatch_on(calibration, board.responses([0.0])) < -100
    with pytest.warns(HilWarning, match="outside"):
        calibration.response(30)


def test_says_when_the_angles_are_too_few():
    assert "Too few angles" in calibrate("angle-table", Board.ti().responses([-60.0, 0, 60])).warnings[0]


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_takes_the_near_field_amplitude_from_the_data(exponent):
    board, azimuths = Board.grove(coupling=0), np.linspace(-70, 70, 15)
    near = board.beat(azimuths, 5.0, 0.0, 1)[..., 0].conj()
    flat = np.abs(board.truth(azimuths))
    capture = board.responses(azimuths)
    capture = changed(
        capture, response=near * (np.abs(near) / flat) ** (exponent - 1), range_m=np.full(15, 5.0)
    )
    calibration = calibrate("angle-table", capture)
    assert calibration.figures["spreading_exponent"] == pytest.approx(exponent, abs=0.05)
    assert mismatch_on(calibration, board.responses(azimuths)) < -55


def test_survives_its_file(tmp_path, mimo):
    calibration = calibrate("angle-table", mimo[0].select(slice(0, None, 10)))
    hil.save_calibration(calibration, tmp_path / "calibration.h5")
    loaded = hil.load_calibration(tmp_path / "calibration.h5")
    np.testing.assert_array_equal(
        loaded.response(BETWEEN, range_m=3.0), calibration.response(BETWEEN, range_m=3.0)
    )
    assert loaded.summary() == calibration.summary()


def test_says_what_the_data_lacks():
    with pytest.raises(InputError, match="azimuth_deg"):
        calibrate("angle-table", changed(Board.ti().responses([0.0]), azimuth_deg=None))
    with pytest.raises(InputError, match="samples or responses"):
        solve("average", Measurements())


def test_advises_on_a_plan():
    method, geometry = find_method("angle-table"), Board.ti().responses([0.0]).geometry
    chirp = Chirp(76e9, 1.5e13, 1e6, 128)
    assert method.advise(PlannedCapture(geometry, chirp, azimuth_deg=AZIMUTHS), method.options()) == []
    plan = PlannedCapture(geometry, chirp, azimuth_deg=np.array([-60.0, 0, 60]))
    advice = " ".join(method.advise(plan, method.options(range_window_m=(5, 50))))
    assert "chirp sees only" in advice and "60 deg apart" in advice
