"""JSON, against Python's json."""

import datetime
import gzip
import json
import random
from decimal import Decimal

import pytest

from records import CORPUS, corpus, create, exact_json, outcomes_of_damage, records_of
from texts import Attached, write

FILES = {name: facts for name, facts in corpus("json").items() if "error" not in facts}


def values_in(text):
    decoder, values = json.JSONDecoder(parse_float=Decimal), []
    while text := text.lstrip():
        value, end = decoder.raw_decode(text)
        values.append(value)
        text = text[end:]
    return values


def comparable(value):
    """Moments are spelt in more than one way."""
    if isinstance(value, list):
        return list(map(comparable, value))
    try:
        return datetime.datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return value


@pytest.mark.parametrize("name", FILES)
def test_public_file(connection, name):
    facts, data = FILES[name], (CORPUS / name).read_bytes()
    records = values_in((gzip.decompress(data) if "compression" in facts else data).decode())
    if facts["layout"] in ("array", "nested"):
        records = records[0][facts["record_path"][0]] if "record_path" in facts else records[0]
    table = Attached(connection, CORPUS / name)
    assert list(table.columns) == (facts["columns"] or ["record"])
    assert [list(map(comparable, row.values())) for row in records_of(connection, table.name)] == [
        [comparable(record.get(key)) for key in facts["columns"]] or [record] for record in records]


def random_value(rng, depth=0):
    kind = rng.randrange(8 if depth < 3 else 6)
    if kind == 6:
        return [random_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    if kind == 7:
        return {rng.choice("abc"): random_value(rng, depth + 1) for _ in range(rng.randrange(4))}
    text = "".join(rng.choices(["a", "é", "😀", '"', "\\", "\n", "},{", '{"n":', " ", "/"], k=4))
    return [None, rng.random() < 0.5, rng.randrange(-2**70, 2**70), rng.random(), text, ""][kind]


def random_records(rng, count):
    records = []
    for n in range(count):
        members = [("n", n), ("any", random_value(rng)), ("s", str(random_value(rng, 3))),
                   ("a/b", {"list": [n, None, 2], "x": random_value(rng)}),
                   ("other", [{"n": 0}] * 2)]
        records.append(dict(rng.sample(members, rng.choice([5, 5, 5, 4, 1, 0]))))
    return records


LAYOUTS = {
    "lines": (lambda dump, records: "".join(dump(r) + "\n" for r in records), {}),
    "windows": (lambda dump, records: "\ufeff" + "\r\n\r\n".join(map(dump, records)), {}),
    "joined": (lambda dump, records: "".join(map(dump, records)), {}),
    "spread": (lambda dump, records: "\n".join(dump(r, indent=1) for r in records), {}),
    "array": (lambda dump, records: dump(records), {}),
    "spread array": (lambda dump, records: dump(records, indent=2), {}),
    "nested": (lambda dump, records: dump({"before": records[:3], "data": {"rows": records},
                                           "after": [{"rows": [1]}]}),
               {"record_path": "/data/rows"}),
    "pages": (lambda dump, records: "\n".join(dump([{"page": 1}, records[at:at + 70], 3])
                                              for at in range(0, len(records), 70)),
              {"record_path": "/1"}),
}
COLUMNS = """n int, "any" jsonb, s text, list int[] OPTIONS (field '/a~1b/list'),
             first int OPTIONS (field '/a~1b/list/0'), whole jsonb OPTIONS (field '')"""


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(connection, tmp_path, layout):
    rng = random.Random(layout)
    spell, options = LAYOUTS[layout]
    records = random_records(rng, 1200)
    text = spell(lambda value, **more: json.dumps(value, ensure_ascii=rng.random() < 0.5, **more),
                 records)
    create(connection, "t", write(tmp_path / "t", text), COLUMNS, "json", **options)
    expected = [{"n": r.get("n"), "any": r.get("any"), "s": r.get("s"),
                 "list": r.get("a/b", {}).get("list"),
                 "first": r.get("a/b", {}).get("list", [None])[0],
                 "whole": r} for r in exact_json(json.dumps(records))]
    assert records_of(connection, "t") == expected
    connection.configure(chunk_size=20_000)
    scan = connection.scan("SELECT count(n) FROM t")
    assert scan["Chunks Read Again"] <= scan["Chunks"] // 3
    wanted = next(row for row in expected[900:] if row["n"])
    counters = connection.scan(f"SELECT * FROM t WHERE n = {wanted['n']}")
    assert counters["Chunks Through Positional Map"]
    assert records_of(connection, "t", f"n = {wanted['n']}") == [wanted]


def test_inferred_types(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t", """
        {"i":1, "big":9223372036854775808, "x":4, "mixed":6.4, "code":"12", "day":"2026-01-02"}
        {"x":8.75, "mixed":false, "b":true, "tags":["a"], "o":{}, "":1, "/":2, "none":null}"""))
    assert table.columns == {
        "i": "bigint", "big": "numeric", "x": "numeric", "mixed": "jsonb", "code": "text",
        "day": "date", "b": "boolean", "tags": "text[]", "o": "jsonb", "column10": "bigint",
        "/": "bigint", "none": "text"}
    assert table.rows() == [
        ("1", "9223372036854775808", "4", "6.4", "12", "2026-01-02", *[None] * 6),
        (None, None, "8.75", "false", None, None, "t", "{a}", "{}", "1", "2", None)]


@pytest.mark.parametrize("count", [26_000, 400_000])
def test_a_late_key_or_value(connection, tmp_path, count):
    half = '{"id":1}\n' * (count // 2)
    path = write(tmp_path / "t.json", half + '{"id":6.4,"tag":"x"}\n' + half)
    table = Attached(connection, path)
    assert "tag" in table.columns or "sample" in table.notices
    create(connection, "t", path, "id int, tag text", "json")
    assert connection.rows("SELECT tag FROM t WHERE tag IS NOT NULL") == [("x",)]
    assert f"line {count // 2 + 1}, column id" in connection.error("SELECT sum(id) FROM t").context


@pytest.mark.parametrize("bad", [
    '{"n":2} junk', '{"n":2},', '{"n":2', '{"n":02}', '{"n":2,"s":"a\\x"}', '{"n":2,"s":"a',
    '{"n":2,"x":[1,]}', '{"n":2,"x":tru}', "{'n':2}", '{"n":2,"s":"\udcff"}', '{"n":"two"}', "[2]",
    '{"n":2,"s":"\\u0000"}', '{"n":2,"s":"\\ud800"}', '{\n  "n": 2,\n  "x": {"n": 9} ]\n}',
    '{ "n": 2,\n  "x": [\n    {"n": 9}\n  ], x\n}',
    '{"x":' + "[" * 1000 + "]" * 1000 + "}"], ids=lambda bad: ascii(bad[:24]))
def test_a_bad_row(connection, tmp_path, bad):
    text = '{"n":1}\n' + bad + '\n{"n":3}\n'
    path = write(tmp_path / "t", text.encode(errors="surrogateescape"))
    create(connection, "t", path, "n int, s text", "json")
    error = connection.error("TABLE t")
    assert error.sqlstate[:2] in ("22", "54") and f'"{path}", line ' in error.context
    create(connection, "t", path, "n int, s text", "json", on_error="ignore")
    assert [row["n"] for row in records_of(connection, "t")] == [1, 3]
    assert connection.rows("SELECT line FROM raw_fdw.rejects('t')") == [(2,)]


@pytest.mark.parametrize("line, rows", [
    (r'{"é":"C:\u"}', []), (r'{"é":"a\qb"}', []), (r'{"\u00e9":"x"}', [("x",)])])
def test_escapes_after_a_line_that_is_cut_off(connection, tmp_path, line, rows):
    create(connection, "t", write(tmp_path / "t", '{"n":\n' + line + '\n{"é":"\\n"}\n'), "é text",
           "json", on_error="ignore")
    assert connection.rows("TABLE t") == rows + [("\n",)]


def test_damaged_lines_do_not_touch_the_others(connection, tmp_path):
    rng = random.Random(1)
    lines = [json.dumps({"n": n, "s": rng.choice(["é\n", "\\", '"', "plain"])}) for n in range(900)]
    kept = {n: json.loads(lines[n])["s"] for n in range(0, 900, 2)}
    lines[1::2] = [line[:rng.randrange(2, len(line))] for line in lines[1::2]]
    create(connection, "t", write(tmp_path / "t", "\n".join(lines)), "n int, s text", "json",
           on_error="ignore")
    assert {row["n"]: row["s"] for row in records_of(connection, "t")} == kept


def test_a_file_named_as_lines_is_not_one_array(connection, tmp_path):
    create(connection, "t", write(tmp_path / "t.jsonl", "[5,6]\n"), "r int[] OPTIONS (field '')",
           "json")
    assert connection.rows("TABLE t") == [([5, 6],)]


def test_the_records_are_the_largest_array(connection, tmp_path):
    path = write(tmp_path / "t", json.dumps({"meta": [{"k": 1}], "data": [[0, 0]] * 99_000}))
    assert len(Attached(connection, path).rows()) == 99_000


def test_the_records_may_lie_within_objects(connection, tmp_path):
    records = [{"n": n, "text": "x" * 50} for n in range(12_000)]
    document = {"ok": [[1]], "result": {"of": {"a": 1}, "a/b": records}}
    table = Attached(connection, write(tmp_path / "t.json", json.dumps(document)))
    assert table.options["record_path"] == "/result/a~1b" and len(table.rows()) == len(records)


@pytest.mark.parametrize("name, key", [("t.json", "coordinates"), ("t.jsonl", "points")])
def test_a_large_first_record_stays_one(connection, tmp_path, name, key):
    lines = "".join(json.dumps({"id": count, "geometry": {key: [[1.25, 2.5]] * count}}) + "\n"
                    for count in (60_000, 1))
    table = Attached(connection, write(tmp_path / name, lines))
    assert [row[0] for row in table.rows()] == ["60000", "1"]


@pytest.mark.parametrize("document", [
    {"users": [{"id": n, "more": "x" * 50} for n in range(12_000)],
     "orders": [{"id": f"o{n}", "total": "y" * 60} for n in range(30_000)]},
    [{"id": n, "more": [{"id": "x", "total": m} for m in range(3000)]} for n in range(50)]],
    ids=["other array", "children"])
def test_only_records_are_sampled(connection, tmp_path, document):
    table = Attached(connection, write(tmp_path / "t.json", json.dumps(document)))
    assert list(table.columns) == ["id", "more"] and table.columns["id"] == "bigint"


@pytest.mark.parametrize("usual, late, shown", [
    ('"2024-01-01"', '"2024-01-01T23:30:00-08:00"', "2024-01-01T23:30:00-08:00"),
    ("[1]", '[null, "007"]', "{NULL,007}"),
    ('["2024-01-01"]', '[null, "01/02/2024"]', "{NULL,01/02/2024}"),
    ("1.2345678901234568e-05", "12345678901234567891", "12345678901234567891")])
def test_a_later_value_is_not_changed(connection, tmp_path, usual, late, shown):
    path = write(tmp_path / "t.jsonl", f'{{"v": {usual}}}\n' * 2)
    table = Attached(connection, path)
    write(path, f'{{"v": {late}}}\n')
    hint = table.error().message_hint
    connection.run(hint[hint.index("ALTER FOREIGN TABLE"):])
    assert table.rows() == [(shown,)]


def test_a_given_format_types_the_columns_that_have_it(connection, tmp_path):
    path = write(tmp_path / "t.jsonl", '{"local": "13/01/2024", "iso": "2024-01-14"}\n')
    table = Attached(connection, path, date_format="DD/MM/YYYY")
    assert (table.types, table.rows()) == (["date"] * 2, [("2024-01-13", "2024-01-14")])


def test_attach_tells_of_a_fault_within_an_array(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "t.json", '[{"a": 1},\n{"a": nil}]'))
    assert "queries will fail" in table.notices and "line 2" in table.notices


def test_a_value_cannot_word_an_error(connection, tmp_path):
    create(connection, "t", write(tmp_path / "t", r'{"v":"\u0000fault mine"}'), "v text", "json")
    assert "zero byte" in connection.error("TABLE t").message_primary


@pytest.mark.parametrize("text, options, rows", [
    ('{"r":[{"k":1}],"r":[{"k":2}]}', {"record_path": "/r"}, "22P04"),
    ('\ufeff[{"k":11}]', {}, [11]), ('{"K":1}\n{"k":2,"K":3}\n{"k":4,"k":5}', {}, [1, 2, 5]),
    ('{"\\u006b":1}\nnull', {}, [1, None]), ('[{"k":1}][{"k":2}]', {"record_path": ""}, [1, 2]),
    ('{"k":1}\n{"k":2}', {"append_only": "true"}, [1]), ('{"k":"NA"}', {"null": "NA"}, [None]),
    ('[{"k":1},{"k":2}', {}, "22P04"), ('{"r":[]}', {"record_path": "/rows"}, "22P04"),
    ('{"r":{}}', {"record_path": "/r"}, "22P04"), ("k\n1\n", {}, "22P04")])
def test_small_cases(connection, tmp_path, text, options, rows):
    create(connection, "t", write(tmp_path / "t", text), "k int", "json", **options)
    assert (connection.outcome("TABLE t") if isinstance(rows, str)
            else [row["k"] for row in records_of(connection, "t")]) == rows


@pytest.mark.parametrize("codec, options", [("utf-16", {}), ("cp1252", {"encoding": "WIN1252"})])
def test_encodings(connection, tmp_path, codec, options):
    table = Attached(connection, write(tmp_path / "t", '{"Größe":"€5"}', codec), **options)
    assert records_of(connection, table.name) == [{"Größe": "€5"}]


def test_damage_to_an_array_is_never_a_partial_answer(connection, tmp_path):
    rng = random.Random(1)
    path = write(tmp_path / "t", json.dumps({"rows": random_records(rng, 40), "n": 1}))
    create(connection, "t", path, COLUMNS, "json", record_path="/rows")
    connection.configure(chunk_size=500)
    assert set(outcomes_of_damage(connection, path, "TABLE t", rng)) == {"22P04"}


def test_the_hint_names_the_format(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", '{"a":1,"b":2,"c":3}\n'), "a int")
    assert "'json'" in connection.error("TABLE t").message_hint
    assert connection.outcome("ALTER FOREIGN TABLE t OPTIONS (record_path '/a')") == "0A000"
