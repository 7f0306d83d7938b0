"""Compressed files give the rows of what they hold, and damaged ones an error."""

import bz2
import gzip
import lzma
import random
import subprocess
import zlib

import pytest

from random_files import LEDGER_COLUMNS, LEDGER_ROWS, LEDGER_SQL, settle, write_ledger
from texts import Attached, bgzf, pieces, write, zstd
from twins import Twins


def lz4(data):
    return subprocess.run(["lz4", "-qc"], input=data, capture_output=True, check=True).stdout


# These are read only in order, as one kind of gzip is, so a small file tells all.
CODECS = {"bzip2": bz2.compress, "xz": lambda data: lzma.compress(data, preset=0), "lz4": lz4}

PACKINGS = {
    "gzip": lambda data: gzip.compress(data, 1),
    "members": lambda data: b"".join(gzip.compress(part, 1) for part in pieces(data, 70_001)),
    "padded": lambda data: gzip.compress(b"") + gzip.compress(data, 1) + bytes(5000),
    "bgzf": bgzf,
    "zstd": lambda data: zstd(data, stating_size=False),
    "frames": lambda data: b"".join(map(zstd, pieces(data, len(data) // 7 + 1))),
}


def packed_twins(client, plain, packed, columns=LEDGER_COLUMNS):
    twins = Twins(client, plain, columns)
    client.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS (SET filename '{packed}')")
    return twins


@pytest.mark.parametrize("packing", PACKINGS)
def test_the_rows_are_those_of_the_plain_file(connection, ledger, tmp_path, packing):
    path = write(tmp_path / "no ending", PACKINGS[packing](ledger.read_bytes()))
    twins = packed_twins(connection, ledger, path)
    for threads, chunk_size in [(2, 4 << 20), (1, 300_000), (2, 20_000)]:
        connection.configure(max_threads=threads, chunk_size=chunk_size)
        twins.check("SELECT * FROM {t} LIMIT 3")
        twins.check("SELECT kind, count(*), sum(amount) FROM {t} GROUP BY 1", ordered=False)
        twins.check("SELECT * FROM {t} WHERE id IN (7, 299990)")
        twins.check("SELECT md5(string_agg(note, '')) FROM {t}")


def test_cached_columns_spare_the_inflating(connection, ledger, tmp_path):
    path = write(tmp_path / "t.gz", PACKINGS["gzip"](ledger.read_bytes()))
    twins = packed_twins(connection, ledger, path)
    settle(path)
    cold = twins.scan("SELECT sum(amount) FROM {t}")
    assert cold["File Bytes Read"] == path.stat().st_size
    assert twins.scan("SELECT max(amount) FROM {t}")["File Bytes Read"] == 0
    assert twins.scan("SELECT max(day) FROM {t}")["File Bytes Read"] == path.stat().st_size

    twins.tune("id", "day")
    assert twins.scan("SELECT day FROM {t} WHERE id = 77")["Access Path"] == "index"
    twins.check("SELECT * FROM {t} WHERE id IN (299000, 77, 150000)")
    twins.check("SELECT * FROM {t} ORDER BY day DESC, id LIMIT 5")


def test_the_planner_sees_through_it(connection, ledger, tmp_path):
    connection.create_raw("t", write(tmp_path / "t.gz", PACKINGS["gzip"](ledger.read_bytes())),
                          LEDGER_SQL)
    assert 0.7 < connection.scan("TABLE t", analyze=False)["Plan Rows"] / LEDGER_ROWS < 1.4
    connection.run("ANALYZE t")
    assert connection.value("SELECT reltuples FROM pg_class WHERE relname = 't'") == LEDGER_ROWS


@pytest.mark.parametrize("codec, ending", [("bzip2", "bz2"), ("xz", "xz"), ("lz4", "lz4")])
def test_streams_of_other_codecs(connection, tmp_path, codec, ending):
    plain = write_ledger(tmp_path / "plain", 12_000)
    parts = [b"", *pieces(plain.read_bytes(), 400_001), b""]
    path = write(tmp_path / "no ending", b"".join(map(CODECS[codec], parts)))
    twins = packed_twins(connection, plain, path)
    connection.configure(max_threads=2, chunk_size=20_000)
    twins.check("SELECT * FROM {t}")
    connection.run(f"ALTER FOREIGN TABLE {twins.raw} "
                   f"OPTIONS (DROP filename, ADD program 'cat \"{path}\"', compression '{codec}')")
    twins.check("SELECT md5(string_agg(note, '')) FROM {t}")

    path = write(tmp_path / f"folder/Days.json.{ending}", CODECS[codec](b'{"n": 1}\n'))
    assert connection.value("SELECT raw_fdw.attach(%s)::text", str(path)) == "days"
    write(tmp_path / "folder/b.json", '{"n": 2}\n')
    write(tmp_path / "folder/README", "Days.\n")
    assert Attached(connection, path.parent).rows() == [("1",), ("2",)]


def test_text_may_start_like_bzip2(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", "BZh9,1AY&SY\n"), "a text, b text")
    assert connection.rows("TABLE t") == [("BZh9", "1AY&SY")]


def test_a_huge_xz_dictionary_is_refused(connection, tmp_path):
    packed = bytearray(lzma.compress(b"1\n", preset=0))
    packed[16] = 36  # The block's header now asks for a gigabyte.
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    connection.create_raw("t", write(tmp_path / "t.xz", bytes(packed)), "n int")
    assert connection.outcome("TABLE t") == "54000"


@pytest.mark.parametrize("packing", [*sorted(PACKINGS.keys() - {"padded"}), *CODECS])
def test_damage_is_an_error(connection, tmp_path, packing):
    plain = write_ledger(tmp_path / "plain", 9000)
    whole = (PACKINGS | CODECS)[packing](plain.read_bytes())
    path = tmp_path / "packed"
    connection.create_raw("t", path, LEDGER_SQL)
    rng = random.Random(1)
    magic = 10 if packing == "bzip2" else 5
    for size in [magic, len(whole) - 1, len(whole) - 5, *rng.sample(range(magic, len(whole)), 8)]:
        write(path, whole[:size])
        for _ in ("cold", "warm"):
            error = connection.error("SELECT count(*) FROM t")
            assert "cut off" in error.message_primary and str(path) in error.message_primary

    query = "SELECT md5(string_agg(t::text, '')) FROM t"
    write(path, whole)
    right = connection.outcome(query)
    for at in rng.sample(range(4, len(whole)), 20):
        write(path, whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1:])
        outcome = connection.outcome(query)
        assert outcome == right or outcome[:2] == "22"
    write(path, whole + b"junk")
    assert connection.outcome(query) == "22P04"


@pytest.mark.parametrize("packing", PACKINGS | CODECS)
def test_zeros_may_follow_the_data(connection, tmp_path, packing):
    packed, path = (PACKINGS | CODECS)[packing](b"1\n2\n" * 9), tmp_path / "t"
    connection.create_raw("t", path, "n int")
    for zeros in map(bytes, (1, 3, 4, 9, 512, 300_000)):
        write(path, packed + zeros)
        assert connection.value("SELECT sum(n) FROM t") == 27
        write(path, packed + zeros + packed)
        assert connection.value("SELECT sum(n) FROM t") == 54
        assert connection.notices == []
    write(path, packed + bytes(512) + b"junk")
    assert connection.outcome("TABLE t") == "22P04"


@pytest.mark.parametrize("compression", ["gzip", "zstd", "zip", *CODECS])
def test_zeros_alone_are_no_compressed_data(connection, tmp_path, compression):
    connection.create_raw("t", write(tmp_path / "t", bytes(512)), "n int", compression=compression)
    assert connection.outcome("TABLE t") == "22P04"


def test_bgzf_cut_between_blocks(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t.gz", bgzf(b"1\n" * 30_000)[:-28]), "n int")
    assert "cut off" in connection.error("TABLE t").message_primary


def test_a_bad_row_has_its_line(connection, tmp_path):
    content = b'1,"a\nb"\n' * 400_000 + b"x,b\n" + b"1,b\n" * 3_000_000
    connection.create_raw("t", write(tmp_path / "t.gz", gzip.compress(content, 1)), "n int, s text")
    for _ in ("cold", "warm"):
        assert "line 800001, column n" in connection.error("SELECT sum(n) FROM t").context


def test_the_option(connection, tmp_path):
    connection.create_raw("forced", write(tmp_path / "a", "1\n2\n"), "n int", compression="gzip")
    assert "compression" in connection.error("TABLE forced").message_hint
    connection.create_raw("off", write(tmp_path / "b", gzip.compress(b"1\n")), "n int",
                          compression="none")
    assert "is compressed" in connection.error("TABLE off").message_hint


def test_a_replaced_file(connection, tmp_path):
    path = tmp_path / "t.gz"
    connection.create_raw("t", path, "n int")
    for n in range(30):
        write(path, gzip.compress(b"%d\n" % (n % 10) * 1000, mtime=0) if n % 4 else f"{n % 10}\n")
        assert connection.value("SELECT max(n) FROM t") == n % 10
