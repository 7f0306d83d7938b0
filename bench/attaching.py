"""raw_fdw.attach on a wide file of numbers, against COPY of the same file into a heap table."""

import random
import statistics
from pathlib import Path

import engines
import measure
import report
import workspace
from measure import Options

ROWS = ("wide_numbers",)
COLUMNS = 150
FILE_ROWS = 20_000
TARGET = 0.5  # Of the time that COPY takes.


def wide_file(rows: int) -> Path:
    """Every other column has decimals."""
    def make(path: Path) -> None:
        draw = random.Random(1)
        with path.open("w") as file:
            print(*(f"c{n}" for n in range(COLUMNS)), sep=",", file=file)
            for _ in range(rows):
                print(*(f"{draw.uniform(-1000, 1000):.2f}" if n % 2 else draw.randrange(100_000)
                        for n in range(COLUMNS)), sep=",", file=file)

    return workspace.made_once(f"wide-numbers-{rows}.csv", make)


def run(_name: str, options: Options) -> dict[str, str]:
    path = engines.literal(wide_file(max(1, round(FILE_ROWS * options.scale))))
    attach, copy = [], []
    with engines.empty_raw_fdw() as engine:
        for _ in range(1 + options.runs):  # The first round fills the page cache.
            attach.append(measure.timed(engine, f"SELECT raw_fdw.attach({path}, 'wide')")[1])
            engine.query("CREATE UNLOGGED TABLE loaded (LIKE wide)")
            copy.append(measure.timed(engine, f"COPY loaded FROM {path} (FORMAT csv, HEADER)")[1])
            sums = "SELECT sum(c0), sum(c1) FROM "
            measure.check_answers(sums, {name: engine.query(sums + name)
                                         for name in ("wide", "loaded")})
            engine.query("DROP TABLE loaded; DROP FOREIGN TABLE wide")
    ours, theirs = statistics.median(attach[1:]), statistics.median(copy[1:])
    return {"columns": str(COLUMNS), "raw_fdw.attach": report.duration(ours),
            "COPY": report.duration(theirs),
            "time (target)": report.at_most(ours / theirs, "COPY", TARGET)}
