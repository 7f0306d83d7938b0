"""The folder, outside the source tree, that keeps data and peers between runs."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path


def folder() -> Path:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("RAW_FDW_BENCH_DIR") or cache / "raw_fdw-bench").resolve()


def made_once(name: str, make: Callable[[Path], None]) -> Path:
    """Returns the file or folder `name`, which appears whole or not at all.

    If it is missing, `make` creates it at the path it is given, in a scratch folder of its own.
    """
    path = folder() / name
    if not path.exists():
        print(f"making {path}", file=sys.stderr)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".making-", dir=path.parent) as scratch:
            draft = Path(scratch, name)
            make(draft)
            if not path.exists():  # Another run may have been quicker.
                draft.rename(path)
    return path
