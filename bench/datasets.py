"""The tables that benchmarks read. generate.cpp and generate_events.cpp write their rows."""

import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import workspace


@dataclass(frozen=True)
class Dataset:
    name: str
    rows: int
    columns: dict[str, str]  # Name to type, spelt so that every engine accepts it.

    def scaled(self, scale: float) -> Self:
        return replace(self, rows=max(1, round(self.rows * scale)))

    def csv(self) -> Path:
        """The file, with a header. It is kept, so delete it after changing the generator."""
        return workspace.made_once(f"{self.name}-{self.rows}.csv", self._generate)

    def _generate(self, path: Path) -> None:
        _write(path, ",".join(self.columns) + "\n", self._csv_command())

    def _csv_command(self) -> list[str | Path]:
        return [workspace.program("generate"), self.name, str(self.rows)]


class WebLog(Dataset):
    def json_lines(self) -> Path:
        """The same rows, with their values in the objects `client`, `request` and `response`."""
        return workspace.made_once(f"{self.name}-{self.rows}.jsonl",
                                   lambda path: _write(path, "", self._command("json")))

    def _csv_command(self) -> list[str | Path]:
        return self._command("csv")

    def _command(self, file_format: str) -> list[str | Path]:
        return [workspace.program("generate_events"), file_format, str(self.rows)]


def _write(path: Path, header: str, command: list[str | Path]) -> None:
    with path.open("w") as file:
        print(header, end="", file=file, flush=True)
        subprocess.run(command, stdout=file, check=True)
        os.fsync(file)  # Or the write-back would compete with the first timings.


INTS = Dataset("ints", 5_000_000, {f"c{number}": "integer" for number in range(1, 26)})

# The ids are 0 to rows - 1, shuffled.
KEYS = Dataset("keys", 20_000_000, {
    "id": "bigint",
    "skewed": "bigint",
    "value": "double precision",
})

LINEITEM = Dataset("lineitem", 4_000_000, {
    "l_orderkey": "bigint",
    "l_partkey": "integer",
    "l_suppkey": "integer",
    "l_linenumber": "integer",
    "l_quantity": "numeric(15,2)",
    "l_extendedprice": "numeric(15,2)",
    "l_discount": "numeric(15,2)",
    "l_tax": "numeric(15,2)",
    "l_returnflag": "char(1)",
    "l_linestatus": "char(1)",
    "l_shipdate": "date",
    "l_commitdate": "date",
    "l_receiptdate": "date",
    "l_shipinstruct": "char(25)",
    "l_shipmode": "char(10)",
    "l_comment": "varchar(44)",
})

# The ids rise from 1. Half of the referrers, most phrases and most revenues are NULL.
EVENTS = WebLog("events", 4_000_000, {
    "id": "bigint",
    "ts": "timestamp",
    "user_id": "bigint",
    "ip": "text",
    "country": "text",
    "agent": "text",
    "is_mobile": "boolean",
    "is_bot": "boolean",
    "latitude": "double precision",
    "longitude": "double precision",
    "method": "text",
    "url": "text",
    "referrer": "text",
    "title": "text",
    "phrase": "text",
    "status": "smallint",
    "bytes": "integer",
    "duration": "double precision",
    "revenue": "numeric(10,2)",
})
