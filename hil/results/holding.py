"""Keeps each record's verdict in step with its holds, so that any reader of the table sees them."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime

from sqlalchemy import ColumnElement, Connection, case, exists, insert, select, update

from hil.results.record import timestamp
from hil.results.tables import HOLDS, RECORDS
from hil.storage.holds import HoldEvent

PASSED_ONCE = ("pass", "hold", "retested")


def holds_where(connection: Connection, *conditions: ColumnElement[bool]) -> dict[str, list[HoldEvent]]:
    """By record, oldest first."""
    found = defaultdict(list)
    for row in connection.execute(
        select(HOLDS).where(*conditions).order_by(HOLDS.c.time, HOLDS.c.id)
    ).mappings():
        found[row["record_id"]].append(HoldEvent(**{**row, "time": timestamp(row["time"])}))
    return found


def add_events(connection: Connection, events: Iterable[HoldEvent]) -> None:
    """Within a transaction that has locked their records. One that is known changes nothing."""
    by_id = {event.id: event for event in events}
    known = set(connection.scalars(select(HOLDS.c.id).where(HOLDS.c.id.in_(by_id)))) if by_id else set()
    rows = [
        vars(each) | {"time": datetime.fromisoformat(each.time)}
        for each in by_id.values()
        if each.id not in known
    ]
    if rows:
        connection.execute(insert(HOLDS), rows)


def restate(connection: Connection, ids: Collection[str]) -> None:
    """Of these records, and of those on hold that they are retests of."""
    release, later = HOLDS.alias("release").c, RECORDS.alias("later").c
    is_ended = exists().where(release.record_id == HOLDS.c.record_id, release.releases == HOLDS.c.id)
    is_held = exists().where(HOLDS.c.record_id == RECORDS.c.id, HOLDS.c.releases.is_(None), ~is_ended)
    same_unit = (later[name] == RECORDS.c[name] for name in ("serial", "sequence", "simulated"))
    is_retested = exists().where(*same_unit, later.started > RECORDS.c.started, later.verdict != "error")
    serials = select(later.serial).where(later.id.in_(ids))
    concerned = RECORDS.c.id.in_(ids) | RECORDS.c.serial.in_(serials)
    connection.execute(
        update(RECORDS)
        .where(
            concerned, RECORDS.c.verdict.in_(PASSED_ONCE), exists().where(HOLDS.c.record_id == RECORDS.c.id)
        )
        .values(verdict=case((~is_held, "pass"), (is_retested, "retested"), else_="hold"))
    )
