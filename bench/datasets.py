"""The tables that benchmarks read. generate.cpp writes their rows."""

import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import workspace


@dataclass(frozen=True)
class Dataset:
    name: str
    rows: int
    columns: dict[str, str]  # Name to type, spelt so that every engine accepts it.

    def scaled(self, scale: float) -> "Dataset":
        return replace(self, rows=max(1, round(self.rows * scale)))

    def csv(self) -> Path:
        """The file, with a header. It is kept, so delete it after changing the generator."""
        return workspace.made_once(f"{self.name}-{self.rows}.csv", self._generate)

    def _generate(self, path: Path) -> None:
        program = workspace.program("generate")
        with path.open("w") as file:
            print(",".join(self.columns), file=file, flush=True)
            subprocess.run([program, self.name, str(self.rows)], stdout=file, check=True)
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
