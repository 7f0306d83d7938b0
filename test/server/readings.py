"""A file with a column for each way in which values may lie, and queries that select by them."""

import itertools
import random
import time

from twins import Twins

READINGS_ROWS = 120_000
READINGS_COLUMNS = {
    "id": "int",  # Ascends from 0.
    "key": "int",  # The multiples of 3, shuffled.
    "tag": "text",  # Spells the key.
    "level": "int",  # Repeats at random, with an outlier now and then.
    "alarm": "boolean",  # Seldom true.
    "kind": "int",  # Takes 7 values in turn.
    "size": "bigint",  # Skewed, and NULL in a few rows.
    "note": "text",
}


def write_readings(path, rows=READINGS_ROWS):
    rng = random.Random(1)
    with open(path, "w") as file:
        for i, key in enumerate(rng.sample(range(0, 3 * rows, 3), rows)):
            level = 10 ** 6 if i % 10_000 == 5000 else rng.randrange(5000)
            size = "" if i % 1000 == 7 else int(2 ** rng.uniform(0, 40))
            file.write(f"{i},{key},tag-{key},{level},{i % 15_000 == 9000},{i % 7},{size},"
                       f"reading {i} of those that were taken\n")
    return path


def readings_twins(client, path, **options):
    return Twins(client, path, READINGS_COLUMNS, **options)


def points(column="key", spelling="{}"):
    """Endless conditions, each for one row by its key."""
    rng = random.Random(2)
    return (f"{column} = " + spelling.format(3 * rng.randrange(READINGS_ROWS))
            for _ in itertools.count())


def tags():
    return points("tag", "'tag-{}'")


def ranges(column="key", within=3 * READINGS_ROWS, width=30):
    """Endless conditions, each for a narrow range."""
    rng = random.Random(3)
    lows = (rng.randrange(within - width) for _ in itertools.count())
    return (f"{column} BETWEEN {low} AND {low + width}" for low in lows)


def select(condition):
    return "SELECT id FROM {t} WHERE " + condition


def ask(twins, conditions, count):
    """Runs the next `count` of `conditions`, and returns their scans."""
    return [twins.scan(select(condition)) for condition in itertools.islice(conditions, count)]


def ask_until(twins, conditions, holds):
    """For what measured times decide. A thread that lost its core leaves a debt to work off."""
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline, twins.state("indexes")
        ask(twins, conditions, 1)


def check(twins, conditions, count):
    """Compares the rows of the next `count` of `conditions`."""
    for condition in itertools.islice(conditions, count):
        twins.check("SELECT * FROM {t} WHERE " + condition)


def total(scans, counter):
    return sum(scan[counter] for scan in scans)


def crowd_out(client, readings):
    """Fills a small arena with segments of another table, which is then dropped."""
    client.create_raw("crowd", readings, ", ".join(f"{name} text" for name in READINGS_COLUMNS))
    for _ in range(3):
        client.run("SELECT max(tag), max(note) FROM crowd")
    client.run("DROP FOREIGN TABLE crowd")
