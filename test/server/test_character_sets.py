"""Files that are converted as a stream, against PostgreSQL's conversion of every character."""

import gzip
import itertools
import random
from contextlib import closing, contextmanager

import psycopg2
import pytest

from client import Client, connect

CLIENT_ONLY = ["SJIS", "SHIFT_JIS_2004", "BIG5", "GBK", "UHC", "GB18030", "JOHAB"]
EUC = ["EUC_JP", "EUC_JIS_2004", "EUC_CN", "EUC_KR", "EUC_TW"]
SINGLE_BYTE = [*(f"LATIN{n}" for n in range(1, 11)), *(f"ISO_8859_{n}" for n in range(5, 9)),
               *(f"WIN{n}" for n in (866, 874, *range(1250, 1259))), "KOI8R", "KOI8U"]


def sequences(*ranges):
    return [bytes(sequence) for sequence in itertools.product(*ranges)]


def candidates(encoding):
    """All that could be a character beyond ASCII; of GB18030's upper planes, a sample."""
    high, euc, digit = range(0x80, 0x100), range(0xA1, 0xFF), range(0x30, 0x3A)
    found = sequences(high)
    if encoding in CLIENT_ONLY:
        kana = range(0xA1, 0xE0) if encoding in ("SJIS", "SHIFT_JIS_2004") else ()
        found += sequences([lead for lead in high[1:-1] if lead not in kana], range(0x30, 0x100))
    if encoding in EUC:
        found += sequences([0x8E, *euc], euc)
    if encoding in ("EUC_JP", "EUC_JIS_2004"):
        found += sequences([0x8F], euc, euc)
    if encoding == "EUC_TW":
        found += sequences([0x8E], range(0xA1, 0xA9), euc, euc)
    if encoding == "GB18030":
        found += sequences([0x81, 0x82, 0x83, 0x84, 0x90, 0xE3], digit, high[1:-1], digit)
    return found


@contextmanager
def database_in(server, encoding):
    with closing(connect(server)) as admin:
        admin.run(f"CREATE DATABASE characters TEMPLATE template0 ENCODING '{encoding}'")
        # No client can have UTF8 in a database of MULE_INTERNAL.
        client = psycopg2.connect(server.dsn("characters"), connection_factory=Client,
                                  client_encoding="SQL_ASCII")
        try:
            client.autocommit = True
            client.run("CREATE EXTENSION raw_fdw")
            yield client
        finally:
            client.close()
            admin.run("DROP DATABASE characters WITH (FORCE)")


def valid_characters(client, path, encoding):
    """The candidates that PostgreSQL converts to the database's encoding, and the others."""
    tried = candidates(encoding)
    path.write_text("".join(f"\\\\x{sequence.hex()}\n" for sequence in tried))
    client.run(f"""
        CREATE OR REPLACE FUNCTION is_valid(bytes bytea, encoding name) RETURNS bool AS $$
        BEGIN RETURN convert_to(convert_from(bytes, encoding), getdatabaseencoding()) IS NOT NULL;
        EXCEPTION WHEN data_exception THEN RETURN false; END $$ LANGUAGE plpgsql;
        DROP TABLE IF EXISTS tried; CREATE TEMP TABLE tried (bytes bytea);
        COPY tried FROM '{path}'""")
    marks = client.value("SELECT string_agg(is_valid(bytes, %s)::int::text, '') FROM tried",
                         encoding)
    return ([sequence for sequence, mark in zip(tried, marks) if mark == "1"],
            [sequence for sequence, mark in zip(tried, marks) if mark == "0"])


def texts_of(characters):
    """Each character is in one of these, among the ASCII that some encodings replace."""
    return [b"~\\a".join(characters[at:at + 50]) for at in range(0, len(characters), 50)] + [
        b"".join(random.Random(1).choices(characters, k=200))]


def as_bytes(client, table):
    return client.text_rows(f"SELECT convert_to(v, getdatabaseencoding()) FROM {table}")


def copied(client, path, texts, encoding):
    path.write_bytes(b"".join(text + b"\n" for text in texts))
    client.run("DROP TABLE IF EXISTS heap; CREATE TEMP TABLE heap (v text);"
               f"COPY heap FROM '{path}' (FORMAT csv, ENCODING '{encoding}')")
    return as_bytes(client, "heap")


def read(client, path, content=None, **options):
    if content is not None:
        path.write_bytes(content)
    client.run("DROP FOREIGN TABLE IF EXISTS raw")
    client.create_raw("raw", path, "v text", **options)
    return as_bytes(client, "raw")


def json_of(texts):
    return b"".join(b'{"v": "' + text.replace(b"~\\a", b"~\\\\a") + b'"}\n' for text in texts)


def xml_of(texts, declared):
    return (f'<?xml version="1.0" encoding="{declared}"?><d>'.encode()
            + b"".join(b"<r><v>" + text + b"</v></r>" for text in texts) + b"</d>")


def check_encoding(client, folder, encoding, formats=("csv", "json")):
    valid, invalid = valid_characters(client, folder / "tried", encoding)
    texts = texts_of(valid)
    expected = copied(client, folder / f"{encoding}.csv", texts, encoding)
    if "csv" in formats:
        assert read(client, folder / f"{encoding}.csv", encoding=encoding) == expected, encoding
    if "json" in formats:
        if encoding == "SHIFT_JIS_2004":  # It has a second backslash, which JSON escapes too.
            texts = texts_of([c * 2 if c == b"\x81\x5f" else c for c in valid])
        assert read(client, folder / f"{encoding}.json", json_of(texts), format="json",
                    encoding=encoding) == expected, encoding
    if invalid and encoding != "JOHAB" and "json" in formats:
        content = b"".join(b'{"v": "' + sequence + b'"}\n' for sequence in invalid)
        assert read(client, folder / f"{encoding}.bad", content, format="json", encoding=encoding,
                    on_error="ignore") == [], encoding


@pytest.mark.parametrize("encodings", [
    SINGLE_BYTE, ["SJIS"], pytest.param(EUC, marks=pytest.mark.slow),
    pytest.param(CLIENT_ONLY[1:], marks=pytest.mark.slow)], ids=lambda encodings: encodings[0])
def test_every_character(connection, tmp_path, encodings):
    for encoding in encodings:
        check_encoding(connection, tmp_path, encoding)


@pytest.mark.parametrize("in_database, in_file", [
    ("EUC_JP", "SJIS"), ("EUC_JIS_2004", "SHIFT_JIS_2004"), ("EUC_TW", "BIG5"),
    ("MULE_INTERNAL", "SJIS")])
def test_text_is_not_converted_by_way_of_unicode(server, tmp_path, in_database, in_file):
    with database_in(server, in_database) as client:
        check_encoding(client, tmp_path, in_file, formats=["csv"])
        (tmp_path / "bad").write_bytes(b"a\n\x81\n")
        client.create_raw("bad", tmp_path / "bad", "v text", encoding=in_file)
        error = client.error("TABLE bad")
        assert (error.sqlstate, "line 2, column v" in error.context) == ("22021", True)


def test_all_hangul_of_johab_is_read(connection, tmp_path):
    """COPY refuses most of it."""
    text = "\\" + "".join(map(chr, range(0xAC00, 0xD7A4)))
    assert read(connection, tmp_path / "t", text.encode("johab"), encoding="JOHAB") == [
        ("\\x" + text.encode().hex(),)]


@pytest.mark.parametrize("source", ["file", "compressed files", "program"])
def test_the_encoding_that_xml_declares(connection, tmp_path, source):
    declared = {"Shift_JIS": ("SJIS", b"\\~\x81\x60\x95\x5c"), "Big5": ("BIG5", b"\xa1\x45"),
                "windows-1258": ("WIN1258", b"a\xec"), "EUC-JP": ("EUC_JP", b"\xa1\xc1\xad\xa1"),
                "windows-1255": ("WIN1255", b"\xe9\xc4"), "GB18030": ("GB18030", b"\xa6\xd9")}
    options = {"format": "xml", "record_path": "/d/r"}
    expected = []
    for number, (name, (encoding, text)) in enumerate(declared.items()):
        rows = copied(connection, tmp_path / "copied", [text], encoding)
        path, content = tmp_path / f"{number}.xml", xml_of([text], name)
        if source == "file":
            assert read(connection, path, content, **options) == rows, name
        elif source == "program":
            path.write_bytes(content)
            connection.run(f"CREATE FOREIGN TABLE t{number} (v text) SERVER raw_files "
                           f"OPTIONS (program 'cat {path}', format 'xml', record_path '/d/r')")
            assert as_bytes(connection, f"t{number}") == rows, name
        else:
            path.write_bytes(gzip.compress(content))
            expected += rows
    if expected:
        assert read(connection, tmp_path / "*.xml", **options) == expected


def test_the_last_character_is_not_held_back(connection, tmp_path):
    assert read(connection, tmp_path / "t.json", b'{"v": "a"}\nx', format="json",
                encoding="WIN1258", on_error="ignore") == [("\\x61",)]
    assert connection.value("SELECT count(*) FROM raw_fdw.rejects('raw')") == 1


@pytest.mark.parametrize("in_database, in_file, codec, word", [
    ("EUC_JIS_2004", "EUC_JIS_2004", "euc_jis_2004", "漢か゚"),
    ("MULE_INTERNAL", "EUC_JP", "euc_jp", "漢字"), ("MULE_INTERNAL", "LATIN1", "latin-1", "é"),
    ("MULE_INTERNAL", "KOI8R", "koi8-r", "я")])
def test_records_in_a_database_of_a_rare_encoding(server, tmp_path, in_database, in_file, codec,
                                                  word):
    with database_in(server, in_database) as client:
        expected = copied(client, tmp_path / "copied", [word.encode(codec)], in_file)
        own = bytes.fromhex(expected[0][0][2:])
        for encoding, text in [("UTF8", word.encode()), (in_file, word.encode(codec)),
                               (in_database, own)]:
            assert read(client, tmp_path / f"{encoding}.json", json_of([text]), format="json",
                        encoding=encoding) == expected
        assert read(client, tmp_path / "t.xml", xml_of([word.encode()], "UTF-8"), format="xml",
                    record_path="/d/r") == expected

        (tmp_path / "keys.json").write_text(f'{{"{word}": 1, "list": ["{word}"], "s": "😀"}}')
        client.run("SELECT raw_fdw.attach(%s, 'attached')", str(tmp_path / "keys.json"))
        assert client.text_rows("SELECT n, convert_to(list[1], getdatabaseencoding()) "
                                "FROM attached a (n)") == [("1", expected[0][0])]
        assert client.outcome("SELECT s FROM attached") == "22P05"


def test_mule_internal_keeps_the_character_set_of_the_file(server, tmp_path):
    with database_in(server, "MULE_INTERNAL") as client:
        for encoding, text in [("LATIN2", b"\xe9"), ("EUC_CN", "中".encode("gb2312"))]:
            assert read(client, tmp_path / encoding, json_of([text]), format="json",
                        encoding=encoding) == copied(client, tmp_path / "copied", [text], encoding)
