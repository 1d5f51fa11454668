import numpy as np
import pytest
import skrf

from hil.api.running import Conduct, make_plan, take_up
from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.errors import InputError, TransientFault
from hil.simulators.rf_network import PathErrors
from hil.simulators.vna import SimulatedVna
from support.analysers import BOX, EXACT, SWEEP, VNAS, bench, row, run, true_s

STEPS = ["capture-network"]


def truth_of(on, side="rx"):
    return true_s(getattr(Rig(load_bench(on), mode="simulate").world, side), SWEEP.frequencies_hz)


def write_paths(folder, elements=4, points=21):
    """Lossy, delayed and badly matched, each in its own way, as scikit-rf saves them."""
    rng, frequency = np.random.default_rng(0), skrf.Frequency(1.0, 1.2, points, "GHz")
    for port in (1, 2):
        for terminal in (*(f"rx{n + 1}" for n in range(elements)), "probe"):
            through = rng.uniform(0.5, 0.7) * np.exp(-2j * np.pi * frequency.f * rng.uniform(3e-9, 9e-9))
            near, far = (0.25 * np.exp(2j * np.pi * rng.random()) * np.ones(points) for _ in range(2))
            s = np.array([[near, through], [through, far]]).transpose(2, 0, 1)
            skrf.Network(frequency=frequency, s=s).write_touchstone(folder / f"{port}-{terminal}.s2p")
    return {"path": {"file": str(folder / "{port}-{terminal}.s2p")}}


@pytest.mark.parametrize(
    ("elements", "vna", "switch", "step", "points"),
    [
        (8, {}, {"path": {"loss_db": 3, "delay_s": "7 ns"}}, {}, 28),
        (4, {"ports": 4, "wiring": {n: f"rx{5 - n}" for n in range(1, 5)}}, False, {}, 1),
        (8, {"ports": 4}, {"throws": dict.fromkeys(range(1, 5), "rx1..rx8"), "path": {"loss_db": 3}}, {}, 6),
        (4, {}, {"throws": {1: "rx1..rx3", 2: "rx2..rx4"}}, {}, 6),
        (4, VNAS["copper-mountain"], {"driver": "manual"}, {}, 6),
        (4, VNAS["nanovna"], BOX | {"model": "ZTVX-8-18"}, {}, 12),
        (8, VNAS["nanovna"], {"driver": "manual"}, {"reciprocal": True}, 28),
    ],
)
def test_the_matrix_is_the_arrays(elements, vna, switch, step, points, tmp_path):
    on = bench(elements, vna, switch)
    result, stored = run([{"capture-network": step}], on, tmp_path)
    assert (result.verdict, result.points_total) == ("pass", points)
    assert np.abs(stored.measurements().network.s - truth_of(on)).max() < 0.015
    saved = skrf.Network(str(tmp_path / f"network.s{elements}p"))
    assert np.allclose(saved.s, stored.measurements().network.s)
    assert result.figures["passivity"] == pytest.approx(
        np.linalg.norm(truth_of(on), 2, (1, 2)).max(), abs=0.02
    )
    assert result.figures["reciprocity_db"] < -40 if not step else "reciprocity_db" not in result.figures


@pytest.mark.parametrize(("drives_every_port", "left"), [(True, 1e-8), (False, 2e-4)])
def test_mismatched_paths_are_removed_from_the_journal_alone(drives_every_port, left, tmp_path, monkeypatch):
    monkeypatch.setattr("hil.simulators.vna.CORRECTED_CABLE", PathErrors(**EXACT["errors"]))
    vna = {"drives_every_port": drives_every_port, "noise_floor_dbm": -300}
    on = bench(4, vna, write_paths(tmp_path, points=41) | EXACT, {"rx": {"reflection": 0.4}})
    truth = truth_of(on)
    _, stored = run(STEPS, on, tmp_path / "run")
    for file in tmp_path.rglob("*.s2p"):
        file.unlink()
    assert np.abs(stored.measurements().network.s - truth).max() < left


def test_a_point_that_is_taken_again_is_not_thought_stale(tmp_path, monkeypatch):
    from hil.sequencer.mover import Mover

    faults = [TransientFault("turntable", "gave no reply")]

    def confirm(*_):
        if faults:
            raise faults.pop()

    monkeypatch.setattr(Mover, "confirm", confirm)
    result, _ = run(STEPS, bench(2), tmp_path)
    assert (result.verdict, result.retries) == ("pass", 1)


def test_the_simulated_paths_are_those_of_scikit_rf(tmp_path):
    on = bench(2, {}, write_paths(tmp_path, 2) | EXACT)
    _, stored = run(STEPS, on, tmp_path / "run")
    first, second = (skrf.Network(str(tmp_path / f"{n}-rx{n}.s2p")) for n in (1, 2))
    expected = first ** skrf.Network(frequency=first.frequency, s=truth_of(on)) ** second.flipped()
    assert np.abs(next(stored.points()).reading.values - expected.s.reshape(-1, 4).T).max() < 0.004


def test_an_interrupted_matrix_can_be_read_and_resumed(tmp_path):
    on = bench(4, world={"faults": [{"instrument": "vna", "fault": "silence", "at_point": 4}]})
    result, stored = run(STEPS, on, tmp_path)
    partial = stored.measurements()
    assert (result.verdict, result.points_done) == ("error", 4)
    assert np.isnan(partial.network.s).any(axis=0).sum() == 4 and "2-4, 3-4" in partial.notes[0]
    assert take_up(tmp_path, Conduct(report=False)).verdict == "pass"
    assert np.abs(stored.measurements().network.s - truth_of(on)).max() < 0.015


def test_a_side_is_read_with_its_own_geometry(tmp_path):
    reach = ["tx1..tx3", "rx1..rx4"]
    on = bench(switch={"throws": {1: reach, 2: reach}}, array={"tx": row(3), "rx": row(4)})
    with pytest.raises(InputError, match="both sides"):
        make_plan(STEPS, on)
    result, stored = run([{"capture-network": {"side": "tx", "into": "tx"}}], on, tmp_path)
    assert stored.measurements("tx").geometry.shape == (3, 1)
    assert np.abs(stored.measurements("tx").network.s - truth_of(on, "tx")).max() < 0.015
    assert "tx.passivity" in result.figures and (tmp_path / "network-tx.s3p").exists()


def test_an_active_or_one_way_array_fails_its_limits(tmp_path, monkeypatch):
    honest = SimulatedVna.scattering
    monkeypatch.setattr(SimulatedVna, "scattering", lambda *given: honest(*given) * [[1, 1], [9, 1]])
    sequence = {"steps": STEPS, "limits": {"passivity": {"max": 1}, "reciprocity_db": {"max": -35}}}
    result, _ = run(sequence, bench(), tmp_path)
    assert [limit["outcome"] for limit in result.limits] == ["fail", "fail"]
    assert any("not passive" in text for text in result.warnings)
    assert any("not reciprocal" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s * 20, "no antenna gives"),
        (lambda s: s * np.nan, "NaN"),
        (lambda s: np.full_like(s, 0.1), "previous sweep again"),
    ],
)
def test_a_bad_reading_is_not_kept(spoil, message, tmp_path, monkeypatch):
    honest = SimulatedVna.scattering
    monkeypatch.setattr(SimulatedVna, "scattering", lambda *given: spoil(honest(*given)))
    result, _ = run(STEPS, bench(), tmp_path)
    assert result.exit_status == 3 and message in result.error and result.points_done <= 1


def test_a_switch_that_has_not_settled_is_noticed(tmp_path):
    result, _ = run(STEPS, bench(switch=BOX | {"model": "ZTVX-8", "twin": {"switching_s": 99}}), tmp_path)
    assert "sees rx1 reflect everything" in result.error and result.points_done == 0


def test_the_operator_is_asked_again_with_rf_off_after_a_loose_cable(tmp_path, monkeypatch):
    from hil.bench import rig

    honest, radiating = rig._SimulatedOperator.ask, []

    def careless(self, request):
        radiating.append(self._stand_ins["vna"].transmitting)
        return honest(self, request) if len(radiating) > 1 else ""

    monkeypatch.setattr(rig._SimulatedOperator, "ask", careless)
    result, _ = run(STEPS, bench(3, VNAS["keysight"], {"driver": "manual"}), tmp_path)
    assert (result.verdict, result.retries, radiating) == ("pass", 1, [False] * 4)


def test_uncorrected_data_says_so(tmp_path):
    _, stored = run(STEPS, bench(2, {"corrected": False, "require_correction": False}), tmp_path)
    assert "correction was off" in stored.measurements().notes[0]


@pytest.mark.parametrize(
    ("on", "step", "message"),
    [
        (bench(), {"sweep": {"start_hz": 1.1, "stop_hz": 1.2}}, "add the unit"),
        (bench(), {"sweep": {"start_hz": "2 GHz"}}, "no sweep"),
        (bench(), {"sweep": {"power_dbm": 10}}, "max_power_dbm"),
        (bench(), {"background": True}, "no background"),
        (bench(vna={"sweep": {}}), {}, "has no start_hz"),
        (bench(vna={"calibrated_range_hz": ["1.1 GHz", "2 GHz"]}), {}, "is calibrated from 1.1 to 2 GHz"),
        (bench(vna=VNAS["nanovna"]), {"sweep": {"stop_hz": "5 GHz"}}, "covers 5e-05 to 1.5 GHz"),
        (bench(vna={"wiring": {1: "probe"}}), {}, "port 1 is in the vna's wiring and"),
        (bench(switch=False), {}, "no port of the vna leads to an element"),
        (bench(switch={"throws": {1: "rx1..rx3", 2: "rx1..rx3"}}), {}, "leads to rx4"),
        (bench(switch={"throws": {1: "rx1..rx2", 2: "rx3..rx4"}}), {}, "from rx1 to rx2"),
        (bench(switch={"throws": {1: "rx1..rx4", 3: "rx1..rx4"}}), {}, "the vna has 2"),
        (
            bench(vna=VNAS["nanovna"], switch={"throws": {1: "rx1..rx3", 2: "rx2..rx4"}}),
            {},
            "does not reach rx4",
        ),
        (bench(switch={"path": {"file": "nowhere.s2p"}}), {}, "nowhere.s2p"),
        (bench(switch={"path": {"delay_s": 4.2}}), {}, "4.2 ns"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_anything_opens(on, step, message):
    with pytest.raises(InputError, match=message):
        make_plan([{"capture-network": step}], on)


def test_a_path_file_must_suit_the_sweep(tmp_path):
    with pytest.raises(InputError, match=r"covers 1 to 1\.2 GHz"):
        make_plan(
            [{"capture-network": {"sweep": {"stop_hz": "1.3 GHz"}}}], bench(switch=write_paths(tmp_path))
        )
    with pytest.raises(InputError, match="turns too far"):
        make_plan(STEPS, bench(switch=write_paths(tmp_path, points=3)))


def test_noise_follows_bandwidth_averages_and_power():
    def noise_db(**changes):
        sweep = type(SWEEP)(1e9, 1.2e9, 2001, **changes)
        first, second = (rig.instruments["vna"].measure(sweep, [(2, 1)]).values for _ in range(2))
        return 10 * np.log10(np.mean(np.abs(first - second) ** 2) / 2)

    with Rig(load_bench(bench(vna={"noise_floor_dbm": -130}))) as rig:
        assert noise_db() == pytest.approx(-130 + 30 + 10, abs=0.3)
        assert noise_db(if_bandwidth_hz=10, averages=10, power_dbm=0) == pytest.approx(-130, abs=0.3)
