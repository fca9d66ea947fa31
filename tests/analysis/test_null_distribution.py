"""The null distribution of an analysis, against enumeration and against its p-value."""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

import exactwidgets as ew
from tests.oracles import histories as oracle

RULE = ew.CustomRule(oracle.lopsided)
WEIGHTS = oracle.by_state(oracle.histories(oracle.exact_lopsided, 6))
TRIAL = ew.Trial((1, 3), (3, 3))


@pytest.mark.parametrize(
    ("test", "kept"),
    [
        (ew.ConditionalTest(statistic="difference"), lambda s_c, n_c, s_d, n_d: s_c + s_d == 4),
        (ew.ConditionalTest("margins", statistic="difference"), lambda s_c, n_c, s_d, n_d: (s_c + s_d, n_c) == (4, 3)),
        (ew.UnconditionalTest(statistic="difference"), lambda *_: True),
        (ew.ThresholdTest("difference", upper=0.9), lambda *_: True),
    ],
)
def test_against_enumeration(test, kept):
    found = test.analyze(ew.Design(RULE, n=6), TRIAL).null_distribution()
    theta, chances = found.attrs.get("theta", 0.5), defaultdict(float)
    for (s_c, n_c, s_d, n_d), weight in WEIGHTS.items():
        if kept(s_c, n_c, s_d, n_d):
            value = Fraction(s_d, n_d) - Fraction(s_c, n_c) if n_c and n_d else 0
            chances[value] += weight * oracle.likelihood((s_c, n_c, s_d, n_d), theta, theta)
    values = sorted(chances)
    expected = np.array([chances[value] for value in values]) / sum(chances.values())
    assert found.statistic.values == pytest.approx(np.array(values, float))
    assert found.probability.values == pytest.approx(expected)
    assert found.extreme.values == pytest.approx(expected * [value >= Fraction(2, 3) for value in values])
    assert (found.observed, found.bin_width) == (2 / 3, 0)
    assert not isinstance(test, ew.ThresholdTest) or theta == 4 / 6


@pytest.mark.parametrize(
    ("test", "looks", "multiplier"),
    [
        (ew.ConditionalTest(), None, 2),
        (ew.ConditionalTest(statistic="fisher"), None, 1),
        (ew.ConditionalTest(statistic="boschloo", alternative="less"), None, 1),
        (ew.UnconditionalTest(statistic="unpooled"), None, 2),
        (ew.UnconditionalTest(tails="absolute", null=(0.2, 0.4)), None, 1),
        (ew.UnconditionalTest(margin=0.1, alternative="greater"), None, 1),
        (ew.ConditionalTest(spending="pocock", alpha=0.2), [15], 2),
        (ew.ConditionalTest(spending="bonferroni"), [15], 4),
    ],
)
@pytest.mark.parametrize("trial", [ew.Trial((3, 10), (13, 20)), ew.Trial((14, 20), (3, 10))])
def test_the_tail_gives_the_p_value(test, looks, multiplier, trial):
    analysis = test.analyze(ew.Design(ew.RandomizedDP(), n=30, looks=looks), trial)
    found = analysis.null_distribution()
    assert min(multiplier * found.attrs["tail"], 1) == pytest.approx(analysis.pvalue, rel=1e-10)
    assert "The p-value is" in found.description
    assert found.sizes["statistic"] <= 300
    assert ("bins" in found.description) == (found.bin_width > 0)
    assert (found.extreme <= found.probability).all()
    if looks and test.spending == "pocock":
        assert found.extreme.sum() < found.attrs["tail"]
        assert "stopped earlier" in found.description
    else:
        assert (found.probability.sum(), found.extreme.sum()) == pytest.approx((1, found.attrs["tail"]))


def test_bins_hold_their_states_and_survive_netcdf(tmp_path):
    design, test = ew.Design(ew.RandomizedDP(), n=30), ew.AsymptoticTest()
    found = test.analyze(design, ew.Trial((3, 10), (13, 20))).null_distribution()
    states = test.region(design, 16 / 30)
    edges = [-np.inf, *(found.statistic.values[1:] - found.bin_width / 2 - 1e-12), np.inf]
    assert found.probability.values == pytest.approx(
        np.histogram(states.statistic, edges, weights=states.probability)[0], abs=1e-12
    )
    assert "is not computed from that tail" in found.description
    found.to_netcdf(tmp_path / "null.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "null.nc"), found)


def test_a_posterior_just_short_of_its_threshold_is_not_written_as_one():
    test, design = ew.ThresholdTest("posterior", upper=0.99999), ew.Design(ew.FixedAllocation(), 16)
    analysis = test.analyze(design, ew.Trial((0, 8), (8, 8)))
    written = f"{1 - 1 / math.comb(18, 9):.8f}"  # 1 - P(nine uniforms all lie above nine others)
    assert f"statistic is {written}" in analysis.describe()
    assert f"the observed {written}," in analysis.null_distribution().description
