"""What the background worker gains when there are pauses, and costs when there are none."""

import statistics
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, nullcontext
from random import Random

import engines
import learnt
import measure
import queries
import report
from datasets import INTS
from engines import Answer, Postgres
from measure import Options
from private_server import CORES

ROWS = ("pauses", "strategies", "busy", "restart")
PAUSE_SECONDS = 0.5
BUSY_QUERIES = 3_000

Settings = Mapping[str, str]
OFF = {"background": "off"}
ON = {"background": "on"}


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    with engines.raw_fdw(INTS.scaled(options.scale), preload=True) as raw_fdw:
        raw_fdw.query("SELECT count(*) FROM ints")  # Fills the page cache.
        for row in rows:
            report.progress("worker", row)
            cells = {"pauses": _pauses, "strategies": _strategies, "busy": _busy,
                     "restart": _restart}[row]
            yield [{"worker": row, **cells(raw_fdw, options.runs)}]


def _pauses(raw_fdw: Postgres, runs: int) -> dict[str, str]:
    """Twice through ten columns, with 50 queries and a pause for each."""
    draw = Random(5)
    bursts = [[_point(column, draw) for _ in range(50)] for column in [*range(1, 11)] * 2]
    seconds = _race(raw_fdw, {"without": OFF, "with": ON}, runs,
                    lambda: _with_pauses(raw_fdw, bursts, PAUSE_SECONDS))
    return {**{name: report.duration(time) for name, time in seconds.items()},
            "speed-up (target)": report.speedups({"raw_fdw": seconds["with"], **seconds},
                                                 {"without": 2})}


def _strategies(raw_fdw: Postgres, runs: int) -> dict[str, str]:
    """Ten cached columns that compete for brief pauses. The nth is queried 1/n as often."""
    draw = Random(6)
    columns = range(1, 11)
    bursts = [[_point(column, draw) for column in draw.choices(columns, [1 / n for n in columns],
                                                               k=20)] for _ in range(20)]

    def work() -> tuple[float, list[Answer]]:
        learnt.cache_columns(raw_fdw, "ints", [f"c{number}" for number in (*columns, 25)])
        return _with_pauses(raw_fdw, bursts, 0.06)

    contenders = {f"w{n}": {**ON, "refinement_strategy": f"w{n}"} for n in range(1, 5)}
    return {name: report.duration(time)
            for name, time in _race(raw_fdw, {"without": OFF, **contenders}, runs, work).items()}


def _busy(raw_fdw: Postgres, runs: int) -> dict[str, str]:
    """A client for each core, whose queries ask for indexes that they do not build themselves."""
    draw = Random(7)
    series = [_point(draw.randint(1, 10), draw) for _ in range(BUSY_QUERIES)]

    def client(engine: Postgres) -> tuple[float, list[Answer]]:
        engine.query("SET raw_fdw.index_budget = 0")
        return _with_pauses(engine, [series], 0)

    def work() -> tuple[float, list[Answer]]:
        learnt.cache_columns(raw_fdw, "ints", [f"c{number}" for number in (*range(1, 11), 25)])
        with ExitStack() as stack, ThreadPoolExecutor(CORES) as pool:
            clients = [stack.enter_context(raw_fdw.another_connection()) for _ in range(CORES)]
            results = list(pool.map(client, clients))
        return statistics.mean(seconds for seconds, _ in results), results[0][1]

    seconds = _race(raw_fdw, {"without": OFF, "with": ON}, runs, work)
    return {**{name: report.duration(time) for name, time in seconds.items()},
            "ratio (target)": report.at_most(seconds["with"] / seconds["without"], "without", 1.05)}


def _restart(raw_fdw: Postgres, runs: int) -> dict[str, str]:
    """The first query of a new server process, against one after a reset on a running server."""
    def after_reset() -> AbstractContextManager[Postgres]:
        _configure(raw_fdw, OFF)
        learnt.reset(raw_fdw, "ints")
        return nullcontext(raw_fdw)

    def after_restart() -> AbstractContextManager[Postgres]:
        _configure(raw_fdw, ON)
        raw_fdw.query(queries.range_sum(0))
        learnt.wait_until_loaded(raw_fdw, "ints", ("c1", "c5", "c10"))
        raw_fdw.restart_server()
        time.sleep(PAUSE_SECONDS)  # The worker looks at each database once.
        return nullcontext(raw_fdw)

    seconds = measure.race({"cold": after_reset, "raw_fdw": after_restart}, queries.range_sum, runs)
    return {"cold": report.duration(seconds["cold"]), "loaded": report.duration(seconds["raw_fdw"]),
            "speed-up (target)": report.speedups(seconds, {"cold": 4})}


def _configure(raw_fdw: Postgres, settings: Settings) -> None:
    raw_fdw.query("ALTER SYSTEM RESET ALL")
    for setting, value in settings.items():
        raw_fdw.query(f"ALTER SYSTEM SET raw_fdw.{setting} = {value}")
    raw_fdw.query("SELECT pg_reload_conf(), pg_sleep(0.1)")


def _point(column: int, draw: Random) -> str:
    return f"SELECT sum(c25) FROM ints WHERE c{column} = {draw.randrange(1000)}"


def _with_pauses(engine: Postgres, bursts: Sequence[Sequence[str]],
                 pause: float) -> tuple[float, list[Answer]]:
    """The time of the queries alone, and their answers."""
    results = []
    for burst in bursts:
        results += [measure.timed(engine, sql) for sql in burst]
        time.sleep(pause)
    return sum(seconds for _, seconds in results), [answer for answer, _ in results]


def _race(raw_fdw: Postgres, contenders: Mapping[str, Settings], runs: int,
          work: Callable[[], tuple[float, list[Answer]]]) -> dict[str, float]:
    """The median seconds of `work` under each contender's settings, starting from nothing."""
    seconds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(runs):
        answers = {}
        for name, settings in contenders.items():
            learnt.reset(raw_fdw, "ints")
            _configure(raw_fdw, settings)
            time_taken, answers[name] = work()
            seconds[name].append(time_taken)
        for each in zip(*answers.values()):
            measure.check_answers("a point query on ints", dict(zip(answers, each)))
    return {name: statistics.median(times) for name, times in seconds.items()}
