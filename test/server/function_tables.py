"""What the tests of scalar functions share: databases, and a check of an expression on each row."""

from contextlib import closing, contextmanager

from client import connect
from random_expressions import COLLATIONS
from random_files import write_rows
from server_features import create_icu_collation
from twins import Twins

CODECS = {"UTF8": "utf-8", "LATIN1": "latin-1", "WIN1251": "cp1251", "EUC_JP": "euc-jp"}
ICU_LOCALES = {"turkish": "tr", "greek": "el", "lithuanian": "lt"}


@contextmanager
def database(server, encoding="UTF8", locale="LOCALE 'C'"):
    """A Client of a new database with the collations of COLLATIONS and ICU_LOCALES."""
    with closing(connect(server)) as admin:
        admin.run(f"CREATE DATABASE functions TEMPLATE template0 ENCODING '{encoding}' {locale}")
        try:
            with closing(connect(server, "functions")) as client:
                client.run("CREATE EXTENSION raw_fdw; SET jit = off;" + COLLATIONS)
                for name, language in ICU_LOCALES.items():
                    client.run(create_icu_collation(name, language))
                yield client
        finally:
            admin.run("DROP DATABASE functions WITH (FORCE)")


def twins_of(client, path, rng, columns, rows):
    """The first of `columns` must be `id`. The file is in the database's encoding."""
    encoding = client.value("SHOW server_encoding")
    write_rows(path, rng, rows, encoding=CODECS[encoding])
    return Twins(client, path, columns, encoding=encoding)


def by_row(expression, condition="true"):
    """A query that has the engine evaluate an expression for each row."""
    return f"SELECT id, {expression} FROM {{t}} WHERE {condition} GROUP BY 1, 2"


def difference(twins, query):
    """Describes how the rows or the error of the raw table differ from the heap's, if they do."""
    ours, theirs = (twins.client.outcome(query.replace("{t}", table))
                    for table in (twins.raw, twins.heap))
    if isinstance(ours, str) or isinstance(theirs, str):
        return None if ours == theirs else f"{query}\n raw: {ours!s:.99}\nheap: {theirs!s:.99}"
    extra = sorted(set(ours) - set(theirs), key=repr)
    missing = sorted(set(theirs) - set(ours), key=repr)
    return f"{query}\n raw: {extra[:3]}\nheap: {missing[:3]}" if extra or missing else None


def rows_left(twins, query):
    """For how many rows the kernels had no result, or None if the query has a part without one."""
    scan = twins.scan(query)
    if "Group Key" not in scan:
        return None
    return scan["Rows Left To PostgreSQL"]
