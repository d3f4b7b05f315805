from math import log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from minicast.algorithms.brokerage.pooling import Population, deviation, diversity, gain, shortfall

A, B, C = RATES = np.array([(1, 2, 0), (2, 1, 1), (1, 0, 2)])
DEMANDS = np.array([(2, 1, 0), (1, 2, 1), (1, 1, 1)])


def test_worked_example():
    assert deviation([A, B, C, A + B, B + C, A + C, A + B + C]) * 9 == pytest.approx([6, 4, 6, 8, 8, 0, 4])
    assert shortfall(RATES, DEMANDS).sum() == 3
    assert shortfall(RATES.sum(axis=0), DEMANDS.sum(axis=0)).sum() == 1


def test_demands_may_differ_by_participant_and_slot():
    found = gain(RATES, ["bus"] * 3, DEMANDS)
    assert (found.peak_demand_apart, found.peak_demand_pooled) == pytest.approx((1, 1 / 3))


def test_diversity_is_the_entropy_of_the_scenes():
    assert [diversity(scenes) for scenes in ("aaa", "abcd", "aabc")] == pytest.approx([0, log(4), 1.5 * log(2)])


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(0, 100)), st.floats(0, 100))
def test_pooling_never_hurts(rates, demand):
    found = gain(rates, ["bus"] * len(rates), demand)
    assert found.deviation_pooled <= found.deviation_apart + 1e-9
    assert found.peak_demand_pooled <= found.peak_demand_apart + 1e-9


def test_people_who_share_a_scene_share_its_tunnels():
    random = np.random.default_rng(1)
    scenes = {name: [random.exponential(size=200)] * 4 for name in "abcd"}
    together, apart = (Population(scenes, 100, seed=1).mean_gain(4, count, 1.0, groups=20) for count in (1, 4))
    assert together.deviation_pooled == pytest.approx(together.deviation_apart)
    assert apart.deviation_pooled < 0.6 * apart.deviation_apart
