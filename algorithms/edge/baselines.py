"""The paper's six combinations of a server rule and a task order, and its two knapsack heuristics."""

import math
import random
from itertools import groupby, islice
from operator import itemgetter
from typing import Literal

import numpy as np

from minicast.algorithms.edge.bound import CpuMarket, affordable_cpu
from minicast.algorithms.edge.greedy import Placer
from minicast.algorithms.edge.policy import Options, ranked, required_first
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, SLACK, Allocation, Problem

ServerRule = Literal["ra", "luf", "lcf"]
TaskOrder = Literal["ap", "hpf"]


class _Dealer:
    """Gives a task to the rule's choice of the covering edge servers that have room and are affordable, or else to the
    central server. Lists are used because NumPy is slow on single values.
    """

    def __init__(self, problem: Problem, rule: ServerRule, options: Options) -> None:
        self.allocation = problem.nothing()
        self._in_reach, self._cpu, self._smallest = problem.in_reach, problem.cpu, float(problem.cpu.min())
        limit, zeros = problem.capacity + SLACK, np.zeros(len(problem.price))
        per_core, per_server = (problem.price, zeros) if problem.linear else (zeros, problem.price)
        self._limit: list[float] = limit.tolist()
        self._per_core: list[float] = per_core.tolist()
        self._per_server: list[float] = per_server.tolist()
        self._load, self._money = [0.0] * len(limit), float(problem.budget + SLACK)
        self._draw = random.Random(options.seed).random if rule == "ra" else None
        # The server of the lowest rank is chosen, which is `base + weight * load`.
        base, weight = per_server, per_core
        if rule == "luf":
            base, weight = zeros, zeros + 1 if options.authors_baselines else 1 / limit
        self._base, self._weight, self._rank = base.tolist(), weight.tolist(), base.tolist()
        self._hopeful = set(range(1, len(limit)))
        """The edge servers, but for those known to be unable to take even the smallest task."""

    def place(self, channel: int, version: int) -> int:
        cpu = self._cpu.item(channel, version)
        server = self._choose(channel, cpu) if self._hopeful else CENTRAL
        if server == CENTRAL and self._load[CENTRAL] + cpu > self._limit[CENTRAL]:
            return NOWHERE
        self._money -= self._cost(server, cpu)
        self._load[server] += cpu
        self._rank[server] = self._base[server] + self._weight[server] * self._load[server]
        self.allocation[channel, version] = server
        return server

    def place_all_or_none(self, channel: int, versions: list[int]) -> None:
        if not self._hopeful and self._load[CENTRAL] + self._smallest * len(versions) > self._limit[CENTRAL]:
            return
        before = self._load.copy(), self._rank.copy(), self._hopeful.copy(), self._money
        if any(self.place(channel, version) == NOWHERE for version in versions):
            self.allocation[channel, versions] = NOWHERE
            self._load, self._rank, self._hopeful, self._money = before

    def _choose(self, channel: int, cpu: float) -> int:
        """The rule's first choice can nearly always take the task, so the others are examined only if it cannot."""
        servers = self._in_reach[channel]
        while servers:
            if self._draw:
                server = servers[int(self._draw() * len(servers))]
            else:
                server = min(servers, key=self._rank.__getitem__)
            if self._can_take(server, cpu):
                return server
            servers = list(filter(self._hopeful.__contains__, servers))
            if server in self._hopeful:
                for spent in [each for each in servers if not self._can_take(each, self._smallest)]:
                    self._hopeful.remove(spent)
                    self._rank[spent] = math.inf
                servers = [each for each in servers if self._can_take(each, cpu)]
        return CENTRAL

    def _can_take(self, server: int, cpu: float) -> bool:
        return self._load[server] + cpu <= self._limit[server] and self._cost(server, cpu) <= self._money

    def _cost(self, server: int, cpu: float) -> float:
        return self._per_core[server] * cpu + (0.0 if self._load[server] else self._per_server[server])


def combination(rule: ServerRule, order: TaskOrder, problem: Problem, options: Options) -> Allocation:
    """Every task is tried, the required ones first.

    In the authors' simulator AP gives a channel all its versions or only the lowest, HPF ends with the first optional
    task that no edge server takes, and LUF goes by load and not by its share of the capacity.
    """
    dealer, popularity = _Dealer(problem, rule, options), problem.demand[:, :-1]
    if order == "ap":
        popularity = np.broadcast_to(problem.demand.sum(axis=1, keepdims=True), popularity.shape)
    tasks = required_first(popularity)
    for task in islice(tasks, len(popularity)):
        dealer.place(*task)
    if order == "ap" and options.authors_baselines:
        for channel, own in groupby(tasks, itemgetter(0)):
            dealer.place_all_or_none(channel, [version for _, version in own])
    else:
        for channel, version in tasks:
            if dealer.place(channel, version) <= CENTRAL and options.authors_baselines:
                break
    return dealer.allocation


def mthm(problem: Problem, options: Options) -> Allocation:
    """After Martello and Toth: the tasks of highest weighted quality first."""
    return Placer(problem, spread=options.spread).place_all(*ranked((problem.demand * problem.vmaf)[:, :-1]))


def dyer_zemel(problem: Problem, options: Options) -> Allocation:
    """Each channel keeps the versions that are worth their CPU at one threshold."""
    # Spread over dear servers, the budget buys less than it could.
    supply = problem.load(mthm(problem, options)) if options.spread else affordable_cpu(problem)
    choice, _ = CpuMarket(problem).clear(float(supply.sum()))
    merit = (problem.demand * problem.vmaf)[:, :-1] / problem.cpu
    return Placer(problem, spread=options.spread).place_all(*ranked(merit, choice.made))
