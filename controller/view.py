"""What the controller knows of the network."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import networkx as nx

from minicast.controller.messages import Inventory
from minicast.controller.ports import Attachment, Port, PortFacts

# Among paths of equal delay, the one with fewer hops wins.
_HOP_COST_S = 1e-6


@dataclass
class View:
    attachments: dict[str, Attachment] = field(default_factory=dict)
    """By address."""
    ports: dict[Port, PortFacts] = field(default_factory=dict)
    medium_rates_bps: dict[str, float] = field(default_factory=dict)
    switches: set[int] = field(default_factory=set)
    """Those that are connected."""
    down: set[Port] = field(default_factory=set)
    """Ports that have lost their carrier."""
    peers: dict[Port, Port] = field(default_factory=dict)
    """The working links between switches that discovery has found, in both directions."""
    spreads_flows: bool = False
    _next_ports: dict[int, dict[int, int]] = field(default_factory=dict)
    _equal_ports: dict[int, dict[int, tuple[int, ...]]] = field(default_factory=dict)
    _trees: dict[int, dict[int, list[int]]] = field(default_factory=dict)
    _graph: nx.DiGraph | None = None

    def take(self, inventory: Inventory) -> bool:
        """Whether it bears on the routes."""
        reroutes = bool(inventory.attachments) or any(
            port not in self.ports or self.ports[port].delay_s != facts.delay_s
            for port, facts in inventory.ports.items()
        )
        self.spreads_flows |= inventory.spreads_flows
        self.ports.update(inventory.ports)
        self.medium_rates_bps.update(inventory.medium_rates_bps)
        self.attachments.update({each.address: each for each in inventory.attachments})
        return reroutes

    def forget_paths(self) -> None:
        for paths in (self._next_ports, self._equal_ports, self._trees):
            paths.clear()
        self._graph = None

    def graph(self) -> nx.DiGraph:
        """Switches by dpid. An edge has its `port` and its `cost`; of parallel links, the quickest stands."""
        graph = nx.DiGraph()
        graph.add_nodes_from(sorted(self.switches))
        for port, peer in sorted(self.peers.items()):
            cost = self.ports[port].delay_s + _HOP_COST_S
            if not graph.has_edge(port.dpid, peer.dpid) or cost < graph.edges[port.dpid, peer.dpid]["cost"]:
                graph.add_edge(port.dpid, peer.dpid, port=port.number, cost=cost)
        return graph

    def next_ports(self, target: int) -> dict[int, int]:
        """For each switch that can reach `target`, the port on the path of least delay."""
        graph = self._present_graph()
        if target not in self._next_ports and target in graph:
            ports = self._next_ports[target] = {}
            for path in nx.single_source_dijkstra_path(graph.reverse(copy=False), target, weight="cost").values():
                for nearer, farther in pairwise(path[-2:]):
                    ports[farther] = graph.edges[farther, nearer]["port"]
        return self._next_ports.get(target, {})

    def ways_to(self, target: int) -> dict[int, tuple[int, ...]]:
        """For each switch that can reach `target`, the ports that its flows may take."""
        if not self.spreads_flows:
            return {dpid: (port,) for dpid, port in self.next_ports(target).items()}
        if target not in self._equal_ports and target in (graph := self._present_graph()):
            costs = nx.single_source_dijkstra_path_length(graph.reverse(copy=False), target, weight="cost")
            ways = self._equal_ports[target] = {}
            for port, peer in sorted(self.peers.items()):
                onward = self.ports[port].delay_s + _HOP_COST_S + costs.get(peer.dpid, math.inf)
                if onward < costs.get(port.dpid, 0.0) + _HOP_COST_S / 2:
                    ways[port.dpid] = (*ways.get(port.dpid, ()), port.number)
        return self._equal_ports.get(target, {})

    def tree_path(self, source: int, destination: Attachment) -> list[Port]:
        """A path of least delay, or none. Two from one source that have parted never meet again."""
        graph = self._present_graph()
        if source not in self._trees and source in graph:
            self._trees[source] = nx.single_source_dijkstra_path(graph, source, weight="cost")
        if (path := self._trees.get(source, {}).get(destination.port.dpid)) is None:
            return []
        return [*(Port(near, graph.edges[near, far]["port"]) for near, far in pairwise(path)), destination.port]

    def _present_graph(self) -> nx.DiGraph:
        if self._graph is None:
            self._graph = self.graph()
        return self._graph

    def path(self, source: int, destination: Attachment) -> list[Port] | None:
        """The ports by which unicast packets leave each switch from `source` on, the last being the host's own."""
        next_ports = self.next_ports(destination.port.dpid)
        ports = []
        while source != destination.port.dpid:
            if source not in next_ports:
                return None
            ports.append(Port(source, next_ports[source]))
            source = self.peers[ports[-1]].dpid
        return [*ports, destination.port]
