"""A folder of many small files once its columns are cached, against one loaded table."""

import itertools
from dataclasses import replace
from pathlib import Path

import engines
import measure
import queries
import report
import workspace
from datasets import INTS, Dataset
from measure import Options

ROWS = ("many_files",)
FILES = 2000
ROWS_PER_FILE = 5000
TARGETS = {"DuckDB": 0.6}


def folder_of(dataset: Dataset) -> Path:
    """The rows of the data set's file, in files of ROWS_PER_FILE."""
    def split(folder: Path) -> None:
        folder.mkdir()
        with dataset.csv().open("rb") as whole:
            header = whole.readline()
            for number in range(dataset.rows // ROWS_PER_FILE):
                rows = b"".join(itertools.islice(whole, ROWS_PER_FILE))
                (folder / f"part-{number:05}.csv").write_bytes(header + rows)

    return workspace.made_once(f"{dataset.name}-{dataset.rows}-in-parts", split)


def run(_name: str, options: Options) -> dict[str, str]:
    files = max(1, round(FILES * options.scale))
    dataset = replace(INTS, rows=files * ROWS_PER_FILE)
    folder = folder_of(dataset)
    with engines.empty_raw_fdw() as ours, engines.duckdb_loaded(dataset) as theirs:
        ours.attach(dataset, "raw_files", path=folder)
        # The untimed first round fills the cache.
        seconds = measure.race({"raw_fdw": measure.as_it_is(ours),
                                "DuckDB": measure.as_it_is(theirs)},
                               queries.range_sum, options.runs)
    return {"files": f"{files:,}",
            **{engine: report.duration(time) for engine, time in seconds.items()},
            "speed-up (target)": report.speedups(seconds, TARGETS)}
