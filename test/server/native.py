"""Shorthands for tests of the native tables and of load_into."""

from contextlib import closing, contextmanager

from client import connect, wait_until


def reload(client, name, value):
    client.run(f"ALTER SYSTEM SET {name} = %s", value)
    client.run("SELECT pg_reload_conf()")
    wait_until(lambda: client.value(f"SHOW {name}") == value or client.value(
        "SELECT pg_size_bytes(current_setting(%s)) = pg_size_bytes(%s)", name, value))


def stored_rows(client):
    return client.value("SELECT (SELECT count(*) FROM raw_fdw._native_items)"
                        " + (SELECT count(*) FROM raw_fdw._native_pieces)")


def loaded_columns(twins):
    """Those of which all chunks are stored."""
    columns = twins.state("columns")
    most = twins.client.value("SELECT count(DISTINCT chunk) FROM raw_fdw._native_items"
                              " WHERE relation = %s::regclass", twins.raw)
    most = max(most, twins.state("tables")[0]["chunks"], 1)
    return {column["column_name"] for column in columns if column["native_chunks"] == most}


def is_loaded(twins, column):
    return twins.state("columns", column)[0]["native_bytes"] > 0


def without_arena(twins):
    """Has the arena forget the table, as a restart would, but leaves the native tables."""
    twins.client.run(f"BEGIN; SELECT raw_fdw.reset('{twins.raw}'); ROLLBACK")


@contextmanager
def restarted(twins, **settings):
    """Restarts the server, and gives the twins a new connection for a while."""
    old = twins.client
    old.server.restart(**settings)
    with closing(connect(old.server, old.info.dbname)) as twins.client:
        yield twins.client
