"""Series of queries: each function gives the nth, with constants that differ from its neighbours'.

Q1, Q6 and Q12 draw on TPC-H's ranges, and start with its validation values.
"""


def range_sum(n: int) -> str:
    low = (100 + 137 * n) % 991
    return f"SELECT sum(c5), avg(c10) FROM ints WHERE c1 BETWEEN {low} AND {low + 9}"


def q1(n: int) -> str:
    days = 60 + (30 + 7 * n) % 61
    return f"""
        SELECT l_returnflag, l_linestatus, sum(l_quantity), sum(l_extendedprice),
               sum(l_extendedprice * (1 - l_discount)),
               sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)),
               avg(l_quantity), avg(l_extendedprice), avg(l_discount), count(*)
        FROM lineitem
        WHERE l_shipdate <= date '1998-12-01' - interval '{days}' day
        GROUP BY l_returnflag, l_linestatus
        ORDER BY l_returnflag, l_linestatus"""


def q6(n: int) -> str:
    year, discount, quantity = 1993 + (1 + n) % 5, 2 + (4 + n) % 8, 24 + n % 2
    return f"""
        SELECT sum(l_extendedprice * l_discount)
        FROM lineitem
        WHERE l_shipdate >= date '{year}-01-01'
          AND l_shipdate < date '{year}-01-01' + interval '1' year
          AND l_discount BETWEEN 0.0{discount} - 0.01 AND 0.0{discount} + 0.01
          AND l_quantity < {quantity}"""


def many_groups(n: int) -> str:
    """200,000 groups. They are summed up again, so that sending them is not what is timed."""
    return f"""
        SELECT count(*), sum(total), max(total), max(members)
        FROM (SELECT sum(c5) AS total, count(*) AS members
              FROM ints WHERE c10 <> {n} GROUP BY c1, c2 % 200) AS groups"""


def wide_groups(n: int) -> str:
    """The same groups with more aggregates, which outgrow a thread's share of work_mem."""
    return f"""
        SELECT count(*), sum(a), sum(b), sum(c), max(members)
        FROM (SELECT sum(c5) AS a, sum(c6) AS b, max(c7) AS c, count(*) AS members
              FROM ints WHERE c10 <> {n} GROUP BY c1, c2 % 200) AS groups"""


def q12(n: int) -> str:
    modes = ("MAIL", "SHIP", "AIR", "RAIL", "TRUCK", "FOB", "REG AIR")
    first, second, year = modes[n % 7], modes[(n + 1) % 7], 1993 + (1 + n) % 5
    return f"""
        SELECT l_shipmode,
               sum(CASE WHEN o_orderpriority = '1-URGENT' OR o_orderpriority = '2-HIGH'
                        THEN 1 ELSE 0 END),
               sum(CASE WHEN o_orderpriority <> '1-URGENT' AND o_orderpriority <> '2-HIGH'
                        THEN 1 ELSE 0 END)
        FROM orders, lineitem
        WHERE o_orderkey = l_orderkey AND l_shipmode IN ('{first}', '{second}')
          AND l_commitdate < l_receiptdate AND l_shipdate < l_commitdate
          AND l_receiptdate >= date '{year}-01-01'
          AND l_receiptdate < date '{year}-01-01' + interval '1' year
        GROUP BY l_shipmode
        ORDER BY l_shipmode"""
