"""Results as Markdown."""

import platform
import re
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from engines import DUCKDB_VERSION
from measure import Options
from installation import ROOT, chosen
from parquet_tools import POLARS_VERSION
from private_server import CORES

# Each row maps headings to cells.
Table = Sequence[Mapping[str, str]]


def progress(*what: str) -> None:
    print("measuring", *what, file=sys.stderr)


def conditions(options: Options) -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    postgres = f"PostgreSQL {chosen().version}"
    version = re.findall(r"default_version = '(.*)'", (ROOT / "raw_fdw.control").read_text())[0]
    return (f"{models[0] if models else platform.machine()}, {CORES} cores; raw_fdw {version}, "
            f"{postgres}, DuckDB {DUCKDB_VERSION}, Polars {POLARS_VERSION}; "
            f"scale {options.scale:g}, median of {options.runs}")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    decimals = 3 if seconds < 0.001 else 1 if seconds < 0.01 else 0
    return f"{seconds * 1000:,.{decimals}f} ms"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def speedups(seconds: Mapping[str, float], targets: Mapping[str, float]) -> str:
    """How many times faster raw_fdw is than each peer that ran and has a target."""
    ratios = {peer: seconds[peer] / seconds["raw_fdw"] for peer in targets if peer in seconds}
    return "; ".join(f"{ratio:.2f}× {peer} ({targets[peer]:g}×) {verdict(ratio >= targets[peer])}"
                     for peer, ratio in ratios.items())


def ratio(speedup: float | None) -> str:
    return "" if speedup is None else f"{speedup:.2f}×"


def at_least(speedup: float, target: float | None) -> str:
    return ratio(speedup) + (f" ({target:g}×) {verdict(speedup >= target)}" if target else "")


def at_most(ratio: float, peer: str, target: float) -> str:
    return f"{ratio:.2f}× {peer} (at most {target:g}×) {verdict(ratio <= target)}"


def table(rows: Table) -> str:
    """Aligned, with the first row's keys as headings. Columns that are all blank are left out."""
    widths = {heading: max(len(heading), *(len(row[heading]) for row in rows))
              for heading in rows[0] if any(row[heading] for row in rows)}
    head = [{heading: heading for heading in widths}, {h: "-" * w for h, w in widths.items()}]
    return "\n".join("| " + " | ".join(line[h].ljust(w) for h, w in widths.items()) + " |"
                     for line in [*head, *rows])
