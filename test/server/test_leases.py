"""Files under a lease, such as Samba and NFS servers take for their clients."""

import fcntl
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from client import wait_until

STATEMENTS = {"TABLE t": [("1",)], "TABLE folder": [("1",)], "TABLE log": [("1",)],
              "EXECUTE planned": [("1",)], "ANALYZE t": [],
              "SELECT raw_fdw.attach('{path}', 'u')": [("u",)]}


@contextmanager
def waiting_for_lease(connection, tmp_path, statement):
    """Gives the leased file and the future outcome of the statement, once that has asked for it."""
    path = tmp_path / "t.csv"
    path.write_text("1\n")
    connection.create_raw("t", path, "n int")
    connection.create_raw("folder", tmp_path, "n int")
    connection.create_raw("log", path, "n int", append_only=True)
    connection.run("PREPARE planned AS TABLE t; EXECUTE planned")
    with ThreadPoolExecutor() as pool, open(path, "r+") as file:
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # SIGIO would end this process.
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        outcome = pool.submit(connection.outcome, statement.format(path=path))
        wait_until(lambda: fcntl.fcntl(file, fcntl.F_GETLEASE) != fcntl.F_WRLCK)
        sleeps = connection.process("voluntary_ctxt_switches")
        wait_until(lambda: outcome.done()
                   or connection.process("voluntary_ctxt_switches") > sleeps + 5)
        yield file, outcome


@pytest.mark.parametrize("statement", STATEMENTS)
def test_it_is_read_once_the_holder_lets_go(connection, tmp_path, statement):
    with waiting_for_lease(connection, tmp_path, statement) as (file, outcome):
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        assert outcome.result() == STATEMENTS[statement]


def test_what_the_holder_writes_back_is_seen(connection, tmp_path):
    with waiting_for_lease(connection, tmp_path, "EXECUTE planned") as (file, outcome):
        file.write("7\n8\n")
        file.close()
        assert outcome.result() == [("7",), ("8",)]


@pytest.mark.parametrize("statement", STATEMENTS)
def test_the_wait_can_be_cancelled(connection, other_connection, tmp_path, statement):
    with waiting_for_lease(connection, tmp_path, statement) as (file, outcome):
        other_connection.run("SELECT pg_cancel_backend(%s)", connection.info.backend_pid)
        assert outcome.result() == "57014"
        # The kernel has not had to take the lease away.
        assert fcntl.fcntl(file, fcntl.F_GETLEASE) == fcntl.F_RDLCK
