"""A scan of Parquet reads only what it needs, and a file's statistics never change an answer."""

import decimal
import math
import random

import pytest

from native import without_arena
from parquet_files import (WRITERS, ParquetTwins, column_chunks, draw_columns, integers, load_heap,
                           write_parquet)
from parquet_kinds import (Boolean, Bytes, Date, Decimal, Float, Integer, Text, Time, Timestamp,
                           Uuid, quoted)
from plan_tree import assert_near, estimate
from random_files import settle
from server_features import needs_icu

pytestmark = pytest.mark.usefixtures("shared_connection")

GROUPS, GROUP_ROWS = 10, 4096
ROWS = GROUPS * GROUP_ROWS
PAGES = {"max_rows_per_page": 500, "use_dictionary": False}
BLOOM = {name: {"ndv": GROUP_ROWS, "fpp": 0.001} for name in ("key", "code")}
LAYOUTS = {
    **{writer: (writer, {"row_group_size": GROUP_ROWS}) for writer in WRITERS},
    "no statistics": ("pyarrow", {"row_group_size": GROUP_ROWS, "write_statistics": False}),
    "pages": ("pyarrow", PAGES),
    "page index": ("pyarrow", {**PAGES, "write_page_index": True}),
    "pyarrow bloom": ("pyarrow", {"row_group_size": GROUP_ROWS, "bloom_filter_options": BLOOM}),
    "duckdb bloom": ("duckdb", {"row_group_size": GROUP_ROWS, "dictionary_size_limit": ROWS,
                                "bloom_filter_false_positive_ratio": 0.001})}


@pytest.fixture(scope="module")
def orders(module_connection, tmp_path_factory):
    """Gives twins in one of LAYOUTS. `key` and `code` are unique and shuffled, `id`, `day`, `label`
    and `price` rise, and `filler` has most of the bytes."""
    rng = random.Random(1)
    keys = rng.sample(range(ROWS), ROWS)
    columns = integers(id=range(ROWS), late=[n if n >= ROWS - 9 else None for n in range(ROWS)]) | {
        "key": (Integer(64), keys), "code": (Text(), [f"c{key}" for key in keys]),
        "day": (Date(), [n // 100 for n in range(ROWS)]),
        "label": (Text(), [f"l{n // 100:04}" for n in range(ROWS)]),
        "price": (Decimal(12, 2), [decimal.Decimal(n - 999) / 100 for n in range(ROWS)]),
        "filler": (Bytes(), [rng.randbytes(60) for _ in range(ROWS)])}
    folder = tmp_path_factory.mktemp("orders")
    for name, (writer, options) in LAYOUTS.items():
        last = write_parquet(folder / name, columns, writer, **options)
    heap = load_heap(module_connection, columns)
    module_connection.run("CREATE TABLE few AS SELECT unnest('{5000,5007,5100}'::int[]) AS n;"
                          "ANALYZE few")
    settle(last)

    def twins_in(layout):
        return ParquetTwins(module_connection, folder / layout, heap)

    return twins_in


def cold_scan(twins, query):
    """Checks the answer too."""
    twins.reset()
    twins.check(query, ordered=False)
    twins.reset()
    return twins.scan(query)


def chunks_read(scan):
    return scan["Chunks"] - scan["Chunks Skipped"]


def test_only_the_needed_columns_are_read(orders):
    twins = orders("pyarrow")
    stored = sum(group["key"]["total_compressed_size"] for group in column_chunks(twins.path))
    query = "SELECT sum(key) FROM {t}"
    assert stored <= cold_scan(twins, query)["File Bytes Read"] < stored + 100_000
    warm = twins.scan(query)
    assert warm["Chunks From Cache"] == warm["Chunks"] and warm["File Bytes Read"] == 0
    assert [column["column_name"] for column in twins.state("columns")
            if column["cached_bytes"]] == ["key"]


@pytest.mark.parametrize("layout", [*WRITERS, "no statistics"])
def test_the_footer_counts_the_rows(orders, layout):
    twins = orders(layout)
    assert estimate(twins.client, f"TABLE {twins.raw}") == ROWS
    assert cold_scan(twins, "SELECT count(*) FROM {t}")["File Bytes Read"] < 70_000


def test_the_planner_knows_the_footers_statistics(orders):
    twins = orders("pyarrow")
    for condition in ("id < 10000", "day > '1971-01-01'", "late IS NULL"):
        twins.reset()
        planned = estimate(twins.client, f"SELECT id FROM {twins.raw} WHERE {condition}")
        truth = twins.client.value(f"SELECT count(*) FROM {twins.heap} WHERE {condition}")
        assert truth / 1.5 < planned < truth * 1.5, condition


def test_analyze(orders):
    twins = orders("duckdb")
    twins.client.run(f"ANALYZE {twins.raw}")
    for condition in ("key < 1000", "label = 'l0007'", "late IS NULL"):
        assert_near(twins.client, f"SELECT id FROM {twins.raw} WHERE {condition}", factor=2)


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("condition", [
    "id = 5000", "id IN (5000, 5001)", "day BETWEEN '1970-02-20' AND '1970-02-22'", "price < -1",
    "label = 'l0050'", "late IS NOT NULL"])
def test_statistics_skip_row_groups(orders, writer, condition):
    twins = orders(writer)
    scan = cold_scan(twins, f"SELECT key, filler FROM {{t}} WHERE {condition}")
    assert (scan["Chunks"], chunks_read(scan)) == (GROUPS, 1)
    assert scan["File Bytes Read"] < twins.path.stat().st_size / 5


def test_top_rows_skip_row_groups(orders):
    twins = orders("pyarrow")
    twins.client.configure(max_threads=1)
    scan = cold_scan(twins, "SELECT id, code FROM {t} ORDER BY id LIMIT 3")
    assert chunks_read(scan) < GROUPS / 2


def test_nothing_is_skipped_without_statistics_or_the_setting(orders):
    query = "SELECT key FROM {t} WHERE id = 5000"
    assert cold_scan(orders("no statistics"), query)["Chunks Skipped"] == 0
    twins = orders("pyarrow bloom")
    twins.client.configure(enable_skipping=False)
    assert cold_scan(twins, query)["Chunks Skipped"] == 0
    assert cold_scan(twins, "SELECT id FROM {t} WHERE key = 77")["Chunks Skipped"] == 0


def test_the_page_index_skips_within_a_row_group(orders):
    plain, indexed = orders("pages"), orders("page index")
    indexed.client.configure(chunk_size="128kB")
    query = "SELECT key, filler FROM {t} WHERE id BETWEEN 30000 AND 30010"
    assert cold_scan(plain, query)["Chunks Skipped"] == 0
    scan = cold_scan(indexed, query)
    assert scan["Chunks"] > 10 and chunks_read(scan) <= 2
    assert scan["File Bytes Read"] < indexed.path.stat().st_size / 10


def test_only_the_pages_of_the_wanted_rows_are_read(orders):
    twins = orders("page index")
    scan = cold_scan(twins, "SELECT filler FROM {t} WHERE key = 77")
    assert scan["File Bytes Read"] < twins.path.stat().st_size / 4


@pytest.mark.parametrize("layout", ["pyarrow bloom", "duckdb bloom"])
@pytest.mark.parametrize("condition, most", [
    ("key = 20000", 1), ("key IN (20000, 30000)", 2), ("code = 'c20000'", 1), ("code = 'c2x'", 0)])
def test_bloom_filters_skip_row_groups(orders, layout, condition, most):
    query = f"SELECT id FROM {{t}} WHERE {condition}"
    assert chunks_read(cold_scan(orders("pyarrow"), query)) == GROUPS
    assert chunks_read(cold_scan(orders(layout), query)) <= most


@pytest.mark.parametrize("layout, column, most", [
    ("pyarrow", "id", 1), ("pyarrow bloom", "key", 3)])
def test_filters_from_joins_skip_row_groups(orders, layout, column, most):
    twins = orders(layout)
    twins.client.run("SET enable_nestloop = off")
    scan = cold_scan(twins, f"SELECT count(*), max(code) FROM {{t}} JOIN few ON {column} = n")
    assert scan["Filtered By Joins"] == [column]
    assert scan["Chunks"] == GROUPS and chunks_read(scan) <= most


@pytest.mark.parametrize("column, constant", [("key", "{}"), ("code", "'c{}'")])
def test_lookups_by_a_shuffled_key_build_an_index(orders, column, constant):
    twins = orders("pyarrow")
    twins.client.configure(index_delta=0.5)
    lookup = f"SELECT id, label FROM {{t}} WHERE {column} = {constant}"
    for n in range(20):
        twins.scan(lookup.replace("{}", str(1000 * n + 999)))
    assert twins.phases(column) == {"converged"}
    assert len(twins.check_lookup(lookup.replace("{}", "12345"), column)) == 1
    assert twins.scan(lookup.replace("{}", "23456"))["Rows Examined"] < 10


def test_joins_by_a_shuffled_key_build_an_index(orders):
    twins = orders("pyarrow")
    twins.client.configure(index_delta=0.5)
    join = "SELECT id, label FROM {t} JOIN few ON key = n"
    assert twins.scan(join)["Chunks From Index"] == 0
    for _ in range(20):
        twins.scan(join)
    assert twins.phases("key") == {"converged"}
    assert twins.scan(join)["Chunks From Index"] >= GROUPS
    twins.check(join, ordered=False)


def test_native_tables_spare_the_file(orders):
    twins = orders("polars")
    query = "SELECT label, sum(key), max(price) FROM {t} GROUP BY 1 ORDER BY 1"
    twins.check(query)
    twins.client.run("SELECT raw_fdw.tune(%s)", twins.raw)
    without_arena(twins)
    scan = twins.scan(query)
    assert scan["Chunks From Native"] == scan["Chunks"] == GROUPS
    assert scan["File Bytes Read"] < 70_000  # At most the footer.
    twins.check(query)
    twins.check("SELECT * FROM {t} WHERE key < 9")


ORDERED = {"flag": Boolean(), "i8": Integer(8), "i64": Integer(64), "u8": Integer(8, False),
           "u32": Integer(32, False), "u64": Integer(64, False), "f32": Float(32), "f64": Float(64),
           "d9": Decimal(9, 2), "d18": Decimal(18, 0), "d38": Decimal(38, 5), "note": Text(),
           "blob": Bytes(), "day": Date(), "clock": Time("ns"), "ms": Timestamp("ms"),
           "ns": Timestamp("ns"), "utc": Timestamp("us", utc=True)}


@pytest.mark.parametrize("writer, more, options", [
    ("pyarrow", {"f16": Float(16), "uid": Uuid()}, {"row_group_size": 4}),
    ("pyarrow", {"f16": Float(16), "uid": Uuid()}, {
        "row_group_size": 40, "max_rows_per_page": 2, "write_page_index": True,
        "store_decimal_as_integer": True,
        "bloom_filter_options": {name: {"ndv": 40} for name in [*ORDERED, "f16", "uid"][1:]}}),
    ("pyarrow", {}, {"row_group_size": 4, "use_deprecated_int96_timestamps": True}),
    ("duckdb", {"uid": Uuid(), "clock": Time("us")}, {"dictionary_size_limit": 999}),
    ("polars", {}, {"row_group_size": 4})],
    ids=["row groups", "pages and Bloom filters", "INT96", "duckdb", "polars"])
def test_random_conditions(shared_connection, tmp_path, writer, more, options):
    """Without the cache, only the file's own statistics can rule rows out."""
    client, rng = shared_connection, random.Random(str(options))
    kinds = ORDERED | more
    if "use_deprecated_int96_timestamps" in options:
        kinds = {"ms": kinds["ms"], "ns": kinds["ns"]}
    columns = draw_columns(kinds, 120, writer)
    path = write_parquet(tmp_path / "t.parquet", columns, writer, **options)
    twins = ParquetTwins(client, path, load_heap(client, columns))
    client.configure(enable_cache=False, chunk_size=1000)
    for name, kind in kinds.items():
        present = [value for value in columns[name][1] if value is not None]
        for test in ["= {}", "= {}", "< {}", "<= {}", "> {}", ">= {}", "<> {}", "IN ({}, {})",
                     "IS NULL", "IS NOT NULL"]:
            constants = [f"{quoted(kind.text(rng.choice(present)))}::{kind.sql}" for _ in range(2)]
            twins.check(f"SELECT id FROM {{t}} WHERE {name} {test.format(*constants)}")


LONG = "x" * 300


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("kind, values, declared, conditions", [
    (Float(64), [1.0, math.nan, 2.0], None, ["v > 5", "v = 'NaN'", "NOT v <= 2"]),
    (Float(32), [math.nan, 1.0, 1.0], None, ["v <> 1", "v = 1", "v >= 'Infinity'"]),
    (Float(64), [-0.0] * 3, None, ["v = 0", "v >= 0"]),
    (Float(32), [0.1] * 3, "float8", ["v > 0.1", "v = 0.1::real"]),
    (Integer(32, False), [1, 2 ** 32 - 1], None, ["v > 2147483647", "v = 1", "v = 4294967295"]),
    (Integer(64, False), [1, 2 ** 64 - 1], None, ["v > 1e19", "v < 2"]),
    (Text(), [LONG + "a", LONG + "é"], None, [f"v = '{LONG}é'", f"v > '{LONG}b'"]),
    (Text(), ["a", "é" * 200, "😀" * 99], None, ["v > 'z'", "v < 'b'", "v LIKE '😀%'"]),
    (Text(), ["10", "9", "100"], "integer", ["v = 100", "v > 50", "v < 10"]),
    (Text(), ["a  "] * 3, "char(3)", ["v = 'a'", "v <= 'a'"]),
    (Integer(32), [9, 10, 11], "text", ["v = '9'", "v > '5'", "v < '2'"]),
    (Integer(64), [2 ** 53 + 1] * 3, "float8", ["v = 9007199254740992"]),
    (Decimal(9, 3), [decimal.Decimal("1.996")] * 3, "numeric(9,2)", ["v = 2", "v >= 2"]),
    (Timestamp("ns"), [1999] * 3, None, ["v = '1970-01-01 00:00:00.000002'"]),
    (Timestamp("ms"), [1999] * 3, "timestamp(0)", ["v >= '1970-01-01 00:00:02'"])])
def test_statistics_that_could_mislead(shared_connection, tmp_path, writer, kind, values, declared,
                                       conditions):
    client, columns = shared_connection, {"v": (kind, values)}
    options = {"write_page_index": True, "bloom_filter_options": {"v": {"ndv": 9}}}
    path = write_parquet(tmp_path / "t.parquet", columns, writer,
                         **options if writer == "pyarrow" else {})
    heap = f"(SELECT v::{declared or kind.sql} FROM {load_heap(client, columns)}) heap"
    twins = ParquetTwins(client, path, heap)
    twins.alter(f"ALTER v TYPE {declared or kind.sql}")
    for condition in conditions:
        assert twins.check(f"SELECT v FROM {{t}} WHERE {condition}")
    twins.check("SELECT min(v), max(v), count(v) FROM {t}")


@needs_icu
def test_statistics_know_no_collation(shared_connection, tmp_path):
    columns = {"v": (Text(), ["B", "a", "C"])}
    twins = ParquetTwins(shared_connection, write_parquet(tmp_path / "t.parquet", columns),
                         load_heap(shared_connection, columns))
    assert twins.check("""SELECT v FROM {t} WHERE v COLLATE "en-x-icu" > 'b'""") == [("B",), ("C",)]
    assert twins.check("""SELECT v FROM {t} WHERE v COLLATE "en-x-icu" < 'B'""") == [("a",)]


def test_polars_merges_the_statistics_of_its_pages_wrongly(shared_connection, tmp_path):
    rows = range(4096)
    columns = integers(id=rows, half=[n if n % 2 else None for n in rows]) | {
        "ratio": (Float(64), [math.nan if n == 5 else float(n) for n in rows]),
        "wide": (Decimal(30, 2), [decimal.Decimal(n - 2000) for n in rows]),
        "unsigned": (Integer(32, False), [2 ** 31 - 2048 + n for n in rows]),
        "prefixes": (Text(), ["a" * (1 + n // 1024) for n in rows])}
    heap = load_heap(shared_connection, columns)
    for size in (1024, 8192):
        path = write_parquet(tmp_path / f"{size}.parquet", columns, "polars", data_page_size=size)
        twins = ParquetTwins(shared_connection, path, heap)
        for condition in ("half IS NOT NULL", "half = 7", "ratio = 7", "ratio < 5", "wide < -1000",
                          "wide > 1000", "unsigned < 2147483000", "unsigned > 2147484000",
                          "prefixes = 'aaaa'"):
            twins.check(f"SELECT count(*) FROM {{t}} WHERE {condition}")
