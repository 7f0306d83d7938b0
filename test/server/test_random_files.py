"""Random files give the rows that COPY gives, whatever the path through the scan."""

import random
import re

import pytest

from random_files import columns_for, random_dialect, random_rows, write_rows
from spellings import CREATE_TYPES, TYPES
from texts import write_long_ago
from twins import Twins, copy_options


def check_random_file(client, path, seed):
    rng = random.Random(seed)
    types = rng.choices(list(TYPES), k=rng.randint(1, 8)) + ["text"] * rng.randint(0, 1)
    columns = columns_for(types)
    dialect = random_dialect(rng)
    count = rng.choice([1, 30, 300, 1500])
    write_rows(path, rng, random_rows(rng, types, count), dialect, list(columns))
    texts = [name for name in columns if columns[name] == "text" and dialect.format == "csv"]
    forced = {option: [name for name in texts if rng.random() < 0.3]
              for option in ("force_null", "force_not_null")}
    twins = Twins(client, path, columns, **forced, **dialect.options())

    for simd in client.simd_kernels():
        settings = {"simd": simd, "max_threads": rng.choice([1, 2, 0]),
                    "chunk_size": rng.choice([1 if count < 100 else 500, 64, 4096, 4 << 20]),
                    **{name: rng.random() < 0.8
                       for name in ("enable_cache", "enable_skipping", "enable_pushdown")}}
        client.configure(**settings)
        note = f"seed {seed}, {settings}, {dialect}, {columns}"
        some = ", ".join(rng.sample(list(columns), rng.randint(1, 2)))
        twins.reset()
        twins.check(f"SELECT {some} FROM {{t}}", note)
        twins.check(f"SELECT * FROM {{t}} WHERE id IN ({rng.randrange(count)}, {count - 1})", note)
        assert len(twins.check(note=note)) == count
        twins.check(note=note)


@pytest.mark.parametrize("batch", range(6))
def test_same_rows_as_copy(connection, tmp_path, batch):
    connection.run(CREATE_TYPES)
    for seed in range(batch * 12, batch * 12 + 12):
        check_random_file(connection, tmp_path / f"{seed}.csv", seed)


@pytest.mark.parametrize("preload, size, kind", [
    (True, "0", "main"), (True, "256kB", "main"), (False, "64kB", "dynamic"),
    (False, "16MB", "dynamic")])
def test_any_arena(start_connection, tmp_path, preload, size, kind):
    client = start_connection({"raw_fdw.cache_size": size}, preload=preload)
    client.run(CREATE_TYPES)
    for seed in range(1000, 1008):
        check_random_file(client, tmp_path / f"{seed}.csv", seed)
    memory = client.memory()
    assert (memory["kind"], memory["pins"]) == (kind, 0)
    assert memory["used_bytes"] <= memory["total_bytes"]


@pytest.mark.parametrize("options", [
    {"stray_quotes": "copy"}, {"stray_quotes": "copy", "escape": "\\"}, {"format": "text"}])
def test_byte_soup_is_read_or_refused_as_by_copy(connection, tmp_path, options):
    """No writer makes these files. Blank lines, CR and \\. differ on purpose, so are left out."""
    rng = random.Random(1)
    path = tmp_path / "soup"
    options = {"delimiter": ",", **options}
    connection.create_raw("soup", path, "a text, b text", **options)
    connection.run("CREATE TABLE heap (a text, b text)")
    copy = f"COPY heap FROM '{path}' ({', '.join(copy_options(connection, options))})"
    pieces = ["a", "N", "x4", "1", "é", " ", "\\", "\\", '"', '"', '""', '",\n"', "\\\n"]
    accepted = 0
    for _ in range(600):
        soup = "".join(
            "".join(rng.choices(pieces, k=rng.randint(0, 3))) + end
            for end in [",", "\n"] * rng.randint(0, 2) + [",", rng.choice(["", "\n"])])
        if re.search(r"\n *\n|\n +$", soup) or soup.endswith("\\"):
            continue
        write_long_ago(path, soup)
        connection.configure(chunk_size=rng.choice([1, 5, 4096]))
        expected = connection.outcome(f"DELETE FROM heap; {copy}; TABLE heap")
        actual = connection.outcome("TABLE soup")
        if isinstance(expected, list):
            accepted += 1
            assert sorted(actual, key=repr) == sorted(expected, key=repr), repr(soup)
        else:
            assert actual in ("22P04", "22021"), repr(soup)
    assert accepted > 50


@pytest.mark.parametrize("last_field", ["a\\", "\\", "\\\\", "\\N\\"])
def test_a_backslash_at_the_very_end(connection, tmp_path, last_field):
    path = tmp_path / "file"
    path.write_text("1\t" + last_field)
    assert Twins(connection, path, {"n": "int", "s": "text"}, format="text").check()
