"""Whatever a run sweeps, besides the direction, is a coordinate, and nothing is pooled over it."""

import dataclasses

import numpy as np
import pytest

import hil
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from hil.sequencer import header
from hil.simulators.vna import SimulatedVna
from hil.storage.journal import Journal
from hil.storage.run import StoredRun
from support import analysers
from support.campaigns import CORNER, resume, run, small_bench, stop_after, turn

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
FRAME = {"capture": {"target": {"range_m": 3}}}
ROLL = {"kind": "turntable", "driver": "simulated", "travel": ["-180 deg", "180 deg"]}
DRIFTING = {"rx": {"phase_drift_deg_per_c": 0.5}}


def over(name, values, *steps, **more):
    return {"sweep": {"over": name, "values": values, "steps": list(steps), **more}}


def sequence(*steps, **parameters):
    return {"parameters": parameters, "steps": list(steps)}


def with_roll():
    bench = small_bench()
    bench["instruments"]["roll"] = ROLL
    return bench


def listed(folder, **options):
    return {name: values.tolist() for name, values in hil.load_capture(folder, **options).coordinates.items()}


def as_released(monkeypatch):
    """Journals as 1.0.0 did."""
    add_point, make_header = Journal.add_point, header.make_header
    monkeypatch.setattr(
        Journal, "add_point", lambda self, point: add_point(self, dataclasses.replace(point, coordinates={}))
    )
    monkeypatch.setattr(
        "hil.api.running.make_header",
        lambda *given: {
            name: each for name, each in make_header(*given).items() if name != "journals_coordinates"
        },
    )


def test_a_further_axis_a_parameter_and_a_stated_label_reach_the_export(tmp_path):
    frame = {"capture": {"polarisation": "V", "chirps": "$gain", "coordinates": {"Bias Level": "high"}}}
    steps = over("roll", ["0 deg", "90 deg"], over("gain", [1, 2], turn(2, [frame])))
    run(sequence(steps, gain=1), with_roll(), tmp_path / "run")
    expected = {"polarisation": "V", "bias_level": "high", "gain": 2, "roll_deg": 90}
    assert list(StoredRun(tmp_path / "run").points())[-1].coordinates == expected
    hil.export(tmp_path / "run", tmp_path / "all.npz")
    stored = listed(tmp_path / "all.npz")
    assert stored["roll_deg"] == [0] * 4 + [90] * 4 and stored["gain"] == [1, 1, 2, 2] * 2
    assert hil.load_capture(tmp_path / "run", select={"roll_deg": 90, "gain": 1}).points == 2


@pytest.mark.parametrize(
    "steps",
    [
        over("x", ["-9 deg", "9 deg"], {"move": {"turntable": "$x"}}, FRAME),
        over("x", [-9, 9], {"prompt": "To ${x}"}, {"capture": {"target": {"azimuth_deg": "$x"}}}),
        over("x", [1, 2], turn(2)),
        over("repeat", [1, 2], {"prompt": "Pass ${repeat}"}, turn(2)),
        {"sweep": {"points": 2, "steps": [turn(2)]}},
        over(
            "x",
            ["-9 deg", "0 deg", "9 deg"],
            {"move": {"roll": "$x"}},
            {"capture": {"target": {"azimuth_deg": "$x"}}},
        ),
    ],
)
def test_what_carries_the_pose_or_counts_repeats_is_no_coordinate(tmp_path, steps):
    run(sequence(steps, x=0, repeat=0), with_roll(), tmp_path)
    assert listed(tmp_path) == {}


def test_points_beside_a_sweep_are_kept_apart_from_it(tmp_path):
    run(sequence(FRAME, over("bias_db", [3, 6], FRAME), bias_db=0), small_bench(), tmp_path)
    assert listed(tmp_path) == {"bias_db_label": ["unstated", "3", "6"]}


def test_a_released_run_gets_its_coordinates_and_resumes(tmp_path, monkeypatch):
    steps = sequence(
        over("roll", ["0 deg", "90 deg"], over("temp", ["-40 degC", "85 degC"], turn(2))), temp=0
    )
    with monkeypatch.context() as released:
        as_released(released)
        run(steps, with_roll(), tmp_path, **stop_after(5))
    assert resume(tmp_path).verdict == "pass"
    assert listed(tmp_path) == {"temperature_c": [-40, -40, 85, 85] * 2, "roll_deg": [0] * 4 + [90] * 4}


def test_a_background_serves_its_own_condition_or_all_that_it_lies_outside_of(tmp_path):
    empty, target = ({"prompt": {"message": "Change", "scene": scene}} for scene in ([], [CORNER]))
    background, bench = {"capture": {"background": True}}, small_bench(world=DRIFTING)
    values = ["temperature_c", [-40, 85]]
    run(sequence(over(*values, target, FRAME, empty, background), temperature_c=0), bench, tmp_path / "own")
    taken = [
        point.reading.values for point in StoredRun(tmp_path / "own").points() if point.purpose != "data"
    ]
    np.testing.assert_array_equal(hil.load_capture(tmp_path / "own").background, taken)
    run(sequence(over(*values, FRAME), empty, background, temperature_c=0), bench, tmp_path / "one")
    with pytest.warns(hil.HilWarning, match="One background serves every temperature_c"):
        assert hil.load_capture(tmp_path / "one").background is not None
    steps = over(*values, FRAME), empty, over("temperature_c", [85], background)
    assert (
        "no background at -40 degC"
        in run(sequence(*steps, temperature_c=0), bench, tmp_path / "other").warnings[0]
    )
    assert hil.load_capture(tmp_path / "other").background is None


def test_what_parts_two_conditions_is_not_removed_as_drift(tmp_path):
    models = []
    for every in (None, 3):
        steps = over("temperature_c", [-40, 85], turn(7, reference_every=every)), {"calibrate": "average"}
        result = run(sequence(*steps, temperature_c=0), small_bench(world=DRIFTING), tmp_path / str(every))
        models.append([result.calibration.response(0, temperature_c=each) for each in (-40, 85)])
    assert mismatch_db(models[0][1], models[1][1]) < -40 < -15 < mismatch_db(*models[1])
    assert result.figures["drift_removed_deg"] < 1
    drift_deg = np.array([np.ptp(series.y) for series in result.calibration.plots[-1].series])
    turns = np.angle((models[1][1] / models[1][0]).ravel() / (models[1][1] / models[1][0]).ravel()[0])
    assert drift_deg == pytest.approx(np.abs(np.degrees(turns - turns.mean())), abs=0.5)


def test_a_check_that_names_no_condition_is_warned_of_beforehand_and_a_word_is_a_label(tmp_path):
    steps = (
        over("temp", ["cold", "hot"], {"prompt": "Make it ${temp}"}, FRAME),
        {"capture": {"into": "check"}},
    )
    assert "'check' does not say" in run(sequence(*steps, temp=0), small_bench(), tmp_path).warnings[0]
    assert listed(tmp_path) == {"temperature_c_label": ["cold", "hot"]}


def test_what_takes_one_condition_refuses_several(tmp_path):
    steps = over("temperature_c", [-40, 85], turn(3)), "inspect-unit"
    assert "takes one condition" in run(sequence(*steps, temperature_c=0), small_bench(), tmp_path).error


def test_each_condition_stops_early_by_its_own_points(tmp_path):
    early = turn(
        33, order="coarse-to-fine", until={"predicted_mismatch_db": -20, "method": "average", "min_points": 9}
    )
    bench = small_bench(world={"tx": {"coupling": 0}, "rx": {"coupling": 0} | DRIFTING["rx"]})
    run(sequence(over("temperature_c", [-40, 85], early), temperature_c=0), bench, tmp_path)
    assert listed(tmp_path) == {"temperature_c": [-40] * 9 + [85] * 9}


def test_a_resumed_run_sets_the_next_condition_again(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def bias(context, level):\n    with open(context.folder / 'set.txt', 'a') as log: log.write(str(level))\n"
    )
    setting = {"python": {"function": f"{tmp_path / 'mine.py'}:bias", "arguments": {"level": "$level"}}}
    bench = small_bench({"instrument": "radar", "fault": "silence", "at_point": 1})
    run(sequence(over("level", [4, 7], setting, FRAME), level=0), bench, tmp_path / "run")
    assert resume(tmp_path / "run").verdict == "pass"
    assert (tmp_path / "run/set.txt").read_text() == "477"
    assert "(main, level 4)" in StoredRun(tmp_path / "run").events("prompt")[0][2]["message"]


def test_passes_are_joined_within_a_condition_and_each_has_its_own_s_matrix(tmp_path, monkeypatch):
    honest = SimulatedVna._beyond_cables
    monkeypatch.setattr(
        SimulatedVna, "_beyond_cables", lambda vna, hz: honest(vna, hz) * vna.world.temperature_c / 80
    )
    one = {"capture-pattern": {"elements": "$element", "target": {"range_m": 20}}}
    passes = (
        over("temperature_c", [40], over("element", ["rx1"], one)),
        over("temperature_c", [80], over("element", ["rx2", "rx1"], one)),
    )
    steps = (
        *passes,
        over("temperature_c", [40], over("element", ["rx2"], one)),
        over("temperature_c", [40, 80], "capture-network"),
    )
    bench = analysers.bench(2, {"sweep": analysers.BAND | {"points": 3}}, analysers.EXACT)
    run(sequence(*steps, temperature_c=0, element=None), bench, tmp_path)
    capture = hil.load_capture(tmp_path)
    assert capture.temperature_c.tolist() == [40, 80]
    np.testing.assert_allclose(capture.response[1], 2 * capture.response[0], rtol=0.02)
    with pytest.raises(InputError, match="40 degC; 80 degC"):
        hil.load_network(tmp_path)
    cool, warm = (hil.load_network(tmp_path, temperature_c=each).s for each in (40, 80))
    np.testing.assert_allclose(warm, 2 * cool, atol=0.005)
    np.testing.assert_allclose(hil.load_network(tmp_path / "network.s2p").s, cool)
    np.testing.assert_allclose(hil.load_network(tmp_path / "network-2-80_degC.s2p").s, warm)
    calibration = hil.calibrate("impedance", tmp_path)
    coupling = [
        abs(part.model.rx.coupling[0, 1] / part.model.rx.coupling[0, 0]) for part in calibration.conditions
    ]
    assert coupling[1] / coupling[0] == pytest.approx(2, rel=0.15)


def test_polarisations_are_calibrated_side_by_side_with_the_cross_polar_level(tmp_path):
    pattern = {"capture-pattern": {"target": {"range_m": 20}, "band": False}}
    steps = (
        over("pol", ["H", "V"], {"prompt": "Turn the probe to ${pol}"}, turn(9, [pattern])),
        {"calibrate": "average"},
    )
    world = {"polarisation": {"cross_polar_db": -18}, "rx": {"coupling": 0}}
    bench = analysers.bench(vna={"sweep": analysers.BAND | {"points": 2}}, world=world)
    result = run(sequence(*steps, pol="V"), bench, tmp_path)
    assert result.figures["co_polarisation"] == "V"
    assert result.figures["cross_polar_db"] == pytest.approx(-18, abs=0.5)
    assert mismatch_db(*(result.calibration.response(0, polarisation=each) for each in "HV")) > -10
    assert result.summary()["unchecked"] == list(result.calibration.unchecked) != []
    assert result.summary()["error_budget"] == result.calibration.summary()["error_budget"] != {}

    fields = hil.load_capture(tmp_path).fields()
    factors = 10 ** np.random.default_rng(0).normal(0, 0.3, (18, 1, 1))
    for response, reason in (
        (fields["response"] * factors, "jumps from point to point"),
        (fields["response"] / fields["response"][:, :, :1], "divided by one channel"),
        (fields["response"] * np.repeat([8, 1], 9)[:, None, None], "equally strong"),
    ):
        calibration = hil.calibrate("average", fields | {"response": response})
        assert "cross_polar_db" not in calibration.figures and reason in calibration.unchecked[-1]
