"""A ZIP archive reads like the folder that it would unpack to."""

import gzip
import io
import random
import struct
import subprocess
import zipfile

import pytest

from client import wait_until
from containers import workbook, zipped
from random_files import LEDGER_COLUMNS, settle, write_ledger
from texts import Attached, notices_of, write
from twins import Twins

MEMBERS = {"2025/a.csv": "n,s\n1,x\n", "./2025/k=v/b.csv": "s,n\ny,2", "c [1].csv": "n\n4\n",
           "2026\\d.csv.gz": gzip.compress(b"n,s\n8,z\n"), "empty.csv": "", "2025/": "",
           "__MACOSX/2025/._a.csv": b"\0\5\x16\7", ".DS_Store": b"\0\0", "_old/e.csv": "n\n16\n"}


def declare(client, path, **options):
    client.run("DROP FOREIGN TABLE IF EXISTS t")
    client.create_raw("t", path, "n int, s text, file text OPTIONS (virtual 'filename')",
                      header="true", **options)


def total(client, path, **options):
    declare(client, path, **options)
    return client.value("SELECT sum(n) FROM t")


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_the_rows_are_those_of_the_plain_file(connection, tmp_path, method):
    plain = write_ledger(tmp_path / "plain", 12_000)
    lines = plain.read_bytes().splitlines(keepends=True)
    twins = Twins(connection, plain, LEDGER_COLUMNS)
    connection.configure(max_threads=2, chunk_size=20_000)
    parts = {f"{at:05}": b"".join(lines[at:at + 500]) for at in range(0, len(lines), 500)}
    for name, members in [("parts.ZIP", parts), ("no ending", {"all": plain.read_bytes()})]:
        path = write(tmp_path / name, zipped(members, method))
        connection.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS (SET filename '{path}')")
        twins.check("SELECT * FROM {t}")
        twins.check("SELECT kind, sum(amount) FROM {t} GROUP BY 1", ordered=False)


def test_members_are_chosen_as_in_a_folder(connection, tmp_path):
    path = write(tmp_path / "t.zip", zipped(MEMBERS))
    declare(connection, path)
    assert connection.rows("TABLE t") == [
        (1, "x", f"{path}/2025/a.csv"), (2, "y", f"{path}/2025/k=v/b.csv"),
        (8, "z", f"{path}/2026/d.csv.gz"), (4, None, f"{path}/c [1].csv")]
    for member, expected in {"2025": 3, "2025/": 3, "2025/a.csv": 1, "*.csv": 4, "**/*.csv": 7,
                             "c [1].csv": 4, "c [?].*": 4, "202?/*": 9, "**": 15, "2025/**": 3,
                             "_old/e.csv": 16, "**/k=v/*": 2}.items():
        assert total(connection, path, member=member) == expected, member
    assert total(connection, path / "2025/a.csv") == 1
    for wrong, options in [(path, {"member": "a.csv"}), (path / "a.csv", {})]:
        declare(connection, wrong, **options)
        error = connection.error("TABLE t")
        assert error.sqlstate == "58P01" and "2025/a.csv" in error.message_detail
    assert Attached(connection, path).columns.keys() == {"n", "s", "k"}


def test_an_archive_under_another_name(connection, tmp_path):
    path = write(tmp_path / "download", zipped(MEMBERS))
    declare(connection, path)
    assert "'zip'" in connection.error("TABLE t").message_hint
    assert total(connection, path, compression="zip") == 15
    assert total(connection, path, member="2025") == 3
    assert len(Attached(connection, path).rows()) == 4
    assert total(connection, write(tmp_path / "text.zip", "n,s\n3,x\n")) == 3
    declare(connection, tmp_path / "text.zip", member="a")
    assert "not a ZIP" in connection.error("TABLE t").message_primary


def test_attach_leaves_out_a_readme(connection, tmp_path):
    for month in (1, 2):
        write(tmp_path / f"all/{month}.zip",
              zipped({"README.txt": "Sales, by month.\n", f"m/{month}.csv": f"n,s\n{month},x\n"}))
    one = Attached(connection, tmp_path / "all/1.zip")
    assert one.rows() == [("1", "x")] and "1 of 2" in one.notices
    write(tmp_path / "all/notes.txt", "Two archives.\n")
    outer = write(tmp_path / "outer.zip",
                  zipped({path.name: path.read_bytes() for path in (tmp_path / "all").iterdir()}))
    for path in (tmp_path / "all", tmp_path / "all/*.zip", outer):
        assert Attached(connection, path).rows() == [("1", "x"), ("2", "x")]


def test_a_readme_beside_files_of_no_known_ending(connection, tmp_path):
    def archive(*names):
        return write(tmp_path / "t.zip", zipped({"Readme.txt": "1\n", **dict.fromkeys(names, "2")}))

    assert Attached(connection, archive("a.txt")).rows() == [("2",)]
    assert Attached(connection, archive("a.dat", "b.dat")).rows() == [("2",), ("2",)]
    error = connection.error(f"SELECT raw_fdw.attach('{archive('a.txt', 'b.txt')}')")
    assert '"member"' in error.message_hint


@pytest.mark.parametrize("name, content", [
    ("a.json", '[{"n": 7}]'), ("a.jsonl.gz", gzip.compress(b'{"n": 7}\n')),
    ("a.xml", '<?xml version="1.0" encoding="ISO-8859-1"?><d><r><n>7</n></r></d>'),
    ("a.csv", "n\n7\n".encode("utf-16")), ("inner.zip", zipped({"a.csv": "n\n7\n"})),
    ("a.xlsx", workbook('<row><c t="s"><v>0</v></c></row><row><c><v>7</v></c></row>',
                        "<si><t>n</t></si>"))], ids=lambda value: str(value)[:10])
def test_any_format_inside(connection, tmp_path, name, content):
    table = Attached(connection, write(tmp_path / "t.zip", zipped({name: content})))
    assert table.columns == {"n": "bigint"} and table.rows() == [("7",)]


def test_import_makes_a_table_for_each_member(connection, tmp_path):
    write(tmp_path / "Shop.zip", zipped({"x/Orders.csv": "n\n1\n", "items.json": '{"n": 2}\n',
                                         "photo.gif": b"PAR1\x15"}))
    write(tmp_path / "alone.csv.zip", zipped({"other.csv": "n\n3\n"}))
    notices = notices_of(connection, "IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                                     f"OPTIONS (directory '{tmp_path}')")
    assert 'Shop.zip/photo.gif" is not imported' in notices
    assert connection.rows("SELECT * FROM shop_orders, shop_items, alone") == [(1, 2, 3)]


def test_members_are_cached_and_never_stale(connection, tmp_path):
    path = tmp_path / "t.zip"
    declare(connection, path)
    for n in range(10):
        write(path, zipped({"a": f"n,s\n{n},x\n", f"b{n % 3}": "n,s\n10,y\n"}, zipfile.ZIP_STORED))
        assert connection.value("SELECT sum(n) FROM t") == n + 10
    settle(path)
    assert connection.scan("SELECT sum(n) FROM t")["File Bytes Read"] > 0
    assert connection.scan("SELECT sum(n) FROM t")["File Bytes Read"] == 0
    connection.run("SELECT raw_fdw.tune('t'); ANALYZE t")
    write(path, zipped({"a": "n,s\n1,x\n", "b0": "n,s\n20,y\n"}, zipfile.ZIP_STORED))
    assert connection.value("SELECT sum(n) FROM t") == 21


@pytest.mark.parametrize("new_name", ["{}", "new {}"])
def test_a_scan_sees_one_version_of_an_archive(connection, tmp_path, new_name):
    path = write(tmp_path / "t.zip", zipped({f"{n}": "n,s\n1,x\n" for n in range(300)}))
    declare(connection, path)
    connection.configure(max_threads=1)
    connection.run("BEGIN; DECLARE c CURSOR FOR TABLE t; FETCH c")
    write(tmp_path / "new",
          zipped({new_name.format(n): "n,s\n2,x\n" for n in range(300)})).rename(path)
    assert connection.outcome("FETCH ALL c") == "40001"
    connection.run("ROLLBACK")
    assert connection.value("SELECT sum(n) FROM t") == 600


def test_the_worker_loads_an_archive(start_connection, tmp_path):
    client = start_connection({"raw_fdw.background": "on"})
    path = write(tmp_path / "t.zip", zipped({"a.csv": "n\n1\n", "b.csv": "n\n2\n"}))
    Attached(client, path, load_into="loaded")
    wait_until(lambda: client.value("SELECT sum(n) FROM loaded") == 3)
    write(tmp_path / "new", zipped({"a.csv": "n\n4\n", "c.csv": "n\n8\n"})).rename(path)
    wait_until(lambda: client.value("SELECT sum(n) FROM loaded") == 12)


def test_confinement(connection, tmp_path):
    content = zipped({"../../a.csv": "n,s\n1,x\n"})
    inside, outside = (write(tmp_path / name / "t.zip", content) for name in ("in", "out"))
    (tmp_path / "in/link.zip").symlink_to(outside)
    connection.configure(allowed_directories=inside.parent)
    assert total(connection, inside) == total(connection, inside / "a.csv") == 1
    for path in (outside, outside / "a.csv", outside / "none", tmp_path / "in/link.zip/a.csv"):
        assert connection.outcome(f"SELECT raw_fdw.attach('{path}')") == "42501"


def test_zip64_and_streamed_archives(connection, tmp_path):
    write(tmp_path / "a.csv", "n,s\n5,x\n")
    (tmp_path / "link.csv").symlink_to("a.csv")
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("a.csv", "w", force_zip64=True) as member:
            member.write(b"n,s\n5,x\n")
    assert total(connection, write(tmp_path / "forced.zip", packed.getvalue())) == 5
    subprocess.run("zip -qy -fz wide.zip a.csv link.csv && zip -q - a.csv | cat >piped.zip",
                   shell=True, cwd=tmp_path, check=True)
    assert total(connection, tmp_path / "wide.zip") == 5
    assert total(connection, tmp_path / "piped.zip") == 5


def test_damage_is_an_error(connection, tmp_path):
    rng = random.Random(1)
    text = "n,s\n" + "".join(f"{rng.randrange(1000)},x\n" for _ in range(300))
    path = tmp_path / "t.zip"
    declare(connection, path)
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        whole = zipped({"a.csv": text}, method)
        write(path, whole)
        right = connection.outcome("SELECT n FROM t")
        for size in rng.sample(range(4, len(whole)), 10):
            write(path, whole[:size])
            assert "cut off" in connection.error("TABLE t").message_primary
        for at in rng.sample(range(40, len(whole) - 80), 20):
            write(path, whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1:])
            assert connection.outcome("SELECT n FROM t") in (right, "22P04")


def patched(content, offset, value):
    """Changes a number of two bytes in the first entry of the directory."""
    at = content.index(b"PK\1\2") + offset
    return content[:at] + struct.pack("<H", value) + content[at + 2:]


ONE = zipped({"a.csv": "n,s\n1,x\n"})


@pytest.mark.parametrize("content, sqlstate, words", [
    (patched(ONE, 8, 1), "0A000", "encrypted"), (patched(ONE, 10, 9), "0A000", "Deflate64"),
    (patched(ONE, 16, 0), "22P04", "checksum"), (patched(ONE, 24, 3), "22P04", "size"),
    (zipped({"a": "n\n", "./a": "n\n"}), "22P04", "several members"),
    (zipped({"a.zip": zipped({"b.zip": ONE})}), "54000", "nested"),
    (patched(zipped({"a.zip": ONE}), 26, 0x2000), "54000", "too large"),
    (b"PK\3\4PK\6\6" + struct.pack("<QHHIIQQQQ", 44, 45, 45, 0, 0, 1 << 31, 1 << 31, 0, 0)
     + b"PK\6\7" + struct.pack("<IQI", 0, 4, 1) + b"PK\5\6" + bytes(18), "54000", "many members"),
    (zipped({"_rels/.rels": "", "word/document.xml": "<d/>"}), "22P04", "docx"),
    (zipped({"META-INF/MANIFEST.MF": ""}), "22P04", "jar"),
    (zipped({"mimetype": "", "content.xml": "<d/>"}), "22P04", "ods"),
    (zipped({"xl/workbook.bin": ""}), "22P04", "xlsb")],
    ids=lambda value: value if isinstance(value, str) else "")
def test_what_cannot_be_read(connection, tmp_path, content, sqlstate, words):
    path = write(tmp_path / "t.zip", content)
    declare(connection, path)
    for query in ("TABLE t", f"SELECT raw_fdw.attach('{path}', 'u')"):
        error = connection.error(query)
        assert error.sqlstate == sqlstate
        assert words in f"{error.message_primary} {error.message_detail} {error.message_hint}"


def test_a_program_cannot_give_an_archive(connection, tmp_path):
    connection.run("CREATE FOREIGN TABLE t (n int) SERVER raw_files OPTIONS (program %s)",
                   f"cat {write(tmp_path / 't.zip', ONE)}")
    assert "ZIP" in connection.error("TABLE t").message_hint


def test_members_that_share_only_a_key_are_no_table(connection, tmp_path):
    path = write(tmp_path / "films.zip", zipped({"films.csv": "id,title,year\n1,Up,2009\n",
                                                 "votes.csv": "user,id,stars\n7,1,5\n"}))
    assert '"member"' in connection.error(f"SELECT raw_fdw.attach('{path}')").message_hint
