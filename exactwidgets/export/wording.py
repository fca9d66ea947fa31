"""Phrases and roundings that reports and explorers share."""

import math
from collections.abc import Iterable

import xarray as xr
from numpy.typing import ArrayLike

from ..plot.picture import rate_text
from ..plot.results import control_leads
from ..support.words import OUTCOMES

_USUAL_PLACES, _MOST_PLACES = 2, 5


def assumed_text(theta_c: float, theta_d: float, better: str) -> str:
    rates = f"{rate_text(theta_c)} on control and {rate_text(theta_d)} on the developmental arm"
    return f"{OUTCOMES[better].rate}s of {rates}"


def control_ahead_text(theta_c: float, theta_d: float, better: str) -> str:
    """Nothing, unless the rates put control ahead."""
    if not control_leads(theta_c, theta_d, better):
        return ""
    words, meant = OUTCOMES[better], "a good one" if better == "lower" else "one to avoid, such as death"
    return (
        f"These rates put control ahead, since {words.better_count} {words.many} are better: it has "
        f"{rate_text(theta_c)} against {rate_text(theta_d)}, and is the better arm in these results. If the outcome is "
        f"{meant}, the design must say so."
    )


def left_out_text(result: xr.Dataset) -> str:
    """Nothing, unless a large trial's sums skipped some outcomes."""
    bound = result.attrs.get("left_out")
    return f"The sums skip outcomes whose probabilities add up to at most {bound:g}." if bound else ""


def places_for(levels: Iterable[float | None]) -> int:
    """The decimals of a percentage that show these levels in full, so that an error can be compared with them."""
    decimals = [f"{100 * level:.{_MOST_PLACES}f}".partition(".")[2].rstrip("0") for level in levels if level]
    return max([_USUAL_PLACES, *map(len, decimals)])


def rounded_up(bound: ArrayLike, places: int = _USUAL_PLACES) -> float:
    """To `places` of a percentage, so that a test just over its level is not shown at it. The bound has 1e-9 spare."""
    steps = 10 ** (places + 2)
    return max(math.ceil(steps * (float(bound) - 1e-9)), 0) / steps  # type: ignore[arg-type]


def bound_text(bound: ArrayLike, places: int) -> str:
    """As a percentage without its sign, rounded up."""
    return f"{100 * rounded_up(bound, places):.{places}f}"
