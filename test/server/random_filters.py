"""Random conditions that a scan can evaluate itself, and a table to try them on."""

import random

from random_files import write_rows
from twins import Twins

INTEGERS = ["0", "1", "-1", "2", "7", "100", "255", "256", "-32768", "32767"]
WIDE_INTEGERS = [*INTEGERS, "32768", "65536", "2147483647", "-2147483648"]
FLOATS = ["0", "-0", "0.1", "1", "-1.5", "16777216", "16777217", "1e-45", "3.4028235e38", "NaN",
          "Infinity", "-Infinity"]
DECIMALS = ["0", "1", "1.0", "1.00", "-1", "0.005", "-0.005", "0.01", "2.5", "99.99", "NaN"]
# Clocks change on these days in ZONES; Apia skipped 2011-12-30 and Sao Paulo a midnight.
DAYS = ["2021-03-14", "2021-11-07", "2021-03-12", "2021-03-17", "2021-07-01", "2011-12-30",
        "2011-12-31", "2018-11-04", "1883-11-18", "0001-01-01", "9999-12-31", "2000-01-01"]
DATES = [*DAYS, "infinity", "-infinity", "0044-03-15 BC", "20000-01-01"]
MOMENTS = [f"{day} {time}" for day in DAYS for time in (
    "00:00:00", "00:00:00.000001", "01:30:00", "02:30:00", "04:00:00", "05:00:00", "06:30:00")]
STRINGS = ["", " ", "a", "a ", "a\t", "ab", "a b", "abc", "a%", "a_", "a\\", "b", "B", "é", "Zest"]
PATTERNS = ["%", "", "a", "a ", "a%", "a %", "ab%%", "a\\%", "a\\_%", "a\\\\%", "é%", "a   ", "Z%"]
ZONES = ["UTC", "America/New_York", "Pacific/Apia", "America/Sao_Paulo", "Asia/Kolkata", "<+14>-14"]

VALUES = {
    "boolean": ["t", "f", "tr"],
    "int2": INTEGERS,
    "int4": WIDE_INTEGERS,
    "int8": [*WIDE_INTEGERS, "4294967296", str(2 ** 63 - 1), str(-2 ** 63), "\t7"],
    "float4": FLOATS,
    "float8": [*FLOATS, "1e300", "-1e300", "1e-300", "-1e-300", "0.10000000149011612"],
    "numeric": [*DECIMALS, "Infinity", "-Infinity", "1e30", "-1e30", "1e-18", "-1e-25", "9" * 18,
                "1." + "0" * 20 + "1"],
    "numeric(6,2)": DECIMALS,
    "date": DATES,
    "timestamp": DATES + MOMENTS,
    "timestamptz": DATES + MOMENTS[::5] + [moment + "+00" for moment in MOMENTS],
    "time": ["00:00:00", "12:00:00", "12:00:00.000001", "23:59:59.999999", "24:00:00"],
    "uuid": ["0" * 32, "f" * 32, "8" + "0" * 31, "7" + "f" * 31, "{" + "0" * 31 + "1}"],
    "text": STRINGS,
    "varchar(4)": STRINGS,
    "char(4)": STRINGS,
}
COLUMNS = {"c_" + name.replace("(", "_").replace(",", "_").rstrip(")"): name for name in VALUES}
FAMILIES = [["int2", "int4", "int8"], ["float4", "float8"], ["numeric", "numeric(6,2)"],
            ["date", "timestamp", "timestamptz"]]
OPERATORS = ["=", "<>", "<", "<=", ">", ">="]


def make_twins(client, path, seed, count=600):
    """Twins of `id` and COLUMNS. Values come in runs, so that small chunks can be skipped."""
    rng = random.Random(seed)

    def column(values):
        drawn = []
        while len(drawn) < count:
            few = rng.sample([*values, None], rng.choice([1, 2, 3, len(values)]))
            drawn += rng.choices(few, k=rng.randint(1, 40))
        return drawn

    rows = zip(map(str, range(count)), *map(column, VALUES.values()))
    return Twins(client, write_rows(path, rng, rows), {"id": "int"} | COLUMNS)


class Conditions:
    """Draws conditions on COLUMNS. With `parameters`, a list, operands become $n and go there."""

    def __init__(self, rng, parameters=None):
        self.rng = rng
        self.parameters = parameters

    def draw(self, depth=2):
        if depth == 0 or self.rng.random() < 0.4:
            return self._test(*self.rng.choice(list(COLUMNS.items())))
        if self.rng.random() < 0.3:
            return f"NOT ({self.draw(depth - 1)})"
        terms = (f"({self.draw(depth - 1)})" for _ in range(self.rng.randint(2, 3)))
        return self.rng.choice([" AND ", " OR "]).join(terms)

    def _literal(self, values):
        return "NULL" if self.rng.random() < 0.04 else f"'{self.rng.choice(values)}'"

    def _operand(self, sql, type_name):
        if self.parameters is None:
            return f"{sql}::{type_name}"
        self.parameters.append(f"{sql}::{type_name}")
        return f"${len(self.parameters)}::{type_name}"

    def _test(self, column, type_name):
        rng = self.rng
        other = rng.choice(next((f for f in FAMILIES if type_name in f), [type_name]))
        operator, maybe_not = rng.choice(OPERATORS), rng.choice(["", "NOT "])

        def value():
            return self._operand(self._literal(VALUES[other]), other)

        def array():
            elements = ", ".join(self._literal(VALUES[other]) for _ in range(rng.randint(0, 11)))
            return self._operand(f"ARRAY[{elements}]" if rng.random() < 0.95 else "NULL",
                                 other + "[]")

        forms = [lambda: f"{column} {operator} {value()}",
                 lambda: f"{value()} {operator} {column}",
                 lambda: f"{column} {maybe_not}BETWEEN {value()} AND {value()}",
                 lambda: f"{column} {operator} {rng.choice(['ANY', 'ALL'])} ({array()})",
                 lambda: f"{column} {maybe_not}IN ({self._literal(VALUES[type_name])}, "
                         f"{self._literal(VALUES[type_name])})",
                 lambda: f"{column} IS {maybe_not}NULL"]
        if type_name == "boolean":
            truth = rng.choice(["TRUE", "FALSE", "UNKNOWN"])
            forms += [lambda: maybe_not + column, lambda: f"{column} IS {maybe_not}{truth}"] * 2
        if VALUES[type_name] is STRINGS:
            forms += [lambda: f"{column} {maybe_not}LIKE "
                              + self._operand(self._literal(PATTERNS), "text")] * 3
        return rng.choice(forms)()
