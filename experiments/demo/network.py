"""The network as the testbed's events tell it: what each link carries, and what is broken."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import networkx as nx

from minicast.common.events import Event
from minicast.common.events.testbed import (
    Capacity,
    Carrier,
    Grown,
    HostState,
    Impaired,
    Killed,
    Limited,
    Started,
    Traffic,
)
from minicast.experiments.demo.meter import Meter

Direction = tuple[str, str]
"""A link's name, and the node that it leads to."""

_HOP_COST_S = 1e-6


class NetworkState:
    def __init__(self, description: dict[str, Any]) -> None:
        self.without_carrier: set[str] = set()
        self.cut_anyway: set[str] = set()
        """The links that stay without carrier when their host is back."""
        self.offline: set[str] = set()
        self.killed: dict[str, str] = {}
        """The host of each agent that was killed and has not been started again."""
        self.limits_bps: dict[str, float] = {}
        self._agents: dict[str, str] = {}
        self.meters: dict[Direction, Meter] = defaultdict(Meter)
        self._delays_s: dict[Direction, float] = {}
        self._times_down = Counter[str]()
        self._adopt(description)

    def _adopt(self, description: dict[str, Any]) -> None:
        self.description = description
        self.roles: dict[str, str] = {host["name"]: host["role"] for host in description["hosts"]}
        self.ends: dict[str, list[str]] = {link["name"]: link["between"] for link in description["links"]}
        self.direct = {name for name, ends in self.ends.items() if all(end in self.roles for end in ends)}
        """The links from host to host."""
        self.hosts_by_address: dict[str, str] = {}
        for link in description["links"]:
            for node, address, side in zip(link["between"], link["addresses"], ("down", "up"), strict=True):
                self._delays_s.setdefault((link["name"], node), link[side]["delay_s"])
                if address:
                    self.hosts_by_address[address] = node

    def hear(self, event: Event) -> None:
        match event:
            case Traffic(link, toward):
                self.meters[link, toward].count(event)
            case Capacity(link, toward, rate_bps):
                self.meters[link, toward].set_capacity(event.t, rate_bps)
            case Impaired(link, toward, delay_s) if delay_s is not None:
                self._delays_s[link, toward] = delay_s
            case Limited(link, rate_bps) if rate_bps is not None:
                self.limits_bps[link] = rate_bps
            case Limited(link):
                self.limits_bps.pop(link, None)
            case Carrier(link, up) if up:
                self.without_carrier.discard(link)
                self.cut_anyway.discard(link)
                del self._times_down[link]
            case Carrier(link):
                self.without_carrier.add(link)
                self._times_down[link] += 1
            case HostState(host, online) if online:
                self.offline.discard(host)
            case HostState(host) if host not in self.offline:
                # The host has just taken each of its links down. One that went down twice was cut before.
                self.cut_anyway.update(link for link in self.access_links(host) if self._times_down[link] > 1)
                self.offline.add(host)
            case Started(name, host):
                self._agents[name] = host
                self.killed.pop(name, None)
            case Killed(name) if name in self._agents:
                self.killed[name] = self._agents.pop(name)
            case Grown(network):
                self._adopt(network)

    def down_hosts(self) -> set[str]:
        """Offline, or with nothing left running after a kill."""
        return self.offline | (set(self.killed.values()) - set(self._agents.values()))

    def cut_links(self) -> set[str]:
        """The links without carrier, except those that only wait for their host."""
        online = {name for name in self.without_carrier if self.offline.isdisjoint(self.ends.get(name, ()))}
        return online | (self.cut_anyway & self.without_carrier)

    def capacity_bps(self, link: str, toward: str) -> float | None:
        return 0.0 if link in self.without_carrier else self.meters[link, toward].capacity_bps

    def side_links(self, host: str) -> list[str]:
        """Those straight to other hosts."""
        return [name for name in sorted(self.direct) if host in self.ends[name]]

    def access_links(self, host: str) -> list[str]:
        return [name for name, ends in self.ends.items() if host in ends and name not in self.direct]

    def route(self, stops: Sequence[str]) -> list[str]:
        """The links from stop to stop, by the controller's rule of least delay. Empty if a leg has no way through."""
        graph = self._switches()
        legs = [self._leg(graph, source, target) for source, target in pairwise(stops) if source != target]
        return [link for leg in legs for link in leg] if all(legs) else []

    def has_way_around(self, link: str) -> bool:
        """For a link between two switches."""
        return bool(nx.has_path(self._switches(avoiding=link), *self.ends[link]))

    def _switches(self, avoiding: str | None = None) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_nodes_from(switch["name"] for switch in self.description["switches"])
        for name, ends in self.ends.items():
            if name != avoiding and name not in self.without_carrier and all(end in graph for end in ends):
                for near, far in (ends, ends[::-1]):
                    cost_s = self._delays_s[name, far] + _HOP_COST_S
                    if not graph.has_edge(near, far) or cost_s < graph.edges[near, far]["weight"]:
                        graph.add_edge(near, far, weight=cost_s, link=name)
        return graph

    def _leg(self, graph: nx.DiGraph, source: str, target: str) -> list[str]:
        """A host with several links uses the one that is fewest links away."""
        ways = [[name] for name in self.direct - self.without_carrier if {*self.ends[name]} == {source, target}]
        for (first, near), (last, far) in product(self._exits(source), self._exits(target)):
            if nx.has_path(graph, near, far):
                between = pairwise(nx.dijkstra_path(graph, near, far))
                ways.append([first, *(graph.edges[edge]["link"] for edge in between), last])
        return min(ways, key=len, default=[])

    def _exits(self, host: str) -> Iterator[tuple[str, str]]:
        for name in self.access_links(host):
            if name not in self.without_carrier:
                yield name, next(end for end in self.ends[name] if end != host)
