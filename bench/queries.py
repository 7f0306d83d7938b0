"""Series of queries: each function gives the nth, with constants that differ from its neighbours'.

Q1 and Q6 draw on TPC-H's ranges, and start with its validation values.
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
