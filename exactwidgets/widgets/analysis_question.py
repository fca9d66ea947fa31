"""What is computed and shown for a trial's data. The p-values come first, and the slower parts follow."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from ..analysis.analysis import findings_of
from ..analysis.conclusions import paragraphs, pvalue_text
from ..data.trial import trial_text
from ..design.design import Design, plan_of
from ..export.analysis import analysis_blocks
from ..export.blocks import Block, Heading
from ..export.sections import design_blocks
from ..inference.base import declaration_of, procedure_of
from ..plot import maps, trials
from ..plot.colours import pens
from ..plot.picture import Picture
from ..support.words import OUTCOMES, paragraph, statistic_text
from . import cost
from .messages import Notice
from .page import Alarm, Page, Row
from .question import Question
from .recipe import Found, Recipe, Step
from .steps import analysis as steps
from .trial_form import Data

_PARTS = {"randomization": "randomization test", "interval": "interval", "tipping": "tipping-point analysis"}
_SIGNS = {"developmental better": 1, "control better": -1}
_LARGEST_FOR_A_SCORE_INTERVAL = 1000


class Interval(NamedTuple):
    parameter: str
    level: float


@dataclass(frozen=True)
class AnalysisQuestion(Question):
    data: Data
    interval: Interval | None
    wants_randomization: bool
    wants_tipping: bool

    title = "Analysis of a trial"

    def make_recipe(self) -> Recipe:
        chosen, data = self.chosen, self.data
        values = {"design": self.design, "trial": data.trial, "tests": list(chosen.tests), "labels": chosen.labels}
        recipe = Recipe(values, [Step("analyses", steps.analyze_with_each)], {"trial": data.call} if data.call else {})
        if self.wants_randomization:
            test = chosen.tests[chosen.focus]
            options = {
                "statistic": getattr(test, "statistic", "fisher"),
                "alternative": declaration_of(test).alternative,
            }
            if options["statistic"] == "fisher" and options["alternative"] != "two-sided":
                options["statistic"] = "boschloo"
            recipe = recipe.then(Step("randomization", steps.rerandomize, follows=True), **options)
        recipe = recipe.then(Step("null", steps.null_distribution, follows=True), shown=chosen.focus)
        if self.interval:
            limits = Step("interval", steps.confidence_limits, follows=True)
            recipe = recipe.then(limits, **self.interval._asdict(), method=self._interval_method)
        if self.wants_tipping and data.has_gaps:
            missing = list(data.uncounted) if data.call is None and any(data.uncounted) else None
            tipping = Step("tipping", steps.fill_in_missing, follows=True)
            recipe = recipe.then(tipping, everyone=self._for_everyone, missing=missing)
        parts = [step.result for step in recipe.steps if step.result in _PARTS]
        return recipe.then(Step("dataset", steps.gather, ("analyses", "labels", "null", *parts)))

    @property
    def _interval_method(self) -> str:
        """Under an adaptive rule the score interval is needlessly wide, and in a large trial it is slow."""
        if plan_of(self.design).traits.fixed and self.design.n <= _LARGEST_FOR_A_SCORE_INTERVAL:
            return procedure_of(self.chosen.tests[self.chosen.focus], self.design).interval_method
        return "likelihood"

    @property
    def _for_everyone(self) -> Design:
        """Leaving participants out takes a smaller design than the one that was run."""
        if self.design.looks or not isinstance(self.design.block_size, int):
            return self.design
        return self.design.replace(n=self.design.n + sum(self.data.uncounted))

    def seconds(self) -> float:
        return 0 if self.recipe.is_kept("analyses", self.memory) else cost.seconds(self.design, self.chosen.tests)

    def spreadsheet(self, found: Found) -> xr.Dataset:
        dataset = found["dataset"]
        table = dataset.drop_dims(["statistic", "filled_c", "filled_d"], errors="ignore").drop_attrs(deep=False)
        names = ("design", "interval", "randomization", "tipping_point", "version")
        kept = {name: dataset.attrs[name] for name in names if name in dataset.attrs}
        return table.assign_attrs(kept, trial=trial_text(self.data.trial, self.design.better))

    def report_blocks(self, found: Found) -> Iterator[Block]:
        parts = _computed(found)
        intervals = [parts["interval"]] if "interval" in parts else []
        yield from design_blocks(self.design, self.chosen.tests)
        yield from analysis_blocks(found["analyses"], intervals, parts.get("tipping"), self.chosen.focus)
        if "randomization" in parts:
            yield from (Heading("Randomization test"), self._randomization_text(parts["randomization"]))
        yield from (notice.text for notice in self._refusals(found))

    def page(self, found: Found) -> Page:
        parts, lead = _computed(found), trial_text(self.data.trial, self.design.better)
        drawn = pens([declaration_of(test).family for test in self.chosen.tests])
        rows, notes, notices, sequel = [], [], [], []
        for pen, label, analysis in zip(drawn, self.chosen.labels, found["analyses"], strict=True):
            conclusion = analysis.decision.capitalize()
            if self._is_against_the_rates(analysis):
                conclusion, notices = Alarm(f"{conclusion}, but see below"), [self._against_the_rates]
            rows.append(Row(pen, [label, statistic_text(analysis.statistic), _shown(analysis.pvalue), conclusion]))
            result, *_ = paragraphs(findings_of(analysis), self.data.trial)
            notes.append(f"{label}: {result.removeprefix(lead).strip()}")
        if "randomization" in parts:
            result = parts["randomization"]
            label = "Randomization test (no margin)" if self._has_a_margin else "Randomization test"
            rows.append(Row(None, [label, statistic_text(result.statistic), _shown(result.pvalue), "–"]))
            notes.append(self._randomization_text(result))
        if "interval" in parts:
            sequel.append(parts["interval"].describe())
            notes.append("The interval comes from a test of its own, so it can disagree with a borderline p-value.")
        if "tipping" in parts:
            sequel.append(parts["tipping"].attrs["description"])
            notes.append(parts["tipping"].attrs["assumptions"])
        if "null" in found:
            notes += [found["null"].attrs["description"], *_bias_text(float(found["null"].bias))]
        headings = ["Test", "Statistic", "P-value", "Conclusion"]
        return Page(lead, headings, rows, self._pictures(found), notes, [*notices, *self._refusals(found)], sequel)

    def _pictures(self, found: Found) -> dict[str, Picture | None]:
        pictures: dict[str, Picture | None] = {}
        if "null" in found:
            picture = trials.null_distribution(found["null"])
            note = f"What the statistic would be in trials of this design under the null hypothesis. {picture.note}"
            pictures["null"] = dataclasses.replace(picture, note=note)
        if "tipping" in _computed(found):
            pictures["tipping"] = maps.tipping_point(found["tipping"])
        return pictures

    def _is_against_the_rates(self, analysis: Any) -> bool:
        lead = -analysis.estimate if plan_of(self.design).harmful else analysis.estimate
        return analysis.decision in _SIGNS and not _SIGNS[analysis.decision] * lead > 0

    @property
    def _against_the_rates(self) -> Notice:
        words = OUTCOMES[self.design.better]
        return Notice(
            f"A test rejects in favour of an arm whose observed {words.rate} is not the {words.better_rate} one. Check "
            "that the trial followed this design, since the p-value rests on it. Boschloo's test never does this."
        )

    def _randomization_text(self, result: Any) -> str:
        """Without the trial and the design, which stand beside it."""
        text = result.describe().removeprefix(trial_text(self.data.trial, self.design.better))
        aside = "It is a test of no difference, and takes no account of the margin." if self._has_a_margin else ""
        return paragraph("Randomization test:", text.removesuffix(f"Design: {self.design.describe()}").strip(), aside)

    @property
    def _has_a_margin(self) -> bool:
        return any(declaration_of(test).margin for test in self.chosen.tests)

    def _refusals(self, found: Found) -> Iterator[Notice]:
        for name, words in _PARTS.items():
            if isinstance(found.get(name), ValueError):
                yield Notice(f"There is no {words}. {self.explained(found[name])}")


def _computed(found: Found) -> Mapping[str, Any]:
    return {name: found[name] for name in _PARTS if name in found and not isinstance(found[name], ValueError)}


def _shown(pvalue: float | None) -> str:
    return "none" if pvalue is None else pvalue_text(pvalue).removeprefix("p ").removeprefix("= ")


def _bias_text(bias: float) -> list[str]:
    if math.isnan(bias):
        return []
    return [
        "If the true rates were the observed ones, this design would bias the estimated difference by "
        f"{100 * bias:+z.2f} percentage points."
    ]
