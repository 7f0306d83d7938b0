"""A restored database is as it was dumped, whatever the event triggers do for a new table."""

import re
import subprocess

import pytest
from astropy.io import fits

from conftest import fresh_database
from private_server import pg_program
from texts import write


def run(client, program, *arguments, **options):
    done = subprocess.run([pg_program(program), "-d", client.info.dbname, *arguments], check=True,
                          env=client.server.env(), capture_output=True, **options)
    assert done.stderr == b""
    return done.stdout


def definitions(client):
    """The lines of a dump in any order, since a restore puts inherited columns first."""
    dump = run(client, "pg_dump", "--schema-only")
    return sorted(re.sub(rb"\\(un)?restrict .*|,$", b"", dump, flags=re.M).splitlines())


@pytest.mark.parametrize("archive", [False, True])
def test_a_restore_changes_nothing(connection, tmp_path, archive):
    fits.BinTableHDU.from_columns([fits.Column(name, "E", unit, array=[n]) for n, (name, unit) in
                                   enumerate({"ra": "deg", "v": "m/s", "m": "mag"}.items())]
                                  ).writeto(tmp_path / "sky.fits")
    write(tmp_path / "people.csv", "id,first,last\n1,Ada,Lovelace\n")
    write(tmp_path / "calls.jsonl", '{"id":1,"ms":5}\n')
    connection.run(f"""
        SELECT raw_fdw.attach('{tmp_path}/sky.fits');
        COMMENT ON COLUMN sky.ra IS NULL; COMMENT ON COLUMN sky.v IS 'mine';
        CREATE FOREIGN TABLE declared (v real) SERVER raw_files
          OPTIONS (filename '{tmp_path}/sky.fits', format 'fits');
        SELECT raw_fdw.attach('{tmp_path}/calls.jsonl', 'bare');
        ALTER TABLE bare DROP id, DROP ms;

        SELECT raw_fdw.attach('{tmp_path}/people.csv');
        CREATE TABLE parent (last text); ALTER TABLE people INHERIT parent;
        ALTER TABLE people DROP first; ALTER TABLE parent ADD email text;
        ALTER TABLE parent RENAME last TO first;

        SELECT raw_fdw.attach('{tmp_path}/calls.jsonl');
        CREATE TABLE parted (ms bigint, id bigint) PARTITION BY LIST (id);
        ALTER TABLE parted ATTACH PARTITION calls DEFAULT;
        ALTER TABLE parted RENAME ms TO latency""")
    assert connection.value("SELECT col_description('declared'::regclass, 1)") == "m/s"
    connection.run("COMMENT ON COLUMN declared.v IS NULL")
    dump = run(connection, "pg_dump", "-Fc" if archive else "-Fp")
    with fresh_database(connection.server) as restored:
        restored.run("DROP EXTENSION raw_fdw")
        run(restored, *(["pg_restore"] if archive else ["psql", "-Xq"]), input=dump)
        assert restored.rows("SELECT col_description('sky'::regclass, n) "
                             "FROM generate_series(1, 3) n") == [(None,), ("mine",), ("mag",)]
        assert restored.rows("SELECT id, first, email FROM people") == [(1, "Lovelace", None)]
        assert restored.rows("SELECT id, latency FROM parted") == [(1, 5)]
        assert restored.rows("TABLE bare") == [()]
        assert definitions(restored) == definitions(connection)
