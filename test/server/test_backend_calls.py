"""What the engine lacks is evaluated by the backend, and the rest of the query stays pushed."""

import pytest

from client import assert_memory_below
from plan_tree import plan_nodes
from twins import Twins

ROWS = 30_000


@pytest.fixture
def twins(connection, tmp_path):
    path = tmp_path / "orders.csv"
    path.write_text("".join(
        f"{n},{['north', 'south', '', 'west'][n % 4]},{n % 10},"
        f"{['1.0', '1.00', '-0', '2'][n % 4]},10.0.0.{n % 5}\n" for n in range(ROWS)))
    connection.configure(chunk_size="40kB")
    connection.run("""
        CREATE SEQUENCE calls MINVALUE 0 START 0;
        CREATE FUNCTION counted(anyelement) RETURNS text IMMUTABLE LANGUAGE plpgsql
            AS $$BEGIN PERFORM nextval('calls'); RETURN coalesce($1::text, 'none'); END$$;
        CREATE FUNCTION inverse(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
            BEGIN IF n = 0 THEN RAISE 'no inverse'; END IF; RETURN 100 / n; END$$""")
    return Twins(connection, path, {"id": "int", "region": "text", "digit": "int",
                                    "price": "numeric", "address": "inet"})


def count_calls(twins, query):
    """Checks that a query is grouped in the engine, and returns its calls of counted()."""
    twins.check(query, ordered=False)
    twins.client.run("SELECT setval('calls', 0)")
    nodes = plan_nodes(twins.client, query.replace("{t}", twins.raw), analyze=True)
    assert "Pushed Aggregates" in nodes[0], nodes[0]
    return twins.client.value("SELECT last_value FROM calls")


@pytest.mark.parametrize("query, calls", [
    ("SELECT counted(region), sum(id), max(digit) FROM {t} GROUP BY 1", 4),
    ("SELECT max(counted(id % 7)), min(counted(id % 7)), count(*) FROM {t}", 7),
    ("SELECT counted(price), count(*) FROM {t} GROUP BY 1", 4),
    ("SELECT counted(address), count(*) FROM {t} GROUP BY 1", 5),
    ("SELECT sum(id) FROM {t} WHERE counted(digit) < '5' AND id > 10", 10),
    ("SELECT max(CASE WHEN digit < 3 THEN counted(digit) END) FROM {t}", 3),
    ("SELECT count(counted(id)) FILTER (WHERE id < 100) FROM {t}", 100),
    ("SELECT counted(a.digit + b.digit), count(*) FROM {t} a JOIN {t} b USING (id) GROUP BY 1", 10),
    ("SELECT max(counted(id)) FROM {t}", ROWS)])
def test_each_distinct_value_is_evaluated_once(twins, query, calls):
    assert count_calls(twins, query) == calls


def test_results_beyond_the_memory_are_evaluated_again(twins):
    twins.client.run("SET work_mem = '64kB'")
    assert count_calls(twins, "SELECT count(DISTINCT counted(id % 9000)) FROM {t}") > 9000


@pytest.mark.parametrize("query", [
    "SELECT sum(CASE WHEN digit <> 0 THEN inverse(digit) ELSE 0 END) FROM {t}",
    "SELECT sum(CASE digit WHEN 0 THEN 0 ELSE inverse(digit) END) FROM {t}",
    "SELECT sum(COALESCE(NULLIF(digit, 1), inverse(digit))) FROM {t}",
    "SELECT sum(COALESCE(digit * 1e30, inverse(digit))) FROM {t}",
    "SELECT count(digit = 0 OR inverse(digit) > 20) FROM {t}",
    "SELECT sum(inverse(digit)) FILTER (WHERE digit > 0) FROM {t}",
    "SELECT sum(inverse(digit)) FROM {t} WHERE digit > 0",
    # PostgreSQL tests the cheaper condition first.
    "SELECT count(*) FROM {t} WHERE counted(digit) <> '0' AND inverse(digit + 0 + 0) > 20",
    "SELECT count(*) FROM {t} WHERE inverse(NULLIF(digit, 0)) > 0 AND inverse(digit + 0 + 0) > 20",
    "SELECT sum(cardinality(CASE WHEN digit > 0 THEN ARRAY[inverse(digit)] END)) FROM {t}"])
def test_no_call_is_made_that_postgres_would_not_make(twins, query):
    count_calls(twins, query)


def test_the_first_failing_row_raises_its_error(twins):
    twins.client.run("""CREATE FUNCTION fussy(n int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
        BEGIN IF n % 5000 = 4999 THEN RAISE 'row %', n; END IF; RETURN n; END$$""")
    for _ in range(3):
        error = twins.client.error(f"SELECT sum(fussy(id)) FROM {twins.raw}")
        assert error.message_primary == "row 4999"


def test_a_volatile_function_is_called_for_every_row(twins):
    twins.client.run("SELECT setval('calls', 0)")
    query = f"SELECT max(digit * 0 + nextval('calls')) FROM {twins.raw}"
    assert twins.client.value(query) == ROWS


def test_a_call_sees_the_parameters_of_each_pass(twins):
    twins.check("""SELECT n, (SELECT max(counted(digit + n) || counted(ARRAY[digit, n])) FROM {t})
                   FROM generate_series(1, 3) n""")


def test_a_call_may_query_the_same_table(twins):
    twins.client.run(f"""CREATE FUNCTION rows_with(int) RETURNS bigint STABLE LANGUAGE sql
                         AS 'SELECT count(*) FROM {twins.raw} WHERE digit <= $1'""")
    query = f"SELECT sum(rows_with(digit)) FROM {twins.raw}"
    assert twins.client.value(query) == sum(range(1, 11)) * (ROWS // 10) ** 2


def test_a_policy_is_applied_before_a_call(twins):
    twins.client.run(f"""CREATE VIEW guarded WITH (security_barrier) AS
                         SELECT * FROM {twins.raw} WHERE counted(digit) <> '0'""")
    assert twins.client.value("SELECT count(*) FROM guarded WHERE inverse(digit) > 0") == 0.9 * ROWS


def test_a_path_into_a_document_is_an_input_of_its_own(twins, tmp_path):
    path = tmp_path / "documents.csv"
    path.write_text("".join(f'{{"id": {n}, "kind": "k{n % 3}"}}\n' for n in range(2000)))
    documents = Twins(twins.client, path, {"document": "jsonb"}, format="text")
    query = "SELECT counted(document->>'kind'), count(*) FROM {t} GROUP BY 1"
    assert count_calls(documents, query) == 3


@pytest.mark.parametrize("expression", [
    " + ".join(f"digit * {n}" for n in range(1000)),
    "hashint4(" + " + ".join(["hashint4(digit) % 9", *["digit"] * 1000]) + ")",
    " + ".join(["digit"] * 4000)],
    ids=["many steps", "deep inputs", "as deep as PostgreSQL can go"])
def test_a_huge_expression_is_soon_left_to_postgres(twins, expression):
    started = twins.client.cpu_seconds()
    twins.check(f"SELECT max({expression}) FROM {{t}} WHERE id < 50")
    assert twins.client.cpu_seconds() - started < 5


@pytest.mark.parametrize("call, is_pushed", [
    ("hashint4(digit)", True), ("hashint4(id % 10)", True), ("hashint4(id)", False),
    ("num_nonnulls(id, digit)", False)])
def test_a_cheap_call_for_each_row_is_left_to_postgres(twins, call, is_pushed):
    query = f"SELECT sum({call}) FROM {{t}}"
    twins.check(query)
    nodes = plan_nodes(twins.client, query.format(t=twins.raw), False)
    assert any("Pushed Aggregates" in node for node in nodes) == is_pushed


def test_long_results_are_not_kept_for_a_whole_batch(twins):
    twins.check("SELECT count(*), max(digit) FROM {t}")
    before = twins.client.process("VmHWM")
    assert twins.client.rows(f"""
        SELECT sum(length(repeat(id::text, 60000))), length(max(repeat(digit::text, 200000)))
        FROM {twins.raw} WHERE id BETWEEN 1000 AND 1999""") == [(240_000_000, 200_000)]
    assert_memory_below(twins.client.process("VmHWM") - before, 100_000)
