"""What administrators do with a database that has the extension."""

import random
import subprocess
from contextlib import closing

import pytest

from background import PATIENCE, processes
from changing_files import FORMATS, ChangingFile
from client import connect, wait_until
from conftest import fresh_database
from private_server import pg_program
from readings import readings_twins, write_readings

DEFINITIONS = """
    SELECT ftrelid::regclass::text, ARRAY(SELECT unnest(ftoptions) ORDER BY 1), attname, atttypid,
           attfdwoptions
    FROM pg_foreign_table JOIN pg_attribute ON attrelid = ftrelid AND attnum > 0
    ORDER BY 1, attnum"""


@pytest.mark.parametrize("files_are_there", [True, False])
def test_dump_and_restore(connection, tmp_path, files_are_there):
    folder, files = tmp_path / "files", {}
    for name, format in FORMATS.items():
        (folder / name).mkdir(parents=True)
        files[name] = file = ChangingFile(folder / name, format, random.Random(1), 99)
        connection.create_raw(f'"{name}"', file.path, format.columns, **format.options)
    connection.run("SELECT raw_fdw.attach(%s, 'found')", str(files["csv"].path))
    connection.run("CREATE VIEW seen AS TABLE found; TABLE seen; SELECT raw_fdw.tune('found')")
    dump = subprocess.check_output([pg_program("pg_dump"), connection.info.dbname],
                                   env=connection.server.env())
    with fresh_database(connection.server) as restored:
        restored.run("DROP EXTENSION raw_fdw")
        moved = folder.rename(folder if files_are_there else tmp_path / "away")
        subprocess.run([pg_program("psql"), "-Xq", "-vON_ERROR_STOP=1", restored.info.dbname],
                       input=dump, env=connection.server.env(), check=True)
        moved.rename(folder)
        assert restored.rows(DEFINITIONS) == connection.rows(DEFINITIONS)
        for name, file in (files | {"seen": files["csv"]}).items():
            assert restored.rows(f'SELECT * FROM "{name}" WHERE pos > 0') == file.rows


def test_a_streaming_standby(start_connection, start_server, readings):
    primary = start_connection()
    twins = readings_twins(primary, readings)
    primary.run(f"CREATE TABLE heap AS TABLE {twins.heap}; SELECT raw_fdw.tune('{twins.raw}')")
    twins.heap = "heap"
    server = start_server({"raw_fdw.background": "on"}, standby_of=primary.server)
    with closing(connect(server)) as twins.client:
        assert twins.client.value("SELECT pg_is_in_recovery()")
        twins.tune("key")
        lookup = "SELECT * FROM {t} WHERE key = 33"
        assert twins.check(lookup) and twins.scan(lookup)["Access Path"] == "index"
        primary.run(f"ALTER FOREIGN TABLE {twins.raw} ALTER key TYPE text")
        wait_until(lambda: twins.client.value(f"SELECT key FROM {twins.raw} WHERE key = '33'")
                   == "33")
        primary.run("DROP EXTENSION raw_fdw CASCADE")
        wait_until(lambda: twins.client.outcome(f"TABLE {twins.raw} LIMIT 1") == "42P01")
    assert server.crashes() == []


@pytest.mark.parametrize("preload", [True, False])
def test_drop_extension(start_connection, tmp_path, preload):
    readings = write_readings(tmp_path / "readings.csv", rows=5000)
    client = start_connection({"raw_fdw.background": "on"}, preload=preload)
    catalogs = ("SELECT (SELECT count(*) FROM pg_proc), (SELECT count(*) FROM pg_namespace), "
                "(SELECT count(*) FROM pg_event_trigger), (SELECT count(*) FROM pg_foreign_server)")
    client.run("DROP EXTENSION raw_fdw")
    without = client.rows(catalogs)
    for _ in range(2):
        client.run("CREATE EXTENSION raw_fdw")
        assert client.memory()["segment_bytes"] == 0
        client.run("SELECT raw_fdw.attach(%s, 't', '{\"load_into\": \"kept\"}')", str(readings))
        count = client.value("SELECT count(t) FROM t")
        wait_until(lambda: client.value("SELECT loaded_rows FROM raw_fdw.tables") == count,
                   PATIENCE)
        # A job for the table of the round before may have failed, by meeting the DROP.
        assert client.rows("SELECT detail FROM raw_fdw.activity "
                           "WHERE relid = 't'::regclass AND outcome = 'failed'") == []
        client.run("DROP EXTENSION raw_fdw CASCADE")
        assert client.rows(catalogs) == without
        assert client.value("SELECT count(*) FROM kept") == count
        client.run("DROP TABLE kept")
    wait_until(lambda: "raw_fdw worker" not in processes(client))
    assert client.server.crashes() == []
