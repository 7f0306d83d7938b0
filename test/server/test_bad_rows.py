"""With on_error 'ignore' the rows are the good ones, whatever the query, the plan or the cache."""

import gzip
import random
from contextlib import closing

import pytest

from client import connect
from random_files import settle
from texts import notices_of, write
from twins import Twins

COLUMNS = {"id": "int", "amount": "numeric(6,2)", "day": "date", "tag": "varchar(5)",
           "span": "interval"}
SQL = ", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())

# With the column that is at fault, and the text that rejects shows.
FAULTS = [
    (b"x,1,2021-01-01,a,", "id", "x"),
    (b"1,99999,2021-01-01,a,", "amount", "99999"),
    (b"1,1,2031-02-30,a,", "day", "2031-02-30"),
    (b'1,1,2021-01-01,"too\nlong",', "tag", "too\nlong"),
    (b"1,1,2021-01-01,a,soon", "span", "soon"),
    (b"1,1", "day", "1,1"),
    (b"1,1,2021-01-01,a,,extra", None, "1,1,2021-01-01,a,,extra"),
    (b"1,1,2021-01-01,caf\xe9,", "tag", "1,1,2021-01-01,caf\\xe9,"),
    (b'1,1,2021-01-01,3" x,', "tag", '1,1,2021-01-01,3" x,'),
]


def write_both(folder, rng, count, share):
    """A file with bad rows and the same without; and the rejects' line, column and text."""
    good, every, rejects, line = [], [], [], 1
    for n in range(count):
        if rng.random() < share:
            record, column, text = rng.choice(FAULTS)
            rejects.append((line, column, text))
        else:
            day = rng.choice(["2021-03-04"] * 9 + ["March 5 2021", ""])
            tag = rng.choice(["a", "b", '"c\nd"', "é"])
            record = f"{n},{n % 997}.5,{day},{tag},{'1 day' * (n % 50 == 0)}".encode()
            good.append(record)
        every.append(record)
        line += 1 + record.count(b"\n")
    return (write(folder / "dirty", b"\n".join(every) + b"\n"),
            write(folder / "clean", b"\n".join(good) + b"\n"), rejects)


@pytest.mark.parametrize("seed, count, share", [(1, 400, 0.5), (2, 3000, 0.02), (3, 60_000, 2e-4)])
@pytest.mark.parametrize("form", ["plain", "gzip", "glob"])
def test_the_rows_are_the_good_ones(connection, tmp_path, seed, count, share, form):
    rng = random.Random(seed)
    dirty, clean, rejects = write_both(tmp_path, rng, count, share)
    if form == "gzip":
        write(dirty, gzip.compress(dirty.read_bytes(), 1))
    twins = Twins(connection, clean, COLUMNS)
    connection.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS "
                   f"(SET filename '{dirty}{'*' * (form == 'glob')}', ADD on_error 'ignore')")
    queries = ["SELECT count(*) FROM {t}", "SELECT id FROM {t}", "SELECT * FROM {t}",
               "SELECT min(id), max(amount), count(day) FROM {t}", "SELECT * FROM {t} WHERE id = 1",
               "SELECT count(*) FROM {t} WHERE id IS NULL", "SELECT tag FROM {t} WHERE amount < 2",
               "SELECT id FROM {t} ORDER BY id NULLS FIRST LIMIT 4",
               "SELECT tag, count(*) FROM {t} GROUP BY 1 ORDER BY 1"]
    for chunk_size in (4 << 20, count // 4):
        connection.configure(chunk_size=chunk_size)
        for turn in range(3):
            connection.configure(max_threads=rng.choice([1, 2]), **{
                f"enable_{name}": turn == 0 or rng.random() < 0.6
                for name in ("cache", "skipping", "pushdown", "index")})
            for query in rng.sample(queries, len(queries)):
                del connection.notices[:]
                twins.check(query)
                assert f" {len(rejects)} rows were skipped" in "".join(connection.notices), query
            if count > 3000 and turn == 0:
                twins.tune("id", "amount")
        assert connection.rows("SELECT line, column_name, raw_text FROM raw_fdw.rejects(%s)",
                               twins.raw) == rejects


def test_a_clean_file_is_as_quick_as_ever(connection, ledger):
    connection.create_raw("t", ledger, "id int, kind int, amount numeric, day date, note text",
                          on_error="ignore")
    assert notices_of(connection, "SELECT sum(id) FROM t; SELECT raw_fdw.tune('t', '{id}')") == ""
    scan = connection.scan("SELECT id FROM t WHERE id = 5")
    assert (scan["Access Path"], scan["File Bytes Read"]) == ("index", 0)


def test_after_a_restart(start_connection, tmp_path):
    client = start_connection()
    dirty, _, rejects = write_both(tmp_path, random.Random(1), 60_000, 1e-3)
    settle(dirty)
    client.create_raw("t", dirty, SQL, on_error="ignore", load_into="good")
    before = client.rows("SELECT count(*), sum(id) FROM t")
    client.run("SELECT raw_fdw.tune('t')")
    assert before == client.rows("SELECT count(*), sum(id) FROM good")
    client.server.restart()
    with closing(connect(client.server)) as client:
        assert client.scan("SELECT count(*), sum(id) FROM t")["Chunks From Native"] > 0
        assert client.rows("SELECT count(*), sum(id) FROM t") == before
        assert f"{len(rejects)} rows" in client.notices[-1]


@pytest.fixture
def parcels(tmp_path):
    return write(tmp_path / "t.csv", "1,50\n2,heavy\n3\n")


def test_reject_limit(connection, parcels):
    connection.create_raw("t", parcels, "id int, weight int", on_error="ignore", reject_limit=2)
    assert connection.rows("SELECT (SELECT count(*) FROM t WHERE id <= n) "
                           "FROM generate_series(1, 3) n") == [(1,)] * 3
    connection.run("ALTER FOREIGN TABLE t OPTIONS (SET reject_limit '1')")
    for query in ("TABLE t", "SELECT count(*) FROM t", "SELECT id FROM t WHERE id > 9"):
        error = connection.error(query)
        assert (error.sqlstate, "line 3" in error.context) == ("22P02", True)
    assert connection.value("SELECT count(*) FROM raw_fdw.rejects('t')") == 2


@pytest.mark.parametrize("verbosity, count", [("silent", 0), ("default", 1), ("verbose", 3)])
def test_log_verbosity(connection, parcels, verbosity, count):
    connection.create_raw("t", parcels, "id int, weight int", on_error="ignore",
                          log_verbosity=verbosity)
    notices = notices_of(connection, "TABLE t")
    assert notices.count("NOTICE") == count
    assert ("line 2, column weight" in notices) == (verbosity == "verbose")


def test_rejects_of_a_table_that_stops(connection, parcels):
    connection.create_raw("t", parcels, "id int, weight int")
    assert connection.rows("SELECT * FROM raw_fdw.rejects('t')") == [
        (str(parcels), 2, "weight", "heavy", 'invalid input syntax for type integer: "heavy"',
         "2,heavy"),
        (str(parcels), 3, "weight", "3", 'missing data for column "weight"', "3")]
    assert connection.outcome("TABLE t") == "22P02"


@pytest.mark.parametrize("line_end, form", [("\n", "plain"), ("\r\n", "gzip"), ("\r", "program")])
def test_rejects_has_the_whole_record_and_all_its_faults(connection, tmp_path, line_end, form):
    rng = random.Random(1)
    records = {"1,2,a": [], "x,y,é": ["a", "b"], f'1,y,"a{line_end}#b"': ["b"], "#remark": [],
               "1,2,a," + "z" * 5000: [None], 'x,2,"""q"': ["a"]}
    chosen = ["x,y,é", *rng.choices(list(records), k=300), f'1,y,"a{line_end}#b"', "#remark"]
    data = ("\ufeff" + line_end.join(chosen)).encode()
    path = write(tmp_path / "t", gzip.compress(data) if form == "gzip" else data)
    connection.create_raw("t", path, "a int, b int, c text", comment="#")
    if form == "program":
        connection.run(f"ALTER FOREIGN TABLE t OPTIONS (DROP filename, ADD program 'cat {path}')")
    for chunk_size in (4 << 20, 700):
        connection.configure(chunk_size=chunk_size)
        assert connection.rows("SELECT record, column_name FROM raw_fdw.rejects('t')") == [
            (record, column) for record in chosen for column in records[record]]
    assert connection.value("SELECT count(*) FROM raw_fdw._rejects_0_1('t')") == sum(
        bool(records[record]) for record in chosen)


def test_bad_values_are_shown_only_to_those_who_may_select_them(connection, parcels):
    connection.create_raw("t", parcels, "id int, weight int", on_error="ignore",
                          log_verbosity="verbose")
    connection.run("BEGIN; CREATE ROLE clerk; GRANT SELECT (id) ON t TO clerk; SET ROLE clerk")
    notices = notices_of(connection, "SELECT id FROM t")
    assert "line 2" in notices and "heavy" not in notices
    assert connection.outcome("SELECT raw_fdw.rejects('t')") == "42501"
    connection.run("ROLLBACK")


def test_null_padding(connection, parcels):
    connection.create_raw("t", parcels, "id int, weight text, more text", null_padding="true")
    for query in ("SELECT id FROM t", "SELECT more FROM t WHERE id = 3"):
        connection.run(query)
    assert connection.rows("TABLE t") == [(1, "50", None), (2, "heavy", None), (3, None, None)]
    write(parcels, "1,2,3,4\n")
    assert connection.outcome("TABLE t") == "22P04"
