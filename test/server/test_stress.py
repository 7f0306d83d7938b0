"""Sixteen connections query a tiny arena while everything else happens to them.

STRESS_SECONDS sets how long it runs, and STRESS_SEED draws other choices.
"""

import collections
import os
import random
import re
import threading
import time
import traceback
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg2
import pytest

from background import PATIENCE, processes
from client import assert_memory_below, connect, process_status, wait_until
from index_methods import WITH_TRANSITIVE
from stressed_tables import KINDS, MODEL, QUERIES

SECONDS = float(os.environ.get("STRESS_SECONDS", 24))
SEED = os.environ.get("STRESS_SEED", "1")
READERS = 16
SETTINGS = {"raw_fdw.cache_size": "3MB", "raw_fdw.chunk_size": "32kB", "raw_fdw.background": "on",
            "max_worker_processes": "12", "log_line_prefix": "%e %b ", "jit": "off"}
CHOICES = {"raw_fdw.max_threads": [0, 1], "raw_fdw.index_delta": [0, 0.1, 1],
           "raw_fdw.enable_index": ["on", "on", "off"],
           "raw_fdw.enable_cache": ["on"] * 9 + ["off"],
           "raw_fdw.enable_pushdown": ["on", "on", "off"], "enable_hashjoin": ["on", "off"],
           "parallel_setup_cost": [1000, 1000, 1000, 0], "parallel_tuple_cost": [0.1, 0],
           "min_parallel_table_scan_size": [0], "work_mem": ["64kB", "4MB"]}

CANCELLED, CHANGED, DROPPED = "57014", "40001", "42P01"
TERMINATED = "57P01"  # Of a parallel worker.
PARALLEL_START = "55000"  # One that was terminated before it had started.
EVENTS = ("answers", "changes", "statements", "lost", CANCELLED)  # Each must have happened.


class Actor(threading.Thread):
    """Repeats `act(actor)`, and connects again whenever it has to."""

    def __init__(self, stress, name, act, pause=0):
        super().__init__(name=name, daemon=True)
        self.stress, self.act, self.pause = stress, act, pause
        self.rng = random.Random(f"{SEED} {name}")
        self.client = None
        self.resting = False

    def connected(self):
        while not self.client or self.client.closed:
            try:
                self.client = connect(self.stress.server)
                self.client.run("SET application_name = %s", self.name)
            except psycopg2.Error:
                self.client = None
                time.sleep(0.05)
        return self.client

    def insist(self, query, arguments=None):
        """The text rows, however often the connection is disturbed."""
        while True:
            try:
                with self.connected().cursor() as cursor:
                    text = cursor.mogrify(query, arguments).decode()
                return self.client.text_rows(text)
            except psycopg2.Error as error:
                if not self.client.closed and error.pgcode not in (CANCELLED, TERMINATED,
                                                                   PARALLEL_START):
                    raise

    def attempt(self, query, *tolerated):
        """The text rows, or None if it failed for a good reason."""
        try:
            return self.connected().text_rows(query)
        except psycopg2.Error as error:
            reason = "lost" if self.client.closed else error.pgcode
            assert reason in ("lost", CANCELLED, TERMINATED, PARALLEL_START, DROPPED,
                              *tolerated), f"{query}\n{error.pgcode} {error}"
            self.stress.counts[reason] += 1
            return None

    def run(self):
        try:
            while not self.stress.ended:
                self.resting = not self.stress.going.is_set()
                if self.stress.going.wait(0.05) and not self.resting:
                    self.act(self)
                    time.sleep(self.rng.expovariate(1) * self.pause)
        except BaseException:
            self.stress.failures.append(f"{self.name}: {traceback.format_exc()}")
        self.resting = True


class Stress:
    def __init__(self, server, folder):
        self.server, self.folder = server, folder
        self.tables = [kind(name, folder, random.Random(f"{SEED} {name}"))
                       for name, kind in KINDS.items()]
        self.counts = collections.Counter()
        self.failures = []
        self.most_megabytes = 0  # Of a backend at rest.
        self.going = threading.Event()
        self.ended = False
        self.actors = [*(Actor(self, f"reader {n}", self.read, 0.05) for n in range(READERS)),
                       Actor(self, "writer", self.write, 0.1),
                       Actor(self, "owner", self.alter, 0.2),
                       Actor(self, "operator", self.disturb, 0.1)]
        first = self.actors[0]
        first.insist("CREATE EXTENSION raw_fdw; " + MODEL)
        for table in self.tables:
            table.start(first.insist)
            first.insist(table.definition())
        first.insist("ANALYZE model")

    def read(self, actor):
        rng = actor.rng
        table = rng.choice(self.tables)
        name = rng.choice(list(CHOICES))
        actor.insist(f"SET {name} = '{rng.choice(CHOICES[name])}'")
        source = f"(SELECT * FROM {{t}} WHERE {table.condition()}) t"
        query = rng.choice(QUERIES).format(t=source, n=rng.randrange(1000))
        asked = query.format(t=table.name)
        if rng.random() < 0.1:
            query = f"SELECT sum(key) FROM {{t}} WHERE {table.condition()}"
            asked = (f"SELECT estimate::bigint FROM raw_fdw.estimate("
                     f"'{query.format(t=table.name)}', relative_error => 0)")
        elif rng.random() < 0.1:
            asked = f"DECLARE c CURSOR FOR TABLE {table.name}; MOVE 9000 IN c; {asked}"
        if rng.random() < 0.1:
            asked = f"SET LOCAL statement_timeout = {rng.randint(1, 30)}; {asked}"

        oldest = table.published
        rows = actor.attempt(asked, *[CHANGED] * table.may_change)
        if rows is None:
            return
        versions = range(oldest, table.announced + 1)
        answers = (actor.insist(query.format(t=table.version(n) + " m")) for n in versions)
        assert rows in answers, f"{asked}\ngave {rows[:9]}, which is of none of {versions}"
        self.counts["answers"] += 1

    def write(self, actor):
        """Each file is left alone half of the time, so that it settles."""
        number = actor.rng.randrange(len(self.tables))
        if (int(time.monotonic() / 4) + number) % 2 == 0:
            self.tables[number].change(actor.insist)
            self.counts["changes"] += self.tables[number].announced > 1

    def alter(self, actor):
        table = actor.rng.choice(self.tables)
        alter = f"ALTER FOREIGN TABLE {table.name}"
        column = actor.rng.choice(["id", "key", "tag"])
        statement = actor.rng.choice([
            f"{alter} OPTIONS (SET index_method '{actor.rng.choice(WITH_TRANSITIVE)}')",
            f"{alter} ADD n bigint OPTIONS (virtual 'row_number'); {alter} DROP n; ROLLBACK",
            f"DROP FOREIGN TABLE {table.name}", f"SELECT raw_fdw.reset('{table.name}')",
            f"ANALYZE {table.name}",
            *[f"SELECT raw_fdw.tune('{table.name}', '{{{column}}}')"] * 3,
            *[f"SELECT count(*) FROM raw_fdw.{view}"
              for view in ("tables", "columns", "indexes", "partitions", "progress")]])
        done = actor.attempt(f"SET LOCAL statement_timeout = 2000; {statement}", CHANGED)
        self.counts["statements"] += done is not None
        actor.insist(table.definition())

    def disturb(self, actor):
        signal = actor.rng.choice(["cancel"] * 4 + ["terminate"])
        actor.insist(f"""
            SELECT pg_{signal}_backend(pid) FROM pg_stat_activity
            WHERE state = 'active' AND application_name ~ 'reader|owner' OR backend_type ~ 'raw_fdw'
            ORDER BY hashint4(pid + {actor.rng.randrange(10**6)}) LIMIT 1""")

    def wait(self, condition, seconds):
        wait_until(lambda: self.failures or condition(), seconds)
        if self.failures:
            pytest.fail(self.failures[0])

    def go_on(self, seconds):
        self.going.set()
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, seconds + PATIENCE)

    def rest(self):
        """An actor that never comes to rest is in a deadlock."""
        self.going.clear()
        self.wait(lambda: all(actor.resting for actor in self.actors), PATIENCE)

    @contextmanager
    def running(self):
        for actor in self.actors:
            actor.start()
        try:
            yield
        finally:
            self.ended = True
            for actor in self.actors:
                actor.join(5)


def mount_in(fdinfo):
    return re.search(r"^mnt_id:\s*(\d+)", fdinfo, re.M)[1]


def held_by(pid, folder):
    """A backend's threads, its descriptors of ours, and its private megabytes."""
    own = os.open(folder, os.O_RDONLY)
    mount = mount_in(Path(f"/proc/self/fdinfo/{own}").read_text())
    os.close(own)
    ours = 0
    for path in Path(f"/proc/{pid}/fdinfo").iterdir():
        facts = path.read_text()
        # PostgreSQL's files are opened to block, and its sockets and pipes on other mounts.
        flags = int(re.search(r"^flags:\s*(\d+)", facts, re.M)[1], 8)
        is_data = flags & (os.O_NONBLOCK | os.O_DIRECTORY) and mount_in(facts) == mount
        ours += bool(is_data or "eventfd" in facts)
    return process_status(pid, "Threads"), ours, process_status(pid, "RssAnon") / 1024


@contextmanager
def worker_off(admin):
    admin.run("ALTER SYSTEM SET raw_fdw.background = off")
    admin.run("SELECT pg_reload_conf()")
    yield
    admin.run("ALTER SYSTEM RESET raw_fdw.background")
    admin.run("SELECT pg_reload_conf()")


def assert_nothing_is_held(stress, empty_bytes):
    with closing(connect(stress.server)) as admin, worker_off(admin):
        def is_empty():
            for table in stress.tables:
                admin.run("SELECT raw_fdw.reset(%s)", table.name)
            memory = admin.memory()
            return (memory["pins"], memory["busy_threads"], memory["used_bytes"]) == (
                0, 0, empty_bytes) and "raw_fdw worker" not in processes(admin)

        stress.wait(is_empty, PATIENCE)
        readers = admin.rows("SELECT pid FROM pg_stat_activity WHERE application_name ~ 'reader'")
        for pid, in readers:
            threads, descriptors, megabytes = held_by(pid, stress.folder)
            assert (threads, descriptors) == (1, 0)
            stress.most_megabytes = max(stress.most_megabytes, megabytes)
        assert readers


@pytest.mark.slow
def test_stress(start_server, tmp_path):
    server = start_server(SETTINGS)
    stress = Stress(server, tmp_path)
    with closing(connect(server)) as admin:
        empty_bytes = admin.memory()["used_bytes"]
    lives = max(2, round(SECONDS / 120))
    with stress.running():
        for life in range(lives):
            stress.go_on(0.8 * SECONDS / lives)
            stress.rest()
            assert_nothing_is_held(stress, empty_bytes)
            stress.go_on(0.1 * SECONDS / lives)
            server.crash_and_restart(shared_preload_libraries="raw_fdw" if life % 2 else "")
        stress.go_on(0.1 * SECONDS / lives)
        stress.wait(lambda: all(stress.counts[event] for event in EVENTS), PATIENCE)
        stress.rest()
    print(dict(stress.counts))
    assert server.crashes() == []
    assert re.findall(r"^(?:XX...|40P01) .*", server.log_path.read_text(), re.M) == []
    assert_memory_below(stress.most_megabytes, 40)
