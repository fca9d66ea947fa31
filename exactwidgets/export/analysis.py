"""The sections on a trial's data and what the tests make of them, for any number of arms."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from .. import multiarm
from ..analysis.analysis import Analysis, findings_of
from ..analysis.conclusions import paragraphs, pvalue_text
from ..analysis.estimation.interval import ConfidenceInterval
from ..data.trial import Trial, trial_text
from ..design.design import plan_of
from ..planning.compare import distinct_labels
from ..plot import maps, trials
from ..support.words import OUTCOMES, counted, paragraph, statistic_text
from .blocks import Block, Figure, Heading, Table

_OF_AN_ANALYSIS = {
    "look": "Enrolled",
    "posterior_mean": "Posterior mean",
    "p_best": "P(best)",
    "p_better": "P(better than control)",
    "p_equivalent": "P(equivalent)",
    "p_futile": "P(futile)",
    "pvalue": "Adjusted p-value",
    "pvalue_se": "Its standard error",
}


def _trial_text(trial: Trial | multiarm.Trial, better: str) -> str:
    return trial_text(trial, better) if isinstance(trial, Trial) else multiarm.trial.trial_text(trial, better)


def trial_blocks(trial: Trial | multiarm.Trial, better: str) -> Iterator[Block]:
    """The counts, and whatever was left out, pooled or filled in to get them."""
    yield from (Heading("Data"), _trial_text(trial, better))


def analysis_blocks(
    analyses: Sequence[Any],
    intervals: Iterable[ConfidenceInterval] = (),
    tipping: xr.Dataset | str | None = None,
    shown: int = 0,
) -> Iterator[Block]:
    """Some tests' analyses of one trial. The sections after the results are those of the one `shown`."""
    trial, better = analyses[0].trial, analyses[0].design.better
    labels, data = distinct_labels([each.test for each in analyses]), _trial_text(trial, better)
    yield from trial_blocks(trial, better)
    yield Heading("Results")
    if not isinstance(trial, Trial):
        for label, analysis in zip(labels, analyses, strict=True):
            yield f"{label}. {analysis.describe().removeprefix(data).strip()}"
            yield _arms_table(analysis, label)
        return
    yield _results_table(analyses, labels)
    for label, analysis in zip(labels, analyses, strict=True):
        findings = findings_of(analysis)
        result = paragraphs(findings, trial)[0].removeprefix(data).strip()
        yield paragraph(f"{label}.", result, findings.applied.statistic.definition())
        if plan_of(analysis.design).has_looks:
            yield _looks_table(analysis, label)
    yield from _estimate_blocks(analyses[shown], list(intervals), labels[shown])
    whose = f"{labels[shown]}." if labels[1:] else ""
    null = analyses[shown].null_distribution().assign_attrs(label=labels[shown])
    yield from (Heading("Null distribution"), paragraph(whose, null.attrs["description"]))
    yield Figure(trials.null_distribution(null), "The statistic's exact distribution under the null hypothesis.")
    if isinstance(tipping, str):
        yield from (Heading("Missing outcomes"), f"This report has no tipping-point analysis. {tipping}")
    elif tipping is not None:
        yield Heading("Missing outcomes")
        yield from (paragraph(whose, tipping.attrs["description"]), tipping.attrs["assumptions"])
        yield Figure(maps.tipping_point(tipping), "The tipping-point analysis.")


def _results_table(analyses: Sequence[Analysis], labels: Sequence[str]) -> Table:
    def pvalue(analysis: Analysis) -> str | None:
        return None if analysis.pvalue is None else pvalue_text(analysis.pvalue).removeprefix("p ").removeprefix("= ")

    rows = [(float(statistic_text(each.statistic)), pvalue(each), each.decision.capitalize()) for each in analyses]
    frame = pd.DataFrame(rows, pd.Index(labels, name="Test"), ["Statistic", "P-value", "Conclusion"]).reset_index()
    return Table(frame, "The result of each test.", figures=("P-value",))


def _looks_table(analysis: Analysis, label: str) -> Table:
    table, many = analysis.looks, OUTCOMES[analysis.design.better].many

    def counts(arm: str) -> list[str | None]:
        return [
            None if pd.isna(n) else f"{s} of {n}" for s, n in zip(table[f"s_{arm}"], table[f"n_{arm}"], strict=True)
        ]

    columns = {
        "Enrolled": table.index,
        "Control": counts("c"),
        "Developmental": counts("d"),
        "Statistic": table.statistic.to_numpy(),
        "Decision": table.decision.str.capitalize().to_numpy(),
    }
    caption = f"{label}: the {many} among the outcomes that each look saw, and its decision."
    return Table(pd.DataFrame(columns), caption, figures=("Control", "Developmental"))


def _arms_table(analysis: multiarm.Analysis, label: str) -> Table:
    frame = analysis.looks.reset_index()
    chances = frame.select_dtypes(float).columns
    frame[chances] = frame[chances].map(statistic_text).astype(float)
    frame["decision"] = frame["decision"].str.capitalize()
    frame = frame.rename(columns=lambda name: _OF_AN_ANALYSIS.get(name, name.capitalize()))
    return Table(frame, f"{label}: each arm at each look so far, among the outcomes that the look saw.")


def _estimate_blocks(analysis: Analysis, intervals: Sequence[ConfidenceInterval], label: str) -> Iterator[Block]:
    if math.isnan(analysis.estimate) and not intervals:
        return
    yield Heading("Estimate")
    if plan_of(analysis.design).has_looks:
        _, n_c, _, n_d = findings_of(analysis).observed.state
        seen = f"It rests on the first {counted(n_c + n_d, 'outcome')}, which the latest look saw."
        yield paragraph(
            f"This section allows for the stopping rule of {label}.", seen if n_c + n_d < analysis.trial.n else ""
        )
    if not math.isnan(analysis.estimate):
        difference, bias = (f"{100 * x:+z.2f}".replace("-", "−") for x in (analysis.estimate, analysis.bias))
        yield (
            f"The observed {OUTCOMES[analysis.design.better].rate} on the developmental arm, minus that on control, is "
            f"{difference} percentage points. If the true rates were the observed ones, this design would bias that "
            f"difference by {bias} points."
        )
    yield from (interval.describe() for interval in intervals)
    if intervals:
        yield "An interval comes from a test of its own, so it can disagree with a borderline p-value."
