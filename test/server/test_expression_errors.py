"""A pushed expression raises PostgreSQL's error where a row needs its value, and nowhere else."""

import pytest

from twins import Twins

COLUMNS = {"id": "int", "tiny": "int2", "whole": "int4", "big": "int8", "real": "float8",
           "exact": "numeric", "day": "date", "word": "text"}
ROWS = f"""\
1,1,1,1,1.5,1.5,2021-01-01,ab
2,0,0,0,0,0,2021-01-02,ab
3,-32768,{-2 ** 31},{-2 ** 63},1e300,1e20,infinity,ab
4,,,,,,,
"""


@pytest.fixture
def twins(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text(ROWS + "".join(f"{n},1,1,1,1,1,2021-01-01,a\n" for n in range(5, 2000)))
    twins = Twins(connection, path, COLUMNS)
    twins.check()  # Once it is cached, pushing down is clearly the cheaper plan.
    return twins


def check_pushed(twins, query):
    assert "Pushed Aggregates" in twins.scan(query, analyze=False)
    return twins.check(query, ordered=False)


def check_error(twins, query):
    assert "Pushed Aggregates" in twins.scan(query, analyze=False)
    ours, theirs = (twins.client.error(query.replace("{t}", t)) for t in (twins.raw, twins.heap))
    assert (ours.sqlstate, ours.message_primary) == (theirs.sqlstate, theirs.message_primary)


@pytest.mark.parametrize("value", [
    "tiny - 1::int2", "-tiny", "whole * 2", "abs(whole)", "whole / -1", "big - 1", "big / -1",
    "-big", "1 / whole", "1 % big", "1 / real", "real * real", "1e-300 / (real + 1)",
    "real::float4", "real::int8", "exact::int8", "whole::int2", "exact::numeric(5,2)",
    "day - date '2000-01-01'"])
def test_errors_fire_only_in_rows_that_need_the_value(twins, value):
    check_error(twins, f"SELECT max({value}) FROM {{t}}")
    check_error(twins, f"SELECT count(*) FROM {{t}} GROUP BY {value}")
    check_error(twins, f"SELECT count(*) FROM {{t}} WHERE ({value}) IS NULL")
    good = "id NOT IN (2, 3)"
    for query in (f"SELECT max({value}) FROM {{t}} WHERE {good}",
                  f"SELECT max({value}) FILTER (WHERE {good}) FROM {{t}}",
                  f"SELECT max(CASE WHEN {good} THEN {value} END) FROM {{t}}",
                  f"SELECT count(*) FILTER (WHERE {good} AND ({value}) <> 7) FROM {{t}}",
                  f"SELECT max(COALESCE(id, {value})) FROM {{t}}",
                  f"SELECT count(*) FROM {{t}} WHERE {good} GROUP BY {value}"):
        assert check_pushed(twins, query)


def for_each_divisor(query):
    return f"SELECT v, ({query}) FROM generate_series(0, 2) v"


@pytest.mark.parametrize("query", [
    "SELECT sum(CASE WHEN v <> 0 THEN id * (1.0 / v) END) FROM {t}",
    "SELECT sum(id * (1.0 / v)) FROM {t} WHERE v <> 0",
    "SELECT sum(id * (1.0 / v)) FROM {t} WHERE id <= v",
    "SELECT sum(id * ln(v::numeric)) FILTER (WHERE id <= v) FROM {t}",
    "SELECT count(*) FROM {t} WHERE id <= v AND big < 10 / v",
    "SELECT count(*) FROM {t} WHERE id > v OR 1.0 / v > 0.7",
    "SELECT count(*) FILTER (WHERE id <= v AND word LIKE repeat('_', 2 / v)) FROM {t}",
    "SELECT sum(CASE WHEN id <= v THEN (SELECT 1.0 / v) END) FROM {t}",
    "SELECT sum(COALESCE(id, inverse(v))) FROM {t}",
    "SELECT sum(id * inverse(v)) FILTER (WHERE id <= v) FROM {t}"])
def test_a_failing_parameter_that_no_row_needs(twins, query):
    twins.client.run("CREATE FUNCTION inverse(v int) RETURNS numeric STABLE LANGUAGE plpgsql "
                     "AS 'BEGIN RETURN 1.0 / v; END'")
    assert len(check_pushed(twins, for_each_divisor(query))) == 3


@pytest.mark.parametrize("query", [
    "SELECT sum(id * (1.0 / v)) FROM {t}", "SELECT count(*) FROM {t} WHERE big < 10 / v",
    "SELECT count(*) FROM {t} WHERE id > 1 OR 1.0 / v > 0.7",
    "SELECT count(*) FROM {t} WHERE word LIKE repeat('_', 2 / v)",
    "SELECT sum(CASE WHEN id = 1000 THEN (SELECT 1.0 / v) END) FROM {t}"])
def test_a_failing_parameter_that_a_row_needs(twins, query):
    check_error(twins, for_each_divisor(query))


@pytest.mark.parametrize("test", ["id = ANY (ARRAY[id, 1 / whole])",
                                  "id <> ALL (ARRAY[id, whole - 1])"])
def test_all_elements_of_an_array_are_evaluated(twins, test):
    check_error(twins, f"SELECT count(*) FILTER (WHERE {test}) FROM {{t}}")
