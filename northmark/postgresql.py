"""Tunes each new PostgreSQL connection for the many short queries that pages and jobs make."""

from datetime import UTC, datetime
from functools import cache
from typing import Any


def tune_connection(connection: Any, **named: Any) -> None:
    """A receiver of Django's `connection_created`."""
    if connection.vendor != "postgresql":
        return
    from psycopg.pq import Format

    # With a million estimates, PostgreSQL overrates queries that read one sensor's rows in 2 ms. It then spends 170 ms
    # on compiling one, or 30 ms on starting a parallel worker. A scan of a whole large table still runs in parallel.
    connection.connection.execute("SET jit = off; SET parallel_setup_cost = 20000")
    adapters = connection.connection.adapters
    oid = adapters.types["timestamptz"].oid
    adapters.register_loader(oid, _quick_time_loader(adapters.get_loader(oid, Format.TEXT)))


@cache
def _quick_time_loader(usual: Any) -> Any:
    """Django parses times with a regular expression, which is half the cost of reading a row. This leaves it to C."""

    class QuickTimeLoader(usual):
        def load(self, data: Any) -> datetime:
            if self.timezone is UTC and data[-3:] == b"+00":
                try:
                    return datetime.fromisoformat(str(data, "ascii"))
                except ValueError:
                    pass
            return super().load(data)

    return QuickTimeLoader
