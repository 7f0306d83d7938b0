"""The oracle: a heap table loaded by COPY from the file that a raw table reads."""

import itertools

_numbers = itertools.count(1)


def copy_options(client, options):
    """COPY's spelling of those of a table's options that it knows."""
    ours = ("stray_quotes", "cache", "index_method", "append_only", "load_into")
    known = {"format": "csv"} | {name: value for name, value in options.items() if name not in ours}
    return [f'"{name}" {client.literal(str(value))}' for name, value in known.items()]


class Twins:
    """The relations `raw` and `heap`, with the same columns and rows, both in file order.

    `columns` maps names to types. `force_null` and `force_not_null` list columns.
    """

    def __init__(self, client, path, columns, force_null=(), force_not_null=(), **options):
        number = next(_numbers)
        self.client = client
        self.columns = columns
        self.raw = f"raw_{number}"
        self.heap = f"heap_{number}"

        declared = ", ".join(f"{name} {type_name}" for name, type_name in columns.items())
        client.create_raw(self.raw, path, declared, **options)
        copy = copy_options(client, options)
        for option, names in (("force_null", force_null), ("force_not_null", force_not_null)):
            copy += [f"{option} ({', '.join(names)})"] if names else []
            for name in names:
                client.run(f"ALTER FOREIGN TABLE {self.raw} ALTER {name} OPTIONS ({option} 'on')")

        # COPY may put a short row on an earlier page, so the order needs a column.
        listed = ", ".join(columns)
        client.run(f"""
            CREATE UNLOGGED TABLE loaded_{number} (file_order serial, {declared});
            COPY loaded_{number} ({listed}) FROM {client.literal(str(path))} ({', '.join(copy)});
            CREATE VIEW {self.heap} AS SELECT {listed} FROM loaded_{number} ORDER BY file_order""")

    def check(self, query="SELECT * FROM {t}", note="", ordered=True):
        """Asserts that `query` prints the same rows for either as {t}, and returns them."""
        expected = self.client.text_rows(query.replace("{t}", self.heap))
        actual = self.client.text_rows(query.replace("{t}", self.raw))
        if not ordered:
            expected, actual = sorted(expected, key=repr), sorted(actual, key=repr)
        for number, (ours, theirs) in enumerate(itertools.zip_longest(actual, expected), 1):
            assert ours == theirs, f"row {number} of {query}\n raw: {ours}\nheap: {theirs}\n{note}"
        return expected

    def scan(self, query, analyze=True):
        return self.client.scan(query.replace("{t}", self.raw), analyze)

    def reset(self):
        self.client.run("SELECT raw_fdw.reset(%s)", self.raw)

    def tune(self, *columns):
        self.client.run("SELECT raw_fdw.tune(%s, %s)", self.raw, list(columns) or None)

    def state(self, view, column=None):
        """The rows of one of raw_fdw's views for `raw`, or one of its columns, as dictionaries."""
        rows = self.client.rows(
            f"SELECT to_json(v) FROM raw_fdw.{view} v WHERE relid = %s::regclass", self.raw)
        return [row for (row,) in rows if column in (None, row.get("column_name"))]
