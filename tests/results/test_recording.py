import hashlib
import multiprocessing
import signal
import sys

import pytest
from sqlalchemy import func, select

import hil
from benchmarks.kills import PRELOADED
from hil.results import postgres as link
from hil.results.outbox import Outbox
from hil.results.recorder import Recorder
from hil.results.tables import CALIBRATIONS, MEASUREMENTS
from hil.storage.run import StoredRun
from support.campaigns import resume, run, slide, small_bench, stop_after
from support.cli import hil_command
from support.services import PASSWORD, closed_port, wait_for
from support.stations import QUICK, brief_sequence, line_in, made_record, work_a_shift


def records(db, *search):
    return hil_command("results", "--db", db, "--json", *search).json


def run_unit(db, out, serial="SN1", *more):
    quick = [word for name, value in QUICK.items() for word in ("--set", f"{name}={value}")]
    return hil_command("run", "end-of-line", "--serial", serial, "--db", db, "--out", out, *quick, *more)


def test_a_record_holds_the_whole_run_and_a_retest_adds_another(db, tmp_path):
    for name in ("first", "again"):
        names = ["--station", "rig 2", "--operator", "Ada"]
        assert run_unit(db, tmp_path / name, "00123", "--no-report", *names).status == 0
    first, again = records(db, "--serial", "00123")
    assert first["id"] != again["id"]
    assert [again[name] for name in ("serial", "verdict", "simulated", "station", "operator")] == [
        "00123", "pass", True, "rig 2", "Ada",
    ]  # fmt: skip
    result = StoredRun(tmp_path / "again").result()
    assert (again["limits"], again["figures"], again["steps"]) == (
        result.limits,
        result.figures,
        result.steps,
    )
    sequence = (tmp_path / "again" / "inputs" / "sequence.yaml").read_bytes()
    assert again["sequence_sha256"] == hashlib.sha256(sequence).hexdigest()
    assert again["versions"]["hil"] == hil.__version__
    records(db, "--serial", "00123", "--calibration", tmp_path / "kept.h5")
    assert (tmp_path / "kept.h5").read_bytes() == (tmp_path / "again" / "calibration.h5").read_bytes()


def test_other_limits_have_another_hash_and_a_failed_unit_gives_out_no_calibration(tmp_path):
    db = tmp_path / "results.sqlite"
    run("end-of-line", None, tmp_path / "a", db=db, **QUICK)
    run("end-of-line", None, tmp_path / "b", db=db, max_mismatch_db=-80, **QUICK)
    loose, tight = records(db)
    assert loose["limits_sha256"] != tight["limits_sha256"]
    assert tight["failures"] == ["mismatch_db", "rig_mismatch_db"]
    assert "not a pass" in hil_command("results", "--db", db, "--calibration", tmp_path / "c.h5").err


def test_an_aborted_run_that_is_resumed_keeps_one_record(tmp_path):
    db = tmp_path / "results.sqlite"
    run("end-of-line", None, tmp_path / "run", db=db, **QUICK, **stop_after(3))
    assert [record["verdict"] for record in records(db)] == ["error"]
    for _ in range(2):
        resume(tmp_path / "run")
    (record,) = records(db)
    assert (record["verdict"], record["earlier_errors"]) == ("pass", ["The run was stopped."])


class Killed(BaseException):
    pass


@pytest.mark.parametrize("moment", ["before the outbox", "before the commit", "after the commit"])
def test_a_run_killed_while_being_recorded_is_recorded_once_on_resuming(moment, tmp_path, monkeypatch):
    db, store = tmp_path / "results.sqlite", type(Recorder(tmp_path / "x").database).store

    def die(*arguments):
        if moment == "after the commit":
            store(*arguments)
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        if moment == "before the outbox":
            patch.setattr(Outbox, "put", die)
        patch.setattr("hil.results.database.Database.store", die)
        run("end-of-line", None, tmp_path / "run", db=db, **QUICK)
    assert hil_command("resume", tmp_path / "run", "--no-report").status == 0
    assert not Recorder(db).outbox.waiting()
    assert [record["verdict"] for record in records(db)] == ["pass"]


@pytest.mark.parametrize("victim", ["hil.api.running._hand_over", "hil.report.run.write_run_report"])
def test_a_verdict_is_recorded_though_its_process_dies_just_after_it(victim, tmp_path, monkeypatch):
    def die(*_, **__):
        raise Killed

    monkeypatch.setattr(victim, die)
    with pytest.raises(Killed):
        run([slide(1)], small_bench(), tmp_path / "run", db=tmp_path / "db", serial="SN1", report=True)
    assert [(each["serial"], each["verdict"]) for each in records(tmp_path / "db")] == [("SN1", "pass")]
    assert not Recorder(tmp_path / "db").outbox.waiting()


@pytest.mark.parametrize("victim", ["keep", "deliver"])
def test_a_ctrl_c_just_after_the_result_loses_no_record(victim, tmp_path, monkeypatch):
    method = getattr(Recorder, victim)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recorder, victim, lambda *given: (signal.raise_signal(signal.SIGINT), method(*given)))
        run([slide(1)], small_bench(), tmp_path / "run", db=tmp_path / "db")
    assert (tmp_path / "run" / "result.json").exists()
    assert [each["verdict"] for each in records(tmp_path / "db")] == ["pass"]


def test_a_live_run_is_not_delivered_as_interrupted(tmp_path):
    result = run(
        [lambda _: {"seen": len(records(tmp_path / "db"))}],
        small_bench(),
        tmp_path / "run",
        db=tmp_path / "db",
    )
    assert result.figures == {"seen": 0}


def test_a_waiting_record_with_a_changed_digit_is_not_delivered(tmp_path):
    outbox = Recorder(tmp_path / "db").outbox
    outbox.put(made_record(value=-35.0))
    (path,) = outbox.waiting()
    path.write_text(path.read_text().replace("-35.0", "-25.0"))
    assert "damaged" in outbox.deliver().trouble
    assert records(tmp_path / "db") == []


@pytest.mark.parametrize(
    ("limit", "words"), [("LOCK_WAIT_S", "holds a lock on its tables"), ("ANSWER_WAIT_S", "no answer within")]
)
def test_a_locked_table_holds_up_neither_a_run_nor_a_station(limit, words, postgres, tmp_path, monkeypatch):
    import psycopg

    db = postgres.new_database()
    Recorder(db).checked()
    with psycopg.connect(db) as other, monkeypatch.context() as patch:
        other.execute("LOCK TABLE hil_records")
        patch.setattr(link, limit, 0.2)
        with pytest.warns(hil.HilWarning, match=words):
            hil.run([slide(1)], small_bench(), out=tmp_path / "run", db=db, report=False)
        with line_in(tmp_path / "line", db, brief_sequence()) as line:
            assert words in wait_for(lambda: line.courier.last.trouble)
    assert [each["verdict"] for each in records(db)] == ["pass"]


def test_a_wrong_password_or_name_is_refused_before_the_run_begins(postgres, tmp_path):
    for url in (
        postgres.url("postgres", "wr0ng-w0rd"),
        postgres.url("absent"),
        "postgres:/a:w0rd@127.0.0.1/b",
    ):
        outcome = run_unit(url, tmp_path / "run", "SN1", "--debug")
        assert outcome.status == 2
        assert "w0rd" not in outcome.out + outcome.err
        assert not (tmp_path / "run").exists()


def test_the_line_goes_on_while_the_database_is_down_and_no_file_holds_the_password(
    postgres, tmp_path, monkeypatch
):
    monkeypatch.setenv("HIL_OUTBOX", str(tmp_path / "outbox"))
    db = postgres.new_database()
    postgres.stop()
    try:
        outcome = run_unit(db, tmp_path / "run", "SN1", "--junit", tmp_path / "run.xml")
        assert hil_command("results", "--db", db).status == 3
    finally:
        postgres.start()
    assert outcome.status == 0
    assert "cannot be reached" in outcome.err
    assert PASSWORD not in outcome.out + outcome.err
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"report.html", "journal.sqlite"} <= {path.name for path in files}
    assert len(list((tmp_path / "outbox").iterdir())) == 1
    assert not [path for path in files if PASSWORD.encode() in path.read_bytes()]
    assert "no password supplied" in hil_command("resume", tmp_path / "run").err
    assert [record["serial"] for record in records(db)] == ["SN1"]
    assert not list((tmp_path / "outbox").iterdir())


def test_a_missing_client_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with closed_port() as port:
        outcome = run_unit(f"postgresql://127.0.0.1:{port}/lot", tmp_path / "run")
    assert outcome.status == 2
    assert 'pip install ".[station]"' in outcome.err


def test_eight_stations_lose_and_double_nothing_when_postgresql_crashes(postgres, tmp_path, monkeypatch):
    monkeypatch.setenv("HIL_OUTBOX", str(tmp_path / "nothing-waits-here"))
    db = postgres.new_database()
    processes = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
    if sys.platform == "linux":
        processes.set_forkserver_preload([*PRELOADED, "hil.station.server", "psycopg"])
    allowed, done = processes.Value("i", 2), [processes.Value("i", 0) for _ in range(8)]
    # Each pair shares an outbox, as stations on one computer do, and so races to deliver the same records.
    stations = [
        processes.Process(
            target=work_a_shift,
            args=(tmp_path / f"rig{n}", db, tmp_path / f"outbox{n // 2}", allowed, done[n]),
        )
        for n in range(8)
    ]

    def all_reach(units):
        allowed.value = units
        wait_for(lambda: all(count.value == units for count in done), f"{units} units on each station")

    def waiting():
        return len(list(tmp_path.glob("outbox*/[!.]*.json")))

    try:
        for station in stations:
            station.start()
        wait_for(lambda: sum(count.value for count in done) >= 8)
        postgres.stop()
        try:
            all_reach(3)
            assert waiting() >= 8
            allowed.value = 4
        finally:
            postgres.start()
        all_reach(4)
    finally:
        allowed.value = -1
        for station in stations:
            station.join()
    assert [station.exitcode for station in stations] == [0] * 8
    assert waiting() == 0
    stored = sorted((record["serial"], record["verdict"]) for record in records(db))
    assert stored == [(f"rig{n}-{unit}", "pass") for n in range(8) for unit in range(4)]
    with Recorder(db).database.reading() as connection:
        rows = [
            connection.scalar(select(func.count()).select_from(each)) for each in (MEASUREMENTS, CALIBRATIONS)
        ]
    assert rows == [32 * 2, 32]
