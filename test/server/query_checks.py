"""Runs random queries on a raw table and a heap table, and compares what SQL fixes."""

import collections
import json
import math
import os
import random
from decimal import Decimal

import psycopg2.extensions

from function_tables import twins_of
from random_expressions import COLLATIONS, COLUMNS, draw_rows
from random_files import write_rows
from random_filters import ZONES
from random_queries import Match, Shapes, draw_query
from server_features import MAJOR

ROWS = 1500
DECLARED = {"id": "int"} | {name: declared for name, (declared, _) in COLUMNS.items()}
FLOAT4, FLOAT8, NUMERIC = 700, 701, 1700
AS_TEXT = psycopg2.extensions.new_type(
    tuple(psycopg2.extensions.string_types), "AS_TEXT", lambda text, _cursor: text)

Answer = collections.namedtuple("Answer", "types rows")


def seeds(usual):
    return range(*map(int, os.environ.get("QUERY_SEEDS", usual).split(":")))


def create_tables(client, folder, rng, partitioned):
    """The tables `raw` and `heap`, whose rows are in the same order."""
    client.run(COLLATIONS)
    rows = draw_rows(rng, ROWS)
    twins = twins_of(client, folder / "all", rng, DECLARED, rows)
    client.run(f"CREATE TABLE heap AS TABLE {twins.heap}; ANALYZE heap")
    if not partitioned:
        client.run(f"ALTER FOREIGN TABLE {twins.raw} RENAME TO raw")
        return
    client.run("CREATE TABLE raw (LIKE heap) PARTITION BY RANGE (id)")
    for start, end in [(0, 200), (200, 201), (201, ROWS), (ROWS, 2 * ROWS)]:
        path = write_rows(folder / f"from_{start}", rng, rows[start:end])
        if start == ROWS:
            path.write_text("")
        client.run(f"CREATE FOREIGN TABLE {path.name} PARTITION OF raw FOR VALUES FROM ({start}) "
                   f"TO ({end}) SERVER raw_files OPTIONS (filename %s, format 'csv')", str(path))


def vary_settings(client, rng, kernels):
    client.configure(simd=rng.choice(kernels), max_threads=rng.choice([1, 2]),
                     chunk_size=rng.choice([3000, 20000, 200_000, 1 << 20]),
                     enable_cache=rng.random() < 0.9, enable_skipping=rng.random() < 0.9)
    client.run("SET work_mem = %s", rng.choice(["64kB", "4MB"]))
    client.run("SET enable_partitionwise_aggregate = %s", rng.choice(["on", "off"]))
    client.run("SELECT raw_fdw.reset(ftrelid) FROM pg_foreign_table")


def start_indexes(client, rng):
    """Finishes some indexes, and has the queries build others."""
    client.configure(enable_cache=True, index_delta=rng.choice([0.05, 0.4]))
    unparsed = {"fine", "hundreds"}
    client.run("SELECT raw_fdw.tune('raw', %s)", rng.sample(sorted(set(DECLARED) - unparsed), 25))


def plan_nodes(client, statement):
    """Empty if planning raises, as it does for an error in a constant."""
    outcome = client.outcome("EXPLAIN (FORMAT JSON) " + statement)
    nodes = [] if isinstance(outcome, str) else [json.loads(outcome[0][0])[0]["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
    return nodes


def groups_by_sorting(nodes):
    """Whether the rows of a group may come in another order than the file's."""
    return any(node["Node Type"] in ("Unique", "Group") or node.get("Strategy") == "Sorted"
               for node in nodes)


def raises_in_any_order(shapes, nodes):
    """Whether sorts, windows or calls above the scan meet the bad rows as threads come to them."""
    return shapes is not Shapes and any(node["Node Type"] == "Custom Scan" for node in nodes)


def answer_of(client, statement):
    """An Answer, or the SQLSTATE."""
    try:
        with client.cursor() as cursor:
            psycopg2.extensions.register_type(AS_TEXT, cursor)
            cursor.execute(statement)
            return Answer([column.type_code for column in cursor.description], cursor.fetchall())
    except psycopg2.Error as error:
        assert not client.closed and error.pgcode[:2] in ("22", "0A"), f"{error}\n{statement}"
        return error.pgcode


def difference(query, ours, theirs, in_file_order):
    """Describes how two outcomes differ in anything that SQL fixes, or returns None."""
    if isinstance(ours, str) and isinstance(theirs, str) and not in_file_order:
        return None  # Which of several bad rows comes first is open.
    if isinstance(ours, str) or isinstance(theirs, str):
        return None if ours == theirs else f" raw: {ours!s:.200}\nheap: {theirs!s:.200}"
    if (ours.types, len(ours.rows)) != (theirs.types, len(theirs.rows)):
        return f" raw: {len(ours.rows)} of {ours.types}\nheap: {len(theirs.rows)} of {theirs.types}"

    def split(row):
        fixed, rounded = [], []
        for text, match, kind in zip(row, query.matches, ours.types):
            any_spelling = match is Match.TIED or (match is Match.CHOSEN and not in_file_order)
            if text is not None and match is Match.ROUNDED:
                rounded.append(float(text))
                text = "rounded"
            elif text is not None and any_spelling and kind in (FLOAT4, FLOAT8, NUMERIC):
                text = "NaN" if text == "NaN" else str(Decimal(text).as_integer_ratio()
                                                       if text[-1].isdigit() else text)
            fixed.append(text)
        return repr(fixed), rounded

    def close(a, b):
        # The absolute part covers the root of a variance that is 0 but for rounding.
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-9) or (math.isnan(a) and math.isnan(b))

    def arrange(rows):
        return rows if query.ordered else sorted(
            rows, key=lambda row: (row[0], [(math.isnan(n), 0 if math.isnan(n) else n)
                                            for n in row[1]]))

    for mine, other in zip(arrange(map(split, ours.rows)), arrange(map(split, theirs.rows))):
        if mine[0] != other[0] or not all(map(close, mine[1], other[1])):
            return f" raw: {mine}\nheap: {other}"
    return None


def statements_for(client, query):
    """Pairs of the same statement on `raw` and on `heap`."""
    texts = {table: query.sql.replace("{t}", table) for table in ("raw", "heap")}
    if not query.arguments:
        return [tuple(texts.values())]
    client.run("DEALLOCATE ALL;" + "".join(f"PREPARE {name} {sql};" for name, sql in texts.items()))
    return [(f"EXECUTE raw({values})", f"EXECUTE heap({values})") for values in query.arguments]


def check_queries(client, folder, seed, partitioned=False, indexed=False, shapes=Shapes,
                  queries=400):
    """Returns the share of the answered queries that was pushed down."""
    rng = random.Random(f"{seed} {partitioned}")
    client.run("SET TimeZone = %s", ZONES[(seed + partitioned) % len(ZONES)])
    create_tables(client, folder, rng, partitioned)
    client.run("SET jit = off; SET plan_cache_mode = force_generic_plan")
    kernels = client.simd_kernels()
    tally = collections.Counter()
    failures = []
    for number in range(queries):
        if number % 50 == 0:
            vary_settings(client, rng, kernels)
            if indexed:
                start_indexes(client, rng)
        query = draw_query(rng, shapes)
        for pair in statements_for(client, query):
            plan = plan_nodes(client, pair[0])  # First, since what is cached changes it.
            ours, theirs = (answer_of(client, statement) for statement in pair)
            found = ours != theirs and difference(query, ours, theirs, in_file_order=True)
            if found and groups_by_sorting(plan + plan_nodes(client, pair[1])):
                found = difference(query, ours, theirs, in_file_order=False)
            both_raise = isinstance(ours, str) and isinstance(theirs, str)
            if found and not (both_raise and raises_in_any_order(shapes, plan)):
                failures.append(f"{query.sql}\n{query.arguments}\n{found}")
        tally["queries"] += 1
        if not isinstance(theirs, str):
            tally["answered"] += 1
            tally["with rows"] += bool(theirs.rows)
            tally["pushed"] += any(node["Node Type"].endswith("Scan") and query.pushed in node
                                   for node in plan)
            tally["by index"] += any("Index Column" in node for node in plan)
    print(dict(tally))
    assert not failures, "\n\n".join(sorted(failures, key=len)[:5])
    assert tally["answered"] > 0.8 * queries and tally["with rows"] > 0.65 * queries
    # From 17 on, fewer expressions fail, and a run of sorts and windows may have no error.
    assert tally["answered"] < queries or (shapes is not Shapes and MAJOR >= 17), "none has failed"
    assert not indexed or tally["by index"] > 10
    return tally["pushed"] / tally["answered"]
