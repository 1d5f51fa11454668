"""Brings a database's schema up to date, even while other stations try the same."""

import threading
from pathlib import Path

from sqlalchemy import Connection, inspect, text

from hil.errors import InputError

SCHEMA_VERSION = "0002"
VERSION_TABLE = "hil_schema_version"
REVISIONS = Path(__file__).with_name("migrations")
_ADVISORY_LOCK = 0x68696C64
_OPERATIONS_ARE_GLOBAL = threading.Lock()


def schema_version(connection: Connection, name: str) -> str | None:
    """None for a database that has no tables of ours yet."""
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    version: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if version is not None and not (version.isdecimal() and int(version) <= int(SCHEMA_VERSION)):
        raise InputError(
            f"{name} has schema version {version}, which is newer than the {SCHEMA_VERSION} of this hil. "
            "Upgrade hil."
        )
    return version


def upgrade(connection: Connection, name: str) -> None:
    """All within the caller's transaction, which on SQLite must already hold the write lock."""
    from alembic.migration import MigrationContext
    from alembic.operations import Operations
    from alembic.script import ScriptDirectory

    if connection.dialect.name == "postgresql":
        connection.execute(text(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})"))
    version = schema_version(connection, name)
    scripts = ScriptDirectory(str(REVISIONS), version_locations=[str(REVISIONS)])
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    with _OPERATIONS_ARE_GLOBAL, Operations.context(context):
        for script in reversed(list(scripts.iterate_revisions(SCHEMA_VERSION, version or "base"))):
            script.module.upgrade()
    context.stamp(scripts, SCHEMA_VERSION)
