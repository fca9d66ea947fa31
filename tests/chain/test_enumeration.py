"""The chain against enumeration, for the trial features alone and together."""

from fractions import Fraction

import pytest

import exactwidgets as ew
from exactwidgets.chain.walks import start_walk
from exactwidgets.design.design import plan_of
from exactwidgets.kernels.forward import FLOOR
from exactwidgets.support.wavefront import Shape
from tests.oracles import histories as oracle

FEATURES = [
    {},
    {"burn_in": 2},
    {"burn_in": 6},
    {"block_size": 2},
    {"block_size": 4},
    {"block_size": 3, "within_block": "coin"},
    {"block_size": (1, 3, 2)},
    {"delay": 1},
    {"delay": 3},
    {"delay": 7},
    {"burn_in": 2, "block_size": 3},
    {"burn_in": 4, "delay": 1},
    {"burn_in": 2, "delay": 3},
    {"block_size": 2, "delay": 1},
    {"block_size": 2, "delay": 3, "within_block": "coin"},
    {"burn_in": 2, "block_size": (3, 1), "delay": 2},
]
RULES = {
    "lopsided": (ew.CustomRule(oracle.lopsided), oracle.exact_lopsided),
    "optimal": (ew.RandomizedDP(0.75), oracle.optimal_rule(6, Fraction(3, 4))),
    "bandit": (ew.RandomizedDP(1), oracle.optimal_rule(6, Fraction(1))),
    "two priors": (
        ew.RandomizedDP(0.75, prior=((2, 1), (1, 3))),
        oracle.optimal_rule(6, Fraction(3, 4), ((2, 1), (1, 3))),
    ),
    "coin": (ew.CompleteRandomization(), lambda history: Fraction(1, 2)),
    "biased coin": (ew.CompleteRandomization(1 / 3), lambda history: Fraction(1, 3)),
}


@pytest.mark.parametrize("features", FEATURES, ids=str)
@pytest.mark.parametrize("name", RULES)
def test_chain_equals_enumeration(name, features):
    rule, exact = RULES[name]
    oracle.assert_same_distribution(ew.Chain(ew.Design(rule, 6, **features)), oracle.histories(exact, 6, **features))


@pytest.mark.parametrize(("n", "least"), [(1, 0), (2, 1), (5, 2), (6, 3), (7, 2)])
def test_least_arm_size(n, least):
    weights = oracle.histories(oracle.optimal_rule(n, Fraction(9, 10), min_per_arm=least), n)
    oracle.assert_same_distribution(ew.Chain(ew.Design(ew.RandomizedDP(min_per_arm=least), n)), weights)


@pytest.mark.parametrize(("ratio", "n", "n_c"), [((1, 1), 6, 3), ((1, 1), 5, 2), ((1, 2), 6, 2), ((0, 1), 3, 0)])
def test_fixed_allocation(ratio, n, n_c):
    weights = oracle.histories(lambda history: Fraction(n_c, n), n, block_size=n)
    oracle.assert_same_distribution(ew.Chain(ew.Design(ew.FixedAllocation(*ratio), n)), weights)


@pytest.mark.parametrize("rule", [ew.RandomizedDP(0.8, min_per_arm=12), ew.RandomizedDP(1, prior=((9, 1), (0.5, 4)))])
def test_the_shape_of_a_tile_changes_nothing(rule, monkeypatch):
    design = ew.Design(rule, 47, burn_in=4)
    tiled = start_walk(design).advance(47)
    ew.clear_cache()
    for module in ("chain.sequential", "design.rules.dynamic"):
        monkeypatch.setattr(f"exactwidgets.{module}.TILE", Shape(stages=1, columns=1))
    assert tiled.same_numbers(start_walk(design).advance(47))


def test_a_walk_gives_its_last_layer_again():
    design = ew.Design(ew.Thompson(), 21)
    walk = start_walk(design)
    walk.advance(21)
    assert walk.advance(21).same_numbers(start_walk(design).advance(21))


def test_choices_that_are_no_step_along_a_row():
    # Real priors give them only at the edge of a tie. With this one a success lowers a mean, which turns rows round.
    rule, prior = ew.RandomizedDP(0.75), ((-25, -25), (-25, -24))
    object.__setattr__(rule, "prior", prior)
    design = ew.Design(rule, 6)
    assert plan_of(design).policy()._irregular
    weights = oracle.histories(oracle.optimal_rule(6, Fraction(3, 4), prior), 6)
    oracle.assert_same_distribution(ew.Chain(design), weights)


def test_a_state_stays_reachable_however_unlikely():
    layer = start_walk(ew.Design(ew.RandomizedDP(1 - 1e-9), 100)).advance(100)
    assert layer.sizes == list(range(101))
    assert min(layer.h(n_c).min() for n_c in layer.sizes) == FLOOR
