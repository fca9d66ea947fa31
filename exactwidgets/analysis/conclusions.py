"""What a test found, in words."""

from ..data.trial import Trial, arm_text, counts_of, direction_warning, trial_text
from ..regions.region import Decision
from ..support.words import counted, listed, paragraph, statistic_text
from .monitoring import Findings, Step
from .protocol import AppliedTest

# The chain keeps probabilities down to 1e-250, so a smaller p-value than this has lost its relative precision.
_LEAST_PRECISE = 1e-230

_DECISIONS = {
    Decision.CONTINUE: "continue",
    Decision.UPPER: "developmental better",
    Decision.LOWER: "control better",
    Decision.FUTILITY: "futility",
}


def pvalue_text(pvalue: float) -> str:
    return f"p < {_LEAST_PRECISE:g}" if pvalue < _LEAST_PRECISE else f"p = {pvalue:.4g}"


def decision_text(applied: AppliedTest, step: Step) -> str:
    if applied.margin and step.decision in (Decision.UPPER, Decision.LOWER):
        return "non-inferior" if applied.margin.size > 0 else "superior by the margin"
    if step.look == applied.plan.n and step.decision == Decision.CONTINUE:
        return "not rejected"
    return _DECISIONS[step.decision]


def paragraphs(findings: Findings, trial: Trial) -> list[str]:
    """The result, the test and the design."""
    applied, design = findings.applied, findings.applied.source.design
    found = f"The {applied.statistic.label} statistic is {statistic_text(findings.steps[-1].statistic)}"
    if findings.pvalue is not None:
        found += f", and {'the overall ' if applied.plan.has_looks else ''}{pvalue_text(findings.pvalue)}"
    result = paragraph(
        trial_text(trial, design.better),
        direction_warning(trial, design.better),
        _pending(findings, trial),
        f"{found}.",
        _conclusion(findings, trial),
        _history(findings),
        "" if findings.pvalue is None else applied.caveat(findings.observed),
    )
    return [result, f"Test: {applied.describe()}", f"Design: {design.describe()}"]


def _pending(findings: Findings, trial: Trial) -> str:
    """Which of the outcomes the look saw, if not all."""
    s_c, n_c, s_d, n_d = seen = findings.observed.state
    known, enrolled = n_c + n_d, findings.steps[-1].look
    if known == enrolled:
        return ""
    look = f"The look at {enrolled} enrolled saw"
    if known == trial.n:
        return f"{look} these {counted(known, 'outcome')}, with {enrolled - known} still pending."
    late = [given - then for given, then in zip(counts_of(trial), seen, strict=True)]
    return (
        f"{look} the first {counted(known, 'outcome')}, and the analysis rests on those: {s_c} of {n_c} on control and "
        f"{s_d} of {n_d} on the developmental arm. The late outcomes play no part in it: {late[0]} of {late[1]} on "
        f"control and {late[2]} of {late[3]} on the developmental arm."
    )


def _conclusion(findings: Findings, trial: Trial) -> str:
    applied, margin = findings.applied, findings.applied.margin
    at = f"At the look after {findings.steps[-1].look} participants, the trial"
    if findings.decision == Decision.FUTILITY:
        return f"{at} stops for futility, without rejecting the null hypothesis."
    if findings.is_running:
        return paragraph(f"{at} continues.", "It has an overall p-value only once it ends." if applied.levels else "")
    if margin:
        claim = margin.claim(arm_text(trial, 0), arm_text(trial, 1))
        if findings.rejects:
            return f"{f'{at} stops and' if findings.is_interim else 'The test'} shows {margin.aim}: {claim}."
        return f"The test does not show {margin.aim}: it remains open whether {claim}."
    if not findings.rejects:
        return "The test does not reject the null hypothesis."
    return _rejection(findings, trial, f"{at} stops and rejects" if findings.is_interim else "The test rejects")


def _rejection(findings: Findings, trial: Trial, verb: str) -> str:
    plan, upper = findings.applied.plan, findings.decision == Decision.UPPER
    better, worse = arm_text(trial, upper), arm_text(trial, not upper)
    s_c, n_c, s_d, n_d = findings.observed.state
    lead = (s_d * n_c - s_c * n_d) * (1 if upper != plan.harmful else -1)
    if lead > 0:
        likely = "less likely" if plan.harmful else "more likely"
        return f"{verb} the null hypothesis: {plan.words.many} are {likely} on {better} than on {worse}."
    cause = "The rejection rests on arm sizes that are unusual for this design, so check that it was followed."
    if plan.traits.fixed or not findings.applied.levels:
        cause = "Check that the statistic and its cut-offs are the intended ones."
    return (
        f"{verb} the null hypothesis in favour of {better}, but the observed rate is not {plan.words.better_rate} "
        f"there. {cause}"
    )


def _history(findings: Findings) -> str:
    earlier = findings.steps[:-1]
    if any(step.state is None for step in earlier):
        return "Without the order of the participants, it is assumed that no earlier look called for a stop."
    overruled = [step.look for step in earlier if step.decision == Decision.FUTILITY]
    return f"A futility stop was overruled after {listed(overruled)} participants." if overruled else ""
