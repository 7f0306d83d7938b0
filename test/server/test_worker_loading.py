"""The worker fills the native tables."""

import shutil
from contextlib import closing

import pytest

from background import PATIENCE, assume_idle_cores, jobs, processes, see_a_whole_visit
from client import connect, wait_until
from native import loaded_columns, reload, restarted, stored_rows, without_arena
from random_files import settle
from readings import READINGS_COLUMNS, ask, points, readings_twins

SETTINGS = {"raw_fdw.background": "on", "raw_fdw.enable_index": "off",
            "raw_fdw.native_size": "1GB", "raw_fdw.chunk_size": "1MB"}
SUM = "SELECT sum(size), min(note) FROM {t} WHERE level > 40"


@pytest.fixture
def client(start_connection):
    return start_connection(SETTINGS)


def wait_until_loaded(twins, columns):
    wait_until(lambda: loaded_columns(twins) == set(columns), PATIENCE)


def test_it_loads_rests_and_collects(client, readings, tmp_path):
    path = shutil.copy(readings, tmp_path)
    twins = readings_twins(client, path)
    twins.check(SUM)
    wait_until_loaded(twins, ["size", "note", "level"])
    wait_until(lambda: jobs(client, "load") == ["level, size, note"])
    with restarted(twins) as client:
        assert twins.scan(SUM)["File Bytes Read"] == 0
        twins.check(SUM)
        see_a_whole_visit(client, tmp_path)
        wait_until(lambda: processes(client) == ["raw_fdw launcher"])
        assert client.rows("SELECT DISTINCT relid::text FROM raw_fdw.activity") == [("witness",)]

        with open(path, "a") as file:
            file.write("1,2,three,4,false,5,6,seven\n")
        twins.scan("SELECT max(kind + 1) FROM {t}")
        wait_until_loaded(twins, ["size", "note", "level", "kind"])

        client.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS (comment '#')")
        twins.scan("SELECT max(kind + 1) FROM {t}")
        wait_until_loaded(twins, ["kind"])
        [kind] = twins.state("columns", "kind")
        assert twins.state("tables")[0]["native_bytes"] == kind["native_bytes"]
        assert len(jobs(client, "collect")) == 1

        reload(client, "raw_fdw.native_size", "0")
        wait_until(lambda: stored_rows(client) == 0, PATIENCE)


def test_a_busy_server_converges_and_text_is_promoted_later(start_connection, readings):
    client = start_connection({**SETTINGS, "raw_fdw.debug_idle_cores": "0"})
    twins = readings_twins(client, readings)
    shown = "SELECT id, size, note FROM {t} WHERE key = 300"

    def text_chunks():
        return {column["column_name"]: column["native_text_chunks"]
                for column in twins.state("columns") if column["native_text_chunks"]}

    twins.check(shown)
    wait_until_loaded(twins, ["id", "key", "size", "note"])
    assert set(text_chunks()) == {"id", "size", "note"}
    without_arena(twins)
    assert twins.scan("SELECT id, size, note FROM {t}")["File Bytes Read"] == 0
    twins.check("SELECT id, size, note FROM {t}")
    twins.check("SELECT sum(size) FROM {t} WHERE size > 5")
    wait_until(lambda: set(text_chunks()) == {"id", "note"}, PATIENCE)
    without_arena(twins)
    twins.check(shown)
    assume_idle_cores(client)
    wait_until(lambda: not text_chunks(), PATIENCE)
    without_arena(twins)
    twins.check("SELECT id, size, note FROM {t}")


@pytest.mark.slow
def test_a_kill_during_a_load(client, readings):
    twins = readings_twins(client, readings)
    columns = ", ".join(map(" ".join, READINGS_COLUMNS.items()))
    query = "SELECT sum(hashtext(t::text)) FROM {} t"
    expected = client.value(query.format(twins.heap))
    for number in range(6):
        client.create_raw(f"t{number}", readings, columns)
    client.run("; ".join(f"SELECT count(t) FROM t{number} t" for number in range(6)))
    wait_until(lambda: client.rows("SELECT FROM raw_fdw.progress WHERE job = 'load'")
               or jobs(client, "load"), PATIENCE)
    client.server.crash_and_restart()
    with closing(connect(client.server)) as client:
        assert [client.value(query.format(f"t{number}")) for number in range(6)] == [expected] * 6
        wait_until(lambda: len(jobs(client, "load")) == 6, PATIENCE)
        assert client.server.crashes() == []


def test_a_standby_writes_nothing_until_it_is_promoted(client, readings, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("n\n1\n")
    client.run("SELECT raw_fdw.attach(%s, options => '{\"load_into\": \"kept\"}')", str(path))
    twins = readings_twins(client, readings)
    client.run("SELECT raw_fdw.tune('log'); CREATE TABLE heap AS TABLE " + twins.heap)
    twins.heap = "heap"
    twins.check(SUM)
    twins.tune()
    with restarted(twins, as_standby=True, **{"raw_fdw.enable_index": "on"}) as standby:
        path.write_text("n\n1\n2\n")
        settle(path)
        assert twins.scan(SUM)["Chunks From Native"] == 0
        twins.check(SUM)
        standby.run("SELECT raw_fdw.tune('log'), raw_fdw.reset('log'), raw_fdw.load_plan('log')")
        assert standby.value("SELECT sum(native_bytes) FROM raw_fdw.tables") == 0
        # A standby does build indexes, and the worker guesses only when it has nothing to load.
        standby.configure(index_budget=0)
        ask(twins, points(), 1)
        wait_until(lambda: jobs(standby, "guess"), PATIENCE)
        assert standby.rows("SELECT FROM raw_fdw.activity WHERE job !~ 'index|guess'") == []
        standby.run("SELECT pg_promote()")
        wait_until(lambda: standby.rows("TABLE kept") == [(1,), (2,)], PATIENCE)
        assert "ERROR" not in standby.server.log_path.read_text()
