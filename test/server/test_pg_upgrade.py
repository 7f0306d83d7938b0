"""pg_upgrade of a preloading cluster that has native tables and is loading a file."""

from contextlib import closing

import pytest

from background import PATIENCE
from client import connect, wait_until
from private_server import SANITIZED
from random_files import settle
from upgrading import UpgradableServer

ROWS = 20_000
SUM = "SELECT sum(n), max(note) FROM still"
# At this level the postmaster logs each background process that it registers or starts.
SETTINGS = {"log_min_messages": "debug1", "raw_fdw.debug_idle_cores": "1",
            "raw_fdw.chunk_size": "64kB"}


def lines(first, last):
    return "".join(f"{n},note {n}\n" for n in range(first, last + 1))


@pytest.mark.slow
@pytest.mark.skipif(SANITIZED, reason="pg_upgrade starts servers without the sanitizers' runtime")
def test_no_worker_runs_and_loading_goes_on(build):
    with (UpgradableServer(SETTINGS, read_all=False) as old,
          UpgradableServer(SETTINGS, read_all=False) as new):
        log, still = old.socket_dir / "log.csv", old.socket_dir / "still.csv"
        log.write_text(lines(1, 10))
        still.write_text(lines(1, ROWS))
        settle(still)
        with closing(connect(old)) as client:
            client.run("CREATE EXTENSION raw_fdw")
            client.create_raw("log", log, "n int, note text", load_into="kept", append_only=True)
            client.create_raw("still", still, "n int, note text")
            answer = client.rows(SUM)
            client.run("SELECT raw_fdw.tune('log'), raw_fdw.tune('still')")
            loaded = client.rows("SELECT xmin::text, * FROM kept ORDER BY n")
        assert len(loaded) == 10 and "raw_fdw launcher" in old.log_path.read_text()

        old.shut_down()
        new.shut_down()
        with open(log, "a") as file:
            file.write(lines(11, 500))
        printed = new.take_data_from(old)
        assert "DEBUG" in printed and "raw_fdw launcher" not in printed

        new.restart()
        with closing(connect(new)) as client:
            wait_until(lambda: client.value("SELECT count(*) FROM kept") >= 500, PATIENCE)
            assert client.rows("SELECT xmin::text, * FROM kept WHERE n <= 10 ORDER BY n") == loaded
            assert client.rows("TABLE kept ORDER BY n") == client.rows("TABLE log")
            scan = client.scan(SUM)
            assert scan["Chunks From Native"] == scan["Chunks"] > 1
            assert client.rows(SUM) == answer
        assert old.crashes() == new.crashes() == []
