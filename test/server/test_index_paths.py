"""Plans that use indexes: lookups, probes by nested loops, orders, and what outlives an index."""

import pytest

from client import assert_memory_below
from indexed_twins import IndexedTwins
from plan_tree import plan_nodes, prefer_parallel_plans
from random_expressions import COLLATIONS
from random_files import settle
from server_features import FORCE_PARALLEL, needs_icu

ROWS = 12_000
COLUMNS = {"id": "int", "key": "int", "grp": "int", "score": "float8", "code": "text",
           "note": "text"}
DECLARED = ", ".join(f"{name} {kind}" for name, kind in COLUMNS.items())


def write_items(path, ids=range(ROWS), step=7919):
    """`key` and `code` are unique and scattered. `grp` repeats, and it and `score` have NULLs."""
    def line(i):
        key = i * step % ROWS
        grp = "" if key % 97 == 0 else key * 31 % 1000
        score = "" if key % 501 == 0 else key * 17 % 4001 / 8 - 100
        return f"{i},{key},{grp},{score},c{key * 13 % ROWS:05},note {i} {'x' * (i % 90)}\n"

    path.write_text("".join(map(line, ids)))
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Settled files: `all` items, and their thirds by id."""
    made = tmp_path_factory.mktemp("items")
    for third in range(3):
        write_items(made / f"third_{third}", range(third * ROWS // 3, (third + 1) * ROWS // 3))
    for name in ("to_rewrite", "to_extend", "under_probes", "under_order"):
        write_items(made / name)
    settle(write_items(made / "all"))
    return made


@pytest.fixture
def untuned(connection, folder):
    """Twins of the items, and the heap table `probes`, some of whose values match none."""
    connection.configure(chunk_size="64kB", enable_joins="off")
    connection.run("""
        SET jit = off;
        CREATE TABLE probes AS
          SELECT n, nullif(n * 577 % 13000, 577) AS x, nullif(n % 4 * 330, 0) AS g,
                 'c' || to_char(n * 631, 'FM00000') AS s
          FROM generate_series(1, 24) n;
        ANALYZE probes""")
    twins = IndexedTwins(connection, folder / "all", COLUMNS)
    # Without indexes of its own, the heap would take long for the plans that the tests force.
    connection.run(f"""CREATE UNLOGGED TABLE heap AS TABLE {twins.heap};
                       CREATE INDEX ON heap (key); CREATE INDEX ON heap (grp)""")
    twins.heap = "heap"
    return twins


@pytest.fixture
def items(untuned):
    """Only `id` and `note` have no index, and they get none."""
    untuned.tune("key", "grp", "score", "code")
    untuned.client.configure(index_budget=0)
    return untuned


@pytest.fixture
def parted(items, folder):
    """The items with a partitioned parent as the raw table. One partition has other attnums."""
    client = items.client
    client.run(f"CREATE TABLE parent (LIKE {items.raw}) PARTITION BY RANGE (id)")
    for third in range(3):
        name = f"third_{third}"
        client.create_raw(name, folder / name, "gone int, " * (third == 1) + DECLARED)
        client.run(f"""
            ALTER FOREIGN TABLE {name} DROP IF EXISTS gone;
            ALTER TABLE parent ATTACH PARTITION {name}
              FOR VALUES FROM ({third * ROWS // 3}) TO ({(third + 1) * ROWS // 3})""")
    items.raw = "parent"
    items.tune("id", "key", "grp")
    return items


def node_types(twins, query):
    return [node["Node Type"] for node in plan_nodes(twins.client, query.replace("{t}", twins.raw))]


def only_joins(client, kind):
    for other in ("nestloop", "hashjoin", "mergejoin"):
        client.run(f"SET enable_{other} = {other == kind}")


def cache_all(twins):
    """In so small a file, fetching a hundred rows costs as much as a scan."""
    twins.check("SELECT count(t) FROM {t} t")


def check_all(check, queries, column):
    for query in queries:
        check(query, column)


# Lookups


def test_lookups(items):
    for column, condition in [
            ("key", "key = 77"), ("key", "77::int8 = key"), ("key", "key = 77::int2"),
            ("key", "key BETWEEN 100 AND 120"), ("key", "key < 9"), ("key", "key > 11990"),
            ("key", "key IN (5, 11999, 12000, -1, NULL)"), ("key", "key = 1 OR key > 11995"),
            ("key", "key = (SELECT max(n) FROM probes)"),
            ("key", "key = ANY (ARRAY(SELECT x FROM probes))"),
            ("key", "key < 30 AND key <> 7 AND key NOT IN (8, 9)"),
            ("key", "key < 30 AND id > 5000"), ("key", "key < 30 AND md5(note::bytea) < '8'"),
            ("key", "key < 30 AND (grp IS NULL OR key % 2 = 0)"),
            ("key", "key = 77 AND grp > 0 AND score > -1000"),
            ("grp", "grp = 31"), ("score", "score = -97.875"), ("score", "score < -99::float4"),
            ("code", "code = 'c00013'"), ("code", "code LIKE 'c0001%'"),
            ("code", "code ^@ 'c0001'"), ("code", "code > 'c11990'")]:
        for query in ("SELECT * FROM {t} WHERE %s", "SELECT count(*), max(note) FROM {t} WHERE %s",
                      "SELECT id % 3, sum(score) FROM {t} WHERE %s GROUP BY 1",
                      "SELECT id FROM {t} WHERE %s ORDER BY id DESC LIMIT 4"):
            assert items.check_lookup(query.replace("%s", condition), column)


def test_conditions_that_match_nothing_or_span_columns(items):
    for condition in ["key = -1", "key = 5000000000", "key > 5 AND key < 5", "key = ANY ('{}')",
                      "key = (SELECT NULL::int)", "key = 5 OR grp = 31", "grp IS NULL",
                      "grp = 31 OR grp IS NULL", "NOT (grp > 2)", "key = 5 AND grp = 1",
                      "(key = 5 AND grp = 155) OR (key = 6 AND grp = 1)", "key = 5.5"]:
        items.check(f"SELECT id FROM {{t}} WHERE {condition}", ordered=False)
        items.check(f"SELECT count(*), min(id) FROM {{t}} WHERE {condition}")


def test_aggregates_and_top_rows_are_pushed_over_a_lookup(items):
    for query, pushed in [
            ("SELECT sum(score) FROM {t} WHERE key < 20", "Pushed Aggregates"),
            ("SELECT id FROM {t} WHERE key < 20 ORDER BY id LIMIT 2", "Pushed Top Rows")]:
        assert items.paths(query, analyze=False) == [("index", "key")]
        scan = items.scan(query)
        assert pushed in scan and scan["Rows Examined"] <= 20
        assert scan["Chunks From Index"] == scan["Chunks"]


def test_a_lookup_reads_only_its_rows_from_the_file(items, folder):
    query = "SELECT note FROM {t} WHERE key IN (5, 6000, 11000)"
    scan = items.scan(query)
    assert scan["Chunks Through Positional Map"] == 3
    assert 0 < scan["File Bytes Read"] < (folder / "all").stat().st_size / 20
    items.check_lookup(query, "key")


def test_parameters_of_a_generic_plan(items):
    client = items.client
    client.run("SET plan_cache_mode = force_generic_plan")
    for condition, arguments in [
            ("key = $1", ["5", "NULL", "-1"]),
            ("key = ANY ($1)", ["'{1,2,2}'", "'{}'", "NULL", "'{NULL,7}'", "'{{1,2},{3,4}}'"]),
            ("key BETWEEN $1 AND $2", ["3, 9", "9, 3", "0, 99999", "NULL, 4"]),
            ("code LIKE $1", ["'c0001%'", "'%99'", "'c00013'", "''", "NULL"])]:
        client.run("DEALLOCATE ALL")
        for name in (items.raw, items.heap):
            client.run(f"PREPARE {name} AS SELECT id FROM {name} WHERE {condition}")
        assert items.paths(f"EXECUTE {{t}}({arguments[0]})")[0][0] == "index"
        for values in arguments:
            items.check(f"EXECUTE {{t}}({values})", ordered=False)


# Parameterized paths

PROBES = [
    "SELECT n, t.* FROM probes JOIN {t} t ON key = x",
    "SELECT n, t FROM probes LEFT JOIN {t} t ON key = x",
    "SELECT n, id FROM probes LEFT JOIN {t} ON key = x AND n > 9 AND grp > 300",
    "SELECT n FROM probes WHERE x IN (SELECT key FROM {t})",
    "SELECT n FROM probes WHERE NOT EXISTS (SELECT FROM {t} WHERE key = x AND id > n * 300)",
    "SELECT n, (SELECT note FROM {t} WHERE key = x) FROM probes",
    "SELECT n, (SELECT sum(id) FROM {t} WHERE key BETWEEN x AND x + 3) FROM probes",
    "SELECT n, id FROM probes, LATERAL (SELECT id FROM {t} WHERE key = x OFFSET 0) l",
    "SELECT n, l.* FROM probes LEFT JOIN LATERAL (SELECT id, n + id AS m, x AS y FROM {t} "
    "WHERE key = x) l ON true",
    "SELECT n, id FROM probes JOIN {t} ON key = x::int8 * 2 + n",
    "SELECT n, id FROM probes JOIN {t} ON key = x AND grp > g AND score < n * 20",
    "SELECT n, id FROM probes JOIN {t} ON key = x AND md5(note::bytea) > md5(s) AND id + n > 50",
    "SELECT n, id FROM probes JOIN {t} ON key = x OR key = n",
    "SELECT n, id FROM probes JOIN {t} ON key IN (x, n, 4)",
    "SELECT n, id FROM probes JOIN {t} ON key BETWEEN x AND x + 4",
    "SELECT n, id FROM probes JOIN {t} ON key = x WHERE (SELECT true)",
    "SELECT a.n, id FROM probes a JOIN probes b ON b.n = a.n + 1 "
    "LEFT JOIN {t} ON key = a.x + b.n",
    "SELECT a.n, id FROM probes a LEFT JOIN (SELECT n, coalesce(x, 9) AS y FROM probes) b "
    "ON b.n = a.n - 2 LEFT JOIN {t} ON key = y",
    "SELECT a.n, id FROM probes a LEFT JOIN (SELECT n, 9 AS y FROM probes) b ON b.n = a.n - 2 "
    "LEFT JOIN {t} ON key = y + a.n",
    "SELECT n, c FROM probes LEFT JOIN (SELECT key, coalesce(grp, -1) AS c FROM {t}) t ON key = x",
    "SELECT a.id, b.note FROM {t} a JOIN {t} b ON b.key = a.id WHERE a.code < 'c00020'",
    "WITH RECURSIVE chain (link, depth) AS (SELECT 1, 0 UNION ALL SELECT id, depth + 1 "
    "FROM chain JOIN {t} ON key = link WHERE depth < 20) TABLE chain",
]


def is_probed(twins, query, column):
    return any(scan["Actual Loops"] > 1 and scan.get("Index Column") == column
               for scan in twins.scans(query))


def test_joins_probe_the_index(items):
    only_joins(items.client, "nestloop")
    assert [query for query in PROBES if not is_probed(items, query, "key")] == []
    for query in PROBES:
        assert items.check(query, ordered=False)


def test_the_planner_chooses_probes_for_few_rows_only(items):
    for column, clause in [("key", "key = x"), ("code", "code = s"), ("grp", "grp = g"),
                           ("score", "score = n")]:
        query = f"SELECT n, id FROM probes JOIN {{t}} ON {clause}"
        assert is_probed(items, query, column)
        items.check(query, ordered=False)
    assert "Nested Loop" not in node_types(items, "SELECT 1 FROM {t} a JOIN {t} b ON a.id = b.key")


def test_memoized_probes(items):
    items.client.run("CREATE TABLE many AS SELECT n, nullif(n % 5, 0) AS x "
                     "FROM generate_series(1, 500) n; ANALYZE many")
    query = "SELECT n, id FROM many LEFT JOIN {t} ON grp = x AND score > x"
    assert "Memoize" in node_types(items, query)
    items.check_lookup(query, "grp")


def test_an_outer_value_fails_only_where_it_must(items):
    only_joins(items.client, "nestloop")
    items.check("SELECT n, id FROM probes JOIN {t} ON n = 3 AND id = 0 OR key = 99 / (n - 3) "
                "AND n <> 3 WHERE n > 3", ordered=False)
    failing = f"SELECT id FROM probes JOIN {items.raw} ON key = 99 / (n - 3)"
    assert items.client.outcome(failing) == "22012"


def test_each_probe_calls_stable_functions_anew(items):
    items.client.run("SET my.key = 0")
    items.check_lookup("""
        SELECT set_config('my.key', n::text, true),
               (SELECT id FROM {t} WHERE key = current_setting('my.key')::int AND id <> n)
        FROM probes""", "key")


def test_probes_keep_a_security_barrier(items):
    client = items.client
    client.run("""CREATE TABLE seen (id int);
                  CREATE FUNCTION peek(int) RETURNS bool LANGUAGE sql COST 0.0001
                    AS 'INSERT INTO seen VALUES ($1) RETURNING true'""")
    for name in (items.raw, items.heap):
        client.run(f"CREATE VIEW {name}_even WITH (security_barrier) AS "
                   f"SELECT * FROM {name} WHERE md5(id::text::bytea) < '8'")
    assert items.check_lookup("SELECT n, (SELECT id FROM {t}_even WHERE key = x AND peek(id)) "
                              "FROM probes", "key")
    items.check("SELECT n, id FROM probes JOIN {t}_even ON key = x AND peek(id)", ordered=False)
    assert client.value("SELECT bool_and(md5(id::text::bytea) < '8') FROM seen")


def test_probes_of_partitions(parted):
    only_joins(parted.client, "nestloop")
    for query in PROBES[:10] + PROBES[17:19]:
        assert is_probed(parted, query, "key"), query
        parted.check(query, ordered=False)
    pruned = "SELECT n, note FROM probes JOIN {t} ON id = x"
    assert sum(scan["Actual Loops"] for scan in parted.scans(pruned)) < 24
    parted.check_lookup(pruned, "id")


def test_probes_in_a_partitionwise_join(parted):
    only_joins(parted.client, "nestloop")
    parted.client.run("SET enable_partitionwise_join = on")
    query = "SELECT a.id, b.note FROM {t} a LEFT JOIN {t} b ON a.id = b.id AND b.grp < a.key * 30 "
    query += "WHERE a.key < 40"
    assert node_types(parted, query).count("Nested Loop") == 3
    assert is_probed(parted, query, "id")
    parted.check(query, ordered=False)


@pytest.mark.parametrize("kind", ["nestloop", "mergejoin"])
def test_rows_are_checked_again_after_a_concurrent_update(items, other_connection, kind):
    client = items.client
    only_joins(client, kind)
    client.run("SET enable_sort = off")
    query = (f"SELECT n, g, key FROM probes JOIN {items.raw} ON key = x WHERE n BETWEEN 2 AND 4 "
             "FOR UPDATE OF probes")
    assert items.paths(query, analyze=False)[0][1] == "key"
    client.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
    other_connection.run("UPDATE probes SET g = -1, x = x + (n = 3)::int")
    assert sorted(client.rows("FETCH ALL FROM c")) == [(2, -1, 1154), (4, -1, 2308)]


def test_parallel_plans(items):
    prefer_parallel_plans(items.client)
    for query in ["SELECT n, id FROM probes JOIN {t} ON key = x",
                  "SELECT count(md5(note::bytea)) FROM {t} WHERE key > 100",
                  "SELECT id FROM {t} WHERE key < 9 UNION ALL SELECT id FROM {t} WHERE id % 9 = 0",
                  "SELECT count(md5(a.note::bytea)) FROM {t} a "
                  "JOIN {t} b ON a.id = b.key AND b.grp = 4"]:
        items.check(query, ordered=False)
    items.client.run(f"SET {FORCE_PARALLEL} = on")
    items.check_lookup("SELECT note FROM {t} WHERE key = 5", "key")


@pytest.mark.parametrize("inner, rescans", [
    ("SELECT id FROM {t} WHERE key = n % 24000 AND grp IN (n % 1000, 1, 2)", 200_000),
    ("SELECT grp FROM {t} WHERE code = 'c' || n % 24000", 100_000),
    ("SELECT sum(grp) FROM {t} WHERE key = n % 24000", 20_000),
    ("SELECT grp FROM {t} WHERE key > n % 24000 ORDER BY key LIMIT 1", 20_000)])
def test_memory_stays_flat_over_rescans(items, inner, rescans):
    """It is measured while the cursor is open, since the end of a query frees what it leaked."""
    client = items.client
    items.check("SELECT count(id) FROM {t}")
    client.run(f"BEGIN; DECLARE c CURSOR FOR SELECT ({inner.replace('{t}', items.raw)}) "
               "FROM (SELECT generate_series(1, 1000000) n) numbers; MOVE 2000 IN c")
    before = client.process("RssAnon")
    client.run(f"MOVE {rescans} IN c")
    assert_memory_below(client.process("RssAnon") - before, 300)


# Ordered paths

DIRECTIONS = ["", "DESC", "NULLS FIRST", "DESC NULLS LAST"]


@pytest.mark.parametrize("column", ["key", "grp", "score", "code"])
def test_first_rows_in_order(items, column):
    cache_all(items)
    for direction in DIRECTIONS:
        order = f"ORDER BY {column} {direction}"
        check_all(items.check_order, [
            f"SELECT {column} FROM {{t}} {order} LIMIT 150",
            f"SELECT * FROM {{t}} {order}, id DESC LIMIT 30 OFFSET 110",
            f"SELECT {column} FROM {{t}} {order} FETCH FIRST 3 ROWS WITH TIES",
            f"SELECT id FROM {{t}} WHERE md5(code::bytea) < '4' {order}, key LIMIT 20",
            f"SELECT id FROM {{t}} WHERE key % 7 <> 0 {order}, -key LIMIT 20"], column)


def test_all_rows_in_order(items):
    items.client.run("SET enable_sort = off; SET work_mem = '64kB'")
    for direction in DIRECTIONS:
        check_all(items.check_order, [
            f"SELECT grp FROM {{t}} ORDER BY grp {direction}",
            f"SELECT id FROM {{t}} WHERE grp IN (1, 5) OR grp > 900 ORDER BY grp {direction}, key",
            f"SELECT id FROM {{t}} WHERE grp < 5 OR grp IS NULL ORDER BY grp {direction}, key",
            f"SELECT id FROM {{t}} WHERE grp < 99 ORDER BY grp {direction}, md5(note::bytea)"],
            "grp")


def test_an_order_examines_few_rows(items):
    scan = items.scan("SELECT note FROM {t} ORDER BY key DESC LIMIT 5")
    assert scan["Pushed Top Rows"] == [f"{items.raw}.key DESC"] and scan["Rows Examined"] == 5


def test_limits(items):
    client = items.client
    client.run("SET plan_cache_mode = force_generic_plan")
    for name in (items.raw, items.heap):
        client.run(f"PREPARE {name} AS SELECT key FROM {name} ORDER BY key LIMIT $1 OFFSET $2")
    for limits in ["0, 0", "0, 5", "1, NULL", "NULL, 11990", "5, 11998", "5, 12000",
                   "300000, 11990", f"{2 ** 63 - 1}, 11990"]:
        items.check(f"EXECUTE {{t}}({limits})")
        items.check("SELECT key FROM {t} ORDER BY key LIMIT %s OFFSET %s"
                    % tuple(limits.split(", ")))
    assert client.outcome(f"EXECUTE {items.raw}(-1, 0)") == "2201W"


def test_keyset_pagination(items):
    last = (990, 0)
    pages = 0
    while page := items.check(f"SELECT grp, id FROM {{t}} WHERE (grp, id) > {tuple(last)} "
                              "ORDER BY grp, id LIMIT 17"):
        last, pages = page[-1], pages + 1
    assert pages == 8
    for rows, order in [("(grp, id) > (500, 7)", "grp, id"), ("(500, 7) <= (grp, id)", "grp, id"),
                        ("(grp, id) < (500::int8, 7)", "grp DESC, id DESC")]:
        query = f"SELECT id FROM {{t}} WHERE {rows} ORDER BY {order} LIMIT 5"
        items.check_order(query, "grp")
        assert items.scans(query)[0]["Rows Examined"] < ROWS / 20
    items.check("SELECT id FROM {t} WHERE (grp, score) >= (990, NULL) ORDER BY id")
    items.check("SELECT id FROM {t} WHERE (grp, id) <= (NULL, 5) ORDER BY id")
    items.check_order("SELECT id FROM {t} WHERE key > 6000 ORDER BY key LIMIT 10", "key")
    items.check_order("SELECT id FROM {t} WHERE code < 'c06' ORDER BY code DESC LIMIT 10", "code")


def test_rescans_in_order(items):
    check_all(items.check_order, [
        "SELECT n, id FROM probes, LATERAL (SELECT id FROM {t} WHERE key > x ORDER BY key "
        "LIMIT 3) l",
        "SELECT n, id FROM probes, LATERAL (SELECT id FROM {t} WHERE id <> n "
        "AND md5(code::bytea) < s "
        "ORDER BY key DESC LIMIT 2) l",
        "SELECT n, (SELECT max(key) FROM {t} WHERE key < x) FROM probes"], "key")
    items.check("SELECT n, id FROM probes, LATERAL (SELECT id FROM {t} ORDER BY key "
                "LIMIT nullif(n % 3, 2) OFFSET 11990 + n % 4) l")


def test_min_and_max(items):
    for column in ("key", "grp", "score", "code"):
        for where in ("", "WHERE id % 5 = 1", "WHERE key > 50", "WHERE key < 0"):
            items.check(f"SELECT min({column}), max({column}) FROM {{t}} {where}")
    items.check_order("SELECT min(key), max(key) FROM {t}", "key")


def test_cursors_in_order(items):
    client = items.client
    client.run("SET enable_sort = off; BEGIN")
    query = "SELECT id, note FROM {t} ORDER BY key DESC"
    assert items.paths(query, analyze=False) == [("ordered index", "key")]
    for name in (items.raw, items.heap):
        client.run(f"DECLARE {name} SCROLL CURSOR WITH HOLD FOR {query.replace('{t}', name)}")
    for step in ("3", "200", "BACKWARD 100", "ABSOLUTE 5000", "FIRST"):
        items.check(f"FETCH {step} FROM {{t}}")
    client.run("COMMIT")
    assert client.memory()["pins"] == 0
    items.check("FETCH ALL FROM {t}")


def test_merge_joins(items):
    only_joins(items.client, "mergejoin")
    items.client.run("SET enable_sort = off; CREATE INDEX ON probes (g)")
    for join in ("JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"):
        further = "" if join in ("RIGHT JOIN", "FULL JOIN") else " AND a.score < b.score"
        for tables in [f"probes a (id) {join} {{t}} b ON grp = g",
                       f"{{t}} a {join} {{t}} b ON a.grp = b.key",
                       f"{{t}} a {join} {{t}} b ON a.grp = b.grp{further}"]:
            query = f"SELECT count(*), sum(a.id), sum(b.id) FROM {tables}"
            assert "Merge Join" in node_types(items, query)
            items.check_order(query, "grp")
    items.check_order("SELECT a.key, b.id FROM {t} a JOIN {t} b ON a.key = b.grp "
                      "ORDER BY a.key DESC, b.id LIMIT 40", "key")


def test_orders_for_later_steps(items):
    items.client.run("SET enable_sort = off; SET enable_hashagg = off")
    check_all(items.check_order, [
        "SELECT DISTINCT ON (grp) grp, id FROM {t} ORDER BY grp DESC, key",
        "SELECT grp, length(json_agg(note)::text) FROM {t} GROUP BY grp ORDER BY grp",
        "SELECT DISTINCT grp FROM {t} WHERE md5(code::bytea) < '8' ORDER BY 1 LIMIT 9",
        "SELECT id, rank() OVER (PARTITION BY grp ORDER BY score, id) FROM {t} "
        "ORDER BY grp, score, id LIMIT 99",
        "SELECT grp, bit_or(id) FROM {t} GROUP BY ROLLUP (grp) ORDER BY 1, 2"], "grp")


def test_partitions_are_merged_in_order(parted):
    cache_all(parted)
    for query in ["SELECT id, note FROM {t} ORDER BY grp DESC, key LIMIT 60",
                  "SELECT grp FROM {t} WHERE md5(note::bytea) < '8' ORDER BY grp LIMIT 20"]:
        assert "Merge Append" in node_types(parted, query)
        assert parted.paths(query) == [("ordered index", "grp")] * 3
        parted.check(query)
    parted.check_order("SELECT t FROM {t} t ORDER BY id DESC LIMIT 5", "id")
    parted.check_order("SELECT min(key), max(key) FROM {t}", "key")


@needs_icu
def test_orders_that_an_index_does_not_have(items):
    items.client.run(COLLATIONS)
    for order in ["code COLLATE english", "-key", "key::text", "id, key", "(key - 9)::oid"]:
        query = f"SELECT id FROM {{t}} ORDER BY {order} LIMIT 20"
        assert items.paths(query) == [("scan", None)]
        items.check(query)


# Plans that outlive their index

PLANNED = {
    "lookup": "SELECT id, note FROM {t} WHERE key = 77",
    "total": "SELECT sum(id) FROM {t} WHERE key < 20",
    "probes": "SELECT n, id FROM probes JOIN {t} ON key = x ORDER BY n, id",
    "top": "SELECT id FROM {t} ORDER BY key DESC, id LIMIT 7",
    "ordered": "SELECT id FROM {t} WHERE md5(code::bytea) < '8' ORDER BY key, id LIMIT 7",
}


def prepare_plans(twins):
    for name, query in PLANNED.items():
        twins.client.run(f"PREPARE {name} AS {query.replace('{t}', twins.raw)}")
        assert twins.paths(f"EXECUTE {name}")[0][1] == "key"


def check_plans(client, heap):
    for name, query in PLANNED.items():
        assert client.text_rows(f"EXECUTE {name}") == client.text_rows(query.replace("{t}", heap))


@pytest.mark.parametrize("loss", [
    "SELECT raw_fdw.reset(ftrelid) FROM pg_foreign_table", "SET raw_fdw.enable_index = off",
    "SET raw_fdw.enable_cache = off", "SET raw_fdw.chunk_size = '100kB'"])
def test_cached_plans_without_their_index(items, loss):
    prepare_plans(items)
    items.client.run(loss)
    check_plans(items.client, items.heap)
    for name in PLANNED:
        assert items.paths(f"EXECUTE {name}", analyze=False)[0][1] == "key"
        assert items.paths(f"EXECUTE {name}") == [("scan", None)]


@pytest.mark.parametrize("name, ids, step", [("to_rewrite", range(ROWS), 7907),
                                             ("to_extend", range(ROWS + 5000), 7919)])
def test_cached_plans_after_the_file_changed(items, folder, name, ids, step):
    items.alter(f"OPTIONS (SET filename '{folder / name}')")
    items.tune("key")
    prepare_plans(items)
    write_items(folder / name, ids, step)
    changed = IndexedTwins(items.client, folder / name, COLUMNS)
    check_plans(items.client, changed.heap)


def test_cached_plans_after_eviction(start_connection, folder):
    client = start_connection({"raw_fdw.cache_size": "2MB", "raw_fdw.chunk_size": "64kB"})
    client.run("CREATE TABLE probes AS SELECT n, n * 9 x FROM generate_series(1, 3) n; ANALYZE")
    twins = IndexedTwins(client, folder / "all", COLUMNS)
    twins.tune("key")
    prepare_plans(twins)
    for rival in range(100):
        client.create_raw(f"rival_{rival}", folder / "all", DECLARED)
        client.run(f"SELECT raw_fdw.tune('rival_{rival}', '{{id,key,grp,score}}')")
        if not twins.phases("key"):
            break
    assert not twins.phases("key")
    check_plans(client, twins.heap)
    assert client.server.crashes() == []


@pytest.mark.parametrize("query", [
    "SELECT id, note FROM {t} ORDER BY key",
    "SELECT id, note FROM {t} WHERE key < 50",
    "SELECT n, id, note FROM probes JOIN {t} ON grp = n",
    "SELECT n, (SELECT note FROM {t} WHERE key > x ORDER BY key LIMIT 1) FROM probes"])
def test_reset_in_the_middle_of_a_cursor(items, other_connection, query):
    client = items.client
    only_joins(client, "nestloop")
    client.run("SET enable_sort = off")
    assert items.paths(query, analyze=False)[0][0] != "scan"
    client.run(f"BEGIN; DECLARE c CURSOR FOR {query.replace('{t}', items.raw)}")
    rows = client.text_rows("FETCH 5 FROM c")
    other_connection.run("SELECT raw_fdw.reset(%s)", items.raw)
    rows += client.text_rows("FETCH 5 FROM c")
    items.tune("key", "grp")
    rows += client.text_rows("FETCH ALL FROM c")
    arrange = list if "ORDER BY" in query else sorted
    assert arrange(rows) == arrange(client.text_rows(query.replace("{t}", items.heap)))
    client.run("COMMIT")
    assert client.memory()["pins"] == 0


@pytest.mark.parametrize("name, query", [
    ("under_probes", "SELECT n, (SELECT note FROM {t} WHERE key = x) FROM probes"),
    ("under_order", "SELECT note FROM {t} ORDER BY key")])
def test_rows_are_not_fetched_from_a_file_that_changed(items, folder, name, query):
    client = items.client
    items.alter(f"OPTIONS (SET filename '{folder / name}')")
    items.tune("key")
    client.run("SET enable_sort = off")
    assert items.paths(query, analyze=False)[0][1] == "key"
    client.run(f"BEGIN; DECLARE c CURSOR FOR {query.replace('{t}', items.raw)}; MOVE 3 IN c")
    with open(folder / name, "r+") as file:
        changed = file.read().replace("note", "NOTE")
        file.seek(0)
        file.write(changed)
    assert "changed" in client.error("FETCH ALL FROM c").message_primary


# Wishes


@pytest.mark.parametrize("query, path", [
    ("SELECT n, id FROM probes JOIN {t} ON key = x ORDER BY n", ("index", "key")),
    ("SELECT n, id FROM probes JOIN {t} ON code = s ORDER BY n", ("index", "code")),
    ("SELECT id FROM {t} ORDER BY key DESC LIMIT 3", ("ordered index", "key"))])
def test_a_query_gets_the_index_that_it_would_gain_from(untuned, query, path):
    untuned.client.configure(index_delta=0.5)
    assert untuned.paths(query) == [("scan", None)]
    for _ in range(30):
        untuned.check(query)
        if untuned.phases(path[1]) == {"converged"}:
            break
    assert untuned.paths(query) == [path]
    untuned.check(query)


def test_a_join_of_all_rows_wishes_for_nothing(untuned):
    untuned.client.configure(index_delta=1)
    for _ in range(3):
        untuned.check("SELECT count(*) FROM {t} a JOIN {t} b ON a.id = b.key")
    assert untuned.client.rows("TABLE raw_fdw.indexes") == []


def test_a_prepared_statement_takes_the_order_that_it_wished_for(untuned):
    query = "SELECT id FROM {t} ORDER BY key LIMIT 3"
    expected = untuned.check(query)
    untuned.client.run("PREPARE first AS " + query.replace("{t}", untuned.raw))
    assert untuned.paths("EXECUTE first") == [("scan", None)]
    untuned.tune("key")
    assert untuned.paths("EXECUTE first") == [("ordered index", "key")]
    assert untuned.client.text_rows("EXECUTE first") == expected


def test_no_probes_where_they_could_not_pay_for_an_index(untuned):
    query = "SELECT id FROM probes JOIN {t} ON key = x WHERE n = 3"
    untuned.check(query)
    untuned.client.run("SET enable_hashjoin = off; SET enable_mergejoin = off")
    assert "Pushed Filter" in untuned.scans(query, analyze=False)[0]
    untuned.client.configure(index_budget=0)
    assert "Pushed Filter" not in untuned.scans(query, analyze=False)[0]
