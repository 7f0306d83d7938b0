"""TPC-H's 22 queries on CSV files, each from a reset and warm, and a join to a heap table."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass, replace

import psycopg2.errors

import learnt
import measure
import plots
import report
import tpc
from datasets import Dataset
from engines import Engine, Postgres
from measure import Contender, Options

QUERIES = [f"q{number}" for number in range(1, 23)]
ROWS = [*QUERIES, "heap"]
WARMING_RUNS = 2
HEAP_TARGETS = {"DuckDB": 1.0}

# For each query, each contender's median seconds.
Measured = Mapping[str, Mapping[str, float]]


@dataclass(frozen=True)
class Comparison:
    ours: str
    peer: str
    mean_target: float
    query_target: float | None = None  # No query is to fall below it.

    def speedup(self, seconds: Mapping[str, float]) -> float | None:
        return tpc.speedup(seconds, self.ours, self.peer)


COMPARISONS = {"warm, against DuckDB loaded": Comparison("warm", "loaded", 1.2, 0.4),
               "from a reset, against DuckDB on the files": Comparison("cold", "DuckDB", 3)}


def generate(scale: float) -> tuple[list[Dataset], dict[str, str]]:
    return tpc.generate("tpch", scale)


def measure_query(sql: str, raw_fdw: Postgres, tables: Sequence[Dataset],
                  peers: dict[str, Contender], runs: int) -> dict[str, float]:
    """The median seconds of `cold`, `warm` and each peer. A timeout gives none for raw_fdw."""
    def after_reset() -> AbstractContextManager[Engine]:
        for table in tables:
            learnt.reset(raw_fdw, table.name)
        return nullcontext(raw_fdw)

    def after_warming() -> AbstractContextManager[Engine]:
        for _ in range(WARMING_RUNS - 1):  # The cold run is the first.
            raw_fdw.query(sql)
        return nullcontext(raw_fdw)

    try:
        return measure.race({"cold": after_reset, "warm": after_warming, **peers},
                            lambda _: sql, runs)
    except psycopg2.errors.QueryCanceled:
        return measure.race(peers, lambda _: sql, runs) if peers else {}


def cells(seconds: Mapping[str, float]) -> dict[str, str]:
    warm, cold = (report.ratio(each.speedup(seconds)) for each in COMPARISONS.values())
    return {"warm": report.duration(seconds.get("warm")),
            "DuckDB loaded": report.duration(seconds.get("loaded")),
            "warm speed-up": warm,
            "from a reset": report.duration(seconds.get("cold")) or f"over {tpc.TIMEOUT_SECONDS} s",
            "DuckDB on the files": report.duration(seconds.get("DuckDB")),
            "speed-up from a reset": cold}


def verdicts(comparison: Comparison, measured: Measured) -> dict[str, str]:
    """A query that timed out misses both targets."""
    speedups = {row: comparison.speedup(seconds) or 0 for row, seconds in measured.items()}
    slowest = min(speedups, key=speedups.__getitem__)
    if not speedups[slowest]:
        return {"mean (target)": report.verdict(False), "lowest (target)": f"{slowest} timed out"}
    mean = comparison.speedup(tpc.geometric_means(list(measured.values()))) or 0
    return {"mean (target)": report.at_least(mean, comparison.mean_target),
            "lowest (target)":
                f"{slowest}: {report.at_least(speedups[slowest], comparison.query_target)}"}


def run_queries(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    tables, queries = generate(options.scale)
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(tpc.raw_fdw(tables))
        peers = {name: measure.as_it_is(stack.enter_context(tpc.duckdb(tables, kind)))
                 for name, kind in [("DuckDB", "VIEW"), ("loaded", "TABLE")]
                 if "DuckDB" not in options.without}
        measured = {}
        for row in rows:
            report.progress("tpch", row)
            measured[row] = measure_query(queries[row], raw_fdw, tables, peers, options.runs)

    result = [{"tpch": row, **cells(seconds)} for row, seconds in measured.items()]
    if len(ended := [seconds for seconds in measured.values() if "cold" in seconds]) > 1:
        result.append({"tpch": f"mean of {len(ended)}", **cells(tpc.geometric_means(ended))})
    yield result
    if peers:
        yield [{"tpch": title, **verdicts(each, measured)} for title, each in COMPARISONS.items()]
        plots.speedups(options.plots / "tpch-per-query.svg", {
            title: {row.upper(): each.speedup(seconds) for row, seconds in measured.items()}
            for title, each in COMPARISONS.items()})


def heap_join(n: int) -> str:
    return f"""SELECT s_nationkey, count(*), sum(l_extendedprice * (1 - l_discount))
               FROM lineitem JOIN heap_supplier ON l_suppkey = s_suppkey
               WHERE l_orderkey <> {n} GROUP BY s_nationkey ORDER BY s_nationkey"""


def run_heap_join(options: Options) -> report.Table:
    """At scale 1 the heap table has 10,000 rows."""
    report.progress("tpch", "heap")
    tables = {table.name: table for table in generate(options.scale)[0]}
    lineitem, supplier = tables["lineitem"], replace(tables["supplier"], name="heap_supplier")
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(tpc.raw_fdw([lineitem]))
        raw_fdw.load(supplier)
        contenders = {"raw_fdw": measure.as_it_is(raw_fdw)}
        if "DuckDB" not in options.without:
            duckdb = stack.enter_context(tpc.duckdb([lineitem, supplier], "TABLE"))
            contenders["DuckDB"] = measure.as_it_is(duckdb)
        # The untimed first round fills the cache.
        seconds = measure.race(contenders, heap_join, options.runs)
    return [{"tpch": "heap", "warm": report.duration(seconds["raw_fdw"]),
             "DuckDB loaded": report.duration(seconds.get("DuckDB")),
             "speed-up (target)": report.speedups(seconds, HEAP_TARGETS)}]


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    if queries := [row for row in rows if row in QUERIES]:
        yield from run_queries(queries, options)
    if "heap" in rows:
        yield run_heap_join(options)
