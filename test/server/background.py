"""Shorthands for tests of the background worker."""

import os
import subprocess
import sys
from contextlib import contextmanager

from client import PATIENCE, wait_until
from private_server import CORES


def processes(client):
    return sorted(kind for kind, in client.rows(
        "SELECT backend_type FROM pg_stat_activity WHERE backend_type LIKE 'raw_fdw%'"))


def jobs(client, job, outcome="done"):
    """The details of such jobs, the oldest first."""
    return [detail for detail, in client.rows(
        "SELECT detail FROM raw_fdw.activity WHERE job = %s AND outcome = %s", job, outcome)]


def assume_idle_cores(client, cores=CORES):
    """Changes what the worker of the client's server takes to be idle."""
    client.run("ALTER SYSTEM SET raw_fdw.debug_idle_cores = %s", cores)
    client.run("SELECT pg_reload_conf()")
    wait_until(lambda: client.value("SHOW raw_fdw.debug_idle_cores") == str(cores))


@contextmanager
def all_cores_busy():
    """Really, but at the lowest priority, so that other tests lose nothing."""
    spin = ("import os; os.sched_setaffinity(0, [{}]); print(flush=True); os.nice(19)\n"
            "while True: pass")
    spinners = [subprocess.Popen([sys.executable, "-c", spin.format(core)], stdout=subprocess.PIPE)
                for core in os.sched_getaffinity(0)]
    try:
        for spinner in spinners:
            spinner.stdout.readline()
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.communicate()


def see_a_whole_visit(client, folder, meanwhile=lambda: None):
    """Returns once the worker has had its chance to do whatever was due in the client's database.

    The table `witness` gets two rows through load_into, one after the other. A visit lists its
    loads only once, so the second row shows that the visit which brought the first has ended.
    """
    path = folder / "witness.csv"
    path.touch()
    client.create_raw("witness", path, "n int", load_into="witnessed", append_only="true")
    client.run("SELECT raw_fdw.tune('witness')")
    for rows in (1, 2):
        with open(path, "a") as file:
            file.write("1\n")
        wait_until(lambda: meanwhile() or len(client.rows("TABLE witnessed")) == rows, PATIENCE)
