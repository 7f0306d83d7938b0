"""What is kept when a file changes, and the transitive index."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing

import psycopg2
import pytest

from background import PATIENCE, jobs
from changing_files import FORMATS, ChangingFile
from client import connect, wait_until
from index_methods import WITH_TRANSITIVE
from random_files import settle

SUM = "SELECT count(pos), coalesce(sum(pos + mapq), 0) FROM t"


def attach(client, folder, format="csv", count=40_000, chunk_size="16kB", seed=1, **options):
    file = ChangingFile(folder, FORMATS[format], random.Random(seed), count)
    client.configure(chunk_size=chunk_size)
    client.run("DROP FOREIGN TABLE IF EXISTS t")
    client.create_raw("t", file.path, file.format.columns, **file.format.options, **options)
    return file


def sum_of(rows):
    return [(len(rows), sum(row[0] + row[1] for row in rows))]


def look_up(client, file, key):
    """Checks the rows, and returns the counters of a first run."""
    query = f"SELECT pos, mapq, tlen FROM t WHERE tlen = {key}"
    counters = client.scan(query)
    assert client.rows(query) == [row for row in file.rows if row[2] == key]
    return counters


def indexes(client):
    return [index for index, in client.rows("SELECT to_json(i) FROM raw_fdw.indexes i")]


def check_under_a_change(client, file, append_only):
    before = file.rows
    client.run("BEGIN; DECLARE c CURSOR FOR SELECT * FROM t WHERE pos IS NOT NULL")
    rows = client.rows(f"FETCH {file.rng.choice([1, 200])} FROM c")
    file.change_at_random(append_only)
    try:
        rows += client.rows("FETCH ALL FROM c")
        # Or as many bytes of the new version, which it could not tell from the old.
        assert rows == before or (rows == file.rows[:len(rows)] and len(rows) > 0.9 * len(before))
    except psycopg2.errors.SerializationFailure:
        assert not (file.format.grows and file.rows[:len(before)] == before != file.rows)
    client.run("ROLLBACK")


@pytest.mark.parametrize("format, append_only", [
    (name, promised) for name, format in FORMATS.items() for promised in {False, format.grows}])
def test_a_file_that_changes_at_random(connection, tmp_path, format, append_only):
    connection.configure(index_delta=0.4)
    for seed, method in enumerate(WITH_TRANSITIVE):
        file = attach(connection, tmp_path, format, 900, 1500, f"{format}{seed}",
                      index_method=method,
                      append_only=append_only)
        used_index = False
        for turn in range(40):
            if turn % 4 == 3:
                check_under_a_change(connection, file, append_only)
            else:
                file.change_at_random(append_only)
            if turn % 7 == 0:
                connection.run("SELECT * FROM t LIMIT 1")
            elif turn % 3 == 0:
                assert connection.rows(SUM) == sum_of(file.rows)
            else:
                used_index |= look_up(connection, file,
                                      file.rng.randrange(500))["Chunks From Index"] > 0
        assert used_index or not append_only or "bad rows" in format


def test_each_method_and_format_keeps_its_index_through_edits(connection, tmp_path):
    """Only a file that has settled is indexed, so all wait together."""
    files = {}
    for format in FORMATS:
        for method in WITH_TRANSITIVE:
            name = f'"{format} {method}"'
            (tmp_path / name).mkdir()
            files[name] = attach(connection, tmp_path / name, format, 1500, 1500, name,
                                 index_method=method)
            connection.run(f"ALTER FOREIGN TABLE t RENAME TO {name}")
    through_index = dict.fromkeys(files, 0)
    for turn in range(6):
        for file in files.values():
            settle(file.path)
        for name, file in files.items():
            connection.run(f"ALTER FOREIGN TABLE {name} RENAME TO t")
            look_up(connection, file, turn)
            if turn % 3 == 0:
                connection.run("SELECT raw_fdw.tune('t', '{tlen}')")
            else:
                through_index[name] += look_up(connection, file, 499 - turn)["Chunks From Index"]
            first = connection.rows("SELECT tlen, pos FROM t WHERE pos > 0 ORDER BY 1, 2 LIMIT 3")
            assert first == sorted((row[2], row[0]) for row in file.rows)[:3]
            connection.run(f"ALTER FOREIGN TABLE t RENAME TO {name}")
            file.replace_rows(file.rng.randrange(1400), 1, 1 if "fits" in name else turn % 3)
            file.rng.choice([file.overwrite, file.rename_over])()
    assert [name for name,
            count in through_index.items() if not count and "bad rows" not in name] == []


@pytest.mark.parametrize("save", ["overwrite", "rename_over", "swap_link"])
@pytest.mark.parametrize("format", ["csv", "json", "xml", "packed"])
def test_an_edit_parses_only_the_chunks_around_it(connection, tmp_path, format, save):
    file = attach(connection, tmp_path, format, 20_000, "8kB")
    chunks = connection.scan(SUM)["Chunks From File"]
    for removed, added in [(1, 1), (0, 1), (1, 0)]:
        file.replace_rows(file.rng.randrange(20_000), removed, added)
        getattr(file, save)()
        counters = connection.scan(SUM)
        assert 1 <= counters["Chunks From File"] <= 2 < chunks / 9
        assert counters["Chunks Recognized"] == counters["Chunks"] - counters["Chunks From File"]
        assert connection.rows(SUM) == sum_of(file.rows)


def test_chunks_between_two_large_insertions_are_kept(connection, tmp_path):
    file = attach(connection, tmp_path, count=200_000, chunk_size="64kB")
    chunks = connection.scan(SUM)["Chunks"]
    file.replace_rows(180_000, 0, 6000)
    file.replace_rows(20_000, 0, 3000)
    file.overwrite()
    assert connection.scan(SUM)["Chunks Recognized"] >= chunks - 2
    assert connection.rows(SUM) == sum_of(file.rows)


@pytest.mark.parametrize("first_method", ["quicksort", "transitive"])
def test_an_ordered_path_comes_back_after_an_append(connection, tmp_path, first_method):
    file = attach(connection, tmp_path, count=150_000, chunk_size="256kB",
                  index_method=first_method, append_only=True)
    first = "SELECT pos FROM t ORDER BY pos DESC LIMIT 3"
    connection.run("SELECT raw_fdw.tune('t', '{pos}')")
    file.append(1)
    connection.configure(index_delta=0.3)
    paths = [connection.scan(first)["Access Path"] for _ in range(40)]
    # A transitive index has no order, so nothing is built in vain.
    assert (paths[-1] == "ordered index") == (first_method != "transitive")
    assert [index["method"] for index in indexes(connection)] == [first_method]
    assert connection.rows(first) == [(150_001,), (150_000,), (149_999,)]


def test_an_append_closes_a_quote_that_was_taken_for_a_bad_row(connection, tmp_path):
    path = tmp_path / "log"
    path.write_text("1,a\n" * 3000 + '2,"b\n' + "c\n" * 9000)
    connection.configure(chunk_size="2kB")
    connection.create_raw("t", path, "n int, note text", append_only=True, on_error="ignore",
                          log_verbosity="silent")
    query = "SELECT sum(n), max(length(note)) FROM t"
    assert connection.rows(query) == [(3000, 1)]
    with open(path, "a") as log:
        log.write('d"\n3,e\n')
    assert connection.rows(query) == [(3005, 18_003)]


def test_a_log_that_is_rewritten_under_a_scan_fails_it(connection, tmp_path):
    path = tmp_path / "log"
    path.write_text("1\n" * 500_000 + "0\n" * 200)
    settle(path)
    connection.configure(chunk_size="16kB")
    connection.create_raw("t", path, "n int", append_only=True)
    connection.run("BEGIN; DECLARE c CURSOR FOR SELECT * FROM t; MOVE 10 IN c")
    path.chmod(0o444)
    connection.run("MOVE 200000 IN c")
    path.chmod(0o644)
    with open(path, "r+") as log:
        log.write("2\n" * 500_000)
    assert connection.error("MOVE ALL IN c").sqlstate == "40001"


JOIN = "SELECT t.tlen FROM generate_series(1, 500) key JOIN t ON pos = key"


def test_a_join_keeps_its_chunks_when_the_file_is_replaced(connection, other_connection, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("".join(f"{n},{-n}\n" for n in range(50_000)))
    connection.create_raw("t", path, "pos int, tlen int")
    connection.run("SELECT raw_fdw.tune('t', '{pos}'); SELECT sum(tlen) FROM t; "
                   "SET enable_hashjoin = off; SET enable_mergejoin = off")
    connection.run(f"BEGIN; DECLARE c CURSOR FOR {JOIN}; FETCH 1 FROM c")
    (tmp_path / "new").write_text("7,7\n")
    (tmp_path / "new").rename(path)
    assert other_connection.rows("TABLE t") == [(7, 7)]
    before = connection.bytes_read()
    assert connection.rows("FETCH ALL FROM c") == [(-n,) for n in range(2, 501)]
    assert connection.bytes_read() - before < 3 * 700_000
    connection.run("COMMIT")
    assert connection.memory()["pins"] == 0


def test_a_join_reads_a_busy_log_only_once(connection, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("".join(f"{n},{-n}\n" for n in range(400_000)))
    connection.create_raw("t", path, "pos int, tlen int")
    connection.run("SELECT raw_fdw.tune('t', '{pos}'); SELECT sum(tlen) FROM t")
    connection.configure(enable_joins="off")
    assert connection.scan(JOIN, analyze=False)["Access Path"] == "index"

    def scans_once():  # The file is fresh for only a second.
        with path.open("a") as log:
            log.write("0,0\n")
        return "key" not in connection.scan(JOIN, analyze=False).get("Pushed Filter", "")

    wait_until(scans_once)


@pytest.mark.parametrize("cache", [True, False])
@pytest.mark.parametrize("subquery", [
    "SELECT sum(n) FROM t WHERE n < 9 + key",
    "SELECT n * 1000 FROM t WHERE n < 9 + key OFFSET 999"])
def test_all_passes_over_a_log_see_one_prefix(connection, other_connection, tmp_path, subquery,
                                              cache):
    path = tmp_path / "t.csv"
    path.write_text("1\n" * 1000)
    connection.configure(chunk_size=300)
    other_connection.configure(chunk_size=300)
    connection.create_raw("t", path, "n int", cache=cache)
    connection.run("BEGIN; DECLARE c CURSOR FOR "
                   f"SELECT ({subquery}) FROM generate_series(1, 9) key")
    with path.open("r+", buffering=1) as log:
        for count in range(1001, 1004):
            assert connection.rows("FETCH 1 FROM c") == [(1000,)]
            log.seek(0, 2)
            log.write("1\n")
            assert other_connection.value("SELECT sum(n) FROM t") == count
        log.seek(0)
        log.write("2\n")
    # Chunks that had settled are certain to be the old ones.
    assert connection.outcome("FETCH 1 FROM c") in ("40001", [("1000",)])


def test_analyze_reads_a_busy_log(connection, tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("1\n" * 2_000_000)
    connection.create_raw("t", path, "n int")
    with ThreadPoolExecutor(1) as pool, path.open("a", buffering=1) as log:
        log.write("1\n")
        analysis = pool.submit(connection.run, "ANALYZE t; ANALYZE t")
        while wait([analysis], timeout=0.001).not_done:
            log.write("1\n")
        analysis.result()
    rows = connection.value("SELECT reltuples FROM pg_class WHERE relname = 't'")
    assert 2_000_000 < rows <= path.stat().st_size / 2


def test_positions_follow_an_insertion(connection, tmp_path):
    file = attach(connection, tmp_path)
    connection.run("ALTER FOREIGN TABLE t ADD n bigint OPTIONS (virtual 'row_number')")
    query = "SELECT pos, n FROM t WHERE n = 30000"
    assert connection.rows(query) == [(30_000, 30_000)]
    file.replace_rows(5, 0, 2)
    file.overwrite()
    assert connection.rows(query) == [(29_998, 30_000)]
    assert connection.scan("SELECT tlen FROM t WHERE n = 20000")["Chunks Through Positional Map"]
    with open(file.path, "a") as text:
        text.write("x,1,1\n")
    assert "line 40004" in connection.error(SUM).context


def test_the_same_bytes_under_another_header(connection, tmp_path):
    (tmp_path / "t").mkdir()
    connection.configure(chunk_size=500)
    connection.create_raw("t", tmp_path / "t", "a int, b int", header="true")
    for header, expected in [("a,b", 1000), ("b,a", 2000)]:
        (tmp_path / "t/1.csv").write_text(header + "\n" + "1,2\n" * 1000)
        assert connection.value("SELECT sum(a) FROM t") == expected


def test_append_only_reads_what_is_new_and_notices_a_rotation(connection, tmp_path):
    file = attach(connection, tmp_path, append_only=True)
    connection.run(SUM)
    file.append(10)
    assert connection.scan(SUM)["File Bytes Read"] < 40_000 < file.path.stat().st_size / 9
    with open(file.path, "a") as text:
        text.write("99999999,1")
    assert connection.rows(SUM) == sum_of(file.rows)
    file.replace_rows(0, 50_000, 50_000)
    file.overwrite()
    assert connection.rows(SUM) == sum_of(file.rows)


@pytest.mark.parametrize("append_only", [False, True])
def test_readers_of_a_busy_log_see_prefixes(connection, tmp_path, append_only):
    """Only with the promise may the writer stop within a line."""
    path = tmp_path / "log"
    path.write_text("".join(f"{n},{n % 97}\n" for n in range(20_000)))
    connection.create_raw("t", path, "n int, key int", append_only=append_only,
                          index_method="transitive")
    done = threading.Event()
    counts = []

    def read():
        with closing(connect(connection.server, connection.info.dbname)) as client:
            client.configure(chunk_size="8kB", index_delta=0.3)
            while not done.is_set():
                counts.extend(client.rows("SELECT count(*), max(n) FROM t WHERE key = 5"))

    def write(log):
        for n in range(20_000, 26_000):
            line = b"%d,%d\n" % (n, n % 97)
            # The kernel shows a write page by page.
            room = -log.tell() % 4096
            start, rest = (line[:3], line[3:]) if append_only else (
                b"\n" * room * (room < len(line)), line)
            log.write(start)
            if n % 97 == 6:  # The readers keep up, however slow they are.
                wait_until(lambda: (n // 97 + 1, n - 1) in counts
                           or any(reader.done() for reader in readers))
            log.write(rest)

    with ThreadPoolExecutor(3) as pool, open(path, "ab", buffering=0) as log:
        readers = [pool.submit(read) for _ in range(3)]
        try:
            write(log)
        finally:
            done.set()
    for reader in readers:
        reader.result()
    assert [(count, last) for count, last in counts if last != 5 + 97 * (count - 1)] == []


def test_auto_takes_the_transitive_index_for_a_log_and_keeps_it(connection, tmp_path):
    file = attach(connection, tmp_path, append_only=True)
    connection.configure(index_delta=0.2)
    for key in range(3):
        file.append(10)
        connection.run(SUM)
    for key in range(30):
        look_up(connection, file, key)
    [first] = indexes(connection)
    assert (first["method"], first["phase"], first["tries"]) == ("transitive", "refinement", 0)
    for _ in range(150):
        file.append(100)
        counters = look_up(connection, file, 250)
        assert counters["Chunks From Index"] >= counters["Chunks"] - 3
        assert counters["Index Entries Moved"] < 0.3 * len(file.rows)
    [index] = indexes(connection)
    assert index["rows"] > first["rows"] + 13_000 and index["tries"] > 0


def test_a_transitive_index_deletes_what_is_gone(connection, tmp_path):
    file = attach(connection, tmp_path, index_method="transitive")
    connection.run("SELECT raw_fdw.tune('t', '{tlen}')")
    file.replace_rows(9000, 9000, 1)
    file.rename_over()
    connection.run("SELECT raw_fdw.tune('t', '{tlen}')")
    [index] = indexes(connection)
    assert (index["phase"], index["rows"]) == ("converged", len(file.rows))
    assert look_up(connection, file, 7)["Rows Examined"] == sum(row[2] == 7 for row in file.rows)


def test_native_copies_outlast_an_edit_and_a_restart(start_connection, tmp_path):
    client = start_connection({"raw_fdw.chunk_size": "16kB"})
    file = attach(client, tmp_path)
    stored = "SELECT count(*) FROM raw_fdw._native_items WHERE rows > 0"
    client.run(f"{SUM}; SELECT raw_fdw.tune('t')")
    segments = client.value(stored)
    for edit in range(2):
        file.replace_rows(10_000 * edit, 1, 2)
        file.rename_over()
        client.server.restart()
        with closing(connect(client.server)) as again:
            counters = again.scan(SUM)
            assert counters["Chunks From Native"] == counters["Chunks"] - 1
            assert again.rows(SUM) == sum_of(file.rows)
            again.run("SELECT raw_fdw.tune('t')")
            assert again.value(stored) == segments > 0


@pytest.mark.parametrize("watched", ["link", "*link"], ids=["notified", "polled"])
def test_the_worker_catches_up(start_connection, tmp_path, watched):
    client = start_connection({"raw_fdw.background": "on", "raw_fdw.native_size": "0",
                               "raw_fdw.chunk_size": "16kB"})
    file = attach(client, tmp_path, index_method="transitive")
    client.run(f"ALTER FOREIGN TABLE t OPTIONS (SET filename '{tmp_path / watched}')")
    settle(file.path)
    client.run(f"{SUM}; {SUM}; SELECT raw_fdw.tune('t', '{{tlen}}')")
    for done, save in enumerate([file.overwrite, file.rename_over], 1):
        file.replace_rows(500, 1, 3000)
        save()
        wait_until(lambda: len(jobs(client, "catch up")) == done, PATIENCE)
        wait_until(lambda: client.rows("SELECT phase, rows FROM raw_fdw.indexes WHERE column_name "
                                       "= 'tlen'") == [("converged", len(file.rows))], PATIENCE)
        assert client.scan(SUM)["File Bytes Read"] == 0
        assert look_up(client, file, 3)["Access Path"] == "index"
