"""Bad input is an error that names its place, cached or not, and the connection goes on."""

import os

import pytest

GOOD = b'1,"two\nlines",2021-01-01\n' * 3000
BAD_LINE = 6001


@pytest.mark.parametrize("record, sqlstate, column", [
    (b"1,a\n", "22P04", "d"),
    (b"1,a,2021-01-01,x\n", "22P04", "4"),
    (b'1,"open,2021-01-01\n', "22P04", "s"),
    (b'1,3" pipe,2021-01-01\n1,4" pipe,2021-01-01\n', "22P04", "s"),
    (b"1,caf\xe9,2021-01-01\n", "22021", "s"),
    (b"1,a\0b,2021-01-01\n", "22021", "s"),
    (b"1," + b"x" * 200_000 + b",2021-01-01\n", "54000", "s"),
    (b"8.75,a,2021-01-01\n", "22P02", "n"),
    (b"2147483648,a,2021-01-01\n", "22003", "n"),
    (b"1,a,2031-02-30\n", "22008", "d"),
], ids=lambda value: repr(value)[:24])
def test_a_bad_record(connection, tmp_path, record, sqlstate, column):
    path = tmp_path / "file"
    path.write_bytes(GOOD + record + b"1,a,2021-01-01\n" * 100)
    connection.create_raw("raw", path, "n int, s text, d date")
    connection.configure(max_record_size="100kB")
    queries = ["TABLE raw", "SELECT sum(n), max(d) FROM raw",
               "SELECT s FROM raw WHERE n > 5 OR d > '2030-01-01'"]
    if sqlstate in ("22P04", "22021", "54000"):
        queries += ["SELECT count(*) FROM raw", "SELECT n FROM raw WHERE n = 0"]
    for chunk_size, threads in [(100, 2), (5000, 1), (1 << 20, 2)]:
        connection.configure(chunk_size=chunk_size, max_threads=threads)
        for query in [*queries, *queries, "ANALYZE raw"]:
            error = connection.error(query)
            assert error.sqlstate == sqlstate, query
            assert error.context == f'file "{path}", line {BAD_LINE}, column {column}', query
            assert error.message_hint
        assert len(connection.rows("TABLE raw LIMIT 3000")) == 3000


def test_a_bad_value_that_the_answer_does_not_need(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("1,50\n2,heavy\n")
    connection.create_raw("raw", path, "id int, weight int")
    for _ in ("cold", "warm"):
        assert connection.rows("SELECT id FROM raw") == [(1,), (2,)]
        assert connection.rows("SELECT weight FROM raw WHERE id = 1") == [(50,)]
        assert connection.outcome("SELECT id FROM raw WHERE weight = 7") == "22P02"
        assert connection.outcome("SELECT count(weight) FROM raw") == "22P02"


@pytest.mark.parametrize("make, sqlstate", [
    (lambda path: None, "58P01"), (os.mkfifo, "42809"),
    (lambda path: path.symlink_to("/dev/zero"), "42809"),
    (lambda path: path.symlink_to("/proc/self/stat"), "42809"),
], ids=["missing", "fifo", "device", "virtual"])
def test_no_regular_file(connection, tmp_path, make, sqlstate):
    path = tmp_path / "file"
    make(path)
    connection.create_raw("raw", path, "n int")
    connection.run("SET statement_timeout = '10s'; EXPLAIN TABLE raw")
    for query in ("TABLE raw", "ANALYZE raw", f"SELECT raw_fdw.attach('{path}')"):
        error = connection.error(query)
        assert error.sqlstate == sqlstate
        assert str(path) in error.message_primary


def test_an_unreadable_file(start_connection, tmp_path):
    client = start_connection(read_all=False)
    path = tmp_path / "file"
    path.write_text("1\n")
    path.chmod(0)
    client.create_raw("raw", path, "n int")
    error = client.error("TABLE raw")
    assert error.sqlstate == "42501"
    assert "operating system user" in error.message_hint


@pytest.mark.parametrize("content, options, query, shown", [
    (b"1,hunter2\n", {}, "SELECT n FROM t", "hunter2"),
    (b"id,hunter2\n", {"header": "match"}, "SELECT id FROM t", "hunter2"),
    (b"1,\xf0pwd\n", {}, "SELECT id FROM t", "0x70")])
def test_errors_show_only_what_the_user_may_select(connection, tmp_path, content, options, query,
                                                   shown):
    (tmp_path / "t.csv").write_bytes(content)
    connection.create_raw("t", tmp_path / "t.csv",
                          "id int, secret text, n int GENERATED ALWAYS AS (secret::int) STORED",
                          **options)
    open_error = connection.error(query)
    assert shown in open_error.message_primary
    assert "line 1, column" in open_error.context

    connection.run("BEGIN; CREATE ROLE clerk; GRANT SELECT (id, n) ON t TO clerk; SET ROLE clerk")
    error = connection.error(query)
    connection.run("ROLLBACK")
    assert (error.sqlstate, error.context) == (open_error.sqlstate, open_error.context)
    assert shown not in f"{error.message_primary} {error.message_detail}"


def test_arguments_that_name_nothing(connection, tmp_path):
    assert connection.outcome("SELECT raw_fdw.reset(0)") == "42P01"
    assert connection.outcome(f"SELECT raw_fdw.attach('{tmp_path}/t.csv', '')") == "22023"
