"""A converged index against a B-tree on a heap table. The rows share their servers."""

import os
import statistics
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from random import Random

import engines
import learnt
import measure
import patterns
import report
from datasets import Dataset
from engines import Postgres
from measure import Options

BTREE, SCAN = "B-tree", "cached scan"
RATIO = "ratio (target)"

# Lookups take turns in blocks: switching servers after each would mostly time the switch.
LOOKUPS, LOOKUP_BLOCK = 5_000, 50
PROBES = 10_000
RANGES = 40

Servers = Mapping[str, Postgres]


def lookup(servers: Servers, keys: Dataset, options: Options) -> dict[str, str]:
    draw = Random(3).randrange
    series = [f"SELECT * FROM keys WHERE id = {draw(keys.rows)}" for _ in range(2 * LOOKUPS)]
    with _on_one_core([server.backend_pid for server in servers.values()]):
        measure.take_turns(servers, series[:LOOKUPS], LOOKUP_BLOCK)  # Fills the B-tree's buffers.
        seconds = _medians(measure.take_turns(servers, series[LOOKUPS:], LOOKUP_BLOCK))
    return _durations(seconds) | _against_btree(seconds, 1.2)


def nested_loop(servers: Servers, keys: Dataset, options: Options) -> dict[str, str]:
    def join(n: int) -> str:
        return f"SELECT count(*), sum(value) FROM probes_{n} JOIN keys USING (id)"

    for n in range(options.runs + 1):
        ids = Random(100 + n).choices(range(keys.rows), k=PROBES)
        for server in servers.values():
            server.query(f"CREATE TABLE probes_{n} AS SELECT unnest(ARRAY{ids}::bigint[]) AS id")
            server.query(f"VACUUM ANALYZE probes_{n}")
    with _only_nested_loops(servers):
        for name, server in servers.items():
            _check_probes(name, server, join(0))
        seconds = measure.race({name: measure.as_it_is(server) for name, server in servers.items()},
                               join, options.runs)
    return _durations(seconds) | _against_btree(seconds, 1.5)


def range_sum(servers: Servers, keys: Dataset, options: Options) -> dict[str, str]:
    series = [patterns.query(*bounds) for bounds in patterns.random(keys.rows)[:2 * RANGES]]
    with servers["raw_fdw"].another_connection() as scan:
        scan.query("SET raw_fdw.enable_index = off")
        running = {**servers, SCAN: scan}
        measure.take_turns(running, series[:RANGES])  # Maps the arena into the new backend.
        seconds = _medians(measure.take_turns(running, series[RANGES:]))
    return _durations(seconds) | {RATIO: report.speedups(seconds, {BTREE: 5, SCAN: 5})}


def memory(servers: Servers, keys: Dataset, options: Options) -> dict[str, str]:
    sizes = {"raw_fdw": learnt.index_bytes(servers["raw_fdw"], "keys", "id")}
    if BTREE in servers:
        sizes[BTREE] = servers[BTREE].query("SELECT pg_relation_size('keys_id')")[0][0]
    cells = {name: f"{size / 1e6:,.1f} MB" for name, size in sizes.items()}
    return cells | _against_btree(sizes, 0.6)


ROWS: dict[str, Callable[[Servers, Dataset, Options], dict[str, str]]] = {
    row.__name__: row for row in (lookup, nested_loop, range_sum, memory)}


def run(rows: Sequence[str], keys: Dataset, options: Options) -> report.Table:
    table = []
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(engines.raw_fdw(keys))
        raw_fdw.query("SELECT raw_fdw.tune('keys', '{id}')")
        learnt.cache_columns(raw_fdw, "keys", keys.columns)
        if not learnt.has_converged(raw_fdw, "keys", "id"):
            sys.exit("the index has not converged after raw_fdw.tune")
        servers = {"raw_fdw": raw_fdw}
        if "heap" in options.without:
            print("the B-tree is left out, so lookups and joins are unchecked", file=sys.stderr)
        else:
            servers[BTREE] = stack.enter_context(engines.heap(keys, btrees=["id"]))
            servers[BTREE].query("CHECKPOINT")

        blank = dict.fromkeys(("raw_fdw", BTREE, SCAN, RATIO), "")
        for row in rows:
            report.progress("index", row)
            table.append({"index": row, **blank, **ROWS[row](servers, keys, options)})
    return table


@contextmanager
def _only_nested_loops(servers: Servers) -> Iterator[None]:
    for server in servers.values():
        server.query("SET enable_hashjoin = off; SET enable_mergejoin = off")
    yield
    for server in servers.values():
        server.query("RESET enable_hashjoin; RESET enable_mergejoin")


def _check_probes(name: str, server: Postgres, sql: str) -> None:
    """Exits unless `keys` is the inner side of a nested loop, and is probed through an index."""
    node = server.query(f"EXPLAIN (FORMAT JSON) {sql}")[0][0][0]["Plan"]
    while node["Node Type"] != "Nested Loop" and "Plans" in node:
        node = node["Plans"][0]
    joins_by_probing = node["Node Type"] == "Nested Loop" and "Join Filter" not in node
    inner = node["Plans"][1] if joins_by_probing else {}
    if inner.get("Node Type") == "Memoize":
        inner = inner["Plans"][0]
    indexed = "Index Cond" in inner or "index" in inner.get("Access Path", "")
    if inner.get("Relation Name") != "keys" or not indexed:
        plan = [line for line, in server.query(f"EXPLAIN {sql}")]
        sys.exit("\n".join([f"{name} does not probe an index in a nested loop:", *plan]))


def _medians(seconds: Mapping[str, list[float]]) -> dict[str, float]:
    return {name: statistics.median(each) for name, each in seconds.items()}


def _durations(seconds: Mapping[str, float]) -> dict[str, str]:
    return {name: report.duration(each) for name, each in seconds.items()}


def _against_btree(costs: Mapping[str, float], target: float) -> dict[str, str]:
    if BTREE not in costs:
        return {}
    return {RATIO: report.at_most(costs["raw_fdw"] / costs[BTREE], BTREE, target)}


@contextmanager
def _on_one_core(backends: Sequence[int]) -> Iterator[None]:
    """With the client. Waking another core takes as long as a lookup, and chance decides whose."""
    cores = os.sched_getaffinity(0)
    for process in (0, *backends):
        os.sched_setaffinity(process, {min(cores)})
    try:
        yield
    finally:
        for process in (0, *backends):
            os.sched_setaffinity(process, cores)
