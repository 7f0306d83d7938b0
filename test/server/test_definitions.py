"""A connection remembers a table's definition, and must notice every change of it."""

import pytest

BEFORE = [("1", "x"), ("2", None)]
CHANGES = {
    "OPTIONS (SET filename '{folder}/other')": [("3", "y")],
    "OPTIONS (header 'true')": [("2", None)],
    "OPTIONS (\"null\" 'x')": [("1", None), ("2", "")],
    "ALTER b OPTIONS (force_not_null 'true')": [("1", "x"), ("2", "")],
    "ALTER a OPTIONS (\"null\" '1')": [(None, "x"), ("2", None)],
    "ALTER a TYPE numeric(3,1)": [("1.0", "x"), ("2.0", None)],
    "ALTER b TYPE char(2)": [("1", "x "), ("2", None)],
    "DROP a, ADD c char(2)": [("1", "x "), ("2", None)],
    "ADD c int": "22P04",
}


@pytest.fixture
def client(connection, tmp_path):
    (tmp_path / "first").write_text("1,x\n2,\n")
    (tmp_path / "other").write_text("3,y\n")
    connection.create_raw("t", tmp_path / "first", "a int, b text")
    assert connection.outcome("TABLE t") == BEFORE
    return connection


def test_changes_and_their_rollback(client, tmp_path):
    for change, after in CHANGES.items():
        for begin, end in [("BEGIN", "ROLLBACK"), ("BEGIN; SAVEPOINT s", "ROLLBACK TO s")]:
            client.run(f"{begin}; ALTER FOREIGN TABLE t {change.format(folder=tmp_path)}")
            assert client.outcome("TABLE t") == after, change
            client.run(end)
            assert client.outcome("TABLE t") == BEFORE, change
            client.run("ROLLBACK")


def test_changes_by_another_connection(client, other_connection, tmp_path):
    for change, after in CHANGES.items():
        other_connection.run("DROP FOREIGN TABLE t")
        other_connection.create_raw("t", tmp_path / "first", "a int, b text")
        assert client.outcome("TABLE t") == BEFORE
        client.run("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT")
        other_connection.run(f"ALTER FOREIGN TABLE t {change.format(folder=tmp_path)}")
        assert client.outcome("TABLE t") == after, change
        client.run("ROLLBACK")


def test_a_column_renamed_through_the_parent(connection, other_connection, tmp_path):
    (tmp_path / "t").write_text("a\n1\n")
    connection.create_raw("t", tmp_path / "t", "a int", header="match")
    connection.run("""CREATE TABLE parent (a int); ALTER FOREIGN TABLE t INHERIT parent;
                      PREPARE counted AS SELECT count(*) FROM parent""")
    assert connection.value("EXECUTE counted") == 1
    other_connection.run("ALTER TABLE parent RENAME a TO b")
    assert connection.outcome("EXECUTE counted") == "22P04"
    other_connection.run("ALTER TABLE parent RENAME b TO a")
    assert connection.value("EXECUTE counted") == 1


def test_a_changed_index_method(client, other_connection):
    other_connection.run("ALTER FOREIGN TABLE t ALTER a OPTIONS (index_method 'none')")
    assert client.outcome("SELECT raw_fdw.tune('t', '{a}')") == "55000"


def test_a_cursor_keeps_a_definition_that_is_forgotten(client, tmp_path):
    client.run("BEGIN; DECLARE c CURSOR FOR TABLE t; MOVE 1 IN c")
    for number in range(300):
        client.create_raw(f"t_{number}", tmp_path / "other", "a int, b text")
        assert client.value(f"SELECT a FROM t_{number}") == 3
    assert client.text_rows("FETCH ALL FROM c") == BEFORE[1:]
