"""Reports on designs with any number of arms."""

import re

import pandas as pd
import pytest
import xarray as xr

import exactwidgets as ew
from exactwidgets import multiarm as ma
from exactwidgets.export.blocks import Figure, Table
from exactwidgets.export.document import file_of
from tests.export.reading import blocks, rebuilt, table, words

DESIGN = ma.Design(ma.Thompson(), ["Placebo", "=Low", "Scenario"], 9, control="Placebo", block_size=3, looks=[6])
TEST = ma.ThresholdTest(0.85, inferiority=0.2)


def test_an_exact_report_has_each_test_scenario_and_arm():
    tests, scenarios = [TEST, TEST.replace(superiority=0.9)], {"Works": [0.2, 0.2, 0.9], "Harms": [0.6, 0.2, 0.5]}
    report = ew.export.report(DESIGN, tests, scenarios)
    xr.testing.assert_identical(rebuilt(report)["dataset"], report.dataset)
    wins = table(report, "becomes of each arm").set_index(["Scenario", "Test", "Arm"])["Wins (%)"]
    expected = tests[1].evaluate(DESIGN, scenarios["Works"]).reject.sel(arm="Scenario")
    assert wins["Works", "Posterior thresholds, superiority=0.9", "Scenario"] == f"{100 * expected:.2f}"
    assert "scenario “Harms” put control ahead" in words(report)
    assert "standard error" not in words(report)
    assert report.title.endswith("3 arms")
    assert all(file_of(report, suffix) for suffix in ("html", "csv", "nc"))


def test_a_simulated_report_is_never_shown_as_exact_and_can_be_rebuilt():
    design = DESIGN.replace(delay=2, better="lower")
    report = ew.export.report(design, TEST, theta=pd.DataFrame([[0.5, 0.2, 0.5]], columns=design.arms), runs=50)
    xr.testing.assert_identical(rebuilt(report)["dataset"], report.dataset)
    assert not re.search(r"\bexact\b", words(report))
    assert "success" not in words(report).lower()
    assert all(figure.picture.title.endswith("(simulated)") for figure in blocks(report, Figure))
    assert all("standard error" in each.caption for each in blocks(report, Table) if "The true" not in each.caption)
    by_look = table(report, "each kind of stop")
    assert by_look["Outcomes known"].tolist() == ["4", "9"]
    assert all(re.fullmatch(r"[\d.]+ \([\d.]+\)", cell) for cell in by_look["Ends here (%)"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ew.ConditionalTest(), 0.3), "a test from exactwidgets.multiarm"),
        ((TEST, 0.3, 0.5), "theta_d must be left out"),
        ((TEST,), "theta must be one rate for each of the 3 arms"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        ew.export.report(DESIGN, *arguments)


def test_scenarios_keep_their_numbers_and_one_tests_level_is_not_given_to_another():
    tests = [ma.UnconditionalTest(alpha=0.125), TEST]
    report = ew.export.report(DESIGN, tests, {20: [0.2, 0.2, 0.9], 1: [0.6, 0.2, 0.5]}, runs=50, seed=1)
    xr.testing.assert_identical(rebuilt(report)["dataset"], report.dataset)
    assert table(report, "The true")["Scenario "].tolist() == ["20", "1"]
    assert "scenario “1” put control ahead" in words(report)
    assert not {"alpha", "calibration"} & set(report.dataset.attrs)
    assert report.dataset.attrs["seed"] == 1
