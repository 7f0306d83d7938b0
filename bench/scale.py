"""The same work on ten times the rows. Time per row and private memory are to hold."""

import statistics
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

import engines
import learnt
import measure
import patterns
import queries
import report
from datasets import INTS, KEYS, Dataset
from engines import Postgres
from measure import Options

PRIVATE_MB_TARGET = 150
FACTORS = {"small": 1, "large": 10}


@dataclass(frozen=True)
class Row:
    dataset: Dataset
    arena_bytes_per_row: float
    series: Callable[[Dataset, int], str]
    prepare: str = ""  # Once, untimed.
    is_cold: bool = False
    repeats: int = 1  # For queries of a few milliseconds.


def _sum(_: Dataset, n: int) -> str:
    return queries.range_sum(n)


def _range(keys: Dataset, n: int) -> str:
    return patterns.query(*patterns.random(keys.rows)[n % patterns.QUERIES])


TUNE = "SELECT raw_fdw.tune('keys', '{id}')"

# Sum's three columns take two bytes a row each. The warm row has no index, as in `warm`.
ROWS = {
    "cold": Row(INTS, 3, _sum, is_cold=True),
    "warm": Row(INTS, 20, _sum, "SET raw_fdw.enable_index = off", repeats=8),
    "indexing": Row(KEYS, 30, lambda *_: TUNE, is_cold=True),
    "indexed": Row(KEYS, 30, _range, f"SELECT sum(value) FROM keys; {TUNE}", repeats=8)}


def _check(name: str, engine: Postgres, dataset: Dataset, sql: str) -> None:
    """Against a scan that uses nothing of what was learnt."""
    if dataset.name == "keys" and not learnt.has_converged(engine, "keys", "id"):
        raise SystemExit(f"{name}: the index has not converged")
    if sql != TUNE:
        with engine.another_connection() as plain:
            plain.query("SET raw_fdw.enable_cache = off")
            measure.check_answers(sql, {name: engine.query(sql), "uncached": plain.query(sql)})


def run(name: str, options: Options) -> dict[str, str]:
    row = ROWS[name]
    datasets = {size: row.dataset.scaled(factor * options.scale)
                for size, factor in FACTORS.items()}

    def start(dataset: Dataset) -> AbstractContextManager[Postgres]:
        kilobytes = max(1024, round(row.arena_bytes_per_row * dataset.rows / 1024))
        return engines.raw_fdw(dataset, True, {"raw_fdw.cache_size": f"{kilobytes}kB",
                                               "raw_fdw.native_size": "0"})

    with start(datasets["small"]) as small, start(datasets["large"]) as large:
        servers = {"small": small, "large": large}

        def query(size: str, n: int) -> str:
            if row.is_cold:
                learnt.reset(servers[size], row.dataset.name)
            return row.series(datasets[size], n)

        private_mb = {}
        for size, server in servers.items():
            first = f"{row.prepare};{query(size, 0)}"
            private_mb[size] = measure.peak_private_bytes(server, first) / 1e6
            _check(name, server, datasets[size], row.series(datasets[size], 0))
        rounds = [{size: measure.timed(server, query(size, n))[1]
                   for size, server in servers.items()}
                  for n in range(1, options.runs * row.repeats + 1)]

    seconds = {size: statistics.median(each[size] for each in rounds) for size in servers}
    per_row = {size: seconds[size] / datasets[size].rows for size in servers}
    return {**{size: report.duration(seconds[size]) for size in servers},
            "time per row (target)":
                report.at_most(per_row["large"] / per_row["small"], "small", 1.3),
            f"private memory ({PRIVATE_MB_TARGET} MB)":
                f"{private_mb['small']:.0f} MB; {private_mb['large']:.0f} MB "
                + report.verdict(private_mb["large"] < PRIVATE_MB_TARGET)}
