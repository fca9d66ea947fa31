"""The explorer of what an allocation rule does."""

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import ipywidgets
import xarray as xr

from ..chain.chain import Chain
from ..design.design import Design, plan_of
from ..design.rules.thompson import Thompson
from ..export.wording import assumed_text
from ..inference.base import Test, declaration_of
from ..plot import maps, trials
from ..plot.colours import pens
from ..plot.picture import Picture
from ..support.domains import NOTHING, Either, Whole
from ..support.words import paragraph
from . import cost
from .controls import Number, Numbers, Percent
from .messages import Notice, Offer, Problem
from .page import Page, Row
from .parts import box, section, set_visible
from .question import Question
from .recipe import Found, Recipe, Show, Step
from .steps import allocation as steps
from .study_form import Setters, TwoArmForm
from .two_arm_explorer import TwoArmExplorer, benefit_heading, checked_design, control_ahead, study_of

_NO_LOOKS = "The interim looks are left out here: each trial runs to its end."


@dataclass(frozen=True)
class PolicyQuestion(Question):
    theta_c: float
    theta_d: float
    so_far: tuple[int, int] | None  # the arm sizes of the allocation map, if the rule has one
    final_n_c: int | None
    seed: int
    had_looks: bool

    title = "Allocation"

    def make_recipe(self) -> Recipe:
        values = {"design": self.design, "tests": list(self.chosen.tests)}
        values |= {name: getattr(self, name) for name in ("theta_c", "theta_d", "final_n_c", "seed")}
        regions = Step("chain", steps.chain_of), Step("decisions", steps.final_decisions)
        recipe = Recipe(values, [*regions, Step("dataset", steps.course_of_trials)])
        if not self.so_far:
            return recipe
        mapping = Step("chances", steps.allocation_map), Step("dataset", steps.with_map)
        return recipe.then(*mapping, n_c=self.so_far[0], n_d=self.so_far[1])

    def seconds(self) -> float:
        if self.recipe.is_kept("decisions", self.memory):
            return 0
        return cost.seconds_with_every_state(self.design, self.chosen.tests)

    def explained(self, error: Exception) -> str:
        instead = "The explorer of a design's power can simulate it." if isinstance(error, MemoryError) else ""
        return paragraph(super().explained(error), instead)

    def compute(self, show: Show) -> Found:
        found = super().compute(show)
        if not found["dataset"].sizes["state"]:
            sizes = found["decisions"].n_c.values
            raise Problem(
                f"This design cannot end with {self.final_n_c} on control. For “Regions for a control arm of”, the "
                f"fewest is {sizes.min()} and the most is {sizes.max()}.",
                Offer("Use the median", {"final size": None}),
            )
        return found

    def spreadsheet(self, found: Found) -> xr.Dataset:
        return found["dataset"][["size_probability"]]

    def page(self, found: Found) -> Page:
        dataset, better = found["dataset"], self.design.better
        sizes = dataset.size_probability.rename("probability").rename(final_n_d="n_d").to_dataset()
        pictures = {
            "allocation": self._allocation(dataset),
            "trials": dataclasses.replace(trials.sample_trials(dataset), note="Each line is one trial."),
            "sizes": dataclasses.replace(trials.arm_sizes(sizes), note="Exact. The dashed line is equal arms."),
            "regions": maps.rejection_region(dataset[["decision", "probability"]]),
        }
        drawn = pens([declaration_of(test).family for test in self.chosen.tests])
        figures = zip(drawn, self.chosen.labels, dataset.rejection_rate.values, dataset.epasa.values, strict=True)
        rows = [Row(pen, [label, f"{power:.1%}", f"{epasa:.1%}"]) for pen, label, power, epasa in figures]
        headings = ["Test", "Chance of rejecting", benefit_heading(self.theta_c, self.theta_d)]
        chance = dataset.probability.values.sum()
        notes = [
            f"The sample trials are simulated, with seed {self.seed}. All else is exact. The rejection regions are for "
            f"trials that end with {dataset.n_c.values[0]} on control, which has a chance of {chance:.1%}."
        ]
        if not self.so_far:
            notes.append("This rule remembers more than the counts so far, so it has no map of its next allocation.")
        notices = control_ahead(better, self.theta_c, self.theta_d)
        if self.had_looks:
            notices.append(Notice(_NO_LOOKS))
        return Page(
            f"With {assumed_text(self.theta_c, self.theta_d, better)}:", headings, rows, pictures, notes, notices
        )

    def _allocation(self, dataset: xr.Dataset) -> Picture | None:
        if not self.so_far:
            return None
        chances = dataset[["chance_of_control"]].rename(chance_of_control="probability")
        chances = chances.rename(s_c_so_far="s_c", s_d_so_far="s_d")
        return maps.allocation(chances.assign_coords(n_c=self.so_far[0], n_d=self.so_far[1]))


class PolicyExplorer(TwoArmExplorer):
    """See what a rule does: its next allocation, sample trials, the arm sizes, and where the tests reject.

    Its `dataset` has the ``chance_of_control`` at the chosen stage, the simulated ``arm`` of each participant, the
    ``size_probability`` of each ``final_n_d``, and the ``probability`` and each test's ``decision`` for every final
    ``state`` with the arm sizes shown.

    Args:
        design: The design to start from, or its chain. Any looks are left out.
        tests: The tests to start with. By default those of `DesignExplorer`.
        theta_c: The assumed rate on control.
        theta_d: The assumed rate on the developmental arm.

    Example:
        >>> import exactwidgets as ew
        >>> explorer = ew.PolicyExplorer(ew.Design(ew.FixedAllocation(1, 2), n=30))
        >>> int(explorer.dataset.size_probability.idxmax())
        20
        >>> explorer.close()
    """

    _plots: ClassVar = dict.fromkeys(["allocation", "trials", "sizes", "regions"], False)

    def __init__(
        self,
        design: Design | Chain | None = None,
        tests: Test | Iterable[Test] | None = None,
        *,
        theta_c: float = 0.3,
        theta_d: float = 0.5,
    ) -> None:
        design = checked_design(Design(Thompson(), 60) if design is None else design)
        study = study_of(design.replace(looks=None), tests, theta_c, theta_d)
        super().__init__(TwoArmForm(study, _NO_LOOKS if design.looks else ""))

    def _build(self) -> Sequence[ipywidgets.Widget]:
        changed = self._changed
        self._stage, self._share = Percent("Enrolled so far", 0.5, changed), Percent("Of those, control", 0.4, changed)
        self._final = Numbers("Regions for a control arm of", Either(Whole(0), NOTHING), None, changed, "median")
        self._seed = Number("Seed of the sample trials", Whole(0), 1, changed)
        self._map = box([self._stage.widget, self._share.widget])
        shown = section("What to show", self._map, self._final.widget, self._seed.widget)
        return [self._rates(), shown, self._form.slots["design"]]

    @property
    def _setters(self) -> Setters:
        return {"final size": self._final.set}

    def _read(self) -> PolicyQuestion:
        form = self._form
        whole = form.design()
        design = whole.replace(looks=None)
        shown = self._so_far(design), self._final.value, self._seed.value, plan_of(whole).has_looks
        theta_c, theta_d = form.rates
        return PolicyQuestion(self._answering.memory, design, form.tests.chosen([design]), theta_c, theta_d, *shown)

    def _so_far(self, design: Design) -> tuple[int, int] | None:
        has_map = not plan_of(design).traits.has_memory
        set_visible(self._map, has_map)
        if not has_map:
            return None
        enrolled, half = min(round(self._stage.value * design.n), design.n - 1), design.burn_in // 2
        # The burn-in gives each arm its half before the rule can favour either.
        least = half if enrolled >= design.burn_in else max(enrolled - half, 0)
        n_c = min(max(round(self._share.value * enrolled), least), enrolled - least)
        return n_c, enrolled - n_c
