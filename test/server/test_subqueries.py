"""Subqueries become joins where that is safe. The others do not read their table for each row."""

import pytest

from client import connect
from joined_tables import FACTS, ITEMS, check, engine_joins, joined_tables, outcome_in, scans_of
from plan_tree import plan_nodes


@pytest.fixture(scope="module")
def client(server, tmp_path_factory):
    with joined_tables(server, tmp_path_factory.mktemp("subqueries")) as client:
        yield client


def has_subplan(nodes):
    return any(node.get("Parent Relationship") == "SubPlan" for node in nodes)


OF_ITEM = "FROM facts f WHERE f.item = i.item"


@pytest.mark.parametrize("query", [
    f"SELECT item FROM items i WHERE kind < (SELECT 3 * avg(amount) {OF_ITEM})",
    f"SELECT item, (SELECT count(*) + kind {OF_ITEM} AND id < 3000) FROM items i",
    f"SELECT sum(coalesce((SELECT max(id) {OF_ITEM} AND note = i.name), -1)) FROM items i",
    f"SELECT item FROM items i WHERE kind = 3 OR (SELECT count(*) {OF_ITEM} AND flag > 1) = 0",
    "SELECT n FROM few WHERE n IN "
    f"(SELECT kind FROM items i WHERE item > (SELECT min(id) {OF_ITEM}))",
    "SELECT n, (SELECT sum(amount) FROM facts JOIN items USING (item) WHERE kind = n) FROM few",
    "WITH f AS MATERIALIZED (TABLE facts) "
    "SELECT id FROM items i JOIN f USING (item) WHERE id < 9 "
    "AND kind > (SELECT max(amount) FROM f WHERE f.item = i.item)",
    "SELECT count(*) FROM items WHERE item NOT IN (SELECT flag FROM facts)",
    "SELECT count(*) FROM facts WHERE item <> ALL (SELECT n FROM few)"])
def test_a_subquery_becomes_a_join(client, query):
    nodes = check(client, query)
    assert not has_subplan(nodes)
    assert {scan["Actual Loops"] for scan in scans_of(nodes, "facts")} == {1}


def test_only_the_wanted_groups_are_made_in_the_first_query_too(server, client):
    with connect(server, client.info.dbname) as fresh:
        fresh.run("SET search_path = ours")
        query = f"SELECT (SELECT avg(amount) {OF_ITEM}) FROM items i WHERE kind = 7"
        nodes = plan_nodes(fresh, query, analyze=True)
    fresh.close()
    [scan] = scans_of(nodes, "facts")
    assert engine_joins(nodes) and (scan["Actual Loops"], scan["Actual Rows"]) == (1, 10)


@pytest.mark.parametrize("subquery, count", [
    ("SELECT item FROM facts", 0),  # A NULL makes every test unknown or false.
    ("SELECT item FROM facts WHERE id < 0", FACTS),  # Even NULL is not in an empty set.
    ("SELECT item FROM facts WHERE id = 1", FACTS - 595 - 12)])
def test_not_in_and_null(client, subquery, count):
    query = f"SELECT count(*) FROM facts WHERE item NOT IN ({subquery})"
    assert not has_subplan(check(client, query)) and client.value(query) == count


@pytest.mark.parametrize("query", [
    f"SELECT (SELECT sum(9 / (f.item - 77)) {OF_ITEM}) FROM items i WHERE item < 9",
    f"SELECT (SELECT count(*) {OF_ITEM} AND 9 / (f.item - 77) < 1) FROM items i WHERE item < 9",
    f"SELECT (SELECT count(*) {OF_ITEM} AND random() < 2) FROM items i WHERE item < 9",
    f"SELECT (SELECT count(*) {OF_ITEM} HAVING count(*) > 11) FROM items i WHERE item < 99",
    f"SELECT sum((SELECT count(*) {OF_ITEM})) OVER (ORDER BY kind), "
    f"sum((SELECT count(*) {OF_ITEM})) OVER (ORDER BY name) FROM items i WHERE item < 9",
    "SELECT n FROM few WHERE n NOT IN (SELECT id FROM facts ORDER BY id LIMIT 5)",
    "WITH f AS MATERIALIZED (SELECT item, 9 / (item - 77) y FROM facts) "
    "SELECT CASE WHEN kind < 0 THEN (SELECT max(y) FROM f WHERE f.item = i.item) END FROM items i",
    "WITH RECURSIVE c(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM c) "
    "SELECT count(*) FROM items WHERE item < 9 AND item <> ALL (SELECT n FROM c)",
    "SELECT n FROM few WHERE (n, n) NOT IN (SELECT id, item FROM facts)"])
def test_a_subquery_stays_if_a_join_might_differ(client, query):
    assert has_subplan(check(client, query))


def test_what_follows_the_aggregates_fails_only_for_wanted_rows(client):
    query = f"SELECT (SELECT 9 / (max(f.item) - 77) {OF_ITEM}) FROM items i WHERE item < "
    assert not has_subplan(check(client, query + "9"))
    assert outcome_in(client, "ours", query + "99") == "22012"


def test_an_index_of_a_large_ordinary_table_is_not_given_up(client):
    assert has_subplan(check(client, """SELECT (SELECT sum(kind) FROM theirs.facts f
        JOIN items USING (item) WHERE f.place = n) FROM few WHERE n = 3"""))


def test_a_scan_that_is_probed_again_and_again_finishes_its_index_at_once(client):
    client.run("SET search_path = ours, public; SELECT raw_fdw.reset('facts')")
    query = f"SELECT sum((SELECT id {OF_ITEM} ORDER BY amount + id LIMIT 1)) FROM items i"
    [scan] = scans_of(plan_nodes(client, query, analyze=True), "facts")
    assert scan["Actual Loops"] == ITEMS and scan["Rows Examined"] < ITEMS * FACTS / 10
    assert client.value("SELECT progress FROM raw_fdw.indexes WHERE relid = 'facts'::regclass") == 1
