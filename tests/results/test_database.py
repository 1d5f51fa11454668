import dataclasses
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from hil.errors import InputError
from hil.results import migrating
from hil.results.recorder import Recorder
from hil.results.search import Search, calibration_file, find
from hil.results.tables import METADATA
from support.stations import AWKWARD_SERIALS, DAWN, made_record


def found(database, **search):
    with database.reading() as connection:
        return list(find(connection, Search(**search)))


def test_the_migrations_build_the_tables_that_the_code_uses(db):
    with Recorder(db).database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": migrating.VERSION_TABLE})
        assert compare_metadata(context, METADATA) == []
    scripts = ScriptDirectory(str(migrating.REVISIONS), version_locations=[str(migrating.REVISIONS)])
    assert scripts.get_heads() == [migrating.SCHEMA_VERSION]


def test_stations_that_start_at_once_create_the_schema_and_store_a_record_once(db):
    record = made_record()
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: Recorder(db).database.store(record), range(6)))
    assert found(Recorder(db).database) == [record]


def test_a_newer_schema_is_refused_and_its_records_wait(db):
    recorder = Recorder(db)
    with recorder.database.reading() as connection:
        connection.execute(text(f"UPDATE {migrating.VERSION_TABLE} SET version_num = '0099'"))
        connection.commit()
    with pytest.raises(InputError, match=r"0099, which is newer .* Upgrade hil"):
        recorder.checked()
    recorder.keep(made_record())
    assert recorder.outbox.deliver().waiting == 1


def test_a_later_ending_replaces_an_interruption_in_whichever_order_they_arrive(db):
    database = Recorder(db).database
    for order in (1, -1):
        broken = made_record(f"SN{order}", "error")
        finished = dataclasses.replace(broken, revision=2, verdict="pass", calibration=b"\0\xff")
        for record in [broken, finished][::order] * 2:
            database.store(record)
        assert [each.verdict for each in found(database, serial=broken.serial)] == ["pass"]
        with database.reading() as connection:
            assert calibration_file(connection, broken.id) == b"\0\xff"


def test_a_search_matches_text_exactly(db):
    database = Recorder(db).database
    serials = [*AWKWARD_SERIALS, "123", "2", "100x", "größe 7/8"]
    database.store(*(made_record(serial, minute=minute) for minute, serial in enumerate(serials)))
    for serial in serials:
        assert [record.serial for record in found(database, serial=serial)] == [serial]
    assert [record.serial for record in found(database, last=2)] == serials[-2:]
    window = {"since": DAWN.replace(minute=1), "until": DAWN.replace(minute=3)}
    assert [record.serial for record in found(database, **window)] == serials[1:3]


def test_a_search_by_serial_uses_the_index(db):
    database = Recorder(db).database
    database.store(*(made_record(f"SN{number}", minute=number) for number in range(500)))
    with database.reading() as connection:
        connection.execute(text("ANALYZE"))
        query = Search(serial="SN7").query().compile(connection, compile_kwargs={"literal_binds": True})
        explain = "EXPLAIN QUERY PLAN" if database.address.file else "EXPLAIN"
        assert "hil_records_by_serial" in str(connection.exec_driver_sql(f"{explain} {query}").all())


def test_a_file_of_something_else_is_refused_and_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, but someone's work")
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("PRAGMA application_id = 7")
    for path in list(tmp_path.iterdir()):
        before = path.read_bytes()
        with pytest.raises(InputError, match=path.name):
            Recorder(path).checked()
        assert path.read_bytes() == before


def test_a_damaged_waiting_record_holds_up_no_other(tmp_path):
    recorder = Recorder(tmp_path / "results.sqlite")
    for number in range(3):
        recorder.keep(made_record(f"SN{number}"))
    recorder.outbox.waiting()[0].write_text('{"format_version": 1, "rec')
    delivery = recorder.outbox.deliver()
    assert (delivery.delivered, delivery.waiting) == (2, 1)
    assert "damaged" in delivery.trouble


def test_with_no_outbox_a_record_goes_straight_to_the_database(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HIL_OUTBOX", str(tmp_path / "file" / "outbox"))
    recorder = Recorder(tmp_path / "results.sqlite")
    recorder.keep(record := made_record())
    assert found(recorder.database) == [record]
