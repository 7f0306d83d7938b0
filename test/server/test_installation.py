"""How make and the scripts choose a PostgreSQL, and what scripts/setup would install."""

import os
import shutil
import subprocess

import pytest

import private_server
from installation import ROOT, SUPPORTED, chosen
from server_features import MAJOR

ENVIRONMENT = {name: value for name, value in os.environ.items()
               if name not in ("PG_CONFIG", "PG_MAJOR")}


def run(*command, **variables):
    done = subprocess.run(command, env=ENVIRONMENT | variables, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def write_program(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return path


def test_every_list_of_versions_is_the_same():
    assert (ROOT / "debian/pgversions").read_text().split() == list(map(str, SUPPORTED))
    words = f"PostgreSQL {SUPPORTED[0]} to {SUPPORTED[-1]}"
    assert words in (ROOT / "src/pg/compat/postgres.h").read_text()
    assert words in (ROOT / "README.md").read_text()
    assert f"< {SUPPORTED[-1] + 1}.0.0" in (ROOT / "META.json").read_text()


@pytest.mark.parametrize("version, headers, message", [
    ("14.19", [], "supports PostgreSQL 15 to 18, but"), ("19beta1", [], "is of version 19"),
    ("17.6", [], "install postgresql-server-dev-17"),
    ("16.9", ["postgres.h", "utils/selfuncs.h"], "PostgreSQL 16.9 is too old")])
def test_make_refuses_at_once(tmp_path, version, headers, message):
    (tmp_path / "utils").mkdir()
    for header in headers:
        (tmp_path / header).touch()
    pg_config = write_program(tmp_path / "pg_config", f"""
        [ "$1" = --version ] && echo 'PostgreSQL {version}' || echo '{tmp_path}'""")
    status, output = run("make", "--silent", "-C", ROOT, f"PG_CONFIG={pg_config}")
    assert status == 2 and message in output and len(output.splitlines()) == 1


def test_the_server_is_the_chosen_one(connection):
    assert connection.server_version // 10000 == MAJOR


def test_rawsql_follows_pg_config_before_pg_major(build):
    status, output = run(ROOT / "scripts/rawsql", ROOT / "examples/trips.csv", "-Atc",
                         "SHOW server_version", PG_CONFIG=chosen().pg_config, PG_MAJOR="9")
    assert (status, output.split()[0]) == (0, chosen().version)


def test_an_unsupported_pg_major():
    assert run("/usr/bin/python3", ROOT / "scripts/rawsql.py", "t.csv", PG_MAJOR="14") == (
        1, "rawsql: PG_MAJOR is 14, but raw_fdw supports PostgreSQL 15 to 18\n")


def test_a_version_that_cannot_be_had(tmp_path):
    hide = ("import installation as i, os; i._installed = lambda: iter([]); os.geteuid = lambda: 1;"
            "i.chosen()")
    status, output = run("/usr/bin/python3", "-c", hide, PG_MAJOR="17", PATH=str(tmp_path),
                         XDG_CACHE_HOME=str(tmp_path), PYTHONPATH=str(ROOT / "scripts"))
    assert status == 1 and "Install postgresql-17" in output and "micromamba" in output


def test_an_extension_is_never_taken_from_the_installation(tmp_path):
    with pytest.raises(private_server.ServerError, match="build the extension first"):
        chosen().copy_with_extension(tmp_path / "empty", tmp_path / "copy")


@pytest.fixture
def tools(tmp_path):
    """A PATH with the usual programs, but without those of apt and dpkg."""
    for name in "bash cat comm dirname env grep realpath sed sort tail".split():
        (tmp_path / name).symlink_to(shutil.which(name))
    return tmp_path


@pytest.mark.parametrize("installed, variables, group, wanted", [
    ([], {}, "run", {"postgresql-18", "postgresql-server-dev-18"}),
    ([14, 16, 17, 19], {}, "run", {"postgresql-server-dev-17"}),
    ([16, 17], {"PG_MAJOR": "16"}, "run", {"postgresql-server-dev-16"}),
    ([17], {"PG_MAJOR": "15"}, "run", {"postgresql-15", "postgresql-server-dev-15"}),
    ([16, 17], {"PG_CONFIG": "/usr/lib/postgresql/16/bin/pg_config"}, "run",
     {"postgresql-server-dev-16"}),
    ([], {"PG_CONFIG": "/opt/pg/bin/pg_config"}, "run", set()),
    ([16, 17], {}, "package",
     {"postgresql-common", "postgresql-server-dev-16", "postgresql-server-dev-17"})])
def test_setup_where_apt_offers_every_version(tools, installed, variables, group, wanted):
    listed = " ".join(f"postgresql-{major}" for major in installed)
    write_program(tools / "dpkg-query", f"for name in make {listed}; do echo installed $name; done")
    write_program(tools / "apt-cache", "for n in 13 14 15 16 17 18 19; do echo postgresql-$n; done")
    write_program(tools / "apt-get", f'echo "$@" >{tools}/asked')
    write_program(tools / "sudo", '"$@"')
    assert run(ROOT / "scripts/setup", group, PATH=str(tools), **variables)[0] == 0
    asked = (tools / "asked").read_text().split()
    assert {name for name in asked if name.startswith("postgresql")} == wanted
    assert "libhwy-dev" in asked and "make" not in asked


def test_setup_lists_the_libraries_on_other_systems(tools):
    status, output = run(ROOT / "scripts/setup", "run", PATH=str(tools))
    assert status == 0 and "PostgreSQL 15 to 18" in output and "simdjson" in output
