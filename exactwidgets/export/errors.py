"""The section on the type I error: its largest value over each null, and the remedy for thresholds that are too lax."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..chain import cost
from ..chain.chain import Chain, design_of
from ..chain.rates import Rates
from ..design.design import Design, plan_of
from ..inference.base import Test, declaration_of, procedure_of
from ..planning.compare import compare, distinct_labels
from ..plot import rates
from ..plot.picture import rate_text
from ..regions.bernstein import EVERY_RATE
from ..support.words import listed, paragraph, percent
from .blocks import Block, Figure, Heading, Table
from .tables import rate_table
from .wording import bound_text, places_for, rounded_up

_NULL_RATES = np.linspace(0, 1, 101)
_USUAL_LEVEL_OF_A_SIDE = 0.025
# The whole null is a polynomial in both rates. Within these, it takes seconds.
_MOST_STATES, _LARGEST_TRIAL = 3e7, 2000
_MOST_ROWS_OF_POWER = 12


class Errors(NamedTuple):
    """What is known of one test's error.

    Attributes:
        level: Its own or, for thresholds, the one that they are held to.
        worst: Over the null at which its level is guaranteed.
        whole: For a one-sided test with no margin, over all rates at which its claim is false, if that is affordable.
        calibrated: For thresholds that pass the level, those that keep it.
    """

    label: str
    test: Test
    level: float
    worst: xr.Dataset
    whole: xr.Dataset | None
    calibrated: Any

    @property
    def passes_level(self) -> bool:
        places = places_for([self.level])
        return rounded_up(self.worst.max_type_i_error, places) > rounded_up(self.level, places)


def errors_of(chain: Chain | Design, tests: Sequence[Test], alpha: float | None = None) -> list[Errors]:
    """Thresholds are held to `alpha`; or else to the level of another test with as many sides, or to 2.5% a side."""
    plan, found = plan_of(design_of(chain)), []
    states = sum(cost.final_states(plan, known) for known in plan.known)
    is_affordable = states <= _MOST_STATES and plan.n <= _LARGEST_TRIAL
    for label, test in zip(distinct_labels(tests), tests, strict=True):
        own = declaration_of(test).level
        peers = [declaration_of(each).level for each in tests if _sides(each) == _sides(test)]
        level = own or alpha or max(filter(None, peers), default=_sides(test) * _USUAL_LEVEL_OF_A_SIDE)
        whole = test.worst_case(chain, whole_null=True) if is_affordable and _has_a_wider_null(test, chain) else None
        errors = Errors(label, test, level, test.worst_case(chain), whole, None)
        if errors.passes_level and not own:
            # Thresholds that cannot be written down in digits are refused. The report then gives the error alone.
            with contextlib.suppress(ValueError):
                errors = errors._replace(calibrated=test.calibrate(chain, level))  # type: ignore[attr-defined]
        found.append(errors)
    return found


def _sides(test: Test) -> int:
    return 2 if declaration_of(test).alternative == "two-sided" else 1


def _common_rates(test: Test, chain: Chain | Design) -> tuple[float, float]:
    return getattr(procedure_of(test, chain).null, "rates", EVERY_RATE)


def _has_a_wider_null(test: Test, chain: Chain | Design) -> bool:
    return _sides(test) == 1 and not declaration_of(test).margin and _common_rates(test, chain) == EVERY_RATE


def error_statements(found: Sequence[Errors], rates_code: str) -> Iterator[str]:
    """The code behind the section, for a script that has ``design`` and ``tests``."""
    yield "worst_cases = [test.worst_case(design) for test in tests]"
    for i, errors in enumerate(found):
        if errors.whole is not None:
            yield f"whole_null_{i} = tests[{i}].worst_case(design, whole_null=True)"
        if errors.calibrated:
            yield f"calibrated_{i} = tests[{i}].calibrate(design, alpha={errors.level!r})"
            yield f"calibrated_error_{i} = calibrated_{i}.worst_case(design)"
            yield f"calibrated_power_{i} = calibrated_{i}.evaluate(design, {rates_code})"


def blocks_of_errors(
    chain: Chain | Design, found: Sequence[Errors], theta_c: Rates | None, theta_d: Rates | None
) -> Iterator[Block]:
    """The worst cases, the curves under them, and any calibrated thresholds with their power at the rates."""
    words = plan_of(design_of(chain)).words
    has_futility = any(each.test.futility and not each.test.futility.binding for each in found)
    yield Heading("Type I error")
    yield paragraph(
        f"The chance of a false positive depends on the {words.rate}s, which are unknown.",
        "The largest is an upper bound over all the rates in the null that the table names, not only over a grid.",
        "It takes no credit for futility stops that are not binding; the curves and the power assume them."
        if has_futility
        else "",
    )
    yield _table(chain, found)
    yield from filter(None, [_one_sided_text(chain, found)])
    # Equal rates are not on the edge of the null of a test with a margin.
    drawn = [each for each in found if not declaration_of(each.test).margin]
    if drawn:
        null = compare(chain, [each.test for each in drawn], _NULL_RATES)
        picture = rates.type_i_error(null.assign_coords(test=[e.label for e in drawn]), [e.worst for e in drawn])
        yield Figure(picture, f"The chance of rejecting when both arms have the same {words.rate}.")
    for each in found:
        if each.passes_level:
            yield from _over_its_level(chain, each, theta_c, theta_d)


def _null_text(chain: Chain | Design, test: Test, is_whole: bool) -> str:
    declared = declaration_of(test)
    arm = "Developmental" if declared.alternative == "greater" else "Control"
    if declared.margin:
        points = f"{100 * abs(declared.margin):.4g} points"
        return f"{arm} worse by {points} or more" if declared.margin > 0 else f"{arm} better by {points} at most"
    if is_whole:
        return f"{arm} no better"
    low, high = _common_rates(test, chain)
    return "Equal rates" if (low, high) == EVERY_RATE else f"Equal rates, {rate_text(low)} to {rate_text(high)}"


def _table(chain: Chain | Design, found: Sequence[Errors]) -> Table:
    rate, rows = plan_of(design_of(chain)).words.rate, []
    place, decimals = f"At the {rate} (%)", places_for(each.level for each in found)
    for each in found:
        for case in [each.worst] if each.whole is None else [each.worst, each.whole]:
            worst_rates = dict.fromkeys(f"{100 * x.item():z.1f}" for x in (case.theta, case.get("theta_d", case.theta)))
            row = {
                "Test": each.label,
                "Null": _null_text(chain, each.test, case is each.whole),
                "Level": declaration_of(each.test).level or np.nan,
                "Largest type I error": rounded_up(case.max_type_i_error, decimals),
                place: " v ".join(worst_rates),
            }
            if _sides(each.test) == 2:
                row["For developmental"] = rounded_up(case.max_upper, decimals)
                row["For control"] = rounded_up(case.max_lower, decimals)
            rows.append(row)
    frame = pd.DataFrame(rows).dropna(axis="columns", how="all")
    caption = paragraph(
        f"The largest type I error, rounded up, and the {rate} at which it occurs.",
        "Unequal rates are given as control v developmental." if frame[place].str.contains("v").any() else "",
        "The last two columns give a two-sided test's largest in favour of each arm." if "For control" in frame else "",
    )
    chances = tuple(frame.select_dtypes(float))
    return Table(frame, caption, chances, dict.fromkeys(chances, decimals), figures=(place,))


def _one_sided_text(chain: Chain | Design, found: Sequence[Errors]) -> str:
    one_sided = [each for each in found if _has_a_wider_null(each.test, chain)]
    if not one_sided:
        return ""
    opening = "A one-sided claim is false where the rates are equal, and also where the arm that it favours is worse."
    if one_sided[0].whole is None:
        return (
            f"{opening} The table covers equal rates only, since the rest would take long for this design; "
            "test.worst_case(design, whole_null=True) computes it."
        )
    over = [
        each.label
        for each in one_sided
        if each.whole is not None and not each.passes_level and each._replace(worst=each.whole).passes_level
    ]
    return paragraph(
        opening,
        "The table gives the equal rates alone, and then that whole null.",
        f"The level is kept at equal rates, but not over the whole null, by {listed(over)}." if over else "",
    )


def _over_its_level(
    chain: Chain | Design, errors: Errors, theta_c: Rates | None, theta_d: Rates | None
) -> Iterator[Block]:
    places, level, remedy = places_for([errors.level]), percent(errors.level), errors.calibrated
    error = f"{bound_text(errors.worst.max_type_i_error, places)}%"
    if remedy is None:
        yield f"{errors.label} does not keep a level of {level} under this design: its error reaches {error}."
        return
    cutoffs = {side: getattr(remedy, side) for side in ("upper", "lower") if getattr(remedy, side) is not None}
    thresholds = [f"{side} {cutoff!r}" for side, cutoff in cutoffs.items() if math.isfinite(cutoff)]
    sidedness = "two-sided" if _sides(errors.test) == 2 else "one-sided"
    finding = f"{errors.label} has a type I error of up to {error}, which is over a {sidedness} level of {level}."
    if not thresholds:
        yield f"{finding} Under this design, calibrating it to that level would leave it unable to reject."
        return
    yield paragraph(
        finding,
        f"Calibrated to keep that level, it would use {listed(thresholds)}"
        f"{' at every look' if plan_of(design_of(chain)).has_looks else ''},",
        f"and its largest error would be {bound_text(remedy.worst_case(chain).max_type_i_error, places)}%.",
        "It could not reject on the other side." if len(thresholds) < len(cutoffs) else "",
    )
    if theta_c is not None:
        both = compare(chain, [errors.test, remedy], theta_c, theta_d).assign_coords(test=["As given", "Calibrated"])
        names = ["rejection_rate", "expected_n"] if "look" in both.dims else ["rejection_rate"]
        caption = (
            f"{errors.label}: what calibration does to the chance of rejecting{' and the size' if names[1:] else ''}."
        )
        yield rate_table(both, names, caption, _MOST_ROWS_OF_POWER)
