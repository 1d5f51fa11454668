import pytest

import hil
from hil.api.running import make_plan
from support.campaigns import slide, small_bench, turn

GOOD = """\
parameters:
  length_m: 100 mm
  chirps: 2
steps:
  - sweep:
      over: stage
      from: 0 mm
      to: $length_m
      points: 3
      steps:
        - capture: {chirps: $chirps}
  - calibrate:
      method: sparse-scene
      options: {targets: 3}
limits:
  predicted_mismatch_db: {max: -30 dB}
"""


def poses(steps, **sequence):
    return make_plan({"steps": steps, **sequence}, small_bench()).poses("main")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "- capture",
            "- captur",
            ":11: steps[0].sweep.steps[0].captur: There is no step 'captur'. Did you mean 'capture'?",
        ),
        (
            "{chirps:",
            "{chrips:",
            ":11: steps[0].sweep.steps[0].capture.chrips: unknown name. Did you mean 'chirps'?",
        ),
        (
            "$length_m",
            "$lenght_m",
            ":8: steps[0].sweep.to: there is no parameter 'lenght_m'. Did you mean 'length_m'?",
        ),
        ("100 mm", "600 mm", ":5: steps[0].sweep: stage would go to 0.6 m, outside its travel of 0 to 0.5 m"),
        ("100 mm", "100 GHz", ":2: parameters.length_m: 'GHz' is not a unit that converts to m"),
        ("from: 0 mm", "from: 5", "5.0 has no unit"),
        ("over: stage", "over: stag", "Did you mean 'stage'?"),
        ("points: 3", "step: 30 mm", "does not divide the span"),
        ("points: 3", "points: 100000000000", "more than the limit of 1,000,000 points"),
        ("sparse-scene", "sparse-seen", "Did you mean 'sparse-scene'?"),
        (
            "{targets:",
            "{target:",
            ":14: steps[1].calibrate.options.target: unknown name. Did you mean 'targets'?",
        ),
        (
            "{chirps: $chirps}",
            "{into: other}",
            ":12: steps[1].calibrate: no earlier step captures into 'main'",
        ),
        ("{chirps: $chirps}", "{target: {range_m: 50 m}}", "beyond the 9.99 m that this chirp reaches"),
        (
            "predicted_mismatch_db",
            "predicted_mismach_db",
            ":16: limits.predicted_mismach_db: no step gives this figure",
        ),
        ("-30 dB", "-30 m", "not a unit that converts to dB"),
        (
            "        - capture: {chirps: $chirps}",
            "        - capture:\n          chirps: 2",
            "indented further",
        ),
    ],
)
def test_an_error_names_file_line_and_field(tmp_path, old, new, message):
    (tmp_path / "s.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(hil.InputError) as caught:
        hil.check(tmp_path / "s.yaml", small_bench())
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "s.yaml"))


def test_a_misspelt_parameter_is_refused(tmp_path):
    (tmp_path / "s.yaml").write_text(GOOD)
    with pytest.raises(hil.InputError, match="Did you mean 'length_m'"):
        hil.check(tmp_path / "s.yaml", small_bench(), length=0.2)
    assert make_plan(tmp_path / "s.yaml", small_bench(), {"length_m": 0.2}).poses("main")[-1] == {
        "stage": 0.2
    }


def test_a_parameter_named_like_an_argument_can_be_set_too():
    sequence = {"parameters": {"bench": 2}, "steps": [slide("$bench")]}
    assert hil.check(sequence, small_bench(), parameters={"bench": 4})["points_total"] == 4


def test_every_limit_breach_is_found_at_once():
    steps = [{"move": {"stage": "-1 mm"}}, slide(steps=[{"move": {"turntable": "91 deg"}}, "capture"])]
    with pytest.raises(hil.InputError, match=r"(?s)stage would go to -0\.001.*turntable would go to 91"):
        hil.check(steps, small_bench())


def test_origin_and_sense_count_toward_the_travel():
    bench = small_bench()
    bench["instruments"]["stage"] |= {"origin": "50 mm", "sense": -1}
    with pytest.raises(hil.InputError, match=r"go to -0\.05 m"):
        hil.check([slide()], bench)


def test_nested_sweeps_visit_every_pair_in_order():
    expected = [{"turntable": angle, "stage": shift} for angle in (-45, 45) for shift in (0, 0.05, 0.1)]
    assert poses([turn(2, [slide(3)])]) == expected


def test_a_sweep_over_a_parameter_reaches_the_steps_inside():
    inner = [{"move": {"turntable": "-$angle_deg"}}, "capture"]
    sweep = {"sweep": {"over": "angle_deg", "values": [10, "-0.5 rad"], "steps": inner}}
    assert [round(pose["turntable"], 2) for pose in poses([sweep], parameters={"angle_deg": 0})] == [
        -10,
        28.65,
    ]


def test_coarse_to_fine_covers_the_span_first_and_everything_once():
    angles = [pose["turntable"] for pose in poses([turn(91, order="coarse-to-fine")])]
    assert angles[:9] == [-45, -34, -23, -11, 0, 11, 23, 34, 45]
    assert sorted(angles) == list(range(-45, 46))


def test_nesting_that_multiplies_beyond_the_limit_is_refused_before_it_is_expanded():
    with pytest.raises(hil.InputError, match="limit of 1,000,000"):
        hil.check([turn(2000, [slide(2000)])], small_bench())


def test_a_background_must_cover_the_data():
    with pytest.raises(hil.InputError, match="2 points of 'main' have no background"):
        hil.check([turn(3, [{"capture": {"background": True}}]), turn(5)], small_bench())


def test_time_and_disk_follow_from_the_bench():
    summary = hil.check([slide(3, [{"capture": {"chirps": 10}}]), {"wait": "1 min"}], small_bench())
    two_moves_s, three_captures_s = 2 * (0.05 / 0.02 + 0.02 / 0.1), 3 * (0.05 + 10 * 2 * 64 / 2e6)
    assert summary["predicted_seconds"] == pytest.approx(two_moves_s + 3 * 0.2 + three_captures_s + 60)
    assert summary["disk_bytes"] == pytest.approx(3 * 10 * 2 * 4 * 64 * 8, rel=0.02)


def test_checking_runs_none_of_a_user_s_code(tmp_path):
    (tmp_path / "mine.py").write_text("raise SystemExit('ran')")
    (tmp_path / "s.yaml").write_text("steps: [{python: 'mine.py:step'}]")
    assert hil.check(tmp_path / "s.yaml", small_bench())["points_total"] == 0
    (tmp_path / "s.yaml").write_text("steps: [{python: 'absent.py:step'}]")
    with pytest.raises(hil.InputError, match="neither a file"):
        hil.check(tmp_path / "s.yaml", small_bench())
