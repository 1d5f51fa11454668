import numpy as np
import pytest

from hil.results.capability import Trend, drifts
from hil.results.recorder import Recorder
from support.cli import hil_command
from support.stations import made_record


def stats(db, *more):
    return hil_command("results", "--db", db, "--stats", "--json", *more).json


def test_an_abort_is_no_error_of_the_rig_and_cpk_of_few_units_comes_with_a_caution(tmp_path):
    db = tmp_path / "results.sqlite"
    few = [
        made_record(f"SN{n}", minute=n, value=value) for n, value in enumerate((-35.0, -36.0, -34.0, -35.5))
    ]
    Recorder(db).database.store(
        *few, made_record("X", "error", 5, aborted=True), made_record("Y", "error", 6)
    )
    found = hil_command("results", "--db", db, "--stats", "--json").json
    (trend,) = found["capability"]
    assert (found["errors"], found["aborted"], trend["lowest_value"], trend["max"]) == (1, 1, -36.0, -28.0)
    assert trend["cpk_at_least"] < 0.2 * trend["cpk"]
    printed = hil_command("results", "--db", db, "--stats", "--charts", tmp_path / "line.html").out
    assert "upper_limit" in printed
    assert all("only 4 of the 30 units" in text for text in (printed, (tmp_path / "line.html").read_text()))
    assert "ABORTED" in hil_command("results", "--db", db, "--serial", "X").out


def test_yield_counts_first_verdicts_of_real_units(db):
    Recorder(db).database.store(
        made_record("good", "pass", 0),
        made_record("good", "pass", 0, simulated=True),
        made_record("reworked", "fail", 1, -20.0),
        made_record("reworked", "pass", 10, station="B"),
        made_record("stalled", "error", 2),
        made_record("stalled", "pass", 3, marginal=True),
        made_record("scrap", "fail", 4, -20.0, failures=["mismatch_db", "snr_db"]),
        made_record("scrap", "fail", 5, -20.0),
        made_record("gold", "pass", 6, purpose="golden"),
        *(made_record(f"made-up {n}", "fail", n, simulated=True) for n in range(3)),
    )
    real = stats(db)
    assert [real[name] for name in ("units", "retests", "errors", "marginal_passes")] == [4, 2, 1, 1]
    assert (real["first_pass_yield"], real["final_yield"]) == (0.5, 0.75)
    assert real["failures"] == [{"failure": "mismatch_db", "units": 2}, {"failure": "snr_db", "units": 1}]
    assert (real["capability"][0]["units"], real["capability"][0]["mean"]) == (4, -27.5)
    assert stats(db, "--simulated")["first_pass_yield"] == 0.25
    assert stats(db, "--last", "1")["retests"] == 1
    on_b = stats(db, "--station", "B")
    assert (on_b["units"], on_b["retests"], on_b["first_pass_yield"]) == (0, 1, None)


def test_capability_has_its_closed_form():
    # Every step is 2, and two normal values lie 2 sigma / sqrt(pi) apart on average: so sigma is sqrt(pi).
    summary = Trend("s", "x", "", 4.0, 20.0, [9.0, 11.0] * 5, ["A"] * 10).summary()
    assert summary["cpk"] == pytest.approx((10 - 4) / (3 * np.sqrt(np.pi)), rel=1e-3)
    assert summary["ppk"] == pytest.approx((10 - 4) / (3 * np.sqrt(10 / 9)))


def test_an_offset_between_stations_lowers_ppk_and_not_cpk():
    values = np.random.default_rng(0).normal(size=4000) + np.tile([-2, 2], 2000)
    summary = Trend("s", "x", "", None, 6.0, list(values), ["A", "B"] * 2000).summary()
    assert (summary["cpk"], summary["ppk"]) == pytest.approx((2, 2 / np.sqrt(5)), rel=0.05)


@pytest.mark.parametrize("values", [[1.0], [1.0, 1.0]])
def test_no_spread_gives_no_index(values):
    assert Trend("s", "x", "", 0.0, None, values, ["A"] * len(values)).summary()["cpk"] is None


def test_drift_is_told_from_noise_and_from_a_few_bad_units():
    noise = np.random.default_rng(1).normal(size=(50, 100))
    noise[:, -3:] += 30
    assert not any(map(drifts, noise))
    assert all(map(drifts, noise + np.linspace(0, 3, 100)))


def test_the_charts_name_the_station_that_drifts_as_text(tmp_path):
    db, name = tmp_path / "results.sqlite", "<script>_$x$"
    Recorder(db).database.store(
        *(made_record(f"a{n}", minute=n, value=-40 + n / 5, station=name) for n in range(30)),
        *(made_record(f"b{n}", minute=n, value=-40 + n % 3) for n in range(30)),
    )
    assert stats(db, "--charts", tmp_path / "line.html")["capability"][0]["drifting_stations"] == [name]
    page = (tmp_path / "line.html").read_text(encoding="utf-8")
    assert "Drifting on &lt;script&gt;" in page
    assert "<script>" not in page
    assert page.count("data:image/svg+xml") == 1
