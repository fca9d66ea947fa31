"""How long a design and its tests take, from the one cost model, and that time in words."""

import math
from collections.abc import Sequence

from ..chain import cost
from ..design.design import Design, plan_of
from ..inference.base import Test, procedure_of
from ..support.words import counted

_PASSES_OF_A_GRID = 8
_SECONDS_TO_LIST_A_STATE = 4e-7  # and to draw it


def seconds(design: Design, tests: Sequence[Test]) -> float:
    """For the chain and the tests. Work that will be refused takes no time."""
    try:
        passes = sum(procedure_of(test, design).passes_left for test in tests)
    except ValueError:
        return 0
    return cost.seconds(design, passes) if cost.fits(design) else 0


def _is_windowed(design: Design) -> bool:
    return plan_of(design).traits.fixed and design.n > cost.LARGEST_FIXED_LAYER


def seconds_with_every_state(design: Design, tests: Sequence[Test]) -> float:
    """Listing them takes as long again, and far longer where the tests themselves visit only the likely ones."""
    if not _is_windowed(design):
        return 2 * seconds(design, tests)
    listed = (len(tests) + 1) * cost.final_states(plan_of(design), design.n)
    return seconds(design, tests) + _SECONDS_TO_LIST_A_STATE * listed


def seconds_for_every_rate(design: Design, tests: Sequence[Test]) -> float:
    """A large fixed design has no table of states to sum over, so each rate costs it work of its own."""
    grid = cost.seconds(design, _PASSES_OF_A_GRID * len(tests)) if _is_windowed(design) else 0
    return seconds(design, tests) + grid


def duration_text(time: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if time >= (0.75 if unit == "minute" else 1.5) * length:
            return counted(max(round(time / length), 1), unit)
    return f"{5 * math.ceil(time / 5)} seconds"
