"""An analyst's queries on a web log, from a reset and warm, and JSON operators beside columns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import engines
import events_json
import measure
import report
import suite
import tpc
from datasets import EVENTS
from engines import Answer, DuckDB
from events_queries import QUERIES
from measure import Options
from suite import Comparison

ROWS = [*QUERIES, *events_json.QUERIES]
COMPARISONS = {"warm, against DuckDB loaded": Comparison("warm", "loaded", 1.3, 0.4),
               "from a reset, against DuckDB on the file": Comparison("cold", "DuckDB", 3)}
LOCALE = "C.UTF-8"  # Like DuckDB, it sorts by code point and knows the case of every alphabet.


class TranslatingDuckDB:
    """Takes PostgreSQL's spelling of the queries, and runs DuckDB's own functions for it."""

    SPELLINGS = {
        r"(\w+) ~ ('[^']*')": r"regexp_matches(\1, \2)",
        r"(\w+) ~\* ('[^']*')": r"regexp_matches(\1, \2, 'i')",
        r"substring\((\w+) FROM ('[^']*')\)": r"nullif(regexp_extract(\1, \2, 1), '')",
        r"\bdate_bin\(": "time_bucket(",
    }

    def __init__(self, duckdb: DuckDB) -> None:
        self._duckdb = duckdb
        duckdb.query("""
            SET integer_division = true;
            SET default_null_order = 'nulls_last_on_asc_first_on_desc';
            CREATE MACRO width_bucket(x, low, high, n) AS
                CASE WHEN x < low THEN 0 WHEN x >= high THEN n + 1
                     ELSE floor(n * ((x - low) / (high - low)))::integer + 1 END""")

    def query(self, sql: str) -> Answer:
        for pattern, replacement in self.SPELLINGS.items():
            sql = re.sub(pattern, replacement, sql)
        return self._duckdb.query(sql)


def run_queries(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    events = EVENTS.scaled(options.scale)
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(engines.empty_raw_fdw(locale=LOCALE))
        raw_fdw.attach(events, "raw_files")
        raw_fdw.query(f"SET statement_timeout = '{tpc.TIMEOUT_SECONDS}s'")
        peers = {name: measure.as_it_is(
                     TranslatingDuckDB(stack.enter_context(engines.duckdb(events, kind))))
                 for name, kind in [("DuckDB", "VIEW"), ("loaded", "TABLE")]
                 if "DuckDB" not in options.without}
        measured = {}
        for row in rows:
            report.progress("events", row)
            measured[row] = suite.measure_query(QUERIES[row], raw_fdw, [events], peers,
                                                options.runs)
    yield from suite.results("events", measured, COMPARISONS)


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    if queries := [row for row in rows if row in QUERIES]:
        yield from run_queries(queries, options)
    if paths := [row for row in rows if row in events_json.QUERIES]:
        yield events_json.run(paths, options, LOCALE)
