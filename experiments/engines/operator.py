"""Tells the controller what a network's operator would: who is plugged in where, and link capacities."""

from dataclasses import replace
from typing import Any

from minicast.controller.messages import Inventory
from minicast.controller.ports import Attachment, Port, PortFacts
from minicast.topologies.network import Link, Network


def attachments(network: Network) -> list[Attachment]:
    return [
        Attachment(end.node, str(end.address), way_in.mac, Port(network.switches[switch.node].dpid, switch.port))
        for end, way_in, switch in network.reachable_by_switch()
    ]


class Operator:
    """It collects the news, and each engine hands them to its controller."""

    def __init__(self) -> None:
        self.network = Network()
        self._facts: dict[Port, PortFacts] = {}
        self._unsent = Inventory()

    def introduce(self, network: Network, links: list[Link]) -> None:
        """`links` are those of the network that are new."""
        self.network = network
        self._unsent = replace(self._unsent, spreads_flows=network.spreads_flows)
        self._unsent.attachments.extend(attachments(network))
        for medium in network.media.values():
            self.tell_medium(medium.name, medium.trace.mean_bps if medium.trace else medium.rate_bps)
        for link in links:
            for toward in (link.first.node, link.second.node):
                if port := self.port(link, toward):
                    shaping = link.toward(toward)
                    rate_bps = shaping.trace.rate_at(0) if shaping.trace else shaping.rate_bps
                    facts = PortFacts(link.name, toward, shaping.delay_s, rate_bps, shaping.medium)
                    self._facts[port] = self._unsent.ports[port] = facts

    def tell_direction(self, link: Link, toward: str, **changed: Any) -> None:
        if port := self.port(link, toward):
            self._facts[port] = self._unsent.ports[port] = replace(self._facts[port], **changed)

    def tell_medium(self, medium: str, rate_bps: float | None) -> None:
        if rate_bps is not None:
            self._unsent.medium_rates_bps[medium] = rate_bps

    def notice_carrier(self, link: Link, up: bool) -> None:
        """Real switches tell the controller of this themselves."""

    def take_news(self) -> Inventory | None:
        if self._unsent == Inventory():
            return None
        news, self._unsent = self._unsent, Inventory()
        return news

    def port(self, link: Link, toward: str) -> Port | None:
        """Where this direction leaves a switch, if it does."""
        origin = link.far_end(toward)
        switch = self.network.switches.get(origin.node)
        return Port(switch.dpid, origin.port) if switch else None
