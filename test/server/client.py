"""A connection with the shorthands that the tests need."""

import os
import re
import time
from pathlib import Path

import psycopg2
import psycopg2.extensions
import pytest

from private_server import SANITIZED

PATIENCE = 90  # In seconds. Only a test that fails waits so long.

_AS_TEXT = psycopg2.extensions.new_type(
    tuple(psycopg2.extensions.string_types), "AS_TEXT", lambda text, _cursor: text)


class Client(psycopg2.extensions.connection):
    """Arguments after a query fill its %s. Without any, a % stands for itself."""

    server = None

    def run(self, query, *arguments):
        with self.cursor() as cursor:
            cursor.execute(query, arguments or None)

    def rows(self, query, *arguments):
        with self.cursor() as cursor:
            cursor.execute(query, arguments or None)
            return cursor.fetchall()

    def value(self, query, *arguments):
        [(value,)] = self.rows(query, *arguments)
        return value

    def text_rows(self, query):
        """The rows as the server prints them, so that 1.0 differs from 1.00 and NaN equals NaN."""
        with self.cursor() as cursor:
            psycopg2.extensions.register_type(_AS_TEXT, cursor)
            cursor.execute(query)
            return cursor.fetchall() if cursor.description is not None else []

    def outcome(self, query):
        """The text rows, or the SQLSTATE. A lost connection still raises."""
        try:
            return self.text_rows(query)
        except psycopg2.Error as error:
            if self.closed:
                raise
            return error.pgcode

    def error(self, query):
        """The diagnostics of a query that must fail."""
        try:
            self.run(query)
        except psycopg2.Error as error:
            assert not self.closed, error
            return error.diag
        raise AssertionError(f"no error from {query}")

    def literal(self, value):
        with self.cursor() as cursor:
            codec = psycopg2.extensions.encodings[self.encoding]
            return cursor.mogrify("%s", [value]).decode(codec)

    def configure(self, **settings):
        """Sets raw_fdw's settings, named without their prefix."""
        for name, value in settings.items():
            self.run(f"SET raw_fdw.{name} = %s", str(value))

    def simd_kernels(self):
        self.run("LOAD 'raw_fdw'")
        return self.value("SELECT enumvals FROM pg_settings WHERE name = 'raw_fdw.simd'")

    def create_raw(self, name, path, columns, **options):
        """Creates a foreign table, by default of format csv. `columns` is SQL."""
        options = {"filename": path, "format": "csv", **options}
        listed = ", ".join(f'"{key}" {self.literal(str(value))}' for key, value in options.items())
        self.run(f"CREATE FOREIGN TABLE {name} ({columns}) SERVER raw_files OPTIONS ({listed})")

    def scan(self, query, analyze=True):
        """EXPLAIN's properties of the first foreign scan of a query."""
        nodes = [self.value(f"EXPLAIN (ANALYZE {analyze}, VERBOSE, TIMING false, FORMAT JSON) "
                            + query)[0]["Plan"]]
        while nodes[0]["Node Type"] != "Foreign Scan":
            nodes += nodes.pop(0).get("Plans", [])
        return nodes[0]

    def memory(self):
        """The view raw_fdw.memory as a dictionary."""
        return self.value("SELECT to_json(m) FROM raw_fdw.memory m")

    def bytes_read(self):
        """By its backend so far, from any file."""
        statistics = Path(f"/proc/{self.info.backend_pid}/io").read_text()
        return int(re.search(r"rchar: (\d+)", statistics)[1])

    def cpu_seconds(self):
        """Used by its backend so far. Unlike a duration, they do not grow with others' load."""
        fields = Path(f"/proc/{self.info.backend_pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def process(self, field):
        return process_status(self.info.backend_pid, field)


def process_status(pid, field):
    """A number from /proc/PID/status. Sizes are in kB."""
    return int(re.search(rf"^{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text(), re.M)[1])


def assert_memory_below(size, limit):
    """Must come last in a test: ASan holds on to freed memory, so under it the test is skipped."""
    if SANITIZED:
        pytest.skip("all but the bound on memory has passed, which sanitizers make meaningless")
    assert size < limit, f"{size} is not below {limit}"


def connect(server, dbname="postgres"):
    """An autocommit Client."""
    client = psycopg2.connect(server.dsn(dbname), connection_factory=Client, client_encoding="UTF8")
    client.autocommit = True
    client.server = server
    return client


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)
