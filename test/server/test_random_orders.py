"""Random sorts, windows and ordered aggregates give the answers and the errors of a heap table.

QUERY_SEEDS=100:200 runs those seeds in place of the usual ones.
"""

import pytest

from function_tables import database
from query_checks import check_queries, seeds
from random_orders import FUNCTIONS, OrderedShapes
from server_features import icu_locale

SEEDS = seeds("0:2")
DATABASES = [("LATIN1", "LOCALE 'C'"), ("UTF8", icu_locale("sv")),
             ("EUC_JP", "LOCALE 'C'"), ("UTF8", "LOCALE 'C.utf8'")]


def check_orders(client, folder, seed, **options):
    # The engine would leave so few rows to PostgreSQL's sort.
    client.run(FUNCTIONS + "; SET parallel_setup_cost = 0; SET max_parallel_workers_per_gather = 0")
    return check_queries(client, folder, seed, shapes=OrderedShapes, queries=150, **options)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_orders(connection, tmp_path, seed):
    assert check_orders(connection, tmp_path, seed, partitioned=seed % 4 == 1) > 0.6


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_orders_with_tiny_memory(start_connection, tmp_path, seed):
    client = start_connection({"raw_fdw.operator_memory": "0", "hash_mem_multiplier": "1"})
    assert check_orders(client, tmp_path, -1 - seed) > 0.6
    assert client.server.crashes() == []


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_random_orders_in_other_databases(server, tmp_path, seed):
    encoding, locale = DATABASES[seed // 2 % len(DATABASES)]
    with database(server, encoding, locale) as client:
        if encoding != "UTF8":
            client.run('CREATE COLLATION "C.utf8" FROM "C"')  # The queries name it.
        assert check_orders(client, tmp_path, 1000 + seed) > 0.4
