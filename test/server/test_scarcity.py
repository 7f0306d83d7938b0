"""A full disk and a small /dev/shm cost only speed."""

import shutil
import subprocess
import tempfile
from contextlib import closing

import pytest

from client import connect, wait_until
from readings import READINGS_COLUMNS
from server_features import FORCE_PARALLEL
from twins import Twins

QUERY = "SELECT tag, count(*), sum(level) FROM {t} WHERE key < 5000 GROUP BY 1 ORDER BY 1"


def with_tmpfs(folder, size):
    """A wrapper under which the server alone sees a small file system there."""
    wrapper = ["unshare", "--mount", "sh", "-c",
               f'mount -t tmpfs -o size={size} none "$0" && exec "$@"', str(folder)]
    if subprocess.call([*wrapper, "true"], stderr=subprocess.DEVNULL) != 0:
        pytest.skip("this user may not mount")
    return wrapper


@pytest.mark.parametrize("is_full, kind", [(False, "dynamic"), (True, "private")])
def test_64_megabytes_of_dev_shm(start_connection, readings, is_full, kind):
    client = start_connection(preload=False, wrapper=with_tmpfs("/dev/shm", "64m"))
    if is_full:
        client.run("COPY (SELECT WHERE false) TO PROGRAM 'cat /dev/zero >/dev/shm/all; true'")
    twins = Twins(client, readings, READINGS_COLUMNS)
    client.run("SET max_parallel_workers_per_gather = 0")
    twins.check(QUERY)
    twins.check(QUERY)
    assert twins.scan(QUERY)["Chunks From File"] == 0
    assert client.memory()["kind"] == kind
    if not is_full:
        client.run(f"RESET max_parallel_workers_per_gather; SET {FORCE_PARALLEL} = on")
        twins.check(QUERY)


@pytest.mark.parametrize("left", ["0", "6M"])
def test_dev_shm_fills_up_later(start_connection, readings, left):
    def shell(command):
        client.run("COPY (SELECT WHERE false) TO PROGRAM %s", command)

    def free_bytes():
        client.run("CREATE TEMP TABLE free (bytes bigint); COPY free FROM PROGRAM "
                   "'df --output=avail --block-size=1 /dev/shm | tail -1'")
        return client.value("TABLE free")

    client = start_connection(preload=False, wrapper=with_tmpfs("/dev/shm", "64m"))
    client.run("SET max_parallel_workers_per_gather = 0")
    twins = Twins(client, readings, READINGS_COLUMNS)
    twins.check("SELECT count(*) FROM {t}")
    assert client.memory()["total_bytes"] == 32 << 20

    everything = "SELECT sum(hashtext(t::text)) FROM {t} t"
    shell(f"cat /dev/zero >/dev/shm/all; truncate --size=-{left} /dev/shm/all")
    twins.check(everything)
    twins.tune("key", "note")
    twins.check(QUERY)
    memory = client.memory()
    assert memory["used_bytes"] <= memory["total_bytes"] < 4 << 20 and memory["refusals"] > 0
    if left != "0":
        assert free_bytes() >= memory["total_bytes"] > 2 << 20

    shell("rm /dev/shm/all")
    wait_until(lambda: twins.scan(everything)["Chunks From File"] == 0)
    twins.check(everything)
    assert client.memory()["total_bytes"] == 32 << 20
    assert client.server.crashes() == []


@pytest.fixture
def disk():
    """A folder that the server's user can reach without help."""
    with tempfile.TemporaryDirectory() as folder:
        yield folder


def test_a_full_disk(start_server, readings, disk):
    """The database lies on it, but not the write-ahead log, which PostgreSQL cannot do without."""
    server = start_server({"max_wal_size": "32MB", "min_wal_size": "32MB"},
                          wrapper=with_tmpfs(disk, "200m"), read_all=False)
    readings = shutil.copy(readings, server.socket_dir)
    with closing(connect(server)) as admin:
        admin.run(f"COPY (SELECT WHERE false) TO PROGRAM 'mkdir {disk}/small'")
        admin.run(f"CREATE TABLESPACE small LOCATION '{disk}/small'")
        admin.run("CREATE DATABASE d TABLESPACE small")
    with closing(connect(server, "d")) as client:
        client.run("CREATE EXTENSION raw_fdw; SET work_mem = '100MB'")
        twins = Twins(client, readings, READINGS_COLUMNS)
        twins.check("SELECT sum(id) FROM {t}")
        twins.tune()
        client.run(f"COPY (SELECT WHERE false) TO PROGRAM 'cat /dev/zero >{disk}/all; true'")
        twins.check(QUERY)
        twins.tune("key")
        assert "twice max_wal_size" in client.notices[-1]
        assert [column["column_name"] for column in twins.state("columns")
                if column["native_bytes"]] == ["id"]
        twins.check(QUERY)
        twins.reset()
        twins.check(QUERY)
    assert server.crashes() == []
