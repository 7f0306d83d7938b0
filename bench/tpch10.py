"""TPC-H at ten times the scale, with little memory for operators, against its own warm times."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import psycopg2.errors

import learnt
import measure
import plans
import report
import tpc
import tpch
from datasets import Dataset
from engines import Postgres
from measure import Options

ROWS = tpch.QUERIES
FACTOR = 10
MOST_SLOWDOWN = 15
MOST_RUNS = 3
TIMEOUT_SECONDS = 120
# The arena has to hold only one query's columns and indexes, and leaves the page cache room for the
# 11 GB of files. The server preloads raw_fdw, so the size of /dev/shm does not limit the arena.
SETTINGS = {"raw_fdw.operator_memory": "256MB", "raw_fdw.cache_size": "6GB"}


@dataclass(frozen=True)
class Result:
    cold_seconds: float
    warm_seconds: float
    disk_bytes: int


def measure_query(sql: str, raw_fdw: Postgres, tables: Sequence[Dataset], runs: int) -> Result:
    """Exits if a warm answer differs from the cold one."""
    for table in tables:
        learnt.reset(raw_fdw, table.name)
    cold_answer, cold_seconds = measure.timed(raw_fdw, sql)
    disk_bytes = plans.disk_bytes(raw_fdw, sql)  # Serves as the second warming run.
    warm = [measure.timed(raw_fdw, sql) for _ in range(runs)]
    for answer, _ in warm:
        measure.check_answers(sql, {"cold": cold_answer, "warm": answer})
    return Result(cold_seconds, statistics.median(seconds for _, seconds in warm), disk_bytes)


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    small_tables, queries = tpch.generate(options.scale)
    large_tables, _ = tpch.generate(FACTOR * options.scale)
    runs = min(options.runs, MOST_RUNS)
    headings = ["tpch10", f"warm at scale {options.scale:g}",
                f"warm at scale {FACTOR * options.scale:g}", "from a reset", "disk usage",
                f"median of {runs} (target)"]
    table = []
    with (tpc.raw_fdw(small_tables, TIMEOUT_SECONDS, preload=True) as small_server,
          tpc.raw_fdw(large_tables, TIMEOUT_SECONDS, True, SETTINGS) as large_server):
        for row in rows:
            report.progress("tpch10", row)
            try:
                small = measure_query(queries[row], small_server, small_tables, runs)
                large = measure_query(queries[row], large_server, large_tables, runs)
            except psycopg2.errors.QueryCanceled:
                cells = ["", "", "", "", f"over {TIMEOUT_SECONDS} s {report.verdict(False)}"]
            else:
                cells = [report.duration(small.warm_seconds), report.duration(large.warm_seconds),
                         report.duration(large.cold_seconds), f"{large.disk_bytes / 2**20:,.0f} MB",
                         report.at_most(large.warm_seconds / small.warm_seconds, "the time",
                                        MOST_SLOWDOWN)]
            table.append(dict(zip(headings, [row, *cells])))
    yield table
