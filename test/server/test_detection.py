"""attach gives the right table, or says what it assumed and how to change that."""

import datetime
import gzip
import random
from decimal import Decimal

import pytest

from texts import Attached, notices_of, write


@pytest.fixture
def attach(connection, tmp_path):
    paths = (tmp_path / f"{number}.csv" for number in range(1000))
    return lambda content, **options: Attached(connection, write(next(paths), content), **options)


# The same table, as other programs and locales save it.

NAMES = ["id", "Straße", "amount", "day", "paid", "code", "remark"]
TYPES = ["bigint", "text", "numeric", "date", "boolean", "text", "text"]


def orders():
    rng = random.Random(1)
    return [(n, rng.choice(["Café Müller", "Allée, 3", "Søndre gate", "Main St; rear"]),
             None if n % 9 == 4 else Decimal(rng.randrange(-9_000, 900_000_000)).scaleb(-2),
             datetime.date(2025, 1, 1) + datetime.timedelta(n * 5), n % 3 == 0, f"{n * 37:05}",
             rng.choice(['said "yes"', "two\nlines", "plain", None])) for n in range(1, 60)]


def saved(delimiter=",", line_end="\n", encoding="utf-8", quote_all=False, point=".", groups="",
          date="%Y-%m-%d", truths=("false", "true"), null="", pad="", above=(), gaps=False,
          escape='"', header=True):
    def spell(value):
        if value is None:
            return null
        if isinstance(value, Decimal):
            value = f"{value:,}".translate({ord(","): groups, ord("."): point})
        elif isinstance(value, bool):
            value = truths[value]
        elif isinstance(value, datetime.date):
            value = value.strftime(date)
        text = str(value)
        if quote_all or set(text) & {delimiter, '"', "\n"}:
            return '"' + text.replace('"', escape + '"') + '"'
        return text

    lines = [(delimiter + pad).join(map(spell, row)) for row in [NAMES] * header + orders()]
    if gaps:
        lines = [part for n, line in enumerate(lines) for part in [line] + [""] * (n % 7 == 3)]
    return "".join(line + line_end for line in [*above, *lines]).encode(encoding)


WAYS = {
    "clean": ({}, ""),
    "windows": ({"line_end": "\r\n", "encoding": "utf-8-sig"}, ""),
    "old mac": ({"line_end": "\r"}, ""),
    "doubled CR": ({"line_end": "\r\r\n"}, ""),
    "tabs": ({"delimiter": "\t"}, ""),
    "bars": ({"delimiter": "|"}, ""),
    "all quoted": ({"quote_all": True}, ""),
    "backslashes": ({"escape": "\\"}, ""),
    "unicode text": ({"delimiter": "\t", "line_end": "\r\n", "encoding": "utf-16"}, ""),
    "big-endian": ({"encoding": "utf-16-be"}, "UTF16BE"),
    "utf-32": ({"encoding": "utf-32"}, ""),
    "code page": ({"encoding": "cp1252"}, "WIN1252"),
    "german": ({"delimiter": ";", "point": ",", "groups": ".", "date": "%d.%m.%Y",
                "encoding": "cp1252", "truths": ("FALSE", "TRUE")}, "decimal comma"),
    "french": ({"delimiter": ";", "point": ",", "groups": "\u202f", "date": "%d/%m/%Y"},
               "DD/MM/YYYY"),
    "french code page": ({"delimiter": ";", "point": ",", "groups": "\xa0", "encoding": "cp1252"},
                         "between thousands"),
    "swiss": ({"delimiter": ";", "groups": "'"}, "between thousands"),
    "american": ({"groups": ",", "date": "%-m/%-d/%Y", "truths": ("No", "Yes")}, "MM/DD/YYYY"),
    "month names": ({"date": "%d-%b-%Y", "truths": "NY"}, "DD-Mon-YYYY"),
    "long dates": ({"date": "%B %-d, %Y"}, "Month DD, YYYY"),
    "slashed iso": ({"date": "%Y/%m/%d"}, "YYYY/MM/DD"),
    "R": ({"null": "NA", "quote_all": True}, '"NA" is read as NULL'),
    "SQL": ({"null": "NULL"}, '"NULL" is read as NULL'),
    "spaced": ({"pad": " "}, "spaces around fields"),
    "blank lines": ({"gaps": True, "above": ["", ""]}, ""),
    "title": ({"above": ["Orders, by day", "Printed 2025-12-01", ""]}, "first 3 lines"),
    "padded title": ({"above": ["Orders,,,,,,", ",,,,,,"]}, "first 2 lines"),
    "comments": ({"above": ["# made by a script, 3\" wide", "#"]}, "comments"),
    "named delimiter": ({"delimiter": ";", "above": ["sep=;"]}, "first line"),
}


@pytest.mark.parametrize("way", WAYS)
def test_saved_another_way(connection, attach, way):
    spelling, notice = WAYS[way]
    table = attach(saved(**spelling))
    assert table.columns == dict(zip(NAMES, TYPES))
    assert notice in table.notices if notice else table.notices == ""
    for chunk_size in (1 << 20, 50):
        connection.configure(chunk_size=chunk_size)
        assert connection.rows(f"TABLE {table.name}") == orders()
    deferred = "SELECT sum(deferred_values) FROM raw_fdw.columns WHERE column_name <> 'Straße'"
    assert connection.value(deferred) == 0  # The scan's threads have read every spelling.


def test_without_a_header(connection, attach):
    table = attach(saved(header=False))
    assert table.columns == {f"column{n}": kind for n, kind in enumerate(TYPES, 1)}
    assert "taken for data" in table.notices
    assert connection.rows(f"TABLE {table.name}") == orders()


def test_compressed_and_in_another_encoding(connection, attach):
    table = attach(gzip.compress(saved(delimiter=";", encoding="utf-16")))
    assert connection.rows(f"TABLE {table.name}") == orders()


# Nothing is lost.

@pytest.mark.parametrize("values, kind", [
    (["007", "120"], "text"), (["+4930123", "+4940456"], "text"), (["0", "-5"], "bigint"),
    (["9223372036854775808", "1"], "numeric"), (["19.90", "0.10"], "numeric"),
    (["12345678901234567890.123", "1"], "numeric"), (["1", "2026-01-01"], "text"),
    (["030 123 456", "040 123 456"], "text"), (["1.2.3", "10.0.1"], "text"),
    (["10.0.0.1", "192.168.100.200"], "text"), (["M", "F"], "text"), (["1E5", "2E3"], "text"),
    (["1.5e3", "2e-3"], None), (["1.2.10", "3.14.15"], "text"), (["40-11-18"], "text"),
    (["192.168.100.200", "172.217.160.110"], "text"),
    (["10.120.130.140", "192.168.100.101"], "text"),
    (["NA", "DE", "FR"], "text"), (["None", "Some"], "text"), (["2026-02-30"], "text"),
])
def test_values_stay_as_they_are(attach, values, kind):
    table = attach("n,v\n" + "".join(f"{n},{value}\n" for n, value in enumerate(values)))
    if kind is None:
        assert [float(value) for _, value in table.rows()] == list(map(float, values))
    else:
        assert (table.columns["v"], [value for _, value in table.rows()]) == (kind, values)


@pytest.mark.parametrize("content, rows", [
    ("remark\nfine\nwet;cold\n", [("fine",), ("wet;cold",)]),
    ("remark\nfine\nwet, cold\ndry\n", [("fine",), ("wet, cold",), ("dry",)]),
    ("name\nnorth\n\\.\nsouth\n", [("north",), ("\\.",), ("south",)]),
    ("\ufeffplum,2\npear,3\n", [("plum", "2"), ("pear", "3")]),
    ('n\tpart\n1\tpipe 3" wide\n2\tpipe 4" wide\n', [("1", 'pipe 3" wide'), ("2", 'pipe 4" wide')]),
    ('n,part\n1,a "big" one\n', [("1", 'a "big" one')]),
    ("colour,n\n#fff,1\n#000,2\nred,3\n", [("#fff", "1"), ("#000", "2"), ("red", "3")]),
    ("#id,n\n1,2\n3,4\n", [("1", "2"), ("3", "4")]),
    ("n,name\n1,'t Hooft\n2,O'Neil\n", [("1", "'t Hooft"), ("2", "O'Neil")]),
    ("a,b\n1,2,\n3,4,\n", [("1", "2", None), ("3", "4", None)]),
    ("a,b\nr1,1,2\nr2,3,4\n", [("r1", "1", "2"), ("r2", "3", "4")]),
    ("land,2024,2025\nPeru,5,6\n", [("Peru", "5", "6")]),
    ("1\ta\\tb\n2\t\\N\n", [("1", "a\tb"), ("2", None)]),
    ("a,b\n", []),
    ('n,t\n1,"He said "hi" to me"\n2,"a"\n3,"b"\n', [
        ("1", 'He said "hi" to me'), ("2", "a"), ("3", "b")]),
    ("p\tn\nC:\\work\t\\N\nD:\\back\t2\n", [("C:\\work", None), ("D:\\back", "2")]),
    (",score\nann,absent\n" + "b,1\n" * 5, [("ann", "absent"), *[("b", "1")] * 5]),
    ("Full name\n" + "Doe, Jane\n" * 6, [("Doe, Jane",)] * 6),
    ("# exported\na,n\n" + "x,1\n" * 2000 + "#1 fan,5\n", [*[("x", "1")] * 2000, ("#1 fan", "5")]),
    ("a,b\n1,2\n  \n3,4\n", [("1", "2"), ("3", "4")]),
    ("bob,NaN\nal,7.5\n", [("bob", "NaN"), ("al", "7.5")]),
    ("a\x01b\n1\x01x, y\n", [("1", "x, y")]),
])
def test_no_row_is_lost_or_bent(attach, content, rows):
    assert attach(content).rows() == rows


def test_the_sample_spans_the_file(attach):
    table = attach("n,v\n" + "1,4\n" * 600_000 + "1,8.75\n")
    assert table.columns["v"] == "numeric"


@pytest.mark.parametrize("late, shown", [("8.75", "8.75"), ("heavy", "heavy"), ("n/a", None)])
def test_the_hint_mends_a_later_value(connection, tmp_path, late, shown):
    path = write(tmp_path / "t.csv", 'n,"the ""v"""\n1,4\n')
    table = Attached(connection, path)
    write(path, path.read_text() + f"2,{late}\n")
    error = table.error()
    assert "line 3" in error.context
    connection.run(error.message_hint[error.message_hint.index("ALTER FOREIGN TABLE"):])
    assert table.rows() == [("1", "4"), ("2", shown)]


@pytest.mark.parametrize("usual, late", [
    ("1234", "01234"), ("2025-01-01", "2025-01-01 23:59:00"), ("2025-01-01", "03/04/2025"),
    ("2025-01-01 10:00:00", "2025-01-01 10:00:00+09:00"),
    ("123.30000000000001\n1,0.30000000000000004", "12345678901234567890.12")])
@pytest.mark.parametrize("count", [2, 400_000])
def test_a_value_that_the_sample_missed_is_not_changed(connection, tmp_path, usual, late, count):
    path = write(tmp_path / "t.csv", "n,v\n" + f"1,{usual}\n" * count)
    table = Attached(connection, path)
    write(path, path.read_text() + f"2,{late}\n")
    query = f"SELECT v FROM {table.name} WHERE n = 2"
    hint = connection.error(query).message_hint
    connection.run(hint[hint.index("ALTER FOREIGN TABLE"):])
    assert connection.text_rows(query) == [(late,)]


def test_quotes_that_come_later_stay_in_the_value(connection, tmp_path):
    path = write(tmp_path / "t.csv", "n,part\n1,nail\n")
    table = Attached(connection, path)
    write(path, path.read_text() + '2,2" x 4" board\n')
    assert table.rows()[1] == ("2", '2" x 4" board')


def test_a_cut_line_is_not_joined_with_the_next(attach):
    content = "n,t\n" + '1,"a"\n' * 3000 + '2,"cut\n3,"c"\n'
    assert "line 3002" in attach(content).error().context
    assert attach(content, on_error="ignore").rows()[-2:] == [("1", "a"), ("3", "c")]


# What is ambiguous is said.

@pytest.mark.parametrize("content, notice", [
    ("bob,<5\nal,7\ncy,8\n", "taken for a header"), ("bob,inf\nal,7\n", "taken for a header"),
    ('id,t,n\n1,acme,5\n2,",6\n3,",7\n4,x,8\n', "quotes join line 3 with the next"),
    ('id,note\n1,plain\n2,"two\n3,lines', "a quote on line 3 is never closed"),
    ("x:y:z\n1:a:3\n4:b:6\n", "\"delimiter\" as ':'"),
    ("n;tel;p\n1;612 345 678;1 234,50\n2;91 234 567;12,00\n", 'in columns "tel", "p" are read'),
    ("a,b,c\n1,2,3\n4,5\n", 'missing data for column "c"')])
def test_a_doubt_is_told(attach, content, notice):
    assert notice in attach(content).notices


def test_day_and_month(attach):
    content = "n,day\n1,01/02/2024\n2,03/04/2024\n"
    table = attach(content)
    assert table.columns["day"] == "text"
    assert "ambiguous" in table.notices and "'DD/MM/YYYY' or 'MM/DD/YYYY'" in table.notices
    assert attach(content, date_format="DD/MM/YYYY").rows()[0] == ("1", "2024-02-01")
    assert attach(content, date_format="MM/DD/YYYY").rows()[0] == ("1", "2024-01-02")
    assert attach("a,b\n01/02/2024,25/02/2024\n").rows() == [("2024-02-01", "2024-02-25")]


def test_a_comma_before_three_digits(attach):
    content = "n;v\n1;1,234\n2;5,678\n"
    table = attach(content)
    assert table.columns["v"] == "text" and "decimal_separator" in table.notices
    assert attach(content, decimal_separator=",").rows()[0] == ("1", "1.234")
    assert attach(content, thousands_separator=",").rows()[0] == ("1", "1234")


def test_a_code_page_that_is_not_western(connection, tmp_path, attach):
    content = "n,город\n1,Москва\n2,Новосибирск\n".encode("cp1251")
    error = connection.error(f"SELECT raw_fdw.attach('{write(tmp_path / 'r.csv', content)}')")
    assert '"encoding"' in error.message_hint
    table = attach(content, encoding="WIN1251")
    assert (list(table.columns), table.rows()[0]) == (["n", "город"], ("1", "Москва"))


def test_one_odd_value_or_byte(attach):
    assert '"many"' in attach("n,v\n" + "1,2\n" * 9 + "many,18\n").notices
    table = attach("n,v\n1,Lösô Buçrônä".encode() + b"\xff\n")
    assert "encoding" not in table.options and "queries will fail" in table.notices


def test_a_ragged_file(attach):
    content = "a,b,c\n1,2,3\n4,5\n6,7,8\n"
    table = attach(content)
    assert "line 3" in table.notices and "null_padding" in table.notices
    assert table.error().sqlstate == "22P04"
    assert attach(content, null_padding=True).rows()[1] == ("4", "5", None)


@pytest.mark.parametrize("content, word", [
    (b"", "empty"), (b"PK\x03\x04" + bytes(40), "ZIP"), (b"CRAM\3\0", "CRAM"),
    (b"BZh91AY&SY" + bytes(9), "bzip2"),
    (b"t.csv".ljust(257, b"\0") + b"ustar" + bytes(250), "tar archive")])
def test_what_is_no_table(connection, tmp_path, content, word):
    error = connection.error(f"SELECT raw_fdw.attach('{write(tmp_path / 't.csv', content)}')")
    assert word in f"{error.message_primary} {error.message_hint}"


# Names.

def test_awkward_column_names(attach):
    long = "é" * 40
    table = attach(f'a,a,,A,ctid,{long},{long}x,"x""); DROP TABLE t; --", 名前\n' + "1," * 8 + "1\n")
    assert list(table.columns) == ["a", "a_2", "column3", "A", "ctid_2", "é" * 31, "é" * 30 + "_2",
                                   'x"); DROP TABLE t; --', "名前"]
    assert table.rows() == [("1",) * 9]


def test_names_and_values_stay_text_in_the_sql(connection, tmp_path):
    path = write(tmp_path / "it's \\ a\"; b.csv", "a,b\n1,2\n")
    for conforming in ("on", "off"):
        connection.run(f"SET standard_conforming_strings = {conforming}")
        statement = connection.value("SELECT raw_fdw.describe(%s, %s)", str(path),
                                     '{"null": "\\\\\'x"}')
        connection.run(statement)
        assert connection.rows("TABLE it_s___a___b") == [(1, 2)]
        connection.run("DROP FOREIGN TABLE it_s___a___b")


# The other ways in.

def test_an_empty_column_list(connection, tmp_path):
    path = write(tmp_path / "t.csv", saved(**WAYS["german"][0]))
    assert "decimal comma" in notices_of(
        connection, "CREATE FOREIGN TABLE t () SERVER raw_files OPTIONS (filename %s)", str(path))
    assert connection.rows("TABLE t") == orders()


def test_import_foreign_schema(connection, tmp_path):
    write(tmp_path / "Orders.csv", saved())
    write(tmp_path / "orders.tsv.gz", gzip.compress(saved(delimiter="\t")))
    write(tmp_path / "photo.zip", b"PK\x03\x04" + bytes(40))
    write(tmp_path / "other.csv", "a\n1\n")
    statement = "IMPORT FOREIGN SCHEMA {} FROM SERVER raw_files INTO public"
    notices = notices_of(connection, statement.format("x EXCEPT (other)")
                         + f" OPTIONS (directory '{tmp_path}')")
    assert "photo.zip" in notices and "not imported" in notices
    assert connection.rows("SELECT relid::text FROM raw_fdw.tables ORDER BY 1") == [
        ("orders",), ("orders_2",)]
    assert connection.rows("TABLE orders") == connection.rows("TABLE orders_2") == orders()
    assert "directory" in connection.error(statement.format(f'"/{"x" * 70}"')).message_hint


@pytest.mark.parametrize("statement", [
    "SELECT raw_fdw.describe('{}/t.csv')",
    "CREATE FOREIGN TABLE t () SERVER raw_files OPTIONS (filename '{}/t.csv')",
    "IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public OPTIONS (directory '{}')"])
def test_detection_needs_the_right_to_read_files(connection, tmp_path, statement):
    write(tmp_path / "t.csv", "secret\n1\n")
    connection.run("BEGIN; CREATE ROLE clerk; GRANT USAGE ON FOREIGN SERVER raw_files TO clerk;"
                   "GRANT CREATE ON SCHEMA public TO clerk; SET ROLE clerk")
    error = connection.error(statement.format(tmp_path))
    connection.run("ROLLBACK")
    assert "pg_read_server_files" in error.message_detail
