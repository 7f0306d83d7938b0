"""raw_fdw.estimate: its bounds, its synopsis, and what it refuses."""

import gzip
import math
import random
import re
import statistics
from collections import namedtuple
from contextlib import closing

import pytest

from changing_files import FORMATS
from client import connect
from random_files import settle
from texts import notices_of, write

Row = namedtuple("Row", "key aggregate estimate low high rows fraction exact")
ROWS = 400_000
BLOCK = 2048
SALES = "id int, region text, even int, skewed float8, sorted int, clustered int, note text"


def estimate(client, query, **arguments):
    named = "".join(f", {name} => %s" for name in arguments)
    return [Row(*row) for row in client.rows(f"SELECT * FROM raw_fdw.estimate(%s{named})", query,
                                             *arguments.values())]


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    """Some 14 MB. A tenth of the notes are quoted, with a line end."""
    rng = random.Random(1)
    levels = [rng.randrange(100, 200) for _ in range(ROWS // 300 + 1)]
    notes = ["n"] * 9 + ['"a,\n""b"""']
    path = write(tmp_path_factory.mktemp("sales") / "sales.csv", "".join(
        f"{n},{rng.choice('nnnees')},{rng.randrange(1000)},{rng.lognormvariate(0, 1.3):.3f},"
        f"{n // 50},{levels[n // 300] + rng.randrange(9)},{rng.choice(notes)}\n"
        for n in range(ROWS)))
    settle(path)
    return path


@pytest.fixture
def client(connection, sales):
    """`truth` has the same rows as `t`, without leaving them in the cache of that."""
    connection.create_raw("t", sales, SALES)
    connection.create_raw("truth", sales, SALES)
    connection.configure(chunk_size=BLOCK)
    return connection


def truth(client, query):
    client.run("RESET raw_fdw.chunk_size")
    rows = client.rows(re.sub(r"FROM t\b", "FROM truth", query))
    client.configure(chunk_size=BLOCK)
    return rows


@pytest.mark.parametrize("query, error", [
    ("SELECT sum(even) FROM t", 0.02), ("SELECT sum(skewed) FROM t", 0.03),
    ("SELECT sum(sorted) FROM t", 0.05), ("SELECT avg(clustered) FROM t", 0.015),
    ("SELECT count(*) FROM t WHERE even < 10", 0.1), ("SELECT stddev(even + sorted) FROM t", 0.03),
    ("SELECT sum(even) FROM t WHERE id < 80000", 0.15)])
def test_bounds_cover_the_truth_at_the_stated_rate(client, query, error):
    """Their theoretical width is that of the scatter of the estimates."""
    trials = 150
    [(expected,)] = truth(client, query)
    rows = [estimate(client, query, relative_error=error, seed=seed)[0] for seed in range(trials)]
    assert not any(row.exact for row in rows)
    assert all(0 < row.high - row.low <= 2.01 * error * float(row.estimate) for row in rows)
    covered = sum(row.low <= expected <= row.high for row in rows)
    assert covered >= 0.95 * trials - 3 * math.sqrt(0.95 * 0.05 * trials)
    scatter = math.dist([row.estimate for row in rows], [expected] * trials) / math.sqrt(trials)
    assert statistics.median(row.high - row.low for row in rows) <= 1.5 * 2 * 1.96 * scatter


def misses(client, query, expected, error, trials):
    rows = []
    for seed in range(trials):
        rows += estimate(client, query, relative_error=error, seed=seed)
        client.run("SELECT raw_fdw.reset('t')")  # A scan would make all later ones exact.
    assert sum(not row.exact for row in rows) > trials / 4
    return sum(not (row.exact or row.low <= expected <= row.high) for row in rows)


def test_bounds_allow_for_a_stretch_that_the_sample_misses(client):
    gap = "id NOT BETWEEN 200000 AND 203999"
    assert misses(client, f"SELECT count(*) FROM t WHERE {gap}", ROWS - 4000, 0.1, 30) <= 3
    level = f"avg(CASE WHEN {gap} THEN 10000 + even ELSE 0 END)"  # About 10,395.
    query = f"SELECT count(*) FROM t HAVING {level} > 10450"
    assert not any(estimate(client, query, relative_error=0.1, seed=seed) for seed in range(8))


def test_bounds_allow_for_a_long_tail_of_squares(connection, tmp_path):
    rng = random.Random(5)
    values = [round(rng.lognormvariate(0, 0.9), 3) for _ in range(600_000)]
    connection.create_raw("t", write(tmp_path / "t", "".join(f"{v}\n" for v in values)), "v float8")
    connection.configure(chunk_size=512)
    assert misses(connection, "SELECT stddev(v) FROM t", statistics.stdev(values), 0.1, 150) <= 13


def test_bounds_that_would_not_hold_are_left_out(client):
    [row] = estimate(client, "SELECT stddev(skewed ^ 2) FROM t HAVING count(*) > 10", seed=1)
    assert row.estimate > 0 and row.low is row.high is None and not row.exact
    # A double has no room for their last digits.
    [row] = estimate(client, "SELECT stddev(1700000000000000000 + even) FROM t", seed=1)
    assert row.exact


@pytest.mark.parametrize("format, column", [
    ("csv", "n int"), ("fixed", "n int OPTIONS (width '3')")])
def test_lines_that_are_skipped_are_no_rows(connection, tmp_path, format, column):
    path = write(tmp_path / "t", "900\n" * 50_000 + "1\n2\n3\n" * 100_000)
    connection.create_raw("t", path, column, format=format, skip_lines=50_000)
    connection.configure(chunk_size=400)
    [row] = estimate(connection, "SELECT sum(n) FROM t", relative_error=0.1, confidence=0.999,
                     seed=1)
    assert row.low < 600_000 < row.high and not row.exact


def test_tiny_files_do_not_pass_for_whole_blocks(connection, tmp_path):
    rng, total = random.Random(1), 0
    for n in range(2000):
        values = [rng.randrange(50, 150)] * (8000 if n % 50 == 0 else 2)
        total += sum(values)
        (tmp_path / str(n)).write_text("".join(f"{value}\n" for value in values))
    connection.create_raw("t", tmp_path, "v int")
    connection.configure(chunk_size=BLOCK)
    assert misses(connection, "SELECT sum(v) FROM t", total, 0.15, 40) <= 5


def test_keys_of_one_name_rare_groups_and_floats(client):
    rows = estimate(client, "SELECT abs(id % 2), abs(id % 3), count(*) FROM t GROUP BY 1, 2",
                    relative_error=0.2)
    assert sorted((row.key["abs((id % 2))"], row.key["abs((id % 3))"]) for row in rows) == [
        (a, b) for a in range(2) for b in range(3)]
    assert estimate(client, "SELECT count(*) FROM t GROUP BY id = 7 "
                            "HAVING sum(even) > 0 AND count(*) BETWEEN 1 AND 99", seed=1) == []
    assert "too rare for the sample" in client.notices[-1]
    client.run("SET extra_float_digits = -14")
    [row] = estimate(client, "SELECT sum(1 / 3::float8) FROM t WHERE id = 0", relative_error=0)
    assert float(row.estimate) == 1 / 3


def test_groups_expressions_and_all_aggregates(client):
    aggregates = ["count(*)", "count(NULLIF(even % 4, 0))", "avg((even * 1.5))", "var_pop(even)",
                  "stddev(sorted)",
                  "sum(length(md5(note))) FILTER (WHERE (even > 500))"]
    query = (f"SELECT region, id % 2 AS odd, {', '.join(aggregates)} FROM t "
             "WHERE even > 99 AND md5(region) > '' GROUP BY 1, 2")
    expected = {(region, odd): values for region, odd, *values in truth(client, query)}
    rows = estimate(client, query, relative_error=0.1, confidence=0.9999, seed=1)
    assert len(rows) == 6 * len(aggregates) and rows[0].aggregate == "count(*)"
    for n, row in enumerate(rows):
        assert row.low < expected[row.key["region"], row.key["odd"]][n % len(aggregates)] < row.high
        assert not row.exact and 0 < row.fraction < 0.3 and row.rows > 100


@pytest.mark.parametrize("query", [
    "SELECT region, sum(even) AS total, avg(id) FROM t GROUP BY region HAVING count(*) > 99999",
    "SELECT sum(even), count(note) FROM t WHERE id < 0"])
def test_no_error_allowed_gives_the_exact_answer(client, query):
    notices = notices_of(client, f"SELECT raw_fdw.estimate({client.literal(query)}, 0)")
    assert re.search(r"6\.\d+% read: .* (is about [-+.e\d]+, within [.\d]+%|has no bounds yet)",
                     notices)
    rows = estimate(client, query, relative_error=0)
    assert all(row.exact and row.low == row.estimate == row.high for row in rows)
    expected = [str(value) for row in truth(client, query) for value in row[-2:]]
    assert sorted(str(row.estimate) for row in rows) == sorted(expected)


def test_having_stops_once_it_is_decided(client):
    query = "SELECT region, count(*) FROM t GROUP BY 1 HAVING {} > sum(even)"
    clear, close = (estimate(client, query.format(limit), relative_error=0.03,
                             seed=1) for limit in (8e7, 6.8e7))
    assert {row.key["region"] for row in clear} == {row.key["region"] for row in close} == {"e",
                                                                                            "s"}
    assert clear[0].fraction < close[0].fraction / 2 and not close[0].exact


def test_few_matches_and_no_scatter_do_not_pass_for_certainty(client):
    [constant] = estimate(client, "SELECT avg(7) FROM t WHERE even > 0")
    assert constant.low < 7 < constant.high and not constant.exact
    [rare] = estimate(client, "SELECT sum(even) FROM t WHERE id % 50000 = 0", relative_error=0.9)
    assert rare.exact and rare.rows == 8


def test_a_time_limit_gives_what_there_is(client):
    [row] = estimate(client, "SELECT sum(even) FROM t", relative_error=0, time_limit="1 us")
    assert row.estimate > 0 and row.low is None and not row.exact and row.fraction < 0.01
    slow = "SELECT sum(length(repeat(note, 30000) || even)) FROM t"
    for limit in ("0.6 s", "2 s", "6 s"):  # A slow machine takes longer to its first bounds.
        [row] = estimate(client, slow, relative_error=0, time_limit=limit)
        if row.low is not None:
            break
    assert row.low < row.estimate < row.high and not row.exact
    assert "% read: sum(" in client.notices[-1]
    # It ends within a round, and also where a scan would find its columns cached.
    client.run("SELECT max(note), max(even) FROM t")
    [row] = estimate(client, slow.replace("30000", "3000000"), time_limit="10 ms")
    assert row.fraction < 8 * BLOCK / 14e6 and not row.exact
    assert estimate(client, "SELECT sum(even + 1) FROM t", time_limit="10 ms")[0].exact


def test_a_seed_repeats_a_run_whatever_is_cached(client):
    query = "SELECT region, sum(sorted) FROM t GROUP BY 1"
    runs = []
    for threads, seed in [(1, 5), (4, 5), (4, 6), (2, 5)]:
        client.configure(max_threads=threads)
        runs.append(estimate(client, query, relative_error=0.1, seed=seed))
    assert runs[0] == runs[1] == runs[3] != runs[2]


def test_rows_are_thinned_where_blocks_differ(client):
    """A block has about 58."""
    def rows_per_block(column, error):
        [row] = estimate(client, f"SELECT sum({column}) FROM t", relative_error=error, seed=1)
        return row.rows / (row.fraction * ROWS / 58)

    assert rows_per_block("sorted", 0.04) < 25 < 38 < rows_per_block("even", 0.01)
    assert rows_per_block("even", 0.1) < 35  # No more are needed.


def test_the_synopsis_is_reused_extended_stored_and_renewed(start_connection, sales, tmp_path):
    path = write(tmp_path / "t", sales.read_bytes())
    settle(path)
    client = start_connection({"raw_fdw.chunk_size": str(BLOCK)})
    client.create_raw("t", path, SALES)

    def run(client, error):
        before = client.bytes_read()
        [row] = estimate(client, "SELECT sum(even) FROM t", relative_error=error, seed=1)
        return row, client.bytes_read() - before

    first, cold = run(client, 0.01)
    again, warm = run(client, 0.01)
    finer, more = run(client, 0.005)
    assert again == first and warm < cold / 50
    assert more / cold == pytest.approx(finer.fraction / first.fraction - 1, rel=0.25)
    client.run("SELECT raw_fdw.tune('t')")
    client.server.restart()
    with closing(connect(client.server)) as later:
        later.run("SELECT count(*) FROM raw_fdw.tables")
        stored = later.value("SELECT count(*) FROM raw_fdw._native_items")
        assert stored > finer.fraction * path.stat().st_size / BLOCK - 2
        restored, read = run(later, 0.005)
        assert restored == finer and later.memory()["segment_bytes"] > 0
        assert read < stored * 8192 * 1.5 + cold / 2  # A page for each, and the catalogs.
        write(path, re.sub(rb"^(\d+,.,)\d", rb"\g<1>0", sales.read_bytes(), flags=re.M))
        assert run(later, 0.01)[0].estimate < first.estimate / 5


def test_what_the_cache_knows_is_used(client):
    client.run("SELECT max(id), sum(clustered) FROM t")
    [cached] = estimate(client, "SELECT sum(clustered) FROM t WHERE id > 5")
    assert cached.exact and cached.rows == ROWS - 6
    query = "SELECT sum(even) FROM t WHERE id < 100000"
    [row] = estimate(client, query, relative_error=0.02, confidence=0.999, seed=1)
    assert row.low < truth(client, query)[0][0] < row.high
    assert row.fraction < 0.25 / 3  # It has sampled only the first quarter.


@pytest.mark.parametrize("format", FORMATS)
def test_each_format_in_many_files(connection, tmp_path, format):
    rng = random.Random(1)
    parts = {(n % 3, n): [(1 + pos, rng.randrange(60),
                           n) for pos in range(rng.choice([1, 900, 4000]))] for n in range(40)}
    for (shelf, n), rows in parts.items():
        write(tmp_path / f"shelf={shelf}" / str(n), FORMATS[format].whole(rows))
    columns = FORMATS[format].columns + ", shelf int OPTIONS (virtual 'path_key')"
    connection.create_raw("t", tmp_path, columns, **FORMATS[format].options)
    connection.configure(chunk_size=400)
    query = "SELECT shelf, sum(mapq) FROM t WHERE shelf > 0 GROUP BY 1"
    rows = estimate(connection, query, relative_error=0.35, confidence=0.999, seed=1)
    assert len(rows) == 2 and not rows[0].exact
    for row in rows:
        shelved = [part for (shelf, _), part in parts.items() if shelf == row.key["shelf"]]
        assert row.low < sum(values[1] for part in shelved for values in part) < row.high


@pytest.mark.parametrize("content, options, reason", [
    (gzip.compress(b"1,x\n" * 9), {}, "compressed"),
    ((b'1,"' + b"1,x\n" * 300 + b'"\n') * 300, {}, "not clear where records start"),
    (b'{"o":[{}],"r":[' + b'{"n":1},' * 50_000 + b'{"n":1}]}',
     {"format": "json", "record_path": "/r"}, "nested")],
    ids=["gzip", "quotes", "nested"])
def test_what_cannot_be_sampled_is_scanned(connection, tmp_path, content, options, reason):
    connection.create_raw("t", write(tmp_path / "t", content), "n int, s text", **options)
    connection.configure(chunk_size=400)
    [row] = estimate(connection, "SELECT sum(n) FROM t", relative_error=0.05)
    assert row.exact and row.estimate == connection.value("SELECT count(*) FROM t")
    assert "cannot be sampled" in connection.notices[-1] and reason in connection.notices[-1]


def test_a_bad_value_in_the_sample_is_an_error(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", "1\n2\nx\n" * 99_000), "n int")
    connection.configure(chunk_size=400)
    error = connection.error("SELECT raw_fdw.estimate('SELECT sum(n) FROM t')")
    assert error.sqlstate == "22P02" and f'"{tmp_path}/t", column n' in error.context


def test_other_queries_are_refused_with_the_reason(client):
    client.run("CREATE TABLE heap (n int); CREATE VIEW v AS TABLE t")
    for query, reason in [
            ("DELETE FROM heap", "single SELECT"), ("SELECT 1; SELECT 2", "single SELECT"),
            ("SELECT sum(id) INTO copy FROM t", "single SELECT"), ("SELECT count(*) FROM heap",
                                                                   "not a raw table"),
            ("SELECT count(*) FROM v", "not a raw table"), ("SELECT count(*) FROM t, truth",
                                                            "one table"),
            ("SELECT max(id) FROM t", "max(id)"), ("SELECT count(DISTINCT id) FROM t", "DISTINCT"),
            ("SELECT sum(id) + 1 FROM t", "by itself"), ("SELECT id FROM t GROUP BY 1",
                                                         "no aggregate"),
            ("SELECT sum(random()) FROM t", "volatile"), ("SELECT sum(id) FROM t LIMIT 1", "LIMIT"),
            ("SELECT count(ctid) FROM t",
             "system column"), ("SELECT sum(id) FROM t HAVING sum(id) = 1", "HAVING"),
            ("SELECT sum(id) FROM t WHERE id IN (TABLE heap)", "subquery")]:
        error = client.error(f"SELECT raw_fdw.estimate({client.literal(query)})")
        assert error.sqlstate == "0A000" and reason in error.message_detail, query
    typo = client.error("SELECT raw_fdw.estimate('SELECT sum(di) FROM t')")
    assert typo.internal_position == "12"
    for arguments in ("1", "0.1, 95", "0.1, 0.9, '0 s'"):
        call = f"SELECT raw_fdw.estimate('SELECT sum(id) FROM t', {arguments})"
        assert client.outcome(call) == "22023"


def test_it_runs_under_the_rights_of_the_caller(client):
    role = f"reader_{client.info.dbname}"
    client.run(f"CREATE ROLE {role}; GRANT SELECT (even) ON t TO {role}; SET ROLE {role}")
    assert not estimate(client, "SELECT sum(even) FROM t")[0].exact
    hidden = "SELECT sum(even) FROM t WHERE id > 0"
    assert client.outcome(f"SELECT raw_fdw.estimate('{hidden}')") == "42501"
    client.run(f"RESET ROLE; REVOKE ALL ON FUNCTION sum(int) FROM public; SET ROLE {role}")
    assert client.outcome("SELECT raw_fdw.estimate('SELECT sum(even) FROM t')") == "42501"


def test_a_cancel_leaves_nothing_behind(client):
    slow = "SELECT sum(length(repeat(note, 300000) || even)) FROM t"
    assert client.outcome("SET LOCAL statement_timeout = 50;"
                          f"SELECT raw_fdw.estimate('{slow}', 0)") == "57014"
    assert client.memory()["pins"] == 0
