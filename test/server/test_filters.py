"""Pushed filters pass the rows that PostgreSQL's own operators pass."""

import random

import pytest

from random_filters import COLUMNS, FAMILIES, OPERATORS, VALUES, ZONES, Conditions, make_twins
from random_expressions import COLLATIONS
from server_features import marked_for_icu
from twins import Twins


@pytest.fixture
def twins(connection, tmp_path):
    connection.configure(chunk_size=2000)
    return make_twins(connection, tmp_path / "file", seed=1)


def assert_pushed(scan, query):
    assert "Pushed Filter" in scan and "Filter" not in scan, query


def has_scan(client, query):
    """The planner drops the scan of a condition that is never true."""
    return "Foreign Scan" in str(client.rows("EXPLAIN " + query))


@pytest.mark.parametrize("seed", range(len(ZONES)))
def test_random_conditions(connection, tmp_path, seed):
    rng = random.Random(seed)
    connection.run("SET TimeZone = %s", ZONES[seed])
    twins = make_twins(connection, tmp_path / "file", seed)
    kernels = connection.simd_kernels()
    selective = pushed = 0
    for number in range(400):
        if number % 20 == 0:
            connection.configure(simd=rng.choice(kernels), max_threads=rng.choice([1, 2]),
                                 chunk_size=rng.choice([300, 3000, 1 << 20]),
                                 enable_cache=rng.random() < 0.8,
                                 enable_skipping=rng.random() < 0.8)
        query = f"SELECT id, {rng.choice(list(COLUMNS))} FROM {{t}} WHERE {Conditions(rng).draw()}"
        selective += 0 < len(twins.check(query)) < 600
        if has_scan(connection, query.replace("{t}", twins.raw)):
            scan = twins.scan(query, analyze=False)
            assert "Filter" not in scan, query
            pushed += "Pushed Filter" in scan
    assert selective > 200 and pushed > 350


def test_parameters_of_generic_plans(connection, twins):
    rng = random.Random(1)
    connection.run("SET plan_cache_mode = force_generic_plan")
    for _ in range(300):
        parameters = []
        condition = Conditions(rng, parameters).draw()
        connection.run(f"DEALLOCATE ALL; PREPARE {twins.raw} AS SELECT id FROM {twins.raw} "
                       f"WHERE {condition}; PREPARE {twins.heap} AS SELECT id FROM {twins.heap} "
                       f"WHERE {condition}")
        query = "EXECUTE {t}" + (f"({', '.join(parameters)})" if parameters else "")
        twins.check(query, condition)
        if parameters and has_scan(connection, query.replace("{t}", twins.raw)):
            assert "Filter" not in twins.scan(query, analyze=False), condition


@pytest.mark.parametrize("zone, family", [
    *(("UTC", family) for family in FAMILIES[:-1]), *((zone, FAMILIES[-1]) for zone in ZONES)])
def test_every_comparison_across_types(connection, tmp_path, zone, family):
    """The operand comes from an outer row, so each is a rescan with a new parameter."""
    connection.run("SET TimeZone = %s", zone)
    twins = make_twins(connection, tmp_path / "file", seed=2, count=400)
    connection.run("SET jit = off")
    for column in (column for column, name in COLUMNS.items() if name in family):
        for other in family:
            for operator in ("<", "=", ">"):
                query = (f"SELECT v, ARRAY(SELECT id FROM {{t}} WHERE {column} {operator} v)::text "
                         f"FROM unnest({connection.literal(VALUES[other])}::{other}[]) v")
                twins.check(query)
                assert_pushed(twins.scan(query, analyze=False), query)


@pytest.mark.parametrize("condition", [
    "c_timestamptz < now()", "c_date >= current_date - 36500", "c_int4 = (SELECT 7)",
    "c_int4 = current_setting('extra_float_digits')::int OR c_text = current_user::text",
    "c_int8 = ANY (ARRAY(SELECT generate_series(1, 50000)))", "c_int4 = ANY ('{{1,2},{7,NULL}}')",
    "c_text ^@ 'a'", "c_text LIKE (SELECT '%b')", "c_text LIKE ANY (ARRAY['a_', 'Z%'])",
    "c_text NOT LIKE ALL (ARRAY['a%', '%t'])", "c_char_4 LIKE (SELECT 'a   ')",
    "(SELECT 0) = 0 OR c_int4 > 1 / (SELECT 0)", "c_int2 > 1 OR (SELECT NULL::boolean)",
    "c_int4 BETWEEN SYMMETRIC 100 AND 1", "c_varchar_4::text = 'a '"])
def test_stable_expressions(twins, condition):
    query = "SELECT * FROM {t} WHERE " + condition
    assert twins.check(query)
    assert_pushed(twins.scan(query), query)


@pytest.mark.parametrize("condition", [
    "c_int4 + 0.0 = 7", "c_int2 = c_int4", "c_text LIKE '%b'", "c_char_4::text = 'a'",
    "c_int4 IS DISTINCT FROM 7"])
def test_conditions_on_expressions(twins, condition):
    query = "SELECT id FROM {t} WHERE " + condition
    assert twins.check(query)
    assert_pushed(twins.scan(query), query)


@pytest.mark.parametrize("condition", [
    "c_int4 > random() - 2e9", "initcap(c_text) = 'Zest'", "c_varchar_4::bpchar = 'a'",
    "c_int4::oid > 7", "c_int4 = 7 OR ascii(c_text) = 97", "c_text = 'a'::name",
    "c_text ~<~ 'b'", "(c_int2 + 1, c_int4) > (1, 1)",
    "c_timestamp::timestamp(0) = '2021-03-14'"])
def test_other_conditions_are_left_to_postgresql(twins, condition):
    query = "SELECT id FROM {t} WHERE " + condition
    assert twins.check(query)
    assert "Pushed Filter" not in twins.scan(query)


@pytest.mark.parametrize("query", [
    "SELECT v, x.* FROM generate_series(0, 8) v,"
    " LATERAL (SELECT id, c_text FROM {t} WHERE c_int4 = v ORDER BY id LIMIT 3) x",
    "SELECT v FROM generate_series(0, 300) v WHERE EXISTS"
    " (SELECT FROM {t} WHERE c_int2 = v OFFSET 0)",
    "SELECT v, x.* FROM generate_series(0, 3) v"
    " LEFT JOIN LATERAL (SELECT id, v AS w FROM {t} WHERE c_int4 = v AND id < 99) x ON true",
    "SELECT a.id, b.c_text FROM {t} a JOIN {t} b ON a.id = b.c_int2 WHERE a.c_boolean",
    "SELECT t FROM {t} t WHERE c_int2 = 7",
    "SELECT c_text, generate_series(1, c_int2) FROM {t} WHERE c_int2 < 3",
    "SELECT c_int2, count(c_text), max(c_numeric_6_2) FROM {t} GROUP BY ROLLUP (1)",
    "SELECT id FROM {t} WHERE current_user = 'nobody' OR c_int2 = 1",
    "SELECT count(*) FROM {t} WHERE current_user = 'nobody'",
    "WITH RECURSIVE r(n) AS (SELECT 0 UNION SELECT id + 1 FROM r, {t} WHERE id = n AND id < 20)"
    " TABLE r"])
def test_rescans_and_joins(twins, query):
    assert twins.check(query, ordered=False)


def test_a_generic_plan_follows_its_parameter_and_the_time_zone(connection, twins):
    connection.run("SET plan_cache_mode = force_generic_plan; SET TimeZone = 'UTC'")
    for name in (twins.raw, twins.heap):
        connection.run(f"PREPARE {name}(timestamptz) AS SELECT id FROM {name} "
                       "WHERE c_timestamp < $1")
    answers = set()
    for zone in ZONES:
        connection.run("SET TimeZone = %s", zone)
        for moment in ("2021-07-01 03:00Z", "2000-01-01 03:00Z"):
            answers.add(len(twins.check(f"EXECUTE {{t}}('{moment}')")))
    assert len(answers) > 2


@pytest.mark.parametrize("collation, pushed", marked_for_icu([
    ('"C"', OPERATORS), ('"POSIX"', OPERATORS), ("english", OPERATORS), ("caseless", [])]))
def test_collations(connection, tmp_path, collation, pushed):
    connection.run(COLLATIONS)
    path = tmp_path / "file"
    path.write_text("".join(f"{word},{word}\n" for word in ["Mango", "Zest", "apple", "APPLE"]))
    twins = Twins(connection, path, {"v": f"text COLLATE {collation}", "w": "char(5)"})
    for column in ("v", f"w COLLATE {collation}"):
        for operator in OPERATORS:
            query = f"SELECT * FROM {{t}} WHERE {column} {operator} 'apple'"
            twins.check(query)
            assert ("Pushed Filter" in twins.scan(query)) == (operator in pushed)
