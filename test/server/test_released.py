"""Release 0.1, built from git, fills a cluster. Today's library then opens that cluster.

One of its databases keeps the catalog of 0.1, and the other is updated."""

import gzip
import re
import subprocess
from contextlib import closing
from types import SimpleNamespace

import pytest

import released
import released_interface as interface
from background import PATIENCE
from changing_files import COLUMNS, FORMATS
from client import connect, wait_until
from conftest import fresh_database
from private_server import ROOT
from random_files import settle
from upgrading import UpgradableServer

pytestmark = [pytest.mark.slow,
              pytest.mark.skipif(not released.is_in_history(), reason="git lacks the release")]

DATABASES = ["not_updated", "updated"]
ROWS = [(n, n % 60, n * 7919 % 500) for n in range(1, 8001)]
READ = 'SELECT pos, mapq, tlen FROM "{}" WHERE pos > 0'
CORRECTED_FORMATS = {"xml", "fits", "sam", "bam"}  # The release misread some such files.
VIEWS = ["tables", "columns", "indexes", "partitions", "memory", "activity", "progress"]

# The first chunk outlasts a transaction of the worker, and the second is refused.
STOP_LOADING = """
    CREATE TABLE halfway_kept (pos bigint, mapq bigint, tlen bigint);
    CREATE FUNCTION stop() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      ASSERT NOT EXISTS (TABLE public.halfway_kept); PERFORM pg_sleep(0.11); RETURN NULL; END $$;
    CREATE TRIGGER stop BEFORE INSERT ON halfway_kept EXECUTE FUNCTION stop()"""


def write_files(folder):
    """Returns the arguments of create_raw for each table, by its name."""
    tables = {}
    for name, format in FORMATS.items():
        (folder / name).write_bytes(format.whole(ROWS))
        tables[name] = (folder / name, format.columns, format.options)
    csv = FORMATS["csv"]
    subprocess.run(["samtools", "view", "-b", "-o", folder / "bam", folder / "sam"], check=True)
    (folder / "gzip").write_bytes(gzip.compress(csv.whole(ROWS)))
    (folder / "folder").mkdir()
    (folder / "folder/1.csv").write_bytes(csv.whole(ROWS[:999]))
    (folder / "folder/2.csv").write_bytes(csv.whole(ROWS[999:]))
    for name in ("log", "rewritable"):
        (folder / name).write_bytes(csv.whole(ROWS[:5000]))
    settle(folder / "rewritable")
    return tables | {"bam": (folder / "bam", COLUMNS, {"format": "bam"}),
                     "gzip": (folder / "gzip", COLUMNS, csv.options),
                     "folder": (folder / "folder", COLUMNS, csv.options)}


def store_tables(client, folder, declared):
    """Returns the names of the tables, whose columns are now in the native tables."""
    for name, (path, columns, options) in declared.items():
        client.create_raw(f'"{name}"', path, columns, **options)
    attached = {f"attached {name}": name for name in "csv json xml fits bam folder".split()}
    for name, file in attached.items():
        client.run("SELECT raw_fdw.attach(%s, %s)", str(folder / file), name)
    for name in declared | attached:
        assert client.rows(READ.format(name)) == ROWS, name
        client.run("SELECT raw_fdw.tune(%s)", f'"{name}"')
    return list(declared | attached)


def start_loads(client, folder):
    for name in ("log", "rewritable"):
        client.create_raw(name, folder / name, COLUMNS, header=True, load_into=f"{name}_kept",
                          append_only=name == "log")
        client.run("SELECT raw_fdw.tune(%s)", name)
    client.create_raw("reads", folder / "sam", COLUMNS, format="sam", load_into="reads_kept")
    client.run("SELECT raw_fdw.tune('reads')")
    client.run(STOP_LOADING)
    client.run("""SELECT raw_fdw.attach(%s, 'halfway', '{"load_into": "halfway_kept"}')""",
               str(folder / "csv"))


def create_users_views(client):
    for view in VIEWS:
        client.run(f"CREATE VIEW my_{view} AS SELECT *, v AS whole FROM raw_fdw.{view} v")
    client.run("""CREATE VIEW my_state AS SELECT * FROM raw_fdw._memory_state();
                  CREATE VIEW my_plan AS SELECT * FROM raw_fdw.load_plan('csv');
                  CREATE VIEW my_rejects AS SELECT * FROM raw_fdw.rejects('"csv with bad rows"');
                  CREATE VIEW my_sum AS
                    SELECT * FROM raw_fdw.estimate('SELECT sum(pos) FROM public.text', 0)""")


def loaded_rows(client, name):
    return client.rows(f"SELECT pos, mapq, tlen, xmin::text FROM {name}_kept ORDER BY pos")


def interface_of(client, folder):
    return {"functions": interface.functions(client), "columns": interface.columns(client),
            "settings": interface.settings(client), "options": interface.options(client),
            "explain": interface.explain_lines(client, folder)}


@pytest.fixture(scope="module")
def upgrade(build, tmp_path_factory):
    """The server after the upgrade, and what was seen of it before."""
    folder = tmp_path_factory.mktemp("released")
    declared = write_files(folder)
    settings = {"raw_fdw.background": "off", "raw_fdw.chunk_size": "32kB"}
    with UpgradableServer(settings, stage=released.stage()) as server:
        seen = SimpleNamespace(server=server, loaded={})
        with fresh_database(server) as client:
            seen.interface = interface_of(client, folder / "explained")
        for database in DATABASES:
            with closing(connect(server)) as admin:
                admin.run(f"CREATE DATABASE {database}")
            with closing(connect(server, database)) as client:
                client.run("CREATE EXTENSION raw_fdw")
                seen.tables = store_tables(client, folder, declared)
                start_loads(client, folder)
                create_users_views(client)

        server.restart(**{"raw_fdw.background": "on"})
        for database in DATABASES:
            with closing(connect(server, database)) as client:
                wait_until(lambda: loaded_rows(client, "halfway"), PATIENCE)
                seen.loaded[database] = {name: loaded_rows(client, name)
                                         for name in ("log", "rewritable", "halfway")}

        server.install_current_library()
        with closing(connect(server, "updated")) as client:
            seen.early_update = client.error("ALTER EXTENSION raw_fdw UPDATE")
        server.shut_down()
        for name in ("log", "rewritable"):
            with open(folder / name, "ab") as file:
                file.write(FORMATS["csv"].records(ROWS[5000:]))
        server.restart(**{"raw_fdw.background": "off"})
        with closing(connect(server, "updated")) as client:
            client.run("ALTER EXTENSION raw_fdw UPDATE")
        yield seen
        assert server.crashes() == []


@pytest.fixture(params=DATABASES)
def client(upgrade, request):
    with closing(connect(upgrade.server, request.param)) as opened:
        version = opened.value("SELECT extversion FROM pg_extension WHERE extname = 'raw_fdw'")
        assert (version == released.VERSION) == (request.param == "not_updated")
        yield opened


def test_native_data_is_used_unless_its_format_was_corrected(upgrade, client):
    def sources(name):
        scan = client.scan(READ.format(name))
        assert client.rows(READ.format(name)) == ROWS, name
        return {source for source in ("File", "Native") if scan[f"Chunks From {source}"]}

    for name in upgrade.tables:
        if name.removeprefix("attached ") in CORRECTED_FORMATS:
            assert sources(name) == {"File"}, name
            client.run("SELECT raw_fdw.tune(%s)", f'"{name}"')
            # This empties the arena, and leaves the native tables.
            client.run("BEGIN; SELECT raw_fdw.reset(%s); ROLLBACK", f'"{name}"')
        assert sources(name) == {"Native"}, name


def test_loading_goes_on_where_it_stopped(upgrade, client):
    client.run("CREATE OR REPLACE FUNCTION stop() RETURNS trigger LANGUAGE plpgsql "
               "AS 'BEGIN RETURN NULL; END'")
    for name, before in upgrade.loaded[client.info.dbname].items():
        assert 0 < len(before) < len(ROWS), name
        client.run("SELECT raw_fdw.tune(%s)", name)
        after = loaded_rows(client, name)
        assert [row[:3] for row in after] == ROWS, name
        assert after[:len(before)] == before, f"{name} was loaded afresh"


def test_a_target_of_a_corrected_format_is_loaded_afresh(client):
    before = loaded_rows(client, "reads")
    client.run("SELECT raw_fdw.tune('reads')")
    after = loaded_rows(client, "reads")
    assert [row[:3] for row in before] == [row[:3] for row in after] == ROWS
    assert not set(before) & set(after)


def test_users_views_still_work(client):
    for view in VIEWS:
        client.run(f"TABLE my_{view}")
    assert client.value("SELECT count(*) FROM my_tables") > len(FORMATS)
    assert client.value("SELECT kind FROM my_memory NATURAL JOIN (SELECT kind FROM my_state) s")
    assert client.value("SELECT count(*) FROM my_plan") == 3
    assert client.value("SELECT count(*) FROM my_rejects") == len(ROWS) // 50
    assert client.value("SELECT estimate FROM my_sum") == sum(row[0] for row in ROWS)


def test_the_released_interface_is_still_there(upgrade, client, tmp_path):
    for kind, facts in interface_of(client, tmp_path / "explained").items():
        assert upgrade.interface[kind] - facts == set(), kind


def test_all_of_the_released_interface_was_seen(upgrade):
    """By what its manual lists, so that the comparison cannot miss anything."""
    manual = subprocess.check_output(
        ["git", "-C", ROOT, "show", f"{released.COMMIT}:docs/reference.md"], text=True)

    def listed(section):
        text = re.search(rf"^## {section}\n(.*?)(?=^## |\Z)", manual, re.M | re.S)[1]
        first_cells = " ".join(re.findall(r"^\| (`.*?) \|", text, re.M))
        return set(re.findall(r"`(?:raw_fdw\.)?(\w[\w ]*)[`(]", first_cells))

    seen = upgrade.interface
    assert set() < listed("EXPLAIN") <= seen["explain"]
    assert set() < listed("Functions") <= {function[0] for function in seen["functions"]}
    assert set() < listed("Views") <= {name for column in seen["columns"] for name in column}
    assert listed("Settings") - {"raw_fdw"} == {row[0].split(".")[1] for row in seen["settings"]}
    assert {("pg_foreign_table", "format", "bam"), ("pg_attribute", "width")} <= seen["options"]


def test_an_updated_catalog_is_a_fresh_one(upgrade, connection):
    with closing(connect(upgrade.server, "updated")) as updated:
        assert interface.definitions(updated) == interface.definitions(connection)


def test_the_update_is_refused_until_the_new_library_runs(upgrade):
    assert "could not find function" in upgrade.early_update.message_primary
