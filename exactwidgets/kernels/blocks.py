"""The forward recursion for h, by several participants at once. See `forward` for h.

To give an arm of s successes and f failures m more participants is to raise the degree of a Bernstein polynomial:

    h(s + k, f + m - k) gains h(s, f) C(s + k, k) C(f + m - k, m - k) / C(s + f + m, m).

Write X and Y for one more participant on control and on the developmental arm. A new matrix is a sum of X^k Y^(b - k)
times a share of an old one, over control's places k in the block. Most of those shares are thin bands, for which Y^m
is cheap by the formula. The powers of X are then shared, by Horner's rule. A strip of a few rows goes through all of
them while it is in the processor's cache, and leaves just its last row at each power for the next strip.

Two habits keep the inner loops vectorised. Indices are unsigned, since a signed one is checked for being negative.
And an array that a loop writes is read there only at a constant distance: at any other, the compiler guards the loop
with an overlap test that an update in place always fails, and the scalar fallback is three times slower. Most loops
are short, so they run on to a multiple of `LANES`, over spare zeros, to avoid a scalar remainder.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..support.arrays import Floats, Ints
from .compiler import kernel
from .forward import FLOOR, floored, part
from .lanes import LANES, padded, prefetch
from .matrices import Matrices
from .shares import GIVEN, PERMUTED, Answers, fill_tossed, rounded_share

_STRIP = 8  # rows
_UNFLOORED_STEPS = 8  # so many cannot take the floor down to 0
_LARGEST_COEFFICIENT = 1e300
_NOWHERE = 2**30  # where an empty row begins; it ends at 0


class Arrivals(NamedTuple):
    """What new matrices are made of. The i-th has the arrivals from bounds[i] to bounds[i + 1], by rising n_c.

    Each is a weight times an old matrix, in the share of each state that gives control a count of the block's places.
    """

    bounds: Ints
    origins: Ints
    counts: Ints
    weights: Floats


class Pascal(NamedTuple):
    """C(a + k, k), over [a, k] and over [k, a], and both again turned half round. Each row ends in spare zeros."""

    by_state: Floats
    by_state_reversed: Floats
    by_gain: Floats
    by_gain_reversed: Floats


def pascal(n: int, most_added: int) -> Pascal:
    """For arms of up to n. If the coefficients would overflow it stops short, and arms grow in several goes."""
    sizes, rows = np.arange(n + 1.0), [np.ones(n + 1)]
    for k in range(1, min(most_added, n) + 1):
        if rows[-1][n - k] * n / k > _LARGEST_COEFFICIENT:
            break
        rows.append(rows[-1] * ((sizes + k) / k * (sizes + k <= n)))
    table = np.array(rows)
    layouts = table.T, table.T[::-1, ::-1], table, table[::-1, ::-1]
    return Pascal(*(np.ascontiguousarray(np.pad(layout, ((0, 0), (0, LANES)))) for layout in layouts))


@kernel
def _add_share(
    strip: Floats,
    spans: Ints,
    top: int,
    source: Matrices,
    origin: int,
    count: int,
    weight: float,
    answers: Answers,
    shares: Floats,
) -> None:
    """Add an arrival's rows, from the `top` one, to a strip."""
    n_c, old, said = source.n_c[origin], source.values, answers.values
    width, first_row, offset = source.seen - n_c + 1, source.first_rows[origin], source.offsets[origin]
    asked = 0 if answers.kind == GIVEN else answers.offsets[n_c]
    first_band = answers.first_bands[n_c] + count * (n_c + 1) if answers.kind == PERMUTED else 0
    for s_c in range(top, min(top + strip.shape[0], n_c + 1)):
        row, old_row = uint64(s_c - top), uint64(first_row + s_c)
        begin, end = np.int64(source.spans[old_row, 0]), np.int64(source.spans[old_row, 1])
        if answers.kind == PERMUTED:
            band = uint64(first_band + s_c)
            begin, end = max(begin, answers.bands[band, 0]), min(end, answers.bands[band, 1])
            if s_c + _STRIP <= n_c:
                ahead = (s_c + _STRIP) * width + answers.bands[band + uint64(_STRIP), 0]
                prefetch(old, offset + ahead)
                prefetch(said, asked + ahead)
        if begin >= end:
            continue
        spans[row, 0], spans[row, 1] = min(spans[row, 0], begin), max(spans[row, 1], end)
        first, length = s_c * width + begin, uint64(end - begin)
        into, at, answer = uint64(begin), uint64(offset + first), uint64(asked + first)
        if answers.kind == GIVEN:
            for j in range(length):
                strip[row, into + j] += part(old[at + j], weight)
        elif answers.kind == PERMUTED:
            for j in range(length):
                strip[row, into + j] += part(part(old[at + j], weight), rounded_share(said[answer + j], count))
        else:
            fill_tossed(shares, said, asked + first, padded(int(end - begin)), count, answers.size)
            for j in range(length):
                strip[row, into + j] += part(part(old[at + j], weight), shares[j])


@kernel
def _look_ahead(source: Matrices, origin: int, top: int, whole_rows: bool) -> None:
    """Fetch what the next arrival will read. Each reads a little from far away, and would otherwise wait for it."""
    n_c = source.n_c[origin]
    prefetch(source.spans, 2 * (source.first_rows[origin] + top))
    if whole_rows:
        width = source.seen - n_c + 1
        for at in range(top * width, min(top + _STRIP, n_c + 1) * width, LANES):
            prefetch(source.values, source.offsets[origin] + at)


@kernel
def _add_developmental(strip: Floats, spans: Ints, n_d: int, added: int, table: Pascal, sums: Floats) -> None:
    """Apply Y^added to a strip, whose arm has n_d. The `sums` are 0 before and after."""
    by_state, by_state_reversed, by_gain, by_gain_reversed = table
    unseen, skipped = uint64(by_state.shape[0] - 1 - n_d), uint64(by_gain.shape[0] - 1 - added)
    widest = 0
    for row in range(uint64(strip.shape[0])):
        widest = max(widest, spans[row, 1] - spans[row, 0])
    # The same sum in either order, with the longer loop inside. Rows take turns, so that none waits for its own stores.
    if widest <= added:
        gains = uint64(padded(added + 1))
        for j in range(widest):
            for row in range(uint64(strip.shape[0])):
                if spans[row, 0] + j < spans[row, 1]:
                    s = uint64(spans[row, 0] + j)
                    h = strip[row, s]
                    for k in range(gains):
                        sums[row, s + k] += h * by_state[s, k] * by_state_reversed[unseen + s, skipped + k]
    else:
        for k in range(uint64(added + 1)):
            for row in range(uint64(strip.shape[0])):
                s, length = uint64(spans[row, 0]), uint64(padded(max(spans[row, 1] - spans[row, 0], 0)))
                for j in range(length):
                    weight = by_gain[k, s + j] * by_gain_reversed[skipped + k, unseen + s + j]
                    sums[row, s + k + j] += weight * strip[row, s + j]
    inverse = 1 / by_state[n_d, added]
    for row in range(uint64(strip.shape[0])):
        if spans[row, 1]:
            spans[row, 1] += added
            s = uint64(spans[row, 0])
            for j in range(uint64(padded(spans[row, 1] - spans[row, 0]))):
                strip[row, s + j], sums[row, s + j] = part(sums[row, s + j], inverse), 0


@kernel
def _add_control(strip: Floats, spans: Ints, top: int, n_c: int, earlier: Floats, earlier_spans: Ints, at: int) -> None:
    """Apply X to a strip, so that its arm has n_c. `earlier[at]` is the row above, and becomes the strip's last."""
    inverse, kept = 1 / n_c, uint64(at)
    begin, end = earlier_spans[kept, 0], earlier_spans[kept, 1]
    for row in range(uint64(strip.shape[0])):
        low, high = min(begin, spans[row, 0]), max(end, spans[row, 1])
        begin, end = spans[row, 0], spans[row, 1]
        spans[row, 0], spans[row, 1] = low, high
        s_c = top + np.int64(row)
        success, failure = s_c * inverse, (n_c - s_c) * inverse
        s, length = uint64(low & -LANES), uint64(padded(max(high - (low & -LANES), 0)))
        for j in range(length):
            h = strip[row, s + j]
            strip[row, s + j], earlier[kept, s + j] = success * earlier[kept, s + j] + failure * h, h
        if n_c % _UNFLOORED_STEPS == 0:
            for j in range(length):
                strip[row, s + j] += FLOOR if strip[row, s + j] > 0 else 0.0
    earlier_spans[kept, 0], earlier_spans[kept, 1] = begin, end


@kernel
def _move(strip: Floats, spans: Ints, into: Floats, into_spans: Ints) -> None:
    """Add one strip to another, and empty it."""
    for row in range(uint64(strip.shape[0])):
        begin, end = spans[row, 0], spans[row, 1]
        into_spans[row, 0], into_spans[row, 1] = min(into_spans[row, 0], begin), max(into_spans[row, 1], end)
        spans[row, 0], spans[row, 1] = _NOWHERE, 0
        s = uint64(begin & -LANES)
        for j in range(uint64(padded(max(end - (begin & -LANES), 0)))):
            into[row, s + j] += strip[row, s + j]
            strip[row, s + j] = 0


@kernel
def _store(strip: Floats, spans: Ints, top: int, target: Matrices, position: int) -> None:
    """Write a finished strip into its matrix, and empty it."""
    width = target.seen - target.n_c[position] + 1
    for row in range(uint64(strip.shape[0])):
        begin, end = spans[row, 0], spans[row, 1]
        spans[row, 0], spans[row, 1] = _NOWHERE, 0
        while begin < end and strip[row, begin] == 0:
            begin += 1
        while begin < end and strip[row, end - 1] == 0:
            end -= 1
        if begin < end:
            s_c = top + np.int64(row)
            new_row, at = target.first_rows[position] + s_c, uint64(target.offsets[position] + s_c * width)
            target.spans[new_row, 0], target.spans[new_row, 1] = begin, end
            for j in range(uint64(begin), uint64(end)):
                target.values[at + j], strip[row, j] = floored(strip[row, j]), 0


@kernel
def _empty_rows(count: int, width: int) -> tuple[Floats, Ints]:
    spans = np.zeros((count, 2), np.int64)
    for row in range(count):
        spans[row, 0] = _NOWHERE
    return np.zeros((count, padded(width) + LANES)), spans


@kernel
def gather(target: Matrices, into: Ints, source: Matrices, arrivals: Arrivals, answers: Answers, table: Pascal) -> None:
    """Fill in the empty matrices `into` of the target."""
    bounds, origins, counts, weights = arrivals
    most_added = table.by_gain.shape[0] - 1
    for i in range(into.size):
        n_c, lowest = target.n_c[into[i]], source.n_c[origins[bounds[i]]]
        n_d = target.seen - n_c
        total, total_spans = _empty_rows(_STRIP, n_d + 1)
        strip, spans = _empty_rows(_STRIP, n_d + 1)
        earlier, earlier_spans = _empty_rows(n_c - lowest, n_d + 1)
        sums, shares = np.zeros(strip.shape), np.zeros(n_d + LANES)
        for top in range(0, n_c + 1, _STRIP):
            next_arrival = bounds[i]
            for size_c in range(lowest, n_c + 1):
                if size_c > lowest and size_c >= top:
                    _add_control(total, total_spans, top, size_c, earlier, earlier_spans, size_c - lowest - 1)
                first = next_arrival
                while next_arrival < bounds[i + 1] and source.n_c[origins[next_arrival]] == size_c:
                    next_arrival += 1
                if first == next_arrival or size_c < top:
                    continue
                for each in range(first, next_arrival):
                    _look_ahead(source, origins[min(each + 1, origins.size - 1)], top, answers.kind != PERMUTED)
                    _add_share(strip, spans, top, source, origins[each], counts[each], weights[each], answers, shares)
                for size_d in range(source.seen - size_c, n_d, most_added):
                    _add_developmental(strip, spans, size_d, min(n_d - size_d, most_added), table, sums)
                _move(strip, spans, total, total_spans)
            _store(total, total_spans, top, target, into[i])
