import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from scipy import stats

import exactwidgets as ew
from exactwidgets.planning.study import study_text

COIN = ew.Design(ew.CompleteRandomization(), 12)
TRIAL = ew.Trial(control=(1, 6), developmental=(6, 6))
TEST = ew.ConditionalTest()
CONFIRM = "The trial ran this design"
VISITS = """USUBJID,VISIT,ARM,RESP,DATE
1,Start,Placebo,SD,03/01/2024
1,End,Placebo,PD,03/01/2024
2,End,High,CR,02/01/2024
3,End,Low,SD,01/02/2024
4,End,High,PR,01/03/2024
5,End,Placebo,,05/01/2024
6,End,High,PD,06/01/2024
7,End,Placebo,SD,07/01/2024
"""


@pytest.fixture
def user(using):
    """Has chosen the design, in code."""
    user = using(ew.TrialAnalyzer(COIN, TRIAL, TEST))
    user.set("Interval for the", "No interval")
    return user


def test_typed_counts_set_the_size_only_when_asked_to(using):
    user = using(ew.TrialAnalyzer(COIN, TRIAL, ew.FisherTest()))
    user.set("participants", 9)
    assert user.explorer.dataset.pvalue.item() == pytest.approx(stats.fisher_exact([[1, 8], [6, 0]]).pvalue)
    user.set("Planned size is that of the data", False)
    assert user.status[1].startswith("The trial has 15 participants, but the design has 12.")
    user.take("Take 15 as the planned size")
    assert user.asked.design.n == 15
    user.set("successes", 10)
    assert user.status[1].startswith("Control has 10 successes among 9 participants.")


def test_users_data_get_no_p_value_until_the_design_is_confirmed(using):
    user = using(ew.TrialAnalyzer(tests=TEST))
    content = b"arm,outcome\n0,0\n1,1\n1,1\n0,0\n1,0\n1,1\n"
    user.upload("trial.csv", content)
    user.set_all({"Allocation rule": "Thompson sampling", "Interval for the": "No interval"})
    assert (user.status[0], user.text) == ("prompt", "")
    assert "Thompson" in user.status[1]
    with pytest.raises(ValueError, match="depend on the design"):
        user.explorer.dataset  # noqa: B018
    user.take(CONFIRM)
    expected = TEST.analyze(ew.Design(ew.Thompson(), 6), ew.read_trial(io.BytesIO(content)))
    assert user.explorer.dataset.pvalue.item() == expected.pvalue
    user.upload("another.csv", content)
    assert user.offers == [CONFIRM]
    user.control("Type counts").click()
    user.set("successes", 5)
    assert (user.offers, user.text) == ([CONFIRM], "")


def test_a_confirmation_does_not_outlive_its_design(using):
    user = using(ew.TrialAnalyzer(tests=TEST))
    for _ in range(2):
        user.set("successes", 2)
        assert (user.offers, user.text) == ([CONFIRM], "")
        user.take(CONFIRM)
        user.set("Start from", "The opening settings")


def test_a_saved_study_has_the_size_that_was_analysed(user):
    user.set("participants", 9)
    assert user.explorer.study == ew.Study(COIN.replace(n=15), TEST, 0.5, 0.5)
    assert user.save_study().decode() == study_text(user.explorer.study)


def test_a_trial_that_stopped_early_keeps_the_size_and_looks_of_an_opened_study(user):
    design = COIN.replace(n=18, looks=[6, 12])
    user.upload("plan.json", study_text(ew.Study(design, TEST, 0.3, 0.6)).encode(), "Open study")
    assert user.explorer.dataset.pvalue.item() == TEST.analyze(design, TRIAL).pvalue


def test_the_randomization_test_says_that_it_has_no_margin(using):
    trial = ew.Trial.from_sequence("CDCDCD", [1, 1, 0, 1, 1, 0])
    user = using(ew.TrialAnalyzer(COIN.replace(n=6), trial, ew.AsymptoticTest(margin=0.3, alternative="greater")))
    user.set_all({"Interval for the": "No interval", "Randomization test": True})
    assert "<td>Randomization test (no margin)</td>" in user.text
    assert "takes no account of the margin" in user.text


def test_the_presets_and_the_method_of_the_interval(using):
    user = using(ew.TrialAnalyzer(COIN, tests=TEST))
    assert "likelihood" in user.explorer.dataset.interval
    user.set_all({"Start from": "ARREST (2020)", "Interval for the": "Ratio", "Boschloo score": False})
    analysis = TEST.analyze(ew.Design(ew.FixedAllocation(15, 14), 29), ew.trials.PUBLISHED["arrest"].trial)
    dataset = user.explorer.dataset
    assert (dataset.pvalue[0], dataset.low) == (analysis.pvalue, analysis.confidence_interval("ratio").low)
    user.set_all({"Start from": "Michigan ECMO (1985)", "Randomization test": True})
    ecmo = ew.trials.PUBLISHED["michigan_ecmo"]
    assert user.explorer.dataset.randomization_pvalue == ew.randomization_test(ecmo.design, ecmo.trial, "score").pvalue
    assert "<td>Randomization test</td>" in user.text
    assert b"exact randomization test" in user.download("html")
    assert user.script_agrees()


def test_a_part_that_is_refused_leaves_the_p_values(user):
    user.set("Randomization test", True)
    assert "There is no randomization test. The randomization test needs the order" in user.text
    assert "from_sequence" not in user.results.summary
    assert user.explorer.dataset.pvalue.item() == TEST.analyze(COIN, TRIAL).pvalue


def test_an_upload_is_never_guessed_at(user):
    user.upload("trial.csv", b"Group;Outcome\nA;no\nB;yes\nB;yes\nA;no\nA;yes\n")
    assert user.status == ("prompt", "Next, choose the column with the arm.")
    for column, prompt in [("Group", "say what 'A' means"), ("Choose…", "choose the column"), ("Group", "say what")]:
        user.set("Column with the arm", column)
        assert user.status[1].startswith(f"Next, {prompt}")
    user.set("B (2×)", "Control")
    assert user.explorer.dataset.estimate == pytest.approx(1 / 3 - 1)
    user.set("The outcome counted", "An event to avoid: fewer is better")
    assert user.status[1].startswith("Next, say what 'no' means")
    user.set("no (2×)", "Event")
    assert "Events: 0 of 2 on control (B) and 2 of 3" in user.text
    user.upload("empty.csv", b"")
    assert "empty.csv" in user.status[1]
    user.control("Type counts").click()
    assert user.explorer.dataset.estimate == pytest.approx(5 / 6)
    assert "events" in user.labels()


@pytest.mark.parametrize(
    ("content", "heading", "column"),
    [
        (b"arm,outcome\nyes,1\nno,0\n", "outcome", "arm"),
        (b"arm,outcome\nTRUE,1\nFALSE,0\n", "outcome", "arm"),
        (b"arm,died\n0,1\n1,0\n", "died", "outcome"),
    ],
)
def test_codes_that_could_mean_either_are_asked_about(user, content, heading, column):
    user.upload("trial.csv", content)
    user.set("Column with the outcome", heading)
    assert user.status[1].endswith(f"means in the column with the {column}.")


def test_a_listing_of_visits_is_read_step_by_step(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "adrs.csv").write_text(VISITS)
    user.upload("adrs.csv", VISITS.encode())
    user.set_all({"Column with the arm": "ARM", "Column with the outcome": "RESP", "Order of enrolment": "DATE"})
    user.set_all({"Placebo (4×)": "Control", "High (3×)": "Developmental", "Low (1×)": "Leave out"})
    user.set_all({"CR (1×)": "Success", "PR (1×)": "Success", "SD (3×)": "Failure", "PD (2×)": "Failure"})
    assert "See “Keep rows by” and “Identifier”." in user.status[1]
    assert "=" not in user.status[1]
    user.set_all({"Keep rows by": "VISIT", "End (7×)": True})
    assert "ambiguous" in user.status[1]
    user.take("Day, month, year")
    assert "The outcome is missing" in user.status[1]
    user.take("Leave them out")
    trial = user.asked.data.trial
    assert (trial.arms, trial.outcomes) == ((1, 0, 1, 0, 1), (1, 0, 0, 0, 1))
    assert "Read from adrs.csv" in user.text
    filled = [TEST.analyze(COIN.replace(n=6), ew.Trial((s_c, 3), (2, 3))).pvalue for s_c in (0, 1)]
    np.testing.assert_array_equal(user.explorer.dataset.tipping_pvalue.squeeze(), filled)
    assert user.results.plots["tipping"].picture
    assert "ew.read_trial(\n    'adrs.csv'" in user.explorer.code()
    assert user.script_agrees()
    assert b"1 outcome is missing and left out" in user.download("html")
    assert b"1 outcome is missing and left out" in user.download("csv")
    assert user.download("nc")
    user.set("Missing outcomes", "Count them as failures")
    np.testing.assert_array_equal(user.explorer.dataset.tipping_pvalue.squeeze(), filled)


def test_equal_trials_keep_their_own_records(user):
    for name in ("first.csv", "second.csv"):
        user.upload(name, b"arm,outcome\n0,0\n1,1\n")
        assert name in user.explorer.dataset.in_words.item()


def test_typed_counts_can_have_missing_outcomes(user):
    user.set("missing", 2, position=1)
    expected = ew.tipping_point(TEST, COIN.replace(n=14), TRIAL, missing=(0, 2))
    np.testing.assert_array_equal(user.explorer.dataset.tipping_pvalue, expected.pvalue)


def test_a_labelled_file_and_a_flag(user, tmp_path):
    frame = pd.DataFrame({"trt": [1.0, 2, 2, 1], "flag": ["", "Y", "Y", "Y"]})
    labels = {"column_labels": ["Treatment", "Responder"], "variable_value_labels": {"trt": {1: "Drug", 2: "Usual"}}}
    pyreadstat.write_sav(frame, tmp_path / "trial.sav", **labels)
    user.upload("trial.sav", (tmp_path / "trial.sav").read_bytes())
    user.set_all({"Column with the arm": "trt (Treatment)", "Column with the outcome": "flag (Responder)"})
    user.set_all({"2 = Usual (2×)": "Control", "Y (3×)": "Success", "Empty (1×)": "Failure"})
    assert user.asked.data.trial == ew.Trial.from_sequence([1, 0, 0, 1], [0, 1, 1, 1])


@pytest.mark.parametrize(("better", "word"), [("higher", "higher"), ("lower", "lower")])
def test_a_rejection_that_the_rates_do_not_support_carries_a_warning(using, better, word):
    events = better == "lower"
    trial = ew.Trial(control=(17 * events, 17), developmental=(13 * events, 13))
    user = using(ew.TrialAnalyzer(ew.Design(ew.RandomizedDP(), 30, better=better), trial, TEST))
    user.set("Interval for the", "No interval")
    assert "ew-alarm>Developmental better, but see below" in user.text
    assert f"not the {word} one" in user.text


def test_a_posterior_near_one_keeps_its_digits(using):
    test = ew.ThresholdTest("posterior", upper=0.99)
    user = using(ew.TrialAnalyzer(COIN.replace(n=16), ew.Trial((0, 8), (8, 8)), test))
    user.set("Interval for the", "No interval")
    assert f"<td>{1 - 1 / math.comb(18, 9):.8f}</td>" in user.text


def test_fewer_events_is_no_cause_for_that_warning(using):
    user = using(ew.TrialAnalyzer(COIN.replace(better="lower"), ew.Trial((6, 6), (0, 6)), TEST))
    assert "<td>Developmental better</td>" in user.text


def test_a_workbook_offers_its_sheets(user):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    for sheet, outcomes in ((workbook.active, (0, 1)), (workbook.create_sheet("Later"), (1, 0))):
        for row in [("arm", "outcome"), *zip("CD", outcomes, strict=True)]:
            sheet.append(row)
    workbook.save(file)
    user.upload("trial.xlsx", file.getvalue())
    assert user.explorer.dataset.estimate == 1
    user.set("Sheet", "Later")
    assert user.explorer.dataset.estimate == -1
