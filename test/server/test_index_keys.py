"""Indexes on keys of every type give the answers of a heap table, at every stage of building.

KEY_SEEDS=100:200 runs those seeds in place of the usual one, and KEY_ROWS sets the files' length.
"""

import os
import random

import pytest

from index_methods import METHODS
from indexed_twins import IndexedTwins
from random_expressions import COLLATIONS
from random_files import settle
from random_filters import COLUMNS, ZONES
from random_keys import KEY_COLUMNS, SHAPES, KeyFile, KeyQueries
from server_features import needs_icu

SEEDS = range(*map(int, os.environ.get("KEY_SEEDS", "0:1").split(":")))
ROWS = int(os.environ.get("KEY_ROWS", 3000))


@pytest.fixture(scope="module", params=SEEDS)
def seed(request):
    return request.param


@pytest.fixture(scope="module")
def files(tmp_path_factory, seed):
    folder = tmp_path_factory.mktemp("keys")
    written = {shape: KeyFile(folder / shape, shape, seed, ROWS) for shape in SHAPES}
    for file in written.values():
        settle(file.path)
    return written


def make_twins(client, file, rng, method, columns=KEY_COLUMNS):
    client.run("SET TimeZone = %s", rng.choice(ZONES))
    client.configure(chunk_size=rng.choice(["16kB", "100kB", "1MB"]),
                     simd=rng.choice(client.simd_kernels()))
    twins = IndexedTwins(client, file.path, columns)
    twins.alter(f"OPTIONS (index_method '{method}')")
    return twins


@pytest.mark.parametrize("shape", SHAPES)
def test_finished_indexes(connection, files, seed, shape):
    rng = random.Random(f"{shape} {seed}")
    twins = make_twins(connection, files[shape], rng, rng.choice(METHODS))
    twins.tune(*COLUMNS)
    connection.run("SET enable_hashjoin = off; SET enable_mergejoin = off")
    varied = shape in ("ordinary", "extremes", "deferred", "runs")
    for column in COLUMNS:
        queries = KeyQueries(rng, files[shape], column)
        for _ in range(8 if varied else 2):
            twins.check(queries.lookup(), ordered=False)
            twins.check(queries.ordered())
        twins.check(queries.join(), ordered=False)


@pytest.mark.parametrize("method", METHODS)
def test_every_type_is_looked_up_and_ordered(connection, files, seed, method):
    rng = random.Random(f"{method} {seed}")
    twins = make_twins(connection, files["ordinary"], rng, method)
    twins.tune(*COLUMNS)
    assert connection.rows("SELECT DISTINCT method FROM raw_fdw.indexes") == [(method,)]
    for column in COLUMNS:
        # The low uuids differ too late for an index to tell them apart.
        [(rarest,)] = connection.text_rows(f"""
            SELECT {column} FROM {twins.heap} WHERE {column} IS NOT NULL
            GROUP BY 1 ORDER BY count(*), 1 {'DESC' * (column == 'c_uuid')} LIMIT 1""")
        assert twins.check_lookup(f"SELECT id FROM {{t}} WHERE {column} = '{rarest}'", column)
        # Among so many ties, an index is of no use for a second key.
        output, second_key = (column, "") if column == "c_boolean" else ("id", ", id")
        for direction in ("", "DESC"):
            twins.check_order(
                f"SELECT {output} FROM {{t}} ORDER BY {column} {direction}{second_key} LIMIT 3",
                column)


@pytest.mark.parametrize("method", METHODS)
def test_every_stage_of_building(connection, files, seed, method):
    rng = random.Random(f"{method} {seed}")
    shape = rng.choice(["deferred", "extremes"])
    twins = make_twins(connection, files[shape], rng, method)
    twins.check("SELECT count(t) FROM {t} t")
    seen = set()
    for column in COLUMNS:
        queries = KeyQueries(rng, files[shape], column)
        for _ in range(30):
            connection.configure(index_delta=0.6)
            twins.check(f"SELECT id FROM {{t}} WHERE {queries.point()}", ordered=False)
            connection.configure(index_delta=0, index_budget=0)
            twins.check(queries.lookup(), ordered=False)
            twins.check(queries.ordered())
            phases = twins.phases(column)
            seen |= phases
            if phases <= {"converged"}:
                break
    assert seen == {"creation", "refinement", "consolidation", "converged"}


@needs_icu
def test_text_of_another_collation_is_hashed(connection, files, seed):
    rng = random.Random(seed)
    connection.run(COLLATIONS)
    collated = {name: kind + " COLLATE english" for name, kind in COLUMNS.items()
                if kind in ("text", "varchar(4)", "char(4)")}
    twins = make_twins(connection, files["ordinary"], rng, "auto", KEY_COLUMNS | collated)
    twins.tune(*collated)
    for column in collated:
        twins.check_lookup(f"SELECT id FROM {{t}} WHERE {column} IN ('ab', 'Bé', 'ab ')", column)
        assert twins.paths(f"SELECT id FROM {{t}} ORDER BY {column} LIMIT 3") == [("scan", None)]
        twins.check(f"SELECT id FROM {{t}} WHERE {column} = 'AB' COLLATE caseless")
        queries = KeyQueries(rng, files["ordinary"], column)
        for _ in range(15):
            twins.check(queries.lookup(), ordered=False)
            twins.check(queries.ordered())
