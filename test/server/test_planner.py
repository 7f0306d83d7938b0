"""Pushed aggregates and top rows answer as a heap table does, wherever a query puts them."""

import threading
from contextlib import closing

import pytest

from client import connect, wait_until
from plan_tree import scan_kinds
from random_expressions import COLLATIONS
from server_features import marked_for_icu
from twins import Twins

COLUMNS = {"id": "int", "kind": "int", "amount": "numeric(6,2)", "name": "text"}
NAMES = ["Mango", "Zest", "apple", "", "fig"]


def make_twins(client, folder):
    path = folder / "sales.csv"
    path.write_text("".join(f"{i},{i % 7 if i % 11 else ''},{i * 37 % 100}.{i % 4 * 25:02},"
                            f"{NAMES[i % 5]}\n" for i in range(500)))
    client.configure(chunk_size=1024)
    return Twins(client, path, COLUMNS)


@pytest.fixture
def twins(connection, tmp_path):
    return make_twins(connection, tmp_path)


@pytest.fixture(scope="module")
def shared(server, tmp_path_factory):
    """Twins for the tests that only read."""
    with closing(connect(server)) as admin:
        admin.run("CREATE DATABASE planner")
        with closing(connect(server, "planner")) as client:
            client.run("""
                CREATE EXTENSION raw_fdw;
                SET max_parallel_workers_per_gather = 0;
                CREATE SCHEMA own;
                CREATE AGGREGATE own.sum(int) (sfunc = int4larger, stype = int);
                CREATE OPERATOR own.< (function = int4gt, leftarg = int, rightarg = int);
                CREATE FUNCTION zero() RETURNS int STABLE LANGUAGE plpgsql
                    AS 'BEGIN RETURN 0; END';
                """ + COLLATIONS)
            yield make_twins(client, tmp_path_factory.mktemp("planner"))
        admin.run("DROP DATABASE planner WITH (FORCE)")


def check(twins, query, kind, ordered=False):
    """Asserts the same rows cold and warm, from a plan with a scan of this kind."""
    twins.reset()
    for _ in range(2):
        twins.check(query, ordered=ordered)
        assert kind in scan_kinds(twins.client, query.replace("{t}", twins.raw))


EACH = "FROM (VALUES (3), (NULL), (0), (3), (40)) v(n)"

PUSHED_AGGREGATES = [
    # Conditions without columns
    "SELECT count(*), sum(id) FROM {t} WHERE current_user = 'nobody'",
    "SELECT count(*), sum(id) FROM {t} WHERE current_user <> 'nobody'",
    "SELECT kind, count(*) FROM {t} WHERE zero() = 1 GROUP BY kind",
    "SELECT count(*) FROM {t} WHERE (SELECT NULL::boolean)",
    "SELECT count(*) FROM {t} HAVING zero() = 1",
    "SELECT count(*) FROM {t} WHERE (SELECT 0) <> 0 AND id < 10 / (SELECT 0)",
    "SELECT sum(id + 10 / (SELECT 0)) FROM {t} WHERE (SELECT 0) <> 0",
    "SELECT count(*) FROM {t} WHERE (SELECT false) AND id < length((1 / (SELECT 0))::text)",
    # Parameters that change between rescans
    f"SELECT n, (SELECT sum(id) FROM {{t}} WHERE kind = n) {EACH}",
    f"SELECT n, (SELECT sum(id * n) FROM {{t}}) {EACH}",
    f"SELECT n, (SELECT count(id) FILTER (WHERE id < n) FROM {{t}}) {EACH}",
    f"SELECT n, (SELECT count(*) FROM {{t}} WHERE n > 0) {EACH}",
    f"SELECT n, (SELECT count(*) FROM {{t}} WHERE id < (SELECT n * 2)) {EACH}",
    f"SELECT n, (SELECT count(*) + n FROM {{t}} HAVING min(id) < n) {EACH}",
    f"SELECT n, (SELECT sum(CASE WHEN n > 1 THEN n ELSE id END) FROM {{t}}) {EACH}",
    f"SELECT * {EACH}, LATERAL (SELECT kind + n, count(*) FROM {{t}} GROUP BY 1) s",
    f"SELECT * {EACH} LEFT JOIN LATERAL (SELECT DISTINCT kind FROM {{t}} WHERE id < n) s ON true",
    f"SELECT n, ARRAY(SELECT c FROM (SELECT count(*) c FROM {{t}} WHERE id < n GROUP BY kind) s"
    f" ORDER BY c) {EACH}",
    # Modifiers and HAVING
    "SELECT kind, count(DISTINCT name), sum(amount) FILTER (WHERE id > 9) FROM {t} GROUP BY 1",
    "SELECT kind FROM {t} GROUP BY kind HAVING avg(amount) > 49.9",
    "SELECT kind FROM {t} GROUP BY kind HAVING sum(id) > (SELECT sum(id) / 8 FROM {t})",
    "SELECT kind FROM {t} GROUP BY kind HAVING count(*) IN (SELECT generate_series(60, 64))",
    "SELECT kind FROM {t} t GROUP BY 1 HAVING EXISTS (SELECT WHERE max(t.id) % 2 = t.kind % 2)",
    "SELECT kind, (SELECT sum(t.id) + t.kind) FROM {t} t GROUP BY kind",
    "SELECT kind + 1, (kind + 1) * sum(id), sum(id) FROM {t} GROUP BY kind + 1",
    "SELECT kind, kind, n FROM (SELECT kind, count(*) n FROM {t} GROUP BY 1) s",
    "SELECT DISTINCT kind, name FROM {t}",
    "SELECT DISTINCT count(*) FROM {t} GROUP BY kind",
    "SELECT 5, count(*) FROM {t} GROUP BY 1",
    "SELECT FROM {t} GROUP BY kind",
    "SELECT 1 FROM {t} HAVING count(*) > 0",
    # No input
    "SELECT count(*), sum(id), avg(amount), max(name), bool_or(id > 0) FROM {t} WHERE id < 0",
    "SELECT kind, count(*) FROM {t} WHERE id < 0 GROUP BY kind",
    "SELECT 5, count(*) FROM {t} WHERE id < 0 GROUP BY 1",
    "SELECT kind, count(*) FROM {t} WHERE kind = 99 GROUP BY kind",
    # What lies above
    "SELECT kind, rank() OVER (ORDER BY sum(id)), sum(count(*)) OVER () FROM {t} GROUP BY kind",
    "SELECT kind, generate_series(63, count(*)) FROM {t} GROUP BY kind",
    "SELECT kind, sum(id) FROM {t} GROUP BY kind ORDER BY 2 DESC LIMIT 3",
    "WITH s AS MATERIALIZED (SELECT kind, sum(id) FROM {t} GROUP BY 1) SELECT * FROM s, s s2",
    "WITH RECURSIVE r(n) AS (SELECT 400::bigint UNION SELECT c FROM r,"
    " LATERAL (SELECT count(*) c FROM {t} WHERE id < n AND kind > 1) s) TABLE r",
    "SELECT count(*) FROM {t} WHERE kind = 1 UNION ALL SELECT sum(id) FROM {t} WHERE kind = 2",
    "SELECT * FROM (SELECT kind, max(id) FROM {t} GROUP BY 1) s JOIN {t} t ON t.id = s.max",
    "SELECT s FROM (SELECT kind, sum(id) FROM {t} GROUP BY 1) s WHERE kind > 2 AND sum > 16000",
    "SELECT id FROM {t} WHERE id IN (SELECT max(id) FROM {t} GROUP BY name)",
    "SELECT sum(x) FROM (SELECT id * 2 x FROM {t} WHERE kind = 1) s, (SELECT 1) one",
    "SELECT count(*) FROM {t} LEFT JOIN (SELECT DISTINCT relpages FROM pg_class) c"
    " ON relpages = id",
    "SELECT name::varchar, name, count(*) FROM {t} GROUP BY 1, 2, name COLLATE \"POSIX\"",
    "SELECT kind + zero(), zero(), count(*) FROM {t} GROUP BY 1",
    "SELECT sum(1), max(zero()), count(NULL::int), min('a'::text) FROM {t}",
    "SELECT DISTINCT 1, kind FROM {t} ORDER BY kind DESC LIMIT 3",
    # Collations
    "SELECT count(*), min(name) FROM {t} WHERE name < 'apple' COLLATE \"C\"",
    "SELECT name COLLATE \"en-x-icu\", count(*) FROM {t} GROUP BY 1",
    "SELECT kind, name, count(*), grouping(kind) FROM {t} GROUP BY ROLLUP (kind, name)",
    "SELECT count(*) FROM {t} WHERE id < 0 GROUP BY GROUPING SETS ((), ())",
    "SELECT sum(DISTINCT kind) FROM {t}",
    "SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY id) FROM {t}",
    "SELECT count(*) FROM {t} WHERE name < 'apple' COLLATE \"en-x-icu\"",
    "SELECT min(name COLLATE \"en-x-icu\"), max(name COLLATE \"en-x-icu\") FROM {t}",
]

DECLINED_AGGREGATES = [
    "SELECT count(*) FROM {t} WHERE md5(name::bytea) < '8' AND id > 5",
    "SELECT count(*) FROM {t} WHERE random() < -1",
    "SELECT count(*) FROM {t} WHERE id NOT IN (SELECT generate_series(1, 9))",
    "SELECT kind, grouping(kind) FROM {t} GROUP BY kind",
    "SELECT sum(id ORDER BY name), string_agg(name, '' ORDER BY id) FROM {t}",
    "SELECT own.sum(id) FROM {t}",
    "SELECT count(*) FROM {t} WHERE id OPERATOR(own.<) 10",
    "SELECT DISTINCT ON (kind) kind, id FROM {t} ORDER BY kind, id",
    "SELECT DISTINCT kind, generate_series(1, 2) FROM {t}",
    "SELECT generate_series(1, 2), count(*) FROM {t} GROUP BY 1",
    "SELECT kind + generate_series(1, 2), count(*) FROM {t} GROUP BY 1",
    "SELECT zero(), count(*) FROM {t} GROUP BY 1",
    "SELECT count(t), count(DISTINCT t) FROM {t} t",
    "SELECT count(*) FROM {t} t WHERE t IS NOT NULL",
    "SELECT count(*) FROM {t} WHERE name = 'MANGO' COLLATE caseless",
    "SELECT count(*) FROM {t} GROUP BY name COLLATE caseless",
    # A guard that stays above the scan keeps the division there too.
    "SELECT count(*) FROM {t} WHERE kind::oid <> 0 AND 12 / kind + id + id + id > 20",
]

PUSHED_TOP_ROWS = [
    "SELECT * FROM {t} ORDER BY amount DESC, id LIMIT 7 OFFSET 3",
    "SELECT t FROM {t} t WHERE id > 100 ORDER BY kind NULLS FIRST, -id LIMIT 50",
    "SELECT id FROM {t} ORDER BY kind, name COLLATE \"en-x-icu\", id LIMIT 20",
    "SELECT id FROM {t} WHERE kind = 2 ORDER BY kind, id DESC LIMIT 3 OFFSET NULL",
    "SELECT id FROM {t} ORDER BY id DESC LIMIT 0",
    "SELECT id FROM {t} ORDER BY id DESC LIMIT (SELECT NULL::int) OFFSET 490",
    "SELECT id FROM {t} ORDER BY id DESC LIMIT (SELECT 9223372036854775807) OFFSET (SELECT 495)",
    "SELECT id FROM {t} WHERE zero() = 1 ORDER BY id LIMIT 3",
    "SELECT * FROM (SELECT id FROM {t} ORDER BY id DESC LIMIT 9) s WHERE id % 2 = 0",
    f"SELECT ARRAY(SELECT id FROM {{t}} ORDER BY id DESC LIMIT n) {EACH}",
    f"SELECT ARRAY(SELECT id FROM {{t}} ORDER BY id DESC LIMIT 2 OFFSET n) {EACH}",
    f"SELECT ARRAY(SELECT id FROM {{t}} ORDER BY (id + n) % 50, id LIMIT 3) {EACH}",
    f"SELECT * {EACH}, LATERAL (SELECT id FROM {{t}} WHERE kind = n ORDER BY -id LIMIT 2) s",
    "SELECT id FROM {t} UNION ALL SELECT kind FROM {t} ORDER BY 1 LIMIT 80",
    "SELECT 2, id FROM {t} UNION ALL SELECT 1, -id FROM {t} ORDER BY 1, 2 LIMIT 9 OFFSET 495",
    "SELECT * FROM (TABLE {t} UNION ALL TABLE {t}) s WHERE kind = 2 ORDER BY -id LIMIT 5",
    "SELECT kind FROM {t} WHERE kind = id % 9 ORDER BY id % 9 DESC LIMIT 1",
    "SELECT name FROM {t} ORDER BY name COLLATE \"en-x-icu\" LIMIT 101",
]

DECLINED_TOP_ROWS = [
    "SELECT kind FROM {t} ORDER BY kind FETCH FIRST 2 ROWS WITH TIES",
    "SELECT id FROM {t} WHERE md5(name::bytea) < '8' ORDER BY id DESC LIMIT 5",
    "SELECT id, count(*) OVER () FROM {t} ORDER BY id LIMIT 2",
    "SELECT id, generate_series(5, kind) FROM {t} ORDER BY 1, 2 LIMIT 4",
    "SELECT a.id FROM {t} a JOIN {t} b ON a.id = b.id * 9 ORDER BY a.id LIMIT 4",
    "SELECT id FROM {t} WHERE id IN (SELECT generate_series(7, 70, 7)) ORDER BY id LIMIT 3",
    "SELECT lower(name COLLATE \"C\") FROM {t} ORDER BY name COLLATE caseless LIMIT 101",
    "SELECT id FROM {t} ORDER BY id LIMIT 2 + (random() / 4)::int",
    "SELECT id FROM {t} ORDER BY id LIMIT 2 FOR UPDATE",
    "SELECT id FROM {t} WHERE random() < -1 ORDER BY id LIMIT 2",
]


@pytest.mark.parametrize("query", marked_for_icu(PUSHED_AGGREGATES))
def test_pushed_aggregate(shared, query):
    check(shared, query, "groups")


@pytest.mark.parametrize("query", marked_for_icu(DECLINED_AGGREGATES))
def test_declined_aggregate(shared, query):
    check(shared, query, "rows")


@pytest.mark.parametrize("query", marked_for_icu(PUSHED_TOP_ROWS))
def test_pushed_top_rows(shared, query):
    check(shared, query, "top", ordered=True)


@pytest.mark.parametrize("query", marked_for_icu(DECLINED_TOP_ROWS))
def test_declined_top_rows(shared, query):
    check(shared, query, "rows", ordered=True)


def test_min_and_max_with_parameters(shared):
    shared.check(f"SELECT (SELECT min(id) + max(amount) FROM {{t}} WHERE kind = n) {EACH}")


def test_negative_limits_are_refused(shared):
    query = f"SELECT id FROM {shared.raw} ORDER BY id "
    assert shared.client.outcome(query + "LIMIT (SELECT -1)") == "2201W"
    assert shared.client.outcome(query + "LIMIT 1 OFFSET (SELECT -1)") == "2201X"


EACH_KIND = [("SELECT kind, sum(amount) FROM {t} WHERE id > 3 GROUP BY 1 ORDER BY 1", "groups"),
             ("SELECT id, name FROM {t} ORDER BY amount, id LIMIT 9", "top"),
             ("SELECT id, name FROM {t} WHERE kind = 2", "rows")]


@pytest.mark.parametrize("query, kind", EACH_KIND)
@pytest.mark.parametrize("cursor", ["SCROLL CURSOR", "SCROLL CURSOR WITH HOLD"])
def test_cursor(shared, query, kind, cursor):
    def fetches(table):
        client = shared.client
        client.run(f"BEGIN; DECLARE c {cursor} FOR " + query.replace("{t}", table))
        rows = [client.text_rows("FETCH 2 FROM c")]
        if "HOLD" in cursor:
            client.run("COMMIT; BEGIN")
        rows += [client.text_rows(f"FETCH {move} FROM c")
                 for move in ("2", "BACKWARD 3", "LAST", "ABSOLUTE 2", "FIRST", "ALL")]
        client.run("CLOSE c; COMMIT")
        return rows

    assert fetches(shared.raw) == fetches(shared.heap)
    assert scan_kinds(shared.client, f"DECLARE c {cursor} FOR " + query.format(t=shared.raw)) == {
        kind}


@pytest.mark.parametrize("query, kind", EACH_KIND)
def test_statements_around_a_query(twins, tmp_path, query, kind):
    client = twins.client
    expected = twins.check(query)
    query = query.format(t=twins.raw)
    client.run(f"""CREATE TABLE made AS {query};
                   CREATE MATERIALIZED VIEW kept AS {query}; REFRESH MATERIALIZED VIEW kept;
                   CREATE VIEW plain AS {query};
                   CREATE VIEW barrier WITH (security_barrier) AS {query}""")
    for name in ("made", "kept", "plain", "barrier"):
        assert client.text_rows(f"TABLE {name}") == expected
    assert scan_kinds(client, "TABLE barrier") == {kind}

    with client.cursor() as cursor, open(tmp_path / "copied", "w") as copied:
        cursor.copy_expert(f"COPY ({query}) TO STDOUT (NULL 'None')", copied)
    assert (tmp_path / "copied").read_text().splitlines() == [
        "\t".join(map(str, row)) for row in expected]


@pytest.mark.parametrize("query, expected", [
    ("SELECT count(*), sum(a * $1) FROM t WHERE a > $2 AND $1 > 0", [(2, 10)]),
    ("SELECT a FROM t ORDER BY a DESC LIMIT $1 OFFSET $2", [(2,), (1,)])])
def test_generic_plan_outlives_the_file(connection, tmp_path, query, expected):
    path = tmp_path / "t.csv"
    path.write_text("0\n" * 1000)
    connection.create_raw("t", path, "a int")
    connection.run(f"SET plan_cache_mode = force_generic_plan; PREPARE p(int, int) AS {query}")
    assert connection.rows("EXECUTE p(0, 0)") in ([], [(0, None)])
    assert scan_kinds(connection, "EXECUTE p(0, 0)") in ({"groups"}, {"top"})
    path.unlink()
    assert connection.outcome("EXECUTE p(2, 1)") == "58P01"
    path.write_text("1\n2\n3\n")
    assert connection.rows("EXECUTE p(2, 1)") == expected


def test_generic_plan_notices_a_replaced_function(twins):
    client = twins.client
    define = "CREATE OR REPLACE FUNCTION bound() RETURNS int IMMUTABLE RETURN "
    client.run(f"{define} 5; PREPARE p AS SELECT count(*) FROM {twins.raw} WHERE id < bound()")
    assert client.value("EXECUTE p") == 5
    client.run(f"{define} 8")
    assert client.value("EXECUTE p") == 8


def test_variables_of_a_function(twins):
    twins.client.run(f"""
        CREATE FUNCTION sums() RETURNS SETOF bigint LANGUAGE plpgsql AS $$ BEGIN
          FOR n IN 1..9 LOOP
            RETURN NEXT (SELECT sum(id + n) FROM {twins.raw} WHERE id < n);
            RETURN NEXT (SELECT id FROM {twins.raw} ORDER BY id LIMIT 1 OFFSET n);
          END LOOP;
        END $$; SET plan_cache_mode = force_generic_plan""")
    assert twins.client.value("SELECT ARRAY(SELECT sums())") == [
        value for n in range(1, 10) for value in (sum(range(n, 2 * n)), n)]


@pytest.mark.parametrize("statement, expected", [
    ("UPDATE h SET total = (SELECT sum(id) FROM {t} WHERE id <= h.key) RETURNING total", [(10,)]),
    ("UPDATE h SET total = (SELECT id FROM {t} WHERE id < key ORDER BY -id LIMIT 1)"
     " RETURNING total", [(3,)]),
    ("UPDATE h SET total = s.n FROM (SELECT count(*) n FROM {t}) s RETURNING total", [(500,)]),
    ("SELECT key, id FROM h JOIN {t} ON id >= key WHERE kind = 3 ORDER BY id LIMIT 1"
     " FOR UPDATE OF h", [(4, 10)]),
    ("SELECT key, name FROM h, {t} WHERE id = 1 FOR UPDATE", [(4, "Zest")])])
def test_recheck_after_a_concurrent_update(twins, other_connection, statement, expected):
    client = twins.client
    client.run("CREATE TABLE h AS SELECT 2 AS key, 0 AS total")
    other_connection.run("BEGIN; UPDATE h SET key = 4")
    rows = []
    waiter = threading.Thread(target=lambda: rows.extend(client.rows(
        statement.format(t=twins.raw))))
    waiter.start()
    wait_until(lambda: other_connection.value("SELECT count(*) FROM pg_locks WHERE NOT granted"))
    other_connection.run("COMMIT")
    waiter.join()
    assert rows == expected
