"""Text is ordered in the engine under the database's own collation."""

import random
import subprocess

import pytest

from plan_tree import plan_nodes
from random_files import settle
from server_features import case_since, needs_icu, since
from twins import Twins

ROWS = 12_000
PIECES = ["a", "A", "b", "B", "é", "e", "Z", "z", " ", "-", "ß", "ss", "Я", "я", "1", "10", "😀",
          "\uffee", "\u200b"]


@pytest.fixture(scope="module")
def libc_locales(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locales")
    subprocess.run(["localedef", "-i", "de_DE", "-f", "UTF-8", folder / "de_DE.UTF-8"], check=True)
    return folder


@pytest.mark.parametrize("options", [
    ["--locale=C.UTF-8"], ["--locale=de_DE.UTF-8"],
    pytest.param(["--locale-provider=icu", "--icu-locale=sv"], marks=needs_icu),
    case_since(17, "the builtin collation provider",
               ["--locale=de_DE.UTF-8", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"])])
def test_the_order_of_the_database(start_connection, libc_locales, tmp_path, options):
    client = start_connection(initdb_options=options, wrapper=["env", f"LOCPATH={libc_locales}"])
    rng = random.Random(1)
    path = tmp_path / "names.csv"
    path.write_text("".join(
        f"{n},\"{''.join(rng.choices(PIECES, k=rng.randint(0, 4)))}\",\"{rng.choice(PIECES)}\","
        f"\"{'x' * 600 * (n % 100 == 0)}https://example.org/{rng.choice(PIECES)}{n}\"\n"
        for n in range(ROWS)))
    client.configure(chunk_size="50kB")
    twins = Twins(client, path, {"id": "int", "name": "text", "letter": "char(2)", "url": "text"})
    for query, line in [
            ("SELECT id % 3, min(name), max(name), min(letter), max(url), sum(id) FROM {t} "
             "GROUP BY 1 ORDER BY 1", "Pushed Aggregates"),
            ("SELECT count(*) FROM {t} WHERE name < 'b' OR name >= letter", "Pushed Filter"),
            ("SELECT name, letter FROM {t} ORDER BY name DESC, letter", "Sort Key"),
            ("SELECT id, rank() OVER (ORDER BY name) FROM {t} ORDER BY id", "Pushed Windows"),
            ("SELECT name, id FROM {t} ORDER BY name DESC, id LIMIT 20", "Pushed Top Rows"),
            ("SELECT url FROM {t} ORDER BY url LIMIT 20", "Pushed Top Rows")]:
        twins.check(query)
        nodes = plan_nodes(client, query.replace("{t}", twins.raw), analyze=True)
        [node] = [node for node in nodes if line in node and node["Node Type"].endswith("Scan")]
        if line == "Pushed Top Rows":
            assert node["Rows Left To PostgreSQL"] < ROWS / 4, query


@pytest.mark.parametrize("collation", [
    case_since(17, "pg_c_utf8", "pg_c_utf8"), case_since(18, "pg_unicode_fast", "pg_unicode_fast")])
def test_a_builtin_collation_has_ordered_indexes(connection, tmp_path, collation):
    rng = random.Random(1)
    path = tmp_path / "names.csv"
    path.write_text("".join(f"{''.join(rng.choices(PIECES, k=4))}{n}\n" for n in range(60_000)))
    settle(path)
    twins = Twins(connection, path, {"name": f"text COLLATE {collation}"})
    twins.tune("name")
    for query, access in [("SELECT name FROM {t} WHERE name BETWEEN 'Яяa' AND 'Яяb'", "index"),
                          ("SELECT name FROM {t} ORDER BY name DESC LIMIT 9", "ordered index")]:
        assert twins.check(query, ordered=access != "index")
        assert twins.scan(query)["Access Path"] == access


@since(18, "pg_unicode_fast")
def test_full_case_mapping(connection, tmp_path):
    path = tmp_path / "words.csv"
    path.write_text("ΟΔΟΣ\nΣ\nΑΣΑ\nΑΣ Α\nstraße\nİ\nǆ\nﬁn\nplain\n" * 50)
    twins = Twins(connection, path, {"word": "text COLLATE pg_unicode_fast"})
    query = """SELECT lower(word), upper(word), word ILIKE '%ς%', word ~* 'σ$' FROM {t}
               GROUP BY 1, 2, 3, 4"""
    assert ("οδος", "ΟΔΟΣ", "t", "t") in twins.check(query, ordered=False)
    assert "Group Key" in twins.scan("SELECT lower(word), upper(word) FROM {t} GROUP BY 1, 2")
    twins.check("SELECT lower(word), upper(word) FROM {t} GROUP BY 1, 2", ordered=False)
