"""An estimate to within 1% on a large file that was never read, beside the exact query."""

import statistics
import sys

import engines
import learnt
import measure
import report
from datasets import INTS, LINEITEM
from measure import Options

# Each query differs from run to run, and so does the seed. The last needs far more rows, and has no
# target.
ROWS = {
    "ints_sum": (INTS, "SELECT sum(c5 + {n}) FROM ints"),
    "lineitem_sum": (LINEITEM,
                     "SELECT sum(l_extendedprice * (1 - l_discount) + {n}) FROM lineitem"),
    "filtered_sum": (INTS, "SELECT sum(c5) FROM ints WHERE c1 BETWEEN {n} AND {n} + 9")}


def run(row: str, options: Options) -> dict[str, str]:
    dataset, template = ROWS[row]
    rounds = []
    with engines.raw_fdw(dataset.scaled(10 * options.scale)) as raw_fdw:
        for n in range(options.runs + 1):
            sql = template.format(n=n)
            learnt.reset(raw_fdw, dataset.name)
            [(value, low, high, fraction)], sampling = measure.timed(raw_fdw, f"""
                SELECT estimate, low, high, fraction_read
                FROM raw_fdw.estimate('{sql}', seed => {n})""")
            learnt.reset(raw_fdw, dataset.name)
            [(truth,)], scanning = measure.timed(raw_fdw, sql)
            # One in twenty may be outside its bounds, but none by so much.
            if abs(value - truth) > 1.5 * float(high - low):
                sys.exit(f"{sql} is {truth}, far outside {low} to {high}")
            rounds.append((sampling, scanning, fraction, float(abs(value / truth - 1))))
    sampling, scanning, fraction, error = (statistics.median(figures[n] for figures in rounds[1:])
                                           for n in range(4))
    return {"estimate took": report.duration(sampling), "exact query": report.duration(scanning),
            "read": f"{fraction:.2%}", "actual error": f"{error:.2%}",
            "speed-up": f"{scanning / sampling:.1f}× exact" if row == "filtered_sum" else
            report.speedups({"raw_fdw": sampling, "exact": scanning}, {"exact": 20})}
