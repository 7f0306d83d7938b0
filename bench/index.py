"""The adaptive index on the ids of `keys`: once it has converged, and on its way there."""

from collections.abc import Iterator, Sequence

import building
import converged
import report
from datasets import KEYS
from measure import Options

ROWS = (*converged.ROWS, *building.ROWS)


def run(rows: Sequence[str], options: Options) -> Iterator[report.Table]:
    keys = KEYS.scaled(options.scale)
    if chosen := [row for row in rows if row in converged.ROWS]:
        yield converged.run(chosen, keys, options)
    for row in rows:
        if row in building.ROWS:
            yield building.ROWS[row](keys, options)
