"""pyarrow, DuckDB and Polars, which write and read Parquet for the tests and the benchmarks.

Debian has none of them, so they come from conda-forge, with a Python of their own.
"""

import hashlib
from pathlib import Path

from installation import USER_CACHE, conda_environment

POLARS_VERSION = "1.44.2"
PACKAGES = ["python=3.13", "pyarrow-core=25.0.0", "libparquet=25.0.0", "python-duckdb=1.5.1",
            f"polars={POLARS_VERSION}"]


def python() -> Path:
    """The interpreter that has the tools. The first call on a machine installs them."""
    name = f"parquet-tools-{hashlib.sha256(str(PACKAGES).encode()).hexdigest()[:8]}"
    return conda_environment(
        USER_CACHE / name, PACKAGES,
        "Parquet's tests and benchmarks need micromamba, which fetches pyarrow, DuckDB and Polars "
        "from conda-forge.") / "bin/python"
