import dataclasses
import json
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook
from sqlalchemy import MetaData, insert, text

import hil
from hil.results import migrating
from hil.results.recorder import Recorder
from hil.storage.holds import HoldEvent
from support.campaigns import run
from support.cli import hil_command
from support.stations import QUICK, made_record

RELEASED = Path(__file__).resolve().parents[1] / "released" / "1.0.0"
pytestmark = pytest.mark.filterwarnings("ignore::hil.HilWarning")


def decide(command, *arguments, by="QA 1"):
    return hil_command(command, *arguments, "--by", by, "--reason", "=the fixture was loose")


def listed(db, *search):
    return hil_command("results", "--db", db, "--json", *search).json


def verdicts(db, *search):
    return [each["verdict"] for each in listed(db, *search)]


def test_a_hold_reaches_everything_that_hands_out_a_result_and_a_release_undoes_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("end-of-line", None, "unit", serial="SN1", db="line.db", lot="WO-7", **QUICK)

    def handed_out():
        files = ["--csv", "r.csv", "--xlsx", "r.xlsx", "--junit", "r.xml", "--force"]
        printed = hil_command("results", "--db", "line.db", *files).out
        return [
            "PASS" in printed,
            verdicts("line.db") == ["pass"],
            '"pass"' in Path("r.csv").read_text(encoding="utf-8"),
            load_workbook("r.xlsx").active["B2"].value == "pass",
            ElementTree.parse("r.xml").getroot().get("errors") == "0",
            listed("line.db", "--stats", "--simulated")["final_yield"] == 1,
            hil_command("results", "--db", "line.db", "--calibration", "c.h5", "--force").status == 0,
            hil_command("results", "unit", "--json").json[0]["verdict"] == "pass",
            hil_command("show", "unit", "--json").json["verdict"] == "pass",
            hil_command("resume", "unit", "--no-report").status == 0,
            json.loads(Path("unit/result.json").read_text())["verdict"] == "pass",
            *(
                hil_command("export", source, "--out", "c.csv", "--force").status == 0
                for source in ("unit", "unit/calibration.h5")
            ),
        ]

    assert decide("hold", "--db", "line.db", "--lot", "WO-7").status == 0
    assert handed_out() == [False] * 13
    assert hil_command("batch", "unit", "--out", "again", "--jobs", 1, "--json").json["untrusted"] == 1
    assert "On hold" in Path(hil_command("report", "unit", "--json").json["report"]).read_text(
        encoding="utf-8"
    )
    assert decide("release", "unit", by="QA 2").status == 0
    assert handed_out() == [True] * 13
    assert hil.load_calibration("c.h5").trusted
    assert "released by QA 2" in Path("unit/report.html").read_text(encoding="utf-8")
    history = [(each["action"], each["person"]) for each in listed("line.db")[0]["holds"]]
    assert history == [("hold", "QA 1"), ("release", "QA 2")]


def test_a_retest_ends_a_hold_in_whichever_order_things_arrive(db):
    recorder = Recorder(db)
    for order in (1, -1):
        first, again = made_record(f"SN{order}"), made_record(f"SN{order}", "fail", minute=5)
        recorder.keep_hold(HoldEvent(first.id, "QA", "doubt"))
        assert "does not yet have" in recorder.outbox.deliver().trouble
        for record in [first, again][::order]:
            recorder.keep(record)
            recorder.outbox.deliver()
        recorder.database.store(first, made_record(f"SN{order}", "error", minute=9))
        assert verdicts(db, "--serial", f"SN{order}") == ["retested", "fail", "error"]
    assert (recorder.outbox.waiting(), listed(db, "--stats")["first_pass_yield"]) == ([], 0)


def test_a_release_ends_only_the_hold_that_it_names_whatever_the_clocks_say(db):
    database, record = Recorder(db).database, made_record()
    first, second = (HoldEvent(record.id, "QA", reason) for reason in ("one", "two"))
    early = dataclasses.replace(
        HoldEvent(record.id, "QA", "fine", first.id), time="2001-01-01T00:00:00.000000+00:00"
    )
    database.store(record, made_record(verdict="error", minute=1))
    database.add_holds([early, first, second])
    assert verdicts(db) == ["hold", "error"]
    assert decide("release", "--db", db, "--serial", "SN1").status == 0
    assert (verdicts(db), len(listed(db)[0]["holds"])) == (["pass", "error"], 4)


def test_a_search_by_prefix_lot_or_family_takes_its_text_exactly(db):
    serials = ["AB1", "AB2", "ab3", "A%4", "A_5"]
    Recorder(db).database.store(
        *(
            made_record(each, minute=n, lot=f"00{n % 2}", family=f"{'board2'[: 5 + n % 2]} (1234)")
            for n, each in enumerate(serials)
        )
    )
    for search, found in (
        (("--prefix", "AB"), ["AB1", "AB2"]),
        (("--prefix", "A%"), ["A%4"]),
        (("--prefix", "A_"), ["A_5"]),
        (("--lot", "001"), ["AB2", "A%4"]),
        (("--family", "board"), ["AB1", "ab3", "A_5"]),
    ):
        assert [each["serial"] for each in listed(db, *search)] == found


def test_a_decision_needs_a_person_a_reason_and_units_to_apply_to(tmp_path):
    Recorder(db := tmp_path / "line.db").database.store(made_record(), made_record("SN2", "fail"))
    refused = [
        decide("hold", "--db", db),
        decide("hold", "--db", db, "--prefix", ""),
        decide("hold", "--db", db, "--serial", "SN1", by=" "),
        decide("hold", "--db", db, "--serial", "SN2"),
        decide("release", "--db", db, "--prefix", "SN"),
    ]
    assert ([each.status for each in refused], sorted(verdicts(db))) == ([2] * 5, ["fail", "pass"])


def test_the_first_releases_records_are_migrated_whole_and_take_holds(db, tmp_path, monkeypatch):
    with (
        monkeypatch.context() as earlier,
        closing(sqlite3.connect(shutil.copy(RELEASED / "results.sqlite", tmp_path / "old"))) as old,
    ):
        earlier.setattr(migrating, "SCHEMA_VERSION", "0001")
        old.row_factory = sqlite3.Row
        with Recorder(db).database.reading() as connection:
            (tables := MetaData()).reflect(connection)
            for name in ("hil_records", "hil_measurements", "hil_calibrations"):
                rows = [dict(row) for row in old.execute(f"SELECT * FROM {name}")]
                for row in rows if name == "hil_records" else ():
                    row |= {key: json.loads(row[key]) for key in ("details", "failures")}
                    row |= {
                        key: datetime.fromisoformat(row[key]).replace(tzinfo=UTC)
                        for key in ("started", "ended")
                    }
                if name == "hil_records":
                    details = rows[0]["details"] | {"state": "aborted", "error": "\0"}
                    rows.append(rows[0] | {"id": "x", "serial": "X", "verdict": "error", "details": details})
                connection.execute(insert(tables.tables[name]), rows)
            connection.commit()
    expected = json.loads((RELEASED / "expected.json").read_text(encoding="utf-8"))["records"]
    records = {each["serial"]: each for each in listed(db)}
    assert all(each.items() <= records[each["serial"]].items() for each in expected)
    assert {name: each["aborted"] for name, each in records.items()} == {
        "00123": False,
        "=1+1": True,
        "X": True,
    }
    taken = ["results", "--db", db, "--serial", "00123", "--calibration", tmp_path / "unit.h5"]
    assert "cannot be changed from here" in decide("hold", "--db", db, "--serial", "00123").err
    assert "QA 1" in hil_command(*taken).err
    with Recorder(db).database.reading() as connection:
        assert connection.scalar(text("SELECT verdict FROM hil_records WHERE serial = '00123'")) == "hold"
    assert (decide("release", "--db", db, "--serial", "00123").status, hil_command(*taken).status) == (0, 0)
    assert hil.load_calibration(tmp_path / "unit.h5").trusted


def test_a_run_of_the_first_release_takes_a_hold_and_gives_it_to_a_database(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(RELEASED / "radar-run", tmp_path / "run")
    assert "only its folder is changed" in decide("hold", folder).err
    assert not Path("results.sqlite").exists()
    assert not hil.load_calibration(folder).trusted
    hil_command("results", folder, "--db", db := tmp_path / "line.db")
    assert verdicts(db) == ["hold"]
    assert decide("release", "--db", db, "--since", "2000-01-01").status == 0
    assert hil_command("results", "--db", db, "--calibration", tmp_path / "unit.h5").status == 0
    assert [hil.load_calibration(each).trusted for each in (folder, tmp_path / "unit.h5")] == [True, True]
