"""Consult the rule about one block, in every state of a stage."""

from collections.abc import Callable

import numpy as np

from ..design.allocations import tossed_peak
from ..design.policy import Policy
from ..design.schedule import Block
from ..kernels.lanes import LANES
from ..kernels.shares import GIVEN, PERMUTED, TOSSED, Answers, cut_into_bands
from ..support.arrays import Floats
from ..support.threads import ordered_map
from .queues import Flow, Places

_NOWHERE = np.empty(0, np.int64)
UNASKED = Answers(GIVEN, 0, _NOWHERE, np.empty(0), _NOWHERE, np.empty((0, 2), np.int32))


def allocate(block: Block, places: Places, prepared: Callable[[], Policy]) -> tuple[Flow, Answers]:
    """Where the matrices go as a block joins the queue, and what gives each state's share in that."""
    if block.places is not None:
        whole = Flow.whole(places)
        return Flow.allocating(places, block, whole.origins, whole.counts + block.places, whole.weights), UNASKED

    seen, permuted, policy = places.seen, block.permuted or block.size == 1, prepared()
    sizes, positions = np.unique(places.n_c, return_inverse=True)
    heights = np.zeros(seen + 1, np.int64)
    heights[sizes] = sizes + 1
    offsets = np.append(0, np.cumsum(heights * np.arange(seen + 1, 0, -1)))
    first_bands = np.append(0, np.cumsum(heights * (block.size + 1 if permuted else 0)))
    values, bands = np.empty(offsets[-1] + LANES), np.zeros((first_bands[-1], 2), np.int32)
    values[-LANES:] = 0

    def ask(n_c: int) -> Floats:
        """The weight of each count, which is 0 if no state gives it."""
        matrix = values[offsets[n_c] : offsets[n_c + 1]].reshape(n_c + 1, -1)
        if not permuted:
            matrix[:] = policy.matrix(n_c, seen - n_c)
            return np.array([tossed_peak(count, block.size) for count in range(block.size + 1)])
        own = bands[first_bands[n_c] : first_bands[n_c + 1]].reshape(block.size + 1, n_c + 1, 2)
        cut_into_bands(matrix, *policy.column(n_c, n_c, seen - n_c), block.size, own)
        return own.any(axis=(1, 2)).astype(float)

    weights = np.array(list(ordered_map(ask, sizes.tolist(), "", elements=values.size / sizes.size)))[positions]
    origins, counts = np.nonzero(weights)
    answers = Answers(PERMUTED if permuted else TOSSED, block.size, offsets, values, first_bands, bands)
    return Flow.allocating(places, block, origins, counts, weights[origins, counts]), answers
