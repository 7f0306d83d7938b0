"""What EXPLAIN ANALYZE says about a query. Each public function runs the query once."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from engines import Postgres

FEW_ROWS = 5_000
PASS_BATCHES = ("Append", "Result", "Subquery Scan")  # On their way to an operator of the engine.

Node = Mapping[str, Any]


def disk_bytes(raw_fdw: Postgres, sql: str) -> int:
    """What the engine's operators spilled, and PostgreSQL's sorts and aggregates."""
    plan = "\n".join(line for line, in raw_fdw.query(f"EXPLAIN (ANALYZE, TIMING OFF) {sql}"))
    return 1024 * sum(map(int, re.findall(r"Disk(?: Usage)?: (\d+) ?kB", plan)))


def left_to_postgres(raw_fdw: Postgres, sql: str) -> list[tuple[str, int]]:
    """The kinds of work done outside the engine, each with the rows it handled, the most first.

    PostgreSQL's own nodes count if they handle more than a few rows, local filters always.
    A Hash Join stands for its Hash.
    """
    [[[explained]]] = raw_fdw.query(f"EXPLAIN (ANALYZE, TIMING OFF, FORMAT JSON) {sql}")
    rows: Counter[str] = Counter()
    for node, feeds_engine in _nodes(explained["Plan"]):
        kind = node.get("Custom Plan Provider", node["Node Type"])
        if kind == "Foreign Scan" or kind.startswith("raw_fdw"):
            if "Rows Removed by Filter" in node:  # A join has a Filter of its own, in the engine.
                rows[f"Filter on {node.get('Relation Name', kind)}"] += _rows_before_filter(node)
        elif kind != "Hash" and not (feeds_engine and kind in PASS_BATCHES):
            inputs = sum(_rows_returned(child) for child in node.get("Plans", [])
                         if child["Parent Relationship"] not in ("InitPlan", "SubPlan"))
            if (handled := max(inputs, _rows_before_filter(node))) > FEW_ROWS:
                rows[kind] += handled
    return rows.most_common()


def _nodes(node: Node, feeds_engine: bool = False) -> Iterator[tuple[Node, bool]]:
    yield node, feeds_engine
    takes_batches = "Custom Plan Provider" in node or (
        feeds_engine and node["Node Type"] in PASS_BATCHES)
    for child in node.get("Plans", []):
        yield from _nodes(child, takes_batches and "Subplan Name" not in child)


def _rows_returned(node: Node) -> int:
    return int(node["Actual Rows"] * node["Actual Loops"])


def _rows_before_filter(node: Node) -> int:
    removed = node.get("Rows Removed by Filter", 0) + node.get("Rows Removed by Join Filter", 0)
    return _rows_returned(node) + int(removed * node["Actual Loops"])
