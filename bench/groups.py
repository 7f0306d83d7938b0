"""Many groups of cached rows, against a table that was loaded beforehand."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import engines
import measure
import report
from datasets import KEYS
from measure import Options

ROW_COUNT = 10_000_000
FEW_GROUPS, MANY_GROUPS = 400_000, 4_000_000
TARGETS = {"DuckDB": 1.0}
MOST_SLOWDOWN = 1.5  # Of the many groups, against the few.


def grouped(groups: int, n: int) -> str:
    """The ids are shuffled, so a group's rows lie far apart. The keys are not dense."""
    return f"""SELECT id % {groups} * 7919 AS key, sum(skewed) AS total, count(*) AS members
               FROM keys WHERE id <> {n} GROUP BY 1"""


def summed(groups: int, n: int) -> str:
    return f"SELECT count(*), sum(total), max(total), max(members) FROM ({grouped(groups, n)}) AS g"


def top(groups: int, n: int) -> str:
    return f"{grouped(groups, n)} ORDER BY total DESC, key LIMIT 10"


def having(groups: int, n: int) -> str:
    return f"{grouped(groups, n)} HAVING min(id) % 100000 = {n} ORDER BY key"


def floats(groups: int, n: int) -> str:
    return f"""SELECT count(*), sum(total), max(total)
               FROM (SELECT sum(value) AS total FROM keys WHERE id <> {n}
                     GROUP BY id % {groups} * 7919) AS g"""


def distinct(groups: int, n: int) -> str:
    return f"SELECT count(DISTINCT id % {groups} * 7919) FROM keys WHERE id <> {n}"


# Each query has a small result, so that sending the groups is not what is timed.
ROWS: dict[str, Callable[[int, int], str]] = {
    query.__name__: query for query in (summed, top, having, floats, distinct)}


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    dataset = replace(KEYS, rows=ROW_COUNT).scaled(options.scale)
    few, many = (max(1, round(count * options.scale)) for count in (FEW_GROUPS, MANY_GROUPS))
    table = []
    with engines.raw_fdw(dataset) as ours, engines.duckdb_loaded(dataset) as theirs:
        contenders = {"raw_fdw": measure.as_it_is(ours), "DuckDB": measure.as_it_is(theirs)}
        for row in rows:
            report.progress("groups", row)
            # The untimed first round fills the cache.
            of_few, of_many = (
                measure.race(contenders, functools.partial(ROWS[row], groups), options.runs)
                for groups in (few, many))
            slowdown = of_many["raw_fdw"] / of_few["raw_fdw"]
            table.append({
                "groups": row,
                **{f"{engine}, {groups:,}": report.duration(seconds[engine])
                   for groups, seconds in ((few, of_few), (many, of_many)) for engine in seconds},
                "speed-up (target)": report.speedups(of_many, TARGETS),
                "many over few (target)": report.at_most(slowdown, "the time", MOST_SLOWDOWN)})
    yield table
