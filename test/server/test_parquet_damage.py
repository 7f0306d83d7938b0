"""A Parquet file that is cut, corrupt or encrypted gives a clear error, and never a crash."""

import random
import struct

import pytest

from client import assert_memory_below
from parquet_files import column_chunks, draw_columns, integers, write_parquet
from parquet_kinds import Boolean, Decimal, Float, Integer, List, Map, Struct, Text, Timestamp
from records import create
from texts import Attached, write, write_long_ago

KINDS = {"flag": Boolean(), "big": Integer(64), "level": Float(64), "price": Decimal(20, 2),
         "moment": Timestamp("ns"), "note": Text(), "other": Text(), "counts": List(Integer(32)),
         "nested": Struct(a=List(Struct(b=Boolean())), m=Map(Integer(8), Integer(8)))}
COLUMNS = draw_columns(KINDS, 40, 1)
DELTAS = {"id": "DELTA_BINARY_PACKED", "big": "DELTA_BINARY_PACKED", "level": "BYTE_STREAM_SPLIT",
          "note": "DELTA_BYTE_ARRAY", "other": "DELTA_LENGTH_BYTE_ARRAY", "flag": "RLE"}
SMALL = {"store_schema": False, "row_group_size": 25, "max_rows_per_page": 10}


def footer_start(data):
    return len(data) - 8 - int.from_bytes(data[-8:-4], "little")


def with_footer(footer):
    return b"PAR1" + footer + struct.pack("<I", len(footer)) + b"PAR1"


def assert_damaged(client, path, sqlstates=("22P04",)):
    """The table `t` names `path`."""
    options = '{"format": "parquet"}'
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{path}', 'refused', '{options}')"):
        error = client.error(query)
        assert error.sqlstate in sqlstates, error.message_primary
        assert str(path) in f"{error.context} {error.message_primary}"


def test_a_cut_file(shared_connection, tmp_path):
    path = write_parquet(tmp_path / "t.parquet", COLUMNS)
    create(shared_connection, "t", path, "id int", "parquet")
    whole = path.read_bytes()
    for size in [1, 4, 8, 11, 12, 100, footer_start(whole), *range(len(whole) - 9, len(whole))]:
        write_long_ago(path, whole[:size])
        assert_damaged(shared_connection, path)
    write_long_ago(path, whole[:50] + whole[footer_start(whole):])
    assert shared_connection.outcome("TABLE t") == "22P04"
    write_long_ago(path, whole)
    assert shared_connection.value("SELECT sum(id) FROM t") == sum(range(40))


@pytest.mark.parametrize("content", [
    b"id\n" + b"1\n" * 20, with_footer(b""), with_footer(b"\0"), with_footer(b"\xff" * 50),
    b"PAR1" + bytes(20) + b"\xff\xff\xff\x7fPAR1", b"PAR1" + bytes(20) + b"\xff\xff\xff\xffPAR1",
    with_footer(b"\x15\x02\x19\xfc\xff\xff\xff\xff\x07"), with_footer(b"\xfc" * 200_000)],
    ids=["text", "no footer", "empty footer", "noise", "long footer", "negative length",
         "two billion fields", "endless nesting"])
def test_a_footer_that_lies(shared_connection, tmp_path, content):
    path = write(tmp_path / "t.parquet", content)
    create(shared_connection, "t", path, "id int", "parquet")
    assert_damaged(shared_connection, path, ("22P04", "54000"))


def test_the_limit_on_nesting(shared_connection, tmp_path):
    kind = Integer(32)
    for _ in range(150):
        kind = Struct(a=kind)
    path = write_parquet(tmp_path / "t.parquet", {"v": (kind, [None])}, store_schema=False)
    create(shared_connection, "t", path, "v jsonb", "parquet")
    assert_damaged(shared_connection, path, ["54000"])


@pytest.mark.parametrize("writer, options", [
    ("pyarrow", {**SMALL, "compression": "none", "write_page_index": True,
                 "bloom_filter_options": {"id": {"ndv": 25}}}),
    ("pyarrow", {**SMALL, "compression": "none", "data_page_version": "2.0",
                 "use_dictionary": False, "column_encoding": DELTAS}),
    ("pyarrow", {**SMALL, "compression": {"id": "snappy", "note": "zstd", "other": "brotli",
                                          "big": "gzip", "level": "lz4"}}),
    ("duckdb", {"parquet_version": "v2", "compression": "uncompressed"})],
    ids=["dictionaries", "deltas", "codecs", "duckdb"])
def test_random_damage(connection, tmp_path, writer, options):
    path = write_parquet(tmp_path / "t.parquet", COLUMNS, writer, **options)
    name, whole, rng = Attached(connection, path).name, path.read_bytes(), random.Random(1)
    outcomes = set()
    for _ in range(300):
        data = bytearray(whole)
        at = rng.randrange(len(data) - 5)
        change = rng.choice([[0], [0xFF], [data[at] ^ 1 << rng.randrange(8)], [0xFF] * 4 + [7]])
        data[at:at + len(change)] = change
        write_long_ago(path, bytes(data))
        for query in (f"SELECT count(t::text) FROM {name} t",
                      rng.choice([f"SELECT note FROM {name} WHERE id = 30",
                                  f"SELECT length(raw_fdw.describe('{path}'))"])):
            outcome = connection.outcome(query)
            outcomes.add(outcome if isinstance(outcome, str) else "rows")
            # A change may also rename a field, or name a feature that is not supported.
            assert not isinstance(outcome, str) or outcome[:2] in ("22", "54", "42", "0A"), (
                at, change, query)
    assert outcomes >= {"rows", "22P04"}
    assert_memory_below(connection.process("VmHWM"), 300 * 1024)


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("dictionary", [False, True])
def test_a_checksum_finds_a_changed_value(shared_connection, tmp_path, version, dictionary):
    path = write_parquet(tmp_path / "t.parquet", integers(a=[1, 0x12345678, 2 ** 30], b=[1, 2, 3]),
                         compression="none", write_page_checksum=True, data_page_version=version,
                         use_dictionary=dictionary)
    write_long_ago(path, path.read_bytes().replace(b"\x78\x56\x34\x12", b"\x79\x56\x34\x12"))
    create(shared_connection, "t", path, "a int, b int", "parquet")
    error = shared_connection.error("TABLE t")
    assert error.sqlstate == "22P04" and str(path) in error.context
    assert "checksum" in f"{error.message_primary} {error.message_detail}"
    assert shared_connection.value("SELECT sum(b) FROM t") == 6


@pytest.mark.parametrize("on_error", ["stop", "ignore", "set_null"])
def test_a_damaged_page_is_no_bad_row(shared_connection, tmp_path, on_error):
    path = write_parquet(tmp_path / "t.parquet", integers(v=range(200)), row_group_size=100,
                         use_dictionary=False)
    data, at = path.read_bytes(), column_chunks(path)[1]["v"]["data_page_offset"]
    write_long_ago(path, data[:at] + b"\xff" * 20 + data[at + 20:])
    create(shared_connection, "t", path, "v int", "parquet", on_error=on_error)
    assert shared_connection.outcome("TABLE t") == "22P04"


@pytest.mark.parametrize("plaintext_footer", [False, True])
def test_an_encrypted_file(shared_connection, tmp_path, plaintext_footer):
    path = write_parquet(tmp_path / "t.parquet", integers(v=[1]), "encrypted",
                         plaintext_footer=plaintext_footer)
    create(shared_connection, "t", path, "v int", "parquet")
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{path}', 'refused')"):
        error = shared_connection.error(query)
        assert error.sqlstate == "0A000" and "encrypted" in error.message_primary
