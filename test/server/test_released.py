"""Release 0.1, built from git, fills a cluster. Today's library then opens that cluster.

The release runs only on the oldest PostgreSQL, so for a newer one pg_upgrade moves the cluster.
One of its databases keeps the catalog of 0.1, and the other is updated."""

import gzip
import json
import random
import re
import subprocess
from contextlib import ExitStack, closing
from datetime import date
from types import SimpleNamespace

import pytest

import released
import released_interface as interface
from background import PATIENCE
from changing_files import COLUMNS, FORMATS
from client import connect, wait_until
from conftest import fresh_database
from misread_files import MISREAD
from installation import ROOT
from random_files import settle
from server_features import MAJOR
from test_fits import PRIMARY, extension
from upgrading import UpgradableServer, oldest_postgresql

pytestmark = [pytest.mark.slow,
              pytest.mark.skipif(not released.is_in_history(), reason="git lacks the release")]

DATABASES = ["not_updated", "updated"]
ROWS = [(n, n % 60, n * 7919 % 500) for n in range(1, 8001)]
READ = 'SELECT pos, mapq, tlen FROM "{}" WHERE pos > 0'
VIEWS = ["tables", "columns", "indexes", "partitions", "memory", "activity", "progress"]
HALFWAY = {"halfway": "csv", "halfway_xml": "xml"}  # Raw tables, and their files.
PREFIXED_ROOT = b'<d xmlns:i="http://www.w3.org/2001/XMLSchema-instance">'
SAMPLED = {"sampled": b"<d>", "sampled_prefixed": PREFIXED_ROOT}
SAMPLED_VALUES = random.Random(1).choices(range(100), k=40_000)
LOADED_FORMATS = ["xml", "fits", "sam", "bam"]

# The first chunk outlasts a transaction of the worker, and the second is refused.
STOP_LOADING = """
    CREATE TABLE {0}_kept (pos bigint, mapq bigint, tlen bigint);
    CREATE FUNCTION stop_{0}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      ASSERT NOT EXISTS (TABLE public.{0}_kept); PERFORM pg_sleep(0.11); RETURN NULL; END $$;
    CREATE TRIGGER stop BEFORE INSERT ON {0}_kept EXECUTE FUNCTION stop_{0}()"""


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


def is_native(client, query):
    scan = client.scan(query)
    return scan["Chunks From File"] == 0 < scan["Chunks From Native"]


def values_of(client, table, column):
    return {value for value, in client.text_rows(f"SELECT {column} FROM {table}")}


def store(client, table):
    """Stores the columns that were read, and has the arena forget them as a restart would."""
    client.run("SELECT raw_fdw.tune(%s)", table)
    client.run("BEGIN; SELECT raw_fdw.reset(%s); ROLLBACK", table)


def write_revised_formats(folder):
    """Misread files, and ordinary ones of the same formats."""
    for name, file in MISREAD.items():
        (folder / name).write_bytes(file.content)
    records = b"".join(b"<r><id>%d</id><note>caf\xe9</note></r>" % n for n in range(2, 4000))
    (folder / "notes").write_bytes(
        b'<d><r><id>1</id><note o:nil="1">kept</note></r>%s</d>' % records.replace(b"\xe9", b"e"))
    (folder / "latin.xml").write_bytes(
        b'<?xml version="1.0" encoding="ISO-8859-1"?><d>%s</d>' % records)
    (folder / "prefixed.xml").write_bytes(PREFIXED_ROOT + records.replace(b"\xe9", b"e") + b"</d>")
    pairs = b"".join(b'<r><v>%d</v></r><r><v o:nil="1">%d</v></r>' % (v, v) for v in SAMPLED_VALUES)
    for name, root in SAMPLED.items():
        (folder / name).write_bytes(root + pairs + b"</d>")
    (folder / "urls.csv").write_text(
        "url\n" + "".join(f"https://example.org/catalog/{n}/index.html\n" for n in range(2000)))
    (folder / "names.fits").write_bytes(PRIMARY + extension(4, 500, ["4A"], b"Vega" * 500))
    (folder / "times.csv").write_text("a;b;c;d\n" + "31/01/2026;Jan 31, 2026 11:05 PM;"
                                      "31.01.2026 23:05:09.25;31-January-26\n" * 500)


def store_ordinary_files(client, folder):
    """Returns the rows of queries whose columns are now in the native tables."""
    queries = {}
    for name, options, columns in [
            ("latin.xml", {}, "*"), ("prefixed.xml", {}, "*"), ("names.fits", {}, "*"),
            ("times.csv", {}, "*"), ("json", {"on_error": "ignore"}, "*"), ("urls.csv", {}, "*"),
            ("sam", {}, "qname, rname, seq"), ("bam", {}, "qname, rname, seq")]:
        table = f"ordinary {name}"
        client.run("SELECT raw_fdw.attach(%s, %s, %s)", str(folder / name), table,
                   json.dumps(options))
        query = f'SELECT {columns} FROM "{table}"'
        queries[query] = client.rows(query)
        client.run("SELECT raw_fdw.tune(%s)", f'"{table}"')
    times = queries['SELECT * FROM "ordinary times.csv"'][0]
    assert all(isinstance(value, date) for value in times)
    return queries


def create_misread(client, folder, table, name, **options):
    file = MISREAD[name]
    columns = ", ".join(f"{column} {file.type} OPTIONS (field '{file.name}')"
                        for column in ("v", "twin"))
    client.create_raw(table, folder / name, columns, format=file.format, **file.options, **options)


def store_misread_files(client, folder):
    for name, file in MISREAD.items():
        table = f'"{name}"'
        create_misread(client, folder, table, name)
        client.run(f"TABLE {table}")
        store(client, table)
        assert is_native(client, f"TABLE {table}"), name
        assert values_of(client, table, "v") == file.wrong, name
    client.create_raw("notes", folder / "notes", "id int, note text", format="xml")
    client.run("TABLE notes")
    client.run("SELECT raw_fdw.tune('notes')")
    for table, name in [("times", "time pattern"), ("nils", "nil")]:
        create_misread(client, folder, table, name, load_into=f"{table}_kept")
        client.run("SELECT raw_fdw.tune(%s)", table)


def sampled_sum(client, table, column):
    client.run("SET raw_fdw.chunk_size = '1kB'")
    [row] = client.rows("SELECT estimate, exact FROM raw_fdw.estimate(%s, 0.1, seed => 1)",
                        f"SELECT sum({column}) FROM {table}")
    client.run("RESET raw_fdw.chunk_size")
    assert not row[1]
    return float(row[0])


def store_synopses(client, folder):
    """Every other value of `v` is taken for NULL, and `twin` is not read."""
    for table in SAMPLED:
        client.create_raw(table, folder / table, "v int, twin int OPTIONS (field 'v')",
                          format="xml")
        assert sampled_sum(client, table, "v") == pytest.approx(sum(SAMPLED_VALUES), rel=0.1)
        client.run("SELECT raw_fdw.tune(%s)", table)
        assert client.value("SELECT count(*) FROM raw_fdw._native_items"
                            " WHERE relation = %s::regclass", table) > 100


def finish_loads(client, folder):
    """Returns the rows of each target, by the name of its raw table."""
    loaded = {}
    for format in LOADED_FORMATS:
        name = f"whole_{format}"
        client.create_raw(name, folder / format, COLUMNS, format=format, load_into=f"{name}_kept")
        client.run("SELECT raw_fdw.tune(%s)", name)
        loaded[name] = loaded_rows(client, name)
    return loaded


def start_loads(client, folder):
    for name in ("log", "rewritable"):
        client.create_raw(name, folder / name, COLUMNS, header=True, load_into=f"{name}_kept",
                          append_only=name == "log")
        client.run("SELECT raw_fdw.tune(%s)", name)
    for name, file in HALFWAY.items():
        client.run(STOP_LOADING.format(name))
        client.run("SELECT raw_fdw.attach(%s, %s, %s)", str(folder / file), name,
                   json.dumps({"load_into": f"{name}_kept"}))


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
    write_revised_formats(folder)
    declared = write_files(folder)
    settings = {"raw_fdw.background": "off", "raw_fdw.chunk_size": "32kB"}
    oldest = oldest_postgresql()
    with ExitStack() as servers:
        server = servers.enter_context(
            UpgradableServer(settings, postgresql=oldest, stage=released.stage(oldest)))
        seen = SimpleNamespace(loaded={})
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
        with closing(connect(server, "updated")) as client:
            seen.ordinary = store_ordinary_files(client, folder)
            store_misread_files(client, folder)
            store_synopses(client, folder)
            seen.finished = finish_loads(client, folder)

        server.restart(**{"raw_fdw.background": "on"})
        for database in DATABASES:
            with closing(connect(server, database)) as client:
                wait_until(lambda: all(loaded_rows(client, name) for name in HALFWAY), PATIENCE)
                seen.loaded[database] = {name: loaded_rows(client, name)
                                         for name in ("log", "rewritable", *HALFWAY)}

        server.install_current_library()
        with closing(connect(server, "updated")) as client:
            seen.early_update = client.error("ALTER EXTENSION raw_fdw UPDATE")
        server.shut_down()
        if MAJOR != released.MAJOR:
            old, server = server, servers.enter_context(UpgradableServer(settings))
            server.take_data_from(old)
        seen.server = server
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


@pytest.fixture
def updated(upgrade):
    with closing(connect(upgrade.server, "updated")) as opened:
        yield opened


def test_native_data_is_used(upgrade, client):
    for name in upgrade.tables:
        assert is_native(client, READ.format(name)), name
        assert client.rows(READ.format(name)) == ROWS, name


def test_native_text_and_times_are_used(upgrade, updated):
    for query, rows in upgrade.ordinary.items():
        assert is_native(updated, query), query
        assert updated.rows(query) == rows, query


def test_native_text_is_compressed_in_the_arena(upgrade, updated):
    query = 'SELECT * FROM "ordinary urls.csv"'
    updated.run("""BEGIN; SELECT raw_fdw.reset('"ordinary urls.csv"'); ROLLBACK""")
    updated.configure(text_compression="on")
    scan = updated.scan(query)
    assert scan["Chunks From File"] == 0 < scan["Segments Compressed"]
    assert updated.rows(query) == upgrade.ordinary[query]


def test_only_the_segments_that_may_be_wrong_are_left_unused(updated):
    assert is_native(updated, "SELECT id FROM notes")
    scan = updated.scan("SELECT note FROM notes")
    assert scan["Chunks From File"] == 1 < scan["Chunks From Native"]
    assert updated.value("SELECT note FROM notes WHERE id = 1") == "kept"


@pytest.mark.parametrize("name", MISREAD)
def test_a_misread_file_is_stored_again(updated, name):
    """The twin column keeps what the release stored, beside what is stored now."""
    table, right = f'"{name}"', MISREAD[name].right
    assert values_of(updated, table, "v") == right
    store(updated, table)
    assert is_native(updated, f"SELECT v FROM {table}")
    assert values_of(updated, table, "v") == values_of(updated, table, "twin") == right


@pytest.mark.parametrize("table", SAMPLED)
def test_a_synopsis_is_corrected_and_extended(updated, table):
    for column in ("v", "twin"):
        estimate = sampled_sum(updated, table, column)
        assert estimate == pytest.approx(2 * sum(SAMPLED_VALUES), rel=0.1)


def test_a_target_is_not_loaded_afresh_for_its_format(upgrade, updated):
    for name, before in upgrade.finished.items():
        updated.run("SELECT raw_fdw.tune(%s)", name)
        assert [row[:3] for row in before] == ROWS, name
        assert loaded_rows(updated, name) == before, name


def test_a_target_with_a_misread_time_pattern_is_corrected(updated):
    assert values_of(updated, "times_kept", "v") == MISREAD["time pattern"].wrong
    updated.run("SELECT raw_fdw.tune('times')")
    assert values_of(updated, "times_kept", "v") == MISREAD["time pattern"].right


def test_a_target_of_a_misread_file_is_corrected_on_request(updated):
    updated.run("SELECT raw_fdw.tune('nils')")
    assert values_of(updated, "nils_kept", "v") == MISREAD["nil"].wrong
    updated.run("TRUNCATE nils_kept; SELECT raw_fdw.tune('nils')")
    assert values_of(updated, "nils_kept", "v") == MISREAD["nil"].right


def test_loading_goes_on_where_it_stopped(upgrade, client):
    for name in HALFWAY:
        client.run(f"CREATE OR REPLACE FUNCTION stop_{name}() RETURNS trigger LANGUAGE plpgsql "
                   "AS 'BEGIN RETURN NULL; END'")
    for name, before in upgrade.loaded[client.info.dbname].items():
        assert 0 < len(before) < len(ROWS), name
        client.run("SELECT raw_fdw.tune(%s)", name)
        after = loaded_rows(client, name)
        assert [row[:3] for row in after] == ROWS, name
        assert after[:len(before)] == before, f"{name} was loaded afresh"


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


def test_an_updated_catalog_is_a_fresh_one(updated, connection):
    assert interface.definitions(updated) == interface.definitions(connection)


def test_the_update_is_refused_until_the_new_library_runs(upgrade):
    assert "could not find function" in upgrade.early_update.message_primary
