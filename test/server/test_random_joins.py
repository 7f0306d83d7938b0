"""Random joins give the answers and the errors of heap tables, and the engine runs them.

JOIN_SEEDS=100:200 runs those seeds in place of the usual ones.
"""

import collections
import json
import os
import random
from contextlib import closing

import pytest

from client import connect
from private_server import SANITIZED
from random_joins import SIZES, Style, create_tables, draw_join

SEEDS = range(*map(int, os.environ.get("JOIN_SEEDS", "0:3").split(":")))
QUERIES = 200
TINY_MEMORY = {"raw_fdw.operator_memory": "0", "hash_mem_multiplier": "1", "work_mem": "64kB"}
OUT_OF_MEMORY = "53200"


def vary_settings(client, rng, kernels):
    client.configure(simd=rng.choice(kernels), max_threads=rng.choice([1, 2, 3]),
                     chunk_size=rng.choice([3000, 20000, 1 << 20]),
                     enable_cache=rng.random() < 0.9, enable_skipping=rng.random() < 0.9,
                     index_delta=rng.choice([0, 0, 0.3]))
    client.run("SET join_collapse_limit = %s", rng.choice([1, 8, 8]))
    client.run("SET enable_partitionwise_join = %s", rng.choice(["on", "off"]))
    client.run("SELECT raw_fdw.reset(ftrelid) FROM pg_foreign_table")
    for name in rng.sample(sorted(set(SIZES) - {"parts"}), 2):
        client.outcome(f"SELECT raw_fdw.tune('raw_{name}', '{{k,id,n,f,r,t,d}}')")


def outcome_of(client, query, prefix, explain=False):
    """The rows of each execution, or the SQLSTATE."""
    sql = query.sql.replace("{t}", prefix)
    if query.style is Style.PREPARED:
        client.run(f"DEALLOCATE ALL; PREPARE joined (int) AS {sql}")
        statements = [f"EXECUTE joined({value})" for value in (700, 30)]
    elif query.style is Style.CURSOR and not explain:
        client.run("BEGIN")
        parts = [client.outcome(statement) for statement in
                 (f"DECLARE c CURSOR FOR {sql}", "FETCH 3 FROM c", "FETCH ALL FROM c")]
        client.run("ROLLBACK")
        errors = [part for part in parts if isinstance(part, str)]
        return errors[:1] or [arranged(query, parts[1] + parts[2])]
    else:
        statements = [sql]
    if explain:
        return client.outcome("EXPLAIN (ANALYZE, VERBOSE, TIMING off, FORMAT JSON) "
                              + statements[0])
    return [arranged(query, client.outcome(statement)) for statement in statements]


def arranged(query, outcome):
    return outcome if isinstance(outcome, str) or query.is_ordered else sorted(outcome, key=repr)


def count_features(explained, tally):
    nodes = [json.loads(explained[0][0])[0]["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
    features = set()
    for node in nodes:
        if node.get("Custom Plan Provider") == "raw_fdw join":
            features |= {"engine", node["Join Type"], *node.get("Join Lookup", [])}
            features |= {name for name in ("Disk Usage", "Tables With Sides Swapped", "Blocks",
                                           "Rows Tested By PostgreSQL") if node[name]}
            features |= {"rescanned"} if node["Actual Loops"] > 1 else set()
        if "Filtered By Joins" in node:
            features |= {"sideways"} | {f"sideways {name}" for name in ("Index Column", "Group Key")
                                        if name in node}
        features |= {node.get("Custom Plan Provider", "scan")}
    tally.update(features)


def check_joins(client, folder, seed):
    """Returns how many queries had each feature."""
    rng = random.Random(seed)
    create_tables(client, folder, rng)
    client.run("SET jit = off; SET plan_cache_mode = force_generic_plan")
    kernels = client.simd_kernels()
    tally = collections.Counter()
    failures = []
    for number in range(QUERIES):
        if number % 25 == 0:
            vary_settings(client, rng, kernels)
        query = draw_join(rng)
        if rng.random() < 0.2:
            client.run("SELECT raw_fdw.reset(ftrelid) FROM pg_foreign_table")
        client.run("SET work_mem = '64MB'")
        theirs = outcome_of(client, query, "heap")
        client.run("RESET work_mem")
        assert all(not isinstance(part, str) or part[:2] == "22" for part in theirs), query.sql
        ours = outcome_of(client, query, "raw")
        if ours != theirs:
            failures.append(f"{query.sql}\n raw: {ours!s:.300}\nheap: {theirs!s:.300}")
        explained = outcome_of(client, query, "raw", explain=True)
        if not isinstance(explained, str):
            count_features(explained, tally)
        tally["with rows"] += any(part and not isinstance(part, str) for part in theirs)
    print(dict(tally))
    assert not failures, "\n\n".join(sorted(failures, key=len)[:4])
    assert tally["with rows"] > 0.5 * QUERIES and tally["engine"] > 0.6 * QUERIES
    return tally


@pytest.mark.parametrize("seed", SEEDS)
def test_random_joins(connection, tmp_path, seed):
    tally = check_joins(connection, tmp_path, seed)
    assert {"Inner", "Left", "Right", "Full", "Semi", "Anti", "Right Semi", "Right Anti", "array",
            "hash", "ranges", "sideways", "rescanned", "raw_fdw aggregate",
            "Rows Tested By PostgreSQL"} <= set(tally)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_joins_with_tiny_memory(start_connection, tmp_path, seed):
    client = start_connection(TINY_MEMORY)
    assert check_joins(client, tmp_path, f"tiny {seed}")["Disk Usage"] > 4
    assert client.server.crashes() == []


@pytest.mark.skipif(SANITIZED, reason="sanitizers reserve far more address space than the limit")
@pytest.mark.parametrize("seed", SEEDS[::3])
def test_random_joins_with_failing_allocations(start_connection, tmp_path, seed):
    """Each query gets a new backend, which may allocate only a little more than it has."""
    client = start_connection({"jit": "off", "max_parallel_workers_per_gather": "0"})
    rng = random.Random(f"failing {seed}")
    create_tables(client, tmp_path, rng)
    outcomes = collections.Counter()
    for query in (draw_join(rng) for _ in range(QUERIES // 2)):
        if query.style is not Style.PLAIN:
            continue
        with closing(connect(client.server)) as cramped:
            plan = cramped.outcome("EXPLAIN " + query.sql.replace("{t}", "raw"))
            limit = (cramped.process("VmData") + rng.randrange(100, 1000)) << 10
            client.run("COPY (SELECT WHERE false) TO PROGRAM "
                       f"'prlimit --pid {cramped.info.backend_pid} --data={limit}'")
            ours = outcome_of(cramped, query, "raw")
        outcomes[ours == [OUT_OF_MEMORY]] += "raw_fdw join" in str(plan)
        assert ours in ([OUT_OF_MEMORY], outcome_of(client, query, "heap")), query.sql
    print(dict(outcomes))
    assert min(outcomes[True], outcomes[False]) > 3 and client.server.crashes() == []
