"""Fixtures for tests that need a server of their own, or more than one connection."""

import collections
import functools
import gc
import itertools
import os
from contextlib import ExitStack, closing, contextmanager

import pytest

import private_server
from client import connect, wait_until
from random_files import settle, write_ledger
from readings import write_readings

database_numbers = itertools.count(1)
session_end = ExitStack()
servers_with_templates = set()

# Tests make long lists of rows, which the collector would otherwise walk again and again.
gc.set_threshold(200_000)

# The files whose subjects differ most between versions of PostgreSQL.
REPRESENTATIVE = {f"test_{name}.py" for name in """
    collations file_fdw functions newer_planners pg_upgrade planner random_joins random_nesting
    soft_errors subqueries""".split()}


def pytest_addoption(parser):
    parser.addoption("--one-in", type=int, default=1, metavar="N",
                     help="run only the first test of each file, and then every Nth")
    parser.addoption("--representative", action="store_true", default=False,
                     help="run the files in REPRESENTATIVE, and a few quick tests of each other")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Files with slow tests start first, so that all processes finish at about the same time."""
    files = collections.defaultdict(list)
    for item in items:
        files[item.path].append(item)
    if config.getoption("representative"):
        for path in [path for path in files if path.name not in REPRESENTATIVE]:
            quick = [test for test in files[path] if not test.get_closest_marker("slow")]
            files[path] = quick[::25]
    ordered = sorted(files.values(),
                     key=lambda tests: not any(test.get_closest_marker("slow") for test in tests))
    items[:] = [test for tests in ordered for test in tests[::config.getoption("one_in")]]


def pytest_sessionfinish():
    session_end.close()


@functools.cache
def template_cluster():
    owner = private_server.PrivateServer(stage=None)
    session_end.callback(owner.stop)
    return owner.create_template()


def quiet_server(settings={}, **options):
    """Unless a test turns the worker on, only its own queries change the cache.

    The worker then finds all cores idle, whatever else the machine is doing.
    """
    defaults = {"raw_fdw.background": "off", "raw_fdw.debug_idle_cores": str(private_server.CORES)}
    template = None if options.get("initdb_options") else template_cluster()
    return private_server.PrivateServer({**defaults, **settings}, template=template, **options)


@pytest.fixture(scope="session")
def build():
    private_server.build()


@pytest.fixture
def start_server(build):
    """Takes PrivateServer's arguments and returns a running server that ends with the test."""
    with ExitStack() as servers:
        yield lambda *args, **kwargs: servers.enter_context(quiet_server(*args, **kwargs))


def create_template_database(server):
    """fresh_database copies this one, which costs less than to create the extension each time."""
    with closing(connect(server)) as admin:
        admin.run("CREATE DATABASE with_raw_fdw")
        with closing(connect(server, "with_raw_fdw")) as template:
            template.run("CREATE EXTENSION raw_fdw")
        admin.run("ALTER DATABASE with_raw_fdw ALLOW_CONNECTIONS false")
    servers_with_templates.add(server)


@pytest.fixture(scope="session")
def server(build):
    """A preloading server without the worker, shared by all tests: do not restart it."""
    with quiet_server() as shared:
        create_template_database(shared)
        yield shared
        assert shared.crashes() == []


@pytest.fixture(scope="session")
def cramped_server(build):
    """Like `server`, with an arena of 2 MB and chunks of 256 kB."""
    settings = {"raw_fdw.cache_size": "2MB", "raw_fdw.chunk_size": "256kB"}
    with quiet_server(settings) as shared:
        create_template_database(shared)
        yield shared
        assert shared.crashes() == []


def wait_until_unused(admin, database):
    """DROP DATABASE would sleep for 100 ms on meeting a backend that is just exiting."""
    pids = admin.rows("""SELECT pid, pg_terminate_backend(pid) FROM pg_stat_activity
                         WHERE datname = %s""", database)
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}") for pid, _ in pids))


@contextmanager
def fresh_database(server):
    name = f"test_{next(database_numbers)}"
    with closing(connect(server)) as admin:
        template = "with_raw_fdw" if server in servers_with_templates else "template1"
        admin.run(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY file_copy")
        with closing(connect(server, name)) as fresh:
            if server not in servers_with_templates:
                fresh.run("CREATE EXTENSION raw_fdw")
            yield fresh
        wait_until_unused(admin, name)
        admin.run(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def connection(server):
    """A Client of a fresh database of the shared server, with the extension."""
    with fresh_database(server) as fresh:
        yield fresh


@pytest.fixture(scope="module")
def module_connection(server):
    """The same for all tests of a file, which may share tables. See `shared_connection`."""
    with fresh_database(server) as fresh:
        yield fresh


@pytest.fixture
def shared_connection(module_connection):
    """`module_connection`, whose settings are reset after the test."""
    yield module_connection
    module_connection.run("RESET ALL")


@pytest.fixture
def cramped_connection(cramped_server):
    """The same of the cramped server, whose arena is empty."""
    with fresh_database(cramped_server) as fresh:
        assert fresh.memory()["files"] == 0
        yield fresh


@pytest.fixture
def other_connection(server, connection):
    """A second Client of the same database."""
    with closing(connect(server, connection.info.dbname)) as other:
        yield other


@pytest.fixture
def start_connection(start_server):
    """Takes PrivateServer's arguments and returns a Client of a new server, with the extension."""
    with ExitStack() as clients:
        def start(*args, **kwargs):
            client = clients.enter_context(closing(connect(start_server(*args, **kwargs))))
            client.run("CREATE EXTENSION raw_fdw")
            return client

        yield start


@pytest.fixture(scope="session")
def ledger(tmp_path_factory):
    """The path of a settled file of some 15 MB, from write_ledger. Do not change it."""
    path = write_ledger(tmp_path_factory.mktemp("ledger") / "ledger.csv")
    settle(path)
    return path


@pytest.fixture(scope="session")
def readings(tmp_path_factory):
    """The path of a settled file of some 10 MB, from write_readings. Do not change it."""
    path = write_readings(tmp_path_factory.mktemp("readings") / "readings.csv")
    settle(path)
    return path
