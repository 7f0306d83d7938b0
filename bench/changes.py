"""Files that grow, and the transitive index by itself."""

import os
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import engines
import learnt
import measure
import queries
import report
import workspace
from datasets import INTS, KEYS, Dataset
from engines import Postgres
from measure import Options

# Whether the file is promised only to grow, whether the query waits for it to settle, the target.
APPENDS = {"append_only": (True, False, 20), "verified": (False, True, 2),
           "verified_at_once": (False, False, 2)}
ROWS = [*APPENDS, "rounds", "updates", "kernels"]


@contextmanager
def growing(dataset: Dataset, append_only: bool) -> Iterator[tuple[Postgres, Path]]:
    with (tempfile.TemporaryDirectory(dir=workspace.folder()) as folder,
          engines.empty_raw_fdw() as raw_fdw):
        os.chmod(folder, 0o755)
        path = Path(shutil.copy(dataset.csv(), folder))
        os.sync()
        raw_fdw.attach(dataset, "raw_files")
        raw_fdw.query(f"ALTER FOREIGN TABLE {dataset.name} "
                      f"OPTIONS (SET filename '{path}', append_only '{append_only}')")
        yield raw_fdw, path


def settle(path: Path) -> None:
    time.sleep(max(0, path.stat().st_ctime + 1.1 - time.time()))


def append(row: str, options: Options) -> dict[str, str]:
    append_only, waits, target = APPENDS[row]
    dataset = INTS.scaled(options.scale)
    with dataset.csv().open("rb") as source:
        lines = b"".join(source.readlines(dataset.csv().stat().st_size // 100)[1:])
    rounds = []
    with growing(dataset, append_only) as (raw_fdw, path):
        settle(path)
        raw_fdw.query(queries.range_sum(0))
        for n in range(options.runs + 1):
            sql = queries.range_sum(n + 1)
            with path.open("ab") as file:
                file.write(lines)
            if waits:
                settle(path)
            answer, after = measure.timed(raw_fdw, sql)
            settle(path)
            learnt.reset(raw_fdw, dataset.name)
            fresh, cold = measure.timed(raw_fdw, sql)
            measure.check_answers(sql, {"after the append": answer, "cold": fresh})
            rounds.append((after, cold))
    after, cold = (statistics.median(times[n] for times in rounds[1:]) for n in (0, 1))
    return {"changes": row, "after a 1% append": report.duration(after),
            "cold": report.duration(cold),
            "speed-up": report.speedups({"raw_fdw": after, "cold": cold}, {"cold": target})}


def rounds(options: Options) -> dict[str, str]:
    """Of each round's lookups, one is for a row that has just come."""
    dataset = KEYS.scaled(options.scale / 4)
    rng = random.Random(1)
    seconds = []
    with growing(dataset, True) as (raw_fdw, path), path.open("ab", buffering=0) as file:
        for end in range(dataset.rows + 10, dataset.rows + 100_001, 10):
            file.write(b"".join(b"%d,1,0.5\n" % key for key in range(end - 10, end)))
            seconds.append(0.0)
            for key in [end - 1, *(rng.randrange(end) for _ in range(9))]:
                sql = f"SELECT id, value FROM keys WHERE id = {key}"
                answer, elapsed = measure.timed(raw_fdw, sql)
                if [row[0] for row in answer] != [key]:
                    sys.exit(f"wrong answer for {key}: {answer}")
                seconds[-1] += elapsed
        methods = raw_fdw.query("SELECT method FROM raw_fdw.indexes")
    first, second, last = (statistics.mean(seconds[at:at + 1000]) for at in (0, 1000, 9000))
    return {"changes": "a round", "first thousand": report.duration(first),
            "second thousand": report.duration(second), "last thousand": report.duration(last),
            "index": ", ".join(method for method, in methods),
            "ratio": report.at_most(last / second, "the second", 1)}


def microbenchmark(options: Options, *arguments: object) -> list[float]:
    """The median of each figure that updates.cpp prints."""
    program = workspace.program(
        "updates", ["base/simd.cpp", "index/kernels.cpp",
                    *(f"index/transitive/{name}.cpp" for name in ("bucket", "chain", "comb",
                                                                  "trie"))],
        ["absl_btree", "libhwy", "libhwy-contrib"])
    runs = [map(float, subprocess.check_output([program, *map(str, arguments)]).split())
            for _ in range(options.runs)]
    return [statistics.median(figures) for figures in zip(*runs)]


def updates(options: Options, spread: str) -> dict[str, str]:
    ours, tries, cracking, tree = microbenchmark(options, round(1e7 * options.scale), 10**6, spread)
    seconds = {"raw_fdw": ours, "cracking": cracking, "B-tree": tree}
    return {"a million operations": spread, "tries": f"{tries:g}",
            **{name: report.duration(value) for name, value in seconds.items()},
            "speed-up": report.speedups(seconds, {"cracking": 1, "B-tree": 1})}


def kernels(options: Options, entries: int) -> dict[str, str]:
    fission, fusion = microbenchmark(options, entries)
    return {"entries": f"{entries:,}", "Fission": f"{fission:.2f} ns", "Fusion": f"{fusion:.2f} ns"}


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    report.progress("changes")
    if chosen := [row for row in rows if row in APPENDS]:
        yield [append(row, options) for row in chosen]
    if "rounds" in rows:
        yield [rounds(options)]
    if "updates" in rows:
        yield [updates(options, spread) for spread in ("uniform", "skewed")]
    if "kernels" in rows:
        yield [kernels(options, entries) for entries in (65_536, 1_000_000, 10_000_000)]
