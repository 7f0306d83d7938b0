"""Parallel workers share the rows of a file."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from client import wait_until
from plan_tree import foreign_scans, plan_nodes, prefer_parallel_plans, scan_kinds
from server_features import FORCE_PARALLEL
from twins import Twins

ROWS = 6000
COLUMNS = {"id": "int", "kind": "int", "note": "text"}
# md5() of a bytea keeps the aggregate above the scan.
DIGEST = "SELECT count(*), sum(id), max(md5(note::bytea)) FROM {t} WHERE kind < 5"


def write_notes(path, first=0):
    path.write_text("id,kind,note\n" + "".join(
        f'{i},{i % 7},"top\n{i},1,bottom"\n' for i in range(first, first + ROWS)))
    return path


def make_twins(client, path):
    client.configure(chunk_size=2048)
    prefer_parallel_plans(client)
    client.run("""
        CREATE FUNCTION pass_gate() RETURNS int PARALLEL SAFE LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN 0; END'""")
    return Twins(client, write_notes(path), COLUMNS, header="true")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "notes.csv"


@pytest.fixture
def twins(connection, path):
    return make_twins(connection, path)


def check(twins, query):
    """Asserts the same rows, cold and warm, from a plan with a parallel scan."""
    twins.reset()
    for _ in range(2):
        assert "share" in scan_kinds(twins.client, query.replace("{t}", twins.raw))
        twins.check(query, ordered=False)


def gated_query(twins):
    """Reads all rows. While the gate is closed, each process stops at a hundredth row."""
    return (f"SELECT count(*), min(id), max(id) FROM {twins.raw}"
            " WHERE CASE WHEN id % 100 = 0 THEN pass_gate() ELSE 0 END = 0")


@contextmanager
def closed_gate(keeper):
    keeper.run("SELECT pg_advisory_lock(1)")
    try:
        yield
    finally:
        keeper.run("SELECT pg_advisory_unlock(1)")


def wait_for_all_at_gate(keeper):
    """For the leader and its two workers."""
    wait_until(lambda: keeper.value("""
        SELECT count(*) FROM pg_stat_activity
        WHERE wait_event = 'advisory' AND datname = current_database()""") == 3)


def workers(client):
    return [pid for pid, in client.rows("""
        SELECT pid FROM pg_stat_activity
        WHERE backend_type = 'parallel worker' AND datname = current_database()""")]


@pytest.mark.parametrize("setting", [
    "raw_fdw.chunk_size = 1", "raw_fdw.chunk_size = 61", "raw_fdw.chunk_size = '4MB'",
    "raw_fdw.enable_cache = off", "raw_fdw.enable_pushdown = off", "max_parallel_workers = 0",
    "parallel_leader_participation = off", f"{FORCE_PARALLEL} = on"])
def test_same_rows(twins, setting):
    twins.client.run(f"SET {setting}")
    check(twins, DIGEST)


def test_without_preloading(start_connection, path):
    twins = make_twins(start_connection(preload=False), path)
    twins.client.run("SET parallel_leader_participation = off")
    check(twins, DIGEST)
    assert twins.scan(DIGEST)["Chunks From Cache"] > 0


@pytest.mark.parametrize("content", ["", "id\n", "id\n1", "\ufeffid\n1\n2\n"])
def test_tiny_file(connection, path, content):
    path.write_text(content)
    twins = Twins(connection, path, {"id": "int"}, header="true")
    prefer_parallel_plans(connection)
    check(twins, "SELECT max(md5(id::text::bytea)), count(*) FROM {t} "
                 "WHERE md5(id::text::bytea) <> ''")


@pytest.mark.parametrize("query", [
    "SELECT id, md5(note::bytea) FROM {t} WHERE md5(note::bytea) < '1'",
    "SELECT count(*), max(b.note) FROM {t} a JOIN {t} b ON a.id = b.id + 1 WHERE a.kind = 1",
    "SELECT 1 FROM {t} WHERE md5(note::bytea) < '8' LIMIT 1500",
    "SELECT max(md5(note::bytea)) FROM {t} WHERE id < (SELECT 900) AND kind = ANY ('{1,2}')"
    " AND id * 2 > kind + 7 AND note NOT LIKE '%11,1%'",
    "SELECT max(md5(t::text)) FROM {t} t",
    "SELECT max(md5(note::bytea)) FROM (TABLE {t} UNION ALL TABLE {t}) s",
    "SELECT id FROM {t} ORDER BY note::bytea LIMIT 5"])
@pytest.mark.parametrize("leader", ["on", "off"])
def test_plans_above_the_scan(twins, query, leader):
    twins.client.run(f"SET parallel_leader_participation = {leader}; SET cpu_tuple_cost = 10")
    check(twins, query)


def test_hash_join_is_shared(twins):
    query = f"SELECT count(*) FROM {twins.raw} a JOIN {twins.raw} b USING (id)"
    twins.client.run("SET work_mem = 64; SET enable_mergejoin = off")
    assert any(node["Node Type"] == "Hash Join" and node["Parallel Aware"]
               for node in plan_nodes(twins.client, query))
    assert twins.client.value(query) == ROWS


@pytest.mark.parametrize("inner", [
    DIGEST, "SELECT 1 FROM {t} WHERE md5(note::bytea) < '8' LIMIT 700"])
def test_rescanned_gather(twins, inner):
    twins.client.run("SET enable_material = off; SET raw_fdw.enable_joins = off")
    query = f"SELECT * FROM (VALUES (1), (2), (3)) v LEFT JOIN ({inner}) s ON true"
    check(twins, query)
    assert [node["Actual Loops"] for node in plan_nodes(
        twins.client, query.format(t=twins.raw), True) if node["Node Type"] == "Gather"] == [3]


def test_forced_parallel_mode_keeps_whole_scans_in_the_leader(twins):
    twins.client.run(f"SET {FORCE_PARALLEL} = on")
    twins.check("SELECT kind, sum(id) FROM {t} GROUP BY 1 ORDER BY 1")
    twins.check("SELECT id FROM {t} ORDER BY id DESC LIMIT 3")


def test_parallel_plan_fetched_in_steps(twins):
    """A function's loop runs a cached parallel plan through a cursor, so without workers."""
    query = f"SELECT id FROM {twins.raw} WHERE md5(note::bytea) <> ''"
    client = twins.client
    client.run(f"""
        CREATE FUNCTION total() RETURNS bigint LANGUAGE plpgsql AS $$
        DECLARE r record; total bigint = 0;
        BEGIN FOR r IN EXECUTE 'EXECUTE p' LOOP total = total + r.id; END LOOP; RETURN total;
        END $$; PREPARE p AS {query}""")
    assert scan_kinds(client, "EXECUTE p") == {"share"}
    assert client.value("SELECT total()") == sum(range(ROWS))
    client.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
    assert [len(client.rows(f"FETCH {n} FROM c")) for n in (1, 9, "ALL")] == [1, 9, ROWS - 10]
    client.run("COMMIT")


def test_workers_share_rows_and_report_counters(twins, other_connection):
    for _ in range(2):
        with ThreadPoolExecutor(1) as pool, closed_gate(other_connection):
            scans = pool.submit(foreign_scans, twins.client, gated_query(twins), analyze=True)
            wait_for_all_at_gate(other_connection)
        [scan] = scans.result()
        assert len(scan["Workers"]) == 2
        assert all(0 < worker["Actual Rows"] < ROWS for worker in scan["Workers"])
        assert scan["Rows Examined"] == ROWS
        assert scan["Chunks"] == twins.scan("TABLE {t} OFFSET 0")["Chunks"]
        assert scan["Threads"] == 1


def test_error_in_a_worker_names_the_line(twins, path):
    path.write_text(path.read_text().replace("\n5000,2,", "\n5000,two,"))
    twins.client.run("SET parallel_leader_participation = off")
    for _ in range(2):
        error = twins.client.error(DIGEST.format(t=twins.raw))
        assert error.sqlstate == "22P02"
        assert "line 10002" in error.context and "parallel worker" in error.context


def test_one_thread_in_each_process(twins, other_connection):
    twins.client.configure(enable_cache="off")
    with ThreadPoolExecutor(1) as pool, closed_gate(other_connection):
        pool.submit(twins.client.run, gated_query(twins))
        wait_for_all_at_gate(other_connection)
        pids = [twins.client.info.backend_pid, *workers(other_connection)]
        threads = [len(os.listdir(f"/proc/{pid}/task")) for pid in pids]
    assert threads == [1, 1, 1]


@pytest.mark.parametrize("cache", ["on", "off"])
@pytest.mark.parametrize("in_place", [False, True])
def test_changed_file_gives_one_version(twins, path, other_connection, cache, in_place):
    twins.client.configure(enable_cache=cache)
    with ThreadPoolExecutor(1) as pool, closed_gate(other_connection):
        outcome = pool.submit(twins.client.outcome, gated_query(twins))
        wait_until(lambda: workers(other_connection))
        write_notes(path if in_place else path.with_name("new"), first=1).rename(path)
    assert outcome.result() in ("40001", [(str(ROWS), "0", str(ROWS - 1))])


def test_cancel_leaks_nothing(twins, other_connection):
    client = twins.client
    descriptors = f"/proc/{client.info.backend_pid}/fd"
    twins.check(DIGEST)
    with closed_gate(other_connection):
        for milliseconds in range(1, 40, 3):
            twins.reset()
            assert client.outcome(
                f"SET LOCAL statement_timeout = {milliseconds}; {gated_query(twins)}") == "57014"
    wait_until(lambda: not workers(other_connection))
    assert not [name for name in os.listdir(descriptors)
                if os.readlink(f"{descriptors}/{name}").endswith("notes.csv")]
    assert client.memory()["pins"] == 0
    twins.check(DIGEST)
