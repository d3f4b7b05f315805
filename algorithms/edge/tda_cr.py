"""The paper's method: task determination and allocation (Algorithm 1), then cost reduction (Algorithm 2)."""

import math

import numpy as np

from minicast.algorithms.edge.policy import Options, ranked, required_first
from minicast.algorithms.edge.problem import CENTRAL, NOWHERE, SLACK, Allocation, Flags, Floats, Problem


def tda_cr(problem: Problem, options: Options) -> Allocation:
    """With the one repair needed for results to be valid: a server that makes a required version stays open."""
    return _reduce_cost(problem, determine_tasks(problem), spare_required=True)


def tda_cr_printed(problem: Problem, options: Options) -> Allocation:
    """Under on-off this may move more required versions to the central server than it can run."""
    return _reduce_cost(problem, determine_tasks(problem), spare_required=False)


def _losses(problem: Problem) -> Floats:
    """The paper's D: what is lost by dropping one task from the full set. It is never brought up to date."""
    return (problem.demand * np.diff(problem.vmaf, axis=1, prepend=0.0))[:, :-1]


def determine_tasks(problem: Problem) -> Allocation:
    allocation, load, cost = problem.nothing(), np.zeros(len(problem.price)), 0.0
    edge = problem.covers.copy()
    edge[:, CENTRAL] = False
    limit = problem.capacity + SLACK
    cheapness = 1 / np.maximum(problem.price, 1e-100)
    most_room, nothing = math.inf, np.full(len(load), -np.inf)
    dearest = problem.price.max() * (problem.cpu[:, 0].max() if problem.linear else 1)
    for channel, version in required_first(_losses(problem) / problem.cpu):
        cpu = problem.cpu.item(channel, version)
        if cpu > most_room:  # saves time once the servers are full
            continue
        after = load + cpu
        # Equations 10 and 11.
        score = ((problem.capacity - after) / after if problem.linear else after) * cheapness
        usable = edge[channel] & (after <= limit)
        if version == 0 and cost + dearest > problem.budget:
            usable &= problem.price * (cpu if problem.linear else load == 0) <= problem.budget + SLACK - cost
        server = int(np.where(usable, score, nothing).argmax())
        if usable[server] or after[CENTRAL] <= limit[CENTRAL]:
            allocation[channel, version] = server
            if version == 0:
                cost += problem.price[server] * (cpu if problem.linear else not load[server])
            load[server] = after[server]
        else:
            most_room = float((limit - load).max()) + SLACK
    return allocation


def _reduce_cost(problem: Problem, allocation: Allocation, spare_required: bool) -> Allocation:
    excess = problem.cost(allocation) - problem.budget - SLACK
    if excess <= 0:
        return allocation
    if problem.linear:
        removed = _remove_tasks(problem, allocation, excess)
    else:
        removed = _close_servers(problem, allocation, excess, spare_required)
    pool = removed | (allocation == CENTRAL)
    allocation[pool] = NOWHERE
    allocation[pool[:, 0], 0] = CENTRAL
    room = problem.capacity[CENTRAL] + SLACK - problem.cpu[pool[:, 0], 0].sum()
    channels, versions = ranked((problem.demand * problem.vmaf)[:, :-1] / problem.cpu, pool)
    for channel, version, cpu in zip(channels, versions, problem.cpu[channels, versions].tolist(), strict=True):
        if cpu <= room:
            allocation[channel, version] = CENTRAL
            room -= cpu
    return allocation


def _remove_tasks(problem: Problem, allocation: Allocation, excess: float) -> Flags:
    """Equation 12."""
    saving = np.where(allocation > CENTRAL, problem.price[allocation] * problem.cpu, 0.0)
    channels, versions = ranked(-_losses(problem) / np.where(saving > 0, saving, 1.0), saving > 0)
    count = np.searchsorted(np.cumsum(saving[channels, versions]), excess) + 1
    removed = np.zeros(allocation.shape, dtype=bool)
    removed[channels[:count], versions[:count]] = True
    return removed


def _close_servers(problem: Problem, allocation: Allocation, excess: float, spare_required: bool) -> Flags:
    """Equation 13."""
    made = allocation != NOWHERE
    loss = np.bincount(allocation[made], _losses(problem)[made], len(problem.price))
    closable = problem.costs(problem.load(allocation)) > 0
    if spare_required:
        closable[allocation[made[:, 0], 0]] = False
    servers = np.flatnonzero(closable)
    servers = servers[np.argsort(loss[servers] / problem.price[servers], kind="stable")]
    count = np.searchsorted(np.cumsum(problem.price[servers]), excess) + 1
    return np.isin(allocation, servers[:count])
