"""A function's rows follow its declaration, which may be of another version than the library."""


def test_an_older_declaration_gets_the_columns_that_it_has(connection):
    connection.run("CREATE FUNCTION older(OUT kind text, OUT total_bytes bigint) RETURNS SETOF "
                   "record AS '$libdir/raw_fdw', 'raw_fdw_memory_state' LANGUAGE c")
    assert connection.rows("SELECT * FROM older()") == connection.rows(
        "SELECT kind, total_bytes FROM raw_fdw.memory")


def test_a_newer_declaration_is_refused(connection):
    connection.run("CREATE FUNCTION newer(OUT a bigint, OUT b boolean, OUT c text) RETURNS SETOF "
                   "record AS '$libdir/raw_fdw', 'raw_fdw_cache_setting' LANGUAGE c")
    error = connection.error("SELECT * FROM newer()")
    assert error.message_primary == "the extension is newer than its library"
