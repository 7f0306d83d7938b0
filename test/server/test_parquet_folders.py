"""Folders of Parquet files, whose columns may differ, and the table formats that are refused."""

import decimal

import pytest

from parquet_files import WRITERS, integers, write_parquet
from parquet_kinds import Boolean, Date, Decimal, Float, Integer, List, Struct, Text, Timestamp
from random_files import settle
from records import create
from texts import Attached, write


def test_keys_in_paths(shared_connection, tmp_path):
    client = shared_connection
    for year, writer in enumerate(WRITERS, 2024):
        for region in ("north", "a%2Fb"):
            write_parquet(tmp_path / f"year={year}/region={region}/part-0.parquet",
                          integers(amount=[year, 1]), writer)
    write(tmp_path / "_SUCCESS", "")
    write(tmp_path / "year=2024/region=north/.part-0.parquet.crc", "crc")
    write(tmp_path / "_temporary/0/part-1.parquet", "unfinished")
    table = Attached(client, tmp_path)
    assert (table.options["format"], list(table.columns)) == ("parquet",
                                                              ["amount", "year", "region"])
    assert client.value(f"SELECT count(*) FROM {table.name}") == 12
    query = f"SELECT region, sum(amount) FROM {table.name} WHERE year = 2025 GROUP BY 1 ORDER BY 1"
    assert client.rows(query) == [("a/b", 2026), ("north", 2026)]
    assert (client.scan(query)["Files"], client.scan(query)["Files Skipped"]) == (6, 4)


def test_a_key_that_only_some_files_store(shared_connection, tmp_path):
    write_parquet(tmp_path / "year=2020/a.parquet", integers(v=[1], year=[2020]), "polars")
    write_parquet(tmp_path / "year=2021/a.parquet", integers(v=[2]), "duckdb")
    table = Attached(shared_connection, tmp_path)
    assert table.rows() == [("1", "2020"), ("2", "2021")]
    assert shared_connection.rows(f"SELECT v FROM {table.name} WHERE year = 2021") == [(2,)]


def test_an_empty_file_of_a_folder_has_no_rows(shared_connection, tmp_path):
    client = shared_connection
    write(tmp_path / "000000_0", "")
    write_parquet(tmp_path / "000001_0", integers(v=[1, 2]))
    table = Attached(client, tmp_path)
    assert (table.rows(), table.notices) == ([("1",), ("2",)], "")
    assert client.value(f"SELECT count(*) FROM {table.name} a JOIN {table.name} b USING (v)") == 2
    assert client.value(f"SELECT estimate FROM raw_fdw.estimate("
                        f"'SELECT sum(v) FROM {table.name}')") == 3


def test_int96_beside_instants_is_in_utc(shared_connection, tmp_path):
    shared_connection.run("SET TimeZone = 'Asia/Tokyo'")
    instants = {"at": (Timestamp("us", True), [10 ** 15])}
    write_parquet(tmp_path / "1.parquet", instants, use_deprecated_int96_timestamps=True)
    write_parquet(tmp_path / "2.parquet", instants)
    assert Attached(shared_connection, tmp_path).rows() == [("2001-09-09 10:46:40+09",)] * 2


def test_columns_are_matched_by_name(shared_connection, tmp_path):
    write_parquet(tmp_path / "1.parquet", integers(a=[1], b=[2]))
    write_parquet(tmp_path / "2.parquet", integers(c=[5], B=[4], a=[3]), "duckdb")
    write_parquet(tmp_path / "3.parquet", integers(a=[], b=[]))
    write_parquet(tmp_path / "4.parquet", integers(c=[6]), "polars")
    table = Attached(shared_connection, tmp_path)
    assert list(table.columns) == ["a", "b", "c"]
    assert table.rows() == [("1", "2", None), ("3", "4", "5"), (None, None, "6")]
    assert shared_connection.rows(f"SELECT a FROM {table.name} WHERE c IS NULL") == [(1,)]
    assert shared_connection.rows(f"SELECT count(*), count(c) FROM {table.name}") == [(3, 2)]


def test_a_nested_field_that_some_files_lack(shared_connection, tmp_path):
    write_parquet(tmp_path / "1.parquet", {"s": (Struct(a=Integer(32)), [{"a": 1}])})
    write_parquet(tmp_path / "2.parquet",
                  {"s": (Struct(b=Text(), a=Integer(64)), [{"a": 2, "b": "x"}])})
    create(shared_connection, "t", tmp_path, "s jsonb, b text OPTIONS (field '/s/b')", "parquet")
    assert shared_connection.rows("TABLE t") == [({"a": 1}, None), ({"a": 2, "b": "x"}, "x")]


@pytest.mark.parametrize("first, second, united, texts", [
    ((Integer(16), -1), (Integer(32), 70_000), "integer", ["-1", "70000"]),
    ((Integer(64), 2 ** 40), (Integer(32), 1), "bigint", [str(2 ** 40), "1"]),
    ((Integer(64), -1), (Integer(64, False), 2 ** 63), "numeric", ["-1", str(2 ** 63)]),
    ((Float(32), 0.1), (Float(64), 0.1), "double precision", ["0.10000000149011612", "0.1"]),
    ((Decimal(9, 1), decimal.Decimal("12345678.5")), (Decimal(4, 3), decimal.Decimal("1.125")),
     "numeric", ["12345678.5", "1.125"]),
    ((Date(), 1), (Timestamp("ms"), 1), "timestamp without",
     ["1970-01-02", "1970-01-01 00:00:00.001"]),
    ((Timestamp("ns"), 2000), (Timestamp("ms"), 1), "timestamp without",
     ["1970-01-01 00:00:00.000002", "1970-01-01 00:00:00.001"]),
    ((List(Integer(32)), [1]), (List(Integer(64)), [2 ** 40]), "bigint[]",
     ["{1}", f"{{{2 ** 40}}}"]),
    ((Integer(32), 2 ** 24 + 1), (Float(32), 0.5), "double precision", ["16777217", "0.5"]),
    ((Decimal(18, 0), 2 ** 53 + 1), (Float(64), 0.5), "numeric", [str(2 ** 53 + 1), "0.5"]),
    ((Integer(64), 2 ** 53), (Float(64), 0.5), "double precision", [str(2 ** 53), "0.5"]),
    ((Integer(64), 2 ** 53 + 1), (Float(64), 0.5), "numeric", [str(2 ** 53 + 1), "0.5"]),
    ((Integer(32), 1), (Text(), "one"), "text", ["1", "one"]),
    ((Boolean(), None), (Date(), 1), "text", [None, "1970-01-02"])])
def test_types_widen(shared_connection, tmp_path, first, second, united, texts):
    for name, (kind, value) in {"1.parquet": first, "2.parquet": second}.items():
        write_parquet(tmp_path / name, {"v": (kind, [value])})
    table = Attached(shared_connection, tmp_path)
    [declared] = table.types
    assert declared.startswith(united)
    assert table.rows() == shared_connection.text_rows(
        f"SELECT unnest({shared_connection.literal(texts)}::text[])::{declared}")
    for text in filter(None, texts):
        assert shared_connection.value(f"SELECT count(*) FROM {table.name} WHERE v = %s", text) == 1


def test_virtual_columns_and_a_glob(shared_connection, tmp_path):
    for name in ("a.parquet", "b.parquet", "other.pq"):
        write_parquet(tmp_path / name, integers(v=range(100, 130)), row_group_size=7)
    create(shared_connection, "t", tmp_path / "*.parquet", """v int,
           file text OPTIONS (virtual 'filename'), n bigint OPTIONS (virtual 'row_number')""",
           "parquet")
    assert shared_connection.rows("SELECT * FROM t WHERE v = 120") == [
        (120, str(tmp_path / name), 21) for name in ("a.parquet", "b.parquet")]
    assert shared_connection.rows("SELECT v FROM t WHERE n = 30") == [(129,)] * 2


def test_a_new_file_costs_only_itself(shared_connection, tmp_path):
    client, query = shared_connection, "SELECT sum(v * 2) FROM t"
    settle([write_parquet(tmp_path / f"{n}.parquet", integers(v=[n, n])) for n in range(5)][-1])
    create(client, "t", tmp_path, "v int", "parquet")
    assert client.value(query) == 40
    write_parquet(tmp_path / "5.parquet", integers(v=[100]))
    (tmp_path / "1.parquet").unlink()
    scan = client.scan(query)
    assert (scan["Chunks From Cache"], scan["Chunks From File"]) == (4, 1)
    assert client.value(query) == 236


def test_an_error_names_the_file(shared_connection, tmp_path):
    write_parquet(tmp_path / "1.parquet", integers(v=[1]))
    create(shared_connection, "t", tmp_path, "v smallint", "parquet")
    second = write_parquet(tmp_path / "2.parquet", integers(v=[1, 2, 70_000]))
    error = shared_connection.error("TABLE t")
    assert error.sqlstate == "22003" and str(second) in error.context and "line 3" in error.context
    write(second, "v\n1\n" * 9)
    error = shared_connection.error("TABLE t")
    assert error.sqlstate == "22P04" and str(second) in error.context


@pytest.mark.parametrize("marker, word", [("_delta_log/00000000000000000000.json", "Delta"),
                                          ("metadata/v1.metadata.json", "Iceberg"),
                                          (".hoodie/hoodie.properties", "Hudi")])
@pytest.mark.parametrize("named", ["", "**/*.parquet", "data"])
def test_a_table_format_is_refused(shared_connection, tmp_path, marker, word, named):
    """Its log may have deleted any of the files, or rows of them."""
    client = shared_connection
    path = write_parquet(tmp_path / "data/part-0.parquet", integers(v=[1]))
    create(client, "t", tmp_path / named, "v int", "parquet")
    assert client.rows("TABLE t") == [(1,)]
    write(tmp_path / marker, "{}")
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{tmp_path / named}', 'refused')"):
        error = client.error(query)
        assert error.sqlstate == "0A000" and word in error.message_primary
    assert Attached(client, path).rows() == [("1",)]


@pytest.mark.parametrize("named", ["link", "lake", "lake/table=a", "lake/table=a/y=1"])
def test_a_delta_table_is_refused_by_any_path(shared_connection, tmp_path, named):
    partition = write_parquet(tmp_path / "lake/table=a/y=1/0.parquet", integers(v=[1])).parent
    write(tmp_path / "lake/table=a/_delta_log/0.json", "{}")
    (tmp_path / "link").symlink_to(partition)
    create(shared_connection, "t", tmp_path / named, "v int", "parquet")
    importing = f"""IMPORT FOREIGN SCHEMA files FROM SERVER raw_files INTO public
                    OPTIONS (directory '{partition}')"""
    for query in ("TABLE t", importing):
        assert "Delta" in shared_connection.error(query).message_primary


def test_a_folder_named_metadata_is_no_table_format(shared_connection, tmp_path):
    write_parquet(tmp_path / "metadata/1.parquet", integers(v=[1]))
    assert Attached(shared_connection, tmp_path).rows() == [("1",)]
