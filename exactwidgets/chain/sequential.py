"""The fast route: a rule of the counts alone, consulted for each participant with no delay."""

import itertools
from collections.abc import Callable

import numpy as np

from ..design.plan import Plan
from ..design.policy import Rows
from ..design.rules.base import Traits
from ..kernels.forward import LEAST_CHANCE, advance_tile, stages_between_floors
from ..kernels.lanes import aligned_zeros
from ..kernels.packing import matrix_offsets, state_count
from ..support.arrays import Floats, Mask
from ..support.threads import thread_count
from ..support.wavefront import TILE, Shape, sweep
from .layer import Layer

_NO_ROWS = Rows(np.empty(0), np.empty(0, np.int64))
_LABEL = "Building the chain"


def _untabulated_tile(n: int) -> Shape:
    """A policy that makes its chances on demand makes a whole tile's, which must stay in the shared cache."""
    return Shape(16 if n <= 600 else 8, 1)


class SequentialWalk:
    """Keeps one matrix of its final size for each n_c, and overwrites it as participants arrive."""

    def __init__(self, plan: Plan, mirrored: bool) -> None:
        self._n, self._mirrored, self._least = plan.n, mirrored, plan.burn_in // 2
        self._policy = plan.policy()
        low, high = plan.traits.chance_range
        self._floor_every = stages_between_floors(max(min(low, 1 - high), LEAST_CHANCE), plan.n)
        self._offsets = matrix_offsets(plan.n, mirrored, pad_rows=True)
        self._store = aligned_zeros(self._offsets[-1] + 1)  # the kernel reads one past the last row
        self._stage = plan.burn_in
        self._final: dict[int, Floats] = {}
        self._matrix(self._least)[:] = 1

    @staticmethod
    def peak_bytes(traits: Traits, n: int, mirrored: bool) -> float:
        # A policy that makes its chances on demand holds up to two copies of a column on each thread.
        columns = 0 if traits.policy_bytes(n)[0] else 2 * thread_count() * _untabulated_tile(n).stages * n**2 / 4
        return 8 * (state_count(n, mirrored) + columns)

    def _sizes(self) -> range:
        return range(self._least, (self._stage // 2 if self._mirrored else self._stage - self._least) + 1)

    def _matrix(self, n_c: int) -> Floats:
        if n_c in self._final:
            return self._final[n_c]
        whole = self._store[self._offsets[n_c] : self._offsets[n_c + 1]].reshape(n_c + 1, -1)
        return whole[:, n_c - self._stage - 1 :]

    def _packed(self, n_c: int) -> Floats:
        """A contiguous copy of a matrix. The last stage's takes the place of the original, to spare the memory."""
        h = self._matrix(n_c)
        if self._stage < self._n:
            return h.copy()
        self._final[n_c] = self._store[self._offsets[n_c] :][: h.size].reshape(h.shape)
        self._final[n_c][:] = h
        return self._final[n_c]

    def _tile(self, sizes_d: range, first: int, last: int) -> None:
        columns, rows = [], []
        for n_d in sizes_d:
            low, high = max(first - n_d, self._least), min(last - n_d, n_d if self._mirrored else last)
            deciding = min(high, last - 1 - n_d)
            columns.append((n_d, low, high))
            rows.append(self._policy.column(low, deciding, n_d) if low <= deciding else _NO_ROWS)
        # Columns go together as long as their rows lie in one table.
        for _, run in itertools.groupby(zip(columns, rows, strict=True), key=lambda pair: id(pair[1].chances)):
            together, answers = zip(*run, strict=True)
            said = answers[0].chances, np.concatenate([each.starts for each in answers])
            place = np.array(together), first, last, self._mirrored, self._floor_every
            advance_tile(self._store, self._offsets, self._n, *place, *said)

    def advance(self, stage: int) -> Layer:
        shape = TILE if self._policy.tabulated else _untabulated_tile(stage)
        sweep(self._tile, self._stage, stage, shape, least=self._least, mirrored=self._mirrored, label=_LABEL)
        self._stage = stage
        matrices = {n_c: self._packed(n_c) for n_c in self._sizes() if self._matrix(n_c).any()}
        return Layer(stage, matrices, self._mirrored)

    def stop(self, stopped: Callable[[int], Mask]) -> None:
        for n_c in self._sizes():
            h = self._matrix(n_c)
            if h.any():
                h[stopped(n_c)] = 0
