"""The planners by name. They are apart from the policies, which every scenario loads, since SciPy is slow to load."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from minicast.algorithms.relay import heuristics
from minicast.algorithms.relay.priced import find_prices, place_at
from minicast.algorithms.relay.problem import Problem, Solution, obvious_obstacle
from minicast.algorithms.relay.programme import UnsolvedError, relax, solve_exactly
from minicast.algorithms.relay.search import search

SMALL_PATHS = 1000
"""Up to this many pairs of a broadcaster and a path, `auto` solves exactly."""
_LONG_S = 60.0
_SHORT_S = 5.0


def _exact_or_search(problem: Problem, seed: int, time_limit_s: float) -> Solution:
    """The solver's answer; if that is unproven, the better of it and the search's."""
    exact = solve_exactly(problem, time_limit_s)
    if exact.proven:
        return exact
    answers = (exact, search(problem, seed))
    best = min(answers, key=lambda answer: np.inf if answer.paths is None else problem.objective(answer.paths))
    return replace(best, lower_bound=max(answer.lower_bound or 0.0 for answer in answers))


def _auto(problem: Problem, seed: int) -> Solution:
    if problem.broadcasters * len(problem.server_of) <= SMALL_PATHS:
        return _exact_or_search(problem, seed, _SHORT_S)
    found = search(problem, seed)
    return found if found.paths is not None else solve_exactly(problem, _SHORT_S)


def _vdn_c(problem: Problem, seed: int) -> Solution:
    plain = problem.first_relays(0)
    if obstacle := obvious_obstacle(plain):
        return Solution(None, reason=f"without relays, {obstacle}")
    cheapest = plain.direct_cost.argmin(axis=1)
    if plain.allows(cheapest):
        return Solution(cheapest)
    # What is proven without relays says nothing of the whole problem.
    solution = _exact_or_search(plain, seed, _LONG_S)
    return Solution(solution.paths, reason=solution.reason and f"without relays, {solution.reason}")


PLANNERS: dict[str, Callable[[Problem, int], Solution]] = {
    "auto": _auto,
    "optimal": lambda problem, seed: _exact_or_search(problem, seed, _LONG_S),
    "search": search,
    "priced": lambda problem, _: place_at(find_prices(problem)),
    "gra": lambda problem, _: heuristics.gra(problem, relax(problem, _LONG_S)),
    "gra-corrected": lambda problem, _: heuristics.gra_corrected(problem, relax(problem, _LONG_S)),
    "fgra": lambda problem, _: heuristics.fgra(problem, heuristics.cost_unit(problem)),
    "density": lambda problem, _: heuristics.density(problem),
    "top-n": lambda problem, _: heuristics.top_n(problem),
    "static": heuristics.static_relay,
    "vdn-c": _vdn_c,
    "random": heuristics.random_server,
    "direct": lambda problem, _: heuristics.direct(problem),
}


def solve(problem: Problem, planner: str = "auto", seed: int = 0) -> Solution:
    """The paths, if there are any, exceed no limit."""
    if not problem.broadcasters:
        return Solution(np.zeros(0, dtype=np.intp), 0.0, proven=True)
    if obstacle := obvious_obstacle(problem):
        return Solution(None, proven=True, reason=obstacle)
    try:
        return PLANNERS[planner](problem, seed)
    except UnsolvedError as unsolved:
        return unsolved.solution
