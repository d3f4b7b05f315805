"""Each policy's decision at the points of the sweeps, made once and shared by all figures and readings."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from minicast.algorithms.edge import ladders
from minicast.algorithms.edge.bound import upper_bound
from minicast.algorithms.edge.genetic import GENERATIONS, GeneticSearch
from minicast.algorithms.edge.policies import COMBINATIONS, POLICY
from minicast.algorithms.edge.policy import Bounded, Options
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, Allocation, Floats, Problem
from minicast.experiments.reproduce.public_data import PublicData
from minicast.experiments.results.statistics import Estimate, estimate
from minicast.experiments.systems.edge.paper.assumptions import MAIN, Setup
from minicast.experiments.systems.edge.paper.sweeps import Point, in_groups, paper_problem, with_costs

SIX = tuple(COMBINATIONS)
HEURISTICS = ("dyer-zemel", "mthm", "dqn", "annealing", "genetic")
BOUND = "upper bound"
_PROBLEMS_OF_A_SWEEP = 80


class Trial(NamedTuple):
    quality: float
    """Like the next, NaN if the allocation breaks a limit on coverage, capacity or cost."""
    quality_if_complete: float
    """If the lowest versions that it lacks were made too."""
    is_complete: bool
    cpu_ms: float = math.nan

    @classmethod
    def of(cls, problem: Problem, allocation: Allocation, cpu_ms: float = math.nan) -> "Trial":
        lacking, completed = allocation[:, 0] == NOWHERE, allocation.copy()
        if problem.broken_limit(allocation):
            return cls(math.nan, math.nan, not lacking.any(), cpu_ms)
        completed[lacking, 0] = CENTRAL
        return cls(problem.quality(allocation), problem.quality(completed), not lacking.any(), cpu_ms)

    def counted(self, setup: Setup) -> float:
        if self.is_complete or setup.lacking == "lost":
            return self.quality
        return self.quality_if_complete if setup.lacking == "made" else math.nan


class Instance(NamedTuple):
    seed: int
    point: Point
    group: int
    settings: tuple[str, ...]
    cpu_scale: float
    cpu_growth: float


class Solver:
    """Draws instances and runs policies on them, and remembers both."""

    def __init__(self, data: PublicData) -> None:
        self.data = data
        self._drawn, self.problem = cache(self._draw), lru_cache(_PROBLEMS_OF_A_SWEEP)(self._build)
        self.trial, self.evolution = cache(self._decide), cache(self._evolve)

    def _draw(self, seed: int, group: int, *settings: str) -> Problem:
        return in_groups(paper_problem(self.data, seed, *settings), group)

    def _build(self, instance: Instance) -> Problem:
        point, kbps = instance.point, list(ladders.LADDERS[instance.point.ladder])
        drawn = self._drawn(instance.seed, instance.group, *instance.settings, *point.settings())
        factors = instance.cpu_scale * ladders.authors_ghz(kbps, instance.cpu_growth) / ladders.authors_ghz(kbps)
        return with_costs(replace(drawn, cpu=drawn.cpu * factors), point.cost_model, point.budget_pct / 100)

    def _decide(self, instance: Instance, policy: str, options: Options) -> Trial:
        problem = self.problem(instance)
        if policy == BOUND:
            bound = upper_bound(problem)
            return Trial(bound, bound, is_complete=True)
        start_s = time.process_time()
        given = POLICY.find(policy)(problem, options)
        cpu_ms = 1000 * (time.process_time() - start_s)
        return Trial.of(problem, given.allocation if isinstance(given, Bounded) else given, cpu_ms)

    def _evolve(self, instance: Instance, options: Options, mutates_children: bool) -> list[Trial]:
        """The genetic search's result after each of `milestones`. It never stops early."""
        problem, wanted = self.problem(instance), milestones(options.effort)
        search = GeneticSearch(problem, options, mutates_children)
        fittest = enumerate(islice(search.generations(), wanted[-1] + 1))
        return [Trial.of(problem, search.allocation(each.genes)) for number, each in fittest if number in wanted]


def milestones(effort: float) -> list[int]:
    """Generations, two to each tenfold step, up to the last."""
    return sorted({math.ceil(effort * GENERATIONS * 10 ** (-step / 2)) for step in range(9)})


@dataclass(frozen=True)
class Trials:
    """Under one reading. Arrays are by seed and point."""

    solver: Solver
    seeds: Sequence[int]
    group: int = 1
    """So many channels decide as one, which keeps the load and saves time."""
    effort: float = 1.0
    setup: Setup = MAIN

    def instance(self, seed: int, point: Point) -> Instance:
        return Instance(seed, point, self.group, self.setup.settings, self.setup.cpu_scale, self.setup.cpu_growth)

    def trial(self, seed: int, point: Point, policy: str) -> Trial:
        if policy == "genetic":
            return self._evolution(seed, point)[-1]
        return self.solver.trial(self.instance(seed, point), policy, self._options(seed))

    def quality(self, policy: str, points: Sequence[Point]) -> Floats:
        by_seed = ([self.trial(seed, point, policy) for point in points] for seed in self.seeds)
        return np.array([[trial.counted(self.setup) for trial in trials] for trials in by_seed])

    def genetic_curve(self, point: Point) -> Floats:
        """Quality by seed and milestone."""
        return np.array([[trial.counted(self.setup) for trial in self._evolution(seed, point)] for seed in self.seeds])

    def gain_pct(self, points: Sequence[Point], over: Sequence[str] = SIX, policy: str = "tda-cr") -> Floats:
        """A column for each pair of a baseline and a point."""
        return np.hstack([100 * (self.quality(policy, points) / self.quality(other, points) - 1) for other in over])

    def gap_pct(self, policy: str, points: Sequence[Point], best: str = BOUND) -> Floats:
        """Below the upper bound, it is no less than the gap to the optimum."""
        return np.maximum(0.0, -self.gain_pct(points, [best], policy))

    def _evolution(self, seed: int, point: Point) -> list[Trial]:
        return self.solver.evolution(self.instance(seed, point), self._options(seed), self.setup.mutates_children)

    def _options(self, seed: int) -> Options:
        return Options(seed, self.effort, authors_baselines=self.setup.authors_baselines, spread=self.setup.spread)


def over_seeds(values: Floats) -> Estimate:
    """Of each seed's mean. Results that do not count are left out."""
    return estimate([float(np.nanmean(row)) for row in values if np.isfinite(row).any()])
