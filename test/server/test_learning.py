"""What one scan learns spares the next some work, and is given back when it is of no more use."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from client import connect, wait_until
from random_files import LEDGER_ROWS, LEDGER_SQL

SUM = "SELECT sum(id) FROM ledger"
TOTAL = sum(range(LEDGER_ROWS))


@pytest.fixture
def client(connection, ledger):
    connection.create_raw("ledger", ledger, LEDGER_SQL)
    return connection


def assert_all_cached(scan):
    assert scan["Chunks From Cache"] == scan["Chunks"] > 1
    assert scan["File Bytes Read"] == 0


@pytest.mark.parametrize("preload", [True, False])
def test_the_next_connection_reads_from_the_cache(start_connection, ledger, preload):
    first = start_connection({"raw_fdw.cache_size": "16MB"}, preload=preload)
    first.create_raw("ledger", ledger, LEDGER_SQL)
    cold = first.scan(SUM)
    assert cold["Chunks From File"] == cold["Chunks"]
    assert cold["File Bytes Read"] >= ledger.stat().st_size
    first.close()
    with closing(connect(first.server)) as second:
        assert second.value("SELECT rows FROM raw_fdw.tables") == LEDGER_ROWS
        assert_all_cached(second.scan(SUM))
        assert second.value(SUM) == TOTAL


def test_two_cold_scans_keep_one_copy(client, other_connection):
    sizes = "SELECT chunks, rows, cached_bytes FROM raw_fdw.tables"
    for each in (client, other_connection):
        each.configure(chunk_size="64kB")
    client.run(SUM)
    alone = client.rows(sizes)
    with ThreadPoolExecutor(2) as pool:
        for _ in range(10):
            client.run("SELECT raw_fdw.reset('ledger')")
            sums = pool.map(lambda each: each.value(SUM), [client, other_connection])
            assert list(sums) == [TOTAL, TOTAL]
            assert client.rows(sizes) == alone
    assert_all_cached(client.scan(SUM))


def test_a_reset_does_not_disturb_a_running_scan(client, other_connection):
    client.configure(chunk_size="64kB")
    query = "SELECT id, note FROM ledger WHERE kind = 3"
    expected = client.rows(query)
    client.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
    head = client.rows("FETCH 5000 FROM c")
    other_connection.run("SELECT raw_fdw.reset('ledger')")
    other_connection.run("SELECT max(day), max(amount) FROM ledger")
    assert head + client.rows("FETCH ALL FROM c") == expected


def test_zone_maps_skip_chunks(client):
    client.configure(chunk_size="256kB")
    query = "SELECT id FROM ledger WHERE id BETWEEN 200000 AND 200001"
    assert client.scan(query)["Chunks Skipped"] == 0
    warm = client.scan(query)
    assert warm["Chunks Skipped"] >= warm["Chunks"] - 2 > 10
    assert warm["Rows Examined"] < LEDGER_ROWS / 10
    assert client.rows(query) == [(200000,), (200001,)]
    client.configure(enable_skipping=False)
    assert client.scan(query)["Chunks Skipped"] == 0


def test_a_few_rows_are_fetched_through_the_positional_map(client, ledger):
    client.run(SUM)
    scan = client.scan("SELECT note FROM ledger WHERE id = 123456")
    assert scan["Chunks Through Positional Map"] == 1
    assert scan["File Bytes Read"] < ledger.stat().st_size / 100
    assert client.value("SELECT note FROM ledger WHERE id = 234567") == (
        ledger.read_text().splitlines()[234567].split(",")[-1])


def test_only_needed_columns_are_converted(client):
    client.run("SELECT sum(amount) FROM ledger WHERE kind = 1")
    assert client.rows("SELECT column_name FROM raw_fdw.columns WHERE cached_bytes > 0") == [
        ("kind",), ("amount",)]


def test_a_scan_larger_than_the_arena_keeps_hits(start_connection, ledger):
    # Compressed, the column would fit after a few scans.
    client = start_connection({"raw_fdw.cache_size": "4MB", "raw_fdw.chunk_size": "128kB",
                               "raw_fdw.text_compression": "off"})
    client.create_raw("ledger", ledger, LEDGER_SQL)
    query = "SELECT max(note) FROM ledger"
    answer = client.value(query)
    for _ in range(4):
        scan = client.scan(query)
        assert scan["Chunks"] / 8 < scan["Chunks From Cache"] < scan["Chunks"]
    assert client.value(query) == answer

    # What is wanted now displaces it.
    for _ in range(4):
        assert client.value(SUM) == TOTAL
    assert_all_cached(client.scan(SUM))
    assert client.memory()["evictions"] > 0


def test_limit_reads_little(client, ledger):
    client.configure(chunk_size="256kB", max_threads=2)
    assert client.scan("TABLE ledger LIMIT 10")["File Bytes Read"] < ledger.stat().st_size / 5
    assert client.value("SELECT rows FROM raw_fdw.tables") is None
    assert client.value(SUM) == TOTAL


@pytest.mark.parametrize("statement", [
    "ALTER FOREIGN TABLE ledger OPTIONS (cache 'false')", "SET raw_fdw.enable_cache = off"])
def test_nothing_is_kept_without_the_cache(client, statement):
    client.run(statement)
    assert client.value(SUM) == TOTAL
    assert client.scan(SUM)["Chunks From Cache"] == 0
    assert client.rows("SELECT chunks, cached_bytes, map_bytes FROM raw_fdw.tables") == [(0, 0, 0)]


def test_the_planner_estimates_rows_from_the_file(client):
    assert client.scan("TABLE ledger", False)["Plan Rows"] == pytest.approx(LEDGER_ROWS, rel=0.1)
    client.run(SUM)
    assert client.scan("TABLE ledger", False)["Plan Rows"] == LEDGER_ROWS


def test_analyze_samples_all_of_the_file_in_order(client):
    client.run("ANALYZE ledger")
    assert client.value("SELECT reltuples FROM pg_class WHERE relname = 'ledger'") == LEDGER_ROWS
    [(correlation, median)] = client.rows(
        "SELECT correlation, (histogram_bounds::text::int[])[51] FROM pg_stats "
        "WHERE tablename = 'ledger' AND attname = 'id'")
    assert correlation == 1
    assert median == pytest.approx(LEDGER_ROWS / 2, rel=0.1)


@pytest.mark.parametrize("preload", [True, False])
def test_memory_is_released(start_connection, ledger, preload):
    admin = start_connection({"raw_fdw.cache_size": "16MB"}, preload=preload)
    admin.run("CREATE DATABASE doomed")
    admin.create_raw("t", ledger, LEDGER_SQL, cache=False)
    assert admin.memory()["kind"] == ("main" if preload else "none")
    admin.run("SELECT FROM t LIMIT 1")  # Only a scan creates the arena.
    empty = admin.memory()["used_bytes"]
    with closing(connect(admin.server, "doomed")) as client:
        client.run("CREATE EXTENSION raw_fdw")

        def learn():
            client.run("DROP SCHEMA IF EXISTS s CASCADE; CREATE SCHEMA s; SET search_path = s")
            client.create_raw("ledger", ledger, LEDGER_SQL)
            client.run(SUM)
            assert admin.memory()["used_bytes"] > empty + LEDGER_ROWS

        # Seen from another database, the view cannot do the releasing itself.
        for statement in ["SELECT raw_fdw.reset('ledger')", "DROP FOREIGN TABLE ledger",
                          "DROP SCHEMA s CASCADE", "ALTER FOREIGN TABLE ledger ALTER id TYPE int8",
                          "ALTER TABLE ledger DROP note",
                          "ALTER FOREIGN TABLE ledger OPTIONS (header 'true')",
                          "ALTER FOREIGN TABLE ledger ALTER id OPTIONS (\"null\" '0')"]:
            learn()
            client.run(statement)
            assert admin.memory()["used_bytes"] == empty, statement

        client.run("BEGIN")
        learn()
        client.run("ROLLBACK")
        assert client.memory()["used_bytes"] == empty
        learn()
    admin.run("DROP DATABASE doomed WITH (FORCE)")
    assert admin.memory()["used_bytes"] == empty


@pytest.mark.parametrize("preload", [True, False])
def test_memory_is_released_without_the_event_trigger(start_connection, ledger, preload):
    admin = start_connection({"raw_fdw.cache_size": "16MB"}, preload=preload)
    admin.run("CREATE DATABASE other")
    for end in (lambda client: client.run("DROP EXTENSION raw_fdw CASCADE"),
                lambda client: client.run("DISCARD TEMP"), lambda client: client.close()):
        with closing(connect(admin.server, "other")) as client:
            client.run("CREATE EXTENSION IF NOT EXISTS raw_fdw")
            client.create_raw("pg_temp.ledger", ledger, LEDGER_SQL)
            client.run(SUM)
            assert admin.memory()["files"] == 1
            end(client)
            wait_until(lambda: admin.memory()["files"] == 0)
    assert admin.server.crashes() == []


def test_a_rolled_back_change_leaves_no_trace(client):
    client.run("BEGIN; ALTER FOREIGN TABLE ledger OPTIONS (\"null\" '5')")
    assert client.value(SUM) == TOTAL - 5
    client.run("ROLLBACK")
    assert client.value(SUM) == TOTAL
