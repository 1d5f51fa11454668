"""A search by serial number among 100,000 records, with its index and without."""

import argparse
import dataclasses
import os
import random
import statistics
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import func, select, text

import hil
from hil.results.database import Database
from hil.results.record import record_of, timestamp
from hil.results.recorder import Recorder
from hil.results.search import Search, find
from hil.results.statistics import statistics as line_statistics
from hil.results.tables import RECORDS
from hil.storage.run import StoredRun

INDEX = "hil_records_by_serial"
LEAST_GAIN = 10
_AT_A_TIME = 1000


def fill(database: Database, count: int, scratch: Path) -> None:
    """With copies of one run's record, less its calibration."""
    model = record_of(StoredRun(hil.run("end-of-line", out=scratch / "run", report=False).folder))
    dawn = datetime(2025, 1, 1, tzinfo=UTC)
    for first in range(0, count, _AT_A_TIME):
        database.store(
            *(
                dataclasses.replace(
                    model, id=f"{n:036d}", serial=f"SN{n:06d}", calibration=None,
                    started=timestamp(dawn + timedelta(seconds=30 * n)),
                )
                for n in range(first, min(first + _AT_A_TIME, count))
            )
        )  # fmt: skip


def search_ms(database: Database, count: int, searches: int) -> float:
    """The median, connecting included."""
    times_s = []
    for number in random.Random(0).choices(range(count), k=searches):
        began_s = time.perf_counter()
        with database.reading() as connection:
            (record,) = find(connection, Search(serial=f"SN{number:06d}"))
        times_s.append(time.perf_counter() - began_s)
        assert int(record.id) == number
    return 1e3 * statistics.median(times_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000)
    parser.add_argument(
        "--db", help="an empty database that may be spoilt; by default a temporary SQLite file"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HIL_OUTBOX"] = scratch
        database = Recorder(options.db or Path(scratch, "results.sqlite")).database
        with database.reading() as connection:
            if connection.scalar(select(func.count()).select_from(RECORDS)):
                parser.error("that database holds records")
        fill(database, options.records, Path(scratch))
        indexed_ms = search_ms(database, options.records, 51)
        with database.reading() as connection:
            query = (
                Search(serial="SN000007").query().compile(connection, compile_kwargs={"literal_binds": True})
            )
            explain = "EXPLAIN QUERY PLAN" if database.address.file else "EXPLAIN"
            uses_index = INDEX in str(connection.exec_driver_sql(f"{explain} {query}").all())
            began_s = time.perf_counter()
            line_statistics(connection, Search(simulated=True)).summary()
            statistics_s = time.perf_counter() - began_s
            connection.execute(text(f"DROP INDEX {INDEX}"))
            connection.commit()
        scanned_ms = search_ms(database, options.records, 5)
    gain = scanned_ms / indexed_ms
    print(f"{options.records:,} records; the query plan uses {INDEX}: {uses_index}")
    print(
        f"with the index {indexed_ms:.1f} ms, without {scanned_ms:.0f} ms: {gain:.0f} times, target {LEAST_GAIN}"
    )
    print(f"yield, failures and Cpk of them all: {statistics_s:.1f} s")
    return int(not uses_index or gain < LEAST_GAIN)


if __name__ == "__main__":
    sys.exit(main())
