"""Files and databases in encodings other than UTF-8."""

import random
from contextlib import closing

import pytest

from client import connect
from random_files import Dialect, write_rows
from twins import Twins

CODECS = {"UTF8": "utf-8", "LATIN1": "latin-1", "WIN1252": "cp1252", "EUC_JP": "euc-jp",
          "KOI8R": "koi8-r", "WIN1251": "cp1251"}


@pytest.fixture
def database(server):
    """Takes an encoding and returns a Client of a database in it."""
    with closing(connect(server)) as admin:
        def create(encoding):
            admin.run(f"CREATE DATABASE encoded TEMPLATE template0 ENCODING '{encoding}'")
            client = connect(server, "encoded")
            client.run("CREATE EXTENSION raw_fdw")
            return client

        yield create
        admin.run("DROP DATABASE encoded WITH (FORCE)")


@pytest.mark.parametrize("in_database, in_file, letters", [
    ("UTF8", "LATIN1", "éÿ"), ("UTF8", "WIN1252", "€é"), ("UTF8", "EUC_JP", "漢字"),
    ("LATIN1", "UTF8", "éÿ"), ("LATIN1", "LATIN1", "éÿ"), ("EUC_JP", "EUC_JP", "漢字"),
    ("EUC_JP", "UTF8", "漢字"), ("KOI8R", "WIN1251", "юя"), ("SQL_ASCII", "UTF8", "éÿ")])
def test_same_rows_as_copy(database, tmp_path, in_database, in_file, letters):
    client = database(in_database)
    client.configure(chunk_size=300)
    rng = random.Random(1)
    rows = [["".join(rng.choices(letters + 'ab,"', k=rng.randint(0, 3))) for _ in range(3)]
            for _ in range(300)]
    columns = {letters: "text", "v": "varchar(6)", "c": "char(6)"}
    for dialect in (Dialect(header="match", null=letters), Dialect("text", "\t", letters)):
        path = write_rows(tmp_path / dialect.format, rng, [*rows, [None] * 3], dialect,
                          list(columns), CODECS[in_file])
        twins = Twins(client, path, columns, encoding=in_file, **dialect.options())
        for condition in ["true", f"v = '{letters[0]}'", f"c > '{letters[0]}'", "v IS NULL",
                          f"v LIKE '{letters[1]}%'", "c < 'b'"]:
            assert twins.check("SELECT * FROM {t} WHERE " + condition)


@pytest.mark.parametrize("in_database, in_file, content", [
    ("UTF8", "WIN1252", b"\x81"), ("UTF8", "EUC_JP", b"\xa4"), ("EUC_JP", "EUC_JP", b"\xa4"),
    ("LATIN1", "UTF8", "漢".encode()), ("LATIN1", "UTF8", b"\xe9"), ("LATIN1", "LATIN1", b"\0"),
    ("LATIN1", "LATIN1", b"\\000"), ("UTF8", "UTF8", b"\\xe9"), ("UTF8", "UTF8", b"a\\0b"),
    ("UTF8", "LATIN1", b"\\351"), ("LATIN1", "LATIN1", b"\\351")])
def test_doubtful_bytes_fare_as_in_copy(database, tmp_path, in_database, in_file, content):
    client = database(in_database)
    path = tmp_path / "file"
    path.write_bytes(b"1\t" + content + b"\n")
    client.run("CREATE TABLE heap (id int, v text)")
    client.create_raw("raw", path, "id int, v text", format="text", encoding=in_file)
    expected = client.outcome(f"COPY heap FROM '{path}' (ENCODING '{in_file}'); TABLE heap")
    assert client.outcome("TABLE raw") == expected


def test_an_escaped_byte_is_refused_in_a_converted_file(connection, tmp_path):
    """COPY takes it to be in the database's encoding. It must not turn into another character."""
    path = tmp_path / "file"
    path.write_bytes(b"\\303\\251\n")
    connection.create_raw("raw", path, "v text", format="text", encoding="LATIN1")
    assert connection.outcome("TABLE raw") == "22021"


def test_the_client_encoding_is_not_the_files(connection, tmp_path):
    path = tmp_path / "file"
    path.write_bytes("é\n".encode())
    connection.create_raw("raw", path, "v text")
    connection.set_client_encoding("LATIN1")
    assert connection.rows("SELECT v, length(v) FROM raw") == [("é", 1)]


@pytest.mark.parametrize("in_database, options, expected", [
    ("SQL_ASCII", {}, [("2",)]), ("LATIN1", {"encoding": "UTF8"}, [("2",)]),
    ("LATIN1", {}, "22021")])
def test_a_byte_order_mark_is_never_data(database, tmp_path, in_database, options, expected):
    (tmp_path / "t.csv").write_bytes(b"\xef\xbb\xbfplum,2\n")
    with closing(database(in_database)) as client:
        client.create_raw("t", tmp_path / "t.csv", "a text, n int", **options)
        assert client.outcome("SELECT n FROM t WHERE a = 'plum'") == expected
