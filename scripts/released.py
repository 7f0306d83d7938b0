"""Builds the last release from git, so that tests can have it store data for today's code to open.

Run as a program, it prints the folder in which that release is staged.
"""

import fcntl
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from installation import ROOT, USER_CACHE, Installation, of_version
from private_server import CORES

VERSION = "0.1"
COMMIT = "b5c28ce"
MAJOR = 15  # The only version of PostgreSQL that it builds for.


def is_in_history() -> bool:
    """False in a source archive or a shallow clone."""
    try:
        return subprocess.call(["git", "-C", ROOT, "cat-file", "-e", f"{COMMIT}^{{commit}}"],
                               stderr=subprocess.DEVNULL) == 0
    except FileNotFoundError:
        return False


def stage(postgresql: Installation) -> Path:
    """The DESTDIR of the release. It is kept outside the tree, where a fresh clone finds it too."""
    USER_CACHE.mkdir(parents=True, exist_ok=True)
    staged = USER_CACHE / f"release-{COMMIT}-postgresql-{postgresql.version}"
    with open(USER_CACHE / "release.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not staged.exists():
            print(f"Building raw_fdw {VERSION}...", file=sys.stderr, flush=True)
            with tempfile.TemporaryDirectory(dir=USER_CACHE) as tree:
                _build(Path(tree), postgresql).rename(staged)
    return staged


def _build(tree: Path, postgresql: Installation) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", COMMIT])
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    environment = {name: value for name, value in os.environ.items()
                   if name not in ("SANITIZE", "WERROR", "BY_FILE", "MAKEFLAGS")}
    environment["PATH"] = f"/usr/lib/ccache:{environment['PATH']}"
    # That Makefile ends CXXFLAGS with -O3, and make's rule puts TARGET_ARCH after them.
    subprocess.run(["make", "--silent", f"--jobs={CORES}", "-C", tree,
                    f"PG_CONFIG={postgresql.pg_config}",
                    "TARGET_ARCH=-O0 -g0 -U_FORTIFY_SOURCE", "install", "DESTDIR=stage"],
                   env=environment, stdin=subprocess.DEVNULL, stdout=2, check=True)
    return tree / "stage"


if __name__ == "__main__":
    print(stage(of_version(MAJOR)) if is_in_history()
          else f"Commit {COMMIT} is not in this tree's history.")
