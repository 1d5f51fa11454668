import csv
from xml.etree import ElementTree

import openpyxl
import pytest

from hil.results.recorder import Recorder
from support.campaigns import fault, run
from support.cli import hil_command
from support.stations import AWKWARD_SERIALS, QUICK, eol_bench, made_record

MARKED = ["00123", "=1+1", "+1", "-1", "@x", "\t=1", "1E5", "3/4", "MAR1", "TRUE", "'x", "../<b>x"]
PLAIN = ["SN001", 'a,"b";c', "Größe"]


@pytest.fixture
def filled(tmp_path):
    serials = [*MARKED, *PLAIN]
    records = (made_record(serial, minute=n, operator="=cmd") for n, serial in enumerate(serials))
    Recorder(tmp_path / "results.sqlite").database.store(*records)
    return tmp_path / "results.sqlite"


def test_csv_marks_what_a_spreadsheet_would_change_and_leaves_numbers(filled, tmp_path):
    assert hil_command("results", "--db", filled, "--csv", tmp_path / "r.csv").status == 0
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["serial"] for row in rows] == [*(f"'{serial}" for serial in MARKED), *PLAIN]
    assert {(row["operator"], row["mismatch_db"]) for row in rows} == {("'=cmd", "-35.0")}


def test_a_workbook_holds_each_serial_exactly_as_text(filled, tmp_path):
    assert hil_command("results", "--db", filled, "--xlsx", tmp_path / "r.xlsx").status == 0
    cells = openpyxl.load_workbook(tmp_path / "r.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(each, "s") for each in (*MARKED, *PLAIN)]


def test_the_listing_prints_serials_as_they_are(tmp_path):
    serials = [*AWKWARD_SERIALS, "[red]x[/red]"]
    Recorder(tmp_path / "r.db").database.store(*map(made_record, serials))
    listing = hil_command("results", "--db", tmp_path / "r.db").out
    assert all(serial in listing for serial in serials)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--verdict", "passed"], "Did you mean 'pass'"),
        (["--since", "03/04/25"], "is not a time"),
        (["--last", "0"], "above 0"),
        (["--csv", "results.sqlite", "--force"], "never replaced"),
        (["--calibration", "c.h5"], "several units"),
        (["--db", "typo.sqlite"], "There is no database"),
    ],
)
def test_a_slip_is_refused_and_changes_nothing(filled, arguments, message, monkeypatch):
    monkeypatch.chdir(filled.parent)
    before = filled.read_bytes()
    outcome = hil_command("results", "--db", filled, *arguments)
    assert (outcome.status, message in outcome.err) == (2, True)
    assert (list(filled.parent.iterdir()), filled.read_bytes()) == ([filled], before)


def test_junit_tells_pass_fail_and_error_apart(tmp_path):
    stalling = eol_bench(fault("turntable", "stall", 2))
    units = [("<b>\x1d&", None), ("BAD-WEAK-RX", None), ("SN1", stalling)]
    folders = [
        run("end-of-line", b, tmp_path / str(n), serial=s, **QUICK).folder for n, (s, b) in enumerate(units)
    ]
    assert hil_command("results", *folders, "--junit", tmp_path / "runs.xml").status == 0
    good, bad, broken = ElementTree.parse(tmp_path / "runs.xml").getroot()

    def cases(suite, kind):
        return [case.get("name") for case in suite.iter("testcase") if case.find(kind) is not None]

    assert good.get("name") == "end-of-line <b>\\x1d& (simulated)"
    assert [good.get(name) for name in ("failures", "errors", "skipped")] == ["0", "0", "0"]
    assert (cases(bad, "failure"), cases(bad, "error")) == (["verdict", "weakest_element_db"], [])
    assert {"11 program-unit", "programmed_mismatch_db"} <= set(cases(bad, "skipped"))
    assert (cases(broken, "failure"), cases(broken, "error")) == ([], ["verdict", "3 sweep"])
    for _ in range(2):
        hil_command("results", *folders, "--db", tmp_path / "late.sqlite")
    assert len(hil_command("results", "--db", tmp_path / "late.sqlite", "--json").json) == 3


def test_a_long_listing_shows_the_newest_and_counts_all(tmp_path):
    Recorder(tmp_path / "r.db").database.store(*(made_record(f"SN{n:02d}", minute=n) for n in range(60)))
    listing = hil_command("results", "--db", tmp_path / "r.db").out
    assert ["SN09" in listing, "SN10" in listing, "60 records" in listing] == [False, True, True]
    assert "0 records" in hil_command("results", "--db", tmp_path / "r.db", "--serial", "SN").out
