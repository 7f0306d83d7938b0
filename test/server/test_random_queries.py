"""Random queries give the answers and the errors of a heap table, and most are pushed down.

QUERY_SEEDS=100:200 runs those seeds in place of the usual ones.
"""

import pytest

from query_checks import check_queries, seeds

SEEDS = seeds("0:6")


@pytest.mark.parametrize("seed", SEEDS)
def test_random_queries(connection, tmp_path, seed):
    assert check_queries(connection, tmp_path, seed) > 0.7


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_queries_on_partitions(connection, tmp_path, seed):
    """A LIMIT spans the partitions, so fewer queries are pushed down."""
    assert check_queries(connection, tmp_path, seed, partitioned=True) > 0.4


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_random_queries_with_indexes(connection, tmp_path, seed):
    assert check_queries(connection, tmp_path, seed, partitioned=seed % 2, indexed=True) > 0.4


def test_random_queries_with_tiny_memory(start_connection, tmp_path):
    client = start_connection({"raw_fdw.cache_size": "0", "raw_fdw.operator_memory": "0",
                               "hash_mem_multiplier": "1"})
    assert check_queries(client, tmp_path, SEEDS.stop) > 0.7
    assert client.server.crashes() == []
