"""The operating characteristics of some designs and tests, which the design and stopping explorers both show."""

import bisect
import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..design.design import Design, plan_of
from ..export.data import csv_bytes
from ..export.document import Report
from ..export.files import Format
from ..export.monitoring import boundary_table
from ..export.wording import assumed_text, bound_text, places_for
from ..inference.base import declaration_of
from ..plot import rates
from ..plot.colours import pens
from ..plot.picture import Picture, rate_text
from ..regions.bernstein import EVERY_RATE
from ..support.words import OUTCOMES, listed, paragraph
from . import cost
from .messages import Notice, Offer
from .page import Alarm, Page, Row
from .protocol_report import protocol_report
from .question import DOWNLOADS, Question, figures
from .rate_window import Window, window_around
from .recipe import Found, Recipe, Step
from .rivals import heading
from .simulated import simulation_offers
from .steps import characteristics as steps
from .two_arm_explorer import benefit_heading, control_ahead, has_power

_BOUNDARIES = "boundaries.csv"


@dataclass(frozen=True)
class CharacteristicsQuestion(Question):
    """Every pair of rates is computed at once, so that moving a rate only picks another slice."""

    designs: Mapping[str, Design]
    theta_c: float
    theta_d: float
    null: tuple[float, float]  # the common rates for which a threshold is calibrated

    @property
    def window(self) -> Window:
        return window_around(self.theta_c, self.theta_d)

    def make_recipe(self) -> Recipe:
        values = {
            "designs": list(self.designs.values()),
            "names": list(self.designs),
            "tests": list(self.chosen.tests),
            "theta_c": self.theta_c,
            "theta_d": self.theta_d,
            "rates": np.union1d(np.arange(101) / 100, [*self.window.grid, self.theta_c, self.theta_d]).tolist(),
        }
        recipe = self._extended(
            Recipe(
                values,
                [
                    Step("results", steps.at_every_rate),
                    Step("everywhere", steps.side_by_side),
                    Step("dataset", steps.at_assumed_rates),
                ],
            )
        )
        if all(declaration_of(test).level for test in self.chosen.tests):
            return recipe
        calibration = Step("remedies", steps.calibrate_thresholds, follows=True), Step("dataset", steps.with_calibrated)
        return recipe.then(*calibration, level=self.chosen.level, null=list(self.null))

    def _extended(self, recipe: Recipe) -> Recipe:
        return recipe

    def seconds(self) -> float:
        if self.recipe.is_kept("results", self.memory):
            return 0
        return sum(cost.seconds_for_every_rate(design, self.chosen.tests) for design in self.designs.values())

    def remedies(self, error: Exception | None) -> Sequence[Offer]:
        is_size = error is None or isinstance(error, MemoryError)
        return simulation_offers(self.design, self.chosen.tests) if is_size else []

    def descriptions(self, found: Found) -> Mapping[str, Design]:
        return self.designs

    @property
    def downloads(self) -> Mapping[str, Format]:
        if plan_of(self.design).has_looks:
            return {**DOWNLOADS, _BOUNDARIES: Format("Boundaries (CSV)", "text/csv")}
        return DOWNLOADS

    def file(self, found: Found, ending: str) -> bytes:
        if ending == _BOUNDARIES:
            return csv_bytes(boundary_table(self.design, self.chosen.tests))
        return super().file(found, ending)

    def spreadsheet(self, found: Found) -> xr.Dataset:
        return found["everywhere"].drop_vars(["type_i_error", "theta"]).sel(theta_c=self.theta_c)

    def report(self, found: Found) -> Report:
        page = self.page(found)
        opening = [*self.opening_blocks(found, page), *figures(page, "power", "benefit")]
        if len(self.designs) > 1:
            opening += [*figures(page, "difference"), "The rest of this report is on the first design alone."]
        return protocol_report(opening, found, self.chosen.level, self.null)

    def _whatever_the_rates(self, name: str, make: Callable[[], Picture]) -> Picture:
        """A picture that is made once, and not again each time that a rate moves."""
        return self.memory.recall(name, (self.recipe.key("everywhere"), self.chosen.focus), make)

    def _curves(self, dataset: xr.Dataset) -> xr.Dataset:
        """By position, which is quicker than `sel`, since a slider waits for it."""
        every, (low, high, _) = self.recipe.values["rates"], self.window
        in_view = slice(bisect.bisect_left(every, low), bisect.bisect_right(every, high))
        return dataset[["rejection_rate", "epasa", "expected_n"]].isel(
            theta_c=every.index(self.theta_c), theta_d=in_view
        )

    def _marked(self, picture: Picture, note: str) -> Picture:
        return dataclasses.replace(rates.marked_at(picture, self.theta_d), note=note)

    def _benefit(self, dataset: xr.Dataset, curves: xr.Dataset) -> Picture:
        return self._marked(rates.benefit(curves, whole=dataset), "The expected share of them on the better arm.")

    def _error_and_power(self, dataset: xr.Dataset, curves: xr.Dataset) -> dict[str, Picture | None]:
        def error() -> Picture:
            picture = rates.type_i_error(dataset)
            return dataclasses.replace(picture, note=f"The chance of a false positive. {picture.note}")

        control = f"The {OUTCOMES[self.design.better].rate} on control is {rate_text(self.theta_c)}."
        return {
            "error": None if np.isnan(dataset.worst_theta.values).all() else self._whatever_the_rates("error", error),
            "power": self._marked(rates.power(curves), f"The chance of rejecting. {control}"),
        }

    def _page(self, found: Found, curves: xr.Dataset, pictures: Mapping[str, Picture | None], *notices: Notice) -> Page:
        assumed = self.design.better, self.theta_c, self.theta_d
        headings = [
            "Test",
            "Largest type I error",
            "Power" if all(has_power(test, *assumed) for test in self.chosen.tests) else "Chance of rejecting",
            benefit_heading(self.theta_c, self.theta_d),
        ]
        if self._has_looks:
            headings.append("Expected size")
        lead = f"With {assumed_text(self.theta_c, self.theta_d, self.design.better)}:"
        rows = list(self._rows(found, curves))
        return Page(lead, headings, rows, pictures, self._notes(), [*control_ahead(*assumed), *notices])

    @property
    def _has_looks(self) -> bool:
        return any(plan_of(design).has_looks for design in self.designs.values())

    def _rows(self, found: Found, curves: xr.Dataset) -> Iterator[Row]:
        tests, remedies = self.chosen.tests, found.get("remedies", {})
        assumed = {"theta_d": curves.variables["theta_d"].values.tolist().index(self.theta_d)}
        columns = [found["dataset"].variables["max_type_i_error"]]
        columns += [curves.variables[name][assumed] for name in ("rejection_rate", "epasa", "expected_n")]
        numbers = iter(np.stack([column.values.ravel() for column in columns], axis=1))
        drawn = iter(pens([declaration_of(test).family for test in tests] * len(self.designs)))
        for name, design in self.designs.items():
            group = heading(name, design) if len(self.designs) > 1 else ""
            for position, (test, label) in enumerate(zip(tests, self.chosen.labels, strict=True)):
                level = declaration_of(test).level or self.chosen.level
                yield Row(next(drawn), [label, *self._cells(level, *next(numbers))], group)
                if design is self.design and position in remedies:
                    calibrated, result = remedies[position]
                    yield self._calibrated_row(position, calibrated, result, group)

    def _cells(self, level: float, worst: float, power: float, epasa: float, size: float) -> list[str]:
        error = f"{bound_text(worst, places_for([level, self.chosen.level]))}%"
        if worst > level + 1e-9:
            error = Alarm(f"{error}, over {rate_text(level)}")
        cells = [error, f"{power:.1%}", f"{epasa:.1%}"]
        return [*cells, f"{size:.1f}"] if self._has_looks else cells

    def _calibrated_row(self, position: int, calibrated: object, result: xr.Dataset, group: str) -> Row:
        given, level = self.chosen.tests[position], self.chosen.level
        at = result[["max_type_i_error", "rejection_rate", "epasa", "expected_n"]]
        cells = self._cells(1, *(x.item() for x in at.sel(theta_c=self.theta_c, theta_d=self.theta_d).values()))
        where = ""
        if self.null != EVERY_RATE and not given.margin:
            where = " at common rates of {} to {}".format(*map(rate_text, self.null))
            cells[0] += " over all rates"
        cutoffs = {side: getattr(calibrated, side) for side in ("lower", "upper")}
        values = listed(f"{side} {cutoff!r}" for side, cutoff in cutoffs.items() if cutoff is not None)
        label = f"↳ Calibrated to {rate_text(level)}{where}: {values}"
        remedy = given.replace(**cutoffs)
        if remedy == given:
            return Row(None, [f"{label} (in use)", *cells], group)
        return Row(None, [label, *cells], group, Offer("Use these", {"test": (self.chosen.places[position], remedy)}))

    def _notes(self) -> list[str]:
        declared = list(map(declaration_of, self.chosen.tests))
        has_range = any(getattr(test, "null", EVERY_RATE) != EVERY_RATE for test in self.chosen.tests)
        has_margin, has_futility = any(d.margin for d in declared), any(d.futility for d in declared)
        sentences = {
            "All figures are exact, not simulated. The largest type I error is rounded up.": True,
            f"It is over every {OUTCOMES[self.design.better].rate} that the two arms could share.": not all(
                each.margin for each in declared
            ),
            "For a test that is confined to some common rates, it is over those only.": has_range,
            "With a margin, it is over all rates at which the claim is false, and has no curve.": has_margin,
            "It takes no credit for futility stops that are not binding; the curves assume them.": has_futility,
            "Places left after a stop count as given to the arm that won, or else to control.": self._has_looks,
        }
        return [paragraph(*(sentence for sentence, applies in sentences.items() if applies))]
