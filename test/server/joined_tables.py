"""Tables to join, as raw tables in the schema `ours` and as heap tables in `theirs`."""

from contextlib import contextmanager

from conftest import fresh_database
from plan_tree import plan_nodes
from random_files import settle

FACTS = 60_000
ITEMS = 5_000
TABLES = {
    # `id` ascends, `item` is shuffled, and nine rows in ten have the same `flag`.
    "facts": ("id int, item int, flag int, amount numeric, place float8, note text",
              "".join(f"{n},{n * 7919 % ITEMS if n % 101 else ''},{n if n % 10 == 0 else 1},"
                      f"{n % 97}.5,{n * 7919 % FACTS / 8},note {n % 3000}\n"
                      for n in range(FACTS))),
    "items": ("item int, kind int, name text, code char(5), facts jsonb",
              "".join(f"{n},{n % 500},note {n},c{n % 9},[{n}]\n" for n in range(ITEMS))),
}


@contextmanager
def joined_tables(server, folder):
    """Gives a Client. Both schemas also have the heap table `few`, with the numbers 1 to 20."""
    with fresh_database(server) as client:
        client.configure(chunk_size="64kB")
        client.run("""SET jit = off; SET max_parallel_workers_per_gather = 0;
                      CREATE SCHEMA ours; CREATE SCHEMA theirs; SET search_path = ours, public;
                      CREATE TABLE public.few AS SELECT generate_series(1, 20) n; ANALYZE few""")
        for name, (columns, text) in TABLES.items():
            (folder / name).write_text(text)
            client.create_raw(name, folder / name, columns)
            client.run(f"""CREATE TABLE theirs.{name} ({columns});
                           COPY theirs.{name} FROM '{folder / name}' CSV;
                           CREATE INDEX ON theirs.{name} (item); ANALYZE theirs.{name}""")
        client.run("CREATE INDEX ON theirs.facts (place)")
        settle(folder / name)
        yield client


def outcome_in(client, schema, query):
    client.run(f"SET search_path = {schema}, public")
    outcome = client.outcome(query)
    return outcome if isinstance(outcome, str) else sorted(outcome, key=repr)


def check(client, query):
    """Asserts that both schemas give the same rows, and returns the nodes of the plan in `ours`."""
    expected = outcome_in(client, "theirs", query)
    assert not isinstance(expected, str) and expected, expected
    assert outcome_in(client, "ours", query) == expected
    return plan_nodes(client, query, analyze=True)


def engine_joins(nodes):
    return [node for node in nodes if node.get("Custom Plan Provider") == "raw_fdw join"]


def scans_of(nodes, table):
    return [node for node in nodes if node.get("Foreign File", "").endswith(table)]
