"""Writes and inspects Parquet files for parquet_files.py, in the Python of parquet_tools.py.

Each pickle on stdin names a function below and has its arguments. Each one on stdout has the
result, and the traceback if the call failed.
"""

import functools
import pickle
import sys
import traceback

import pyarrow as pa
import pyarrow.parquet as pq

import parquet_kinds as kinds


def arrow_table(columns, required=()):
    schema = pa.schema(pa.field(name, kind.arrow(pa), nullable=name not in required)
                       for name, (kind, _) in columns.items())
    return pa.table([pa.array(values, kind.arrow(pa)) for kind, values in columns.values()],
                    schema=schema)


def write_pyarrow(path, columns, required=(), **options):
    pq.write_table(arrow_table(columns, required), path, **options)


@functools.cache
def duckdb_connection():
    import duckdb
    return duckdb.connect(config={"autoinstall_known_extensions": False, "threads": 1})


def write_duckdb(path, columns, query="FROM source", **options):
    duckdb_connection().register("source", arrow_table(columns))
    listed = "".join(f", {name} {value!r}" for name, value in options.items())
    duckdb_connection().execute(f"COPY ({query}) TO {kinds.quoted(path)} (FORMAT parquet{listed})")


def write_polars(path, columns, **options):
    import polars
    polars.from_arrow(arrow_table(columns)).write_parquet(path, **options)


def write_encrypted(path, columns, plaintext_footer):
    from pyarrow.parquet.encryption import create_encryption_properties
    write_pyarrow(path, columns, encryption_properties=create_encryption_properties(
        footer_key=b"0123456789abcdef", plaintext_footer=plaintext_footer))


def column_chunks(path):
    """For each row group, the footer's facts about each leaf, by the leaf's path."""
    return [{chunk["path_in_schema"]: chunk for chunk in group["columns"]}
            for group in pq.read_metadata(path).to_dict()["row_groups"]]


def kind_of(arrow):
    if pa.types.is_map(arrow):
        return kinds.Map(kind_of(arrow.key_type), kind_of(arrow.item_type))
    if pa.types.is_list(arrow):
        return kinds.List(kind_of(arrow.value_type))
    if pa.types.is_struct(arrow):
        return kinds.Struct(**{field.name: kind_of(field.type) for field in arrow})
    if pa.types.is_integer(arrow):
        return kinds.Integer(arrow.bit_width, pa.types.is_signed_integer(arrow))
    if pa.types.is_floating(arrow):
        return kinds.Float(arrow.bit_width)
    if pa.types.is_decimal(arrow):
        return kinds.Decimal(arrow.precision, arrow.scale)
    if pa.types.is_timestamp(arrow):
        return kinds.Timestamp(arrow.unit, arrow.tz is not None)
    return {"bool": kinds.Boolean(), "string": kinds.Text(), "binary": kinds.Bytes()}[str(arrow)]


def read(path):
    """The columns as pyarrow reads them. It knows the types of the public files only."""
    table = pq.ParquetFile(path).read()
    return {name: (kind_of(column.type),
                   (column.cast("int64") if pa.types.is_timestamp(column.type) else column)
                   .to_pylist())
            for name, column in zip(table.column_names, table.columns)}


def main():
    while sys.stdin.buffer.peek(1):
        name, arguments, options = pickle.load(sys.stdin.buffer)
        try:
            reply = globals()[name](*arguments, **options), None
        except Exception:
            reply = None, traceback.format_exc()
        pickle.dump(reply, sys.stdout.buffer, protocol=5)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
