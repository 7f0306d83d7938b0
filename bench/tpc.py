"""What TPC-H and TPC-DS share: CSV files from their generators, and the figure of a suite."""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import engines
import workspace
from datasets import Dataset
from engines import DuckDB, Postgres

GENERATORS = {"tpch": "python-duckdb=1.2.2", "tpcds": "python-duckdb=1.1.3"}
TIMEOUT_SECONDS = 20
PADDING_SECONDS = 0.005  # Added to each time in a ratio or a mean, or the briefest would rule it.


@dataclass(frozen=True)
class GeneratedTable(Dataset):
    path: Path

    def csv(self) -> Path:
        return self.path


def generate(suite: str, scale: float) -> tuple[list[Dataset], dict[str, str]]:
    """The tables, and the queries by their names."""
    def make(folder: Path) -> None:
        prefix = folder.with_name("generator")
        _install_generator(suite, prefix)
        subprocess.run([prefix / "bin/python", "-I", Path(__file__).with_name("tpc_generator.py"),
                        suite, str(scale), folder], stdout=sys.stderr, check=True)
        os.sync()  # Or the write-back would compete with the first timings.

    folder = workspace.made_once(f"{suite}-{scale:g}", make)
    described = json.loads((folder / f"{suite}.json").read_text())
    return ([GeneratedTable(name, 0, columns, folder / f"{name}.csv")
             for name, columns in described["tables"].items()], described["queries"])


@contextmanager
def raw_fdw(tables: Sequence[Dataset], timeout_seconds: int = TIMEOUT_SECONDS,
            preload: bool = False, settings: Mapping[str, str] = {}) -> Iterator[Postgres]:
    with engines.empty_raw_fdw(preload, settings) as engine:
        for table in tables:
            engine.attach(table, "raw_files")
        engine.query(f"SET statement_timeout = '{timeout_seconds}s'")
        yield engine


@contextmanager
def duckdb(tables: Sequence[Dataset], kind: str) -> Iterator[DuckDB]:
    with engines.empty_duckdb() as engine:
        for table in tables:
            engine.attach(table, kind)
        yield engine


def speedup(seconds: Mapping[str, float], ours: str, peer: str) -> float | None:
    """None unless both contenders have a time."""
    if ours not in seconds or peer not in seconds:
        return None
    return (seconds[peer] + PADDING_SECONDS) / (seconds[ours] + PADDING_SECONDS)


def geometric_means(measured: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The padding is taken off again, so the speedup of the means is the mean of the speedups."""
    return {name: statistics.geometric_mean(seconds[name] + PADDING_SECONDS for seconds in measured)
            - PADDING_SECONDS for name in measured[0]}


def _install_generator(suite: str, prefix: Path) -> None:
    package = GENERATORS[suite]
    if not shutil.which("micromamba"):
        sys.exit(f"bench/run: {suite} needs micromamba, to install {package} from conda-forge")
    subprocess.run(["micromamba", "create", "--yes", "--quiet", "--prefix", prefix,
                    "--override-channels", "--channel", "conda-forge", package],
                   stdout=sys.stderr, check=True)
