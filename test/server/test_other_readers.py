"""More cases in which other readers have gone wrong; see also test_awkward_files.py."""

import pytest

from random_files import LEDGER_ROWS, LEDGER_SQL
from texts import Attached, write
from twins import Twins


@pytest.mark.parametrize("late, type_", [("8.75", "numeric"), ("6.4", "numeric"),
                                         ("false", "jsonb")])
def test_a_late_json_value_is_never_coerced(connection, tmp_path, late, type_):
    text = '{"v":4}\n' * 30_000 + f'{{"v":{late}}}\n'
    table = Attached(connection, write(tmp_path / "t.jsonl", text))
    assert table.types == [type_]
    assert connection.text_rows(f"TABLE {table.name} OFFSET 29999") == [("4",), (late,)]
    connection.create_raw("declared", tmp_path / "t.jsonl", "v int", format="json")
    assert "line 30001, column v" in connection.error("SELECT sum(v) FROM declared").context


def test_an_ignored_row_is_missing_whichever_columns_are_read(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", "1,50\n2,heavy\n"), "id int, weight int",
                          on_error="ignore")
    for outputs, row in [("count(*)", (1,)), ("id", (1,)), ("*", (1, 50))]:
        connection.run("SELECT raw_fdw.reset('t')")
        for _ in ("cold", "warm"):
            assert connection.rows(f"SELECT {outputs} FROM t") == [row]


def test_keys_that_are_equal_but_spelt_differently(connection, tmp_path):
    rows = ["NaN,1.0,a,1", "-0,1.00,a  ,2", "0,NaN,b,", ",,,2", "NaN,NaN,a ,1", "1,2,b ,3"]
    twins = Twins(connection, write(tmp_path / "t", "\n".join(rows * 3) + "\n"),
                  {"f": "float8", "n": "numeric", "c": 'char(3) COLLATE "C"', "i": "int2"})
    connection.configure(chunk_size=40)
    for _ in ("cold", "warm"):
        for key in ("f", "n", "c"):
            grouped = f"SELECT count(*), sum(i) FROM {{t}} GROUP BY {key}"
            twins.check(grouped, ordered=False)
            assert twins.scan(grouped)["Pushed Aggregates"]
            twins.check(f"SELECT i FROM {{t}} ORDER BY {key} DESC, i LIMIT 13")
        for ours, theirs in ["ff", "nn", "cc", "fn", "ni", "if"]:
            twins.check(f"SELECT (SELECT count(*) FROM {{t}} b WHERE b.{ours} = a.{theirs}) "
                        "FROM {t} a", ordered=False)


INDIRECT_FILTERS = [
    "WHERE t.{key} IN (7, 8)",
    "WHERE t.{key} = (SELECT k FROM picks WHERE name = 'seven')",
    "WHERE t.{key} = ANY (ARRAY(SELECT k FROM picks))",
    "JOIN picks p ON p.k = t.{key} WHERE p.k = 7"]


@pytest.fixture
def client(connection):
    connection.run("CREATE TABLE picks (k int, name text);"
                   "INSERT INTO picks VALUES (7, 'seven'), (8, 'eight'); ANALYZE picks")
    return connection


def test_an_indirect_filter_skips_chunks(client, ledger):
    client.create_raw("t", ledger, LEDGER_SQL)
    client.configure(chunk_size="1MB", enable_index=False)
    client.run("SELECT max(id) FROM t")
    for clause, total in zip(INDIRECT_FILTERS, [15, 7, 15, 7]):
        query = "SELECT sum(id) FROM t " + clause.format(key="id")
        assert client.value(query) == total
        scan = client.scan(query)
        assert scan["Chunks Skipped"] == scan["Chunks"] - 1 > 9, clause


def test_a_nested_loop_skips_chunks_by_the_outer_rows(client, ledger):
    client.create_raw("t", ledger, LEDGER_SQL)
    client.configure(chunk_size="1MB")
    client.run("SELECT max(id) FROM t; SET enable_hashjoin = off; SET enable_mergejoin = off")
    for clause, total in [("JOIN picks ON k = id WHERE name = 'seven'", 7),
                          ("WHERE id IN (SELECT k FROM picks)", 15)]:
        query = "SELECT sum(id) FROM t " + clause
        assert client.value(query) == total
        assert 0 < client.scan(query)["Rows Examined"] < LEDGER_ROWS / 4, clause


def test_an_indirect_filter_skips_files(client, tmp_path):
    for part in range(10):
        write(tmp_path / f"part={part}" / "t.csv", f"{part}\n")
    client.create_raw("t", tmp_path, "n int, part int OPTIONS (virtual 'path_key')")
    for clause, (total, files) in zip(INDIRECT_FILTERS, [(15, 2), (7, 1)] * 2):
        query = "SELECT sum(n) FROM t " + clause.format(key="part")
        assert client.value(query) == total
        assert client.scan(query)["Files Skipped"] == 10 - files, clause
