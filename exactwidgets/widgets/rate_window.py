"""The rates that an explorer's plots span: all of them, or a close-up if the outcome is rare or nearly certain."""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats

# A change of window costs a new calculation. So there are few, and the widest holds every whole percent up to five.
_WIDTHS = (0.0002, 0.001, 0.004, 0.02, 0.1)
_STEPS_OF_A_CLOSE_UP = 40


class Window(NamedTuple):
    low: float
    high: float
    steps: int  # of an even grid, as for a heat map

    @property
    def grid(self) -> Floats:
        return np.linspace(self.low, self.high, self.steps + 1).round(12)


def window_around(*rates: float) -> Window:
    """The narrowest in whose outer half the rates lie."""
    for width in _WIDTHS:
        if max(rates) <= width / 2:
            return Window(0, width, _STEPS_OF_A_CLOSE_UP)
        if min(rates) >= round(1 - width / 2, 12):
            return Window(round(1 - width, 12), 1, _STEPS_OF_A_CLOSE_UP)
    return Window(0, 1, 50)
