"""Placing tasks one at a time, and the greedy policies built on that."""

import copy
import heapq
from collections.abc import Callable, Iterator

import numpy as np

from minicast.algorithms.edge.policy import Options
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, SLACK, Allocation, Flags, Indices, Problem

_CLIMB_TASKS = 200_000
"""How many tasks a hill climb may place in all, at an effort of 1."""


def cheapest_servers(problem: Problem) -> Flags:
    """The servers that may be used: under on-off, those that the budget opens by rising price for their capacity."""
    opened = np.ones(len(problem.price), dtype=bool)
    if not problem.linear:
        money = problem.budget + SLACK
        for server in np.argsort(problem.unit_price, kind="stable"):
            opened[server] = problem.price[server] <= money
            money -= problem.price[server] * opened[server]
    return opened


class Placer:
    """Starts with the required versions, the channels with the fewest usable servers first.

    A task goes to the cheapest edge server with room (linear) or the open one with most room (on-off), and failing
    that to the central server. With `spread`, the paper's equation 10 replaces the cheapest. Lists are used because
    NumPy is slow on single values.
    """

    def __init__(self, problem: Problem, opened: Flags | None = None, spread: bool = False) -> None:
        usable = np.flatnonzero(cheapest_servers(problem) if opened is None else opened)
        usable = usable[usable != CENTRAL]
        if problem.linear:
            usable = usable[np.argsort(problem.price[usable], kind="stable")]
        areas, area_of_channel = problem.areas
        by_area = [usable[area[usable]].tolist() for area in areas]
        self.servers: list[list[int]] = [by_area[area] for area in area_of_channel.tolist()]
        """By channel, the usable edge servers that cover it."""
        self._linear, self._spread, self._capacity = problem.linear, spread, problem.capacity.tolist()
        self.cpu: list[list[float]] = problem.cpu.tolist()
        self.price: list[float] = (problem.price * problem.linear).tolist()
        """For a unit of CPU. Under on-off the open servers are already paid for."""
        self.room: list[float] = (problem.capacity + SLACK).tolist()
        self.money = problem.budget + SLACK
        self.hosts: list[list[int]] = problem.nothing().tolist()
        for channel in sorted(range(len(self.cpu)), key=lambda channel: len(self.servers[channel])):
            self.place(channel, 0)

    def place(self, channel: int, version: int) -> bool:
        cpu, room, servers = self.cpu[channel][version], self.room, self.servers[channel]
        server = CENTRAL
        if self._linear and self._spread:
            server = self._by_equation_10(servers, cpu)
        elif self._linear:
            for candidate in servers:
                if room[candidate] >= cpu:
                    server = candidate
                    break
        elif servers:
            server = max(servers, key=room.__getitem__)
        return self.put(channel, version, server) or self.put(channel, version, CENTRAL)

    def _by_equation_10(self, servers: list[int], cpu: float) -> int:
        best, most = CENTRAL, -1.0
        for server in servers:
            if cpu * (price := self.price[server]) <= self.money and (left := self.room[server] - cpu) >= 0:
                score = left / ((price or 1e-100) * (self._capacity[server] - left))
                if score > most:
                    best, most = server, score
        return best

    def place_all(self, channels: Indices, versions: Indices) -> Allocation:
        for channel, version in zip(channels.tolist(), versions.tolist(), strict=True):
            self.place(channel, version)
        return self.allocation()

    def put(self, channel: int, version: int, server: int) -> bool:
        cpu = self.cpu[channel][version]
        cost = cpu * self.price[server]
        if cpu > self.room[server] or (cost and cost > self.money):
            return False
        self.room[server] -= cpu
        self.money -= cost
        self.hosts[channel][version] = server
        return True

    def move(self, channel: int, version: int, server: int) -> bool:
        """Moves, starts or (to `NOWHERE`) stops a task, unless that would break a limit."""
        former, cpu = self.hosts[channel][version], self.cpu[channel][version]
        if former != NOWHERE:
            self.room[former] += cpu
            self.money += cpu * self.price[former]
        if server == NOWHERE or self.put(channel, version, server):
            self.hosts[channel][version] = server
            return True
        if former != NOWHERE:
            self.room[former] -= cpu
            self.money -= cpu * self.price[former]
        return False

    def copy(self) -> "Placer":
        twin = copy.copy(self)
        twin.room, twin.hosts = self.room.copy(), [hosts.copy() for hosts in self.hosts]
        return twin

    def allocation(self) -> Allocation:
        return np.array(self.hosts, dtype=np.intp)


class Gains:
    """`Problem.gains` for one task at a time."""

    def __init__(self, problem: Problem) -> None:
        self._vmaf: list[list[float]] = problem.vmaf.tolist()
        self._before: list[list[float]] = problem.demand_below.tolist()

    def of(self, channel: int, version: int, hosts: list[int]) -> float:
        below, above = version - 1, version + 1
        while below > 0 and hosts[below] == NOWHERE:
            below -= 1
        while above < len(hosts) and hosts[above] == NOWHERE:
            above += 1
        vmaf, before = self._vmaf[channel], self._before[channel]
        return (vmaf[version] - vmaf[below]) * (before[above] - before[version])


def greedy(problem: Problem, options: Options, opened: Flags | None = None) -> Allocation:
    """Keeps taking the task that adds most for its CPU. A gain is brought up to date when its turn comes."""
    placer, gains = Placer(problem, opened), Gains(problem)
    merit = problem.gains(placer.allocation() != NOWHERE) / problem.cpu
    queue = [
        (-value, channel, version)
        for channel, values in enumerate(merit.tolist())
        for version, value in enumerate(values)
        if version and value > 0
    ]
    heapq.heapify(queue)
    while queue:
        _, channel, version = heapq.heappop(queue)
        value = gains.of(channel, version, placer.hosts[channel]) / placer.cpu[channel][version]
        if value <= 0:
            continue
        if queue and -value > queue[0][0]:
            heapq.heappush(queue, (-value, channel, version))
        else:
            placer.place(channel, version)
    return placer.allocation()


def greedy_swap(problem: Problem, options: Options) -> Allocation:
    """The greedy policy, with the open servers of the on-off model improved by hill climbing."""
    return climb(problem, cheapest_servers(problem), lambda opened: greedy(problem, options, opened), options.effort)


def climb(problem: Problem, opened: Flags, allocate: Callable[[Flags], Allocation], effort: float) -> Allocation:
    """Opens one more server, or swaps one for another, for as long as that helps and the effort lasts."""
    best = allocate(opened)
    best_score = problem.score(best)
    neighbours = iter(()) if problem.linear else _neighbours(problem, opened)
    for _ in range(min(int(effort * _CLIMB_TASKS / problem.cpu.size), int(effort * 200))):
        trial = next(neighbours, None)
        if trial is None:
            break
        allocation = allocate(trial)
        if (score := problem.score(allocation)) > best_score:
            best, best_score, neighbours = allocation, score, _neighbours(problem, trial)
    return best


def _neighbours(problem: Problem, opened: Flags) -> Iterator[Flags]:
    """Affordable sets one step away, those with the most capacity first."""
    # Closing the central server stands for closing none.
    leaving, entering = np.flatnonzero(opened), np.flatnonzero(~opened)
    money = problem.budget + SLACK - problem.price[opened].sum()
    freed = np.where(leaving == CENTRAL, 0.0, problem.capacity[leaving])
    out, into = np.nonzero(problem.price[entering] - problem.price[leaving, None] <= money)
    for step in np.argsort(freed[out] - problem.capacity[entering[into]], kind="stable"):
        trial = opened.copy()
        trial[leaving[out[step]]] = False
        trial[[CENTRAL, entering[into[step]]]] = True
        yield trial
