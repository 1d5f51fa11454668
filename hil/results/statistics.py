"""Yield, failures and capability of the records that a search finds.

They are of real units or of simulated ones, never both. Checks of the golden unit do not count. An `error` says
nothing of the unit, so it is neither a first attempt nor a failure. Nor is a pass that was put in doubt, and while its
unit is on hold, that counts against the final yield.
"""

import dataclasses
from collections import Counter
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, Connection, and_, exists, select

from hil.results.capability import Trend
from hil.results.search import Search
from hil.results.tables import MEASUREMENTS, RECORDS

_JUDGED = ("pass", "fail")


@dataclass(frozen=True)
class Statistics:
    counts: dict[str, Any]
    failures: list[tuple[str, int]]
    """Commonest first, of first attempts."""
    trends: list[Trend]

    def summary(self) -> dict[str, Any]:
        return {
            **self.counts,
            "failures": [{"failure": name, "units": count} for name, count in self.failures],
            "capability": [trend.summary() for trend in self.trends],
        }


def statistics(connection: Connection, search: Search) -> Statistics:
    search = dataclasses.replace(search, simulated=bool(search.simulated))
    chosen = and_(*search.conditions(), RECORDS.c.purpose == "unit")
    columns = RECORDS.c[
        "id", "serial", "sequence", "verdict", "marginal", "bench_seconds", "failures", "aborted"
    ]
    query = select(*columns, _is_first_attempt().label("first")).where(chosen).order_by(RECORDS.c.started)
    rows = connection.execute(query).all()
    judged = [row for row in rows if row.verdict in _JUDGED]
    firsts = [row for row in judged if row.first]
    latest = {
        (row.sequence, row.serial or row.id): row.verdict for row in rows if row.verdict in (*_JUDGED, "hold")
    }
    cycles_s = [row.bench_seconds for row in judged if row.verdict == "pass" and row.bench_seconds]
    counts = {
        "simulated": search.simulated,
        "records": len(rows),
        "units": len(firsts),
        "retests": len(judged) - len(firsts),
        "errors": sum(row.verdict == "error" and not row.aborted for row in rows),
        "aborted": sum(row.aborted for row in rows),
        "on_hold": sum(row.verdict == "hold" for row in rows),
        "marginal_passes": sum(row.marginal for row in firsts),
        "first_pass_yield": _mean([row.verdict == "pass" for row in firsts]),
        "final_yield": _mean([verdict == "pass" for verdict in latest.values()]),
        "mean_bench_seconds": _mean(cycles_s),
    }
    failures = Counter(failure for row in firsts for failure in row.failures)
    return Statistics(counts, failures.most_common(), _trends(connection, chosen))


def _is_first_attempt() -> ColumnElement[bool]:
    """Among all records: a unit that failed yesterday, or on another rig, is a retest whatever is searched."""
    earlier = RECORDS.alias("earlier").c
    same_unit = (earlier[name] == RECORDS.c[name] for name in ("serial", "sequence", "simulated", "purpose"))
    return ~exists().where(*same_unit, earlier.started < RECORDS.c.started, earlier.verdict.in_(_JUDGED))


def _trends(connection: Connection, chosen: ColumnElement[bool]) -> list[Trend]:
    """Of first attempts alone, or the units that are tested most would weigh most."""
    query = (
        select(*RECORDS.c["sequence", "station"], *MEASUREMENTS.c["name", "unit", "min", "max", "value"])
        .join_from(RECORDS, MEASUREMENTS)
        .where(chosen, RECORDS.c.verdict.in_(_JUDGED), _is_first_attempt(), MEASUREMENTS.c.value.is_not(None))
        .order_by(RECORDS.c.started, MEASUREMENTS.c.position)
    )
    trends: dict[tuple[str, str], Trend] = {}
    for sequence, station, name, unit, lowest, highest, value in connection.execute(query):
        if (sequence, name) not in trends:
            trends[sequence, name] = Trend(sequence, name)
        trend = trends[sequence, name]
        trend.unit, trend.lowest, trend.highest = unit, lowest, highest
        trend.values.append(value)
        trend.stations.append(station)
    return list(trends.values())


def _mean(values: list[Any]) -> float | None:
    return sum(values) / len(values) if values else None
