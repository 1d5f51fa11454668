"""A file with one flipped bit is refused by name, or gives the very same contents."""

import dataclasses
import random
import shutil
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import pytest

import hil
from hil.formats.calibration_file import CALIBRATION, VERIFICATION
from hil.storage.journal import Journal
from hil.storage.points import Point, Reading
from support.campaigns import run, small_bench, turn

KINDS = ("header", "state", "identities", "step", "result")


def flipped(content, bit):
    spoilt = bytearray(content)
    spoilt[bit // 8] ^= 1 << bit % 8
    return spoilt


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return run(
        [turn(), {"calibrate": "average"}, {"verify": "main"}], small_bench(), tmp_path_factory.mktemp("run")
    ).folder


@pytest.mark.parametrize("kind", [CALIBRATION, VERIFICATION], ids=lambda kind: kind.name)
def test_every_bit_of_a_calibration_or_verification_counts(kind, folder, tmp_path):
    content, path = (folder / f"{kind.name}.h5").read_bytes(), tmp_path / "spoilt.h5"
    bits = range(8 * len(content))
    for bit in (*random.Random(0).sample(bits, 300), *bits[:64:5], *bits[-800::7]):
        path.write_bytes(flipped(content, bit))
        with pytest.raises(hil.InputError, match=r"spoilt\.h5 is damaged"):
            kind.read(path)


def test_a_calibration_that_another_program_changed_is_refused(folder, tmp_path):
    path = shutil.copy(folder / "calibration.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["calibration/model"].attrs["frequency_hz"] = "57e9"
    with pytest.raises(hil.InputError, match="checksum"):
        hil.load_calibration(path)


def contents(path):
    with Journal(path) as journal:
        points = [point for name in journal.datasets() for point in journal.points(name)]
        facts = [dataclasses.astuple(dataclasses.replace(point, reading=None)) for point in points]
        readings = [
            (p.reading.kind, p.reading.details, p.reading.values.dtype, p.reading.values.tolist())
            for p in points
        ]
        return journal.header(), list(journal.events(*KINDS)), journal.count_points(), facts, readings


@pytest.fixture
def journal(tmp_path):
    """Its tables span several pages, and most of its bytes are facts."""
    path = tmp_path / "journal.sqlite"
    Journal.create(path, {"radar": {"start_frequency_hz": 77e9}})
    with Journal(path, "crash") as written:
        for index in range(12):
            reading = Reading("frame", np.arange(4.0) + index, {"azimuth_deg": 24.0, "note": "x" * 300})
            pose, conditions = {"turntable": 24.0}, {"temperature_c": 25.0, "polarisation": "H"}
            written.add_point(Point(2 * index, "main", "data", 0, index / 3, pose, pose, reading, conditions))
            written.add_event("step", {"figures": {"gain_db": index}, "note": "y" * 400})
    return path


def test_a_point_keeps_its_coordinates(journal):
    with Journal(journal) as stored:
        assert stored.last_point().coordinates == {"temperature_c": 25.0, "polarisation": "H"}


def test_no_bit_of_a_journal_changes_what_it_gives(journal):
    content, whole, rng = journal.read_bytes(), contents(journal), random.Random(0)
    used = [at for at, byte in enumerate(content) if byte not in b"\0xy"]
    # The file's header and each page's say how many rows there are, and of which version.
    heads = [*range(16, 112), *(page + at for page in range(4096, len(content), 4096) for at in range(12))]
    bits = [8 * at + rng.randrange(8) for at in (*rng.sample(used, 500), *heads)]
    counts = [8 * (page + 4) + bit for page in range(4096, len(content), 4096) for bit in range(4)]
    refusals = []
    for bit in (*bits, *counts, *range(8 * 63, 8 * 64)):
        journal.write_bytes(flipped(content, bit))
        try:
            assert contents(journal) == whole, bit
        except hil.HilError as error:
            refusals.append(str(error))
    assert len(refusals) > 400
    assert all("journal.sqlite" in text for text in refusals)


@pytest.mark.parametrize(
    "statement",
    [
        "PRAGMA user_version = 1",
        "DELETE FROM points WHERE id = 4",
        "DELETE FROM points WHERE id = 22",
        "DELETE FROM events WHERE id = 13",
        "UPDATE points SET facts = replace(facts, '24.0', '25.0') WHERE id = 2",
        "UPDATE events SET detail = replace(detail, '77', '57') WHERE id = 1",
        "DROP TABLE points; CREATE VIEW points AS "
        "WITH RECURSIVE n(id) AS (SELECT 0 UNION SELECT id + 1 FROM n) SELECT * FROM n",
    ],
)
def test_a_journal_that_was_edited_or_poses_as_an_old_one_is_refused(journal, statement):
    with closing(sqlite3.connect(journal)) as database:
        database.executescript(statement)
    with pytest.raises(hil.InputError, match="is damaged"):
        contents(journal)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda group: group.create_dataset("big", (2**40,), "f8", chunks=(1024,)), "declares 8,796,093 MB"),
        (lambda group: group.__setitem__("loop", group), "linked twice"),
        (lambda group: group.__setitem__("far", h5py.ExternalLink("other.h5", "/")), "links elsewhere"),
    ],
)
def test_a_small_file_that_declares_too_much_is_refused_before_it_is_read(spoil, words, tmp_path):
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.attrs.update(format="hil calibration", format_version=1)
        spoil(file.create_group("calibration"))
    with pytest.raises(hil.InputError, match=words):
        hil.load_calibration(tmp_path / "c.h5")
