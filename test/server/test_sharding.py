"""The recipe of docs/sharding.md, with a coordinator and two servers."""

import random

import pytest

from manual import sql_blocks
from plan_tree import foreign_scans

REGIONS = ("east", "west")


@pytest.fixture
def servers(start_connection, tmp_path):
    """The coordinator, which also has all rows in `heap`, and the shards."""
    on_shard, on_coordinator = sql_blocks("docs/sharding.md")[:2]
    coordinator, shards, rng = start_connection(), [], random.Random(1)
    coordinator.run("CREATE TABLE heap (region text, item int, amount numeric)")
    for region in REGIONS:
        path = tmp_path / f"{region}.csv"
        path.write_text("region,item,amount\n" + "".join(
            f"{region},{rng.randrange(50)},{rng.randrange(999)}.50\n" for _ in range(20_000)))
        coordinator.run(f"COPY heap FROM '{path}' (FORMAT csv, HEADER)")
        shards.append(start_connection())
        shards[-1].run(on_shard.replace("CREATE EXTENSION raw_fdw;", "")
                       .replace("/data/sales.csv", str(path)))
        on_coordinator = on_coordinator.replace(f"{region}.example.com",
                                                str(shards[-1].server.socket_dir))
    coordinator.run(on_coordinator)
    return coordinator, shards


def test_the_recipe(servers):
    coordinator, shards = servers

    def remote_queries(query):
        assert coordinator.text_rows(query) == coordinator.text_rows(query.replace("sales", "heap"))
        return [(scan["Remote SQL"], scan["Async Capable"])
                for scan in foreign_scans(coordinator, query)]

    for query in sql_blocks("docs/sharding.md")[2].split(";")[:-1]:
        remote = remote_queries(query)
        assert [("GROUP BY" in sql, is_async) for sql, is_async in remote] == [(True, True)] * 2
        assert "Pushed Aggregates" in shards[0].scan(remote[0][0])
    [(sql, _)] = remote_queries("SELECT count(*) FROM sales WHERE region = 'west' AND item = 7")
    assert "item = 7" in sql
    # What the page says is not pushed down.
    for query, word in [("SELECT sum(amount) FROM sales", "sum"),
                        ("SELECT amount FROM sales ORDER BY 1 LIMIT 3", "LIMIT"),
                        ("SELECT count(*) FROM sales JOIN generate_series(1, 3) g ON item = g",
                         "item =")]:
        assert [word in sql for sql, _ in remote_queries(query)] == [False] * 2
    assert all(shard.value("SELECT cached_bytes FROM raw_fdw.tables") > 0 for shard in shards)
