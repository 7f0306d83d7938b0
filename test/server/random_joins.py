"""Random queries over two to five tables, with all kinds of join and subquery."""

import csv
import datetime
import enum
import itertools
import re
from dataclasses import dataclass

from random_files import settle

COLUMNS = {"id": "int", "k": "int", "small": "smallint", "big": "bigint", "skewed": "int",
           "n": "numeric", "f": "float8", "r": "real", "t": "text", "v": "varchar(12)",
           "c": "char(6)", "d": "date", "u": "uuid", "j": "jsonb"}
SIZES = {"empty": 0, "tiny": 4, "few": 130, "mid": 900, "parts": 1100, "folder": 1000, "many": 2200}
DOMAIN = 1200
# Any two columns of a family can be compared, and have values in common.
FAMILIES = [["id", "k", "k", "small"], ["k", "n"], ["big"], ["n"], ["f", "r"], ["k", "f"],
            ["t", "v"], ["c"], ["d"], ["u"]]
# Equal values of these print alike, so they can be grouping keys and can order a result.
PLAIN = ["id", "k", "small", "big", "t", "v", "c", "d"]


def _draw_row(rng, number):
    def key():
        return rng.randrange(DOMAIN)

    def rarely(usual, *others):
        return rng.choice(others) if rng.random() < 0.01 else usual

    day = datetime.date(2020, 1, 1) + datetime.timedelta(key())
    row = [rarely(key(), -2 ** 31 + 9, 2 ** 31 - 9) if number % 2 else key(), key() - 5,
           (key() - 600) * 7_000_000_000_000_007, 1 if rng.random() < 0.06 else key(),
           rarely(f"{key()}{rng.choice(['', '.0', '.00', '.5'])}", "NaN", "1e25", "-1e25",
                  "7.00000000000000000000", "0.0000000000000000000001"),
           rarely(key() / rng.choice([1, 4, 10]), "NaN", "-0", "0", "Infinity"),
           rarely(key() / rng.choice([1, 4, 10]), "NaN", "-0", "0", "-Infinity"),
           rarely(f"w{key()}", "é", "w1 ", "long" * 90), rarely(f"w{key()}", "é", "w1 "),
           rarely(f"w{key()}", "é", "w1 "), rarely(day, day.strftime("%B %d %Y"), "infinity"),
           f"{key():032x}", f'{{"a": {number}}}']
    return [number, *(None if rng.random() < 0.04 else value for value in row)]


def create_tables(client, folder, rng):
    """For each of SIZES, a table raw_NAME and the same rows in heap_NAME."""
    declared = ", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())

    def write(path, rows):
        with open(path, "w", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return path

    for name, size in SIZES.items():
        rows = [_draw_row(rng, number) for number in range(size)]
        if name == "few":  # One table has no extreme key, so that its keys are dense.
            rows = [row for row in rows if row[1] is None or 0 <= row[1] < DOMAIN]
        path = write(folder / name, rows)
        client.run(f"CREATE TABLE heap_{name} ({declared}); COPY heap_{name} FROM '{path}' CSV")
        for column in ("k", "n", "f", "d", "t"):
            client.run(f"CREATE INDEX ON heap_{name} ({column})")
        if name == "folder":
            (folder / "files").mkdir()
            for part in range(3):
                write(folder / "files" / f"{part}.csv", rows[part::3])
            client.create_raw("raw_folder", folder / "files", declared)
        elif name == "parts":
            client.run(f"""CREATE TABLE raw_parts ({declared}) PARTITION BY RANGE (id);
                           CREATE TABLE last PARTITION OF raw_parts DEFAULT""")
            for start in (0, 500):
                client.create_raw(f"from_{start}", write(folder / f"from_{start}",
                                                         rows[start:start + 500]), declared)
                client.run(f"""ALTER TABLE raw_parts ATTACH PARTITION from_{start}
                               FOR VALUES FROM ({start}) TO ({start + 500})""")
            client.run("INSERT INTO last SELECT * FROM heap_parts WHERE id >= 1000; ANALYZE last")
        else:
            client.create_raw(f"raw_{name}", path, declared)
        client.run(f"ANALYZE heap_{name}")
    settle(path)


class Style(enum.Enum):
    PLAIN = enum.auto()
    PREPARED = enum.auto()  # It has the parameter $1.
    CURSOR = enum.auto()


@dataclass(frozen=True)
class JoinQuery:
    sql: str  # A table that may be raw is written as {t}_NAME.
    is_ordered: bool
    style: Style


@dataclass(frozen=True)
class _Relation:
    alias: str
    columns: list
    size: int


def draw_join(rng):
    """Only the select list can raise an error, so that every plan must raise it."""
    return _Joins(rng).draw()


class _Joins:
    def __init__(self, rng):
        self.rng = rng
        self.aliases = (f"a{number}" for number in itertools.count())
        self.ctes = []
        self.has_raw_table = False
        self.may_multiply = True  # Only one join of a query may give many times its input.
        self.has_parameter = rng.random() < 0.25

    def _table(self, most_rows=10 ** 6):
        names = [name for name, size in SIZES.items() if size <= most_rows]
        [name] = self.rng.choices(names, [1 if SIZES[name] < 9 else 9 for name in names])
        is_raw = not self.has_raw_table or self.rng.random() < 0.8
        self.has_raw_table = True
        return f"{'{t}' if is_raw else 'heap'}_{name}", SIZES[name]

    def _filter(self, prefix=""):
        rng = self.rng
        bound = "$1" if self.has_parameter and rng.random() < 0.6 else rng.randrange(DOMAIN)
        return rng.choice(["{0}k < {1}", "{0}id >= {1} / 2", "{0}id % 5 <> {1} % 5",
                           "{0}k BETWEEN {1} AND {1} + 40", "{0}t LIKE 'w1%'", "{0}k IS NULL",
                           "{0}d > DATE '2020-01-01' + {1}", "length({0}t::bytea) = 4",
                           "{0}k IS NOT NULL", "coalesce({0}k, 0) < {1}"]).format(prefix, bound)

    def _relation(self, most_rows=10 ** 6):
        """Returns an item of a FROM, and its _Relation."""
        rng = self.rng
        table, size = self._table(most_rows)
        alias = next(self.aliases)
        columns = list(COLUMNS)
        shape = rng.choice(["table"] * 8 + ["filtered"] * 3 + [
            "grouped", "grouped", "union", "computed", "limited", "cte", "distinct"])
        if shape == "table":
            return f"{table} {alias}", _Relation(alias, columns, size)
        query = f"SELECT * FROM {table} WHERE {self._filter()}"
        if shape not in ("filtered", "union", "limited", "cte"):
            columns = ["id", "k", "big", "t", "d"]
        if shape == "grouped":
            key = rng.choice(columns[1:])
            outputs = [name if name == key else f"min({name}) {name}" for name in columns]
            having = rng.choice(["", "", " HAVING count(*) > 1", " HAVING avg(id) > 50"])
            query = f"SELECT {', '.join(outputs)} FROM {table} GROUP BY {key}{having}"
        elif shape == "union":
            query += f" UNION ALL SELECT * FROM {self._table(min(most_rows, 130))[0]}"
        elif shape == "computed":
            query = f"SELECT id, coalesce(k, 7) k, big, 'w' || small t, d + 1 d FROM {table}"
        elif shape == "limited":
            query += " ORDER BY id DESC LIMIT 200"
        elif shape == "distinct":
            query = f"SELECT DISTINCT k % 900 id, k, 0::bigint big, t, d FROM {table}"
        if shape == "cte":
            self.ctes.append(f"c{alias} AS {rng.choice(['', 'MATERIALIZED '])}({query})")
        item = f"c{alias}" if shape == "cte" else f"({query})"
        return f"{item} {alias}", _Relation(alias, columns, size)

    def _equality(self, a, b):
        rng = self.rng
        if rng.random() < 0.2:  # PostgreSQL derives further joins from those on the same column.
            return f"{a.alias}.k = {b.alias}.k"
        if self.may_multiply and rng.random() < 0.1 and "skewed" in {*a.columns} & {*b.columns}:
            self.may_multiply = False
            return f"{a.alias}.skewed = {b.alias}.skewed"
        while True:
            family = rng.choice(FAMILIES + FAMILIES[:1] * 4)
            left, right = rng.choice(family), rng.choice(family)
            if left in a.columns and right in b.columns and (left, right) != ("big", "big") or (
                    left == right == "big" and len(a.columns) > 5):
                shift = " + 1" if right in ("k", "n", "d") and rng.random() < 0.1 else ""
                return f"{a.alias}.{left} = {b.alias}.{right}{shift}"

    def _range(self, a, b):
        column = self.rng.choice([name for name in ("k", "d", "n", "f", "r")
                                  if name in a.columns and name in b.columns])
        other = "f" if column == "r" and self.rng.random() < 0.5 else column
        value, bound = f"{a.alias}.{column}", f"{b.alias}.{other}"
        self.may_multiply = False
        if b.size < 9:
            return self.rng.choice([f"{value} < {bound}", f"{value} >= {bound}", "true",
                                    f"{value} IS DISTINCT FROM {bound}"])
        return self.rng.choice([f"{value} BETWEEN {bound} - 1 AND {bound} + 1",
                                f"{value} > {bound} AND {bound} + {b.alias}.id % 4 > {value}"])

    def _condition(self, known, new, needs_key=False):
        rng = self.rng
        a, b = rng.choice(known), rng.choice(new)
        if (not needs_key and self.may_multiply and min(a.size, b.size) <= 130
                and len(known) == len(new) == 1 and rng.random() < 0.5):
            terms = [self._range(*sorted([a, b], key=lambda side: -side.size))]
        else:
            terms = [" = ".join(rng.sample(self._equality(a, b).split(" = "), 2))]
        x, y = rng.choice(known).alias, b.alias
        extras = [f"{x}.id % 2 = {y}.id % 2", f"{x}.id <> {y}.id", f"{x}.d <= {y}.d + 300",
                  f"length({x}.t::bytea) >= length({y}.t::bytea)",
                  self._filter(f"{x}."), self._filter(f"{y}."),
                  f"{x}.big::numeric * 3000 < {y}.big::numeric * 3001",
                  f"({x}.k < 400 OR {y}.t > 'w5')", f"({x}.t < 'w5') = ({y}.t < 'w5')",
                  f"{x}.id + {y}.id > (SELECT count(*) FROM heap_few)"]
        return " AND ".join(terms + rng.sample(extras, rng.choice([0, 0, 0, 1, 1, 2])))

    def _tree(self, count):
        """Returns a join of `count` relations, and the list of those."""
        if count == 1:
            item, relation = self._relation()
            return item, [relation]
        split = self.rng.choice([count - 1, self.rng.randint(1, count - 1)])
        (left, known), (right, new) = self._tree(split), self._tree(count - split)
        kind = self.rng.choice(["", "", "", "LEFT", "LEFT", "RIGHT", "FULL"])
        condition = self._condition(known, new, needs_key=kind == "FULL")
        return f"({left} {kind} JOIN {right} ON {condition})", known + new

    def _scalar(self, known):
        """A correlated subquery of aggregates."""
        rng = self.rng
        item, inner = self._relation()
        alias = inner.alias
        where = f"{alias}.k = {rng.choice(known).alias}.{rng.choice(['k', 'id'])}" + rng.choice(
            ["", "", f" AND {alias}.d > '2020-06-01'", f" AND {alias}.t = {known[0].alias}.t",
             f" AND {alias}.id < {known[0].alias}.id",
             f" AND {alias}.k IN (SELECT k FROM heap_mid)"])
        value = rng.choice(["count(*)", "count({0}.t) + 1", "min({0}.id)", "0.5 * avg({0}.id)",
                            "coalesce(sum({0}.id), {1}.id)", "max({0}.id) - min({0}.k % 9)",
                            "count(DISTINCT {0}.d) FILTER (WHERE {0}.id > 9)"])
        return f"(SELECT {value.format(alias, known[0].alias)} FROM {item} WHERE {where})"

    def _subquery(self, known):
        rng = self.rng
        outer = rng.choice(known)
        shape = rng.choice(["EXISTS", "NOT EXISTS", "IN", "NOT IN", "NOT IN", "scalar", "scalar"])
        if shape == "scalar":
            return f"{outer.alias}.id % 300 {rng.choice(['<', '>=', '<>'])} {self._scalar(known)}"
        item, inner = self._relation()
        if shape.endswith("EXISTS"):
            return f"{shape} (SELECT FROM {item} WHERE {self._condition(known, [inner])})"
        left, right = self._equality(outer, inner).split(" = ")
        where = rng.choice(["true", self._filter(f"{inner.alias}."), *[f"{right} IS NOT NULL"] * 2])
        shape = rng.choice([shape, shape, "<> ALL"]) if shape == "NOT IN" else shape
        return f"{left} {shape} (SELECT {right} FROM {item} WHERE {where})"

    def _columns(self, known, among, most):
        choices = [f"{relation.alias}.{name}" for relation in known for name in relation.columns
                   if name in among]
        return self.rng.sample(choices, self.rng.randint(1, most))

    def _select(self, known, source):
        """Returns the query, and whether its order is fixed."""
        rng = self.rng
        shape = rng.choice(["rows"] * 4 + ["totals", "groups", "groups", "distinct", "top"])
        [first, last] = rng.choices(known, k=2)
        sums = (f"count(*), sum({first.alias}.id), max({last.alias}.t), "
                f"count(DISTINCT {last.alias}.k), sum({first.alias}.big * 2.5)")
        keys = ", ".join(self._columns(known, PLAIN, 3))
        if rng.random() < 0.1:
            sums += f", sum({self._scalar(known)})"
        if shape == "totals":
            return f"SELECT {sums} {source}", False
        if shape == "groups":
            having = rng.choice(["", "", " HAVING count(*) > 1"])
            return f"SELECT {keys}, {sums} {source} GROUP BY {keys}{having}", False
        if shape == "distinct":
            return f"SELECT DISTINCT {keys} {source}", False
        if shape == "top":
            order = ", ".join(key + rng.choice(["", " DESC"]) for key in keys.split(", "))
            return f"SELECT {keys} {source} ORDER BY {order} LIMIT {rng.choice([1, 7, 300])}", True
        outputs = self._columns(known, COLUMNS, 5) + rng.choice(
            [[]] * 4 + [[f"100 / ({first.alias}.id - 3)"], [self._scalar(known)], [first.alias]])
        return f"SELECT {', '.join(outputs)} {source}", False

    def draw(self):
        rng = self.rng
        count = rng.randint(2, 5)
        subqueries = min(count - 1, rng.choice([0, 0, 1, 1, 2]))
        tree, known = self._tree(count - subqueries)
        conditions = [self._subquery(known) for _ in range(subqueries)]
        conditions += [self._filter(f"{rng.choice(known).alias}.")
                       for _ in range(rng.choice([0, 0, 1]))]
        where = " WHERE " + " AND ".join(conditions) if conditions else ""
        sql, is_ordered = self._select(known, f"FROM {tree}{where}")
        sql = f"WITH {', '.join(self.ctes)} {sql}" if self.ctes else sql
        if "$1" not in sql:
            return JoinQuery(sql, is_ordered, Style.CURSOR if rng.random() < 0.1 else Style.PLAIN)
        if rng.random() < 0.3:
            return JoinQuery(sql, is_ordered, Style.PREPARED)
        rescanned = re.sub(r"\$1", "p.column1", sql)
        return JoinQuery(f"SELECT p.*, q FROM (VALUES (900), (900), (3), (1150), (NULL), (400)) p, "
                         f"LATERAL (({rescanned}) {'' if is_ordered else 'OFFSET 0'}) q",
                         False, Style.PLAIN)
