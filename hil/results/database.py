"""Connects to a results database, and stores records in it."""

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Engine, NullPool, create_engine, delete, event, insert, select
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, OperationalError

from hil.errors import InputError, StorageError
from hil.results import migrating
from hil.results.address import Address
from hil.results.holding import add_events, restate
from hil.results.record import Record
from hil.results.tables import CALIBRATIONS, MEASUREMENTS, RECORDS
from hil.storage.holds import HoldEvent

_PATIENCE_S = 5
_AT_A_TIME = 500
_LOCK_NOT_AVAILABLE = "55P03"
_LINK_SETTINGS = {
    "connect_timeout": _PATIENCE_S,
    "client_encoding": "utf8",
    "application_name": "hil",
    # A cable pulled in mid-transaction must not hold up the line for TCP's quarter of an hour.
    "tcp_user_timeout": 15_000,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 5,
}
# A failed connection carries no SQLSTATE. Whatever is not known to be a mistake counts as an outage.
_MISTAKE = re.compile(
    r"authentication failed|no password supplied|(database|role) \".*\" does not exist|no pg_hba.conf entry"
    r"|invalid .* value|permission denied for"
)


class Unreachable(StorageError):
    """The database is down or busy. Later it may not be."""


class Rejected(InputError):
    """The database will not take this one record."""


class Database:
    """Holds no connection between uses, so a server's restart leaves nothing stale."""

    def __init__(self, address: Address) -> None:
        self.address = address
        self._engine = _engine(address)

    def prepare(self) -> None:
        """Creates or migrates the tables. Raises InputError if the address is wrong, or Unreachable."""
        with self.reading():
            pass

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """The version is checked at each use, since another station may have been upgraded meanwhile."""
        name = str(self.address)
        with self._explained(), self._connect() as connection:
            if self.address.file and connection.exec_driver_sql("PRAGMA application_id").scalar():
                raise InputError(f"{name} belongs to a run or to another program. Name another file.")
            if migrating.schema_version(connection, name) != migrating.SCHEMA_VERSION:
                with self._transaction(connection):
                    migrating.upgrade(connection, name)
            yield connection

    def store(self, *records: Record) -> None:
        """Storing a record again changes nothing, so a delivery that is in doubt can simply be repeated."""
        with self.reading() as connection:
            try:
                self._store(connection, records)
            except IntegrityError:  # another process delivered it between our look and our write
                self._store(connection, records)

    def _store(self, connection: Connection, records: tuple[Record, ...]) -> None:
        with self._transaction(connection):
            query = select(RECORDS.c.id, RECORDS.c.revision).where(RECORDS.c.id.in_([r.id for r in records]))
            stored = {row.id: row.revision for row in connection.execute(query.with_for_update())}
            news = [record for record in records if record.revision > stored.get(record.id, -1)]
            if outdated := [record.id for record in news if record.id in stored]:
                for key in (CALIBRATIONS.c.record_id, MEASUREMENTS.c.record_id, RECORDS.c.id):
                    connection.execute(delete(key.table).where(key.in_(outdated)))
            for table, rows in (
                (RECORDS, [_row(record) for record in news]),
                (MEASUREMENTS, [row for record in news for row in _measurements(record)]),
                (CALIBRATIONS, [{"record_id": r.id, "file": r.calibration} for r in news if r.calibration]),
            ):
                if rows:
                    connection.execute(insert(table), rows)
            add_events(connection, (event for record in records for event in record.holds))
            restate(connection, [record.id for record in records])

    def add_holds(self, events: Sequence[HoldEvent]) -> None:
        """All or none. Adding one again changes nothing."""
        ids = sorted({event.record_id for event in events})
        with self.reading() as connection, self._transaction(connection):
            for first in range(0, len(ids), _AT_A_TIME):
                some = set(ids[first : first + _AT_A_TIME])
                query = select(RECORDS.c.id).where(RECORDS.c.id.in_(some)).order_by(RECORDS.c.id)
                if missing := some - set(connection.scalars(query.with_for_update())):
                    raise Rejected(f"{self.address} does not yet have the record {min(missing)}.")
                add_events(connection, (event for event in events if event.record_id in some))
                restate(connection, some)

    def _connect(self) -> Connection:
        if file := self.address.file:
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"Cannot create {file}: {error.strerror}.") from error
        return self._engine.connect()

    @contextmanager
    def _transaction(self, connection: Connection) -> Iterator[None]:
        connection.rollback()
        with connection.begin():
            if self.address.file:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            reason = self.address.masked(str(error.orig).strip().split("\n")[0]).rstrip(".")
            if isinstance(error, DataError | IntegrityError):
                raise Rejected(f"{self.address} refuses the data: {reason}.") from None
            passing = (
                re.search("locked|full|I/O", reason) if self.address.file else not _MISTAKE.search(reason)
            )
            if getattr(error.orig, "sqlstate", None) == _LOCK_NOT_AVAILABLE:
                reason = "another program holds a lock on its tables"
            if isinstance(error, OperationalError) and passing:
                raise Unreachable(f"The database {self.address} cannot be reached: {reason}.") from None
            raise InputError(f"The database {self.address} cannot be used: {reason}. Check --db.") from None


def _engine(address: Address) -> Engine:
    settings: dict[str, Any] = {"timeout": _PATIENCE_S, "isolation_level": None}
    if not address.file:
        settings = {name: value for name, value in _LINK_SETTINGS.items() if name not in address.url.query}
    try:
        engine = create_engine(address.url, poolclass=NullPool, connect_args=settings, hide_parameters=True)
    except ImportError:
        raise InputError('PostgreSQL needs its client. Install it with: pip install ".[station]"') from None
    if not address.file:
        from hil.results import postgres

        event.listen(engine, "do_connect", postgres.connect)
    return engine


def _row(record: Record) -> dict[str, Any]:
    row = {
        each.name: getattr(record, each.name) for each in dataclasses.fields(record) if each.name in RECORDS.c
    }
    return row | {name: datetime.fromisoformat(row[name]) for name in ("started", "ended")}


def _measurements(record: Record) -> Iterator[dict[str, Any]]:
    for position, limit in enumerate(record.limits):
        value = limit["value"]
        number = float(value) if isinstance(value, int | float) and math.isfinite(value) else None
        yield {**limit, "record_id": record.id, "position": position, "value": number}
