"""Write validation.md, with every published figure that we know of beside ours, and the manual's table of power."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import exactwidgets as ew
from tests.multiarm import published as multiarm_published
from tests.reference import published

DOCS = Path(__file__).parents[1] / "docs"

PAGE = """\
# Validation

`make validation` computes every figure on this page and writes it. It takes a few minutes and under 3 GB. The tests
check the same figures up to n = 240. They also compare every rule, feature and test with an enumeration of all the
histories of small trials, in exact fractions, which shares no code with the library.

"The paper" is Baas, Jacko and Villar. "Recomputed" figures come from a separate implementation that searched the null
on a grid of 2,001 rates. Rates and their gaps are in percent.

## The paper's rejection rates

The largest gap in each column of its tables. The paper rounds to 0.01, so a gap of 0.005 is exact agreement.

{rates}

The larger gaps, for the unconditional and corrected Fisher tests, follow from the critical values. At n = 960 the
paper checks the null on 101 rates only. Its cut-off for Fisher's p-value, 0.042558, passes that check, but has a
size of {fisher_size:.3%} at a rate of {fisher_theta:.4f}. The certified cut-off is {fisher_value:.6f}. With the
paper's cut-off in place of ours, that whole column agrees to the rounding.

## Unconditional critical values

For randomized dynamic programming with the Wald statistic:

{critical_values}

All {critical_count} recomputed values, for both designs and both statistics, agree with ours within
{critical_gap:.0e}. The paper's are not all the tight ones that its definition gives. Some keep a safety margin, some
are the last value that must not reject, and most of those for equal allocation cannot be attained. At n = 10,
rejecting at the paper's value has a one-sided size of {loose_size:.2%}.

## The Reiertsen play-the-winner trial

At a rate of 0.748 on control. Each cell has the paper's figure, then ours. The log-rank test is simulated in both,
from 100,000 trials, and ± gives the standard error.

{reiertsen}

Our log-rank figures are higher, and where the power is high they differ by more than simulation error. The paper does
not say how it censors a sequence's last outcome, and the choice matters. Here it is left out. At a rate of 0.83,
censoring it even if it is a failure gives 39.4%, and counting it like any other gives 43.2%, each with a standard error
of 0.2. The authors' script (`calculate_OCs_M_PTW_trial.jl` in the repository SB11S/exact_analysis_RA_designs) counts a
last failure, and censors a last success one place later. That gives 41.3%, so it is not the table's rule either. One of
four variants of it that we tried fits every row. It keeps a run censored at the cut-off that the script drops, and
adds a failure on the other arm after a last failure. Nobody had that failure, so it is not counted here.

Our critical value for the unconditional test is {reiertsen_value:.8f}. The paper's is 1.96262316. The recomputed
1.96215482 gives the same region as ours, but belongs to states that the design cannot reach.

## The ARREST trial

The largest gap over all rates, in rejection rate, share on the better arm and expected size:

{arrest}

The paper's posteriors came from quadrature with a tolerance of 0.001, which is the likely cause of its gaps. Its
unconditional threshold, 0.991874, came from a grid of thresholds; the tight one is {arrest_value:.6f}. Its "EPASA
(excl. OS)" is our `epasa_enrolled`, although its caption divides by the maximum size.

## Other software

Arms are successes/participants, control first. The SAS and StatXact figures are as recorded by R's exact2x2 and by
CAMIS.

{outside}

1. SAS prints 0.7663. Enumeration puts the limit between 0.766351 and 0.766353, which rounds up.
2. SciPy 1.17 loses tied tables to rounding. Enumeration in fractions gives our value.
3. R's grid of 100 null rates misses a peak near 0.9755, where its region has a size of 5.028%. Ours has a certified
   size of {barnard_size:.3%}.
4. That figure orders the allocations by the successes on ECMO. Ordered by the Wald statistic, it is 1/26.
5. Losing the tied table 1/6 v 4/6 gives the 0.022719 that is published elsewhere.

## More arms

"Theirs" is a separate implementation for exact figures, and adaptr 1.4.0 for simulated ones. Ours are then from
100,000 runs, and the gap allowed is three standard errors of the difference. adaptr samples its posteriors, which
blurs a threshold a little, so half a point more is allowed on a chance.

{multiarm}

## Unconfirmed

The Gittins and Whittle indices agree to four decimals with the values that the tests attribute to Christian and
Griffiths (2016) and to Villar, Bowden and Wason (2015). Those values have not been checked against the publications.
The tests also compare both indices with a separate computation.
"""


def markdown(rows: list[dict[str, object]]) -> str:
    table = pd.DataFrame(rows).fillna("")
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def rates() -> dict[str, object]:
    names = {key: test.label for key, test in published.PAPER_TESTS.items()} | {"epasa": "Share on the better arm"}
    rows = []
    for rule, title in [("equal", "Equal allocation"), ("rdp", "Randomized DP")]:
        for n in (60, 240, 960):
            cells = published.paper_rates(rule, n)
            gaps = (cells.ours - cells.percent).abs()
            if not cells.agrees.all():
                sys.exit(f"These cells differ from the paper's:\n{cells[~cells.agrees]}")
            largest = gaps.groupby(cells.measure).max()
            columns = {name: f"{largest[key]:.3f}" if key in largest else "" for key, name in names.items()}
            rows.append({"Design": title, "n": n, "Cells": len(cells), **columns})
    largest_design = ew.Design(published.RULES["rdp"], 960)
    worst = published.PAPER_FISHER_AT_960.worst_case(largest_design)
    return {
        "rates": markdown(rows),
        "fisher_size": float(worst.max_type_i_error),
        "fisher_theta": float(worst.theta),
        "fisher_value": float(ew.FisherTest(corrected=True).critical_values(largest_design).lower),
    }


def critical_values() -> dict[str, object]:
    values = published.reference("critical_values")
    values["ours"] = [published.tight_critical_value(row.design, row.n, row.statistic) for row in values.itertuples()]
    shown = values.query("design == 'rdp' and statistic == 'wald' and n in (10, 60, 240, 960)")
    rows = [
        {"n": r.n, "Paper": f"{r.paper:.6f}", "Recomputed": f"{r.tight:.6f}", "Ours": f"{r.ours:.6f}"}
        for r in shown.itertuples()
    ]
    loose = ew.ThresholdTest(upper=shown.paper.iloc[0]).worst_case(ew.Design(published.RULES["rdp"], 10))
    return {
        "critical_values": markdown(rows).replace("nan", ""),
        "critical_count": values.tight.count(),
        "critical_gap": 10 ** np.ceil(np.log10((values.ours - values.tight).abs().max())),
        "loose_size": float(loose.max_upper),
    }


def reiertsen() -> dict[str, object]:
    design, rows = ew.trials.reiertsen(), []
    for row in published.reference("paper_mptw").itertuples():
        exact = 100 * ew.compare(design, [ew.ConditionalTest(), ew.UnconditionalTest()], row.theta_c, row.theta_d)
        log_rank = ew.log_rank_test(design, design.simulate(row.theta_c, row.theta_d, runs=100_000, seed=row.Index))
        rows.append(
            {
                "Developmental rate": f"{row.theta_d:g}",
                "Conditional": f"{row.cx_s_wald:.2f}, {exact.rejection_rate[0]:.2f}",
                "Unconditional": f"{row.ux_wald:.2f}, {exact.rejection_rate[1]:.2f}",
                "Share on the better arm": f"{row.epasa:.2f}, {exact.epasa[0]:.2f}",
                "Log-rank": f"{row.log_rank:.2f} ± {row.log_rank_radius / 1.96:.2f}, "
                f"{100 * log_rank.rejection_rate:.2f} ± {100 * log_rank.rejection_rate_se:.2f}",
            }
        )
    return {"reiertsen": markdown(rows), "reiertsen_value": float(ew.UnconditionalTest().critical_values(design).upper)}


def arrest() -> dict[str, object]:
    rows = {rule: {"Stopping rule": f"`{test!r}`"} for rule, test in published.ARREST_TESTS.items()}
    for name, title in [("paper_arrest", "From the paper"), ("arrest_recomputed", "From the recomputation")]:
        theirs, ours = published.arrest(name)
        for rule, gap in (ours.iloc[:, 3:] - theirs.iloc[:, 3:]).abs().max(axis=1).groupby(theirs.rule).max().items():
            rows[rule][title] = f"{gap:.5f}" if gap < 0.01 else f"{gap:.2f}"
    value = published.ARREST_TESTS["unconditional"].critical_values(ew.trials.arrest()).upper
    return {"arrest": markdown(list(rows.values())), "arrest_value": float(value)}


def outside() -> dict[str, object]:
    score, barnard = ew.UnconditionalTest(statistic="score"), ew.UnconditionalTest(statistic="score", tails="absolute")
    boschloo = ew.UnconditionalTest(statistic="boschloo", alternative="greater")
    table, analyze = ((10, 35), (24, 61)), published.analyze_table
    moments = ew.Chain(ew.Design(ew.RandomizedDP(p=1), 60)).evaluate(0.3, 0.5)
    ecmo, equal = (
        ew.trials.PUBLISHED["michigan_ecmo"],
        {n: ew.Design(ew.FixedAllocation(), 2 * n) for n in (30, 120, 480)},
    )

    def interval(arms: tuple[tuple[int, int], ...], **options: str) -> str:
        found = analyze(score, *arms).confidence_interval(**options)
        return f"({found.low:.4f}, {found.high:.4f})"

    def power(n: int) -> str:
        return f"{barnard.evaluate(equal[n], 0.3, 0.4).rejection_rate:.7f}"

    randomization = ew.randomization_test(ecmo.design, ecmo.trial, lambda s_c, n_c, s_d, n_d: s_d, "greater")
    posterior = analyze(ew.AsymptoticTest(statistic="posterior"), (1, 15), (6, 14)).statistic
    confined, mid_p = barnard.replace(berger_boos=0.001), ew.ConditionalTest(mid_p=True)
    farrington_manning = ew.AsymptoticTest(statistic="score", alternative="greater", margin=0.036)
    from_margin = score.replace(alternative="greater", margin=0.12)
    vaccine = analyze(ew.FisherTest(), (162, 21728), (8, 21720)).pvalue
    both, bandit = "SAS 9.4, StatXact 11", "Jacko's BinaryBandit"

    def pvalue(test: ew.Test, arms: tuple[tuple[int, int], ...] = table, digits: int = 4) -> str:
        return f"{analyze(test, *arms).pvalue:.{digits}f}"

    mean, variance = f"{moments.expected_successes:.12f}", f"{moments.variance_successes:.10f}"
    rows = [
        ("Bayes-optimal design, n = 60, rates 0.3 and 0.5: mean successes", bandit, "27.667781619675", mean),
        ("The same: variance", bandit, "23.6504564679", variance),
        ("10/35 v 24/61, score: one-sided p", both, "0.2142", pvalue(score.replace(alternative="greater"))),
        ("The same: absolute tails", both, "0.4063", pvalue(barnard)),
        ("The same: central", both, "0.4284", pvalue(score)),
        ("The same: Boschloo, one-sided", "StatXact", "0.1513", pvalue(boschloo)),
        ("The same: ordered by two-sided Fisher p", "StatXact", "0.3381", pvalue(score.replace(statistic="fisher"))),
        ("The same: score interval for the difference", "SAS", "(-0.0992, 0.2949)", interval(table)),
        ("The same: ordered by the raw difference", "SAS", "(-0.1016, 0.3079)", interval(table, method="difference")),
        ("The same: interval for the ratio", "SAS", "(0.7663, 3.0005), note 1", interval(table, parameter="ratio")),
        ("0/7 v 13/13: score interval for the difference", both, "(0.5904, 1)", interval(((0, 7), (13, 13)))),
        ("6/10 v 3/10, score: absolute tails", "SciPy 1.17", "0.23456, note 2", pvalue(barnard, ((6, 10), (3, 10)), 7)),
        ("Barnard's power at 0.3 and 0.4: 30 v 30", "R's Exact 3.3", "0.1153727", power(30)),
        ("The same: 120 v 120", "R's Exact 3.3", "0.3669041", power(120)),
        ("The same: 480 v 480", "R's Exact 3.3", "0.900256, note 3", power(480)),
        (
            "14/47 v 48/283, score, absolute, Berger-Boos",
            "R's Exact 3.3",
            "0.03781",
            pvalue(confined, ((14, 47), (48, 283)), 5),
        ),
        ("7/15 v 12/15, central mid-p", "Recomputed", "0.0745377", pvalue(mid_p, ((7, 15), (12, 15)), 7)),
        (
            "12/77 v 36/154, margin 0.036: asymptotic",
            "SAS",
            "0.0248",
            pvalue(farrington_manning, ((12, 77), (36, 154))),
        ),
        ("2/6 v 5/6, margin 0.12: exact", "Enumeration", "0.030367, note 5", pvalue(from_margin, ((2, 6), (5, 6)), 6)),
        ("162/21728 v 8/21720: Fisher", "SciPy", "1.5667e-38", f"{vaccine:.5g}"),
        ("ARREST, 1/15 v 6/14: posterior", "Yannopoulos et al. 2020", "0.9861", f"{posterior:.7f}"),
        ("Michigan ECMO: randomization test", "Recomputed", "2/39 = 0.05128, note 4", f"{randomization.pvalue:.5f}"),
    ]
    return {
        "outside": markdown([dict(zip(["Case", "Source", "Theirs", "Ours"], row, strict=True)) for row in rows]),
        "barnard_size": float(barnard.worst_case(equal[480]).max_type_i_error),
    }


def multiarm() -> dict[str, object]:
    rows = []
    for case, theirs, ours, allowed in multiarm_published.comparisons():
        if abs(ours - theirs) > allowed:
            sys.exit(f"{case}: {ours} differs from {theirs} by more than {allowed}.")
        rows.append({"Case": case, "Theirs": f"{theirs:g}", "Ours": f"{ours:.4g}", "Allowed gap": f"{allowed:.2g}"})
    return {"multiarm": markdown(rows)}


def power() -> str:
    kinds = (ew.BoschlooTest, ew.ConditionalTest, ew.UnconditionalTest)
    tests, rows = [kind(alpha=0.025, alternative="greater") for kind in kinds], []
    for title, rule in published.POWER_RULES.items():
        design, row = ew.Design(rule, 60), {"Design": title}
        for test in tests:
            average, at_one_pair = published.average_power(test, design), test.evaluate(design, 0.3, 0.6).reject_upper
            row[test.label] = f"{100 * average:.1f} ({100 * at_one_pair:.1f})"
        rows.append(row)
    return markdown(rows)


def write_power() -> None:
    page = DOCS / "choosing-a-test.md"
    before, start, rest = page.read_text(encoding="utf-8").partition("<!-- power -->\n")
    page.write_text(f"{before}{start}\n{power()}\n\n{rest[rest.index('<!-- end of power') :]}", encoding="utf-8")


if __name__ == "__main__":
    write_power()
    page = PAGE.format(**outside(), **arrest(), **reiertsen(), **rates(), **critical_values(), **multiarm())
    (DOCS / "validation.md").write_text(page, encoding="utf-8")
