import numpy as np
import pytest

from hil.api.running import Conduct, make_plan, take_up
from hil.bench.bench import load_bench
from hil.bench.rig import Rig
from hil.core.mismatch import mismatch_db
from hil.errors import InputError
from hil.simulators.vna import SimulatedVna
from support.analysers import EXACT, VNAS, bench, row, run

TARGET = {"target": {"range_m": 20}}
NO_ELECTRONICS = {"gain_spread_db": 0, "phase_spread_deg": 0}
RADAR = {
    "driver": "simulated",
    "start_frequency_hz": "1.08 GHz",
    "slope_hz_per_s": "0.625 MHz/us",
    "sample_rate_hz": "1 MHz",
    "samples": 64,
    "adc_bits": 16,
}


def over(angles_deg, *steps, **sweep):
    values = [f"{angle} deg" for angle in angles_deg]
    return {"sweep": {"over": "turntable", "values": values, "steps": list(steps), **sweep}}


def pattern(**fields):
    return {"capture-pattern": TARGET | fields}


def error_db(capture, on, sides=("rx",)):
    """Against the waves at the antennas' ports, from where the capture says that the probe was."""
    world, angles = Rig(load_bench(on), mode="simulate").world, np.radians(capture.azimuth_deg)
    probes_m = capture.range_m[:, None] * np.column_stack([np.sin(angles), np.cos(angles), 0 * angles])
    at_hz = capture.frequency_hz
    waves = {
        side: getattr(world, side).port_waves(probes_m, np.array([at_hz]), at_hz)[..., 0] for side in sides
    }
    tx, rx = (waves.get(side, np.ones((len(angles), 1))) for side in ("tx", "rx"))
    return mismatch_db(capture.response, tx[:, :, None] * rx[:, None])


UNEQUAL = [{"terminal": f"rx{n}", "path": {"loss_db": n, "delay_s": f"{1.3 * n} ns"}} for n in (1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("vna", "switch"),
    [
        ({"wiring": {1: "probe"}}, {"throws": {2: UNEQUAL}}),
        ({"ports": 5, "wiring": {1: "rx4", 2: "rx3", 3: "probe", 4: "rx1", 5: "rx2"}}, False),
        ({"wiring": {2: "probe"}, "drives_every_port": False}, {"throws": {1: UNEQUAL}}),
        (
            VNAS["nanovna"]
            | {"sweep": {"start_hz": 1e9, "stop_hz": 1.2e9, "points": 21, "if_bandwidth_hz": 10}},
            {},
        ),
    ],
)
def test_the_responses_are_the_arrays(vna, switch, tmp_path):
    on = bench(4, vna, switch)
    _, stored = run([over([-40, 10, 55], pattern(frequency_hz="1.05 GHz"))], on, tmp_path)
    capture = stored.measurements().capture
    assert (capture.frequency_hz, capture.phase_convention) == (1.05e9, "rf")
    assert capture.azimuth_deg == pytest.approx([40, -10, -55], abs=0.01)
    assert error_db(capture, on) < -43


def test_a_paths_mismatch_is_removed_with_the_antennas(tmp_path):
    for n in range(4):
        far = 0.4 * np.exp(1.7j * n)
        line = f"0.1 0 0.6 0 0.6 0 {far.real} {far.imag}"
        (tmp_path / f"rx{n + 1}.s2p").write_text(f"# GHz S RI R 50\n1.0 {line}\n1.2 {line}\n")
    switch = {"throws": {2: "rx1..rx4"}, "path": {"file": str(tmp_path / "{terminal}.s2p")}}
    on = bench(4, {"wiring": {1: "probe"}}, switch, {"rx": {"reflection": 0.4}})
    assert error_db(run([over([20], pattern())], on, tmp_path / "run")[1].measurements().capture, on) < -40


def test_both_sides_give_the_virtual_array_and_one_side_its_own(tmp_path):
    on = bench(
        switch=EXACT | {"throws": {1: "probe", 2: ["tx1..tx3", "rx1..rx4"]}},
        array={"tx": row(3), "rx": row(4)},
    )
    _, stored = run([over([20, 30], pattern(), pattern(side="tx", into="tx"))], on, tmp_path)
    assert error_db(stored.measurements().capture, on, ("tx", "rx")) < -50
    assert stored.measurements("tx").geometry.shape == (3, 1)
    assert error_db(stored.measurements("tx").capture, on, ("tx",)) < -50


def test_passes_of_single_elements_are_joined_and_resume(tmp_path):
    sweep = {
        "over": "element",
        "values": ["rx2", "rx1", "rx3"],
        "steps": [over([0, 30], pattern(elements="$element"))],
    }
    on = bench(3, world={"faults": [{"instrument": "vna", "fault": "silence", "at_point": 5}]})
    _, stored = run({"parameters": {"element": None}, "steps": [{"sweep": sweep}]}, on, tmp_path)
    assert stored.measurements().capture.points == 1 and "1 poses lack" in stored.measurements().notes[0]
    assert take_up(tmp_path, Conduct(report=False)).verdict == "pass"
    assert stored.measurements().capture.points == 2 and error_db(stored.measurements().capture, on) < -43


def test_leakage_is_subtracted_with_the_background(tmp_path, monkeypatch):
    honest = SimulatedVna.scattering
    monkeypatch.setattr(SimulatedVna, "scattering", lambda *given: honest(*given) + 0.005)
    steps = [{"prompt": {"message": "Out", "scene": []}}, over([20], pattern(background=True))]
    steps += [
        {"prompt": {"message": "In", "scene": bench()["world"]["targets"]}},
        over([20], pattern(), pattern(into="raw")),
    ]
    _, stored = run(steps, bench(), tmp_path)
    assert (
        error_db(stored.measurements().capture, bench())
        < -43
        < -20
        < error_db(stored.measurements("raw").capture, bench())
    )


def test_a_cable_that_drifts_is_followed_from_a_reference_pose(tmp_path, monkeypatch):
    honest = SimulatedVna.scattering

    def drifting(vna, *given):
        on_first = "rx1" in vna.world.instruments["switch"].closed().values()
        return honest(vna, *given) * np.exp(0.03j * vna.world._point_time_s * on_first)

    monkeypatch.setattr(SimulatedVna, "scattering", drifting)
    for every, lowest_db, highest_db in ((None, -30, 0), (2, -99, -43)):
        _, stored = run(
            [over([0, 20, 40, 60], pattern(), reference_every=every)], bench(), tmp_path / str(every)
        )
        assert lowest_db < error_db(stored.measurements().capture, bench()) < highest_db


def test_a_missing_probe_and_a_dead_element_are_noticed(tmp_path, monkeypatch):
    result, _ = run([pattern()], bench(world={"targets": []}), tmp_path / "empty")
    assert "only noise from the probe" in result.error
    honest = SimulatedVna._beyond_cables
    unplugged = lambda vna: "rx3" in vna.world.instruments["switch"].closed().values()  # noqa: E731
    monkeypatch.setattr(
        SimulatedVna, "_beyond_cables", lambda vna, hz: honest(vna, hz) * (not unplugged(vna))
    )
    assert "no signal on rx3" in run([pattern()], bench(), tmp_path / "dead")[0].error
    result, _ = run([pattern(tolerate=["dead-channel"])], bench(), tmp_path / "tolerated")
    assert (result.verdict, result.warnings) == ("pass", ["The vna has no signal on rx3."])


@pytest.mark.parametrize(
    ("on", "fields", "message"),
    [
        (bench(), {"frequency_hz": "1.104 GHz"}, r"take 1\.1 GHz"),
        (bench(), {"elements": ["rx9"]}, "not among the elements"),
        (bench(), {"side": "tx"}, "leads to tx1"),
        (bench(switch={"throws": {1: "rx1..rx4", 2: "rx1..rx4"}}), {}, "leads to the probe"),
        (bench(switch={"throws": {1: ["rx1..rx4", "probe"]}}), {}, "the probe and rx1 at once"),
        ({"instruments": {"turntable": bench()["instruments"]["turntable"]}}, {}, "has no vna"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_anything_opens(on, fields, message):
    with pytest.raises(InputError, match=message):
        make_plan([pattern(**fields)], on)


@pytest.mark.parametrize("method", ["impedance", "manifold", "transmit-coupling"])
def test_a_result_from_the_analyser_corrects_the_same_worlds_fmcw_samples(method, tmp_path):
    """The analyser does not see the radar's channel gains, so this radar has none."""
    side = NO_ELECTRONICS | {"coupling": 0.25, "rho_phase_deg": -9}
    on = bench(
        6,
        world={
            "rx": side,
            "tx": NO_ELECTRONICS,
            "radar": {"echo_db": 35, "noise_db": -70, "leakage_db": -120},
        },
    )
    on["instruments"]["radar"] = RADAR
    steps = ["capture-network", over(range(-60, 61, 10), pattern()), {"calibrate": method}]
    steps += [over([-45, -15, 25, 52], {"capture": TARGET | {"into": "check"}}), "verify"]
    result, stored = run(steps, on, tmp_path)
    assert result.figures["mismatch_db"] < -38 < -22 < result.figures["uncalibrated_mismatch_db"]

    # The same by hand: the channels' values are the samples' leading singular vector.
    calibration, samples = result.calibration, stored.measurements("check").capture
    assert (calibration.phase_convention, samples.phase_convention) == ("rf", "beat")
    channels = np.linalg.svd(samples.echoes()[:, 0])[0][:, None, :, 0]
    right, wrong = (
        mismatch_db(
            calibration.response(samples.azimuth_deg, range_m=20, phase_convention=convention), channels
        )
        for convention in ("beat", "rf")
    )
    assert right < -38 and wrong > -3


def test_the_analyser_does_not_see_the_radars_channel_gains(tmp_path):
    responses = [
        run([pattern()], bench(world={"rx": side}), tmp_path / str(n))[1].measurements().capture.response
        for n, side in enumerate([NO_ELECTRONICS, {"gain_spread_db": 3}])
    ]
    assert np.array_equal(*responses)


@pytest.mark.parametrize(
    ("sequence", "on", "seed"),
    [
        *((name, "vna-lab", 3) for name in ("s-parameters", "pattern-sweep", "transmit-coupling")),
        ("pattern-sweep", "angle-sweep-sim", 1),
    ],
)
def test_the_shipped_sequences_pass_on_other_benches_than_their_own(sequence, on, seed, tmp_path):
    result, _ = run(sequence, on, tmp_path, seed=seed)
    assert (result.verdict, result.retries) == ("pass", 0), (result.error, result.problems)
    assert result.figures["mismatch_db"] < result.figures["uncalibrated_mismatch_db"] - 12
