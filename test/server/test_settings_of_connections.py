"""A file whose format fixes the spelling of its values gives the same ones in every connection."""

import pytest

from texts import write

BINARY_VALUES = {
    "text": "'é'", "varchar(2)": "'é'", "char(3)": "'é'", "bpchar": "'é'", "name": "'é'",
    "text[]": "'{é,NULL}'", "json": """'{"é": 1}'""", "jsonb": """'{"é": 1}'""",
    "jsonpath": """'$."é"'""", "tsvector": "'é:1'", "tsquery": "'é'", "mood": "'é'", "word": "'é'",
    "pair": "'(é,1)'", "words": "'[a,é)'", "xml": "'é<a/>'"}


def binary_copy(connection, query, path):
    with connection.cursor() as cursor, path.open("wb") as file:
        cursor.copy_expert(f"COPY ({query}) TO STDOUT (FORMAT binary)", file)
    return path


@pytest.mark.parametrize("client_encoding", ["LATIN1", "EUC_JP"])
def test_format_binary_under_a_client_encoding(connection, tmp_path, client_encoding):
    columns = ", ".join(f"c{number} {kind}" for number, kind in enumerate(BINARY_VALUES))
    connection.run(f"""
        CREATE TYPE mood AS ENUM ('é');
        CREATE DOMAIN word AS text CHECK (length(VALUE) = 1);
        CREATE TYPE pair AS (a text, b int);
        CREATE TYPE words AS RANGE (subtype = text);
        CREATE TABLE heap ({columns});
        INSERT INTO heap VALUES ({", ".join(BINARY_VALUES.values())})""")
    path = binary_copy(connection, "TABLE heap", tmp_path / "t.bin")
    connection.create_raw("raw", path, columns, format="binary")
    connection.set_client_encoding(client_encoding)
    connection.run("SET xmloption = document")
    assert connection.text_rows("TABLE raw") == connection.text_rows("TABLE heap")


def test_a_bad_binary_value_leaves_the_client_encoding(connection, tmp_path):
    path = binary_copy(connection, "SELECT 'é'", tmp_path / "t.bin")
    connection.run("CREATE TYPE mood AS ENUM ('a')")
    connection.create_raw("raw", path, "v mood", format="binary")
    connection.set_client_encoding("LATIN1")
    assert '"é"' in connection.error("TABLE raw").message_primary
    assert connection.value("SELECT pg_client_encoding()") == "LATIN1"


def test_nulls_in_arrays_without_array_nulls(connection, tmp_path):
    connection.run("CREATE DOMAIN list AS text[]; SET array_nulls = off")
    nil = '<v xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:nil="true"/>'
    for number, (name, kind, content, value) in enumerate([
            ("json", "text[]", '{"v": ["x", null, "NULL"]}', ["x", None, "NULL"]),
            ("json", "list", '{"v": ["x", null]}', ["x", None]),
            ("json", "int[]", '{"v": [[1], [null]]}', [[1], [None]]),
            ("xml", "text[]", f"<d><r><v>x</v>{nil}</r></d>", ["x", None])]):
        options = {"record_path": "/d/r"} if name == "xml" else {}
        connection.create_raw(f"t{number}", write(tmp_path / str(number), content), f"v {kind}",
                              format=name, **options)
        assert connection.value(f"SELECT to_json(v) FROM t{number}") == value
    assert connection.value("SELECT ('{NULL}'::text[])[1]") == "NULL"


def test_an_array_in_csv_follows_array_nulls_as_in_copy(connection, tmp_path):
    path = write(tmp_path / "t.csv", "{NULL}\n")
    connection.create_raw("raw", path, "v text[]")
    connection.run("CREATE TABLE heap (v text[])")
    for setting in ("off", "on"):
        connection.run(f"SET array_nulls = {setting}; TRUNCATE heap; COPY heap FROM '{path}'")
        assert connection.rows("TABLE raw") == connection.rows("TABLE heap")


def test_markup_in_json_under_xmloption(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t.json", '{"v": "a<b/>"}'), "v xml", format="json")
    connection.run("SET xmloption = document")
    assert connection.text_rows("TABLE t") == [("a<b/>",)]
