"""rawsql as a user meets it."""

import collections
import contextlib
import csv
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pexpect
import pytest

from client import PATIENCE, wait_until
from installation import ROOT
from private_server import build_folder, build_lock

RAWSQL = ROOT / "scripts/rawsql"
# Under nohup, or in the background of a script, SIGHUP and SIGINT are ignored, and children inherit
# that.
AS_FROM_A_TERMINAL = ["env", "--default-signal", str(RAWSQL)]
CORPUS = Path(os.environ.get("RAW_FDW_CORPUS", ROOT.parent / "shared/corpus")).resolve()
FRUIT = "name,weight\nplum,2\npear,5\n"


def processes_in(folder):
    """The processes whose working directory is under `folder`, as a server's always are."""
    found = []
    for link in Path("/proc").glob("[0-9]*/cwd"):
        with contextlib.suppress(OSError):
            if link.readlink().is_relative_to(folder):
                found.append(link.parent.name)
    return found


@pytest.fixture(autouse=True)
def temporary(build, tmp_path, monkeypatch):
    """Runs each test beside fruit.csv, and checks that it leaves no server and no folder."""
    (tmp_path / "fruit.csv").write_text(FRUIT)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PSQLRC", os.devnull)
    monkeypatch.setenv("PSQL_HISTORY", os.devnull)
    with tempfile.TemporaryDirectory() as name:  # tmp_path can be too long for a socket.
        monkeypatch.setenv("TMPDIR", name)
        yield Path(name)
        assert processes_in(name) == []
        assert os.listdir(name) == []


def rawsql(*arguments, stdin="", program=RAWSQL):
    result = subprocess.run(
        [program, *arguments], input=stdin, capture_output=True, text=True, timeout=120)
    return result.returncode, result.stdout, result.stderr


def start_long_query():
    """Starts rawsql as a shell starts a job, and returns once psql has connected."""
    process = subprocess.Popen(
        [*AS_FROM_A_TERMINAL, "fruit.csv", "-c", r"\warn connected", "-c", "SELECT pg_sleep(600)"],
        stderr=subprocess.PIPE, text=True, start_new_session=True)
    assert process.stderr.readline() == "connected\n"
    return process


def test_prints_only_the_answer():
    assert rawsql("fruit.csv", "--csv", "-c", "TABLE fruit") == (0, FRUIT, "")


def test_reads_queries_from_stdin():
    assert rawsql("fruit.csv", "-At", stdin="SELECT count(*) FROM fruit") == (0, "2\n", "")


def test_attaches_every_file():
    Path("color.csv").write_text("name,color,n\nplum,blue,1\nlime,green,2\n")
    query = "SELECT color, weight FROM fruit JOIN color USING (name)"
    assert rawsql("fruit.csv", "color.csv", "-Atc", query) == (0, "blue|2\n", "")


@pytest.mark.parametrize("options, stdin, status", [
    (["-c", "SELECT 1 / 0"], "", 1),
    (["-v", "ON_ERROR_STOP=1"], "SELECT 1 / 0", 3),
])
def test_exits_as_psql_does(options, stdin, status):
    assert rawsql("fruit.csv", *options, stdin=stdin) == (status, "", "ERROR:  division by zero\n")


@pytest.mark.parametrize("name", [
    "two words.csv", "it's.csv", 'a "b".csv', "-dash.csv", "a\\b.csv", "a;b=:c $(d) `e`.csv",
    "größe.csv", "a[1]*.csv", "line\nbreak.csv",
])
def test_odd_file_names(name):
    Path(name).write_text(FRUIT)
    count_rows = r"SELECT 'SELECT count(*) FROM ' || ftrelid::regclass FROM pg_foreign_table \gexec"
    assert rawsql(f"./{name}", "-At", stdin=count_rows) == (0, "2\n", "")


def test_a_link_gives_its_own_name_to_the_table():
    Path("harvest.csv").symlink_to("fruit.csv")
    assert rawsql("harvest.csv", "-Atc", "SELECT count(*) FROM harvest") == (0, "2\n", "")


def test_reads_private_files_and_leaves_them_so():
    file = Path("fruit.csv")
    file.chmod(0o600)
    before = file.stat()
    assert rawsql(file, "-Atc", "SELECT count(*) FROM fruit") == (0, "2\n", "")
    assert file.stat().st_ctime_ns == before.st_ctime_ns
    assert os.listdir() == ["fruit.csv"]


def test_a_missing_file_is_an_error_and_nothing_runs():
    status, stdout, stderr = rawsql("fruit.csv", "absent.csv", "-c", "SELECT 1")
    assert (status, stdout) == (1, "")
    assert "absent.csv" in stderr and "No such file or directory" in stderr


def test_usage():
    status, usage, stderr = rawsql("--help")
    assert (status, stderr) == (0, "")
    assert usage.startswith("Usage: rawsql FILE...")
    assert rawsql() == rawsql("-c", "SELECT 1", "fruit.csv") == (2, "", usage)


def test_ignores_the_users_connection_variables(monkeypatch):
    for name in ("PGHOST", "PGHOSTADDR", "PGPORT", "PGUSER", "PGDATABASE", "PGSERVICE"):
        monkeypatch.setenv(name, "/nonexistent")
    assert rawsql("fruit.csv", "-Atc", "SELECT count(*) FROM fruit") == (0, "2\n", "")


def test_the_server_is_private():
    assert rawsql("fruit.csv", "-At", "-c", "SHOW listen_addresses",
                  "-c", r'\! stat -c %a "$PGHOST" "$PGHOST/.."') == (0, "\n700\n700\n", "")


def test_the_installed_command_needs_no_source_tree(tmp_path):
    with build_lock(build_folder().name):
        shutil.copytree(build_folder() / "stage", tmp_path / "destdir", symlinks=True)
    [installed] = tmp_path.glob("destdir/**/bin/rawsql")
    assert rawsql("fruit.csv", "--csv", "-c", "TABLE fruit", program=installed) == (0, FRUIT, "")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_cleans_up_when_terminated(number):
    with start_long_query() as process:
        process.send_signal(number)
        assert process.wait(PATIENCE) == 128 + number


def test_the_server_ends_even_when_rawsql_is_killed(temporary):
    with start_long_query() as process:
        process.kill()
    wait_until(lambda: not processes_in(temporary))
    shutil.rmtree(*temporary.iterdir())


def test_cleans_up_after_ctrl_c_during_start_up(temporary):
    with subprocess.Popen([*AS_FROM_A_TERMINAL, "fruit.csv"], stdin=subprocess.PIPE) as process:
        wait_until(lambda: any(temporary.glob("*/server/data")))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 128 + signal.SIGINT


def test_a_terminal_session_names_its_tables_and_survives_ctrl_c():
    program, *arguments = AS_FROM_A_TERMINAL
    terminal = pexpect.spawn(program, [*arguments, "fruit.csv", "-At", "-P", "pager=off"],
                             timeout=PATIENCE)
    terminal.expect_exact("fruit.csv is the table fruit")
    terminal.expect_exact("postgres=#")
    terminal.sendline("DO $$BEGIN RAISE NOTICE 'asleep'; PERFORM pg_sleep(600); END$$;")
    terminal.expect_exact("NOTICE:  asleep")
    terminal.sendintr()
    terminal.expect_exact("canceling statement due to user request")
    terminal.expect_exact("postgres=#")
    terminal.sendline("SELECT 'rows: ' || count(*) FROM fruit;")
    terminal.expect_exact("rows: 2")
    terminal.sendline(r"\q")
    terminal.expect(pexpect.EOF)
    assert terminal.wait() == 0


@pytest.mark.skipif(not CORPUS.is_dir(), reason="RAW_FDW_CORPUS names no folder")
def test_airports_per_state():
    airports = CORPUS / "csv/vega/airports.csv"
    with open(airports, newline="") as file:
        states = collections.Counter(row["state"] for row in csv.DictReader(file))
    expected = "".join(f"{state}|{count}\n" for state, count in states.most_common(3))
    query = "SELECT state, count(*) FROM airports GROUP BY 1 ORDER BY 2 DESC LIMIT 3"
    assert rawsql(airports, "-Atc", query) == (0, expected, "")
