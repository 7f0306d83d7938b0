"""Builds the last release from git, so that tests can have it store data for today's code to open.

Run as a program, it prints the folder in which that release is staged.
"""

import fcntl
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from private_server import CORES, PG_CONFIG, ROOT

VERSION = "0.1"
COMMIT = "b5c28ce"


def is_in_history() -> bool:
    """False in a source archive or a shallow clone."""
    try:
        return subprocess.call(["git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"],
                               stderr=subprocess.DEVNULL) == 0
    except FileNotFoundError:
        return False


def stage() -> Path:
    """The DESTDIR of the release. It is kept outside the tree, where a fresh clone finds it too."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "raw_fdw"
    cache.mkdir(parents=True, exist_ok=True)
    server_version = subprocess.check_output([PG_CONFIG, "--version"], text=True).split()[1]
    staged = cache / f"release-{COMMIT}-postgresql-{server_version}"
    with open(cache / "release.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not staged.exists():
            print(f"Building raw_fdw {VERSION}...", file=sys.stderr, flush=True)
            with tempfile.TemporaryDirectory(dir=cache) as tree:
                _build(Path(tree)).rename(staged)
    return staged


def _build(tree: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("SANITIZE", "WERROR", "BY_FILE", "MAKEFLAGS")}
    environment["PATH"] = f"/usr/lib/ccache:{environment['PATH']}"
    # That Makefile ends CXXFLAGS with -O3, and make's rule puts TARGET_ARCH after them.
    subprocess.run(["make", "--silent", f"--jobs={CORES}", "-C", tree, f"PG_CONFIG={PG_CONFIG}",
                    "TARGET_ARCH=-O0 -g0 -U_FORTIFY_SOURCE", "install", "DESTDIR=stage"],
                   env=environment, stdin=subprocess.DEVNULL, stdout=2, check=True)
    return tree / "stage"


if __name__ == "__main__":
    print(stage() if is_in_history() else f"Commit {COMMIT} is not in this tree's history.")
