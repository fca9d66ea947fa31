"""The forward recursion for h, the part of a state's probability that is free of the success rates.

    P(s_c, n_c, s_d, n_d) = h * Binom(s_c; n_c, theta_c) * Binom(s_d; n_d, theta_d),    0 <= h <= 1

Given the counts, the last participant of an arm succeeded with chance s / n whatever the rates. So, with pi the
chance of control at the earlier state,

    h(x) = s_c/n_c (h pi)(x less a control success)          + (1 - s_c/n_c) (h pi)(x less a control failure)
         + s_d/n_d (h (1-pi))(x less a developmental success) + (1 - s_d/n_d) (h (1-pi))(x less a developmental failure)
"""

from __future__ import annotations  # the cache of kernels cannot vouch for code that evaluates `Any`

import math
from typing import Any

import numpy as np
from numpy import uint64

from ..support.arrays import Floats, Ints
from .compiler import kernel
from .lanes import LANES, aligned_zeros, load, padded, prefetch, put
from .packing import ROWS_A_VISIT

# A positive h is brought back up to this. Then h > 0 means exactly "reachable", and no slow denormal numbers arise.
# All the states together gain less than 1e-240 in probability.
FLOOR = 1e-250
# A positive chance of an arm must be at least this, or its product with the floor would be 0.
LEAST_CHANCE = 1e-60
# The greatest chance below 1. A chance that is not truly certain must not round past it, or states would be lost.
NEARLY_CERTAIN = 1 - 2.0**-53
_LEAST_NORMAL = 1e-300
_LANE_NUMBERS = np.arange(LANES, dtype=float)


def stages_between_floors(least_chance: float, n: int) -> int:
    """So many steps cannot take the floor down to the denormal numbers, if no positive chance is below the least."""
    return max(int(math.log(FLOOR / _LEAST_NORMAL) / math.log((n + 1) / least_chance)), 1)


@kernel
def floored(h: Any) -> Any:
    """For a float or a vector."""
    return max(h, FLOOR * (h > 0))


@kernel
def part(h: float, chance: float) -> float:
    """h * chance, which is 0 only if one of them is."""
    return max(h * chance, FLOOR) if (h > 0) & (chance > 0) else 0.0


@kernel
def advance_tile(
    store: Floats,
    offsets: Ints,
    n: int,
    columns: Ints,
    first: int,
    last: int,
    mirrored: bool,
    floor_every: int,
    chances: Floats,
    starts: Ints,
) -> None:
    """Update some `columns`, each (n_d, lowest n_c, highest n_c), in place, for the band of stages from first to last.

    The matrix of n_c begins at `offsets[n_c]` and has its final width, n - n_c + 1, padded. Its rows are aligned to the
    right and grow to the left, so that a step only overwrites what it has read. A few s_c go through the whole tile
    before the next. A column that meets the diagonal of a mirrored layer must be a tile by itself.

    Inside the band a matrix keeps h (1 - pi), for the next column, and hands h pi to the next n_c. At the first and
    last stage it holds h. `chances` and `starts` are the policy's rows before the last stage, column after column.
    The floor is restored at the last stage, and at every `floor_every` before it.
    """
    count, widest, ring = columns.shape[0], padded(columns[-1, 0] + 1), last - first + 1 + ROWS_A_VISIT
    handed = aligned_zeros(count * ring * widest)  # for each column a ring of rows of h pi, by control's failures
    never, spare = np.zeros(widest), np.zeros(widest)
    diagonal = mirrored and columns[-1, 2] == columns[-1, 0] and 2 * columns[-1, 0] > first

    for top in range(0, columns[0, 2] + 1, ROWS_A_VISIT):
        next_matrix = 0
        for column in range(count):
            n_d, low, high = columns[column, 0], columns[column, 1], columns[column, 2]
            width, padding, per_outcome = padded(n_d + 1), padded(n_d + 1) - n_d - 1, 1 / max(n_d, 1)
            for n_c in range(low, high + 1):
                matrix, next_matrix = next_matrix, next_matrix + (n_c + 1 if n_c + n_d < last else 0)
                prefetch(starts, next_matrix + top)
                deciding = n_c + n_d < last and not (diagonal and n_c == n_d)
                flooring, slot = (last - n_c - n_d) % floor_every == 0, (n_c - top) % ring
                for s_c in range(top, min(top + ROWS_A_VISIT, n_c + 1)):
                    # The padding has h = 0, so any chance will do there, as long as it lies within an array.
                    pi, at = (chances, starts[matrix + s_c] - padding) if deciding else (never, 0)
                    if at < 0:
                        for j in range(padding, width):
                            spare[j] = chances[at + j]
                        pi, at = spare, 0
                    row = offsets[n_c] + (s_c + 1) * padded(n - n_c + 1) - width
                    own, slot = (column * ring + slot) * widest, slot - 1 if slot else ring - 1
                    if n_c + n_d == first:
                        for j in range(0, width, LANES):
                            h, chance = load(store, row + j), load(pi, at + j)
                            put(handed, own + j, h * chance)
                            put(store, row + j, h * (1 - chance))
                        continue
                    fewer = (column * ring + slot) * widest
                    success, failure = (s_c / n_c, (n_c - s_c) / n_c) if n_c > low else (0.0, 0.0)
                    # Counting s_d is quicker than reading weights. What lies beyond the row's end has weight zero.
                    s_d = load(_LANE_NUMBERS, 0) - padding
                    for j in range(0, width, LANES):
                        h = per_outcome * (s_d * load(store, row + j) + (n_d - s_d) * load(store, row + j + 1))
                        h = h + success * load(handed, own + j) + failure * load(handed, fewer + j)
                        h, chance, s_d = floored(h) if flooring else h, load(pi, at + j), s_d + LANES
                        put(handed, own + j, h * chance)
                        put(store, row + j, h * (1 - chance))

    if diagonal:
        # What comes from (n_d, n_d - 1), which is not stored, is the transpose of what came from (n_d - 1, n_d).
        n_d = columns[-1, 0]
        square = store[offsets[n_d] : offsets[n_d + 1]].reshape(n_d + 1, padded(n - n_d + 1))[:, -n_d - 1 :]
        for i in range(n_d + 1):
            for k in range(i + 1):
                square[i, k] = square[k, i] = square[i, k] + square[k, i]
        if 2 * n_d < last:
            for i in range(n_d + 1):
                start = starts[starts.size - n_d - 1 + i]
                for k in range(n_d + 1):
                    square[i, k] *= 1 - chances[start + k]


@kernel
def add_outcome(target: Floats, source: Floats, share: float, chances: Floats, success: bool) -> None:
    """Add to `target` the matrix `source * share * chances`, with one more participant on the arm that is larger."""
    on_control = target.shape[0] > source.shape[0]
    size = source.shape[0] if on_control else source.shape[1]
    last = np.arange(1, size + 1) / size if success else np.arange(size, 0, -1) / size  # the outcome is the last one's
    down, right = uint64(success and on_control), uint64(success and not on_control)
    for s_c in range(uint64(source.shape[0])):
        row = target[s_c + down]
        for s_d in range(uint64(source.shape[1])):
            h = part(part(source[s_c, s_d], share), chances[s_c, s_d])
            row[s_d + right] += part(h, last[s_c] if on_control else last[s_d])
