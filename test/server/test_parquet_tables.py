"""A Parquet table has what other tables have: attach, estimates, loading, workers and changes."""

import gzip
import os
import random
import subprocess

import pytest

from client import assert_memory_below
from installation import ROOT
from parquet_files import ParquetTwins, integers, load_heap, write_parquet
from parquet_kinds import Bytes, Text
from plan_tree import prefer_parallel_plans, scan_kinds
from private_server import CORES
from random_files import settle
from records import create
from texts import Attached, notices_of, write

ROWS = 140_000
GROUPS = "SELECT kind, count(*), sum(amount), max(id) FROM {t} GROUP BY 1 ORDER BY 1"


@pytest.mark.parametrize("name", ["t.parquet", "t.parq", "t.pq", "t.csv", "t"])
def test_the_first_bytes_tell_the_format(shared_connection, tmp_path, name):
    table = Attached(shared_connection, write_parquet(tmp_path / name, integers(v=[1, 2])))
    assert (table.options["format"], table.rows()) == ("parquet", [("1",), ("2",)])


def test_import_and_a_table_without_columns(connection, tmp_path):
    for name in ("a.parquet", "b.parq", "c.pq"):
        write_parquet(tmp_path / name, integers(**{name[0]: [ord(name[0])]}))
    write(tmp_path / "d.csv", "d\n100\n")
    connection.run(f"""
        IMPORT FOREIGN SCHEMA files FROM SERVER raw_files INTO public
        OPTIONS (directory '{tmp_path}');
        CREATE FOREIGN TABLE e () SERVER raw_files OPTIONS (filename '{tmp_path}/a.parquet')""")
    assert connection.rows("SELECT a.a, b.b, c.c, d.d, e.a FROM a, b, c, d, e") == [
        (97, 98, 99, 100, 97)]


def test_rawsql(build, tmp_path):
    path = write_parquet(tmp_path / "fruit.parquet", integers(weight=[2, 5]))
    assert subprocess.check_output(
        [ROOT / "scripts/rawsql", path, "-XAtc", "SELECT sum(weight) FROM fruit"]) == b"7\n"


@pytest.mark.parametrize("option, value", [
    ("append_only", "true"), ("compression", "gzip"), ("encoding", "latin1"), ("delimiter", ";"),
    ("program", "true")])
def test_options_that_do_not_apply(shared_connection, option, value):
    source = "" if option == "program" else "filename '/t.parquet', "
    error = shared_connection.error(f"""CREATE FOREIGN TABLE refused (v int) SERVER raw_files
                                        OPTIONS ({source}format 'parquet', {option} '{value}')""")
    assert option in error.message_primary


def test_a_file_that_is_compressed_as_a_whole(shared_connection, tmp_path):
    plain = write_parquet(tmp_path / "t.parquet", integers(v=[1]))
    path = write(tmp_path / "t.parquet.gz", gzip.compress(plain.read_bytes()))
    create(shared_connection, "t", path, "v int", "parquet")
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{path}', 'refused')"):
        error = shared_connection.error(query)
        assert "compress" in f"{error.message_primary} {error.message_detail} {error.message_hint}"


def test_bad_rows(shared_connection, tmp_path):
    client = shared_connection
    columns = integers(id=range(1, 7), n=[1, 70_000, 3, 4, 5, 6]) | {
        "day": (Text(), ["2026-01-01"] * 4 + ["soon", None])}
    path = write_parquet(tmp_path / "t.parquet", columns, row_group_size=2)
    declared = "id int, n smallint, day date"
    create(client, "t", path, declared, "parquet", on_error="ignore")
    assert "2 rows" in notices_of(client, "SELECT count(*) FROM t")
    assert client.rows("SELECT id FROM t") == [(1,), (3,), (4,), (6,)]
    assert client.value("SELECT count(*) FROM t") == 4
    rejects = client.rows("SELECT filename, line, column_name, raw_text FROM raw_fdw.rejects('t')")
    assert rejects == [(str(path), 2, "n", "70000"), (str(path), 5, "day", "soon")]
    create(client, "t", path, declared, "parquet", on_error="set_null")
    assert client.rows("SELECT count(*), count(n), count(day) FROM t") == [(6, 5, 4)]
    assert client.rows("SELECT id FROM t WHERE n IS NULL") == [(2,)]
    create(client, "t", path, declared, "parquet", on_error="ignore", reject_limit=1)
    assert client.outcome("TABLE t") == "22P02"


def test_a_changed_file_is_read_afresh(shared_connection, tmp_path):
    client, path = shared_connection, tmp_path / "t.parquet"
    plain = {"compression": "none", "use_dictionary": False}
    settle(write_parquet(path, integers(k=[1, 5, 9], v=[1, 2, 3]), **plain))
    create(client, "t", path, "k bigint, v int", "parquet")
    client.run("SELECT sum(v) FROM t; SELECT raw_fdw.tune('t', '{k}')")
    assert client.scan("SELECT sum(v * k) FROM t")["Chunks From File"] == 0

    # The footer, the size and the time of modification all stay the same.
    before = path.stat()
    for middle in (6, 7):
        write_parquet(path, integers(k=[1, middle, 9], v=[3, 1, 2]), **plain)
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert path.stat().st_size == before.st_size
        assert client.rows(f"SELECT v FROM t WHERE k = {middle}") == [(1,)]
    settle(path)
    assert client.rows("TABLE t") == [(1, 3), (7, 1), (9, 2)]

    write_parquet(tmp_path / "new", integers(v=[8], extra=[0], k=[70]), "duckdb").rename(path)
    assert client.rows("SELECT * FROM t WHERE k > 9") == [(70, 8)]


def test_load_into_follows_the_file(connection, tmp_path):
    path = tmp_path / "t.parquet"
    write_parquet(path, integers(v=range(500)), row_group_size=99)
    table = Attached(connection, path, load_into="kept")
    connection.run("SELECT raw_fdw.tune(%s)", table.name)
    assert connection.rows("SELECT v FROM kept ORDER BY v") == [(n,) for n in range(500)]
    write_parquet(path, integers(v=range(1, 700)), row_group_size=99)
    connection.run("SELECT raw_fdw.tune(%s)", table.name)
    assert connection.rows("SELECT v FROM kept ORDER BY v") == [(n,) for n in range(1, 700)]


@pytest.fixture(scope="module")
def large(module_connection, tmp_path_factory):
    """The path of a settled file with one row group, and its heap table."""
    rng = random.Random(1)
    columns = integers(id=range(ROWS), amount=rng.choices(range(1000), k=ROWS)) | {
        "kind": (Text(), rng.choices(["a", "b", "c", None], k=ROWS))}
    path = write_parquet(tmp_path_factory.mktemp("large") / "t.parquet", columns)
    heap = load_heap(module_connection, columns)
    settle(path)
    return path, heap


def test_threads_share_one_row_group(shared_connection, large):
    twins = ParquetTwins(shared_connection, *large)
    scan = twins.scan(GROUPS)
    assert scan["Chunks"] == 3 and scan["Threads"] >= min(CORES, 2)
    assert scan["File Bytes Read"] < 3 * large[0].stat().st_size
    twins.check(GROUPS)
    twins.check("SELECT * FROM {t} WHERE id % 1000 = 535")


def test_parallel_workers(shared_connection, large):
    twins = ParquetTwins(shared_connection, *large)
    shared_connection.configure(chunk_size="64kB")
    prefer_parallel_plans(shared_connection)
    # md5() of a bytea keeps the aggregate above the scan.
    query = "SELECT count(*), sum(id), max(md5(kind::bytea)) FROM {t} WHERE amount < 500"
    for _ in range(2):
        assert "share" in scan_kinds(shared_connection, query.replace("{t}", twins.raw))
        twins.check(query)


def test_estimates(shared_connection, large):
    twins = ParquetTwins(shared_connection, *large)
    shared_connection.configure(chunk_size=400)  # A table of few blocks would be scanned.
    truth = shared_connection.value(f"SELECT sum(amount) FROM {twins.heap}")
    estimate = f"""SELECT low, high, fraction_read FROM raw_fdw.estimate(
                       'SELECT sum(amount) FROM {twins.raw}', %s, 0.999, seed => 1)"""
    [(low, high, fraction)] = shared_connection.rows(estimate, 0.05)
    assert low < truth < high and fraction < 1
    assert shared_connection.rows(estimate, 0) == [(truth, truth, 1)]


def test_a_file_that_changes_under_a_scan(connection, large, tmp_path):
    path = write(tmp_path / "t.parquet", large[0].read_bytes())
    create(connection, "t", path, "id int", "parquet")
    connection.configure(chunk_size="8kB")
    connection.run("BEGIN; DECLARE c CURSOR FOR TABLE t; FETCH c")
    write_parquet(path, integers(id=range(9)))
    assert connection.outcome("MOVE ALL IN c") == "40001"


@pytest.fixture(scope="module")
def inflating(tmp_path_factory):
    """A small file whose one row group has 200 MB of text."""
    return write_parquet(tmp_path_factory.mktemp("inflating") / "t.parquet",
                         {"note": (Text(), ["a" * 2000, "b" * 2000] * 50_000)},
                         use_dictionary=False, compression="zstd", write_batch_size=100)


def test_a_huge_row_group_takes_bounded_memory(connection, inflating):
    create(connection, "t", inflating, "note text", "parquet")
    connection.configure(enable_cache=False, max_threads=2)
    connection.run("SET jit = off")
    assert connection.value("SELECT count(*) FROM t WHERE note LIKE '%b'") == 50_000
    assert_memory_below(connection.process("VmHWM"), 120 * 1024)


def test_a_cancel_is_prompt(connection, inflating, tmp_path):
    for number in range(1000):
        (tmp_path / f"{number}.parquet").symlink_to(inflating)
    create(connection, "t", tmp_path, "note text", "parquet")
    before = connection.cpu_seconds()
    assert connection.outcome("""SET LOCAL statement_timeout = 200;
                                 SELECT count(*) FROM t WHERE note LIKE '%b'""") == "57014"
    assert connection.cpu_seconds() - before < 5
    assert connection.memory()["pins"] == connection.memory()["busy_threads"] == 0


def test_large_values_of_a_dictionary_get_small_chunks(shared_connection, tmp_path):
    """The footer gives only the size of the dictionary and of the indices."""
    blobs = {"blob": (Bytes(), [b"a" * 8000, b"b" * 8000] * 1000)}
    table = Attached(shared_connection, write_parquet(tmp_path / "t.parquet", blobs, "duckdb"))
    query = f"SELECT sum(length(blob)) FROM {table.name}"
    assert shared_connection.value(query) == 16_000_000
    assert shared_connection.scan(query)["Chunks"] >= 4
