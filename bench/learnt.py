"""Sets and reads what raw_fdw has learnt about a table, between timed queries."""

import sys
import time
from collections.abc import Collection

from engines import Postgres


def reset(raw_fdw: Postgres, table: str) -> None:
    raw_fdw.query(f"SELECT raw_fdw.reset('{table}')")


def cache_columns(raw_fdw: Postgres, table: str, columns: Collection[str]) -> None:
    """Uses a query without a filter, which gives no index a head start."""
    raw_fdw.query(f"SELECT {', '.join(f'sum({column})' for column in columns)} FROM {table}")
    cached = raw_fdw.query(f"""
        SELECT column_name FROM raw_fdw.columns JOIN raw_fdw.tables USING (relid)
        WHERE relid = '{table}'::regclass AND cached_chunks = chunks""")
    if missing := set(columns) - {name for name, in cached}:
        sys.exit(f"columns of {table} are not wholly cached: {', '.join(sorted(missing))}")


def wait_until_loaded(raw_fdw: Postgres, table: str, columns: Collection[str]) -> None:
    deadline = time.monotonic() + 120
    while set(columns) - {name for name, in raw_fdw.query(f"""
            SELECT column_name FROM raw_fdw.columns JOIN raw_fdw.tables USING (relid)
            WHERE relid = '{table}'::regclass AND native_chunks = chunks""")}:
        if time.monotonic() > deadline:
            sys.exit(f"the worker has not loaded {table}")
        time.sleep(0.1)


def set_index_method(raw_fdw: Postgres, table: str, method: str) -> None:
    """Once for a table."""
    raw_fdw.query(f"ALTER FOREIGN TABLE {table} OPTIONS (ADD index_method '{method}')")


def has_converged(raw_fdw: Postgres, table: str, column: str) -> bool:
    return _of_index(raw_fdw, table, column, "phase") == "converged"


def index_bytes(raw_fdw: Postgres, table: str, column: str) -> int:
    return int(_of_index(raw_fdw, table, column, "bytes") or 0)


def _of_index(raw_fdw: Postgres, table: str, column: str, field: str) -> str | None:
    rows = raw_fdw.query(f"""SELECT {field}::text FROM raw_fdw.indexes
                             WHERE relid = '{table}'::regclass AND column_name = '{column}'""")
    return str(rows[0][0]) if rows else None
