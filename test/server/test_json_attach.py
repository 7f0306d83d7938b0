"""JSON as programs write it: NaN, \\u0000, wrapped records, local dates, nested objects."""

import gzip
import json
import math
import random

import pytest

from records import create, records_of
from texts import Attached, write

NAN, INF = math.nan, math.inf


def lines(path, *records):
    return write(path, "".join(json.dumps(record) + "\n" for record in records))


def folder_of(path, documents, ending=".json"):
    for number, document in enumerate(documents):
        data = json.dumps(document, indent=number % 2 or None).encode()
        write(path / f"{number:04}{ending}", gzip.compress(data) if ".gz" in ending else data)
    return path


def test_nan_among_numbers_is_read_on_the_threads(connection, tmp_path):
    values = [0.5, NAN, INF, -INF, None, 3]
    table = Attached(connection, lines(tmp_path / "t.jsonl",
                                       *({"x": x, "list": [x], "only": NAN} for x in values)))
    assert table.types == ["double precision", "double precision[]", "double precision"]
    assert [row[:2] for row in table.rows()] == [
        (text, "{" + (text or "NULL") + "}")
        for text in ("0.5", "NaN", "Infinity", "-Infinity", None, "3")]
    assert connection.value("SELECT deferred_values FROM raw_fdw.columns WHERE column_name = 'x' "
                            "AND relid = %s::regclass", table.name) == 0


def test_nan_among_other_values_is_missing(connection, tmp_path):
    full = {"s": "a", "day": "2025-01-02", "b": True, "list": [1], "o": {"k": 1}, "word": "NaN"}
    table = Attached(connection, lines(tmp_path / "t.jsonl", full, dict.fromkeys(full, NAN)))
    assert table.types == ["text", "date", "boolean", "bigint[]", "jsonb", "text"]
    assert table.rows()[1] == (None,) * 5 + ("NaN",) and "NaN is read as NULL" in table.notices


def random_value(rng, depth=0):
    kind = rng.randrange(6 if depth < 3 else 4)
    if kind == 4:
        return [random_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    text = "".join(rng.choices(["\0", "\\", "u0000", "NaN", '"', "é"], k=3))
    if kind == 5:
        return {text + str(n): random_value(rng, depth + 1) for n in range(rng.randrange(3))}
    return [rng.choice([NAN, INF, -INF]), text, rng.randrange(9), None][kind]


def mended(value, replacement):
    if isinstance(value, list):
        return [mended(each, replacement) for each in value]
    if isinstance(value, dict):
        return {mended(key, replacement): mended(each, replacement) for key, each in value.items()}
    if isinstance(value, float):
        return json.dumps(value)
    return value.replace("\0", replacement) if isinstance(value, str) else value


@pytest.mark.parametrize("replacement, indent", [("\ufffd", None), ("", 1), ('"\\', None)])
def test_nested_values_are_mended(connection, tmp_path, replacement, indent):
    rng = random.Random(1)
    records = [{"v": random_value(rng), "list": [random_value(rng)], "s\0": "a\0", "t": ["\0b"]}
               for _ in range(300)]
    create(connection, "t", write(tmp_path / "t", json.dumps(records, indent=indent)),
           f"v jsonb, list jsonb[], s text OPTIONS (field {connection.literal('s' + replacement)}),"
           " t text[]", "json", allow_nan="true", nul_replacement=replacement)
    assert [list(row.values()) for row in records_of(connection, "t")] == [
        list(mended(record, replacement).values()) for record in records]


def test_attach_replaces_nul(connection, tmp_path):
    table = Attached(connection, lines(tmp_path / "t.jsonl", {"a\0": "b\0", "o": {"\0": ["\0"]}}))
    assert records_of(connection, table.name) == [
        {"a\ufffd": "b\ufffd", "o": {"\ufffd": ["\ufffd"]}}]
    assert "U+FFFD" in table.notices and "nul_replacement" in table.notices
    table = Attached(connection, lines(tmp_path / "t.jsonl", {"a": "\\u0000"}))
    assert "nul_replacement" not in table.options and table.rows() == [("\\u0000",)]


@pytest.mark.parametrize("usual, late", [("a", "\0"), (["a"], ["\0"]), ({}, {"k": "\0"})])
def test_a_later_nul_names_the_option(connection, tmp_path, usual, late):
    table = Attached(connection, lines(tmp_path / "t.jsonl", {"v": usual}))
    lines(tmp_path / "t.jsonl", {"v": usual}, {"v": late})
    error = table.error()
    assert "nul_replacement" in error.message_hint and "line 2, column v" in error.context


def test_a_later_nan_is_read(connection, tmp_path):
    first = {"x": 0.5, "o": {"x": 1}, "n": 1}
    table = Attached(connection, lines(tmp_path / "t.jsonl", first))
    lines(tmp_path / "t.jsonl", first, {"x": NAN, "o": {"x": -INF}, "n": NAN})
    hint = table.error().message_hint
    assert "also_null 'NaN'" in hint
    connection.run(hint[hint.index("ALTER FOREIGN TABLE"):])
    assert table.rows()[1] == ("NaN", '{"x": "-Infinity"}', "NaN")


@pytest.mark.parametrize("text", ['{"x": 1}\n{"x": NaN}\n', '[{"x": 1},\n{"y": [-Infinity]}]'])
def test_a_declared_table_needs_the_option_for_nan(connection, tmp_path, text):
    create(connection, "t", write(tmp_path / "t", text), "x float8", "json")
    assert "allow_nan" in connection.error("TABLE t").message_hint
    connection.run("ALTER FOREIGN TABLE t OPTIONS (allow_nan 'true')")
    assert connection.value("SELECT count(*) FROM t") == 2


@pytest.mark.parametrize("pointer, wrap", [
    ("/Records", lambda rows, n: {"Records": rows}),
    ("/data", lambda rows, n: {"object": "list", "data": rows, "has_more": n < 3, "url": "/v1/x"}),
    ("/items", lambda rows, n: {"kind": "a", "items": rows, "nextPageToken": str(n), "etag": n}),
    ("/value", lambda rows, n: {"@odata.count": n, "value": rows, "links": [{"rel": "self"}]}),
    ("/users", lambda rows, n: {"query": str(n), "page": n, "users": rows}),
    ("/Items", lambda rows, n: {"Items": rows, "Count": len(rows), "ScannedCount": n,
                                "LastEvaluatedKey": {"id": n}}),
    ("/data", lambda rows, n: {"timestamp": n, "status": "ok", "total": len(rows), "data": rows}),
    ("/hits/hits", lambda rows, n: {"took": n, "hits": {"total": {"value": 9}, "hits": rows}})])
@pytest.mark.parametrize("ending", [".json", ".json.gz"])
def test_records_wrapped_in_each_file(connection, tmp_path, pointer, wrap, ending):
    pages = [[{"id": 10 * n + i} for i in range(size)] for n, size in enumerate([0, 9, 9, 1, 0])]
    folder = folder_of(tmp_path / "t", [wrap(rows, n) for n, rows in enumerate(pages)], ending)
    table = Attached(connection, folder)
    assert table.options["record_path"] == pointer and pointer in table.notices
    assert records_of(connection, table.name) == sum(pages, [])
    assert len(Attached(connection, folder, record_path="none").rows()) == len(pages)


@pytest.mark.parametrize("array, own", [
    ("items", lambda n: {"id": n, "total": n}), ("items", lambda n: {"total": n}),
    ("results", lambda n: {"patient_id": n, "name": str(n)}),
    ("items", lambda n: {"total": 10.5, "status": "paid"}),
    ("items", lambda n: {"order_total": n, "start_date": str(n), "request_id": n}),
    ("comments", lambda n: {"title": str(n), "page_id": n})])
def test_documents_with_data_of_their_own_stay_whole(connection, tmp_path, array, own):
    table = Attached(connection, folder_of(tmp_path / "t", [
        {**own(n), array: [{"sku": i} for i in range(20)]} for n in range(3)]))
    assert list(table.columns) == [*own(0), array] and len(table.rows()) == 3
    assert f"array at /{array}" in table.notices and "record_path" in table.notices


@pytest.mark.parametrize("options", [{}, {"types": '{"a": "date", "b": "date"}'}])
def test_empty_strings_among_dates(connection, tmp_path, options):
    path = lines(tmp_path / "t.jsonl", {"a": "", "b": "13/01/2025", "c": ""},
                 {"a": "2025-01-13", "b": "", "c": "22.04.03"})
    assert Attached(connection, path, **options).rows() == [
        (None if options else "", "2025-01-13", ""), ("2025-01-13", None, "22.04.03")]


def test_chosen_types_of_nested_values(connection, tmp_path):
    connection.run("SET TimeZone = 'UTC'")
    path = lines(tmp_path / "t.jsonl", {"a": {"b": 1}, "c": {"n": 2.0, "s": "07", "t": 1710497220}})
    table = Attached(connection, path, flatten=True, timestamp_format="epoch",
                     types='{"a": "jsonb", "c_n": "int", "c_s": "int", "c_t": "timestamptz"}')
    assert table.rows() == [('{"b": 1}', "2", "7", "2024-03-15 10:07:00+00")]
    assert "no column" not in table.notices


def test_all_text_keeps_nan(connection, tmp_path):
    path = lines(tmp_path / "t.jsonl", {"a": "x"}, {"a": NAN})
    assert Attached(connection, path, all_text=True).rows() == [("x",), ("NaN",)]


def test_what_is_said_of_bad_values(connection, tmp_path):
    table = Attached(connection, write(tmp_path / "s.jsonl", '{"a": "x\\ud83d"}\n'))
    assert "other half" in table.error().message_hint
    table = Attached(connection, lines(tmp_path / "t.jsonl", {"a": [1]}, {"a": {"k": 3}}),
                     types='{"a": "int[]"}', on_error="set_null")
    assert connection.rows(f"SELECT raw_text FROM raw_fdw.rejects('{table.name}')") == [
        ('{"k": 3}',)]


def test_a_key_of_one_small_file(connection, tmp_path):
    for n in range(300):
        records = [{"id": n, "rare": 1}] if n == 77 else [{"id": n}] * 9
        lines(tmp_path / f"t/{n:03}.jsonl", *records)
    table = Attached(connection, tmp_path / "t")
    assert list(table.columns) == ["id", "rare"] and "sample" not in table.notices


def test_a_large_folder_is_sampled_from_its_small_files(connection, tmp_path):
    large = lines(tmp_path / "large", *[{"s": "x" * 4000}] * 30)
    lines(tmp_path / "t/077a.jsonl", {"rare": 1})
    for n in range(200):
        (tmp_path / f"t/{n:03}.jsonl").hardlink_to(large)
    table = Attached(connection, tmp_path / "t")
    assert list(table.columns) == ["s", "rare"] and " of 201 files" in table.notices


@pytest.mark.parametrize("count, indent", [(3, None), (3, 2), (40_000, None)])
def test_an_array_named_as_lines(connection, tmp_path, count, indent):
    path = write(tmp_path / "t.jsonl", json.dumps([{"id": n} for n in range(count)], indent=indent))
    table = Attached(connection, path)
    assert table.rows() == [(str(n),) for n in range(count)] and "JSON Lines" in table.notices
    create(connection, "t", path, "id int", "json")
    assert "record_path" in connection.error("TABLE t").message_hint


def test_an_array_among_files_of_lines(connection, tmp_path):
    for n in range(40):
        lines(tmp_path / f"t/{n:02}.jsonl", *([[{"id": n}] * 2] if n == 7 else [{"id": n}] * 2))
    table = Attached(connection, tmp_path / "t")
    assert table.rows() == [(str(n // 2),) for n in range(80)] and "one array" in table.notices


def test_dates_that_are_not_iso(connection, tmp_path):
    table = Attached(connection, lines(
        tmp_path / "t.jsonl",
        {"day": "31/12/2025", "too": "01/02/2025", "at": "Dec 31, 2025 10:05 PM", "n": "1,234"},
        {"day": None, "too": "03/04/2025", "at": NAN, "n": "5"}))
    assert table.types == ["date", "date", "timestamp without time zone", "text"]
    assert table.rows() == [("2025-12-31", "2025-02-01", "2025-12-31 22:05:00", "1,234"),
                            (None, "2025-04-03", None, "5")]
    assert "DD/MM/YYYY" in table.notices and "separator" not in table.notices


def test_ambiguous_dates_stay_text(connection, tmp_path):
    path = lines(tmp_path / "t.jsonl", {"day": "01/02/2025"})
    table = Attached(connection, path)
    assert table.types == ["text"] and "ambiguous" in table.notices
    assert Attached(connection, path, date_format="MM/DD/YYYY").rows() == [("2025-01-02",)]


def test_flatten(connection, tmp_path):
    table = Attached(connection, lines(
        tmp_path / "t.jsonl",
        {"user": {"id": 1, "home": {"city": "Oslo", "since": "31.12.2025"}, "tags": ["a"]},
         "user_id": 7, "odd": {"a.b": 2, "c/~d": 3, "": 4}, "either": {"k": 1}, "empty": {}},
        {"user": None, "either": "word"}), flatten="true")
    assert table.columns == {
        "user_id_2": "bigint", "user_home_city": "text", "user_home_since": "date",
        "user_tags": "text[]", "user_id": "bigint", "odd_a.b": "bigint", "odd_c/~d": "bigint",
        "odd_": "bigint", "either": "jsonb", "empty": "jsonb"}
    assert table.rows() == [
        ("1", "Oslo", "2025-12-31", "{a}", "7", "2", "3", "4", '{"k": 1}', "{}"),
        (None,) * 8 + ('"word"', None)]
    assert '"user_id_2"' in table.notices and '"either" stay jsonb' in table.notices


@pytest.mark.parametrize("keys_of", [
    lambda n: [f"user{n}"], lambda n: [f"k{n}_{i}" for i in range(100)],
    lambda n: [str(year) for year in range(1990, 2020)]])
def test_flatten_keeps_maps_whole(connection, tmp_path, keys_of):
    records = [{"a": {"n": n, "map": dict.fromkeys(keys_of(n), 1)}} for n in range(40)]
    table = Attached(connection, lines(tmp_path / "t.jsonl", *records), flatten="true")
    assert table.columns == {"a_n": "bigint", "a_map": "jsonb"} and "seem to be" in table.notices


def test_flatten_keeps_to_the_limit_of_columns(connection, tmp_path):
    record = {name: {f"k{n}": n for n in range(size)}
              for name, size in (("a", 600), ("b", 1100), ("c", 2))}
    table = Attached(connection, lines(tmp_path / "t.jsonl", record), flatten="true")
    assert len(table.columns) == 603 and table.columns["b"] == "jsonb" and "1600" in table.notices
    assert connection.rows(f"SELECT a_k599, c_k1 FROM {table.name}") == [(599, 1)]
