from dataclasses import replace

import numpy as np
import pytest

import hil
from hil import extend
from hil.core.mismatch import mismatch_per_direction, power_db
from hil.engine.progress import Stage
from hil.engine.sweeps.band import fitting
from scenes.bands import BandRange

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
ROOM = BandRange(
    layout="line4", frequencies_hz=np.linspace(24e9, 28e9, 41), azimuth_deg=np.linspace(-60, 60, 17)
)


def calibrate(scene, method="angle-table", **options):
    return hil.calibrate(method, scene.fields(), **options)


def lists_a_second_path(calibration):
    return any("second path" in text for text in calibration.unchecked)


@pytest.fixture(scope="module")
def calibration():
    return calibrate(ROOM)


def test_the_reference_band_is_right_to_its_ends(shared_data):
    found, truth = (
        hil.calibrate("angle-table", shared_data / "ranges/band.npz"),
        np.load(shared_data / "ranges/band-truth.npz"),
    )
    response = found.response(truth["azimuth_deg"], frequency_hz=truth["frequency_hz"][::5])
    errors = [
        mismatch_per_direction(response[:, at], truth["response"][:, 5 * at]).mean() for at in range(21)
    ]
    assert found.trusted and found.frequency_hz == 27e9 and not lists_a_second_path(found)
    assert power_db(max(errors[2:-2])) < -44 and power_db(max(errors)) < -38
    assert found.predicted_mismatch_db == pytest.approx(power_db(np.mean(errors)), abs=3)


SCENES = {
    "a new phase at each point": replace(
        ROOM, common="point", pivot_m=(0.04, -0.05, 0), frequencies_hz=np.linspace(24e9, 30e9, 61)
    ),
    "a new phase at each frequency": replace(ROOM, common="frequency"),
    "cables that wrap": replace(ROOM, cables_m=1.0),
    "uneven": replace(ROOM, frequencies_hz=np.geomspace(22e9, 30e9, 70)),
    "with a gap": replace(ROOM, frequencies_hz=np.delete(np.linspace(24e9, 28e9, 61), slice(20, 28))),
    "long": replace(ROOM, frequencies_hz=np.linspace(24e9, 28e9, 2001), snr_db=25),
    "narrow": replace(ROOM, frequencies_hz=np.linspace(24e9, 24.02e9, 21), paths=()),
    "two frequencies": replace(ROOM, frequencies_hz=np.array([24e9, 24.2e9]), paths=(), snr_db=45),
    "mimo": replace(ROOM, layout="mimo2x4", frequencies_hz=np.linspace(24e9, 28e9, 61)),
    "a wall within a feed's reach": replace(ROOM, layout="line8", paths=((0.25, 0.22, 35.0),)),
    "walls nearly as strong": replace(ROOM, layout="line8", paths=((0.7, 1.0, 30.0), (0.6, 0.5, -40.0))),
    "no noise": replace(ROOM, snr_db=300),
}


@pytest.mark.parametrize("name", SCENES)
def test_any_band_is_fitted_as_predicted(name):
    found = calibrate(SCENES[name])
    true_db = SCENES[name].mismatch_db(found, 7)
    assert found.trusted and found.coverage.frequency_hz == tuple(SCENES[name].frequencies_hz[[0, -1]])
    assert true_db < -36 and -9 < true_db - found.predicted_mismatch_db < 5


@pytest.mark.parametrize(
    ("method", "options", "most_db"),
    [
        ("manifold", {"model": "coupling"}, -42),
        ("manifold", {"model": "direct", "interpolation": "spline"}, -38),
        ("angle-table", {"smoothing": False}, -38),
        ("angle-table", {"sectors_deg": [0]}, -20),
        ("average", {}, -17),
        ("boresight", {}, -15),
        ("best", {"methods": ["angle-table"]}, -42),
    ],
)
def test_every_method_takes_the_band(method, options, most_db):
    found = calibrate(ROOM, method, **options)
    true_db = ROOM.mismatch_db(found, 7)
    assert found.coverage.frequency_hz == (24e9, 28e9) and true_db < min(
        most_db, found.predicted_mismatch_db + 5
    )
    assert len({plot.title for plot in found.plots}) == len(found.plots)


@pytest.mark.parametrize("whose", ["probe", "elements"])
def test_what_rings_is_not_taken_for_the_room(whose):
    def ringing(frequencies_hz):
        own_hz = 26e9 * (1 + 0.01 * np.array([1, -1, 0.4, 0]) * (whose == "elements"))
        return 1 / (
            1 + 20j * (frequencies_hz[:, None, None] / own_hz - own_hz / frequencies_hz[:, None, None])
        )

    class Ringing(BandRange):
        def _response(self, sources, frequencies_hz):
            return super()._response(sources, frequencies_hz) * ringing(frequencies_hz)

    scene = Ringing(**vars(replace(ROOM, paths=ROOM.paths[1:])))
    found = calibrate(scene)
    assert scene.mismatch_db(found, 7) < -38 and found.predicted_mismatch_db < -38 and not found.warnings


def test_the_calls_of_one_frequency_keep_their_shapes(calibration, tmp_path):
    hil.save_calibration(calibration, tmp_path / "band.h5")
    again = hil.load_calibration(tmp_path / "band.h5")
    assert again.frequency_hz == 26e9 and again.response([0, 5]).shape == (2, 1, 4)
    assert again.arrays["rx_table"].shape == (17, 4)
    ideal = again.model.geometry.ideal_response(extend.unit_vectors(20.0), 27.13e9, "rf")
    corrected = again.correct(ROOM.truth([20.0], 0, [27.13e9])[:, 0], 20.0, frequency_hz=27.13e9)
    assert mismatch_per_direction(corrected, ideal)[0] < 1e-4
    one = calibrate(ROOM, frequency_hz=25e9)
    assert one.coverage.frequency_hz == (25e9, 25e9) and lists_a_second_path(one)


def test_the_gate_is_shown(calibration):
    assert {"Delay profile and gate", "Predicted mismatch over frequency"} <= {
        plot.title for plot in calibration.plots
    }
    assert calibration.figures["direct_path_m"] == pytest.approx(1.5 + 0.615, abs=0.02)
    assert calibration.figures["gated_out_db"] == pytest.approx(power_db(0.25**2 + 0.15**2), abs=2)


@pytest.mark.parametrize("window_m", [(1.2, 1.9), (1.8, 2.5)], ids=["about the range", "cables included"])
def test_a_window_sets_the_gate(window_m):
    found = calibrate(ROOM, range_window_m=window_m)
    assert found.figures["gate_far_m"] == pytest.approx(2.5, abs=0.04) and ROOM.mismatch_db(found, 5) < -40


def test_a_window_that_holds_a_wall_pays_for_it():
    found = calibrate(ROOM, range_window_m=(1.3, 2.6))
    assert found.predicted_mismatch_db == pytest.approx(ROOM.mismatch_db(found, 5), abs=4)
    assert found.predicted_mismatch_db > -20 and "Narrow range_window_m" in " ".join(
        found.warnings + found.problems
    )


def test_a_window_on_a_wall_is_not_trusted_and_one_that_shuts_out_crosstalk_is():
    assert "on a reflection" in calibrate(ROOM, "average", range_window_m=(2.7, 3.1)).problems[0]
    fields = ROOM.fields()
    fields["response"] += 4 * np.exp(-2j * np.pi * ROOM.frequencies_hz * 3e-9)[:, None, None] * [1, 1j, -1, 1]
    found = hil.calibrate("angle-table", fields, range_window_m=(1.9, 2.4))
    assert found.trusted and ROOM.mismatch_db(found, 5) < -38


def test_a_window_is_never_ignored():
    with pytest.raises(hil.InputError, match=r"holds no path. The strongest is at 2\.1"):
        calibrate(ROOM, range_window_m=(0.9, 1.2))
    with pytest.raises(hil.InputError, match="common phase of its own"):
        calibrate(replace(ROOM, common="frequency"), range_window_m=(1.8, 2.5))
    for scene, options in ((ROOM, {"frequency_hz": 26e9}), (SCENES["two frequencies"], {})):
        assert "range_window_m does nothing" in " ".join(
            calibrate(scene, "average", range_window_m=(1, 2), **options).warnings
        )


def test_a_path_that_the_span_cannot_separate_is_said_and_counted():
    scene = replace(ROOM, frequencies_hz=np.linspace(24e9, 24.3e9, 41), paths=((0.15, 1.0, 35.0),))
    found = calibrate(scene)
    assert "span of 300 MHz is too small" in " ".join(found.warnings) and lists_a_second_path(found)
    assert found.predicted_mismatch_db == pytest.approx(scene.mismatch_db(found, 5), abs=4)


def test_steps_that_fold_the_room_are_said():
    found = calibrate(replace(ROOM, frequencies_hz=np.linspace(24e9, 28e9, 17)), "average")
    assert "one longer by 1.2 m aliases" in " ".join(found.warnings) and lists_a_second_path(found)


def test_an_echo_that_turns_with_the_array_is_listed(calibration):
    scene = replace(
        ROOM, feed_echo=0.1, paths=((0.2, 1.4, 40.0),), frequencies_hz=np.linspace(24e9, 28e9, 61)
    )
    assert "the array's own" in " ".join(calibrate(scene).unchecked)
    assert "the array's own" not in " ".join(calibration.unchecked)


def test_verify_gates_and_scores_the_whole_band(calibration):
    check = replace(ROOM, azimuth_deg=np.array([-41.0, -13, 20, 48])).fields()
    good = hil.verify(calibration, check)
    assert good.trusted and good.mismatch_db < -38
    assert {plot.figure for plot in good.plots} >= {"mismatch_db", "direction_error_deg"}
    assert len({plot.title for plot in good.plots}) == len(good.plots)
    # A cable made longer by whole wavelengths of the middle frequency shows everywhere but there.
    check["response"][..., 2] *= np.exp(-2j * np.pi * (ROOM.frequencies_hz - 26e9) / 26e9)[:, None]
    bad = hil.verify(calibration, check)
    assert not bad.trusted and bad.figures["worst_frequency_hz"] in (24e9, 28e9)
    assert hil.verify(calibration.at(26e9), check).trusted


def test_a_dead_channel_and_an_empty_point_are_named():
    fields = ROOM.fields()
    fields["response"][3] = 0
    assert "no echo above the noise at azimuth -37.5" in " ".join(hil.calibrate("average", fields).warnings)
    fields["response"][..., 1] = 0
    assert "RX2" in hil.calibrate("angle-table", fields).problems[0]


def test_another_method_gets_the_band_gated():
    gated = extend.responses(hil.load_capture(ROOM.fields())).response
    clean = replace(ROOM, paths=(), snr_db=300).fields()["response"]
    assert power_db(mismatch_per_direction(gated.reshape(-1, 4), clean.reshape(-1, 4)).mean()) < -42


def test_a_family_follows_a_unit_s_gains_over_the_band():
    scene = replace(ROOM, coupling=0.02, paths=ROOM.paths[:1], cables_m=0.2)
    units = [replace(scene, paths=(), seed=seed).fields() for seed in range(8)]
    family = hil.learn(
        *({**unit, "response": unit["response"][:, 20], "frequency_hz": 26e9} for unit in units)
    )
    unit = replace(scene, seed=20, azimuth_deg=np.array([-45.0, 0, 45]))
    found = calibrate(unit, "family", family=family)
    assert found.coverage.frequency_hz == (24e9, 28e9)
    assert unit.mismatch_db(found, 5) < min(-25, found.predicted_mismatch_db + 5)


def test_the_steps_are_named(monkeypatch):
    seen, at = [], fitting.GatedBand.at
    with Stage.followed() as stage:
        monkeypatch.setattr(
            fitting.GatedBand, "at", lambda *given: seen.append(stage.names[-1]) or at(*given)
        )
        calibrate(ROOM, "boresight")
    assert seen[0] == "gating in delay" and seen[1].startswith("fitting frequency 1 of")


def test_steps_that_are_coarse_only_at_the_top_of_the_band_do_not_spoil_the_prediction():
    coarse = {"azimuth_deg": np.linspace(-60, 60, 13), "frequencies_hz": np.linspace(24e9, 28e9, 21)}
    scene = replace(ROOM, layout="line8", paths=(), snr_db=50, seed=1, **coarse)
    found = hil.calibrate("manifold", scene.fields())
    assert found.predicted_mismatch_db == pytest.approx(scene.mismatch_db(found, 7), abs=5)
