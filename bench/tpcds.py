"""TPC-DS's queries on CSV files, warm, and the work that each leaves to PostgreSQL.

These queries have no target. They show how far the engine's speed carries beyond TPC-H.
"""

import math
import statistics
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import psycopg2.errors

import measure
import plans
import report
import tpc
from engines import Answer, Engine, Postgres
from measure import Options

ROWS = [f"q{number}" for number in range(1, 100)]
SAMPLE = ROWS[4::5]
DIFFERS = "**differs**"
POSTGRES_SEMANTICS = ("SET integer_division = true",
                      "SET default_null_order = 'nulls_last_on_asc_first_on_desc'")


@dataclass(frozen=True)
class Result:
    answer: str  # How the answers compare, or why there is none.
    seconds: Mapping[str, float] = field(default_factory=dict)
    left_to_postgres: Sequence[tuple[str, int]] = ()


def _comparable(answer: Answer) -> list[list[float | str]]:
    """Numbers by their values, since the engines give a CASE or a quotient different scales."""
    def value(cell: object) -> float | str:
        try:
            return number if math.isfinite(number := float(str(cell))) else str(cell)
        except ValueError:
            return str(cell)

    return [[value(cell) for cell in row] for row in answer]


def _sorted(answer: Answer) -> Answer:
    """Ignores the last digits of numbers, in which the engines may differ."""
    return sorted(answer, key=lambda row: [f"{cell:.9g}" if isinstance(cell, float) else cell
                                           for cell in row])


def compare_answers(ours: Answer, theirs: Answer) -> str:
    """Some queries leave the order of rows open. Prints the first rows that differ."""
    ours, theirs = _comparable(ours), _comparable(theirs)
    if measure.same_answer(ours, theirs):
        return f"same rows ({len(ours):,})"
    if measure.same_answer(_sorted(ours), _sorted(theirs)):
        return f"same rows ({len(ours):,}) in another order"
    no_row: Sequence[object] = []
    our_row, their_row = next((a, b) for a, b in zip([*ours, no_row], [*theirs, no_row])
                              if not measure.same_answer([a], [b]))
    print(f"raw_fdw: {our_row}\nDuckDB:  {their_row}", file=sys.stderr)
    return DIFFERS


def measure_query(sql: str, raw_fdw: Postgres, peers: Mapping[str, Engine], runs: int) -> Result:
    """Two untimed runs warm raw_fdw. The answers of the first and the last run are compared."""
    running: dict[str, Engine] = {"raw_fdw": raw_fdw, **peers}
    try:
        first = {name: engine.query(sql) for name, engine in running.items()}
        left_to_postgres = plans.left_to_postgres(raw_fdw, sql)
        rounds = [{name: measure.timed(engine, sql) for name, engine in running.items()}
                  for _ in range(runs)]
    except psycopg2.errors.QueryCanceled:
        return Result(f"over {tpc.TIMEOUT_SECONDS} s")
    except psycopg2.Error as error:
        if not error.pgcode:  # The connection is lost.
            raise
        failure = "not parsed" if isinstance(error, psycopg2.ProgrammingError) else "**failed**"
        return Result(f"{failure}: {error.diag.message_primary}")
    verdicts = [compare_answers(answer, first[peer]) for peer in peers
                for answer in (first["raw_fdw"], rounds[-1]["raw_fdw"][0])]
    return Result(DIFFERS if DIFFERS in verdicts else max(verdicts, key=len, default=""),
                  {name: statistics.median(each[name][1] for each in rounds) for name in running},
                  left_to_postgres)


def cells(result: Result) -> dict[str, str]:
    return {"warm": report.duration(result.seconds.get("raw_fdw")),
            "DuckDB loaded": report.duration(result.seconds.get("DuckDB")),
            "speed-up": report.ratio(tpc.speedup(result.seconds, "raw_fdw", "DuckDB")),
            "answer": result.answer,
            "left to PostgreSQL (rows)":
                ", ".join(f"{kind} ({rows:,})" for kind, rows in result.left_to_postgres)}


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    tables, queries = tpc.generate("tpcds", options.scale)
    queries["q90"] = queries["q90"].replace(") AT,", ') "at",')  # DuckDB has since reserved AT.
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(tpc.raw_fdw(tables))
        peers: dict[str, Engine] = {}
        if "DuckDB" not in options.without:
            peers["DuckDB"] = stack.enter_context(tpc.duckdb(tables, "TABLE"))
            for setting in POSTGRES_SEMANTICS:
                peers["DuckDB"].query(setting)
        results = {}
        for row in rows:
            report.progress("tpcds", row)
            results[row] = measure_query(queries[row], raw_fdw, peers, options.runs)

    if len(ended := [result.seconds for result in results.values() if result.seconds]) > 1:
        results[f"mean of {len(ended)}"] = Result("", tpc.geometric_means(ended))
    yield [{"tpcds": row, **cells(result)} for row, result in results.items()]
    if differing := [row for row, result in results.items() if result.answer == DIFFERS]:
        sys.exit(f"answers differ: tpcds {', '.join(differing)}")
