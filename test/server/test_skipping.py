"""Partitions split as queries arrive, and spare rows and bytes without changing an answer."""

import itertools
import random
from statistics import median

import pytest

from random_files import Dialect, settle, write_rows
from random_filters import COLUMNS, VALUES, Conditions, make_twins
from readings import (READINGS_ROWS, ask, ask_until, check, crowd_out, points, ranges,
                      readings_twins, select, tags, total)
from twins import Twins

PAGE = 8192


@pytest.fixture
def twins(connection, readings):
    """The first query on a column gathers statistics, and each later one splits what it may."""
    connection.configure(chunk_size="1MB", index_budget=1000, enable_index=False)
    return readings_twins(connection, readings)


def repeat(twins, condition, count):
    return ask(twins, itertools.repeat(condition), count)


def first_chunk(twins, column):
    return [part for part in twins.state("partitions", column) if part["chunk"] == 1]


def is_stable(twins, column, queries=1):
    """Whether all is that one of the latest `queries` came to."""
    parts = twins.state("partitions", column)
    return parts and all(part["stable"] or "1" not in part["history"][-queries:]
                         or (part["bytes"] or PAGE) < PAGE for part in parts)


def split(twins, column, condition):
    """Repeats a query until all is stable. Returns the steps of the first chunk's stability."""
    steps = []

    def is_done():
        steps.append([part["stable"] for part in first_chunk(twins, column)])
        return is_stable(twins, column)

    ask_until(twins, itertools.repeat(condition), is_done)
    return [step for step, _ in itertools.groupby(steps) if step]


def test_homogeneous_splits_go_on_until_the_parts_are_stable(twins):
    """The half with the outlier gets no more uniform. The other does, so it is split again."""
    assert split(twins, "level", "level = 5001") == [[False], [True, False], [True] * 3]
    assert total(repeat(twins, "level = 5001", 3), "Chunks Partitioned") == 0
    for condition in ("level = 5001", "level = 77", "level > 4998", "level = 1000000"):
        twins.check(select(condition))


@pytest.mark.parametrize("column, narrow, wide", [
    ("key", "key = 300", "key < 3000"), ("id", "id = 100", "id BETWEEN 100 AND 300")])
def test_keys_are_split_once_and_by_selectivity(twins, column, narrow, wide):
    counts = []
    for condition in (narrow, wide):
        twins.reset()
        [_, parts] = split(twins, column, condition)
        counts.append(len(parts))
        twins.check(select(condition))
    assert counts[0] == 16 and counts[1] > 48


def test_a_clustered_column_with_repeats_is_split_once(connection, tmp_path):
    (tmp_path / "file").write_text("".join(f"{i},{i // 50}\n" for i in range(50_000)))
    twins = Twins(connection, tmp_path / "file", {"id": "int", "minute": "int"})
    connection.configure(index_budget=1000, enable_index=False)
    [_, parts] = split(twins, "minute", "minute = 500")
    assert len(parts) > 32
    assert 50 <= twins.scan(select("minute = 500"))["Rows Examined"] < 2000
    assert len(twins.check(select("minute = 500"))) == 50


@pytest.mark.parametrize("chunk_size, most", [("6kB", 1), ("40kB", 5), ("4MB", 64)])
def test_no_partition_is_smaller_than_a_page(twins, readings, chunk_size, most):
    twins.client.configure(chunk_size=chunk_size)
    repeat(twins, "key < 3000", 3)
    split(twins, "key", "key < 3000")
    parts = twins.state("partitions", "key")
    chunks = [list(group) for _, group in itertools.groupby(parts, lambda part: part["chunk"])]
    assert most / 2 < max(map(len, chunks)) <= most
    # Cells go by the mean length of the rows.
    assert all(part["bytes"] > 0.95 * PAGE for chunk in chunks if len(chunk) > 1 for part in chunk)


@pytest.mark.parametrize("column, condition", [
    ("key", "key < 3000"), ("level", "level = 77"), ("size", "size = 4000")])
def test_the_view_describes_each_partition(twins, readings, column, condition):
    split(twins, column, condition)
    parts = twins.state("partitions", column)
    lines = readings.read_bytes().splitlines(keepends=True)
    offsets = [0, *itertools.accumulate(map(len, lines))]
    firsts = [part["first_row"] for part in parts]
    assert firsts == [*itertools.accumulate((part["rows"] for part in parts[:-1]), initial=1)]
    expected = twins.client.rows(f"""
        SELECT count(*), min({column})::text, max({column})::text, avg({column})::float8,
          stddev_pop({column})::float8, count(DISTINCT {column})
        FROM {twins.heap} GROUP BY width_bucket(id + 1, %s) ORDER BY min(id)""", firsts)
    assert len(parts) == len(expected) >= 20
    for part, (rows, least, most, mean, deviation, distinct) in zip(parts, expected):
        assert (part["rows"], part["min"], part["max"]) == (rows, least, most)
        assert (part["mean"], part["deviation"]) == pytest.approx((mean, deviation))
        assert part["distinct_values"] == pytest.approx(distinct, rel=0.05)
        begin, end = (offsets[part["first_row"] - 1 + n] for n in (0, rows))
        assert (part["first_byte"], part["bytes"]) == (begin, end - begin)
        assert part["scan_ms"] > 0 and part["build_ms"] > 0


def test_the_view_shows_which_queries_came_to_a_partition(twins):
    split(twins, "id", "id BETWEEN 0 AND 127")
    for _ in range(32):
        repeat(twins, "id BETWEEN 0 AND 127", 1)
        repeat(twins, "id = 3000", 1)
    for part in first_chunk(twins, "id"):
        if part["first_row"] == 1:
            assert part["history"] == "10" * 32
            assert part["selectivity"] == pytest.approx(128 / part["rows"])
        elif int(part["min"]) <= 3000 <= int(part["max"]):
            assert part["history"] == "01" * 32
            assert part["selectivity"] == pytest.approx(1 / part["rows"])
        else:
            assert part["history"] == "0" * 64


def test_bloom_filters_follow_point_queries_and_distinct_values(twins):
    for column in ("key", "level"):
        split(twins, column, f"{column} BETWEEN 3000 AND 3020")
        assert total(twins.state("partitions", column), "filter_bytes") == 0
        ask_until(twins, itertools.repeat(f"{column} = 3000"),
                  lambda: all(part["filter_bytes"] for part in twins.state("partitions", column)))
        for part in twins.state("partitions", column):
            assert 0 < part["filter_bytes"] - part["distinct_values"] * 1.5 <= 64
    assert total(ask(twins, points(), 20), "Rows Examined") < 20 * READINGS_ROWS / 10
    assert total(repeat(twins, "key = 301", 1), "Rows Examined") < READINGS_ROWS / 10
    check(twins, points(), 5)

    # Every id between a partition's extremes occurs.
    split(twins, "id", "id = 30")
    assert total(twins.state("partitions", "id"), "filter_bytes") == 0


@pytest.mark.parametrize("condition, settings", [
    ("kind < 5", {}), ("key + 0 = 300", {}), ("key = 300", {"index_budget": 0}),
    ("key = 300", {"enable_skipping": False}), ("key = 300", {"enable_cache": False})])
def test_no_partitions_are_made(twins, condition, settings):
    twins.client.configure(**settings)
    assert total(repeat(twins, condition, 5), "Chunks Partitioned") == 0
    assert total(twins.state("columns"), "partition_bytes") == 0


def test_partitions_are_ignored_without_skipping(twins):
    split(twins, "key", "key = 301")
    assert twins.scan(select("key = 301"))["Rows Examined"] < READINGS_ROWS / 10
    twins.client.configure(enable_skipping=False)
    [scan] = repeat(twins, "key = 301", 1)
    assert (scan["Rows Examined"], scan["Chunks Skipped"]) == (READINGS_ROWS, 0)


def test_the_default_budget_gets_there_too(connection, readings):
    connection.configure(chunk_size="1MB", enable_index=False)
    twins = readings_twins(connection, readings)
    assert any(twins.scan(select(condition))["Chunks Skipped"] >= 9
               for condition in itertools.islice(tags(), 20_000))
    check(twins, tags(), 3)


@pytest.mark.parametrize("column, conditions", [
    ("id", lambda: ranges("id", READINGS_ROWS)), ("key", points), ("tag", tags),
    ("alarm", lambda: itertools.repeat("alarm"))])
def test_partitions_outlive_their_segments(cramped_connection, readings, column, conditions):
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False, chunk_size="1MB")
    twins = readings_twins(client, readings)
    conditions = conditions()

    def know_their_bytes():
        """Partitions learn them from the positional map, or else when the chunk is next read."""
        ask(twins, conditions, 40)
        crowd_out(client, readings)
        return is_stable(twins, column, 30) and all(
            part["bytes"] for part in twins.state("partitions", column))

    ask_until(twins, conditions, know_their_bytes)
    [state] = twins.state("columns", column)
    assert state["cached_bytes"] == 0 < state["partition_bytes"]
    assert "p" * 12 in client.value("SELECT raw_fdw.map(%s)", twins.raw)

    # A chunk that has been read in part many times is read whole, to be cached again.
    scans = ask(twins, conditions, 5)
    assert 0 < median(scan["File Bytes Read"] for scan in scans) < readings.stat().st_size / 25
    assert median(scan["Rows Examined"] for scan in scans) < READINGS_ROWS / 25
    check(twins, conditions, 5)


@pytest.mark.slow
def test_bitmaps_find_the_very_rows(cramped_connection, tmp_path, readings):
    """The stretches hold one value only, or NULL, or a spelling that is left to PostgreSQL."""
    rng = random.Random(1)
    stretches = [["f"] * 99 + ["t"], [""] * 99 + ["t"], [""] * 99 + ["f"], ["t"] * 99 + ["f"],
                 ["f"] * 97 + ["", "tr", "fal"], [""] * 99 + ["tr"]]
    flags = [rng.choice(stretch) for stretch in stretches for _ in range(10_000)]
    (tmp_path / "file").write_text("".join(f"{i},{flag}\n" for i, flag in enumerate(flags)))
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False, chunk_size="32kB")
    twins = Twins(client, tmp_path / "file", {"id": "int", "flag": "boolean"})
    repeat(twins, "flag", 1)
    ask_until(twins, itertools.repeat("flag"), lambda: all(
        part["stable"] for part in twins.state("partitions") if part["first_row"] <= 20_000))
    repeat(twins, "NOT flag", 8)
    crowd_out(client, readings)
    [scan] = repeat(twins, "flag AND id < 20000", 1)
    assert scan["Rows Examined"] == scan["Actual Rows"] > 100
    for condition in ("flag", "NOT flag", "flag IS NULL", "flag IS NOT TRUE", "flag IS NOT FALSE",
                      "flag OR id = 5", "flag IN (true, false)", "flag AND id % 2 = 0"):
        twins.check("SELECT count(*), sum(id), count(flag) FROM {t} WHERE " + condition)
        crowd_out(client, readings)


# With what comes before the first record, and after the last.
DIALECTS = {
    "plain": (Dialect(), "", ""),
    "crlf": (Dialect(line_end="\r\n", header="match", needless_share=0.5), "", "\r\n\r\n"),
    "cr": (Dialect(line_end="\r", escape="\\", ends_last_line=False), "\ufeff", ""),
    "mark": (Dialect(header="true"), "\ufeff", "\n"),
    "text": (Dialect("text", "\t", "\\N", needless_share=1), "", "\\.\n" + "no\tdata\n" * 2000)}
AWKWARD_COLUMNS = {"id": "int", "amount": "numeric", "note": "text"}
AWKWARD_ROWS = 10_000


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A folder with a settled file for each of DIALECTS, and one of the same rows for COPY."""
    folder = tmp_path_factory.mktemp("awkward")
    rng = random.Random(1)
    notes = [None, "", "two\nlines", "\r\n", 'a "b", c', "\n1,2,3\n", "\\.", "\ufeffé" * 20]
    amounts = [None, "1.50", "1e30", "NaN", *map(str, range(20))]
    rows = [(str(i), rng.choice(amounts), rng.choice(notes)) for i in range(AWKWARD_ROWS)]
    for name, (dialect, prefix, suffix) in DIALECTS.items():
        clean = write_rows(folder / f"{name}.copy", rng, rows, dialect, list(AWKWARD_COLUMNS))
        text = clean.read_bytes().decode()
        # Blank lines, where cells may start.
        for i in range(64, AWKWARD_ROWS, 64) if dialect.format == "csv" else ():
            start = f"{dialect.line_end}{i},"
            text = text.replace(start, dialect.line_end * (i % 3) + start)
        (folder / name).write_bytes((prefix + text + suffix).encode())
    settle(folder / name)
    return folder


@pytest.mark.parametrize("name", DIALECTS)
def test_cells_are_read_alone(cramped_connection, awkward, readings, name):
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False, chunk_size="128kB")
    twins = Twins(client, awkward / f"{name}.copy", AWKWARD_COLUMNS, **DIALECTS[name][0].options())
    client.run(f"ALTER FOREIGN TABLE {twins.raw} OPTIONS (SET filename %s)", str(awkward / name))
    ask(twins, ranges("id", AWKWARD_ROWS), 40)
    ask_until(twins, ranges("id", AWKWARD_ROWS), lambda: is_stable(twins, "id", 64))
    parts = twins.state("partitions", "id")
    assert len(parts) > 10
    crowd_out(client, readings)
    assert total(twins.state("columns"), "cached_bytes") == 0
    scan = twins.scan("SELECT * FROM {t} WHERE id = 5")
    assert scan["Rows Examined"] == parts[0]["rows"]
    assert 0 < scan["File Bytes Read"] < 3 * parts[0]["bytes"]
    # A chunk is read whole once its parts have cost as much, so each round takes a few of them.
    for start in range(4):
        ends = ", ".join(f"{part['min']}, {part['max']}" for part in parts[start::4])
        twins.check(f"SELECT * FROM {{t}} WHERE id IN ({ends})")
        crowd_out(client, readings)


def test_a_bad_value_in_a_cell_is_reported_with_its_line(cramped_connection, tmp_path, readings):
    path = tmp_path / "file"
    path.write_text("".join(f'{i},{"x" if i == 15_000 else i},"a\nb"\n' for i in range(20_000)))
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False)
    client.create_raw("raw", path, "id int, n int, note text")
    assert sum(client.scan("SELECT FROM raw WHERE id = 15001")["Chunks Partitioned"]
               for _ in range(8)) > 0
    crowd_out(client, readings)
    assert client.value("SELECT n FROM raw WHERE id = 15001") == 15001
    assert "line 30001, column n" in client.error("SELECT n FROM raw WHERE id = 15000").context


@pytest.mark.slow
def test_random_conditions(cramped_connection, tmp_path, readings):
    rng = random.Random(1)
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False, chunk_size="300kB")
    twins = make_twins(client, tmp_path / "file", seed=1, count=3000)
    for column, type_name in COLUMNS.items():
        for value in VALUES[type_name][:2] * 2:
            twins.scan(select(f"{column} = '{value}'"))
    for number in range(300):
        if number % 50 == 25:
            crowd_out(client, readings)
        condition = Conditions(rng).draw(depth=number % 3)
        twins.check(f"SELECT id, {rng.choice(list(COLUMNS))} FROM {{t}} WHERE {condition}")
    assert sum(column["partition_bytes"] > 0 for column in twins.state("columns")) > 6
