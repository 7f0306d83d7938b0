"""The method that all benchmarks share: compare answers, then time engines in turn."""

import math
import os
import re
import statistics
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from engines import Answer, Engine, Postgres
from private_server import CORES

# Puts an engine in the state to be measured, for one query. Entering and leaving are not timed.
Contender = Callable[[], AbstractContextManager[Engine]]


@dataclass(frozen=True)
class Options:
    scale: float
    runs: int
    without: list[str]  # Contenders to leave out.
    plots: Path  # The folder for plots.


def as_it_is(engine: Engine) -> Contender:
    return lambda: nullcontext(engine)


def timed(engine: Engine, sql: str) -> tuple[Answer, float]:
    start = time.perf_counter()
    answer = engine.query(sql)
    return answer, time.perf_counter() - start


def check_answers(sql: str, answers: Mapping[str, Answer]) -> None:
    """Exits if the answers differ."""
    first = next(iter(answers.values()))
    if not all(same_answer(first, answer) for answer in answers.values()):
        sys.exit("\n".join([f"answers differ: {sql}", *(f"{n}: {a}" for n, a in answers.items())]))


def compare(contenders: Mapping[str, Contender], sql: str) -> dict[str, float]:
    """Runs `sql` on each contender and returns their seconds. Exits if the answers differ."""
    answers, seconds = {}, {}
    for name, contender in contenders.items():
        with contender() as engine:
            answers[name], seconds[name] = timed(engine, sql)
    check_answers(sql, answers)
    return seconds


def race(contenders: Mapping[str, Contender], series: Callable[[int], str],
         runs: int) -> dict[str, float]:
    """Each contender's median seconds. An untimed round checks answers and fills the page cache."""
    compare(contenders, series(0))
    rounds = [compare(contenders, series(n)) for n in range(1, runs + 1)]
    return {name: statistics.median(seconds[name] for seconds in rounds) for name in contenders}


def take_turns(running: Mapping[str, Engine], series: Sequence[str],
               block: int = 1) -> dict[str, list[float]]:
    """Each engine's seconds for every query, `block` queries to a turn. Answers are compared."""
    seconds: dict[str, list[float]] = {name: [] for name in running}
    for start in range(0, len(series), block):
        turn = series[start:start + block]
        results = {name: [timed(engine, sql) for sql in turn] for name, engine in running.items()}
        for n, sql in enumerate(turn):
            check_answers(sql, {name: results[name][n][0] for name in running})
        for name in running:
            seconds[name] += [elapsed for _, elapsed in results[name]]
    return seconds


def pread_seconds(path: Path, runs: int) -> float:
    """The median time for all cores to read the file and do nothing with it: a scan's limit."""
    block = 256 * 1024  # Stays in L2.

    def read_share(core: int) -> None:
        buffer = bytearray(block)
        with path.open("rb") as file:
            for offset in range(core * block, path.stat().st_size, CORES * block):
                os.preadv(file.fileno(), [buffer], offset)

    seconds = []
    with ThreadPoolExecutor(CORES) as pool:
        for _ in range(runs):
            start = time.perf_counter()
            list(pool.map(read_share, range(CORES)))
            seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def peak_private_bytes(engine: Postgres, sql: str) -> int:
    """The backend's largest RssAnon, sampled every millisecond while it runs `sql`."""
    status = Path(f"/proc/{engine.backend_pid}/status")

    def sample() -> int:
        return 1024 * int(re.findall(r"RssAnon:\s*(\d+) kB", status.read_text())[0])

    peak = sample()
    with ThreadPoolExecutor(1) as pool:
        query = pool.submit(engine.query, sql)
        while wait([query], timeout=0.001).not_done:
            peak = max(peak, sample())
        query.result()
    return max(peak, sample())


def same_answer(a: Answer, b: Answer) -> bool:
    return list(map(len, a)) == list(map(len, b)) and all(
        _same_value(x, y) for row_a, row_b in zip(a, b) for x, y in zip(row_a, row_b))


def _same_value(a: object, b: object) -> bool:
    """Digit for digit, scale included, unless an engine answers in floats (DuckDB's averages)."""
    if None not in (a, b) and float in (type(a), type(b)):
        return math.isclose(float(str(a)), float(str(b)), rel_tol=1e-12)
    return str(a) == str(b)
