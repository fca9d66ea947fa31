"""Vectors in a kernel do what NumPy's arrays do."""

import numba
import numpy as np
import pytest

from exactwidgets.kernels.lanes import LANES, aligned_zeros, load, padded, put, spread

LEFT = np.array([99, 0.0, -0.0, 1.5, -2.25, 1e-300, 7, 3, -8, 99])
RIGHT = np.array([0.0, 2, 1.5, -4, 0, 7.5, -3, 0.125])


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        (lambda a, b: (a + b) * 2 - (0.5 - b) * a, None),
        (lambda a, b: abs(a) + (a > b) + 2 * (0 > b), None),  # noqa: SIM300
        (lambda a, b: max(a, b) - 4 * min(a, b), lambda a, b: np.maximum(a, b) - 4 * np.minimum(a, b)),
        (lambda a, b: spread(sum(b)), lambda a, b: np.full(LANES, b.sum())),
    ],
)
def test_arithmetic_goes_lane_by_lane(formula, reference):
    compiled, result = numba.njit(formula), np.full(LANES + 3, 99.0)
    numba.njit(lambda left, right, out: put(out, 2, compiled(load(left, 1), load(right, 0))))(LEFT, RIGHT, result)
    assert result.tolist() == [99, 99, *(reference or formula)(LEFT[1:-1], RIGHT), 99]


@pytest.mark.parametrize("array", [np.zeros(16, np.float32), np.zeros(32)[::2], np.zeros((8, 8))])
def test_only_a_contiguous_row_of_floats_can_be_loaded(array):
    with pytest.raises(numba.TypingError):
        numba.njit(lambda array: sum(load(array, 0)))(array)


def test_padded_rows_begin_on_a_cache_line():
    assert padded(np.array([0, 1, 8, 9])).tolist() == [0, 8, 8, 16]
    for make in aligned_zeros, numba.njit(lambda size: aligned_zeros(size)):
        for size, made in enumerate([make(size) for size in range(1, 40)], 1):
            assert (made.size, made.ctypes.data % 64, made.any()) == (size, 0, False)
