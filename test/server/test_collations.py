"""Text is ordered in the engine under the database's own collation."""

import random
import subprocess

import pytest

from plan_tree import plan_nodes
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
    ["--locale=C.UTF-8"], ["--locale=de_DE.UTF-8"], ["--locale-provider=icu", "--icu-locale=sv"]])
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
