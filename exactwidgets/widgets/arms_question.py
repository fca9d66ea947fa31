"""What is computed and shown for a trial with any number of arms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import xarray as xr

from .. import multiarm as ma
from ..export import arms as sections
from ..export.blocks import Block
from ..export.sections import design_blocks
from ..export.wording import bound_text, places_for
from ..multiarm.explorers import evaluate_in_steps, exact_cost
from ..plot import arms
from ..plot.picture import Picture, rate_text
from ..plot.results import BAND
from ..support.value import arguments
from ..support.words import OUTCOMES, listed, paragraph
from .messages import Notice, Offer, Problem
from .page import Alarm, Page, Row, with_error
from .question import Question
from .recipe import Found, Recipe, Show, Step
from .steps import arms as steps

_SIMULATE = Offer("Simulate instead", {"simulate": True})
_RESULTS = Step("results", steps.in_each_scenario)


@dataclass(frozen=True)
class ArmsQuestion(Question):
    scenarios: Mapping[str, Sequence[float]]
    sampling: Mapping[str, int]  # the runs and the seed, or nothing for exact results

    title = "Trial with several arms"
    labels: ClassVar = {"runs": "Trials"}

    def make_recipe(self) -> Recipe:
        values = {"design": self.design, "tests": list(self.chosen.tests), "labels": self.chosen.labels}
        values |= {"scenarios": list(self.scenarios), "theta": list(self.scenarios.values()), "sampling": self.sampling}
        curves = [] if self.sampling else [Step("curves", steps.at_equal_rates, follows=True)]
        errors = [*curves, Step("worst", steps.worst_cases, follows=True)]
        return Recipe(values, [_RESULTS, *errors, Step("dataset", steps.gather)])

    def seconds(self) -> float:
        """A simulation shows its first results at once."""
        if self.sampling or self.recipe.is_kept("curves", self.memory):
            return 0
        costs = [exact_cost(test, self.design) for test in self.chosen.tests]
        if any(cost.obstacle for cost in costs):
            raise Problem("Exact results need three arms, no “Delay”, and up to about 150 participants.")
        return sum(cost.seconds for cost in costs if cost.fits)

    def remedies(self, error: Exception | None) -> Sequence[Offer]:
        is_size = error is None or isinstance(error, MemoryError | Problem)
        return [_SIMULATE] if is_size and not self.sampling else []

    def compute(self, show: Show) -> Found:
        if self.sampling:
            self.memory.recall(_RESULTS, self.recipe.key("results"), lambda: self._simulate(show))
        return super().compute(show)

    def _simulate(self, show: Show) -> list[xr.Dataset]:
        """What the first step gives, shown as it fills in."""
        results: list[xr.Dataset] = []

        def so_far(result: xr.Dataset) -> None:
            show({"results": [*results, result]})

        for test in self.chosen.tests:
            results.append(evaluate_in_steps(test, self.design, self.recipe.values["theta"], so_far, **self.sampling))
            show({"results": list(results)})
        return results

    def spreadsheet(self, found: Found) -> xr.Dataset:
        return found["dataset"].drop_dims("look", errors="ignore")

    def report_blocks(self, found: Found) -> Iterator[Block]:
        worst = self._labelled(found["worst"])
        yield from design_blocks(self.design, self.chosen.tests)
        yield from sections.error_blocks(self._labelled(found.get("curves", worst)), worst)
        yield from sections.characteristics_blocks(self._results(found), self.design.delay)

    def _labelled(self, results: Sequence[xr.Dataset]) -> list[xr.Dataset]:
        return [result.assign_attrs(label=label) for result, label in zip(results, self.chosen.labels, strict=False)]

    def _results(self, found: Found) -> list[xr.Dataset]:
        return [result.assign_coords(scenario=list(self.scenarios)) for result in self._labelled(found["results"])]

    def page(self, found: Found) -> Page:
        results, worst = self._results(found), self._labelled(found.get("worst", ()))
        rows = []
        for position, (name, rates) in enumerate(self.scenarios.items()):
            for result in results:
                at = result.isel(scenario=position)
                cells = [with_error(at, each) for each in ("rejection_rate", "type_i_error", "epasa")]
                group = f"{name}: {listed(map(rate_text, rates))}"
                rows.append(Row(None, [result.label, *cells, with_error(at, "expected_n", ".1f")], group))
        for name, group in self._nulls.items():
            rows += [self._worst_row(i, case, name, group) for i, case in enumerate(worst) if name in case]
        headings = ["Test", "Any claim", "False claim", "On the best arm", "Expected size"]
        sentences = [
            (each.label, each.attrs.get("calibration", ""), each.attrs.get("procedure", "")) for each in results
        ]
        notes = [self._definitions, *(paragraph(f"{label}:", *said) for label, *said in sentences if any(said))]
        return Page(self._lead(results), headings, rows, self._pictures(found), notes, self._control_ahead())

    def _lead(self, results: Sequence[xr.Dataset]) -> str:
        if not self.sampling:
            return "Exact results, not simulated:"
        runs, so_far = self.sampling["runs"], results[-1].attrs["runs"]
        count = f"{runs:,}" if so_far == runs else f"{so_far:,} of {runs:,}"
        return f"Simulated, not exact, ± one standard error. From {count} trials in each scenario:"

    @property
    def _nulls(self) -> dict[str, str]:
        where = "the worst of the rates simulated" if self.sampling else "the worst rates"
        return {
            "max_type_i_error": f"All arms equal, at {where}",
            "max_partial_error": f"One arm equal to control, at {where}",
        }

    def _worst_row(self, position: int, case: xr.Dataset, name: str, group: str) -> Row:
        test, offer = self.chosen.tests[position], None
        level, is_overall = case.attrs.get("alpha", self.chosen.level), name == "max_type_i_error"
        error = with_error(case, name) if self.sampling else f"{bound_text(case[name], places_for([level]))}%"
        if case[name] - BAND * case.get(f"{name}_se", 0) > level + 1e-9:
            error = Alarm(f"{error}, over {rate_text(level)}")
            if is_overall and "superiority" in arguments(test):
                offer = Offer("Calibrate it", {"test": (self.chosen.places[position], _calibrated(test, level))})
        return Row(None, [case.label, "", error, "", ""], group, offer)

    @property
    def _definitions(self) -> str:
        arm = "is not the sole best" if self.design.control is None else "is no better than control"
        stops = "Places left after a stop count as given to the arms that won, or else to control or the open arms."
        return paragraph(f"A false claim is one for an arm that {arm}.", stops if self.design.looks else "")

    def _control_ahead(self) -> list[Notice]:
        design, words = self.design, OUTCOMES[self.design.better]
        if design.control is None:
            return []
        best, control = max if design.better == "higher" else min, design.arms.index(design.control)
        ahead = [
            f"“{name}”"
            for name, rates in self.scenarios.items()
            if rates[control] == best(rates) and list(rates).count(best(rates)) == 1
        ]
        reason = f"since {words.better_count} {words.many} are better"
        return [Notice(f"In {listed(ahead)}, control is ahead of every other arm, {reason}.")] if ahead else []

    def _pictures(self, found: Found) -> dict[str, Picture | None]:
        results = self._results(found)
        pictures: dict[str, Picture | None] = {"winning": arms.winning(results), "sizes": arms.sizes(results)}
        if any(result.dropped.any() for result in results):
            pictures["closing"] = arms.closing(results)
        if self.design.looks:
            pictures["stopping"] = arms.stopping(results)
        worst = self._labelled(found.get("worst", ()))
        curves = self._labelled(found.get("curves", worst))
        if curves:
            pictures["error"] = arms.error(curves, () if self.sampling else worst)
        return pictures


def _calibrated(test: Any, level: float) -> ma.Test:
    """The same rules, with the cut-off for superiority left to calibration."""
    kept = {name: value for name, value in arguments(test).items() if name != "superiority"}
    return ma.UnconditionalTest(alpha=level, **kept)
