"""Random queries that group, aggregate, join or keep top rows, over random_expressions' table."""

import enum
import re
from dataclasses import dataclass, replace

from random_expressions import COLUMNS, INTEGERS, REALS, TYPES, Expressions
from random_filters import Conditions

DEVIATIONS = ["variance", "var_samp", "var_pop", "stddev", "stddev_samp", "stddev_pop"]


class Match(enum.Enum):
    """How far SQL fixes the text of an output column."""

    EXACT = enum.auto()
    CHOSEN = enum.auto()  # One of several equal values, 1.0 or 1.00, by the order of the input.
    TIED = enum.auto()  # Any of several equal values.
    ROUNDED = enum.auto()  # A float that depends on the order of its terms.


@dataclass(frozen=True)
class Query:
    sql: str  # Of the table {t}.
    matches: list
    pushed: str  # What EXPLAIN shows if the query is pushed down.
    ordered: bool = False
    arguments: tuple = ()  # For each execution of a prepared statement, its list of arguments.


def draw_query(rng, shapes):
    """At most one expression of a query can raise an error, and only where it must be evaluated."""
    style = rng.choice(["plain"] * 4 + ["prepared", "correlated"])
    parameters = None if style == "plain" else []
    query = shapes(rng, Expressions(rng, parameters)).draw()
    if not parameters:
        return query

    def values():
        return ", ".join(f"NULL::{kind}" if rng.random() < 0.05
                         else f"'{rng.choice(choices)}'::{kind}" for kind, choices in parameters)

    if style == "prepared":
        types = ", ".join(kind for kind, _ in parameters)
        return replace(query, sql=f"({types}) AS {query.sql}", arguments=(values(), values()))
    outer = ", ".join(f"({values()}, {run})" for run in range(3))
    inner = re.sub(r"\$(\d+)", r"p.column\1", query.sql)
    return Query(f"SELECT p.column{len(parameters) + 1}, q.* FROM (VALUES {outer}) p, "
                 f"LATERAL ({inner}) q",
                 [Match.EXACT, *query.matches], query.pushed)


class Shapes:
    def __init__(self, rng, expressions):
        self.rng = rng
        self.expressions = expressions
        self.may_raise = rng.random() < 0.7

    def draw(self):
        return self.rng.choice([self.totals] * 3 + [self.groups] * 4 + [self.top_rows] * 2
                               + [self.distinct, self.join, self.groups_of_groups, self.union])()

    def _maybe_risky(self, draw):
        self.expressions.risky = self.may_raise and self.rng.random() < 0.5
        self.may_raise &= not self.expressions.risky
        drawn = draw()
        self.expressions.risky = False
        return drawn

    def _value(self, kinds=TYPES):
        return self._maybe_risky(lambda: self.expressions.draw(
            self.rng.choice(kinds), self.rng.choice([0, 1, 1, 2, 2, 3])))

    def _keys(self, most):
        return [self.rng.choice(list(COLUMNS)) if self.rng.random() < 0.35 else self._value()
                for _ in range(self.rng.randint(1, most))]

    def _where(self):
        """The terms of AND and OR run in no fixed order, so only a lone comparison is risky."""
        return self.rng.choice([
            lambda: "", lambda: "",
            lambda: f" WHERE id >= {self.rng.randint(0, 1600)}",
            lambda: " WHERE " + Conditions(self.rng).draw(1),
            lambda: " WHERE " + self.expressions.draw("boolean", self.rng.randint(1, 3)),
            lambda: " WHERE " + self._maybe_risky(lambda: self.expressions.comparison(2))])()

    def _filter(self):
        return f" FILTER (WHERE {self._value(['boolean'])})" if self.rng.random() < 0.25 else ""

    def _aggregate(self):
        rng = self.rng
        exact = [*INTEGERS, "numeric", "numeric"]
        ordered = [kind for kind in TYPES if kind != "boolean"]

        def of_floats():
            # Terms of like size, so that no order of adding them loses all digits or overflows.
            function = rng.choice(["sum", "sum", "avg", rng.choice(DEVIATIONS)])
            value = rng.choice(["double", "special", "price::float8", "single + double"]
                               + ["single"] * (function != "sum"))
            if rng.random() < 0.3:
                value += " * " + self.expressions.constant("float8", REALS)
            return f"{function}({value})"

        call, match = rng.choice([
            (lambda: "count(*)", Match.EXACT),
            (lambda: f"count({self._keys(1)[0]})", Match.EXACT),
            (lambda: f"count(DISTINCT {self._keys(1)[0]})", Match.EXACT),
            (lambda: f"sum({self._value(exact)})", Match.EXACT),
            (lambda: f"{rng.choice(['sum', 'avg'])}({self._value(exact)})", Match.EXACT),
            (lambda: f"{rng.choice(DEVIATIONS)}({self._value(exact)})", Match.EXACT),
            (lambda: f"{rng.choice(['bool_and', 'bool_or', 'every'])}({self._value(['boolean'])})",
             Match.EXACT),
            (lambda: f"{rng.choice(['min', 'max'])}({self._value(ordered)})", Match.CHOSEN),
            (lambda: f"{rng.choice(['min', 'max'])}"
                     f"({rng.choice(sorted(set(COLUMNS) - {'c_boolean', 'c_uuid'}))})",
             Match.CHOSEN),
            (of_floats, Match.ROUNDED)])
        return call() + self._filter(), match

    def _aggregates(self):
        return map(list, zip(*(self._aggregate() for _ in range(self.rng.randint(1, 3)))))

    def _having(self):
        if self.rng.random() < 0.8:
            return ""
        return " HAVING " + self.rng.choice([
            "count(*) > 3", "sum(price) > avg(small)",
            "max(day) > min(moment) OR every(c_boolean)", "sum(huge) > 5 AND count(tiny) > 1",
            "every(c_boolean) OR count(*) > 1 OR max(tiny) > 5",
            "max(special) > sum(small) OR min(c_char_4) < 'b'"])

    def _direction(self):
        return self.rng.choice(["", " DESC"]) + self.rng.choice(["", " NULLS FIRST", " NULLS LAST"])

    def _limit(self):
        count = self.expressions.constant("int8", ["1", "2", "5", "20", "300"])
        return f" LIMIT {count}" + self.rng.choice(["", "", " OFFSET 3", " OFFSET 1100"])

    def totals(self):
        calls, matches = self._aggregates()
        return Query(f"SELECT {', '.join(calls)} FROM {{t}}{self._where()}{self._having()}",
                     matches, "Pushed Aggregates")

    def groups(self):
        keys = self._keys(3)
        calls, matches = self._aggregates()
        places = [str(place) for place in range(1, len(keys) + 1)]
        sql = (f"SELECT {', '.join(keys + calls)} FROM {{t}}{self._where()} "
               f"GROUP BY {', '.join(places)}{self._having()}")
        ordered = self.rng.random() < 0.25
        if ordered:
            first = self.rng.choice(["count(*)", "sum(huge)", "max(word)", "min(special)"])
            sql += f" ORDER BY {first}{self._direction()}, {', '.join(places)}{self._limit()}"
        return Query(sql, [Match.CHOSEN] * len(keys) + matches, "Pushed Aggregates", ordered)

    def groups_of_groups(self):
        [key] = self._keys(1)
        call, match = self._aggregate()
        inner = f"SELECT {key} k, {call} v FROM {{t}}{self._where()} GROUP BY 1{self._having()}"
        outer = "v IS NULL" if match is Match.ROUNDED else "v"
        return Query(f"SELECT {outer}, count(*), count(DISTINCT k) FROM ({inner}) s GROUP BY 1",
                     [Match.TIED, Match.EXACT, Match.EXACT], "Pushed Aggregates")

    def union(self):
        """Totals or groups over parts of the table, and a part of the heap table."""
        query = self.rng.choice([self.totals, self.groups])()
        parts = self.rng.sample(["SELECT * FROM {t}", "SELECT * FROM {t} WHERE id % 3 = 0",
                                 "SELECT * FROM heap WHERE id < 200"], self.rng.choice([2, 3]))
        return replace(query, sql=query.sql.replace("{t}", f"({' UNION ALL '.join(parts)}) u"))

    def distinct(self):
        keys = self._keys(3)
        return Query(f"SELECT DISTINCT {', '.join(keys)} FROM {{t}}{self._where()}",
                     [Match.CHOSEN] * len(keys), "Group Key")

    def top_rows(self):
        """Rows past the limit need no more than their first key, so only that is risky."""
        keys = self._keys(1)
        self.may_raise = False
        keys += self._keys(2) if self.rng.random() < 0.5 else []
        order = [f"{place}{self._direction()}" for place in range(1, len(keys) + 1)]
        # Without the id, which of the rows that tie are returned is open, but their keys are not.
        match = self.rng.choice([Match.EXACT, Match.TIED])
        if match is Match.EXACT:
            keys += ["id", self.rng.choice(list(COLUMNS))]
            order.append(f"{len(order) + 1}{self._direction()}")
        return Query(f"SELECT {', '.join(keys)} FROM {{t}}{self._where()} "
                     f"ORDER BY {', '.join(order)}{self._limit()}",
                     [match] * len(keys), "Pushed Top Rows", ordered=True)

    def join(self):
        """A join need not read one side if the other is empty, so nothing is risky."""
        self.may_raise = False
        kind = self.rng.choice(TYPES)
        call, match = self._aggregate()
        left = f"SELECT id, {self._value([kind])} k FROM {{t}}{self._where()}"
        right = f"SELECT {self._value([kind])} k, {call} v FROM {{t}}{self._where()} GROUP BY 1"
        return Query(f"SELECT a.id, b.k, b.v FROM ({left}) a {self.rng.choice(['', 'LEFT '])}"
                     f"JOIN ({right}) b ON a.k = b.k WHERE a.id % 8 = 0",
                     [Match.EXACT, Match.CHOSEN, match], "Pushed Aggregates")
