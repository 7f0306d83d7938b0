"""Groupings whose input is another plan node: a grouping, UNION ALL, or partitions."""

import pytest

from conftest import fresh_database
from joined_tables import outcome_in
from plan_tree import foreign_scans, plan_nodes

COLUMNS = "id int, kind int, amount numeric, code char(3), note text, ratio float8"
PART_ROWS = 4000


def line_of(n):
    """A few amounts are too long for a vector, and equal ones are spelt in several ways."""
    amount = "9" * 25 if n % 1999 == 5 else f"{n % 50}{['', '.0', '.50'][n % 3]}"
    return f"{n},{n % 7 or ''},{amount},{'abc'[:1 + n % 3]},note {n % 900},{n % 8 / 4}\n"


@pytest.fixture(scope="module")
def client(server, tmp_path_factory):
    """The schemas `ours` and `theirs` have the tables a, b, c and `parts`, their parent.

    In `ours`, a and b are raw tables.
    """
    folder = tmp_path_factory.mktemp("trees")
    with fresh_database(server) as client:
        client.configure(chunk_size="16kB")
        client.run("SET jit = off; SET max_parallel_workers_per_gather = 0")
        for schema in ("ours", "theirs"):
            client.run(f"""CREATE SCHEMA {schema};
                           CREATE TABLE {schema}.parts ({COLUMNS}) PARTITION BY RANGE (id)""")
            for number, name in enumerate("abc"):
                first, path = number * PART_ROWS, folder / name
                path.write_text("".join(map(line_of, range(first, first + PART_ROWS))))
                if schema == "ours" and name != "c":
                    client.create_raw(f"ours.{name}", path, COLUMNS)
                else:
                    client.run(f"CREATE TABLE {schema}.{name} ({COLUMNS});"
                               f"COPY {schema}.{name} FROM %s (FORMAT csv)", str(path))
                client.run(f"""ALTER TABLE {schema}.parts ATTACH PARTITION {schema}.{name}
                               FOR VALUES FROM ({first}) TO ({first + PART_ROWS})""")
        client.run("ANALYZE ours.c, theirs.parts")
        yield client


def check(client, query):
    """Returns the nodes of the query's plan in `ours`, which must have a custom aggregate."""
    expected = outcome_in(client, "theirs", query)
    assert not isinstance(expected, str) and expected
    assert outcome_in(client, "ours", query) == expected
    nodes = plan_nodes(client, query, analyze=True)
    assert any(node.get("Custom Plan Provider") == "raw_fdw aggregate" for node in nodes), nodes
    return nodes


def left_to_postgresql(nodes):
    return sum(node.get("Rows Left To PostgreSQL", 0) + node.get("Groups Left To PostgreSQL", 0)
               for node in nodes[1:])


@pytest.mark.parametrize("query", [
    "SELECT count(*) FROM (SELECT note FROM a GROUP BY note) s",
    "SELECT n, count(*), sum(total), min(code) FROM (SELECT note, code, count(kind) n,"
    " sum(id) total FROM a GROUP BY 1, 2) s GROUP BY n",
    "SELECT sum(mean), max(twice) FROM (SELECT avg(ratio) mean, sum(kind) * 2 twice FROM a"
    " GROUP BY id / 2 HAVING count(kind) = 2) s WHERE twice > 8",
    "SELECT DISTINCT id % 9 % 3, id % 9, count(*) FROM a GROUP BY id % 9",
    "SELECT max(n) FROM (SELECT count(*) n FROM (SELECT count(*) m FROM a GROUP BY note) s"
    " GROUP BY m) t",
    "SELECT code, count(DISTINCT note), sum(id) FROM (TABLE a UNION ALL TABLE b) u GROUP BY 1",
    "SELECT k % 3, sum(v) FROM (SELECT kind k, id v FROM a WHERE id > 9 UNION ALL"
    " SELECT id, count(*) FROM b GROUP BY id) u GROUP BY 1",
    "SELECT kind, avg(id), max(code) FILTER (WHERE id % 3 = 0) FROM parts WHERE id < 8000"
    " GROUP BY kind HAVING count(*) > 5",
    "SELECT sum(x) FROM (SELECT id + kind x FROM a OFFSET 0) s WHERE x % 2 = 0"])
def test_rows_go_from_node_to_node_as_batches(client, query):
    assert left_to_postgresql(check(client, query)) == 0


def test_explain_counts_the_rows_of_every_node(client):
    nodes = check(client, "SELECT count(*) FROM (SELECT id FROM a UNION ALL SELECT id FROM b"
                          " OFFSET 0) u WHERE id % 4 = 0")
    counts = [(node["Node Type"], node["Actual Rows"], node.get("Rows Removed by Filter"))
              for node in nodes]
    assert counts == [("Custom Scan", 1, None), ("Subquery Scan", 2000, 6000),
                      ("Append", 8000, None), *[("Foreign Scan", 4000, None)] * 2]


def test_zone_maps_answer_for_each_partition(client):
    query = "SELECT count(*), min(id), sum(kind) FROM parts WHERE id < 8000"
    check(client, query)
    for scan in foreign_scans(client, query, analyze=True):
        assert scan["Chunks From Zone Maps"] == scan["Chunks"] and scan["Actual Rows"] == PART_ROWS


@pytest.mark.parametrize("query", [
    "SELECT amount, count(*), max(amount), sum(amount) FROM parts GROUP BY amount",
    "SELECT code, note, min(amount), sum(ratio), count(kind) FROM parts GROUP BY 1, 2",
    "SELECT sum(total), max(total * 2), count(*) FILTER (WHERE total > 500) FROM"
    " (SELECT sum(amount) total FROM a GROUP BY note) s",
    "SELECT count(*), sum(big) FROM (SELECT amount * 1000000000000000000 big FROM a OFFSET 0) s"
    " WHERE big * 3 > 1",
    "SELECT count(*), sum(kind) FROM (SELECT kind FROM a WHERE length(note::bytea) = 7 UNION ALL"
    " SELECT kind FROM b UNION ALL SELECT 3) u",
    "SELECT sum(n) FROM (SELECT count(*) n FROM a GROUP BY note HAVING avg(id) > 1900) s"])
def test_postgresql_supplies_what_vectors_cannot(client, query):
    check(client, query)


@pytest.mark.parametrize("query", [
    "SELECT whole, count(*) FROM (SELECT round(amount) whole, id FROM a GROUP BY 1, 2) s"
    " GROUP BY 1",
    "SELECT round(amount), count(DISTINCT note) FROM parts WHERE id < 8000 GROUP BY 1",
    "SELECT either, count(*) FROM (SELECT bool_and(kind > 0) OR count(*) > 0 AS either FROM a"
    " GROUP BY id % 7) s GROUP BY 1",
    "SELECT id % 7 FROM parts GROUP BY 1"
    " HAVING NOT bool_or(kind > 0) OR count(*) > 0 OR max(kind) > 5",
    "SELECT max(x) FROM (SELECT amount x FROM a WHERE amount = 1"
    " UNION ALL SELECT count(*) * 0 + 1.000 FROM b) u"])
def test_groups_with_huge_keys_no_values_or_equal_values(client, query):
    check(client, query)


@pytest.mark.parametrize("table", ["a", "parts"])
@pytest.mark.parametrize("query", [
    "SELECT id % 7 FROM {} GROUP BY 1 HAVING sum(id) / count(kind) > 2 AND count(kind) > 0",
    "SELECT kind FROM {} GROUP BY kind HAVING count(*) > 0 OR sum(id) > (SELECT id FROM c)",
    "SELECT kind FROM {} GROUP BY kind ORDER BY count(*) > 0 OR sum(id) > (SELECT id FROM c), 1"
    " LIMIT 1",
    "SELECT DISTINCT kind FROM {} GROUP BY kind WINDOW w AS (ORDER BY count(*))"])
def test_what_postgresql_does_not_evaluate_raises_nothing(client, table, query):
    expected = outcome_in(client, "theirs", query.format(table))
    assert not isinstance(expected, str)
    assert outcome_in(client, "ours", query.format(table)) == expected


@pytest.mark.parametrize("query", [
    "SELECT sum(1 / (n - 5)) FROM (SELECT count(*) n FROM a GROUP BY note) s",
    "SELECT count(x) FROM (SELECT 1 / (min(id) - 77) x FROM a GROUP BY note) s",
    "SELECT count(*) FROM (SELECT id FROM a OFFSET 0) s WHERE 1 / (id - 3999) = 0",
    "SELECT kind, sum(1 / (id - 7000)) FROM parts GROUP BY kind"])
def test_errors_are_postgresqls(client, query):
    assert outcome_in(client, "theirs", query) == outcome_in(client, "ours", query) == "22012"
    assert plan_nodes(client, query)[0]["Node Type"] == "Custom Scan"


@pytest.mark.parametrize("inner", [
    "SELECT sum(m) FROM (SELECT max(id) m FROM a WHERE id > n GROUP BY note) s",
    "SELECT sum(m + n) FROM (SELECT max(id) m FROM a GROUP BY note) s",
    "SELECT sum(m) FROM (SELECT max(id) m FROM a GROUP BY note HAVING max(id) > n) s",
    "SELECT sum(m) FROM (SELECT max(id) m FROM parts WHERE id < n GROUP BY note) s",
    "SELECT sum(m) FROM (SELECT max(id) m FROM a WHERE id > (SELECT n / 4) GROUP BY note) s",
    "SELECT sum(kind) FROM parts WHERE id < n",
    "SELECT kind FROM parts GROUP BY kind ORDER BY sum(id), 1 LIMIT 1 OFFSET n % 7"])
def test_rescans_see_new_parameters(client, inner):
    check(client, f"SELECT n, ({inner}) FROM generate_series(0, 12000, 1700) n")


@pytest.mark.parametrize("table", ["a", "parts"])
def test_groups_are_kept_while_their_own_parameters_stay(client, table):
    query = f"""SELECT k, (SELECT array_agg((SELECT count(*) FROM (
                    SELECT sum(id + k) t FROM {table} GROUP BY note) g WHERE t > n))
                FROM generate_series(5000, 25000, 5000) n) FROM generate_series(0, 900, 900) k"""
    [scan] = [node for node in check(client, query) if node.get("Foreign File", "").endswith("/a")]
    # The first k is grouped twice, since only a rescan shows that keeping its groups pays.
    assert scan["Rows Examined"] == 3 * PART_ROWS


def test_rescans_leak_no_memory(client):
    client.run("SET search_path = ours")
    [(first,), *_, (last,)] = client.rows("""
        SELECT (SELECT sum(total_bytes) + 0 * n FROM pg_get_backend_memory_contexts())
        FROM generate_series(1, 3001) n
        WHERE (SELECT sum(x) FROM (SELECT id + kind x FROM a WHERE id = n OFFSET 0) s
               WHERE x > length(current_user)) IS NULL OR n IN (1, 3001)""")
    assert last - first < 500_000


def test_partitions_are_pruned_while_the_plan_runs(client):
    nodes = check(client, "SELECT sum(kind) FROM parts WHERE id < (SELECT 3000)")
    assert [node["Actual Loops"] for node in nodes if "Relation Name" in node] == [1, 0, 0]


def test_a_cached_plan_and_a_cursor(client):
    query = "SELECT kind, count(*) FROM parts WHERE id BETWEEN $1 AND $2 GROUP BY 1 ORDER BY 1"
    answers = {}
    for schema in ("theirs", "ours"):
        client.run(f"""SET search_path = {schema}; BEGIN;
                       SET LOCAL plan_cache_mode = force_generic_plan; PREPARE p AS {query};
                       DECLARE c SCROLL CURSOR FOR SELECT count(*) FROM parts GROUP BY id % 2""")
        answers[schema] = [client.text_rows(statement) for statement in (
            "EXECUTE p(10, 9000)", "EXECUTE p(5000, 5010)", "EXECUTE p(-2, -1)",
            "FETCH ALL c", "FETCH BACKWARD ALL c")]
        client.run("COMMIT; DEALLOCATE p")
    assert answers["ours"] == answers["theirs"]


def test_rights_and_row_security_hold_below_a_custom_aggregate(client):
    role = f"reader_of_{client.info.dbname}"
    queries = ["SELECT count(*) FROM (SELECT note FROM a GROUP BY note) s",
               "SELECT sum(id) FROM parts"]
    client.run(f"CREATE ROLE {role}; GRANT USAGE ON SCHEMA ours, theirs TO {role}")
    try:
        client.run(f"SET ROLE {role}")
        assert [outcome_in(client, "ours", query) for query in queries] == ["42501", "42501"]
        client.run("RESET ROLE")
        for schema in ("ours", "theirs"):
            client.run(f"""GRANT SELECT ON {schema}.parts TO {role};
                           ALTER TABLE {schema}.parts ENABLE ROW LEVEL SECURITY;
                           CREATE POLICY few ON {schema}.parts USING (kind = 2)""")
        client.run(f"SET ROLE {role}")
        check(client, "SELECT sum(id), sum(10 / (kind - 1)) FROM parts")
    finally:
        client.run(f"RESET ROLE; DROP OWNED BY {role}; DROP ROLE {role}")


def test_pushdown_can_be_turned_off(client):
    client.run("SET search_path = ours; SET raw_fdw.enable_pushdown = off")
    nodes = plan_nodes(client, "SELECT count(*) FROM parts")
    client.run("RESET raw_fdw.enable_pushdown")
    assert nodes[0]["Node Type"] == "Aggregate"
