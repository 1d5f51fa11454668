"""Connections to PostgreSQL on which every wait ends."""

import time
from collections.abc import Generator
from typing import Any

import psycopg

LOCK_WAIT_S = 5.0
ANSWER_WAIT_S = 20.0


class _Connection(psycopg.Connection[Any]):
    """A server that is frozen still acknowledges packets, so neither its own time-outs nor TCP's end the wait."""

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._bounded(gen), *arguments, **options)

    def _bounded(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        deadline_s = time.monotonic() + ANSWER_WAIT_S
        try:
            wanted = next(exchange)
            while time.monotonic() < deadline_s:
                wanted = exchange.send((yield wanted))
        except StopIteration as end:
            return end.value
        self.pgconn.finish()
        raise psycopg.OperationalError(f"it gave no answer within {ANSWER_WAIT_S:g} s")


def connect(_dialect: Any, _record: Any, arguments: Any, settings: Any) -> psycopg.Connection[Any]:
    """For SQLAlchemy's event `do_connect`."""
    connection = _Connection.connect(*arguments, **settings)
    try:
        # Not among the start-up options, which a connection pooler refuses.
        connection.execute(f"SET lock_timeout = {round(LOCK_WAIT_S * 1000)}")
        connection.commit()
    except BaseException:
        connection.close()
        raise
    return connection
