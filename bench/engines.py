"""raw_fdw and its peers. Each serves a data set as a table of the same name."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

import psycopg2

import workspace
from datasets import Dataset
from private_server import PrivateServer

DUCKDB_VERSION = "1.5.6-r.1"

Answer = Sequence[Sequence[Any]]


class Engine(Protocol):
    def query(self, sql: str) -> Answer:
        """Returns once the client holds every row."""


class Postgres:
    def __init__(self, connection: "psycopg2.extensions.connection") -> None:
        connection.autocommit = True
        self.backend_pid = connection.get_backend_pid()
        self._cursor = connection.cursor()

    def query(self, sql: str) -> Answer:
        self._cursor.execute(sql)
        return list(self._cursor) if self._cursor.description else []

    def attach(self, dataset: Dataset, server: str) -> None:
        self.query(f"""
            CREATE FOREIGN TABLE {_table(dataset)} SERVER {server}
            OPTIONS (filename {_literal(dataset.csv())}, format 'csv', header 'true')""")

    def load(self, dataset: Dataset) -> None:
        self.query(f"""CREATE TABLE {_table(dataset)};
                       COPY {dataset.name} FROM {_literal(dataset.csv())} (FORMAT csv, HEADER)""")
        self.query(f"VACUUM ANALYZE {dataset.name}")


class DuckDB:
    def __init__(self, node: "subprocess.Popen[str]") -> None:
        self._node = node

    def query(self, sql: str) -> Answer:
        assert self._node.stdin and self._node.stdout
        print(json.dumps(sql), file=self._node.stdin, flush=True)
        answer: Answer = json.loads(self._node.stdout.readline() or sys.exit("DuckDB failed"))
        return answer

    def attach(self, dataset: Dataset, kind: str) -> None:
        """Declares the dialect and the types, so that no query pays for detecting them."""
        self.query(f"""
            CREATE {kind} {dataset.name} AS FROM read_csv({_literal(dataset.csv())},
                auto_detect = false, header = true, delim = ',', quote = '"', escape = '"',
                columns = {dataset.columns})""")


@contextmanager
def raw_fdw(dataset: Dataset, preload: bool = False) -> Iterator[Postgres]:
    with _connect(PrivateServer({"raw_fdw.cache_size": "2GB"}, preload)) as engine:
        engine.query("CREATE EXTENSION raw_fdw")
        engine.attach(dataset, "raw_files")
        yield engine


@contextmanager
def file_fdw(dataset: Dataset) -> Iterator[Postgres]:
    with _connect(PrivateServer(preload=False, stage=None)) as engine:
        engine.query("CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw")
        engine.attach(dataset, "files")
        yield engine


@contextmanager
def heap(dataset: Dataset) -> Iterator[Postgres]:
    with _connect(PrivateServer(preload=False, stage=None)) as engine:
        engine.load(dataset)
        yield engine


def duckdb_loaded(dataset: Dataset) -> AbstractContextManager[DuckDB]:
    return duckdb(dataset, "TABLE")


@contextmanager
def duckdb(dataset: Dataset, kind: str = "VIEW") -> Iterator[DuckDB]:
    """A VIEW reads the file for each query; a TABLE is loaded into memory first."""
    package = workspace.made_once(f"duckdb-{DUCKDB_VERSION}", _install_duckdb)
    with subprocess.Popen(["node", Path(__file__).resolve().with_name("duckdb.mjs")], cwd=package,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
        engine = DuckDB(node)
        engine.attach(dataset, kind)
        yield engine


@contextmanager
def _connect(server: PrivateServer) -> Iterator[Postgres]:
    with server, closing(psycopg2.connect(server.dsn())) as connection:
        yield Postgres(connection)


def _install_duckdb(prefix: Path) -> None:
    subprocess.run(["npm", "install", "--prefix", prefix, "--ignore-scripts", "--no-audit",
                    "--no-fund", f"@duckdb/node-api@{DUCKDB_VERSION}"],
                   stdout=sys.stderr, check=True)


def _table(dataset: Dataset) -> str:
    columns = ", ".join(f"{name} {kind}" for name, kind in dataset.columns.items())
    return f"{dataset.name} ({columns})"


def _literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"
