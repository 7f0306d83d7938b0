"""Raw tables as partitions and inheritance children, beside heap tables."""

import pytest

from plan_tree import foreign_scans, plan_nodes, prefer_parallel_plans, scan_kinds

COLUMNS = "id int, kind int, amount numeric(6,2), big bigint, ratio float8, name text"
NAMES = "id, kind, amount, big, ratio, name"
PART_ROWS = 400


def write_part(path, number, names):
    def row(i):
        values = {"id": i, "kind": i % 7 if i % 11 else "", "amount": f"{i * 37 % 100}.25",
                  "big": 2**62 + i, "ratio": i % 2 * 4, "name": f"n{i % 13}"}
        return ",".join(str(values[name]) for name in names) + "\n"

    path.write_text("".join(map(row, range(number * PART_ROWS, (number + 1) * PART_ROWS))))
    return path


@pytest.fixture
def client(connection, tmp_path):
    """Has the partitioned tables `mixed` and `heap`, with the same rows.

    Part 0 of `mixed` is a raw table like its parent, 1 is one with other attribute numbers, 2 is a
    heap table, and 3 is an empty raw table.
    """
    connection.configure(chunk_size=1024)
    names = NAMES.split(", ")
    connection.create_raw("mixed_0", write_part(tmp_path / "0.csv", 0, names), COLUMNS)
    connection.create_raw("mixed_1", write_part(tmp_path / "1.csv", 1, names[::-1]),
                          ", ".join(["gone text", *COLUMNS.split(", ")[::-1]]))
    (tmp_path / "3.csv").touch()
    connection.create_raw("mixed_3", tmp_path / "3.csv", COLUMNS)
    connection.run(f"""
        ALTER TABLE mixed_1 DROP gone;
        CREATE TABLE mixed_2 ({COLUMNS});
        COPY mixed_2 FROM '{write_part(tmp_path / "2.csv", 2, names)}' CSV;
        CREATE TABLE mixed ({COLUMNS}) PARTITION BY RANGE (id);
        CREATE TABLE heap ({COLUMNS}) PARTITION BY RANGE (id)""")
    for n in range(4):
        bounds = f"FOR VALUES FROM ({n * PART_ROWS}) TO ({(n + 1) * PART_ROWS})"
        connection.run(f"""ALTER TABLE mixed ATTACH PARTITION mixed_{n} {bounds};
                           CREATE TABLE heap_{n} PARTITION OF heap {bounds}""")
    connection.run(f"""COPY heap FROM '{tmp_path}/0.csv' CSV; INSERT INTO heap TABLE mixed_2;
                       COPY heap FROM '{write_part(tmp_path / "copy.csv", 1, names)}' CSV""")
    return connection


def check(client, query, kind=None):
    expected = sorted(client.text_rows(query.format(t="heap")), key=repr)
    query = query.format(t="mixed")
    client.run("SELECT raw_fdw.reset('mixed')")
    for _ in range(2):
        assert sorted(client.text_rows(query), key=repr) == expected, query
        assert kind is None or kind in scan_kinds(client, query), query


QUERIES = [
    "TABLE {t}",
    "SELECT t, name FROM {t} t WHERE kind = 3 AND amount * 2 > 50",
    "SELECT right(tableoid::regclass::text, 1), count(*), min(id) FROM {t} GROUP BY tableoid",
    "SELECT id FROM {t} WHERE tableoid = '{t}_1'::regclass AND kind = 1",
    "SELECT right(tableoid::regclass::text, 1), t FROM {t} t ORDER BY amount, id LIMIT 30",
    "SELECT * FROM generate_series(0, 1500, 130) n, LATERAL"
    " (SELECT name, n + kind FROM {t} WHERE id = n OFFSET 0) s",
    "SELECT * FROM generate_series(0, 2) n LEFT JOIN LATERAL"
    " (SELECT id, n AS m FROM {t} WHERE id % 400 = n) s ON true",
    "SELECT n, (SELECT sum(kind) FROM {t} WHERE id < n) FROM generate_series(0, 1500, 300) n",
    "SELECT a.name, sum(b.amount) FROM {t} a JOIN {t} b USING (id) WHERE a.kind = 1 GROUP BY 1",
    "SELECT count(*), sum(a.id) FROM {t} a FULL JOIN {t} b ON a.id = b.id AND b.kind = 1",
    "SELECT min(id), max(amount) FROM {t}",
    "SELECT DISTINCT name FROM {t}",
]


@pytest.mark.parametrize("way", ["plain", "partitionwise", "parallel", "inherited"])
def test_same_rows(client, way):
    if way in ("partitionwise", "parallel"):
        client.run("SET enable_partitionwise_aggregate = on; SET enable_partitionwise_join = on")
    if way == "parallel":
        prefer_parallel_plans(client)
    if way == "inherited":
        client.run(f"ALTER TABLE mixed RENAME TO old; CREATE TABLE mixed ({COLUMNS})")
        for n in range(4):
            client.run(f"""ALTER TABLE old DETACH PARTITION mixed_{n};
                           ALTER TABLE mixed_{n} INHERIT mixed""")
    for query in QUERIES:
        check(client, query)


def test_raw_table_as_a_parent(client):
    client.run("""ALTER TABLE mixed DETACH PARTITION mixed_0;
                  ALTER TABLE mixed DETACH PARTITION mixed_1;
                  ALTER TABLE mixed_1 INHERIT mixed_0""")
    for _ in range(2):
        assert client.rows("SELECT count(*), max(id) FROM mixed_0 WHERE id >= 0") == [(800, 799)]
        assert client.rows("SELECT count(*), max(id) FROM ONLY mixed_0") == [(400, 399)]
        assert client.value("SELECT id FROM mixed_0 ORDER BY id DESC LIMIT 1") == 799
        client.run("ANALYZE mixed_0")


def test_whole_aggregates_of_each_partition(client):
    client.run("SET enable_partitionwise_aggregate = on")
    check(client, "SELECT id, avg(amount), count(DISTINCT name) FROM {t} WHERE kind > 1"
          " GROUP BY id HAVING sum(amount) > 50", "groups")


def test_partial_aggregates_of_each_partition(client):
    client.run("SET enable_partitionwise_aggregate = on")
    aggregates = [f"{function}({argument})"
                  for function in ("count", "min", "max", "sum", "avg", "var_pop", "stddev")
                  for argument in ("kind::int2", "kind", "big", "amount")]
    aggregates += ["count(*)", "max(name)", "bool_and(kind > 0)", "sum(ratio)", "avg(ratio)",
                   "round(var_pop(ratio)::numeric, 6)", "avg(big) FILTER (WHERE id > 500)"]
    listed = ", ".join(aggregates)
    for query in (f"SELECT {listed} FROM {{t}}",
                  f"SELECT {listed} FROM {{t}} WHERE kind > 9",
                  f"SELECT {listed} FROM {{t}} WHERE current_user = 'nobody'",
                  f"SELECT kind, {listed} FROM {{t}} GROUP BY kind HAVING sum(id) > 93000",
                  "SELECT kind + 1, name FROM {t} GROUP BY kind + 1, name",
                  "SELECT (SELECT sum(id + n) FROM {t} WHERE id < n)"
                  " FROM generate_series(0, 1500, 300) n"):
        check(client, query, "groups")


def test_partitions_of_partitions(client):
    client.run(f"""
        SET enable_partitionwise_aggregate = on;
        CREATE TABLE middle ({COLUMNS}) PARTITION BY RANGE ((id / {PART_ROWS}))""")
    for n in range(2):
        client.run(f"""ALTER TABLE mixed DETACH PARTITION mixed_{n};
                       ALTER TABLE middle ATTACH PARTITION mixed_{n}
                           FOR VALUES FROM ({n}) TO ({n + 1})""")
    client.run("ALTER TABLE mixed ATTACH PARTITION middle FOR VALUES FROM (0) TO (800)")
    for keys in ("name", f"id, id / {PART_ROWS}"):
        check(client, f"SELECT {keys}, avg(big) FROM {{t}} WHERE id < 800 GROUP BY {keys}"
              " HAVING max(kind) > 2", "groups")
    check(client, "SELECT * FROM {t} ORDER BY amount, id LIMIT 9", "top")


def test_top_rows_of_each_partition(client):
    for order in ("id DESC", "id", "amount * 2, name, id"):
        check(client, f"SELECT t FROM {{t}} t ORDER BY {order} LIMIT 20 OFFSET 390", "top")


def test_parallel_append(client):
    prefer_parallel_plans(client)
    query = "SELECT count(*), max(md5(name::bytea)) FROM {t} WHERE id > 450"
    assert any(node["Node Type"] == "Append" and node["Parallel Aware"]
               for node in plan_nodes(client, query.format(t="mixed")))
    check(client, query, "share")


def test_pruned_partitions_are_not_read(client, tmp_path):
    (tmp_path / "0.csv").unlink()
    client.run("""SET plan_cache_mode = force_generic_plan;
                  PREPARE p(int) AS SELECT count(*) FROM mixed WHERE id >= $1""")
    assert client.outcome("EXECUTE p(0)") == "58P01"
    assert client.value("SELECT count(*) FROM mixed WHERE id >= 700") == 500
    assert client.value("EXECUTE p(700)") == 500
    assert client.value("SELECT count(*) FROM mixed WHERE id >= (SELECT 700)") == 500
    client.run("SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;"
               "SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 2")
    assert client.value("SELECT count(*) FROM mixed WHERE id >= (SELECT 700)") == 500


def test_reset_of_the_parent(client):
    def chunks_from_cache():
        return sum(scan["Chunks From Cache"]
                   for scan in foreign_scans(client, "TABLE mixed", analyze=True))

    assert chunks_from_cache() == 0
    assert chunks_from_cache() > 0
    client.run("SELECT raw_fdw.reset('mixed')")
    assert chunks_from_cache() == 0


def test_analyze_of_the_parent(client):
    client.run("ANALYZE mixed; ANALYZE heap")
    statistics = """SELECT attname, null_frac, n_distinct, histogram_bounds::text FROM pg_stats
                    WHERE tablename = '{t}' AND attname IN ('id', 'big') ORDER BY 1"""
    ours = client.rows(statistics.format(t="mixed"))
    assert len(ours) == 2 and ours == client.rows(statistics.format(t="heap"))


def test_more_partitions_than_descriptors(start_connection, tmp_path):
    client = start_connection({"max_files_per_process": "100"})
    client.run("CREATE TABLE many (part int, n int) PARTITION BY LIST (part)")
    for part in range(300):
        (tmp_path / f"{part}.csv").write_text(f"{part},1\n{part},{part}\n")
        client.run(f"""CREATE FOREIGN TABLE many_{part} PARTITION OF many FOR VALUES IN ({part})
                       SERVER raw_files OPTIONS (filename '{tmp_path}/{part}.csv', format 'csv')""")
    total = 300 + sum(range(300))
    assert client.rows("SELECT n FROM many ORDER BY n DESC LIMIT 2") == [(299,), (298,)]
    assert client.rows("SELECT (SELECT sum(n * v) FROM many WHERE n + v > 0)"
                       " FROM generate_series(1, 2) v") == [(total,), (2 * total,)]
    client.run("SET enable_partitionwise_aggregate = on; SET jit = off")
    assert client.value("SELECT sum(n) FROM many") == total
    prefer_parallel_plans(client)
    query = "SELECT sum(n) FROM many WHERE md5(n::text::bytea) <> ''"
    assert scan_kinds(client, query) == {"share"}
    assert client.value(query) == total
