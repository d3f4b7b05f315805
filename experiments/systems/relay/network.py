"""The first mile as hosts, switches and links: generated, or found in the scenario's own network.

Routing takes the path of least delay, so a detour through switches could never be quicker than going direct. On the
Internet it can, because routes follow contracts. Here relays have a link to every region and every server's site,
and switches do not route through hosts.
"""

import itertools
import math
from typing import NamedTuple

import networkx as nx
import numpy as np

from minicast.algorithms.relay.problem import Floats
from minicast.common.errors import InputError, suggest
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.relay.conditions import BURST_HEADROOM, LinkConditions
from minicast.experiments.systems.relay.setup import ORIGIN, RelaySetup
from minicast.topologies.network import Network, Shaping


class HopRoute(NamedTuple):
    """How one host reaches another."""

    source: str
    target: str
    shapings: list[Shaping]

    @property
    def as_one_link(self) -> tuple[float, float, float]:
        rates = [shaping.mean_bps for shaping in self.shapings if shaping.mean_bps is not None]
        kept = math.prod(1 - shaping.loss for shaping in self.shapings)
        return min(rates, default=math.inf), sum(shaping.delay_s for shaping in self.shapings), 1 - kept


class HopRoutes:
    def __init__(self, network: Network, setup: RelaySetup) -> None:
        self._network, self._setup = network, setup
        graph = nx.DiGraph()
        graph.add_nodes_from(network.switches)
        for link in sorted(network.links.values(), key=lambda link: -link.up.delay_s):
            for near, far in itertools.permutations((link.first.node, link.second.node)):
                if near in graph and far in graph:
                    graph.add_edge(near, far, shaping=link.toward(far), weight=link.toward(far).delay_s + 1e-6)
        self._graph, self._switch_paths = graph, dict(nx.all_pairs_dijkstra_path(graph))

    def between(self, source: str, target: str) -> HopRoute:
        """By the pair of interfaces with the fewest links between them. A broadcaster uses only its first."""
        routes, exits = [], self._network.switch_links_of(source)
        exits = exits if source in self._setup.relays else exits[:1]
        for near, far in itertools.product(exits, self._network.switch_links_of(target)):
            switch = near.far_end(source).node
            if switches := self._switch_paths[switch].get(far.far_end(target).node):
                middle = [self._graph.edges[edge]["shaping"] for edge in itertools.pairwise(switches)]
                shapings = [near.toward(switch), *middle, far.toward(target)]
                routes.append(HopRoute(str(near.end(source).address), str(far.end(target).address), shapings))
        if not routes:
            cause = f"no switches join '{source}' and '{target}'"
            raise InputError(cause, place="network.links", fix="Link both to switches that are connected.")
        return min(routes, key=lambda route: (len(route.shapings), route.as_one_link[1]))

    def first_hops(self, sender: str) -> list[HopRoute]:
        return [self.between(sender, target) for target in (*self._setup.servers, *self._setup.relays)]

    def onward(self, relay: str) -> list[HopRoute]:
        return [self.between(relay, server) for server in self._setup.servers]


def is_own_network(network: Network, setup: RelaySetup) -> bool:
    return any(name in network.hosts for name in setup.roles())


def _adopt_network(network: Network, setup: RelaySetup) -> LinkConditions:
    """Gives the scenario's own hosts their roles, and adds an origin beside the first server if there is none."""
    for name, role in setup.roles().items():
        if name not in network.hosts:
            cause = f"the {role} '{name}' is not a host of `network:`, though others are"
            raise InputError(cause, place="relay", fix=suggest(name, network.hosts))
        network.hosts[name].role = role
    routes = HopRoutes(network, setup)
    first_hops = np.array([[route.as_one_link for route in routes.first_hops(sender)] for sender in setup.senders])
    onward = np.array([[route.as_one_link for route in routes.onward(relay)] for relay in setup.relays])
    if ORIGIN not in network.hosts:
        network.add_host(ORIGIN)
        network.add_link(ORIGIN, network.switch_of(setup.servers[0]), Shaping())
    network.hosts[ORIGIN].role = "origin"
    count = len(setup.senders)
    uplinks = np.tile([np.inf, 0, 0], (count, 1))
    return LinkConditions(setup, np.arange(count), uplinks, first_hops, onward.reshape(*setup.capacity.shape, 3))


def _shaping(link: Floats) -> Shaping:
    rate_bps, delay_s, loss = link.tolist()
    return Shaping(round(rate_bps), delay_s=round(delay_s, 4), loss=round(loss, 5))


def _region(index: int) -> str:
    return f"region{index + 1}"


def _site(server: str) -> str:
    return f"{server}-site"


def drawn_links(conditions: LinkConditions) -> dict[tuple[str, str], Shaping]:
    """The generated links that drift, by their ends."""
    setup, links = conditions.setup, {}
    for region, hops in enumerate(conditions.first_hops):
        for far, link in zip((*map(_site, setup.servers), *setup.relays), hops, strict=True):
            links[_region(region), far] = _shaping(link)
    for relay, hops in zip(setup.relays, conditions.onward, strict=True):
        links |= {(relay, _site(server)): _shaping(link) for server, link in zip(setup.servers, hops, strict=True)}
    return links


def add_network(scenario: Scenario, network: Network, setup: RelaySetup) -> LinkConditions:
    """Generates the first mile, unless the scenario has its own."""
    if is_own_network(network, setup):
        return _adopt_network(network, setup)
    conditions = LinkConditions.drawn(setup, scenario.seed)
    regions, sites = list(map(_region, range(len(conditions.first_hops)))), list(map(_site, setup.servers))
    for name in (*regions, *sites):
        network.add_switch(name)
    for name, role in {**setup.roles(), ORIGIN: "origin"}.items():
        network.add_host(name, role=role, congestion_control=scenario.network.congestion_control)
    for sender, region, link in zip(setup.senders, conditions.region_of, conditions.uplinks, strict=True):
        network.add_link(sender, _region(region), _shaping(link))
    for (near, far), shaping in drawn_links(conditions).items():
        network.add_link(near, far, shaping)
    for server, limit_bps in zip(setup.servers, setup.server_limit, strict=True):
        network.add_link(server, _site(server), Shaping(BURST_HEADROOM * float(limit_bps)), Shaping())
        network.add_link(ORIGIN, _site(server), Shaping(setup.settings.origin_rate), Shaping())
    # For the drawing: video flows from left to right.
    for x, names in {0: setup.senders, 1.5: regions, 3.5: setup.relays, 5.5: sites, 7: setup.servers}.items():
        for row, name in enumerate(names):
            node = network.hosts.get(name) or network.switches[name]
            node.position = (x, 4 * (0.5 - (row + 0.5) / len(names)))
    network.hosts[ORIGIN].position = (7, 0 if len(setup.servers) % 2 == 0 else 2)
    return conditions
