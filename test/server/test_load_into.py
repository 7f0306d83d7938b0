"""The options load_into and append_only."""

import os
import random
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from background import PATIENCE, jobs, processes, see_a_whole_visit
from client import connect, wait_until
from conftest import fresh_database, quiet_server
from private_server import pg_program
from random_files import settle
from readings import READINGS_COLUMNS, READINGS_ROWS
from server_features import case_since

WORKING = {"raw_fdw.background": "on", "raw_fdw.native_size": "0"}


def append(path, text):
    with open(path, "a", newline="") as file:
        file.write(text)


def make_log(client, path, text="", columns="n int, note text", **options):
    path.write_bytes(text.encode())
    client.create_raw("log", path, columns, **{"load_into": "kept", **options})


def tune(client, table="log"):
    client.run("SELECT raw_fdw.tune(%s)", table)


def is_in_step(client, source="log", target="kept"):
    return client.rows(f"(TABLE {source} EXCEPT ALL TABLE {target}) UNION ALL "
                       f"(TABLE {target} EXCEPT ALL TABLE {source})") == []


def writers(client):
    """How many transactions wrote the target's rows."""
    return client.value("SELECT count(DISTINCT xmin::text) FROM kept")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture(scope="module")
def working_server(build):
    with quiet_server(WORKING) as shared:
        yield shared
        assert shared.crashes() == []


@pytest.fixture
def working(working_server):
    with fresh_database(working_server) as fresh:
        yield fresh


@pytest.mark.parametrize("chunk_size", ["7B", "4MB"])
def test_append_only_leaves_a_half_written_record(connection, path, chunk_size):
    connection.configure(chunk_size=chunk_size)
    make_log(connection, path, header="true", append_only="true")
    text = 'n,note\r\n1,"two\nlines"\r\n\r\n2,é\n3,"""x"""\r4,\n'
    ends = {text.index("\r\n\r\n") + 2: (1, "two\nlines"), text.index("3,"): (2, "é"),
            text.index("4,") + 1: (3, '"x"'), len(text): (4, None)}
    for size in range(1, len(text) + 1):
        append(path, text[size - 1])
        expected = [row for end, row in ends.items() if end <= size]
        assert connection.rows("TABLE log") == expected, size
        tune(connection)
        assert connection.rows("TABLE kept ORDER BY n") == expected, size
    assert writers(connection) == 4


def test_append_only_is_read_while_it_grows(connection, path):
    make_log(connection, path, "1,x\n" * 300_000, append_only="true")
    connection.run("BEGIN; DECLARE c CURSOR FOR SELECT n FROM log; FETCH 1 FROM c")
    append(path, "2,y\n")
    assert len(connection.rows("FETCH ALL FROM c")) == 299_999
    connection.run("COMMIT")
    assert connection.value("SELECT count(*) FROM log") == 300_001


def test_appends_are_told_from_edits(connection, path):
    draw = random.Random(1)
    text = "".join(f"{n},{draw.random()}\n" for n in range(40_000))
    make_log(connection, path, text)
    assert "raw_fdw.tune('public.log')" in connection.notices[-1]
    tune(connection)

    for change, appended in [(text + "1,a\n2,b", True), (text + "1,a\n2,bc\n", False),
                             (text + "1,a\n2,bc\n", True), ("7" + text[1:] + "1,a\n2,bc\n", False),
                             ("", False)]:
        first = connection.rows("SELECT xmin::text FROM kept WHERE n = 5")
        path.with_suffix(".new").write_text(change)
        path.with_suffix(".new").rename(path)
        tune(connection)
        assert is_in_step(connection)
        assert (connection.rows("SELECT xmin::text FROM kept WHERE n = 5") == first) == appended


def test_a_broken_promise_and_a_rotation_reload(connection, path):
    make_log(connection, path, "1,a\n2,b\n", append_only="true")
    tune(connection)
    path.write_text("3,c\n4,d\n5,e\n")
    tune(connection)
    assert is_in_step(connection)
    path.rename(path.with_suffix(".1"))
    path.write_text("6,f\n")
    tune(connection)
    assert connection.rows("TABLE kept") == [(6, "f")]


def test_the_target_and_the_definition_may_change(connection, path):
    make_log(connection, path, "1,01/02/2026\n", "n int, day date, twice int GENERATED ALWAYS AS"
             " (2 * n) STORED", append_only="true")
    connection.run("SET DateStyle = DMY")
    tune(connection)
    connection.run("RESET DateStyle")
    for change in ("TRUNCATE kept", "DELETE FROM kept", "DROP TABLE kept", "VACUUM FULL kept",
                   "ALTER TABLE kept RENAME TO other; "
                   "ALTER FOREIGN TABLE log OPTIONS (SET load_into 'other')"):
        connection.run(change)
        tune(connection)
        target = connection.value("SELECT loaded_into FROM raw_fdw.tables")
        assert connection.text_rows(f"TABLE {target}") == [("1", "2026-02-01", "2")]

    connection.run("ALTER FOREIGN TABLE log ALTER day TYPE text")
    hint = connection.error("SELECT raw_fdw.tune('log')").message_hint
    assert hint == "ALTER TABLE public.other ALTER day TYPE text;"
    connection.run(hint)
    tune(connection)
    assert connection.rows("TABLE other") == [(1, "01/02/2026", 2)]
    connection.run("DROP FOREIGN TABLE log")
    assert connection.rows("TABLE raw_fdw._loads") == [] != connection.rows("TABLE other")


def test_rows_of_others_are_never_deleted(connection, path):
    make_log(connection, path, "1,a\n", append_only="true")
    connection.run("CREATE TABLE kept (note text, n bigint, at timestamptz DEFAULT now());"
                   "INSERT INTO kept VALUES ('mine')")
    assert "holds other rows" in connection.error("SELECT raw_fdw.tune('log')").message_primary
    connection.run("TRUNCATE kept")
    tune(connection)
    connection.run("INSERT INTO kept VALUES ('mine')")
    path.write_text("2,b\n")
    assert connection.outcome("SELECT raw_fdw.tune('log')") == "55000"
    assert connection.rows("SELECT n, note FROM kept") == [(1, "a"), (None, "mine")]


@pytest.mark.parametrize("setup, state", [
    ("CREATE UNLOGGED TABLE kept (n int, note text)", "42809"),
    ("CREATE VIEW kept AS SELECT 1 n, 'a' note", "42809"),
    ("CREATE TABLE kept (n int)", "42703"),
    ("CREATE TABLE kept (n smallint, note text)", "42804"),
    ("CREATE TABLE kept (n real, note text)", "42804"),
    ("CREATE TABLE kept (n numeric(3,-2), note text)", "42804"),
    ("CREATE TABLE kept (n int, note name)", "42804"),
    ("CREATE TABLE kept (n int GENERATED ALWAYS AS (7) STORED, note text)", "42809"),
    ("CREATE TABLE kept (LIKE log); CREATE TABLE heir () INHERITS (kept)", "42809"),
    ("CREATE TABLE kept (LIKE log, PRIMARY KEY (n));"
     "CREATE TABLE mine (n int REFERENCES kept ON DELETE CASCADE)", "42809"),
    ("CREATE TABLE kept (LIKE log); GRANT TRIGGER ON kept TO PUBLIC; CREATE TRIGGER theirs BEFORE "
     "UPDATE ON kept FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()", "42809"),
    ("CREATE ROLE keeper; CREATE ROLE other; ALTER FOREIGN TABLE log OWNER TO keeper; CREATE TABLE "
     "kept (LIKE log); ALTER TABLE kept OWNER TO other; GRANT ALL ON kept TO keeper", "42809"),
    case_since(16, "GRANT WITH SET FALSE",
               "CREATE ROLE keeper; CREATE ROLE other; GRANT keeper TO other WITH SET false;"
               "ALTER FOREIGN TABLE log OWNER TO keeper; CREATE TABLE kept (LIKE log);"
               "ALTER TABLE kept OWNER TO other; GRANT ALL ON kept TO keeper", "42809"),
    ("CREATE FOREIGN TABLE rival (n int, note text) SERVER raw_files OPTIONS (filename '{}', "
     "load_into 'public.kept', append_only 'on'); SELECT raw_fdw.tune('rival')", "55006"),
    ("CREATE ROLE keeper; ALTER FOREIGN TABLE log OWNER TO keeper", "42501"),
    ("CREATE ROLE keeper; ALTER FOREIGN TABLE log OWNER TO keeper; CREATE TABLE kept (LIKE log);"
     "GRANT SELECT, INSERT ON kept TO keeper", "42501"),
    ("CREATE ROLE keeper; ALTER FOREIGN TABLE log OWNER TO keeper; CREATE TABLE kept (LIKE log);"
     "GRANT ALL ON kept TO keeper; ALTER TABLE kept ENABLE ROW LEVEL SECURITY", "42809")])
def test_targets_that_are_refused(connection, path, setup, state):
    make_log(connection, path, append_only="true")
    connection.run("BEGIN; " + setup.format(path))
    assert connection.outcome("SELECT raw_fdw.tune('log')") == state
    connection.run("ROLLBACK")


@pytest.mark.parametrize("name", ["two words", "a.b.c", "a.b.c.d", '"open'])
def test_a_target_that_is_no_name(connection, name):
    error = connection.error("CREATE FOREIGN TABLE t (n int) SERVER raw_files "
                             f"OPTIONS (filename '/t.csv', load_into '{name}')")
    assert "load_into" in error.message_primary and "double quotes" in error.message_hint


def test_the_owner_of_the_target_gains_no_rights(connection, path):
    make_log(connection, path, "1,a\n", append_only="true")
    connection.run("BEGIN; CREATE TABLE kept (LIKE log, who name DEFAULT current_user);"
                   "CREATE ROLE keeper; ALTER TABLE kept OWNER TO keeper")
    tune(connection)
    assert connection.rows("TABLE kept") == [(1, "a", "keeper")]
    connection.run("ROLLBACK")


def test_another_table_of_the_same_name_is_not_taken_for_the_loaded_one(connection, path):
    make_log(connection, path, "1,a\n", append_only="true")
    tune(connection)
    connection.run("DROP TABLE kept; CREATE TABLE kept AS SELECT 2 n, 'mine' note")
    assert connection.outcome("SELECT raw_fdw.tune('log')") == "55000"
    connection.run("ALTER FOREIGN TABLE log OPTIONS (DROP load_into)")
    assert connection.value("SELECT loaded_into FROM raw_fdw.tables") is None


def test_a_bad_row_is_found_before_a_reload_writes(connection, path):
    make_log(connection, path, "1,a\n", append_only="true")
    tune(connection)
    path.write_text("2,b\n" * 200_000 + "bad,row\n")
    assert connection.outcome("SELECT raw_fdw.tune('log')") == "22P02"
    assert connection.value("SELECT pg_relation_size('kept')") == 8192


def test_a_new_start_of_the_file_and_the_end_of_the_promise_are_seen(connection, path):
    rest = "1,a\n" * 300_000 + "2,waits"
    make_log(connection, path, "5,old\n" + rest, append_only="true")
    tune(connection)
    path.write_text("5,new\n" + rest)
    settle(path)
    tune(connection)
    connection.run("ALTER FOREIGN TABLE log OPTIONS (DROP append_only)")
    tune(connection)
    assert connection.rows("TABLE kept EXCEPT VALUES (1, 'a') ORDER BY 1") == [
        (2, "waits"), (5, "new")]


def test_an_open_quote_does_not_hide_a_log_for_good(connection, path):
    make_log(connection, path, '1,a\n2,"oops\n' + "3,c\n" * 2000, append_only="true")
    assert "line 2" in connection.error("TABLE log").context


def test_the_worker_follows_a_log_as_its_owner(working, path):
    path.write_text("n,note\n0,a\n")
    working.run(f"""
        CREATE ROLE logger IN ROLE pg_read_server_files; GRANT CREATE ON SCHEMA public TO logger;
        SET ROLE logger; CREATE TABLE kept (n bigint, note text, who name DEFAULT current_user);
        SELECT raw_fdw.attach('{path}', 'log', '{{"load_into": "kept", "append_only": true}}');
        RESET ROLE""")
    assert working.notices == []
    text = "".join(f"{n},note {n}\n" for n in range(1, 3000))
    for start in range(0, len(text), 100):
        append(path, text[start:start + 100])
        if start % 5000 == 0:  # The worker must meet the log with half a line at its end.
            whole = 1 + text.count("\n", 0, start + 100)
            wait_until(lambda: working.value("SELECT count(*) FROM kept") >= whole, PATIENCE)
    wait_until(lambda: working.value("SELECT count(*) FROM kept") >= 3000, PATIENCE)
    assert working.rows("SELECT n, who FROM kept ORDER BY n") == [
        (n, "logger") for n in range(3000)]
    assert all(detail.startswith("rows appended") for detail in jobs(working, "load_into"))

    append(path, "bad,row\n")
    wait_until(lambda: jobs(working, "load_into", "failed"), PATIENCE)
    assert "line 3002" in working.server.log_path.read_text()
    assert working.value("SELECT loaded_rows FROM raw_fdw.tables") == 3000


@pytest.mark.parametrize("scope", ["", "IN DATABASE {}"])
def test_the_worker_is_confined_as_the_owner_is(working, path, scope):
    role = f"confined_{len(scope)}"
    path.write_text("n\n1\n")
    confine = (f"ALTER ROLE {role} {scope.format(working.info.dbname)} "
               "SET raw_fdw.allowed_directories = %s")
    working.run(f"CREATE ROLE {role} IN ROLE pg_read_server_files; "
                f"GRANT CREATE ON SCHEMA public TO {role}; ALTER ROLE {role} SET work_mem = '5MB'")
    working.run(confine, str(path.parent / "elsewhere"))
    working.run(f"""SET ROLE {role}; CREATE TABLE kept (n bigint);
        SELECT raw_fdw.attach('{path}', 'log', '{{"load_into": "kept", "append_only": true}}');
        RESET ROLE""")
    wait_until(lambda: jobs(working, "load_into", "failed"), PATIENCE)
    assert "allowed_directories" in jobs(working, "load_into", "failed")[0]
    assert working.rows("TABLE kept") == []

    working.run(confine, str(path.parent))
    wait_until(lambda: working.rows("TABLE kept") == [(1,)], PATIENCE)


@pytest.mark.parametrize("allowed_role", ["clerk", "postgres"])
def test_an_owner_has_its_own_folders_or_else_the_servers(start_connection, path, allowed_role):
    client = start_connection({**WORKING, "raw_fdw.native_size": "1GB",
                               "raw_fdw.allowed_directories": "/nowhere"})
    client.run("CREATE ROLE clerk IN ROLE pg_read_server_files; "
               "GRANT CREATE ON SCHEMA public TO clerk")
    client.run(f"ALTER ROLE {allowed_role} SET raw_fdw.allowed_directories = %s", str(path.parent))
    client.configure(allowed_directories=path.parent)
    client.run("SET ROLE clerk")
    make_log(client, path, "1,a\n", append_only="true")
    client.create_raw("still", shutil.copy(path, path.parent / "still.csv"), "n int, note text")
    settle(path.parent / "still.csv")
    client.run("TABLE still; SELECT raw_fdw.tune('still'), raw_fdw.tune('log'); RESET ROLE")
    if allowed_role != "clerk":
        append(path, "2,b\n")
        wait_until(lambda: jobs(client, "load_into", "failed"), PATIENCE)
        assert client.rows("TABLE kept") == [(1, "a")]
        return
    for count in (2, 3):
        append(path, f"{count},b\n")
        wait_until(lambda: len(client.rows("TABLE kept")) == count, PATIENCE)
    assert client.rows("SELECT FROM raw_fdw._native_items WHERE relation = 'still'::regclass")
    assert jobs(client, "collect") == []


def test_a_renamed_file_does_not_empty_the_table(working, tmp_path):
    folder = tmp_path / "logs"
    folder.mkdir()
    (folder / "a.csv").write_text("1,a\n")
    working.create_raw("log", folder, "n int, note text", load_into="kept")
    tune(working)
    (folder / "a.csv").rename(folder / "b.csv")

    def keep_writing():
        append(folder / "b.csv", "2,b\n")
        assert working.rows("TABLE kept") != []

    see_a_whole_visit(working, tmp_path, keep_writing)
    keep_writing()
    wait_until(lambda: is_in_step(working), PATIENCE)


def test_a_file_in_the_writing_holds_up_no_other(working, tmp_path):
    for name, number in (("old", 1), ("yesterday", 2)):
        (tmp_path / name).write_text(f"{number}\n")
    working.create_raw("log", tmp_path, "n int", load_into="kept")
    tune(working)
    append(tmp_path / "today", "3\n")
    (tmp_path / "old").unlink()
    wait_until(lambda: append(tmp_path / "today", "3\n")
               or working.rows("SELECT n FROM kept WHERE n < 3") == [(2,)], PATIENCE)


def test_a_busy_log_leaves_time_for_other_loads(start_connection, path, tmp_path):
    working = start_connection({**WORKING, "raw_fdw.debug_idle_cores": "0"})
    make_log(working, path, append_only="true")
    other = tmp_path / "other.csv"
    other.touch()
    working.create_raw("other", other, "n int", load_into="other_kept", append_only="true")
    working.run("SELECT raw_fdw.tune('log'), raw_fdw.tune('other')")
    append(path, "1,a\n" * 5_000_000)
    append(other, "1\n")
    wait_until(lambda: working.rows("TABLE other_kept") == [(1,)], PATIENCE)
    assert working.value("SELECT max(loaded_rows) FROM raw_fdw.tables") < 5_000_000


def test_with_logical_replication(start_connection, path):
    publisher, subscriber = start_connection({"wal_level": "logical"}), start_connection()
    for client in (publisher, subscriber):
        make_log(client, path, "1,a\n")
    tune(publisher)
    publisher.run("CREATE PUBLICATION p FOR ALL TABLES")
    subscriber.run("CREATE TABLE kept (LIKE log)")
    subscriber.run("CREATE SUBSCRIPTION s CONNECTION %s PUBLICATION p", publisher.server.dsn())
    path.write_text("2,b\n")
    tune(publisher)
    wait_until(lambda: subscriber.rows("TABLE kept") == [(2, "b")], PATIENCE)
    assert "subscription" in subscriber.error("SELECT raw_fdw.tune('log')").message_detail


def test_create_alone_starts_nothing(working, path):
    make_log(working, path, "1,a\n", append_only="true")
    working.run("TABLE log; ALTER FOREIGN TABLE log OWNER TO postgres")
    see_a_whole_visit(working, path.parent)
    assert working.value("SELECT to_regclass('kept')") is None


def test_readers_never_see_half_a_reload_and_ddl_is_not_kept_waiting(working, path):
    make_log(working, path, "1,old\n" * 2000, append_only="true")
    tune(working)
    working.run("""
        CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql
          AS 'BEGIN PERFORM pg_sleep(600); RETURN NULL; END';
        CREATE TRIGGER slow AFTER INSERT ON kept EXECUTE FUNCTION slow()""")
    path.with_suffix(".new").write_text("2,new\n" * 100_000)
    path.with_suffix(".new").rename(path)
    wait_until(lambda: working.rows("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'"),
               PATIENCE)

    seen = set()

    def watch():
        with closing(connect(working.server, working.info.dbname)) as reader:
            wait_until(lambda: seen.update(reader.rows("SELECT count(*), max(n) FROM kept"))
                       or (100_000, 2) in seen, PATIENCE)

    with ThreadPoolExecutor(1) as pool:
        watcher = pool.submit(watch)
        working.run(f"SET lock_timeout = '{PATIENCE}s'; DROP TRIGGER slow ON kept")
        watcher.result()
    assert seen <= {(2000, 1), (100_000, 2)}
    wait_until(lambda: jobs(working, "load_into") == ["rows reloaded: 100000"])


def test_a_long_job_does_not_keep_its_database(working_server, path):
    with closing(connect(working_server)) as admin:
        admin.run("CREATE DATABASE doomed")
        with closing(connect(working_server, "doomed")) as client:
            client.run("CREATE EXTENSION raw_fdw")
            make_log(client, path, append_only="true")
            tune(client)
            client.run("ALTER TABLE kept ADD slow text DEFAULT pg_sleep(600)")
        append(path, "1,a\n")
        wait_until(lambda: admin.rows("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'"),
                   PATIENCE)
        admin.run("DROP DATABASE doomed")  # It fails after five seconds if a process stays.
        wait_until(lambda: processes(admin) == ["raw_fdw launcher"])


def test_it_goes_on_after_a_rename_and_a_termination(working, path):
    working.run("CREATE SCHEMA a; SET search_path = a, b")
    make_log(working, path, append_only="true")
    tune(working)
    working.run("""
        CREATE SEQUENCE tries; ALTER TABLE kept ADD slow text;
        ALTER TABLE kept ALTER slow SET DEFAULT pg_sleep(600 * (nextval('tries') = 1)::int);
        ALTER SCHEMA a RENAME TO b""")
    append(path, "1,a\n")
    wait_until(lambda: working.rows("SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                                    "WHERE wait_event = 'PgSleep'"), PATIENCE)
    wait_until(lambda: working.rows("SELECT n FROM kept") == [(1,)], PATIENCE)


def test_it_resumes_without_preloading(start_connection, path):
    client = start_connection(WORKING, preload=False)
    make_log(client, path, append_only="true", cache="false")
    tune(client)
    client.server.restart()
    append(path, "1,a\n")
    with closing(connect(client.server)) as client:
        client.run("TABLE log")
        wait_until(lambda: client.rows("TABLE kept") == [(1, "a")], PATIENCE)


@pytest.mark.slow
def test_it_resumes_after_a_kill(start_connection, readings, tmp_path):
    path = tmp_path / "long.csv"
    path.write_bytes(readings.read_bytes() * 4)
    settle(path)
    client = start_connection({**WORKING, "wal_writer_delay": "1ms"})
    client.run("SELECT raw_fdw.attach(%s, 'log', '{\"load_into\": \"kept\", \"header\": false}')",
               str(path))
    wait_until(lambda: client.value("SELECT loaded_rows FROM raw_fdw.tables"), PATIENCE)
    client.run("CREATE TABLE flush_the_log ()")
    first = client.value("SELECT xmin::text FROM kept LIMIT 1")
    client.server.crash_and_restart()
    with closing(connect(client.server)) as client:
        wait_until(lambda: client.value("SELECT loaded_rows FROM raw_fdw.tables")
                   == 4 * READINGS_ROWS, PATIENCE)
        assert client.value("SELECT xmin::text FROM kept LIMIT 1") == first
        digest = "SELECT count(*), sum(hashtext(t::text)) FROM {} t"
        assert client.rows(digest.format("kept")) == client.rows(digest.format("log"))


@pytest.mark.parametrize("last", ["nothing", "TABLE DATA public kept", "INDEX public kept"])
def test_it_resumes_after_a_restore(working, readings, tmp_path, last):
    def run(program, *arguments):
        return subprocess.check_output([pg_program(program), *arguments],
                                       env=working.server.env(), text=True)

    path = shutil.copy(readings, tmp_path)
    working.create_raw("log", path, ", ".join(map(" ".join, READINGS_COLUMNS.items())),
                       load_into="kept", null="", delimiter=",")
    working.run("CREATE TABLE kept (LIKE log); CREATE INDEX ON kept (id); CREATE SCHEMA aside")
    tune(working)
    working.run("SET search_path = aside")
    make_log(working, tmp_path / "left out", append_only="true")
    tune(working)
    dump = str(tmp_path / "dump")
    run("pg_dump", "-Fc", "-N", "aside", "-f", dump, working.info.dbname)
    os.rename(shutil.copy(path, tmp_path / "copy"), path)
    append(path, "1,2,three,4,false,5,6,seven\n")
    settle(path)

    with fresh_database(working.server) as restored:
        contents = run("pg_restore", "-l", dump).splitlines(keepends=True)
        late = [line for line in contents if last in line]
        for part in ([line for line in contents if line not in late], late):
            (tmp_path / "list").write_text("".join(part) + "\n")
            if part:
                run("pg_restore", "-e", "-L", tmp_path / "list", "-d", restored.info.dbname, dump)
            if late and part is not late:
                wait_until(lambda: jobs(restored, "load_into", "failed"), PATIENCE)
        wait_until(lambda: jobs(restored, "load_into") == ["rows appended: 1"], PATIENCE)
        assert restored.value("SELECT count(*) FROM kept") == READINGS_ROWS + 1
        assert is_in_step(restored)


def test_the_owner_of_a_database_can_dump_it(connection):
    connection.run(f"BEGIN; CREATE ROLE keeper; ALTER DATABASE {connection.info.dbname} "
                   "OWNER TO keeper; SET ROLE keeper")
    assert connection.rows("TABLE raw_fdw._loads") == []
    connection.run("ROLLBACK")


def test_dropped_column_is_null_in_each_file(connection, tmp_path):
    for number in range(3):
        (tmp_path / f"{number}.csv").write_text(f"{number},note\n")
    connection.create_raw("log", tmp_path / "*.csv", "n int, gone text, note text",
                          load_into="kept", append_only="true")
    connection.run("ALTER FOREIGN TABLE log DROP COLUMN gone")
    tune(connection)
    assert connection.rows("TABLE kept ORDER BY n") == [(number, "note") for number in range(3)]
