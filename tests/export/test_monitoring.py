"""The tables for each look, and the boundaries."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import exactwidgets as ew
from exactwidgets.export.blocks import Download, Figure, Table
from tests.export.reading import blocks, number, table, words

TEST = ew.ConditionalTest(alpha=0.3)


def span(text):
    low, *high = map(number, text.split(" to "))
    return low, max([low, *high])


def test_alpha_spent_equals_an_enumeration_and_takes_no_credit_for_futility():
    design = ew.Design(ew.FixedAllocation(), 12, looks=[4, 8])
    test = ew.ThresholdTest("difference", upper=(0.9, 0.45, 0.3), futility=ew.Futility(0))
    rates, spent = np.linspace(0, 1, 2001), np.zeros((3, 2001))
    chances = stats.binom.pmf(np.arange(3)[:, None], 2, rates)
    for counts in itertools.product(range(3), repeat=6):
        leads = np.cumsum(np.subtract(counts[3:], counts[:3])) / [2, 4, 6]
        has_rejected = np.logical_or.accumulate(leads >= test.upper)
        spent += has_rejected[:, None] * chances[list(counts)].prod(axis=0)
    np.testing.assert_allclose(ew.export.alpha_spent(design, test).alpha_spent[0], spent.max(axis=1), atol=1e-6)


def test_each_look_has_one_short_table_with_the_outcomes_that_it_sees():
    design = ew.Design(ew.Thompson(), 12, block_size=4, delay=3, looks=[8])
    report, result = ew.export.report(design, TEST, 0.2, 0.9), TEST.evaluate(design, 0.2, 0.9)
    first, last = (table(report, caption).set_index(" ").squeeze() for caption in ("Look 1, with 8", "last look"))
    assert (first["Outcomes known"], last["Outcomes known"]) == ("5", "12")
    assert first["Rejects for developmental (%)"] == f"{100 * result.stop_upper[0]:.2f}"
    assert last["Alpha spent (%)"] == table(report, "largest type I error")["Largest type I error (%)"].item()
    assert len(first) <= 8
    assert "all but the last 3" in words(report)


def test_many_looks_share_a_table():
    report = ew.export.report(ew.Design(ew.FixedAllocation(), 16, looks=range(2, 16, 2)), TEST, 0.2, [0.5, 0.9])
    assert table(report, "at each look").Enrolled.tolist() == list(map(str, range(2, 17, 2)))
    assert "The chances are at 20% v 90%" in words(report)


def test_a_few_boundaries_are_all_given():
    design = ew.Design(ew.Thompson(), 12, looks=[6])
    printed, found = table(ew.export.report(design, TEST, 0.5), "by the total"), {}
    for look, totals, upper, _ in printed.itertuples(index=False):
        low, high = map(int, span(totals))
        found |= {(int(look), total): number(upper) for total in range(low, high + 1)}
    assert len(printed) < len(found)
    assert found == pytest.approx(TEST.boundaries(design).set_index(["look", "successes"]).upper.to_dict(), rel=1e-5)


@pytest.mark.parametrize(
    "test",
    [
        TEST,
        TEST.replace(statistic="posterior"),
        TEST.replace(given="margins", spending="bonferroni", statistic="boschloo"),
    ],
    ids=repr,
)
def test_many_boundaries_become_a_figure_and_ranges_that_hold_them_all(test):
    design = ew.Design(ew.Thompson(clip=(0.3, 0.7)), 32, block_size=8, looks=[16, 24])
    report, whole = ew.export.report(design, test, 0.5), test.boundaries(design)
    printed, is_listed = table(report, "by the total"), np.zeros(len(whole), bool)
    for look, totals, *ranges in printed.itertuples(index=False):
        rows = (whole.look == int(look)) & whole.successes.between(*span(totals))
        is_listed |= rows.to_numpy()
        for side, text in zip(("upper", "lower"), ranges, strict=True):
            low, high = span(text)
            assert low - 1e-5 <= whole[side][rows].min() <= whole[side][rows].max() <= high + 1e-5
    assert np.isinf(whole[["upper", "lower"]][~is_listed]).all(axis=None)
    assert max(len(each.rows) for each in blocks(report, Table)) <= 18
    assert blocks(report, Figure)[-1].picture.title == "Boundaries"
    saved = pd.read_csv(io.BytesIO(blocks(report, Download)[0].content))
    pd.testing.assert_frame_equal(saved[list(whole)], whole, check_dtype=False)
    assert set(saved.statistic) == {whole.attrs["statistic"]}
    assert whole.attrs["statistic"] in words(report)


def test_a_one_sided_test_is_told_of_one_boundary_only():
    test = ew.ThresholdTest(upper=1, futility=ew.Futility(0.4, statistic="posterior"))
    report = ew.export.report(ew.Design(ew.FixedAllocation(), 8, looks=[4]), test, 0.5)
    assert "Lower" not in words(report)
    assert table(report, "Look 1").iloc[-1].tolist() == ["Futile range", "−∞ to 0.4"]
    assert "posterior" in report.boundaries.futility_statistic[0]


def test_boundaries_that_differ_from_the_given_thresholds_are_explained():
    test = ew.ThresholdTest("unpooled", upper=(100, 2))
    report = ew.export.report(ew.Design(ew.FixedAllocation(), 8, looks=[4]), test, 0.5)
    assert table(report, "Look 1").iloc[-1].tolist() == ["Upper boundary", "1e+300"]
    assert "±1e+300 stands for an infinite statistic" in words(report)
    assert "A threshold that was given is shown as the nearest" in words(report)
