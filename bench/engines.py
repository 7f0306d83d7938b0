"""raw_fdw and its peers. Each serves a data set as a table of the same name."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any, Protocol

import psycopg2

import parquet_tools
import workspace
from datasets import Dataset
from private_server import PrivateServer

DUCKDB_VERSION = "1.5.6-r.1"

Answer = Sequence[Sequence[Any]]


class Engine(Protocol):
    def query(self, sql: str) -> Answer:
        """Returns once the client holds every row."""


class Postgres:
    def __init__(self, server: PrivateServer) -> None:
        self._server = server
        self._connect()

    def _connect(self) -> None:
        self._connection = psycopg2.connect(self._server.dsn())
        self._connection.autocommit = True
        self.backend_pid = self._connection.get_backend_pid()
        self._cursor = self._connection.cursor()

    def close(self) -> None:
        self._connection.close()

    def restart_server(self) -> None:
        self.close()
        self._server.restart()
        self._connect()

    def query(self, sql: str) -> Answer:
        self._cursor.execute(sql)
        return list(self._cursor) if self._cursor.description else []

    def another_connection(self) -> AbstractContextManager["Postgres"]:
        return closing(Postgres(self._server))

    def attach(self, dataset: Dataset, server: str, name: str | None = None,
               path: Path | None = None) -> None:
        """`path` holds the data set's rows in place of its own file."""
        self.query(f"""
            CREATE FOREIGN TABLE {name or dataset.name} ({_columns(dataset)}) SERVER {server}
            OPTIONS (filename {literal(path or dataset.csv())}, format 'csv', header 'true')""")

    def load(self, dataset: Dataset, btrees: Sequence[str] = ()) -> None:
        """`btrees` are the columns to index. Each index is named TABLE_COLUMN."""
        self.query(f"""CREATE TABLE {dataset.name} ({_columns(dataset)});
                       COPY {dataset.name} FROM {literal(dataset.csv())} (FORMAT csv, HEADER)""")
        self.query(f"VACUUM ANALYZE {dataset.name}")
        for column in btrees:
            self.query(f"CREATE INDEX {dataset.name}_{column} ON {dataset.name} ({column})")


class DuckDB:
    def __init__(self, node: "subprocess.Popen[str]") -> None:
        self._node = node

    def query(self, sql: str) -> Answer:
        assert self._node.stdin and self._node.stdout
        print(json.dumps(sql), file=self._node.stdin, flush=True)
        line = self._node.stdout.readline() or sys.exit("DuckDB failed")
        answer: Answer = json.loads(line, parse_int=float)  # JavaScript writes 514.0 as 514.
        return answer

    def attach(self, dataset: Dataset, kind: str) -> None:
        """Declares the dialect and the types, so that no query pays for detecting them."""
        self.query(f"""
            CREATE {kind} {dataset.name} AS FROM read_csv({literal(dataset.csv())},
                auto_detect = false, header = true, delim = ',', quote = '"', escape = '"',
                allow_quoted_nulls = false,
                columns = {dataset.columns})""")


class Polars:
    """Runs each query lazily, on the streaming engine."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process

    def query(self, sql: str) -> Answer:
        """Polars rounds a product of decimals to their scale, so it multiplies prices as floats."""
        assert self._process.stdin and self._process.stdout
        print(json.dumps(sql.replace("l_extendedprice *", "l_extendedprice::float8 *")),
              file=self._process.stdin, flush=True)
        answer: Answer = json.loads(self._process.stdout.readline() or sys.exit("Polars failed"))
        return answer


class Cracking:
    """Answers patterns.query alone, of which cracking.cpp is told just the bounds."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self._process = process
        self._receive()  # An empty answer says that the file is loaded.

    def query(self, sql: str) -> Answer:
        print(*re.findall(r"BETWEEN (\d+) AND (\d+)", sql)[0], file=self._process.stdin, flush=True)
        return self._receive()

    def _receive(self) -> Answer:
        assert self._process.stdout
        answer: Answer = json.loads(self._process.stdout.readline() or sys.exit("cracking failed"))
        return answer


@contextmanager
def raw_fdw(dataset: Dataset, preload: bool = False,
            settings: Mapping[str, str] = {}) -> Iterator[Postgres]:
    with empty_raw_fdw(preload, settings) as engine:
        engine.attach(dataset, "raw_files")
        yield engine


@contextmanager
def empty_raw_fdw(preload: bool = False, settings: Mapping[str, str] = {},
                  locale: str = "C") -> Iterator[Postgres]:
    settings = {"raw_fdw.cache_size": "2GB", "raw_fdw.background": "off", **settings}
    with _connect(PrivateServer(settings, preload, [f"--locale={locale}"])) as engine:
        engine.query("CREATE EXTENSION raw_fdw")
        yield engine


@contextmanager
def file_fdw(dataset: Dataset) -> Iterator[Postgres]:
    with empty_postgres() as engine:
        engine.query("CREATE EXTENSION file_fdw; CREATE SERVER files FOREIGN DATA WRAPPER file_fdw")
        engine.attach(dataset, "files")
        yield engine


@contextmanager
def heap(dataset: Dataset, btrees: Sequence[str] = ()) -> Iterator[Postgres]:
    with empty_postgres() as engine:
        engine.load(dataset, btrees)
        yield engine


def empty_postgres() -> AbstractContextManager[Postgres]:
    return _connect(PrivateServer(preload=False, stage=None))


def duckdb_loaded(dataset: Dataset) -> AbstractContextManager[DuckDB]:
    return duckdb(dataset, "TABLE")


@contextmanager
def duckdb(dataset: Dataset, kind: str = "VIEW") -> Iterator[DuckDB]:
    """A VIEW reads the file for each query; a TABLE is loaded into memory first."""
    with empty_duckdb() as engine:
        engine.attach(dataset, kind)
        yield engine


@contextmanager
def empty_duckdb() -> Iterator[DuckDB]:
    package = workspace.made_once(f"duckdb-{DUCKDB_VERSION}", _install_duckdb)
    with subprocess.Popen(["node", Path(__file__).resolve().with_name("duckdb.mjs")], cwd=package,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as node:
        engine = DuckDB(node)
        engine.query("SELECT 1")  # Waits until it has started.
        yield engine


@contextmanager
def polars(table: str, parquet: Path) -> Iterator[Polars]:
    with subprocess.Popen(parquet_peer("polars", table, parquet), stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True) as process:
        yield Polars(process)


def parquet_peer(*arguments: str | Path) -> list[str | Path]:
    """The command that runs parquet_peers.py."""
    return [parquet_tools.python(), "-I", "-Wignore::DeprecationWarning",
            Path(__file__).resolve().with_name("parquet_peers.py"), *arguments]


@contextmanager
def cracking(keys: Dataset) -> Iterator[Cracking]:
    """Has loaded the file, and cracked nothing yet."""
    with subprocess.Popen([workspace.program("cracking"), keys.csv()], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, text=True) as process:
        yield Cracking(process)


@contextmanager
def _connect(server: PrivateServer) -> Iterator[Postgres]:
    with server, closing(Postgres(server)) as engine:
        yield engine


def _install_duckdb(prefix: Path) -> None:
    subprocess.run(["npm", "install", "--prefix", prefix, "--ignore-scripts", "--no-audit",
                    "--no-fund", f"@duckdb/node-api@{DUCKDB_VERSION}"],
                   stdout=sys.stderr, check=True)


def _columns(dataset: Dataset) -> str:
    return ", ".join(f"{name} {kind}" for name, kind in dataset.columns.items())


def literal(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"
