"""Backward induction for randomized dynamic programming.

With m an arm's posterior mean, its value is Q = m (1 + V after a success) + (1 - m) V after a failure, and

    V = p max(Q_c, Q_d) + (1 - p) min(Q_c, Q_d) = (Q_c + Q_d) / 2 + (p - 1/2) |Q_c - Q_d|.

Most states need no recursion. With r participants left and a lead of D = m_c - m_d, keeping to the leader is worth

    L = r (p max(m_c, m_d) + (1 - p) min(m_c, m_d)),

and changing course gains only where D has changed sign. D is a martingale. If the squared ranges of its steps sum to at
most R, then by Azuma and Hoeffding's inequality L <= V <= L (1 + exp(-z) / z), with z = 2 D^2 / R. So where z is above
`_SETTLED`, L is V to well within the rounding of either, and the leader is the choice.

Along s_d the choice nearly always runs control, tie, developmental. Such a row is a window on `step_table`, and
one integer stores it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints
from .compiler import kernel
from .lanes import LANES, load, padded, prefetch, put, spread
from .packing import ROWS_A_VISIT

# Arms tie when their values differ by no more than this share of their sum, as in Baas, Jacko and Villar's tables.
ARM_TIE = 1e-13
IRREGULAR = -1
_SETTLED = 36  # exp(-z) / z is then below 1e-17
# A state's ticket is this plus its s_d, so that one sum of tickets holds both their number and the sum of their s_d.
_TICKET = 2**32


def step_table(n: int, p: float) -> Floats:
    """Row t is a run of p, then t halves that end in the middle, then a run of 1 - p. Then a row of n ones, n zeros."""
    table = np.empty((n + 2, 2 * n))
    table[:, :n], table[:, n:] = p, 1 - p
    for ties in range(1, n + 1):
        table[ties, n - ties : n] = 0.5
    table[-1, :n], table[-1, n:] = 1, 0
    return table.ravel()


@kernel
def open_lead(n_c: int, n_d: int, n: int, priors: Floats, least: int) -> float:
    """The greatest |D| that is not settled. While an arm may yet be forced, none is."""
    if min(n_c, n_d) < least:
        return 1.0
    weight_c, weight_d, left = priors[0, 0] + priors[0, 1] + n_c, priors[1, 0] + priors[1, 1] + n_d, n - n_c - n_d
    # An outcome's range is 1 / (weight + 1), so R is greatest if the weights end as equal as they can.
    to_c = min(max((left + weight_d - weight_c) / 2, 0.0), left)
    ranges = to_c / weight_c / (weight_c + to_c) + (left - to_c) / weight_d / (weight_d + (left - to_c))
    return min(max(math.sqrt(_SETTLED * ranges / 2), _widest_tie(left)), 1.0)


@kernel
def _widest_tie(left: int) -> float:
    """No value is above the number of participants left, which bounds the gap between arms that tie."""
    return 4 * ARM_TIE * left


@kernel
def induct_tile(
    values: Floats,
    offsets: Ints,
    n: int,
    columns: Ints,
    mirrored: bool,
    p: float,
    priors: Floats,
    least: int,
    starts: NDArray[np.int32],
    firsts: Ints,
    choices: NDArray[np.int8],
) -> int:
    """Step V back through some `columns`, each (n_d, lowest n_c, highest n_c), in place; count the irregular rows.

    The matrix of n_c begins at `offsets[n_c]` and has width n - n_c + 1, padded. All the tile's matrices move down
    their rows together, each stage one row behind the next. A column that meets the diagonal of a mirrored layer must
    be a tile by itself. A row holds V only as far as the recursion of an earlier state reads it.

    Each row's window goes to `starts`, in which a column begins at `firsts[n_d]`. A row that has none is marked
    IRREGULAR, and `choices[column, n_c - lowest, s_c]` gets 1 for control, 0 for a tie and -1 otherwise.
    """
    count, widest = columns.shape[0], padded(columns[0, 0] + 1)
    means_d, tickets, gaps = np.zeros(count * widest), np.zeros(count * widest), np.zeros(widest)
    # How far along s_d, from where the means are level, a row needs the recursion, and how far it will be read.
    open_reach, read_reach = np.zeros(choices.shape[:2]), np.zeros(choices.shape[:2])
    for column in range(count):
        n_d, low, high = columns[column, 0], columns[column, 1], columns[column, 2]
        weight_d = priors[1, 0] + priors[1, 1] + n_d
        for s_d in range(n_d + 1):
            means_d[column * widest + s_d] = (priors[1, 0] + s_d) / weight_d
            tickets[column * widest + s_d] = _TICKET + s_d
        for n_c in range(low, high + 1):
            before_c = open_lead(max(n_c - 1, 0), n_d, n, priors, least) + 1 / (priors[0, 0] + priors[0, 1] + n_c)
            before_d = open_lead(n_c, max(n_d - 1, 0), n, priors, least) + 1 / weight_d
            open_reach[column, n_c - low] = open_lead(n_c, n_d, n, priors, least) * weight_d
            read_reach[column, n_c - low] = max(before_c, before_d) * weight_d + 1
    diagonal = mirrored and columns[0, 2] == columns[0, 0]
    transposed = np.zeros((widest + 1) * widest if diagonal else 0)
    if diagonal:
        # V at (n_d + 1, n_d) is not stored: it is the transpose of V at (n_d, n_d + 1).
        n_d = columns[0, 0]
        for i in range(n_d + 1):
            for k in range(n_d + 2):
                transposed[k * widest + i] = values[offsets[n_d] + i * padded(n - n_d + 1) + k]

    irregular, latest = 0, columns[0, 0] + columns[0, 2]
    for front in range(0, latest - columns[-1, 0] + 1, ROWS_A_VISIT):
        for column in range(count):
            n_d, low, high, own = columns[column, 0], columns[column, 1], columns[column, 2], column * widest
            for n_c in range(high, low - 1, -1):
                top, left, width = front - (latest - n_c - n_d), n - n_c - n_d, padded(n - n_c + 1)
                if diagonal and n_c == n_d:
                    after, corner, stride = transposed, 0, widest
                else:
                    after, corner, stride = values, offsets[n_c + 1], padded(n - n_c)
                # An arm is forced once it needs every remaining place to reach its least size.
                force_c, force_d = least + n_d >= n, least + n_c >= n
                share_c = 1.0 if force_c else 0.0 if force_d else 0.5
                edge = 0.0 if force_c or force_d else p - 0.5

                for s_c in range(max(top, 0), min(top + ROWS_A_VISIT, n_c + 1)):
                    row, failure = offsets[n_c] + s_c * width, corner + s_c * stride
                    mean_c = (priors[0, 0] + s_c) / (priors[0, 0] + priors[0, 1] + n_c)
                    level = mean_c * (priors[1, 0] + priors[1, 1] + n_d) - priors[1, 0]
                    begin, end = _span(level, open_reach[column, n_c - low], n_d)
                    for_control, closest = spread(0), spread(math.inf)
                    for j in range(begin, end, LANES):
                        prefetch(values, row + width + j)
                        prefetch(after, failure + 2 * stride + j)
                        v_c, v_d = load(after, failure + j), load(values, row + j)
                        q_c = v_c + mean_c * (1 + load(after, failure + stride + j) - v_c)
                        q_d = v_d + load(means_d, own + j) * (1 + load(values, row + j + 1) - v_d)
                        gap = q_c - q_d
                        put(gaps, j, gap)
                        put(values, row + j, q_d + share_c * gap + edge * abs(gap))
                        for_control, closest = for_control + (gap > 0) * load(tickets, own + j), min(closest, abs(gap))
                    # One more vector on each side, since the reader's span is rounded outwards too.
                    read_begin, read_end = _span(level, read_reach[column, n_c - low], n_d)
                    for j in range(max(read_begin - LANES, 0), begin, LANES):
                        put(values, row + j, left * p * mean_c + left * (1 - p) * load(means_d, own + j))
                    for j in range(end, min(read_end + LANES, n_d + 1), LANES):
                        put(values, row + j, left * (1 - p) * mean_c + left * p * load(means_d, own + j))

                    index = firsts[n_d] + n_c * (n_c + 1) // 2 + s_c
                    control, places = divmod(int(sum(for_control)), _TICKET)
                    control_first = 2 * places == control * (2 * begin + control - 1)  # no others have so small a sum
                    if force_c or force_d:
                        starts[index] = 2 * n * (n + 1) + n * force_d
                    elif control_first and sum(closest > _widest_tie(left)) == LANES:
                        starts[index] = n - begin - control
                    else:
                        signs = _signs(gaps, values[row : row + n_d + 1], begin, end, edge)
                        starts[index] = _window(signs, n)
                        if starts[index] == IRREGULAR:
                            irregular += 1
                            for j in range(n_d + 1):
                                choices[column, n_c - low, s_c, j] = signs[j]
    return irregular


@kernel
def _span(level: float, reach: float, n_d: int) -> tuple[int, int]:
    """Whole vectors of a row, at least one, that hold every s_d within reach of a level."""
    lowest, highest = int(min(max(level - reach, 0.0), n_d)), int(min(max(level + reach, 0.0), n_d))
    return lowest // LANES * LANES, padded(highest + 1)


@kernel
def _signs(gaps: Floats, values: Floats, begin: int, end: int, edge: float) -> Floats:
    """Along a row, 1 for control, 0 for a tie and -1 otherwise. It is settled before `begin` and from `end`."""
    signs = np.zeros(values.size)
    for j in range(values.size):
        if begin <= j < end:
            tie = ARM_TIE * 2 * (values[j] - edge * abs(gaps[j]))
            signs[j] = int(gaps[j] > tie) - int(gaps[j] < -tie)
        else:
            signs[j] = 1 if j < begin else -1
    return signs


@kernel
def _window(signs: Floats, n: int) -> int:
    """Where a row of choices starts in the table of steps."""
    control = ties = 0
    for j in range(signs.size):
        if j and signs[j] > signs[j - 1]:
            return IRREGULAR
        control, ties = control + (signs[j] > 0), ties + (signs[j] == 0)
    return 2 * n * ties + n - ties - control
