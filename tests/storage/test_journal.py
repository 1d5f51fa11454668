import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.storage.run import StoredRun
from support.campaigns import raw, run, slide, small_bench


def alter(folder, statement):
    with closing(sqlite3.connect(folder / "journal.sqlite")) as database, database:
        database.execute(statement)


def test_a_finished_run_is_one_journal_file_that_can_be_moved(tmp_path):
    run([slide(2)], small_bench(), tmp_path / "a")
    moved = tmp_path / "mesuré ? #1 100%"
    moved.mkdir()
    shutil.copy(tmp_path / "a/journal.sqlite", moved)
    assert np.array_equal(raw(moved), raw(tmp_path / "a"))
    assert StoredRun(moved).result().folder == moved
    assert [path.name for path in moved.iterdir()] == ["journal.sqlite"]


@pytest.mark.parametrize(("durability", "synchronous"), [("power-cut", 2), ("crash", 1)])
def test_power_cut_durability_syncs_each_commit(tmp_path, durability, synchronous):
    def ask(context):
        return {"synchronous": context.journal._db.execute("PRAGMA synchronous").fetchone()[0]}

    assert run([ask], small_bench(durability=durability), tmp_path).figures["synchronous"] == synchronous


def test_a_log_torn_anywhere_leaves_whole_points_in_order(tmp_path):
    """What a power cut leaves: the write-ahead log up to some byte."""

    def snapshot(context):
        shutil.copytree(context.folder, tmp_path / "live", ignore=shutil.ignore_patterns("*-shm", ".lock"))

    run([slide(), snapshot], small_bench(), tmp_path / "whole")
    log, counts = (tmp_path / "live/journal.sqlite-wal").read_bytes(), []
    for length in np.linspace(0, len(log), 25).astype(int):
        torn = shutil.copytree(tmp_path / "live", tmp_path / f"torn{length}")
        (torn / "journal.sqlite-wal").write_bytes(log[:length])
        result = StoredRun(torn).result()
        assert result.state == "interrupted"
        assert all(map(np.array_equal, raw(torn), raw(tmp_path / "whole")))
        counts.append(result.points_done)
    assert counts == sorted(counts)
    assert set(counts) == set(range(7))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("PRAGMA user_version = 3", "format version 3.*Upgrade hil"),
        ("PRAGMA application_id = 0", "not the journal of a hil run"),
        ("UPDATE points SET data = zeroblob(length(data)) WHERE id = 1", "Point 1 .* is damaged"),
    ],
)
def test_a_newer_foreign_or_damaged_journal_is_refused(tmp_path, statement, words):
    run([slide(2)], small_bench(), tmp_path)
    alter(tmp_path, statement)
    with pytest.raises(hil.InputError, match=words):
        raw(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("left_out", [(), ("*-shm",), ("*-shm", "*-wal")])
def test_an_interrupted_run_opens_from_read_only_media(tmp_path, left_out):
    with tempfile.TemporaryDirectory() as media:

        def snapshot(context):
            if "*-wal" in left_out:
                context.journal._db.execute("PRAGMA wal_checkpoint")
            shutil.copytree(
                context.folder, media, ignore=shutil.ignore_patterns(*left_out), dirs_exist_ok=True
            )

        whole = raw(run([slide(), snapshot], small_bench(), tmp_path).folder)
        for path in (*Path(media).iterdir(), Path(media)):
            path.chmod(0o555)
        before, user = sorted(Path(media).iterdir()), os.geteuid()
        os.seteuid(user or 65534)  # root may write anywhere
        try:
            state, points = StoredRun(media).result().state, raw(media)
        finally:
            os.seteuid(user)
        assert (state, sorted(Path(media).iterdir())) == ("interrupted", before)
        assert np.array_equal(points, whole)
