"""Scans leave statistics and caches behind that the planner's estimates follow."""

import pytest

from plan_tree import assert_near, estimate, plan_nodes, scan_kinds
from random_files import LEDGER_ROWS, LEDGER_SQL
from server_features import marked_for_icu

ROWS = 20_000

# An expression of each type that grows with n.
VALUES = {
    "int2": "n - 9000", "int4": "n * 1000", "int8": "n * 10000000000", "float4": "n / 4.0",
    "float8": "n / 8.0 - 99", "numeric(9,2)": "n / 4.0", "numeric": "trim_scale(n / 4.0)",
    "date": "date '2000-01-01' + n", "time": "time '0:00' + n * interval '1 s'",
    "timestamp": "timestamp '2000-01-01' + n * interval '1 h'",
    "timestamptz": "timestamptz '2000-01-01 0:00Z' + n * interval '1 h'",
    "uuid": "lpad(to_hex(n), 4, '0') || repeat('0', 28)", "text": "lpad(n::text, 5, '0')",
    "varchar(9)": "lpad(n::text, 5, '0')", "char(9)": "lpad(n::text, 5, '0')",
    "varchar(99)": "lpad(n::text, 5, '0') || repeat('é', 11)",
    "text COLLATE \"en-x-icu\"": "lpad(n::text, 5, '0')",
}

# The n of row i.
SHAPES = {"uniform": "i * 7919 % 1000 * 20", "sorted": "i",
          "skewed": "CASE WHEN i % 5 < 2 THEN 5000 WHEN i % 5 > 2 THEN i * 7919 % 1000 * 20 END"}


def scanned_table(client, path, columns, select):
    """Makes the raw table t of what `select` gives for each row i, and scans it."""
    with client.cursor() as cursor, open(path, "w") as file:
        cursor.copy_expert(f"COPY (SELECT {select} FROM generate_series(0, {ROWS - 1}) i)"
                           " TO STDOUT CSV", file)
    client.configure(chunk_size="64kB")
    client.create_raw("t", path, columns)
    client.run("SELECT count(t) FROM t")


@pytest.mark.parametrize("type_name", marked_for_icu(VALUES))
def test_estimates_without_analyze(connection, tmp_path, type_name):
    def value(n):
        return f"(SELECT ({VALUES[type_name]})::{type_name} FROM (SELECT {n} AS n) s)"

    scanned_table(connection, tmp_path / "t.csv",
                  ", ".join(f"{shape} {type_name}" for shape in SHAPES),
                  ", ".join(map(value, SHAPES.values())))
    low, middle, high = (f"'{connection.text_rows('SELECT ' + value(n))[0][0]}'"
                         for n in (3000, 5000, 16000))
    for shape in SHAPES:
        for test in (f"= {middle}", f"< {low}", f">= {high}", f"BETWEEN {low} AND {high}",
                     "IS NULL", "IS NOT NULL"):
            assert_near(connection, f"SELECT FROM t WHERE {shape} {test}", factor=1.7)
        assert_near(connection, f"SELECT FROM t GROUP BY {shape}", factor=1.15)
        assert_near(connection, f"SELECT FROM t a JOIN t b ON a.{shape} = b.sorted")


def test_ranges_of_long_strings(connection, tmp_path):
    scanned_table(connection, tmp_path / "t.csv", "s text",
                  "lpad(i::text, 6, '0') || repeat('é', 30)")
    for test in ("s < '003000'", "s > '019000'"):
        assert_near(connection, f"SELECT FROM t WHERE {test}")


def test_booleans(connection, tmp_path):
    scanned_table(connection, tmp_path / "t.csv", "b boolean", "nullif(i % 10, 0) < 3")
    for test in ("b", "b IS FALSE", "b IS NULL"):
        assert_near(connection, f"SELECT FROM t WHERE {test}")


@pytest.mark.parametrize("type_name, value", [
    ("json", "'[1]'"), ("point", "'(1,2)'"), ("interval", "i || ' s'"), ("bpchar", "i"),
    ("numeric(30,25)", "i"), ("int", "NULL")])
def test_columns_that_are_mostly_null(connection, tmp_path, type_name, value):
    scanned_table(connection, tmp_path / "t.csv", f"id int, v {type_name}",
                  f"i, CASE WHEN i % 10 = 0 THEN {value} END")
    assert_near(connection, "SELECT FROM t WHERE v IS NULL")
    if value in ("i", "i || ' s'"):
        assert_near(connection, "SELECT FROM t GROUP BY v", factor=20)


@pytest.fixture
def client(connection, tmp_path):
    """Nine in ten rows of its table t have the amount 7.5."""
    scanned_table(connection, tmp_path / "t.csv", "id int, amount numeric",
                  "i, CASE WHEN i % 10 = 0 THEN i ELSE 7.5 END")
    return connection


COMMON = "SELECT FROM t WHERE amount = 7.5"


def test_statistics_of_analyze_win(client):
    client.run("ALTER TABLE t ALTER id SET (n_distinct = 17); ANALYZE t; SELECT count(t) FROM t")
    assert estimate(client, "SELECT FROM t GROUP BY id") == 17


def test_changed_file_is_not_judged_by_old_sketches(client, tmp_path):
    assert_near(client, COMMON)
    (tmp_path / "t.csv").write_text("".join(f"{i},{i}\n" for i in range(ROWS)))
    assert estimate(client, COMMON) < ROWS / 100
    client.run("SELECT count(t) FROM t")
    assert_near(client, COMMON)


def test_altered_table_is_not_judged_by_old_sketches(client):
    assert_near(client, COMMON)
    client.run("ALTER TABLE t ALTER amount TYPE text")
    query = "SELECT FROM t WHERE amount = '7.5'"
    assert estimate(client, query) < ROWS / 100
    client.run("SELECT count(t) FROM t")
    assert_near(client, query)


def test_leaky_operator_sees_values_only_with_select(client):
    client.run("""
        CREATE FUNCTION leak(numeric, numeric) RETURNS boolean STRICT LANGUAGE plpgsql
            AS $$ BEGIN IF $1 = 7.5 THEN RAISE NOTICE 'seen'; END IF; RETURN true; END $$;
        CREATE OPERATOR <<< (function = leak, leftarg = numeric, rightarg = numeric,
                             restrict = scalarltsel);
        CREATE VIEW some_rows WITH (security_barrier) AS SELECT * FROM t WHERE id = 0;
        CREATE VIEW forbidden AS TABLE t;
        CREATE TABLE parent (LIKE t); ALTER TABLE t INHERIT parent;
        ALTER TABLE parent ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON parent USING (id = 0);
        GRANT SELECT ON some_rows, parent TO pg_monitor; GRANT SELECT (id) ON t TO pg_monitor""")

    def leaks(table):
        client.notices.clear()
        client.outcome(f"SET LOCAL ROLE pg_monitor; EXPLAIN SELECT FROM {table} WHERE amount <<< 1")
        return bool(client.notices)

    assert not any(map(leaks, ["t", "some_rows", "forbidden", "parent"]))
    client.run("GRANT SELECT (amount) ON t TO pg_monitor")
    assert leaks("t")


@pytest.mark.parametrize("relation", ["through_view", "parent"])
def test_estimates_for_a_user_who_reads_indirectly(client, relation):
    client.run("""CREATE VIEW through_view AS TABLE t;
                  CREATE TABLE parent (LIKE t); ALTER TABLE t INHERIT parent;
                  GRANT SELECT ON through_view, parent TO pg_monitor; SET ROLE pg_monitor""")
    assert_near(client, f"SELECT FROM {relation} WHERE amount = 7.5")


@pytest.fixture
def ledger_client(connection, ledger):
    connection.create_raw("ledger", ledger, LEDGER_SQL)
    return connection


def test_costs_fall_as_columns_are_cached(ledger_client):
    def cost(column):
        return plan_nodes(ledger_client, f"SELECT max({column}) FROM ledger")[0]["Total Cost"]

    cold = cost("amount")
    ledger_client.run("SELECT sum(amount) FROM ledger")
    assert cost("amount") < cold / 5 < cost("day")
    ledger_client.configure(enable_cache="off")
    assert cost("amount") == pytest.approx(cold, rel=0.2)


def test_analyze_converts_only_a_sample(ledger_client):
    ledger_client.run("""
        CREATE SEQUENCE conversions;
        CREATE DOMAIN counted AS text CHECK (nextval('conversions') > 0);
        ALTER TABLE ledger ALTER note TYPE counted;
        SET default_statistics_target = 10; ANALYZE ledger""")
    assert ledger_client.value("SELECT last_value FROM conversions") == 3000
    assert ledger_client.value(
        "SELECT reltuples FROM pg_class WHERE relname = 'ledger'") == LEDGER_ROWS
    assert ledger_client.value(
        "SELECT correlation FROM pg_stats WHERE tablename = 'ledger' AND attname = 'id'") == 1


def test_plans_with_default_settings(ledger_client):
    client = ledger_client
    client.run("CREATE TABLE kinds AS SELECT generate_series(0, 6) kind; ANALYZE kinds")
    join = "SELECT k.kind, sum(amount) FROM ledger JOIN kinds k USING (kind) GROUP BY 1"
    assert scan_kinds(client, join) == {"rows"}
    client.configure(enable_joins="off")
    for _ in range(2):
        for query, kind in [("SELECT sum(amount) FROM ledger", "groups"),
                            ("SELECT min(id), max(id) FROM ledger", "groups"),
                            ("SELECT id, count(*) FROM ledger GROUP BY id", "groups"),
                            ("SELECT * FROM ledger ORDER BY amount LIMIT 10", "top"),
                            ("SELECT * FROM ledger WHERE id = 5", "rows"),
                            ("SELECT * FROM ledger LIMIT 10", "rows"),
                            (join, "share")]:
            assert scan_kinds(client, query) == {kind}, query
        client.run("SELECT count(l) FROM ledger l")


def test_workers_are_not_worth_reading_a_file_twice(ledger_client):
    """Without the cache, a parallel scan cannot keep what it reads to find the records."""
    ledger_client.run("ANALYZE ledger; SET parallel_setup_cost = 100")
    query = "SELECT max(md5(note::bytea)), bit_or(kind) FROM ledger WHERE kind = 3"
    assert scan_kinds(ledger_client, query) == {"share"}
    ledger_client.configure(enable_cache="off")
    assert scan_kinds(ledger_client, query) == {"rows"}


def test_aggregates_of_deferred_values_stay_with_postgresql(connection, tmp_path):
    scanned_table(connection, tmp_path / "t.csv", "small numeric, huge numeric", "i, i * 1e30")
    assert "Pushed Aggregates" in connection.scan("SELECT sum(small) FROM t")
    assert "Pushed Aggregates" not in connection.scan("SELECT sum(huge) FROM t")


def test_aggregates_are_pushed_however_dear_the_file_is(connection, tmp_path):
    scanned_table(connection, tmp_path / "t.csv", "a int, b int, c int", "i % 2, i % 3, i")
    connection.run("SELECT raw_fdw.reset('t'); SET seq_page_cost = 1000")
    assert "Group Key" in connection.scan("SELECT a, b, count(*) FROM t WHERE c IS NULL"
                                          " GROUP BY a, b ORDER BY a, b")


def test_analyze_tells_the_rows_and_the_sample(connection, tmp_path):
    (tmp_path / "t").write_text("1\n" * 400)
    connection.create_raw("t", tmp_path / "t", "n int")
    connection.run("SET default_statistics_target = 1; ANALYZE VERBOSE t")
    assert 'INFO:  "t": file contains 400 rows; 300 rows in sample\n' in connection.notices
