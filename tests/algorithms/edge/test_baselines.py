from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.genetic import GeneticSearch
from minicast.algorithms.edge.greedy import Placer
from minicast.algorithms.edge.policies import COMBINATIONS, POLICY
from minicast.algorithms.edge.policy import Options, required_first
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, SLACK
from minicast.algorithms.edge.tda_cr import determine_tasks

seeds = st.integers(0, 10**6)
cost_models = st.sampled_from(["linear", "on-off"])
AUTHORS = Options(authors_baselines=True)


def placed(problem, policy, options):
    return POLICY.find(policy)(problem, options).tolist()


@pytest.mark.parametrize("rule", ["luf", "lcf"])
@given(seed=seeds, model=cost_models)
def test_a_rule_takes_its_best_of_all_the_servers_that_can_take_the_task(random_problem, rule, seed, model):
    problem = random_problem(seed, 6, 4, 4, model)
    wanted, load = problem.nothing(), np.zeros(len(problem.price))
    limit = problem.capacity + SLACK
    for task in required_first(problem.demand[:, :-1]):
        rank = problem.price * (load if problem.linear else 1) if rule == "lcf" else 1 / limit * load
        for server in [*np.argsort(rank[1:], kind="stable") + 1, CENTRAL, NOWHERE]:
            wanted[task] = server
            if not problem.broken_limit(wanted):
                break
        load[server] += problem.cpu[task] * (server != NOWHERE)
    assert placed(problem, f"{rule}-hpf", Options()) == wanted.tolist()


@pytest.mark.parametrize("name", [*COMBINATIONS, "mthm", "dyer-zemel"])
@given(seed=seeds, model=cost_models)
def test_the_other_readings_keep_the_limits(random_problem, judge, name, seed, model):
    problem = random_problem(seed, 6, 4, 4, model)
    _, cost, valid = judge(problem, placed(problem, name, replace(AUTHORS, spread=True)))
    assert valid
    assert cost <= problem.budget + 1e-8


def test_the_authors_hpf_ends_at_the_central_server(make_problem):
    problem = make_problem([[0.1, 0.4, 0.3, 0.2, 0]], [40, 60, 80, 90, 100], [1, 1, 1, 1], [9, 2], [1], 9)
    assert placed(problem, "lcf-hpf", Options()) == [[1, 1, CENTRAL, CENTRAL]]
    assert placed(problem, "lcf-hpf", AUTHORS) == [[1, 1, CENTRAL, NOWHERE]]


def test_the_authors_ap_gives_the_room_of_half_a_channel_to_the_next(make_problem):
    demand, covers = [[0.2, 0.2, 0.2, 0], [0.1, 0.1, 0.2, 0]], [[1, 1, 0], [1, 1, 1]]
    problem = make_problem(demand, [40, 60, 80, 100], [1, 1, 1], [0, 2, 2], [1, 1], 9, covers)
    assert placed(problem, "lcf-ap", Options()) == [[1, 1, NOWHERE], [2, 2, NOWHERE]]
    assert placed(problem, "lcf-ap", AUTHORS) == [[1, NOWHERE, NOWHERE], [2, 1, 2]]


def test_the_authors_luf_ignores_how_large_a_server_is(make_problem):
    problem = make_problem([[0.4, 0.3, 0.2, 0.1]], [40, 60, 80, 100], [1, 1, 1], [0, 3, 30], [1, 1], 9)
    assert placed(problem, "luf-hpf", Options()) == [[1, 2, 2]]
    assert placed(problem, "luf-hpf", AUTHORS) == [[1, 2, 1]]


def test_spreading_places_as_the_papers_method_does(make_problem):
    problem = make_problem([[0.9, 0.1]] * 12, [40, 100], [1], [0, 7.3, 11.1, 4.7], [0.7, 0.9, 1], 99)
    assert (Placer(problem, spread=True).allocation() == determine_tasks(problem)).all()
    assert (Placer(problem).allocation() != determine_tasks(problem)).any()


@pytest.fixture
def one_pool(make_problem):
    """Two blocks of channels, and one server, so that looking fitness up is exact."""
    demand = np.random.default_rng(1).random((300, 4))
    return make_problem(demand / demand.sum(), [40, 70, 90, 100], [1, 1, 1], [0, 560], [1], 999)


def test_the_genetic_search_climbs_to_near_the_optimum(one_pool):
    search = GeneticSearch(one_pool, Options())
    fittest = list(islice(search.generations(), 600))
    first, last = (one_pool.quality(search.allocation(each.genes)) for each in (fittest[0], fittest[-1]))
    assert search.is_tabled
    assert (np.diff([each.fitness for each in fittest]) >= 0).all()
    assert fittest[0].fitness == pytest.approx(first - one_pool.quality(Placer(one_pool).allocation()), rel=1e-5)
    assert upper_bound(one_pool) - last < 0.6 * (upper_bound(one_pool) - first)


def test_more_effort_gives_the_genetic_policy_more_generations(one_pool):
    short, long = (POLICY.find("genetic")(one_pool, Options(effort=effort)) for effort in (0.001, 0.03))
    assert one_pool.fault(long) is None
    assert one_pool.quality(long) > one_pool.quality(short) + 0.5
