"""The explorer of a finished trial's data."""

import contextlib
import dataclasses
from collections.abc import Iterable, Sequence
from typing import ClassVar

import ipywidgets

from ..analysis.estimation.interval import PARAMETER
from ..chain.chain import Chain
from ..data.mismatch import check_total
from ..data.trial import Trial
from ..design.design import Design, plan_of
from ..design.rules.dynamic import RandomizedDP
from ..design.rules.fixed import FixedAllocation
from ..inference.base import Test
from ..planning.study import Study
from ..support.domains import Instance, Real, refusal
from ..trials import PublishedTrial
from .analysis_question import AnalysisQuestion, Interval
from .choice_of_tests import Focus
from .controls import Flag, Menu, Percent
from .messages import Offer, Problem, Unfinished, in_plain_words, labels_of
from .parts import box, section, set_visible
from .study_form import Setters, TwoArmForm
from .trial_form import Data, TrialForm
from .two_arm_explorer import TwoArmExplorer, study_of

_EXAMPLE = Design(RandomizedDP(), 60), Trial(control=(4, 14), developmental=(27, 46))
_PARAMETERS = [*((label, name) for name, label in PARAMETER.options.items()), ("No interval", None)]
_LEVEL = Real(1, 99.99)


class TrialAnalyzer(TwoArmExplorer):
    """Analyse a trial under its own design, from typed counts or an uploaded file.

    Its `dataset` has the ``pvalue``, ``observed_statistic``, ``decision`` and the result ``in_words`` by ``test``; the
    ``estimate`` of the difference and its ``bias``; the interval's ``low`` and ``high``; and the null distribution that
    is shown. It may also have the ``randomization_pvalue``, and the ``tipping_pvalue`` and ``tipping_decision`` for
    each way of filling in missing outcomes.

    Args:
        design: The design that the trial ran, or its chain. It must be given with a trial. Without one, your own data
            get no p-value until you have confirmed the design in the controls.
        trial: The data to start with. By default they are synthetic.
        tests: The tests to start with. By default those of `DesignExplorer`.

    Example:
        >>> import exactwidgets as ew
        >>> trial = ew.Trial(control=(1, 12), developmental=(7, 12))
        >>> analyzer = ew.TrialAnalyzer(ew.Design(ew.FixedAllocation(), n=24), trial, ew.FisherTest())
        >>> round(analyzer.dataset.pvalue.item(), 4)
        0.0272
        >>> analyzer.close()
    """

    _plots: ClassVar = {"null": True, "tipping": True}
    _opening_trial: Trial | None = None
    _given_design: Design | None = None  # by whoever made the explorer, who has so chosen it
    _confirmed_for: object = None  # the source of the data whose design the user has confirmed
    _design_on_leaving: Design | None = None

    def __init__(
        self,
        design: Design | Chain | None = None,
        trial: Trial | None = None,
        tests: Test | Iterable[Test] | None = None,
    ) -> None:
        note = "The opening counts are synthetic. Put yours in their place." if trial is None else ""
        if design is None and trial is not None:
            raise refusal("design", design, "the design that the trial ran, since the p-values depend on it")
        study = study_of(_EXAMPLE[0] if design is None else design, tests, 0.5, 0.5)
        if design is None:
            trial = _EXAMPLE[1]
        else:
            self._given_design = study.design
        self._opening_trial = Instance(Trial, "a Trial").check(
            "trial", _synthetic(study.design) if trial is None else trial
        )
        super().__init__(TwoArmForm(study, note))

    def _offers(self, record: PublishedTrial) -> bool:
        return record.trial is not None

    def _reopen(self) -> None:
        with self._form.changing():
            super()._reopen()
            self._show_trial(self._opening_trial, self._form.opening[0].design)

    def _load(self, record: PublishedTrial) -> None:
        trial = record.trial
        assert trial is not None
        if trial.n in plan_of(record.design).looks:
            record = dataclasses.replace(record, note="")
        else:
            sizes = FixedAllocation(trial.control[1], trial.developmental[1])
            note = f"{record.note} Here the arm sizes are taken as fixed, and the plan to go on is ignored."
            record = dataclasses.replace(record, design=Design(sizes, trial.n), test=None, note=note)
        with self._form.changing():
            super()._load(record)
            self._show_trial(trial, record.design)
            self._given_design = None

    def _show_trial(self, trial: Trial | None, design: Design) -> None:
        self._confirmed_for = None
        self._trial.show(trial)
        self._as_planned.set(trial is not None and design.n == trial.n and not design.looks)

    def _build(self) -> Sequence[ipywidgets.Widget]:
        changed, slots = self._changed, self._form.slots
        self._trial = TrialForm(changed)
        self._as_planned = Flag("Planned size is that of the data", False, changed)
        # A study brings its planned size. Under that of a trial which stopped early, its looks would move.
        self._form.opened.append(lambda: self._as_planned.set(False))
        self._focus = Focus("In detail", changed)
        self._parameter = Menu("Interval for the", _PARAMETERS, "difference", changed)
        self._level = Percent("Confidence", 0.95, changed, _LEVEL)
        self._randomization = Flag("Randomization test", False, changed)
        self._tipping = Flag("Tipping point of the missing outcomes", True, changed)
        self._show_trial(self._opening_trial, self._form.opening[0].design)
        further = self._focus, self._parameter, self._level, self._randomization, self._tipping
        data = section("Results of the trial", slots["outcome"], self._trial.widget, self._as_planned.widget)
        self._design = box([slots["design"]])
        return [data, self._design, section("Besides the p-values", *(control.widget for control in further))]

    @property
    def _setters(self) -> Setters:
        def confirm(source: object) -> None:
            self._confirmed_for = source

        return {**self._trial.setters, "confirmed": confirm, "as planned": self._as_planned.set}

    def _set_in_view(self, is_in_view: bool) -> None:
        """A design that was tried out on another tab is not thereby the one that the trial ran."""
        if is_in_view != self._is_in_view:
            design = None
            with contextlib.suppress(ValueError):
                design = self._form.design()
            if is_in_view and design != self._design_on_leaving:
                self._confirmed_for = None
                self._as_planned.set(False)
            self._design_on_leaving = design
        super()._set_in_view(is_in_view)

    def _planned(self) -> Design:
        form = self._form
        if self._as_planned.value:
            return form.design(n=self._trial.value(form.better.value).trial.n)
        return form.design()

    def _study(self) -> Study:
        return self._form.study_with(self._planned())

    def _read(self) -> AnalysisQuestion:
        form = self._form
        (self._design.add_class if self._as_planned.value else self._design.remove_class)("ew-sized-by-data")
        data, design = self._trial.value(form.better.value), self._planned()
        if data.source is not None and data.source is not self._confirmed_for and self._given_design is None:
            raise Unfinished(
                "P-values depend on the design that the trial ran. Set the controls to that design, and confirm it. "
                f"They now say: {design.describe()}",
                Offer("The trial ran this design", {"confirmed": data.source}),
            )
        _check_size(design, data)
        set_visible(self._tipping.widget, data.has_gaps)
        interval = Interval(self._parameter.value, self._level.value) if self._parameter.value else None
        chosen, extras = (
            self._focus.among(form.tests.chosen([design])),
            (self._randomization.value, self._tipping.value),
        )
        return AnalysisQuestion(self._answering.memory, design, chosen, data, interval, *extras)


def _check_size(design: Design, data: Data) -> None:
    try:
        check_total(design, data.trial)
    except ValueError as error:
        offer = Offer(f"Take {data.trial.n} as the planned size", {"as planned": True})
        raise Problem(in_plain_words(error, labels_of(design)), offer) from None


def _synthetic(design: Design) -> Trial:
    """Counts that the design can give, with no order, in which an earlier look could have called for a stop."""
    run = design.simulate(0.3, 0.5, runs=1, seed=1).isel(run=0)
    return Trial((int(run.s_c), int(run.n_c)), (int(run.s_d), int(run.n_d)))
