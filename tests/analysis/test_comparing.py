import dataclasses

import numpy as np
import pytest

import hil
from hil.core.coverage import Coverage
from hil.core.direction_table import DirectionTable
from hil.core.geometry import ArrayGeometry
from hil.core.model import ArrayModel, SideModel
from hil.results.recorder import Recorder
from support.cli import hil_command
from support.stations import made_record

HZ, PITCH_M = 10e9, 0.015
ROW = ArrayGeometry(np.zeros((1, 3)), np.outer(np.arange(8) * PITCH_M, [1, 0, 0]))
GAINS = np.exp(1j * np.arange(8.0) ** 2)[None]


def made(gains=GAINS, span=(-50.0, 50.0), convention="rf", hz=HZ, **parts):
    model = ArrayModel(ROW, hz, convention, channel_gains=gains, **parts)
    return hil.Calibration(model, Coverage(span, (0.0, 0.0), (hz, hz)), -45.0, method="average")


def with_rx3_turned(phase_deg):
    return made(2j * GAINS * np.exp(1j * np.radians(phase_deg) * (np.arange(8) == 2)))


def test_one_channel_that_has_moved_shows_alone_and_by_its_closed_form():
    found = hil.compare(made(), with_rx3_turned(10))
    assert found.mismatch_db == pytest.approx(10 * np.log10(28 / 64 * np.sin(np.radians(5)) ** 2), abs=1e-6)
    assert found.phase_deg[0] == pytest.approx(10 * (np.arange(8) == 2), abs=1e-3)
    assert (found.figures["most_changed"], found.figures["expected_mismatch_db"]) == (
        "RX3",
        pytest.approx(-42, abs=0.1),
    )
    assert found.figures["pattern_mismatch_db"] < -90
    assert "RX3" in found._repr_html_()


def test_the_other_phase_convention_is_no_difference():
    assert hil.compare(made(), made(GAINS.conj(), convention="beat")).mismatch_db < -200


def test_a_turned_fixture_is_recognised_where_both_hold():
    azimuths_deg = np.linspace(-60, 60, 61)
    turned, straight = (made().model.response(azimuths_deg + turn, 0 * azimuths_deg) for turn in (0.4, 0))
    pattern = DirectionTable(azimuths_deg, 0 * azimuths_deg, (turned / straight)[:, 0], "spline")
    found = hil.compare(made(), made(span=(-30.0, 60.0), rx=SideModel(pattern=pattern)))
    assert (found.figures["turned_deg"], found.coverage.azimuth_deg) == (
        pytest.approx(0.4, abs=0.01),
        (-30, 50),
    )


def test_over_temperature_the_worst_condition_is_given():
    def over(*parts):
        parts = [
            dataclasses.replace(p, coordinates={"temperature_c": c})
            for p, c in zip(parts, (25.0, 85.0), strict=True)
        ]
        return dataclasses.replace(parts[0], conditions=tuple(parts))

    first, second = over(made(), made()), over(made(), with_rx3_turned(10))
    assert hil.compare(first, second).figures["worst_condition"] == "85 degC"
    assert hil.compare(first, second, temperature_c=55).phase_deg[0, 2] == pytest.approx(5, abs=0.1)
    sides = [dataclasses.replace(made(), coordinates={"polarisation": label}) for label in "VH"]
    both = dataclasses.replace(sides[0], conditions=tuple(sides))
    for pair in ((second, both), (both, second)):
        assert abs(hil.compare(*pair, temperature_c=85).phase_deg[0, 2]) == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("other", [made(span=(60.0, 80.0)), made(hz=2 * HZ)])
def test_calibrations_with_nothing_in_common_are_refused(other):
    with pytest.raises(hil.InputError, match="one holds for"):
        hil.compare(made(), other)


def test_the_command_gives_figures_a_page_a_limit_and_a_units_trend(tmp_path):
    files = [tmp_path / f"{number}.h5" for number in range(3)]
    for number, file in enumerate(files):
        hil.save_calibration(with_rx3_turned(5 * number), file)
    outcome = hil_command("compare", *files[:2], "--json", "--out", tmp_path / "two.html")
    assert (outcome.status, outcome.json["channels"][2]["phase_deg"]) == (0, pytest.approx(5, abs=1e-3))
    assert (tmp_path / "two.html").read_text(encoding="utf-8").count("<img") == 5
    assert hil_command("compare", *files[:2], "--max-db", -35, "--out", tmp_path / "two.svg").status == 1
    assert hil_command("compare", files[0]).status == 2

    details = {"error": None, "problems": [], "calibration_sha256": "0"}
    records = (
        made_record(minute=n, calibration=file.read_bytes(), details=details) for n, file in enumerate(files)
    )
    Recorder(db := tmp_path / "results.sqlite").database.store(*records)
    trend = hil_command(
        "compare", "--db", db, "--serial", "SN1", "--json", "--out", tmp_path / "trend.html"
    ).json
    none, once, twice = (each["mismatch_db"] for each in trend["records"])
    assert (none, twice - once, trend["mismatch_db"]) == (None, pytest.approx(6, abs=0.1), twice)
