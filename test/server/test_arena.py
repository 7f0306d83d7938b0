"""How the arena is created without preloading, and what a change of its size does."""

import os
import re
from contextlib import closing
from pathlib import Path

import pytest

from client import connect, wait_until
from native import reload
from server_features import FORCE_PARALLEL

MEGABYTE = 1 << 20
COUNT = "SELECT count(t) FROM t"


def make_table(client, folder, rows):
    (folder / "t.csv").write_text("".join(f"{n},{n:0100}\n" for n in range(rows)))
    client.create_raw("t", folder / "t.csv", "n int, note text")


def arena_file(client):
    """The file of the largest dynamic segment that the connection's backend has mapped."""
    maps = Path(f"/proc/{client.info.backend_pid}/maps").read_text()
    return Path(max(re.findall(r"/dev/shm/PostgreSQL\.\d+|/\S+/pg_dynshmem/mmap\.\d+", maps),
                    key=os.path.getsize))


@pytest.mark.parametrize("settings", [
    {}, {"min_dynamic_shared_memory": "64MB"}, {"dynamic_shared_memory_type": "mmap"}], ids=str)
def test_pages_are_committed_as_it_fills(start_connection, tmp_path, settings):
    client = start_connection({"raw_fdw.cache_size": "1TB", **settings}, preload=False)
    make_table(client, tmp_path, 50_000)
    assert client.value("SELECT count(*) FROM t") == 50_000
    file = arena_file(client)
    assert client.memory()["total_bytes"] == file.stat().st_size > 16 * MEGABYTE
    assert file.stat().st_blocks * 512 < MEGABYTE

    assert client.value(COUNT) == 50_000
    used = client.memory()["used_bytes"]
    assert 4 * MEGABYTE < used <= file.stat().st_blocks * 512 < 2 * used
    with closing(connect(client.server)) as other:
        assert other.scan(COUNT)["Chunks From File"] == 0


def test_system_v_memory(start_connection, tmp_path):
    client = start_connection({"dynamic_shared_memory_type": "sysv"}, preload=False)
    make_table(client, tmp_path, 1000)
    assert client.value(COUNT) == 1000
    assert client.process("RssShmem") < 64 * 1024
    with closing(connect(client.server)) as other:
        assert other.scan(COUNT)["Chunks From File"] == 0
    memory = client.memory()
    assert (memory["kind"], memory["total_bytes"]) == ("dynamic", 512 * MEGABYTE)


def test_its_file_ends_with_the_server(start_connection, tmp_path):
    first = start_connection(preload=False)
    make_table(first, tmp_path, 10)
    server = first.server
    for end in (server.restart, server.crash_and_restart, server.stop):
        with closing(connect(server)) as client:
            assert client.value(COUNT) == 10
            file = arena_file(client)
            assert file.stat().st_size == client.memory()["total_bytes"]
            end()
        assert not file.exists(), end


@pytest.mark.parametrize("preload", [True, False])
def test_a_changed_size_is_shown_and_logged(start_connection, tmp_path, preload):
    def shown(client):
        return client.rows("SELECT total_bytes >> 20, configured_bytes >> 20, pending_restart "
                           "FROM raw_fdw.memory")

    def logged():
        return re.findall(r"It is now (\d+) kB, and the arena was created when it was 16384 kB",
                          server.log_path.read_text())

    client = start_connection({"raw_fdw.cache_size": "16MB"}, preload=preload)
    server = client.server
    make_table(client, tmp_path, 10)
    client.run(f"SET {FORCE_PARALLEL} = on; {COUNT}; {COUNT}")
    assert shown(client) == [(16, 16, False)]

    reload(client, "raw_fdw.cache_size", "32MB")
    with closing(connect(server)) as other:
        assert shown(client) == shown(other) == [(16, 32, True)]
    client.run(COUNT)
    wait_until(logged)
    assert logged() == ["32768"]

    server.restart()
    with closing(connect(server)) as client:
        client.run(COUNT)
        assert shown(client) == [(32, 32, False)]
    assert logged() == ["32768"]
