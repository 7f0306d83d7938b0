"""Measures raw_fdw beside its peers and prints Markdown. A wrong answer fails the run; a missed
target does not. Data and DuckDB are kept in $RAW_FDW_BENCH_DIR (default ~/.cache/raw_fdw-bench).
"""

import argparse
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

import attaching
import changes
import cold
import crowded
import estimate
import events
import explore
import files
import formats
import groups
import index
import parquet
import report
import scale
import tpcds
import tpch
import tpch10
import warm
import worker
import workspace
from measure import Options
from installation import ServerError
from private_server import build

# Measures the rows that it is given, and yields each table as soon as it is complete.
Run = Callable[[Sequence[str], Options], Iterator[report.Table]]


def row_by_row(name: str, cells: Callable[[str, Options], dict[str, str]]) -> Run:
    """For a benchmark whose rows share nothing but their headings."""
    def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
        table = []
        for row in rows:
            report.progress(name, row)
            table.append({name: row, **cells(row, options)})
        yield table

    return run


# A benchmark is the names of its rows, and the function that measures them.
BENCHMARKS: dict[str, tuple[Collection[str], Run]] = {
    "cold": (cold.ROWS, row_by_row("cold", cold.run)),
    "warm": (warm.ROWS, row_by_row("warm", warm.run)),
    "groups": (groups.ROWS, groups.run),
    "files": (files.ROWS, row_by_row("files", files.run)),
    "tpch": (tpch.ROWS, tpch.run),
    "tpch10": (tpch10.ROWS, tpch10.run),
    "tpcds": (tpcds.ROWS, tpcds.run),
    "events": (events.ROWS, events.run),
    "crowded": (crowded.ROWS, crowded.run),
    "attach": (attaching.ROWS, row_by_row("attach", attaching.run)),
    "formats": (formats.ROWS, row_by_row("formats", formats.run)),
    "parquet": (parquet.ROWS, parquet.run),
    "index": (index.ROWS, index.run),
    "explore": (explore.ROWS, row_by_row("explore", explore.run)),
    "estimate": (estimate.ROWS, row_by_row("estimate", estimate.run)),
    "scale": (scale.ROWS, row_by_row("scale", scale.run)),
    "changes": (changes.ROWS, changes.run),
    "worker": (worker.ROWS, worker.run),
}
ON_DEMAND = ["tpch10"]  # These run only when they are named.
# The rows to measure without --rows, where that is not all.
SAMPLES = {"tpcds": tpcds.SAMPLE, "parquet": parquet.PARTS}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"benchmarks to run: {', '.join(BENCHMARKS)} "
                             f"(default: all but {', '.join(ON_DEMAND)})")
    parser.add_argument("--rows", nargs="+", metavar="ROW",
                        help="measure only these rows, of %(choices)s "
                             "(default: all, but every fifth of tpcds)",
                        choices=sorted({row for rows, _ in BENCHMARKS.values() for row in rows}))
    parser.add_argument("--without", nargs="+", default=[], help="leave these out",
                        choices=["cracking", "DuckDB", "file_fdw", "heap", "new_server", "Polars"])
    parser.add_argument("--scale", type=float, default=1, help="size of the data (default: 1)")
    parser.add_argument("--runs", type=int, default=5, help="timed runs per figure (default: 5)")
    parser.add_argument("--plots", type=Path, default=workspace.folder(), metavar="DIR",
                        help="where to write plots (default: beside the data)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    if arguments.scale <= 0 or arguments.runs <= 0:
        parser.error("--scale and --runs must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    options = Options(arguments.scale, arguments.runs, arguments.without, arguments.plots)
    build()
    print(report.conditions(options))
    for name in arguments.names or [name for name in BENCHMARKS if name not in ON_DEMAND]:
        rows, run = BENCHMARKS[name]
        wanted = arguments.rows or SAMPLES.get(name, rows)
        if chosen := [row for row in rows if row in wanted]:
            for table in run(chosen, options):
                print(f"\n{report.table(table)}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except ServerError as error:
        sys.exit(f"bench/run: {error}")
