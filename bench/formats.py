"""The first query on a file in another format than CSV, beside that format's usual tool."""

import csv
import json
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy
from astropy.io import fits

import engines
import learnt
import measure
import queries
import report
import workspace
from datasets import LINEITEM
from engines import Answer, Engine, Postgres
from measure import Options
from private_server import CORES


def gzipped_lineitem(scale: float) -> Path:
    plain = LINEITEM.scaled(scale).csv()

    def make(path: Path) -> None:
        with path.open("wb") as file:
            subprocess.run(["gzip", "-c", plain], stdout=file, check=True)

    return workspace.made_once(f"{plain.name}.gz", make)


def lineitem_as_json(scale: float) -> Path:
    dataset = LINEITEM.scaled(0.3 * scale)
    keys = [(json.dumps(name), kind.startswith(("bigint", "integer", "numeric")))
            for name, kind in dataset.columns.items()]

    def make(path: Path) -> None:
        with dataset.csv().open() as source, path.open("w") as file:
            next(source)
            for row in csv.reader(source):
                members = (f"{key}:{text if is_number else json.dumps(text)}"
                           for (key, is_number), text in zip(keys, row))
                file.write("{" + ",".join(members) + "}\n")

    return workspace.made_once(f"lineitem-{dataset.rows}.jsonl", make)


def sky(scale: float) -> Path:
    rows = max(1, round(1_400_000 * scale))

    def make(path: Path) -> None:
        draw = numpy.random.default_rng(1)
        forms = ["D", "E", "J", "K", "E", "D", "I", "K"] * 8
        # Sums of quarters are exact, so engines agree whatever order they add in.
        fits.BinTableHDU.from_columns([
            fits.Column(f"c{n}", form,
                        array=draw.integers(0, 4000, rows) / (4 if form < "F" else 1))
            for n, form in enumerate(forms, 1)]).writeto(path)

    return workspace.made_once(f"sky-{rows}.fits", make)


def reads(scale: float) -> Path:
    count = max(1, round(2_000_000 * scale))

    def lines() -> Iterator[bytes]:
        draw = numpy.random.default_rng(1)
        genome = draw.choice(list(b"ACGT"), 20_000_100).astype("u1").tobytes()
        qualities = (73 - draw.geometric(0.25, 20_000_100).clip(0, 38)).astype("u1").tobytes()
        yield b"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:20000100\n"
        for n, (pos, mapq, other) in enumerate(zip(
                numpy.sort(draw.integers(0, 20_000_000, count)), draw.integers(0, 61, count),
                draw.integers(0, 20_000_000, count))):
            yield b"read%d\t%d\tchr1\t%d\t%d\t100M\t=\t%d\t350\t%b\t%b\tNM:i:%d\tRG:Z:one\n" % (
                other, (99, 147, 83, 163)[n % 4], pos + 1, mapq, pos + 251, genome[pos:pos + 100],
                qualities[other:other + 100], other % 3)

    def make(path: Path) -> None:
        subprocess.run(["samtools", "view", f"-@{CORES}", "-bo", path], input=b"".join(lines()),
                       check=True)

    return workspace.made_once(f"reads-{count}.bam", make)


def bounds_in(sql: str) -> list[int]:
    return [int(number) for number in re.findall(r" (\d+)", sql)]


class Astropy:
    """Answers sky_sum, with the file mapped afresh as astropy does by default."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def query(self, sql: str) -> Answer:
        low, high = bounds_in(sql)
        with fits.open(self._path) as units:
            data = units[1].data
            tested = data["c3"]
            passes = (tested >= low) & (tested <= high)
            return [[float(data["c25"][passes].sum()), int(data["c60"][passes].sum())]]


class Samtools:
    """Answers read_count."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def query(self, sql: str) -> Answer:
        mapq, flags, _ = bounds_in(sql)
        return [[int(subprocess.check_output(
            ["samtools", "view", "-c", f"-@{CORES}", f"-q{mapq}", f"-F{flags}", self._path]))]]


@contextmanager
def duckdb_on(function: str, path: Path) -> Iterator[Engine]:
    with engines.empty_duckdb() as engine:
        engine.query(f"CREATE VIEW lineitem AS FROM {function % engines.literal(path)}")
        yield engine


def json_sum(n: int) -> str:
    return f"SELECT sum(l_extendedprice) FROM lineitem WHERE l_quantity < {10 + n}"


def sky_sum(n: int) -> str:
    return f"SELECT sum(c25), sum(c60) FROM sky WHERE c3 BETWEEN {100 * n} AND {100 * n + 399}"


def read_count(n: int) -> str:
    return f"SELECT count(*) FROM reads WHERE mapq >= {20 + n} AND flag & 16 = 0"


@dataclass(frozen=True)
class Row:
    table: str
    make_file: Callable[[float], Path]
    options: str
    series: Callable[[int], str]
    peer: str
    start_peer: Callable[[Path], AbstractContextManager[Engine]]
    target: float
    columns: str = ""  # Or they are inferred.
    cold: bool = True


LINEITEM_SQL = ", ".join(f"{name} {kind}" for name, kind in LINEITEM.columns.items())
ROWS = {
    "gzip": Row("lineitem", gzipped_lineitem, "format 'csv', header 'true'", queries.q6, "DuckDB",
                partial(duckdb_on, "read_csv(%s, auto_detect = false, header = true, delim = ',', "
                        f"quote = '\"', escape = '\"', columns = {LINEITEM.columns})"),
                2, LINEITEM_SQL),
    "json": Row("lineitem", lineitem_as_json, "format 'json'", json_sum, "DuckDB",
                partial(duckdb_on, "read_json(%s, format = 'newline_delimited', "
                        f"columns = {LINEITEM.columns})"), 1.5, LINEITEM_SQL),
    "fits": Row("sky", sky, "format 'fits'", sky_sum, "astropy",
                lambda path: nullcontext(Astropy(path)), 2),
    "bam": Row("reads", reads, "format 'bam'", read_count, "samtools",
               lambda path: nullcontext(Samtools(path)), 1),
    "bam_warm": Row("reads", reads, "format 'bam'", read_count, "samtools",
                    lambda path: nullcontext(Samtools(path)), 20, cold=False),
}


def run(name: str, options: Options) -> dict[str, str]:
    row = ROWS[name]
    path = row.make_file(options.scale)
    with engines.empty_raw_fdw() as raw_fdw, row.start_peer(path) as peer:
        raw_fdw.query(f"CREATE FOREIGN TABLE {row.table} ({row.columns}) SERVER raw_files "
                      f"OPTIONS (filename {engines.literal(path)}, {row.options})")

        def prepared() -> AbstractContextManager[Postgres]:
            if row.cold:
                learnt.reset(raw_fdw, row.table)
            return nullcontext(raw_fdw)

        seconds = measure.race({"raw_fdw": prepared, row.peer: measure.as_it_is(peer)}, row.series,
                               options.runs)
        with prepared():
            private_mb = measure.peak_private_bytes(raw_fdw, row.series(0)) / 1e6
    return {"file": f"{path.stat().st_size / 1e6:.0f} MB",
            "raw_fdw": report.duration(seconds["raw_fdw"]),
            "peer": report.duration(seconds[row.peer]),
            "pread": report.duration(measure.pread_seconds(path, options.runs)),
            "speed-up (target)": report.speedups(seconds, {row.peer: row.target}),
            "private memory": f"{private_mb:.0f} MB"}
