"""A table of file_fdw gives the same rows and SQLSTATEs with only its server changed."""

import random
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from client import wait_until
from plan_tree import prefer_parallel_plans
from random_files import LEDGER_SQL, columns_for, random_dialect, random_rows, write_rows
from server_features import MAJOR, since
from spellings import CREATE_TYPES, TYPES
from texts import write


@pytest.fixture
def both(connection):
    """Asserts that a table has the same outcome under both wrappers, and returns that."""
    connection.run("CREATE EXTENSION file_fdw; CREATE SERVER theirs FOREIGN DATA WRAPPER file_fdw")

    def outcome(server, columns, options, query):
        listed = ", ".join(f'"{name}" {connection.literal(str(value))}'
                           for name, value in options.items())
        return connection.outcome(
            f"DROP FOREIGN TABLE IF EXISTS t; CREATE FOREIGN TABLE t ({columns}) SERVER {server} "
            f"OPTIONS ({listed}); {query}")

    def compare(columns, query="TABLE t", any_error=False, **options):
        theirs = outcome("theirs", columns, options, query)
        ours = outcome("raw_files", columns, options, query)
        assert ours == theirs or (any_error and type(ours) is type(theirs) is str), options
        assert isinstance(theirs, str) or connection.outcome(query) == theirs
        return theirs

    return compare


def test_random_option_sets(both, tmp_path):
    choices = {
        "format": ["csv", "csv", "csv", "text", "binary", "xls"],
        "header": ["true", "false", "match", "on", "maybe"],
        "delimiter": [",", ",", ";", "\t", "a", "", ",,", "\n", '"', "\\"],
        "quote": ['"', "'", ",", "ab"], "escape": ['"', "\\", "'", "ab"],
        "null": ["", "NA", "b", "\\N", "a,b", '"', "\r"],
        "encoding": ["UTF8", "latin1", "WIN1252", "SQL_ASCII", "klingon"]}
    if MAJOR >= 16:
        choices["default"] = ["D", "NA", "", "a,b", '"', "\n"]
    files = [write(tmp_path / str(n), content) for n, content in enumerate([
        'a,b\n"x""y",NA\n"",é\n', "a;b\n'p;q';\\N\n", "a\tb\nx\\ty\t\\N\n", 'a,b\n"NA","b"\n,\n'])]
    rng = random.Random(1)
    outcomes = []
    for _ in range(900):
        options = {name: rng.choice(values) for name, values in choices.items()
                   if rng.random() < (0.9 if name == "format" else 0.25)}
        force = rng.choice(["", "", "", "force_null", "force_not_null"])
        force = force and f"OPTIONS ({force} 'on')"
        outcomes.append(both(f"a text DEFAULT 'x', b text {force} DEFAULT 'y'",
                             filename=rng.choice(files), **options))
    assert sum(isinstance(each, list) for each in outcomes) > 80
    assert {"0A000", "22023", "22P04", "42601"} <= {each for each in outcomes if type(each) is str}


@pytest.mark.parametrize("source", ["filename", "program"])
def test_random_files(connection, both, tmp_path, source):
    connection.run(CREATE_TYPES)
    for seed in range(25):
        rng = random.Random(seed)
        types = rng.choices(list(TYPES), k=rng.randint(1, 6))
        columns, dialect = columns_for(types), random_dialect(rng)
        path = write_rows(tmp_path / "t", rng, random_rows(rng, types, 200), dialect, list(columns))
        connection.configure(chunk_size=rng.choice([64, 4 << 20]))
        rows = both(", ".join(f"{name} {kind}" for name, kind in columns.items()),
                    **{source: path if source == "filename" else f"cat {path}"},
                    **dialect.options())
        assert len(rows) == 200


@pytest.mark.parametrize("options", [
    {"format": "csv"}, {"filename": "/no/such/file"}, {"filename": "a", "program": "b"},
    {"filename": "a", "colour": "red"}, {"filename": "a", "force_null": "on"},
    {"program": "exit 3"}, {"program": "echo 1; kill -9 $$"}, {"program": "no-such-command"},
    {"program": "echo 1; echo x"}], ids=str)
def test_the_same_sqlstate(both, options):
    assert isinstance(both("n int", **options), str)


@pytest.mark.parametrize("encoding, codec", [
    ("SJIS", "cp932"), ("BIG5", "big5"), ("GBK", "gbk"), ("EUC_JP", "euc_jp")])
def test_asian_encodings(both, tmp_path, encoding, codec):
    # In the first three, the second byte of one of these is a backslash or a bar.
    path = write(tmp_path / "t", "表|許功蓋\n能|十\n", codec)
    assert both("a text, b text", filename=path, delimiter="|", encoding=encoding)[0][0] == "表"


# The options of newer versions.

DEFAULTS = "n int DEFAULT 2 + 3, s text DEFAULT 'none', day date DEFAULT current_date, bare int"


@pytest.mark.parametrize("format, content", [
    ("csv", '1,a,2020-01-01,\n\\D,\\D,\\D,2\n,"\\D",,3\n'),
    ("text", "1\ta\t2020-01-01\t\\N\n\\D\t\\D\t\\D\t2\n\\N\t\\\\D\t\\N\t3\n")])
def test_default(connection, both, tmp_path, format, content):
    """It works on every version. file_fdw has it from 16 on."""
    options = {"format": format, "default": "\\D"}
    path = write(tmp_path / "t", content * 100)
    connection.configure(chunk_size=200)
    connection.create_raw("ours", path, DEFAULTS, **options)
    connection.run("BEGIN")
    today = connection.value("SELECT current_date::text")
    for _ in ("cold", "warm"):
        assert connection.text_rows("TABLE ours") == 100 * [
            ("1", "a", "2020-01-01", None), ("5", "none", today, "2"), (None, "\\D", None, "3")]
        assert connection.rows("SELECT s, sum(n) FROM ours WHERE n > 1 GROUP BY 1") == [
            ("none", 500)]
    if MAJOR >= 16:
        both(DEFAULTS, filename=path, **options)
    connection.run("ALTER FOREIGN TABLE ours ALTER n SET DEFAULT 7")
    assert connection.value("SELECT max(n) FROM ours") == 7
    connection.run("ROLLBACK")


def test_a_default_that_is_missing(connection, tmp_path):
    path = write(tmp_path / "t", "D,1\n2,D\n")
    connection.create_raw("t", path, "n int DEFAULT 5, bare int", default="D")
    error = connection.error("TABLE t")
    assert (error.sqlstate, error.message_primary) == ("22P04", "unexpected default marker")
    assert "line 2, column bare" in error.context.replace('"', "")
    assert "default" in error.message_hint
    connection.run("ALTER FOREIGN TABLE t OPTIONS (on_error 'ignore')")
    assert connection.outcome("TABLE t") == "22P04"
    assert connection.rows("SELECT n FROM t") == [(5,), (2,)]


def test_a_volatile_default_is_evaluated_once_for_a_row(connection, tmp_path):
    path = write(tmp_path / "t", "D\n10\nD\nD\n\nD\n" + "1\n" * 9000)
    connection.run("CREATE SEQUENCE numbers")
    connection.create_raw("t", path, "n int DEFAULT nextval('numbers')", default="D")
    prefer_parallel_plans(connection)
    assert connection.rows("SELECT n FROM t WHERE n % 2 = 0") == [(10,), (2,), (4,)]
    assert connection.rows("SELECT sum(n) FROM t WHERE n % 2 = 0") == [(10 + 6 + 8,)]
    assert connection.value("SELECT bit_or(n) FROM t WHERE md5(n::text) > ''") == 15


def test_a_default_says_nothing_about_a_type(connection, tmp_path):
    connection.run("SELECT raw_fdw.attach(%s, 't', %s);"
                   "ALTER FOREIGN TABLE t ALTER n SET DEFAULT 7",
                   str(write(tmp_path / "t.csv", "id,n\n1,D\n2,5\n")), '{"default": "D"}')
    assert connection.rows("TABLE t") == [(1, 7), (2, 5)]


@since(18, "file_fdw's on_error")
def test_random_options_for_bad_rows(connection, both, tmp_path):
    connection.run("CREATE DOMAIN positive AS int NOT NULL CHECK (VALUE > 0)")
    choices = {"on_error": ["ignore", "ignore", "ignore", "IGNORE", "Stop", "skip"],
               "reject_limit": ["1", "2", "3", "4", " +3 ", "0x10", "0", "-1", "many", "9" * 20],
               "log_verbosity": ["silent", "Verbose", "default", "loud"],
               "format": ["csv", "text", "binary"]}
    path = write(tmp_path / "t", "1\nx\n0\n2\n\n")
    rng = random.Random(1)
    outcomes = []
    for _ in range(300):
        options = {name: rng.choice(values) for name, values in choices.items()
                   if rng.random() < 0.7}
        outcomes.append(both("n positive", filename=path, **options))
    assert [("1",), ("2",)] in outcomes and {"22P02", "22023", "42601"} <= set(map(str, outcomes))


# Format binary.

def test_binary_of_every_type(connection, both, tmp_path):
    connection.run(CREATE_TYPES)
    rng = random.Random(1)
    columns = ", ".join(f"{name} {kind}" for name, kind in columns_for(TYPES).items())
    text = write_rows(tmp_path / "text", rng, random_rows(rng, list(TYPES), 500))
    connection.run(f"CREATE TABLE heap ({columns}); COPY heap FROM '{text}' (FORMAT csv)")
    with connection.cursor() as cursor, open(tmp_path / "t", "wb") as out:
        cursor.copy_expert("COPY heap TO STDOUT (FORMAT binary)", out)
    for chunk_size in (4 << 20, 3000):
        connection.configure(chunk_size=chunk_size)
        for query in ("TABLE t", "SELECT sum(id) FROM t WHERE id > 9",
                      "SELECT * FROM t WHERE id = 7"):
            assert both(columns, query, filename=tmp_path / "t", format="binary")[0][0].isdigit()


def test_damaged_binary(connection, both, tmp_path):
    path = tmp_path / "t"
    with connection.cursor() as cursor, open(path, "wb") as out:
        cursor.copy_expert("COPY (VALUES (1, 'é', date '2020-01-01'), (NULL, 'b', 'infinity')) "
                           "TO STDOUT (FORMAT binary)", out)
    whole = path.read_bytes()
    # COPY takes half of a field count for the end.
    cuts = [whole[:size] for size in range(len(whole))
            if whole[size - 1:size + 1] != b"\0\3" and size != len(whole) - 1]
    for content in [whole + b"x", *cuts,
                    *(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1:]
                      for at in range(len(whole)) for bit in (1, 0x80))]:
        # A wrong length spoils both a value and the layout, and either may be blamed.
        both("n int, s text, d date", any_error=True, filename=write(path, content),
             format="binary")


# Programs.

def create_program(client, command, columns="n int"):
    client.run(f"CREATE FOREIGN TABLE t ({columns}) SERVER raw_files "
               "OPTIONS (program %s, format 'csv')", command)


def test_a_program_is_run_for_each_query_and_only_then(connection, tmp_path):
    tmp_path.chmod(0o777)
    create_program(connection, "date +%N")
    assert len({connection.value("SELECT sum(n) FROM t") for _ in range(5)}) == 5
    assert connection.value("SELECT cached_bytes FROM raw_fdw.tables") == 0
    connection.run("ALTER FOREIGN TABLE t OPTIONS (SET program 'exit 1'); EXPLAIN TABLE t;"
                   "ANALYZE t; SELECT raw_fdw.tune('t'), raw_fdw.map('t')")


def test_a_long_output(connection, both, ledger):
    both(LEDGER_SQL, "SELECT kind, sum(amount), max(note) FROM t GROUP BY 1 ORDER BY 1",
         program=f"cat {ledger}", format="csv")
    both(LEDGER_SQL, "SELECT (SELECT day FROM t WHERE id = n LIMIT 1) FROM generate_series(1, 3) n",
         program=f"cat {ledger}", format="csv")


@pytest.mark.parametrize("command", [
    "yes 1", "echo 1; trap '' TERM PIPE; sleep 600", "sleep 600 & echo 1"])
def test_a_cancel_ends_the_program(connection, other_connection, tmp_path, command):
    tmp_path.chmod(0o777)
    (tmp_path / "lock").touch()
    create_program(connection, f"exec 9<'{tmp_path}/lock'; flock 9; {command}")

    def is_locked():
        return subprocess.call(["flock", "-n", tmp_path / "lock", "true"]) != 0

    with ThreadPoolExecutor() as pool:
        outcome = pool.submit(connection.outcome, "SELECT count(*) FROM t")
        wait_until(is_locked)
        other_connection.run(f"SELECT pg_cancel_backend({connection.info.backend_pid})")
        assert outcome.result() == "57014"
    # All that the program starts inherit the lock.
    wait_until(lambda: not is_locked())


def test_a_program_needs_its_own_right(connection):
    connection.run("BEGIN; CREATE ROLE clerk IN ROLE pg_read_server_files;"
                   "GRANT USAGE ON FOREIGN SERVER raw_files TO clerk;"
                   "GRANT CREATE ON SCHEMA public TO clerk; SET ROLE clerk; SAVEPOINT s")
    statement = "CREATE FOREIGN TABLE t (n int) SERVER raw_files OPTIONS (program 'echo 1')"
    assert "pg_execute_server_program" in connection.error(statement).message_detail
    connection.run("ROLLBACK TO s; RESET ROLE; GRANT pg_execute_server_program TO clerk;"
                   f"SET ROLE clerk; {statement}")
    assert connection.rows("TABLE t") == [(1,)]
    connection.run("ROLLBACK")
