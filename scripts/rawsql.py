#!/usr/bin/python3 -B
"""Usage: rawsql FILE... [psql options]

Starts a private throwaway PostgreSQL server, attaches each FILE as a table named after it, and runs
psql. Files come first; write ./-name for one that starts with a dash. The exit status is psql's.
PG_MAJOR chooses among several versions of PostgreSQL.

  rawsql trips.csv
  rawsql trips.csv zones.csv --csv -c "SELECT zone, count(*) FROM trips JOIN zones USING (id)
                                       GROUP BY zone"
"""

import itertools
import re
import signal
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from installation import HERE, INSTALLED, ServerError, chosen
from private_server import PrivateServer, build, exit_on_termination, pg_program

# One user, large sorts and joins, and nothing that has to survive a crash.
SETTINGS = {
    "work_mem": "256MB",
    "maintenance_work_mem": "512MB",
    "jit": "off",  # Compiling usually takes longer than the query.
    "wal_level": "minimal",
    "max_wal_senders": "0",
    "full_page_writes": "off",
    "synchronous_commit": "off",
}

# psql's options that end the session by themselves, also behind bundled flags as in -Atc.
BATCH_OPTION = re.compile(r"-[01aAbeEHnqsStwWxXz]*[cfl]|--(command|file|list)")


def absolute(file: str) -> str:
    """Resolves the folders but keeps a link's own name, which the table is named after."""
    path = Path(file).absolute()
    return str(path.resolve() if path.name == ".." else path.parent.resolve() / path.name)


def extension_stage() -> Path | None:
    """The DESTDIR that holds the extension, built first if need be; None if it is installed."""
    if not INSTALLED:
        return build()
    destdir, is_beside, _ = str(HERE.parent).rpartition(str(chosen().folder("sharedir").resolve()))
    return Path(destdir) if is_beside and destdir else None


def attach(server: PrivateServer, files: Sequence[str]) -> list[str] | None:
    """Returns the tables' names, or None once psql has shown the server's error."""
    variables = [f"--set=path{i}={absolute(file)}" for i, file in enumerate(files)]
    script = "CREATE EXTENSION raw_fdw;\n" + "".join(
        f"SELECT raw_fdw.attach(:'path{i}');\n" for i in range(len(files)))
    psql = subprocess.run(
        [pg_program("psql"), "--no-psqlrc", "--quiet", "--tuples-only", "--no-align",
         "--set=ON_ERROR_STOP=1", *variables],
        input=script, stdout=subprocess.PIPE, encoding="utf-8",
        env=server.env() | {"PGCLIENTENCODING": "UTF8"})
    return psql.stdout.splitlines() if psql.returncode == 0 else None


def run_psql(server: PrivateServer, options: Sequence[str]) -> int:
    """Returns psql's exit status as a shell would."""
    # Ctrl-C is now psql's to handle. Unlike SIG_IGN, a handler is not inherited.
    signal.signal(signal.SIGINT, lambda *_: None)
    # Descriptors stay open for the likes of -f <(...).
    psql = subprocess.Popen([pg_program("psql"), *options], env=server.env(), close_fds=False)
    try:
        status = psql.wait()
    finally:
        psql.terminate()
    return status if status >= 0 else 128 - status


def main(arguments: Sequence[str]) -> int:
    files = list(itertools.takewhile(lambda argument: not argument.startswith("-"), arguments))
    options = arguments[len(files):]
    if not files:
        asked = bool({"--help", "-h", "-?"} & set(options[:1]))
        print(__doc__, end="", file=sys.stdout if asked else sys.stderr)
        return 0 if asked else 2

    exit_on_termination()
    with PrivateServer(SETTINGS, stage=extension_stage()) as server:
        tables = attach(server, files)
        if tables is None:
            return 1
        if sys.stdin and sys.stdin.isatty() and not any(map(BATCH_OPTION.match, options)):
            for file, table in zip(files, tables):
                print(f"{file} is the table {table}", file=sys.stderr)
        return run_psql(server, options)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except ServerError as error:
        sys.exit(f"rawsql: {error}")
    except KeyboardInterrupt as interrupt:
        sys.exit(getattr(interrupt, "code", 128 + signal.SIGINT))
