"""Fixtures for tests that need a server of their own, or more than one connection."""

import itertools
from contextlib import ExitStack, closing

import psycopg2
import pytest

import private_server

database_numbers = itertools.count(1)


def connect(server, dbname="postgres"):
    connection = psycopg2.connect(server.dsn(dbname))
    connection.autocommit = True
    return connection


@pytest.fixture(scope="session")
def build():
    private_server.build()


@pytest.fixture
def start_server(build):
    """Takes PrivateServer's arguments and returns a running server that ends with the test."""
    with ExitStack() as servers:
        yield lambda *args, **kwargs: servers.enter_context(
            private_server.PrivateServer(*args, **kwargs))


@pytest.fixture(scope="session")
def server(build):
    """A preloading server with default settings, shared by all tests: do not restart it."""
    with private_server.PrivateServer() as shared:
        yield shared
        assert shared.crashes() == []


@pytest.fixture
def connection(server):
    """An autocommit connection to a fresh database of the shared server, with the extension."""
    name = f"test_{next(database_numbers)}"
    with closing(connect(server)) as admin:
        admin.cursor().execute(f"CREATE DATABASE {name}")
        with closing(connect(server, name)) as fresh:
            fresh.cursor().execute("CREATE EXTENSION raw_fdw")
            yield fresh
        admin.cursor().execute(f"DROP DATABASE {name} WITH (FORCE)")
