"""attach reads quotes, short rows, aligned columns and logs as their writers meant them."""

import pytest

from texts import Attached, write


@pytest.fixture
def attach(connection, tmp_path):
    paths = (tmp_path / f"{number}.txt" for number in range(1000))
    return lambda content, **options: Attached(connection, write(next(paths), content), **options)


def plain_lines(count, delimiter=","):
    return "".join(f"{n}{delimiter}page {n}{delimiter}7\n" for n in range(count))


# Quotes.

LATE = {
    "backslashes": ('1,"say \\"hi\\", then go",7\n', ['say "hi", then go']),
    "bare quotes": ('1,"say "hi", then go",7\n2,"12" pipe",7\n3,"a ""b""",7\n',
                    ['say "hi", then go', '12" pipe', 'a "b"']),
    "stray quotes": ('1,"Garden tools,7\n2,hoe,7\n3,rake 12",7\n',
                     ['"Garden tools', "hoe", 'rake 12"']),
    "line ends": ('1,"two\nlines",7\n', ["two\nlines"]),
    "quotation marks": ('1,"Emma" and "Ulysses",7\n', ['"Emma" and "Ulysses"']),
}


@pytest.mark.parametrize("kind", LATE)
def test_quotes_that_first_appear_late(attach, kind):
    lines, values = LATE[kind]
    table = attach("n,note,v\n" + plain_lines(3000) + lines + plain_lines(5))
    assert [row[1] for row in table.rows()[3000:-5]] == values


@pytest.mark.parametrize("kind, remedy", [
    ("backslashes", "escape '\\'"), ("bare quotes", "SET stray_quotes 'inner'"),
    ("stray quotes", "quote ''")])
@pytest.mark.parametrize("chunk_size", [1 << 20, 40])
def test_quotes_that_contradict_the_reading_fail(connection, tmp_path, kind, remedy, chunk_size):
    lines, values = LATE[kind]
    path = write(tmp_path / "t.csv", "n,note,v\n" + plain_lines(9))
    table = Attached(connection, path)
    write(path, path.read_text() + lines)
    connection.configure(chunk_size=chunk_size)
    error = table.error()
    assert "line 11" in error.context and remedy.split()[-2] in error.message_hint
    connection.run(f"ALTER FOREIGN TABLE {table.name} OPTIONS ({remedy})")
    assert [row[1] for row in table.rows()[9:]] == values


def test_values_that_look_like_two_rows(attach):
    assert attach("n,v\n" + '5,"top\n6,bottom"\n' * 50).rows() == [("5", "top\n6,bottom")] * 50
    addresses = "n,address,v\n" + plain_lines(9) + '9,"1 Elm St, top\nRye, NY",7\n'
    assert attach(addresses).rows()[9:] == [("9", "1 Elm St, top\nRye, NY", "7")]


def test_stray_quotes_beside_proper_ones_fail(attach):
    table = attach("n,note,v\n" + '1,"a, b",7\n' * 20 + LATE["stray quotes"][0])
    assert "line 22" in table.notices and "join" in table.error().message_primary


def test_a_folder_with_both_escapes(connection, tmp_path):
    write(tmp_path / "a.csv", 'n,note\n1,"a ""b"""\n')
    write(tmp_path / "b.csv", 'n,note\n2,"x \\"y\\" z"\n')
    assert Attached(connection, tmp_path).rows() == [("1", 'a "b"'), ("2", 'x "y" z')]


def test_a_folder_whose_comments_name_other_fields(connection, tmp_path):
    write(tmp_path / "a.dat", "# x y z\n1 2 3\n4 5 6\n")
    write(tmp_path / "b.dat", "# x z y\n1 2 3\n4 5 6\n")
    assert "differ" in connection.error(f"SELECT raw_fdw.attach('{tmp_path}')").message_primary


def test_escapes_in_one_small_file_of_many(connection, tmp_path):
    for number in range(40):
        write(tmp_path / f"{number:02}.csv", "n,note,v\n" + plain_lines(20))
    write(tmp_path / "17.csv", "n,note,v\n" + LATE["backslashes"][0])
    assert ("1", 'say "hi", then go', "7") in Attached(connection, tmp_path).rows()


# Rows with another number of fields.

@pytest.mark.parametrize("content, rows", [
    ("n,a,b\n1,2,3\n4,5\n6\n7,8\n",
     [("1", "2", "3"), ("4", "5", None), ("6", None, None), ("7", "8", None)]),
    ("n,name,note\n1,Ada,ok\n2,Bo\n3,Cy,late\n",
     [("1", "Ada", "ok"), ("2", "Bo", None), ("3", "Cy", "late")]),
    ("n,name,age\n1,Ada,30\n2,Bo\n3,Cy,40\n",
     [("1", "Ada", "30"), ("2", "Bo", None), ("3", "Cy", "40")]),
    ("1,2\n3,4,5\n6,7\n", [("1", "2", None), ("3", "4", "5"), ("6", "7", None)])])
def test_short_rows_are_filled(attach, content, rows):
    table = attach(content)
    assert table.rows() == rows and "short rows" in table.notices


@pytest.mark.parametrize("lines", ["3,broken\nline,9\n", "3,9\n4,9\n"])
def test_rows_that_are_broken_or_shifted_fail(attach, lines):
    table = attach("n,note,v\n" + plain_lines(9) + lines + plain_lines(3))
    assert "line 11" in table.notices and table.error().sqlstate == "22P04"


@pytest.mark.parametrize("content, names", [
    ("id,price\n1,1.5,0\n2,2.5,0\n", ["id", "price", "column3"]),
    ('"id","price"\n"1",7,1.5\n"2",9,2.5\n', ["column1", "id", "price"]),
    ("mpg,gears\nMazda,21.0,4\nFiat,32.4,4\n", ["column1", "mpg", "gears"]),
    ("day,price\n2025-01-01,1.5,x\n2025-01-02,2.5,y\n", ["day", "price", "column3"])])
def test_a_header_that_is_one_field_short(attach, content, names):
    table = attach(content)
    assert list(table.columns) == names and "one field more" in table.notices
    assert len(table.rows()) == 2


def test_a_folder_whose_rows_end_in_a_delimiter(connection, tmp_path):
    write(tmp_path / "a.csv", "n,v\n1,2,\n3,4,\n")
    write(tmp_path / "b.csv", "n,v\n5,6\n")
    assert [row[:2] for row in Attached(connection, tmp_path).rows()] == [
        ("1", "2"), ("3", "4"), ("5", "6")]


# Columns aligned with spaces.

@pytest.mark.parametrize("content, names, rows", [
    ("x y z\n1 2 3\n4 5 6\n", "x y z", ["1|2|3", "4|5|6"]),
    ("# Means\n# year mean\n# (a) (ppm)\n 2024   421.75 \n 2025\t9.50\n", "year mean",
     ["2024|421.75", "2025|9.50"]),
    ("NAME    STATUS\nweb-1   Running\ndb      Pending\n", "NAME STATUS",
     ["web-1|Running", "db|Pending"]),
    ('n name v\n1 "Ada Lovelace" 5\n2 Bo 6\n', "n name v", ["1|Ada Lovelace|5", "2|Bo|6"]),
    ("City        People\n---------   ------\nNew York    8.3\nRome        2.8\nSan Jose    1.0\n",
     "City People", ["New York|8.3", "Rome|2.8", "San Jose|1.0"]),
    ("id    name       amt\n----- ---------- -----\n"
     "    1 Ann Lee     1.50\n    2 Bo         12.00\n",
     "id name amt", ["1|Ann Lee|1.50", "2|Bo|12.00"]),
    ("  PID TTY       TIME CMD\n    1 pts/0    00:01 bash -l\n 4711 pts/12   00:00 ps\n",
     "PID TTY TIME CMD", ["1|pts/0|00:01:00|bash -l", "4711|pts/12|00:00:00|ps"]),
    ("   mpg cyl\n1 21.0   6\n2 22.8   4\n", "column1 mpg cyl", ["1|21.0|6", "2|22.8|4"]),
    ("#YY MM WSPD\n#yr mo m/s\n2025 11 5.5\n2025 12 6.5\n", "YY MM WSPD",
     ["2025|11|5.5", "2025|12|6.5"]),
    ("| n | v |\n|---|---|\n| 1 | a |\n| 2 | b |\n", "n v", ["1|a", "2|b"]),
    ("# name,city\nAnn,Oslo\nBo,Rome\n", "name city", ["Ann|Oslo", "Bo|Rome"]),
    ("1.5 2.5\n3.5 4.5\n5.5 6.5\n", "column1 column2", ["1.5|2.5", "3.5|4.5", "5.5|6.5"]),
    ("n    mean\n1    2,5\n2    3,5\n3    4,5\n", "n mean", ["1|2.5", "2|3.5", "3|4.5"])])
def test_aligned_columns(connection, attach, content, names, rows):
    table = attach(content)
    assert list(table.columns) == names.split()
    for chunk_size in (1 << 20, 10):
        connection.configure(chunk_size=chunk_size)
        assert ["|".join(row) for row in table.rows()] == rows


ALIGNED = """\
Stock on hand

Item          Place      Count    Price
------------  ---------  -----  -------
Crème brûlée  Cold room     12     3.50
Tea                        400
Salt and oil  Shelf 2             10.25

(3 rows)
"""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_aligned_columns_with_empty_fields(connection, tmp_path, encoding):
    path = write(tmp_path / "t.txt", ALIGNED, encoding)
    table = Attached(connection, path)
    assert table.columns == {"Item": "text", "Place": "text", "Count": "bigint", "Price": "numeric"}
    assert table.rows() == [("Crème brûlée", "Cold room", "12", "3.50"), ("Tea", None, "400", None),
                            ("Salt and oil", "Shelf 2", None, "10.25")]
    write(path, ALIGNED + "Peppercorns_black  Shelf 3   1     2.00\n", encoding)
    error = table.error()
    assert "beyond its column" in error.message_primary and "line 10" in error.context


@pytest.mark.parametrize("values", [
    ["Ada Lovelace", "Alan Turing", "Grace Hopper"], ["030 123 456", "040 123 456", "089 222 333"],
    ["2025-01-01 10:00:00", "2025-01-02 10:00:00", "2025-01-03 10:00:00"],
    ["12 Elm St", "7 Oak Rd", "9 Ash Way"]])
@pytest.mark.parametrize("header", ["", "value\n"])
def test_spaces_within_one_column(attach, header, values):
    assert len(attach(header + "".join(f"{value}\n" for value in values)).columns) == 1


# Logs.

REQUEST = '192.0.2.{0} - ada [01/Jul/2025:10:00:0{0} +0000] "GET /a?b=\\"c\\" HTTP/1.1" 20{0} -'
AGENT = ' "-" "Mozilla/5.0 (KHTML, like Gecko) [en]"'
BALANCED = ('2025-07-01T10:00:0{0}.123456Z app/lb 192.0.2.1:80 10.0.0.1:80 0.001 0.002 0.000 20{0} '
            '200 34 366 "GET /a?b=\\"c\\" HTTP/1.1" "curl/8, x" - -')


@pytest.mark.parametrize("line, status, last", [
    (REQUEST, "status", "bytes"), (REQUEST + AGENT, "status", "user_agent"),
    (REQUEST + AGENT + " 0.25", "status", "column10"),
    ("example.org:443 " + REQUEST + AGENT, "status", "user_agent"),
    (BALANCED, "elb_status_code", "ssl_protocol"),
    ("https " + BALANCED + ' arn:group "Root=1"', "elb_status_code", "trace_id")])
def test_known_logs(connection, attach, line, status, last):
    table = attach("".join(line.format(n) + "\n" for n in range(4)))
    assert list(table.columns)[-1] == last and "log" in table.notices
    assert connection.rows(f"SELECT {status}, request FROM {table.name}") == [
        (200 + n, 'GET /a?b="c" HTTP/1.1') for n in range(4)]


def test_an_unknown_log(attach):
    table = attach('[2025-07-01 10:00:01] web "GET /a, b" 5\n' * 3)
    assert table.rows() == [("2025-07-01 10:00:01", "web", "GET /a, b", "5")] * 3


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_a_log_that_lists_its_fields(connection, tmp_path, delimiter):
    def part(day, fields="date cs-uri sc-bytes"):
        return (f"#Software: Server 10.0\n#Date: {day} 00:00:00\n#Fields: {fields}\n"
                + delimiter.join([day, "/a,b", "5\n"]))

    path = write(tmp_path / "t.log", part("2025-07-01") + part("2025-07-02"))
    table = Attached(connection, path)
    assert table.columns == {"date": "date", "cs-uri": "text", "sc-bytes": "bigint"}
    write(path, path.read_text() + part("2025-07-03"))
    assert table.rows() == [(f"2025-07-0{n}", "/a,b", "5") for n in (1, 2, 3)]
    write(path, path.read_text() + part("2025-07-04", "date cs-uri time-taken"))
    assert "changes its fields" in table.error().message_hint
