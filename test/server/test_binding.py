"""A column that attach has made stays on its field, whatever is done to the table's columns."""

import csv
import io
import json
import random
import struct
from xml.sax.saxutils import escape

import pytest
from astropy.io import fits

from random_files import settle
from texts import Attached, notices_of, write

NAMES = ["id", "first", "last", "town"]
ROWS = [("1", "Ada", 'Love"lace', "London"), ("2", "Alan", "Tur,ing", "Wilmslow")]


def delimited(header):
    out = io.StringIO()
    csv.writer(out).writerows([NAMES] * header + ROWS)
    return out.getvalue()


def fits_table():
    out = io.BytesIO()
    fits.BinTableHDU.from_columns([fits.Column(name, "12A", array=values) for name, values
                                   in zip(NAMES, zip(*ROWS))]).writeto(out)
    return out.getvalue()


def xml_record(row):
    return "<r>" + "".join(f"<{n}>{escape(v)}</{n}>" for n, v in zip(NAMES, row)) + "</r>"


# The name of a file, its content, and the options that attach is given.
FILES = {
    "csv": ("t.csv", delimited(True), {}),
    "matched header": ("t.csv", delimited(True), {"header": "match"}),
    "no header": ("t.csv", delimited(False), {"header": "false"}),
    "row names": ("t.csv", delimited(True).removeprefix("id,"), {}),
    "text": ("t.txt", "".join("\t".join(row) + "\\\\\n" for row in [NAMES, *ROWS]).replace(
        "town\\\\", "town"), {"format": "text", "header": "true"}),
    "json": ("t.jsonl", "".join(json.dumps(dict(zip(NAMES, row))) + "\n" for row in ROWS), {}),
    "xml": ("t.xml", "<all>" + "".join(map(xml_record, ROWS)) + "</all>", {}),
    "fits": ("t.fits", fits_table(), {}),
    "sam": ("t.sam", "@SQ\tSN:c\tLN:99\nr1\t0\tc\t7\t60\t2M\t*\t0\t0\tAC\tII\tNM:i:3\n", {}),
}


def columns_of(client, table):
    """The values of each column, by its name."""
    names = [name for name, in client.rows(
        "SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 "
        "AND NOT attisdropped ORDER BY attnum", table)]
    return dict(zip(names, zip(*client.text_rows(f"TABLE {table}"))))


def alter_at_random(client, table, rng, steps):
    fields = columns_of(client, table)
    expected = dict(fields)
    reads = {name: name for name in fields}
    nulls = (None,) * len(next(iter(fields.values())))
    for _ in range(steps):
        old = rng.choice(list(expected))
        new = rng.choice([name for name in [*fields, "email", "phone", "spare"]
                          if name not in expected] or [None])
        kind = rng.choice(["DROP", "ADD", "RENAME", "RENAME", "TYPE"])
        if kind == "DROP" and len(expected) > 1:
            change = f'DROP "{old}"'
            del expected[old], reads[old]
        elif kind == "ADD" and new:
            change = f'ADD "{new}" text'
            expected[new], reads[new] = fields.get(new, nulls), new
        elif kind == "RENAME" and new:
            change = f'RENAME "{old}" TO "{new}"'
            field = reads.pop(old)
            del expected[old]
            if field == old and old not in fields and new in fields and new not in reads.values():
                field = new
            expected[new], reads[new] = fields.get(field, nulls), field
        else:
            change = f'ALTER "{old}" TYPE varchar'
        client.run(f"ALTER TABLE {table} {change}")
        assert columns_of(client, table) == expected, change


def as_text(client, table):
    for name in columns_of(client, table):
        client.run(f'ALTER TABLE {table} ALTER "{name}" TYPE text')


def test_random_changes(connection, tmp_path):
    for kind, (name, content, options) in FILES.items():
        path = write(tmp_path / kind / name, content)
        many = tmp_path / kind / "many"
        for copy in ("a", "b"):
            write(many / f"part={copy}" / name, content)
        for source in [path] if kind == "row names" else [path, many]:
            table = Attached(connection, source, **options).name
            as_text(connection, table)
            if source == many:
                connection.run(f"ALTER TABLE {table} DROP part")
            alter_at_random(connection, table, random.Random(kind + source.name), 25)


@pytest.mark.parametrize("joining", [
    "ALTER TABLE {t} ADD k int; CREATE TABLE p (LIKE {t}) PARTITION BY LIST (k);"
    "ALTER TABLE p ATTACH PARTITION {t} DEFAULT",
    "CREATE TABLE p (LIKE {t}); CREATE TABLE m () INHERITS (p); ALTER TABLE {t} INHERIT m"],
    ids=["partition", "grandchild"])
def test_changes_of_the_parent(connection, tmp_path, joining):
    for kind in ("csv", "json", "xml", "fits"):
        table = Attached(connection, write(tmp_path / FILES[kind][0], FILES[kind][1])).name
        connection.run(joining.format(t=table))
        connection.run("""ALTER TABLE p DROP first, ADD email text, ALTER id TYPE varchar;
                          ALTER TABLE p RENAME last TO x; ALTER TABLE p RENAME town TO last;
                          ALTER TABLE p RENAME x TO town""")
        assert connection.rows("SELECT id, town, last, email FROM p") == [
            (row[0], row[2], row[3], None) for row in ROWS]
        connection.run(f"DROP FOREIGN TABLE {table}; DROP TABLE p CASCADE")


@pytest.mark.parametrize("creation", [
    "SELECT raw_fdw.attach('{path}')",
    "DO $$BEGIN EXECUTE raw_fdw.describe('{path}'); END$$",
    "CREATE FOREIGN TABLE t () SERVER raw_files OPTIONS (filename '{path}')",
    "IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public OPTIONS (directory '{path}')"])
def test_every_way_to_infer_columns(connection, tmp_path, creation):
    path = write(tmp_path / "t.csv", "id,first,last\n1,Ada,Lovelace\n")
    assert "WARNING" not in notices_of(connection, creation.format(path=path))
    assert '"email" is in none' in notices_of(
        connection, "ALTER FOREIGN TABLE t DROP first; ALTER FOREIGN TABLE t ADD email text")
    assert connection.rows("SELECT id, last, email FROM t") == [(1, "Lovelace", None)]


def test_odd_headers(connection, tmp_path):
    long = "x" * 70
    for header, row in [(f'a,a,,A,ctid,{long},{long}y,"p, ""q"""', "1,2,3,4,5,6,7,8"),
                        ("a,b,c,", "1,2,3"), ("a,b,c", "1,2,3,")]:
        table = Attached(connection, write(tmp_path / "t.csv", f"{header}\n{row}\n{row}\n")).name
        expected = columns_of(connection, table)
        assert [value or "" for value, _ in expected.values()] == row.split(",")
        while len(expected) > 1:
            name = list(expected)[-2]
            del expected[name]
            connection.run(f'ALTER TABLE {table} DROP "{name}"')
            assert columns_of(connection, table) == expected


def test_a_field_does_not_pass_to_a_column_of_a_similar_name(connection, tmp_path):
    write(tmp_path / "csv" / "1.csv", "n,a,A\n1,2,3\n")
    write(tmp_path / "csv" / "2.csv", "n,A\n4,5\n")
    write(tmp_path / "t.jsonl", '{"n":1,"a":2,"A":3}\n{"n":4,"A":5}\n')
    write(tmp_path / "t.xml", '<t xmlns:p="u"><r><n>1</n><a>2</a><p:a>3</p:a></r>'
                              "<r><n>4</n><p:a>5</p:a></r></t>")
    for name in ("csv", "t.jsonl", "t.xml"):
        table = Attached(connection, tmp_path / name)
        connection.run(f'ALTER TABLE {table.name} DROP "{list(table.columns)[2]}"')
        assert table.rows() == [("1", "2"), ("4", None)], name


def test_a_renamed_column_matches_as_it_did(connection, tmp_path):
    write(tmp_path / "day=3" / "t.jsonl", '{"/k":1,"Ms":5}\n')
    table = Attached(connection, tmp_path)
    connection.run(f"""ALTER TABLE {table.name} DROP "Ms", ADD ms int;
                       ALTER TABLE {table.name} RENAME ms TO latency;
                       ALTER TABLE {table.name} RENAME "/k" TO k;
                       ALTER TABLE {table.name} RENAME day TO d""")
    assert connection.rows(f"SELECT k, latency, d FROM {table.name}") == [(1, 5, 3)]


def test_two_columns_read_one_quoted_field(connection, tmp_path):
    rows = [(n, f'say "{n}", twice', *range(40)) for n in range(3000)]
    out = io.StringIO()
    csv.writer(out).writerows([["n", "s", *(f"c{i}" for i in range(40))], *rows])
    path = write(tmp_path / "t.csv", out.getvalue())
    settle(path)
    table = Attached(connection, path).name
    connection.run(f"ALTER TABLE {table} RENAME s TO r; ALTER TABLE {table} ADD s text")
    connection.run(f"SELECT sum(n) FROM {table}")
    assert connection.rows(f"SELECT r, s FROM {table} WHERE n = 77") == [(rows[77][1],) * 2]
    assert connection.rows(f"SELECT r, s FROM {table}") == [(row[1],) * 2 for row in rows]


def test_a_file_whose_header_changes(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t.csv", "a,b\n1,2\n"))
    for content, outcome in [("b,a\n2,1\n", [("1", "2")]), ("a,new,B\n1,0,2\n", [("1", "2")]),
                             ("a,reworded\n1,2\n", [("1", "2")]), ("b,c\n2,3\n", "22P04"),
                             ("a\n1\n", "22P04"), ("a,b\n1,2,3\n", "22P04")]:
        write(tmp_path / "t.csv", content)
        assert connection.outcome(f"TABLE {table.name}") == outcome, content
    write(tmp_path / "t.csv", "a,b,c,A\n1,2,3,4\n")
    assert notices_of(connection, f'ALTER TABLE {table.name} ADD c int, ADD "A" int') == ""
    assert table.rows() == [("1", "2", "3", "4")]


@pytest.mark.parametrize("options", [{}, {"null_padding": "true"}, {"on_error": "ignore"}])
def test_a_shorter_header_is_not_taken_for_a_reworded_one(connection, tmp_path, options):
    path = tmp_path / "t.csv"
    table = Attached(connection, write(path, "id,first,last\n1,x,y\n"), **options)
    for content in ["id,surname\n1,y\n", "id,first\n1,x\n"]:
        write(path, content)
        assert connection.outcome(f"TABLE {table.name}") == "22P04", content


@pytest.mark.parametrize("options", [{}, {"null_padding": "true"}, {"on_error": "ignore"}])
def test_the_records_tell_whether_a_header_is_off_by_one(connection, tmp_path, options):
    path = tmp_path / "t.csv"
    for before, unnamed, versions in [
            (",a,b\n0,10,20\n", "column1", ["a,b\n10,20\n", "a,b\n\n0,10,20\n"]),
            ("a,b,\n10,20,\n", "column3", ["a,b\n10,20\n", "a,b\n10,20,\n"]),
            ("a,b\n10,20\n", None, ["a,b,\n10,20\n", "a,b,\n10,20,\n"])]:
        table = Attached(connection, write(path, before), **options)
        if unnamed:
            connection.run(f"ALTER TABLE {table.name} DROP {unnamed}")
        for content in versions:
            header, records = content.split("\n", 1)
            write(path, header + "\n")
            assert table.rows() == []
            with path.open("a") as file:
                file.write(records)
            assert table.rows() == [("10", "20")], content


def test_a_bad_first_record_does_not_hide_row_names(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t.csv", "a,b\nx,1,2\n"), on_error="ignore")
    write(tmp_path / "t.csv", b"a,b\n\xff,0,0\njunk\nx,1,2\n")
    assert table.rows() == [("x", "1", "2")]


@pytest.mark.parametrize("name, content, options", [
    ("t.jsonl", '{"id":1,"ms":5}\n', {}), ("t.csv", "id,ms\n1,5\n", {}),
    ("t.csv", "id,ms\n1,5\n", {"header": "match"}), ("t.csv", "ms,z\nx,5,y\n", {}),
    ("t.xml", "<t>" + "<r><id>1</id><ms>5</ms></r>" * 2 + "</t>", {})])
def test_a_rename_follows_a_field_that_was_renamed(connection, tmp_path, name, content, options):
    path = tmp_path / name
    for source in [path] if content.startswith("ms") else [path, tmp_path]:
        write(path, content)
        table = Attached(connection, source, **options).name
        write(path, content.replace("ms", "latency"))
        for old, new in [("ms", "latency"), ("latency", "delay")]:
            assert notices_of(connection, f"ALTER TABLE {table} RENAME {old} TO {new}") == ""
            assert connection.rows(f"SELECT DISTINCT {new} FROM {table}") == [(5,)]


def test_another_field_is_not_taken_for_a_reworded_one(connection, tmp_path):
    for change, header, outcome in [
            ("ADD email text", "id,first,email", "22P04"),
            ("DROP first", "id,surname,email", "22P04"),
            ("DROP first", "id,first,surname", [("1", "y")]),
            ("DROP last, ADD email text", "id,given,email", [("1", "x", "y")]),
            ("ADD email text", "n,given,surname", [("1", "x", "y", None)])]:
        table = Attached(connection, write(tmp_path / "t.csv", "id,first,last\n1,x,y\n")).name
        write(tmp_path / "t.csv", header + "\n1,x,y\n")
        connection.run(f"ALTER TABLE {table} {change}")
        assert connection.outcome(f"TABLE {table}") == outcome, (change, header)


def test_a_file_without_a_header_gains_or_loses_a_field(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t.csv", "1,2\n3,4\n"))
    for content in ("1\n", "1,2,3\n"):
        write(tmp_path / "t.csv", content)
        assert 'option "fields"' in connection.error(f"TABLE {table.name}").message_hint
    connection.run(f"ALTER TABLE {table.name} OPTIONS (SET fields 'column1, new, column2')")
    assert table.rows() == [("1", "3")]


def test_fields_names_the_columns_of_a_file_without_a_header(connection, tmp_path):
    path = write(tmp_path / "t.csv", "1,2\n3,4\n")
    assert list(Attached(connection, path, fields='x, "y z"').columns) == ["x", "y z"]
    for fields in ("x", "x, y z", ""):
        assert connection.outcome(
            f"""SELECT raw_fdw.describe('{path}', '{{"fields": "{fields}"}}')""") == "22023"
    connection.create_raw("t", path, "y int", fields="x, y, z")
    assert 'option "fields" 3' in connection.error("TABLE t").message_detail


def test_stored_values_follow_their_fields(connection, tmp_path):
    path = write(tmp_path / "t.csv", "a,b\n" + "".join(f"{n},{-n}\n" for n in range(5000)))
    settle(path)
    table = Attached(connection, path, load_into="kept").name
    total = sum(range(5000))
    for expected in [(total, -total), (-total, total)]:
        assert connection.rows(f"SELECT sum(a), sum(b) FROM {table}") == [expected]
        connection.run(f"SELECT raw_fdw.tune('{table}', '{{a}}')")
        assert connection.value("SELECT sum(native_bytes) FROM raw_fdw.columns") > 0
        for name in (table, "kept"):
            assert connection.rows(f"SELECT sum(a), sum(b) FROM {name}") == [expected]
        assert connection.value(f"SELECT count(*) FROM {table} WHERE a = 7") == (expected[0] > 0)
        connection.run(f"ALTER TABLE {table} RENAME a TO c; ALTER TABLE {table} RENAME b TO a;"
                       f"ALTER TABLE {table} RENAME c TO b")


# Tables without the option "fields": declared ones, and those that release 0.1 has attached.

def test_declared_columns_go_by_position(connection, tmp_path):
    path = write(tmp_path / "t.csv", "id,first,last\n1,Ada,Lovelace\n")
    connection.create_raw("t", path, "id int, first text, last text", header="true")
    assert notices_of(connection, "ALTER TABLE t RENAME id TO n") == ""
    warning = notices_of(connection, "ALTER TABLE t DROP first, ADD email text")
    assert connection.rows("TABLE t") == [(1, "Ada", "Lovelace")]
    assert 'column "last" reads the field "first"' in warning
    assert '"n" is in none' in notices_of(connection, warning.split("run: ")[1])
    assert connection.rows("SELECT last, email FROM t") == [("Lovelace", None)]


def test_an_added_column_lands_on_a_field_of_another_name(connection, tmp_path):
    path = write(tmp_path / "t.csv", "id,first,Last\n1,Ada,Lovelace\n")
    connection.create_raw("t", path, "n int, first text", header="true")
    assert notices_of(connection, "ALTER TABLE t ADD last text") == ""
    assert 'column "email" reads the field "Last"' in notices_of(
        connection, "ALTER TABLE t DROP last, ADD email text")
    assert connection.rows("TABLE t") == [(1, "Ada", "Lovelace")]
    connection.create_raw("headerless", path, "n text, first text")
    assert notices_of(connection, "ALTER TABLE headerless ADD email text") == ""


def test_a_rename_loses_no_values(connection, tmp_path):
    for kind in ("csv", "json", "xml", "fits"):
        folder = write(tmp_path / kind / FILES[kind][0], FILES[kind][1]).parent
        connection.create_raw(kind, folder, "first text, last text", format=kind,
                              **({"header": "true"} if kind == "csv" else {}))
        assert 'still reads the field "first"' in notices_of(
            connection, f"ALTER TABLE {kind} RENAME first TO x; ALTER TABLE {kind} RENAME last TO "
                        f"first; ALTER TABLE {kind} RENAME x TO y")
        connection.run(f"ALTER TABLE {kind} ADD last text")
        assert connection.rows(f"SELECT y, first, last FROM {kind}") == [
            (row[1], row[2], row[2]) for row in ROWS]


def test_a_rename_may_pick_another_field(connection, tmp_path):
    path = write(tmp_path / "t.jsonl", '{"a":1,"b":2}\n')
    connection.create_raw("t", path, "typo int", format="json")
    assert notices_of(connection, "ALTER TABLE t RENAME typo TO a") == ""
    assert connection.rows("TABLE t") == [(1,)]
    assert "renamed_from 'a'" in notices_of(connection, "ALTER TABLE t RENAME a TO b")
    assert connection.rows("TABLE t") == [(2,)]
    path.unlink()
    assert "renamed_from 'b'" in notices_of(connection, "ALTER TABLE t RENAME b TO c")


def test_formats_whose_columns_are_declared(connection, tmp_path):
    places = ", ".join(f"{name} text OPTIONS (offset '{at}', width '1')"
                       for at, name in enumerate("abc"))
    binary = (b"PGCOPY\n\xff\r\n\0" + bytes(8) + struct.pack(">h", 3)
              + b"".join(struct.pack(">ic", 1, c) for c in (b"x", b"y", b"z")) + b"\xff\xff")
    for format, content, columns, options in [
            ("fixed", "xyz\n", places, {}), ("packed", "xyz", places, {"record_size": 3}),
            ("binary", binary, "a text, b text, c text", {"fields": "a, b, c"})]:
        connection.create_raw("t", write(tmp_path / format, content), columns, format=format,
                              **options)
        connection.run("ALTER TABLE t DROP b; ALTER TABLE t RENAME c TO b")
        assert connection.rows("TABLE t") == [("x", "z")]
        if format == "binary":
            connection.run("ALTER TABLE t ADD email text, ADD c text")
            assert connection.rows("TABLE t") == [("x", "z", None, "z")]
        connection.run("DROP FOREIGN TABLE t")
