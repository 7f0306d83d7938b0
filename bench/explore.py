"""From a file that was never queried to the last of 1,000 answers, with any loading included.

The workload is that of section 5.1 of the Slalom paper: points and ranges, on a filter column that
shifts back and forth.
"""

import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from random import Random

import engines
import learnt
import measure
import plots
import report
from datasets import INTS, Dataset
from engines import Answer, Engine, Postgres
from measure import Options

ROWS = ("shifting",)
QUERIES = 1_000
TARGET = 10
PATIENCE = 3  # A peer is stopped once it has taken this many times the best peer's total.

# A running engine, and the loading, if any, that it needs before its first query.
Start = tuple[Engine, Callable[[], None] | None]
Contender = Callable[[Dataset], AbstractContextManager[Start]]


@dataclass(frozen=True)
class Attempt:
    load: float
    seconds: list[float]

    @property
    def finished(self) -> bool:
        return len(self.seconds) == QUERIES

    @property
    def total(self) -> float:
        return self.load + sum(self.seconds)


def workload() -> list[str]:
    """Of the 1,000 values of a column, a point takes one, and a range 5 to 50."""
    draw = Random(4)
    widths = [1 if n % 2 else draw.randint(5, 50) for n in range(QUERIES)]
    draw.shuffle(widths)
    series = []
    for n, width in enumerate(widths):
        column = "c2" if 30 <= n % 100 < 60 else "c1"
        low = draw.randint(0, 1000 - width)
        condition = f"= {low}" if width == 1 else f"BETWEEN {low} AND {low + width - 1}"
        series.append(f"SELECT sum(c5), avg(c10) FROM ints WHERE {column} {condition}")
    return series


@contextmanager
def after_reset(raw_fdw: Postgres, ints: Dataset) -> Iterator[Start]:
    learnt.reset(raw_fdw, ints.name)
    yield raw_fdw, None


@contextmanager
def duckdb(ints: Dataset) -> Iterator[Start]:
    with engines.empty_duckdb() as engine:
        yield engine, partial(engine.attach, ints, "TABLE")


@contextmanager
def heap(ints: Dataset) -> Iterator[Start]:
    with engines.empty_postgres() as engine:
        yield engine, partial(engine.load, ints, btrees=["c1", "c2"])


# The quicker comes first, as its total bounds the other's.
PEERS: dict[str, Contender] = {
    "DuckDB": duckdb,
    "heap": heap,
}


def run(_row: str, options: Options) -> dict[str, str]:
    attempts = {name: _typical(each)
                for name, each in _take_turns(INTS.scaled(options.scale), options).items()}
    panels = {"": {name: attempt.seconds for name, attempt in attempts.items()}}
    plots.per_query(options.plots / "explore-per-query.svg", panels)
    plots.cumulative(options.plots / "explore-cumulative.svg", panels,
                     {name: attempt.load for name, attempt in attempts.items()})

    totals = {name: attempt.total for name, attempt in attempts.items() if attempt.finished}
    best = min(totals.keys() & PEERS, key=totals.__getitem__, default=None)
    if not best:
        print("no peer ran, so the answers are unchecked", file=sys.stderr)
    return {**{name: _describe(attempt) for name, attempt in attempts.items()},
            "speed-up (target)": report.speedups(totals, {best: TARGET} if best else {})}


def _take_turns(ints: Dataset, options: Options) -> dict[str, list[Attempt]]:
    """Each contender's attempts. One that had to be stopped gets no further turn."""
    series = workload()
    expected: dict[str, Answer] = {}
    with engines.raw_fdw(ints) as raw_fdw:
        raw_fdw.query(series[0])  # Fills the page cache, and creates the arena.
        contenders: dict[str, Contender] = {
            "raw_fdw": partial(after_reset, raw_fdw),
            **{name: PEERS[name] for name in PEERS if name not in options.without}}
        attempts: dict[str, list[Attempt]] = {name: [] for name in contenders}
        for _ in range(options.runs):
            for name, contender in contenders.items():
                if not all(attempt.finished for attempt in attempts[name]):
                    continue
                limit = math.inf if name == "raw_fdw" else PATIENCE * _best_rival(name, attempts)
                with contender(ints) as start:
                    attempt, answers = _attempt(start, series, limit)
                attempts[name].append(attempt)
                for sql, answer in zip(series, answers):
                    first = expected.setdefault(sql, answer)
                    measure.check_answers(sql, {"raw_fdw's first": first, name: answer})
    return attempts


def _attempt(start: Start, series: Sequence[str], limit: float) -> tuple[Attempt, list[Answer]]:
    engine, load = start
    began = time.perf_counter()
    if load:
        load()
    attempt, answers = Attempt(time.perf_counter() - began if load else 0, []), []
    for sql in series:
        if attempt.total > limit:
            break
        answer, seconds = measure.timed(engine, sql)
        answers.append(answer)
        attempt.seconds.append(seconds)
    return attempt, answers


def _best_rival(peer: str, attempts: dict[str, list[Attempt]]) -> float:
    """The least total among the other peers that have finished so far."""
    rivals = [_typical(each) for name, each in attempts.items()
              if each and name in PEERS and name != peer]
    return min((attempt.total for attempt in rivals if attempt.finished), default=math.inf)


def _typical(attempts: Sequence[Attempt]) -> Attempt:
    """The one with the median total; of two, the slower. A stopped one counts as endless."""
    totals = [attempt.total if attempt.finished else math.inf for attempt in attempts]
    return attempts[totals.index(statistics.median_high(totals))]


def _describe(attempt: Attempt) -> str:
    total = report.duration(attempt.total)
    if not attempt.finished:
        total = f"more than {total} ({len(attempt.seconds)} queries)"
    return f"{total}, {report.duration(attempt.load)} of it to load" if attempt.load else total
