"""The report on a trial's data."""

import math

import pytest
import xarray as xr

import exactwidgets as ew
from exactwidgets import multiarm as ma
from exactwidgets.export.blocks import Figure
from exactwidgets.export.document import file_of
from tests.export.reading import blocks, rebuilt, table, words

OUTCOMES = ["dead", "alive", "", "alive", "dead", "", "dead", "alive", "dead", "alive", "alive", "alive"]


@pytest.fixture
def path(tmp_path):
    rows = [f"{'AB'[i % 2]},{outcome}" for i, outcome in enumerate(OUTCOMES)]
    (tmp_path / "deaths.csv").write_text("\n".join(["arm,outcome", *rows]))
    return tmp_path / "deaths.csv"


@pytest.mark.parametrize(("missing", "n"), [("event", 12), ("exclude", 10)])
def test_the_record_and_the_tipping_point_are_reported(path, missing, n):
    trial, test = ew.read_trial(path, control="A", event="dead", missing=missing), ew.FisherTest()
    design = ew.Design(ew.FixedAllocation(), n, better="lower")
    report = ew.export.analysis_report(design, test, trial, parameter=None)
    tipping = ew.tipping_point(test, design.replace(n=12), trial)
    assert trial.describe() in words(report)
    assert b"deaths.csv" in file_of(report, "csv")
    assert "success" not in words(report).lower()
    assert tipping.attrs["description"] in words(report)
    assert blocks(report, Figure)[-1].picture.title == "If the missing outcomes were known"
    xr.testing.assert_equal(rebuilt(report)["tipping"], tipping)


def test_with_looks_the_code_keeps_the_places_of_the_gaps_or_the_report_explains(path):
    trial = ew.read_trial(path, control="A", success="alive", missing="failure")
    design = ew.Design(ew.FixedAllocation(), 12, looks=[6])
    report = ew.export.analysis_report(design, ew.ConditionalTest(), trial, parameter=None)
    assert "no tipping-point analysis. The outcome of participant 3 is missing" in words(report)
    assert table(report, "each look saw").Control.tolist() == ["0 of 3", "1 of 6"]
    early = ew.export.analysis_report(design.replace(looks=[2]), ew.ConditionalTest(), trial, parameter=None)
    again = rebuilt(early)
    assert again["outcomes"] == [{"dead": 0, "alive": 1, "": None}[outcome] for outcome in OUTCOMES]
    assert again["tipping"].attrs["description"] in words(early)


def test_an_adaptive_trial_gets_the_likelihood_interval_and_the_formula():
    design, trial = ew.Design(ew.Thompson(), 14), ew.Trial((1, 4), (8, 10))
    report = ew.export.analysis_report(design, ew.ConditionalTest(), trial)
    analysis = ew.ConditionalTest().analyze(design, trial)
    interval = analysis.confidence_interval(method="likelihood")
    assert interval.describe() in words(report)
    assert rebuilt(report)["interval"] == interval
    assert table(report, "result of each test")["P-value"].item() == f"{analysis.pvalue:.4g}"
    assert "(s + 1) / (n + 2)" in report.dataset.formula.item()


def test_a_trial_with_several_arms_has_its_record_and_a_seed(path):
    trial = ma.read_trial(path, success="alive", missing="failure")
    design = ma.Design(ma.FixedAllocation(), 2, 12, control="A", block_size=12)
    report = ew.export.analysis_report(design, ma.ConditionalTest(), trial, runs=200)
    (again,) = rebuilt(report)["analyses"]
    assert trial.describe() in words(report)
    assert table(report, "each arm at each look")["Adjusted p-value"].tolist() == ["–", f"{again.pvalue:.4g}"]
    assert all(file_of(report, suffix) for suffix in ("csv", "nc"))


def test_an_estimate_says_which_outcomes_and_whose_stopping_rule_it_rests_on():
    design = ew.Design(ew.FixedAllocation(), 12, looks=[8], delay=2)
    tests = [ew.ThresholdTest("difference", upper=1, name="Eager"), ew.ThresholdTest(upper=9, name="Patient")]
    trial = ew.Trial.from_sequence([0, 1] * 4, [0, 1, 0, 1, 0, 1, 1, 0])
    text = words(ew.export.analysis_report(design, tests, trial, parameter=None))
    assert "stopping rule of Eager. It rests on the first 6 outcomes" in text
    assert "+100.00 percentage points" in text  # all eight would give +50
    assert "Eager. The exact null distribution" in text


def test_a_posterior_that_falls_short_of_its_threshold_is_not_rounded_up_to_it():
    design, test = ew.Design(ew.FixedAllocation(), 16), ew.ThresholdTest("posterior", upper=0.99999)
    report = ew.export.analysis_report(design, test, ew.Trial((0, 8), (8, 8)), parameter=None)
    (row,) = table(report, "result of each test").itertuples()
    assert row.Conclusion == "Not rejected"
    assert 1 - float(row.Statistic) == pytest.approx(1 / math.comb(18, 9), rel=1e-3)
