"""The options types and all_text of attach, and names with a schema."""

import json

import numpy
import pytest
from astropy.io import fits

from texts import Attached, notices_of, write


def attached(connection, path, content, types=None, **options):
    if types is not None:
        options["types"] = json.dumps(types)
    return Attached(connection, write(path, content), **options)


@pytest.mark.parametrize("kind, texts, expected", [
    ("text", ["1,50", "NA", "NULL"], ["1,50", "NA", "NULL"]),
    ("varchar(10)", ["31.12.2025", "NA"], ["31.12.2025", "NA"]),
    ("integer", ["007", "NA"], ["7", None]), ("integer", ["1.234", "5"], ["1234", "5"]),
    ("numeric(9,1)", ["1.234,56 €", "0007,10- €"], ["1234.6", "-7.1"]),
    ("bigint", ["+4915112345678"], ["4915112345678"]),
    ("float8", ["0.1234567890123456789"], ["0.12345678901234568"]),
    ("date", ["31.12.2025", "-"], ["2025-12-31", None]), ("date", ["20251231"], ["2025-12-31"]),
    ("date", ["2025-12-31 10:00:00"], ["2025-12-31"]),
    ("timestamp", ["31/12/2025"], ["2025-12-31 00:00:00"]),
    ("timestamptz", ["2025-07-01 10:00 Europe/Rome"], ["2025-07-01 08:00:00+00"]),
    ("boolean", ["oui", "oui"], ["t", "t"]), ("boolean", ["1", "0"], ["t", "f"]),
    ("inet", ["192.0.2.1", "-"], ["192.0.2.1", None])])
def test_a_chosen_type_gets_its_spelling(connection, tmp_path, kind, texts, expected):
    connection.run("SET TimeZone = 'UTC'")
    content = "v;other\n" + "".join(f"{text};1\n{text};NA\n" for text in texts)
    table = attached(connection, tmp_path / "t.csv", content, {"v": kind}, delimiter=";",
                     header=True)
    assert [row[0] for row in table.rows()[::2]] == expected
    assert table.rows()[1][1] is None


def test_odd_values_do_not_hide_the_spelling(connection, tmp_path):
    content = "day;sum\nunknown;1,00\n31.12.2025;1.200,50\n30.12.2025;12 kg\n31.02.2025;3,00\n"
    table = attached(connection, tmp_path / "t.csv", content, {"day": "date", "sum": "numeric"},
                     on_error="ignore", header=True)
    assert table.rows() == [("2025-12-31", "1200.50")]


def test_a_chosen_date_is_not_guessed(connection, tmp_path):
    table = attached(connection, tmp_path / "t.csv", "n,v\n1,01/02/2024\n", {"v": "date"})
    assert "ambiguous" in table.notices and "date_format" in table.notices
    assert table.error().sqlstate == "22P02"


def test_all_text(connection, tmp_path):
    content = "a;b;c;d\n1,50;NA;31.12.2025;ja\n$2;NULL;30.12.2025;nein\n"
    table = attached(connection, tmp_path / "t.csv", content, all_text=True, header=True)
    assert table.rows() == [tuple(line.split(";")) for line in content.splitlines()[1:]]
    assert (set(table.types), table.notices) == ({"text"}, "")
    table = attached(connection, tmp_path / "t.csv", content, {"c": "date"}, all_text=True)
    assert table.rows()[0] == ("1,50", "NA", "2025-12-31", "ja")


@pytest.mark.parametrize("name, content", [
    ("t.jsonl", '{"id": 7, "day": "31.12.2025", "at": 1710497220, "sum": "($5.50)"}\n' * 2),
    ("t.xml", "<d>" + "<r><id>7</id><day>31.12.2025</day><at>1710497220</at><sum>($5.50)</sum></r>"
     * 2 + "</d>")])
def test_in_records(connection, tmp_path, name, content):
    connection.run("SET TimeZone = 'UTC'")
    table = attached(connection, tmp_path / name, content, {"day": "date", "sum": "numeric"},
                     timestamp_format="epoch")
    assert table.rows()[0] == ("7", "2025-12-31", "2024-03-15 10:07:00+00", "-5.50")
    table = attached(connection, tmp_path / name, content, all_text=True)
    assert (set(table.types), table.rows()[0]) == (
        {"text"}, ("7", "31.12.2025", "1710497220", "($5.50)"))


def test_nested_json_as_text(connection, tmp_path):
    table = attached(connection, tmp_path / "t.jsonl", '{"a":[1,2],"b":{"c":true}}\n',
                     all_text=True)
    assert table.rows() == [("[1,2]", '{"c":true}')]


def test_in_fits(connection, tmp_path):
    stars = numpy.array([(3, 1.5, (1, 2))], [("id", "i4"), ("mag", "f8"), ("flux", "2i4")])
    fits.BinTableHDU(stars).writeto(tmp_path / "t.fits")
    table = Attached(connection, tmp_path / "t.fits", types='{"mag": "numeric(4,2)"}')
    assert table.rows() == [("3", "1.50", "{1,2}")]
    table = Attached(connection, tmp_path / "t.fits", all_text=True)
    assert (table.types[:2], table.rows()) == (["text"] * 2, [("3", "1.5", "{1,2}")])


def test_keys_of_folders(connection, tmp_path):
    write(tmp_path / "d/year=2025/a.csv", "n\n1\n")
    assert Attached(connection, tmp_path / "d", types='{"year": "int2"}').types == [
        "bigint", "smallint"]
    assert Attached(connection, tmp_path / "d", all_text=True).types == ["text", "text"]


def test_only_a_type_gets_into_the_statement(connection, tmp_path):
    path = write(tmp_path / "t.csv", "Price,name\n1,a\n")

    def describe(types):
        options = connection.literal(json.dumps({"types": types}))
        return f"SELECT raw_fdw.describe('{path}', {options})"

    assert '"Price" numeric(5,2),' in connection.value(describe({"Price": "DECIMAL(5, 2) -- x"}))
    for types, sqlstate in [({"name": "text); DROP TABLE t; --"}, "42601"), (["text"], "22023"),
                            ({"name": "txet"}, "42704"), ({"name": 1}, "22023"), ("text", "22023")]:
        assert connection.error(describe(types)).sqlstate == sqlstate
    assert 'meant the column "Price"' in connection.error(describe({"price": "int"})).message_hint
    assert '"Price", "name"' in connection.error(describe({"weight": "int"})).message_hint


def test_a_name_with_a_schema(connection, tmp_path):
    path = write(tmp_path / "t.csv", "n\n1\n")
    connection.run('CREATE SCHEMA "Raw"')
    for name, expected in [("Raw.t", '"Raw".t'), ("Raw.a.b", '"Raw"."a.b"'), ("v1.2", '"v1.2"'),
                           ("Raw.", '"Raw."'), ("Raw." + "x" * 70, '"Raw".' + "x" * 63)]:
        assert connection.value("SELECT raw_fdw.attach(%s, %s)::text", str(path), name) == expected
        assert notices_of(connection, f"TABLE {expected}") == ""
    assert connection.error(f"SELECT raw_fdw.attach('{path}', 'Raw.t')").sqlstate == "42P07"
