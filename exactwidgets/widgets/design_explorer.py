"""The explorer of a design's type I error, power and benefit."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import ClassVar

import ipywidgets
import xarray as xr

from ..chain.chain import Chain
from ..design.design import Design
from ..design.rules.dynamic import RandomizedDP
from ..inference.base import Test
from ..plot import maps, rates
from ..plot.picture import Mark, Picture
from ..support.words import paragraph
from .characteristics import CharacteristicsQuestion
from .choice_of_tests import Focus
from .page import Page
from .parts import section, set_visible
from .question import Question
from .recipe import Found
from .rivals import CURRENT, Rivals
from .simulated import SimulatedQuestion
from .study_form import TwoArmForm
from .two_arm_explorer import TwoArmExplorer, study_of

EXAMPLE = Design(RandomizedDP(), 120)


class DesignQuestion(CharacteristicsQuestion):
    title = "Operating characteristics"

    def page(self, found: Found) -> Page:
        dataset = found["dataset"]
        curves = self._curves(dataset)
        pictures = {
            **self._error_and_power(dataset, curves),
            "difference": self._difference(curves),
            "benefit": self._benefit(dataset, curves),
            "power map": self._heat_map(dataset, "rejection_rate", "Power over both rates"),
            "benefit map": self._heat_map(dataset, "epasa", "Benefit over both rates"),
        }
        return self._page(found, curves, pictures)

    def _difference(self, curves: xr.Dataset) -> Picture | None:
        """Against the last design if there are several, or else against the test in focus."""
        if len(self.designs) > 1:
            along, reference = "design", list(self.designs)[-1]
        elif len(self.chosen.tests) > 1:
            along, reference = "test", self.chosen.labels[self.chosen.focus]
        else:
            return None
        picture = rates.power_difference(curves, reference, along=along)
        picture = dataclasses.replace(picture, y=picture.y._replace(held=True))
        return self._marked(picture, f"Percentage points gained or lost against “{reference}”.")

    def _heat_map(self, dataset: xr.Dataset, name: str, title: str) -> Picture:
        def plain() -> Picture:
            shown = dataset[[name]].isel(design=0, test=self.chosen.focus)
            return maps.heat_map(shown.sel(theta_c=self.window.grid, theta_d=self.window.grid), name)

        picture = self._whatever_the_rates(name, plain)
        ring = {"size": 10, "fill_color": "white", "line_color": "black"}
        marks = [*picture.marks, Mark("Scatter", {"x": [self.theta_c], "y": [self.theta_d]}, ring)]
        which = f"{CURRENT}." if len(self.designs) > 1 else ""
        note = paragraph(which, picture.note, "The dot is at the assumed rates.")
        return dataclasses.replace(picture, title=title, marks=marks, note=note)


class DesignExplorer(TwoArmExplorer):
    """Explore a design's exact type I error, power and benefit to participants, and compare it with others.

    Its `dataset` has ``rejection_rate``, ``epasa`` and ``expected_n`` over both rates, ``type_i_error`` along
    ``theta``, ``max_type_i_error`` at ``worst_theta``, and ``power`` at the assumed rates, each by ``design`` and
    ``test``. With a `ThresholdTest`, ``calibrated_upper``, ``calibrated_power`` and the like give the remedy for one
    that passes its level.

    Args:
        design: The design to start from, or its chain.
        tests: The tests to start with. By default the recommended one, beside the paper's conditional, unconditional
            and asymptotic ones.
        theta_c: The assumed rate on control.
        theta_d: The assumed rate on the developmental arm.

    Example:
        >>> import exactwidgets as ew
        >>> explorer = ew.DesignExplorer(ew.Design(ew.RandomizedDP(p=0.9), n=60), ew.ConditionalTest(), theta_d=0.7)
        >>> round(explorer.dataset.power.item(), 4)
        0.5589
        >>> explorer.close()
    """

    _plots: ClassVar = dict.fromkeys(["error", "power", "difference", "benefit", "power map", "benefit map"], False)

    def __init__(
        self,
        design: Design | Chain | None = None,
        tests: Test | Iterable[Test] | None = None,
        *,
        theta_c: float = 0.3,
        theta_d: float = 0.6,
    ) -> None:
        super().__init__(TwoArmForm(study_of(EXAMPLE if design is None else design, tests, theta_c, theta_d)))

    def _build(self) -> Sequence[ipywidgets.Widget]:
        slots = self._form.slots
        self._rivals = Rivals([], self._form.design, self._changed, equal=False)
        self._focus = Focus("Maps of", self._changed)
        computing = section("Results", self._focus.widget, slots["calibration"], slots["simulation"])
        return [self._rates(), slots["design"], self._rivals.widget, computing]

    def _read(self) -> Question:
        form, memory = self._form, self._answering.memory
        for exact_only in (self._rivals, self._focus):
            set_visible(exact_only.widget, not form.sampling)
        if form.sampling:
            return SimulatedQuestion.read(form, memory)
        design = form.design()
        designs = self._rivals.designs(design)
        chosen = self._focus.among(form.tests.chosen(list(designs.values())))
        return DesignQuestion(memory, design, chosen, designs, *form.rates, form.null_for(chosen))
