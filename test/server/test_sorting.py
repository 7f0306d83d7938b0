"""Sorts, windows and ordered aggregates of many rows: their plans, their spilling, and cancels."""

import random

import pytest

from client import assert_memory_below
from plan_tree import plan_nodes
from twins import Twins

ROWS = 60_000
COLUMNS = {"id": "int", "kind": "int", "user_id": "int", "amount": "numeric", "url": "text",
           "address": "inet"}


@pytest.fixture(scope="module")
def visits(tmp_path_factory):
    rng = random.Random(1)
    path = tmp_path_factory.mktemp("sorting") / "visits.csv"
    path.write_text("".join(
        f"{n},{rng.choice([1] * 8 + [2, ''])},{rng.randrange(ROWS // 5)},"
        f"{rng.randrange(10 ** 5) / 100},https://www.example.org/pages/{rng.randrange(ROWS)},"
        f"10.0.{n % 7}.{n % 251}\n" for n in range(ROWS)))
    return path


def node_of(twins, query, name, analyze=True):
    nodes = plan_nodes(twins.client, query.replace("{t}", twins.raw), analyze)
    return next((node for node in nodes if node.get("Custom Plan Provider") == f"raw_fdw {name}"
                 or (name == "aggregate" and "Pushed Aggregates" in node)), None)


def digest(query):
    """One row that depends on all rows of a query, and on their order."""
    return f"SELECT md5(string_agg(q::text, '')) FROM ({query}) q"


QUERIES = {
    "sort": ["SELECT id, url FROM {t} ORDER BY url DESC, id",
             "SELECT kind, amount FROM {t} ORDER BY kind NULLS FIRST, amount",
             "SELECT kind FROM {t} ORDER BY kind DESC",
             "SELECT id, address FROM {t} ORDER BY amount, id OFFSET 45000"],
    "window": ["""SELECT id, sum(amount) OVER (ORDER BY url, id ROWS 2000 PRECEDING),
                         lead(url, 3000) OVER (ORDER BY url, id) FROM {t} ORDER BY id""",
               """SELECT id, max(url) OVER (PARTITION BY kind), rank() OVER w,
                         lag(address) OVER w
                  FROM {t} WINDOW w AS (PARTITION BY user_id ORDER BY amount, id) ORDER BY id"""],
    "distinct on": ["SELECT DISTINCT ON (user_id) id FROM {t} ORDER BY user_id, amount DESC, id"],
    "aggregate": ["""SELECT kind, percentile_cont(0.9) WITHIN GROUP (ORDER BY amount),
                            mode() WITHIN GROUP (ORDER BY url), sum(DISTINCT user_id),
                            string_agg(url, ' ' ORDER BY amount, id), array_agg(id ORDER BY id),
                            array_agg(DISTINCT 7)
                     FROM {t} GROUP BY ROLLUP (kind) ORDER BY grouping(kind), 1"""],
}


@pytest.mark.parametrize("memory", ["1GB", "0"])
def test_many_rows_spill_only_without_memory(start_connection, visits, memory):
    client = start_connection({"raw_fdw.operator_memory": memory, "raw_fdw.chunk_size": "200kB"})
    twins = Twins(client, visits, COLUMNS)
    for name, queries in QUERIES.items():
        for query in queries:
            client.run("SET work_mem = '64MB'")
            expected = client.value(digest(query).replace("{t}", twins.heap))
            client.run("SET work_mem = '64kB'")
            assert client.value(digest(query).replace("{t}", twins.raw)) == expected, query
            assert (node_of(twins, query, name)["Disk Usage"] > 0) == (memory == "0"), query


@pytest.mark.parametrize("rows", [
    "SELECT DISTINCT id, kind, url FROM {t}",
    "SELECT b.id, a.kind, b.url FROM {t} a FULL JOIN {t} b ON a.id = b.id + 50000"])
def test_the_collections_of_a_group_line_up(start_connection, visits, rows):
    """The rows of a grouping or a join have no ids of their own, and each sort spills apart."""
    client = start_connection({"raw_fdw.operator_memory": "0", "work_mem": "256kB"})
    twins = Twins(client, visits, COLUMNS)
    query = f"""SELECT sum(hashtext(id || url)), sum(hashtext(id || word))
                FROM (SELECT array_agg(id) ids, array_agg(url) urls, string_agg(url, ' ') words
                      FROM ({rows}) s WHERE coalesce(id, -1) >= 0) collected,
                     unnest(ids, urls, string_to_array(words, ' ')) u (id, url, word)"""
    twins.check(query)
    assert node_of(twins, query, "aggregate")["Disk Usage"] > 0


def test_peers_are_in_file_order_with_any_threads(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    expected = connection.rows(f"SELECT id FROM {twins.heap} ORDER BY kind, id")
    for threads, chunk_size in [(1, "1MB"), (2, "50kB")]:
        connection.configure(max_threads=threads, chunk_size=chunk_size)
        twins.reset()
        assert connection.rows(f"SELECT id FROM {twins.raw} ORDER BY kind") == expected


def test_the_rows_before_an_offset_stay_in_the_engine(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    query = "SELECT id, url FROM {t} ORDER BY url, id LIMIT 5 OFFSET 59990"
    assert len(twins.check(query)) == 5
    sort = node_of(twins, query, "sort")
    assert (sort["Offset"], sort["Rows Left To PostgreSQL"]) == (59990, 10)
    # PostgreSQL computes the outputs of the skipped rows too.
    failing = "SELECT id, 1 / (random() * 0)::int FROM {t} ORDER BY url, id OFFSET 70000"
    assert connection.outcome(failing.replace("{t}", twins.raw)) == "22012"


def test_few_rows_are_left_to_postgres(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    twins.check("SELECT count(user_id) FROM {t}")
    assert node_of(twins, "SELECT id FROM {t} WHERE user_id = 5 ORDER BY url", "sort") is None
    assert node_of(twins, "SELECT row_number() OVER () FROM {t} LIMIT 3", "window") is None


@pytest.mark.parametrize("function", ["row_number", "rank", "dense_rank"])
def test_a_filter_on_a_rank_spares_sorting(connection, visits, function):
    twins = Twins(connection, visits, COLUMNS)
    query = f"""SELECT kind, amount, place FROM (
        SELECT *, {function}() OVER (PARTITION BY kind ORDER BY amount DESC) place FROM {{t}}) s
        WHERE place <= 3"""
    assert len(twins.check(query, ordered=False)) >= 9
    window = node_of(twins, query, "window")
    assert window["Pushed Windows"] == [f"(PARTITION BY {twins.raw}.kind "
                                        f"ORDER BY {twins.raw}.amount DESC)"]
    assert window["Rows Per Partition"] == 3 and window["Rows Sorted"] < ROWS / 50


@pytest.mark.parametrize("call, sqlstate", [
    ("ntile(0) OVER ()", "22014"), ("nth_value(id, 0) OVER ()", "22016"),
    ("sum(id) OVER (ROWS -1 PRECEDING)", "22013"), ("sum(id) OVER (ROWS NULL PRECEDING)", "22004"),
    ("sum(id) OVER (ORDER BY amount RANGE 'NaN' PRECEDING)", "22013"),
    ("sum(1 / (id - 70)) OVER (PARTITION BY kind)", "22012"),
    ("sum(id * 1e303::float8) OVER ()", "22003"),
    ("percentile_cont(1.5) WITHIN GROUP (ORDER BY id)", "22003")])
def test_invalid_arguments(connection, visits, call, sqlstate):
    twins = Twins(connection, visits, COLUMNS)
    for table in (twins.raw, twins.heap):
        assert connection.outcome(f"SELECT {call} FROM {table}") == sqlstate


def test_an_argument_is_not_evaluated_for_a_row_that_is_not_reached(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    twins.check(digest(f"SELECT lag(1 / (id - {ROWS - 1})) OVER (ORDER BY id) FROM {{t}}"))
    running = "sum(100 / (id - 2000)) OVER (ORDER BY id)"
    twins.check(f"SELECT id, {running} FROM {{t}} ORDER BY id LIMIT 3")
    twins.check(f"""SELECT * FROM (SELECT row_number() OVER (ORDER BY id) place, {running}
                                   FROM {{t}}) s WHERE place <= 2""")


def test_rescans_and_cursors(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    twins.check("""SELECT n, (SELECT max(total) FROM (
                       SELECT sum(id + n) OVER (PARTITION BY kind) total FROM {t}) s),
                   (SELECT id FROM {t} WHERE id > n ORDER BY url, id LIMIT 1 OFFSET 50000)
                   FROM generate_series(1, 3) n""")
    expected = connection.rows(f"SELECT id FROM {twins.heap} ORDER BY amount, id LIMIT 3")
    connection.run(f"BEGIN; DECLARE c SCROLL CURSOR FOR SELECT id FROM {twins.raw} "
                   "ORDER BY amount, id; MOVE 4 IN c")
    assert connection.rows("FETCH BACKWARD 3 FROM c") == expected[::-1]
    connection.run("ROLLBACK")


def test_a_window_function_needs_the_right_to_call_it(connection, visits):
    twins = Twins(connection, visits, COLUMNS)
    connection.run(f"""BEGIN; CREATE ROLE ranker; GRANT SELECT ON {twins.raw} TO ranker;
                       REVOKE EXECUTE ON FUNCTION rank() FROM PUBLIC; SET LOCAL ROLE ranker""")
    error = connection.error(f"SELECT rank() OVER (ORDER BY id) FROM {twins.raw}")
    connection.run("ROLLBACK")
    assert error.message_primary == "permission denied for function rank"


@pytest.mark.slow
def test_one_large_partition_is_bounded_and_can_be_cancelled(start_connection, visits):
    client = start_connection({"raw_fdw.operator_memory": "0", "raw_fdw.max_threads": "2"})
    client.create_raw("visits", visits, "id int, kind int, user_id int, amount numeric, url text, "
                                        "address text")
    client.run("SELECT max(url), max(id) FROM visits")
    many = "(SELECT url, id FROM visits, generate_series(1, {})) s"
    query = f"""SELECT count(n), max(later)
                FROM (SELECT ntile(4) OVER w n, lead(url, 9) OVER w later
                      FROM {many} WINDOW w AS (ORDER BY url DESC, id)) w"""
    before = client.process("VmHWM")
    assert client.rows(query.format(25))[0][0] == 25 * ROWS
    growth = client.process("VmHWM") - before

    client.run("SET statement_timeout = '300ms'")
    started = client.cpu_seconds()
    assert client.outcome(query.format(2000)) == "57014"
    assert client.cpu_seconds() - started < 2
    assert_memory_below(growth, 50_000)
