"""Orders in which range queries visit the ids of `keys`. Each function takes the number of ids.

Cracking splits only where queries look, so some of these leave it a large piece every time.
"""

from collections.abc import Callable
from random import Random

QUERIES = 400

Ranges = list[tuple[int, int]]  # Both ends are included.


def query(low: int, high: int, table: str = "keys") -> str:
    return f"SELECT count(*), sum(value) FROM {table} WHERE id BETWEEN {low} AND {high}"


def random(ids: int) -> Ranges:
    draw = Random(1).randrange
    return _from_each([draw(ids - _width(ids)) for _ in range(QUERIES)], ids)


def sequential(ids: int) -> Ranges:
    return _from_each([n * ids // QUERIES for n in range(QUERIES)], ids)


def periodic(ids: int) -> Ranges:
    return _from_each([n * ids // 100 % (ids - _width(ids)) for n in range(QUERIES)], ids)


def skew(ids: int) -> Ranges:
    """Four queries in five are in the lowest fifth of the ids."""
    draw = Random(2)
    parts = [(0, ids // 5)] * 4 + [(ids // 5, ids)]
    chosen = draw.choices(parts, k=QUERIES)
    return _from_each([draw.randint(first, end - _width(ids)) for first, end in chosen], ids)


def zoom_in(ids: int) -> Ranges:
    """From the middle third, a tenth narrower each time; at the usual width, only a little."""
    ranges, width, usual = [], ids / 3, _width(ids)
    for _ in range(QUERIES):
        ranges.append((round((ids - width) / 2), round((ids + width) / 2)))
        width = max(0.9 * width, usual) if width > usual else width - usual / (2 * QUERIES)
    return ranges


def alternating_zoom_in(ids: int) -> Ranges:
    last = ids - _width(ids)
    inward = [n * last // QUERIES for n in range(QUERIES // 2)]
    return _from_each([low for step in inward for low in (step, last - step)], ids)


def alternating_zoom_out(ids: int) -> Ranges:
    return alternating_zoom_in(ids)[::-1]


def sequential_zoom_in(ids: int) -> Ranges:
    """Ten steps from a hundredth of the ids to the usual width, and then the next hundredth."""
    window = ids // 100
    margins = [step * (window - _width(ids)) // 18 for step in range(10)]
    return [(n * window + margin, (n + 1) * window - margin)
            for n in range(QUERIES // 10) for margin in margins]


PATTERNS: dict[str, Callable[[int], Ranges]] = {
    pattern.__name__.replace("_", " "): pattern
    for pattern in (random, sequential, periodic, skew, zoom_in, alternating_zoom_in,
                    alternating_zoom_out, sequential_zoom_in)}


def _width(ids: int) -> int:
    return ids // 1000


def _from_each(lows: list[int], ids: int) -> Ranges:
    return [(low, low + _width(ids)) for low in lows]
