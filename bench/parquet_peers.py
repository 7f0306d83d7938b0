"""Usage: python parquet_peers.py pyarrow SOURCE TARGET | polars TABLE FILE

`pyarrow` writes a Parquet file again with pyarrow's defaults. `polars` serves a file as a table:
each input line is a query as a JSON string, and each output line has its rows. This runs in the
Python of scripts/parquet_tools.py.
"""

import json
import sys


def rewrite(source: str, target: str) -> None:
    import pyarrow.parquet  # type: ignore[import]
    pyarrow.parquet.write_table(pyarrow.parquet.ParquetFile(source).read(), target)


def serve(table: str, path: str) -> None:
    import polars  # type: ignore[import]
    for line in sys.stdin:
        context = polars.SQLContext({table: polars.scan_parquet(path)})
        rows = context.execute(json.loads(line)).collect(engine="streaming").rows()
        print(json.dumps(rows, default=str), flush=True)


if __name__ == "__main__":
    {"pyarrow": rewrite, "polars": serve}[sys.argv[1]](*sys.argv[2:])
