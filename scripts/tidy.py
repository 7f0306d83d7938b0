"""Runs clang-tidy for scripts/lint, on the sources that stdin lists.

A unit that passes is remembered in the user's cache folder, under a digest of all that the verdict
depends on: clang-tidy itself, its configuration, the flags, and every file that the unit includes.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from installation import ROOT, USER_CACHE, chosen
from private_server import CORES

UNITS = Path("build/tidy")
PASSED = USER_CACHE / "tidy"
MOST_REMEMBERED = 5000


def write_units(sources: Iterable[Path]) -> dict[Path, int]:
    """Returns the units to check, each with the size of its sources.

    Most of clang-tidy's time goes into system headers, so each folder is one unit, as in
    CMakeLists.txt. The analyzer follows includes only from a file named UnifiedSource.
    """
    members = defaultdict(list)
    for source in sources:
        alone = source.parts[0] == "bench" or "foreach_target" in source.read_text()
        members[source if alone else UNITS / source.parent / "UnifiedSource.cpp"].append(source)
    shutil.rmtree(UNITS, ignore_errors=True)
    for unit, included in members.items():
        if included == [unit]:
            continue
        unit.parent.mkdir(parents=True, exist_ok=True)
        unit.write_text("".join(f'#include "{source}"  // NOLINT(bugprone-suspicious-include)\n'
                                for source in included))
        for folder in included[0].parents[:-1]:
            if (folder / ".clang-tidy").exists():
                shutil.copy(folder / ".clang-tidy", UNITS / folder)
    return {unit: sum(source.stat().st_size for source in included)
            for unit, included in members.items()}


def compiler_flags() -> list[str]:
    [libraries] = re.findall(r"^LIBRARIES = (.*)", Path("Makefile").read_text(), re.MULTILINE)
    found = subprocess.check_output(["pkg-config", "--cflags", *libraries.split()], text=True)
    # The analyzer's default depth would take more than half of the time.
    return ["-std=c++20", "-fno-caret-diagnostics", "-Xclang", "-analyzer-config", "-Xclang",
            "max-nodes=25000", "-Isrc", "-Itest/unit", "-iquote", ".",
            "-isystem", str(chosen().folder("includedir-server")), *found.split(),
            "-idirafter", str(chosen().folder("includedir")), "-idirafter", "src/pg/compat/missing"]


class CachedTidy:
    def __init__(self, flags: Sequence[str]) -> None:
        self._flags = flags
        self._program = Path(shutil.which("clang-tidy") or "clang-tidy").resolve(strict=True)
        libraries = re.findall(r"=> (/\S+)",
                               subprocess.check_output(["ldd", self._program], text=True))
        self._version = [(file, os.stat(file).st_size, os.stat(file).st_mtime_ns)
                         for file in [str(self._program), *libraries]]

    def check(self, unit: Path) -> bool:
        """Prints the findings, and returns whether the unit passes."""
        command = [str(self._program), "--quiet", str(unit), "--", *self._flags]
        digest = self._digest(unit, command)
        if digest and (PASSED / digest).exists():
            (PASSED / digest).touch()
            return True
        tidy = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              errors="replace")
        print(tidy.stdout, end="", flush=True)
        # A file may have been edited while clang-tidy ran.
        if tidy.returncode == 0 and digest and digest == self._digest(unit, command):
            (PASSED / digest).touch()
        return tidy.returncode == 0

    def _digest(self, unit: Path, command: Sequence[str]) -> str | None:
        """None if the unit cannot be preprocessed."""
        # This prints the unit with each header's whole text in its place, comments included, and
        # with the outcome of each #if.
        text = subprocess.run(
            [self._program.with_name("clang"), "-E", "-frewrite-includes", "-D__clang_analyzer__",
             *self._flags, unit], capture_output=True)
        if text.returncode != 0:
            return None
        # Some checks take their options from beside the header that they look at.
        files = set(re.findall(rb'\n# 1 "([^/<].*)"', text.stdout))
        folders = {folder for file in files for folder in Path(os.fsdecode(file)).parents}
        configurations = [(str(file), file.read_text()) for folder in sorted(folders)
                          if (file := folder / ".clang-tidy").exists()]
        settings = repr((self._version, command, configurations))
        return hashlib.sha256(settings.encode() + text.stdout).hexdigest()


def forget_least_recently_used() -> None:
    with suppress(FileNotFoundError):  # Another run is doing the same.
        entries = sorted(PASSED.iterdir(), key=lambda entry: entry.stat().st_mtime)
        for entry in entries[:-MOST_REMEMBERED]:
            entry.unlink()


def main() -> int:
    os.chdir(ROOT)
    sizes = write_units(map(Path, sys.stdin.read().splitlines()))
    pattern = os.environ.get("TIDY_FILTER", "")
    # With the largest first, all cores finish at about the same time.
    units = sorted((unit for unit in sizes if re.search(pattern, str(unit))),
                   key=lambda unit: -sizes[unit])
    if not units:
        sys.exit("clang-tidy has no unit to check")
    PASSED.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(CORES) as pool:
        verdicts = list(pool.map(CachedTidy(compiler_flags()).check, units))
    forget_least_recently_used()
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
