"""Records of one size, against Python's struct."""

import gzip
import random
import struct

import pytest

from records import create
from texts import write

COLUMNS = """tiny smallint OPTIONS (width '1'), byte smallint OPTIONS (width '1', unsigned 'on'),
    i int, big bigint, huge numeric OPTIONS (unsigned 'on'), f float8 OPTIONS (width '4'), d float8,
    flag boolean OPTIONS (offset '36'), s text OPTIONS (width '5'), raw bytea OPTIONS (width '2')"""


@pytest.mark.parametrize("order, mark", [("little", "<"), ("big", ">")])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_values(connection, tmp_path, order, mark, pack):
    rng = random.Random(1)
    layout = struct.Struct(mark + "bBiqQfd2x?5s2s3x")
    rows = [(rng.randint(-128, 127), rng.randrange(256), n - 9, rng.randrange(-2**63, 2**63),
             rng.randrange(2**64), n / 4, rng.random(), n % 3 == 0, rng.choice(["é", "", "five5"]),
             rng.randbytes(2)) for n in range(5000)]
    data = b"".join(layout.pack(*row[:8], row[8].encode().ljust(n % 6), row[9])
                    for n, row in enumerate(rows))
    path = write(tmp_path / "t", pack(data))
    create(connection, "t", path, COLUMNS, "packed", record_size=layout.size, byte_order=order)
    for chunk_size in (4 << 20, 4 << 20, 100):
        connection.configure(chunk_size=chunk_size)
        assert connection.rows("SELECT d FROM t WHERE i = 4000") == [(rows[4009][6],)]
        assert [(*row[:-1], bytes(row[-1])) for row in connection.rows("TABLE t")] == rows
    assert connection.value("SELECT map_bytes FROM raw_fdw.tables") == 0

    write(path, pack(data[:-1]))
    assert "whole record" in connection.error("SELECT count(*) FROM t").message_detail
    connection.run("ALTER FOREIGN TABLE t OPTIONS (append_only 'true')")
    assert connection.value("SELECT count(*) FROM t") == len(rows) - 1


def test_a_value_that_its_type_cannot_hold(connection, tmp_path):
    path = write(tmp_path / "t", struct.pack("<3H", 1, 40_000, 3))
    create(connection, "t", path, "n smallint OPTIONS (unsigned 'on')", "packed")
    error = connection.error("SELECT sum(n) FROM t")
    assert (error.sqlstate, "line 2" in error.context) == ("22003", True)
    connection.run("ALTER FOREIGN TABLE t OPTIONS (on_error 'ignore')")
    assert connection.rows("TABLE t") == [(1,), (3,)]


@pytest.mark.parametrize("columns, word", [
    ("s text", "no width"), ("f real OPTIONS (width '3')", "that width"), ("a int[]", "array"),
    ("a bigint, b bigint", "record_size"), ("n int OPTIONS (force_null 'on')", "not available")])
def test_layouts_that_make_no_sense(connection, tmp_path, columns, word):
    create(connection, "t", write(tmp_path / "t", bytes(12)), columns, "packed", record_size=12)
    assert word in connection.error("TABLE t").message_primary
