"""The background worker and its indexes."""

import itertools
import os
import shutil
from contextlib import closing

import pytest

from background import PATIENCE, all_cores_busy, assume_idle_cores, processes, see_a_whole_visit
from client import connect, wait_until
from conftest import fresh_database, quiet_server
from index_methods import METHODS
from random_files import settle
from readings import (READINGS_COLUMNS, READINGS_ROWS, ask, check, points, readings_twins,
                      tags, write_readings)

# Queries then ask for indexes, but do no work on them.
SETTINGS = {"raw_fdw.background": "on", "raw_fdw.index_budget": "0", "raw_fdw.native_size": "0"}


@pytest.fixture(scope="module")
def working_server(build):
    with quiet_server(SETTINGS) as shared:
        yield shared
        assert shared.crashes() == []


@pytest.fixture
def client(working_server):
    with fresh_database(working_server) as fresh:
        yield fresh
        fresh.run("ALTER SYSTEM RESET ALL")
        fresh.run("SELECT pg_reload_conf()")


@pytest.fixture(scope="module")
def fewer_readings(tmp_path_factory):
    path = write_readings(tmp_path_factory.mktemp("fewer") / "fewer.csv", READINGS_ROWS // 4)
    settle(path)
    return path


def reload(client, **settings):
    for name, value in settings.items():
        client.run(f"ALTER SYSTEM SET raw_fdw.{name} = {value}")
    client.run("SELECT pg_reload_conf()")
    client.run("LOAD 'raw_fdw'")
    wait_until(lambda: all(client.value(f"SHOW raw_fdw.{name}") == value
                           for name, value in settings.items()))


def activity(client, job, outcome="done"):
    """The columns, in the order in which the worker left them."""
    return [column for column, in client.rows(
        "SELECT column_name FROM raw_fdw.activity WHERE job = %s AND outcome = %s", job, outcome)]


def wait_for_index(client, column="key"):
    wait_until(lambda: column in activity(client, "index"), PATIENCE)


@pytest.mark.parametrize("method", METHODS)
def test_an_index_converges_between_queries(client, readings, method):
    client.configure(chunk_size="300kB")  # The worker must keep to the chunks that it finds.
    twins = readings_twins(client, readings, index_method=method)
    conditions = points()
    ask(twins, conditions, 1)
    wait_for_index(client)
    [scan] = ask(twins, conditions, 1)
    assert (scan["Chunks From Index"], scan["Index Entries Moved"]) == (scan["Chunks"], 0)
    check(twins, conditions, 5)


def test_it_guesses_after_the_actual_indexes_and_then_rests(client, readings):
    twins = readings_twins(client, readings)
    twins.check("SELECT count(*) FROM {t} WHERE kind < 5")
    ask(twins, tags(), 1)
    untested = set(READINGS_COLUMNS) - {"tag", "kind", "alarm"}
    wait_until(lambda: set(activity(client, "guess")) == untested, PATIENCE)
    assert client.value("SELECT job FROM raw_fdw.activity LIMIT 1") == "index"
    wait_until(lambda: processes(client) == ["raw_fdw launcher"], PATIENCE)
    assert {index["column_name"] for index in twins.state("indexes")} == untested | {"tag"}
    assert client.memory()["pins"] == 0
    assert twins.scan("SELECT id FROM {t} WHERE key = 300")["Access Path"] == "index"


def test_a_guess_leaves_half_of_the_arena_and_gives_way(start_connection, readings):
    client = start_connection({**SETTINGS, "raw_fdw.cache_size": "12MB"})
    twins = readings_twins(client, readings)
    client.run(f"ALTER FOREIGN TABLE {twins.raw} ALTER note OPTIONS (index_method 'none'), "
               "ALTER tag OPTIONS (index_method 'none')")
    ask(twins, points(), 1)
    wait_until(lambda: activity(client, "guess") and "raw_fdw worker" not in processes(client),
               PATIENCE)
    memory = client.memory()
    assert memory["evictions"] == 0 and memory["used_bytes"] <= memory["total_bytes"] / 2
    reload(client, background="off")
    for other in (readings_twins(client, readings), readings_twins(client, readings)):
        other.check("SELECT max(note COLLATE \"C\") FROM {t}")
    assert [index["column_name"] for index in twins.state("indexes")] == ["key"]


@pytest.mark.parametrize("strategy, first", [("w1", "key"), ("w2", "level"), ("w3", "level")])
def test_the_strategy_decides_which_comes_first(client, readings, fewer_readings, strategy, first):
    """One index is larger, and the other is asked for more often."""
    reload(client, background="off", refinement_strategy=strategy)
    ask(readings_twins(client, readings), points(), 1)
    ask(readings_twins(client, fewer_readings), itertools.repeat("level = 77"), 20)
    reload(client, background="on")
    wait_for_index(client, "key")
    wait_for_index(client, "level")
    assert client.value("SELECT column_name FROM raw_fdw.activity "
                        "ORDER BY started LIMIT 1") == first


def test_it_stands_down_under_full_load(start_connection, readings, tmp_path):
    """Here the worker measures the machine. Only load_into goes on without an idle core."""
    with all_cores_busy():
        client = start_connection({**SETTINGS, "raw_fdw.debug_idle_cores": "-1"})
        twins = readings_twins(client, readings)
        ask(twins, points(), 1)
        see_a_whole_visit(client, tmp_path)
        assert twins.state("indexes") == []
    assume_idle_cores(client)
    wait_for_index(client)


def test_it_starts_on_first_use_and_again_when_ended(start_connection, readings):
    client = start_connection(SETTINGS, preload=False)
    client.run("LOAD 'raw_fdw'")
    assert processes(client) == []
    twins = readings_twins(client, readings)
    for _ in range(2):
        client.run("SELECT raw_fdw.reset(%s)", twins.raw)
        ask(twins, points(), 1)
        wait_until(lambda: any(index["phase"] == "converged" for index in twins.state("indexes")),
                   PATIENCE)
        # A worker that ends meanwhile starts another launcher.
        wait_until(lambda: not client.rows(
            "SELECT pg_terminate_backend(pid, 20000) FROM pg_stat_activity "
            "WHERE backend_type LIKE 'raw_fdw%'"), PATIENCE)
    assert client.memory()["pins"] == 0
    assert client.server.crashes() == []


def test_it_waits_for_a_fresh_file(client, readings, tmp_path):
    path = shutil.copy(readings, tmp_path)
    twins = readings_twins(client, path)
    os.utime(path)
    ask(twins, points(), 1)
    wait_for_index(client)
    first = client.value("SELECT min(finished) FROM raw_fdw.activity WHERE outcome = 'done'")
    assert first.timestamp() > os.stat(path).st_ctime + 1
    check(twins, points(), 3)


def test_it_passes_over_a_locked_table(client, readings, fewer_readings):
    locked, free = readings_twins(client, readings), readings_twins(client, fewer_readings)
    reload(client, background="off")
    ask(locked, points(), 1)
    ask(free, itertools.repeat("level = 77"), 1)
    with closing(connect(client.server, client.info.dbname)) as other:
        other.run(f"BEGIN; ALTER FOREIGN TABLE {locked.raw} OWNER TO postgres")
        reload(client, background="on")
        # Guesses come only after each index that a query has asked for has had its turn.
        wait_until(lambda: activity(client, "guess"), PATIENCE)
        assert client.rows("SELECT DISTINCT relid::text FROM raw_fdw.activity") == [(free.raw,)]
        assert client.rows("SELECT FROM pg_locks WHERE NOT granted") == []
    wait_for_index(client)
    check(locked, points(), 3)


def test_it_backs_off_from_a_job_that_fails(client, readings, tmp_path):
    (tmp_path / "here").mkdir()
    path = tmp_path / "here" / readings.name
    settle(shutil.copy(readings, path))
    twins = readings_twins(client, path)
    reload(client, background="off")
    ask(twins, points(), 1)
    (tmp_path / "here").rename(tmp_path / "away")
    reload(client, background="on")
    wait_until(lambda: len(activity(client, "index", "failed")) >= 2, PATIENCE)
    (tmp_path / "away").rename(tmp_path / "here")
    (first, detail), (second, _) = client.rows(
        "SELECT finished, detail FROM raw_fdw.activity LIMIT 2")
    assert "could not open file" in detail and (second - first).total_seconds() > 0.99
    wait_for_index(client)


@pytest.mark.slow
def test_it_gives_way_to_ddl_and_to_dropping_the_database(working_server, readings):
    with closing(connect(working_server)) as admin:
        admin.run("CREATE DATABASE doomed")
        with closing(connect(working_server, "doomed")) as client:
            client.run("CREATE EXTENSION raw_fdw")
            columns = ", ".join(f"{name} {kind}" for name, kind in READINGS_COLUMNS.items())
            for number in range(30):
                client.create_raw(f"t{number}", readings, columns)
                client.run(f"SELECT id FROM t{number} WHERE key = 3")
            wait_until(lambda: "raw_fdw worker" in processes(client), PATIENCE)
            for number in range(10):
                client.run(f"DROP FOREIGN TABLE t{number}")
            for number in range(10):  # The worker may have finished the others by now.
                client.create_raw(f"t{number}", readings, columns)
                client.run(f"SELECT id FROM t{number} WHERE key = 3")
            wait_until(lambda: "raw_fdw worker" in processes(client), PATIENCE)
        # Without FORCE, this fails after five seconds if a process stays connected.
        admin.run("DROP DATABASE doomed")
        wait_until(lambda: processes(admin) == ["raw_fdw launcher"])


def test_the_views_show_only_what_the_user_may_select(client, readings):
    client.configure(chunk_size="1MB")
    twins = readings_twins(client, readings)
    ask(twins, points(), 1)
    wait_for_index(client)
    client.run(f"BEGIN; DECLARE c CURSOR FOR SELECT id FROM {twins.raw}; "
               f"MOVE {READINGS_ROWS // 2} IN c")
    scans = "SELECT pid, bytes_done::float8 / bytes_total FROM raw_fdw.progress WHERE job = 'scan'"
    [(pid, share)] = client.rows(scans)
    assert pid == client.info.backend_pid and 0.3 < share < 0.6
    client.run("CREATE ROLE onlooker; SET LOCAL ROLE onlooker")
    assert client.rows(scans) == client.rows("SELECT FROM raw_fdw.activity") == []
    client.run("ROLLBACK")
    assert client.rows(scans) == []
