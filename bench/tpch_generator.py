"""Usage: python tpch_generator.py SCALE FOLDER

Writes TPC-H's tables as CSV files, and tpch.json with their columns and the 22 queries. It runs
in an environment of its own, since only older versions of DuckDB come with TPC-H's generator.
"""

import json
import sys
from pathlib import Path

import duckdb


def main(scale: float, folder: Path) -> None:
    folder.mkdir()
    database = duckdb.connect()
    database.execute(f"CALL dbgen(sf = {scale})")
    tables = {}
    for (name,) in database.execute("SHOW TABLES").fetchall():
        database.table(name).write_csv(str(folder / f"{name}.csv"), header=True)
        columns = database.execute(f"DESCRIBE {name}").fetchall()
        tables[name] = {column: kind.lower() for column, kind, *_ in columns}
    queries = database.execute("SELECT 'q' || query_nr, query FROM tpch_queries()").fetchall()
    (folder / "tpch.json").write_text(json.dumps({"tables": tables, "queries": dict(queries)}))


if __name__ == "__main__":
    main(float(sys.argv[1]), Path(sys.argv[2]))
