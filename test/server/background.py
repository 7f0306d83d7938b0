"""Shorthands for tests of the background worker."""

import subprocess
import sys
import time
from contextlib import contextmanager

import private_server

PATIENCE = 90


def processes(client):
    return sorted(kind for kind, in client.rows(
        "SELECT backend_type FROM pg_stat_activity WHERE backend_type LIKE 'raw_fdw%'"))


def jobs(client, job, outcome="done"):
    """The details of such jobs, the oldest first."""
    return [detail for detail, in client.rows(
        "SELECT detail FROM raw_fdw.activity WHERE job = %s AND outcome = %s", job, outcome)]


@contextmanager
def all_cores_busy():
    spinners = [subprocess.Popen([sys.executable, "-c", "print(flush=True)\nwhile True: pass"],
                                 stdout=subprocess.PIPE) for _ in range(2 * private_server.CORES)]
    try:
        for spinner in spinners:
            spinner.stdout.readline()
        time.sleep(0.3)  # Until no measurement of idle time is from before.
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.communicate()
