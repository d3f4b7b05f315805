"""What the path to a viewer could carry at each moment: the least capacity of its links and shared cells."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from minicast.common.events.playback import TunedIn
from minicast.common.events.testbed import Capacity, Carrier, MediumCapacity, Traffic
from minicast.common.grouping import grouped
from minicast.experiments.results.run import Run
from minicast.experiments.results.viewing import Viewing
from minicast.experiments.scenario.stage import Job

Series = NDArray[np.float64]
Direction = tuple[str, str]
"""A link, and the node that it leads to."""


class Served(NamedTuple):
    """From this moment on, a viewer's video comes from this host."""

    time_s: float
    server: str


SERVERS = Job[Callable[[Run, Viewing], Sequence[Served]]]("report", "servers_of", optional=True)
"""For a stage whose viewers get their video from somewhere other than a manifest's host."""

_SERVING_ROLES = ("origin", "source", "gateway")
# Shares of the bytes that a viewer received. Below the first, a link only carried messages.
_LEAST_USED, _MOST_FROM_PEERS = 0.01, 0.2


class Bottlenecks:
    """Paths are those of least delay among the links that are up, as the controller chooses them."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._links = {link["name"]: link for link in run.network.get("links", [])}
        self._hosts = {host["name"]: host for host in run.network.get("hosts", [])}
        self._graph = nx.MultiGraph()
        self._graph.add_edges_from((*link["between"], name) for name, link in self._links.items())
        self._changes = grouped(run.events(Capacity), lambda each: (each.link, each.toward))
        self._cells = grouped(run.events(MediumCapacity), lambda each: each.medium)
        self._bytes = {(each.link, each.toward): each.bytes for each in run.events(Traffic)}

    def of(self, viewing: Viewing) -> tuple[Series, Series]:
        """Times, and the rate that holds from each. It is infinite without a limit, and NaN where it is not known."""
        moments = [0.0, *(each.t for each in self._run.events(Capacity, MediumCapacity, Carrier))]
        servers = self._servers(viewing)
        times_s = np.unique(np.clip([*moments, *(each.time_s for each in servers)], 0, self._run.elapsed_s))
        rates_bps = np.full(len(times_s), math.nan)
        if servers and (entries := self._entries(viewing.host, servers[0].server)):
            for from_s, until_s, server, down in self._periods(servers):
                span = slice(*np.searchsorted(times_s, (from_s, until_s)))
                paths = [path for entry in entries if (path := self._path(server, entry, down))]
                rates_bps[span] = self._joint_rates(paths, times_s[span])
        changed = np.r_[True, ~np.isclose(rates_bps[1:], rates_bps[:-1], equal_nan=True)]
        return times_s[changed], rates_bps[changed]

    def _servers(self, viewing: Viewing) -> Sequence[Served]:
        for servers_of in SERVERS.of_each(self._run.scenario.stages()).values():
            if served := servers_of(self._run, viewing):
                return served
        owners = {host.get("address"): name for name, host in self._hosts.items()}
        tuned = (
            (each.t, urlsplit(each.url).hostname) for each in self._run.events(TunedIn) if each.viewer == viewing.viewer
        )
        if served := [Served(time_s, owners[address]) for time_s, address in tuned if address in owners]:
            return served
        hops = nx.shortest_path_length(self._graph, viewing.host) if viewing.host in self._graph else {}
        serving = [name for name in hops if self._hosts.get(name, {}).get("role") in _SERVING_ROLES]
        return [Served(0.0, min(serving, key=hops.__getitem__))] if serving else []

    def _entries(self, host: str | None, server: str) -> list[Direction]:
        """The viewer's own links that brought its video. None if much of it came from peers, who have no one path."""
        if host is None or host not in self._graph:
            return []
        own = [(name, host) for _, _, name in self._graph.edges(host, keys=True)]
        total = sum(self._bytes.get(each, 0) for each in own)
        routed = [each for each in own if self._path(server, each, frozenset())]
        if sum(self._bytes.get(each, 0) for each in own if each not in routed) > _MOST_FROM_PEERS * total:
            return []
        return [each for each in routed if self._bytes.get(each, 0) >= _LEAST_USED * total]

    def _periods(self, servers: Sequence[Served]) -> Iterable[tuple[float, float, str, frozenset[str]]]:
        """From when until when the server and the links that are down stay the same."""
        changes: list[tuple[float, Served | Carrier]] = [(each.time_s, each) for each in servers]
        changes += [(each.t, each) for each in self._run.events(Carrier)]
        states = [(0.0, servers[0].server, frozenset[str]())]
        for time_s, change in sorted(changes, key=lambda each: each[0]):
            _, server, down = states[-1]
            if isinstance(change, Served):
                server = change.server
            else:
                down = down - {change.link} if change.up else down | {change.link}
            if (server, down) != states[-1][1:]:
                states.append((max(time_s, 0), server, down))
        ends_s = [*(state[0] for state in states[1:]), math.inf]
        for (from_s, server, down), until_s in zip(states, ends_s, strict=True):
            yield from_s, until_s, server, down

    def _path(self, server: str, entry: Direction, down: frozenset[str]) -> list[Direction]:
        """From the server, through switches and hosts that forward. Empty if there is none."""
        last, host = entry
        (neighbour,) = set(self._links[last]["between"]) - {host}

        def is_open(node: str) -> bool:
            return node == server or node not in self._hosts or (node != host and self._hosts[node].get("forwards"))

        def delay_s(name: str) -> float:
            return float(self._links[name]["down"].get("delay_s") or 0) + 1e-6  # of equal paths, the shorter

        usable = nx.subgraph_view(self._graph, filter_node=is_open, filter_edge=lambda *edge: edge[2] not in down)
        if last in down or server not in usable or neighbour not in usable:
            return []
        try:
            nodes = nx.shortest_path(usable, server, neighbour, weight=lambda _, __, names: min(map(delay_s, names)))
        except nx.NetworkXNoPath:
            return []
        return [*((min(usable[near][far], key=delay_s), far) for near, far in pairwise(nodes)), entry]

    def _joint_rates(self, paths: list[list[Direction]], times_s: Series) -> Series:
        """Several paths add up, as far as the links that they all cross allow."""
        crossings = Counter(direction for path in paths for direction in path)
        rates = {direction: self._rates(direction, times_s) for direction in crossings}
        total = sum((reduce(np.minimum, map(rates.__getitem__, path)) for path in paths), np.zeros(len(times_s)))
        return reduce(np.minimum, (rates[each] for each, count in crossings.items() if count == len(paths)), total)

    def _rates(self, direction: Direction, times_s: Series) -> Series:
        link = self._links[direction[0]]
        way: dict[str, Any] = link["down" if direction[1] == link["between"][0] else "up"]
        if changes := self._changes.get(direction):
            own = _held(changes, times_s)
        elif "radio" in link or way.get("traced"):
            own = np.full(len(times_s), math.nan)
        else:  # the model logs only some links of a crowd
            own = np.full(len(times_s), math.inf if way.get("rate_bps") is None else way["rate_bps"])
        shared = self._cells.get(way.get("medium") or "")
        return np.minimum(own, _held(shared, times_s)) if shared else own


def _held(changes: Sequence[Capacity | MediumCapacity], times_s: Series) -> Series:
    rates_bps = np.array([math.inf if each.rate_bps is None else each.rate_bps for each in changes], dtype=float)
    return rates_bps[np.maximum(np.searchsorted([each.t for each in changes], times_s, "right") - 1, 0)]
