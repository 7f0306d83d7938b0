"""Which indexes queries get, how fast, and which of them give way."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from client import wait_until
from index_methods import METHODS
from random_files import LEDGER_COLUMNS, settle
from readings import (READINGS_ROWS, ask, ask_until, check, crowd_out, points, ranges,
                      readings_twins, select, tags, total, write_readings)
from twins import Twins

PHASES = ["creation", "refinement", "consolidation", "converged"]


@pytest.fixture
def twins(connection, readings):
    connection.configure(chunk_size="1MB")
    return readings_twins(connection, readings)


@pytest.fixture(scope="module")
def few_readings(tmp_path_factory):
    """A file of which the cramped arena holds a few indexes. Beside it lies a smaller one."""
    folder = tmp_path_factory.mktemp("few")
    write_readings(folder / "fewer.csv", rows=4000)
    path = write_readings(folder / "few.csv", rows=40_000)
    settle(path)
    return path


def indexes(twins, *fields):
    return [tuple(index[field] for field in fields) for index in twins.state("indexes")]


def start_index(twins, conditions):
    """The query that buys an index does not work on it yet."""
    ask_until(twins, conditions, lambda: twins.state("indexes"))


def converge(twins, conditions):
    ask_until(twins, conditions,
              lambda: indexes(twins, "phase", "rows") == [("converged", READINGS_ROWS)])


def picture(twins, column):
    lines = twins.client.value("SELECT raw_fdw.map(%s)", twins.raw).splitlines()
    return next(line.split()[0] for line in lines if line.split()[1] == column)


def warnings(client):
    return [notice for notice in client.notices if notice.startswith("WARNING")]


@pytest.mark.parametrize("conditions, keys", [(points, "ordered"), (ranges, "ordered"),
                                              (tags, "hashed")])
def test_queries_alone_lead_to_an_index(connection, readings, conditions, keys):
    twins = readings_twins(connection, readings)
    conditions = conditions()
    converge(twins, conditions)
    assert indexes(twins, "keys", "progress") == [(keys, 1)]
    for scan in ask(twins, conditions, 5):
        assert scan["Chunks From Index"] == scan["Chunks"]
        assert scan["Rows Examined"] <= scan["Actual Rows"] + 1  # Hashes may collide.
        assert scan["Index Entries Moved"] == 0
    check(twins, conditions, 3)


@pytest.mark.parametrize("method", METHODS)
def test_an_index_passes_through_each_phase(connection, readings, method):
    connection.configure(index_delta=1e-6)  # One step for each query.
    twins = readings_twins(connection, readings, index_method=method)
    conditions = itertools.chain.from_iterable(zip(points(), ranges()))
    start_index(twins, conditions)
    states = indexes(twins, "phase", "progress")
    while states[-1][0] != "converged":
        assert ask(twins, conditions, 1)[0]["Index Entries Moved"] > 0
        states += indexes(twins, "phase", "progress")
        if states[-1][0] != states[-2][0] or len(states) % 25 == 0:
            connection.configure(index_delta=0, index_budget=0)
            check(twins, conditions, 2)
            connection.configure(index_delta=1e-6)
    phases, progress = zip(*states)
    assert [phase for phase, _ in itertools.groupby(phases)] == PHASES
    assert list(progress) == sorted(progress) and (progress[0], progress[-1]) == (0, 1)
    assert indexes(twins, "method") == [(method,)]


def test_only_hot_chunks_are_indexed_and_a_successor_takes_in_more(twins):
    twins.client.configure(index_delta=0.2)
    twins.client.run(f"SELECT max(id + key) FROM {twins.raw}")
    near = ranges("id", within=10_000)
    ask_until(twins, near, lambda: indexes(twins, "phase") == [("converged",)])
    [(chunks, rows)] = indexes(twins, "chunks", "rows")
    assert chunks == 1 and 10_000 < rows < 15_000
    assert picture(twins, "id").rstrip("c") == "I" * 7
    assert twins.scan(select("id = 5"))["Chunks From Index"] == 1

    further = ranges("id", within=35_000)
    ask_until(twins, further, lambda: len(twins.state("indexes")) == 2)
    assert indexes(twins, "phase") == [("converged",), ("creation",)]
    check(twins, further, 10)
    ask_until(twins, further, lambda: indexes(twins, "phase", "chunks") == [("converged", 3)])
    assert twins.client.memory()["index_bytes"] == twins.state("columns", "id")[0]["index_bytes"]
    twins.check(select("id IN (5, 30000, 100000)"))


@pytest.mark.parametrize("condition", ["kind = 3", "key < 100000", "key % 1000 = 0", "true"])
def test_unselective_queries_get_no_index(twins, condition):
    twins.client.configure(index_delta=1)
    for _ in range(20):
        twins.scan("SELECT sum(level) FROM {t} WHERE " + condition)
    twins.tune()
    assert twins.state("indexes") == []


def test_a_small_file_is_indexed_only_on_request(connection, few_readings):
    twins = readings_twins(connection, few_readings.with_name("fewer.csv"))
    connection.run(f"SELECT (SELECT id FROM {twins.raw} WHERE key = n) "
                   "FROM generate_series(1, 5000) n")
    assert twins.state("indexes") == []
    twins.tune()
    assert indexes(twins, "column_name", "phase") == [("key", "converged")]


@pytest.mark.parametrize("conditions, method", [
    (lambda: (f"id = {n * 7919 % READINGS_ROWS}" for n in itertools.count()), "radix_lsd"),
    (ranges, "radix_msd"), (tags, "radix_msd"), (lambda: ranges("size", 10 ** 6), "bucketsort")],
    ids=["points", "even", "hashes", "skewed"])
def test_auto_goes_by_the_queries_and_the_skew(twins, conditions, method):
    twins.client.configure(index_delta=0.5)
    start_index(twins, conditions())
    assert indexes(twins, "method") == [(method,)]
    check(twins, conditions(), 5)


def test_auto_takes_quicksort_for_values_of_which_little_is_known(connection, readings):
    twins = readings_twins(connection, readings)
    connection.run(f"ALTER FOREIGN TABLE {twins.raw} ALTER alarm OPTIONS (\"null\" 'False')")
    twins.tune("alarm")
    assert indexes(twins, "method") == [("quicksort",)]
    twins.check(select("alarm"))


def test_a_column_s_method_overrides_the_table_s(connection, readings):
    connection.configure(index_delta=1)
    for of_table, of_column, expected in [
            ("bucketsort", "radix_lsd", [("key", "radix_lsd"), ("tag", "bucketsort")]),
            ("quicksort", "none", [("tag", "quicksort")]),
            ("none", "auto", [("key", "radix_msd")])]:
        twins = readings_twins(connection, readings, index_method=of_table)
        connection.run(f"ALTER FOREIGN TABLE {twins.raw} ALTER key OPTIONS (index_method %s)",
                       of_column)
        for conditions in (points(), tags()):
            ask(twins, conditions, 10)
        twins.tune()
        assert indexes(twins, "column_name", "method") == expected


@pytest.mark.parametrize("halt", [{"index_budget": 0, "index_delta": 0}, {"enable_index": False}])
def test_indexing_can_be_halted(twins, halt):
    client = twins.client
    client.configure(**halt)
    ask(twins, tags(), 200)
    assert twins.state("indexes") == []

    client.configure(index_delta=0.3, enable_index=True)
    ask_until(twins, tags(), lambda: indexes(twins, "phase") == [("refinement",)])
    client.configure(**halt)
    before = indexes(twins, "progress")
    assert total(ask(twins, tags(), 20), "Index Entries Moved") == 0
    assert indexes(twins, "progress") == before

    twins.tune()
    assert indexes(twins, "phase") == [("converged",)]
    used = total(ask(twins, tags(), 1), "Chunks From Index") > 0
    assert used == halt.get("enable_index", True)
    check(twins, tags(), 2)


@pytest.mark.parametrize("delta", [0.1, 0.25])
def test_index_delta_is_the_share_that_a_query_moves(twins, delta):
    twins.client.configure(index_delta=delta)
    start_index(twins, ranges())
    moved = []
    while indexes(twins, "phase") == [("creation",)]:
        moved += [scan["Index Entries Moved"] for scan in ask(twins, ranges(), 1)]
    step = READINGS_ROWS / 16
    assert all(0 <= count - delta * READINGS_ROWS < step for count in moved)
    assert 0.7 / delta < len(moved) <= 1 / delta


def test_a_query_under_the_threshold_builds_all_that_it_can(twins):
    twins.client.configure(interactivity_threshold="1h")
    start_index(twins, ranges())
    assert ask(twins, ranges(), 1)[0]["Index Entries Moved"] >= 2 * READINGS_ROWS
    assert indexes(twins, "phase") == [("converged",)]
    check(twins, ranges(), 2)


@pytest.mark.parametrize("decay, threshold, finishes", [(0, "1h", True), (1, "1h", False),
                                                        (0, "1us", False)])
def test_a_query_over_the_threshold_keeps_to_the_budget(twins, decay, threshold, finishes):
    client = twins.client
    client.configure(index_delta=0.01)
    start_index(twins, ranges())
    ask(twins, ranges(), 1)  # The threshold decays from the first slice on.
    client.configure(index_delta=0, index_budget=0, interactivity_threshold=threshold,
                     interactivity_decay=decay)
    assert (total(ask(twins, ranges(), 5), "Index Entries Moved") > 0) == finishes
    client.configure(index_budget=1)
    converge(twins, ranges())


def test_queries_that_end_early_build_too(twins):
    twins.client.configure(index_delta=0.5)
    twins.client.run(f"SELECT max(id + key) FROM {twins.raw}")
    converge(twins, (f"{condition} LIMIT 1" for condition in points()))
    twins.check(select("key = 300 LIMIT 1"))


def indexed_columns(twins):
    return [column for column, in indexes(twins, "column_name")]


def test_indexes_give_way_first_and_partitions_last(cramped_connection, few_readings, readings):
    client = cramped_connection
    client.configure(index_budget=1000, enable_index=False)
    twins = readings_twins(client, few_readings)
    ask(twins, points("level"), 4)
    twins.tune("key")
    [level] = twins.state("columns", "level")
    client.create_raw("crowd", readings, ", ".join(f"c{i} text" for i in range(8)))

    # What is read once leaves an index alone.
    client.run("SELECT max(c2) FROM crowd")
    assert indexed_columns(twins) == ["key"]
    client.run("DROP FOREIGN TABLE crowd")
    crowd_out(client, readings)
    assert indexed_columns(twins) == []
    assert total(twins.state("columns"), "cached_bytes") == 0
    assert twins.state("columns", "level")[0]["partition_bytes"] == level["partition_bytes"] > 0
    twins.check(select("key = 300"))


@pytest.mark.parametrize("conditions, victim", [
    ({"id": ["id = 5"] * 9, "key": ["key = 30"] * 3}, "key"),
    ({"id": ["id = 5"] * 3, "key": ["key = 30"] * 9}, "id"),
    ({"id": ["id = 5"] * 5, "key": ["key < 30"] * 5}, "key"),
    ({"key": ["key = 30"] * 5, "id": ["id < 10"] * 5}, "id")])
def test_the_least_used_index_goes_then_the_least_selective(cramped_connection, few_readings,
                                                            conditions, victim):
    twins = readings_twins(cramped_connection, few_readings)
    twins.tune("id", "key")
    for asked in conditions.values():
        assert all(scan["Chunks From Index"] > 0 for scan in ask(twins, asked, len(asked)))
    for count in (1, 2, 3):
        twins.tune(*["level", "size", "kind"][:count])
        lost = {"id", "key"} - set(indexed_columns(twins))
        if lost:
            break
    assert victim in lost  # Now and then the room that it leaves is too little.


def test_no_room(cramped_connection, ledger):
    """The index alone would be larger than the arena."""
    client = cramped_connection
    empty = client.memory()["used_bytes"]
    twins = Twins(client, ledger, LEDGER_COLUMNS)
    twins.tune("amount")
    [warning] = warnings(client)
    assert f'column "amount" of table "{twins.raw}" was not indexed' in warning
    assert "no room" in warning and "raw_fdw.cache_size" in warning

    client.configure(index_delta=1, index_budget=0)
    query = "SELECT amount FROM {t} WHERE amount = 37.01"
    for _ in range(5):
        twins.scan(query)
    before = client.memory()
    assert total([twins.scan(query) for _ in range(100)], "Index Entries Moved") == 0
    assert client.memory()["evictions"] == before["evictions"]
    assert before["index_bytes"] == before["pins"] == 0
    assert twins.check(query)
    twins.reset()
    assert client.memory()["used_bytes"] == empty


def test_indexes_that_do_not_fit_together_do_not_take_turns(cramped_connection, few_readings):
    cramped_connection.configure(index_delta=1, index_budget=0, enable_skipping=False)
    twins = readings_twins(cramped_connection, few_readings)
    columns = ("key", "level", "size", "id", "tag")
    conditions = itertools.cycle(f"{column} = '3000'" for column in columns)
    ask(twins, conditions, 200)
    assert 0 < len(set(indexed_columns(twins))) < len(columns)
    # One that ran out of room is tried again now and then, which moves some 50,000 entries.
    assert total(ask(twins, conditions, 400), "Index Entries Moved") < 400_000
    check(twins, conditions, 5)


def test_tune_and_the_views_without_preloading(start_connection, readings):
    client = start_connection({"raw_fdw.cache_size": "16MB"}, preload=False)
    twins = readings_twins(client, readings)
    assert twins.state("indexes") == twins.state("partitions") == []
    assert picture(twins, "key") == "." * 64
    twins.tune()
    twins.tune("key", "tag", "key")
    assert indexes(twins, "column_name", "phase", "rows") == [
        ("key", "converged", READINGS_ROWS), ("tag", "converged", READINGS_ROWS)]
    assert picture(twins, "key") == "I" * 64
    assert client.memory()["index_bytes"] == total(twins.state("indexes"), "bytes")
    assert total(ask(twins, tags(), 3), "Rows Examined") < 30
    check(twins, tags(), 2)
    twins.reset()
    assert client.memory()["index_bytes"] == 0


def test_tune_widens_an_index_only_for_a_named_column(twins):
    twins.client.run(f"SELECT max(id + key) FROM {twins.raw}")
    ask(twins, ranges("id", within=10_000), 3)
    twins.tune()
    assert indexes(twins, "phase", "chunks") == [("converged", 1)]
    twins.tune("id")
    assert indexes(twins, "phase", "rows") == [("converged", READINGS_ROWS)]
    check(twins, ranges("id", READINGS_ROWS), 3)


def test_tune_waits_for_a_writer(connection, other_connection, tmp_path):
    path = tmp_path / "file"
    path.write_text("1\n")
    connection.create_raw("raw", path, "n int")
    waiting = "SELECT wait_event = 'Extension' FROM pg_stat_activity WHERE pid = %s"
    with ThreadPoolExecutor(1) as pool:
        path.touch()
        tuned = pool.submit(connection.run, "SELECT raw_fdw.tune('raw', '{n}')")
        wait_until(lambda: tuned.done()
                   or other_connection.value(waiting, connection.info.backend_pid))
        in_time = not tuned.done()
        with open(path, "a") as file:
            file.write("2\n")
        tuned.result()
    assert connection.rows("SELECT rows FROM raw_fdw.indexes") == [(2,)] or not in_time
    assert connection.rows("SELECT n FROM raw WHERE n = 2") == [(2,)]


def test_tune_makes_room_among_the_segments_that_it_has_read(start_connection, readings):
    client = start_connection({"raw_fdw.cache_size": "4MB", "raw_fdw.chunk_size": "256kB"})
    twins = readings_twins(client, readings)
    client.run("SELECT raw_fdw.tune(%s, '{note}')", twins.raw)
    assert indexes(twins, "phase", "rows") == [("converged", READINGS_ROWS)]
    check(twins, points("note", "'reading {} of those that were taken'"), 3)


def test_tune_keeps_the_indexes_that_it_is_asked_for(start_connection, readings):
    client = start_connection({"raw_fdw.cache_size": "4MB", "raw_fdw.chunk_size": "256kB"})
    twins = readings_twins(client, readings)
    twins.tune("key")
    asked = ["key", "id", "size", "level", "note"]
    twins.tune(*asked)
    built = [name for name, in indexes(twins, "column_name")]
    assert "key" in built and len(built) + len(warnings(client)) == len(asked) > len(built)
