"""Sets of states with one pair of arm sizes, listed along the diagonals on which the total of successes is constant."""

import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...kernels import likely as kernels
from ...support.arrays import Floats, Ints
from ...support.blas import blas_is_serial, serial_blas
from ...support.lazy import cached_property
from ...support.threads import ordered_map

Counts: TypeAlias = tuple[Ints, Any, Ints, Any]  # s_c, n_c, s_d and n_d, of which the sizes are single numbers

# States to work on at once: few enough for a core's own cache, and enough to pay for the calls.
_PART = 2**16


def serial_products() -> AbstractContextManager[None]:
    """`serial_blas`, at no cost where it is in force already. A search comes here thousands of times."""
    return nullcontext() if blas_is_serial() else serial_blas()


def parts(lengths: Ints, size: int | None = None) -> list[slice]:
    """Consecutive slices in which the lengths add up to about `size`."""
    ends, size = np.cumsum(lengths), size or _PART
    if not ends.size or ends[-1] <= size:
        return [slice(0, ends.size)] if ends.size else []
    breaks = np.flatnonzero(np.diff(ends // size)) + 1
    return list(itertools.starmap(slice, itertools.pairwise([0, *breaks.tolist(), ends.size])))


class Windows:
    """Runs of whole numbers, each from `first` to `last`. A *flat* array has an element for each, run after run."""

    def __init__(self, first: Ints, last: Ints) -> None:
        self.first, self.last, self.lengths = first, last, last - first + 1

    def __getitem__(self, part: slice | Ints) -> "Windows":
        return Windows(self.first[part], self.last[part])

    @cached_property
    def edges(self) -> Ints:
        """Where each run starts in a flat array, and then where the last one ends."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def span(self) -> range:
        return range(self.first.min(), self.last.max() + 1)

    def flat(self, part: slice) -> slice:
        return slice(self.edges[part.start], self.edges[part.stop])

    def values(self) -> Ints:
        return np.arange(self.edges[-1]) + self.repeated(self.first - self.edges[:-1])

    def repeated(self, by_run: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(by_run, self.lengths)

    def sums(self, flat: Floats) -> Floats:
        return np.add.reduceat(flat, self.edges[:-1])

    def covered(self) -> Ints:
        """The numbers that are in any run."""
        span = self.span
        opened, closed = (
            np.bincount(ends - span.start, minlength=len(span) + 1) for ends in (self.first, self.last + 1)
        )
        return np.flatnonzero(np.cumsum(opened - closed)) + span.start

    def matrix(self, flat: Floats, columns: range) -> Floats:
        """A row for each run, with 0 outside it."""
        return kernels.laid_out(flat, self.first, self.last, columns.start, len(columns))


class Diagonals(NamedTuple):
    """For each of some totals, a window of s_d."""

    n_c: int
    n_d: int
    totals: Ints
    windows: Windows

    @classmethod
    def likely(cls, n_c: int, n_d: int, totals: Ints, cut: float) -> Self:
        """All but a chance of `cut` at each end, under the null and given the total."""
        return cls(n_c, n_d, totals, Windows(*kernels.split_windows(n_c, n_d, totals, cut)))

    def part(self, part: slice) -> "Diagonals":
        return Diagonals(self.n_c, self.n_d, self.totals[part], self.windows[part])

    def counts(self) -> Counts:
        s_d = self.windows.values()
        return self.windows.repeated(self.totals) - s_d, self.n_c, s_d, self.n_d

    def chances(self) -> Floats:
        """Under the null and given the total, for `likely` states."""
        return kernels.split_chances(self.n_c, self.n_d, self.totals, self.windows.first, self.windows.last)

    def map(self, function: Callable[["Diagonals"], Any], label: str) -> Any:
        """The function's result for one part after another."""
        return ordered_map(lambda part: function(self.part(part)), parts(self.windows.lengths), label)


class Box(NamedTuple):
    """The states whose successes on each arm are in a range. A *matrix* on it is over (s_c, s_d)."""

    n_c: int
    n_d: int
    control: range
    developmental: range

    @classmethod
    def whole(cls, n_c: int, n_d: int) -> Self:
        return cls(n_c, n_d, range(n_c + 1), range(n_d + 1))

    @classmethod
    def around(cls, diagonals: Diagonals) -> Self:
        n_c, n_d, totals, windows = diagonals
        return cls(n_c, n_d, Windows(totals - windows.last, totals - windows.first).span, windows.span)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.control), len(self.developmental)

    def diagonals(self) -> Diagonals:
        rows, columns = self.control, self.developmental
        totals = np.arange(rows[0] + columns[0], rows[-1] + columns[-1] + 1)
        windows = Windows(np.maximum(totals - rows[-1], columns[0]), np.minimum(totals - rows[0], columns[-1]))
        return Diagonals(self.n_c, self.n_d, totals, windows)

    def places(self, counts: Counts) -> Ints:
        """Where some of its states are in a flattened matrix."""
        rows, columns = self.control, self.developmental
        return counts[0] * len(columns) + counts[2] - (rows.start * len(columns) + columns.start)

    def filled(self, function: Callable[..., NDArray[Any]], dtype: DTypeLike) -> NDArray[Any]:
        """The matrix of a function of the counts."""
        matrix = np.empty(self.shape, dtype)

        def fill(part: Diagonals) -> None:
            counts = part.counts()
            matrix.reshape(-1)[self.places(counts)] = function(*counts)

        list(self.diagonals().map(fill, "Going through the likely states"))
        return matrix


def binomial_means(values: Floats, rates: Floats, cut: float) -> Floats:
    """[i, rate]: the mean of values[i, s], where s is binomial."""
    n = values.shape[1] - 1
    windows = Windows(*kernels.binomial_windows(n, rates, cut))

    def means(part: slice) -> Floats:
        first, last = windows.first[part], windows.last[part]
        return kernels.means(values, kernels.binomial_chances(n, rates[part], first, last), first, last)

    return np.hstack([means(part) for part in parts(windows.lengths)])
