"""Input at a limit is read. Past it, it is refused quickly, clearly and in bounded memory."""

import gzip
import struct
import subprocess

import pytest

from changing_files import FORMATS
from client import PATIENCE
from conftest import fresh_database, quiet_server
from private_server import SANITIZED

MEGABYTE = 1 << 20


@pytest.fixture(scope="module")
def capped_server(build):
    """Each of its processes may allocate 512 MB."""
    cap = [] if SANITIZED else ["prlimit", f"--data={512 * MEGABYTE}"]
    with quiet_server({"statement_timeout": f"{PATIENCE}s"}, wrapper=cap) as server:
        yield server
        assert server.crashes() == []


@pytest.fixture
def client(capped_server):
    with fresh_database(capped_server) as fresh:
        yield fresh


def bomb(path, head, filler):
    """A gzip file that inflates to `head` and some 16 GB of `filler`."""
    member = gzip.compress(filler * (4 * MEGABYTE // len(filler)), 6)
    path.write_bytes(gzip.compress(head) + member * 4000)
    return path


def assert_refused(client, statement, words):
    error = client.error(statement)
    assert error.sqlstate[:2] == "54" and words in error.message_primary, error.message_primary
    assert error.message_hint or error.message_detail


ENDLESS_RECORDS = {
    "a field": ("csv", b"a\n1\n", b"a"),
    "a quote": ("csv", b'a\n1\n"', b"a\n"),
    "fields": ("csv", b"a\n1\n", b","),
    "a header": ("csv", b"", b"a,"),
    "a line": ("text", b"", b"a"),
    "a binary field": ("binary", b"PGCOPY\n\xff\r\n" + bytes(9) + struct.pack(">hi", 1, 1 << 30),
                       b"a"),
    "a string": ("json", b'{"a":"', b"a"),
    "an array": ("json", b'{"a":[', b"1,"),
    "an element": ("xml", b"<d><r><a>", b"a"),
    "elements": ("xml", b"<d><r>", b"<a/>"),
    "a tag": ("xml", b"<d><r", b' a="1"'),
    "a read": ("sam", b"@HD\tVN:1.6\nr\t0\t*\t0\t0\t*\t*\t0\t0\t", b"A"),
    "a binary read": ("bam", b"BAM\1" + struct.pack("<3i", 0, 0, 1 << 30), b"\1")}


@pytest.mark.parametrize("name", ENDLESS_RECORDS)
def test_a_record_without_end(client, tmp_path, name):
    format, head, filler = ENDLESS_RECORDS[name]
    path = bomb(tmp_path / f"t.{format}.gz", head, filler)
    client.create_raw("t", path, "qname text", format=format)
    if name in ("fields", "a header", "a binary read"):  # These are seen to be wrong sooner.
        assert client.outcome("SELECT count(qname) FROM t") == "22P04"
    else:
        assert_refused(client, "SELECT count(qname) FROM t", "max_record_size")
    # Inference may or may not come to it.
    outcome = client.outcome(f"SELECT raw_fdw.describe('{path}')")
    assert not isinstance(outcome, str) or outcome[:2] in ("54", "22", "0A")


@pytest.mark.parametrize("head, options", [
    (b"1\n", {"on_error": "ignore"}), (b"1\n#", {"comment": "#"}), (b"1\n", {"skip_lines": 2})])
def test_a_skipped_line_without_end(client, tmp_path, head, options):
    client.create_raw("t", bomb(tmp_path / "t.csv.gz", head, b","), "a int", **options)
    assert_refused(client, "TABLE t", "max_record_size")
    assert client.error("TABLE t").context.endswith("line 2")


@pytest.mark.parametrize("format, content", [
    ("csv", b'"%s"\n'), ("json", b'{"a":"%s"}\n'), ("xml", b"<d><r><a>%s</a></r></d>")])
def test_a_record_of_60_megabytes(client, tmp_path, format, content):
    (tmp_path / "t").write_bytes(content % (b"a" * 60 * MEGABYTE))
    client.create_raw("t", tmp_path / "t", "a text", format=format)
    assert client.rows("SELECT length(a) FROM t") == [(60 * MEGABYTE,)]


@pytest.mark.parametrize("format, wrap", [
    ("json", lambda depth: '{"a":' * depth + "1" + "}" * depth),
    ("xml", lambda depth: "<a>" * depth + "1" + "</a>" * depth)])
def test_nesting(client, tmp_path, format, wrap):
    client.create_raw("t", tmp_path / "t", "a jsonb", format=format)
    (tmp_path / "t").write_text(wrap(1000))
    assert client.value("SELECT length(a::text) FROM t") > 5000
    for depth in (1003, 2_000_000):
        (tmp_path / "t").write_text(wrap(depth))
        assert_refused(client, "TABLE t", "deep")


def test_entities_that_multiply(client, tmp_path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
    (tmp_path / "t").write_text(f'<!DOCTYPE d [<!ENTITY e0 "ha">{entities}]><d><r>&e12;</r></d>')
    client.create_raw("t", tmp_path / "t", "a text", format="xml")
    assert_refused(client, "TABLE t", "expand")


def test_columns(client, tmp_path):
    def write(count):
        (tmp_path / "t.csv").write_text(",".join(f"c{n}" for n in range(count)) + "\n"
                                        + ("1," * (count - 1) + "2\n") * 3)

    write(1600)
    client.run("SELECT raw_fdw.attach(%s)", str(tmp_path / "t.csv"))
    assert client.value("SELECT sum(c1599) FROM t") == 6
    for count in (1601, 1_000_000):
        write(count)
        assert_refused(client, f"SELECT raw_fdw.describe('{tmp_path}/t.csv')", "columns")


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_fields(client, tmp_path, end):
    def write(count):
        (tmp_path / "t").write_text(",".join(f"c{n}" for n in range(count)) + end
                                    + ("1," * (count - 1) + "2" + end) * 70, newline="")

    client.create_raw("t", tmp_path / "t", "n int OPTIONS (field 'c98303')", header=True,
                      on_error="ignore")
    write(98_304)
    assert client.value("SELECT sum(n) FROM t") == 140
    write(98_305)
    assert_refused(client, "TABLE t", "columns")


def test_a_fits_row_of_a_gigabyte(client, tmp_path):
    head = FORMATS["fits"].head(1).replace(b"'J'         ", b"'99999999J' ")
    head = head.replace(b"                  12", b"          1199999988")
    client.create_raw("t", bomb(tmp_path / "t.gz", head, b"\0"), "pos int[]", format="fits")
    assert_refused(client, "TABLE t", "max_record_size")


def test_files(client, tmp_path):
    (tmp_path / "files").mkdir()
    for n in range(1000):
        (tmp_path / "files" / str(n)).write_text("1\n")
        (tmp_path / f"link {n}").symlink_to("files")
    client.create_raw("t", tmp_path / "*/*", "n int")
    assert_refused(client, "SELECT count(*) FROM t", "1000000 files")


def test_a_fits_header_without_end(client, tmp_path):
    path = bomb(tmp_path / "t.fits.gz", FORMATS["fits"].head(1)[:240], b"COMMENT".ljust(80))
    assert_refused(client, f"SELECT raw_fdw.attach('{path}')", "cards")


def test_a_zstd_window(client, tmp_path):
    (tmp_path / "t").write_bytes(subprocess.check_output(["zstd", "-1", "--long=30"], input=b"1\n"))
    client.create_raw("t", tmp_path / "t", "n int")
    assert_refused(client, "TABLE t", "window")


@pytest.mark.parametrize("format, head, filler", [
    ("csv", b"a,b\n", b"1,2\n"), ("csv", b"a,b\n", b"\n"), ("json", b"{}", b" "),
    ("xml", b"<d><r/>", b" "), ("sam", b"", b"@CO\ta\n")], ids=range(5))
def test_inflating_has_no_limit_but_ends_on_cancel(client, tmp_path, format, head, filler):
    path = bomb(tmp_path / f"t.{format}.gz", head, filler)
    client.create_raw("t", path, "pos text, qname text", format=format)
    client.run("SET statement_timeout = 500")
    for statement in ("SELECT max(pos) FROM t", f"SELECT raw_fdw.describe('{path}')"):
        before = client.cpu_seconds()
        outcome = client.outcome(statement)
        assert not isinstance(outcome, str) or outcome[:2] in ("57", "54", "22")
        assert client.cpu_seconds() - before < 5
