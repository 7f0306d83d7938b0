"""Columns find their Parquet fields by name, and `field` reaches into nested values."""

import random

import pytest

from parquet_files import ParquetTwins, draw_columns, integers, load_heap, write_parquet
from parquet_kinds import Bytes, Date, Integer, List, Map, Struct, Text
from records import create
from texts import Attached

ROWS = 300


@pytest.fixture(scope="module")
def nested(module_connection, tmp_path_factory):
    """A file and its heap table. Nearly all of the file's bytes are in customer.photo."""
    rng = random.Random(1)
    columns = draw_columns({
        "customer": Struct(name=Text(), address=Struct(zip=Integer(32), since=Date())),
        "items": List(Struct(price=Integer(64), label=Text())), "tags": List(Text())}, ROWS, 1)
    columns["attrs"] = (Map(Text(), Integer(32)), [
        [(key, rng.choice([None, n])) for key in rng.sample(["color", "a/b", "size"], n % 4)]
        if n % 9 else None for n in range(ROWS)])
    heap = load_heap(module_connection, columns)
    kind, customers = columns["customer"]
    columns["customer"] = (Struct(**kind.fields, photo=Bytes()), [
        customer and customer | {"photo": rng.randbytes(10_000)} for customer in customers])
    path = tmp_path_factory.mktemp("nested") / "t.parquet"
    return write_parquet(path, columns, max_rows_per_page=7, row_group_size=100), heap


def prices(kind):
    return f"""CASE WHEN items IS NOT NULL THEN ARRAY(
                   SELECT (item->>'price')::{kind} FROM jsonb_array_elements(items) item) END"""


@pytest.mark.parametrize("field, declared, expected", [
    ("/customer/name", "text", "customer->>'name'"),
    ("customer.address.zip", "integer", "customer#>>'{address,zip}'"),
    ("/customer/address/since", "date", "customer#>>'{address,since}'"),
    ("/customer/address", "jsonb", "nullif(customer->'address', 'null')"),
    ("tags", "text[]", "tags"), ("/tags/0", "text", "tags[1]"), ("/tags/2", "text", "tags[3]"),
    ("/items/price", "bigint[]", prices("bigint")), ("items.price", "numeric[]", prices("numeric")),
    ("/items/1/label", "text", "items#>>'{1,label}'"),
    ("/items/0", "jsonb", "nullif(items->0, 'null')"),
    ("/attrs/color", "integer", "attrs->>'color'"), ("/attrs/a~1b", "integer", "attrs->>'a/b'"),
    ("/attrs/absent", "integer", "NULL")])
def test_a_field_reads_only_its_leaves(shared_connection, nested, field, declared, expected):
    client, (path, heap) = shared_connection, nested
    create(client, "t", path, f"v {declared} OPTIONS (field '{field}')", "parquet")
    assert 0 < client.scan("TABLE t")["File Bytes Read"] < path.stat().st_size / 10
    for chunk_size in (4 << 20, 200):
        client.configure(chunk_size=chunk_size)
        assert client.text_rows("TABLE t") == client.text_rows(
            f"SELECT ({expected})::{declared} FROM {heap}")


def test_the_whole_row(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", integers(a=[1, 2], b=[None, 3]))
    create(shared_connection, "t", path, "v jsonb OPTIONS (field '')", "parquet")
    assert shared_connection.rows("TABLE t") == [({"a": 1, "b": None},), ({"a": 2, "b": 3},)]


def test_operators_on_a_nested_column(shared_connection, nested):
    twins = ParquetTwins(shared_connection, *nested)
    assert twins.check("""SELECT id, customer->>'name', items->0->'price', cardinality(tags)
                          FROM {t} WHERE (customer#>>'{address,zip}')::int > 0""")


def test_flatten(shared_connection, nested):
    path, heap = nested
    table = Attached(shared_connection, path, flatten=True)
    assert table.columns == {
        "id": "integer", "customer_name": "text", "customer_address_zip": "integer",
        "customer_address_since": "date", "customer_photo": "bytea", "items": "jsonb",
        "tags": "text[]", "attrs": "jsonb"}
    assert shared_connection.text_rows(
        f"SELECT customer_name, customer_address_zip FROM {table.name}"
    ) == shared_connection.text_rows(
        f"SELECT customer->>'name', customer#>>'{{address,zip}}' FROM {heap}")


def test_an_exact_name_wins_over_another_case(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", integers(Ab=[1], ab=[2], CD=[3], unused=[4]))
    create(shared_connection, "t", path, 'cd int, ab int, "Ab" int', "parquet")
    assert shared_connection.rows("TABLE t") == [(3, 2, 1)]


def test_awkward_names(shared_connection, tmp_path):
    names = ["a.b", "/c", "ctid", 'x"y', "名前", "é" * 40, "é" * 40 + "x", "with, comma"]
    path = write_parquet(tmp_path / "t.parquet",
                         integers(**{name: [n] for n, name in enumerate(names)}))
    table = Attached(shared_connection, path)
    assert list(table.columns)[:5] == ["a.b", "/c", "ctid_2", 'x"y', "名前"]
    assert table.rows() == [tuple(map(str, range(len(names))))]


def test_lower_case_names(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", integers(UserId=[1], Total=[2]))
    table = Attached(shared_connection, path, lower_case_names=True)
    assert (list(table.columns), table.rows()) == (["userid", "total"], [("1", "2")])


def test_columns_stay_on_their_fields(shared_connection, tmp_path):
    table = Attached(shared_connection,
                     write_parquet(tmp_path / "t.parquet", integers(a=[1], b=[2], c=[3])))
    shared_connection.run(f"""ALTER FOREIGN TABLE {table.name} DROP a;
                              ALTER FOREIGN TABLE {table.name} RENAME c TO a""")
    assert table.rows() == [("2", "3")]


@pytest.mark.parametrize("column", ["absent int", "v int OPTIONS (field '/customer/absent')"])
def test_a_single_file_must_have_each_column(shared_connection, nested, column):
    error = shared_connection.error(f"""
        CREATE FOREIGN TABLE lacking (id int, {column}) SERVER raw_files
        OPTIONS (filename '{nested[0]}', format 'parquet'); TABLE lacking""")
    assert f'no field for column "{column.split()[0]}"' in error.message_primary
