"""Queries that build the index as they go, for each pattern, starting from cached columns.

The cached scan is a table over the same file that may not have an index. It takes turns with the
others query by query, since a machine's speed drifts by more than the overhead to be measured.
"""

import statistics
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import engines
import learnt
import measure
import patterns
import plots
import report
from datasets import Dataset
from engines import Engine, Postgres
from measure import Options

METHODS = ("quicksort", "radix_msd", "radix_lsd", "bucketsort")
SCAN = "cached scan"
COLUMNS = ("id", "value")

QUERIES_TARGET = 300
SLOWDOWN, SHARE_TARGET = 1.3, 0.95
NEIGHBOURS = 4  # On each side of a query, for the scan's time at that moment.


@dataclass
class Trace:
    """One contender's way through a pattern."""

    engine: Engine
    table: str = "keys"
    indexed_by: Postgres | None = None  # The server to ask whether the index has converged.
    seconds: list[float] = field(default_factory=list)
    converged_after: int | None = None

    def queries_to_converge(self) -> str:
        if not self.indexed_by:
            return ""
        return str(self.converged_after or f"more than {len(self.seconds)}")


def convergence(keys: Dataset, options: Options) -> report.Table:
    """The default method, against the targets."""
    table = []
    with engines.raw_fdw(keys) as raw_fdw:
        _attach_scan(raw_fdw, keys)
        for name, pattern in patterns.PATTERNS.items():
            report.progress("index convergence,", name)
            auto, scan = _unindexed(raw_fdw), Trace(raw_fdw, "scanned")
            _follow(pattern(keys.rows), {"raw_fdw": auto, SCAN: scan})
            table.append({"convergence": name, **_convergence_cells(auto, scan.seconds)})
    return table


def methods(keys: Dataset, options: Options) -> report.Table:
    """Each method beside standard cracking and the scan."""
    table, panels = [], {}
    with ExitStack() as stack:
        # Four indexes would not fit one arena. Preloaded, an arena takes only the pages in use.
        servers = {name: stack.enter_context(engines.raw_fdw(keys, preload=True))
                   for name in (*METHODS, SCAN)}
        for method in METHODS:
            learnt.set_index_method(servers[method], "keys", method)
        _attach_scan(servers[SCAN], keys)
        for name, pattern in patterns.PATTERNS.items():
            report.progress("index methods,", name)
            traces = {method: _unindexed(servers[method]) for method in METHODS}
            traces[SCAN] = Trace(servers[SCAN], "scanned")
            with ExitStack() as for_pattern:
                if "cracking" not in options.without:
                    traces["cracking"] = Trace(for_pattern.enter_context(engines.cracking(keys)))
                _follow(pattern(keys.rows), traces)
            panels[name] = {method: trace.seconds for method, trace in traces.items()}
            table += [{"methods": name, "method": method,
                       "first query": report.duration(trace.seconds[0]),
                       "queries to converge": trace.queries_to_converge(),
                       f"all {len(trace.seconds)} queries": report.duration(sum(trace.seconds))}
                      for method, trace in traces.items()]
    plots.per_query(options.plots / "methods-per-query.svg", panels)
    plots.cumulative(options.plots / "methods-cumulative.svg", panels)
    return table


ROWS: dict[str, Callable[[Dataset, Options], report.Table]] = {
    "convergence": convergence,
    "methods": methods,
}


def _attach_scan(raw_fdw: Postgres, keys: Dataset) -> None:
    """Creates the table `scanned`, and queries it until it has no more to learn."""
    raw_fdw.attach(keys, "raw_files", "scanned")
    learnt.set_index_method(raw_fdw, "scanned", "none")
    learnt.cache_columns(raw_fdw, "scanned", COLUMNS)
    for bounds in patterns.random(keys.rows)[:50]:
        raw_fdw.query(patterns.query(*bounds, "scanned"))


def _unindexed(raw_fdw: Postgres) -> Trace:
    learnt.reset(raw_fdw, "keys")
    learnt.cache_columns(raw_fdw, "keys", COLUMNS)
    return Trace(raw_fdw, indexed_by=raw_fdw)


def _follow(ranges: patterns.Ranges, traces: Mapping[str, Trace]) -> None:
    for bounds in ranges:
        answers = {}
        for name, trace in traces.items():
            answers[name], seconds = measure.timed(trace.engine,
                                                   patterns.query(*bounds, trace.table))
            trace.seconds.append(seconds)
            if (trace.indexed_by and not trace.converged_after
                    and learnt.has_converged(trace.indexed_by, trace.table, "id")):
                trace.converged_after = len(trace.seconds)
        measure.check_answers(patterns.query(*bounds), answers)


def _convergence_cells(auto: Trace, scan: Sequence[float]) -> dict[str, str]:
    count = auto.converged_after or len(scan)  # Includes the query that finished the index.
    limits = [SLOWDOWN * statistics.median(scan[max(0, n - NEIGHBOURS):n + NEIGHBOURS + 1])
              for n in range(count)]

    def share_within(seconds: Sequence[float]) -> float:
        return sum(each <= limit for each, limit in zip(seconds, limits)) / count

    def median(seconds: Sequence[float]) -> str:
        return report.duration(statistics.median(seconds) if seconds else None)

    in_time = auto.converged_after is not None and count <= QUERIES_TARGET
    share = share_within(auto.seconds)
    return {
        SCAN: median(scan[:count]),
        "while built": median(auto.seconds[:count]),
        "converged": median(auto.seconds[count:]),
        f"queries to converge ({QUERIES_TARGET})":
            f"{auto.queries_to_converge()} {report.verdict(in_time)}",
        f"within {SLOWDOWN}× the scan ({SHARE_TARGET:.0%})":
            f"{share:.1%} {report.verdict(share >= SHARE_TARGET)}",
        "the scan itself": f"{share_within(scan):.1%}",
    }
