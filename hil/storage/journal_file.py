"""The SQLite file behind a journal: its tables, and how it is made and opened."""

import os
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from hil.errors import InputError, StorageError

FORMAT_VERSION = 2
APPLICATION_ID = 0x68696C72
# With AUTOINCREMENT each commit also stores its table's last id, by which a row lost from the end is missed.
_SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
BEGIN;
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, unix_time_s REAL NOT NULL, kind TEXT NOT NULL, detail TEXT NOT NULL,
    row_crc32 INTEGER NOT NULL
);
CREATE TABLE points (
    id INTEGER PRIMARY KEY AUTOINCREMENT, dataset TEXT NOT NULL, purpose TEXT NOT NULL, scene INTEGER NOT NULL,
    time_s REAL NOT NULL, kind TEXT NOT NULL, dtype TEXT NOT NULL, facts TEXT NOT NULL,
    crc32 INTEGER NOT NULL, row_crc32 INTEGER NOT NULL, data BLOB NOT NULL
);
"""
_LOCK_WAIT_S = 10
_CANNOT_WRITE = ("SQLITE_CANTOPEN", "SQLITE_READONLY")


def create(path: Path, first_event: Sequence[Any]) -> None:
    """The file appears with that row in it, or not at all."""
    scratch = path.with_name(f".{path.name}.partial")
    try:
        for leftover in (scratch, scratch.with_name(f"{scratch.name}-journal")):
            leftover.unlink(missing_ok=True)
        with closing(sqlite3.connect(scratch, isolation_level=None)) as database:
            database.executescript(_SCHEMA)
            database.execute("INSERT INTO events VALUES (?, ?, ?, ?, ?)", first_event)
            database.execute("COMMIT")
        scratch.replace(path)
        _sync_folder(path.parent)
    except (sqlite3.Error, OSError) as error:
        raise StorageError(f"Cannot create {path}: {error}. Check the folder and its free space.") from error


def connect(path: Path, writing: bool) -> sqlite3.Connection:
    try:
        database = _connect(path, "mode=rw" if writing else "mode=ro")
        if writing or not _wants_to_write(database):
            return database
        # An interrupted run's log needs an index. Where none can be written beside it, it is kept in memory.
        database.close()
        has_log = path.with_name(f"{path.name}-wal").exists()
        without_locks = f"vfs={'win32' if os.name == 'nt' else 'unix'}-none"
        database = _connect(path, f"mode=ro&{without_locks if has_log else 'immutable=1'}")
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    except sqlite3.Error as error:
        raise InputError(f"Cannot open {path}: {error}.") from error
    return database


def _connect(path: Path, query: str) -> sqlite3.Connection:
    uri = f"{path.resolve().as_uri()}?{query}"
    return sqlite3.connect(
        uri.replace("file://", "file:////", uri[7] != "/"), _LOCK_WAIT_S, isolation_level=None, uri=True
    )


def _wants_to_write(database: sqlite3.Connection) -> bool:
    try:
        database.execute("PRAGMA user_version").close()
    except sqlite3.Error as error:
        return getattr(error, "sqlite_errorname", "").startswith(_CANNOT_WRITE)
    return False


def _sync_folder(folder: Path) -> None:
    """Makes a new name survive a power cut. Windows cannot open a folder, and needs no such step."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
