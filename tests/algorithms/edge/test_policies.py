from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.dqn import frozen
from minicast.algorithms.edge.exact import least_budget
from minicast.algorithms.edge.greedy import Gains, Placer
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options, decide
from minicast.algorithms.edge.priced import heuristic
from minicast.algorithms.edge.problem import NOWHERE
from minicast.algorithms.perceptron import Perceptron

seeds = st.integers(0, 10**6)
cost_models = st.sampled_from(["linear", "on-off"])
QUICK = Options(effort=0.05)


@pytest.mark.parametrize("name", [name for name in POLICY if name != "tda-cr-printed"] + ["heuristic"])
@settings(max_examples=25)
@given(seed=seeds, channels=st.integers(1, 6), versions=st.integers(2, 5), servers=st.integers(0, 4), model=cost_models)
def test_no_limit_is_ever_broken(random_problem, judge, name, seed, channels, versions, servers, model):
    problem = random_problem(seed, channels, versions, servers, model)
    result = decide(problem, heuristic if name == "heuristic" else POLICY.find(name), QUICK)
    quality, cost, valid = judge(problem, result.allocation.tolist())
    assert valid
    assert cost <= problem.budget + 1e-8
    assert result.quality == pytest.approx(quality)
    assert (result.fault is None) == (result.allocation[:, 0] != NOWHERE).all()
    assert result.fault or quality <= result.bound + 1e-6


@given(seed=seeds, model=cost_models)
def test_a_result_is_called_a_solution_only_if_it_is_one(random_problem, judge, seed, model):
    problem = random_problem(seed, 4, 3, 3, model)
    allocation = np.random.default_rng(seed).integers(-1, 4, problem.cpu.shape)
    _, cost, valid = judge(problem, allocation.tolist())
    assert (problem.broken_limit(allocation) is None) == (valid and cost <= problem.budget + 1e-8)


@settings(max_examples=40)
@given(seed=seeds, shape=st.sampled_from([(2, 4, 2), (3, 3, 2), (5, 2, 3)]), model=cost_models)
def test_small_instances_are_solved_exactly(random_problem, every_solution, seed, shape, model):
    problem = random_problem(seed, *shape, model)
    solutions = every_solution(problem)
    affordable = [quality for quality, cost in solutions if cost <= problem.budget + 1e-9]
    for policy in ("priced", "optimal"):
        result = decide(problem, POLICY.find(policy), QUICK)
        assert (result.fault is None) == bool(affordable)
        assert result.fault or result.quality == pytest.approx(max(affordable), abs=1e-6)
    assert upper_bound(problem) >= max(affordable, default=0) - 1e-6
    least = least_budget(problem)
    assert (least is None) == (not solutions)
    assert least is None or least.budget == least.at_least == pytest.approx(min(cost for _, cost in solutions))


@pytest.mark.parametrize("model", ["linear", "on-off"])
@pytest.mark.parametrize("channels", [12, 70, 500])
def test_the_least_budget_is_enough_for_the_default(random_problem, model, channels):
    problem = random_problem(5, channels, 3, 6, model, ratio=0)
    problem = replace(problem, price=np.r_[0, problem.price[1:] + 0.1])
    least = least_budget(problem)
    assert 0.9 * least.budget <= least.at_least <= least.budget
    assert decide(replace(problem, budget=least.budget), POLICY.find("priced"), QUICK).fault is None
    assert decide(replace(problem, budget=least.at_least * 0.999), POLICY.find("priced"), QUICK).fault


@given(seed=seeds)
def test_a_gain_is_what_the_task_changes(random_problem, seed):
    problem = random_problem(seed, 2, 6, 0, "linear")
    allocation = np.random.default_rng(seed).integers(-1, 1, problem.cpu.shape)
    allocation[:, 0] = 0
    for version in range(1, 5):
        without, within = allocation.copy(), allocation.copy()
        without[1, version], within[1, version] = NOWHERE, 0
        change = pytest.approx(problem.quality(within) - problem.quality(without), abs=1e-9)
        assert problem.gains(allocation != NOWHERE)[1, version] == change
        assert Gains(problem).of(1, version, allocation[1].tolist()) == change


@pytest.mark.parametrize("name", ["ra-ap", "annealing", "genetic", "dqn"])
def test_random_policies_follow_the_seed_and_improve_on_the_required_versions(random_problem, name):
    problem = random_problem(3, 20, 4, 4, "linear", ratio=0.6)
    first, again, other = (POLICY.find(name)(problem, Options(seed, effort=0.2)) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()
    assert problem.quality(first) > problem.quality(Placer(problem).allocation()) + 1


@pytest.mark.parametrize("ratio", [0.2, 0.6, 1])
def test_copies_of_an_instance_have_its_bound(random_problem, ratio):
    """The copies are enough for the price to be guessed from a sample."""
    one = random_problem(3, 25, 4, 4, "linear", ratio)
    rows = {name: np.tile(getattr(one, name), (600, 1)) for name in ("demand", "vmaf", "cpu", "covers")}
    many = replace(one, **rows, capacity=600 * one.capacity, budget=600 * one.budget)
    assert upper_bound(many) == pytest.approx(600 * upper_bound(one))


def test_swapping_opens_the_server_that_covers_the_channels(make_problem):
    problem = make_problem([[0.2, 0.7, 0.1]], [40, 80, 100], [1, 1], [1, 9, 1], [1, 1], 1, [[1, 0, 1]], "on-off")
    assert decide(problem, POLICY.find("greedy"), Options()).quality == pytest.approx(46)
    assert decide(problem, POLICY.find("greedy-swap"), Options()).quality == pytest.approx(74)


def test_the_network_learns():
    random = np.random.default_rng(1)
    network, inputs = Perceptron(2, (4,), random, 0.02, 0.5), random.random((512, 2))
    targets = inputs[:, 0] - 0.5 * inputs[:, 1]
    for _ in range(400):
        network.learn(inputs, targets)
    assert np.abs(network.predict(inputs) - targets).mean() < 0.02
    assert frozen(network)(*inputs[0]) == pytest.approx(network.predict(inputs)[0])
