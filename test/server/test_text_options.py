"""The options for text that COPY lacks, against the rows that the file was written from."""

import datetime
import random

import pytest

from texts import write

TEXTS = ["a", "b c", "é", "# no comment", 'x"y', "two\n# lines", " kept ", "p,q"]


def untidy_file(rng, rows, trim):
    def field(text):
        needs_quotes = text != text.strip() or set(text) & set('",\n') or text.startswith("#")
        if needs_quotes or rng.random() < 0.2:
            text = '"' + text.replace('"', '""') + '"'
        return "".join([rng.choice(["", " ", "\t "]) * trim, text, rng.choice(["", "  "]) * trim])

    lines = ['A title, with 3" of', "", 'text "', "# above the header", "s,n,t"]
    for row in rows:
        lines += rng.choices(['# a, "remark', "#", "", "#1,2,3"], k=rng.choice([0, 0, 0, 1, 2]))
        lines.append(",".join(field(str(value)) for value in row if value is not None))
    end = rng.choice(["\n", "\r\n", "\r"])
    return end.join(lines) + rng.choice(["", end, end + "# the end"])


@pytest.mark.parametrize("seed", range(12))
def test_titles_comments_spaces_and_short_rows(connection, tmp_path, seed):
    rng = random.Random(seed)
    trim, short = seed % 2, seed % 3 == 0
    rows = [(rng.choice(TEXTS), n, None if short and n % 5 == 0 else rng.choice(TEXTS))
            for n in range(rng.choice([3, 2000]))]
    path = write(tmp_path / "t.csv", untidy_file(rng, rows, trim))
    connection.create_raw("t", path, "s text, n int, t text", header="match", skip_lines=3,
                          comment="#", trim=trim, null_padding=short)
    for simd in connection.simd_kernels():
        connection.configure(simd=simd, chunk_size=rng.choice([7, 300, 4 << 20]))
        connection.run("SELECT raw_fdw.reset('t')")
        assert connection.value("SELECT sum(n) FROM t") == sum(range(len(rows)))
        assert connection.rows("SELECT * FROM t WHERE n = 2") == [rows[2]]
        assert connection.rows("TABLE t") == rows


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r\r\n"])
def test_rows_that_look_the_same_from_within(connection, tmp_path, end):
    inner = "top" + end[-2:] + "6,bottom"
    connection.create_raw("t", write(tmp_path / "t.csv", f'5,"{inner}"{end}' * 12_000),
                          "n int, s text", stray_quotes="literal")
    for chunk_size in (1000, 1001, 4099, 4 << 20):
        connection.configure(chunk_size=chunk_size)
        assert connection.rows("SELECT n, s, count(*) FROM t GROUP BY 1, 2") == [(5, inner, 12_000)]


def test_fields_by_name(connection, tmp_path):
    path = write(tmp_path / "t.csv", "x,Unit price,id\na,5,1\n")
    connection.create_raw("t", path, "id int, price int OPTIONS (field 'Unit price')", header="on")
    assert connection.rows("TABLE t") == [(1, 5)]
    write(path, "id,Unit price\n2,6\n")
    assert connection.rows("TABLE t") == [(2, 6)]
    write(path, "id,cost\n2,6\n")
    assert '"price"' in connection.error("TABLE t").message_primary


@pytest.mark.parametrize("kind, options, text, value", [
    ("numeric", "decimal_separator ','", "-1234,50", "-1234.50"),
    ("float8", "decimal_separator ','", "1,5e3", "1500"),
    ("numeric", "decimal_separator ','", "1.5", "22P02"),
    ("numeric", "thousands_separator '.'", "1.234.567,8", "1234567.8"),
    ("numeric", "thousands_separator ','", "123,456,789,012,345,678,901", "123456789012345678901"),
    ("numeric", "thousands_separator ','", "12,34,567.5", "1234567.5"),
    ("numeric", "thousands_separator ','", "1,5", "22P02"),
    ("int", "thousands_separator ' '", "1 000", "1000"),
    ("int2", "thousands_separator ','", "40,000", "22003"),
    ("text", "thousands_separator ','", "1,000", "1,000"),
    ("date", "date_format 'DD.MM.YYYY'", "31.02.2024", "22008"),
    ("date", "date_format 'DD.MM.YYYY'", "2024-02-01", "22007"),
    ("date", "date_format 'IYYY-IW-ID'", "2024-05-4", "2024-02-01"),
    ("timestamptz", "timestamp_format 'DD/MM/YYYY HH24:MI'", "01/02/2024 10:00",
     "2024-02-01 10:00:00+09"),
    ("timestamptz", "timestamp_format 'DD/MM/YYYY HH24:MI TZH'", "01/02/2024 10:00 +01",
     "2024-02-01 18:00:00+09"),
    ("int", "also_null 'NA, -'", "-", None),
])
def test_spellings(connection, tmp_path, kind, options, text, value):
    connection.run("SET TimeZone = 'Asia/Tokyo'")
    connection.create_raw("t", write(tmp_path / "t.csv", text), f"v {kind} OPTIONS ({options})",
                          delimiter=";")
    for _ in ("cold", "warm"):
        assert connection.outcome("TABLE t") in (value, [(value,)])


@pytest.mark.parametrize("pattern", [
    "DD.MM.YYYY", "MM/DD/YY", "YYYYMMDD", "FMMM/FMDD/YYYY", "DD-MON-YYYY", "FMMonth FMDD, YYYY",
    "Dy, DD Mon YYYY HH24:MI:SS", "MM/DD/YYYY HH12:MI:SS AM", 'YYYY-MM-DD"T"HH24:MI:SS.MS',
    "DD.MM.YYYY HH24:MI:SS.US", "YYYY DDD"])
def test_formats_are_those_of_to_timestamp(connection, tmp_path, pattern):
    rng = random.Random(1)
    moments = [datetime.datetime(1950, 1, 1) + datetime.timedelta(rng.uniform(0, 40_000))
               for _ in range(500)]
    connection.run("SET TimeZone = 'UTC'")
    rows = connection.rows("SELECT to_char(m, %s), to_timestamp(to_char(m, %s), %s)::timestamp "
                           "FROM unnest(%s) m", pattern, pattern, pattern, moments)
    path = write(tmp_path / "t.csv", "".join(f"{text};{text}\n" for text, _ in rows))
    connection.create_raw("t", path, "m timestamp, d date", delimiter=";",
                          timestamp_format=pattern, date_format=pattern)
    assert connection.rows("TABLE t") == [(moment, moment.date()) for _, moment in rows]


def test_fixed_width(connection, tmp_path):
    rows = [(n, ["Zoë", "a,\"b", "x  y", None][n % 4], None if n % 3 else n * 7)
            for n in range(5000)]
    lines = [f"{n:>5}|{name or '':<6}{size or '' if size != 0 else 0:>6}".rstrip()
             for n, name, size in rows]
    path = write(tmp_path / "t.txt", "\r\n".join(["   id|name    size", "", *lines]))
    connection.create_raw("t", path, "id int OPTIONS (width '5'), "
                          "name text OPTIONS (offset '6', width '6'), size int OPTIONS (width '6')",
                          format="fixed", header="true")
    for chunk_size in (4 << 20, 100):
        connection.configure(chunk_size=chunk_size)
        assert connection.rows("SELECT size FROM t WHERE id = 9") == [(63,)]
        assert connection.rows("TABLE t") == rows
    connection.run("ALTER FOREIGN TABLE t ADD more text")
    assert "width" in connection.error("TABLE t").message_hint


def test_money_takes_no_separators(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t.csv", "12,50"), "m money", delimiter=";",
                          decimal_separator=",")
    assert connection.outcome("TABLE t") == "0A000"


def test_invalid_utf16_has_its_line(connection, tmp_path):
    content = "\ufeff1,a\n2,".encode("utf-16-le") + b"\x00\xd8" + "\n".encode("utf-16-le")
    connection.create_raw("t", write(tmp_path / "t.csv", content), "n int, s text")
    error = connection.error("TABLE t")
    assert (error.sqlstate, "line 2, column s" in error.context) == ("22021", True)
