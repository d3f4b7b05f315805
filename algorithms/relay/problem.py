"""The assignment problem: give each broadcaster one path to a server, direct or through one relay.

With U servers, path `r * U + u` ends at server `u`. It is direct for r = 0, and otherwise passes relay `r - 1`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Lets 0.1 + 0.2 fit into 0.3.
_ROUNDING = 1 + 1e-10
_CELLS_PER_BLOCK = 200_000


def link_cost_ms(delay_s: Floats, loss: Floats, alpha: float, percent_loss_s: float) -> Floats:
    """The paper's equation 2, with loss brought to the unit of delay: 1% counts as `percent_loss_s`."""
    return 1000 * (alpha * delay_s + (1 - alpha) * 100 * loss * percent_loss_s)


def predicted_popularity(usual: Floats, present: Floats, beta: float) -> Floats:
    """The paper's equation 4, from a broadcaster's usual audience and its present one."""
    return (1 - beta) * usual + beta * present


def server_load(bitrate: Floats, popularity: Floats, growth: float) -> Floats:
    """The t H(P) of equation 7. The paper asks only that H be concave and rising; each doubling adds `growth`."""
    return bitrate * (1 + growth * np.log2(1 + popularity))


@dataclass(frozen=True, eq=False)
class Problem:
    """An infinite cost marks a hop that cannot be used, and an infinite capacity one without a limit."""

    popularity: Floats
    bitrate: Floats
    """What a broadcaster takes of the link from its relay to its server."""
    load: Floats
    """What it takes of its server."""
    direct_cost: Floats
    """By broadcaster and server."""
    relay_cost: Floats
    """By broadcaster and relay."""
    onward_cost: Floats
    """By relay and server, like `capacity`."""
    capacity: Floats
    server_limit: Floats

    @property
    def broadcasters(self) -> int:
        return len(self.popularity)

    @property
    def servers(self) -> int:
        return len(self.server_limit)

    @property
    def relays(self) -> int:
        return len(self.capacity)

    @cached_property
    def server_of(self) -> Indices:
        """By path."""
        return np.tile(np.arange(self.servers), self.relays + 1)

    @cached_property
    def path_room(self) -> Floats:
        """The most that each path may carry."""
        return np.concatenate([np.full(self.servers, np.inf), self.capacity.ravel()]) * _ROUNDING

    @cached_property
    def server_room(self) -> Floats:
        return self.server_limit * _ROUNDING

    def blocks(self, order: Indices | None = None) -> Iterator[Indices]:
        """The broadcasters, a few at a time, so that no table of all their paths is ever held."""
        rows = np.arange(self.broadcasters) if order is None else order
        size = max(1, _CELLS_PER_BLOCK // len(self.server_of))
        return (rows[start : start + size] for start in range(0, len(rows), size))

    def each(self, order: Indices, table: Callable[[Indices], Floats]) -> Iterator[tuple[int, Floats]]:
        """Each of these broadcasters, with its row of a table that is made block by block."""
        return (pair for rows in self.blocks(order) for pair in zip(rows.tolist(), table(rows), strict=True))

    def path_costs(self, rows: Indices) -> Floats:
        """By broadcaster and path."""
        relayed = np.repeat(self.relay_cost[rows], self.servers, axis=1) + self.onward_cost.ravel()
        return np.concatenate([self.direct_cost[rows], relayed], axis=1)

    def weighted_costs(self, rows: Indices) -> Floats:
        """What each path would add to the objective."""
        costs = self.path_costs(rows)
        return np.multiply(costs, self.popularity[rows, None], out=costs, where=np.isfinite(costs))

    def costs_of(self, paths: Indices) -> Floats:
        """Each broadcaster's cost on its own path, unweighted."""
        rows = np.arange(self.broadcasters)
        option, server = np.divmod(paths, self.servers)
        costs = self.direct_cost[rows, server]
        relayed = option > 0
        relay = option[relayed] - 1
        costs[relayed] = self.relay_cost[rows[relayed], relay] + self.onward_cost[relay, server[relayed]]
        return costs

    def objective(self, paths: Indices) -> float:
        return float(self.popularity @ self.costs_of(paths))

    def usage(self, paths: Indices) -> tuple[Floats, Floats]:
        """The bitrate on each path, and the load on each server."""
        on_paths = np.bincount(paths, self.bitrate, len(self.server_of))
        on_servers = np.bincount(self.server_of[paths], self.load, self.servers)
        return on_paths.astype(float), on_servers.astype(float)

    def allows(self, paths: Indices) -> bool:
        on_paths, on_servers = self.usage(paths)
        within = (on_paths <= self.path_room).all() and (on_servers <= self.server_room).all()
        return bool(within and np.isfinite(self.costs_of(paths)).all())

    def first_relays(self, count: int) -> "Problem":
        """The same broadcasters with fewer relays. The paths that remain keep their numbers."""
        onward_cost, capacity = self.onward_cost[:count], self.capacity[:count]
        return replace(self, relay_cost=self.relay_cost[:, :count], onward_cost=onward_cost, capacity=capacity)

    def only(self, rows: Indices) -> "Problem":
        """The same network with some of the broadcasters."""
        return replace(
            self,
            popularity=self.popularity[rows],
            bitrate=self.bitrate[rows],
            load=self.load[rows],
            direct_cost=self.direct_cost[rows],
            relay_cost=self.relay_cost[rows],
        )


@dataclass(frozen=True, eq=False)
class Solution:
    paths: Indices | None
    """By broadcaster. None if no assignment was found, for the `reason` given."""
    lower_bound: float | None = None
    """No assignment costs less."""
    proven: bool = False
    """The paths are known to be optimal or, without paths, the problem is known to be infeasible."""
    reason: str | None = None


def obvious_obstacle(problem: Problem) -> str | None:
    """Why no assignment exists, where that can be seen without a search."""
    if problem.load.sum() > problem.server_room.sum():
        return f"the loads add up to {problem.load.sum():g}, but the servers hold {problem.server_limit.sum():g} in all"
    goes_direct = np.isfinite(problem.direct_cost) & (problem.load[:, None] <= problem.server_room)
    for rows in problem.blocks(np.flatnonzero(~goes_direct.any(axis=1))):
        fits = np.isfinite(problem.path_costs(rows)) & (problem.bitrate[rows, None] <= problem.path_room)
        fits &= problem.load[rows, None] <= problem.server_room[problem.server_of]
        for row in rows[~fits.any(axis=1)]:
            return f"broadcaster {row} fits on no path, even alone"
    return None
