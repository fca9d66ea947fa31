"""Sweep the lattice of arm sizes (n_c, n_d) in place, several stages at a time, on several threads.

One stage a sweep would be bound by memory. So the stages are cut into bands, and a band into tiles of a few columns of
n_d. A kernel takes a few rows of every matrix through the whole tile while they are in the cache. Each thread takes
a band and follows one tile behind the band before. No sum is split, so the threads cannot change a result.
"""

import itertools
import math
import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait
from typing import NamedTuple

from .progress import task
from .threads import Pool, thread_count

_WORTH_THREADS = 80  # participants


class Shape(NamedTuple):
    """Of a tile. It has a row in use for each stage of each column."""

    stages: int
    columns: int


# Only one update in eight reads a row from main memory.
TILE = Shape(24, 12)


def sweep(
    tile: Callable[[range, int, int], None],
    start: int,
    stop: int,
    shape: Shape,
    *,
    least: int,
    mirrored: bool,
    label: str,
) -> None:
    """Call `tile(columns, first stage, last stage)` to get from stage `start` to `stop`, forwards or backwards.

    Both arms hold at least `least`. If `mirrored`, only columns that have a place with n_c <= n_d are visited, and
    each that meets the diagonal is a tile by itself.
    """
    direction = 1 if stop > start else -1
    edges = [*range(start, stop, direction * shape.stages), stop]
    bands = [sorted(pair) for pair in itertools.pairwise(edges)]
    reached = [-math.inf] * len(bands)  # each band's last finished column, counted in the direction of travel
    changed = threading.Condition()
    abandoned = False

    def run(band: int, after_tile: Callable[[], None]) -> None:
        first, last = bands[band]
        columns = range(max(least, (first + 1) // 2 if mirrored else 0), last - least + 1)
        alone = len(range(columns.start, min(last // 2 + 1, columns.stop))) if mirrored else 0
        cuts = [*range(alone), *range(alone, len(columns), shape.columns), len(columns)]
        for own in [columns[begin:end][::direction] for begin, end in itertools.pairwise(cuts)][::direction]:
            n_d = own[-1]
            with changed:
                while band and reached[band - 1] < direction * n_d and not abandoned:
                    changed.wait()
                if abandoned:
                    return
            tile(own, first, last)
            with changed:
                reached[band] = direction * n_d
                changed.notify_all()
            after_tile()
        with changed:
            reached[band] = math.inf
            changed.notify_all()

    costs = [last**4 - first**4 for first, last in bands]
    with task(label, sum(costs)) as advance:
        if thread_count() == 1 or max(start, stop) < _WORTH_THREADS:
            for band, cost in enumerate(costs):
                run(band, lambda: advance(0))
                advance(cost)
            return
        with Pool(thread_count()) as pool:
            pending = {pool.submit(run, band, lambda: None): cost for band, cost in enumerate(costs)}
            try:
                while pending:
                    for future in wait(pending, timeout=0.05, return_when=FIRST_EXCEPTION).done:
                        future.result()
                        advance(pending.pop(future))
                    advance(0)
            finally:
                with changed:
                    abandoned = True
                    changed.notify_all()
