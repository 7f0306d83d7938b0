"""XML, against Python's ElementTree."""

import datetime
import random
from decimal import Decimal
from xml.etree import ElementTree

import psycopg2
import pytest

from records import CORPUS, corpus, create, outcomes_of_damage, records_of
from texts import Attached, write

FILES = corpus("xml")


def local(name):
    return name.rpartition("}")[2]


def is_spelt(value, element):
    text = element if isinstance(element, str) else "".join(element.itertext())
    if isinstance(value, dict):
        names = {name.rpartition(":")[2] for name in value}
        return names == {local(child.tag) for child in element}
    if isinstance(value, (int, Decimal)):
        return value == Decimal(text)
    if value is None:
        return text.strip() == ""
    return value == text or (datetime.datetime.fromisoformat(value)
                             == datetime.datetime.fromisoformat(text))


@pytest.mark.parametrize("name", FILES)
def test_public_file(connection, name):
    facts = FILES[name]
    records = [ElementTree.parse(CORPUS / name).getroot()]
    for step in facts["record_path"].split("/")[2:]:
        records = [child for parent in records for child in parent if local(child.tag) == step]
    table = Attached(connection, CORPUS / name)
    assert table.options["record_path"] == facts["record_path"]
    rows = records_of(connection, table.name)
    assert len(rows) == len(records) == facts["rows"]
    for row, record in zip(rows, records):
        found = {local(key): [text] for key, text in record.attrib.items()}
        for child in record:
            found.setdefault(local(child.tag), []).append(child)
        for column in facts["attributes"] + facts["columns"]:
            values = row[column] if isinstance(row[column], list) else [row[column]]
            assert all(is_spelt(*pair) for pair in zip(values, found.get(column, [""]),
                                                       strict=True))


def random_document(rng, count):
    texts = ["a", "é", " ", "&amp;", "&#x41;", "&e;", "<![CDATA[</r><r>]]>", "<!-- <r> -->", "\n",
             "<?pi <r>?>", "<b>x</b>", "<r>in</r>"]
    parts = ['<?xml version="1.0"?>\n<!DOCTYPE d [<!ENTITY e "en>t"> <!-- \' -->]>\n'
             '<d xmlns:p="u"><head><r id="-1"/></head><g>']
    for n in range(count):
        parts.append(rng.choice(["", "\n", "\n ", "</g><g k='>'>", "<skip><r/></skip>",
                                 "<!--<r>-->"]))
        children = [f"<t>{''.join(rng.choices(texts, k=3))}</t>", f"<p:n> {n} </p:n>",
                    *[f"<v u='{i}'>{i}</v>" for i in range(rng.randrange(3))]]
        parts.append(f'<r id="{n}"/>' if n % 9 == 0 else f'<r id="{n}">{"".join(children)}</r>')
    return "".join(parts) + "</g></d>\n"


COLUMNS = """id int, t text, n int, v int[], u int[] OPTIONS (field 'v/@u'),
             second int OPTIONS (field 'v[2]')"""


def test_random_document(connection, tmp_path):
    text = random_document(random.Random(1), 3000)
    create(connection, "t", write(tmp_path / "t", text), COLUMNS, "xml", record_path="/d/g/r")
    expected = []
    for record in ElementTree.fromstring(text).findall("g/r"):
        cells = [int(cell.text) for cell in record.findall("v")]
        expected.append({"id": int(record.get("id")),
                         "t": "".join(record[0].itertext()) if len(record) else None,
                         "n": int(record[1].text) if len(record) else None, "v": cells or None,
                         "u": cells or None, "second": 1 if len(cells) > 1 else None})
    assert records_of(connection, "t") == expected
    assert connection.scan("SELECT count(id) FROM t")["Chunks"] > 0
    assert records_of(connection, "t", "id = 2000") == [expected[2000]]


def test_whole_elements(connection, tmp_path):
    path = write(tmp_path / "t", '<d><r><a k="&quot;">1<b>2</b><b>&lt;</b></a>'
                                 '<z xsi:nil="true"/></r></d>')
    create(connection, "t", path, "a jsonb, x xml OPTIONS (field 'a'), z text, "
           "own text OPTIONS (field 'a/text()'), b text OPTIONS (field 'a/b')", "xml")
    assert connection.text_rows("SELECT a, x, z, own FROM t") == [
        ('{"b": ["2", "<"], "@k": "\\"", "#text": "1"}', '<a k="&#34;">1<b>2</b><b>&lt;</b></a>',
         None, "1")]
    assert "repeated" in connection.error("SELECT b FROM t").message_primary


def test_prefixes_part_columns_only_where_they_must(connection, tmp_path):
    table = Attached(connection, write(
        tmp_path / "t", "<d>" + "<r><t>1</t><dc:t>2</dc:t></r><r><dc:t>3</dc:t></r>" * 2 + "</d>"))
    assert records_of(connection, table.name)[:2] == [{"t": 1, "dc_t": 2}, {"t": None, "dc_t": 3}]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "ISO-8859-1", "windows-1251", "Shift_JIS"])
def test_declared_encodings(connection, tmp_path, encoding):
    word = "é" if "8859" in encoding else "Я"
    text = f'<?xml version="1.0" encoding="{encoding}"?><d><r><w>{word}</w></r><r/></d>'
    assert Attached(connection, write(tmp_path / "t", text, encoding)).rows() == [(word,), (None,)]


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
CHAIN = "".join(f'<!ENTITY e{n + 1} "&e{n};">' for n in range(50_000))


@pytest.mark.parametrize("doctype, body, sqlstate", [
    ('[<!ENTITY e SYSTEM "{secret}">]', "&e;", "22P04"), ('SYSTEM "{dtd}"', "&e;", "22P04"),
    ('SYSTEM "{dtd}"', '<x k="&e;"/>', "22P04"),
    ('[<!ENTITY % p SYSTEM "{dtd}"> %p;]', "&e;", "22P04"),
    (f'[<!ENTITY e0 "ha">{LAUGHS}]', "&e12;", "54000"),
    (f'[<!ENTITY e0 "ha">{CHAIN}]', "&e50000;", "54000"),
    (f'[<!ATTLIST e d CDATA "{"x" * 99_000}">]', "<e/>" * 999, "54000"),
    ("", "<a>" * 2000 + "</a>" * 2000, "54000")], ids=range(8))
def test_nothing_is_loaded_and_nothing_explodes(connection, tmp_path, doctype, body, sqlstate):
    doctype = doctype.format(secret=write(tmp_path / "secret", "secret"),
                             dtd=write(tmp_path / "dtd", '<!ENTITY e "secret">'))
    path = write(tmp_path / "t", f"<!DOCTYPE d {doctype}><d><r><t>{body}</t></r></d>")
    create(connection, "t", path, "t text", "xml")
    assert connection.outcome("TABLE t") == sqlstate


def test_attributes_stay_in_step_with_their_elements(connection, tmp_path):
    path = write(tmp_path / "t", "<d>" + '<r><p>1</p><p cur="EUR">2</p></r>' * 2 + "</d>")
    assert Attached(connection, path).rows() == [("{1,2}", "{NULL,EUR}")] * 2


def test_bad_rows(connection, tmp_path):
    path = write(tmp_path / "t", "<d>\n<r><n>1</n></r>\n<r><n>2</r>\n<r><n>a & b</n></r>\n"
                                 "<r><n>4</n><n>4</n></r>\n<r><n>5</n></r></d>")
    create(connection, "t", path, "n int", "xml", record_path="r")
    assert "line 3" in connection.error("TABLE t").context
    create(connection, "t", path, "n int", "xml", on_error="ignore")
    assert records_of(connection, "t") == [{"n": 1}, {"n": 5}]
    assert connection.rows("SELECT line FROM raw_fdw.rejects('t')") == [(3,), (4,), (5,)]


@pytest.mark.parametrize("text, path", [
    ("<d><r/></d>", "/other/r"), ("<d><r/><g><r/></g></d>", "r"), ("<d><r/></d><d/>", "/d/r"),
    ("", "/d/r"), ('{"r": 1}', "/d/r")])
def test_no_record_is_passed_over_in_silence(connection, tmp_path, text, path):
    create(connection, "t", write(tmp_path / "t", text), "n int", "xml", record_path=path)
    assert connection.outcome("TABLE t") == "22P04"


@pytest.mark.parametrize("path, rows", [
    ("/d/g/r", 1), ("r", 1), ("/*/g/x:r", 1), ("/d/g/typo", 0), ("typo", 0), ("/d/r", 0),
    ("/d/g/n", 0)])
def test_create_warns_of_a_path_that_matches_nothing(connection, tmp_path, path, rows):
    write(tmp_path / "t" / "empty", "<d><g/></d>" + " " * 100)
    write(tmp_path / "t" / "full", '<d xmlns:x="u"><!-- <r/> --><e/><g><x:r><n>1</n></x:r></g></d>')
    connection.create_raw("t", tmp_path / "t", "n int", format="xml", record_path=path)
    assert sum(f'"{path}" matches nothing' in notice for notice in connection.notices) == 1 - rows
    assert connection.value("SELECT count(*) FROM t") == rows


def test_only_records_are_sampled(connection, tmp_path):
    users = "".join(f"<row><id>{n}</id></row>" for n in range(5000))
    orders = f"<row><id>o1</id><total>{'y' * 60}</total></row>" * 30_000
    path = write(tmp_path / "t.xml", f"<db><users>{users}</users><orders>{orders}</orders></db>")
    assert Attached(connection, path, record_path="/db/users/row").columns == {"id": "bigint"}


def test_the_sample_starts_at_the_first_record(connection, tmp_path):
    """Each of so many files has a sixteenth of the sample's reach."""
    nodes = f'<node name="{"x" * 5000}"/>' * 1000
    write(tmp_path / "00.xml", f'<osm>{nodes}<way id="7"/></osm>')
    for number in range(1, 16):
        write(tmp_path / f"{number}.xml", "<osm></osm>")
    assert Attached(connection, tmp_path, record_path="/osm/way").rows() == [("7",)]


def test_a_later_value_is_not_changed(connection, tmp_path):
    path = write(tmp_path / "t.xml", '<d><r zip="12345"/><r zip="54321"/></d>')
    table = Attached(connection, path)
    write(path, '<d><r zip="01234"/></d>')
    assert "might not keep" in table.error().message_primary


def test_given_spellings_type_the_columns_that_have_them(connection, tmp_path):
    record = '<r point="1.25" comma="1,5" day="13/01/2024" n="{}"/>'
    path = write(tmp_path / "t.xml", f"<d>{record.format(1)}{record.format('NA')}</d>")
    table = Attached(connection, path, decimal_separator=",", date_format="DD/MM/YYYY", null="NA")
    assert table.types == ["text", "numeric", "date", "bigint"]
    assert table.rows()[1] == ("1.25", "1.5", "2024-01-13", None)


def test_all_attributes_of_a_child_become_columns(connection, tmp_path):
    def attach(count):
        child = "<c " + " ".join(f'k{n}="{n}"' for n in range(count)) + "/>"
        return Attached(connection, write(tmp_path / "t.xml", f"<d>{f'<r>{child}</r>' * 2}</d>"))

    assert attach(40).rows() == [tuple(map(str, range(40)))] * 2
    with pytest.raises(psycopg2.errors.TooManyColumns, match="too many kinds"):
        attach(10_001)


def test_two_kinds_of_records_need_a_choice(connection, tmp_path):
    path = write(tmp_path / "t", "<osm>" + '<node id="1"/><way id="2"/>' * 3 + "</osm>")
    assert "/osm/way" in connection.error(f"SELECT raw_fdw.attach('{path}')").message_hint
    assert Attached(connection, path, record_path="way").rows() == [("2",)] * 3


def test_damage_is_never_a_partial_answer(connection, tmp_path):
    rng = random.Random(1)
    path = write(tmp_path / "t", random_document(rng, 40).rstrip())
    create(connection, "t", path, COLUMNS, "xml", record_path="/d/g/r")
    connection.configure(chunk_size=300)
    assert set(outcomes_of_damage(connection, path, "TABLE t", rng)) == {"22P04"}
