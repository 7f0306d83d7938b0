"""A suite of queries: each is timed from a reset and warm, and their mean has a target."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import psycopg2.errors

import learnt
import measure
import report
import tpc
from datasets import Dataset
from engines import Engine, Postgres
from measure import Contender

WARMING_RUNS = 2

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


# By their titles: the warm comparison, and then the one from a reset.
Comparisons = Mapping[str, Comparison]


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


def cells(seconds: Mapping[str, float], comparisons: Comparisons) -> dict[str, str]:
    warm, cold = (report.ratio(each.speedup(seconds)) for each in comparisons.values())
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


def results(name: str, measured: Measured, comparisons: Comparisons) -> Iterator[report.Table]:
    """The queries with their mean, and then the verdicts if the peers ran."""
    table = [{name: row, **cells(seconds, comparisons)} for row, seconds in measured.items()]
    if len(ended := [seconds for seconds in measured.values() if "cold" in seconds]) > 1:
        table.append({name: f"mean of {len(ended)}",
                      **cells(tpc.geometric_means(ended), comparisons)})
    yield table
    if any("loaded" in seconds for seconds in measured.values()):
        yield [{name: title, **verdicts(each, measured)} for title, each in comparisons.items()]
