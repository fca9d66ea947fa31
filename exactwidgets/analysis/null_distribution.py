"""The distribution of a test's statistic under the null, cut down to a size that suits a plot."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from ..regions.evidence import Side
from ..regions.solver import Batch, Distribution
from ..regions.tails import Tails
from ..support.arrays import Floats
from ..support.ties import top_of_tie
from ..support.words import statistic_text
from .monitoring import Findings

_MOST_VALUES = 300
_BINS = 200
_VISIBLE = 1e-9  # the bins span the states that are at least this likely, relative to the likeliest


def _distinct(values: Floats) -> Floats:
    """The least of each run of tied values, in order."""
    ordered = np.unique(values)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] > top_of_tie(ordered[:-1])]])


def _cells(null: Distribution, states: Callable[[Batch], Floats], observed: float) -> tuple[Floats, Floats, float]:
    """The least value of each cell, the value that stands for it, and the width of a bin (0 if there are none)."""

    def survey(batch: Batch) -> tuple[Floats, Floats]:
        values, weights, _ = states(batch)
        finite = np.isfinite(values)
        few = np.concatenate([_distinct(values[finite])[: _MOST_VALUES + 1], np.unique(values[~finite])])
        likeliest = weights.max(initial=0)
        visible = values[finite & (weights >= _VISIBLE * likeliest)]
        return few, np.array([likeliest, visible.min(initial=np.inf), visible.max(initial=-np.inf)])

    few, spans = zip(*null.map(survey), strict=True)
    values = _distinct(np.concatenate(few))
    if values.size <= _MOST_VALUES:
        return values, values, 0.0
    likeliest, lows, highs = np.transpose(spans)
    shown = likeliest >= _VISIBLE * likeliest.max()
    ends = np.concatenate([lows[shown], highs[shown], [observed]])
    ends = ends[np.isfinite(ends)]
    if not ends.size or ends.min() == ends.max():
        ends = values[np.isfinite(values)]
    edges, width = np.linspace(ends.min(), ends.max(), _BINS, endpoint=False, retstep=True)
    below, above = values[values == -np.inf], values[values == np.inf]
    starts = np.concatenate([below, [-np.finfo(float).max], edges[1:], above])
    return starts, np.concatenate([below, edges + width / 2, above]), float(width)


def _side(findings: Findings) -> Side:
    """The side that rejects; or else the one with the smaller p-value for its level, or the stronger evidence."""
    applied, observed = findings.applied, findings.observed
    if len(applied.sides) == 1:
        return applied.sides[0]
    if findings.rejects:
        return Side[findings.decision.name]
    if applied.levels:
        by_side = applied.p_values(observed)
        return min(by_side, key=lambda side: by_side[side] / applied.levels[side])
    lower, upper = applied.ordering.of_state(observed.state)
    return Side.LOWER if lower > upper else Side.UPPER


def null_distribution(findings: Findings) -> xr.Dataset:
    applied, observed, pvalue, side = findings.applied, findings.observed, findings.pvalue, _side(findings)
    tails, reference = Tails(applied.ordering, [side], observed.state), applied.reference(observed, side)
    statistic, seen, null = applied.statistic, findings.steps[-1].statistic, reference.states
    sides = math.fsum(applied.levels.values()) / applied.levels[side] if applied.levels else 1
    multiplier = reference.multiplier * sides

    def states(batch: Batch) -> Floats:
        """The value, the weight and the weight in the tail, of each state that has any."""
        weights = batch.weights
        possible = weights > 0
        if not possible.any():
            return np.empty((3, 0))
        values = statistic.reported(batch.evidence(statistic), applied.alternative)
        (in_tail,) = tails.shares(batch.evidence(applied.ordering))
        return np.array([values[possible], weights[possible], (weights * in_tail)[possible]])

    starts, values, width = _cells(null, states, seen)

    def by_cell(batch: Batch) -> Floats:
        found, *weights = states(batch)
        cells = np.searchsorted(starts, found, side="right") - 1
        return np.array([np.bincount(cells, each, starts.size) for each in weights], float)

    probability, extreme = totals = sum(null.map(by_cell), np.zeros((2, starts.size)))
    if null.relative and probability.any():
        totals /= probability.sum()
    tail = float(extreme.sum() + null.earlier)
    agrees = pvalue is not None and math.isclose(min(multiplier * tail, 1), pvalue, rel_tol=1e-9)

    at_look = f" on the first {applied.plan.known[observed.position]} outcomes" if applied.plan.has_looks else ""
    direction = ("in favour of control", "in favour of the developmental arm", "in either direction")[side]
    sentences = [
        f"The exact null distribution of the {statistic.label} statistic{at_look} under the design, {reference.words}.",
        f"Values at least as extreme as the observed {statistic_text(seen)}, {direction}, have probability "
        f"{extreme.sum():.4g}.",
    ]
    if observed.position and not null.relative:
        sentences.append(
            f"Trials that stopped earlier are not shown; those that rejected {direction} bring the tail to {tail:.4g}."
        )
    if agrees:
        times = {1.0: "", 2.0: "twice "}.get(multiplier, f"{multiplier:.4g} times ")
        sentences.append(f"The p-value is {times}that{', capped at 1' if multiplier * tail > 1 else ''}.")
    elif pvalue is not None:
        sentences.append(f"This test's p-value, {pvalue:.4g}, is not computed from that tail alone.")
    if width:
        sentences.append("The values are grouped in bins, and the outer two also hold what lies beyond them.")
    result = xr.Dataset(
        {
            "probability": ("statistic", probability, {"long_name": "Probability under the null"}),
            "extreme": ("statistic", extreme, {"long_name": "Probability at least as extreme as observed"}),
        },
        {
            "statistic": (
                "statistic",
                values,
                {
                    "long_name": f"{statistic.label[0].upper()}{statistic.label[1:]} statistic",
                    "description": statistic.definition(),
                },
            )
        },
        {"observed": seen, "tail": tail, "bin_width": width, "description": " ".join(sentences), **reference.attrs},
    )
    return applied.labelled(result)
