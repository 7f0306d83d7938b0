"""The first query on a file, with all its learning included.

`raw_fdw` is the first query after raw_fdw.reset. As that reuses the arena's pages, `new_server`
is the very first query of a server just started, which also pays for creating the arena, and
`preloaded` that of one with raw_fdw in shared_preload_libraries.
"""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from functools import partial

import engines
import learnt
import measure
import queries
import report
from datasets import INTS, LINEITEM, Dataset
from engines import Engine, Postgres
from measure import Contender, Options

PRIVATE_MB_TARGET = 150
PEERS: dict[str, Callable[[Dataset], AbstractContextManager[Engine]]] = {
    "DuckDB": engines.duckdb,
    "file_fdw": engines.file_fdw,
}

# OFFSET 0 keeps aggregates out of the scan. The planner drops the columns of a subquery that
# nothing uses, and one num_nonnulls uses them all for less than an aggregate on each.
EVERY_ROW = "(SELECT * FROM lineitem OFFSET 0) AS l"
ALL_COLUMNS = f"SELECT sum(num_nonnulls({', '.join(LINEITEM.columns)})) FROM {EVERY_ROW}"


def check_all_columns(raw_fdw: Postgres, contenders: dict[str, Contender]) -> None:
    """Counting proves little: the scan must output every column, with the right values."""
    node = raw_fdw.query(f"EXPLAIN (VERBOSE, FORMAT JSON) {ALL_COLUMNS}")[0][0][0]["Plan"]
    while node["Node Type"] != "Foreign Scan":
        node = node["Plans"][0]
    if [output.split(".")[-1] for output in node["Output"]] != list(LINEITEM.columns):
        sys.exit(f"the scan does not output every column: {node['Output']}")
    if "file_fdw" in contenders:
        measure.compare({name: contenders[name] for name in ("raw_fdw", "file_fdw")},
                        f"SELECT sum(hashtextextended(l::text, 0)) FROM {EVERY_ROW}")


@dataclass(frozen=True)
class Row:
    dataset: Dataset
    series: Callable[[int], str]
    targets: dict[str, float]  # How many times faster than a peer raw_fdw should be.
    peers: tuple[str, ...] = tuple(PEERS)
    check: Callable[[Postgres, dict[str, Contender]], None] | None = None


ROWS = {
    "sum": Row(INTS, queries.range_sum, {"DuckDB": 5, "file_fdw": 12}),
    "q1": Row(LINEITEM, queries.q1, {"DuckDB": 3}),
    "q6": Row(LINEITEM, queries.q6, {"DuckDB": 3}),
    "all_columns": Row(LINEITEM, lambda _: ALL_COLUMNS, {"file_fdw": 3},
                       peers=("file_fdw",), check=check_all_columns),
}


def run(name: str, options: Options) -> dict[str, str]:
    row = ROWS[name]
    dataset = row.dataset.scaled(options.scale)
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(engines.raw_fdw(dataset))

        def after_reset() -> AbstractContextManager[Postgres]:
            learnt.reset(raw_fdw, dataset.name)
            return nullcontext(raw_fdw)

        contenders: dict[str, Contender] = {"raw_fdw": after_reset}
        if "new_server" not in options.without:
            contenders["new_server"] = partial(engines.raw_fdw, dataset)
            contenders["preloaded"] = partial(engines.raw_fdw, dataset, preload=True)
        for peer in row.peers:
            if peer not in options.without:
                contenders[peer] = measure.as_it_is(stack.enter_context(PEERS[peer](dataset)))

        if row.check:
            row.check(raw_fdw, contenders)
        seconds = measure.race(contenders, row.series, options.runs)
        with after_reset():
            private_mb = measure.peak_private_bytes(raw_fdw, row.series(0)) / 1e6

    if not contenders.keys() & PEERS:
        print("no peer ran, so the answers are unchecked", file=sys.stderr)
    seconds["pread"] = measure.pread_seconds(dataset.csv(), options.runs)
    return {
        **{engine: report.duration(seconds.get(engine))
           for engine in ("raw_fdw", "new_server", "preloaded", *PEERS, "pread")},
        "speed-up (target)": report.speedups(seconds, row.targets),
        f"private memory ({PRIVATE_MB_TARGET} MB)":
            f"{private_mb:.0f} MB {report.verdict(private_mb < PRIVATE_MB_TARGET)}",
    }
