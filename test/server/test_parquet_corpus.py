"""Public Parquet files, against their known figures and pyarrow. Skipped without the corpus."""

import json
from pathlib import Path

import pytest

from parquet_files import ParquetTwins, load_heap, read_by_pyarrow, sql_types
from records import CORPUS
from texts import Attached

INDEX = CORPUS / "parquet/expected.json"
FILES = json.loads(INDEX.read_text()) if INDEX.exists() else {}
SPARK = [name for name in FILES if "int96_from_spark" in name]


def stem(name):
    return Path(name).stem


@pytest.mark.parametrize("name", FILES, ids=stem)
def test_counts_and_sums(shared_connection, name):
    facts = FILES[name]
    table = Attached(shared_connection, CORPUS / name)
    assert list(table.columns) == [column["name"] for column in facts["columns"]]
    assert shared_connection.value(f"SELECT count(*) FROM {table.name}") == facts["rows"]
    for column in facts["columns"]:
        total = 'coalesce(sum("{name}"), 0)::text' if "sum" in column else "NULL"
        assert shared_connection.rows(
            f'SELECT count("{{name}}"), {total} FROM {table.name}'.format(**column)
        ) == [(column["values"], column.get("sum"))], column["name"]


@pytest.mark.parametrize("name", [name for name in FILES if name not in SPARK], ids=stem)
def test_values(shared_connection, name):
    columns = read_by_pyarrow(CORPUS / name)
    twins = ParquetTwins(shared_connection, CORPUS / name, load_heap(shared_connection, columns))
    assert twins.columns == sql_types(columns)
    for chunk_size in (4 << 20, 5000):
        shared_connection.configure(chunk_size=chunk_size)
        twins.check()


@pytest.mark.parametrize("name", SPARK, ids=stem)
def test_int96_beyond_the_range_of_nanoseconds(shared_connection, name):
    """pyarrow overflows on these. The last value overflowed in Spark already."""
    assert Attached(shared_connection, CORPUS / name).rows()[:5] == [
        ("2024-01-01 20:34:56.123456",), ("2024-01-01 01:00:00",), ("9999-12-31 03:00:00",),
        ("2024-12-30 23:00:00",), (None,)]


@pytest.mark.parametrize("name", [name for name in FILES if "nan" in stem(name)], ids=stem)
def test_statistics_with_nan(shared_connection, name):
    columns = read_by_pyarrow(CORPUS / name)
    twins = ParquetTwins(shared_connection, CORPUS / name, load_heap(shared_connection, columns))
    for column in columns:
        for condition in ("= 'NaN'", "> 1000", "< 0", "= 0", ">= 0", "<> 0", "IS NULL"):
            twins.reset()
            twins.check(f"SELECT {column} FROM {{t}} WHERE {column} {condition}")
