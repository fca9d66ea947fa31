"""The sections of reports on trials with any number of arms. They take a list with one result for each test."""

import secrets
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import multiarm
from ..planning.compare import distinct_labels
from ..plot import arms
from ..plot.picture import rate_text
from ..plot.results import outcome_of
from ..support.domains import Instance, Several, refusal
from ..support.labels import labelled
from ..support.words import listed, paragraph
from .blocks import Block, Figure, Heading, Table
from .wording import bound_text, places_for

_TESTS = Several(Instance(multiarm.Test, "a test from exactwidgets.multiarm, as the design is"))
_MOST_CASES_DRAWN, _MOST_SCENARIOS_BY_LOOK = 8, 4
_OVERALL = {
    "rejection_rate": "Any claim",
    "type_i_error": "False claim",
    "equivalence_rate": "Equivalence",
    "epasa": "On a best arm",
    "expected_n": "Expected size",
}
_BY_ARM = {"reject": "Wins", "dropped": "Closed", "expected_size": "Expected size"}
_BY_LOOK = {
    "stop_superiority": "An arm wins",
    "stop_equivalence": "Equivalence",
    "stop_futility": "Futility",
    "stop_probability": "Ends here",
}


def checked_tests(tests: Any) -> tuple[multiarm.Test, ...]:
    return _TESTS.check("tests", [tests] if isinstance(tests, multiarm.Test) else tests)


def sampling_arguments(runs: int | None, seed: int | None) -> dict[str, Any]:
    """A report that is simulated gets a seed, so that its code gives the same figures."""
    if runs is None:
        return {} if seed is None else {"seed": seed}
    return {"runs": runs, "seed": secrets.randbits(32) if seed is None else seed}


def sampling_code(sampling: Mapping[str, Any]) -> str:
    return "".join(f", {name}={value}" for name, value in sampling.items())


def refuse_sampling(runs: object, seed: object) -> None:
    for name, value in {"runs": runs, "seed": seed}.items():
        if value is not None:
            raise refusal(name, value, "left out for a two-arm Design, whose report is exact; multiarm can simulate")


def _cells(result: xr.Dataset, name: str) -> np.ndarray:
    """As text: sizes as they are and chances in percent, with any standard error in brackets."""
    scale, digits = (1, 1) if name.startswith("expected") else (100, 2)
    texts = np.char.mod(f"%.{digits}f", scale * result[name].values)
    if f"{name}_se" not in result:
        return texts
    return np.char.add(texts, np.char.mod(f" (%.{digits}f)", scale * result[f"{name}_se"].values))


def _method_text(results: Sequence[xr.Dataset]) -> str:
    def how(result: xr.Dataset) -> str:
        if "runs" not in result.attrs:
            return "exact, not simulated"
        return (
            f"simulated, from {result.attrs['runs']:,} trials at each set of rates with seed {result.attrs['seed']}; "
            "standard errors are in brackets"
        )

    if len(set(map(how, results))) == 1:
        return f"The results are {how(results[0])}."
    return " ".join(f"Those of {result.attrs['label']} are {how(result)}." for result in results).replace(
        "Those", "The results", 1
    )


def error_blocks(curves: Sequence[xr.Dataset], worst: Sequence[xr.Dataset] = ()) -> Iterator[Block]:
    """`curves` and `worst` are as `plot.arms.error` takes them. A simulated worst case is both."""
    cases, rate = worst or [each for each in curves if "max_type_i_error" in each], outcome_of(curves[0]).rate
    yield Heading("Type I error")
    yield paragraph(
        f"The chance of a false claim depends on the {rate}s, which are unknown.", _method_text(cases or curves)
    )
    if cases:
        places = places_for(case.attrs.get("alpha") for case in cases)
        frame = pd.DataFrame([_error_row(case, places) for case in cases]).dropna(axis="columns", how="all")
        is_simulated = "Upper bound (%)" in frame
        caption = paragraph(
            f"The largest chance of any claim when all arms have the same {rate}, and that rate.",
            "An exact figure is an upper bound over every rate in the test's null, rounded up."
            if any("runs" not in case.attrs for case in cases)
            else "",
            "A simulated figure is the largest at the rates simulated, with its standard error in brackets, and the "
            "bound is a 95% confidence bound on it."
            if is_simulated
            else "",
            "The last column is the largest chance of claiming an arm that equals control"
            f"{' or is worse' if is_simulated else ''}, when another need not equal it."
            if "Only some equal (%)" in frame
            else "",
        )
        yield Table(frame, caption, ("Level", "Common rate"), {"Level": places}, figures=tuple(frame.columns[1:]))
    if any("alpha" not in each.attrs for each in curves):
        yield "Cut-offs of your own choice have no level. The calibrated test finds those that keep one."
    yield Figure(arms.error(curves, worst), f"The chance of any claim when all arms have the same {rate}.")


def _error_row(case: xr.Dataset, places: int) -> dict[str, object]:
    def largest(name: str) -> str | None:
        if name not in case:
            return None
        return _cells(case, name).item() if f"{name}_se" in case else bound_text(case[name], places)

    return {
        "Test": case.attrs["label"],
        "Level": case.attrs.get("alpha", np.nan),
        "Largest type I error (%)": largest("max_type_i_error"),
        "Upper bound (%)": largest("upper_bound"),
        "Common rate": case.theta.item(),
        "Only some equal (%)": largest("max_partial_error"),
    }


def characteristics_blocks(results: Sequence[xr.Dataset], delay: int = 0) -> Iterator[Block]:
    """For each test's `evaluate`, at the same scenarios. The design's `delay` gives the outcomes known at a look."""
    tables = [each if "scenario" in each.dims else each.expand_dims(scenario=[0]) for each in results]
    first, has_looks = tables[0], tables[0].sizes.get("look", 0) > 1
    rates = np.atleast_2d(first.theta.values)
    labels = first.scenario.values.tolist()
    is_unnamed = labels == list(range(len(labels)))
    names = [str(label + 1 if is_unnamed else label) for label in labels]
    yield Heading("Operating characteristics")
    yield paragraph(_method_text(results), _control_ahead(first, rates, names))
    for result in results:
        sentences = [result.attrs[name] for name in ("calibration", "procedure") if name in result.attrs]
        if sentences:
            yield paragraph(f"{result.attrs['label']}.", *sentences)
    scenarios = pd.DataFrame([[name, *map(rate_text, row)] for name, row in zip(names, rates, strict=True)])
    scenarios.columns = ["Scenario ", *first.arm.values]  # with a space, which no arm's name is likely to end in
    yield Table(scenarios, f"The true {outcome_of(first).rate} on each arm.", figures=tuple(first.arm.values))

    control = first.attrs.get("control")
    names_none = any(each.rejection_rate.any() and not each.reject.any() for each in results)
    caption = paragraph(
        "How the trial ends.",
        f"A false claim is one for an arm that is no better than {'some other' if control is None else control}.",
        "A claim that the arms differ is false only if all are equal." if names_none else "",
        "The share on a best arm counts the places left after a stop as given to the arms that won, or else to "
        f"{'those still open' if control is None else control}."
        if has_looks
        else "",
    )
    yield _table(tables, names, _OVERALL, None, caption)
    caption = paragraph(
        "What becomes of each arm.", "A claim that the arms differ names no winner." if names_none else ""
    )
    yield _table(tables, names, _BY_ARM, "arm", caption)
    is_drawn = len(names) * len(results) <= _MOST_CASES_DRAWN
    if is_drawn:
        yield Figure(arms.winning(results), "Each arm's chance of winning.")
        if any(each.dropped.any() for each in results):
            yield Figure(arms.closing(results), "Each arm's chance of being closed.")
        yield Figure(arms.sizes(results), "The expected number of participants on each arm.")
    if has_looks:
        yield from _look_blocks(tables, names, delay)
        if is_drawn:
            yield Figure(arms.stopping(results), "The chance that the trial ends at each look.")


def _look_blocks(tables: Sequence[xr.Dataset], names: Sequence[str], delay: int) -> Iterator[Block]:
    yield Heading("Looks")
    if len(names) > _MOST_SCENARIOS_BY_LOOK:
        yield f"These are the first {_MOST_SCENARIOS_BY_LOOK} scenarios; the code at the end gives them all."
    for position, name in enumerate(names[:_MOST_SCENARIOS_BY_LOOK]):
        caption = f"The chance of each kind of stop at each look{f', in scenario “{name}”' if names[1:] else ''}."
        table = _table([each.isel(scenario=[position]) for each in tables], [name], _BY_LOOK, "look", caption)
        if delay:
            enrolled = table.frame["Enrolled"]
            known = enrolled.where(enrolled == enrolled.max(), enrolled - delay)
            table.frame.insert(list(table.frame).index("Enrolled") + 1, "Outcomes known", known)
        yield table


def _control_ahead(result: xr.Dataset, rates: np.ndarray, names: Sequence[str]) -> str:
    if "control" not in result.attrs:
        return ""
    good = -rates if result.attrs["better"] == "lower" else rates
    is_control, words = result.arm.values == result.attrs["control"], outcome_of(result)
    ahead = [
        f"“{name}”" for name, row in zip(names, good, strict=True) if row[is_control].item() > row[~is_control].max()
    ]
    if not ahead:
        return ""
    which = f"The rates of {'scenarios' if ahead[1:] else 'scenario'} {listed(ahead)}" if names[1:] else "These rates"
    return f"{which} put control ahead of every other arm, since {words.better_count} {words.many} are better."


def _table(
    results: Sequence[xr.Dataset],
    scenarios: Sequence[str],
    headings: Mapping[str, str],
    along: str | None,
    caption: str,
) -> Table:
    """A row for each scenario, test and place `along` a dimension. Ways to stop that never occur have no column."""
    optional = ("equivalence_rate", "dropped", "stop_equivalence", "stop_futility")
    names = [name for name in headings if name not in optional or any(each[name].any() for each in results)]
    titles = [headings[name] + ("" if name.startswith("expected") else " (%)") for name in names]
    parts = []
    for position, scenario in enumerate(scenarios):
        for result in results:
            at = result.isel(scenario=position)
            labels: dict[str, Any] = {"Scenario": scenario} if scenarios[1:] else {}
            labels |= {"Test": result.attrs["label"]} if results[1:] or not (along or labels) else {}
            labels |= {"Arm" if along == "arm" else "Enrolled": at[along].values} if along else {}
            cells = {title: np.atleast_1d(_cells(at, name)) for title, name in zip(titles, names, strict=True)}
            parts.append(pd.DataFrame(labels | cells))
    if any("runs" in result.attrs for result in results):
        caption += " Simulated, with standard errors in brackets."
    return Table(pd.concat(parts, ignore_index=True), caption, figures=tuple(titles))


def analysis_dataset(analyses: Sequence[multiarm.Analysis]) -> xr.Dataset:
    """A row for each test, look and arm."""
    tests, first = [each.test for each in analyses], analyses[0]
    frame = pd.concat([each.looks for each in analyses], keys=distinct_labels(tests), names=["test"]).reset_index()
    result = xr.Dataset({name: ("row", column.to_numpy()) for name, column in frame.items()})
    trial, methods = multiarm.trial.trial_text(first.trial, first.design.better), {each.method for each in analyses}
    return labelled(result, design=first.design, trial=trial, method=" and ".join(sorted(methods)))
