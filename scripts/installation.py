"""Finds the PostgreSQL to build for and to run.

PG_CONFIG names one exactly. Otherwise PG_MAJOR names a version, which is taken from conda-forge
unless it is installed. The default is the newest that is installed.
"""

import fcntl
import functools
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent
SUPPORTED = range(15, 19)  # As in debian/pgversions, which is not installed.
USER_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "raw_fdw")

# `make install` leaves a link to its pg_config beside the installed copy of this module.
INSTALLED = (HERE / "pg_config").exists()


class ServerError(Exception):
    """Finding, building or starting failed. The message is meant for the user."""


class Installation:
    """A PostgreSQL on this machine, as its pg_config describes it."""

    def __init__(self, pg_config: str | Path) -> None:
        try:
            lines = subprocess.check_output([pg_config], text=True).splitlines()
            self._values = dict(line.split(" = ", 1) for line in lines if " = " in line)
            self.version = self._values["VERSION"].split()[1]
        except (OSError, subprocess.CalledProcessError, KeyError) as error:
            raise ServerError(
                f"cannot run {pg_config}: run scripts/setup, or set PG_CONFIG") from error
        self.pg_config = str(pg_config)
        self.major = int(re.split(r"\D", self.version)[0])

    def folder(self, name: str) -> Path:
        """One of pg_config's folders: bindir, sharedir, pkglibdir, includedir-server..."""
        return Path(self._values[name.upper()])

    def program(self, name: str) -> str:
        """The path of psql, initdb or another of its programs."""
        return str(self.folder("bindir") / name)

    def copy_with_extension(self, stage: Path, destdir: Path) -> Path:
        """Makes a copy under `destdir` that has the raw_fdw of `stage`, and returns its bindir.

        A server looks for extensions relative to its own executable. All else can be links.
        """
        bindir, libraries = self.folder("bindir"), self.folder("pkglibdir")
        scripts = self.folder("sharedir") / "extension"
        for file in (libraries / "raw_fdw.so", scripts / "raw_fdw.control"):
            if not _under(stage, file).exists():
                raise ServerError(f"{_under(stage, file)} is missing: build the extension first")
        for folder in (bindir, libraries, scripts):
            _under(destdir, folder).mkdir(parents=True, exist_ok=True)
        for file in (bindir / "postgres", bindir / "pg_ctl"):
            shutil.copy(file, _under(destdir, file))
        if (bindir.parent / "conda-meta").exists():
            _move_built_in_folders(_under(destdir, bindir / "postgres"),
                                   [libraries, scripts.parent], destdir)
        for folder in (libraries, scripts):
            for file in _under(stage, folder).glob("raw_fdw*"):
                if file.is_file():
                    _link_or_copy(file, _under(destdir, folder) / file.name)
        for path in destdir.rglob("*"):  # The server may run as another user.
            path.chmod(0o755)
        for folder in {bindir, libraries, scripts, scripts.parent}:
            copy = str(_under(destdir, folder))
            for name in set(os.listdir(folder)) - set(os.listdir(copy)):
                if not name.startswith("raw_fdw"):
                    os.symlink(f"{folder}/{name}", f"{copy}/{name}")
        return _under(destdir, bindir)


@functools.cache
def chosen() -> Installation:
    major = os.environ.get("PG_MAJOR")
    if INSTALLED:
        own = Installation((HERE / "pg_config").resolve())
        return own if not major or major == str(own.major) else _with_raw_fdw(major)
    if os.environ.get("PG_CONFIG"):
        return Installation(os.environ["PG_CONFIG"])
    if major:
        return of_version(_parse_major(major))
    for newest in _installed():
        return newest
    raise ServerError(f"no PostgreSQL {SUPPORTED[0]} to {SUPPORTED[-1]} is installed: "
                      "run scripts/setup, or set PG_CONFIG or PG_MAJOR")


@functools.cache
def of_version(major: int) -> Installation:
    for installation in _installed():
        if installation.major == major:
            return installation
    return _from_conda_forge(major)


def _parse_major(text: str) -> int:
    if text not in map(str, SUPPORTED):
        raise ServerError(f"PG_MAJOR is {text}, but raw_fdw supports PostgreSQL "
                          f"{SUPPORTED[0]} to {SUPPORTED[-1]}")
    return int(text)


def _installed() -> Iterator[Installation]:
    """Newest first: those of Debian's and the PostgreSQL project's packages, and that on PATH."""
    places = [Path(pattern.format(major)) for major in SUPPORTED
              for pattern in ("/usr/lib/postgresql/{}/bin", "/usr/pgsql-{}/bin")]
    if on_path := shutil.which("postgres"):
        places.append(Path(on_path).resolve().parent)
    found = [Installation(place / "pg_config") for place in places
             if (place / "postgres").exists() and (place / "pg_config").exists()]
    supported = (installation for installation in found if installation.major in SUPPORTED)
    return iter(sorted(supported, key=lambda installation: -installation.major))


def _with_raw_fdw(major: str) -> Installation:
    wanted = _parse_major(major)
    for other in _installed():
        if other.major == wanted and (other.folder("pkglibdir") / "raw_fdw.so").exists():
            return other
    raise ServerError(f"PG_MAJOR is {major}, but raw_fdw is not installed for that version")


def _from_conda_forge(major: int) -> Installation:
    # Root's servers run as another user, who cannot enter root's home.
    cache = Path("/var/cache/raw_fdw") if os.geteuid() == 0 else USER_CACHE
    prefix = conda_environment(
        cache / f"postgresql-{major}", [f"postgresql={major}"],
        f"PostgreSQL {major} is not installed. Install postgresql-{major} and "
        f"postgresql-server-dev-{major}, which the PostgreSQL project's apt repository "
        "has, or install micromamba, which fetches it from conda-forge.")
    return Installation(prefix / "bin/pg_config")


def conda_environment(prefix: Path, packages: Sequence[str], without_micromamba: str) -> Path:
    """Installs conda-forge's `packages` in `prefix` unless they are there, and returns `prefix`.

    `without_micromamba` is the error's message if micromamba is needed and missing.
    """
    complete = prefix / "complete"
    if not complete.exists():
        if not shutil.which("micromamba"):
            raise ServerError(without_micromamba)
        prefix.parent.mkdir(parents=True, exist_ok=True)
        prefix.parent.chmod(0o755)
        with open(prefix.parent / "conda.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not complete.exists():
                _create_environment(prefix, packages)
                complete.touch()
    return prefix


def _create_environment(prefix: Path, packages: Sequence[str]) -> None:
    print(f"Installing {' '.join(packages)} from conda-forge in {prefix}...", file=sys.stderr)
    shutil.rmtree(prefix, ignore_errors=True)
    command = ["micromamba", "create", "--yes", "--quiet", f"--prefix={prefix}",
               "--override-channels", "--channel=conda-forge", *packages]
    if subprocess.call(command, stdin=subprocess.DEVNULL, stdout=2, umask=0o022) != 0:
        raise ServerError(f"micromamba could not install {' '.join(packages)}")


def _move_built_in_folders(executable: Path, folders: list[Path], destdir: Path) -> None:
    """Conda writes its folders into a program, padded with zeros. The padding keeps a server from
    looking relative to its executable, and is room for other folders."""
    code = executable.read_bytes()
    for folder in folders:
        moved = bytes(_under(destdir, folder)) + b"\0"
        padded = bytes(folder).ljust(len(moved), b"\0")
        if padded not in code:
            raise ServerError(f"{destdir} is too long for conda's PostgreSQL: set TMPDIR")
        code = code.replace(padded, moved)
    executable.write_bytes(code)


def _link_or_copy(source: Path, target: Path) -> None:
    """A link spares copying the large library. A build replaces staged files and edits none."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy(source, target)


def _under(destdir: Path, path: Path) -> Path:
    return destdir / path.relative_to("/")
