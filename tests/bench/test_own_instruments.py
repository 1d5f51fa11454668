"""What a user's own instruments and slips look like in a check or a rehearsal."""

import math

import pytest

import hil
from hil import plugins
from hil.bench.bench import load_bench
from hil.bench.doctor import examine
from hil.bench.rig import Rig
from hil.extend import Identity, Instrument
from support import campaigns


class Thermometer(Instrument):
    kind = "thermometer"

    def open(self):
        return 1 / 0

    close = make_safe = open

    def identify(self):
        return Identity("me", "thermometer")

    def kelvin(self) -> float:
        raise AssertionError("a rehearsal reached the device")


@pytest.fixture
def bench(monkeypatch):
    load = plugins.load
    monkeypatch.setattr(
        plugins,
        "load",
        lambda group, name, *more: Thermometer if name == "mine" else load(group, name, *more),
    )
    bench = campaigns.small_bench()
    bench["instruments"]["probe"] = {"driver": "mine", "kind": "thermometer"}
    return bench


@pytest.mark.parametrize("how", ["dry_run", "simulate"])
def test_a_kind_that_nothing_simulates_is_idle_in_a_rehearsal(how, bench, tmp_path):
    read = []
    step = {
        "python": {"function": lambda context: read.append(context.instrument("probe", Thermometer).kelvin())}
    }
    result = campaigns.run({"steps": ["capture", step]}, bench, tmp_path / "run", **{how: True})
    assert result.verdict == "pass" and math.isnan(read[0])
    assert any("Nothing simulates a thermometer" in warning for warning in result.warnings)
    with Rig(load_bench(bench), mode="dry-run") as rig:
        assert [finding["problems"] for finding in examine(rig)] == [[]] * 4


def test_an_exception_in_a_users_driver_says_where_it_arose(bench, tmp_path):
    place = f"ZeroDivisionError at test_own_instruments.py:{Thermometer.open.__code__.co_firstlineno + 1}"
    assert place in campaigns.run({"steps": [{"python": {"function": print}}]}, bench, tmp_path / "run").error
    with Rig(load_bench(bench), ["probe"]) as rig:
        assert place in examine(rig)[0]["problems"][0]


def test_an_empty_room_is_named_before_the_run_starts(tmp_path):
    bench = campaigns.small_bench(world={"targets": []})
    with pytest.raises(hil.InputError, match="simulated room is empty"):
        hil.run(
            {"steps": [campaigns.turn(), {"calibrate": "angle-table"}]},
            bench,
            out=tmp_path / "run",
            dry_run=True,
        )
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "first",
    [
        campaigns.turn(to="500 deg"),
        campaigns.turn(steps=[{"capture": {"chrips": 2}}]),
        campaigns.turn(steps=["captrue"]),
    ],
)
def test_one_error_brings_no_false_ones(first):
    steps = [first, {"calibrate": "angle-table"}, {"verify": {"data": "main"}}]
    with pytest.raises(hil.InputError) as refusal:
        hil.check({"steps": steps}, campaigns.small_bench())
    assert len(str(refusal.value).splitlines()) == 1


def test_a_refused_instrument_is_not_also_missed_by_the_world():
    bench = campaigns.small_bench(campaigns.fault("stage", "stall", 1))
    bench["instruments"]["stage"]["sped"] = "1 mm/s"
    with pytest.raises(hil.InputError) as refusal:
        load_bench(bench)
    assert len(str(refusal.value).splitlines()) == 1
