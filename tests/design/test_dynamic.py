"""The best policy skips the states whose choice is settled. These compare it with an induction that skips none."""

import math

import numpy as np
import pytest

import exactwidgets as ew
from exactwidgets.design.design import plan_of
from exactwidgets.kernels.backward import open_lead
from tests.oracles.induction import solved

FLAT = ((1, 1), (1, 1))


@pytest.mark.parametrize(
    ("n", "p", "prior", "least"),
    [
        (150, 0.9, FLAT, 0),
        (131, 1, ((1e-9, 1e-9), (1e-9, 1e-9)), 0),
        (100, 0.75, ((40, 10), (0.5, 4)), 0),
        (100, 1, ((1, 2), (1e12, 2e12)), 0),
        (90, 0.9, ((300, 300), (300, 300)), 0),
        (120, 0.9, ((0.01, 7), (0.01, 7)), 25),
        (100, 0.8, ((2, 1), (30, 50)), 10),
    ],
)
def test_each_choice_is_that_of_the_whole_induction(n, p, prior, least):
    policy = plan_of(ew.Design(ew.RandomizedDP(p, prior, least), n)).policy()
    for (n_c, n_d), _, (q_c, q_d), _ in solved(n, p, prior, least):
        chances = policy.matrix(n_c, n_d)
        if max(n_c, n_d) + least >= n:
            assert (chances == (n_c < n_d)).all()
            continue
        gap = (q_c - q_d) / (q_c + q_d)
        expected = np.select([gap > 1e-13, gap < -1e-13], [p, 1 - p], 0.5)
        # Rounding decides a gap that lies on the very edge of a tie.
        assert ((np.abs(chances - expected) < 1e-15) | (np.abs(np.abs(gap) - 1e-13) < 2e-15)).all(), (n_c, n_d)


@pytest.mark.parametrize("z", [0.5, 2, 8])
@pytest.mark.parametrize("prior", [FLAT, ((40, 40), (0.5, 4))])
def test_the_bound_on_what_changing_course_can_gain(prior, z):
    n, gains = 60, []
    for sizes, means, _, value in solved(n, 1, prior):
        lead = open_lead(*sizes, n, np.array(prior, float), 0)  # where z is 36
        if lead < 1:
            gain = value / ((n - sum(sizes)) * np.maximum(*means)) - 1
            gains.extend(gain[np.abs(means[0] - means[1]) >= lead * math.sqrt(z / 36)])
    assert min(gains) > -1e-14
    assert 1e-13 < max(gains) < math.exp(-z) / z


def test_a_prior_whose_weight_overflows_is_refused():
    with pytest.raises(ValueError, match=r"prior.*finite sum.*1e\+308"):
        ew.RandomizedDP(prior=(1e308, 1e308))
