import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import exactwidgets as ew
from exactwidgets import multiarm as ma
from exactwidgets.multiarm.chain import first_layer
from exactwidgets.multiarm.explorers import describe_test, exact_cost
from exactwidgets.support.value import arguments
from tests.multiarm.cases import MONITORED

SMALL = ma.Design(ma.Thompson(), 3, 9, control="A", burn_in=3)
TEST = ma.ThresholdTest(0.9)
COUNTS = {"A": (1, 3), "B": (2, 3), "C": (3, 3)}
VALUES = [
    *(value for name, pair in MONITORED.items() if name != "custom events" for value in pair),
    ma.UnconditionalTest(0.1, (0.2, 0.5), equivalence=(0.1, 0.9), name="Mine"),
    ma.ConditionalTest(0.025, "wald", shuffles=199),
    ma.Trial(COUNTS),
    ma.Trial.from_sequence(["x", "y", "z", "x"], [1, 0, 1, 1]),
]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_values_are_rebuilt_by_their_repr_and_their_pickle(value):
    for copy in (eval(repr(value), vars(ma).copy()), pickle.loads(pickle.dumps(value))):
        assert copy == value
        assert hash(copy) == hash(value)
    assert b"multiarm." not in pickle.dumps(value)
    assert value.describe().endswith(".")
    if isinstance(value, ma.Test):
        assert type(value)(**json.loads(json.dumps(arguments(value)))) == value


def test_a_matched_control():
    # From adaptr's tests: weights of 0.1, 0.3 and 0.6 give these chances. Here, P(B is best) is three times P(A is).
    rule = ma.Thompson(prior=((1, 1), (3, 1), (6, 1)), control_share="match")
    chances = ma.Design(rule, 3, 10, control="C").allocation(dict.fromkeys("ABC", (0, 0))).probability
    np.testing.assert_allclose(chances, [1 / 7, 3 / 7, 3 / 7], atol=1e-10)


def test_a_closed_arm_gets_nobody():
    design = SMALL.replace(rule=ma.Thompson(control_share="sqrt"), n=20)
    assert design.allocation(COUNTS).probability[0] == pytest.approx(2**0.5 / (2**0.5 + 2))
    assert design.allocation(COUNTS, closed=["C"]).probability.values.tolist() == pytest.approx([0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("theta", "labels"),
    [
        (np.array([[0.1, 0.2, 0.3], [0.4, 0.4, 0.4]]), [0, 1]),
        ({"C": [0.3, 0.4], "A": [0.1, 0.4], "B": [0.2, 0.4]}, [0, 1]),
        ({"hoped": {"C": 0.3, "B": 0.2, "A": 0.1}, "null": 0.4}, ["hoped", "null"]),
        (pd.DataFrame({"B": [0.2, 0.4], "C": [0.3, 0.4], "A": [0.1, 0.4]}, ["x", "y"]), ["x", "y"]),
        (xr.DataArray([[0.3, 0.4], [0.2, 0.4], [0.1, 0.4]], {"arm": list("CBA"), "case": [7, 8]}), [7, 8]),
    ],
)
def test_scenarios_come_in_many_forms(theta, labels):
    result = TEST.evaluate(SMALL, theta)
    assert result.scenario.values.tolist() == labels
    xr.testing.assert_allclose(result.isel(scenario=0, drop=True), TEST.evaluate(SMALL, [0.1, 0.2, 0.3]))
    xr.testing.assert_allclose(result.isel(scenario=1, drop=True), TEST.evaluate(SMALL, 0.4))


def test_results_say_what_they_are(tmp_path):
    design, test = SMALL.replace(looks=[6], better="lower"), ma.UnconditionalTest(0.2)
    for options in ({}, {"runs": 100}):
        results = [
            test.evaluate(design, [[0.2] * 3], **options),
            test.worst_case(design, **options),
            test.calibrate(design, **options),
        ]
        for result in results:
            assert result.method == ("simulated" if options else "exact")
            assert (result.design, result.test, result.version) == (repr(design), repr(test), ew.__version__)
            assert "event rate" in result.theta.long_name
            for name, variable in result.variables.items():
                assert variable.attrs["long_name"].endswith("(simulated)") == (f"{name}_se" in result)
            assert any(name.endswith("_se") for name in result) == bool(options)
            result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")


def test_descriptions_are_of_the_very_design():
    design = ma.Design(
        ma.Thompson(minimum=0.1, control_share=0.4), ["Usual", "X", "Y"], 900, control="Usual",
        block_size=[200] + [100] * 7, delay=30, looks=range(200, 900, 100), better="lower",
    )  # fmt: skip
    for words in (
        "Usual (control), X and Y",
        "lower event rate",
        "fixed at 40%",
        "other open arm's chance is raised",
        "200 and 100 (7 times)",
        "200, 300 and so on up to 800",
    ):
        assert words in design.describe()
    test = ma.ThresholdTest(0.98, 0.02, (0.05, 0.9))
    assert "being best" not in describe_test(test, design)
    assert "control" not in describe_test(test, SMALL.replace(control=None))


def test_descriptions_promise_no_more_than_holds():
    for design, can_close in [(SMALL, True), (SMALL.replace(delay=1), False), (SMALL.replace(n=2000), False)]:
        words = describe_test(ma.ConditionalTest(), design)
        assert "may not when only some equal control" in words
        assert ("it is closed" in words) == can_close
    assert "by simulation, that holds at the rates simulated" in ma.UnconditionalTest().describe()
    assert "An interim analysis takes place after 6 " in ma.Design(ma.Thompson(), 3, 12, looks=[6]).describe()


def custom(function):
    return TEST.evaluate(SMALL.replace(rule=ma.CustomRule(function)), 0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SMALL.replace(arms=13), "arms must be a whole number from 2 to 12"),
        (lambda: SMALL.replace(arms=["A", "A", "B"]), "2 to 12 different names"),
        (lambda: SMALL.replace(control="Placebo"), "control must be None, or the name of an arm: 'A', 'B', 'C'"),
        (lambda: SMALL.replace(rule=ew.Thompson()), "a rule from multiarm"),
        (lambda: SMALL.replace(burn_in=4), "a multiple of the 3 arms"),
        (lambda: SMALL.replace(block_size=[3, 4]), "add up to n - burn_in = 6, not 7"),
        (lambda: SMALL.replace(block_size=3, looks=[5]), "5 is inside a block from 3 to 6"),
        (lambda: SMALL.replace(looks=[4], delay=4), "would see no outcome"),
        (lambda: SMALL.replace(delay=40), "delay must be at most n = 9"),
        (
            lambda: SMALL.replace(rule=ma.Thompson(minimum=0.4)),
            "the minimums of 3 arms would add to more than 1; got 0.4",
        ),
        (lambda: SMALL.replace(rule=ma.Thompson(minimum=0.3, control_share=0.5)), "the 0.5 that control leaves"),
        (lambda: SMALL.replace(rule=ma.Thompson(suspend_below=0.4)), "could be suspended at once"),
        (lambda: SMALL.replace(rule=ma.Thompson(control_share="sqrt"), control=None), "with no control"),
        (lambda: SMALL.replace(rule=ma.Thompson([(1, 1), (2, 2)])), "one for each of the 3 arms"),
        (lambda: SMALL.replace(rule=ma.FixedAllocation([1, 2])), "one number for each of the 3 arms"),
        (lambda: ma.Thompson(power=0.01), "0 or at least 0.03"),
        (lambda: custom(lambda successes, sizes, open: successes + 1), "chances that add to 1"),
        (lambda: custom(lambda s_c, n_c, s_d, n_d: 0.5), "must take (successes, sizes, open)"),
        (lambda: custom(lambda s, *_: np.random.default_rng().dirichlet([1, 1, 1], len(s))), "gave two answers"),
        (lambda: TEST.evaluate(SMALL, [0.2, 0.3]), "theta must be one rate for each of the 3 arms (A, B and C)"),
        (lambda: TEST.evaluate(SMALL, {"a": 0.2, "b": 0.3, "c": 0.4}), "theta must be one rate for each"),
        (lambda: TEST.evaluate(SMALL, [20, 30, 40]), "(0.3 for 30%); got 20.0"),
        (
            lambda: TEST.evaluate(SMALL, 0.5, drift=0.1),
            "drift must be left out of an exact result, or given with runs=",
        ),
        (lambda: TEST.evaluate(SMALL, 0.5, drift=0.6, runs=10), "one reaches 1.1"),
        (lambda: TEST.evaluate(SMALL, 0.5, runs=0), "runs must be a whole number"),
        (lambda: TEST.evaluate(SMALL.replace(delay=1), 0.5), "delay=1. To simulate this design, call test.evaluate("),
        (lambda: TEST.worst_case(ma.Design(ma.Thompson(), 4, 8)), "this design has 4. To simulate"),
        (lambda: TEST.evaluate(ew.Design(ew.Thompson(), 8), 0.5), "design must be a multiarm.Design"),
        (lambda: ma.ThresholdTest([0.9, 0.8]).evaluate(SMALL, 0.5), "one for each look"),
        (lambda: ma.ThresholdTest(0.02, 0.98), "inferiority must be at most superiority"),
        (lambda: ma.ThresholdTest(equivalence=(0, 0.9)), "strictly between 0 and 1"),
        (lambda: ma.ThresholdTest(futility=(0, 0.9)).evaluate(SMALL.replace(control=None), 0.5), "with no control"),
        (lambda: ma.ThresholdTest(0.9, 0.4).evaluate(SMALL.replace(control=None), 0.5), "at most 1/3"),
        (lambda: ma.UnconditionalTest(inferiority=0.3).evaluate(SMALL.replace(control=None), 0.5), "a lone winner"),
        (lambda: ma.UnconditionalTest().calibrate(SMALL, runs=50), "at least 10 / alpha = 200"),
        (lambda: ma.ConditionalTest().evaluate(SMALL.replace(looks=[6]), 0.5), "has one analysis"),
        (lambda: ma.ConditionalTest().analyze(SMALL, ma.Trial(COUNTS), runs=10), "no p-value can reach alpha"),
        (lambda: ma.ConditionalTest().analyze(SMALL.replace(n=10), ma.Trial(COUNTS)), "n = 10 participants; got 9"),
        (lambda: ma.ConditionalTest().analyze(SMALL, ma.Trial(COUNTS | {"A": (0, 0), "B": (1, 6)})), "gives it 1 to 7"),
        (lambda: TEST.analyze(SMALL, ma.Trial({"A": (1, 3), "B": (1, 3), "D": (1, 3)})), "the design's arms"),
        (lambda: TEST.analyze(SMALL.replace(n=12, looks=[6]), ma.Trial(COUNTS)), "those of 6 and 12 participants"),
        (lambda: TEST.analyze(SMALL, ma.Trial(COUNTS), closed=["A"]), "some, but not all, of 'B' and 'C'"),
        (lambda: ma.Trial({"A": (4, 3), "B": (1, 3)}), "counts['A'] must be (successes, participants)"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


def test_counts_that_the_rule_rules_out_are_refused():
    design = ma.Design(ma.Thompson(suspend_below=0.3), 3, 4, control="A", burn_in=3)
    with pytest.raises(ValueError, match="cannot end with these counts"):
        ma.ConditionalTest().analyze(design, ma.Trial({"A": (1, 1), "B": (0, 2), "C": (1, 1)}))


@pytest.mark.parametrize("n", [500, 2000])
def test_too_large_is_refused_with_what_would_work(n, monkeypatch):
    for module in ("support.memory", "multiarm.cost"):
        monkeypatch.setattr(f"exactwidgets.{module}.free_memory", lambda: 2e9)
    ew.clear_cache()
    with pytest.raises(ew.TooLargeError, match=r"test\.evaluate\(design, theta, runs=20_000\)") as refusal:
        TEST.evaluate(SMALL.replace(n=n), 0.5)
    largest = int(re.search(r"The largest n that fits in 2.0 GB is (\d+)", str(refusal.value))[1])
    assert exact_cost(TEST, SMALL.replace(n=largest)).fits
    assert not exact_cost(TEST, SMALL.replace(n=largest + 1)).fits


def test_fixed_sizes_reach_far_and_equal_the_binomials():
    design = ma.Design(ma.FixedAllocation((2, 1, 1)), 3, 200, control="A", block_size=100)
    assert sum(piece.g.size for piece in first_layer(design, (1, 2))) == 101 * 51 * 51
    two_arm = ew.ThresholdTest("posterior", upper=0.9751).evaluate(ew.Design(ew.FixedAllocation(2, 1), 150), 0.3, 0.5)
    result = ma.ThresholdTest(0.9751).evaluate(design, [0.3, 0.5, 0.1])
    assert float(result.reject[1]) == pytest.approx(float(two_arm.reject_upper), abs=1e-12)
