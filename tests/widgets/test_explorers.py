import functools
import html
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import exactwidgets as ew

SMALL = ew.Design(ew.RandomizedDP(), 12)
LOOKS = ew.Design(ew.Thompson(), 12, looks=[6])
FIXED = ew.Design(ew.FixedAllocation(), 12)
TEST = ew.ConditionalTest()
NAME = "=1+1 <img src=x> $$a$$ '''\"\nimport os"
NAMED = [ew.ConditionalTest(name=NAME), ew.UnconditionalTest()]
TRIAL = ew.Trial(control=(1, 6), developmental=(6, 6), names=(NAME, "New"))
EXPLORERS = {
    "design": lambda: ew.DesignExplorer(SMALL, NAMED, theta_c=0.123),
    "policy": lambda: ew.PolicyExplorer(SMALL, NAMED),
    "stopping": lambda: ew.StoppingExplorer(LOOKS, NAMED),
    "analysis": lambda: ew.TrialAnalyzer(FIXED, TRIAL, NAMED),
    "size": lambda: ew.SampleSizeExplorer(ew.RandomizedDP(), NAMED, theta_c=0.05, theta_d=0.95, horizon=12),
}


@pytest.mark.parametrize("make", EXPLORERS.values(), ids=EXPLORERS)
def test_code_and_downloads_give_the_dataset_and_labels_stay_text(using, make):
    user = using(explorer := make())
    user.set("Level", 0.1)
    dataset = explorer.dataset
    assert dataset.test.values[0] == NAME
    assert html.escape(NAME) in user.text
    assert "<img" not in user.text
    assert not any("$" in label for label in user.labels())
    assert user.download("py").decode() == explorer.code()
    xr.testing.assert_identical(xr.load_dataset(io.BytesIO(user.download("nc"))), dataset)
    table = pd.read_csv(io.BytesIO(user.download("csv")))
    assert len(table) > 1
    assert not table.map(lambda cell: str(cell).startswith("=")).any(axis=None)
    page = user.download("html").decode()
    assert "<img src=x>" not in page
    assert 'class="plot" type' in page
    formula = html.escape(ew.ConditionalTest().critical_values(FIXED).attrs["statistic"])
    assert formula in user.text
    assert formula in page
    ew.clear_cache()
    assert user.script_agrees()
    assert explorer._repr_mimebundle_()["text/plain"].startswith(f"{type(explorer).__name__}(Design(")


def test_code_asks_for_a_users_own_function(using):
    def share(s_c, n_c, s_d, n_d):
        return (s_c + 1) / (s_c + s_d + 2)

    user = using(explorer := ew.DesignExplorer(ew.Design(ew.CustomRule(share), 10, looks=[5])))
    assert "First define your own code, which is not included here: share." in explorer.code()
    assert user.script_agrees(share=share)
    assert user.save_study() is None
    assert "Nothing was saved" in user.panel


def test_pinning_and_equal_allocation(using):
    user = using(ew.DesignExplorer(SMALL, TEST))
    user.control("Pin this design").click()
    user.set("Participants", 16)
    user.set("Equal allocation", True)
    designs = {"This design": SMALL.replace(n=16), "Pinned 1": SMALL, "Equal allocation": FIXED.replace(n=16)}
    assert user.script_agrees()
    dataset = user.explorer.dataset
    assert dataset.design.values.tolist() == list(designs)
    np.testing.assert_allclose(dataset.power, ew.sweep(designs, TEST, 0.3, 0.6).rejection_rate, rtol=1e-12)
    user.control("Unpin all").click()
    assert user.explorer.dataset.sizes["design"] == 2


def test_only_a_test_over_its_level_raises_the_alarm(using):
    user = using(ew.DesignExplorer(ew.Design(ew.RandomizedDP(), 60)))
    user.explorer.wait()
    assert user.text.count("ew-alarm") == 1
    assert "ew-alarm>6.5" in user.text.split("Asymptotic Wald")[1]


def test_an_error_within_a_small_level_is_not_rounded_past_it(using):
    user = using(ew.DesignExplorer(FIXED, ew.FisherTest(alpha=0.001085, alternative="greater")))
    assert "<td>0.0245%</td>" in user.text  # one table rejects, with a chance of at most 2⁻¹²


def test_a_non_inferiority_test_has_no_curve_of_type_i_error(using):
    test = ew.UnconditionalTest(margin=0.3, alternative="greater")
    dataset = using(ew.DesignExplorer(FIXED, test)).explorer.dataset
    assert dataset.type_i_error.isnull().all()
    assert dataset.max_type_i_error.item() == test.worst_case(FIXED).max_type_i_error


def test_the_arrest_preset_shows_the_published_figures(using):
    user = using(ew.StoppingExplorer(LOOKS))
    user.set_all({"Start from": "ARREST (2020)", "Unconditional Wald": False, "Conditional score": False})
    dataset = user.explorer.dataset
    # The trial's own threshold, and this project's spending test: docs/early-stopping.md.
    assert dataset.power.values.round(3).tolist() == [0.905, 0.912]
    assert dataset.max_type_i_error.values.round(3).tolist() == [0.082, 0.049]
    assert (dataset.calibrated_upper[0].round(4), dataset.calibrated_power[0].round(3)) == (0.9918, 0.859)
    assert "boundary_successes" not in dataset
    user.set("Boundaries of", "Conditional Wald (power 2)")
    assert "boundary_successes" in user.explorer.dataset


def test_stopping_with_the_looks_removed(using):
    user = using(ew.StoppingExplorer(LOOKS, TEST))
    user.set("Interim looks", "None")
    assert user.explorer.dataset.stop_probability.values.tolist() == [[1]]
    user.take("Add two")
    assert user.explorer.dataset.look.values.tolist() == [4, 8, 12]


def test_policy_explorer(using):
    user = using(ew.PolicyExplorer(ew.Design(ew.CompleteRandomization(0.3), 12, looks=[6]), TEST))
    user.set("Regions for a control arm of", "5")
    dataset = user.explorer.dataset
    np.testing.assert_allclose(dataset.size_probability, stats.binom.pmf(np.arange(13), 12, 0.7))
    assert dataset.probability.sum() == pytest.approx(stats.binom.pmf(5, 12, 0.3))
    region = TEST.region(ew.Design(ew.CompleteRandomization(0.3), 12))
    np.testing.assert_array_equal(dataset.decision[0], region.decision[region.n_c == 5])
    user.set("Regions for a control arm of", "13")
    with pytest.raises(ValueError, match="cannot end with 13 on control"):
        user.explorer.wait()
    user.take("Use the median")
    user.set("Burn-in", 10)
    for stage, share, sizes in [(50, 100, (5, 1)), (100, 0, (5, 6)), (0, 50, (0, 0))]:
        user.set("Enrolled so far (%)", stage)
        user.set("Of those, control (%)", share)
        assert user.explorer.dataset.chance_of_control.shape == (sizes[0] + 1, sizes[1] + 1)
    user.set("Allocation rule", "Play-the-winner")
    assert user.script_agrees()
    assert "no map" in user.text
    assert "Enrolled so far (%)" not in user.labels()


def test_sample_size_explorer(using):
    rules = [ew.FixedAllocation(), ew.FixedAllocation(1, 3)]
    user = using(ew.SampleSizeExplorer(rules, ew.FisherTest(), theta_c=0.05, theta_d=0.95, horizon=14))
    expected = [ew.sample_size(rule, ew.FisherTest(), 0.05, 0.95, horizon=14).first_n for rule in rules]
    np.testing.assert_array_equal(user.explorer.dataset.first_n[:, 0], expected)
    user.set("Target power (%)", 99.99)
    assert "not by 14" in user.text
    assert "raise “Largest size”" in user.text
    user.take("Search up to 30")
    assert user.explorer.dataset["horizon"].values.tolist() == [30, 30]


def test_sizes_for_non_inferiority_with_equal_arms(using):
    test = ew.AsymptoticTest(margin=0.5, alternative="greater")
    user = using(ew.SampleSizeExplorer(ew.FixedAllocation(), test, theta_c=0.9, theta_d=0.9, horizon=12))
    assert user.explorer.dataset.design.values.tolist() == ["This design", "Equal allocation"]
    assert "Equal allocation" not in user.text
    assert "<th>On developmental</th>" in user.text
    user.set_all({"Smallest size": "1,000", "Largest size": "1,010", "Step between sizes": "10"})
    assert user.explorer.dataset.n.values.tolist() == [1000, 1010]
    assert "in steps of 10" in user.results.summary


@pytest.mark.parametrize(("theta_c", "theta_d", "span"), [(0.0013, 0.0004, (0, 0.004)), (0.95, 0.99, (0.9, 1))])
def test_plots_close_in_on_rare_outcomes(using, theta_c, theta_d, span):
    test = ew.FisherTest(alpha=0.5)
    user = using(ew.DesignExplorer(FIXED, test, theta_c=theta_c, theta_d=theta_d))
    assert user.explorer.dataset.rejection_rate.sel(theta_c=0.3, theta_d=0.6).notnull()
    assert f"<td>{test.evaluate(FIXED, theta_c, theta_d).rejection_rate.item():.1%}</td>" in user.text
    power, heat_map, error = (user.results.plots[name].picture for name in ("power", "power map", "error"))
    assert (power.x[1:3], heat_map.x[1:3], heat_map.y[1:3], error.x[1:3]) == (span, span, span, (0, 1))
    curve = next(mark.data for mark in power.marks if mark.legend)
    assert curve["x"].size > 40
    np.testing.assert_allclose(curve["y"], test.evaluate(FIXED, theta_c, curve["x"]).rejection_rate, atol=1e-14)


def test_listing_the_states_of_a_large_trial_asks_first(using):
    user = using(ew.PolicyExplorer(FIXED.replace(n=20_000), TEST))
    assert user.status[0] == "waiting"


def test_a_size_is_taken_up_with_the_looks_that_gave_its_power(using):
    design = ew.Design(ew.CompleteRandomization(), 100, block_size=2, looks=[36], better="lower")
    user = using(ew.SampleSizeExplorer(design, TEST, theta_c=0.9, theta_d=0.1, horizon=24))
    user.set("Equal allocation", False)
    found = user.explorer.dataset.squeeze()
    user.take(f"Use {found.stable_n:.0f}")
    resized = user.explorer.study.design
    power = TEST.evaluate(resized, 0.9, 0.1).rejection_rate
    assert (resized.n, power) == (found.stable_n, pytest.approx(found.power.sel(n=resized.n).item()))
    assert user.explorer.dataset.squeeze().identical(found)
    assert "this size is in use" in user.text


def test_explorers_open_with_the_recommended_test_beside_the_papers(using):
    papers = ew.ConditionalTest(), ew.UnconditionalTest(), ew.AsymptoticTest()
    assert using(ew.DesignExplorer(SMALL)).asked.chosen.tests == (ew.BoschlooTest(), *papers)
    assert using(ew.DesignExplorer(LOOKS)).asked.chosen.tests == (ew.ConditionalTest(statistic="score"), *papers[:2])


@pytest.mark.parametrize(
    "kind",
    [ew.DesignExplorer, ew.PolicyExplorer, ew.StoppingExplorer, functools.partial(ew.SampleSizeExplorer, horizon=5)],
)
def test_rates_that_put_control_ahead_are_pointed_out_and_words_follow_the_outcome(using, kind):
    user = using(kind(LOOKS, TEST, theta_c=0.95, theta_d=0.05))
    assert "These rates put control ahead" in user.text
    user.take("The outcome is an event to avoid")
    assert user.asked.design.better == "lower"
    assert "put control ahead" not in user.text
    assert "Assumed event rates" in user.panel
    assert "event rates of 95% on control" in user.text
    pictures = [plot.picture for plot in user.results.plots.values() if plot.picture]
    words = " ".join([user.text, *(f"{each.text()} {each.x.label} {each.y.label}" for each in pictures)])
    assert not re.findall(r"success rate|total successes|successes on", words, re.IGNORECASE)


def test_a_threshold_over_its_level_has_the_calibrated_one_beside_it(using):
    design, test = LOOKS.replace(n=20, delay=2), ew.ThresholdTest("posterior", upper=0.9, lower=0.1)
    user = using(ew.StoppingExplorer(design, test))
    user.set("Level", 0.1)
    calibrated = test.calibrate(design, 0.1)
    assert f"Calibrated to 10%: lower {calibrated.lower} and upper {calibrated.upper}" in user.text
    assert f"<td>{calibrated.evaluate(design, 0.3, 0.6).rejection_rate.item():.1%}</td>" in user.text
    assert user.script_agrees()
    report = user.word_report()
    assert str(calibrated.upper) in report
    assert "<pic:pic" in report
    rebuilt = {}
    exec(user.asked.report(user.explorer._answering.found()).code, rebuilt)
    assert rebuilt["calibrated_0"] == calibrated
    assert b"posterior" in user.download("boundaries.csv")
    user.set_all({"From (%)": 60, "To (%)": 10})
    assert "“From” must be at most “To”" in user.status[1]
    user.set("From (%)", 0)
    user.take("Use these")
    assert user.asked.chosen.tests == (test.calibrate(design, 0.1, (0, 0.1)),)
    assert "(in use)" in user.text
    user.set("To (%)", 100)
    user.take("Use these")
    assert user.explorer.study.tests == (calibrated,)
    assert user.explorer.dataset.max_type_i_error <= 0.1
    assert user.offers == []


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ew.DesignExplorer(ew.Thompson()), "design must be a Design"),
        (lambda: ew.DesignExplorer(SMALL, ["wald"]), "tests must be"),
        (lambda: ew.DesignExplorer(SMALL, theta_c=30), "theta_c must be a number from 0 to 1"),
        (lambda: ew.DesignExplorer(LOOKS, ew.AsymptoticTest()), "cannot be used with looks"),
        (lambda: ew.StoppingExplorer(SMALL), "design must be one with looks"),
        (lambda: ew.TrialAnalyzer(trial=TRIAL), "design must be the design that the trial ran"),
        (lambda: ew.TrialAnalyzer(SMALL, (1, 2)), "trial must be a Trial"),
        (lambda: ew.MultiArmExplorer(SMALL), "design must be a multiarm.Design"),
        (lambda: ew.MultiArmExplorer.from_study(ew.Study(SMALL, TEST, 0, 1)), "study must be a Study whose design"),
        (lambda: ew.SampleSizeExplorer(power=80), "power must be a number strictly between 0 and 1"),
        (lambda: ew.SampleSizeExplorer(ew.trials.reiertsen()), "sequences must be None"),
    ],
)
def test_bad_arguments_are_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()
