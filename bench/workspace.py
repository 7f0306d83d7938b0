"""The folder, outside the source tree, that keeps data and peers between runs."""

import hashlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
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


def program(name: str, core: Sequence[str] = (), libraries: Sequence[str] = ()) -> Path:
    """`name`.cpp with these files of src/, compiled once for each version of their folders."""
    source = Path(__file__).resolve().with_name(f"{name}.cpp")
    root = source.parents[1] / "src"
    sources = [source, *(root / file for file in core)]

    def make(path: Path) -> None:
        flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", *libraries],
                                        text=True).split() if libraries else []
        subprocess.run(["c++", "-std=c++20", "-O2", "-DNDEBUG", f"-I{root}", *sources, *flags,
                        "-o", path], check=True)

    headers = sorted({header for file in sources for header in file.parent.glob("*.h")})
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sources + headers))
    return made_once(f"{name}-{digest.hexdigest()[:12]}", make)
