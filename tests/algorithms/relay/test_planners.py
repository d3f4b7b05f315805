import itertools
import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from minicast.algorithms.relay import programme
from minicast.algorithms.relay.heuristics import fgra, gra
from minicast.algorithms.relay.planners import PLANNERS, solve
from minicast.algorithms.relay.problem import Problem
from minicast.algorithms.relay.programme import relax
from minicast.algorithms.relay.synthetic import draw_problem

PAPER_COSTS = [[10, 7, 8], [11, 2, 6]]


@pytest.mark.parametrize(
    ("popularity", "planner", "relays", "cost"),
    [
        *[((1000, 10), planner, [1, 2], 7060) for planner in ("optimal", "gra", "fgra", "top-n")],
        ((1000, 10), "vdn-c", [0, 0], 10110),
        *[((10, 10), name, [2, 1], 100) for name in ("optimal", "auto", "search", "fgra", "density", "gra-corrected")],
        ((10, 10), "gra", [1, 2], 130),
        ((10, 10), "top-n", [1, 2], 130),
    ],
)
def test_the_papers_example(one_server, popularity, planner, relays, cost):
    problem = one_server(popularity, (800, 400), PAPER_COSTS, (1000, 800))
    paths = solve(problem, planner).paths
    assert (paths.tolist(), problem.objective(paths)) == (relays, cost)


@pytest.mark.parametrize(("popularity", "bound"), [((1000, 10), 7040), ((10, 10), 92.5)])
def test_the_relaxation_of_the_papers_example(one_server, popularity, bound):
    assert relax(one_server(popularity, (800, 400), PAPER_COSTS, (1000, 800)), 10).objective == pytest.approx(bound)


def test_taking_the_largest_weights_unchecked_would_overload_a_relay(one_server):
    problem = one_server((10, 10), (800, 400), PAPER_COSTS, (1000, 800))
    paths = (relax(problem, 10).shares.toarray() * PAPER_COSTS).argmax(axis=1)
    assert paths.tolist() == [1, 1]
    assert not problem.allows(paths)


@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_fgra_depends_on_the_unit_of_cost_and_so_takes_it_from_the_problem(one_server, scale):
    problem = one_server((10, 10), (800, 400), np.array(PAPER_COSTS) * scale, (1000, 800))
    assert fgra(problem, unit=1000 * scale).paths.tolist() == [0, 0]
    assert solve(problem, "fgra").paths.tolist() == [2, 1]


def test_a_tie_in_gra_decides_where_an_evicted_stream_goes(one_server):
    problem = one_server((10, 10), (800, 400), PAPER_COSTS, (1000, 800))
    assert [gra(problem, relax(problem, 10), by_cost).paths[1] for by_cost in (True, False)] == [2, 0]


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_the_published_planners_are_near_the_best_found_on_large_problems(seed):
    problem = draw_problem(1000, 100, 4, 0.25, seed)
    costs = {name: problem.objective(solve(problem, name).paths) for name in ("search", "gra", "fgra")}
    assert costs["gra"] < 1.05 * min(costs.values())
    assert costs["fgra"] < 1.10 * min(costs.values())


@pytest.mark.parametrize("direct_cost", [100, 1e6])
def test_gra_has_no_bound_but_its_correction_finds_the_optimum(one_server, direct_cost):
    problem = one_server((1, 1), (1, 10), [[direct_cost, 1], [3, 2]], (10,))
    relaxed = relax(problem, 10)
    assert [relaxed.objective, *relaxed.shares.toarray()[:, 1]] == pytest.approx([3.1, 1, 0.9])
    costs = {name: problem.objective(solve(problem, name).paths) for name in ("gra", "gra-corrected", "optimal")}
    assert costs == {"gra": direct_cost + 2, "gra-corrected": 4, "optimal": 4}


@st.composite
def tiny_problems(draw):
    """With ties, zeros, missing hops and limits that often cannot be met."""
    count, relays, servers = draw(st.integers(1, 4)), draw(st.integers(0, 2)), draw(st.integers(1, 2))

    def table(values, *shape):
        size = math.prod(shape)
        return np.array(draw(st.lists(st.sampled_from(values), min_size=size, max_size=size)), float).reshape(shape)

    costs = [5, 0, 1, 2, 9, 2000, np.inf]
    return Problem(
        popularity=table([1, 0, 3, 50], count),
        bitrate=table([2, 0, 1, 3], count),
        load=table([2, 0, 1, 3], count),
        direct_cost=table([30, *costs], count, servers),
        relay_cost=table(costs, count, relays),
        onward_cost=table(costs, relays, servers),
        capacity=table([3, 0, 2, 4, np.inf], relays, servers),
        server_limit=table([5, 2, 3, 4, np.inf], servers),
    )


def cost_by_hand(problem, paths):
    """Infinite if a limit is broken."""
    links, servers, total = Counter(), Counter(), 0
    for b, (option, u) in enumerate(divmod(int(path), problem.servers) for path in paths):
        servers[u] += problem.load[b]
        cost = problem.direct_cost[b, u]
        if option:
            links[option - 1, u] += problem.bitrate[b]
            cost = problem.relay_cost[b, option - 1] + problem.onward_cost[option - 1, u]
        total += problem.popularity[b] * cost if cost < math.inf else math.inf
    over = any(used > problem.capacity[link] + 1e-6 for link, used in links.items())
    return math.inf if over or any(used > problem.server_limit[u] + 1e-6 for u, used in servers.items()) else total


@settings(max_examples=150)
@given(tiny_problems())
def test_every_planner_against_enumeration(problem):
    every = itertools.product(range(len(problem.server_of)), repeat=problem.broadcasters)
    least = min(cost_by_hand(problem, paths) for paths in every)
    for planner in PLANNERS:
        solution = solve(problem, planner)
        assert solution.proven or planner not in ("auto", "optimal")
        if solution.paths is None:
            assert solution.reason
            assert least == math.inf or not solution.proven
        else:
            cost = cost_by_hand(problem, solution.paths)
            assert cost < math.inf
            assert cost == pytest.approx(problem.objective(solution.paths))
            assert (solution.lower_bound or 0) <= least + 1e-4
            assert cost == pytest.approx(least) or not solution.proven


@pytest.mark.parametrize("planner", [name for name in PLANNERS if name not in ("optimal", "vdn-c")])
def test_no_limit_is_exceeded_when_servers_are_nearly_full(planner):
    problem = draw_problem(120, 20, 4, server_fill=0.98, seed=1)
    assert cost_by_hand(problem, solve(problem, planner).paths) < math.inf


def test_loads_that_fit_in_total_but_cannot_be_packed_are_proven_infeasible():
    problem = replace(draw_problem(3, 1, 2, 1, seed=0), load=np.full(3, 2.0), server_limit=np.full(2, 3.0))
    exact, heuristic = solve(problem), solve(problem, "top-n")
    assert (exact.paths, exact.proven) == (None, True)
    assert (heuristic.paths, heuristic.proven) == (None, False)


def test_the_solver_does_not_exceed_a_limit_by_its_tolerance(one_server):
    problem = one_server((1, 1), (5e7, 5e7 + 1), [[9, 1], [8, 1]], (1e8,))
    assert solve(problem, "optimal").paths.tolist() == [1, 0]


def test_search_is_within_half_a_percent_of_the_optimum_on_small_problems():
    problems = [draw_problem(30, 4, 2, 0.5, seed) for seed in range(20)]
    costs = {name: np.array([p.objective(solve(p, name).paths) for p in problems]) for name in ("optimal", "search")}
    assert 1 - 1e-9 <= np.mean(costs["search"] / costs["optimal"]) < 1.005


@pytest.mark.parametrize("count", [1000, 2200])
def test_search_improves_on_priced(count):
    problem = draw_problem(count, 100, 4, 0.25, seed=0)
    found = solve(problem, "auto", seed=3)
    assert problem.allows(found.paths)
    assert found.lower_bound < problem.objective(found.paths) < problem.objective(solve(problem, "priced").paths)
    assert problem.objective(found.paths) < 1.04 * found.lower_bound


def test_search_repeats_itself_for_one_seed():
    problem = draw_problem(100, 10, 4, 0.25, seed=0)
    assert np.array_equal(solve(problem, "search", seed=3).paths, solve(problem, "search", seed=3).paths)


def test_a_problem_too_large_for_the_solver_is_refused_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(programme, "MAX_VARIABLES", 50)
    solution = solve(draw_problem(30, 4, 2, 0.5, seed=0), "gra")
    assert (solution.paths, solution.proven) == (None, False)
    assert "try search" in solution.reason
