"""EvalPlanQual: a statement waits for a row that another transaction changes, and rechecks it.

A correlated aggregate runs again within the recheck. Only a server before 15.15 asks for its rows
through RecheckForeignScan, so only there does this test reach that callback."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from client import wait_until
from joined_tables import engine_joins
from plan_tree import plan_nodes

STATEMENTS = {
    "correlated": "UPDATE accounts a SET total = (SELECT sum(v) FROM {t} WHERE k = a.k) "
                  "RETURNING *",
    "only after the change": "UPDATE accounts SET total = CASE WHEN k = 1 THEN 0 "
                             "ELSE (SELECT sum(v) FROM {t}) END RETURNING *",
    "many groups": "UPDATE accounts a SET total = (SELECT sum(s * k) FROM (SELECT k, sum(v) s "
                   "FROM {t} WHERE k <= a.k GROUP BY k HAVING sum(v) > 300) g) RETURNING *",
    "no group": "DELETE FROM accounts a WHERE NOT EXISTS (SELECT sum(v) FROM {t} "
                "WHERE k = a.k + 9 GROUP BY k) RETURNING *",
    "locking": "SELECT k, (SELECT max(v) FROM {t} WHERE k = a.k) FROM accounts a FOR UPDATE",
    "join in a subquery": "UPDATE accounts a SET total = (SELECT sum(x.v) FROM (SELECT k, sum(v) v "
                          "FROM {t} GROUP BY k) x JOIN {t} y ON y.v = x.k WHERE y.k <= a.k) "
                          "RETURNING *",
    "joined": "UPDATE accounts a SET total = s FROM (SELECT k, sum(v) s FROM {t} GROUP BY k) g "
              "WHERE g.k = a.total RETURNING a.*"}


@pytest.fixture
def recheck(connection, other_connection, tmp_path):
    """Gives the rows of a statement that meets a change of `accounts.k` from 1 to 3."""
    (tmp_path / "t.csv").write_text("".join(f"{n % 5},{n}\n" for n in range(58)))
    connection.create_raw("raw", tmp_path / "t.csv", "k int, v int")
    connection.run("CREATE TABLE heap AS TABLE raw; CREATE TABLE accounts (k int, total bigint)")

    def run(statement):
        connection.run("TRUNCATE accounts; INSERT INTO accounts VALUES (1, 2)")
        other_connection.run("BEGIN; UPDATE accounts SET k = 3")
        with ThreadPoolExecutor(1) as pool:
            rows = pool.submit(connection.rows, statement)
            try:
                wait_until(lambda: other_connection.value(
                    "SELECT pg_blocking_pids(%s)", connection.info.backend_pid))
            finally:
                other_connection.run("COMMIT")
            return rows.result()

    return run


def test_pushed_aggregates(connection, recheck):
    for name, statement in STATEMENTS.items():
        nodes = plan_nodes(connection, statement.format(t="raw"))
        assert any("Pushed Aggregates" in node for node in nodes), name
        assert bool(engine_joins(nodes)) == (name == "join in a subquery")
        expected = recheck(statement.format(t="heap"))
        assert recheck(statement.format(t="raw")) == expected and expected[0][0] == 3, name


def test_a_joined_row_is_tested_again(recheck):
    for condition, count in [("t.k = a.k", 0), ("t.k <= a.k", 1)]:
        statement = f"SELECT * FROM accounts a, {{t}} t WHERE {condition} AND v = 6 FOR UPDATE OF a"
        expected = recheck(statement.format(t="heap"))
        assert recheck(statement.format(t="raw")) == expected and len(expected) == count
