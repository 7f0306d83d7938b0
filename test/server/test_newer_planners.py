"""Queries that PostgreSQL 16, 17 or 18 plan in new ways. Most are valid on every version."""

import pytest

from joined_tables import check, engine_joins, joined_tables, outcome_in, scans_of
from plan_tree import plan_nodes
from server_features import MAJOR, case_since, since


@pytest.fixture(scope="module")
def tables(server, tmp_path_factory):
    with joined_tables(server, tmp_path_factory.mktemp("planners")) as client:
        client.run("""CREATE TABLE public.keyed AS
                        SELECT n, n % 7 AS m FROM generate_series(0, 99) n;
                      ALTER TABLE keyed ADD PRIMARY KEY (n); ANALYZE keyed""")
        yield client


@pytest.fixture
def client(tables):
    """Its settings and objects end with the test."""
    tables.run("BEGIN")
    yield tables
    tables.run("ROLLBACK")


def has_line(nodes, line):
    return any(line in node for node in nodes)


@pytest.mark.parametrize("query", [
    # The output, the condition and the filter spell a column of the nullable side differently.
    """SELECT f.id, i.kind FROM facts f LEFT JOIN items i ON i.item = f.item AND i.kind < f.id
       WHERE coalesce(i.kind, 0) < 3""",
    "SELECT f.id, i.item FROM facts f FULL JOIN items i ON i.item = f.id + 4000 WHERE f.id IS NULL "
    "OR i.kind = 7",
    # The two left joins commute.
    """SELECT a.id, b.kind, c.name FROM facts a LEFT JOIN items b ON b.item = a.id
       LEFT JOIN items c ON c.item = b.kind AND c.kind < 9""",
    """SELECT a.id, b.kind, c.name FROM facts a LEFT JOIN
       (items b LEFT JOIN items c ON c.item = b.kind AND c.kind < 9) ON b.item = a.id""",
    # A placeholder is computed at one outer join, and made NULL by another.
    """SELECT f.id, s.* FROM facts f LEFT JOIN
       (SELECT a.item, coalesce(b.kind, a.kind, -1), b.kind FROM items a
        LEFT JOIN items b ON b.item = a.item * 2) s ON s.item = f.id WHERE f.id % 50 = 0""",
    # A derived column is read below and above an outer join.
    """SELECT f.flag, count(i.facts ->> 0), max(i.facts ->> 0) FROM facts f
       LEFT JOIN items i ON i.facts ->> 0 = f.id::text GROUP BY 1""",
    # The larger side may be the one that is probed.
    "SELECT item FROM items i WHERE NOT EXISTS (SELECT FROM facts f WHERE f.flag = i.item)",
    "SELECT item FROM items i WHERE EXISTS (SELECT FROM facts f WHERE f.flag = i.item)",
])
def test_outer_semi_and_anti_joins(client, query):
    assert engine_joins(check(client, query))


@pytest.mark.parametrize("query", [
    """SELECT a.item FROM items a LEFT JOIN items b ON b.item = a.item * 2
       WHERE a.kind < (SELECT count(*) FROM facts f WHERE f.item = b.item)""",
    """SELECT n, s.item FROM few LEFT JOIN
       (SELECT item FROM items i WHERE (SELECT count(*) FROM facts WHERE flag = i.item) = 0) s
       ON s.item = n""",
    """SELECT n, s.item FROM few LEFT JOIN
       (SELECT i.item FROM items i, keyed WHERE n = i.kind
        AND (SELECT count(*) FROM facts WHERE flag = i.item) = 0) s ON s.item = few.n""",
    """SELECT few.n, s.item, m FROM few LEFT JOIN
       ((SELECT item FROM items i WHERE (SELECT count(*) FROM facts WHERE flag = i.item) = 0) s
        LEFT JOIN keyed ON keyed.n = s.item) ON s.item = few.n""",
    """SELECT n, s.item FROM few FULL JOIN
       (SELECT item FROM items i WHERE (SELECT count(*) FROM facts WHERE flag = i.item) = 0) s
       ON s.item = n""",
    """SELECT n, item FROM few LEFT JOIN items i
       ON item = n AND kind > (SELECT count(*) FROM facts WHERE flag = i.item)""",
    """SELECT n FROM few WHERE NOT EXISTS (SELECT FROM items i WHERE item = n
       AND kind > 9 + (SELECT count(*) FROM facts WHERE flag = i.item))""",
    """SELECT item, (SELECT count(*) FROM facts WHERE flag = i.item),
       (SELECT count(DISTINCT note) FROM facts WHERE item = i.kind) FROM items i""",
])
def test_subqueries_become_left_joins(client, query):
    assert not has_line(check(client, query), "Subplan Name")


@pytest.mark.parametrize("query", [
    # One condition stays a subquery, between two left joins that commute.
    """SELECT few.n, i.item, m FROM few LEFT JOIN (items i LEFT JOIN keyed ON keyed.n = i.item)
       ON i.item = few.n AND coalesce(m, 0) < (SELECT max(flag / 20) FROM facts WHERE item = m)
       WHERE few.n <> (SELECT count(*) FROM facts WHERE flag = few.n)""",
    # 18 removes one of the two scans of `keyed` from the subquery's first plan.
    """SELECT item, (SELECT count(*) FROM facts f, keyed a, keyed b
                     WHERE f.item = i.item AND a.n = f.flag AND b.n = a.n AND b.m < 5)
       FROM items i WHERE kind < 1""",
    """SELECT item FROM items
       WHERE item NOT IN (SELECT flag FROM facts GROUP BY 1 HAVING count(*) < 2)""",
])
def test_a_subquery_is_planned_again_as_it_was_written(client, query):
    check(client, query)


def test_a_distinct_aggregate_still_sorts_in_a_subquery_that_became_a_join(client):
    client.run("SET cpu_operator_cost = 1e-9")
    check(client, """SELECT item, (SELECT count(DISTINCT flag) + count(DISTINCT amount) FROM facts
                                   WHERE item = i.item) FROM items i WHERE kind < 9""")


@pytest.mark.parametrize("query", [
    "SELECT flag % 3, item % 2, grouping(item % 2), count(*) FROM facts GROUP BY ROLLUP (1, 2)",
    """SELECT kind, flag % 2, grouping(kind, flag % 2), sum(kind) FROM facts JOIN items USING (item)
       GROUP BY CUBE (1, 2) HAVING kind < 3 OR kind IS NULL""",
    """SELECT kind, grouping(kind), count(*) FROM facts LEFT JOIN items ON items.item = id
       GROUP BY ROLLUP (kind) ORDER BY kind DESC, 2 LIMIT 5""",
    "SELECT facts ->> 0, count(facts ->> 0) FROM items GROUP BY ROLLUP (1)",
    # PostgreSQL drops the key that is constant, and the join that nothing needs.
    "SELECT flag, item % 5, count(*) FROM facts WHERE flag = 1 GROUP BY 1, 2",
    "SELECT flag, count(*) FROM facts LEFT JOIN keyed ON n = item GROUP BY 1",
])
def test_groupings(client, query):
    assert has_line(check(client, query), "Pushed Aggregates")


def test_a_constant_key_of_grouping_sets_becomes_null(client):
    check(client, "SELECT 7, flag % 2, count(*) FROM facts GROUP BY GROUPING SETS ((1), (2))")


def test_probes_in_a_join_of_partitions(client):
    """From 17 on, PostgreSQL copies the conditions of such a scan after its path is made."""
    for schema in ("ours", "theirs"):
        for table in ("facts", "items"):
            name = f"{schema}.parted_{table}"
            client.run(f"""CREATE TABLE {name} (LIKE {schema}.{table}) PARTITION BY LIST (item);
                           CREATE TABLE {name}_rest PARTITION OF {name} FOR VALUES IN (-1);
                           ALTER TABLE {name} ATTACH PARTITION {schema}.{table} DEFAULT""")
    client.run("SELECT raw_fdw.tune('ours.facts', '{item}')")
    client.run("""SET enable_partitionwise_join = on; SET enable_hashjoin = off;
                  SET enable_mergejoin = off""")
    nodes = check(client, """SELECT i.name, f.id FROM parted_items i JOIN parted_facts f
                             USING (item) WHERE i.kind = 7 AND f.flag = 1""")
    [probe] = scans_of(nodes, "facts")
    assert "$0" in probe["Pushed Filter"]
    assert "Filter" not in probe and probe["Actual Loops"] == 10


def test_aggregates_with_newer_partial_states(client):
    for schema in ("ours", "theirs"):
        client.run(f"""CREATE TABLE {schema}.parted (LIKE {schema}.facts) PARTITION BY RANGE (id);
                       ALTER TABLE {schema}.parted ATTACH PARTITION {schema}.facts
                         FOR VALUES FROM (0) TO (60000);
                       CREATE TABLE {schema}.rest PARTITION OF {schema}.parted DEFAULT;
                       INSERT INTO {schema}.rest VALUES (-1, 1, 1, 2.25, 3, 'note')""")
    client.run("SET enable_partitionwise_aggregate = on")
    check(client, """SELECT flag % 3, length(string_agg(note, ',')), cardinality(array_agg(id)),
                     sum(make_interval(0, 0, 0, id % 9)),
                     avg(timestamp '2000-01-01' - to_timestamp(id)::timestamp)
                     FROM parted GROUP BY 1""")
    nodes = check(client, """SELECT flag % 3, avg(amount), stddev(amount), avg(id), variance(id),
                             sum(id::bigint), stddev(id::bigint) FROM parted GROUP BY 1""")
    assert "PARTIAL" in str(scans_of(nodes, "facts")[0]["Pushed Aggregates"])


@pytest.mark.parametrize("condition", [
    "place <= 2", "3 > place", "place = 2", "place < 3 AND tile <= 1", "seen < 3"])
def test_conditions_that_a_window_must_enforce(client, condition):
    assert has_line(check(client, f"""
        SELECT * FROM (SELECT id, rank() OVER w AS place, ntile(3) OVER w AS tile,
                              count(amount) OVER w AS seen
                       FROM facts WINDOW w AS (PARTITION BY item ORDER BY id)) s
        WHERE {condition}"""), "Pushed Windows")


def test_a_kept_plan_of_windows_is_run_and_explained(client):
    query = """SELECT id, lag(note, 2) OVER w, count(*) FILTER (WHERE id > 9) OVER w + 1 AS n
               FROM facts WINDOW w AS (PARTITION BY item ORDER BY id) ORDER BY n, id"""
    expected = outcome_in(client, "theirs", query)
    client.run(f"SET search_path = ours; PREPARE windows AS {query}")
    for _ in range(2):
        assert outcome_in(client, "ours", "EXECUTE windows") == expected
        nodes = plan_nodes(client, "EXECUTE windows")
        assert has_line(nodes, "Pushed Windows") and "lag(note, 2)" in str(nodes[0]["Output"])
    client.run("DEALLOCATE windows")


def test_a_condition_on_a_window_of_a_derived_column(client):
    check(client, """SELECT * FROM (SELECT item, count(facts ->> 0) OVER (ORDER BY item) AS seen
                                    FROM items) s WHERE seen < 5""")


def test_a_forbidden_node_does_not_hide_below_a_join(client):
    client.run("SET enable_seqscan = off")
    nodes = check(client, "SELECT m, count(*) FROM facts JOIN keyed ON n = item GROUP BY 1")
    assert "Seq Scan" not in [node["Node Type"] for node in nodes]


@pytest.mark.parametrize("expression", [
    case_since(16, "SQL/JSON", expression) for expression in [
        "json_object('k': kind, name: facts)::text",
        "json_array(kind, facts RETURNING jsonb)::text",
        "name IS JSON", "code::text IS NOT JSON SCALAR"]] + [
    case_since(17, "JSON_VALUE", expression) for expression in [
        "json_value(facts, '$[0] ? (@ > $k)' PASSING kind AS k RETURNING int DEFAULT -1 ON EMPTY)",
        "json_exists(facts, '$[*] ? (@ > 99)')", "json_query(facts, '$[0]' WITH WRAPPER)::text",
        "json_serialize(json(kind::text))", "json_scalar(name)::text"]])
def test_newer_kinds_of_expression(client, expression):
    check(client, f"SELECT {expression}, count(*) FROM items JOIN facts f USING (item) GROUP BY 1")
    check(client, f"SELECT count({expression}) FROM items WHERE ({expression}) IS NOT NULL")


@pytest.mark.parametrize("ends", ["'infinity'", "'-infinity'", "'infinity', '-infinity'"])
@pytest.mark.parametrize("output", [
    "sum({})", "avg({})", "min({}), max({})", "percentile_cont(0.99) WITHIN GROUP (ORDER BY {})",
    "percentile_disc(ARRAY[0, 1]) WITHIN GROUP (ORDER BY {})", "sum(extract(year FROM {}))",
    "count(*) FILTER (WHERE {} > interval '1 day')"])
def test_infinite_differences(connection, tmp_path, ends, output):
    """They are errors before 17, and infinite intervals from then on."""
    connection.run(f"""
        CREATE SCHEMA ours; CREATE SCHEMA theirs;
        CREATE TABLE theirs.times AS SELECT 1 AS k, unnest(ARRAY['2020-01-03 04:00', '2019-01-01',
                                                                {ends}]::timestamp[]) AS at""")
    with connection.cursor() as cursor, open(tmp_path / "times", "w") as file:
        cursor.copy_expert("COPY theirs.times TO STDOUT CSV", file)
    connection.create_raw("ours.times", tmp_path / "times", "k int, at timestamp")
    difference = "at - timestamp '2020-01-01'"
    # Above the subquery, the interval is a column.
    for source, value in [("times", difference), (
            f"(SELECT {difference} AS span FROM times OFFSET 0) s", "span")]:
        query = f"SELECT {output.replace('{}', value)} FROM {source}"
        expected = outcome_in(connection, "theirs", query)
        assert outcome_in(connection, "ours", query) == expected, query
        assert MAJOR >= 17 or expected == "22008"


@since(17, "an infinite interval")
def test_an_infinite_interval_as_a_constant(client):
    at = "timestamp '2000-01-01' + id * interval '1 h'"
    check(client, f"SELECT max({at} + interval 'infinity'), count(*) FROM facts "
                  f"WHERE {at} - timestamp '2000-01-02' < interval 'infinity'")
    check(client, f"""SELECT id, count(*) OVER (ORDER BY {at} RANGE interval 'infinity' PRECEDING)
                      FROM facts WHERE id < 9000""")


@since(18, "a virtual generated column")
def test_virtual_generated_columns(client):
    for schema, kind in [("ours", "FOREIGN TABLE"), ("theirs", "TABLE")]:
        client.run(f"ALTER {kind} {schema}.items "
                   "ADD twice int GENERATED ALWAYS AS (kind * 2) VIRTUAL")
    check(client, "SELECT i, twice FROM items i WHERE item < 9")
    check(client, "SELECT id, twice FROM facts LEFT JOIN items i ON i.item = id WHERE id % 999 = 0")
    [scan] = check(client, "SELECT twice % 3, sum(twice) FROM items WHERE twice > 9 GROUP BY 1")
    assert "Pushed Aggregates" in scan and "Pushed Filter" in scan
    assert client.value("SELECT estimate FROM raw_fdw.estimate('SELECT sum(twice) FROM items', 0)"
                        ) == client.value("SELECT sum(twice) FROM theirs.items")
    client.run("ALTER FOREIGN TABLE items OPTIONS (load_into 'kept'); SELECT raw_fdw.tune('items')")
    assert client.rows("TABLE kept EXCEPT TABLE theirs.items") == []
    assert client.value("SELECT count(twice) FROM kept") == 5000


def test_top_rows_of_partitions(client):
    """From 18 on, the planner keeps the sort keys of partitions apart from their parent's."""
    query = "SELECT id FROM (TABLE facts UNION ALL TABLE facts) s ORDER BY id DESC LIMIT 3"
    check(client, query)
    assert has_line(plan_nodes(client, query), "Pushed Top Rows")
