"""Public CSV files, through attach and through Python's csv. Skipped without the corpus."""

import csv
import datetime
import gzip
import io
import json
from decimal import Decimal

import pytest

from records import CORPUS, corpus
from texts import Attached

FILES = corpus("csv")
RAGGED = [name for name, facts in FILES.items() if "ragged_rows_by_width" in facts]
EMPTY = [name for name, facts in FILES.items() if facts["column_count"] == 0]


def python_records(name):
    facts, data = FILES[name], (CORPUS / name).read_bytes()
    text = (gzip.decompress(data) if "compression" in facts else data).decode(facts["encoding"])
    records = list(csv.reader(io.StringIO(text.removeprefix("\ufeff"), newline=""),
                              delimiter=facts["delimiter"], quotechar=facts["quote"]))
    return [record for record in records[facts["skip_lines"]:] if record][facts["header"]:]


def is_spelt(value, text, name, table):
    if value is None:
        return text == "" or f'"{text}"' in table.notices
    if isinstance(value, datetime.date):
        return value == type(value).fromisoformat(text)
    if isinstance(value, str):
        return value == text
    if "decimal comma" in FILES[name]["about"]:
        text = text.replace(".", "").replace(",", ".")
    return Decimal(str(value)) == Decimal(text.replace(",", ""))


@pytest.mark.parametrize("name", [name for name in FILES if name not in RAGGED + EMPTY])
def test_values(connection, name):
    facts = FILES[name]
    table = Attached(connection, CORPUS / name)
    if (table.options["header"] == "true") != facts["header"]:
        # Only a table that is all text leaves it open, and then the notice says so.
        assert set(table.types) == {"text"} and "the first row is taken" in table.notices
        table = Attached(connection, CORPUS / name, header=facts["header"])
    names = facts["columns"] or [""] * facts["column_count"]
    assert list(table.columns) == [
        column.strip()[:63] or f"column{number}" for number, column in enumerate(names, 1)]

    records = python_records(name)
    for chunk_size in (4 << 20, 200):
        connection.configure(chunk_size=chunk_size)
        rows = connection.rows(f"TABLE {table.name}")
        assert len(rows) == len(records) == facts["rows"]
        assert [(value, text) for row, record in zip(rows, records)
                for value, text in zip(row, record, strict=True)
                if not is_spelt(value, text, name, table)] == []
    if "answer_file" in facts:
        answer = json.loads((CORPUS / facts["answer_file"]).read_text())
        assert [dict(zip(facts["columns"], row)) for row in table.rows()] == answer


@pytest.mark.parametrize("name", [name for name in FILES if '"1,117"' in FILES[name]["about"]
                                  or "decimal comma" in FILES[name]["about"]])
def test_local_numbers_are_numbers(connection, name):
    types = Attached(connection, CORPUS / name).types
    assert {kind for kind, text in zip(types, python_records(name)[0]) if "," in text} <= {
        "bigint", "numeric"}


@pytest.mark.parametrize("name", RAGGED)
def test_ragged_file(connection, name):
    table = Attached(connection, CORPUS / name)
    assert "null_padding" in table.notices
    assert table.error().sqlstate == "22P04"


@pytest.mark.parametrize("name", EMPTY)
def test_empty_file(connection, name):
    error = connection.error(f"SELECT raw_fdw.attach('{CORPUS / name}')")
    assert "is empty" in error.message_primary
