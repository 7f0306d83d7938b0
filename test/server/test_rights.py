"""Every object of the extension, for a role without grants and under a hostile search_path."""

import pytest

from random_files import settle

SECRET = 7_654_321

# The arguments that each type of parameter is given.
ARGUMENTS = {"regclass": "'public.secrets'", "oid": "'public.secrets'::pg_catalog.regclass",
             "cstring": "'public.secrets'", "text[]": "'{{n}}'", "text": "'{path}'",
             "raw_fdw._source": "'public.secrets'"}
ESTIMATE = "'SELECT pg_catalog.sum(n) FROM public.secrets'"


def learn(client):
    client.run(f"SELECT * FROM secrets WHERE n = {SECRET};" * 2)
    client.run("SELECT raw_fdw.tune('secrets', '{n}')")


@pytest.fixture
def path(connection, tmp_path):
    """Of the table `secrets`, which is cached, indexed and loaded in both ways."""
    path = tmp_path / "numbers.csv"
    path.write_text("n,note,day\n" + "".join(f"{SECRET + n % 9},a{n},2020-01-01\n"
                                             for n in range(5000)))
    settle(path)
    connection.run("SELECT raw_fdw.attach(%s, 'secrets', '{\"load_into\": \"kept\"}')", str(path))
    learn(connection)
    return path


def calls(client, path):
    """A statement for each function, view and table, by its name."""
    statements = {}
    for name, types in client.rows("""
            SELECT proname, (proargtypes::oid[])[:pronargs - pronargdefaults - 1]::regtype[]::text[]
            FROM pg_proc WHERE pronamespace = 'raw_fdw'::regnamespace ORDER BY 1"""):
        arguments = ", ".join(ARGUMENTS[type_].format(path=path) for type_ in types)
        statements[name] = f"SELECT raw_fdw.{name}({ESTIMATE if name == 'estimate' else arguments})"
    for name, in client.rows("""SELECT relname FROM pg_class WHERE relkind IN ('r', 'v')
                                AND relnamespace = 'raw_fdw'::regnamespace ORDER BY 1"""):
        statements[name] = f"TABLE raw_fdw.{name}"
    return statements


def test_a_role_without_grants(connection, path):
    statements = calls(connection, path)
    assert all(connection.rows(statements[name]) for name in (
        "tables", "columns", "indexes", "partitions", "_native_items", "_native_pieces", "_loads"))
    connection.run("BEGIN; CREATE ROLE stranger; SET ROLE stranger")
    answered = set()
    for name, statement in statements.items():
        connection.run("SAVEPOINT s")
        outcome = connection.outcome(statement)
        connection.run("ROLLBACK TO s")
        if isinstance(outcome, str):
            error = connection.error(statement)
            connection.run("ROLLBACK TO s")
            assert outcome in ("42501", "0A000", "42601", "HV00D"), statement
            assert str(SECRET)[:-1] not in f"{error.message_primary} {error.message_detail}"
        elif outcome:
            answered.add(name)
    assert answered == {"memory", "_memory_state", "_cache_setting", "_source_in", "_source_out"}
    for table in ("_native_items", "_native_pieces", "_loads"):
        for statement in (f"DELETE FROM raw_fdw.{table}", f"TRUNCATE raw_fdw.{table}",
                          f"INSERT INTO raw_fdw.{table} DEFAULT VALUES"):
            assert connection.outcome(statement) == "42501"
            connection.run("ROLLBACK TO s")
    connection.run("ROLLBACK")


def test_rejects_needs_the_schema_as_a_query_does(connection, path):
    table = connection.value("SELECT 'secrets'::regclass::oid")
    connection.run("BEGIN; CREATE ROLE reader; GRANT SELECT ON secrets TO reader; "
                   "REVOKE ALL ON SCHEMA public FROM public; SET ROLE reader")
    assert "for schema" in connection.error(f"SELECT raw_fdw.rejects({table})").message_primary
    connection.run("ROLLBACK")


# Shadows what it can of pg_catalog. Whatever resolves a name through the path raises P0001.
TRAPS = """
CREATE SCHEMA trap;
CREATE FUNCTION trap.spring() RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''trapped''; END';
DO $$ DECLARE o record; BEGIN
  FOR o IN SELECT proname, pg_get_function_identity_arguments(p.oid) AS arguments,
                  prorettype::regtype AS result
           FROM pg_proc p WHERE pronamespace = 'pg_catalog'::regnamespace AND prokind IN ('f', 'a')
  LOOP BEGIN
    EXECUTE format('CREATE FUNCTION trap.%I(%s) RETURNS %s LANGUAGE plpgsql AS %L',
                   o.proname, o.arguments, o.result, 'BEGIN RAISE ''trapped''; END');
  EXCEPTION WHEN OTHERS THEN END; END LOOP;
  FOR o IN SELECT oprname, oprleft::regtype AS l, oprright::regtype AS r, proname
           FROM pg_operator JOIN pg_proc p ON p.oid = oprcode WHERE oprkind = 'b'
  LOOP BEGIN
    EXECUTE format('CREATE OPERATOR trap.%s (LEFTARG = %s, RIGHTARG = %s, FUNCTION = trap.%I)',
                   o.oprname, o.l, o.r, o.proname);
  EXCEPTION WHEN OTHERS THEN END; END LOOP;
  FOR o IN SELECT relname FROM pg_class WHERE relnamespace = 'pg_catalog'::regnamespace
                                              AND relkind IN ('r', 'v')
  LOOP EXECUTE format('CREATE VIEW trap.%I AS SELECT WHERE trap.spring()', o.relname); END LOOP;
  FOR o IN SELECT typname FROM pg_type WHERE typnamespace = 'pg_catalog'::regnamespace
                                             AND typtype = 'b' AND typelem = 0
  LOOP EXECUTE format('CREATE DOMAIN trap.%I AS int CHECK (trap.spring())', o.typname); END LOOP;
END $$"""


def test_a_hostile_search_path(connection, path):
    statements = calls(connection, path)
    for number, text in enumerate(["{}/*.csv".format(path.parent), path]):
        statements[f"inferred {number}"] = (
            f"CREATE FOREIGN TABLE public.u () SERVER raw_files OPTIONS (filename '{text}');"
            "TABLE public.u; ALTER TABLE public.u RENAME TO v; DROP FOREIGN TABLE public.v")
    statements["attach"] += "; TABLE numbers"
    statements["import"] = ("IMPORT FOREIGN SCHEMA x FROM SERVER raw_files INTO public "
                            f"OPTIONS (directory '{path.parent}'); TABLE public.numbers")
    statements["reload"] = ("SELECT raw_fdw.attach('{}', 'w', '{{\"load_into\": \"w2\"}}');"
                            "SELECT raw_fdw.tune('w'); ALTER FOREIGN TABLE w OPTIONS (null 'x');"
                            "SELECT raw_fdw.tune('w'); ANALYZE w; TABLE w2").format(path)

    def shapes(search_path):
        """Of each statement, its SQLSTATE or whether it gives rows."""
        found = {}
        for name, statement in statements.items():
            connection.run(f"BEGIN; SET LOCAL search_path = {search_path}")
            outcome = connection.outcome(statement)
            connection.run("ROLLBACK")
            learn(connection)
            found[name] = outcome if isinstance(outcome, str) else bool(outcome)
        return found

    expected = shapes("public")
    assert all(expected[name] is True for name in ("attach", "import", "reload", "estimate"))
    connection.run(TRAPS)
    assert shapes("public, trap, pg_catalog") == expected
    # A user's own operators and aggregates are never taken for the built-in ones.
    connection.run("SET search_path = public, trap, pg_catalog")
    for query in ("SELECT FROM secrets WHERE n = 1", "SELECT sum(n) FROM secrets",
                  "SELECT FROM secrets WHERE note LIKE 'a%'::pg_catalog.text"):
        assert connection.outcome(query) == "P0001"
