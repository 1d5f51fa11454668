"""The chamber: its contract, what it does at a prompt and at the end, and a calibration over temperature."""

import pytest

import hil
from hil import plugins
from hil.drivers.python_chamber import PythonChamber
from hil.errors import InputError, InstrumentError
from hil.extend import Context, Instrument
from hil.instruments.clock import SimulatedClock
from hil.simulators.chamber import SimulatedChamber
from hil.storage.run import StoredRun
from hil.testing import ChamberContract, rehearsed
from support.campaigns import fault, resume, run, small_bench, stop_after, turn

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
LIMITS = {"limits_c": ["-45 degC", "398.15 K"], "soak_s": "10 min", "ramp_c_per_min": 5}


def with_chamber(*faults, **settings):
    bench = small_bench(*faults, world={"rx": {"phase_drift_deg_per_c": 0.5}})
    bench["instruments"]["chamber"] = {"driver": "simulated"} | LIMITS | settings
    return bench


def at(*temperatures_c, steps=("capture",)):
    return {
        "sweep": {
            "over": "chamber",
            "values": [f"{each} degC" for each in temperatures_c],
            "steps": list(steps),
        }
    }


class Oven:
    """Halves its distance from the set point each minute. `upset` adds to what it reads."""

    def __init__(self, clock, upset=lambda time_s: 0):
        self.clock, self.upset, self.aim, self.start, self.since_s = clock, upset, 22.0, 22.0, 0.0

    def set_temperature(self, aim):
        self.start, self.aim, self.since_s = self.temperature(), aim, self.clock.now()

    def temperature(self):
        now_s = self.clock.now()
        return self.aim + (self.start - self.aim) * 0.5 ** ((now_s - self.since_s) / 60) + self.upset(now_s)


def python_chamber(**oven):
    clock = SimulatedClock()
    return PythonChamber.create(Context("chamber", clock), object=Oven(clock, **oven), **LIMITS)


class TestSimulated(ChamberContract):
    @pytest.fixture
    def instrument(self):
        with rehearsed(with_chamber(), "chamber") as chamber:
            yield chamber

    @pytest.fixture
    def witness(self, instrument):
        return lambda: (instrument.temperature(), instrument.world.temperature_c)[1]


class TestPython(ChamberContract):
    @pytest.fixture
    def instrument(self):
        with python_chamber() as chamber:
            yield chamber


def test_an_excursion_begins_the_soak_again():
    with python_chamber(upset=lambda time_s: 3 * (800 < time_s < 850)) as chamber:
        chamber.hold(60)
        assert chamber.clock.now() == pytest.approx(850 + 600, abs=15)


@pytest.mark.parametrize(
    ("upset", "message"),
    [
        (lambda time_s: -2 * (time_s > 0), "has not settled within 0.5 of 60"),
        (lambda _: 273, "degrees Celsius"),
    ],
)
def test_one_that_does_not_settle_or_runs_away_ends_the_wait(upset, message):
    with python_chamber(upset=upset) as chamber, pytest.raises(InstrumentError, match=message):
        chamber.hold(60)
    assert chamber.clock.now() < 2 * 38 * 12 + 900 + 20


@pytest.mark.parametrize(
    ("steps", "bench", "message"),
    [
        ([at(25, 130)], with_chamber(), "outside its limits of -45 to 125"),
        ([at(25, 27)], with_chamber(), "too near to be told apart"),
        ([{"move": {"chamber": 40}}], with_chamber(), "has no unit"),
        ([at(25)], small_bench(), "has no chamber"),
        ([at(25)], with_chamber(rest_c=-60), "outside limits_c"),
        (
            [at(0, 50), at(50, steps=[{"capture": {"background": True}}])],
            with_chamber(),
            "first at chamber 0",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_anything_opens(steps, bench, message):
    with pytest.raises(InputError, match=message):
        hil.check(steps, bench)


def test_it_holds_through_a_prompt_rests_at_the_end_and_takes_the_time_that_was_predicted(
    tmp_path, monkeypatch
):
    told, honest = [], SimulatedChamber.set_temperature
    monkeypatch.setattr(SimulatedChamber, "set_temperature", lambda it, to: (told.append(to), honest(it, to)))
    monkeypatch.setattr(
        "hil.bench.rig._SimulatedOperator.ask", lambda _, request: told.append(request.message) or ""
    )
    steps = {"over": "chamber", "from": "-40 degC", "to": "80 degC", "step": "120 K"}
    result = run(
        [{"sweep": steps | {"steps": ["capture", {"prompt": "Look."}, "capture"]}}], with_chamber(), tmp_path
    )
    hazard = "The chamber was last at {} degC: take care in opening it."
    assert told == [-40, hazard.format(-40) + " Look.", 80, hazard.format(80) + " Look.", 25]
    assert result.safe and result.warnings == [hazard.format(80)]
    assert result.predicted_seconds == pytest.approx(185 * 12 + 2 * 600, abs=1)
    assert result.bench_seconds == pytest.approx(result.predicted_seconds, rel=0.02)
    read_c = hil.load_capture(tmp_path).temperature_c
    assert read_c.tolist() == [point.read_back["chamber"] for point in StoredRun(tmp_path).points()]
    assert read_c == pytest.approx([-40, -40, 80, 80], abs=0.5) and read_c[0] != -40


def test_a_point_during_which_it_drifted_is_taken_again_after_a_soak(tmp_path, monkeypatch):
    honest, upsets = SimulatedChamber.temperature, [3, 0]

    def reading(chamber):
        return honest(chamber) + (upsets.pop() if upsets and chamber.world.faults.point == 1 else 0)

    monkeypatch.setattr(SimulatedChamber, "temperature", reading)
    result = run([at(25, steps=["capture", "capture"])], with_chamber(), tmp_path)
    assert (result.verdict, result.retries) == ("pass", 1) and result.bench_seconds > 2 * 600


def test_a_resumed_run_goes_back_and_soaks_before_its_check(tmp_path):
    steps = [at(-40, 25, 85, steps=[turn(7)]), {"calibrate": "average"}]
    run(steps, with_chamber(fault("chamber", "timeout", 2)), tmp_path, **stop_after(7))
    result = resume(tmp_path)
    assert result.verdict == "pass"
    assert [round(part.coordinates["temperature_c"]) for part in result.calibration.conditions] == [
        -40,
        25,
        85,
    ]


def test_a_run_over_temperature_is_replayed_only_at_its_own_temperatures(tmp_path):
    run([at(0, 50)], with_chamber(), tmp_path / "first")
    bench = with_chamber()
    bench["instruments"]["radar"] = {"driver": "replay", "recording": str(tmp_path / "first")}
    assert run([at(0, 50)], bench, tmp_path / "same").verdict == "pass"
    assert "recorded point 1 at 50 degC" in run([at(0, 60)], bench, tmp_path / "other").error


def test_a_chamber_of_release_1_keeps_its_own_kind_and_methods(monkeypatch):
    class Own(Instrument):
        kind = "chamber"
        open = close = make_safe = identify = lambda self: None

        def door_is_shut(self) -> bool:
            raise AssertionError("a rehearsal reached the driver")

    load = plugins.load
    monkeypatch.setattr(
        plugins, "load", lambda group, name, *kind: Own if name == "own" else load(group, name, *kind)
    )
    with rehearsed({"instruments": {"chamber": {"kind": "chamber", "driver": "own"}}}, "chamber") as chamber:
        assert chamber.door_is_shut() is False
