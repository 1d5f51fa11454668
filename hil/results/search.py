"""Finds records."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, func, select

from hil.errors import InputError
from hil.results.holding import holds_where
from hil.results.record import Record, timestamp
from hil.results.tables import CALIBRATIONS, HOLDS, MEASUREMENTS, RECORDS

_AT_A_TIME = 500
_OF_A_LIMIT = ("name", "unit", "min", "max", "margin", "value", "outcome")


@dataclass(frozen=True)
class Search:
    """Text matches exactly: no character is a wildcard."""

    serial: str | None = None
    verdict: str | None = None
    station: str | None = None
    operator: str | None = None
    sequence: str | None = None
    simulated: bool | None = None
    since: datetime | None = None
    until: datetime | None = None
    last: int | None = None
    prefix: str | None = None
    """Of the serial number."""
    lot: str | None = None
    family: str | None = None
    """Its name, or its whole label."""
    id: str | None = None

    def __post_init__(self) -> None:
        if self.last is not None and not 0 < self.last < 2**31:
            raise InputError(f"--last takes a count above 0, not {self.last}.")
        if self.prefix == "":
            raise InputError("--prefix is empty, and so would match every unit.")

    def conditions(self) -> list[ColumnElement[bool]]:
        given = {name: value for name, value in dataclasses.asdict(self).items() if value is not None}
        given.pop("family", None)
        conditions = [RECORDS.c[name] == value for name, value in given.items() if name in RECORDS.c]
        if self.prefix:
            conditions.append(_begins(RECORDS.c.serial, self.prefix))
        if self.family is not None:
            conditions.append(
                (RECORDS.c.family == self.family) | _begins(RECORDS.c.family, f"{self.family} (")
            )
        if self.since:
            conditions.append(RECORDS.c.started >= self.since.astimezone(UTC))
        if self.until:
            conditions.append(RECORDS.c.started < self.until.astimezone(UTC))
        if self.last is None:
            return conditions
        newest = select(RECORDS.c.id).where(*conditions).order_by(RECORDS.c.started.desc()).limit(self.last)
        return [RECORDS.c.id.in_(newest.correlate(None))]

    def query(self) -> Select[Any]:
        return select(RECORDS).where(*self.conditions()).order_by(RECORDS.c.started, RECORDS.c.id)


def _begins(column: ColumnElement[str], text: str) -> ColumnElement[bool]:
    """SQLite's LIKE would ignore case."""
    return func.substr(column, 1, len(text)) == text


def find(connection: Connection, search: Search) -> Iterator[Record]:
    """Oldest first, without their calibrations."""
    for rows in connection.execute(search.query()).mappings().partitions(_AT_A_TIME):
        limits, ids = defaultdict(list), [row["id"] for row in rows]
        holds = holds_where(connection, HOLDS.c.record_id.in_(ids))
        query = select(MEASUREMENTS).where(MEASUREMENTS.c.record_id.in_(ids))
        for limit in connection.execute(query.order_by(MEASUREMENTS.c.position)).mappings():
            limits[limit["record_id"]].append({name: limit[name] for name in _OF_A_LIMIT})
        for row in rows:
            times = {name: timestamp(row[name]) for name in ("started", "ended")}
            yield Record(**{**row, **times}, limits=limits[row["id"]], holds=tuple(holds[row["id"]]))


def count(connection: Connection, search: Search) -> int:
    return connection.scalar(select(func.count()).select_from(RECORDS).where(*search.conditions())) or 0


def calibration_file(connection: Connection, record_id: str) -> bytes | None:
    file: bytes | None = connection.scalar(
        select(CALIBRATIONS.c.file).where(CALIBRATIONS.c.record_id == record_id)
    )
    return file
