"""The allocation problem of Lee, Kim and Song (IEEE Transactions on Services Computing, 2023), and its scores."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.intp]
CostModel = Literal["linear", "on-off"]

Allocation = NDArray[np.intp]
"""The server of each task, by channel and version. The source, being free, has no column."""

CENTRAL = 0
NOWHERE = -1
SLACK = 1e-9
"""Added to every limit, so that rounding never decides whether a task fits."""
MAX_PAIRS = 10**8
"""Channels times servers."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Versions rise in bitrate. Version 0 must be made for every channel, and the last is the source.

    Server 0 is the central one, which is free and covers every channel.
    """

    demand: Floats
    """The share of all requests, by channel and version."""
    vmaf: Floats
    cpu: Floats
    """What each task needs, by channel and version, in the unit of `capacity`."""
    capacity: Floats
    price: Floats
    """For a unit of CPU under the linear model, and for the whole server under on-off."""
    covers: Flags
    """By channel and server."""
    budget: float
    cost_model: CostModel = "linear"

    @property
    def linear(self) -> bool:
        return self.cost_model == "linear"

    @cached_property
    def areas(self) -> tuple[Flags, Indices]:
        """The distinct rows of `covers`, and the row of each channel."""
        packed = np.ascontiguousarray(np.packbits(self.covers, axis=1))
        rows = packed.view(np.dtype((np.void, packed.shape[1]))).ravel()
        _, first, area_of_channel = np.unique(rows, return_index=True, return_inverse=True)
        return self.covers[first], area_of_channel

    @cached_property
    def covered(self) -> Flags:
        """`covers` by server and channel."""
        return np.ascontiguousarray(self.covers.T)

    @cached_property
    def in_reach(self) -> list[list[int]]:
        """By channel, the edge servers that cover it."""
        edge = self.covers[:, 1:]
        servers, ends = (np.nonzero(edge)[1] + 1).tolist(), np.cumsum(edge.sum(axis=1)).tolist()
        return [servers[start:end] for start, end in pairwise([0, *ends])]

    @cached_property
    def demand_below(self) -> Floats:
        """The demand for a channel's versions below each one."""
        return np.c_[np.zeros(len(self.demand)), np.cumsum(self.demand[:, :-1], axis=1)]

    @cached_property
    def unit_price(self) -> Floats:
        """What a unit of CPU costs on each server when the server is full."""
        if self.linear:
            return self.price
        return np.divide(self.price, self.capacity, out=np.full(len(self.price), np.inf), where=self.capacity > 0)

    def nothing(self) -> Allocation:
        return np.full(self.cpu.shape, NOWHERE, dtype=np.intp)

    def load(self, allocation: Allocation) -> Floats:
        made = allocation != NOWHERE
        return np.bincount(allocation[made], self.cpu[made], len(self.capacity)).astype(float)

    def costs(self, load: Floats) -> Floats:
        """What each server charges for a load."""
        return self.price * (load if self.linear else load > 0)

    def cost(self, allocation: Allocation) -> float:
        return float(self.costs(self.load(allocation)).sum())

    def full_cost(self) -> float:
        """With every server full. Budgets are often given as a share of this."""
        return float(self.costs(self.capacity).sum())

    def quality(self, allocation: Allocation) -> float:
        """Popularity-weighted VMAF. Each request counts with its own popularity, which eq 3 misprints."""
        return float((self.demand * served_quality(self.vmaf, allocation != NOWHERE)).sum())

    def gains(self, made: Flags) -> Floats:
        """The quality that each task adds to the other tasks made for its channel."""
        step = self.vmaf[:, :-1].copy()
        step[:, 1:] -= served_quality(self.vmaf, made)[:, :-2]
        audience = self.demand[:, :-1].copy()
        for version in reversed(range(made.shape[1] - 1)):
            audience[:, version] += np.where(made[:, version + 1], 0.0, audience[:, version + 1])
        return step * audience

    def broken_limit(self, allocation: Allocation) -> str | None:
        """The first limit on coverage, capacity or cost that is broken, in words."""
        channels, versions = np.nonzero(allocation != NOWHERE)
        outside = channels[~self.covers[channels, allocation[channels, versions]]]
        if outside.size:
            return f"channel {outside[0]} has a task on a server that does not cover it"
        load = self.load(allocation)
        for server in np.flatnonzero(_exceeds(load, self.capacity)):
            name = "the central server" if server == CENTRAL else f"server {server - 1}"
            return f"{name} has a load of {load[server]:.6g} and a capacity of {self.capacity[server]:.6g}"
        cost = self.costs(load).sum()
        if _exceeds(cost, self.budget):
            return f"the cost of {cost:.6g} exceeds the budget of {self.budget:.6g}"
        return None

    def fault(self, allocation: Allocation) -> str | None:
        """Why an allocation is not a solution; None if it is one."""
        lacking = int((allocation[:, 0] == NOWHERE).sum())
        if lacking:
            return f"the lowest version is not made for {lacking} of {len(allocation)} channels"
        return self.broken_limit(allocation)

    def score(self, allocation: Allocation) -> tuple[int, float]:
        """Orders allocations that keep the limits: the required versions come first, and then quality."""
        return int((allocation[:, 0] != NOWHERE).sum()), self.quality(allocation)


def served_quality(vmaf: Floats, available: Flags) -> Floats:
    """What a request for each version gets: the highest one available that is not above it, or nothing.

    `available` may leave out the source's column, and the source is then available.
    """
    served, below = np.array(vmaf, dtype=float), np.zeros(len(vmaf))
    for version in range(available.shape[1]):
        below = served[:, version] = np.where(available[:, version], served[:, version], below)
    return served


def _exceeds(value: Floats, limit: Floats | float) -> Flags:
    return value > limit + 2 * SLACK * np.maximum(1.0, limit)
