"""Small pieces of English, so that every description words them alike."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .domains import Choice


class Outcome(NamedTuple):
    """What to call the outcome that is counted."""

    one: str
    many: str
    opposite: str  # of `many`
    rate: str
    better_rate: str  # "a ... rate" on the better arm
    better_count: str  # "... successes" on the better arm


# By a design's `better`.
OUTCOMES = {
    "higher": Outcome("success", "successes", "failures", "success rate", "higher", "more"),
    "lower": Outcome("event", "events", "non-events", "event rate", "lower", "fewer"),
}
BETTER = Choice({"higher": "A success: more is better", "lower": "An event to avoid: fewer is better"})


def percent(level: float) -> str:
    return f"{np.format_float_positional(100 * level, 6, fractional=False, trim='-')}%"


def leading_nines(value: float) -> int:
    """Just below 1, digits are counted after these, which is where posteriors differ."""
    return math.floor(-math.log10(1 - value)) if 0 < value < 1 else 0


def statistic_text(value: float) -> str:
    """To four digits after any leading nines, but never so many that rounding errors show."""
    return f"{value:.{min(4 + leading_nines(value), 13)}g}"


def counted(count: float, one: str, many: str = "") -> str:
    """Such as "1 participant" or "2 participants"."""
    noun = one if count == 1 else many or f"{one}s"
    return f"{count:.10g} {noun}"


def listed(items: Iterable[object]) -> str:
    """Such as "1, 2 and 3"."""
    *most, last = map(str, items)
    return f"{', '.join(most)} and {last}" if most else last


def paragraph(*sentences: str) -> str:
    """Those that are not empty, joined."""
    return " ".join(filter(None, sentences))
