"""Operators on the jsonb columns of the web log, warm, beside columns that name the same fields."""

from collections.abc import Sequence
from dataclasses import dataclass

import engines
import measure
import report
from datasets import EVENTS
from engines import Answer, Postgres
from measure import Options

MOST_SLOWDOWN = 1.3
WARMING_RUNS = 3


@dataclass(frozen=True)
class Field:
    kind: str
    pointer: str
    expression: str  # The same value, taken from a jsonb column.


FIELDS = {
    "method": Field("text", "/request/method", "request->>'method'"),
    "url": Field("text", "/request/url", "request->>'url'"),
    "ip": Field("text", "/client/ip", "client->>'ip'"),
    "country": Field("text", "/client/geo/country", "client->'geo'->>'country'"),
    "status": Field("integer", "/response/status", "(response->>'status')::integer"),
    "bytes": Field("integer", "/response/bytes", "(response#>>'{bytes}')::integer"),
}

QUERIES = {
    "json_group": "SELECT {method}, count(*) FROM {table} GROUP BY 1 ORDER BY 1",
    "json_search": "SELECT count(*) FROM {table} WHERE {url} LIKE '%/checkout/%'",
    "json_distinct": "SELECT count(DISTINCT {ip}) FROM {table}",
    "json_nested": """SELECT {country}, sum({bytes}) FROM {table} WHERE {status} >= 500
                      GROUP BY 1 ORDER BY 1""",
}


class Spelling:
    """Runs a query of QUERIES with its names filled in."""

    def __init__(self, raw_fdw: Postgres, **names: str) -> None:
        self._raw_fdw = raw_fdw
        self._names = names

    def query(self, sql: str) -> Answer:
        return self._raw_fdw.query(sql.format(**self._names))


def run(rows: Sequence[str], options: Options, locale: str) -> report.Table:
    path = EVENTS.scaled(options.scale).json_lines()
    tables = {"documents": "client jsonb, request jsonb, response jsonb",
              "fields": ", ".join(f"{name} {field.kind} OPTIONS (field '{field.pointer}')"
                                  for name, field in FIELDS.items())}
    table = []
    with engines.empty_raw_fdw(locale=locale) as raw_fdw:
        for name, columns in tables.items():
            raw_fdw.query(f"""CREATE FOREIGN TABLE {name} ({columns}) SERVER raw_files
                              OPTIONS (filename {engines.literal(path)}, format 'json')""")
        expressions = {name: field.expression for name, field in FIELDS.items()}
        contenders = {
            "jsonb": measure.as_it_is(Spelling(raw_fdw, table="documents", **expressions)),
            "field": measure.as_it_is(Spelling(raw_fdw, table="fields", **{n: n for n in FIELDS}))}
        for row in rows:
            report.progress("events", row)
            for _ in range(WARMING_RUNS - 1):  # The race's untimed round is the last.
                measure.compare(contenders, QUERIES[row])
            seconds = measure.race(contenders, lambda _: QUERIES[row], options.runs)
            table.append({"events": row,
                          "operators on jsonb": report.duration(seconds["jsonb"]),
                          "columns with a field": report.duration(seconds["field"]),
                          "ratio (target)": report.at_most(seconds["jsonb"] / seconds["field"],
                                                           "the time", MOST_SLOWDOWN)})
    return table
