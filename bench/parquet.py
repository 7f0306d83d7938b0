"""Parquet files, against DuckDB and Polars on the same files and against raw_fdw on CSV.

`cold` has three queries from a reset, on a file by DuckDB and on one by pyarrow. `warm` has them
with their columns cached. `lookup` finds rows by a shuffled key through a converged index. `tpch`
stands for all 22 queries from a reset, and `q1` to `q22` for one each.
"""

import os
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from random import Random

import engines
import learnt
import measure
import report
import suite
import tpc
import tpch
import workspace
from datasets import KEYS, LINEITEM, Dataset
from engines import Engine, Postgres, literal
from measure import Contender, Options
from suite import Comparison

PARTS = ["cold", "warm", "lookup", "tpch"]
ROWS = [*PARTS, *tpch.QUERIES]

COLD_TARGETS = {"DuckDB": 1.3, "Polars": 1.0}
WARM_TARGET = 1.05  # Of the time on CSV: the same, but for noise.
LOOKUP_TARGETS = {"DuckDB": 50.0}
TPCH = Comparison("cold", "DuckDB", 1.0)
LOOKUPS, LOOKUP_BLOCK = 100, 20

# Parquet files, by the names of their tables.
Files = Mapping[str, Path]


# Q1 and Q6 have the constants of queries.py. Polars needs those worked out, and each result named.
def q1(n: int) -> str:
    last = date(1998, 12, 1) - timedelta(60 + (30 + 7 * n) % 61)
    return f"""
        SELECT l_returnflag, l_linestatus, sum(l_quantity) AS quantity,
               sum(l_extendedprice) AS price, sum(l_extendedprice * (1 - l_discount)) AS discounted,
               sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) AS charge,
               avg(l_quantity) AS mean_quantity, avg(l_extendedprice) AS mean_price,
               avg(l_discount) AS mean_discount, count(*) AS items
        FROM lineitem WHERE l_shipdate <= date '{last}'
        GROUP BY l_returnflag, l_linestatus ORDER BY l_returnflag, l_linestatus"""


def q6(n: int) -> str:
    year, discount, quantity = 1993 + (1 + n) % 5, 2 + (4 + n) % 8, 24 + n % 2
    return f"""
        SELECT sum(l_extendedprice * l_discount) AS revenue FROM lineitem
        WHERE l_shipdate >= date '{year}-01-01' AND l_shipdate < date '{year + 1}-01-01'
          AND l_discount BETWEEN 0.{discount - 1:02} AND 0.{discount + 1:02}
          AND l_quantity < {quantity}"""


def grouping(n: int) -> str:
    """A group for each part. They are summed up again, so that sending them is not timed."""
    return f"""
        SELECT count(*) AS parts, sum(total) AS quantity, max(total) AS most, max(members) AS items
        FROM (SELECT l_partkey, sum(l_quantity) AS total, count(*) AS members
              FROM lineitem WHERE l_partkey <> {n} GROUP BY l_partkey) AS parts"""


SERIES = {"Q1": q1, "Q6": q6, "grouping": grouping}


def by_duckdb(dataset: Dataset) -> Path:
    """The data set as DuckDB writes it by default."""
    def write(path: Path) -> None:
        with engines.duckdb(dataset) as duckdb:
            duckdb.query(f"COPY {dataset.name} TO {literal(path)} (FORMAT parquet)")
        os.sync()  # Or the write-back would compete with the first timings.

    name = "-".join(dataset.csv().relative_to(workspace.folder()).with_suffix("").parts)
    return workspace.made_once(f"{name}-duckdb.parquet", write)


def by_pyarrow(dataset: Dataset) -> Path:
    source = by_duckdb(dataset)

    def write(path: Path) -> None:
        subprocess.run(engines.parquet_peer("pyarrow", source, path), check=True)
        os.sync()

    return workspace.made_once(source.name.replace("-duckdb", "-pyarrow"), write)


WRITERS = {"DuckDB": by_duckdb, "pyarrow": by_pyarrow}


@contextmanager
def raw_fdw_on(files: Files) -> Iterator[Postgres]:
    with engines.empty_raw_fdw() as engine:
        for name, path in files.items():
            engine.query(f"SELECT raw_fdw.attach({literal(path)}, '{name}')")
        engine.query(f"SET statement_timeout = '{tpc.TIMEOUT_SECONDS}s'")
        yield engine


@contextmanager
def duckdb_on(files: Files) -> Iterator[Engine]:
    with engines.empty_duckdb() as engine:
        for name, path in files.items():
            engine.query(f"CREATE VIEW {name} AS FROM read_parquet({literal(path)})")
        yield engine


def polars_on(files: Files) -> AbstractContextManager[Engine]:
    [(table, path)] = files.items()
    return engines.polars(table, path)


PEERS: dict[str, Callable[[Files], AbstractContextManager[Engine]]] = {
    "DuckDB": duckdb_on, "Polars": polars_on}


def peers_on(files: Files, names: Sequence[str], options: Options,
             stack: ExitStack) -> dict[str, Engine]:
    return {name: stack.enter_context(PEERS[name](files))
            for name in names if name not in options.without}


def as_they_are(running: Mapping[str, Engine]) -> dict[str, Contender]:
    return {name: measure.as_it_is(engine) for name, engine in running.items()}


def cold_on(writer: str, options: Options) -> Iterator[dict[str, str]]:
    path = WRITERS[writer](LINEITEM.scaled(options.scale))
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(raw_fdw_on({"lineitem": path}))
        peers = as_they_are(peers_on({"lineitem": path}, list(COLD_TARGETS), options, stack))

        def after_reset() -> AbstractContextManager[Engine]:
            learnt.reset(raw_fdw, "lineitem")
            return nullcontext(raw_fdw)

        for name, series in SERIES.items():
            seconds = measure.race({"raw_fdw": after_reset, **peers}, series, options.runs)
            seconds["pread"] = measure.pread_seconds(path, options.runs)
            yield {"Parquet, from a reset": name, "written by": writer,
                   **{engine: report.duration(seconds.get(engine))
                      for engine in ("raw_fdw", *COLD_TARGETS, "pread")},
                   "speed-up (target)": report.speedups(seconds, COLD_TARGETS)}


def cold(options: Options) -> report.Table:
    return [row for writer in WRITERS for row in cold_on(writer, options)]


def warm(options: Options) -> report.Table:
    """The CSV table has `text` for its strings, as attach gives the Parquet table."""
    lineitem = LINEITEM.scaled(options.scale)
    as_text = replace(lineitem, columns={name: "text" if "char" in kind else kind
                                         for name, kind in lineitem.columns.items()})
    table = []
    with raw_fdw_on({"lineitem": by_duckdb(lineitem)}) as parquet, engines.raw_fdw(as_text) as csv:
        for name, series in SERIES.items():
            # The untimed first round fills the cache.
            seconds = measure.race(as_they_are({"Parquet": parquet, "CSV": csv}), series,
                                   options.runs)
            table.append({"Parquet, warm": name,
                          **{source: report.duration(each) for source, each in seconds.items()},
                          "ratio (target)": report.at_most(seconds["Parquet"] / seconds["CSV"],
                                                           "CSV", WARM_TARGET)})
    return table


def lookup(options: Options) -> report.Table:
    keys = KEYS.scaled(options.scale)
    files = {"keys": by_duckdb(keys)}
    draw = Random(3).randrange
    series = [f"SELECT * FROM keys WHERE id = {draw(keys.rows)}"
              for _ in range(LOOKUP_BLOCK + LOOKUPS)]
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(raw_fdw_on(files))
        raw_fdw.query("SET statement_timeout = 0; SELECT raw_fdw.tune('keys', '{id}')")
        learnt.cache_columns(raw_fdw, "keys", keys.columns)
        if not learnt.has_converged(raw_fdw, "keys", "id"):
            sys.exit("the index has not converged after raw_fdw.tune")
        running: dict[str, Engine] = {"raw_fdw": raw_fdw}
        running |= peers_on(files, ["DuckDB"], options, stack)
        seconds = {name: statistics.median(each[LOOKUP_BLOCK:])
                   for name, each in measure.take_turns(running, series, LOOKUP_BLOCK).items()}
    return [{"Parquet, converged": "lookup",
             **{name: report.duration(each) for name, each in seconds.items()},
             "speed-up (target)": report.speedups(seconds, LOOKUP_TARGETS)}]


def tpch_queries(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    tables, queries = tpch.generate(options.scale)
    files = {table.name: by_duckdb(table) for table in tables}
    measured = {}
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(raw_fdw_on(files))
        peers = as_they_are(peers_on(files, ["DuckDB"], options, stack))
        for row in rows:
            report.progress("parquet", row)
            measured[row] = suite.measure_query(queries[row], raw_fdw, tables, peers, options.runs)

    shown = dict(measured)
    if len(ended := [seconds for seconds in measured.values() if "cold" in seconds]) > 1:
        shown[f"mean of {len(ended)}"] = tpc.geometric_means(ended)
    yield [{"TPC-H on Parquet": row, "warm": report.duration(seconds.get("warm")),
            "from a reset": report.duration(seconds.get("cold")) or f"over {tpc.TIMEOUT_SECONDS} s",
            "DuckDB on the files": report.duration(seconds.get("DuckDB")),
            "speed-up from a reset": report.ratio(TPCH.speedup(seconds))}
           for row, seconds in shown.items()]
    if peers:
        yield [{"TPC-H on Parquet": "from a reset, against DuckDB on the files",
                **suite.verdicts(TPCH, measured)}]


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    for part in (cold, warm, lookup):
        if part.__name__ in rows:
            report.progress("parquet", part.__name__)
            yield part(options)
    if queries := [query for query in tpch.QUERIES if query in rows or "tpch" in rows]:
        yield from tpch_queries(queries, options)
