"""Parquet files by pyarrow, DuckDB and Polars, and heap tables with the same values.

Here `columns` maps each name to a kind of parquet_kinds.py and the list of the column's values.
"""

import functools
import itertools
import pickle
import random
import subprocess
from pathlib import Path

import parquet_tools
from indexed_twins import IndexedTwins
from parquet_kinds import Integer, draw_column
from texts import Attached

WRITERS = ["pyarrow", "duckdb", "polars"]

_numbers = itertools.count(1)


@functools.cache
def _writer():
    """The process ends with this one, which closes its input."""
    return subprocess.Popen(
        [parquet_tools.python(), "-BEs", Path(__file__).with_name("parquet_writer.py")],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def _call(function, path, *arguments, **options):
    pickle.dump((function, (str(path), *arguments), options), _writer().stdin)
    _writer().stdin.flush()
    result, failure = pickle.load(_writer().stdout)
    assert not failure, failure
    return result


def write_parquet(path, columns, writer="pyarrow", **options):
    """The options are the writer's own."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _call(f"write_{writer}", path, columns, **options)
    return path


def read_by_pyarrow(path):
    return _call("read", path)


def column_chunks(path):
    """For each row group, pyarrow's description of each leaf's column chunk, by its path."""
    return _call("column_chunks", path)


def integers(**values):
    return {name: (Integer(32), list(column)) for name, column in values.items()}


def draw_columns(kinds, rows, seed):
    """The first column is `id`, which counts from 0."""
    return integers(id=range(rows)) | {
        name: (kind, draw_column(kind, random.Random(f"{seed} {name}"), rows))
        for name, kind in kinds.items()}


def sql_types(columns):
    return {name: kind.sql for name, (kind, _) in columns.items()}


def load_heap(client, columns):
    """Returns the name of a view that has the rows in their order."""
    number = next(_numbers)
    names = ", ".join(f'"{name}"' for name in columns)
    typed = ", ".join(f'"{name}"::{kind}' for name, kind in sql_types(columns).items())
    arrays = ", ".join(kind.column(values) for kind, values in columns.values())
    client.run(f"""
        SET LOCAL TimeZone = 'UTC';
        CREATE UNLOGGED TABLE values_{number} AS SELECT {typed}, file_order
        FROM unnest({arrays}) WITH ORDINALITY AS texts ({names}, file_order);
        CREATE VIEW ordered_{number} AS SELECT {names} FROM values_{number} ORDER BY file_order""")
    return f"ordered_{number}"


class ParquetTwins(IndexedTwins):
    """What attach makes of a path, beside a result of load_heap."""

    def __init__(self, client, path, heap, **options):
        attached = Attached(client, path, **options)
        self.client = client
        self.path = path
        self.columns = attached.columns
        self.raw = attached.name
        self.heap = heap
