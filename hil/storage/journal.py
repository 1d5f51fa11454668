"""The run's journal. Each write is one SQLite transaction, and nothing written is ever changed.

Rows are chosen here and never by SQL, since a query would pass over a damaged row in silence. Each row's
checksum runs on from the one before, so a row that is missing shows too.
"""

import json
import sqlite3
import time
import zlib
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from hil.errors import InputError, StorageError
from hil.formats.json_text import to_json
from hil.formats.records import refuse_newer
from hil.storage import journal_file
from hil.storage.points import Point, Purpose, Reading

_CACHE_KIB = 512
_READER_WAIT_S = 2.0
_COLUMNS = {
    "events": "id, unix_time_s, kind, detail",
    "points": "id, dataset, purpose, scene, time_s, kind, dtype, facts, crc32",
}
_NUMBERS = "iufc"


class Journal:
    """Opens for reading unless `durability` is given. Readers may work beside the one writer."""

    def __init__(self, path: Path, durability: str | None = None) -> None:
        self.path = path
        self._writing = durability is not None
        self._db = journal_file.connect(path, self._writing)
        try:
            self._has_row_checksums = self._version() > 1
            self._db.execute(f"PRAGMA cache_size = -{_CACHE_KIB}")
            if self._writing:
                self._write("PRAGMA journal_mode = WAL")
                self._write(f"PRAGMA synchronous = {'FULL' if durability == 'power-cut' else 'NORMAL'}")
        except BaseException:
            self._db.close()
            raise

    @staticmethod
    def create(path: Path, header: Mapping[str, Any]) -> None:
        row = (1, time.time(), "header", to_json(header, None))
        journal_file.create(path, (*row, _checksum(row, 0)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Folds the log in, so that a finished run is one file. A reader bars that, and SQLite would not wait for it.
        deadline_s = time.monotonic() + _READER_WAIT_S
        while self._writing and time.monotonic() < deadline_s:
            try:
                self._db.execute("PRAGMA busy_timeout = 200")
                self._db.execute("PRAGMA journal_mode = DELETE")
                break
            except sqlite3.Error as error:
                if not getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                    break
                time.sleep(0.005)
        self._db.close()

    def add_event(self, kind: str, detail: Any) -> None:
        self._insert("events", (None, float(time.time()), kind, to_json(detail, None)))

    def add_point(self, point: Point) -> None:
        reading = point.reading
        values = np.ascontiguousarray(reading.values)
        if values.dtype.kind not in _NUMBERS:
            raise InputError(f"A reading must hold numbers, not {values.dtype}.")
        data = values.tobytes()
        facts = [values.shape, point.commanded, point.read_back, reading.details]
        if point.coordinates or self._has_row_checksums:
            facts.append(dict(point.coordinates))
        row = (
            int(point.index), str(point.dataset), point.purpose, int(point.scene), float(point.time_s) + 0.0,
            str(reading.kind), values.dtype.str, json.dumps(facts, default=_number), zlib.crc32(data),
        )  # fmt: skip
        self._insert("points", row, data)

    def header(self) -> dict[str, Any]:
        for _, _, header in self.events("header"):
            return dict(header)
        raise self._damaged("its header is missing")

    def events(self, *kinds: str) -> Iterator[tuple[float, str, Any]]:
        """(Unix time, kind, detail), oldest first."""
        for _, time_s, kind, detail in self._checked("events"):
            if kind in kinds:
                yield time_s, kind, self._parsed(detail)

    def latest(self, kind: str) -> Any:
        last = deque((row for row in self._checked("events") if row[2] == kind), 1)
        return self._parsed(last[0][3]) if last else None

    def count_points(self) -> int:
        return sum(1 for _ in self._checked("points"))

    def datasets(self) -> list[str]:
        return list(dict.fromkeys(row[1] for row in self._checked("points")))

    def points(self, dataset: str, purpose: Purpose | None = None) -> Iterator[Point]:
        rows = self._checked("points")
        return (self._point(row) for row in rows if row[1] == dataset and purpose in (None, row[2]))

    def points_after(self, index: int) -> Iterator[Point]:
        """Of every data set."""
        return (self._point(row) for row in self._checked("points") if row[0] > index)

    def last_point(self) -> Point | None:
        return next(map(self._point, deque(self._checked("points"), 1)), None)

    def refuse_damage(self) -> None:
        """Reads everything."""
        deque(self._checked("events"), 0)
        deque(map(self._point, self._checked("points")), 0)

    def _version(self) -> int:
        if next(self._rows("PRAGMA application_id"))[0] != journal_file.APPLICATION_ID:
            raise InputError(f"{self.path} is not the journal of a hil run.")
        version: int = next(self._rows("PRAGMA user_version"))[0]
        refuse_newer(self.path, version, journal_file.FORMAT_VERSION)
        # A view in a table's place could yield rows without end. Only version 1 lacks SQLite's table of last ids.
        held = set(self._rows("SELECT type, name FROM sqlite_master"))
        tables = {("table", name) for name in (*_COLUMNS, *["sqlite_sequence"] * (version > 1))}
        if version < 1 or not tables <= held or (version == 1 and ("table", "sqlite_sequence") in held):
            raise self._damaged(f"its tables are not those of version {version}")
        return version

    def _checked(self, table: str) -> Iterator[Sequence[Any]]:
        """Every row of a table, less a point's values. Raises for one that has changed or is missing."""
        name, columns = table.removesuffix("s"), _COLUMNS[table]
        if not self._has_row_checksums:
            yield from self._rows(f"SELECT {columns} FROM {table} ORDER BY id")
            return
        # Read first, since a live run may add rows meanwhile.
        last_ids = list(self._rows("SELECT seq FROM sqlite_sequence WHERE name = ?", (table,)))
        reached, running = -1, 0
        for *row, stated in self._rows(f"SELECT {columns}, row_crc32 FROM {table} ORDER BY id"):
            if (running := _checksum(row, running)) != stated:
                raise self._damaged(f"{name} {row[0]} does not match its checksum")
            reached = row[0]
            yield row
        for (last_id,) in last_ids:
            if not isinstance(last_id, int) or last_id > reached:
                raise self._damaged(f"{name} {last_id} is missing")

    def _point(self, row: Sequence[Any]) -> Point:
        index, dataset, purpose, scene, time_s, kind, dtype, facts, crc32 = row
        (data,) = next(self._rows("SELECT data FROM points WHERE id = ?", (index,)), (b"",))
        with suppress(ValueError, TypeError, SyntaxError):
            if zlib.crc32(data) == crc32 and np.dtype(dtype).kind in _NUMBERS:
                shape, commanded, read_back, details, *coordinates = self._parsed(facts)
                reading = Reading(kind, np.frombuffer(data, dtype).reshape(shape), details)
                return Point(
                    index, dataset, purpose, scene, time_s, commanded, read_back, reading, *coordinates
                )
        raise InputError(f"Point {index} in {self.path} is damaged. Restore the run from a copy.")

    def _parsed(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (ValueError, TypeError, RecursionError) as error:
            raise self._damaged("a row is not JSON") from error

    def _damaged(self, how: str) -> InputError:
        return InputError(f"{self.path} is damaged: {how}. Restore the run from a copy.")

    def _rows(self, query: str, values: Sequence[Any] = ()) -> Iterator[Any]:
        try:
            cursor = self._db.execute(query, values)
            while rows := cursor.fetchmany(16):
                yield from rows
        except (sqlite3.Error, UnicodeDecodeError) as error:
            # Reading a live or interrupted run writes the index of its log.
            name = getattr(error, "sqlite_errorname", None) or ""
            if name.startswith(("SQLITE_IOERR", "SQLITE_FULL")):
                raise StorageError(
                    f"Cannot read {self.path}: {error}. Check the disk, and make room."
                ) from error
            if name.startswith("SQLITE_BUSY"):
                raise StorageError(f"Another program has locked {self.path}. Close it there.") from error
            raise self._damaged(f"{error!s:.200}") from error

    def _insert(self, table: str, row: Sequence[Any], *data: bytes) -> None:
        if self._has_row_checksums:
            # Asked anew each time, since an interrupt may fall between a commit and any note of it kept here.
            last = list(self._rows(f"SELECT id, row_crc32 FROM {table} ORDER BY id DESC LIMIT 1"))
            last_id, running = last[0] if last else (0, 0)
            row = (last_id + 1 if row[0] is None else row[0], *row[1:])
            row = (*row, _checksum(row, running))
        values = (*row, *data)
        self._write(f"INSERT INTO {table} VALUES ({'?, ' * (len(values) - 1)}?)", values)

    def _write(self, statement: str, values: Sequence[Any] = ()) -> None:
        try:
            self._db.execute(statement, values).close()
        except sqlite3.Error as error:
            raise StorageError(
                f"Cannot write to {self.path}: {error}. The points so far are kept: make room, then resume the run."
            ) from error


def _checksum(row: Sequence[Any], running: int) -> int:
    """Of the columns as text, joined by line feeds. A float is the shortest text that gives it back."""
    return zlib.crc32("\n".join(map(str, row)).encode(), running)


def _number(value: Any) -> Any:
    return value.tolist()
