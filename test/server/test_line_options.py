"""The options that pass over lines or part fields at blanks, in tables that are declared."""

import gzip
import random

import pytest

from texts import write

COLUMNS = "n int, note text"


def numbers(connection, table="t"):
    return [n for n, in connection.rows(f"SELECT n FROM {table}")]


def records(count):
    notes = ["plain", '"two\nlines"', '"a,b"', '"Total,9\n"']
    return "".join(f"{n},{notes[n % 4]}\n" for n in range(count))


@pytest.mark.parametrize("source", ["file", "gzip", "program"])
@pytest.mark.parametrize("count", [0, 1, 60])
def test_skip_footer_counts_records(connection, tmp_path, source, count):
    content = ("n,note\nunit,none\n" + records(count) + '"Total\nof all",9,9\n\nEND\n\n').encode()
    path = write(tmp_path / "t", gzip.compress(content) if source == "gzip" else content)
    origin = f"program 'cat {path}'" if source == "program" else f"filename '{path}'"
    for footer in (2, 3):
        connection.run(f"CREATE FOREIGN TABLE t ({COLUMNS}) SERVER raw_files OPTIONS ({origin}, "
                       f"format 'csv', header_lines '2', skip_footer '{footer}')")
        for chunk_size in (17, 200, 1 << 20):
            connection.configure(chunk_size=chunk_size)
            connection.run("SELECT raw_fdw.reset('t')")
            assert numbers(connection) == list(range(count + 2 - footer))
        connection.run("DROP FOREIGN TABLE t")


@pytest.mark.parametrize("append_only", ["false", "true"])
def test_the_footer_moves_with_the_end_of_the_file(connection, tmp_path, append_only):
    path = write(tmp_path / "t", records(300))
    connection.create_raw("t", path, COLUMNS, skip_footer="40", append_only=append_only)
    connection.configure(chunk_size=100)
    for count in (300, 400, 401, 200, 30, 300):
        write(path, records(count))
        assert numbers(connection) == numbers(connection) == list(range(count - 40))


def test_a_footer_of_any_length_is_not_guessed(connection, tmp_path):
    path = write(tmp_path / "t", records(9) + "9," + "x" * 300_000 + "\n")
    connection.create_raw("t", path, COLUMNS, skip_footer="2")
    for chunk_size in (20, 1 << 20):
        connection.configure(chunk_size=chunk_size)
        assert connection.error("TABLE t").sqlstate == "54000"


def test_a_cached_footer_does_not_hide_a_later_row(connection, tmp_path):
    path = write(tmp_path / "t", records(50) + "Total,9\n" + "\n" * 500)
    connection.create_raw("t", path, COLUMNS, footer_like='"Total,%"')
    connection.configure(chunk_size=100)
    assert numbers(connection) == list(range(50))
    write(path, path.read_text() + "50,late\n")
    assert connection.error("TABLE t").message_primary == "a row follows the footer"


@pytest.mark.parametrize("seed", range(4))
def test_patterns_against_a_model(connection, tmp_path, seed):
    rng = random.Random(seed)
    others = ['Page 3 of "9', "100%", ",", '"Note: one\nand two"', "n,note", "Seite ä", ""]
    lines = [rng.choice([f"{n},Page_1", f'{n},"x\nPage 1 of 2\nEND"', *others]) for n in range(300)]
    end = rng.choice(["\n", "\r\n"])
    path = write(tmp_path / "t", end.join(["n,note", *lines, "END", "7,gone", 'a,"b']))
    connection.create_raw("t", path, COLUMNS, header="true", end_like="END", stray_quotes="literal",
                          skip_like='"Page % of %", 100\\%, ",", """Note:%", "n,note", %ä')
    expected = [n for n, line in enumerate(lines) if line not in others]
    for chunk_size in (rng.randrange(5, 60), 1 << 20):
        connection.configure(chunk_size=chunk_size)
        connection.run("SELECT raw_fdw.reset('t')")
        assert numbers(connection) == expected
        assert connection.value("SELECT count(note) FROM t WHERE n > 99") == sum(
            n > 99 for n in expected)


def test_rows_after_the_end_are_not_sampled(connection, tmp_path):
    path = write(tmp_path / "t", "1,a\n" * 1000 + "END\n" + "9,b\n" * 900_000)
    connection.create_raw("t", path, COLUMNS, end_like="END")
    connection.run("ANALYZE t")
    assert connection.value("SELECT most_common_vals::text FROM pg_stats "
                            "WHERE tablename = 't' AND attname = 'n'") == "{1}"
    assert connection.rows("SELECT count(*), max(n) FROM t") == [(1000, 1)]


@pytest.mark.parametrize("delimiter, line, row", [
    ("whitespace", '  1 \t "a  b"   [c d]  ', ("1", "a  b", "c d")),
    ("whitespace", '1 [::1]:80 ""', ("1", "[::1]:80", "")),
    ("wide_whitespace", "1  a b\tc d ", ("1", "a b", "c d")),
    (" ", '1  [a "b"]', ("1", None, 'a "b"'))])
def test_blanks_and_brackets(connection, tmp_path, delimiter, line, row):
    path = write(tmp_path / "t", f"{line}\n\n" * 30 + line)
    connection.create_raw("t", path, "a text, b text, c text", delimiter=delimiter, brackets="true")
    for chunk_size in (25, 1 << 20):
        connection.configure(chunk_size=chunk_size)
        connection.run("SELECT raw_fdw.reset('t')")
        assert connection.rows("SELECT c FROM t") == [row[2:]] * 31
        assert connection.rows("TABLE t") == [row] * 31


@pytest.mark.parametrize("options", [
    "delimiter 'whitespace'", "brackets 'true'", "aligned 'true'",
    "format 'csv', skip_like 'a b'",
    "header 'match', header_lines '2'", "header_lines '2', header 'false'", "skip_footer '-1'",
    "skip_footer '1', end_like 'x'", "format 'json', skip_footer '1'"])
def test_options_that_make_no_sense(connection, options):
    error = connection.error(
        f"CREATE FOREIGN TABLE t (n int) SERVER raw_files OPTIONS (filename '/none', {options})")
    assert error.sqlstate in ("0A000", "22023")
