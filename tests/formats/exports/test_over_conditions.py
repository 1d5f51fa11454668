"""Exports over a band, temperature and polarisation, against the closed form that the calibration was made from."""

import csv
import json
import re

import numpy as np
import pytest
from scipy.io import loadmat

import hil
from hil.core.mismatch import mismatch_db
from support.campaigns import run, small_bench, turn
from support.cli import hil_command
from support.made_calibrations import DELAY_S, drifted, made_calibration, over_conditions

pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")
GAINS = 1 / made_calibration().coefficients()[0]
BOTH = over_conditions(polarisations="HV")


def undoes(coefficients, temperature_c, frequency_hz=77e9, polarisation="H"):
    errors = GAINS * drifted(temperature_c, frequency_hz) * [-1 if polarisation == "V" else 1, 1, 1, 1]
    return mismatch_db(np.reshape(coefficients, (1, 2, 4)) * errors, np.ones((1, 8))) < -100


def opened(path):
    if path.suffix == ".npz":
        return dict(np.load(path))
    if path.suffix == ".mat":
        return loadmat(path, squeeze_me=True)
    if path.suffix == ".json":
        found = json.loads(path.read_text())
        return found | {
            name: np.array(found[name]) @ [1, 1j] for name in ("coefficients", "band_coefficients")
        }
    with pytest.importorskip("xarray").open_dataset(path, engine="scipy") as data:
        assert data.band_coefficients_re.dims == ("condition", "direction", "band_frequency_hz", "tx", "rx")
        assert {"temperature_c", "polarisation", "azimuth_deg"} <= set(data.coords)
        found = {name: data[name].values for name in data.variables} | data.attrs
    return found | {
        name: found[f"{name}_re"] + 1j * found[f"{name}_im"] for name in ("coefficients", "band_coefficients")
    }


@pytest.mark.parametrize("suffix", ["npz", "mat", "json", "nc"])
def test_arrays_carry_every_axis_with_the_budget_and_what_is_unchecked(tmp_path, suffix):
    hil.export(BOTH, tmp_path / f"all.{suffix}")
    found = opened(tmp_path / f"all.{suffix}")
    conditions = list(zip(found["temperature_c"], found["polarisation"], strict=True))
    assert conditions == [(each, label) for each in (-40, 25, 85) for label in "HV"]
    for at, (temperature_c, label) in enumerate(conditions):
        assert undoes(found["coefficients"][at], temperature_c, polarisation=label)
        assert undoes(found["band_coefficients"][at][..., -1, :, :], temperature_c, 78e9, label)
    assert found["band_frequency_hz"][-1] == 78e9 and "The room: unseen." in str(found["unchecked"])
    np.testing.assert_array_equal(found["channel_delay_s"][0], DELAY_S)
    terms_db = [found["error_budget"]["noise_db"]] if suffix == "json" else found["error_budget_mismatch_db"]
    assert max(terms_db) == pytest.approx(-40)


def test_one_condition_keeps_the_shapes_of_one_frequency(tmp_path):
    hil.export(made_calibration("coupling"), tmp_path / "plain.npz")
    hil.export(over_conditions("coupling"), tmp_path / "band.npz", temperature_c=25)
    plain, band = np.load(tmp_path / "plain.npz"), np.load(tmp_path / "band.npz")
    assert {name: band[name].shape for name in plain} == {name: plain[name].shape for name in plain}
    errors = made_calibration("coupling").response(20, frequency_hz=76e9) * drifted(25, 76e9)
    assert np.ptp(np.abs(band["band_decoupling"][0] @ errors.ravel())) < 1e-9


def test_options_choose_and_what_is_written_is_labelled_as_it_is(tmp_path):
    hil.export(
        BOTH, tmp_path / "one.npz", frequency_hz="76.5 GHz", temperature_c="328.15 K", polarisation="v"
    )
    one = np.load(tmp_path / "one.npz")
    assert (one["frequency_hz"], one["temperature_c"], one["polarisation"]) == (76.5e9, 55, "V")
    assert undoes(one["coefficients"], 55, 76.5e9, "V") and "band_coefficients" not in one
    hil.export(
        BOTH, tmp_path / "some.npz", select={"temperature_c": {"from": 0, "to": 90}, "polarisation": "H"}
    )
    assert np.load(tmp_path / "some.npz")["temperature_c"].tolist() == [25, 85]
    hil.export(BOTH, tmp_path / "v.h5", polarisation="V")
    assert undoes(hil.load_calibration(tmp_path / "v.h5").coefficients(temperature_c=0), 0, polarisation="V")


@pytest.mark.parametrize(
    ("calibration", "name", "options", "message"),
    [
        (BOTH, "a.npz", {"frequency_hz": 24e9}, "24 GHz lies outside"),
        (BOTH, "a.npz", {"temperature_c": 125}, "125 degC lies outside"),
        (BOTH, "a.npz", {"polarisation": "X"}, "H, V"),
        (made_calibration(), "a.npz", {"temperature_c": 25}, "named no temperature_c"),
        (made_calibration(), "a.csv", {"polarisation": "H"}, "named no polarisation"),
        (BOTH, "a.h", {}, "holds one polarisation.*polarisation=H"),
        (BOTH, "a.cfg", {"board": "IWR1642BOOST"}, "holds one polarisation"),
        (BOTH, "a.h", {"frequency_hz": [76e9, 77e9]}, "Several frequencies need a band"),
        (BOTH, "a.h5", {"temperature_c": [0, 50]}, "all its temperatures, or one"),
    ],
)
def test_what_would_be_mislabelled_or_taken_in_silence_is_refused(
    tmp_path, calibration, name, options, message
):
    with pytest.raises(hil.InputError, match=message):
        hil.export(calibration, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_csv_has_a_column_for_each_axis(tmp_path):
    hil.export(BOTH, tmp_path / "all.csv", frequency_hz=[76e9, 78e9])
    rows = list(
        csv.DictReader(line for line in (tmp_path / "all.csv").read_text().splitlines() if line[0] != "#")
    )
    assert len(rows) == 6 * 2 * 8
    assert [rows[-1][name] for name in ("frequency_hz", "temperature_c", "polarisation")] == [
        "78000000000",
        "85",
        "V",
    ]
    assert undoes([complex(float(row["re"]), float(row["im"])) for row in rows[-8:]], 85, 78e9, "V")


def test_a_format_that_drops_an_axis_says_what_that_costs(tmp_path):
    def cost_db(*conditions):
        return max(mismatch_db(GAINS[None] * drifted(*each), GAINS[None]) for each in conditions)

    band_db, warmth_db = cost_db((25, 76e9), (25, 78e9)), cost_db((-40,), (85,))
    for name, options, costs_db in (
        ("a.csv", {"temperature_c": 25}, [band_db]),
        ("a.cfg", {"board": "IWR1642BOOST"}, [band_db, warmth_db]),
    ):
        said = " ".join(hil.export(over_conditions(), tmp_path / name, **options)["warnings"])
        stated = re.findall(r"costs a mismatch of (?:up to )?(\S+) dB", said)
        assert list(map(float, stated)) == pytest.approx(costs_db, abs=0.06)
        assert all(each in (tmp_path / name).read_text() for each in stated)


def test_a_runs_named_calibration_is_exported_loaded_and_verified(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    check = turn(3, [{"capture": {"into": "check", "target": {"range_m": 3}}}])
    run([turn(7), check, {"calibrate": {"method": "boresight", "name": "plain"}}], small_bench(), "run")
    assert hil.load_calibration("run/plain").method == "boresight"
    assert hil_command("export", "run/plain", "--out", "plain.npz").status == 0
    assert np.load("plain.npz")["method"] == "boresight"
    assert hil_command("verify", "run/plain", "run", "--json").json["mismatch_db"] < -10
    assert "plain" in hil_command("show", "run").out
    assert "only named calibrations: plain" in hil_command("export", "run", "--out", "a.csv").err
    assert "Did you mean 'plain'" in hil_command("export", "run/plane", "--out", "a.csv").err
