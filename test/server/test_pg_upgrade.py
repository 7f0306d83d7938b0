"""pg_upgrade of a preloading cluster that has native tables and is loading a file.

It goes from the oldest supported PostgreSQL to the one under test.
"""

import gzip
from contextlib import closing

import pytest

import private_server
from background import PATIENCE
from client import connect, wait_until
from random_files import settle
from upgrading import UpgradableServer, oldest_postgresql

ROWS = 20_000
COLUMNS = "n int, note text, price numeric, at timestamptz, span interval, doc jsonb"
QUERY = "SELECT sum(n), max(note), avg(price), max(at), sum(span), max(doc ->> 0) FROM {}"
STORED = ["still", "packed", "dirty", "part"]
# At this level the postmaster logs each background process that it registers or starts.
SETTINGS = {"log_min_messages": "debug1", "raw_fdw.debug_idle_cores": "1",
            "raw_fdw.chunk_size": "64kB"}


def lines(first, last):
    return "".join(f"{n},note {n},{n}.25,2020-01-01 0:00:{n % 60:02}Z,{n} s,[{n}]\n"
                   for n in range(first, last + 1))


def create_tables(client, folder):
    text = lines(1, ROWS)
    (folder / "log").write_text(lines(1, 10))
    (folder / "packed").write_bytes(gzip.compress(text.encode(), 1))
    (folder / "dirty").write_text("bad,row\n" + text)
    (folder / "still").write_text(text)
    settle(folder / "still")
    client.run("CREATE EXTENSION raw_fdw")
    client.create_raw("log", folder / "log", COLUMNS, load_into="kept", append_only=True)
    client.create_raw("mirror", folder / "still", COLUMNS, load_into="mirrored")
    client.create_raw("dirty", folder / "dirty", COLUMNS, on_error="ignore")
    for name, file in [("still", "still"), ("packed", "packed"), ("part", "still")]:
        client.create_raw(name, folder / file, COLUMNS)
    client.run("""CREATE TABLE parted (LIKE part) PARTITION BY RANGE (n);
                  ALTER TABLE parted ATTACH PARTITION part DEFAULT;
                  CREATE VIEW my_tables AS TABLE raw_fdw.tables""")


def loaded_rows(client):
    return client.rows("SELECT xmin::text, n FROM kept WHERE n <= 10 "
                       "UNION ALL SELECT xmin::text, n FROM mirrored ORDER BY 1, 2")


@pytest.mark.slow
@pytest.mark.skipif(private_server.SANITIZED,
                    reason="pg_upgrade starts servers without the sanitizers' runtime")
def test_no_worker_runs_and_loading_goes_on(build, tmp_path):
    private_server.build(oldest_postgresql())
    with (UpgradableServer(SETTINGS, postgresql=oldest_postgresql()) as old,
          UpgradableServer(SETTINGS) as new):
        with closing(connect(old)) as client:
            assert client.server_version // 10000 == 15
            create_tables(client, tmp_path)
            [answer] = {client.text_rows(QUERY.format(name))[0] for name in STORED}
            for name in (*STORED, "log", "mirror"):
                client.run("SELECT raw_fdw.tune(%s)", name)
            loaded = loaded_rows(client)
        assert len(loaded) == 10 + ROWS and "raw_fdw launcher" in old.log_path.read_text()

        old.shut_down()
        with open(tmp_path / "log", "a") as file:
            file.write(lines(11, 500))
        printed = new.take_data_from(old)
        assert "DEBUG" in printed and "raw_fdw launcher" not in printed

        new.restart()
        with closing(connect(new)) as client:
            wait_until(lambda: client.value("SELECT count(*) FROM kept") >= 500, PATIENCE)
            client.run("SELECT raw_fdw.tune('mirror')")
            assert loaded_rows(client) == loaded
            assert client.rows("TABLE kept ORDER BY n") == client.rows("TABLE log")
            assert client.rows("SELECT loaded_rows FROM my_tables WHERE loaded_rows > 0 ORDER BY 1"
                               ) == [(500,), (ROWS,)]
            for name in STORED:
                scan = client.scan(QUERY.format(name))
                assert scan["Chunks From Native"] == scan["Chunks"] > 1, name
            for name in (*STORED, "parted", "mirrored"):
                assert client.text_rows(QUERY.format(name)) == [answer], name
        assert old.crashes() == new.crashes() == []
