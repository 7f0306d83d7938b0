"""Public CSV files, through attach. Skipped without the corpus."""

import json
import os
from pathlib import Path

import pytest

from private_server import ROOT
from twins import Twins

CORPUS = Path(os.environ.get("RAW_FDW_CORPUS", ROOT.parent / "shared" / "corpus")).resolve()
INDEX = CORPUS / "expected.json"
FILES = json.loads(INDEX.read_text()) if INDEX.exists() else {}


def is_plain(name, facts):
    return (name.endswith((".csv", ".tsv")) and facts["encoding"] == "utf-8" and facts["header"]
            and facts["skip_lines"] == 0 and "ragged_rows_by_width" not in facts)


@pytest.mark.parametrize("name", [name for name, facts in FILES.items() if is_plain(name, facts)])
def test_plain_file(connection, name):
    facts, path = FILES[name], CORPUS / name
    connection.run("SELECT raw_fdw.attach(%s, 'attached')", str(path))
    columns = connection.rows(
        "SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute "
        "WHERE attrelid = 'attached'::regclass AND attnum > 0 ORDER BY attnum")
    assert [column for column, _ in columns] == [
        column[:63] or f"column{number}" for number, column in enumerate(facts["columns"], 1)]

    twins = Twins(connection, path, {f"c{i}": kind for i, (_, kind) in enumerate(columns)},
                  header="true", delimiter=facts["delimiter"])
    twins.raw = "attached"
    rows = twins.check()
    assert len(rows) == facts["rows"]
    if "answer_file" in facts:
        answer = json.loads((CORPUS / facts["answer_file"]).read_text())
        assert [dict(zip(facts["columns"], row)) for row in rows] == answer


@pytest.mark.parametrize("name", [name for name in FILES if "ragged_rows_by_width" in FILES[name]])
def test_ragged_file(connection, name):
    connection.run("SELECT raw_fdw.attach(%s, 'attached')", str(CORPUS / name))
    assert connection.outcome("TABLE attached") == "22P04"
