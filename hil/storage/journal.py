"""The run's journal. Each write is one SQLite transaction, and nothing written is ever changed."""

import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from hil.errors import InputError, StorageError
from hil.formats.json_text import to_json
from hil.formats.records import refuse_newer
from hil.storage.points import Point, Purpose, Reading

FORMAT_VERSION = 1
_APPLICATION_ID = 0x68696C72
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
BEGIN;
CREATE TABLE events (id INTEGER PRIMARY KEY, unix_time_s REAL NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL);
CREATE TABLE points (
    id INTEGER PRIMARY KEY, dataset TEXT NOT NULL, purpose TEXT NOT NULL, scene INTEGER NOT NULL,
    time_s REAL NOT NULL, kind TEXT NOT NULL, dtype TEXT NOT NULL, facts TEXT NOT NULL,
    crc32 INTEGER NOT NULL, data BLOB NOT NULL
);
"""
_CACHE_KIB = 512


class Journal:
    """Opens for reading unless `durability` is given. Readers may work beside the one writer."""

    def __init__(self, path: Path, durability: str | None = None) -> None:
        self.path = path
        self._writing = durability is not None
        uri = f"{path.resolve().as_uri()}?mode={'rw' if self._writing else 'ro'}"
        try:
            self._db = sqlite3.connect(uri.replace("file://", "file:////", uri[7] != "/"), 10, uri=True)
            self._db.isolation_level = None
        except sqlite3.Error as error:
            raise InputError(f"Cannot open {path}: {error}.") from error
        try:
            if next(self._rows("PRAGMA application_id"))[0] != _APPLICATION_ID:
                raise InputError(f"{path} is not the journal of a hil run.")
            refuse_newer(path, next(self._rows("PRAGMA user_version"))[0], FORMAT_VERSION)
            self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            if self._writing:
                self._write("PRAGMA journal_mode = WAL")
                self._write(f"PRAGMA synchronous = {'FULL' if durability == 'power-cut' else 'NORMAL'}")
        except BaseException:
            self._db.close()
            raise

    @staticmethod
    def create(path: Path, header: Mapping[str, Any]) -> None:
        """The journal appears with its header in it, or not at all."""
        scratch = path.with_name(f".{path.name}.partial")
        try:
            for leftover in (scratch, scratch.with_name(f"{scratch.name}-journal")):
                leftover.unlink(missing_ok=True)
            database = sqlite3.connect(scratch, isolation_level=None)
            try:
                database.executescript(_SCHEMA)
                database.execute(
                    "INSERT INTO events VALUES (NULL, ?, 'header', ?)", (time.time(), to_json(header, None))
                )
                database.execute("COMMIT")
            finally:
                database.close()
            scratch.replace(path)
            _sync_folder(path.parent)
        except (sqlite3.Error, OSError) as error:
            raise StorageError(
                f"Cannot create {path}: {error}. Check the folder and its free space."
            ) from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writing:
            # Folds the log in, so that a finished run is one file that opens from read-only media.
            with suppress(sqlite3.Error):
                self._db.execute("PRAGMA busy_timeout = 200")
                self._db.execute("PRAGMA journal_mode = DELETE")
        self._db.close()

    def add_event(self, kind: str, detail: Any) -> None:
        self._write("INSERT INTO events VALUES (NULL, ?, ?, ?)", (time.time(), kind, to_json(detail, None)))

    def add_point(self, point: Point) -> None:
        reading = point.reading
        values = np.ascontiguousarray(reading.values)
        if values.dtype.kind not in "iufc":
            raise InputError(f"A reading must hold numbers, not {values.dtype}.")
        data = values.tobytes()
        facts = json.dumps([values.shape, point.commanded, point.read_back, reading.details], default=_number)
        self._write(
            "INSERT INTO points VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (point.index, point.dataset, point.purpose, point.scene, point.time_s, reading.kind, values.dtype.str,
             facts, zlib.crc32(data), data),
        )  # fmt: skip

    def events(self, *kinds: str) -> Iterator[tuple[float, str, Any]]:
        """(Unix time, kind, detail), oldest first."""
        marks = ", ".join("?" * len(kinds))
        query = f"SELECT unix_time_s, kind, detail FROM events WHERE kind IN ({marks}) ORDER BY id"
        return ((time_s, kind, json.loads(detail)) for time_s, kind, detail in self._rows(query, kinds))

    def latest(self, kind: str) -> Any:
        rows = self._rows("SELECT detail FROM events WHERE kind = ? ORDER BY id DESC LIMIT 1", (kind,))
        return next((json.loads(detail) for (detail,) in rows), None)

    def count_points(self) -> int:
        return int(next(self._rows("SELECT count(*) FROM points"))[0])

    def datasets(self) -> list[str]:
        return [
            name for (name,) in self._rows("SELECT dataset FROM points GROUP BY dataset ORDER BY min(id)")
        ]

    def points(self, dataset: str, purpose: Purpose | None = None) -> Iterator[Point]:
        query = "SELECT * FROM points WHERE dataset = ? AND purpose = coalesce(?, purpose) ORDER BY id"
        return map(self._point, self._rows(query, (dataset, purpose)))

    def last_point(self) -> Point | None:
        return next(map(self._point, self._rows("SELECT * FROM points ORDER BY id DESC LIMIT 1")), None)

    def _point(self, row: Sequence[Any]) -> Point:
        index, dataset, purpose, scene, time_s, kind, dtype, facts, crc32, data = row
        if zlib.crc32(data) != crc32:
            raise InputError(f"Point {index} in {self.path} is damaged. Restore the run from a copy.")
        shape, commanded, read_back, details = json.loads(facts)
        reading = Reading(kind, np.frombuffer(data, dtype).reshape(shape), details)
        return Point(index, dataset, purpose, scene, time_s, commanded, read_back, reading)

    def _rows(self, query: str, values: Sequence[Any] = ()) -> Iterator[Any]:
        try:
            cursor = self._db.execute(query, values)
            while rows := cursor.fetchmany(16):
                yield from rows
        except sqlite3.Error as error:
            # Reading a live or interrupted run writes the index of its log.
            if getattr(error, "sqlite_errorname", "").startswith(("SQLITE_IOERR", "SQLITE_FULL")):
                raise StorageError(
                    f"Cannot read {self.path}: {error}. Check the disk, and make room."
                ) from error
            raise InputError(f"Cannot read {self.path}: {error}. Restore the run from a copy.") from error

    def _write(self, statement: str, values: Sequence[Any] = ()) -> None:
        try:
            self._db.execute(statement, values).close()
        except sqlite3.Error as error:
            raise StorageError(
                f"Cannot write to {self.path}: {error}. The points so far are kept: make room, then resume the run."
            ) from error


def _number(value: Any) -> Any:
    return value.tolist()


def _sync_folder(folder: Path) -> None:
    """Makes a new name survive a power cut. Windows cannot open a folder, and needs no such step."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
