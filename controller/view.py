"""What the controller knows of the network."""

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
    _next_ports: dict[int, dict[int, int]] = field(default_factory=dict)
    _graph: nx.DiGraph | None = None

    def take(self, inventory: Inventory) -> bool:
        """Whether it bears on the routes."""
        reroutes = bool(inventory.attachments) or any(
            port not in self.ports or self.ports[port].delay_s != facts.delay_s
            for port, facts in inventory.ports.items()
        )
        self.ports.update(inventory.ports)
        self.medium_rates_bps.update(inventory.medium_rates_bps)
        self.attachments.update({each.address: each for each in inventory.attachments})
        return reroutes

    def forget_paths(self) -> None:
        self._next_ports.clear()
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
        if self._graph is None:
            self._graph = self.graph()
        if target not in self._next_ports and target in self._graph:
            ports = self._next_ports[target] = {}
            for path in nx.single_source_dijkstra_path(self._graph.reverse(copy=False), target, weight="cost").values():
                for nearer, farther in pairwise(path[-2:]):
                    ports[farther] = self._graph.edges[farther, nearer]["port"]
        return self._next_ports.get(target, {})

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
