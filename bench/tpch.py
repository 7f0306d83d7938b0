"""TPC-H's 22 queries on CSV files, each from a reset and warm, and a join to a heap table."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

import measure
import plots
import report
import suite
import tpc
from datasets import Dataset
from measure import Options
from suite import Comparison

QUERIES = [f"q{number}" for number in range(1, 23)]
ROWS = [*QUERIES, "heap"]
HEAP_TARGETS = {"DuckDB": 1.0}

COMPARISONS = {"warm, against DuckDB loaded": Comparison("warm", "loaded", 1.2, 0.4),
               "from a reset, against DuckDB on the files": Comparison("cold", "DuckDB", 3)}


def generate(scale: float) -> tuple[list[Dataset], dict[str, str]]:
    return tpc.generate("tpch", scale)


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
            measured[row] = suite.measure_query(queries[row], raw_fdw, tables, peers, options.runs)

    yield from suite.results("tpch", measured, COMPARISONS)
    if peers:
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
