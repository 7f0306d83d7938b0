"""The native tables, filled by raw_fdw.tune. The worker's part is in test_worker_loading.py."""

import os
import random
import shutil
import subprocess
from contextlib import closing

import pytest

from client import connect
from conftest import quiet_server
from native import is_loaded, loaded_columns, reload, restarted, stored_rows, without_arena
from private_server import pg_program
from random_files import settle
from readings import READINGS_COLUMNS, READINGS_ROWS, readings_twins
from twins import Twins

SUM = "SELECT sum(size), min(note), count(*) FROM {t} WHERE level > 40"
SUM_COLUMNS = {"size", "note", "level"}


@pytest.fixture(scope="module")
def loading_server(build):
    settings = {"raw_fdw.chunk_size": "256kB", "raw_fdw.enable_index": "off"}
    with quiet_server(settings) as shared:
        yield shared
        assert shared.crashes() == []


@pytest.fixture
def client(loading_server):
    with closing(connect(loading_server)) as fresh:
        fresh.run("CREATE EXTENSION raw_fdw")
        yield fresh
    with closing(connect(loading_server)) as admin:
        admin.run("DROP EXTENSION raw_fdw CASCADE")
        admin.run("ALTER SYSTEM RESET ALL")
        admin.run("SELECT pg_reload_conf()")


def loaded_twins(client, path, query=SUM):
    twins = readings_twins(client, path)
    twins.check(query)
    twins.tune()
    return twins


def test_after_a_restart_no_byte_of_the_file_is_read(client, readings):
    twins = loaded_twins(client, readings)
    assert loaded_columns(twins) == SUM_COLUMNS
    with restarted(twins):
        assert set(twins.client.value("SELECT raw_fdw.map(%s)", twins.raw)[:64 * 9]) >= set("l.")
        scan = twins.scan(SUM)
        assert scan["Chunks From Native"] == scan["Chunks"] > 10
        assert scan["File Bytes Read"] == 0 < scan["Native Bytes Read"]
        assert twins.scan(SUM)["Chunks From Cache"] == scan["Chunks"]
        twins.check(SUM)


def test_zone_maps_and_the_directory_are_stored_too(client, readings):
    twins = loaded_twins(client, readings, "SELECT max(id + 1) FROM {t}")
    with restarted(twins):
        assert twins.scan("SELECT id FROM {t}", analyze=False)["Plan Rows"] == READINGS_ROWS
        for query in ("SELECT count(*), max(id) FROM {t}", "SELECT id FROM {t} WHERE id = 77"):
            scan = twins.scan(query)
            assert scan["Chunks From Native"] <= 1 and scan["File Bytes Read"] == 0
            twins.check(query)


def test_without_preloading(start_connection, readings):
    twins = loaded_twins(start_connection(preload=False), readings)
    with restarted(twins):
        assert twins.scan(SUM)["File Bytes Read"] == 0
        twins.check(SUM)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_arena_that_holds_nothing(start_connection, readings, threads):
    client = start_connection({"raw_fdw.cache_size": "200kB", "raw_fdw.chunk_size": "1MB",
                               "raw_fdw.native_size": "1GB"})
    client.configure(max_threads=threads)
    twins = loaded_twins(client, readings, "SELECT count(t) FROM {t} t")
    assert loaded_columns(twins) == set(READINGS_COLUMNS)
    for query in (SUM, "SELECT * FROM {t} WHERE size % 3 = 0",
                  "SELECT tag, note, count(*) FROM {t} WHERE key > 5 GROUP BY 1, 2",
                  "SELECT * FROM {t} ORDER BY level, id LIMIT 5"):
        twins.check(query, ordered=False)
        scan = twins.scan(query)
        assert scan["Chunks From Native"] > 0 == scan["File Bytes Read"]
    twins.check("SELECT * FROM {t} WHERE key = 300")
    assert client.memory()["pins"] == 0


def test_a_parallel_plan_and_an_index_read_them(client, readings):
    twins = loaded_twins(client, readings, "SELECT max(key + 1), max(id + 1) FROM {t}")
    with restarted(twins):
        twins.client.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;"
                         "SET min_parallel_table_scan_size = 0")
        query = "SELECT count(*) FROM {t} WHERE md5(id::text::bytea) > 'c'"
        assert "Gather" in str(twins.client.rows("EXPLAIN " + query.format(t=twins.raw)))
        scan = twins.scan(query)
        assert scan["Chunks From Native"] > 0 == scan["File Bytes Read"]
        twins.check(query)
        twins.client.configure(enable_index="on")
        twins.tune("key")
        assert twins.scan("SELECT id FROM {t} WHERE key = 300")["Access Path"] == "index"


def test_merge_read(client, tmp_path):
    """Such floats are far slower to parse than to read from the native tables."""
    draw = random.Random(1)
    path = tmp_path / "merge.csv"
    path.write_text("".join(f"{row},{draw.random():.30f}\n" for row in range(60_000)))
    settle(path)
    twins = Twins(client, path, {"id": "int", "slow": "real"})
    twins.check("SELECT max(slow * 2) FROM {t}")
    twins.tune()
    with restarted(twins):
        query = "SELECT max(slow * 2), sum(id + 1) FROM {t}"
        scan = twins.scan(query)
        assert scan["Chunks Merged"] == scan["Chunks From File"] == scan["Chunks"]
        twins.check(query)


@pytest.mark.parametrize("damage", [
    "UPDATE raw_fdw._native_pieces SET bytes = set_byte(bytes, 200, 255 - get_byte(bytes, 200))"
    " WHERE blob IN (SELECT blob FROM raw_fdw._native_items WHERE chunk = 3)",
    "DELETE FROM raw_fdw._native_pieces WHERE piece = 0"
    " AND blob IN (SELECT blob FROM raw_fdw._native_items WHERE chunk % 2 = 1)",
    "UPDATE raw_fdw._native_items SET label = set_byte(label, 14, 1) WHERE chunk = 2",
    "UPDATE raw_fdw._native_items SET label = set_byte(label, 0, 2)",
    "UPDATE raw_fdw._native_items SET bytes = bytes + 8",
    "UPDATE raw_fdw._native_items SET chunk = 1000 + chunk; UPDATE raw_fdw._native_items"
    " SET chunk = CASE WHEN chunk IN (1001, 1002) THEN 1003 - chunk ELSE chunk - 1000 END",
    "DELETE FROM raw_fdw._native_items WHERE \"column\" = -2",
    "TRUNCATE raw_fdw._native_pieces"])
def test_damage_is_a_miss_and_is_mended(client, readings, damage):
    twins = loaded_twins(client, readings)
    client.run(damage)
    client.run("VACUUM FULL raw_fdw._native_items, raw_fdw._native_pieces")
    without_arena(twins)
    assert twins.scan(SUM)["Chunks From File"] > 0
    twins.check(SUM)
    twins.tune()
    without_arena(twins)
    assert twins.scan(SUM)["File Bytes Read"] == 0
    twins.check(SUM)


def test_a_rollback_takes_them_back(client, readings):
    twins = readings_twins(client, readings)
    twins.check(SUM)
    client.run(f"BEGIN; SELECT raw_fdw.tune('{twins.raw}'); ROLLBACK")
    assert stored_rows(client) == 0
    client.run(f"BEGIN READ ONLY; SELECT raw_fdw.tune('{twins.raw}'); COMMIT")
    assert stored_rows(client) == 0
    twins.tune()
    assert loaded_columns(twins) == SUM_COLUMNS


def test_a_changed_file_or_table_is_a_miss_and_is_collected(client, readings, tmp_path):
    path = tmp_path / "copy.csv"
    settle(shutil.copy(readings, path))
    client.create_raw("t", path, ", ".join(map(" ".join, READINGS_COLUMNS.items())))
    query = "SELECT sum(id + 0) FROM t"
    before = client.value(query)
    client.run("SELECT raw_fdw.tune('t')")
    rows = stored_rows(client)
    times = os.stat(path)
    with open(path, "r+b") as file:
        first = int(file.read(1))
        file.seek(0)
        file.write(b"9")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert client.value(query) == before + 9 - first
    client.run("SELECT raw_fdw.tune('t')")
    assert stored_rows(client) == rows

    client.run("ALTER FOREIGN TABLE t ALTER id TYPE numeric(9, -1)")
    assert client.value("SELECT sum(native_bytes) FROM raw_fdw.columns") == 0
    client.run("SELECT raw_fdw.tune('t')")
    assert stored_rows(client) == 0


@pytest.mark.parametrize("statement", ["SELECT raw_fdw.reset('{}')", "DROP FOREIGN TABLE {}"])
def test_reset_and_drop_remove_them(client, readings, statement):
    kept = loaded_twins(client, readings)
    rows = stored_rows(client)
    client.run(statement.format(loaded_twins(client, readings).raw))
    assert stored_rows(client) == rows and loaded_columns(kept) == SUM_COLUMNS


def test_what_is_never_loaded(client, readings):
    twins = readings_twins(client, readings, cache="false")
    twins.check(SUM)
    twins.tune()
    client.create_raw("pg_temp.t", readings, ", ".join(map(" ".join, READINGS_COLUMNS.items())))
    client.run(SUM.format(t="pg_temp.t") + "; SELECT raw_fdw.tune('pg_temp.t')")
    assert stored_rows(client) == 0

    twins = loaded_twins(client, readings)
    reload(client, "raw_fdw.native_size", "0")
    twins.tune()
    assert stored_rows(client) == 0


def test_it_stops_when_the_disk_is_nearly_full(client, readings):
    reload(client, "max_wal_size", "1048576GB")
    loaded_twins(client, readings)
    assert "twice max_wal_size" in client.notices[-1] and stored_rows(client) == 0


def test_only_the_library_touches_them(client, readings):
    loaded_twins(client, readings)
    dump = subprocess.check_output([pg_program("pg_dump"), "-T", "heap_*"],
                                   env=client.server.env(), text=True)
    assert "CREATE FOREIGN TABLE" in dump and "_native" not in dump
    client.run("BEGIN; CREATE ROLE everywhere IN ROLE pg_read_all_data, pg_write_all_data;"
               "SET LOCAL ROLE everywhere")
    assert stored_rows(client) == 0
    assert client.outcome("INSERT INTO raw_fdw._native_pieces VALUES (1, 0, '')") == "42501"
    client.run("ROLLBACK")


class TestPlan:
    """On eight columns of equal size, as in Table 6.1 of Cheng's thesis."""

    ROWS = 50_000
    WORKLOAD = ["12", "1234", "345", "246", "13457", "1234567"]

    @pytest.fixture
    def twins(self, client, tmp_path):
        draw = random.Random(2)
        path = tmp_path / "eight.csv"
        path.write_text("".join(",".join(f"{draw.random():.20f}" for _ in range(8)) + "\n"
                                for _ in range(self.ROWS)))
        settle(path)
        reload(client, "raw_fdw.native_size", f"{self.ROWS * 4 * 7 // 2 // 1024}kB")
        return Twins(client, path, {f"a{n}": "real" for n in range(1, 9)})

    @staticmethod
    def ask(twins, columns, times=1):
        for _ in range(times):
            twins.scan(f"SELECT max({' + '.join('a' + n for n in columns)} + 1) FROM {{t}}")

    @staticmethod
    def chosen(twins):
        return {name for name, in twins.client.rows(
            "SELECT column_name FROM raw_fdw.load_plan(%s) WHERE chosen", twins.raw)}

    @pytest.mark.parametrize("threads", [1, 2])
    def test_it_covers_a_query_and_adds_a_frequent_column(self, client, twins, threads):
        # Over many chunks, a thread that loses its core cannot distort the measured times.
        client.configure(max_threads=threads, chunk_size="512kB")
        for columns in self.WORKLOAD:
            self.ask(twins, columns, 1 + (columns == "12"))
        # Measured times of parsing decide among the frequent ones.
        chosen = self.chosen(twins)
        assert {"a1", "a2"} <= chosen <= {"a1", "a2", "a3", "a4", "a5"}
        plan = client.rows("SELECT use, bytes, gain_ms FROM raw_fdw.load_plan(%s)", twins.raw)
        assert 4.5 < plan[0][0] <= 5 and 4 <= plan[0][1] / self.ROWS < 4.5 and plan[0][2] > 0
        assert plan[7] == (0, None, 0)
        twins.tune()
        assert loaded_columns(twins) >= {"a1", "a2"}

    def test_it_follows_the_workload_and_outlives_a_restart(self, twins):
        self.ask(twins, "123", 20)
        twins.tune()
        with restarted(twins):
            self.ask(twins, "678")
            twins.tune()
            assert self.chosen(twins) == loaded_columns(twins) == {"a1", "a2", "a3"}
            self.ask(twins, "678", 250)  # So many that no measured time can outweigh them.
            twins.tune()
            assert self.chosen(twins) == loaded_columns(twins) == {"a6", "a7", "a8"}
            assert not is_loaded(twins, "a1")

    def test_tables_share_the_budget(self, client, twins, tmp_path):
        other = Twins(client, tmp_path / "eight.csv", {f"a{n}": "real" for n in range(1, 9)})
        self.ask(twins, "123")
        twins.tune()
        self.ask(other, "456", 60)
        other.tune()
        assert (loaded_columns(twins), loaded_columns(other)) == (set(), {"a4", "a5", "a6"})
