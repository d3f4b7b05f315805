"""The way that a flow's packets take. Hosts choose their links as in the testbed, and switches as they are told."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

from minicast.common.scheduler import Scheduler
from minicast.topologies.network import Link, Network
from minicast.topologies.simulated.links import Direction
from minicast.topologies.simulated.trains import Carry, Header, Train, discard
from minicast.topologies.simulated.wires import SimulatedWires

LOOPBACK = "127.0.0.1"
# What two hosts' kernels take. Without it, an exchange over ideal links could go on for ever without time passing.
_LEAST_DELAY_S = 1e-4

Arrive = Callable[[str, Header], Carry]
"""From a host that the packets reach, and their header there: what takes them."""


class Switching(Protocol):
    def carrier(self, switch: str, port: int, header: Header, leave: Callable[[int, Header], Carry]) -> Carry:
        """What takes the packets that come in at this port. `leave` gives the same for a port that they go out by."""


def is_group(address: str) -> bool:
    return "224." <= address[:4] <= "239." and address[3] == "."


class Routes:
    switching: Switching

    def __init__(self, scheduler: Scheduler, wires: SimulatedWires) -> None:
        self.scheduler, self.wires = scheduler, wires
        self.version = 0
        """Raise it whenever a way may have changed."""

    def adopt(self, network: Network) -> None:
        self.network = network
        ends = ((end, link) for link in network.links.values() for end in (link.first, link.second))
        self._by_address = {end.address: (end.node, link) for end, link in ends if end.address}
        self._neighbours: dict[str, dict[str, list[Link]]] = {}
        self.version += 1

    def owner(self, address: str) -> str | None:
        return self._by_address[address][0] if address in self._by_address else None

    def is_local(self, host: str, address: str) -> bool:
        return address == LOOPBACK or self.owner(address) == host

    def exit_link(self, host: str, source: str, destination: str) -> Link | None:
        """In this order: the source address's link to a neighbour, any link to a neighbour, the source's link."""
        own = self._by_address[source][1] if self.owner(source) == host else None
        if direct := self._neighbours_of(host).get(destination):
            return own if own in direct else direct[0]
        network = self.network

        def leads_on(link: Link) -> bool:
            far = link.far_end(host).node
            return far in network.switches or (network.hosts[far].forwards and not is_group(destination))

        choices = [own] if own and leads_on(own) else network.switch_links_of(host) or network.links_of(host)
        return next(filter(leads_on, choices), None)

    def source_for(self, host: str, destination: str) -> str:
        """The address that a socket gets if it is bound to none."""
        if self.is_local(host, destination):
            return destination
        link = self.exit_link(host, "", destination)
        return str(link.end(host).address) if link else LOOPBACK

    def trace(self, host: str, header: Header, arrive: Arrive, crossed: list[Direction]) -> Carry:
        """What takes a host's packets. The directions that they will cross are added to `crossed`."""
        if self.is_local(host, header.destination):
            carry = arrive(host, header)
        else:
            carry = self.cross(self.exit_link(host, header.source, header.destination), host, header, arrive, crossed)
        return carry if any(each.shaping.delay_s for each in crossed) else partial(self._soon, carry)

    def crossed(self, host: str, header: Header) -> list[Direction]:
        """The directions on the way of a host's packets, in order. None if they do not arrive."""
        crossed: list[Direction] = []
        reached: list[str] = []

        def arrive(there: str, _: Header) -> Carry:
            reached.append(there)
            return discard

        self.trace(host, header, arrive, crossed)
        return crossed if reached else []

    def cross(self, link: Link | None, near: str, header: Header, arrive: Arrive, crossed: list[Direction]) -> Carry:
        """The same from any node, over one of its links."""
        if link is None:
            return discard
        far, network = link.far_end(near), self.network
        direction = self.wires.directions[link.name, far.node]
        if direction in crossed:  # a loop
            return discard
        crossed.append(direction)
        if far.node in network.switches:

            def leave(port: int, rewritten: Header) -> Carry:
                return self.cross(network.link_at(far.node, port), far.node, rewritten, arrive, crossed)

            onward = self.switching.carrier(far.node, far.port, header, leave)
        elif self.owner(header.destination) == far.node or is_group(header.destination):
            onward = arrive(far.node, header)
        elif network.hosts[far.node].forwards:
            onward = self.cross(self.exit_link(far.node, "", header.destination), far.node, header, arrive, crossed)
        else:
            onward = discard
        return partial(direction.enter, onward)

    def _soon(self, carry: Carry, train: Train) -> None:
        self.scheduler.at(self.scheduler.now_s + _LEAST_DELAY_S, carry, train)

    def _neighbours_of(self, host: str) -> dict[str, list[Link]]:
        """By address, the links that lead straight to another host."""
        if host not in self._neighbours:
            found = self._neighbours[host] = {}
            for link in self.network.links_of(host):
                if (far := link.far_end(host)).address:
                    for address in dict.fromkeys((far.address, self.network.address(far.node))):
                        found.setdefault(address, []).append(link)
        return self._neighbours[host]


class Way:
    """Of one flow. It is traced again when routes have changed."""

    __slots__ = ("_arrive", "_carry", "_routes", "_version", "header", "host", "least_bps")

    def __init__(self, routes: Routes, host: str, header: Header, arrive: Arrive) -> None:
        self._routes, self.host, self.header, self._arrive = routes, host, header, arrive
        self._version = -1
        self.least_bps = 0.0
        """The mean rate of its narrowest link, when it was last traced."""

    def send(self, train: Train) -> None:
        if self._version != self._routes.version:
            crossed: list[Direction] = []
            self._carry = self._routes.trace(self.host, self.header, self._arrive, crossed)
            self._version = self._routes.version
            self.least_bps = min((each.usual_bps for each in crossed), default=math.inf)
        self._carry(train)

    def forget(self) -> None:
        self._version = -1
