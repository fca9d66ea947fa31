"""The section for a monitoring committee: a short table for each look, and the boundaries."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..chain.chain import Chain, design_of
from ..chain.rates import Rates
from ..design.design import Design, plan_of
from ..inference.base import Test, declaration_of, procedure_of
from ..planning.compare import checked_tests, compare, distinct_labels
from ..plot import looks
from ..plot.picture import rate_text
from ..regions.characteristics import certified
from ..regions.evidence import EXTREME, Side
from ..support.cache import one_call
from ..support.labels import labelled
from ..support.words import paragraph
from .blocks import Block, Download, Figure, Heading, Table, number_text
from .boundaries import SIDES, by_totals, span_text, varies
from .data import csv_bytes
from .wording import bound_text, places_for

_MOST_TABLES = 6  # with more looks, each is a row of its test's table
_MOST_PAIRS_OF_RATES = 3
_MOST_ROWS_IN_A_PAGE = 20_000
_STOPS = {
    "stop_upper": "Rejects for developmental",
    "stop_lower": "Rejects for control",
    "stop_futility": "Stops for futility",
    "stop_probability": "Ends here",
}


@one_call
def alpha_spent(design: Design | Chain, tests: Test | Iterable[Test]) -> xr.Dataset:
    """The error that each test has really spent by each look, as a report's tables give it.

    Returns:
        ``alpha_spent`` by ``test`` and ``look``: a certified upper bound, over the test's null, on the chance of
        rejecting at that look or before. At the last look it is the test's ``worst_case``.

    Example:
        >>> import exactwidgets as ew
        >>> design = ew.Design(ew.FixedAllocation(), n=40, looks=[20])
        >>> ew.export.alpha_spent(design, ew.ConditionalTest()).alpha_spent.values.round(3).tolist()
        [[0.0, 0.025]]
    """
    tests, plan, spent = checked_tests(tests), plan_of(design_of(design)), []
    for test in tests:
        procedure = procedure_of(test, design)
        null, region = procedure.null, procedure.region() if plan.has_looks else ()
        interim = [null.peak(null.rejections(region[:count], Side.EITHER)).bound for count in range(1, len(region))]
        spent.append([*map(certified, interim), test.worst_case(design).max_type_i_error.item()])
    about = {"long_name": "Largest type I error up to this look (certified upper bound)"}
    coords = {"test": distinct_labels(tests), "look": list(plan.looks), "known": ("look", list(plan.known))}
    result = xr.Dataset({"alpha_spent": (("test", "look"), spent, about)}, coords)
    return labelled(result, design=design_of(design), test=list(tests))


def boundary_table(chain: Chain | Design, tests: Sequence[Test]) -> pd.DataFrame:
    """Every boundary of every test, each with the formula of its statistic."""
    design, parts = design_of(chain), []
    for label, test in zip(distinct_labels(tests), tests, strict=True):
        table = test.boundaries(chain)
        formulas = {name: table.attrs[name] for name in ("statistic", "futility_statistic") if name in table.attrs}
        counts = {name: "Int64" for name in ("n_c", "successes") if name in table}
        parts.append(table.astype(counts).assign(test=label, rule=_how_to_read(test), **formulas))
    whole = pd.concat(parts, ignore_index=True)
    first = [
        name for name in ("test", "look", "known", "n_c", "successes", "summary", "lower", "upper") if name in whole
    ]
    whole = whole[[*first, *sorted(whole.columns.difference(first), key=lambda name: not name.startswith("futile"))]]
    whole.attrs = {"design": repr(design), "better": design.better}
    return whole.rename(columns={"successes": plan_of(design).words.many})


def boundary_blocks(
    chain: Chain | Design, tests: Sequence[Test], theta_c: Rates | None = None, theta_d: Rates | None = None
) -> Iterator[Block]:
    """Nothing, for a design without interim looks. The chances of stopping are at the rates, if any are given."""
    plan = plan_of(design_of(chain))
    if not plan.has_looks:
        return
    labels, tables = distinct_labels(tests), [test.boundaries(chain) for test in tests]
    yield Heading("Looks and stopping boundaries")
    yield paragraph(
        "A look is named by the number enrolled.",
        f"An interim look judges the outcomes known by then, which are all but the last {plan.delay}; if it stops the "
        "trial, all who are enrolled count in its size. The last look waits for every outcome."
        if plan.delay
        else "",
        "Alpha spent is the largest chance, over the test's null, of having rejected by that look, rounded up.",
        "Each boundary is a value that the statistic can take, shown to six digits: a result that agrees with it to "
        "that many must be decided with the code at the end. An infinite boundary cannot be crossed.",
        "A threshold that was given is shown as the nearest such value that rejects, which decides alike."
        if not all(declaration_of(test).level for test in tests)
        else "",
        f"A boundary of ±{number_text(EXTREME)} stands for an infinite statistic, which does reach it."
        if any((table[list(SIDES)].abs() == EXTREME).any(axis=None) for table in tables)
        else "",
    )
    for label, test, table in zip(labels, tests, tables, strict=True):
        formula, for_futility = table.attrs["statistic"], table.attrs.get("futility_statistic")
        futility = (
            "For futility it is the same statistic." if for_futility == formula else f"For futility: {for_futility}"
        )
        yield paragraph(f"{label}.", _how_to_read(test), formula, futility if for_futility else "")
    yield from _look_tables(chain, tests, tables, None if theta_c is None else compare(chain, tests, theta_c, theta_d))
    for label, test, table in zip(labels, tests, tables, strict=True):
        if varies(table):
            table.attrs |= {"label": label, "family": declaration_of(test).family}
            yield Figure(looks.boundaries(table), f"The boundaries at each look, by the total of {plan.words.many}.")
            yield by_totals(table, _sides(test), label, plan.words)
    if any(map(varies, tables)):
        whole = boundary_table(chain, tests)
        yield (
            f"The whole table of boundaries has {len(whole):,} rows, and belongs with the protocol as a CSV file. An "
            "explorer gives it as “Boundaries (CSV)”. In Python it is report.boundaries, which ew.export.save writes."
        )
        if len(whole) <= _MOST_ROWS_IN_A_PAGE:
            yield Download("Download the boundaries (CSV)", "boundaries.csv", csv_bytes(whole))


def _sides(test: Test) -> list[str]:
    """The columns of its boundaries that can reject."""
    declared = declaration_of(test)
    if declared.statistic.pools_tails:
        return ["lower"]
    return {"greater": ["upper"], "less": ["lower"]}.get(declared.alternative, list(SIDES))


def _how_to_read(test: Test) -> str:
    statistic = declaration_of(test).statistic
    if statistic.pools_tails:
        rule = "Stop and reject if Fisher's two-sided p-value is at most Lower."
    else:
        subject = "its one-sided p-value" if statistic.is_p_value else f"the {statistic.label} statistic"
        clauses = {
            "upper": f"the developmental arm if {subject} is at {'most' if statistic.is_p_value else 'least'} Upper",
            "lower": f"control if {subject} is at most Lower",
        }
        rule = f"Stop and reject in favour of {', or of '.join(clauses[side] for side in _sides(test))}."
    futility = "Failing that, stop if the statistic for futility is in the futile range." if test.futility else ""
    return paragraph(rule, futility)


def _look_tables(
    chain: Chain | Design, tests: Sequence[Test], tables: Sequence[pd.DataFrame], results: xr.Dataset | None
) -> Iterator[Table]:
    plan, spent = plan_of(design_of(chain)), alpha_spent(chain, tests).alpha_spent
    is_brief = len(plan.looks) > _MOST_TABLES
    cases, left_out = _some_rates(results, 1 if is_brief else _MOST_PAIRS_OF_RATES)

    def heading(name: str, rates: str) -> str:
        return f"{_STOPS[name]}{f', {rates}' if len(cases) > 1 else ''} (%)"

    summaries, places = {}, places_for(declaration_of(test).level for test in tests)
    for position, (label, test, table) in enumerate(zip(distinct_labels(tests), tests, tables, strict=True)):
        columns = {
            "Outcomes known": list(map(str, plan.known)),
            "Alpha spent (%)": [bound_text(bound, places) for bound in spent.values[position]],
        }
        for rates, result in cases.items():
            for name in _ways_to_stop(test):
                columns[heading(name, rates)] = [f"{100 * chance:z.2f}" for chance in result[name].values[position]]
        summaries[label] = pd.DataFrame(columns, plan.looks).join(_boundary_cells(table, _sides(test)))
    note = paragraph(
        f"The chances are {next(iter(cases))}." if len(cases) == 1 else "",
        "Rates are given as control v developmental." if any(" v " in rates for rates in cases) else "",
        "The code at the end gives the chances at the other rates." if left_out else "",
        "A range holds the boundaries for all the totals at which the test can reject."
        if any(map(varies, tables))
        else "",
    )
    if is_brief:
        for label, summary in summaries.items():
            frame = summary.rename_axis("Enrolled").reset_index()
            yield Table(frame, paragraph(f"{label}, at each look.", note), figures=tuple(summary))
        return
    chances = [heading(name, rates) for rates in cases for name in _STOPS]
    order = ["Outcomes known", "Alpha spent (%)", *chances, "Upper boundary", "Lower boundary", "Futile range"]
    for number, look in enumerate(plan.looks, 1):
        frame = (
            pd.DataFrame({label: summary.loc[look] for label, summary in summaries.items()})
            .reindex(order)
            .dropna(how="all")
        )
        name = "The last look" if look == plan.n else f"Look {number}"
        caption = paragraph(f"{name}, with {look} enrolled.", note if number == 1 else "")
        yield Table(frame.reset_index(names=" "), caption, figures=tuple(summaries))


def _ways_to_stop(test: Test) -> list[str]:
    alternative = declaration_of(test).alternative
    impossible = {
        "stop_upper": alternative == "less",
        "stop_lower": alternative == "greater",
        "stop_futility": not test.futility,
    }
    return [name for name in _STOPS if not impossible.get(name)]


def _some_rates(results: xr.Dataset | None, most: int) -> tuple[dict[str, xr.Dataset], bool]:
    """The results at a few pairs of rates, spread over all and each by its name; and whether there are others."""
    if results is None:
        return {}, False
    sizes = {dim: size for dim, size in results.rejection_rate.sizes.items() if dim != "test"}
    count, cases = math.prod(sizes.values()), {}
    for position in np.unique(np.linspace(count - 1, 0, min(count, most)).round().astype(int)):
        case = results.isel(dict(zip(sizes, np.unravel_index(position, list(sizes.values())), strict=True)))
        names = ["theta"] if "theta" in (*case.coords, *case.attrs) else ["theta_c", "theta_d"]
        rates = [rate_text(case[name].item()) if name in case.coords else "a rate from the prior" for name in names]
        cases[f"at {' v '.join(rates)}{'' if rates[1:] else ' on both arms'}"] = case.transpose("test", "look")
    return cases, count > most


def _boundary_cells(table: pd.DataFrame, sides: Sequence[str]) -> pd.DataFrame:
    def span(values: pd.Series) -> str:
        finite = values[np.isfinite(values)]
        return span_text(finite if finite.size else values)

    by_look = table.groupby("look")
    cells = pd.DataFrame({f"{SIDES[side]} boundary": by_look[side].agg(span) for side in sides})
    if "futile_from" in table:
        ranges = by_look[["futile_from", "futile_to"]].first().dropna()
        cells["Futile range"] = pd.Series(
            {look: f"{number_text(a)} to {number_text(b)}" for look, a, b in ranges.itertuples()}
        )
    return cells
