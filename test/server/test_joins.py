"""Joins in the engine: their kinds and methods, their inputs, and what they must leave as it is."""

import threading

import pytest

from client import assert_memory_below, wait_until
from conftest import quiet_server
from joined_tables import FACTS, check, engine_joins, joined_tables, outcome_in, scans_of
from plan_tree import estimate, plan_nodes
from twins import Twins


@pytest.fixture(scope="module")
def tables(server, tmp_path_factory):
    with joined_tables(server, tmp_path_factory.mktemp("joins")) as client:
        yield client


@pytest.fixture
def client(tables):
    tables.run("BEGIN")
    yield tables
    tables.run("ROLLBACK; SET search_path = ours, public")


@pytest.fixture(scope="module")
def cramped(build, tmp_path_factory):
    settings = {"raw_fdw.operator_memory": "0", "hash_mem_multiplier": "1"}
    with quiet_server(settings) as server, joined_tables(
            server, tmp_path_factory.mktemp("cramped")) as client:
        yield client
        assert server.crashes() == []


SUMS = "SELECT count(*), sum(f.amount), count(i.name), max(i.kind) FROM "
KINDS = [
    ("Inner", SUMS + "facts f JOIN items i USING (item)"),
    ("Left", SUMS + "facts f LEFT JOIN items i ON f.item = i.item AND i.kind > f.flag"),
    ("Right", SUMS + "items i LEFT JOIN facts f ON f.item = i.item AND f.id < i.kind * 9"),
    ("Full", SUMS + "facts f FULL JOIN items i ON f.item = i.item + 100"),
    ("Semi", "SELECT sum(id) FROM facts WHERE item IN (SELECT item FROM items WHERE kind < 99)"),
    ("Anti", "SELECT sum(id) FROM facts f WHERE NOT EXISTS "
             "(SELECT FROM items i WHERE i.item = f.item AND i.kind < f.id)"),
    ("Right Semi", "SELECT sum(kind) FROM items i WHERE EXISTS "
                   "(SELECT FROM facts f WHERE f.id = i.item * 9 AND f.item <> i.kind)"),
    ("Right Anti", "SELECT sum(kind) FROM items i WHERE NOT EXISTS "
                   "(SELECT FROM facts f WHERE f.flag = i.item)")]


@pytest.mark.parametrize("kind, query", KINDS, ids=[kind for kind, _ in KINDS])
def test_each_kind_stays_in_the_engine(client, kind, query):
    nodes = check(client, query)
    [join] = engine_joins(nodes)
    assert (join["Join Type"], join["Rows Left To PostgreSQL"], join["Disk Usage"]) == (kind, 0, 0)
    assert nodes[0]["Custom Plan Provider"] == "raw_fdw aggregate"
    client.configure(enable_joins="off")
    assert engine_joins(check(client, query)) == []


@pytest.mark.parametrize("kind, query", KINDS, ids=[kind for kind, _ in KINDS])
def test_each_kind_spills(cramped, kind, query):
    cramped.run("SET work_mem = '64kB'")
    query = query.replace("kind < 99", "kind < 499")
    [join] = engine_joins(check(cramped, query))
    assert join["Disk Usage"] > 0 and join["Hash Partitions"] > 0
    assert join["Peak Memory Usage"] < 2000


@pytest.mark.parametrize("query", [
    "SELECT count(*), sum(a.id) FROM facts a WHERE a.id < 5000 AND EXISTS "
    "(SELECT FROM facts b WHERE b.flag = a.flag AND b.id % 7 <> a.id % 7 AND b.id < 4000)",
    "SELECT count(*), sum(a.id), sum(b.id) FROM (SELECT * FROM facts WHERE id < 2500) a "
    "FULL JOIN (SELECT * FROM facts WHERE id < 2600) b ON a.flag = b.flag AND a.id > b.id + 2400"])
def test_a_frequent_key_is_joined_in_blocks(cramped, query):
    cramped.run("SET work_mem = '64kB'; SET enable_mergejoin = off")
    [join] = engine_joins(check(cramped, query))
    assert join["Blocks"] > 1


def test_the_smaller_side_of_a_spilled_join_is_built(cramped):
    cramped.run("SET work_mem = '64kB'")
    cramped.run("SELECT raw_fdw.reset('ours.items')")  # With an index, a loop would probe it.
    misjudged = "f.id + 0 = f.id AND f.id - 0 = f.id"
    query = SUMS + f"facts f JOIN items i USING (item) WHERE {misjudged}"
    [join] = engine_joins(check(cramped, query))
    assert join["Tables With Sides Swapped"] > 0


def test_spilling_honours_the_limit_on_temporary_files(cramped):
    cramped.run("SET work_mem = '64kB'; SET search_path = ours; SET temp_file_limit = '32kB'")
    assert cramped.outcome(KINDS[0][1]) == "53400"
    cramped.run("RESET temp_file_limit")
    assert cramped.value("SELECT count(*) FROM pg_ls_tmpdir()") == 0


@pytest.mark.parametrize("method, condition", [
    ("array", "f.item = i.item"), ("hash", "f.item::bigint * 1000003 = i.item * 1000003::bigint"),
    ("hash", "f.note = i.name"), ("hash", "f.item = i.item AND f.id % 500 = i.kind"),
    ("hash", "f.amount - 0.50 = i.item"), ("hash", "f.place = i.item::real"),
    ("ranges", "f.place BETWEEN i.item - 0.1 AND i.item + 0.2"),
    ("ranges", "f.item > i.item + 4990 AND i.item < 9"),
    ("all rows", "f.item + i.item = 77 AND i.item < 9")])
def test_lookup_methods(client, method, condition):
    [join] = engine_joins(check(client, SUMS + f"facts f JOIN items i ON {condition}"))
    assert join["Join Lookup"] == [method] and join["Rows Tested By PostgreSQL"] == 0


def test_nested_ranges_and_marked_ranges_are_not_walked(client):
    client.run("SET statement_timeout = '60s'")
    nested = """SELECT count(*), count(b.id) FROM facts a LEFT JOIN facts b
                ON a.id + 119998 BETWEEN b.id AND 120000 - b.id"""
    assert client.rows(nested) == [(FACTS + 3, 6)]
    below_any = """SELECT count(*) FROM facts a
                   WHERE a.id < 20000 AND EXISTS (SELECT FROM facts b WHERE b.id > a.id)"""
    assert engine_joins(plan_nodes(client, below_any))[0]["Join Type"] == "Right Semi"
    before = client.cpu_seconds()
    assert client.value(below_any) == 20000 and client.cpu_seconds() < before + 1


def test_postgresql_tests_only_what_the_engine_cannot(client):
    [join] = engine_joins(check(client, SUMS + """facts f LEFT JOIN items i
        ON f.item = i.item AND f.id < i.kind
        AND md5(f.note::bytea) > md5(i.name::bytea) || i.code"""))
    assert 0 < join["Rows Tested By PostgreSQL"] < 500


def test_any_type_passes_through(client):
    client.run("""CREATE TYPE public.mood AS ENUM ('low', 'high');
        CREATE TABLE public.wide AS SELECT n, 'high'::mood, interval '1 day' * n span, ARRAY[n],
            (SELECT string_agg(md5(x::text), '') FROM generate_series(n, 900) x)::bytea toasted,
            'x '::bpchar padded, point(n, 1) FROM few; ANALYZE wide""")
    assert len(engine_joins(check(client, """SELECT w.*, w, w.ctid, i.*, f.id FROM facts f
        JOIN wide w ON f.item = w.n FULL JOIN items i ON i.item = w.n + 9"""))) > 0
    assert engine_joins(check(client, """SELECT u.code, f.id FROM facts f JOIN (SELECT item, code
        FROM items UNION ALL SELECT n, 'ab'::char(3) FROM few) u USING (item) WHERE f.id < 9000"""))


def test_a_semi_join_gives_the_key_by_which_postgresql_joins_on(client):
    client.run("SET join_collapse_limit = 1; SET from_collapse_limit = 1")
    nodes = check(client, """SELECT count(*) FROM (SELECT * FROM items i WHERE EXISTS
        (SELECT FROM facts f WHERE f.item = i.item AND f.id < 900)) s JOIN facts g USING (item)""")
    assert any("Semi" in join["Join Type"] for join in engine_joins(nodes))


def test_an_ordinary_table_keeps_its_snapshot_and_its_policies(client):
    query = "SELECT count(*) FROM facts JOIN few ON item = n"
    everything = client.value(query)
    client.run("""CREATE ROLE reader; GRANT USAGE ON SCHEMA ours TO reader;
                  GRANT SELECT ON facts TO reader; SAVEPOINT denied; SET ROLE reader""")
    assert client.outcome(query) == "42501"
    client.run("""ROLLBACK TO denied; GRANT SELECT ON few TO reader;
                  ALTER TABLE few ENABLE ROW LEVEL SECURITY;
                  CREATE POLICY low ON few USING (n = 5); SET ROLE reader""")
    assert client.value(query) == client.value("SELECT count(*) FROM facts WHERE item = 5")
    assert engine_joins(plan_nodes(client, query))
    client.run(f"RESET ROLE; DECLARE early CURSOR FOR {query}; DELETE FROM few")
    assert (client.value("FETCH early"), client.value(query)) == (everything, 0)


def test_a_limit_ends_the_probe_side_early(client):
    client.run("SET enable_nestloop = off")
    nodes = plan_nodes(client, "SELECT id FROM facts JOIN items USING (item) LIMIT 5", analyze=True)
    assert engine_joins(nodes) and scans_of(nodes, "facts")[0]["Rows Examined"] < FACTS / 2


def test_a_scrolling_cursor(client):
    cursor = "DECLARE c SCROLL CURSOR FOR SELECT id, name FROM facts JOIN items USING (item)"
    client.run(f"SET cursor_tuple_fraction = 1; {cursor}")
    assert engine_joins(plan_nodes(client, cursor))
    rows = client.rows("FETCH 3000 FROM c")
    assert client.rows("FETCH BACKWARD ALL FROM c") == rows[-2::-1]


def test_top_rows_of_a_join(client):
    nodes = check(client, """SELECT id, name FROM facts JOIN items USING (item)
                             ORDER BY amount * kind DESC, id LIMIT 5 OFFSET 2""")
    [top] = [node for node in nodes if node.get("Custom Plan Provider") == "raw_fdw top rows"]
    assert top["Actual Rows"] < 500 and engine_joins(nodes)[0]["Rows Left To PostgreSQL"] == 0


def test_a_table_is_kept_while_its_parameters_stay(client):
    query = """SELECT n, (SELECT sum(kind) FROM facts f LEFT JOIN items i USING (item)
                          WHERE f.id > n {}) FROM few"""
    assert scans_of(check(client, query.format("")), "items")[0]["Actual Loops"] == 2
    nodes = check(client, query.replace("USING (item)", "ON f.item = i.item + n / 9").format(""))
    assert scans_of(nodes, "items")[0]["Actual Loops"] == 20


@pytest.mark.parametrize("query, fails", [
    ("SELECT sum(9 / (kind - 7)) FROM facts JOIN items USING (item)", True),
    ("SELECT sum(9 / (kind - 7)) FROM facts JOIN items USING (item) WHERE id < 7", False),
    ("SELECT count(*) FROM facts f JOIN items i ON f.item = i.item "
     "AND 9 / (kind - f.item) > 0", True),
    ("SELECT count(*) FROM items i LEFT JOIN few ON kind <> 0 AND 900 / kind < n", False),
    ("SELECT count(*) FROM facts f JOIN items i ON f.item = i.item + 9000 "
     "AND f.id + kind > (SELECT 1 / (count(*) - 20) FROM few)", False),
    ("SELECT count(*) FROM items LEFT JOIN few ON kind < 20 AND kind * 100000000 < n", False)])
def test_errors_are_those_of_heap_tables(tables, query, fails):
    expected = outcome_in(tables, "theirs", query)
    assert outcome_in(tables, "ours", query) == expected and isinstance(expected, str) == fails
    assert engine_joins(plan_nodes(tables, query))


def test_what_postgresql_keeps_to_itself(client):
    assert not engine_joins(check(client, KINDS[0][1] + " WHERE current_user <> 'x'"))
    assert client.outcome("SELECT count(*) FROM facts FULL JOIN few ON item < n") == "0A000"


def test_a_join_of_many_pairs_can_be_cancelled(tables):
    # With an index on `flag`, the planner would take nested loops.
    tables.run("SET search_path = ours, public; SELECT raw_fdw.reset('facts')")
    query = "SELECT count(*) FROM facts a JOIN facts b USING (flag) JOIN facts c USING (flag)"
    assert len(engine_joins(plan_nodes(tables, query))) == 2
    began = tables.cpu_seconds()

    def cancel():
        wait_until(lambda: tables.cpu_seconds() > began + 0.3)
        tables.cancel()

    canceller = threading.Thread(target=cancel)
    canceller.start()
    assert tables.outcome(query) == "57014"
    canceller.join()
    assert tables.cpu_seconds() < began + 3 and tables.process("Threads") == 1


def test_several_keys_are_not_taken_to_be_independent(client):
    query = "SELECT FROM facts a JOIN facts b USING (id, item, place)"
    assert FACTS / 2 < estimate(client, query) < FACTS * 2


def test_partitions_feed_a_join(client):
    client.run("""CREATE TABLE parts (LIKE facts) PARTITION BY RANGE (id);
        CREATE TABLE theirs.parts AS TABLE facts UNION ALL SELECT -id - 1, item, flag, amount,
            place, note FROM facts WHERE id < 99;
        CREATE TABLE early PARTITION OF parts DEFAULT;
        INSERT INTO early SELECT * FROM theirs.parts WHERE id < 0; ANALYZE early;
        ALTER TABLE parts ATTACH PARTITION facts FOR VALUES FROM (0) TO (MAXVALUE)""")
    for query in [SUMS + "parts f JOIN items i USING (item) WHERE kind < 9",
                  "SELECT count(*), sum(amount) FROM parts WHERE id > 5 AND item > 5",
                  "SELECT id FROM parts ORDER BY place DESC, id LIMIT 3"]:
        nodes = check(client, query)
        assert scans_of(nodes, "facts")[0]["Rows Left To PostgreSQL"] < 50, query


def test_long_values_and_rescans_take_bounded_memory(connection, tmp_path):
    (tmp_path / "t").write_text("".join(f"{n},1\n" for n in range(1500)))
    connection.create_raw("t", tmp_path / "t", "id int, k int")
    connection.run("""CREATE TABLE long AS SELECT 1 k, repeat('x', 1 << 20) body; ANALYZE long;
                      SET jit = off; SET enable_nestloop = off""")
    repeated = "SELECT sum(octet_length(body)) FROM t JOIN long USING (k)"
    rescanned = """SELECT sum((SELECT count(*) FROM t a JOIN t b USING (id) JOIN t c USING (id)
                               WHERE a.id > 1490 + n % 9)) FROM generate_series(1, 20000) n"""
    assert all(engine_joins(plan_nodes(connection, query)) for query in (repeated, rescanned))
    before = connection.process("RssAnon")
    connection.run(f"BEGIN; DECLARE c CURSOR FOR {rescanned}; FETCH c")
    grown = connection.process("RssAnon") - before
    assert connection.value(repeated) == 1500 << 20
    assert_memory_below(max(20 * grown, connection.process("VmHWM")), 200_000)


def test_the_least_char_of_a_group_passes_through_a_join(connection, tmp_path):
    path = tmp_path / "codes"
    path.write_text("".join(f"{n},{n % 50},{'abc'[n % 3:]}\n" for n in range(3000)))
    twins = Twins(connection, path, {"id": "int", "k": "int", "c": "char(4)"})
    twins.check("SELECT id, least FROM {t} LEFT JOIN (SELECT k, min(c) AS least FROM {t} "
                "GROUP BY k) g USING (k) WHERE id % 1000 = 0", ordered=False)
    twins.check("SELECT k, max(c) FROM {t} GROUP BY k HAVING count(*) > 1 ORDER BY 2, 1 LIMIT 3")
