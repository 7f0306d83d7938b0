"""However a scan ends, it leaves no pin, thread, descriptor or memory behind."""

import os
import random
import time
from contextlib import closing
from pathlib import Path

import pytest

from client import assert_memory_below, connect, wait_until
from random_files import LEDGER_ROWS, LEDGER_SQL

ENDLESS = "SELECT (SELECT max(note) FROM ledger WHERE id > -n) FROM generate_series(1, 100000) n"


@pytest.fixture
def client(connection, ledger):
    connection.create_raw("ledger", ledger, LEDGER_SQL)
    connection.configure(chunk_size="128kB")
    return connection


def descriptors(client):
    """How many the backend holds, not counting the tables' files, which PostgreSQL keeps open."""
    return client.value("""
        SELECT count(*) FROM pg_ls_dir('/proc/self/fd') fd,
          pg_stat_file('/proc/self/fd/' || fd, true) opened
        WHERE opened.size = (SELECT (pg_stat_file(filename)).size FROM raw_fdw.tables LIMIT 1)
          OR pg_read_file('/proc/self/fdinfo/' || fd, 0, 1000, true) LIKE '%eventfd%'""")


def assert_idle(client):
    memory = client.memory()
    assert (memory["pins"], memory["busy_threads"], descriptors(client)) == (0, 0, 0)
    wait_until(lambda: client.process("Threads") == 1)


def test_an_open_cursor_holds_what_the_other_tests_look_for(client):
    client.run("BEGIN; DECLARE c CURSOR FOR TABLE ledger; MOVE 50000 IN c")
    assert client.memory()["pins"] > 0
    assert descriptors(client) > 0
    client.run("CLOSE c")
    assert_idle(client)


@pytest.mark.slow
def test_random_timeouts(client):
    rng = random.Random(1)
    for _ in range(200):
        if rng.random() < 0.5:
            client.run("SELECT raw_fdw.reset('ledger')")
        before = client.cpu_seconds()
        assert client.outcome(
            f"SET LOCAL statement_timeout = {rng.randint(1, 50)}; {ENDLESS}") == "57014"
        assert client.cpu_seconds() - before < 2
    assert_idle(client)
    assert client.value("SELECT sum(id) FROM ledger") == sum(range(LEDGER_ROWS))


@pytest.mark.parametrize("preload", [True, False])
def test_termination(start_connection, ledger, preload):
    admin = start_connection({"raw_fdw.cache_size": "8MB", "raw_fdw.chunk_size": "128kB"},
                             preload=preload)
    admin.create_raw("ledger", ledger, LEDGER_SQL)
    rng = random.Random(1)
    for _ in range(15):
        with closing(connect(admin.server)) as victim:
            victim.run("BEGIN; DECLARE c CURSOR FOR TABLE ledger; MOVE 20000 IN c")
            send(victim, ENDLESS)
            time.sleep(rng.uniform(0, 0.03))  # Any moment will do; this only varies it.
            assert admin.value("SELECT pg_terminate_backend(%s, 10000)", victim.info.backend_pid)
        assert_idle(admin)
    assert admin.server.crashes() == []


def send(client, query):
    """Starts a query without waiting for its answer."""
    text = query.encode() + b"\0"
    os.write(client.fileno(), b"Q" + (len(text) + 4).to_bytes(4, "big") + text)


def test_a_scan_ends_when_its_client_is_gone(client, other_connection):
    client.run("SET client_connection_check_interval = '5ms'; SET raw_fdw.enable_cache = off")
    assert len(client.rows(ENDLESS + " LIMIT 5")) == 5
    backend = client.info.backend_pid
    running = "SELECT count(*) FROM pg_stat_activity WHERE pid = %s AND state = 'active'"
    send(client, ENDLESS)
    wait_until(lambda: other_connection.value(running, backend) == 1)
    client.close()
    wait_until(lambda: not Path(f"/proc/{backend}").exists())
    assert_idle(other_connection)


def test_errors_in_subtransactions_and_cursors(client):
    failing = "SELECT 1 / (id - 40000), note FROM ledger"
    client.run("BEGIN; DECLARE survivor CURSOR FOR SELECT id FROM ledger; MOVE 30000 IN survivor")
    client.run(f"""DO $$ DECLARE r record; BEGIN FOR i IN 1..10 LOOP
        BEGIN FOR r IN {failing} LOOP END LOOP; EXCEPTION WHEN division_by_zero THEN END;
        END LOOP; END $$""")
    client.run(f"DECLARE outside CURSOR FOR {failing}")
    for cursor in ("outside", "inside"):
        client.run(f"SAVEPOINT s; DECLARE inside CURSOR FOR {failing}; MOVE 10 IN survivor")
        assert client.outcome(f"FETCH ALL FROM {cursor}") == "22012"
        client.run("ROLLBACK TO s")
    assert client.rows("FETCH ALL FROM survivor") == [(i,) for i in range(30020, LEDGER_ROWS)]
    client.run("DECLARE held CURSOR WITH HOLD FOR TABLE ledger LIMIT 30000; MOVE 5 IN held; COMMIT")
    assert_idle(client)
    assert client.rows("FETCH 1 FROM held")[0][0] == 5


@pytest.mark.parametrize("record, sqlstate", [("2031-02-30", "22008"), ("a,b", "22P04")])
def test_failing_queries_keep_memory_flat(connection, tmp_path, record, sqlstate):
    path = tmp_path / "file"
    path.write_text("2031-02-28\n" * 2000 + record + "\n")
    connection.create_raw("raw", path, "d date")
    connection.configure(chunk_size="4kB")
    sizes = []
    for count in (200, 1000):
        for _ in range(count):
            assert connection.outcome("SELECT * FROM raw WHERE d > '2031-03-01'") == sqlstate
        sizes.append(connection.process("RssAnon"))
    assert connection.value("SELECT count(*) FROM pg_locks WHERE relation = 'raw'::regclass") == 0
    assert_idle(connection)
    assert_memory_below(sizes[1] - sizes[0], 1024)


def test_rescans_and_rejected_rows_keep_memory_flat(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text(("1" * 200 + "\n") * 100)
    connection.create_raw("raw", path, "v numeric")
    query = "SELECT count((SELECT v FROM raw WHERE v IN (n, n + 1))) FROM generate_series(1, {}) n"
    assert connection.value(query.format(10)) == 0
    before = connection.process("VmHWM")
    assert connection.value(query.format(5000)) == 0
    assert_memory_below(connection.process("VmHWM") - before, 8 * 1024)


@pytest.mark.slow
def test_1500_columns(connection, tmp_path):
    path = tmp_path / "wide.csv"
    header = ",".join(f"c{i}" for i in range(1500))
    rows = [",".join(str((row + i) % 10) for i in range(1500)) for row in range(10)]
    path.write_text("\n".join([header, *rows * 500]) + "\n")
    connection.run("SELECT raw_fdw.attach(%s)", str(path))
    connection.configure(enable_cache=False, max_threads=2)
    connection.run("SET jit = off; BEGIN; DECLARE c CURSOR FOR TABLE wide; MOVE 4990 IN c")
    assert connection.text_rows("FETCH 10 FROM c") == [tuple(row.split(",")) for row in rows]
    assert_memory_below(connection.process("VmHWM"), 200 * 1024)


def test_a_thousand_partitions(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("1\n")
    connection.run("CREATE TABLE parent (n int)")
    connection.run(f"""DO $$ BEGIN FOR i IN 1..1000 LOOP EXECUTE format(
        'CREATE FOREIGN TABLE p%s () INHERITS (parent) SERVER raw_files OPTIONS (filename %L)',
        i, '{path}'); END LOOP; END $$""")
    assert connection.value("SELECT sum(n) FROM parent") == 1000
    assert_idle(connection)


@pytest.mark.parametrize("query", ["SELECT count(*) FROM t WHERE {0}", "SELECT bool_or({0}) FROM t",
                                   "SELECT s FROM t ORDER BY ({0}) LIMIT 1"])
def test_slow_patterns_can_be_cancelled(connection, tmp_path, query):
    """The one chunk would take minutes."""
    (tmp_path / "t.csv").write_text("".join(f"{'a' * 2000}{n}\n" for n in range(2000)))
    connection.create_raw("t", tmp_path / "t.csv", "s text")
    patterns = " OR ".join(f"s LIKE '%_{'a' * 500}b{n}%'" for n in range(100))
    connection.run("SET statement_timeout = 200")
    before = connection.cpu_seconds()
    assert connection.outcome(query.format(patterns)) == "57014"
    assert connection.cpu_seconds() - before < 10
