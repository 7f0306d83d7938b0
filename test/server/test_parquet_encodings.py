"""The same values come from every encoding, codec and layout of Parquet, by every path."""

import random

import pytest

from parquet_files import (ParquetTwins, column_chunks, draw_columns, integers, load_heap,
                           write_parquet)
from parquet_kinds import (Boolean, Bytes, Date, Decimal, Float, Integer, List, Struct, Text,
                           Timestamp)
from random_files import settle

ROWS = 2500
KINDS = {"flag": Boolean(), "i32": Integer(32), "i64": Integer(64), "u32": Integer(32, False),
         "f32": Float(32), "f64": Float(64), "price": Decimal(12, 2), "wide": Decimal(30, 4),
         "day": Date(), "moment": Timestamp("us"), "note": Text(), "blob": Bytes(),
         "fixed": Bytes(3), "counts": List(Integer(64)), "pair": Struct(a=Integer(16), b=Text())}

WHOLE = ["id", "i32", "i64", "u32", "day", "moment", "counts.list.element", "pair.a"]
VARYING, FIXED = ["note", "blob", "pair.b"], ["fixed", "price", "wide"]
LEAVES = {"PLAIN": ["flag", "f32", "f64", *WHOLE, *VARYING, *FIXED], "RLE": ["flag"],
          "DELTA_BINARY_PACKED": WHOLE, "DELTA_LENGTH_BYTE_ARRAY": VARYING,
          "DELTA_BYTE_ARRAY": VARYING + FIXED, "BYTE_STREAM_SPLIT": ["f32", "f64", *WHOLE, *FIXED]}
CODECS = ["none", "snappy", "gzip", "zstd", "brotli", "lz4"]
VERSIONS = ["1.0", "2.0"]

# By their names: the writer and its options.
LAYOUTS = {
    **{f"{encoding} {version}": ("pyarrow", {
        "use_dictionary": False, "column_encoding": dict.fromkeys(leaves, encoding),
        "data_page_version": version, "max_rows_per_page": 700, "required": ["id"]})
       for encoding, leaves in LEAVES.items() for version in VERSIONS},
    **{f"{codec} {version}": ("pyarrow", {
        "compression": codec, "compression_level": 1 if codec == "brotli" else None,
        "data_page_version": version, "write_page_checksum": True, "max_rows_per_page": 999})
       for codec in CODECS for version in VERSIONS},
    **{f"fallback {version}": ("pyarrow", {
        "dictionary_pagesize_limit": 500, "write_batch_size": 50, "max_rows_per_page": 300,
        "data_page_version": version, "write_page_index": version == "2.0"})
       for version in VERSIONS},
    "tiny pages": ("pyarrow", {"data_page_size": 1, "write_batch_size": 3}),
    "tiny indexed pages": ("pyarrow", {"max_rows_per_page": 3, "write_page_index": True}),
    "tiny row groups": ("pyarrow", {"row_group_size": 23, "data_page_version": "2.0"}),
    "no statistics": ("pyarrow", {"write_statistics": False, "row_group_size": 1000}),
    "legacy lists": ("pyarrow", {"use_compliant_nested_type": False}),
    **{f"duckdb {codec} {version}": ("duckdb", {
        "compression": codec, "parquet_version": version, "row_group_size": 2048, **more})
       for codec, version, more in [("snappy", "v1", {}), ("zstd", "v2", {}),
                                    ("lz4", "v2", {"dictionary_size_limit": 0}),
                                    ("gzip", "v1", {"dictionary_size_limit": 5000})]},
    "polars": ("polars", {}),
    "polars in pieces": ("polars", {"compression": "lz4", "row_group_size": 600,
                                    "data_page_size": 300, "statistics": "full"})}

# The server makes the rows' text, which costs less than to fetch them.
DIGESTS = """SELECT id / 100, md5(string_agg(t::text, '' ORDER BY id)) FROM {t} t
             GROUP BY 1 ORDER BY 1"""
QUERIES = ["SELECT * FROM {t} WHERE id % 97 = 5",
           "SELECT * FROM {t} WHERE id BETWEEN 1395 AND 1405",
           "SELECT count(*), sum(i64), sum(price), min(day), max(note) FROM {t} WHERE i32 > 0",
           "SELECT note, count(f64), sum(wide) FROM {t} WHERE flag GROUP BY 1 ORDER BY 1",
           "SELECT id, counts, pair FROM {t} WHERE note LIKE 'a common%' AND u32 > 2147483647",
           "SELECT id, blob FROM {t} ORDER BY moment DESC, id LIMIT 5"]


@pytest.fixture(scope="module")
def columns():
    """Without -0, since DuckDB's dictionaries keep only one of the two zeros."""
    drawn = draw_columns(KINDS, ROWS, 1)
    for _, values in (drawn["f32"], drawn["f64"]):
        values[:] = [0.0 if value == 0 else value for value in values]
    return drawn


@pytest.fixture(scope="module")
def files(columns, tmp_path_factory):
    folder = tmp_path_factory.mktemp("layouts")
    paths = {name: write_parquet(folder / f"{name}.parquet", columns, writer, **options)
             for name, (writer, options) in LAYOUTS.items()}
    settle(list(paths.values())[-1])
    return paths


@pytest.fixture(scope="module")
def heap(module_connection, columns):
    return load_heap(module_connection, columns)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(shared_connection, files, heap, layout):
    encoding = layout.split()[0]
    for leaf in LEAVES.get(encoding, ()):
        assert encoding in column_chunks(files[layout])[0][leaf]["encodings"]
    twins = ParquetTwins(shared_connection, files[layout], heap)
    twins.check(DIGESTS)

    # These chunks start and end within pages, and the filters leave out most of their rows.
    shared_connection.configure(chunk_size=random.Random(layout).choice([3000, 10_000, 40_000]))
    for query in QUERIES:
        twins.check(query)
    twins.check(DIGESTS)


@pytest.mark.parametrize("settings", [
    {}, {"enable_cache": False}, {"enable_skipping": False}, {"enable_pushdown": False},
    {"enable_index": False}, {"max_threads": 1}, {"simd": "scalar"}, {"chunk_size": 1},
    {"text_compression": "on"}], ids=str)
def test_a_setting(shared_connection, files, heap, settings):
    shared_connection.configure(**settings)
    twins = ParquetTwins(shared_connection, files["fallback 2.0"], heap)
    for query in QUERIES:
        twins.reset()
        twins.check(query, note="cold")
        twins.check(query, note="warm")


def test_an_arena_that_is_too_small(start_connection, files, columns):
    client = start_connection({"raw_fdw.cache_size": "200kB", "raw_fdw.chunk_size": "20kB"})
    twins = ParquetTwins(client, files["snappy 1.0"], load_heap(client, columns))
    for query in [DIGESTS, *QUERIES, DIGESTS]:
        twins.check(query)
    assert client.memory()["evictions"] + client.memory()["refusals"] > 0
    assert client.memory()["pins"] == 0


@pytest.mark.parametrize("writer", ["pyarrow", "duckdb", "polars"])
@pytest.mark.parametrize("values", [[], [None], [None] * 70_000, [7] * 70_000],
                         ids=["no rows", "one null", "nulls", "constant"])
def test_columns_that_take_no_room(shared_connection, tmp_path, writer, values):
    columns = integers(v=values)
    twins = ParquetTwins(shared_connection, write_parquet(tmp_path / "t.parquet", columns, writer),
                         load_heap(shared_connection, columns))
    twins.check("SELECT count(*), count(v), sum(v), min(v) FROM {t}")
    twins.check("SELECT v, count(*) FROM {t} WHERE v IS NULL OR v = 7 GROUP BY v")


def test_values_that_are_larger_than_pages_and_chunks(shared_connection, tmp_path):
    columns = {"note": (Text(), ["a", "é" * 300_000, None, "b"]),
               "counts": (List(Integer(32)), [[1], None, list(range(70_000)), []])}
    path = write_parquet(tmp_path / "t.parquet", columns, data_page_size=1000)
    shared_connection.configure(chunk_size=1000)
    ParquetTwins(shared_connection, path, load_heap(shared_connection, columns)).check()
