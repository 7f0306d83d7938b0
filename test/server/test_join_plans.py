"""Joins get plans that stay quick when an estimate is far off, or nothing has been read yet."""

import time

import numpy
import pytest
from astropy.io import fits

from plan_tree import foreign_scans, plan_nodes
from random_files import settle
from texts import write

ROWS = 30_000
# All rows pass, and the planner expects one.
MISJUDGED = "{0}.id + 0 = {0}.id AND {0}.id - 0 = {0}.id"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("joins") / "t.csv",
                 "".join(f"{i},{i * 7919 % ROWS}\n" for i in range(ROWS)))
    settle(path)
    return path


@pytest.fixture(params=["on", "off"], ids=["engine", "postgresql"])
def client(request, connection, path):
    connection.configure(enable_joins=request.param)
    connection.create_raw("raw", path, "id int, key int")
    connection.create_raw("part", path, "id int, key int")
    connection.run(f"""
        CREATE FOREIGN TABLE piped (id int, key int) SERVER raw_files
            OPTIONS (program 'cat {path}', format 'csv');
        CREATE TABLE heap (id int, key int); COPY heap FROM '{path}' CSV; ANALYZE heap;
        CREATE TABLE parent (id int, key int) PARTITION BY RANGE (id);
        ALTER TABLE parent ATTACH PARTITION part DEFAULT""")
    return connection


def node_types(client, query):
    return [node["Node Type"] for node in plan_nodes(client, query)]


SOURCES = ["raw", "piped", "parent", "(TABLE raw OFFSET 0)", "kept"]
JOINS = ["{} a JOIN {} b ON a.id = b.key WHERE", "{} a LEFT JOIN {} b ON a.id = b.key WHERE",
         "{} a WHERE EXISTS (SELECT FROM {} b WHERE a.id = b.key) AND",
         "{} a WHERE NOT EXISTS (SELECT FROM {} b WHERE a.id = b.key + 1) AND"]


@pytest.mark.parametrize("join", JOINS, ids=["inner", "left", "semi", "anti"])
def test_no_loop_over_a_table_for_a_guess_of_one_row(client, join):
    def query(outer, inner):
        return (f"WITH kept AS MATERIALIZED (TABLE raw) SELECT count(*), sum(a.key) "
                f"FROM {join.format(outer, inner)} {MISJUDGED.format('a')}")

    client.configure(enable_index="off")
    client.run("SET enable_nestloop = off")
    expected = client.rows(query("heap", "heap"))
    client.run("RESET enable_nestloop")
    for source in SOURCES:
        for tables in [(source, source), (source, "heap"), ("heap", source)]:
            assert "Nested Loop" not in node_types(client, query(*tables)), tables
        assert client.rows(query(source, source)) == expected


def test_no_loop_in_the_hope_of_an_early_match(client):
    for query in ["SELECT FROM raw a JOIN raw b ON a.id / 4 = b.key + 99999 LIMIT 1",
                  "SELECT EXISTS (SELECT FROM raw a JOIN heap b ON a.id / 4 = b.key + 99999)"]:
        assert "Nested Loop" not in node_types(client, query)


def test_a_deferred_column_is_not_probed(connection, tmp_path):
    settle(write(tmp_path / "t.csv", "".join(f"3/14/{2000 + i % 5000}\n" for i in range(ROWS))))
    connection.create_raw("t", tmp_path / "t.csv", "day date")
    connection.run("""CREATE TABLE days AS SELECT n, make_date(2000 + n, 3, 14) AS day
                      FROM generate_series(1, 999) n; ANALYZE days""")
    for _ in range(2):
        [scan, *_] = plan_nodes(connection, """
            SELECT FROM days d WHERE n < 0 OR EXISTS (SELECT FROM t WHERE t.day = d.day)""")
        assert "hashed SubPlan" in scan["Filter"]
        assert "Nested Loop" not in node_types(
            connection, "SELECT FROM days JOIN t USING (day) WHERE n = 3")
        connection.run("SELECT count(day) FROM t; SELECT raw_fdw.tune('t', '{day}')")


def test_joins_of_other_tables_are_left_alone(client):
    query = f"""SELECT FROM heap a JOIN heap b ON a.id = b.key
                WHERE {MISJUDGED.format('a')} AND {MISJUDGED.format('b')}"""
    assert "Nested Loop" in node_types(client, query)
    assert "Nested Loop" not in node_types(client, query.replace("heap", "raw"))
    assert client.value("SHOW enable_nestloop") == "on"


def test_a_loop_stays_where_it_probes_an_index_or_is_asked_for(client):
    client.run("CREATE INDEX ON heap (key)")
    query = "SELECT FROM raw a JOIN {} b ON a.id = b.key WHERE a.key = 5"
    assert {"Nested Loop", "Index Only Scan"} <= set(node_types(client, query.format("heap")))
    client.run("SET enable_hashjoin = off; SET enable_mergejoin = off")
    assert "Nested Loop" in node_types(client, query.format("raw"))


def test_a_loop_that_must_be_reads_its_inner_side_once(client):
    query = f"""SELECT count(*) FROM raw a LEFT JOIN raw b ON a.id + b.key < 0 AND b.id < 5
                WHERE {MISJUDGED.format('a')}"""
    assert [scan["Actual Loops"] for scan in foreign_scans(client, query, analyze=True)] == [1, 1]
    client.run("SET work_mem = '64kB'")
    assert "Materialize" not in node_types(
        client, "SELECT FROM (SELECT avg(id) FROM raw) a LEFT JOIN raw b ON b.id + 1 > avg")


def test_a_correlated_subquery_is_not_charged_for_the_file_in_each_run(client):
    def cost(query):
        return plan_nodes(client, query)[0]["Total Cost"]

    query = "SELECT (SELECT sum(id) FROM raw WHERE key = n) FROM generate_series(1, 1000) n"
    one_scan = cost("SELECT sum(id) FROM raw WHERE key = (SELECT 1)")
    assert 50 < one_scan and cost(query) < 10 * one_scan
    for setting in ({"index_budget": 0}, {"enable_cache": "off"}):
        client.run("RESET ALL")
        client.configure(**setting)
        assert cost(query) > 900 * one_scan


def test_no_index_is_expected_of_a_file_that_is_being_written(connection, tmp_path):
    path = tmp_path / "log"
    path.write_text("".join(f"{n},{n * 7 % 50_000}\n" for n in range(50_000)))
    connection.create_raw("log", path, "id int, key int")
    query = "SELECT (SELECT sum(id) FROM log WHERE key = n) FROM generate_series(1, 1000) n"

    def cost_if_fresh():
        """None if the file had settled by the time of the plan."""
        began = time.monotonic()
        path.touch()
        cost = plan_nodes(connection, query)[0]["Total Cost"]
        return cost if time.monotonic() - began < 0.9 else None

    fresh = next(cost for cost in iter(cost_if_fresh, object()) if cost is not None)
    settle(path)
    assert plan_nodes(connection, query)[0]["Total Cost"] < fresh / 20


def test_a_join_in_a_correlated_subquery_probes_from_the_first_query_on(client):
    query = """SELECT sum((SELECT sum(b.key) FROM {} a JOIN {} b ON b.id = a.key WHERE a.id = n))
               FROM generate_series(1, 50) n"""
    scans = foreign_scans(client, query.format("raw", "part"), analyze=True)
    assert [scan["Actual Rows"] for scan in scans] == [1, 1]
    assert client.value(query.format("raw", "part")) == client.value(query.format("heap", "heap"))


@pytest.mark.parametrize("cached", ["", "ra"])
def test_a_band_join_keeps_its_probes_with_a_further_condition(connection, tmp_path, cached):
    rng = numpy.random.default_rng(1)
    for name, rows in [("stars", 150_000), ("sought", 300)]:
        fits.BinTableHDU.from_columns([fits.Column(column, "D", array=rng.uniform(0, 1, rows))
                                       for column in ("ra", "dec")]).writeto(tmp_path / name)
        connection.create_raw(name, tmp_path / name, "ra float8, dec float8", format="fits")
    settle(tmp_path / "sought")
    connection.run("SELECT raw_fdw.tune('stars', '{dec}'); SET raw_fdw.enable_joins = off")
    connection.run(f"SELECT count({cached or '*'}) FROM stars")
    query = """SELECT count(*) FROM sought x JOIN {} g
               ON g.dec BETWEEN x.dec - 0.0003 AND x.dec + 0.0003 AND abs(g.ra - x.ra) < 0.01"""
    [probe] = [scan for scan in foreign_scans(connection, query.format("stars"))
               if scan["Alias"] == "g"]
    assert (probe["Access Path"], probe["Index Column"]) == ("index", "dec")
    found = connection.value(query.format("stars"))
    connection.run("CREATE TABLE copied AS TABLE stars; CREATE INDEX ON copied (dec)")
    assert found == connection.value(query.format("copied")) > 0


def test_padding_does_not_keep_a_column_from_counting_as_cached(connection, tmp_path):
    fits.BinTableHDU.from_columns([fits.Column("id", "J", array=numpy.arange(ROWS))]).writeto(
        tmp_path / "t")
    settle(tmp_path / "t")
    connection.create_raw("t", tmp_path / "t", "id int", format="fits")
    connection.run("SELECT sum(id) FROM t; SET seq_page_cost = 1e6")
    assert plan_nodes(connection, "SELECT sum(id) FROM t")[0]["Total Cost"] < 1e3
