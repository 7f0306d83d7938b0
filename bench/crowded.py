"""A search of the web log's long texts, which fit the default arena only when compressed."""

import statistics
from collections.abc import Iterator, Sequence

import engines
import learnt
import measure
import report
from datasets import EVENTS
from measure import Options

ROWS = ["search"]
SEARCH = """SELECT count(*) FROM events
            WHERE url LIKE '%mortgage%' OR referrer LIKE '%mortgage%' OR title LIKE '%mortgage%'"""
QUERIES = ["first", "second", "third", "fourth"]
# The arena's megabytes at scale 1, and raw_fdw.text_compression.
SETUPS = [(512, "off"), (512, "auto"), (384, "off"), (384, "auto"),
          (2048, "auto"), (2048, "on")]


def run(_rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    events = EVENTS.scaled(options.scale)
    table = []
    answers = {}
    for megabytes, compression in SETUPS:
        size = f"{max(1, round(megabytes * options.scale))}MB"
        report.progress("crowded", size, compression)
        settings = {"raw_fdw.cache_size": size, "raw_fdw.text_compression": compression}
        seconds: dict[str, list[float]] = {name: [] for name in QUERIES}
        with engines.raw_fdw(events, settings=settings) as raw_fdw:
            for _ in range(options.runs):
                learnt.reset(raw_fdw, events.name)
                for name in QUERIES:
                    answer, elapsed = measure.timed(raw_fdw, SEARCH)
                    answers[f"{size}, {compression}, {name}"] = answer
                    seconds[name].append(elapsed)
            [(held, share)] = raw_fdw.query("""
                SELECT sum(cached_bytes) / 1e6, 1.0 * sum(cached_chunks) / sum(chunks)
                FROM raw_fdw.columns JOIN (SELECT relid, chunks FROM raw_fdw.tables) t USING (relid)
                WHERE column_name IN ('url', 'referrer', 'title')""")
        table.append({"cache_size": size, "text_compression": compression,
                      **{name: report.duration(statistics.median(each))
                         for name, each in seconds.items()},
                      "cached": f"{share:.0%}, in {held:,.0f} MB"})
    measure.check_answers(SEARCH, answers)
    yield table
