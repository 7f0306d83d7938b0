"""Connections share an index while they build it, and are cancelled, ended and disturbed."""

import itertools
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from client import connect, wait_until
from index_methods import METHODS
from random_files import settle
from readings import (READINGS_ROWS, ask_until, crowd_out, points, ranges, readings_twins,
                      select, write_readings)
from test_resources import assert_idle, send

ROUNDS = 50


def another(client):
    return closing(connect(client.server, client.info.dbname))


def questions(twins):
    """Queries on the key, with their answers."""
    conditions = [*itertools.islice(points(), 6), *itertools.islice(ranges(width=300), 6),
                  "key IN (0, 1, 3, 359997)", "key > 359900"]
    queries = [*map(select, conditions), "SELECT id FROM {t} ORDER BY key DESC LIMIT 5",
               "SELECT count(*), sum(id) FROM {t} WHERE key < 2000"]
    answers = {query.format(t=twins.raw): twins.client.text_rows(query.format(t=twins.heap))
               for query in queries}
    # Each pass of this one has a slice of its own, so that a cancel is likely to meet one.
    probes = (f"SELECT count((SELECT id FROM {twins.raw} WHERE key = n)) "
              "FROM generate_series(1, 60) n")
    return [*answers.items(), (probes, [("20",)])]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("arena", ["connection", "cramped_connection"])
def test_readers_and_builders(request, readings, arena, method):
    admin = request.getfixturevalue(arena)
    empty = admin.memory()["used_bytes"]
    twins = readings_twins(admin, readings, index_method=method)
    asked = questions(twins)
    tallies = [Counter() for _ in range(3)]

    def seen(event):
        return sum(tally[event] for tally in tallies)

    def has_seen_all():
        return all(seen(event) >= 5 for event in ("cancelled", "used", "refined"))

    def work(client, seed):
        rng = random.Random(seed)
        tally = tallies[seed]
        for number in range(200 * ROUNDS):
            if number >= ROUNDS and has_seen_all():
                return
            client.configure(index_delta=rng.choice([0.02, 0.1, 0.5]))
            query, answer = rng.choice(asked)
            if rng.random() < 0.02:
                query, answer = f"SELECT raw_fdw.tune('{twins.raw}', '{{key}}')", [("",)]
            if rng.random() < 0.5:
                query = f"SET LOCAL statement_timeout = {rng.randint(1, 3)}; {query}"
            outcome = client.outcome(query)
            assert outcome == answer or (outcome == "57014" and "timeout" in query), query
            tally["cancelled"] += outcome == "57014"
            client.outcome("SELECT")  # PostgreSQL applies a timeout at the very end to this one.
            scan = client.scan(asked[0][0])
            tally["used"] += scan["Chunks From Index"] > 0
            tally["refined"] += scan["Index Entries Moved"] > 0
            tally["rounds"] += 1

    def are_done():
        return all(worker.done() for worker in workers)

    rng = random.Random(1)
    with ExitStack() as stack:
        clients = [stack.enter_context(another(admin)) for _ in tallies]
        with ThreadPoolExecutor(len(clients)) as pool:
            workers = [pool.submit(work, client, seed) for seed, client in enumerate(clients)]
            while not are_done():
                rounds = seen("rounds")
                states = twins.state("indexes")
                twins.state("columns")
                admin.run("SELECT raw_fdw.map(%s)", twins.raw)
                if any(state["phase"] == "converged" for state in states) or rng.random() < 0.03:
                    crowd = arena == "cramped_connection" and rng.random() < 0.3
                    crowd_out(admin, readings) if crowd else twins.reset()
                # At a pace of its own, this would leave slow readers nothing but a cold file.
                wait_until(lambda: seen("rounds") > rounds or are_done())
        for worker, client in zip(workers, clients):
            worker.result()
            assert_idle(client)
            assert arena != "connection" or not any("no room" in text for text in client.notices)
    assert has_seen_all()
    twins.reset()
    assert admin.memory()["used_bytes"] == empty


@pytest.mark.parametrize("method", METHODS)
def test_others_finish_what_a_terminated_tune_began(connection, readings, method):
    twins = readings_twins(connection, readings, index_method=method)
    asked = questions(twins)
    connection.configure(index_budget=0)
    tune = f"SELECT raw_fdw.tune('{twins.raw}', '{{key, tag, size, level, id}}')"
    interrupted = 0
    for attempt in range(1000):
        twins.reset()
        with another(connection) as victim:
            send(victim, tune)
            while len(twins.state("indexes")) <= attempt % 3:
                pass
            assert connection.value("SELECT pg_terminate_backend(%s, 10000)",
                                    victim.info.backend_pid)
        assert_idle(connection)
        interrupted += any(index["progress"] < 1 for index in twins.state("indexes"))
        for _ in ("as it was left", "finished"):
            for query, answer in asked[:-1]:
                assert connection.text_rows(query) == answer
            twins.tune()
        assert all(index["rows"] == READINGS_ROWS for index in twins.state("indexes"))
        if interrupted == 2:
            return
    raise AssertionError("no tune was interrupted")


def test_a_reset_during_tune_is_not_taken_for_a_lack_of_room(connection, other_connection,
                                                             readings):
    twins = readings_twins(connection, readings)
    with ThreadPoolExecutor(1) as pool:
        for attempt in range(1000):
            twins.reset()
            tuned = pool.submit(other_connection.run,
                                f"SELECT raw_fdw.tune('{twins.raw}', '{{key, tag, size}}')")
            while not tuned.done() and not twins.state("indexes"):
                pass
            twins.reset()
            tuned.result()
            if other_connection.notices:
                break
    assert other_connection.notices
    assert all("was reset" in notice for notice in other_connection.notices)
    assert_idle(other_connection)


def test_a_timeout_in_a_slice_cancels_its_own_statement(connection, readings):
    twins = readings_twins(connection, readings)
    query = f"SELECT id FROM {twins.raw} WHERE tag = 'tag-3'"
    connection.configure(interactivity_threshold="1h")
    cut_short = 0
    for attempt in range(1000):
        twins.reset()
        while not twins.state("indexes"):
            connection.run(query)
        timeout = 1 + attempt % 40  # A slow build comes to its slice later.
        outcome = connection.outcome(f"SET LOCAL statement_timeout = {timeout}; {query}")
        connection.outcome("SELECT")
        [index] = twins.state("indexes")
        assert outcome == "57014" or index["phase"] == "converged"
        cut_short += 0 < index["progress"] < 1
        if cut_short == 3:
            return
    raise AssertionError("no slice was cut short")


def test_a_cursor_keeps_its_index_through_a_reset(connection, other_connection, readings):
    connection.configure(chunk_size="256kB")
    twins = readings_twins(connection, readings)
    twins.tune("key")
    query = "SELECT * FROM {t} WHERE key < 300"
    expected = twins.check(query)
    assert twins.scan(query)["Chunks From Index"] > 0
    connection.run(f"BEGIN; DECLARE c CURSOR FOR {query.format(t=twins.raw)}")
    head = connection.text_rows("FETCH 5 FROM c")
    other_connection.run("SELECT raw_fdw.reset(%s)", twins.raw)
    other_connection.run("SELECT raw_fdw.tune(%s, '{size}')", twins.raw)
    assert head + connection.text_rows("FETCH ALL FROM c") == expected
    connection.run("COMMIT")
    assert_idle(connection)


def shift_keys(path):
    """Rewrites the file in place, at the same size, so that key 3 becomes 4."""
    text = path.read_text()
    with open(path, "r+") as file:
        file.write(text.replace(",3,tag", ",4,tag"))


def test_a_file_changes_under_a_slice_and_under_tune(cramped_connection, tmp_path, readings):
    client = cramped_connection
    paths = [write_readings(tmp_path / name, rows=20_000) for name in ("sliced", "tuned")]
    sliced, tuned = (readings_twins(client, path) for path in paths)
    settle(paths[-1])

    def assert_sees_the_change(twins):
        assert client.rows(f"SELECT key FROM {twins.raw} WHERE key IN (3, 4)") == [(4,)]
        assert sum(index["chunks"] for index in twins.state("indexes")) == 0
        assert_idle(client)

    # The slice comes when the cursor is closed, and has to read the file for the evicted keys.
    client.configure(index_delta=1)
    ask_until(sliced, itertools.repeat("key = 3"), lambda: sliced.state("indexes"))
    client.run(f"BEGIN; DECLARE c CURSOR FOR SELECT id FROM {sliced.raw} WHERE key < 90; MOVE c")
    with another(client) as other:
        crowd_out(other, readings)
    shift_keys(paths[0])
    client.run("CLOSE c")
    assert all(index["progress"] < 1 for index in sliced.state("indexes"))
    client.run("COMMIT")
    assert_sees_the_change(sliced)

    with another(client) as other, ThreadPoolExecutor(1) as pool:
        tunes = pool.submit(other.outcome, f"""
            SELECT raw_fdw.reset('{tuned.raw}'), raw_fdw.tune('{tuned.raw}', '{{key}}')
            FROM generate_series(1, 20)""")
        while not tunes.done() and not tuned.state("indexes"):
            pass
        shift_keys(paths[1])
        assert tunes.result() in ("40001", [("", "")] * 20)
    assert client.rows(f"SELECT key FROM {tuned.raw} WHERE key IN (3, 4)") == [(4,)]
    assert_idle(client)
