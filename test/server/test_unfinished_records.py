"""A last record that a writer has not finished, in a table without append_only."""

import os
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate

import pytest

from changing_files import FORMATS, Format
from client import PATIENCE, wait_until
from random_files import settle
from texts import write_long_ago

LOGS = {name: format for name, format in FORMATS.items() if format.grows} | {
    "plain csv": Format({}, b"%d,%d,%d\n"),
    "quoted lines": Format({}, b'%d,"\n%d\n","%d"\n'),
    "escaped lines": Format({"format": "text"}, b"%d\t%d\\\n\t%d\n"),
    "indented json": Format({"format": "json"}, b'{\n "pos": %d,\n "mapq": %d,\n "tlen": %d\n}\n')}
CASES = [(name, False) for name in LOGS] + [("csv", True), ("json", True), ("packed", True)]
ROWS = [(n, 10 + n % 50, 100 + n % 400) for n in range(1001, 2600)]
BLOCK = 4096
ALL = "SELECT pos, mapq, tlen FROM t"


def create(connection, path, format, **options):
    connection.create_raw("t", path, format.columns, **format.options, **options)


def append(path, data):
    with open(path, "ab") as log:
        log.write(data)


def cuts(format, rows):
    """The sizes at which the file ends within the last of the rows."""
    record = format.record(rows[-1]).rstrip(b"\r\n")
    begin = len(format.whole(rows[:-1]))
    return range(begin + 1, begin + len(record))


@pytest.mark.parametrize("name, in_folder", [case for case in CASES if case[0] != "packed"])
def test_it_waits_if_the_file_grows_during_the_scan(connection, tmp_path, name, in_folder):
    """A packed file is judged by its size, when the scan starts."""
    format, rows, path = LOGS[name], ROWS[:201], tmp_path / "log"
    whole = format.whole(rows)
    connection.configure(chunk_size=1000, max_threads=1)
    create(connection, tmp_path if in_folder else path, format)
    for cut in cuts(format, rows):
        write_long_ago(path, whole[:cut])
        first = connection.rows(f"BEGIN; DECLARE c CURSOR FOR {ALL}; FETCH c")
        append(path, whole[cut:])
        assert first + connection.rows("FETCH ALL c") == rows[:-1], whole[:cut][-30:]
        connection.run("COMMIT")
        assert connection.rows(ALL) == rows


def fetch_while_it_pauses(connection, path, act):
    """Fetches all of a file that was just written, and calls `act` once the scan has opened it."""
    connection.run(f"BEGIN; SET LOCAL raw_fdw.debug_log_pause = '{PATIENCE}s';"
                   f"DECLARE c CURSOR FOR {ALL}")
    descriptors = f"/proc/{connection.info.backend_pid}/fd"

    def has_opened():
        return any(os.path.realpath(f"{descriptors}/{number}") == str(path)
                   for number in os.listdir(descriptors))

    path.touch()
    with ThreadPoolExecutor() as pool:
        rows = pool.submit(connection.outcome, "FETCH ALL c")
        wait_until(has_opened)
        sleeps = connection.process("voluntary_ctxt_switches")
        wait_until(lambda: connection.process("voluntary_ctxt_switches") > sleeps + 5)
        act()
        return rows.result()


@pytest.mark.parametrize("name, in_folder", CASES)
def test_it_waits_if_a_fresh_file_goes_on_growing(connection, tmp_path, name, in_folder):
    format, path = LOGS[name], tmp_path / "log"
    whole = format.whole(ROWS)
    starts = accumulate((len(format.record(row)) for row in ROWS), initial=len(format.head))
    count, cut = next((count, cut) for count, start in enumerate(starts)
                      for cut in (2 * BLOCK, 3 * BLOCK, 4 * BLOCK)
                      if 0 < cut - start < len(format.record(ROWS[count]).rstrip(b"\r\n")))
    write_long_ago(path, whole[:cut])
    create(connection, tmp_path if in_folder else path, format)
    rows = fetch_while_it_pauses(connection, path, lambda: append(path, whole[cut:]))
    assert rows == [tuple(map(str, row)) for row in ROWS[:count]]
    connection.run("COMMIT")
    assert connection.rows(ALL) == ROWS


def test_the_wait_can_be_cancelled(connection, other_connection, tmp_path):
    path = tmp_path / "log"
    write_long_ago(path, b"1,2,345\n" * 511 + b"1,2,3456")
    create(connection, path, LOGS["plain csv"])
    cancel = f"SELECT pg_cancel_backend({connection.info.backend_pid})"
    assert fetch_while_it_pauses(connection, path, lambda: other_connection.run(cancel)) == "57014"


@pytest.mark.parametrize("name", ["csv", "text", "fixed", "json", "sam"])
def test_a_file_that_only_lacks_its_last_line_end_is_whole(connection, tmp_path, name):
    format, path = LOGS[name], tmp_path / "log"
    create(connection, path, format)
    path.write_bytes(format.whole(ROWS[:9]).rstrip())
    assert connection.rows(ALL) == connection.rows(ALL) == ROWS[:9]


def test_a_cached_last_row_outlasts_an_append_during_the_scan(connection, tmp_path):
    format, path = LOGS["plain csv"], tmp_path / "log"
    write_long_ago(path, format.whole(ROWS).rstrip())
    connection.configure(chunk_size=1000, max_threads=1)
    create(connection, path, format)
    connection.run("SELECT sum(pos) FROM t")
    first = connection.rows(f"BEGIN; DECLARE c CURSOR FOR {ALL}; FETCH c")
    append(path, b"\n1,2,3\n")
    assert first + connection.rows("FETCH ALL c") == ROWS


@pytest.mark.parametrize("name", sorted(LOGS.keys() - {"fixed", "csv with bad rows"}))
def test_an_error_there_names_append_only(connection, tmp_path, name):
    format, path, rows = LOGS[name], tmp_path / "log", ROWS[:3]
    create(connection, path, format)
    errors = 0
    for cut in cuts(format, rows):
        write_long_ago(path, format.whole(rows)[:cut])
        if isinstance(connection.outcome(ALL), str):
            errors += 1
            assert "append_only" in connection.error(ALL).message_hint, path.read_bytes()
    assert errors > 0


@pytest.mark.parametrize("query", ["TABLE t", "SELECT max(day) FROM t"])
@pytest.mark.parametrize("text, named", [
    (b"a,2024-01-01\nb,2024-0", True), (b"a,2024-01-01\n\xc3", True),
    (b"a,2024-01-01\nb,2024-0\n", False), (b"a,2024-0\nb,2024-01-01", False),
    (b"a\nb,2024-01-01", False), (b'a\nb,"2024', False)])
def test_only_an_error_there_names_it(connection, tmp_path, text, named, query):
    write_long_ago(tmp_path / "log", text)
    connection.create_raw("t", tmp_path, "note text, day date")
    for _cold_and_cached in range(2):
        assert ("append_only" in connection.error(query).message_hint) == named


@pytest.mark.parametrize("name", [name for name in FORMATS if name not in LOGS])
def test_a_format_with_a_closing_mark_must_be_complete(connection, tmp_path, name):
    format, path = FORMATS[name], tmp_path / "log"
    path.write_bytes(format.whole(ROWS)[:-len(format.tail) - 5])
    create(connection, path, format)
    error = connection.error(ALL)
    assert error.sqlstate == "22P04" and "append_only" not in error.message_hint


def test_nothing_stale_is_stored(connection, tmp_path):
    """The writer pauses for so long that the number which it has cut is taken for the value."""
    format, path = LOGS["plain csv"], tmp_path / "log"
    write_long_ago(path, format.whole(ROWS) + b"1,2,3")
    create(connection, path, format)
    connection.create_raw("log", path, format.columns, load_into="kept")
    for addition, last in [(b"", (1, 2, 3)), (b"45\n", (1, 2, 345))]:
        append(path, addition)
        settle(path)
        connection.run("SELECT raw_fdw.tune('t', '{tlen}'), raw_fdw.tune('log')")
        assert connection.value("SELECT sum(native_bytes) FROM raw_fdw.columns") > 0
        connection.run("BEGIN; SELECT raw_fdw.reset('t'); ROLLBACK")
        assert connection.rows(ALL) == ROWS + [last]
        assert sorted(connection.rows("TABLE kept")) == [last] + ROWS
