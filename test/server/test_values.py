"""Each type's values are PostgreSQL's own, whichever parser made them."""

import random

import pytest

from random_files import columns_for, write_rows
from spellings import CREATE_TYPES, FAST_TYPES, TYPES
from twins import Twins


def write_values(path, values):
    return write_rows(path, random.Random(0), [(str(i), value) for i, value in enumerate(values)])


def test_odd_spellings(connection, tmp_path):
    connection.run(CREATE_TYPES + "; SET TimeZone = 'America/New_York'")
    for number, (name, spellings) in enumerate(TYPES.items()):
        path = write_values(tmp_path / str(number), spellings.odd)
        twins = Twins(connection, path, columns_for([name]))
        for chunk_size in (1, 4096):
            connection.configure(chunk_size=chunk_size)
            assert len(twins.check(note=name)) == len(spellings.odd)


def test_ordinary_spellings_are_not_deferred(connection, tmp_path):
    rng = random.Random(1)
    rows = [[str(i), *(spellings.ordinary(rng) for spellings in FAST_TYPES.values()), "1 day"]
            for i in range(2000)]
    columns = columns_for([*FAST_TYPES, "interval"])
    twins = Twins(connection, write_rows(tmp_path / "file", rng, rows), columns)
    twins.check()
    states = connection.rows("SELECT column_name, deferred_values FROM raw_fdw.columns "
                             "WHERE cached_chunks > 0")
    assert len(states) == len(columns)
    assert {columns[name]: count for name, count in states if count} == {"interval": 2000}


def mutations(rng, spellings, count):
    """Near misses of valid spellings, some of them valid."""
    for _ in range(count):
        value = spellings.draw(rng)
        at = rng.randint(0, len(value))
        yield value[:at] + rng.choice(["", *"0123569 +-.:eETZ/"]) + value[at + rng.randint(0, 1):]


@pytest.mark.parametrize("name", TYPES)
def test_refuses_what_copy_refuses(connection, tmp_path, name):
    spellings = TYPES[name]
    path = tmp_path / "file"
    connection.run(f"{CREATE_TYPES}; CREATE UNLOGGED TABLE heap (id int, v {name})")
    connection.create_raw("raw", path, f"id int, v {name}")
    near_misses = mutations(random.Random(name), spellings, 250 if name in FAST_TYPES else 5)
    for value in [*spellings.invalid, *near_misses]:
        write_values(path, [value])
        expected = connection.outcome(
            f"DELETE FROM heap; COPY heap FROM '{path}' (FORMAT csv); TABLE heap")
        assert value not in spellings.invalid or isinstance(expected, str), repr(value)
        for _ in ("cold", "warm"):
            assert connection.outcome("TABLE raw") == expected, repr(value)


@pytest.mark.parametrize("name", [name for name in FAST_TYPES if name.startswith("numeric")])
@pytest.mark.parametrize("chunk_size", [40, 1 << 20])
def test_numerics_have_the_same_bytes(connection, tmp_path, name, chunk_size):
    rng = random.Random(2)
    values = [TYPES[name].draw(rng, 0.05) for _ in range(2000)]
    if name == "numeric":
        values += [f"{sign}1e{power}" for sign in "+-" for power in range(-20, 20)]
    twins = Twins(connection, write_values(tmp_path / "file", values), columns_for([name]))
    connection.configure(chunk_size=chunk_size)
    assert connection.value(f"""
        SELECT count(*) FROM {twins.raw} r JOIN {twins.heap} h USING (id)
        WHERE record_image_eq(ROW(r.c0), ROW(h.c0)) AND hash_numeric(r.c0) = hash_numeric(h.c0)
        """) == len(values)


def test_the_cache_does_not_freeze_settings(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("03/04/2021,03/04/2021 05:06,2021-03-04 05:06:07,-1 2:03:04\n"
                    "2021-03-04,2021-03-04 05:06,2021-03-04 05:06:07+01,1 day\n")
    columns = {"d": "date", "ts": "timestamp", "tz": "timestamptz", "i": "interval"}
    first = Twins(connection, path, columns)
    before = first.check()
    connection.run("SET DateStyle = 'ISO, DMY'; SET TimeZone = 'Asia/Tokyo';"
                   "SET IntervalStyle = sql_standard")
    second = Twins(connection, path, columns)
    second.raw = first.raw
    assert second.check() != before
    assert len(second.check("SELECT * FROM {t} WHERE d = '2021-04-03'")) == 1
    assert len(second.check("SELECT * FROM {t} WHERE tz = '2021-03-04 05:06:07'")) == 1
    assert second.scan("SELECT * FROM {t}")["Chunks From Cache"] == 1


def test_the_cache_does_not_freeze_the_clock(connection, tmp_path):
    connection.create_raw("raw", write_values(tmp_path / "file", ["now"]), "id int, v timestamptz")
    for _ in range(3):
        assert connection.rows("SELECT v = now() FROM raw WHERE v >= now()") == [(True,)]


def test_domains_and_enums_are_checked_on_each_read(connection, tmp_path):
    connection.run("CREATE DOMAIN d AS int; CREATE TYPE e AS ENUM ('a')")
    path = tmp_path / "file"
    path.write_text("5,a\n,a\n")
    connection.create_raw("raw", path, "n d, label e")
    assert connection.text_rows("TABLE raw") == [("5", "a"), (None, "a")]
    for change, sqlstate in [("DOMAIN d SET NOT NULL", "23502"),
                             ("DOMAIN d ADD CHECK (VALUE > 5)", "23514"),
                             ("TYPE e RENAME VALUE 'a' TO 'b'", "22P02")]:
        connection.run(f"BEGIN; ALTER {change}")
        assert connection.outcome("TABLE raw") == sqlstate
        connection.run("ROLLBACK")


def test_generated_columns_are_computed_as_by_copy(connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("".join(f"{i or ''},s{i}\n" for i in range(300)))
    columns = """twice int GENERATED ALWAYS AS (n * 2) STORED, n int, s text,
        label varchar(9) GENERATED ALWAYS AS (upper(s) || (tableoid > 0)::int) STORED,
        gone int GENERATED ALWAYS AS (1) STORED"""
    connection.create_raw("raw", path, columns)
    connection.run(f"CREATE TABLE heap ({columns}); COPY heap FROM '{path}' (FORMAT csv);"
                   "ALTER TABLE raw DROP gone; ALTER TABLE heap DROP gone; ANALYZE raw, heap")
    for query in ["SELECT label FROM {t} ORDER BY 1", "SELECT t FROM {t} t ORDER BY n",
                  "SELECT s FROM {t} WHERE twice = 14", "SELECT s FROM {t} WHERE twice IS NULL",
                  "SELECT histogram_bounds::text FROM pg_stats WHERE tablename = '{t}' "
                  "ORDER BY attname"]:
        expected = connection.text_rows(query.format(t="heap"))
        assert connection.text_rows(query.format(t="raw")) == expected != []
