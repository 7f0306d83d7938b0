"""Operators on jsonb and array columns give the answers and the errors of a heap table.

DOCUMENT_SEEDS=100:200 runs those seeds in place of the usual ones.
"""

import csv
import json
import os
import random
import re

import pytest

from function_tables import database, twins_of
from plan_tree import prefer_parallel_plans
from random_documents import COLUMNS, draw_array, draw_document, draw_query, draw_rows, WORDS
from random_files import settle, write_rows
from twins import Twins

SEEDS = range(*map(int, os.environ.get("DOCUMENT_SEEDS", "0:4").split(":")))
QUERIES = 120
ROWS = 600


def in_any_order(outcome):
    return outcome if isinstance(outcome, str) else sorted(outcome, key=repr)


def as_json_lines(client, twins, rows, path):
    """A table of the same rows in format json, where the document null stands for NULL."""
    arrays = client.rows(f"SELECT to_json(t)::jsonb - 'doc' FROM {twins.heap} t")
    path.write_text("".join(
        json.dumps(others)[:-1] + f', "doc": {row[1] or "null"}}}\n'
        for row, (others,) in zip(rows, arrays)))
    settle(path)
    declared = ", ".join(f"{name} {type_name}" for name, type_name in COLUMNS.items())
    client.create_raw("lines", path, declared, format="json")
    return "lines"


@pytest.mark.parametrize("seed", SEEDS)
def test_random_queries(request, tmp_path, seed):
    rng = random.Random(seed)
    client = request.getfixturevalue("cramped_connection" if seed % 4 == 3 else "connection")
    rows = draw_rows(rng, ROWS)
    path = write_rows(tmp_path / "documents.csv", rng, rows)
    settle(path)
    twins = Twins(client, path, COLUMNS)
    raw = as_json_lines(client, twins, rows, tmp_path / "lines.jsonl") if seed % 2 else twins.raw
    client.run(f"CREATE TABLE heap AS TABLE {raw if seed % 2 else twins.heap}; ANALYZE heap")
    client.configure(chunk_size=rng.choice([300, 5000, 40000, 1 << 20]))
    client.configure(enable_cache="off" if seed % 16 == 9 else "on")
    if seed % 8 in (4, 5):
        client.run(f"ALTER FOREIGN TABLE {raw} OPTIONS (on_error 'ignore')")
    if seed % 8 == 6:
        prefer_parallel_plans(client)
    for _ in range(QUERIES):
        query = draw_query(rng)
        expected = client.outcome(query.replace("{t}", "heap").replace("{u}", "heap"))
        assert expected[:2] != "42", query
        if rng.random() < 0.1:
            client.run("SELECT raw_fdw.reset(%s)", raw)
        query = query.replace("{t}", raw).replace("{u}", rng.choice([raw, "heap"]))
        for _ in range(2):
            assert in_any_order(client.outcome(query)) == in_any_order(expected), query
            if rng.random() < 0.05:
                client.run("SELECT raw_fdw.tune(%s)", raw)


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_random_queries_in_other_encodings(server, tmp_path, seed):
    """Such a database has no emoji, which documents also spell as escapes."""
    def without_emoji(text):
        return text and re.sub(r"😀|\\ud83d\\ude00", "É", text, flags=re.IGNORECASE)

    rng = random.Random(seed)
    with database(server, ["LATIN1", "EUC_JP"][seed // 4 % 2]) as client:
        rows = [list(map(without_emoji, row)) for row in draw_rows(rng, ROWS)]
        twins = twins_of(client, tmp_path / "documents.csv", rng, COLUMNS, rows)
        client.run(f"CREATE TABLE heap AS TABLE {twins.heap}")
        answered = 0
        for _ in range(QUERIES):
            query = without_emoji(draw_query(rng)).replace("{u}", "heap")
            ours, theirs = (client.outcome(query.replace("{t}", table))
                            for table in (twins.raw, "heap"))
            assert in_any_order(ours) == in_any_order(theirs), query
            answered += not isinstance(theirs, str)
    assert answered > QUERIES / 2


def damage(rng, text):
    at = rng.randrange(len(text) + 1)
    pieces = ["", "", ",", '"', "\\", "{", "}", "[", "]", ":", "0", "-", ".", "e", " ", "\n", "\f",
              "\\u0000", "\\ud83d", "\\ude00", "\\u12", "\\x", "1e9999999999", "nul", "NULL", "+"]
    return text[:at] + rng.choice(pieces) + text[at + rng.randrange(2):]


@pytest.mark.parametrize("seed", SEEDS[::4])
@pytest.mark.parametrize("type_name, draw, probe", [
    ("jsonb", draw_document, "({} #>> '{{}}')"),
    ("text[]", lambda rng: draw_array(rng, WORDS), "({})[1]"),
    ("int2[]", lambda rng: draw_array(rng, ["1", "0", "-32768", "32767"]), "({})[1]")],
    ids=["jsonb", "text", "int2"])
def test_damaged_values(connection, tmp_path, seed, type_name, draw, probe):
    rng = random.Random(seed)
    texts = [damage(rng, draw(rng)) for _ in range(300)]
    with open(tmp_path / "damaged.csv", "w") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(enumerate(texts))
    settle(tmp_path / "damaged.csv")
    connection.create_raw("damaged", tmp_path / "damaged.csv", f"id int, v {type_name}")
    for number, text in enumerate(texts):
        constant = f"{connection.literal(text)}::{type_name}"
        assert (connection.outcome(f"SELECT {probe.format('v')} FROM damaged WHERE id = {number}")
                == connection.outcome(f"SELECT {probe.format(constant)}")), text
