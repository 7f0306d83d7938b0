"""A field that matches nothing gives NULLs, so CREATE and ALTER say which was meant."""

import json

from texts import notices_of, write

TRACE = {"id": 1, "http": {"path": "/a"}, "spans": [{"name": "x"}, {"name": "y"}], "k.dot": "own",
         "resource": {"service.name": "api"}, "a/b": {"c": "slashed"}, "*": {"z": "star"}}
BOOKS = """<all><book id="7"><author><name>Ada</name></author><k.dot>own</k.dot><empty/>
  <price currency="EUR">9</price><tags><tag><name>x</name></tag></tags></book></all>"""


def declare(client, path, format, field):
    """The notices of a table with that field, which ALTER must give just as CREATE does."""
    option = f"field {client.literal(field)}"
    client.run("DROP FOREIGN TABLE IF EXISTS t")
    del client.notices[:]
    client.create_raw("t", path, f"v text OPTIONS ({option})", format=format)
    notices = "".join(client.notices)
    assert notices_of(client, f"ALTER TABLE t DROP v, ADD v text OPTIONS ({option})") == notices
    assert notices_of(client, f"ALTER TABLE t ALTER v OPTIONS (SET {option})") == notices
    return notices


def check(client, path, format, mistakes, right):
    for field, meant in mistakes.items():
        notices = declare(client, path, format, field)
        assert "WARNING" in notices and f"field '{meant}'" in notices, field
        assert ("wildcard" in notices) == ("*" in field or "[]" in field), field
    for field, value in right.items():
        assert declare(client, path, format, field) == "", field
        assert client.value("TABLE t") == value
    assert set(mistakes.values()) <= set(right)


def test_json(connection, tmp_path):
    mistakes = {
        **dict.fromkeys(["http.path", "$.http.path", "http/path", "$['http']['path']", "path",
                         "{http,path}", "/http.path", "/HTTP/Path", "#/http/path"], "/http/path"),
        **dict.fromkeys(["/spans/*/name", "spans[*].name", "$.spans[].name", "/spans/name"],
                        "/spans/0/name"),
        "spans[1].name": "/spans/1/name", "$.id": "/id", "a/b.c": "/a~1b/c",
        "resource.service.name": "/resource/service.name"}
    right = {"/http/path": "/a", "/spans/0/name": "x", "/spans/1/name": "y", "/id": "1",
             "/a~1b/c": "slashed", "/resource/service.name": "api", "k.dot": "own", "/*/z": "star"}
    path = write(tmp_path / "t.jsonl", json.dumps(TRACE) + "\n")
    check(connection, path, "json", mistakes, right)
    assert "JSON Pointer" in declare(connection, path, "json", "/http/nothing")


def test_xml(connection, tmp_path):
    mistakes = {
        **dict.fromkeys(["author.name", "$.author.name", "book/author/name", "Author/Name",
                         "/all/book/author/name"], "author/name"),
        "tags/*/name": "tags/tag/name", "id": "@id", "price/currency": "price/@currency",
        "price.currency": "price/@currency"}
    right = {"author/name": "Ada", "tags/tag/name": "x", "@id": "7", "price/@currency": "EUR",
             "k.dot": "own", "empty": ""}
    check(connection, write(tmp_path / "t.xml", BOOKS), "xml", mistakes, right)


def test_a_column_that_is_named_like_a_path(connection, tmp_path):
    path = write(tmp_path / "t.jsonl", json.dumps(TRACE))
    connection.create_raw("t", path, '"http.path" text, "k.dot" text, rare text', format="json")
    [warning] = connection.notices
    assert "field '/http/path'" in warning


def test_without_records_the_spelling_is_judged(connection, tmp_path):
    for path in (tmp_path / "missing", write(tmp_path / "empty", "")):
        assert "field '/http/path'" in declare(connection, path, "json", "$.http.path")
        assert declare(connection, path, "json", "/http/path") == ""


def test_a_column_added_through_the_parent(connection, tmp_path):
    connection.create_raw("t", write(tmp_path / "t", json.dumps(TRACE)), "id int", format="json")
    connection.run("CREATE TABLE p (id int); ALTER TABLE t INHERIT p")
    assert "field '/http/path'" in notices_of(connection, 'ALTER TABLE p ADD "http.path" text')
