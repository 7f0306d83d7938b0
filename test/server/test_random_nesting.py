"""Random trees of outer joins, views and subqueries, whose shape each version plans differently."""

import itertools
import os
import random

import pytest

from joined_tables import engine_joins, outcome_in
from plan_tree import plan_nodes

SEEDS = range(*map(int, os.environ.get("JOIN_SEEDS", "0:2").split(":")))
COLUMNS = "a int, b int, doc jsonb"
SIZES = {"small": 12, "medium": 30, "large": 150, "low": 60, "high": 20}
SETTINGS = {"cpu_tuple_cost": [0.01, 5], "enable_mergejoin": ["on", "off"],
            "enable_hashjoin": ["on", "on", "off"], "enable_partitionwise_join": ["on", "off"]}


def create_tables(client, folder, rng):
    client.run("""CREATE SCHEMA ours; CREATE SCHEMA theirs; SET jit = off;
                  CREATE TABLE keyed AS SELECT a, nullif(a % 5, 0) AS b, to_jsonb(ARRAY[a]) AS doc
                    FROM generate_series(0, 9) a;
                  ALTER TABLE keyed ADD PRIMARY KEY (a); ANALYZE keyed""")
    for name, size in SIZES.items():
        keys = {"low": range(20), "high": range(20, 40)}.get(name, ["", *range(size)])
        (folder / name).write_text("".join(
            f"{rng.choice(keys)},{rng.choice(['', *range(9)])},[{n % 7}]\n" for n in range(size)))
        client.create_raw(f"ours.{name}", folder / name, COLUMNS)
        client.run(f"CREATE TABLE theirs.{name} ({COLUMNS});"
                   f"COPY theirs.{name} FROM '{folder / name}' CSV; ANALYZE theirs.{name}")
    for schema in ("ours", "theirs"):
        client.run(f"""SET search_path = {schema};
                       CREATE TABLE parted ({COLUMNS}) PARTITION BY RANGE (a);
                       ALTER TABLE parted ATTACH PARTITION low FOR VALUES FROM (0) TO (20);
                       ALTER TABLE parted ATTACH PARTITION high FOR VALUES FROM (20) TO (40)""")


class Queries:
    """Methods take `aliases`, the tables in scope, each of which has the COLUMNS."""

    def __init__(self, rng):
        self.rng = rng
        self.numbers = itertools.count()

    def column(self, aliases):
        return f"{self.rng.choice(aliases)}.{self.rng.choice('aab')}"

    def value(self, aliases):
        column = self.column(aliases)
        return self.rng.choice([column, column, f"coalesce({column}, {self.column(aliases)}, 3)",
                                f"length({self.rng.choice(aliases)}.doc ->> 0)"])

    def scalar(self, aliases):
        aggregate = self.rng.choice(["count(*)", "max(z.a)", "count(DISTINCT z.a)"])
        return f"(SELECT {aggregate} FROM medium z WHERE z.b = {self.column(aliases)})"

    def condition(self, aliases):
        value = self.value(aliases)
        return self.rng.choice([
            f"{value} < 5", f"{value} IS NULL", f"{value} < {self.scalar(aliases)}",
            f"{self.scalar(aliases)} > 2", f"{value} NOT IN (SELECT a FROM high)",
            f"{self.rng.choice(['', 'NOT'])} EXISTS (SELECT FROM small z WHERE z.a = {value})"])

    def source(self, depth):
        """Returns an item of FROM, and its aliases."""
        rng, alias = self.rng, f"t{next(self.numbers)}"
        if depth == 0:
            table = rng.choice(["small", "medium", "large", "parted", "parted", "keyed"])
            return f"{table} {alias}", [alias]
        if rng.random() < 0.35:
            source, inner = self.source(depth - 1)
            return (f"(SELECT {self.column(inner)} AS a, {self.value(inner)} AS b, {inner[0]}.doc "
                    f"FROM {source} WHERE {self.condition(inner)}) {alias}"), [alias]
        (left, outer), (right, inner) = rng.sample(
            [self.source(depth - 1), self.source(rng.randrange(depth))], 2)
        kind = rng.choice(["LEFT", "LEFT", "LEFT", "RIGHT", "FULL", "INNER"])
        on = f"{rng.choice(outer)}.a = {self.column(inner)}"
        if rng.random() < 0.4:
            on += f" AND {self.condition(rng.choice([outer, inner, inner, outer + inner]))}"
        return f"({left} {kind} JOIN {right} ON {on})", outer + inner

    def query(self):
        source, aliases = self.source(self.rng.randint(1, 3))
        if self.rng.random() < 0.3:
            source += f" WHERE {self.condition(aliases)}"
        first, second = self.value(aliases), self.value(aliases)
        return self.rng.choice([
            f"SELECT {first}, {second}, count(*) FROM {source} GROUP BY 1, 2",
            f"SELECT {first}, sum({self.scalar(aliases)}), sum({second}) FROM {source} GROUP BY 1",
            f"SELECT {first}, grouping({first}), sum({second}) FROM {source} GROUP BY ROLLUP (1)"])


@pytest.mark.parametrize("seed", SEEDS)
def test_random_nesting(connection, tmp_path, seed):
    rng = random.Random(seed)
    create_tables(connection, tmp_path, rng)
    joined = 0
    for _ in range(250):
        query = Queries(rng).query()
        settings = "".join(f"SET {name} = {rng.choice(values)};"
                           for name, values in SETTINGS.items())
        connection.run(settings)
        expected = outcome_in(connection, "theirs", query)
        assert outcome_in(connection, "ours", query) == expected, settings + query
        joined += bool(engine_joins(plan_nodes(connection, query)))
    assert joined > 50
