"""Only XML Schema's own attribute nil makes an element NULL. ElementTree resolves the prefixes."""

import random
from xml.etree import ElementTree

import pytest

from records import create, records_of
from texts import Attached, write

XSI = "http://www.w3.org/2001/XMLSchema-instance"


def values_in(text, path):
    return [{"id": int(record.get("id")),
             "v": None if record[0].get(f"{{{XSI}}}nil", "").strip() in ("true", "1")
             else record[0].text} for record in ElementTree.fromstring(text).findall(path)]


def random_document(rng, depth):
    """Any element may bind any of three prefixes anew."""
    def declarations(chance):
        return "".join(f' xmlns:{prefix}="{rng.choice([XSI, "urn:other"])}"'
                       for prefix in ("xsi", "i", "p") if rng.random() < chance)

    numbers = iter(range(10**6))

    def element(level):
        if level < depth:
            inner = "".join(element(level + 1) for _ in range(rng.randrange(9)))
            start = f"<g{declarations(0.1)}"
            return f"{start}>{inner}</g>" if inner else start + "/>"
        nil = f'{rng.choice(["xsi:", "i:", "p:", ""])}nil="{rng.choice(["true", " 1 ", "false"])}"'
        return f'<r id="{next(numbers)}"{declarations(0.1)}><v {nil}{declarations(0.1)}>x</v></r>'

    body = "".join(element(0) for _ in range(400 >> 2 * depth))
    return f"<d{declarations(1)}><head{declarations(1)}/>{body}</d>"


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_prefixes_bound_at_any_level(connection, tmp_path, depth):
    for seed in range(3):
        text, path = random_document(random.Random(seed), depth), "g/" * depth + "r"
        create(connection, "t", write(tmp_path / str(seed), text), "id int, v text", "xml",
               record_path="/d/" + path if seed else "r")
        expected = values_in(text, path)
        assert {row["v"] for row in expected} == {None, "x"}
        assert records_of(connection, "t") == expected
        connection.run("SELECT raw_fdw.reset('t'); SELECT count(id) FROM t")
        assert records_of(connection, "t", "id = 77") == [expected[77]]


@pytest.mark.parametrize("doctype, root, value", [
    ("", "<d>", None), ("", '<d xmlns:xsi="urn:other">', "x"),
    (f'<!DOCTYPE d [<!ENTITY s "{XSI}">]>', '<d xmlns:xsi="&s;">', None),
    ('<!DOCTYPE d [<!ATTLIST d xmlns:xsi CDATA "urn:other">]>', "<d>", "x")], ids=range(4))
def test_declarations_that_are_not_spelt_out(connection, tmp_path, doctype, root, value):
    text = doctype + root + '<r><v xsi:nil="true">x</v></r>' * 20 + "</d>"
    create(connection, "t", write(tmp_path / "t", text), "v text", "xml")
    assert records_of(connection, "t") == [{"v": value}] * 20


def test_a_bad_record_keeps_the_prefixes_around_it(connection, tmp_path):
    good = '<r><v i:nil="true">x</v></r>'
    text = (f'<d xmlns:i="urn:other"><g>{good}</g><g xmlns:i="{XSI}">{good}'
            f'<r xmlns:i="urn:other"><v></r>{good}</g><g>{good}</g></d>')
    create(connection, "t", write(tmp_path / "t", text), "v text", "xml", record_path="/d/g/r",
           on_error="ignore")
    assert [row["v"] for row in records_of(connection, "t")] == ["x", None, None, "x"]


@pytest.mark.parametrize("edited", [0, 1, 2], ids=["root", "first", "later"])
def test_an_edited_declaration_reaches_the_cached_records(connection, tmp_path, edited):
    records = '<r id="1"><v i:nil="true">x</v></r>' * 200
    create(connection, "t", tmp_path / "t", "id int, v text", "xml", record_path="/d/g/r")
    connection.configure(chunk_size=1000)
    for namespace in (XSI, XSI.upper(), XSI):
        root, first, later = [f' xmlns:i="{namespace}"' * (n == edited) for n in range(3)]
        text = (f'<d{root or f" xmlns:i={XSI!r}"}><g{first}>{records}</g>'
                f'<g{later}>{records}</g></d>')
        write(tmp_path / "t", text)
        assert connection.rows("TABLE t") == [(1, row["v"]) for row in values_in(text, "g/r")]


@pytest.mark.slow
def test_the_limit_on_records_under_other_prefixes(connection, tmp_path):
    def document(count):
        records = '<r i:nil="1"/>' * count
        return f'<d><g>{"<r/>" * 9}</g><g xmlns:i="{XSI}">{records}</g></d>'

    create(connection, "t", tmp_path / "t", "v text OPTIONS (field '.')", "xml",
           record_path="/d/g/r")
    write(tmp_path / "t", document(65_535))
    assert connection.rows("SELECT count(*), count(v) FROM t") == [(65_544, 9)]
    write(tmp_path / "t", document(65_536))
    error = connection.error("SELECT count(v) FROM t")
    assert error.sqlstate == "54000" and "root element" in error.message_hint


@pytest.mark.slow
@pytest.mark.parametrize("root, group, record, is_nil", [
    (XSI, XSI, None, True), (None, "urn:other", None, False), (None, None, XSI, True)],
    ids=["also on the root", "another namespace", "on each record"])
def test_declarations_that_have_no_limit(connection, tmp_path, root, group, record, is_nil):
    def start(name, namespace):
        return f'<{name} xmlns:i="{namespace}"' if namespace else f"<{name}"

    pair = f'{start("r", record)} i:nil="1">a</r><r>b</r>'
    text = f'{start("d", root)}><g><r>b</r></g>{start("g", group)}>{pair * 35_000}</g></d>'
    create(connection, "t", write(tmp_path / "t", text), "v text OPTIONS (field '.')", "xml",
           record_path="/d/g/r")
    for chunk_size in (10_000, 1_000_000):
        connection.configure(chunk_size=chunk_size)
        connection.run("SELECT raw_fdw.reset('t')")
        assert dict(connection.rows("SELECT v, count(*) FROM t GROUP BY v")) == {
            None if is_nil else "a": 35_000, "b": 35_001}


def test_attach_and_jsonb_keep_another_nil(connection, tmp_path):
    record = ('<r><a xsi:nil="true">{}</a><b i:nil="{}">{}</b>'
              '<c><e xsi:nil="true" i:nil="false">y</e></c></r>')
    path = write(tmp_path / "t.xml", f'<d xmlns:xsi="urn:other" xmlns:i="{XSI}">'
                 + record.format(1, "true", "none") + record.format(2, "false", 5) + "</d>")
    table = Attached(connection, path)
    assert table.columns == {"a": "bigint", "a_nil": "boolean", "b": "bigint", "c": "jsonb"}
    inner = {"e": {"#text": "y", "@xsi:nil": "true"}}
    assert records_of(connection, table.name) == [{"a": 1, "a_nil": True, "b": None, "c": inner},
                                                  {"a": 2, "a_nil": True, "b": 5, "c": inner}]
