"""What a two-arm report says, against each feature of a design or a test."""

import numpy as np
import pytest

import exactwidgets as ew
from exactwidgets.export import errors
from exactwidgets.export.blocks import Table
from tests.export.reading import blocks, frame, rebuilt, table, words

PLAIN = ew.Design(ew.Thompson(), 12)
ONE_SIDED = ew.ConditionalTest(alternative="greater", alpha=0.2)
LAX = ew.ThresholdTest("posterior", upper=0.9, lower=0.1)


def test_a_one_sided_report_has_no_minus_zero_and_promises_no_absent_column():
    report = ew.export.report(PLAIN, ONE_SIDED, 0.3, 0.8)
    assert "−0.00" not in words(report)
    assert "each arm" not in " ".join(each.caption for each in blocks(report, Table))
    assert "Every rejection here is in favour of the developmental arm." in words(report)


@pytest.mark.parametrize("tests", [[ew.BoschlooTest(alpha=0.3)], [ONE_SIDED, ew.AsymptoticTest()]], ids=len)
def test_a_caption_that_speaks_of_each_arm_has_both_columns(tests):
    for each in blocks(ew.export.report(PLAIN, tests, 0.3, 0.8), Table):
        assert "in favour of each arm" in each.caption
        assert {"For developmental (%)", "For control (%)"} <= set(each.headings)


def test_a_one_sided_report_gives_both_nulls_and_says_when_the_whole_one_passes_the_level():
    # A rule that sends participants to the arm that looks worse makes a large arm a sign of a bad one.
    design = ew.Design(ew.CustomRule(lambda s_c, n_c, s_d, n_d: np.where(s_c * n_d < s_d * n_c, 0.9, 0.3)), 10)
    test = ew.ConditionalTest(statistic=lambda s_c, n_c, s_d, n_d: n_d, alternative="greater", alpha=0.1)
    report = ew.export.report(design, test, 0.5)
    found = table(report, "largest type I error").set_index("Null")["Largest type I error (%)"].astype(float)
    rates = np.linspace(0, 1, 51)
    grid = test.evaluate(design, rates, rates).rejection_rate
    assert found["Equal rates"] <= 10 < found["Developmental no better"]
    assert found["Developmental no better"] == pytest.approx(
        100 * grid.where(grid.theta_d <= grid.theta_c).max().item(), abs=0.1
    )
    assert "kept at equal rates, but not over the whole null" in words(report)


def test_a_report_that_cannot_afford_the_whole_null_says_so(monkeypatch):
    monkeypatch.setattr(errors, "_MOST_STATES", 10)
    report = ew.export.report(PLAIN, ONE_SIDED, 0.5)
    assert table(report, "largest type I error").Null.tolist() == ["Equal rates"]
    assert "covers equal rates only" in words(report)


@pytest.mark.parametrize(
    ("arguments", "null"),
    [
        ({"margin": 0.2, "alternative": "greater"}, "Developmental worse by 20 points or more"),
        ({"margin": -0.1, "alternative": "less"}, "Control better by 10 points at most"),
        ({"null": (0.1, 0.3), "alternative": "greater"}, "Equal rates, 10% to 30%"),
    ],
)
def test_each_null_is_named(arguments, null):
    report = ew.export.report(PLAIN, ew.UnconditionalTest(statistic="score", **arguments), 0.5)
    assert table(report, "largest type I error").Null.tolist() == [null]


def test_lax_thresholds_get_the_calibrated_ones_and_their_power():
    report = ew.export.report(PLAIN, LAX, 0.2, 0.9, alpha=0.1)
    calibrated = rebuilt(report)["calibrated_0"]
    assert f"upper {calibrated.upper} and lower {calibrated.lower}" in words(report)
    assert calibrated.worst_case(PLAIN).max_type_i_error <= 0.1 < LAX.worst_case(PLAIN).max_type_i_error
    power = ew.UnconditionalTest(statistic="posterior", alpha=0.1).evaluate(PLAIN, 0.2, 0.9).rejection_rate
    assert table(report, "calibration").set_index("Test")["Rejects (%)"]["Calibrated"] == f"{100 * power:.2f}"
    assert "Calibrated" not in words(ew.export.report(PLAIN, LAX, 0.2, 0.9, alpha=0.9))


def test_thresholds_are_held_to_the_level_of_a_test_with_as_many_sides():
    assert "two-sided level of 5%" in words(ew.export.report(PLAIN, [LAX, ONE_SIDED], 0.5))
    assert "two-sided level of 2%" in words(ew.export.report(PLAIN, [LAX, ew.ConditionalTest(alpha=0.02)], 0.5))


def test_a_harmful_outcome_is_never_called_a_success_and_mirrors_the_figures():
    design, tests = PLAIN.replace(looks=[8], delay=2, block_size=4), [ONE_SIDED.replace(futility=ew.Futility(0)), LAX]
    deaths = ew.export.report(design.replace(better="lower"), tests, 0.75, 0.25)
    survivals = ew.export.report(design, tests, 0.25, 0.75)
    assert "success" not in words(deaths).lower()
    assert "successes" not in deaths.boundaries
    assert "control ahead" not in words(deaths) + words(survivals)
    for caption in ("Look 1", "The last look", "The chance of rejecting;"):
        assert table(deaths, caption).equals(table(survivals, caption))


@pytest.mark.parametrize(
    ("better", "theta_d", "said"),
    [
        ("higher", 0.12, "These rates put control ahead, since more successes are better: it has 20% against 12%"),
        ("lower", 0.3, "These rates put control ahead, since fewer events are better: it has 20% against 30%"),
        ("lower", [0.1, 0.3], "Some of these rates put control ahead"),
    ],
)
def test_a_report_says_when_control_is_ahead(better, theta_d, said):
    assert said in words(ew.export.report(PLAIN.replace(better=better), ONE_SIDED, 0.2, theta_d))


def test_the_sample_size_report_gives_the_power_reached_and_the_arm_sizes():
    report = ew.export.sample_size_report(ew.FixedAllocation(1, 2), ew.FisherTest(), 0.1, 0.9, horizon=24)
    (sizes,) = map(frame, blocks(report, Table))
    assert rebuilt(report)["dataset"].identical(report.dataset)
    assert sizes.Size.iloc[-1] == f"{report.dataset.stable_n.item():.0f}"
    for _, row in sizes.iterrows():
        n = int(row.Size)
        power = ew.FisherTest().evaluate(ew.Design(ew.FixedAllocation(1, 2), n), 0.1, 0.9).rejection_rate
        assert row["Power (%)"] == f"{100 * power:.2f}"
        assert (float(row["On control"]), float(row["On developmental"])) == (round(n / 3), n - round(n / 3))
    assert f"and {sizes.Size.iloc[-1]} participants" in words(report)


def test_a_target_that_is_not_reached_shows_the_largest_size():
    report = ew.export.sample_size_report(ew.FixedAllocation(), ew.FisherTest(), 0.4, 0.5, horizon=10)
    assert table(report, "size of the trial")[["Target", "Size"]].values.tolist() == [["Not reached", "10"]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 100}, "runs must be left out"),
        ({"theta": 0.3}, "theta must be left out"),
        ({"alpha": 5}, "alpha must"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        ew.export.report(PLAIN, LAX, 0.3, **arguments)


@pytest.mark.parametrize(("alpha", "level", "passes"), [(0.00391, "0.391", False), (0.003905, "0.3905", True)])
def test_a_level_with_many_decimals_is_shown_and_judged_in_full(alpha, level, passes):
    # Only 0 of 4 against 4 of 4 rejects, so the largest error is 1 / 256, or 0.390625%.
    design, test = ew.Design(ew.FixedAllocation(), 8), ew.ThresholdTest("difference", upper=1)
    exact = ew.UnconditionalTest(statistic="difference", alternative="greater", alpha=alpha)
    report = ew.export.report(design, [test, exact], 0.5)
    found = table(report, "largest type I error")
    assert found["Level (%)"].iloc[-1] == level
    assert found["Largest type I error (%)"].iloc[0] == ("0.3907" if passes else "0.391")
    assert ("calibrating it to that level would leave it unable to reject" in words(report)) == passes
    assert "upper inf" not in words(report)


def test_the_smallest_size_examined_is_not_called_the_size_needed():
    report = ew.export.sample_size_report(ew.FixedAllocation(), ew.FisherTest(), 0.01, 0.99, start=20, horizon=22)
    assert "This is the first of the sizes examined from which the power of Fisher holds." in words(report)
