"""From PostgreSQL 16 on, on_error 'ignore' takes every type whose input function fails softly."""

import pytest

from server_features import MAJOR, since
from texts import write

TYPES = """
    CREATE DOMAIN positive AS int CHECK (VALUE > 0);
    CREATE DOMAIN required AS text NOT NULL;
    CREATE FUNCTION is_small(n int) RETURNS bool LANGUAGE plpgsql AS 'BEGIN RETURN 4 / n > 1; END';
    CREATE DOMAIN risky AS int CHECK (is_small(VALUE));
    CREATE TYPE pair AS (n positive, day date);
    CREATE EXTENSION hstore"""
needs_soft_errors = since(16, "a soft input error")


@pytest.fixture
def client(connection):
    connection.run(TYPES)
    return connection


@needs_soft_errors
@pytest.mark.parametrize("type_name, good, bad", [
    ("positive", ["1", ""], ["0", "x"]), ("required", ["a", '""'], [""]),
    ("positive[]", ['"{1,2}"', ""], ['"{1,-2}"', "{"]),
    ("pair", ['"(1,2020-01-01)"'], ['"(0,2020-01-01)"', '"(1,soon)"', "(1)"]),
    ("int4range", ['"[1,3)"'], ['"[3,1)"', "1"]), ("circle", ['"<(1,2),3>"'], ["round"]),
    ("tsvector", ["'a':1"], ["'open"]), ("jsonpath", ['"$.""a"""'], ["$."]),
    ("xml", ["<a/>"], ["<a>"]), ("regclass", ["pg_class"], ["absent", "a b"]),
    ("int[]", ["{1}"], ["{{{{{{{1}}}}}}}"]), ("hstore", ['"""a""=>""b"""'], ["a=>"])])
def test_bad_values_are_skipped(client, tmp_path, type_name, good, bad):
    values = (good + bad) * 40
    path = write(tmp_path / "t", "".join(f"{n},{value}\n" for n, value in enumerate(values, 1)))
    kept = [n for n, value in enumerate(values, 1) if value in good]
    clean = write(tmp_path / "clean", "".join(f"{n},{values[n - 1]}\n" for n in kept))
    client.run(f"CREATE TABLE heap (n int, v {type_name}); COPY heap FROM '{clean}' CSV")
    client.configure(chunk_size=100)
    client.create_raw("t", path, f"n int, v {type_name}", on_error="ignore")
    client.create_raw("stops", path, f"n int, v {type_name}")
    for _ in ("cold", "warm"):
        assert client.text_rows("TABLE t") == client.text_rows("TABLE heap")
        assert client.value("SELECT sum(n) FROM t") == sum(kept)
    for table in ("t", "stops"):
        assert client.rows("SELECT line, column_name FROM raw_fdw.rejects(%s)", table) == [
            (n, "v") for n, value in enumerate(values, 1) if value in bad]


@needs_soft_errors
def test_a_row_of_nothing_but_nulls_is_checked(client, tmp_path):
    client.create_raw("t", write(tmp_path / "t", ",\n1,a\n"), "n int, v required",
                      on_error="ignore")
    assert client.rows("TABLE t") == [(1, "a")]
    assert "does not allow null" in client.value("SELECT reason FROM raw_fdw.rejects('t')")


@needs_soft_errors
def test_cached_rows_follow_a_changed_domain(client, tmp_path):
    client.create_raw("t", write(tmp_path / "t", "1,1\n2,5\n3,\n"), "n int, v positive",
                      on_error="ignore")
    for change, total in [("ADD CHECK (true)", 6), ("ADD CHECK (VALUE < 5)", 4),
                          ("SET NOT NULL", 1)]:
        client.run(f"ALTER DOMAIN positive {change}")
        assert client.value("SELECT sum(n) FROM t") == total


@needs_soft_errors
def test_a_domain_with_separators(client, tmp_path):
    client.create_raw("t", write(tmp_path / "t", "1'000\n-1'000\n1'0'0\n"), "v positive",
                      on_error="ignore", thousands_separator="'")
    assert client.rows("TABLE t") == [(1000,)]


@needs_soft_errors
def test_an_error_that_is_not_soft_ends_the_query(client, tmp_path):
    """Only an abort cleans up after PL/pgSQL."""
    client.create_raw("t", write(tmp_path / "t", "1\n4\n0\n"), "v risky", on_error="ignore")
    assert client.outcome("TABLE t") == "22012"


@pytest.mark.skipif(MAJOR >= 16, reason="from PostgreSQL 16 on, no type is refused")
def test_a_domain_is_refused_without_soft_errors(client, tmp_path):
    client.create_raw("t", write(tmp_path / "t", "1"), "v positive")
    error = client.error("ALTER FOREIGN TABLE t OPTIONS (on_error 'ignore')")
    assert error.sqlstate == "0A000"
    assert "PostgreSQL 16" in error.message_detail
