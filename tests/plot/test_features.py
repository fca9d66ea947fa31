"""Harmful outcomes, margins, pending outcomes, simulations, missing outcomes and several arms."""

import numpy as np
import pytest
from bokeh.models import Quad, Segment, Text, Title, VArea, VBar
from scipy import stats

import exactwidgets as ew
from exactwidgets import multiarm as ma
from exactwidgets.plot import looks, maps, rates, trials
from exactwidgets.plot.colours import NEUTRAL
from tests.plot.reading import columns, curves

RATES = np.linspace(0, 1, 11)
DEATHS = ew.Design(ew.Thompson(), 12, better="lower")
RUNS = ew.Design(ew.PlayTheWinner(), 20)
TEST = ew.ConditionalTest(alpha=0.3)
ARMS = ma.Design(ma.Thompson(), 3, 9, control="A", block_size=3, looks=[6])
CUTOFFS = ma.ThresholdTest(0.85, inferiority=0.2)


def headings(figure):
    return " ".join(title.text for title in figure.select(Title)).replace("\n", " ")


def test_no_picture_calls_an_event_a_success():
    monitored = DEATHS.replace(looks=[8], delay=2, block_size=4)
    pictures = [
        rates.power(TEST.evaluate(DEATHS, 0.5, RATES)),
        rates.power(TEST.evaluate(DEATHS, 0.5, RATES).rejection_rate),
        rates.type_i_error(TEST.evaluate(DEATHS, RATES), TEST.worst_case(DEATHS)),
        rates.sample_size(ew.sample_size(DEATHS, TEST, 0.9, 0.1, horizon=6)),
        maps.heat_map(TEST.evaluate(DEATHS, RATES, RATES)),
        maps.allocation(DEATHS.allocation(2, 3)),
        maps.rejection_region(TEST.region(DEATHS, 0.5, 0.2)),
        trials.sample_trials(DEATHS.simulate(0.5, 0.2, runs=2)),
        trials.arm_sizes(ew.Chain(DEATHS).distribution(0.5, 0.2)),
        looks.stopping(TEST.evaluate(monitored, 0.5, 0.2)),
        looks.boundaries(TEST.boundaries(monitored)),
    ]
    for picture in pictures:
        shown = f"{picture.text()} {picture.x.label} {picture.y.label} {[mark.tooltips for mark in picture.marks]}"
        assert "success" not in shown.lower()
        assert "event" in shown.lower()
    assert all("the last 2 outcomes are still pending" in picture.note for picture in pictures[-2:])
    assert "(s + 1) / (n + 2)" in pictures[-1].note


@pytest.mark.parametrize(
    ("theta_d", "ending"),
    [
        (0.2, "20% events on the developmental arm."),
        ([0.1, 0.3], "30% events on control."),
        (0.4, "These rates put control ahead, with fewer events."),
        (RATES, "Control is ahead where its event rate is the lower one."),
    ],
)
def test_a_plot_says_when_control_is_ahead(theta_d, ending):
    assert rates.power(TEST.evaluate(DEATHS, 0.3, theta_d)).note.endswith(ending)


def test_a_margin_changes_the_words():
    design, test = DEATHS.replace(looks=[6]), ew.ThresholdTest("score", upper=1, margin=0.2)
    assert looks.stopping(test.evaluate(design, 0.3, 0.3)).marks[0].legend == "Developmental non-inferior"
    assert "non-inferiority" not in rates.type_i_error(test.replace(margin=-0.2).evaluate(design, RATES)).note
    null = test.analyze(DEATHS, ew.Trial((3, 5), (2, 7))).null_distribution()
    assert trials.null_distribution(null).title == "If the difference were on the margin"


def test_the_note_on_a_null_distribution_gives_the_width_of_its_bars():
    picture = trials.null_distribution(TEST.analyze(DEATHS, ew.Trial((3, 5), (2, 7))).null_distribution())
    bars = picture.marks[0].data
    assert f"a width of {(bars['right'] - bars['left'])[0] / 0.9:.2g}," in picture.note


def test_boschloo_has_a_colour_of_its_own():
    tests = [ew.BoschlooTest(), TEST, ew.UnconditionalTest(), ew.AsymptoticTest(), ew.FisherTest(corrected=True)]
    drawn = curves(ew.plot.power(ew.compare(DEATHS, tests, 0.5, RATES)))
    assert len({NEUTRAL, *(line.glyph.line_color for line in drawn.values())}) == 6


@pytest.mark.parametrize(
    ("draw", "name"),
    [
        (ew.plot.power_difference, "rejection_rate"),
        (ew.plot.benefit_difference, "epasa"),
        (ew.plot.expected_n_difference, "expected_n"),
    ],
)
def test_a_difference_fills_its_axis(draw, name):
    result = ew.compare(RUNS.replace(looks=[10]), [TEST, TEST.replace(alpha=0.1)], 0.2, RATES[2:])
    figure, gaps = draw(result), result[name][1] - result[name][0]
    np.testing.assert_array_equal([*curves(figure).values()][1].data_source.data["y"], gaps)
    assert figure.y_range.start < gaps.min() < gaps.max() < figure.y_range.end
    assert gaps.max() - gaps.min() > 0.5 * (figure.y_range.end - figure.y_range.start)


def log_rank(theta_c, theta_d):
    return ew.log_rank_test(RUNS, RUNS.simulate(theta_c, theta_d, runs=200, seed=1))


def test_the_log_rank_test_stands_beside_exact_ones_in_its_band():
    exact, simulated = TEST.evaluate(RUNS, 0.3, RATES), [log_rank(0.3, rate) for rate in (0.9, 0.3, 0.7)]
    found = np.array([[each.rejection_rate, each.rejection_rate_se] for each in simulated])[[1, 2, 0]].T
    for draw, base in (ew.plot.power, 0), (ew.plot.power_difference, exact.rejection_rate.values[[3, 7, 9]]):
        figure = draw(exact, simulated=simulated)
        (band,) = columns(figure, VArea)
        assert list(curves(figure)) == ["Conditional Wald", "Log-rank (simulated)"]
        np.testing.assert_allclose([band["x"], band["y2"]], [[0.3, 0.7, 0.9], found[0] - base + 1.96 * found[1]])
        assert "(partly simulated)" in headings(figure)
    error = ew.plot.type_i_error(ew.compare(RUNS, [TEST], RATES), simulated=[log_rank(0.25, 0.25), simulated[1]])
    assert [line.data_source.data["x"].size for line in curves(error).values()] == [11, 2]
    assert ew.plot.power(simulated[1]).title.text == "Type I error (simulated)"


def test_the_tipping_point_shows_each_filling_in_its_place():
    design, trial = ew.Design(ew.FixedAllocation(), 16), ew.Trial((0, 6), (5, 7))
    result = ew.tipping_point(ew.FisherTest(), design, trial, missing=(2, 1))
    figure = ew.plot.tipping_point(result)
    for label, cells in curves(figure).items():
        data = cells.data_source.data
        assert {result.decision.values[int(c), int(d)] for c, d in zip(data["c"], data["d"], strict=True)} == {
            label.lower()
        }
    assert [len(each["c"]) for each in columns(figure, Quad)] == [result.reject.sum(), (~result.reject).sum()]
    (texts,) = columns(figure, Text)
    assert (
        dict(zip(zip(texts["x"], texts["y"], strict=True), texts["text"], strict=True))[2, 0]
        == f"{result.pvalue[2, 0]:.3g}"
    )


@pytest.mark.parametrize(
    ("draw", "name"), [(ew.plot.winning, "reject"), (ew.plot.closing, "dropped"), (ew.plot.arm_sizes, "expected_size")]
)
def test_each_arm_has_its_bars_and_only_simulated_ones_have_error_bars(draw, name):
    scenarios = {"Null": 0.3, "$$Best$$": [0.3, 0.3, 0.9]}
    exact, simulated = CUTOFFS.evaluate(ARMS, scenarios), CUTOFFS.evaluate(ARMS, scenarios, runs=100, seed=1)
    assert not columns(draw(exact), Segment)
    assert "simulated" not in headings(draw(exact))
    assert draw(simulated).title.text.endswith("(simulated)")
    figure = draw([exact, simulated])
    bars, (errors,) = curves(figure)["C"].data_source.data, columns(figure, Segment)
    np.testing.assert_array_equal(bars["top"], [*exact[name].sel(arm="C"), *simulated[name].sel(arm="C")])
    reach = (errors["y1"] - errors["y0"])[np.isin(errors["x0"], bars["x"])] / 2
    np.testing.assert_allclose(reach, [np.nan, np.nan, *1.96 * simulated[f"{name}_se"].sel(arm="C")])
    assert "$$" not in str(figure.xaxis[0].major_label_overrides)


def test_stopping_and_the_error_with_several_arms():
    result = CUTOFFS.evaluate(ARMS, [0.3, 0.3, 0.9])
    stack = columns(ew.plot.stopping(result), VBar)
    np.testing.assert_allclose([stack[0]["top"], stack[-1]["top"]], [result.stop_superiority, result.stop_probability])
    equal = CUTOFFS.evaluate(ARMS, np.outer(RATES, [1, 1, 1]))
    (line,) = curves(ew.plot.type_i_error(equal, CUTOFFS.worst_case(ARMS))).values()
    np.testing.assert_array_equal([line.data_source.data[axis] for axis in "xy"], [RATES, equal.rejection_rate])
    worst = CUTOFFS.worst_case(ARMS, runs=100, seed=1, rates=3)
    (band,) = columns(ew.plot.type_i_error(worst), VArea)
    np.testing.assert_allclose(band["y1"], worst.type_i_error - 1.96 * worst.type_i_error_se)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda exact: ew.plot.power(exact, simulated=[log_rank(0.4, 0.5)]), "at theta_c=0.3"),
        (lambda exact: ew.plot.power(exact, simulated=[exact]), "simulated must be a list of results"),
        (lambda exact: ew.plot.power_difference(exact, simulated=[log_rank(0.3, 0.55)]), "every rate that was simul"),
        (
            lambda _: ew.plot.power(TEST.evaluate(DEATHS, 0.3, RATES), simulated=[log_rank(0.3, 0.5)]),
            "trials of Design",
        ),
        (lambda exact: ew.plot.winning(exact), "a multiarm test's evaluate"),
        (lambda _: ew.plot.type_i_error(CUTOFFS.evaluate(ARMS, [0.3, 0.3, 0.9])), "every arm the same rate"),
        (lambda _: ew.plot.winning([CUTOFFS.evaluate(ARMS, rate) for rate in (0.2, 0.3)]), "the same scenarios"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(ValueError, match=message):
        draw(TEST.evaluate(RUNS, 0.3, RATES))


def test_evenly_spaced_values_of_a_statistic_leave_no_gaps_between_bars():
    design, trial = ew.Design(ew.FixedAllocation(), 300, better="lower"), ew.Trial((40, 150), (34, 150))
    null = ew.ConditionalTest(statistic="score").analyze(design, trial).null_distribution()
    bars = trials.null_distribution(null).marks[0].data
    np.testing.assert_allclose(np.diff(bars["left"]), np.diff(bars["left"])[0])
    assert bars["total"].max() == pytest.approx(stats.hypergeom.pmf(37, 300, 74, 150))
