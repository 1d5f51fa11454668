import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hil import InputError, InstrumentError
from hil.bench.bench import load_bench
from hil.bench.locks import lock_instruments
from hil.bench.pose import Target, view
from hil.bench.rig import Rig
from hil.core.geometry import unit_vectors
from support.campaigns import run, slide, small_bench

GOOD = """\
array:
  rx: {count: 4, spacing_m: 1.9 mm}
instruments:
  radar:
    driver: simulated
    start_frequency_hz: 77e9
    slope_hz_per_s: 30 MHz/us
    sample_rate_hz: 2MHz
    samples: 64
  stage:
    driver: simulated
    travel: [0 mm, 750 mm]
world:
  rx: {coupling: 0.1}
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("travel", "travle", ":12: instruments.stage.travle: unknown name. Did you mean 'travel'?"),
        ("750 mm", "750", ":12: instruments.stage.travel[1]: 750 has no unit"),
        ("750 mm", "750 deg", ":12: instruments.stage.travel[1]: 'deg' is not a unit that converts to m"),
        ("[0 mm, 750 mm]", "[750 mm, 0 mm]", ":10: instruments.stage: travel is [lowest, highest]"),
        ("  stage:", "  stge:", ":10: instruments.stge: unknown role. Did you mean 'stage'?"),
        (
            "simulated\n    travel",
            "zabre\n    travel",
            ":11: instruments.stage.driver: There is no stage driver",
        ),
        ("    samples: 64\n", "", ":4: instruments.radar.samples: is missing"),
        ("spacing_m", "spacing", ":2: array.rx.spacing: unknown name. Did you mean 'spacing_m'?"),
        ("1.9 mm", "19", ":1: array: reaches 28.5 m"),
        ("coupling", "cupling", ":14: world.rx.cupling: unknown name. Did you mean 'coupling'?"),
        ("rx: {coupling: 0.1}", "faults: [{instrument: radar, fault: stall, at_point: 1}]", "cannot suffer"),
        ("array:", "version: 2\narray:", "format version 2"),
    ],
)
def test_an_error_names_file_line_and_field(tmp_path, old, new, message):
    (tmp_path / "b.yaml").write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        load_bench(tmp_path / "b.yaml")
    assert message in str(caught.value)
    assert str(caught.value).startswith(str(tmp_path / "b.yaml"))
    assert len(str(caught.value).splitlines()) == 1


def test_case_quotes_and_emptied_sections_do_not_matter(tmp_path):
    typed = GOOD.replace("driver: simulated\n    travel", "Driver: Simulated\n    sense: '-1'\n    TRAVEL")
    (tmp_path / "b.yaml").write_text(typed.replace("  rx: {coupling", "  # rx: {coupling") + "name:\n")
    bench = load_bench(tmp_path / "b.yaml")
    assert (bench.name, bench.axes["stage"].settings.travel, bench.axes["stage"].settings.sense) == (
        "b",
        (0, 0.75),
        -1,
    )


def test_a_scripted_fault_of_the_link_does_not_strike_the_operator(tmp_path):
    bench = small_bench({"instrument": "stage", "fault": "timeout", "probability": 1})
    bench["instruments"]["stage"]["driver"] = "manual"
    result = run([slide(3)], bench, tmp_path, dry_run=True)
    assert (result.verdict, result.retries) == ("pass", 0)


def test_problems_of_several_instruments_come_together(tmp_path):
    (tmp_path / "b.yaml").write_text(GOOD.replace("750 mm", "750").replace("samples: 64", "samples: many"))
    with pytest.raises(InputError, match=r"(?s)radar\.samples.*stage\.travel"):
        load_bench(tmp_path / "b.yaml")


def test_a_shipped_name_is_suggested():
    with pytest.raises(InputError, match="Did you mean 'angle-sweep-sim'"):
        load_bench("angle-swep-sim")


@given(
    mount=st.sampled_from(["azimuth-over-elevation", "elevation-over-azimuth"]),
    turn_deg=st.floats(-80, 80),
    tilt_deg=st.floats(-60, 60),
    shift_m=st.floats(0, 0.5),
    azimuth_deg=st.sampled_from([0, 20]),
    sense=st.sampled_from([1, -1]),
)
def test_the_direction_recorded_is_the_one_that_the_world_sees(
    mount, turn_deg, tilt_deg, shift_m, azimuth_deg, sense
):
    spec = small_bench(mount=mount)
    axis = {"driver": "simulated", "travel": ["0 deg", "360 deg"], "origin": "180 deg", "sense": sense}
    spec["instruments"] |= {"turntable": axis, "tilt": axis}
    pose = {"stage": shift_m, "turntable": turn_deg, "tilt": tilt_deg}
    with Rig(load_bench(spec)) as rig:
        rig.connect()
        rig.home()
        for role, position in pose.items():
            rig.instruments[role].move_to(rig.instruments[role].to_controller(position))
        seen_m = rig.world.seen_from_array(3 * unit_vectors(azimuth_deg, 0))
    told = view(pose, mount, Target(range_m=3, azimuth_deg=azimuth_deg))
    np.testing.assert_allclose(
        told["range_m"] * unit_vectors(told["azimuth_deg"], told["elevation_deg"]), seen_m, atol=1e-9
    )


def test_turning_the_array_by_plus_a_puts_the_target_at_minus_a():
    assert view({"turntable": 25.0}, "azimuth-over-elevation", None)["azimuth_deg"] == -25


HOLD = """
import sys, time
from contextlib import ExitStack
from types import SimpleNamespace
from hil.bench.locks import lock_instruments
with ExitStack() as locks:
    lock_instruments([SimpleNamespace(role="stage", addresses=lambda: [sys.argv[1]])], locks)
    print("held", flush=True)
    time.sleep(60)
"""


def test_an_address_has_one_owner_and_a_dead_one_does_not_block(tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path / "port")
    stage = SimpleNamespace(role="stage", addresses=lambda: [str(tmp_path / "alias")])
    with subprocess.Popen([sys.executable, "-c", HOLD, tmp_path / "port"], stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline().strip() == b"held"
            with ExitStack() as locks, pytest.raises(InstrumentError, match="in use by another hil process"):
                lock_instruments([stage], locks)
        finally:
            holder.kill()
    with ExitStack() as locks:
        lock_instruments([stage], locks)
