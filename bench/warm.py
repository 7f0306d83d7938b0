"""Queries once their columns are cached, against tables that were loaded beforehand."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

import engines
import measure
import queries
import report
from datasets import INTS, LINEITEM, Dataset
from engines import Engine, Postgres
from measure import Options

PEERS: dict[str, Callable[[Dataset], AbstractContextManager[Engine]]] = {
    "DuckDB": engines.duckdb_loaded,
    "heap": engines.heap,
}

# TPC-H's orders, as wide and as many, with the one column that Q12 reads drawn evenly.
CREATE_ORDERS = """
    CREATE TABLE orders AS
    SELECT l_orderkey AS o_orderkey,
           ('{1-URGENT,2-HIGH,3-MEDIUM,4-NOT SPECIFIED,5-LOW}'::char(15)[])
               [1 + abs(hashint8(l_orderkey) % 5)]::char(15) AS o_orderpriority,
           repeat('x', 90) AS o_other_columns
    FROM lineitem GROUP BY l_orderkey ORDER BY l_orderkey;
    ALTER TABLE orders ADD PRIMARY KEY (o_orderkey)"""


@dataclass(frozen=True)
class Row:
    dataset: Dataset
    series: Callable[[int], str]
    targets: dict[str, float]  # How many times faster than a peer raw_fdw should be.
    joins_orders: bool = False


ROWS = {
    "sum": Row(INTS, queries.range_sum, {"DuckDB": 2}),
    "q1": Row(LINEITEM, queries.q1, {"DuckDB": 1.5}),
    "q6": Row(LINEITEM, queries.q6, {"DuckDB": 2}),
    "groups": Row(INTS, queries.many_groups, {"DuckDB": 1}),
    "wide_groups": Row(INTS, queries.wide_groups, {"DuckDB": 1}),
    "q12": Row(LINEITEM, queries.q12, {"heap": 3}, joins_orders=True),
}


def run(name: str, options: Options) -> dict[str, str]:
    row = ROWS[name]
    dataset = row.dataset.scaled(options.scale)
    with ExitStack() as stack:
        running: dict[str, Engine] = {"raw_fdw": stack.enter_context(engines.raw_fdw(dataset))}
        for peer in row.targets.keys() - options.without:
            running[peer] = stack.enter_context(PEERS[peer](dataset))
        for engine in running.values():
            if row.joins_orders and isinstance(engine, Postgres):
                engine.query(CREATE_ORDERS)
                engine.query("VACUUM ANALYZE orders")
                engine.query("CHECKPOINT")
        # The untimed first round fills the cache.
        seconds = measure.race({label: measure.as_it_is(engine)
                                for label, engine in running.items()}, row.series, options.runs)
    return {**{engine: report.duration(seconds.get(engine)) for engine in ("raw_fdw", *PEERS)},
            "speed-up (target)": report.speedups(seconds, row.targets)}
