"""Paths into jsonb and array columns are cached, skip chunks and get indexes, as columns do."""

import csv
import gzip
import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from client import wait_until
from indexed_twins import IndexedTwins
from plan_tree import plan_nodes, scan_kinds
from random_files import settle
from test_character_sets import database_in

ROWS = 20000
COLUMNS = {"id": "int", "doc": "jsonb", "tags": "text[]"}


def write_documents(path, documents, mode="w", encoding="utf-8"):
    with open(path, mode, encoding=encoding) as file:
        csv.writer(file, lineterminator="\n").writerows(
            (number, document, f"{{t{number % 7}}}") for number, document in enumerate(documents))
    settle(path)
    return path


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    return write_documents(tmp_path_factory.mktemp("events") / "events.csv", (
        json.dumps({"n": n, "user": {"name": f"u{n * 7919 % ROWS}"}, "kind": "abc"[n % 3]})
        for n in range(ROWS)))


def twins_of(client, path, **options):
    client.configure(chunk_size="64kB")
    return IndexedTwins(client, path, COLUMNS, **options)


@pytest.fixture
def twins(connection, events):
    return twins_of(connection, events)


def cached(twins):
    return {row["column_name"] for row in twins.state("columns") if row["cached_bytes"]}


def bytes_read(twins, query):
    return sum(scan["File Bytes Read"] for scan in twins.scans(query))


@pytest.mark.parametrize("query, columns", [
    ("SELECT doc->>'kind', sum((doc->'n')::int) FROM {t} GROUP BY 1",
     {"doc->>'kind'", "(doc->'n')::integer"}),
    ("SELECT doc#>>'{user,name}' FROM {t} WHERE doc['kind'] IS NOT NULL",
     {"doc->'user'->>'name'", "doc->'kind' IS NOT NULL"}),
    ("SELECT a.doc->>'kind', count(*) FROM {t} a JOIN generate_series(1, 999) n "
     "ON a.doc->'user'->>'name' = 'u' || n GROUP BY 1", {"doc->>'kind'", "doc->'user'->>'name'"}),
    ("SELECT rank() OVER (ORDER BY tags[1]), max(doc->>'kind') OVER () FROM {t}",
     {"tags[1]", "doc->>'kind'"}),
    ("""SELECT count(*) FROM {t} WHERE doc @> '{"kind": "a"}' AND 't1' = ANY(tags)""",
     {"doc @> ...", "doc", "tags && ...", "tags"})])
def test_what_is_cached(twins, other_connection, query, columns):
    twins.check(query, ordered=False)
    assert cached(twins) == columns
    twins.client = other_connection
    other_connection.configure(chunk_size="64kB")
    assert bytes_read(twins, query) == 0


def test_groupings_and_top_rows_are_pushed(twins):
    assert scan_kinds(twins.client, f"SELECT avg((doc->>'n')::int) FROM {twins.raw}") == {"groups"}
    top = "SELECT doc->>'kind' FROM {t} ORDER BY (doc->>'n')::int DESC LIMIT 3"
    assert scan_kinds(twins.client, top.replace("{t}", twins.raw)) == {"top"}
    twins.check(top)


def test_zone_maps_skip_chunks(twins):
    query = "SELECT id FROM {t} WHERE (doc->>'n')::int BETWEEN 500 AND 510"
    twins.check(query)
    scan = twins.scan(query)
    assert scan["Chunks Skipped"] >= scan["Chunks"] - 2 > 10


@pytest.mark.parametrize("options", [{}, {"on_error": "ignore"}])
def test_queries_bring_an_index(connection, events, options):
    twins = twins_of(connection, events)
    for name, value in options.items():
        twins.alter(f"OPTIONS ({name} '{value}')")
    name, query = "doc->'user'->>'name'", "SELECT id FROM {t} WHERE doc#>>'{user,name}' = 'u77'"
    wait_until(lambda: twins.scan(query) and twins.phases(name))
    twins.tune()
    assert twins.phases(name) == {"converged"}
    twins.check_lookup(query, name)
    assert connection.value("SELECT raw_fdw.map(%s)", twins.raw).count("\n") == len(COLUMNS) - 1


def test_top_rows_follow_an_index_under_any_number(twins):
    name = "(doc->>'n')::integer"
    query = "SELECT id FROM {t} ORDER BY (doc->>'n')::int DESC LIMIT 3"
    wait_until(lambda: twins.scan(query) and twins.tune() or twins.phases(name))
    expected = twins.check_order(query, name)
    twins.client.run("PREPARE top AS " + query.replace("{t}", twins.raw))
    assert twins.client.text_rows("EXECUTE top") == expected
    twins.reset()
    other = "SELECT id FROM {t} WHERE (doc->'n')::float8 = 7"
    wait_until(lambda: twins.scan(other) and twins.tune() or twins.state("indexes"))
    assert twins.client.text_rows("EXECUTE top") == expected


def test_a_join_filters_the_scan(twins):
    twins.client.run("CREATE TABLE users AS SELECT 'u' || n AS name FROM generate_series(1, 50) n; "
                     "ANALYZE users")
    query = "SELECT count(*), sum(id) FROM {t} JOIN users ON name = doc->'user'->>'name'"
    twins.check(query)
    assert "raw_fdw aggregate" in str(plan_nodes(twins.client, query.replace("{t}", twins.raw)))
    assert twins.scan(query)["Filtered By Joins"] == ["doc->'user'->>'name'"]


def test_the_worker_builds_the_index_and_stores_only_the_source(start_connection, events):
    twins = twins_of(start_connection({"raw_fdw.background": "on"}), events)
    query = "SELECT id FROM {t} WHERE doc->'user'->>'name' = 'u77'"
    for _ in range(4):
        twins.check(query)
    wait_until(lambda: twins.phases("doc->'user'->>'name'") == {"converged"})
    twins.tune()
    assert {row["column_name"] for row in twins.state("columns") if row["native_bytes"]} <= {
        "id", "doc"}
    assert twins.client.server.crashes() == []


def test_more_paths_than_numbers(connection, other_connection, tmp_path):
    path = write_documents(tmp_path / "wide.csv", (
        json.dumps({f"k{key}": key * n for key in range(120)}) for n in range(100)))
    twins = twins_of(connection, path)
    other_connection.configure(chunk_size="64kB")
    sums = ", ".join(f"sum((doc->'k{key}')::int)" for key in range(120))
    twins.check(f"SELECT {sums} FROM {{t}}")
    tests = " AND ".join(f"doc->>'k{key}' <> '{key}' AND doc ? 'k{key}'" for key in range(60))
    for _ in range(3):
        twins.check(f"SELECT id FROM {{t}} WHERE {tests} AND doc->>'k119' = '238'")

    # A cursor keeps its numbers, while two connections make the others change hands.
    connection.run(f"BEGIN; DECLARE open CURSOR FOR SELECT doc->>'k1' FROM {twins.raw}")
    first = connection.rows("FETCH 1 FROM open")

    def sum_each(client, order):
        return [(client.value(f"SELECT sum((doc->>'k{key}')::int) FROM {twins.raw}"), key * 4950)
                for key in order]
    with ThreadPoolExecutor() as pool:
        for sums in pool.map(sum_each, [connection, other_connection],
                             [range(120), range(119, -1, -1)]):
            assert all(actual == expected for actual, expected in sums)
    assert first + connection.rows("FETCH ALL FROM open") == [(str(n),) for n in range(100)]
    connection.run("COMMIT")
    assert len(twins.state("columns")) == len(COLUMNS) + 48 + 16
    twins.reset()
    assert len(twins.state("columns")) == len(COLUMNS)


def test_a_changed_file(connection, events, tmp_path):
    path = shutil.copy(events, tmp_path)
    twins = twins_of(connection, path)
    query = f"SELECT count(*) FROM {twins.raw} WHERE doc->>'kind' = 'z'"
    assert connection.value(query) == 0
    write_documents(tmp_path / "events.csv", ['{"kind": "z"}'], "a")
    assert connection.value(query) == 1


@pytest.mark.parametrize("query", [
    "SELECT doc->>'a' FROM bad", "SELECT count(doc->>'a') FROM bad",
    "SELECT id FROM bad WHERE doc ? 'a'", "SELECT id FROM bad ORDER BY (doc->'a')::int LIMIT 1"])
def test_an_invalid_value_has_its_file_and_line(connection, tmp_path, query):
    path = write_documents(tmp_path / "bad.csv", ['{"a": 1}', '{"a": 2, "b": "\\u0000"}', "{}"])
    connection.create_raw("bad", path, "id int, doc jsonb, tags text[]")
    for _ in range(2):
        error = connection.error(query)
        assert error.sqlstate == "22P05" and f'"{path}", line 2, column doc' in error.context
    connection.run("ALTER FOREIGN TABLE bad OPTIONS (on_error 'ignore')")
    assert connection.rows("SELECT id, doc->>'a' FROM bad") == [(0, "1"), (2, None)]


def test_a_search_among_long_numbers_is_left_to_postgres(connection, tmp_path):
    """Comparing each of them with each zero would take long, and could not be cancelled."""
    numbers = ",".join(f"{n}{'7' * 900}.{'3' * 900}" for n in range(1, 50))
    twins = twins_of(connection,
                     write_documents(tmp_path / "long.csv", [f"[{'0,' * 3000}{numbers}]"]))
    query = f"SELECT count(*) FROM {{t}} WHERE doc @> '[{numbers}]'"
    assert twins.check(query) == [("1",)]
    assert twins.scan(query)["Rows Left To PostgreSQL"] == 1


def test_a_cast_does_not_overtake_its_guard(connection, tmp_path):
    path = write_documents(tmp_path / "mixed.csv", ['{"a": 1}', '{"a": "x"}'])
    twins = twins_of(connection, path)
    connection.run("""CREATE FUNCTION is_first(int) RETURNS boolean COST 1 LANGUAGE plpgsql
                      AS 'BEGIN RETURN $1 = 0; END'""")
    for guard in ("is_first(id)", "jsonb_typeof(doc->'a') = 'number'"):
        assert twins.check(f"SELECT id FROM {{t}} WHERE {guard} AND (doc->>'a')::int = 1")
    assert twins.check("SELECT (doc->>'a')::int FROM {t} WHERE is_first(id)")
    assert twins.check("SELECT (doc->>'a')::int FROM {t} JOIN (VALUES (0), (5)) v (id) USING (id)")


def test_a_cached_path_needs_the_right_to_its_column(twins):
    twins.check("SELECT count(doc->>'kind') FROM {t}")
    twins.client.run(f"""BEGIN; CREATE ROLE reader_of_ids;
                         GRANT SELECT (id) ON {twins.raw} TO reader_of_ids;
                         SET ROLE reader_of_ids""")
    assert twins.state("columns") == []
    assert twins.client.outcome(f"SELECT count(doc->>'kind') FROM {twins.raw}") == "42501"
    twins.client.run("ROLLBACK")


def test_other_statements(twins):
    client = twins.client
    client.run("CREATE TABLE kinds AS SELECT n AS id, '' AS kind FROM generate_series(0, 2) n")
    client.run(f"UPDATE kinds k SET kind = doc->>'kind' FROM {twins.raw} r WHERE r.id = k.id")
    assert client.rows("SELECT kind FROM kinds ORDER BY id") == [("a",), ("b",), ("c",)]
    for query in [
            "SELECT min(doc->>'kind'), max(doc->>'kind') FROM {t}",
            "SELECT doc->>'kind', count(*) FROM {t} WHERE id < 3 GROUP BY ROLLUP (doc)",
            "SELECT * FROM (SELECT count(doc->>'kind') OVER (ORDER BY id) AS n, "
            "lag(doc->>'n') OVER (ORDER BY tags[1], id) FROM {t}) s WHERE n < 5",
            "SELECT k.id, s.* FROM kinds k, LATERAL (SELECT count(doc->>'n') FROM {t} "
            "WHERE doc->>'kind' = k.kind) s",
            "SELECT a.id, s.x FROM {t} a LEFT JOIN LATERAL (SELECT a.doc->>'n' AS x FROM {t} b "
            "WHERE b.id = 7) s ON s.x = '1' WHERE a.id < 3",
            "SELECT count(*) FROM {t} JOIN kinds ON kind = doc->>'kind' WHERE kind = 'b'"]:
        twins.check(query, ordered=False)
    estimated = f"SELECT count(*) FROM {twins.raw} WHERE doc->>'kind' = 'a'"
    assert client.rows("SELECT * FROM raw_fdw.estimate(%s)", estimated)
    assert not any("Filter" in node for node in plan_nodes(client, estimated))


@pytest.mark.parametrize("database, file", [
    ("LATIN1", "LATIN1"), ("LATIN1", "UTF8"), ("EUC_JP", "UTF8"), ("SQL_ASCII", "SQL_ASCII")])
def test_other_encodings(server, tmp_path, database, file):
    escaped = [] if database == "SQL_ASCII" else ['{"a": "\\u00e9"}']
    path = write_documents(tmp_path / "accents.csv",
                           ['{"a": "é", "é": 1}', '{"a": "\\u0065"}', '{"b": ["é"]}', *escaped],
                           encoding="latin1" if file == "LATIN1" else "utf-8")
    with database_in(server, database) as client:
        client.set_client_encoding("UTF8")
        twins = twins_of(client, path, encoding=file)
        twins.check("""SELECT doc->>'a', doc->>'é', doc#>>'{}', doc @> '{"a": "é"}' FROM {t}""")
        twins.check("SELECT id FROM {t} WHERE doc->>'a' = 'é' OR doc->'b' ? 'é'")


def test_other_kinds_of_tables_and_plans(twins, events, tmp_path):
    client = twins.client
    for name in ("a", "b"):
        (tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(events.read_bytes(), 1))
    client.create_raw("folder", tmp_path, "id int, doc jsonb, tags text[], "
                      "kind text GENERATED ALWAYS AS (doc->>'kind') STORED")
    client.run(f"""CREATE TABLE parent (tags text[], doc jsonb, id int) PARTITION BY RANGE (id);
                   ALTER TABLE parent ATTACH PARTITION {twins.raw} DEFAULT;
                   SET plan_cache_mode = force_generic_plan;
                   PREPARE by_key AS SELECT count(doc->>$1::text) FROM parent
                                     WHERE doc->>'n' = $2""")
    for _ in range(2):
        assert client.rows("SELECT kind, doc->>'n' FROM folder WHERE doc->>'n' = '4'") == [
            ("b", "4")] * 2
        assert client.rows("SELECT doc->>'kind', max((doc->'n')::int) FROM parent "
                           "WHERE tags[1] = 't0' AND id < 8 GROUP BY 1 ORDER BY 1") == [
            ("a", 0), ("b", 7)]
        assert client.value("EXECUTE by_key('kind', '4')") == 1
