"""The analysis of one trial's data."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from ..chain.chain import Chain, design_of
from ..data.trial import Trial
from ..design.design import Design
from ..support.cache import cached, one_call
from ..support.lazy import cached_property
from ..support.pickling import public
from ..support.value import paragraph_html
from .conclusions import decision_text, paragraphs
from .estimation.bias import bias
from .estimation.effects import EFFECTS
from .estimation.endings import endings_key
from .estimation.interval import ConfidenceInterval, checked, limits
from .monitoring import Findings, follow
from .null_distribution import null_distribution
from .protocol import AppliedTest

_STORED = ("test", "trial", "statistic", "pvalue", "reject", "decision", "_chain")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What ``test.analyze`` returns. It prints as a short paragraph.

    Attributes:
        test: The test.
        trial: The data.
        statistic: The test's statistic at the trial's last look.
        pvalue: At most alpha exactly when the test rejects. Two-sided, it is twice the smaller tail, capped at 1.
            With looks it is the overall p-value. It is None for a `ThresholdTest`, and while a trial is still running.
        reject: Whether the test rejects the null.
        decision: ``"developmental better"``, ``"control better"`` or ``"not rejected"``; or, at an interim look,
            ``"futility"`` or ``"continue"``. With a margin, a rejection is ``"non-inferior"``, or
            ``"superior by the margin"`` if that is negative.
    """

    test: Any
    trial: Trial
    statistic: float
    pvalue: float | None
    reject: bool
    decision: str
    _chain: Chain | Design = field(kw_only=True)

    @cached_property
    def _findings(self) -> Findings:
        """`analyze` fills this in. It is not pickled, so that the workings can change between releases."""
        return self.test.analyze(self._chain, self.trial)._findings

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _STORED}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in _STORED})

    @property
    def design(self) -> Design:
        """The design that the trial ran."""
        return design_of(self._chain)

    @property
    def looks(self) -> pd.DataFrame:
        """The counts, ``statistic`` and ``decision`` at each look so far.

        A trial that has no order of participants has counts for its last look only.
        """
        applied, steps = self._findings.applied, self._findings.steps
        rows = [(*(step.state or [None] * 4), step.statistic, decision_text(applied, step)) for step in steps]
        index = pd.Index([step.look for step in steps], name="look")
        counts = ["s_c", "n_c", "s_d", "n_d"]
        return pd.DataFrame(rows, index, [*counts, "statistic", "decision"]).astype(dict.fromkeys(counts, "Int64"))

    @property
    def estimate(self) -> float:
        """The observed difference in rates, developmental minus control, among the outcomes that the last look saw.

        It is NaN if an arm is empty.
        """
        return EFFECTS["difference"].estimate(*self._findings.observed.state)

    @cached_property
    @one_call
    def bias(self) -> float:
        """The exact bias of `estimate` under the design, if the true rates were the observed ones.

        With looks it includes the test's stopping, with futility obeyed; a trial that is still running is taken to
        end at this look. Other trials that leave an arm empty count as a difference of 0. It is NaN if this one did.
        """
        s_c, n_c, s_d, n_d = self._findings.observed.state
        if not (n_c and n_d):
            return math.nan
        return bias(self._findings, s_c / n_c, s_d / n_d)

    @one_call
    def confidence_interval(
        self, parameter: str = "difference", level: float = 0.95, method: str | None = None
    ) -> ConfidenceInterval:
        """An exact interval under the design, from two one-sided unconditional tests that share the error equally.

        Every value outside it is certified to be rejected. It depends on this analysis's test only through the stopping
        rule and the default method, so it can disagree with the p-value. With ``better="lower"`` it is for events.

        Args:
            parameter: ``"difference"``, ``"ratio"`` or ``"odds_ratio"``, of developmental against control.
            level: The least coverage, up to 0.9999.
            method: What orders the outcomes. ``"likelihood"`` is the one for adaptive designs and large trials, and the
                default after `BoschlooTest`. After other tests the default is ``"score"``. For the difference alone
                there is also the observed ``"difference"``.

        Example:
            >>> import exactwidgets as ew
            >>> design = ew.Design(ew.FixedAllocation(35, 61), n=96)
            >>> analysis = ew.UnconditionalTest().analyze(design, ew.Trial(control=(10, 35), developmental=(24, 61)))
            >>> interval = analysis.confidence_interval("ratio")
            >>> round(interval.low, 2), round(interval.high, 2)
            (0.77, 3.0)
        """
        findings = self._findings
        applied, plan, state = findings.applied, findings.applied.plan, findings.observed.state
        choices = checked(parameter, level, applied.interval_method if method is None else method)
        low, high = cached(("interval", endings_key(findings), state, choices), lambda: limits(findings, *choices))
        return ConfidenceInterval(
            low,
            high,
            EFFECTS[parameter].estimate(*state),
            *choices,
            _still_running=findings.is_running,
            _adaptive=not plan.traits.ignores_outcomes,
            _better=self.design.better,
        )

    @one_call
    def null_distribution(self) -> xr.Dataset:
        """The exact distribution of the statistic under the null and the design, at the trial's last look.

        A conditional test's is given what it conditions on. An unconditional test's is at the rate where its p-value
        peaks. For the others it is at the pooled estimate of the rate.

        Returns:
            Along ``statistic``, the ``probability``, and the part of it that is as ``extreme`` as the observed value
            on the side that the p-value comes from. More than 300 distinct values are grouped in bins. The attributes
            hold the ``observed`` value; the ``tail``, which is the sum of ``extreme`` and of any rejections on that
            side at earlier looks; the ``bin_width``, or 0; and a ``description``, which says how the tail gives the
            p-value.
        """
        return null_distribution(self._findings)

    @one_call
    def describe(self) -> str:
        """The result in a paragraph that names the arms, the direction, the design and the test."""
        return " ".join(paragraphs(self._findings, self.trial))

    def __repr__(self) -> str:
        return self.describe()

    @one_call
    def _repr_html_(self) -> str:
        return "".join(map(paragraph_html, paragraphs(self._findings, self.trial)))


def analyze(applied: AppliedTest, chain: Chain | Design, trial: Trial) -> Analysis:
    findings = follow(applied, trial)
    last = findings.steps[-1]
    decision = decision_text(applied, last)
    analysis = Analysis(applied.test, trial, last.statistic, findings.pvalue, findings.rejects, decision, _chain=chain)
    vars(analysis)["_findings"] = findings
    return analysis


def findings_of(analysis: Analysis) -> Findings:
    return analysis._findings
