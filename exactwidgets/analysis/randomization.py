"""The randomization test: the outcomes are held fixed, in their order, and only the allocation is random."""

from dataclasses import dataclass

import numpy as np

from ..chain.chain import Chain, source_of
from ..data.mismatch import check_total, check_trial
from ..data.trial import Trial, arm_text, counts_of, direction_warning, order_of, trial_text
from ..design.design import Design, plan_of
from ..design.states import StateFunction
from ..kernels.forward import FLOOR
from ..regions.evidence import ALTERNATIVE, oriented, sides_of
from ..regions.statistics import STATISTIC, statistic_of
from ..regions.tails import Tails
from ..support.arrays import Floats
from ..support.cache import one_call
from ..support.pickling import public
from ..support.progress import task
from ..support.value import paragraph_html
from ..support.words import paragraph, statistic_text
from .conclusions import pvalue_text
from .reallocation import control_distribution


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RandomizationResult:
    """What `randomization_test` returns. It prints as a short paragraph.

    Attributes:
        design: The design that the trial ran.
        trial: The data.
        alternative: ``"two-sided"``, ``"greater"`` or ``"less"``.
        statistic: The observed statistic.
        pvalue: The exact p-value.
    """

    design: Design
    trial: Trial
    alternative: str
    statistic: float
    pvalue: float
    _label: str
    _definition: str = ""

    def describe(self) -> str:
        """The result in a paragraph that names the arms, the direction, the design and the test."""
        s_c, n_c, s_d, n_d = counts_of(self.trial)
        lead = s_d * n_c - s_c * n_d
        rate = plan_of(self.design).words.rate
        sides = self.alternative
        if sides != "two-sided":
            sides = f"one-sided in favour of {arm_text(self.trial, sides == 'greater')}"
        return paragraph(
            trial_text(self.trial, self.design.better),
            direction_warning(self.trial, self.design.better),
            f"The observed {rate} is higher on {arm_text(self.trial, lead > 0)}." if lead else "",
            f"The {self._label} statistic is {statistic_text(self.statistic)}, and {pvalue_text(self.pvalue)}.",
            f"Test: The exact randomization test, {sides}, over every allocation that the design could have made for "
            "these outcomes in this order.",
            self._definition,
            f"Design: {self.design.describe()}",
        )

    def __repr__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        return paragraph_html(self.describe())


@one_call
def randomization_test(
    chain: Chain | Design, trial: Trial, statistic: str | StateFunction = "wald", alternative: str = "two-sided"
) -> RandomizationResult:
    """The exact randomization test of the null hypothesis that no participant's outcome depends on their arm.

    The p-value is the chance that the design, meeting the same outcomes in the same order, would allocate so as to
    give a statistic at least as extreme. It needs no model for the outcomes, and so stays valid under a time trend.
    It comes from a recursion, not from sampling, and no chain is built.

    Args:
        chain: The `Design` that the trial ran, or its `Chain`. It must have no interim looks.
        trial: The data, with the order of the participants.
        statistic: As for `Test`.
        alternative: ``"two-sided"``, ``"greater"`` (the developmental arm is better) or ``"less"``. A two-sided
            p-value is twice the smaller tail, capped at 1; the ``"fisher"`` statistic is two-sided in itself.

    Returns:
        The ``statistic`` and the ``pvalue``.

    Example:
        The Michigan ECMO trial (Bartlett et al. 1985), judged by the successes on ECMO.

        >>> import exactwidgets as ew
        >>> design = ew.Design(ew.RandomizedPlayTheWinner(), n=12)
        >>> trial = ew.Trial.from_sequence("DC" + "D" * 10, [1, 0] + [1] * 10)
        >>> round(ew.randomization_test(design, trial, lambda s_c, n_c, s_d, n_d: s_d, "greater").pvalue, 4)
        0.0513
    """
    source, alternative = source_of(chain), ALTERNATIVE.check("alternative", alternative)
    design, plan = source.design, source.plan
    ordering = oriented(statistic_of(STATISTIC.check("statistic", statistic), alternative), plan.harmful)
    _refuse_looks(design)
    check_total(design, trial)
    _, outcomes = order_of(trial, "The randomization test")
    check_trial(source, trial)

    distribution = control_distribution(plan, outcomes)
    s_c, n_c, _, _ = state = counts_of(trial)
    distribution[s_c, n_c - s_c] = max(distribution[s_c, n_c - s_c], FLOOR)  # it happened, however unlikely
    tails = Tails(ordering, sides_of(alternative, ordering.pools_tails), state)
    chances = np.zeros(len(tails.observed))
    sizes = np.unique(np.argwhere(distribution).sum(axis=1)).tolist()
    with task("Computing the p-value", len(sizes)) as advance:
        for size in sizes:
            states = _with_arm_size(distribution, size)
            chances += [states[tail].sum() for tail in tails.within(states)]
            advance(1)
    return RandomizationResult(
        design=design,
        trial=trial,
        alternative=alternative,
        statistic=float(ordering.reported(ordering.of_state(state), alternative)),
        pvalue=min(1.0, float(chances.size * chances.min())),
        _label=ordering.label,
        _definition=ordering.definition(),
    )


def _refuse_looks(design: Design) -> None:
    if plan_of(design).has_looks:
        raise ValueError(
            f"The randomization test cannot be used with looks={design.looks}: another allocation might have stopped "
            "the trial at another look, and the design does not say when. Use ConditionalTest().analyze, which allows "
            "for stopping. If no look could have stopped the trial, use the design without looks."
        )


def _with_arm_size(distribution: Floats, n_c: int) -> Floats:
    """The probabilities of the states with one n_c, as a matrix over (s_c, s_d)."""
    successes, failures = distribution.shape[0] - 1, distribution.shape[1] - 1
    s_c = np.arange(max(n_c - failures, 0), min(n_c, successes) + 1)
    states = np.zeros((n_c + 1, successes + failures - n_c + 1))
    states[s_c, successes - s_c] = distribution[s_c, n_c - s_c]
    return states
