"""A folder or a glob is one table."""

import ctypes
import gzip
import os
import random
import resource
import struct

import pytest

from random_files import LEDGER_COLUMNS, settle
from server_features import FORCE_PARALLEL
from texts import Attached, pieces, write
from twins import Twins

NAME = "name text OPTIONS (virtual 'filename')"


def split(ledger, folder):
    """Writes the ledger as settled files of any size, packing and order of columns."""
    rng = random.Random(1)
    rows = [line.split(",") for line in ledger.read_text().splitlines()]
    for number in range(40):
        count = len(rows) if number == 39 else rng.choice([0, 1, 50, 3000, 12_000])
        order = rng.sample(range(5), 5)
        part, rows = [list(LEDGER_COLUMNS), *rows[:count]], rows[count:]
        content = "".join(",".join(row[i] for i in order) + "\n" for row in part).encode()
        last = write(folder / f"{number // 10}" / f"{number:02}.csv",
                     gzip.compress(content, 1) if number % 5 == 0 else content)
    settle(last)
    return folder


def split_twins(connection, ledger, folder):
    twins = Twins(connection, ledger, LEDGER_COLUMNS)
    connection.run(f"ALTER FOREIGN TABLE {twins.raw} "
                   f"OPTIONS (SET filename '{folder}', ADD header 'true')")
    return twins


@pytest.fixture(scope="module")
def ledger_parts(ledger, tmp_path_factory):
    return split(ledger, tmp_path_factory.mktemp("parts"))


@pytest.fixture
def split_ledger(connection, ledger, ledger_parts):
    return split_twins(connection, ledger, ledger_parts)


@pytest.mark.parametrize("settings", [
    {}, {"max_threads": 1, "chunk_size": 30_000}, {"enable_cache": False},
    {"enable_pushdown": False}], ids=str)
def test_the_rows_are_those_of_one_file(connection, split_ledger, settings):
    connection.configure(**settings)
    for _ in ("cold", "warm"):
        split_ledger.check("SELECT * FROM {t} LIMIT 70")
        split_ledger.check("SELECT kind, count(*), sum(amount), min(note) FROM {t} GROUP BY 1",
                           ordered=False)
        split_ledger.check("SELECT id % 50000, count(*) FROM {t} GROUP BY 1", ordered=False)
        split_ledger.check("SELECT * FROM {t} WHERE id IN (0, 9000, 299999)")
        split_ledger.check("SELECT * FROM {t} ORDER BY amount DESC, id LIMIT 9")
        split_ledger.check("SELECT md5(string_agg(t::text, '')) FROM {t} t")
        split_ledger.check("SELECT (SELECT note FROM {t} WHERE id = n * 70000) "
                           "FROM generate_series(0, 3) n")
    assert connection.memory()["pins"] == 0


class FolderWatch:
    """Counts how often a folder is listed and its files are opened, by any process."""

    IN_OPEN, IN_CLOSE_NOWRITE = 0x20, 0x10

    def __init__(self, folder):
        libc = ctypes.CDLL(None)
        self.events = open(libc.inotify_init1(os.O_NONBLOCK), "rb", buffering=0)
        # With closes between them, the kernel does not merge two opens into one event.
        assert libc.inotify_add_watch(self.events.fileno(), bytes(folder),
                                      self.IN_OPEN | self.IN_CLOSE_NOWRITE) > 0

    def take(self):
        """(listings, opened files) since the last call."""
        data, opens = self.events.read(1 << 20) or b"", [0, 0]
        while data:
            _, mask, _, length = struct.unpack_from("iIII", data)
            opens[length != 0] += bool(mask & self.IN_OPEN)
            data = data[16 + length:]
        return tuple(opens)


@pytest.fixture
def small_files(connection, tmp_path):
    for n in range(30):
        write(tmp_path / f"{n:02}.csv", f"{n},{2 * n}\n")
    settle(tmp_path / "29.csv")
    connection.create_raw("t", tmp_path, "a int, b int")
    connection.run("SELECT sum(a) FROM t")
    return tmp_path


def test_a_warm_query_lists_its_folder_and_opens_each_file_once(connection, small_files):
    watch = FolderWatch(small_files)
    with watch.events:
        for query in ["SELECT sum(a) FROM t", "SELECT a FROM t",
                      "SELECT a FROM t ORDER BY a LIMIT 1"]:
            connection.run(query)
            assert watch.take() == (1, 30), query


def test_a_plan_that_runs_later_lists_its_folder_again(connection, small_files):
    small_files.chmod(0o777)
    connection.run(f"""
        CREATE FUNCTION counts() RETURNS SETOF bigint LANGUAGE plpgsql AS $$ BEGIN
          FOR n IN 1..3 LOOP
            RETURN NEXT (SELECT count(*) FROM t);
            EXECUTE format('COPY (SELECT 1, 2) TO %L (FORMAT csv)', '{small_files}/new' || n);
          END LOOP;
        END $$""")
    assert connection.rows("SELECT counts()") == [(30,), (31,), (32,)]
    add = f"COPY (SELECT 1, 2) TO '{small_files}/{{}}' (FORMAT csv)"
    connection.run(f"""CREATE FUNCTION planned_ahead() RETURNS bigint LANGUAGE sql
                       AS $$ {add.format('in_sql')}; SELECT count(*) FROM t $$""")
    assert connection.value("SELECT planned_ahead()") == 34
    assert connection.value(f"""BEGIN; DECLARE c CURSOR FOR SELECT count(*) FROM t;
                                {add.format('declared')}; FETCH c""") == 35


def test_a_scan_follows_the_allowed_directories_from_file_to_file(connection, small_files):
    connection.configure(max_threads=1)
    connection.run("BEGIN; DECLARE c CURSOR FOR SELECT a FROM t; FETCH c")
    connection.run("SET LOCAL raw_fdw.allowed_directories = 'none'")
    assert connection.outcome("FETCH ALL c") == "42501"


def test_a_cached_file_may_be_replaced_while_it_is_scanned(connection, other_connection, tmp_path):
    rows = [(n,) for n in range(1000, 3000)]
    path = write(tmp_path / "only.csv", "".join(f"{n}\n" for n, in rows))
    settle(path)
    connection.configure(chunk_size=1000, max_threads=1)
    other_connection.configure(chunk_size=1000)
    connection.create_raw("t", tmp_path, "a int")
    connection.run("SELECT sum(a) FROM t")
    first = connection.rows("BEGIN; DECLARE c CURSOR FOR TABLE t; FETCH c")
    write(tmp_path / ".next", "1\n" * 5000).rename(path)
    assert other_connection.value("SELECT sum(a) FROM t") == 5000
    assert first + connection.rows("FETCH ALL c") == rows


def test_each_file_has_its_own_learning(connection, ledger, tmp_path):
    split_ledger = split_twins(connection, ledger, split(ledger, tmp_path))
    query = "SELECT sum(amount) FROM {t}"
    cold = split_ledger.scan(query)
    assert (cold["Files"], cold["Threads"]) == (40, len(os.sched_getaffinity(0)))
    assert split_ledger.scan(query)["File Bytes Read"] == 0
    split_ledger.tune("id")
    assert split_ledger.scan("SELECT amount FROM {t} WHERE id = 299000")["Chunks From Index"] > 0
    split_ledger.check("SELECT * FROM {t} WHERE id BETWEEN 298000 AND 298010")

    settle(write(tmp_path / "1" / "11.csv", "amount\n5\n"))
    assert split_ledger.scan(query)["Chunks From File"] == 1
    assert split_ledger.state("tables")[0]["files"] == 40


def test_statistics_and_parallel_plans(connection, split_ledger):
    assert 0.5 < split_ledger.scan("TABLE {t}", analyze=False)["Plan Rows"] / 300_000 < 2
    connection.run(f"ANALYZE {split_ledger.raw}")
    assert split_ledger.scan("TABLE {t}", analyze=False)["Plan Rows"] == pytest.approx(3e5, 0.05)
    connection.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;"
                   f"SET {FORCE_PARALLEL} = on")
    split_ledger.check("SELECT count(*), sum(length(md5(note::bytea))) FROM {t}")


def test_files_that_come_and_go(connection, tmp_path):
    connection.create_raw("t", tmp_path / "*.csv", "n int")
    connection.run("PREPARE total AS SELECT sum(n) FROM t")
    assert connection.value("EXECUTE total") is None
    for n in range(1, 9):
        write(tmp_path / f"{n}.csv", f"{n}\n")
        assert connection.value("EXECUTE total") == n * (n + 1) // 2
    (tmp_path / "8.csv").unlink()
    assert connection.value("EXECUTE total") == 28
    assert connection.value("SELECT files FROM raw_fdw.tables") == 7


@pytest.mark.parametrize("pattern, names", [
    ("", ["a.csv", "b.txt", "star*.csv", "sub/c.csv", "sub/deep/d.csv", "x[1].csv"]),
    ("*.csv", ["_e.csv", "a.csv", "star*.csv", "x[1].csv"]),
    ("?.*", ["a.csv", "b.txt"]),
    ("*/*.csv", ["sub/c.csv"]),
    ("**/?.csv", ["a.csv", "sub/c.csv", "sub/deep/d.csv"]),
    ("sub/**", ["sub/c.csv", "sub/deep/d.csv"]),
    ("x[1]*", ["x[1].csv"]),
    ("star*.csv", ["star*.csv"]),
])
def test_which_files(connection, tmp_path, pattern, names):
    for name in ("a.csv", "b.txt", ".f.csv", "_e.csv", "star*.csv", "x[1].csv", "sub/c.csv",
                 "sub/deep/d.csv", ".git/g.csv"):
        write(tmp_path / name, "1\n")
    os.mkfifo(tmp_path / "p.csv")
    (tmp_path / "sub" / "deep" / "loop").symlink_to(tmp_path)
    connection.create_raw("t", tmp_path / pattern, f"n int, {NAME}")
    assert connection.rows("TABLE t") == [(1, f"{tmp_path}/{name}") for name in names]


def test_columns_go_by_name(connection, tmp_path):
    write(tmp_path / "1.csv", "id,size\n1,10\n")
    write(tmp_path / "2.csv", "\ufeffSize,colour,id\r\n20,red,2\r\n")
    write(tmp_path / "3.csv", "")
    write(tmp_path / "notes.md", "About these files\n")
    table = Attached(connection, tmp_path)
    assert table.rows() == [("1", "10", None), ("2", "20", "red")]
    assert "lack some columns" in table.notices and "2 of 3" not in table.notices

    connection.create_raw("one", tmp_path / "2*", "id int, c text OPTIONS (field 'colour')",
                          header="true")
    assert connection.rows("TABLE one") == [(2, "red")]
    write(tmp_path / "2b.csv", "x,y\n1,2\n")
    error = connection.error("TABLE one")
    assert "2b.csv" in error.context and "none of the table's columns" in error.message_primary


def test_attach_reads_no_other_rows_than_the_folder_has(connection, tmp_path):
    for name in ("spark/a.csv", "spark/README.md", "spark/_temporary/a.csv", "backup/a.csv",
                 "backup/b.csv.gz", "backup/c.csv", "backup/a.csv.bak", "titles/b.csv"):
        write(tmp_path / name, "id,v\n4,40\n")
    assert Attached(connection, tmp_path / "spark").rows() == [("4", "40")]
    write(tmp_path / "titles/a.csv", "Report\nof January\n\nid,v\n1,10\n2,20\n")
    for folder in ("backup", "titles"):
        assert "glob" in connection.error(
            f"SELECT raw_fdw.attach('{tmp_path / folder}')").message_hint


def test_endings_in_any_case_are_of_one_kind(connection, tmp_path):
    write(tmp_path / "a.csv", "n\n1\n")
    write(tmp_path / "b.CSV", "n\n2\n")
    assert Attached(connection, tmp_path).rows() == [("1",), ("2",)]
    write(tmp_path / "README.txt", "")
    assert "are read, 1 of 3" in Attached(connection, tmp_path).notices


def test_files_in_two_encodings_are_named(connection, tmp_path):
    write(tmp_path / "a.csv", "n,v\n1,café\n")
    write(tmp_path / "b.csv", "n,v\n" + "5,café\n" * 20, "cp1252")
    error = connection.error(f"SELECT raw_fdw.attach('{tmp_path}')")
    assert f'a.csv" is in UTF-8, but "{tmp_path}/b.csv" is not' in error.message_primary


def test_a_linked_folder_is_read(connection, tmp_path):
    write(tmp_path / "archive" / "a", "n\n1\n")
    write(tmp_path / "sales" / "2025" / "b", "n\n2\n")
    for link, target in [("2024", "../archive"), ("loop", ".")]:
        (tmp_path / "sales" / link).symlink_to(target)
    connection.create_raw("t", tmp_path / "sales", "n int, typo int", header="true")
    assert '"typo" is in none' in connection.notices[-1]
    assert connection.rows("TABLE t") == [(1, None), (2, None)]


def test_an_error_names_its_file(connection, tmp_path):
    for n in range(30):
        write(tmp_path / f"{n:02}", "1\n2\n" + {17: "x\n", 19: "1,2\n"}.get(n, ""))
    connection.create_raw("t", tmp_path, "n int")
    for query in ("TABLE t", "SELECT sum(n) FROM t") * 2:
        assert connection.error(query).context == f'file "{tmp_path}/17", line 3, column n'
    assert len(connection.rows("TABLE t LIMIT 36")) == 36


def test_virtual_columns_prune_files(connection, tmp_path):
    for year in (2024, 2025):
        for city in ("Oslo", "S%C3%A3o%2FPaulo", "__HIVE_DEFAULT_PARTITION__"):
            write(tmp_path / f"year={year}" / f"city={city}" / "part.csv", f"n\n{year}\n1\n")
    table = Attached(connection, tmp_path)
    assert table.columns == {"n": "bigint", "year": "bigint", "city": "text"}
    connection.run(f"ALTER FOREIGN TABLE {table.name} ADD {NAME}, "
                   "ADD number bigint OPTIONS (virtual 'row_number')")
    connection.run(f"CREATE TABLE heap AS TABLE {table.name}")
    assert connection.rows("SELECT n, year, city, number FROM heap LIMIT 4") == [
        (2024, 2024, "Oslo", 1), (1, 2024, "Oslo", 2),
        (2024, 2024, "São/Paulo", 1), (1, 2024, "São/Paulo", 2)]

    write(tmp_path / "year=1999" / "city=Bad" / "part.csv", b"\x1f\x8b cut off")
    for condition, files in [("year = 2025", 3), ("year > 2024 AND city IS NULL", 1),
                             ("lower(city) = 'oslo' AND number = 2", 2), ("name ~ '2024'", 3),
                             ("year = (SELECT 2024) AND n > 1", 3)]:
        for query in ("SELECT * FROM {} WHERE ", "SELECT count(*), sum(year) FROM {} WHERE "):
            ours = query.format(table.name) + condition
            assert connection.rows(ours) == connection.rows(query.format("heap") + condition)
            scan = connection.scan(ours)
            assert (scan["Files"], scan["Files Skipped"]) == (7, 7 - files), ours


def test_an_equals_sign_alone_has_no_effect(connection, tmp_path):
    write(tmp_path / "n=5" / "t.csv", "n\n1\n")
    for path in ("n=5/t.csv", "n=5", "n=5/*.csv", ""):
        assert Attached(connection, tmp_path / path).rows() == [("1",)]


def test_row_numbers_of_one_file(connection, ledger):
    columns = ", ".join(f"{name} {kind}" for name, kind in LEDGER_COLUMNS.items())
    connection.create_raw("t", ledger, f"number int OPTIONS (virtual 'row_number'), {columns}")
    for chunk_size in (4 << 20, 4 << 20, 50_000):
        connection.configure(chunk_size=chunk_size)
        assert connection.value("SELECT count(*) FROM t WHERE number = id + 1") == 300_000
        assert connection.rows("SELECT id FROM t WHERE number = 250001") == [(250_000,)]
        assert connection.rows("SELECT number FROM t WHERE id = 250000") == [(250_001,)]
        connection.run("SELECT raw_fdw.tune('t', '{id}')")
    assert connection.scan("SELECT id FROM t WHERE number = 9")["Rows Examined"] < 2000


def test_ten_thousand_files_with_few_descriptors(start_connection, tmp_path):
    for n, part in enumerate(pieces(range(30_000), 3)):
        write(tmp_path / "files" / f"{n}.csv", "n\n" + "".join(f"{i}\n" for i in part))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))  # The server inherits it.
    try:
        client = start_connection({"max_files_per_process": "64"})
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    Attached(client, tmp_path / "files")
    client.create_raw("t", tmp_path / "files", "n int", header="true")
    for _ in ("cold", "warm"):
        assert client.rows("SELECT count(*), sum(n) FROM t") == [(30_000, sum(range(30_000)))]
        assert client.value("SELECT count(*) FROM t a JOIN t b USING (n)") == 30_000


def test_native_tables_and_load_into(start_connection, tmp_path):
    client = start_connection()
    for n in range(3):
        last = write(tmp_path / "files" / f"{n}.csv", "n\n" + f"{n}\n" * 50_000)
    settle(last)
    client.create_raw("t", tmp_path / "files", "n int", header="true", load_into="copy")
    counts = "SELECT n, count(*) FROM {} GROUP BY 1 ORDER BY 1"
    for change in (lambda: None, lambda: write(tmp_path / "files" / "3.csv", "n\n3\n"),
                   lambda: write(tmp_path / "files" / "0a.csv", "n\n7\n"), last.unlink):
        change()
        rows = client.rows(counts.format("t"))
        client.run("SELECT raw_fdw.tune('t')")
        assert client.rows(counts.format("copy")) == rows
    assert client.value("SELECT native_bytes FROM raw_fdw.tables") > 0
