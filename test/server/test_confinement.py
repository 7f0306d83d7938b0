"""raw_fdw.allowed_directories confines every way of naming a path."""

import os
import threading
from contextlib import closing

import psycopg2
import pytest

from client import Client, connect, wait_until
from random_files import settle
from server_features import FORCE_PARALLEL

DENIED = "42501"


@pytest.fixture
def root(tmp_path):
    """`open` is to be allowed."""
    for folder, value in (("open/sub", 1), ("open_not", 2), ("closed/sub", 2)):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "a.csv").write_text(f"{value}\n")
    for link, target in {"open/out": "closed/sub", "open/out.csv": "closed/sub/a.csv",
                         "closed/in": "open/sub", "alias": "open"}.items():
        (tmp_path / link).symlink_to(tmp_path / target)
    return tmp_path


@pytest.mark.parametrize("path", [
    "closed/sub/a.csv", "closed/missing.csv", "open_not/a.csv", "open/../closed/sub/a.csv",
    "open/out.csv", "open/out/a.csv", "open/out/../sub/a.csv", "closed", "open", "open/*.csv",
    "closed/*/a.csv", "open/*/a.csv", "open/s*/../../closed/missing.csv", "*/sub/a.csv"])
def test_what_leads_outside_is_refused(connection, root, path):
    connection.configure(allowed_directories=root / "open")
    connection.create_raw("t", root / path, "n int")
    for statement in ("TABLE t", "ANALYZE t", "SELECT raw_fdw.tune('t', '{n}')",
                      "SELECT raw_fdw.rejects('t')",
                      "SELECT raw_fdw.estimate('SELECT sum(n) FROM t')",
                      f"SELECT raw_fdw.describe('{root / path}')",
                      f"SELECT raw_fdw.attach('{root / path}', 'u')",
                      "CREATE FOREIGN TABLE u () SERVER raw_files "
                      f"OPTIONS (filename '{root / path}')"):
        error = connection.error(statement)
        assert (error.sqlstate, "allowed_directories" in error.message_primary) == (DENIED, True)


@pytest.mark.parametrize("path", [
    "open/../closed/{}/../../open/sub/a.csv", "closed/{}/../../open/sub", "closed/{}",
    "closed/{}/../../open/s*/*.csv", "open/s*/../../closed/{}/../../open/sub/a.csv",
    "closed/{}/../../open/missing.csv", "closed/{}/a.csv", "closed/{}/*.csv",
    "open/{}/to_folder", "open/{}/to_folder/link", "open/{}/to_folder/*/a.csv", "open/{}/to_file",
    "open/{}/to_file/*", "open/{}/to_file/**", "open/{}/to_file/link", "open/{}/and_back/link"])
def test_nothing_tells_what_exists_outside(connection, root, path):
    def outcomes_for(name):
        for folder, target in {"to_folder": "", "to_file": "a.csv",
                               "and_back": "../../open/sub/a.csv"}.items():
            (root / "open" / name / folder).mkdir(parents=True)
            (root / "open" / name / folder / "link").symlink_to(root / "closed" / name / target)
        named = root / path.format(name)
        del connection.notices[:]
        connection.create_raw("t", named, "n int", header="true")
        errors = [connection.error(statement) for statement in (
            "TABLE t", "ANALYZE t", f"SELECT raw_fdw.describe('{named}')",
            f"SELECT raw_fdw.attach('{named}', 'u')",
            f"CREATE FOREIGN TABLE u () SERVER raw_files OPTIONS (filename '{named}')")]
        assert {error.sqlstate for error in errors} == {DENIED}
        outcomes = [connection.outcome(statement) for statement in (
            "EXPLAIN TABLE t", "SELECT count(*) FROM raw_fdw.tables", "DROP FOREIGN TABLE t",
            f"IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
            f"OPTIONS (directory '{named}')")]
        said = [error.message_primary for error in errors], outcomes, connection.notices
        return str(said).replace(name, "")

    (root / "closed/sub").rename(root / "closed/present")
    (root / "open/out").unlink()
    (root / "open/out.csv").unlink()
    connection.configure(allowed_directories=root / "open")
    assert outcomes_for("present") == outcomes_for("missing_")


@pytest.mark.parametrize("path", ["open/sub/../sub/a.csv", "open/../open/sub/a.csv",
                                  "open/up/a.csv"])
def test_parents_that_are_known_to_exist_may_be_named(connection, root, path):
    (root / "closed/relative").symlink_to("../open/sub")
    (root / "open/up").symlink_to("../closed/relative")
    connection.configure(allowed_directories=root / "open")
    data = connection.value("SHOW data_directory")
    connection.create_raw("t", root / path, "n int")
    connection.create_raw("relative", f"{os.path.relpath(root, data)}/{path}", "n int")
    assert connection.rows("TABLE t") == connection.rows("TABLE relative") == [(1,)]
    connection.create_raw("lost", root / "open/missing/../sub/a.csv", "n int")
    assert connection.outcome("TABLE lost") == "58P01"


@pytest.mark.parametrize("allowed", ["open", "alias/", "missing, {root}/open/sub/..", "../.."])
@pytest.mark.parametrize("path", ["open/sub/a.csv", "closed/in/a.csv", "open/sub", "alias/s*/*"])
def test_what_leads_inside_is_read(connection, root, allowed, path):
    connection.configure(allowed_directories=f"{root}/" + allowed.format(root=root))
    connection.create_raw("t", root / path, "n int")
    assert connection.rows("TABLE t") == [(1,)]


def test_import_relative_paths_and_what_was_learnt_before(connection, root):
    settle(root / "closed/sub/a.csv")
    connection.create_raw("t", root / "closed/sub/a.csv", "n int")
    connection.create_raw("version", "PG_VERSION", "n int")
    connection.run("TABLE t; TABLE version; SELECT raw_fdw.tune('t')")
    connection.configure(allowed_directories=root / "open")
    for statement in ("SELECT count(*) FROM t", "TABLE version",
                      "IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                      f"OPTIONS (directory '{root}/closed/sub')"):
        assert connection.outcome(statement) == DENIED
    assert connection.value("SELECT sum(cached_bytes) FROM raw_fdw.columns") == 0
    assert connection.outcome("SET raw_fdw.allowed_directories = '/a', 'b'") == "22023"
    connection.configure(allowed_directories="/")
    assert connection.rows("TABLE t") == [(2,)]


def test_a_folder_that_turns_into_a_link(connection, root):
    connection.configure(allowed_directories=root / "open")
    connection.create_raw("t", root / "open/turn/a.csv", "n int")
    done = threading.Event()

    def swap():
        while not done.is_set():
            for name in ("sub", "out"):
                os.rename(root / "open" / name, root / "open/turn")
                os.rename(root / "open/turn", root / "open" / name)

    swapping = threading.Thread(target=swap)
    swapping.start()
    outcomes = {str(connection.outcome("TABLE t")) for _ in range(1500)}
    done.set()
    swapping.join()
    assert "[('2',)]" not in outcomes and len(outcomes) > 1


LIFT = "SET raw_fdw.allowed_directories = '/'"
LIFTING = "-c raw_fdw.allowed_directories=/"
IN_PARALLEL = f"SET {FORCE_PARALLEL} = on"


def confined(start_connection, root, preload, allowed="{}/open"):
    """`t` lies outside and `fine` inside. The functions load the library only as they run."""
    admin = start_connection({"raw_fdw.allowed_directories": allowed.format(root),
                              "raw_fdw.cache_size": "16MB"}, preload=preload)
    admin.create_raw("t", root / "closed/sub/a.csv", "n int")
    admin.create_raw("fine", root / "open/sub/a.csv", "n int")
    admin.run(f"""
        CREATE ROLE reader LOGIN; GRANT SELECT ON t, fine TO reader;
        CREATE FUNCTION read(name text, OUT n int) LANGUAGE plpgsql PARALLEL SAFE
          AS 'BEGIN EXECUTE ''TABLE '' || name INTO n; END';
        CREATE FUNCTION trusted() RETURNS int LANGUAGE plpgsql SECURITY DEFINER
          SET raw_fdw.allowed_directories = '{root}/open' AS 'BEGIN RETURN (TABLE fine); END'""")
    return admin


def outcomes(admin, options, *statements):
    with closing(psycopg2.connect(admin.server.dsn(user="reader"), options=options,
                                  connection_factory=Client)) as reader:
        reader.autocommit = True
        return [reader.outcome(statement) for statement in statements]


@pytest.mark.parametrize("preload", [True, False])
def test_only_a_superuser_lifts_it(start_connection, root, preload):
    admin = confined(start_connection, root, preload)
    assert outcomes(admin, "", LIFT, "TABLE t", "TABLE fine")[1:] == [DENIED, [("1",)]]
    assert outcomes(admin, "", LIFT, IN_PARALLEL, "SELECT read('t')")[-1] == DENIED
    if preload:
        with pytest.raises(psycopg2.OperationalError, match="permission denied"):
            outcomes(admin, LIFTING)
    else:
        for first in ("TABLE t", "SELECT trusted()", f"{IN_PARALLEL}; SELECT read('t')"):
            assert outcomes(admin, LIFTING, first, "TABLE t", "SELECT trusted()", "RESET ALL",
                            "TABLE t", IN_PARALLEL, "SELECT read('t')")[1:] == [
                DENIED, [("1",)], [], DENIED, [], DENIED]
    with closing(connect(admin.server)) as superuser:
        superuser.configure(allowed_directories="")
        assert superuser.rows("TABLE t") == [(2,)]


@pytest.mark.parametrize("workers", [0, 2])
def test_settings_hold_when_a_parallel_plan_loads_the_library(start_connection, root, workers):
    admin = confined(start_connection, root, preload=False)
    assert outcomes(admin, f"-c max_parallel_workers={workers}", IN_PARALLEL,
                    "SELECT read('fine')", "SELECT read('t')")[1:] == [[("1",)], DENIED]
    assert admin.memory()["total_bytes"] <= 16 << 20


@pytest.mark.parametrize("preload", [True, False])
def test_an_invalid_value_allows_nothing_until_it_is_mended(start_connection, root, preload):
    admin = confined(start_connection, root, preload, allowed='"{}/open"')
    admin.run(f"{LIFT}; RESET ALL")
    assert admin.value("SHOW raw_fdw.allowed_directories") == "none"
    assert "invalid" in admin.error("TABLE fine").message_hint
    admin.run(f"ALTER SYSTEM SET raw_fdw.allowed_directories = '{root}/open'")
    admin.run("SELECT pg_reload_conf()")
    wait_until(lambda: admin.outcome("TABLE fine") == [("1",)])
