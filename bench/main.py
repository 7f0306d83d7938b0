"""Measures raw_fdw beside its peers and prints Markdown. A wrong answer fails the run; a missed
target does not. Data and DuckDB are kept in $RAW_FDW_BENCH_DIR (default ~/.cache/raw_fdw-bench).
"""

import argparse
import sys
from collections.abc import Callable, Collection

import cold
import report
import warm
from measure import Options
from private_server import ServerError, build

# A benchmark is the names of its rows, and a function that measures one and returns its cells.
BENCHMARKS: dict[str, tuple[Collection[str], Callable[[str, Options], dict[str, str]]]] = {
    "cold": (cold.ROWS, cold.run),
    "warm": (warm.ROWS, warm.run),
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help=f"benchmarks to run: {', '.join(BENCHMARKS)} (default: all)")
    parser.add_argument("--rows", nargs="+", help="measure only these rows",
                        choices=sorted({row for rows, _ in BENCHMARKS.values() for row in rows}))
    parser.add_argument("--without", nargs="+", default=[], help="leave these out",
                        choices=["DuckDB", "file_fdw", "heap", "new_server"])
    parser.add_argument("--scale", type=float, default=1, help="size of the data (default: 1)")
    parser.add_argument("--runs", type=int, default=5, help="timed runs per figure (default: 5)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    if arguments.scale <= 0 or arguments.runs <= 0:
        parser.error("--scale and --runs must be positive")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    options = Options(arguments.scale, arguments.runs, arguments.without)
    build()
    print(report.conditions(options))
    for name in arguments.names or BENCHMARKS:
        rows, run = BENCHMARKS[name]
        results = []
        for row in rows:
            if not arguments.rows or row in arguments.rows:
                print(f"measuring {name} {row}", file=sys.stderr)
                results.append({name: row, **run(row, options)})
        if results:
            print(f"\n{report.table(results)}", flush=True)


if __name__ == "__main__":
    try:
        main()
    except ServerError as error:
        sys.exit(f"bench/run: {error}")
