import numpy as np
import pytest

from minicast.algorithms.edge import ladders, workload
from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.exact import least_budget
from minicast.algorithms.edge.policies import POLICY
from minicast.algorithms.edge.policy import Options, decide
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE
from minicast.algorithms.edge.programme import AllocationProgramme
from minicast.algorithms.edge.tda_cr import determine_tasks


def answer(problem, policy):
    return decide(problem, POLICY.find(policy), Options())


@pytest.fixture
def two_servers(make_problem):
    demand = [[0.1, 0.2, 0.2, 0.1], [0.1, 0.1, 0.1, 0.1]]
    covers = [[1, 1, 1], [1, 0, 1]]
    return lambda budget: make_problem(demand, [40, 70, 90, 100], [1, 2, 3], [1, 5, 6], [0.5, 1], budget, covers)


@pytest.mark.parametrize(("budget", "best", "published"), [(0.5, 52, 52), (1.5, 64, 52), (4, 70, 64), (10, 76, 74)])
def test_linear_costs(two_servers, budget, best, published):
    for policy, quality in (("optimal", best), ("priced", best), ("tda-cr", published)):
        result = answer(two_servers(budget), policy)
        assert result.fault is None
        assert result.quality == pytest.approx(quality)


def test_the_first_phase_ignores_the_budget(two_servers):
    allocation = determine_tasks(two_servers(4))
    assert allocation.tolist() == [[1, 1, 2], [2, 2, NOWHERE]]
    assert two_servers(4).cost(allocation) == pytest.approx(7.5)


def test_the_bounds(two_servers):
    problem = two_servers(4)
    assert upper_bound(problem) == pytest.approx(72)
    relaxed = AllocationProgramme(problem, np.ones((2, 3), dtype=bool), pooled=True).most_quality()
    assert relaxed.bound == pytest.approx(71.333, abs=1e-3)
    assert answer(problem, "optimal").bound == pytest.approx(70)


@pytest.mark.parametrize("policy", list(POLICY))
def test_a_budget_below_the_least_has_no_solution(two_servers, policy):
    assert answer(two_servers(0.49), policy).fault
    assert least_budget(two_servers(0.49)).budget == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("policy", "quality", "kept"),
    [
        ("tda-cr", 44.8, (1, 1)),
        ("lcf-ap", 83.2, (0, 1)),
        *((policy, 85, (0, 2)) for policy in ("optimal", "priced", "lcf-hpf", "greedy", "annealing", "genetic", "dqn")),
    ],
)
def test_a_stale_loss_misleads_the_published_method(make_problem, policy, quality, kept):
    problem = make_problem([[0, 0, 0.9, 0], [0, 0.1, 0, 0]], [40, 88, 90, 100], [1, 1, 1], [0, 6], [1], 3)
    result = answer(problem, policy)
    assert result.quality == pytest.approx(quality)
    assert result.allocation[kept] == 1


def test_closing_servers_as_printed_overloads_the_central_one(make_problem):
    demand = [[0.1, 0.4, 0.1], [0.05, 0.3, 0.05]]
    problem = make_problem(demand, [40, 80, 100], [1, 2], [1, 2, 4], [0.4, 1], 1, cost_model="on-off")
    printed, repaired, best = (answer(problem, policy) for policy in ("tda-cr-printed", "tda-cr", "optimal"))
    assert printed.quality == pytest.approx(77)
    assert problem.load(printed.allocation)[CENTRAL] == 2
    assert "central server" in printed.fault
    assert (repaired.fault, repaired.quality) == (None, pytest.approx(49))
    assert best.quality == pytest.approx(65)
    assert problem.load(best.allocation)[1] == 0
    assert best.allocation[1, 1] == NOWHERE
    assert upper_bound(problem) == pytest.approx(73.4)


def test_each_request_counts_with_its_own_popularity(make_problem):
    shares = workload.version_shares(1, 7, "middle", np.random.default_rng(1))
    problem = make_problem(shares, ladders.PAPER_VMAF, ladders.GUESSED_GHZ, [99], [], 0)
    assert problem.quality(np.zeros((1, 6), dtype=int)) == pytest.approx(84.72, abs=0.01)
    assert problem.quality(np.array([[0] + [NOWHERE] * 5])) == pytest.approx(40.27, abs=0.01)


def test_coverage_is_measured_on_the_globe():
    # At this latitude 0.01 degrees are 879 m from west to east, and 1112 m from south to north.
    server, channels = np.array([[144.96, -37.8]]), np.array([[144.97, -37.8], [144.96, -37.81]])
    reached = [workload.coverage(channels, server, np.array([radius]))[:, 0].tolist() for radius in (870, 890, 1120)]
    assert reached == [[False, False], [True, False], [True, True]]
