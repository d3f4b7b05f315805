"""The policies by name."""

from functools import partial
from typing import get_args

from minicast.algorithms.decision import Decision
from minicast.algorithms.edge import baselines, exact
from minicast.algorithms.edge.annealing import annealing
from minicast.algorithms.edge.dqn import dqn
from minicast.algorithms.edge.genetic import genetic
from minicast.algorithms.edge.greedy import greedy, greedy_swap
from minicast.algorithms.edge.policy import AllocationPolicy, Bounded, Options, OwnAllocator
from minicast.algorithms.edge.priced import heuristic, priced
from minicast.algorithms.edge.problem import Allocation, Problem
from minicast.algorithms.edge.tda_cr import tda_cr, tda_cr_printed
from minicast.algorithms.snapshots import EdgeSnapshot

_OPTIMAL_PLACEMENTS = 300_000
"""Beyond this HiGHS needs gigabytes, and overruns its time limit before it has a first solution."""


def optimal(problem: Problem, options: Options) -> Allocation | Bounded:
    """Where HiGHS cannot finish, the better of its answer and the default's, with the tightest bound known."""
    if exact.placements(problem) > _OPTIMAL_PLACEMENTS:
        return heuristic(problem, options)
    solution = exact.most_quality(problem, time_limit=options.time_limit_s)
    if solution.allocation is not None and solution.proven:
        return Bounded(solution.allocation, problem.quality(solution.allocation))
    best = heuristic(problem, options)
    if solution.allocation is not None:
        best = max(best, solution.allocation, key=problem.score)
    return best if solution.bound is None else Bounded(best, solution.bound)


_RULES = {"ra": "a random server", "luf": "the least used server", "lcf": "the server of lowest cost"}
_ORDERS = {"ap": "all versions of the popular channels first", "hpf": "the most requested versions first"}
COMBINATIONS = {
    f"{rule}-{order}": (partial(baselines.combination, rule, order), f"Baseline: {_ORDERS[order]}, on {_RULES[rule]}")
    for rule in get_args(baselines.ServerRule)
    for order in get_args(baselines.TaskOrder)
}

_BUILT_IN: dict[str, tuple[AllocationPolicy, str]] = {
    "priced": (priced, "Buys the versions that are worth the going price of CPU; exact on small instances"),
    "greedy": (greedy, "Keeps taking the task that adds the most quality for its CPU"),
    "greedy-swap": (greedy_swap, "Greedy, with hill climbing on which servers are switched on"),
    "optimal": (optimal, "The integer programme, by HiGHS, with its bound"),
    "tda-cr": (tda_cr, "The paper's method, kept from overloading the central server"),
    "tda-cr-printed": (tda_cr_printed, "The paper's method as printed, whose on-off results may be invalid"),
    **COMBINATIONS,
    "mthm": (baselines.mthm, "Baseline: the highest weighted quality first, after Martello and Toth"),
    "dyer-zemel": (baselines.dyer_zemel, "Baseline: drops the versions below a threshold of quality for CPU"),
    "annealing": (annealing, "Baseline: simulated annealing"),
    "genetic": (genetic, "Baseline: a genetic algorithm"),
    "dqn": (dqn, "Baseline: a tiny Q-network that learns which tasks to skip"),
}
POLICY = Decision("edge.policy", _BUILT_IN, EdgeSnapshot, OwnAllocator)
