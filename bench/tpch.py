"""TPC-H's 22 queries on CSV files from its own generator, each from a reset and warm.

A query that is planned well on files that were never read costs its warm time and the reading. So
the target for the first run is the warm time plus what DuckDB takes on the files.
"""

import json
import math
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import dataclass
from pathlib import Path

import psycopg2.errors

import engines
import learnt
import measure
import report
import workspace
from datasets import Dataset
from engines import Engine, Postgres
from measure import Contender, Options

ROWS = [f"q{number}" for number in range(1, 23)]
GENERATOR = "python-duckdb=1.2.2"
TIMEOUT_SECONDS = 20
WARMING_RUNS = 2
PADDING_SECONDS = 0.005  # Added to each time in a mean, so that the briefest do not rule it.


@dataclass(frozen=True)
class GeneratedTable(Dataset):
    folder: Path

    def csv(self) -> Path:
        return self.folder / f"{self.name}.csv"


def _install_generator(prefix: Path) -> None:
    if not shutil.which("micromamba"):
        sys.exit(f"bench/run: tpch needs micromamba, to install {GENERATOR} from conda-forge")
    subprocess.run(["micromamba", "create", "--yes", "--quiet", "--prefix", prefix,
                    "--override-channels", "--channel", "conda-forge", GENERATOR],
                   stdout=sys.stderr, check=True)


def generate(scale: float) -> tuple[list[Dataset], dict[str, str]]:
    """The tables, and the queries by their names."""
    def make(folder: Path) -> None:
        prefix = folder.with_name("generator")
        _install_generator(prefix)
        subprocess.run([prefix / "bin/python", "-I", Path(__file__).with_name("tpch_generator.py"),
                        str(scale), folder], stdout=sys.stderr, check=True)
        os.sync()  # Or the write-back would compete with the first timings.

    folder = workspace.made_once(f"tpch-{scale:g}", make)
    described = json.loads((folder / "tpch.json").read_text())
    return ([GeneratedTable(name, 0, columns, folder)
             for name, columns in described["tables"].items()], described["queries"])


def measure_query(sql: str, raw_fdw: Postgres, tables: Sequence[Dataset],
                  peers: dict[str, Contender], runs: int) -> dict[str, float]:
    """The median seconds of `cold`, `warm` and each peer. A timeout gives none for raw_fdw."""
    def after_reset() -> AbstractContextManager[Engine]:
        for table in tables:
            learnt.reset(raw_fdw, table.name)
        return nullcontext(raw_fdw)

    def after_warming() -> AbstractContextManager[Engine]:
        for _ in range(WARMING_RUNS - 1):  # The cold run is the first.
            raw_fdw.query(sql)
        return nullcontext(raw_fdw)

    try:
        return measure.race({"cold": after_reset, "warm": after_warming, **peers},
                            lambda _: sql, runs)
    except psycopg2.errors.QueryCanceled:
        return measure.race(peers, lambda _: sql, runs) if peers else {}


def cells(seconds: dict[str, float]) -> dict[str, str]:
    target = ""
    if "cold" in seconds and "DuckDB" in seconds:
        target = report.at_most(seconds["cold"] / (seconds["warm"] + seconds["DuckDB"]),
                                "warm + DuckDB", 1)
    return {"from a reset": report.duration(seconds.get("cold")) or f"over {TIMEOUT_SECONDS} s",
            "warm": report.duration(seconds.get("warm")),
            "DuckDB on the files": report.duration(seconds.get("DuckDB")),
            "DuckDB loaded": report.duration(seconds.get("loaded")),
            "first run (target)": target}


def geometric_means(measured: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: math.exp(statistics.mean(math.log(seconds[name] + PADDING_SECONDS)
                                           for seconds in measured))
            for name in measured[0]}


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    tables, queries = generate(options.scale)
    with ExitStack() as stack:
        raw_fdw = stack.enter_context(engines.empty_raw_fdw())
        raw_fdw.query(f"SET statement_timeout = {round(1000 * TIMEOUT_SECONDS)}")
        for table in tables:
            raw_fdw.attach(table, "raw_files")
        peers: dict[str, Contender] = {}
        for name, kind in [("DuckDB", "VIEW"), ("loaded", "TABLE")]:
            if "DuckDB" not in options.without:
                duckdb = stack.enter_context(engines.empty_duckdb())
                for table in tables:
                    duckdb.attach(table, kind)
                peers[name] = measure.as_it_is(duckdb)
        measured = {}
        for row in rows:
            report.progress("tpch", row)
            measured[row] = measure_query(queries[row], raw_fdw, tables, peers, options.runs)

    result = [{"tpch": row, **cells(seconds)} for row, seconds in measured.items()]
    if len(ended := [seconds for seconds in measured.values() if "cold" in seconds]) > 1:
        result.append({"tpch": f"mean of {len(ended)}", **cells(geometric_means(ended))})
    yield result
