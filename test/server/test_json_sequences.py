"""JSON text sequences, as RFC 7464 defines them."""

import gzip
import json
import random

import pytest

from records import create, outcomes_of_damage, records_of
from texts import Attached, write

RS = "\x1e"
RECORDS = [{"n": n, "s": f"{RS}é\n" * (n % 3), "list": [n, 2]} for n in range(400)]


def sequence(values, before=RS, after="\n", **spelling):
    return "".join(before + json.dumps(value, **spelling) + after for value in values)


@pytest.mark.parametrize("content", [
    sequence(RECORDS), sequence(RECORDS, indent=1), sequence(RECORDS, after=""),
    "\ufeff" + sequence(RECORDS, RS + RS + " ", "\r\n") + RS,
    gzip.compress(sequence(RECORDS).encode())], ids=["plain", "spread", "joined", "loose", "gzip"])
def test_attach_finds_a_sequence(connection, tmp_path, content):
    table = Attached(connection, write(tmp_path / "t", content))
    assert table.columns == {"n": "bigint", "s": "text", "list": "bigint[]"}
    assert records_of(connection, table.name) == RECORDS
    connection.run(f"SELECT raw_fdw.reset('{table.name}')")
    connection.configure(chunk_size=2000)
    assert connection.scan(f"SELECT count(n) FROM {table.name}")["Chunks Read Again"] == 0
    assert records_of(connection, table.name, "n = 301") == [RECORDS[301]]


@pytest.mark.parametrize("values", [[[1, 2]], [1, "a", True, None, [], {}, -2] * 40])
def test_a_text_may_be_any_value(connection, tmp_path, values):
    table = Attached(connection, write(tmp_path / "t", sequence(values)))
    assert [row["record"] for row in records_of(connection, table.name)] == values


def test_the_record_path_applies_to_each_text(connection, tmp_path):
    pages = [{"rows": RECORDS[at:at + 30]} for at in range(0, len(RECORDS), 30)]
    path = write(tmp_path / "t", sequence(pages))
    table = Attached(connection, path, record_path="/rows")
    assert records_of(connection, table.name) == RECORDS
    write(path, f'{RS}{{"rows": [{{}},\n{RS}{{}}]}}\n')
    assert "record separator" in table.error().message_primary


@pytest.mark.parametrize("cut",
                         ["12", "true", "[1,\n", '{"a":', '"a', '"a\n', "[\n1,\n[\n", "{} x\n"])
def test_a_text_that_is_cut_off_is_one_bad_row(connection, tmp_path, cut):
    path = write(tmp_path / "t", f"{RS}1\n{RS}{cut}{RS}2\n" * 30)
    create(connection, "t", path, "v jsonb OPTIONS (field '')", "json")
    error = connection.error("TABLE t")
    assert error.sqlstate == "22P04" and "the file ends" not in error.message_primary
    connection.run("ALTER FOREIGN TABLE t OPTIONS (on_error 'ignore')")
    assert [row["v"] for row in records_of(connection, "t")] == [1, 2] * 30
    lines = [line for line, in connection.rows("SELECT line FROM raw_fdw.rejects('t')")]
    assert (len(lines), lines[0]) == (30, 2)


def test_a_growing_sequence_gives_each_text_once_it_is_whole(connection, tmp_path):
    text = sequence([{"n": 10}, {"n": 20}, {"n": 30}])
    create(connection, "t", write(tmp_path / "t", ""), "n int", "json", append_only="true")
    for size in range(1, len(text) + 1):
        with open(tmp_path / "t", "a") as file:
            file.write(text[size - 1])
        assert connection.rows("TABLE t") == [(10,), (20,), (30,)][:text[:size].count("\n")]


def test_damage_is_never_an_internal_error(connection, tmp_path):
    path = write(tmp_path / "t", sequence(RECORDS[:30]))
    create(connection, "t", path, "n int, s text", "json")
    connection.configure(chunk_size=200)
    assert "22P04" in outcomes_of_damage(connection, path, "TABLE t", random.Random(1))
