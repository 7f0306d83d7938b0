"""What users can name of the extension, as a running server reports it.

Each function gives a set of facts, so that a later version's must be a superset."""

import re

from random_files import settle

MEMBERS = """SELECT objid FROM pg_depend WHERE deptype = 'e'
             AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'raw_fdw')"""


def functions(client):
    """Each column of a result is a fact of its own, since a function may gain more at the end."""
    return set(client.rows(f"""
        SELECT proname, part, place, pg_get_function_result(oid), proisstrict, proacl::text
        FROM pg_proc, string_to_table(pg_get_function_arguments(oid), ', OUT ')
                      WITH ORDINALITY parts (part, place)
        WHERE oid IN ({MEMBERS})"""))


def columns(client):
    """Of views and tables. An owner's privilege MAINTAIN, from PostgreSQL 17 on, is left out."""
    return set(client.rows(f"""
        SELECT relname, replace(relacl::text, 'tm/', 't/'), attnum, attname,
               format_type(atttypid, atttypmod)
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0
        WHERE c.oid IN ({MEMBERS})"""))


def settings(client):
    client.run("LOAD 'raw_fdw'")
    return set(client.rows("""
        SELECT name, vartype, unit, context, min_val, max_val, choice
        FROM pg_settings LEFT JOIN unnest(enumvals) choice ON true WHERE name LIKE 'raw_fdw.%'"""))


def options(client):
    """Those of tables and of columns, and the words that some of them take."""
    def choices(statement):
        hint = client.error(statement).message_hint or ""
        listed = re.fullmatch(r"Valid (?:options in this context|values) are: (.*)\.", hint)
        return listed[1].split(", ") if listed else []

    found = set()
    for catalog in ("pg_foreign_table", "pg_attribute"):
        # The second option makes it fail in any case.
        validate = f"SELECT raw_fdw.validator(ARRAY['%s=?', '???=?'], '{catalog}'::regclass)"
        names = choices(validate % "???")
        found |= {(catalog, name) for name in names}
        for name in names:
            if (words := choices(validate % name)) != names:
                found |= {(catalog, name, word) for word in words}
    return found


def explain_lines(client, folder):
    """The labels of the scans of queries that between them show all. `folder` must not exist."""
    def labels(query):
        return set(client.scan(query))

    folder.mkdir()
    path = folder / "t.csv"
    path.write_text("".join(f"{n},{n * 7919 % 30_000}\n" for n in range(30_000)))
    settle(path)
    client.create_raw("one", path, "n int, k int")
    client.create_raw("many", folder, "n int, k int")
    client.run("CREATE FOREIGN TABLE piped (n int) SERVER raw_files OPTIONS (program 'echo 1')")
    found = labels("SELECT n % 3, sum(k) FROM many WHERE n > 5 GROUP BY 1") | labels("TABLE piped")
    found |= labels("SELECT * FROM one ORDER BY k LIMIT 3")
    client.run("SELECT raw_fdw.tune('one', '{k}'); SET enable_sort = off")
    found |= labels("SELECT n FROM one WHERE k = 5") | labels("SELECT k FROM one ORDER BY k")
    with open(path, "a") as file:
        file.write("1,1\n")
    found |= labels("TABLE one")
    client.run("RESET enable_sort; DROP FOREIGN TABLE one, many, piped")
    return found


def definitions(client):
    """All of the extension's objects, in full."""
    return functions(client) | columns(client) | set(client.rows(f"""
        SELECT pg_describe_object(classid, objid, 0),
               obj_description(objid, classid::regclass::text),
               CASE classid WHEN 'pg_proc'::regclass THEN pg_get_functiondef(objid)
                            WHEN 'pg_class'::regclass THEN pg_get_viewdef(objid) END
        FROM pg_depend WHERE deptype = 'e' AND objid IN ({MEMBERS})"""))
