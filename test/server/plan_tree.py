"""Looks into the plans that EXPLAIN shows."""


def plan_nodes(client, query, analyze=False):
    """All nodes of a query's plan, parents first."""
    explain = f"EXPLAIN (ANALYZE {analyze}, VERBOSE, TIMING false, FORMAT JSON) "
    nodes = [client.value(explain + query)[0]["Plan"]]
    for node in nodes:
        nodes += node.get("Plans", [])
    return nodes


def estimate(client, query):
    return plan_nodes(client, query)[0]["Plan Rows"]


def assert_near(client, query, factor=1.5):
    truth = client.value(f"SELECT count(*) FROM ({query}) s")
    assert truth / factor - 2 <= estimate(client, query) <= truth * factor + 2, (query, truth)


def foreign_scans(client, query, analyze=False):
    return [node for node in plan_nodes(client, query, analyze)
            if node["Node Type"] == "Foreign Scan"]


def scan_kind(scan):
    """What a foreign scan delivers: "groups", "top", "share" (of a parallel scan) or "rows"."""
    if "Pushed Aggregates" in scan or "Group Key" in scan:
        return "groups"
    if "Pushed Top Rows" in scan:
        return "top"
    return "share" if scan["Parallel Aware"] else "rows"


def scan_kinds(client, query):
    return {scan_kind(scan) for scan in foreign_scans(client, query)}


def prefer_parallel_plans(client):
    client.run("""SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
                  SET min_parallel_table_scan_size = 0""")
