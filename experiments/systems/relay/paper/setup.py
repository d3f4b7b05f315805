"""The paper's set-up, and its planners under one reading."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from minicast.algorithms.relay import heuristics
from minicast.algorithms.relay.planners import solve
from minicast.algorithms.relay.problem import Indices, Problem, Solution
from minicast.algorithms.relay.programme import Relaxation, relax, solve_exactly
from minicast.algorithms.relay.synthetic import DrawnNetwork, Recipe, draw_network
from minicast.experiments.systems.relay.paper.assumptions import MAIN, Setting


def network(broadcasters: int, relays: int, seed: int, recipe: Recipe = MAIN.recipe, servers: int = 4) -> DrawnNetwork:
    """Any one of the paper's four servers has room for the bitrates of all its streams."""
    return draw_network(broadcasters, relays, servers, 0.25, seed, recipe)


@lru_cache(maxsize=1)
def relaxation(problem: Problem) -> Relaxation:
    """The solver gets no time limit, so that its answer does not depend on the machine."""
    return relax(problem, math.inf)


def _top_n(problem: Problem, share: float) -> Solution:
    """The other channels go direct."""
    relay_cost = problem.relay_cost.copy()
    relay_cost[np.argsort(-problem.popularity, kind="stable")[round(share * problem.broadcasters) :]] = np.inf
    return heuristics.top_n(replace(problem, relay_cost=relay_cost))


def _vdn_c(problem: Problem) -> Solution:
    """Where the servers' limits bind, the search stands in for a solver that would need a time limit."""
    cheapest = problem.direct_cost.argmin(axis=1)
    return Solution(cheapest) if problem.allows(cheapest) else solve(problem.first_relays(0), "search")


_PLANNERS: dict[str, Callable[[Problem, Setting], Solution]] = {
    "RANDOM": lambda problem, _: solve(problem, "random"),
    "VDN-C": lambda problem, _: _vdn_c(problem),
    "TOP-N": lambda problem, setting: _top_n(problem, setting.top_share),
    "TOP-N, all": lambda problem, _: heuristics.top_n(problem),
    "GRA": lambda problem, setting: heuristics.gra(problem, relaxation(problem), setting.ties_by_cost),
    "GRA corrected": lambda problem, _: heuristics.gra_corrected(problem, relaxation(problem)),
    "FGRA": lambda problem, setting: heuristics.fgra(problem, setting.unit_ms or heuristics.cost_unit(problem)),
    "FGRA corrected": lambda problem, _: heuristics.density(problem),
    "Search": lambda problem, _: solve(problem, "search"),
    "OPT": lambda problem, _: solve_exactly(problem, math.inf),
}


def plan(problem: Problem, planner: str, setting: Setting = MAIN) -> Indices:
    solution = _PLANNERS[planner](problem, setting)
    if solution.paths is None:
        raise RuntimeError(f"{planner} found no assignment: {solution.reason}")
    return solution.paths
