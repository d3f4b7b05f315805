"""The model's switches, which route by the real controller's view of the network."""

from collections.abc import Callable
from random import Random
from typing import TYPE_CHECKING, Any

from minicast.controller.ports import Port
from minicast.controller.view import View
from minicast.experiments.engines.operator import Operator
from minicast.topologies.network import Link, Network
from minicast.topologies.simulated.routes import Routes
from minicast.topologies.simulated.trains import Carry, Header, discard

if TYPE_CHECKING:
    from minicast.experiments.engines.model.services import Services

Leave = Callable[[int, Header], Carry]
_REROUTING_S = 0.02
"""From a port's change until the switches follow new routes."""


class Switches(Operator):
    """It needs no discovery, and so takes the operator's word for the wiring too."""

    def __init__(self, routes: Routes) -> None:
        super().__init__()
        self.view, self._routes = View(), routes
        self.services: Services | None = None
        self._carriers: dict[str, bool] = {}
        """Of the links between switches that have changed since the last routing."""
        self._is_due = False
        routes.switching = self

    def introduce(self, network: Network, links: list[Link]) -> None:
        super().introduce(network, links)
        self._routes.adopt(network)
        self.view.switches = {switch.dpid for switch in network.switches.values()}
        self._carriers |= {link.name: True for link in links if self._joins_switches(link)}
        self._take_news()
        self._route()

    def tell_direction(self, link: Link, toward: str, **changed: Any) -> None:
        super().tell_direction(link, toward, **changed)
        if self._take_news():
            self._route_soon()

    def tell_medium(self, medium: str, rate_bps: float | None) -> None:
        if rate_bps is not None:
            self.view.medium_rates_bps[medium] = rate_bps

    def notice_carrier(self, link: Link, up: bool) -> None:
        if self._joins_switches(link):
            self._carriers[link.name] = up
            self._route_soon()

    def carrier(self, switch: str, port: int, header: Header, leave: Leave) -> Carry:
        dpid = self.network.switches[switch].dpid

        def route(header: Header) -> Carry:
            if (target := self.view.attachments.get(header.destination)) is None:
                return discard
            if target.port.dpid == dpid:
                out: int | None = target.port.number
            elif self.view.spreads_flows and (ways := self.view.ways_to(target.port.dpid).get(dpid)):
                out = Random(f"{dpid} {header}").choice(ways)
            else:
                out = self.view.next_ports(target.port.dpid).get(dpid)
            return discard if out in (None, port) else leave(out or 0, header)

        return self.services.carrier(Port(dpid, port), header, leave, route) if self.services else route(header)

    def _joins_switches(self, link: Link) -> bool:
        return link.first.node in self.network.switches and link.second.node in self.network.switches

    def _take_news(self) -> bool:
        return bool((news := self.take_news()) and self.view.take(news))

    def _route_soon(self) -> None:
        if not self._is_due:
            self._is_due = True
            self._routes.scheduler.at(self._routes.scheduler.now_s + _REROUTING_S, self._route)

    def _route(self) -> None:
        for name, up in self._carriers.items():
            link = self.network.links[name]
            first, second = (Port(self.network.switches[end.node].dpid, end.port) for end in (link.first, link.second))
            for port, peer in ((first, second), (second, first)):
                if up:
                    self.view.peers[port] = peer
                else:
                    self.view.peers.pop(port, None)
        self._carriers, self._is_due = {}, False
        self.view.forget_paths()
        self._routes.version += 1
        if self.services:
            self.services.hear_of_topology()
