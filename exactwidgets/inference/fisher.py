"""Fisher's test, as it is and corrected for the design."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..analysis.protocol import Reference
from ..chain.source import Source
from ..design.plan import Plan
from ..regions.evidence import Observed, Side, Statistic, on_side
from ..regions.hypergeometric import OneSidedFisher
from ..regions.region import Boundary
from ..regions.solver import Wanted
from ..regions.statistics import statistic_of
from ..support.domains import FLAG
from ..support.lazy import cached_property
from ..support.pickling import public
from ..support.ties import just_below
from ..support.value import parameter
from .procedure import Procedure
from .unconditional import UnconditionalTest
from .with_level import LevelTest

_ONE_SIDED = OneSidedFisher(
    "one-sided Fisher p", "the chance of a table with the same margins that is as extreme or more"
)


@public
class FisherTest(LevelTest):
    """Fisher's exact test, which treats the arm sizes as fixed. Under an adaptive design it is not exact.

    Two-sided, it sums the tables that are no more likely than the observed one. It takes the arguments of `Test`,
    but no statistic.

    Args:
        corrected: Lower the cut-off for Fisher's p-value as far as the design needs to keep the level at every
            common rate: "FET (corr.)" in Baas, Jacko and Villar. The p-value is then the larger of Fisher's and the
            unconditional one.

    Example:
        >>> import exactwidgets as ew
        >>> trial = ew.Trial(control=(1, 12), developmental=(7, 12))
        >>> round(ew.FisherTest().analyze(ew.Design(ew.FixedAllocation(), n=24), trial).pvalue, 4)
        0.0272
    """

    title = "Fisher"

    corrected: bool = parameter("Corrected for the design", FLAG, default=False)

    @property
    def _default_label(self) -> str:
        return "Fisher (corrected)" if self.corrected else "Fisher"

    @property
    def _family(self) -> str:
        return "corrected fisher" if self.corrected else "fisher"

    @property
    def _exact(self) -> bool:
        return self.corrected

    @property
    def _statistic(self) -> Statistic:
        return statistic_of("fisher") if self.alternative == "two-sided" else _ONE_SIDED

    def _describe(self, plan: Plan | None) -> str:
        level = "It treats the arm sizes as fixed, and may not keep its level under an adaptive design."
        if self.corrected:
            level = "Its cut-off is lowered as far as the design needs to keep that level."
        elif plan and plan.traits.ignores_outcomes:
            level = "It keeps its level under this design, whose allocation ignores the outcomes."
        return f"Fisher's exact test, {self._level_text()}. {level}"

    def _procedure(self, source: Source) -> "_Fisher":
        return (_CorrectedFisher if self.corrected else _Fisher)(self, self._declare(), source)


class _Fisher(Procedure[FisherTest]):
    def check(self) -> None:
        self.refuse_looks(
            "its cut-offs are for a single analysis",
            "Use ThresholdTest('fisher', lower=...) to apply them at every look, or ConditionalTest or "
            "UnconditionalTest to keep the level",
        )

    def nominal(self) -> Boundary:
        return Boundary.of(self.statistic, {side: just_below(-level) for side, level in self.levels.items()})

    def given_boundaries(self) -> Sequence[Boundary] | None:
        return [self.nominal()]

    def p_values(self, observed: Observed) -> Mapping[Side, float]:
        evidence = self.statistic.of_state(observed.state)
        return {side: -float(on_side(evidence, side)) for side in self.levels}

    def reference(self, observed: Observed, side: Side) -> Reference:
        return self.estimated_reference(observed, side)


class _CorrectedFisher(_Fisher):
    @cached_property
    def _exact(self) -> Procedure[UnconditionalTest]:
        test = UnconditionalTest(statistic="fisher", alpha=self.test.alpha, alternative=self.alternative)
        return test._procedure(self.source)

    def given_boundaries(self) -> None:
        return None

    def find_boundaries(self, wanted: Wanted) -> Sequence[Boundary]:
        (exact,) = self._exact.find_boundaries(wanted)
        return [Boundary(self.statistic, np.maximum(self.nominal().limits, exact.limits))]

    def p_values(self, observed: Observed) -> Mapping[Side, float]:
        exact = self._exact.p_values(observed)
        return {side: max(nominal, exact[side]) for side, nominal in super().p_values(observed).items()}

    def reference(self, observed: Observed, side: Side) -> Reference:
        return self._exact.reference(observed, side)
