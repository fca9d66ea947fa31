import html
import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import exactwidgets as ew
from exactwidgets import multiarm as ma

NAME = "=1+1, <img src=x> $$a$$"
DESIGN = ma.Design(ma.Thompson(), ["Placebo", NAME, "High"], 12, control="Placebo", looks=[6])
TEST = ma.ThresholdTest(0.9, inferiority=0.2)
THETA = {"Null": [0.3, 0.3, 0.3], "High works": [0.3, 0.3, 0.8]}


@pytest.mark.parametrize("sampling", [{}, {"runs": 300, "seed": 4}], ids=["exact", "simulated"])
def test_results_code_and_downloads(using, sampling):
    user = using(ew.MultiArmExplorer(DESIGN, TEST, theta=THETA, **sampling))
    dataset = user.explorer.dataset
    np.testing.assert_array_equal(dataset.reject[0], TEST.evaluate(DESIGN, THETA, **sampling).reject)
    assert dataset.max_type_i_error.item() == TEST.worst_case(DESIGN, **sampling).max_type_i_error
    assert ("max_partial_error_se" in dataset) == bool(sampling)
    assert user.explorer.study == ew.Study(DESIGN, TEST, theta=THETA, **sampling)
    assert ("Simulated, not exact" in user.text, "±" in user.text) == (bool(sampling),) * 2
    assert all(("(simulated)" in plot.picture.title) == bool(sampling) for plot in user.results.plots.values())
    assert html.escape(NAME) in user.text
    assert "<img" not in user.text + user.panel + user.download("html").decode().partition("<script")[0]
    assert user.script_agrees()
    xr.testing.assert_identical(xr.load_dataset(io.BytesIO(user.download("nc"))), dataset)
    assert not pd.read_csv(io.BytesIO(user.download("csv"))).arm.str.startswith("=").any()


def test_simulated_results_fill_in_and_are_never_shown_as_exact(using):
    user, shown = using(ew.MultiArmExplorer(DESIGN, TEST, theta=THETA, runs=100)), []
    user.explorer.wait()
    user.results.observe(lambda change: shown.append(change["new"]), "summary")
    user.set("Trials", 20_000)
    while not shown:
        assert user.status[0] != "error"
        user.explorer._answering.worker.wait(0.01)
    user.press("cancel")
    assert " of 20,000 trials" in shown[0]
    assert all("Simulated, not exact" in summary for summary in shown)


def test_the_table_follows_the_arms_and_more_than_three_offer_simulation(using):
    user = using(ew.MultiArmExplorer(DESIGN, TEST, theta=THETA))
    user.control("Add a scenario").click()
    user.set_all({"Name of scenario 3": "Harm", "Placebo in scenario 3 (%)": 90})
    assert "In “Harm”, control is ahead of every other arm" in user.text
    user.control("Remove").click()
    user.set("Arms", "Placebo, High, Higher, Highest")
    assert user.status[1].startswith("Exact results need three arms")
    user.take("Simulate instead")
    user.set("Trials", 100)
    dataset = user.explorer.dataset
    assert dataset.scenario.values.tolist() == ["High works", "Harm"]
    assert dataset.theta.values.tolist() == [[0.3, 0.8, 0.3, 0.3], [0.9, 0.8, 0.9, 0.9]]
    user.set("Arms", "1")
    assert user.status[1].startswith("Arms must be 2 to 12")


def test_a_lax_threshold_is_calibrated_with_a_click(using):
    user = using(ew.MultiArmExplorer(DESIGN.replace(looks=None)))
    user.set_all({"Superiority": "0.8", "Futility": True, "Level": 0.1})
    assert not {"alpha", "superiority"} & set(user.explorer.dataset.attrs)
    user.take("Calibrate it")
    assert user.asked.chosen.tests == (ma.ConditionalTest(0.1), ma.UnconditionalTest(0.1, futility=(0.05, 0.9)))
    assert user.explorer.dataset.max_type_i_error.max() <= 0.1
