import warnings
from dataclasses import replace

import numpy as np
import pytest

import hil
from hil.engine.methods.family.predictor import Design as Prepared, Predictor
from hil.engine.methods.family.trials import leave_each_out
from scenes.families import Design, mismatch_db
from support.cli import hil_command

MIMO = Design(2, 4)
THREE_DEG, PROBES_DEG = [-40, 0, 40], np.linspace(-50, 50, 41)
pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("family") / "board.h5"


@pytest.fixture(scope="module")
def family(file):
    """Twelve units, each at angles of its own, and five that have no place among them."""
    rng = np.random.default_rng(0)

    def swept(unit):
        return unit.capture(np.linspace(-53, 53, count := rng.integers(14, 19)) + rng.uniform(-2, 2, count))

    units = [swept(MIMO.unit(number)) for number in range(12)]
    odd = [swept(MIMO.unit(12, loose=0.15)), swept(MIMO.unit(13, weak_db=-12)), swept(Design(1, 4).unit(14))]
    with warnings.catch_warnings(action="ignore"):
        return hil.learn(*units, *odd, MIMO.unit(15).capture(THREE_DEG), units[0], out=file)


def scored(family, unit, *arguments, **options):
    calibration = hil.calibrate("family", unit.capture(THREE_DEG, 0, *arguments, **options), family=family)
    return calibration, mismatch_db(
        calibration.response(PROBES_DEG, phase_convention="rf"), unit.response(PROBES_DEG)
    )


def test_the_reference_units_reach_minus_40_db_as_predicted_and_the_stranger_is_refused(
    shared_data, tmp_path
):
    folder, file = shared_data / "family", tmp_path / "family.h5"
    learned = hil_command("learn", folder / "learn", "--out", file, "--json").json
    assert (learned["units"], learned["left_out"]) == (30, [])
    scores_db = []
    for number in range(100, 110):
        calibration = hil.calibrate("family", folder / f"new/unit{number}.npz", family=file)
        truth = np.load(folder / f"new/unit{number}-truth.npz")
        scores_db.append(mismatch_db(calibration.response(truth["azimuth_deg"]), truth["response"]))
        assert calibration.trusted
        assert abs(scores_db[-1] - calibration.predicted_mismatch_db) < 5
    assert np.median(scores_db) < -40
    assert learned["plans"][2]["expected_mismatch_db"] == pytest.approx(np.median(scores_db), abs=2)
    stranger = ["calibrate", "family", folder / "new/stranger.npz", "--set", f"family={file}"]
    outcome = hil_command(*stranger, "--out", tmp_path / "stranger.h5")
    assert (outcome.status, "does not belong" in outcome.err) == (1, True)


def test_odd_units_are_left_out_each_for_its_reason(family):
    reasons = dict(family.left_out)
    expected = {
        13: "patterns differ",
        14: "RX3",
        15: "number of channels",
        16: "3 directions",
        17: "that of unit 1",
    }
    assert len(reasons) == 5
    assert all(words in reasons[f"unit {number}"] for number, words in expected.items())


def test_more_angles_are_expected_to_do_better(family):
    expected_db = [plan.expected_mismatch_db for plan in family.plans]
    assert [len(plan.azimuth_deg) for plan in family.plans] == list(range(1, 8))
    assert expected_db[0] > expected_db[2] + 6 > expected_db[6] + 6


@pytest.mark.parametrize("form", [{}, {"range_m": 1.5, "as_samples": True}, {"snr_db": 28}], ids=str)
def test_a_new_unit_is_calibrated_as_predicted(family, file, form):
    calibration, true_db = scored(file, MIMO.unit(100), **form)
    assert (calibration.trusted, calibration.options["family"]) == (True, family.label)
    assert true_db < 5 - form.get("snr_db", 40)
    assert abs(true_db - calibration.predicted_mismatch_db) < 5
    assert calibration.phase_convention == ("beat" if form.get("as_samples") else "rf")


@pytest.mark.parametrize(
    ("unit", "words"),
    [
        (replace(MIMO, seed=1).unit(100), "another design"),
        (MIMO.unit(100, loose=0.1), "a defect"),
        (MIMO.unit(100, weak_db=-10), "RX3"),
        (MIMO.unit(100, process=12), "process"),
    ],
)
def test_a_unit_that_does_not_belong_is_not_trusted(family, unit, words):
    assert words in " ".join(scored(family, unit)[0].problems)


def test_one_near_direction_cannot_show_where_the_unit_sits(family):
    near = replace(hil.load_capture(MIMO.unit(100).capture([0])), range_m=np.array([2.0]))
    assert hil.calibrate("family", near, family=family).unchecked[1].startswith("Where the unit sits")


def test_one_direction_cannot_show_whether_it_belongs_and_says_so(family):
    calibration = hil.calibrate("family", MIMO.unit(100).capture([0]), family=family)
    assert calibration.unchecked[0].startswith("Whether the unit is of this design at all")
    assert calibration.predicted_mismatch_db > family.plans[2].expected_mismatch_db + 6


@pytest.mark.parametrize("circular", [False, True])
def test_the_closed_form_of_leaving_out_is_what_leaving_out_gives(family, circular):
    family = replace(family, tuning=replace(family.tuning, circular=circular))
    nodes, noise = np.array([10, 60, 110]), np.full(3, family.noise)
    whole = Predictor(design := Prepared(family), design.nodes.select(nodes), noise)
    others = Prepared(replace(family, deviations=family.deviations[1:]))
    without = Predictor(others, others.nodes.select(nodes), noise)
    without.inverse = np.linalg.inv(without.likeness(without.seen.units) + whole.price * np.eye(11))
    own = (family.deviations[0] - family.deviations[1:].mean(axis=0)).reshape(-1, 8, 1)
    left = own - others.nodes.units @ without.inverse @ without.likeness(own[nodes])
    error = left - others.own_part(others.nodes, without.explain(left[nodes])[0])
    assert leave_each_out(whole).unseen[0] == pytest.approx(np.mean(np.abs(error) ** 2), rel=0.05)


def test_bad_input_is_refused_with_its_cure(family, file, tmp_path):
    capture, content = MIMO.unit(100).capture(THREE_DEG), bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / "flipped.h5").write_bytes(content)
    hil.save_calibration(hil.calibrate("family", capture, family=family), tmp_path / "unit.h5")
    for data, named, words in (
        (capture, tmp_path / "flipped.h5", "checksum"),
        (capture, tmp_path / "absent.h5", "hil learn"),
        (capture, tmp_path / "unit.h5", "not a family"),
        (capture, 7, "hil learn"),
        (Design(1, 4).unit(1).capture(THREE_DEG), family, "own family"),
        (MIMO.unit(1).capture([70, 80]), family, "no measured direction"),
    ):
        with pytest.raises(hil.InputError, match=words):
            hil.calibrate("family", data, family=named)
    assert not hil.calibrate("family", capture | {"frequency_hz": 78e9}, family=family).trusted
    with pytest.raises(hil.InputError, match="3 or more units"):
        hil.learn(capture, tmp_path / "unit.h5")
    with pytest.raises(hil.InputError, match="--force"):
        hil.learn(capture, out=file)
