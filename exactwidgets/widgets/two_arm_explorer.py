"""What the explorers of two arms share: their arguments' checks, the published trials, and words on the rates."""

import functools
from collections.abc import Iterable

import ipywidgets

from ..chain.chain import Chain, design_of
from ..design.design import Design
from ..export.wording import control_ahead_text
from ..inference.base import Test, declaration_of
from ..planning.compare import checked_tests
from ..planning.study import Study
from ..support.domains import PROPORTION, refusal
from ..trials import PUBLISHED, PublishedTrial
from .explorer import Explorer
from .kits import usual_tests
from .messages import Notice, Offer
from .parts import box
from .study_form import TwoArmForm


def checked_design(design: Design | Chain) -> Design:
    if not isinstance(design, Design | Chain):
        raise refusal("design", design, "a Design, such as Design(RandomizedDP(), n=60), or its Chain")
    return design_of(design)


def study_of(design: Design | Chain, tests: Test | Iterable[Test] | None, theta_c: float, theta_d: float) -> Study:
    """Check an explorer's arguments. The default tests are the recommended one and the paper's."""
    design = checked_design(design)
    tests = usual_tests(design) if tests is None else checked_tests(tests)
    return Study(design, tests, PROPORTION.check("theta_c", theta_c), PROPORTION.check("theta_d", theta_d))


def has_power(test: Test, better: str, theta_c: float, theta_d: float) -> bool:
    """Whether the rates lie outside the test's null, so that a rejection is right."""
    declared, lead = declaration_of(test), theta_d - theta_c if better == "higher" else theta_c - theta_d
    distance = {"greater": lead, "less": -lead}.get(declared.alternative, abs(lead))
    return round(distance + declared.margin, 12) > 0


def benefit_heading(theta_c: float, theta_d: float) -> str:
    """With equal rates, as is usual for non-inferiority, neither arm is better and the share is the developmental's."""
    return "On developmental" if theta_c == theta_d else "On the better arm"


def turning_round(better: str, theta_c: float, theta_d: float) -> list[Offer]:
    """The two slips that put the wrong arm ahead."""
    if better == "higher":
        outcome = Offer("The outcome is an event to avoid", {"better": "lower"})
    else:
        outcome = Offer("The outcome is a success", {"better": "higher"})
    return [outcome, Offer("Swap the rates", {"theta_c": theta_d, "theta_d": theta_c})]


def control_ahead(better: str, theta_c: float, theta_d: float) -> list[Notice]:
    text = control_ahead_text(theta_c, theta_d, better)
    return [Notice(text, turning_round(better, theta_c, theta_d))] if text else []


class TwoArmExplorer(Explorer[TwoArmForm]):
    _form_kind = TwoArmForm
    _design_kind = Design

    def _presets(self) -> list[tuple[str, object]]:
        records = filter(self._offers, PUBLISHED.values())
        return [*super()._presets(), *((record.title, functools.partial(self._load, record)) for record in records)]

    def _offers(self, record: PublishedTrial) -> bool:
        """Whether a published trial makes a preset here."""
        return True

    def _tests_for(self, design: Design) -> list[Test]:
        """Those that a preset has, beside the trial's own."""
        return usual_tests(design)

    def _load(self, record: PublishedTrial) -> None:
        own = [record.test] if record.test else []
        study = Study(record.design, [*own, *self._tests_for(record.design)], record.theta_c, record.theta_d)
        self._form.show(study, f"{record.source}. {record.note}".strip())

    def _rates(self) -> ipywidgets.Widget:
        return box([self._form.slots["outcome"], self._form.slots["rates"]], "ew-section")
