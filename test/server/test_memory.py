"""A backend's private memory stays bounded, whatever the shape of the file or the query."""

from concurrent.futures import ThreadPoolExecutor, wait

from client import assert_memory_below


def growth_mb(client, query):
    """By how much the backend's RssAnon rises while it runs `query`."""
    def sample():
        return client.process("RssAnon") / 1024

    client.configure(max_threads=2)
    peak = before = sample()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(client.run, query)
        while wait([running], timeout=0.002).not_done:
            peak = max(peak, sample())
        running.result()
    return max(peak, sample()) - before


def test_columns_that_take_turns(connection, tmp_path):
    columns = 100
    with open(tmp_path / "t.csv", "w") as file:
        for filled in range(columns):
            for row in range(1000):
                file.write("," * filled + f"{row:01000}" + "," * (columns - 1 - filled) + "\n")
    connection.create_raw("t", tmp_path / "t.csv",
                          ", ".join(f"c{i} text" for i in range(columns)), cache=False)
    connection.configure(chunk_size="1MB")
    assert_memory_below(growth_mb(connection, "SELECT count(t) FROM t"), 50)


def test_many_empty_fields(connection, tmp_path):
    (tmp_path / "t.csv").write_text(("," * 199 + "\n") * 100_000)
    connection.create_raw("t", tmp_path / "t.csv",
                          ", ".join(f"c{i} numeric" for i in range(200)), cache=False)
    assert_memory_below(growth_mb(connection, "SELECT count(t) FROM t"), 50)


def test_huge_records_are_not_read_far_ahead(connection, tmp_path):
    record_mb = 16
    (tmp_path / "t.csv").write_text(("x" * (record_mb << 20) + "\n") * 10)
    connection.create_raw("t", tmp_path / "t.csv", "v text", cache=False)
    connection.configure(chunk_size="1MB")
    query = "SELECT v, pg_sleep(0.05) FROM t OFFSET 10"
    assert_memory_below(growth_mb(connection, query), 6 * record_mb)


def test_wide_groups(start_connection, tmp_path):
    connection = start_connection({"raw_fdw.operator_memory": "8MB"})
    (tmp_path / "t.csv").write_text("".join(f"{n},{n % 7}\n" for n in range(300_000)))
    connection.create_raw("t", tmp_path / "t.csv", "a int, g int")
    connection.run("SET work_mem = '1MB'")
    sums = ", ".join(f"sum(g + {i})" for i in range(40))
    query = f"SELECT sum(num_nonnulls(s.*)) FROM (SELECT a, {sums} FROM t GROUP BY a) s"
    growth = growth_mb(connection, query)
    assert len(connection.scan(query, analyze=False)["Pushed Aggregates"]) == 40
    assert_memory_below(growth, 50)


def test_few_groups_with_long_results(start_connection, tmp_path):
    connection = start_connection({"raw_fdw.operator_memory": "0"})
    (tmp_path / "t.csv").write_text("".join(f"{n},text {n}\n" for n in range(6000)))
    connection.create_raw("t", tmp_path / "t.csv", "a int, s text")
    query = "SELECT length(string_agg(s, repeat('x', 20000) ORDER BY a)) FROM t GROUP BY a % 60"
    growth = growth_mb(connection, query)
    assert connection.scan(query, analyze=False)["Pushed Aggregates"]
    assert_memory_below(growth, 70)


def test_a_long_chain_of_functions(connection, tmp_path):
    (tmp_path / "t.csv").write_text("".join(f"x{n}\n" for n in range(1024)))
    connection.create_raw("t", tmp_path / "t.csv", "s text")
    chain = "replace(" * 30 + "lpad(s, 8000)" + ", 'x', 'y'), 'y', 'x')" * 15
    query = f"SELECT sum(length({chain})) FROM t"
    growth = growth_mb(connection, query)
    assert connection.scan(query, analyze=False)["Pushed Aggregates"]
    assert_memory_below(growth, 60)
