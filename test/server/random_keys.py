"""Columns of every type that can be indexed, and random queries that an index could serve."""

import random

from random_files import write_rows
from random_filters import COLUMNS, FAMILIES, STRINGS, VALUES


def _decimal(rng, whole, places):
    return f"{rng.uniform(-1, 1) * 10 ** whole:.{places}f}"


def _day(rng):
    return f"{rng.randint(1990, 2030)}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"


def _time(rng):
    return f"{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.uniform(0, 59):09.6f}"


def _word(rng, most=4):
    return "".join(rng.choices("abcB é", k=rng.randint(0, most)))


def _skewed(rng, bits):
    return str(rng.randrange(-2 ** (bits - 1), 2 ** (bits - 1)) >> rng.randrange(bits))


# Spellings that are never deferred. Neighbours often differ only in bits that an index drops.
ORDINARY = {
    "boolean": lambda rng: "t" if rng.random() < 0.01 else "f",
    "int2": lambda rng: _skewed(rng, 16),
    "int4": lambda rng: str(rng.randrange(-300, 3000)),
    "int8": lambda rng: rng.choice([_skewed(rng, 64), str(2 ** 62 + rng.randrange(500))]),
    "float4": lambda rng: rng.choice([_decimal(rng, 3, 2)] * 30 + ["0", "-0"]),
    "float8": lambda rng: rng.choice([_decimal(rng, 9, 3), repr(1 + rng.randrange(500) / 2 ** 52)]
                                     * 15 + ["0", "-0"]),
    "numeric": lambda rng: _decimal(rng, rng.randint(0, 6), rng.randint(0, 4)),
    "numeric(6,2)": lambda rng: _decimal(rng, 2, 2),
    "date": _day,
    "timestamp": lambda rng: f"{_day(rng)} {_time(rng)}",
    "timestamptz": lambda rng: f"{_day(rng)} {_time(rng)}{rng.randint(-11, 12):+03}",
    "time": _time,
    "uuid": lambda rng: f"{rng.getrandbits(rng.choice([128, 12])):032x}",
    "text": lambda rng: rng.choice(["", "a long way to the first difference "]) + _word(rng, 7),
    "varchar(4)": _word,
    "char(4)": _word,
}


def _ordinary(rng, kind, count):
    return [None if rng.random() < 0.02 else ORDINARY[kind](rng) for _ in range(count)]


def _with_extremes(rng, kind, count):
    """Each column gets only some, because a single deferred value takes away its order."""
    extremes = rng.sample(VALUES[kind], 3)
    return [rng.choice(extremes) if rng.random() < 0.02 else value
            for value in _ordinary(rng, kind, count)]


def _with_deferred(rng, kind, count):
    return [rng.choice(VALUES[kind]) if rng.random() < 0.05 else value
            for value in _ordinary(rng, kind, count)]


def _in_runs(rng, kind, count):
    values = []
    while len(values) < count:
        values += _ordinary(rng, kind, 1) * rng.choice([1, 2, 30, 700])
    return values[:count]


SHAPES = {
    "ordinary": _ordinary,
    "extremes": _with_extremes,
    "deferred": _with_deferred,
    "runs": _in_runs,
    "one value": lambda rng, kind, count: [ORDINARY[kind](rng)] * count,
    "one row": lambda rng, kind, count: [ORDINARY[kind](rng)],
    "nulls": lambda rng, kind, count: [None] * count,
    "empty": lambda rng, kind, count: [],
}
KEY_COLUMNS = {"id": "int"} | COLUMNS


class KeyFile:
    """A file of KEY_COLUMNS, with values of one of the SHAPES."""

    def __init__(self, path, shape, seed, count):
        rng = random.Random(f"{shape} {seed}")
        columns = {name: SHAPES[shape](rng, kind, count) for name, kind in COLUMNS.items()}
        self.values = {name: [value for value in values if value is not None]
                       for name, values in columns.items()}
        rows = list(zip(map(str, range(count)), *columns.values()))
        self.path = write_rows(path, rng, rows)
        if not rows:
            path.write_text("")


class KeyQueries:
    """Draws queries on one column of a KeyFile."""

    def __init__(self, rng, file, column):
        self.rng = rng
        self.column = column
        self.kind = COLUMNS[column]
        self.present = file.values[column] or VALUES[self.kind]

    def value(self):
        """Mostly one that the column has. Otherwise an extreme, perhaps of a related type."""
        if self.rng.random() < 0.75:
            return f"'{self.rng.choice(self.present)}'::{self.kind}"
        other = self.rng.choice(next((f for f in FAMILIES if self.kind in f), [self.kind]))
        return f"'{self.rng.choice(VALUES[other])}'::{other}"

    def point(self):
        return f"{self.column} = '{self.rng.choice(self.present)}'::{self.kind}"

    def condition(self):
        rng, column = self.rng, self.column

        def values():
            return ", ".join(f"'{value}'" for value in rng.choices(self.present, k=rng.choice(
                [2, 5, 60]))) + rng.choice(["", ", NULL"])

        def narrow_range():
            """The bounds are near each other, as far as their text can tell."""
            bounds = sorted(rng.choices(self.present, k=40))
            first = rng.randrange(39)
            low, high = rng.sample(bounds[first:first + 2], 2)
            return (f"{column} {rng.choice(['>', '>='])} '{low}' AND "
                    f"{column} {rng.choice(['<', '<='])} '{high}'")

        forms = [lambda: f"{column} = {self.value()}",
                 lambda: f"{self.value()} {rng.choice(['<', '<=', '>', '>=', '<>'])} {column}",
                 lambda: f"{column} BETWEEN SYMMETRIC {self.value()} AND {self.value()}",
                 lambda: f"{column} IN ({values()})",
                 lambda: f"{column} = ANY ((SELECT ARRAY[{values()}]::{self.kind}[])"
                         f"::{self.kind}[])",
                 lambda: f"({self.point()} OR {narrow_range()})",
                 lambda: f"({self.point()} OR {column} IS NULL)",
                 narrow_range, narrow_range]
        if VALUES[self.kind] is STRINGS:
            prefix = rng.choice(self.present).replace("\\", "")
            forms += [lambda: f"{column} LIKE '{prefix[:rng.randint(0, len(prefix))]}%'"] * 2
        return rng.choice(forms)() + rng.choice(
            ["", "", "", " AND id % 3 = 0", " AND id > 700", " AND md5(id::text::bytea) < '8'"])

    def lookup(self):
        """The order of its rows is open."""
        return self.rng.choice([
            "SELECT id FROM {t} WHERE %s",
            f"SELECT id, {self.column}, {self.rng.choice(list(COLUMNS))} FROM {{t}} WHERE %s",
            f"SELECT count(*), count({self.column}), sum(id) FROM {{t}} WHERE %s",
            "SELECT id FROM {t} WHERE %s ORDER BY -id LIMIT 5"]) % self.condition()

    def join(self):
        outer = ", ".join(f"({n}, '{value}'::{self.kind})"
                          for n, value in enumerate(self.rng.choices(self.present, k=4)))
        operator = self.rng.choice(["=", "=", "=", "<", ">="])
        return (f"SELECT n, count(id), sum(id) FROM (VALUES {outer}, (4, NULL)) o (n, v) "
                f"LEFT JOIN {{t}} ON {self.column} {operator} v GROUP BY n")

    def ordered(self):
        """Without the id, which of the rows that tie come first is open, but their keys are not."""
        rng, column = self.rng, self.column
        order = column + rng.choice(["", " DESC"]) + rng.choice(["", " NULLS FIRST", " NULLS LAST"])
        if rng.random() < 0.5:
            shown, order = f"id, {column}", f"{order}, id{rng.choice(['', ' DESC'])}"
        else:
            shown = {"numeric": f"trim_scale({column})", "float4": f"{column} + 0",
                     "float8": f"{column} + 0"}.get(self.kind, column) + " AS shown"
        where = rng.choice(["", "", " WHERE " + self.condition(), " WHERE id % 50 = 0",
                            " WHERE md5(id::text::bytea) < '1'"])
        return (f"SELECT {shown} FROM {{t}}{where} ORDER BY {order} "
                f"LIMIT {rng.choice([1, 3, 10, 100, 400])} OFFSET {rng.choice([0, 0, 0, 70])}")
