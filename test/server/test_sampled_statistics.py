"""Before a table has been scanned, the planner's estimates come from a sample of its files."""

import gzip
import random

import pytest

from plan_tree import assert_near, estimate, plan_nodes
from records import create
from test_all_formats import WRITERS
from texts import write

ROWS = 240_000
FILES = 120


def key_columns():
    """Keys in the shapes that decide the sizes of joins."""
    rng = random.Random(1)
    shuffled = rng.sample(range(10**9), ROWS)
    return {
        "rising": range(ROWS),
        "shuffled": shuffled,
        "short_runs": [i // 4 * 32 + i // 4 % 7 for i in range(ROWS)],
        "long_runs": [i // 500 for i in range(ROWS)],
        "clustered": [shuffled[i // 20] for i in range(ROWS)],
        "interleaved": [shuffled[(i + rng.randrange(30)) // 6] for i in range(ROWS)],
        "reference": [shuffled[rng.randrange(30_000)] for _ in range(ROWS)],
        "few": [rng.randrange(25) for _ in range(ROWS)],
        "long_tail": [shuffled[i] if rng.random() < 0.2 else 7 for i in range(ROWS)],
    }


KEYS = key_columns()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The same rows as a file and as a folder, each also compressed."""
    folder = tmp_path_factory.mktemp("keys")
    lines = [",".join(map(str, row)) + "\n" for row in zip(*KEYS.values())]
    whole = "".join(lines).encode()
    write(folder / "plain", whole)
    write(folder / "compressed", gzip.compress(whole, 1))
    for n in range(FILES):
        part = "".join(lines[n * ROWS // FILES:(n + 1) * ROWS // FILES]).encode()
        for name, data in [("folder", part), ("compressed_folder", gzip.compress(part, 1))]:
            (folder / name / f"p={n // 30}").mkdir(parents=True, exist_ok=True)
            write(folder / name / f"p={n // 30}" / f"{n:03}.csv", data)
    return folder


def create_keys(client, path, type_name="int"):
    client.create_raw("t", path, ", ".join(f"{name} {type_name}" for name in KEYS))


def assert_estimate(client, query, truth, factor):
    """Does not run the query, so that the table stays unread."""
    assert truth / factor <= estimate(client, query) <= truth * factor, (query, truth)


@pytest.mark.parametrize("type_name", ["int", "text", "interval"])
@pytest.mark.parametrize("layout", ["plain", "compressed", "folder", "compressed_folder"])
def test_distinct_values(connection, files, layout, type_name):
    create_keys(connection, files / layout, type_name)
    for name, values in KEYS.items():
        assert_estimate(connection, f"SELECT FROM t GROUP BY {name}", len(set(values)), 1.7)


def joined(condition):
    """A join that keeps each row of t that passes."""
    return f"SELECT FROM t, generate_series(1, 1) WHERE {condition}"


@pytest.mark.parametrize("layout", ["plain", "folder", "compressed_folder"])
def test_filters(connection, files, layout):
    create_keys(connection, files / layout)
    for condition, share in [("rising > 180000", 1 / 4), ("shuffled < 100000000", 1 / 10),
                             ("few = 3", 1 / 25), ("long_tail = 7", 4 / 5),
                             ("long_runs BETWEEN 100 AND 299", 5 / 12)]:
        assert_estimate(connection, joined(condition), share * ROWS, 1.6)
    # No run that the sample happens to meet passes for a common value.
    for value in range(100, 130):
        assert_estimate(connection, joined(f"long_runs = {value}"), 500, 2)


def test_the_start_of_a_compressed_file_does_not_stand_for_a_rising_column(connection, files):
    create_keys(connection, files / "compressed")
    assert_estimate(connection, joined("rising > 180000"), ROWS / 4, 2.5)
    assert_estimate(connection, joined("long_runs = 400"), 500, 2)
    assert_estimate(connection, joined("shuffled < 100000000"), ROWS / 10, 1.5)


def test_sizes_of_joins(connection, files):
    create_keys(connection, files / "plain")
    for key, matches in [("rising", 1), ("shuffled", 1), ("short_runs", 4), ("reference", 9)]:
        assert_estimate(connection, f"SELECT FROM t a JOIN t b USING ({key})", matches * ROWS, 1.5)


def test_restrictions_that_are_derived_from_an_or(connection, files):
    create_keys(connection, files / "plain")
    query = """SELECT FROM t a JOIN t b USING (rising)
               WHERE a.few = 1 AND b.long_tail = 7 OR a.few = 2 AND b.long_tail <> 7"""
    [scan] = [node for node in plan_nodes(connection, query) if node.get("Alias") == "a"
              and not node["Parallel Aware"]]
    assert scan["Plan Rows"] == pytest.approx(ROWS * 2 / 25, rel=0.4)


def test_a_folder_has_statistics_when_warm_and_of_its_paths(connection, files):
    connection.create_raw("t", files / "folder", ", ".join(f"{name} int" for name in KEYS)
                          + ", p int OPTIONS (virtual 'path_key')"
                          + ", f text OPTIONS (virtual 'filename')")
    for _ in range(2):
        for query in ["WHERE long_tail = 7", "WHERE p = 2", "GROUP BY p", "GROUP BY f"]:
            assert_near(connection, f"SELECT FROM t {query}", factor=1.2)


@pytest.mark.parametrize("format", WRITERS)
def test_every_format(connection, tmp_path, format):
    rows = 40_000
    WRITERS[format](tmp_path / "t", [(n + 1, n % 7, n // 4) for n in range(rows)])
    create(connection, "t", tmp_path / "t", "pos int, mapq int, tlen int", format)
    for key, distinct in [("pos", rows), ("mapq", 7), ("tlen", rows / 4)]:
        assert_estimate(connection, f"SELECT FROM t GROUP BY {key}", distinct, 1.5)


def test_a_small_table_is_described_exactly(connection, tmp_path):
    write(tmp_path / "t.csv", "".join(f"{i % 777},{i % 4 or ''}\n" for i in range(2000)))
    connection.create_raw("t", tmp_path / "t.csv", "a text, b int")
    assert_estimate(connection, "SELECT FROM t GROUP BY a", 777, 1.05)
    assert_estimate(connection, joined("b IS NULL"), 500, 1.05)


def test_nulls_at_the_start_of_a_compressed_file_prove_little(connection, tmp_path):
    lines = "".join(f"{i},{i if i > 20_000 else ''}\n" for i in range(100_000))
    connection.create_raw("t", write(tmp_path / "t", gzip.compress(lines.encode(), 1)),
                          "a int, b int")
    assert_estimate(connection, joined("b IS NOT NULL"), 80_000, 2.5)


def test_a_few_huge_records_prove_little(connection, tmp_path):
    write(tmp_path / "t", "".join(f"{i},{'x' * 64_000}\n" for i in range(150)))
    connection.create_raw("t", tmp_path / "t", "a int, b text")
    assert estimate(connection, "SELECT FROM t GROUP BY a") == estimate(connection, "TABLE t")


def test_rows_of_a_folder_of_rotated_logs(connection, tmp_path):
    lines = "".join(f"{i},the same long message on every line\n" for i in range(2000)).encode()
    write(tmp_path / "log", lines)
    for n in range(40):
        write(tmp_path / f"log.{n}.gz", gzip.compress(lines))
    connection.create_raw("t", tmp_path, "a int, b text")
    assert_estimate(connection, "TABLE t", 41 * 2000, 1.2)


def bytes_to_plan(client, query):
    before = client.bytes_read()
    estimate(client, query)
    return client.bytes_read() - before


SAMPLED = 500_000  # Planning without a sample reads far less, and a scan far more.
GROUPS = "SELECT FROM t WHERE few = 1 AND rising > 5 GROUP BY reference"


def test_one_sample_serves_all_columns_and_connections(connection, other_connection, files):
    create_keys(connection, files / "plain")
    for client in (connection, other_connection):
        estimate(client, "SELECT FROM pg_class a, pg_class b WHERE a.oid = 1 GROUP BY b.relkind")
        estimate(client, "SELECT FROM t WHERE few = 1")
    assert bytes_to_plan(connection, "SELECT FROM t WHERE few = 1") < SAMPLED
    assert SAMPLED < bytes_to_plan(connection, GROUPS) < 4 * SAMPLED
    assert bytes_to_plan(connection, GROUPS) < SAMPLED
    assert bytes_to_plan(other_connection, GROUPS) < SAMPLED
    connection.run("SELECT raw_fdw.reset('t')")
    assert bytes_to_plan(other_connection, GROUPS) > SAMPLED


def test_very_many_partitions_are_not_sampled(connection, files):
    connection.run(f"CREATE TABLE parent ({', '.join(f'{name} int' for name in KEYS)})")
    for n in range(70):  # Ordinary partitions do not count.
        connection.run(f"CREATE TABLE heap{n} () INHERITS (parent)")
    for n in range(70):
        connection.run(f"""CREATE FOREIGN TABLE t{n} () INHERITS (parent) SERVER raw_files
                           OPTIONS (filename '{files / "plain"}', format 'csv')""")
        if n in (2, 69):
            read = bytes_to_plan(connection, GROUPS.replace(" t ", " parent "))
            assert (read / (n + 1) > SAMPLED) == (n == 2)


def test_samples_follow_the_file_and_leave_with_the_table(cramped_connection, tmp_path):
    client = cramped_connection
    used = client.memory()["used_bytes"]
    client.create_raw("t", tmp_path / "t.csv", ", ".join(f"c{n} int" for n in range(9)))
    for distinct in (50, 500):
        write(tmp_path / "t.csv", "".join(f"{i % distinct}," * 8 + "1\n" for i in range(3000)))
        for n in range(8):
            assert_estimate(client, f"SELECT FROM t GROUP BY c{n}", distinct, 1.1)
    assert used < client.memory()["used_bytes"] < used + client.memory()["total_bytes"] / 30
    client.run("DROP FOREIGN TABLE t")
    assert client.memory()["used_bytes"] == used


def test_bad_records_and_files_are_left_to_the_scan(connection, tmp_path):
    write(tmp_path / "1.csv", "".join(f"{i % 50},1\n" if i % 5000 != 4999 else "1,2,3\n"
                                      for i in range(50_000)))
    write(tmp_path / "2.csv", gzip.compress(b"1,2\n" * 9999)[:-20])
    connection.create_raw("t", tmp_path, "a int, b int")
    assert_estimate(connection, "SELECT FROM t GROUP BY a", 50, 1.1)
    assert connection.outcome("SELECT FROM t GROUP BY a") == "22P04"


def test_planning_runs_no_program(connection, tmp_path):
    tmp_path.chmod(0o777)
    connection.run(f"""CREATE FOREIGN TABLE t (a int) SERVER raw_files
                       OPTIONS (program 'touch {tmp_path}/ran; echo 1')""")
    estimate(connection, "SELECT FROM t GROUP BY a")
    assert not (tmp_path / "ran").exists()
    connection.run("SELECT FROM t GROUP BY a")
    assert (tmp_path / "ran").exists()
