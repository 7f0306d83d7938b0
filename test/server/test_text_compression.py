"""Text that the arena holds compressed gives the answers of a heap table."""

import csv
import json
import random

import pytest

from native import without_arena
from random_files import settle
from twins import Twins

COLUMNS = {"id": "int", "url": "text", "title": "varchar(60)", "agent": "char(300)",
           "tags": "jsonb"}
ROWS = 12_000
WORDS = ["news", "weather", "catalog", "index.html", "поиск", "погода", "checkout", "café", "a b"]
QUERIES = [
    "SELECT * FROM {t}",
    "SELECT id, title, tags FROM {t} WHERE url LIKE '%погода/news/café%'",
    "SELECT * FROM {t} WHERE id % 1000 = 7",
    "SELECT agent, count(*), count(DISTINCT url), max(title) FROM {t} GROUP BY 1 ORDER BY 1",
    "SELECT url, tags FROM {t} ORDER BY title, id LIMIT 5",
    "SELECT tags->>'kind', count(*) FROM {t} GROUP BY 1 ORDER BY 1",
    "SELECT id, tags->'path' FROM {t} WHERE id % 500 = 3",
    "SELECT id, tags->>'kind' FROM {t}",
    "SELECT a.id, b.title FROM {t} a JOIN {t} b USING (url) WHERE a.id < 50 ORDER BY 1, b.id",
]


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """It has NULLs, empty strings, a dictionary of long agents, and deferred titles and paths."""
    draw = random.Random(1)

    def words(count):
        return "/".join(draw.choices(WORDS, k=count))

    def url(n):
        return draw.choices([f"https://example.org/{words(30)}?id={n}", "NULL", ""], [50, 1, 1])[0]

    too_deep = json.loads("[" * 300 + "]" * 300)
    agents = [words(25) for _ in range(150)]
    path = tmp_path_factory.mktemp("log") / "log.csv"
    with path.open("w") as file:
        csv.writer(file).writerows(
            (n, url(n), words(5).ljust(70 if n % 97 == 0 else 0), draw.choice(agents),
             json.dumps({"kind": words(1), "path": too_deep if n % 1000 == 3 else words(3)}))
            for n in range(ROWS))
    settle(path)
    return path


def compressed_twins(client, log):
    client.configure(text_compression="on", chunk_size="512kB")
    twins = Twins(client, log, COLUMNS, null="NULL")
    scan = twins.scan(QUERIES[0])
    assert scan["Segments Compressed"] >= 4 * (scan["Chunks"] - 1)
    return twins


def test_every_way_of_reading_gives_the_same_rows(connection, log):
    twins = compressed_twins(connection, log)
    for query in QUERIES:
        scan = twins.scan(query)
        assert scan["Chunks From File"] == 0 < scan["Segments Decompressed"], query
        twins.check(query)

    connection.configure(text_compression="off")
    twins.check()
    assert twins.scan(QUERIES[0])["Segments Decompressed"] == 0
    twins.check()


def test_indexes_and_native_tables_are_made_of_compressed_columns(connection, log):
    twins = compressed_twins(connection, log)
    url = connection.value(f"SELECT max(url) FROM {twins.heap}")
    lookup = f"SELECT * FROM {{t}} WHERE url = {connection.literal(url)}"
    twins.check(lookup)  # The index is hashed only if queries ask for single values.
    twins.tune("url")
    scan = twins.scan(lookup)
    assert scan["Chunks From Index"] > 0 and scan["Segments Decompressed"] == 4
    twins.check(lookup)

    without_arena(twins)
    scan = twins.scan("SELECT url FROM {t}")
    assert scan["Chunks From Native"] == scan["Chunks"] <= scan["Segments Compressed"] + 1
    twins.check()


def test_a_column_beyond_the_arena_comes_to_fit(start_connection, log):
    client = start_connection({"raw_fdw.cache_size": "3MB", "raw_fdw.chunk_size": "256kB"})
    client.configure(max_threads=1)
    twins = Twins(client, log, COLUMNS, null="NULL")
    query = "SELECT count(*) FROM {t} WHERE url LIKE '%news/news%'"
    first, second, third, fourth = (twins.scan(query) for _ in range(4))
    assert first["Segments Compressed"] == 0
    assert 0 < second["Chunks From File"] < second["Segments Compressed"]
    assert third["Chunks From File"] < second["Chunks From File"]
    assert fourth["Chunks From File"] == fourth["Segments Compressed"] == 0
    twins.check(query)
