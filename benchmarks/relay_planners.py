"""Compares the relay planners and bandits: `python benchmarks/relay_planners.py [quality] [scale] [bandits]`."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from minicast.algorithms.relay.bandit import DISCOUNTED, GREEDY, PLAIN, Bandit, BanditTuning
from minicast.algorithms.relay.planners import solve
from minicast.algorithms.relay.problem import Problem
from minicast.algorithms.relay.programme import relax
from minicast.algorithms.relay.synthetic import draw_problem, play

Result = TypeVar("Result")
HEURISTICS = ("search", "priced", "gra", "gra-corrected", "fgra", "density", "top-n", "vdn-c", "random")


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def cost(problem: Problem, planner: str) -> float:
    paths = solve(problem, planner).paths
    return np.nan if paths is None else problem.objective(paths)


def lp_bound(problem: Problem) -> float:
    return relax(problem, time_limit_s=600).objective


def quality() -> None:
    small = [draw_problem(30, 4, 2, 0.5, seed) for seed in range(100)]
    large = [draw_problem(1000, 100, 4, 0.25, seed) for seed in range(3)]
    optima = np.array([cost(problem, "optimal") for problem in small])
    bounds, lp_s = timed(lambda: np.array([lp_bound(problem) for problem in large]))
    print(f"HiGHS finds one Large LP bound in {lp_s / len(large):.2f} CPU s")
    best = np.array([cost(problem, "search") for problem in large])
    heads = f"{'Small: over optimum (worst)':>28} {'Large: over LP':>15} {'over search':>12} {'time / LP':>10}"
    print(f"{'planner':14} {heads}")
    for planner in HEURISTICS:
        on_small = np.array([cost(problem, planner) for problem in small]) / optima - 1
        costs, used_s = timed(partial(np.fromiter, (cost(problem, planner) for problem in large), float))
        excess = f"{on_small.mean():.2%} ({on_small.max():.1%})"
        on_large = f"{np.mean(costs / bounds - 1):15.2%} {np.mean(costs / best - 1):12.2%}"
        print(f"{planner:14} {excess:>28} {on_large} {used_s / lp_s:10.2f}", flush=True)
    more = [draw_problem(1000, 100, 4, 0.25, seed) for seed in range(3, 10)]
    print("search on more Large problems:", *(f"{cost(each, 'search') / lp_bound(each) - 1:.2%}" for each in more))


def measure(planner: str, broadcasters: int) -> str:
    problem = draw_problem(broadcasters, 100, 4, 0.25, seed=0)
    solution, used_s = timed(lambda: solve(problem, planner))
    # getrusage would give the parent's peak if that is higher.
    peak_mb = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1000
    outcome = solution.reason or ""
    if solution.paths is not None and solution.lower_bound:
        outcome = f"{problem.objective(solution.paths) / solution.lower_bound - 1:.2%} over its own bound"
    return f"{planner:14} {broadcasters:7} {used_s:7.2f} CPU s {peak_mb:6.0f} MB  {outcome}"


def scale() -> None:
    """Each in a process of its own, for its peak memory. GRA's correction and `optimal` start with GRA's programme."""
    for planner in ("search", "priced", "fgra", "density", "top-n", "static", "vdn-c", "random", "direct", "gra"):
        for broadcasters in (10**3, 10**4, 10**5):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, planner, broadcasters).result(), flush=True)


def bandit_excess(tuning: BanditTuning, redraw_every: int, seed: int) -> float:
    """Over 1,000 rounds on ten arms of 20 to 100 ms."""
    random, bandit, paid, least = np.random.default_rng(seed), Bandit(tuning), 0.0, 0.0
    for _ in range(1000 // redraw_every):
        means = random.uniform(20, 100, 10)
        paid += means[play(bandit, means, redraw_every, random)].mean()
        least += means.min()
    return paid / least - 1


def bandits() -> None:
    for name, tuning in (("greedy", GREEDY), ("ucb", PLAIN), ("ucb-corrected", DISCOUNTED)):
        steady, drifting = (np.mean([bandit_excess(tuning, n, seed) for seed in range(100)]) for n in (1000, 200))
        print(f"{name:14} over the best arm: steady {steady:.1%}, drifting {drifting:.1%}", flush=True)


if __name__ == "__main__":
    parts = {"quality": quality, "scale": scale, "bandits": bandits}
    for part in sys.argv[1:] or parts:
        parts[part]()
