"""Each type of Parquet gives the right type and the exact values, whoever wrote the file."""

import decimal

import pytest

from parquet_files import (WRITERS, ParquetTwins, draw_columns, integers, load_heap, sql_types,
                           write_parquet)
from parquet_kinds import (Boolean, Bytes, Date, Decimal, Float, Integer, Interval, Json, List, Map,
                           Null, Struct, Text, Time, Timestamp, Uuid)
from random_files import settle
from records import create
from texts import Attached

SCALARS = {
    "flag": Boolean(), "note": Text(), "blob": Bytes(), "day": Date(),
    **{f"i{bits}": Integer(bits) for bits in (8, 16, 32, 64)},
    **{f"u{bits}": Integer(bits, signed=False) for bits in (8, 16, 32, 64)},
    **{f"f{bits}": Float(bits) for bits in (16, 32, 64)},
    **{f"d{precision}": Decimal(precision, scale) for precision, scale in
       [(1, 0), (4, 4), (9, 2), (10, 0), (18, 6), (19, 1), (38, 10), (76, 30)]},
    **{f"time_{unit}": Time(unit) for unit in ("ms", "us", "ns")},
    **{f"local_{unit}": Timestamp(unit) for unit in ("ms", "us", "ns")},
    **{f"utc_{unit}": Timestamp(unit, utc=True) for unit in ("ms", "us", "ns")},
    "fixed": Bytes(5), "uid": Uuid(), "doc": Json(), "nothing": Null(), "span": Interval()}

# What a writer cannot store, or would store as another type.
BEYOND = {"pyarrow": {"span"}, "polars": {"span", "d76", "uid", "doc"},
          "duckdb": {"f16", "d76", "time_ns", "utc_ns", "fixed", "nothing"}}


def scalars(writer):
    return {name: kind for name, kind in SCALARS.items() if name not in BEYOND[writer]}


def nestable(writer):
    """pyarrow builds no nested arrays of extension types."""
    return {name: kind for name, kind in scalars(writer).items() if name not in ("uid", "doc")}


def check_every_path(client, path, columns):
    twins = ParquetTwins(client, path, load_heap(client, columns))
    assert twins.columns == sql_types(columns)
    client.run("SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'SQL, DMY'")
    twins.check()
    settle(path)
    twins.check(note="cold")
    twins.check(note="warm")
    return twins


@pytest.mark.parametrize("writer", WRITERS)
def test_scalars(shared_connection, tmp_path, writer):
    columns = draw_columns(scalars(writer), 700, writer)
    path = write_parquet(tmp_path / "t.parquet", columns, writer)
    twins = check_every_path(shared_connection, path, columns)
    for name in columns.keys() - {"f16", "f32", "f64"}:  # Which zero stands for both is open.
        twins.check(f"SELECT {name}, count(*) FROM {{t}} GROUP BY 1 ORDER BY 1")


@pytest.mark.parametrize("writer", WRITERS)
def test_lists_of_scalars_are_arrays(shared_connection, tmp_path, writer):
    kinds = {name: List(kind) for name, kind in nestable(writer).items()}
    columns = draw_columns(kinds, 80, writer)
    check_every_path(shared_connection, write_parquet(tmp_path / "t.parquet", columns, writer),
                     columns)


@pytest.mark.parametrize("writer", WRITERS)
def test_other_nested_values_are_jsonb(shared_connection, tmp_path, writer):
    point = Struct(x=Integer(32), tags=List(Text()))
    # Larger floats may have two spellings that read back alike, and to_jsonb may choose the other.
    floats = {"f32": Float(32, largest=2 ** 24), "f64": Float(64, largest=2 ** 53)}
    kinds = {"every": Struct(**nestable(writer) | floats), "matrix": List(List(floats["f64"])),
             "points": List(point), "deep": Struct(a=Struct(b=Struct(c=List(List(point)))))}
    if writer != "polars":  # It has no maps.
        kinds |= {"names": Map(Text(), Integer(64)), "numbered": Map(Integer(32), point),
                  "maps": List(Map(Text(), Map(Text(), Date())))}
    columns = draw_columns(kinds, 120, writer)
    check_every_path(shared_connection, write_parquet(tmp_path / "t.parquet", columns, writer),
                     columns)


def test_annotated_bytes_within_nested_values(shared_connection, tmp_path):
    columns = draw_columns({"uid": Uuid(), "doc": Json()}, 50, 1)
    path = write_parquet(tmp_path / "t.parquet", columns, "duckdb",
                         query="SELECT [uid] AS uids, {uid: uid, doc: doc} AS pair FROM source")
    table = Attached(shared_connection, path)
    assert table.types == ["uuid[]", "jsonb"]
    assert table.rows() == shared_connection.text_rows(
        "SELECT ARRAY[uid], jsonb_build_object('uid', uid, 'doc', doc) "
        f"FROM {load_heap(shared_connection, columns)}")


@pytest.mark.parametrize("names, options", [
    ("d1 d4 d9 d10 d18 d19", {"store_decimal_as_integer": True}),
    ("local_ms local_us local_ns", {"use_deprecated_int96_timestamps": True}),
    ("time_ms time_us time_ns", {"write_time_adjusted_to_utc": True}),
    ("i8 u8 u16 u64 day note utc_ms utc_us", {"version": "1.0"})])
def test_other_ways_to_store_a_type(shared_connection, tmp_path, names, options):
    columns = draw_columns({name: SCALARS[name] for name in names.split()}, 500, 2)
    path = write_parquet(tmp_path / "t.parquet", columns, store_schema=False, **options)
    twins = ParquetTwins(shared_connection, path, load_heap(shared_connection, columns))
    assert twins.columns == sql_types(columns)
    twins.check()


def test_int96_as_timestamptz_is_in_utc(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", {"v": (Timestamp("ms"), [5000])},
                         use_deprecated_int96_timestamps=True)
    create(shared_connection, "t", path, "v timestamptz", "parquet")
    shared_connection.run("SET TimeZone = 'Asia/Tokyo'")
    assert shared_connection.text_rows("TABLE t") == [("1970-01-01 09:00:05+09",)]


def test_an_enum_is_text(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", {"mood": (Text(), ["sad", None, "ok"])}, "duckdb",
                         query="SELECT mood::ENUM('ok', 'sad') AS mood FROM source")
    table = Attached(shared_connection, path)
    assert (table.types, table.rows()) == (["text"], [("sad",), (None,), ("ok",)])


def test_dates_and_times_far_from_now(shared_connection, tmp_path):
    days = [-2440588, -719163, 2932897, 100_000_000]
    path = write_parquet(tmp_path / "t.parquet", {
        "day": (Date(), days), "ms": (Timestamp("ms"), [day * 86_400_000 for day in days]),
        "us": (Timestamp("us"), [day * 86_400_000_000 for day in days])})
    assert Attached(shared_connection, path).rows() == shared_connection.text_rows(
        f"""SELECT day, day::timestamp, day::timestamp
            FROM unnest(ARRAY{days}) n, LATERAL (SELECT date '1970-01-01' + n AS day) d""")


@pytest.mark.parametrize("kind, value", [
    (Date(), -2440589), (Date(), 2 ** 31 - 2), (Timestamp("ms"), 2 ** 62),
    (Timestamp("us"), -2 ** 62)])
def test_dates_and_times_beyond_postgresql(shared_connection, tmp_path, kind, value):
    path = write_parquet(tmp_path / "t.parquet", {"v": (kind, [0, value])})
    error = Attached(shared_connection, path).error()
    assert error.sqlstate[:2] == "22" and "line 2" in error.context


@pytest.mark.parametrize("name, declared", [
    ("i8", "bigint"), ("i32", "numeric"), ("i32", "double precision"), ("i64", "numeric(30,2)"),
    ("i64", "text"), ("i16", "real"), ("u32", "numeric"), ("u64", "text"),
    ("u64", "double precision"), ("f16", "double precision"), ("f32", "double precision"),
    ("f64", "text"), ("d9", "numeric"), ("d9", "numeric(20,5)"), ("d18", "numeric(15,2)"),
    ("d18", "double precision"), ("d38", "text"), ("day", "timestamp"), ("day", "text"),
    ("local_us", "timestamp(2)"), ("local_us", "timestamptz"), ("local_ms", "date"),
    ("utc_us", "timestamptz(0)"), ("time_us", "time(1)"), ("note", "varchar(200)"),
    ("note", "char(120)"), ("uid", "text")])
def test_a_column_of_another_type(shared_connection, tmp_path, name, declared):
    client = shared_connection
    client.run("SET TimeZone = 'America/St_Johns'")
    columns = draw_columns({"v": SCALARS[name]}, 200, 3)
    twins = ParquetTwins(client, write_parquet(tmp_path / "t.parquet", columns),
                         load_heap(client, columns))
    twins.alter(f"ALTER v TYPE {declared}")
    through = "" if name in ("f16", "f32") else "::text"
    assert client.text_rows(f"SELECT v FROM {twins.raw}") == client.text_rows(
        f"SELECT v{through}::{declared} FROM {twins.heap}")


@pytest.mark.parametrize("kind, value, declared, text", [
    (Text(), "12", "integer", "12"), (Text(), "10.0.0.1", "inet", "10.0.0.1"),
    (Text(), "2026-02-03", "date", "2026-02-03"), (Text(), '{"a":1}', "jsonb", '{"a": 1}'),
    (Bytes(), "né".encode(), "text", "né"), (Integer(64), 7, "smallint", "7"),
    (Timestamp("ns"), 1500, "bigint", "1500"),
    (Timestamp("ns"), 1501, "text", "1970-01-01 00:00:00.000001501"),
    (Integer(8), 1, "boolean", "t"), (List(Integer(32)), [1, None], "bigint[]", "{1,NULL}"),
    (List(Text()), ["a", None], "jsonb", '["a", null]')])
def test_a_type_that_reads_the_text(shared_connection, tmp_path, kind, value, declared, text):
    path = write_parquet(tmp_path / "t.parquet", {"v": (kind, [value, None])})
    create(shared_connection, "t", path, f"v {declared}", "parquet")
    assert shared_connection.text_rows("TABLE t") == [(text,), (None,)]


@pytest.mark.parametrize("kind, good, bad, declared, sqlstate", [
    (Integer(32), 1, 40_000, "smallint", "22003"), (Integer(32, False), 1, 2 ** 31, "int", "22003"),
    (Integer(64, False), 1, 2 ** 63, "bigint", "22003"), (Float(64), 1.0, 1e300, "real", "22003"),
    (Float(64), 1.0, 1.5, "integer", "22P02"), (Text(), "1", "one", "integer", "22P02"),
    (Decimal(9, 2), decimal.Decimal(1), decimal.Decimal(1000), "numeric(5,2)", "22003"),
    (Text(), "abc", "abcd", "varchar(3)", "22001"), (Text(), "a", "a\0b", "text", "22021"),
    (Bytes(), b"a", b"\xff", "text", "22021"),
    (List(Integer(32)), [1], [1, 40_000], "smallint[]", "22003")])
def test_a_value_that_does_not_fit(shared_connection, tmp_path, kind, good, bad, declared,
                                   sqlstate):
    client = shared_connection
    columns = integers(id=range(1, 31)) | {"v": (kind, [good] * 24 + [bad] + [good] * 5)}
    path = write_parquet(tmp_path / "t.parquet", columns, row_group_size=10)
    create(client, "t", path, f"id int, v {declared}", "parquet")
    error = client.error("TABLE t")
    assert error.sqlstate == sqlstate
    assert all(part in error.context for part in (str(path), "line 25", "column v"))
    assert client.value("SELECT sum(id) FROM t") == 465
    assert len(client.rows("SELECT v FROM t WHERE id <> 25")) == 29


def test_attach_takes_types(shared_connection, tmp_path):
    columns = integers(a=[1], b=[2]) | {"c": (Date(), [1])}
    path = write_parquet(tmp_path / "t.parquet", columns)
    for number, (options, types) in enumerate([
            ('{"types": {"a": "numeric"}}', "numeric integer date"),
            ('{"types": {"a": "bigint"}, "all_text": true}', "bigint text text")]):
        shared_connection.run("SELECT raw_fdw.attach(%s, %s, %s)", str(path), f"typed{number}",
                              options)
        assert shared_connection.text_rows(
            f"SELECT pg_typeof(a), pg_typeof(b), pg_typeof(c), * FROM typed{number}"
        ) == [(*types.split(), "1", "2", "1970-01-02")]
