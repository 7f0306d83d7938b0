"""Usage: python tpc_generator.py tpch|tpcds SCALE FOLDER

Writes a suite's tables as CSV files, and tpch.json or tpcds.json with their columns and the
queries. It runs in an environment of its own, since only older versions of DuckDB come with the
generators.
"""

import json
import math
import shutil
import sys
from pathlib import Path

import duckdb


def steps(suite: str, scale: float) -> list[str]:
    """Calls that each generate a part of the rows. A part of TPC-H is at most scale 1's size."""
    if suite == "tpcds":
        return [f"CALL dsdgen(sf = {scale})"]
    count = math.ceil(scale)
    return [f"CALL dbgen(sf = {scale}, children = {count}, step = {step})" for step in range(count)]


def append(database: duckdb.DuckDBPyConnection, table: str, path: Path) -> None:
    part = path.with_suffix(".part")
    database.table(table).write_csv(str(part), header=not path.exists())
    with part.open("rb") as source, path.open("ab") as target:
        shutil.copyfileobj(source, target)
    part.unlink()


def main(suite: str, scale: float, folder: Path) -> None:
    folder.mkdir()
    tables = {}
    for step in steps(suite, scale):
        with duckdb.connect() as database:
            database.execute(step)
            for (name,) in database.execute("SHOW TABLES").fetchall():
                append(database, name, folder / f"{name}.csv")
                columns = database.execute(f"DESCRIBE {name}").fetchall()
                tables[name] = {column: kind.lower() for column, kind, *_ in columns}
    queries = dict(duckdb.execute(f"SELECT 'q' || query_nr, query FROM {suite}_queries()")
                   .fetchall())
    (folder / f"{suite}.json").write_text(json.dumps({"tables": tables, "queries": queries}))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), Path(sys.argv[3]))
