"""The explorer of how many participants a trial needs."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import ipywidgets
import xarray as xr

from ..chain.chain import Chain
from ..design.design import Design
from ..design.rules.base import Rule
from ..design.rules.dynamic import RandomizedDP
from ..export.blocks import Block
from ..export.sections import design_blocks
from ..export.sizes import sample_size_blocks
from ..export.wording import assumed_text
from ..inference.base import Test, declaration_of
from ..planning.sample_size import search_seconds
from ..planning.sizes import Template
from ..plot import rates
from ..plot.colours import pens
from ..plot.picture import rate_text
from ..support.domains import NOTHING, Either, Instance, Real, Several, Whole
from ..support.words import paragraph
from ..trials import PublishedTrial
from .controls import Numbers
from .kits import PAPERS, usual_tests
from .messages import Notice, Offer, Problem
from .page import Alarm, Page, Row
from .parts import section, words
from .question import Question
from .recipe import Found, Recipe, Step
from .rivals import CURRENT, EQUAL, Rivals, heading
from .steps import sizes as steps
from .study_form import Setters, TwoArmForm
from .two_arm_explorer import TwoArmExplorer, benefit_heading, control_ahead, has_power, study_of, turning_round

_DESIGNS = Several(Instance(Rule | Design | Chain, "a rule or a Design"))  # type: ignore[arg-type]
_SIZE = Either(Whole(1), NOTHING)
_SEARCH = {"start": "Smallest size", "horizon": "Largest size", "step": "Step between sizes"}
_FURTHER = 1.5  # times the largest size so far


@dataclass(frozen=True)
class SizeQuestion(Question):
    """Its `design` is the template of the search, and the controls stand at `in_use`."""

    designs: Mapping[str, Design]
    theta_c: float
    theta_d: float
    power: float
    search: Mapping[str, int]
    in_use: Design

    title = "Sample size"
    labels: ClassVar = _SEARCH

    def make_recipe(self) -> Recipe:
        values = {"designs": list(self.designs.values()), "names": list(self.designs), "tests": list(self.chosen.tests)}
        values |= {name: getattr(self, name) for name in ("theta_c", "theta_d", "power", "search")}
        return Recipe(values, [Step("results", steps.sizes_needed), Step("dataset", steps.sizes_side_by_side)])

    @property
    def _distinct(self) -> dict[str, Design]:
        """A design that has equal arms already is not shown beside itself."""
        return {name: each for name, each in self.designs.items() if name != EQUAL or each != self.design}

    def _distinct_results(self, found: Found) -> dict[str, xr.Dataset]:
        by_name = dict(zip(self.designs, found["results"], strict=True))
        return {name: by_name[name] for name in self._distinct}

    def seconds(self) -> float:
        if self.recipe.is_kept("results", self.memory):
            return 0
        tests, search = self.chosen.tests, self.search
        return sum(
            search_seconds(design, tests, self.theta_c, self.theta_d, power=self.power, **search)
            for design in self._distinct.values()
        )

    def remedies(self, error: Exception | None) -> Sequence[Offer]:
        search = getattr(error, "search", None)
        if not search:
            return [Offer("Choose the sizes for me", dict.fromkeys(_SEARCH))] if error and self.search else []
        phrases = {"start": "from {:,}", "horizon": "up to {:,}", "step": "in steps of {:,}"}
        span = [phrase.format(search[name]) for name, phrase in phrases.items() if name in search]
        return [Offer(paragraph("Search", *span), search)]

    def descriptions(self, found: Found) -> Mapping[str, Design]:
        """Each design at the size that the first test needs, or else at the largest examined."""
        dataset = found["dataset"]
        sizes = dataset.stable_n.isel(test=0).fillna(dataset["horizon"])
        return {name: Template(each).at(int(sizes.sel(design=name))) for name, each in self._distinct.items()}

    def spreadsheet(self, found: Found) -> xr.Dataset:
        return found["dataset"]

    def report_blocks(self, found: Found) -> Iterator[Block]:
        (_, design), *others = self.descriptions(found).items()
        yield from design_blocks(design, self.chosen.tests)
        yield from (f"For comparison, {name.lower()}. {other.describe()}" for name, other in others)
        yield "Each design is described at the size that the first test needs, or else at the largest examined."
        yield from sample_size_blocks(found["dataset"] if others else found["results"][0])
        yield from self._scopes(found) if others else ()

    def page(self, found: Found) -> Page:
        designs, better = self._distinct, self.design.better
        dataset = found["dataset"].sel(design=list(designs))
        drawn, rows = iter(pens([declaration_of(test).family for test in self.chosen.tests] * len(designs))), []
        for name, result in self._distinct_results(found).items():
            design = designs[name]
            group = heading(name, design, sized=design.looks is not None) if len(designs) > 1 else ""
            for position, label in enumerate(self.chosen.labels):
                curve = result.isel(test=position)
                cells, offer = _answer(curve), None
                if name == CURRENT and not math.isnan(curve.stable_n):
                    resized = Template(design).at(int(curve.stable_n))
                    if resized == self.in_use:
                        label += " (this size is in use)"
                    else:
                        offer = Offer(f"Use {resized.n}", {"size": resized, "template": (resized, design)})
                rows.append(Row(next(drawn), [label, *cells], group, offer))
        sawtooth = "Exact power is a sawtooth, so it can dip below the target again after first reaching it."
        notes = [paragraph(sawtooth, "The looks keep their shares of each size." if self.design.looks else "")]
        note = "The horizontal line is the target. A dot is the first size to reach it."
        pictures = {"power": dataclasses.replace(rates.sample_size(dataset), note=note)}
        assumed = assumed_text(self.theta_c, self.theta_d, better)
        lead = f"Participants needed for {rate_text(self.power)} power, with {assumed}:"
        headings = [
            "Test",
            "First reached at",
            "Holds from",
            "Power there",
            benefit_heading(self.theta_c, self.theta_d),
        ]
        notices = [*control_ahead(better, self.theta_c, self.theta_d), *self._shortfall(dataset)]
        if (dataset["step"] > 1).any():  # the table is then only as fine as the steps, so they stand right under it
            return Page(lead, headings, rows, pictures, notes, notices, list(self._scopes(found)))
        return Page(lead, headings, rows, pictures, [*notes, *self._scopes(found)], notices)

    def _scopes(self, found: Found) -> Iterator[str]:
        for name, result in self._distinct_results(found).items():
            scope = "{}: sizes from {start} to {horizon} were examined".format(name, **result.attrs)
            step = result.attrs["step"]
            yield (
                f"{scope}, in steps of {step}. One in between may reach the target sooner." if step > 1 else f"{scope}."
            )

    def _shortfall(self, dataset: xr.Dataset) -> list[Notice]:
        horizons = dataset["horizon"].values[dataset.stable_n.isnull().any("test").values]
        if not horizons.size:
            return []
        further = 10 * math.ceil(_FURTHER * horizons.max() / 10)
        text = f"Not every test holds the target by {horizons.max()}. To look further, raise “Largest size”."
        return [Notice(text, [Offer(f"Search up to {further:,}", {"horizon": further})])]


def _answer(curve: xr.Dataset) -> list[str]:
    first, stable, missed = float(curve.first_n), float(curve.stable_n), Alarm(f"not by {curve.attrs['horizon']}")
    if math.isnan(stable):
        return [missed if math.isnan(first) else f"{first:.0f}", missed, "–", "–"]
    at = curve.sel(n=int(stable))
    return [f"{first:.0f}", f"{stable:.0f}", f"{at.power.item():.1%}", f"{at.epasa.item():.1%}"]


class SampleSizeExplorer(TwoArmExplorer):
    """Find how many participants several designs and tests need for a target power, from the exact curves.

    Its `dataset` has what `sample_size` returns, by ``design`` and ``test``. A size that was not examined for a design
    is NaN.

    Args:
        designs: A rule or a design, as for `sample_size`, or several. The controls change the first, and the others
            are pinned.
        tests: The tests to start with. By default the recommended one, and the conditional and unconditional ones.
        theta_c: The assumed rate on control.
        theta_d: The assumed rate on the developmental arm.
        power: The target.
        horizon: The largest size to examine. By default, somewhat past the answer.

    Example:
        >>> import exactwidgets as ew
        >>> explorer = ew.SampleSizeExplorer(ew.FixedAllocation(1, 2), ew.FisherTest(), horizon=60)
        >>> explorer.dataset.first_n.sizes["design"]
        2
        >>> explorer.close()
    """

    _plots: ClassVar = {"power": False}
    _pins: Sequence[Design] = ()
    _horizon: int | None = None
    # A size that was taken up, and the template that gave it. Its own looks are rounded, and would start a new search.
    _taken: tuple[Design | None, Design | None] = None, None

    def __init__(
        self,
        designs: Rule | Design | Chain | Iterable[Rule | Design | Chain] | None = None,
        tests: Test | Iterable[Test] | None = None,
        *,
        theta_c: float = 0.2,
        theta_d: float = 0.8,
        power: float = 0.8,
        horizon: int | None = None,
    ) -> None:
        designs = RandomizedDP() if designs is None else designs
        listed = _DESIGNS.check("designs", [designs] if isinstance(designs, Rule | Design | Chain) else designs)
        templates = [Template(each).given for each in listed]
        first, *self._pins = (Design(each, 200) if isinstance(each, Rule) else each for each in templates)
        power, self._horizon = Real(0, 1, strict=True).check("power", power), _SIZE.check("horizon", horizon)
        study = study_of(first, usual_tests(first, PAPERS[:2]) if tests is None else tests, theta_c, theta_d)
        super().__init__(TwoArmForm(study.replace(power=power)))

    def _offers(self, record: PublishedTrial) -> bool:
        try:
            Template(record.design)
        except ValueError:
            return False
        return True

    def _tests_for(self, design: Design) -> list[Test]:
        return usual_tests(design, ())

    def _build(self) -> Sequence[ipywidgets.Widget]:
        slots, given = self._form.slots, {"horizon": self._horizon}
        self._rivals = Rivals(self._pins, self._form.design, self._changed, equal=not self._pins)
        self._search = {
            name: Numbers(label, _SIZE, given.get(name), self._changed, "automatic") for name, label in _SEARCH.items()
        }
        boxes = [control.widget for control in self._search.values()]
        sizes = section("Sizes to examine", *boxes, words("A narrower range and larger steps are quicker."))
        return [self._rates(), slots["target"], sizes, slots["design"], self._rivals.widget]

    @property
    def _setters(self) -> Setters:
        def remember(taken: tuple[Design, Design]) -> None:
            self._taken = taken

        return {"template": remember, **{name: control.set for name, control in self._search.items()}}

    def _read(self) -> SizeQuestion:
        form, (resized, template) = self._form, self._taken
        in_use = form.design()
        design = template if template and in_use == resized else in_use
        designs = self._rivals.designs(design)
        chosen, assumed = form.tests.chosen(list(designs.values())), form.rates
        for test in chosen.tests:
            if not has_power(test, design.better, *assumed):
                raise Problem(
                    f"No size can give {test.label} any power: what it would claim is false with "
                    f"{assumed_text(*assumed, design.better)}.",
                    *(turning_round(design.better, *assumed) if has_power(test, design.better, *assumed[::-1]) else ()),
                )
        search = {name: control.value for name, control in self._search.items() if control.value}
        return SizeQuestion(self._answering.memory, design, chosen, designs, *assumed, form.power.value, search, in_use)
