"""Grouping at any size: hash partitions, the server's memory budget, spilling, HAVING and LIMIT."""

import os
import time
from contextlib import closing
from pathlib import Path

import pytest

from client import connect, wait_until
from conftest import fresh_database, quiet_server
from plan_tree import plan_nodes
from private_server import CORES
from random_files import LEDGER_COLUMNS, LEDGER_ROWS, LEDGER_SQL
from test_resources import send
from twins import Twins

MANY_GROUPS = "SELECT note, count(*), sum(amount), min(day) FROM {t} GROUP BY note"


def ledger_twins(client, ledger):
    client.configure(chunk_size="128kB", index_budget=0, max_threads=2)
    client.run("SET jit = off")
    twins = Twins(client, ledger, LEDGER_COLUMNS)
    client.run(f"SELECT count(t) FROM {twins.raw} t")
    return twins


@pytest.fixture(scope="module")
def twins(server, ledger):
    with fresh_database(server) as client:
        yield ledger_twins(client, ledger)


@pytest.fixture(scope="module")
def frugal_server(build):
    """Its queries get no memory beyond work_mem."""
    with quiet_server({"raw_fdw.operator_memory": "0"}) as server:
        yield server
        assert server.crashes() == []


@pytest.fixture
def frugal(frugal_server, ledger):
    """A Client of that server, with the cached table `ledger`."""
    with fresh_database(frugal_server) as client:
        client.configure(chunk_size="128kB")
        client.create_raw("ledger", ledger, LEDGER_SQL)
        client.run("SET jit = off; SET enable_sort = off; SELECT count(ledger) FROM ledger")
        yield client


def test_many_groups_are_partitioned_and_finished_on_all_threads(twins):
    twins.check(MANY_GROUPS, ordered=False)
    scan = twins.scan(MANY_GROUPS)
    assert scan["Hash Partitions"] > 1 and scan["Finishing Threads"] == min(2, CORES)
    assert scan["Disk Usage"] == 0 and scan["Groups Left To PostgreSQL"] == LEDGER_ROWS

    scan = twins.scan("SELECT kind, count(*) FROM {t} GROUP BY kind")
    assert (scan["Hash Partitions"], scan["Finishing Threads"]) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize("query", [
    MANY_GROUPS,
    "SELECT id / 2, amount, max(note), stddev(kind) FROM {t} WHERE id < 60000 GROUP BY 1, 2",
    "SELECT kind, count(DISTINCT note), count(DISTINCT amount) FROM {t} GROUP BY kind",
    "SELECT count(*), sum(n), max(a) FROM (SELECT count(*) n, max(amount) a FROM"
    " (SELECT DISTINCT id / 2 AS half, amount FROM {t}) s GROUP BY half) g"])
def test_spilling(frugal, ledger, query):
    twins = ledger_twins(frugal, ledger)
    frugal.run("SET work_mem = '1MB'; SET hash_mem_multiplier = 1")
    twins.check(query, ordered=False)
    groupings = [node for node in plan_nodes(frugal, query.format(t=twins.raw), analyze=True)
                 if "Group Key" in node]
    assert groupings
    for node in groupings:
        # Each thread may be a megabyte over while it flushes its table.
        assert node["Disk Usage"] > 0 and 256 < node["Peak Memory Usage"] < 3 * 1024 + 256
    frugal.run("SET work_mem = '256MB'")
    assert twins.scan(query)["Disk Usage"] == 0


@pytest.fixture
def tight(start_connection, ledger):
    """A Client of a server whose operator memory is just enough for one MANY_GROUPS of `ledger`."""
    client = start_connection({"work_mem": "64kB", "raw_fdw.max_threads": "1", "jit": "off",
                               "enable_sort": "off"})
    client.create_raw("ledger", ledger, LEDGER_SQL)
    needed = client.scan(MANY_GROUPS.format(t="ledger"))["Peak Memory Usage"]
    client.run(f"ALTER SYSTEM SET raw_fdw.operator_memory = {needed * 11 // 10}")
    client.run("SELECT pg_reload_conf()")
    wait_until(lambda: client.value("SHOW raw_fdw.operator_memory") != "1GB")
    return client


def test_queries_share_the_operator_memory(tight):
    query = MANY_GROUPS.format(t="ledger WHERE id >= (SELECT 0)")
    first = tight
    assert first.error("SET raw_fdw.operator_memory = '1TB'").sqlstate == "55P02"

    def second_spills():
        return second.scan(query)["Disk Usage"] > 0

    def hold_memory():
        first.run(f"BEGIN; DECLARE c CURSOR FOR {query}; MOVE 1 IN c")
        assert second_spills()

    with closing(connect(first.server)) as second:
        assert not second_spills()
        hold_memory()
        first.run("MOVE ALL IN c")
        assert not second_spills()
        first.run("COMMIT")
        hold_memory()
        assert first.outcome("SELECT 1 / 0") == "22012"
        first.run("ROLLBACK")
        assert not second_spills()
        hold_memory()
        assert second.value("SELECT pg_terminate_backend(%s, 20000)", first.info.backend_pid)
        assert not second_spills()
    assert first.server.crashes() == []


def holds_temporary_file(client):
    descriptors = Path(f"/proc/{client.info.backend_pid}/fd").iterdir()
    return any("pgsql_tmp" in os.path.realpath(descriptor) for descriptor in descriptors)


def assert_nothing_left(client):
    assert client.rows("SELECT * FROM pg_ls_tmpdir()") == []
    memory = client.memory()
    assert (memory["pins"], memory["busy_threads"]) == (0, 0)
    wait_until(lambda: client.process("Threads") == 1)
    assert not holds_temporary_file(client)


def test_a_spill_leaves_nothing_behind(frugal):
    query = MANY_GROUPS.replace("{t}", "ledger")
    frugal.run(f"SET work_mem = '64kB'; BEGIN; DECLARE c CURSOR FOR {query}; MOVE 1 IN c")
    assert frugal.rows("SELECT * FROM pg_ls_tmpdir()")
    assert holds_temporary_file(frugal)
    frugal.run("CLOSE c")
    assert_nothing_left(frugal)
    frugal.run("COMMIT")

    failing = query.replace("count(*)", f"sum(1 / (id - {LEDGER_ROWS - 9}))")
    failing_later = f"SELECT sum(1 / (count - 1)) FROM ({query}) s"
    for statement, sqlstate in [("SET LOCAL temp_file_limit = '1MB';" + query, "53400"),
                                (failing, "22012"), (failing_later, "22012")]:
        assert frugal.outcome(statement) == sqlstate
        assert_nothing_left(frugal)

    endless = ("SELECT (SELECT count(DISTINCT note) FROM ledger WHERE id > -n) "
               "FROM generate_series(1, 100000) n")
    assert frugal.scan(endless + " LIMIT 1")["Disk Usage"] > 0
    for milliseconds in range(1, 200, 13):
        before = frugal.cpu_seconds()
        assert frugal.outcome(f"SET LOCAL statement_timeout = {milliseconds}; {endless}") == "57014"
        assert frugal.cpu_seconds() - before < 2
        assert_nothing_left(frugal)


def test_a_backend_may_end_at_any_point_of_a_grouping(tight):
    watcher = tight
    query = MANY_GROUPS.format(t="ledger")
    endless = (f"SELECT (SELECT max(count + n) FROM ({query}) s) "
               "FROM generate_series(1, 100000) n")
    for milliseconds in range(0, 120, 12):
        with closing(connect(watcher.server)) as victim:
            victim.configure(max_threads=2)
            send(victim, endless)
            time.sleep(milliseconds / 1000)  # Any moment will do; this only varies it.
            assert watcher.value("SELECT pg_terminate_backend(%s, 20000)", victim.info.backend_pid)
    assert watcher.scan(query)["Disk Usage"] == 0
    assert_nothing_left(watcher)
    assert watcher.server.crashes() == []


@pytest.mark.parametrize("key", ["kind", "id % 5000"])
def test_float_sums_do_not_depend_on_threads_chunks_memory_or_the_cache(frugal, key):
    value = "amount::float8 / (id + 7)"
    query = f"SELECT {key}, sum({value}), avg({value}), stddev({value}) FROM ledger GROUP BY 1"
    answers = set()
    for threads, chunk_size, memory in [(1, "128kB", "64kB"), (2, "128kB", "64kB"),
                                        (2, "128kB", "64MB"), (2, "1MB", "1MB"), (1, "3MB", "4MB")]:
        frugal.configure(max_threads=threads, chunk_size=chunk_size)
        frugal.run("SET work_mem = %s", memory)
        answers.add(frozenset(frugal.text_rows(query)))
        assert frugal.scan(query)["Rows Left To PostgreSQL"] == 0
    assert len(answers) == 1


def test_a_float_sum_is_exact(frugal):
    """Each amount is a whole number of hundredths, and so of 2 to the minus 60 as a float."""
    [(exact,)] = frugal.text_rows(
        "SELECT (sum(floor(x * 2 ^ 20)::int8) * 2::numeric ^ 40"
        " + sum(((x * 2 ^ 20 - floor(x * 2 ^ 20)) * 2 ^ 40)::int8))::float8 / 2 ^ 60"
        " FROM (SELECT amount::float8 x FROM ledger OFFSET 0) s")
    assert frugal.text_rows("SELECT sum(amount::float8) FROM ledger") == [(exact,)]


def test_keys_that_come_in_a_cycle_end_up_in_a_table(connection, tmp_path):
    """Until the cycle is complete, they look like keys that never repeat."""
    path = tmp_path / "file"
    path.write_text("".join(f"{n}\n" for n in range(20_000)) * 400)
    connection.configure(max_threads=1, enable_cache="off")
    connection.create_raw("t", path, "sensor int8")
    scan = connection.scan("SELECT sensor * 1000003, count(*) FROM t GROUP BY 1")
    assert scan["Actual Rows"] == 20_000
    assert scan["Peak Memory Usage"] < 30_000  # Partitioning all rows would take 64 MB.


def test_a_long_key_that_many_groups_share_is_not_copied_for_each(frugal, tmp_path):
    path = tmp_path / "file"
    path.write_text("".join(f"{n}\n" for n in range(1500)))
    frugal.create_raw("t", path, "id int")
    before = frugal.process("VmHWM")
    scan = frugal.scan(
        "SELECT id, CASE WHEN id >= 0 THEN repeat('x', 300000) END FROM t GROUP BY 1, 2")
    assert scan["Groups Left To PostgreSQL"] == 1500
    assert frugal.process("VmHWM") - before < 100_000


def test_there_is_no_limit_on_aggregates(twins):
    calls = ", ".join(f"sum(id * 2 + {n})" for n in range(1600))
    for query in (f"SELECT {calls} FROM {{t}} WHERE id < 3000",
                  f"SELECT {calls} FROM {{t}} WHERE id < 3000 GROUP BY id % 100"):
        twins.check(query, ordered=False)
        scan = twins.scan(query)
        assert len(scan["Pushed Aggregates"]) == 1600 and scan["Rows Left To PostgreSQL"] == 0


@pytest.mark.parametrize("having", [
    "sum(amount) > 19900", "count(*) FILTER (WHERE kind = 3) = 1 AND min(id) % 1000 = 2",
    "avg(amount::float8) < 40 OR max(note) LIKE '%0007 of%'",
    "max(amount) > (SELECT 9990)"])
def test_having_runs_before_postgresql_sees_a_group(twins, having):
    query = f"SELECT id / 2, count(*) FROM {{t}} GROUP BY 1 HAVING {having}"
    rows = twins.check(query, ordered=False)
    scan = twins.scan(query)
    assert 0 < scan["Groups Left To PostgreSQL"] == len(rows) < 2000
    assert scan["Rows Removed by Filter"] == LEDGER_ROWS // 2 - len(rows)


def test_postgresql_decides_the_groups_that_having_cannot(twins):
    query = ("SELECT id / 2 FROM {t} WHERE id < 9000 GROUP BY 1 "
             "HAVING sum(amount) * 100000000000000 > 1500000000000000000")
    assert 0 < len(twins.check(query, ordered=False)) < 4500
    failing = "SELECT id / 2 FROM {t} GROUP BY 1 HAVING 1 / (min(id) - 70000) > 0"
    assert twins.client.outcome(failing.format(t=twins.raw)) == "22012"


@pytest.mark.parametrize("query", [
    "SELECT note, sum(amount) FROM {t} GROUP BY note ORDER BY 2 DESC, min(id) LIMIT 10",
    "SELECT id / 2, avg(amount) FROM {t} GROUP BY 1 ORDER BY 1 DESC LIMIT 5 OFFSET 20",
    "SELECT id / 2, max(id) * 2 + 1 FROM {t} GROUP BY 1 HAVING min(kind) = 2"
    " ORDER BY sum(amount) - max(kind), 1 LIMIT (SELECT 7)",
    "SELECT DISTINCT note COLLATE \"C\" FROM {t} ORDER BY 1 LIMIT 3"])
def test_only_the_top_groups_reach_postgresql(twins, query):
    twins.check(query)
    scan = twins.scan(query)
    assert "Pushed Top Rows" in scan and scan["Groups Left To PostgreSQL"] < 1000


@pytest.mark.parametrize("query", [
    "SELECT id / 2 FROM {t} WHERE id < 9000 GROUP BY 1 ORDER BY var_pop(amount), 1 LIMIT 3",
    "SELECT id / 2 FROM {t} WHERE id < 9000 GROUP BY 1 HAVING var_pop(amount) >= 0"
    " ORDER BY 1 LIMIT 3",
    "SELECT DISTINCT count(*) FROM {t} WHERE id < 9000 GROUP BY id % 4000 ORDER BY 1 LIMIT 3",
    "SELECT id / 2, count(*) OVER () FROM {t} WHERE id < 9000 GROUP BY 1 ORDER BY 1 LIMIT 3"])
def test_limits_that_need_more_than_the_top_groups(twins, query):
    assert len(twins.check(query)) >= 2
    assert "Pushed Top Rows" not in twins.scan(query)


@pytest.mark.parametrize("output", ["1 / (min(id) - 70000)", "1 / (avg(id) - 70000.5)"])
def test_a_group_beyond_the_limit_still_raises_its_error(twins, output):
    query = f"SELECT id / 2, {output} FROM {{t}} GROUP BY 1 ORDER BY count(*), 1 LIMIT 3"
    for table in (twins.heap, twins.raw):
        assert twins.client.outcome(query.format(t=table)) == "22012"
