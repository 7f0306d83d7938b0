"""A join's build side filters the scans of its probe side."""

import pytest

from joined_tables import FACTS, check, engine_joins, joined_tables, scans_of
from plan_tree import plan_nodes


@pytest.fixture(scope="module")
def tables(server, tmp_path_factory):
    with joined_tables(server, tmp_path_factory.mktemp("sideways")) as client:
        yield client


@pytest.fixture
def client(tables):
    tables.run("""SET search_path = ours, public; SELECT raw_fdw.reset('facts');
                  RESET raw_fdw.index_delta""")
    return tables


def facts_scan(client, query):
    [scan] = scans_of(check(client, query), "facts")
    return scan


@pytest.mark.parametrize("column, condition", [
    ("item", "f.item = i.item"), ("note", "f.note = i.name"), ("amount", "f.amount = i.item + 0.5"),
    ("place", "f.place = i.item"), ("place", "f.place BETWEEN i.item AND i.item + 0.5")])
@pytest.mark.parametrize("kinds", [1, 150])
def test_only_rows_with_partners_leave_the_scan(client, column, condition, kinds):
    nodes = check(client, f"""SELECT count(*), sum(id) FROM facts f JOIN items i ON {condition}
                              WHERE kind < {kinds} AND (i.item > 99 OR i.item = 0)""")
    [scan], [join] = scans_of(nodes, "facts"), engine_joins(nodes)
    assert scan["Filtered By Joins"] == [column]
    assert scan["Actual Rows"] < join["Actual Rows"] + FACTS / 20


@pytest.mark.parametrize("source", [
    "(SELECT f.* FROM facts f JOIN items USING (item) OFFSET 0)",
    "(SELECT f.* FROM facts f LEFT JOIN items USING (item) OFFSET 0)",
    "(SELECT id, max(item) item FROM facts GROUP BY id)",
    "(SELECT id, max(kind) item FROM facts JOIN items USING (item) GROUP BY id)",
    "(SELECT id, item FROM facts UNION ALL SELECT kind, item FROM items)",
    "(SELECT * FROM facts WHERE md5(note::bytea) > '2')"])
def test_chunks_are_skipped_through_other_operators(client, source):
    scan = facts_scan(client, f"SELECT n, item FROM {source} s JOIN few ON id = n * 3")
    assert "id" in scan["Filtered By Joins"] and scan["Chunks Skipped"] == scan["Chunks"] - 1


def test_a_filter_follows_the_keys_of_a_lower_join(client):
    nodes = check(client, """SELECT count(*) FROM (SELECT a.id FROM facts a LEFT JOIN facts b
                             USING (id) OFFSET 0) s JOIN few ON id = n""")
    assert [scan["Actual Rows"] for scan in scans_of(nodes, "facts")] == [20, 20]


def test_a_volatile_function_sees_every_row(client):
    client.run("CREATE TEMPORARY SEQUENCE counter")
    query = """SELECT max(number) FROM (SELECT id, nextval('counter') number FROM facts) s
               JOIN few ON id = n * 1000"""
    assert engine_joins(plan_nodes(client, query)) and client.value(query) == 20_001


def test_a_cold_scan_parses_only_the_key(client):
    client.run("SELECT sum(id) FROM facts JOIN few ON item = n * 200 WHERE n < 3")
    cached = dict(client.rows("""SELECT column_name, cached_chunks FROM raw_fdw.columns
                                 WHERE relid = 'facts'::regclass"""))
    assert cached["id"] < cached["item"] / 2


def test_files_are_skipped(connection, tmp_path):
    for day in range(10):
        (tmp_path / f"day={day}").mkdir()
        (tmp_path / f"day={day}" / "t.csv").write_text("".join(f"{n}\n" for n in range(500)))
    connection.create_raw("t", tmp_path, "x int, day int OPTIONS (virtual 'path_key')")
    connection.run("CREATE TABLE days AS SELECT unnest('{2,7,NULL,30}'::int[]) AS day")
    connection.run("ANALYZE days")
    query = "SELECT count(x), sum(day) FROM t JOIN days USING (day)"
    assert connection.rows(query) == [(1000, 4500)]
    assert connection.scan(query)["Files Skipped"] == 8


@pytest.mark.parametrize("column, condition", [
    ("item", "f.item = n * 200"), ("note", "f.note = name"),
    ("place", "f.place BETWEEN n + 0.1 AND n + 0.9")])
def test_a_join_key_earns_an_index_and_uses_it(client, column, condition):
    client.configure(index_delta=0.5)
    # No loop can probe a table behind an OFFSET.
    query = f"""SELECT count(*), sum(id) FROM (SELECT * FROM facts OFFSET 0) f
                JOIN (SELECT n, 'note ' || n AS name FROM few OFFSET 0) s ON {condition}"""
    for _ in range(12):
        client.run(query)
    nodes = check(client, query)
    [scan] = scans_of(nodes, "facts")
    assert (scan["Access Path"], scan["Index Column"]) == ("index", column)
    assert engine_joins(nodes) and scan["Rows Examined"] < FACTS / 50


def test_a_group_that_may_fail_keeps_all_its_rows(client):
    """A filter that removes few rows tests only some chunks, and so only some rows of a group."""
    query = """SELECT count(*), sum(share) FROM (SELECT item, 99 / (count(*) / 9) share FROM facts
               GROUP BY item) g JOIN (SELECT item FROM items WHERE kind < 470) i USING (item)"""
    nodes = check(client, query)
    assert engine_joins(nodes) and "Filtered By Joins" not in scans_of(nodes, "facts")[0]
    harmless = check(client, query.replace("99 / (count(*) / 9)", "count(*)").replace("470", "9"))
    assert scans_of(harmless, "facts")[0]["Filtered By Joins"] == ["item"]
