import pytest
import yaml

from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.instruments.axis import Axis
from support.axes import AXES
from support.cli import hil_command


def bench_file(folder, name="esp-table", world=None, **settings):
    role, entry = AXES[name]
    (folder / "bench.yaml").write_text(
        yaml.safe_dump({"instruments": {role: entry | settings}, "world": world or {}})
    )
    return folder / "bench.yaml"


def test_a_move_is_in_a_sequences_coordinates_and_says_which_way_to_look(tmp_path):
    bench = bench_file(tmp_path, origin="10 deg", sense=-1)
    found = hil_command("jog", bench, "turntable", "--to", "30deg", "--dry-run", "--json").json
    assert (found["position"], found["controller_position"], found["simulated"]) == (30, -20, True)
    nudged = hil_command("jog", "--bench", bench, "turntable", "--by", "-5 deg", "--dry-run")
    assert "is at 5 deg; its controller reads 5 deg" in nudged.out and "anticlockwise" in nudged.out


def test_a_nudge_is_the_array_s_whatever_the_scale(tmp_path):
    found = hil_command(
        "jog", bench_file(tmp_path, scale=2), "turntable", "--by", "6deg", "--dry-run", "--json"
    ).json
    assert (found["position"], found["controller_position"]) == (6, 3)


def test_alone_it_reads_and_moves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(Axis, "home", None)
    assert "is not homed" in hil_command("jog", bench_file(tmp_path), "turntable", "--dry-run").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["turntable", "--to", "91deg"], "outside its travel"),
        (["turntable", "--by", "91deg"], "outside its travel"),
        (["turntable", "--by", "5"], "unit"),
        (["turntable", "--by", "5deg", "--to", "5deg"], "not both"),
        (["turntabel"], "Did you mean 'turntable'"),
        ([], "one of its axes"),
    ],
)
def test_bad_input_is_refused(words, message, tmp_path):
    outcome = hil_command("jog", bench_file(tmp_path), *words, "--dry-run")
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, 130), (RuntimeError, 1)])
def test_the_axis_is_stopped_however_it_ends(error, status, tmp_path, monkeypatch):
    axes = []

    def cut_short(axis, position):
        axes.append(axis)
        axis.start_move(position)
        axis.clock.sleep(1)
        raise error

    monkeypatch.setattr(Axis, "move_to", cut_short)
    (tmp_path / "b.yaml").write_text("instruments: {turntable: {driver: simulated, travel: [0 deg, 90 deg]}}")
    assert hil_command("jog", tmp_path / "b.yaml", "turntable", "--to", "80deg").status == status
    assert not axes[0].mechanism.moving and 0 < axes[0].mechanism.position < 20


def test_it_keeps_off_an_axis_that_a_run_holds(tmp_path):
    bench = bench_file(tmp_path, port=str(tmp_path / "no-such-port"))
    with Rig(load_bench(bench)):
        outcome = hil_command("jog", bench, "turntable", "--home")
    assert outcome.status == 3 and "in use" in outcome.err
