"""Pushed aggregates and top rows: exact answers, and the work that they spare."""

import random

import pytest

from plan_tree import plan_nodes
from random_files import LEDGER_COLUMNS, LEDGER_ROWS, LEDGER_SQL
from random_expressions import COLLATIONS
from server_features import marked_for_icu
from twins import Twins

EXACT = "count({0}), sum({0}), avg({0}), var_samp({0}), var_pop({0}), stddev({0}), stddev_pop({0})"


@pytest.fixture
def make_twins(connection, tmp_path):
    def make(columns, lines):
        path = tmp_path / "file"
        path.write_text("".join(f"{line}\n" for line in lines))
        twins = Twins(connection, path, columns)
        twins.check()
        return twins

    connection.configure(chunk_size="8kB")
    return make


@pytest.fixture
def client(connection, ledger):
    """With the cached table `ledger`."""
    connection.configure(chunk_size="128kB")
    connection.create_raw("ledger", ledger, LEDGER_SQL)
    connection.run("SET jit = off; SELECT count(ledger) FROM ledger")
    return connection


@pytest.fixture
def twins(client, ledger):
    client.configure(index_budget=0)  # An index that came by itself would change the counters.
    twins = Twins(client, ledger, LEDGER_COLUMNS)
    client.run(f"SELECT count(t) FROM {twins.raw} t")
    return twins


def check_pushed(twins, query, label="Pushed Aggregates"):
    """Returns what EXPLAIN ANALYZE says of the scan."""
    twins.check(query, ordered=label == "Pushed Top Rows")
    scan = twins.scan(query)
    assert label in scan, query
    return scan


@pytest.mark.parametrize("declared, values", [
    ("int2", [32767, 32767, -32768]),
    ("int4", [2 ** 31 - 1, 2 ** 31 - 1, -2 ** 31]),
    ("int8", [2 ** 63 - 1, 2 ** 63 - 2, 1]),  # The squares add up to more than 128 bits.
    ("int8", [-2 ** 63, -2 ** 63, 2 ** 63 - 1]),
    ("numeric", ["9" * 18, "0." + "0" * 17 + "1", "1.50"]),
    ("numeric", ["9" * 38, "9" * 40 + ".5", "-1", "0." + "1" * 30]),
    ("numeric", ["1", "1.0", "1.000", "2.5"]),
    ("numeric", ["1", "Infinity", "-Infinity", "NaN"]),
    ("numeric(18,9)", ["999999999.999999999", "0.000000001"]),
    ("numeric(30,18)", ["9.2", "9.3", "-1e11"])])
def test_wide_sums_and_the_scales_of_variances(make_twins, declared, values):
    rng = random.Random(1)
    # Group n draws from the first n + 1 values.
    twins = make_twins({"k": "int", "v": declared}, (
        f"{n % 4},{rng.choice(values[:n % 4 + 1])}" for n in range(5000)))
    twins.client.configure(enable_cache="off")  # Or the planner would know of the deferred values.
    for value in ("v", "v::numeric * v"):
        check_pushed(twins, f"SELECT {EXACT.format(value)} FROM {{t}}")
        check_pushed(twins, f"SELECT k, {EXACT.format(value)} FROM {{t}} GROUP BY k")


@pytest.mark.parametrize("lines, where", [
    ([], ""), (["1,2,3,a"] * 500, "WHERE i > 1"), (["1,2,3,a"] * 500, "WHERE i + n < 0"),
    (["1,2,3,a"] * 500, "WHERE current_user = 'nobody'"), ([",,,"] * 500, ""),
    (["1,2,3,a"] + [",,,"] * 500, "")])
def test_no_value_or_one(make_twins, lines, where):
    twins = make_twins({"i": "int", "n": "numeric", "f": "float8", "s": "text"}, lines)
    calls = ", ".join(EXACT.format(column) for column in "inf") + (
        ", count(*), count(DISTINCT s), min(s), max(n), min(f), max(i), bool_or(i > 0)")
    query = f"SELECT {calls} FROM {{t}} {where}"
    assert len(twins.check(query)) == 1
    assert not lines or "Pushed Aggregates" in twins.scan(query)
    twins.check(query + " GROUP BY s", ordered=False)
    assert twins.check(query + " HAVING count(s) > 1") == []


@pytest.mark.parametrize("call, first, later, outcome", [
    ("sum", "-1e308", ["1e308", "1e308"], [("1e+308",)]),
    ("sum", "Infinity", ["1e308", "1e308"], [("Infinity",)]),
    ("avg", "NaN", ["1e300"], [("NaN",)]),
    ("stddev", "Infinity", ["1e200"], [("NaN",)]),
    ("sum", "1e308", ["1e308", "-1e308"], "22003"),
    ("avg", "1", ["1e300"], "22003")])
def test_floats_overflow_as_in_the_order_of_the_file(make_twins, call, first, later, outcome):
    twins = make_twins({"v": "float8"}, [first, *["0"] * 9000, *later])
    query = f"SELECT {call}(v) FROM {{t}}"
    assert "Pushed Aggregates" in twins.scan(query, analyze=False)
    for table in (twins.heap, twins.raw):
        assert twins.client.outcome(query.format(t=table)) == outcome


def test_aggregates_and_top_rows_of_differences_of_timestamps(make_twins):
    twins = make_twins({"g": "int", "a": "timestamp", "b": "timestamp"}, (
        f"{n % 4},2021-03-{1 + n % 28:02} {n % 24:02}:00:0{n % 9}.{n},"
        + ("" if n % 4 == 3 else "2021-03-09 20:00") for n in range(999)))
    within = " WITHIN GROUP (ORDER BY a - b)"
    query = f"""SELECT g, sum(a - b), avg(a - b), min(a - b), max(b - a), count(DISTINCT a - b),
                       percentile_cont(0.33){within}, percentile_cont(ARRAY[0, 0.5]){within},
                       percentile_disc(0.9){within}, mode(){within}
                FROM {{t}} GROUP BY 1 ORDER BY 1"""
    twins.check(query)
    assert twins.scan(query)["Rows Left To PostgreSQL"] == 0
    for direction in ("ASC", "DESC", "DESC NULLS LAST"):
        longest = f"SELECT a, b FROM {{t}} ORDER BY a - b {direction}, a LIMIT 3"
        twins.check(longest)
        assert "Pushed Top Rows" in twins.scan(longest)


@pytest.mark.parametrize("last, outcome", [
    ("1 second", None), ("170000000 years", None), ("2147483647 days", "22008")])
def test_sums_of_any_intervals(make_twins, last, outcome):
    spans = ["1 year 11 mons", "-13 mons 40 days", "100:00:00.5", "3 days -02:00", ""]
    twins = make_twins({"id": "int"}, map(str, range(5000)))
    twins.client.run("CREATE TABLE spans AS SELECT n::int id, nullif(s, '')::interval span "
                     "FROM unnest(%s) WITH ORDINALITY u (s, n)", [*spans, last])
    query = "SELECT sum(span)::text, avg(span)::text FROM {t} JOIN spans USING (id)"
    ours, theirs = (twins.client.outcome(query.format(t=t)) for t in (twins.raw, twins.heap))
    assert ours == theirs and (theirs == outcome or not outcome)
    nodes = plan_nodes(twins.client, query.format(t=twins.raw), False)
    assert any("Pushed Aggregates" in node for node in nodes)


def test_zone_maps_answer_whole_chunks(twins):
    query = ("SELECT count(*), count(note), sum(amount), avg(kind), min(day), max(amount) "
             "FROM {t}")
    scan = check_pushed(twins, query)
    assert scan["Chunks From Zone Maps"] == scan["Chunks"] > 50 and scan["Rows Examined"] == 0

    scan = check_pushed(twins, query + " WHERE id BETWEEN 50000 AND 200000")
    assert scan["Chunks From Zone Maps"] + scan["Chunks Skipped"] == scan["Chunks"] - 2
    assert 0 < scan["Rows Examined"] < 6000

    twins.client.configure(enable_skipping=False)
    assert check_pushed(twins, query)["Rows Examined"] == LEDGER_ROWS


@pytest.mark.parametrize("query", [
    "SELECT kind, sum(amount * (1 - kind * 0.01) * 1.08), avg(amount), variance(id) FROM {t}"
    " WHERE day <= date '2021-12-01' - interval '90 days' GROUP BY kind",
    "SELECT date_trunc('month', day), extract(dow FROM day), count(DISTINCT kind) FROM {t}"
    " WHERE note LIKE '%7 of%' GROUP BY 1, 2",
    "SELECT sum(CASE WHEN kind <> 0 THEN id / kind ELSE 0 END), max(note) FROM {t}",
    "SELECT sum(CASE WHEN kind > (SELECT 2) THEN id * extract(year FROM now()) END) FROM {t}"])
def test_ordinary_rows_never_reach_postgresql(twins, query):
    twins.client.run("SET TimeZone = 'America/New_York'")
    assert check_pushed(twins, query)["Rows Left To PostgreSQL"] == 0


@pytest.mark.parametrize("query", [
    "SELECT sum(v) FROM raw", "SELECT count(v) FROM raw", "SELECT DISTINCT v + 1 FROM raw",
    "SELECT k, max(v) FROM raw GROUP BY k", "SELECT count(*) FROM raw WHERE v + k > 0",
    "SELECT k FROM raw ORDER BY v LIMIT 1"])
def test_a_bad_value_is_reported_with_its_place(connection, tmp_path, query):
    path = tmp_path / "file"
    path.write_text("1,2\n" * 7000 + "1,heavy\n" + "1,2\n" * 7000)
    connection.configure(chunk_size="4kB")
    connection.create_raw("raw", path, "k int, v int")
    for _ in ("cold", "warm"):
        error = connection.error(query)
        assert error.sqlstate == "22P02"
        assert all(part in error.context for part in (str(path), "line 7001", "column v"))
    assert {"Pushed Aggregates", "Group Key", "Pushed Top Rows"} & set(
        connection.scan(query, analyze=False))


def test_top_rows_skips_chunks_and_delivers_only_the_limit(twins):
    twins.client.configure(max_threads=1)
    scan = check_pushed(twins, "SELECT * FROM {t} ORDER BY id LIMIT 7 OFFSET 3", "Pushed Top Rows")
    assert scan["Actual Rows"] == scan["Rows Left To PostgreSQL"] == 10
    assert scan["Chunks Skipped"] == scan["Chunks"] - 1

    scan = check_pushed(twins, "SELECT * FROM {t} WHERE kind > 1 ORDER BY note DESC, id LIMIT 5",
                        "Pushed Top Rows")
    assert scan["Actual Rows"] == 5 and scan["Rows Left To PostgreSQL"] < 200


@pytest.mark.parametrize("query", [
    "SELECT kind FROM {t} WHERE id < 900 ORDER BY kind FETCH FIRST 3 ROWS WITH TIES",
    "SELECT id, count(*) OVER () FROM {t} ORDER BY id DESC LIMIT 3",
    "SELECT DISTINCT kind FROM {t} ORDER BY kind LIMIT 3",
    "SELECT DISTINCT ON (kind) kind, id FROM {t} ORDER BY kind, id LIMIT 3",
    "SELECT id, generate_series(5, kind) FROM {t} WHERE id < 900 ORDER BY id, 2 LIMIT 4",
    "SELECT id FROM {t} WHERE length(note::bytea) = 24 ORDER BY id DESC LIMIT 3",
    "SELECT id FROM {t} WHERE id < 900 ORDER BY id DESC LIMIT (SELECT NULL::int) OFFSET 890"])
def test_limits_that_need_more_than_the_top_rows(twins, query):
    assert len(twins.check(query)) >= 3


@pytest.mark.parametrize("call", marked_for_icu([
    "sum(f)", "sum(n ^ 3)", "json_agg(s)", "upper(min(s COLLATE caseless))",
    "count(DISTINCT s COLLATE caseless)", "sum(i ORDER BY n)", "sum(doubled)", "public.sum(i)"]))
def test_the_rest_is_left_to_postgresql_with_the_filter_pushed(make_twins, call):
    twins = make_twins({"i": "int", "n": "numeric", "f": "float4", "s": "text"},
                       (f"{n % 9},{n}.5,0.{n},{'aBA'[n % 3]}" for n in range(3000)))
    twins.client.run(f"""
        {COLLATIONS};
        CREATE AGGREGATE public.sum(int) (sfunc = int4larger, stype = int);
        ALTER FOREIGN TABLE {twins.raw} ADD doubled int GENERATED ALWAYS AS (i * 2) STORED""")
    query = f"SELECT {call} FROM {{t}} WHERE i > 3"
    expected = twins.client.text_rows(query.replace("doubled", "i * 2").format(t=twins.heap))
    assert twins.client.text_rows(query.format(t=twins.raw)) == expected
    scan = twins.scan(query)
    assert "Pushed Filter" in scan and "Pushed Aggregates" not in scan
