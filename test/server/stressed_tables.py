"""The tables of the stress test: files that change, and a heap table with all their versions."""

import gzip
import json
import os
import time
from datetime import date, timedelta

NAMES = ("id", "key", "tag", "amount", "day")
COLUMNS = "id int, key int, tag text, amount numeric(9,2), day date"
ROWS = 20_000

MODEL = f"""CREATE TABLE model (name text, {COLUMNS}, born int, died int DEFAULT 2147483647);
            CREATE INDEX ON model (name, id)"""

# Each reads its table once, and so must see one version of it. {n} is below 1,000.
QUERIES = [
    "SELECT count(*), sum(amount), max(day) FROM {t} WHERE key BETWEEN {n} AND {n} + 300",
    "SELECT * FROM {t} WHERE key = {n} ORDER BY id",
    "SELECT * FROM {t} WHERE id = {n} * 17",
    "SELECT key, amount FROM {t} WHERE tag = 'tag {n}' ORDER BY id",
    "SELECT tag, count(*), avg(amount) FROM {t} WHERE id > {n} GROUP BY 1 ORDER BY 1 LIMIT 20",
    "SELECT id, tag FROM {t} ORDER BY key DESC, id LIMIT 1 + {n} % 20",
    "SELECT sum(hashtext(concat(id, key, tag, amount, day))) FROM {t} WHERE id % 1000 <> {n}",
    "SELECT count(*) FROM {t} WHERE tag LIKE '%{n}' AND day < date '2020-01-01' + {n}",
    "SELECT sum(amount) FROM generate_series({n}, {n} + 30) k JOIN {t} ON key = k",
    "SELECT count(*) FROM (SELECT FROM {t} WHERE key > {n} / 2 LIMIT 100) few"]


def as_csv(rows):
    return "".join(f'{id},{key:03},"{tag}",{amount},{day}\n'
                   for id, key, tag, amount, day in rows).encode()


def as_json(rows):
    return "".join(json.dumps(dict(zip(NAMES, row))) + "\n" for row in rows).encode()


class StillTable:
    """Its rows never change. The model has each version before the file does, so a query sees one
    from `published` at its start to `announced` at its end."""

    may_change = False
    options = "format 'csv'"

    def __init__(self, name, folder, rng):
        self.name, self.path, self.rng = name, folder / name, rng
        self.made = self.published = self.announced = 0
        self.rows = self.new_rows(ROWS)

    def new_rows(self, count):
        self.made += count
        draw = self.rng.randrange
        return [(id, draw(1000), f"tag {draw(1000)}", f"{draw(10**5)}.{draw(100):02}",
                 str(date(2020, 1, 1) + timedelta(id // 20 % 2000)))
                for id in range(self.made - count, self.made)]

    def definition(self):
        return (f"CREATE FOREIGN TABLE IF NOT EXISTS {self.name} ({COLUMNS}) SERVER raw_files "
                f"OPTIONS (filename '{self.path}', index_method 'auto', {self.options})")

    def condition(self):
        """For the rows that a query starting now may count on."""
        return "true"

    def version(self, number):
        return (f"(SELECT {', '.join(NAMES)} FROM model "
                f"WHERE name = '{self.name}' AND born <= {number} AND died > {number})")

    def announce(self, run, added, removed=()):
        """`run` repeats a statement until it is known to have committed."""
        version = self.published + 1
        run(f"""DELETE FROM model WHERE name = %(name)s AND id = ANY (%(ids)s) AND born = {version};
                UPDATE model SET died = {version}
                  WHERE name = %(name)s AND id = ANY (%(gone)s) AND died > {version};
                INSERT INTO model SELECT %(name)s, r.*, {version}
                  FROM json_to_recordset(%(rows)s) r({COLUMNS})""",
            {"name": self.name, "ids": [row[0] for row in added],
             "gone": [row[0] for row in removed],
             "rows": json.dumps([dict(zip(NAMES, row)) for row in added])})
        self.announced = version

    def start(self, run):
        self.announce(run, self.rows)
        self.save()
        self.published = self.announced

    def replace(self, path, content):
        path.with_name(f".{path.name}").write_bytes(content)
        os.replace(path.with_name(f".{path.name}"), path)

    def save(self):
        self.replace(self.path, as_csv(self.rows))

    def change(self, run):
        pass


class CompressedTable(StillTable):
    def save(self):
        self.replace(self.path, gzip.compress(as_csv(self.rows), 1))


class FolderTable(StillTable):
    """Its files are replaced by equal ones."""

    may_change = True
    PARTS = 5

    def save(self, parts=range(PARTS)):
        self.path.mkdir(exist_ok=True)
        for part in parts:
            self.replace(self.path / f"{part}.csv", as_csv(self.rows[part::self.PARTS]))

    def change(self, run):
        self.save([self.rng.randrange(self.PARTS)])


class EditedTable(StillTable):
    """Each way of saving is atomic, so that the file is always one of its versions."""

    may_change = True
    text = staticmethod(as_csv)

    def save(self):
        self.replace(self.path, self.text(self.rows))

    def change(self, run):
        self.rng.choice([self.splice, self.splice, self.overwrite_a_digit, self.truncate])(run)
        self.published = self.announced

    def splice(self, run):
        at = self.rng.choice([len(self.rows), self.rng.randrange(len(self.rows))])
        end = at + self.rng.choice([0, 1, 200])
        added = self.new_rows(self.rng.choice([1, 200]) if len(self.rows) < ROWS else 1)
        self.announce(run, added, self.rows[at:end])
        self.rows[at:end] = added
        self.save()

    def overwrite_a_digit(self, run):
        at = self.rng.randrange(len(self.rows))
        old = self.rows[at]
        self.rows[at] = new = (old[0], old[1] ^ 1, *old[2:])
        self.announce(run, [new], [old])
        [(place, digit)] = [(place, after) for place, (before, after) in
                            enumerate(zip(self.text([old]), self.text([new]))) if before != after]
        with open(self.path, "r+b") as file:
            os.pwrite(file.fileno(), bytes([digit]), len(self.text(self.rows[:at])) + place)

    def truncate(self, run):
        self.announce(run, [], self.rows[-5:])
        del self.rows[-5:]
        os.truncate(self.path, len(self.text(self.rows)))


class JsonTable(EditedTable):
    options = "format 'json'"
    text = staticmethod(as_json)


class LogTable(StillTable):
    """Queries leave out the rows that may still be coming, and must never fail."""

    options = "format 'csv', append_only 'true'"
    written = ROWS

    def condition(self):
        return f"id < {self.written}"

    def change(self, run):
        rows = self.new_rows(self.rng.choice([1, 1, 30]))
        self.announce(run, rows)
        text = as_csv(rows)
        cut = self.rng.randrange(len(text))
        with open(self.path, "ab", buffering=0) as log:
            log.write(text[:cut])
            time.sleep(0.01)
            log.write(text[cut:])
        self.published, self.written = self.announced, self.made


KINDS = {"still": StillTable, "compressed": CompressedTable, "folder": FolderTable,
         "edited": EditedTable, "edited_json": JsonTable, "log": LogTable}
