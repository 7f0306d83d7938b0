"""With on_error 'set_null' a table is the one whose file has NULL for each bad value."""

import json
import random
from contextlib import closing

import pytest
from astropy.io import fits

from client import connect
from random_files import settle
from records import create
from server_features import since
from texts import notices_of, write
from twins import Twins

COLUMNS = {"id": "int", "k": "int", "amount": "numeric(6,2)", "day": "date", "tag": "varchar(3)",
           "ok": "boolean", "doc": "jsonb"}
BAD = {"k": "x", "amount": "99999", "day": "2031-02-30", "tag": "toolong", "ok": "maybe",
       "doc": "{"}
QUERIES = [
    "SELECT * FROM {t}", "SELECT count(*), count(k), count(tag), count(doc), count(ok) FROM {t}",
    "SELECT min(k), max(amount), sum(k), avg(amount), min(day), count(DISTINCT k) FROM {t}",
    *(f"SELECT id FROM {{t}} WHERE {condition}" for condition in (
        "k IS NULL", "k = 5", "k < 3 OR k IS NULL", "tag IS NULL", "doc IS NULL", "ok IS NOT TRUE",
        "ok IS UNKNOWN", "doc->>'a' IS NULL", "(doc->'a')::int = 2", "coalesce(k, -1) < 0",
        "k NOT IN (1, 2) AND id < 300", "k IS DISTINCT FROM 4 AND id < 300", "tag LIKE 't%'")),
    "SELECT count(*) FROM {t} WHERE k IS NOT NULL AND day IS NOT NULL AND doc IS NOT NULL",
    "SELECT tag, ok, count(*), count(day) FROM {t} GROUP BY 1, 2",
    "SELECT doc->>'a', count(*) FROM {t} GROUP BY 1",
    "SELECT k, id FROM {t} ORDER BY k NULLS FIRST, id LIMIT 9",
    "SELECT k FROM {t} ORDER BY k LIMIT 9", "SELECT k FROM {t} ORDER BY k DESC LIMIT 9",
    "SELECT id, rank() OVER (ORDER BY amount) FROM {t}",
    "SELECT count(*), count(b.id) FROM {t} a LEFT JOIN {t} b ON a.k = b.id",
    "SELECT count(*) FROM {t} a JOIN {t} b ON a.id = b.k WHERE a.id < 4",
    "SELECT count(*) FROM {t} a WHERE NOT EXISTS (SELECT FROM {t} b WHERE b.id = a.k)",
    "SELECT 999999 NOT IN (SELECT k FROM {t})"]


def write_both(folder, count, share):
    """A file with bad values, the same with NULLs, and the number of those values."""
    rng = random.Random(count)
    dirty, clean, faults = [], [], 0
    for n in range(count):
        good = {"id": n, "k": n * 7 % 997, "amount": n % 89, "day": "2021-03-04", "tag": "t",
                "ok": n % 2, "doc": '"{""a"": %d}"' % (n % 5)}
        if rng.random() < share:
            good |= {"day": "March 5 2021", "tag": ""}
        bad = [name for name in BAD if rng.random() < share]
        faults += len(bad)
        dirty.append(",".join(map(str, (good | {name: BAD[name] for name in bad}).values())))
        clean.append(",".join(map(str, (good | dict.fromkeys(bad, "")).values())))
    paths = [write(folder / name, "\n".join(rows) + "\n")
             for name, rows in (("dirty", dirty), ("clean", clean))]
    settle(paths[0])
    return *paths, faults


def repaired_twins(client, dirty, clean, **options):
    twins = Twins(client, clean, COLUMNS)
    added = "".join(f", ADD {name} '{value}'" for name, value in options.items())
    client.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS "
               f"(SET filename '{dirty}', ADD on_error 'set_null'{added})")
    return twins


@pytest.mark.parametrize("count, share, verbosity", [(300, 0.2, "default"), (2000, 0.01, "silent")])
def test_every_path_gives_the_same_rows(connection, tmp_path, count, share, verbosity):
    dirty, clean, faults = write_both(tmp_path, count, share)
    twins = repaired_twins(connection, dirty, clean, log_verbosity=verbosity)
    connection.configure(chunk_size=12 * count)
    for turn in ("cold", "indexed", "plain"):
        for query in QUERIES:
            if turn == "cold":
                twins.reset()
            del connection.notices[:]
            twins.check(query, turn, ordered=False)
            if "JOIN" not in query and "LIMIT" not in query and "NOT IN (S" not in query:
                told = f" {faults} values were set to null" in "".join(connection.notices)
                assert told == (verbosity == "default"), query
        if turn == "cold":
            twins.tune("k", "amount", "tag")
            connection.run("SET enable_sort = off")
        else:
            connection.configure(enable_pushdown=False)
    connection.run(f"ANALYZE {twins.raw}")
    assert connection.value(
        "SELECT null_frac FROM pg_stats WHERE tablename = %s AND attname = 'k'", twins.raw
    ) == pytest.approx(connection.value(f"SELECT avg((k IS NULL)::int)::real FROM {twins.heap}"))
    total = "SELECT sum(k), count(day) FROM "
    assert connection.rows("SELECT estimate FROM raw_fdw.estimate(%s, 0)", total + twins.raw) == [
        (value,) for value in connection.rows(total + twins.heap)[0]]
    assert connection.value("SELECT count(*) FROM raw_fdw.rejects(%s)", twins.raw) == faults


def test_without_the_count_there_are_indexes_and_workers(connection, tmp_path):
    dirty, clean, _ = write_both(tmp_path, 30_000, 0.001)
    twins = repaired_twins(connection, dirty, clean)
    derived = "SELECT sum((doc->'a')::int) FROM {t}"
    twins.check(derived)
    connection.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS (log_verbosity 'silent')")
    twins.check(derived)
    connection.configure(chunk_size=100_000)
    twins.tune("k")
    assert twins.scan("SELECT id FROM {t} WHERE k = 5")["Access Path"] == "index"
    twins.check("SELECT id FROM {t} WHERE k = 5 OR k IS NULL", ordered=False)
    connection.configure(enable_pushdown=False)
    connection.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0; "
                   "SET min_parallel_table_scan_size = 0")
    assert twins.scan(QUERIES[1])["Parallel Aware"]
    twins.check(QUERIES[1])


def test_loaded_values(start_connection, tmp_path):
    client = start_connection()
    dirty, clean, faults = write_both(tmp_path, 30_000, 0.001)
    twins = repaired_twins(client, dirty, clean, load_into="kept")
    twins.check(QUERIES[2])
    twins.tune()
    assert client.rows("TABLE kept ORDER BY id") == client.rows(f"TABLE {twins.heap}")
    client.server.restart()
    with closing(connect(client.server)) as twins.client:
        assert twins.scan(QUERIES[2])["Chunks From Native"] > 0
        twins.check(QUERIES[2])
        assert f" {faults} values" in twins.client.notices[-1]


def fits_table(path):
    fits.BinTableHDU.from_columns([fits.Column("a", "B", array=[1, 2]),
                                   fits.Column("b", "J", array=[5, 70_000])]).writeto(path)


@pytest.mark.parametrize("format, content, options, record", [
    ("text", "1\t5\r\n2\tx\r\n", {}, "2\tx"),
    ("fixed", "15\n2x\n\n", {}, "2x"),
    ("json", '{"a": 1, "b": 5}\n{"a": 2,\n "b": [1]} \n', {}, '{"a": 2,\n "b": [1]}'),
    ("json", json.dumps([{"a": 1, "b": 5}, {"a": 2, "b": 1.5}]), {}, '{"a": 2, "b": 1.5}'),
    ("xml", "<d><r><a>1</a><b>5</b></r><r><a>2</a><b>x</b></r></d>", {"record_path": "/d/r"},
     "<r><a>2</a><b>x</b></r>"),
    ("fits", fits_table, {}, "\\x0200011170")])
def test_other_formats(connection, tmp_path, format, content, options, record):
    path = tmp_path / "t"
    content(path) if callable(content) else write(path, content)
    width = " OPTIONS (width '1')" * (format == "fixed")
    create(connection, "t", path, f"a smallint{width}, b smallint{width}", format,
           on_error="set_null", **options)
    assert connection.rows("TABLE t") == [(1, 5), (2, None)]
    assert "1 value was set to null" in connection.notices[-1]
    assert connection.rows("SELECT column_name, record FROM raw_fdw.rejects('t')") == [
        ("b", record)]


def test_a_malformed_record_stays_an_error(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", "1,x\n2\n"), "a int, b int",
                          on_error="set_null")
    error = connection.error("TABLE t")
    assert error.sqlstate == "22P04" and "'ignore'" in error.message_hint
    assert connection.rows("SELECT line, record FROM raw_fdw.rejects('t')") == [
        (1, "1,x"), (2, "2")]
    for record, code in (('{"a": }', "22P04"), ("7", "22P02")):
        create(connection, "t", write(tmp_path / "t", f"{{}}\n{record}\n"), "a int, b int", "json",
               on_error="set_null")
        assert connection.outcome("TABLE t") == code
        assert connection.rows("SELECT record FROM raw_fdw.rejects('t')") == [(record,)]


def test_options(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", "x,y\n"), "a int, b int", on_error="SET_NULL",
                          log_verbosity="verbose")
    notices = notices_of(connection, "SELECT count(*) FROM t")
    assert notices.count("setting to null") == 2 and "line 1, column b" in notices
    assert connection.outcome("ALTER FOREIGN TABLE t OPTIONS (reject_limit '1')") == "22023"
    assert connection.outcome("ALTER FOREIGN TABLE t OPTIONS (SET format 'binary')") == "42601"


@since(16, "soft errors of domains")
def test_domains(connection, tmp_path):
    connection.run("CREATE DOMAIN small AS int CHECK (VALUE < 9); CREATE DOMAIN given int NOT NULL")
    connection.create_raw("t", write(tmp_path / "t", "1,1\n10,x\n"), "a small, b given",
                          on_error="set_null")
    assert connection.rows("SELECT a FROM t") == [(1,), (None,)]
    error = connection.error("TABLE t")
    assert error.sqlstate == "23502" and "set_null" in error.message_detail
    assert "line 2, column b" in error.context
