"""The service of stored delivery: it tells routers their links' rates, copies within cells, and keeps the prices."""

import math
import socket
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.policy import RateControl
from minicast.algorithms.multicast.stored.faces import FaceConfig
from minicast.common.protocols.groups import MEDIA_PORT
from minicast.common.protocols.prices import PRICE_ADDRESS, Kind, PriceMessage
from minicast.controller.datagrams import read_datagram
from minicast.controller.multicast import frames
from minicast.controller.multicast.cross_traffic import CrossTraffic
from minicast.controller.multicast.face_rates import face_ports, face_rate_bps
from minicast.controller.multicast.pricing import Subscription
from minicast.controller.multicast.providers import ProviderPricing
from minicast.controller.multicast.trees import Fork, Trees
from minicast.controller.openflow import IPV4, add_flow, packet_out, to_controller
from minicast.controller.ports import Port
from minicast.controller.service import Message, Service

_TRAP_PRIORITY, _UNCOUNTED_PRIORITY = 220, 4
_SILENCE_S = 1.5
_POLL_INTERVAL_S = 1.0


class StoredService(Service):
    """`faces` are by a router's address, and `providers` by a viewer's. Without a policy it keeps no prices."""

    def __init__(
        self,
        config: PricingConfig,
        policy: RateControl | None,
        faces: Mapping[str, Sequence[FaceConfig]],
        providers: Mapping[str, Sequence[str]],
    ) -> None:
        self.tick_s = config.round_s
        self._config, self._policy, self._faces, self._providers = config, policy, faces, providers
        self._trees = Trees()
        self._ports: dict[tuple[str, int], list[Port]] = {}
        """By router and the number of its face."""
        self._told_bps: dict[tuple[str, int], float] = {}
        self._heard_s: dict[Subscription, float] = {}
        self._next_poll_s = -math.inf

    def virtual_addresses(self) -> dict[str, str]:
        return {PRICE_ADDRESS: frames.SERVICE_MAC}

    def on_start(self) -> Iterator[Message]:
        policy = self._policy
        self._pricing = ProviderPricing(self.view, self._config, policy, self.log, self._providers) if policy else None
        self._cross = CrossTraffic(self.view)
        yield from self.on_topology()

    def on_topology(self) -> Iterator[Message]:
        for dpid in sorted(self.view.switches):
            prices = {"eth_type": IPV4, "ipv4_dst": PRICE_ADDRESS}
            yield add_flow(dpid, prices, [to_controller()], priority=_TRAP_PRIORITY)
            video = {"eth_type": IPV4, "ip_proto": socket.IPPROTO_UDP, "udp_src": MEDIA_PORT}
            yield add_flow(dpid, video, priority=_UNCOUNTED_PRIORITY, then_route=True)
        forks: dict[Fork, set[int]] = defaultdict(set)
        for router, faces in self._faces.items():
            for index, face in enumerate(faces):
                ports = self._ports[router, index] = face_ports(self.view, router, face.members)
                for port in ports if face.address not in face.members else ():
                    forks[Fork(port.dpid, router, face.address)].add(port.number)
        yield from self._trees.update(forks)
        yield from self._cross.watch({port for ports in self._ports.values() for port in ports})
        if self._pricing:
            for subscription in list(self._pricing.routes):
                self._pricing.subscribe(subscription, self.clock.now())

    def on_packet(self, port: Port, frame: bytes) -> Iterable[Message]:
        datagram = read_datagram(frame)
        sender = self.view.attachments.get(datagram.source) if datagram else None
        if datagram and sender and sender.port == port and (message := frames.read_price_message(datagram)):
            self._hear_viewer(Subscription(sender.address, message.video), message)
        return ()

    def on_reply(self, dpid: int, reply: Any) -> Iterable[Message]:
        self._cross.read(dpid, reply, self.clock.now())
        return ()

    def on_tick(self) -> Iterator[Message]:
        now_s = self.clock.now()
        if now_s >= self._next_poll_s:
            self._next_poll_s = now_s + _POLL_INTERVAL_S
            self._told_bps.clear()  # a notice may be lost, and a router restarted
            yield from self._cross.poll()
        for (router, index), ports in self._ports.items():
            rate_bps = face_rate_bps(self.view, ports, self._config, self._cross.rates_bps)
            if self._told_bps.get((router, index)) != rate_bps:
                self._told_bps[router, index] = rate_bps
                yield self._send(router, PriceMessage(Kind.LINK_RATE, index, value=rate_bps))
        if pricing := self._pricing:
            for subscription in [each for each, heard_s in self._heard_s.items() if now_s - heard_s > _SILENCE_S]:
                del self._heard_s[subscription]
                pricing.unsubscribe(subscription, now_s, "silent")
            for (address, video), quote in pricing.play_round(now_s, self._cross.rates_bps).items():
                yield self._send(address, PriceMessage(Kind.QUOTE, video, pricing.round, quote.price, quote.layers))

    def _hear_viewer(self, subscription: Subscription, message: PriceMessage) -> None:
        if self._pricing is None or not 1 <= message.video <= len(self._config.channels):
            return
        if message.kind == Kind.GOODBYE:
            self._pricing.unsubscribe(subscription, self.clock.now(), "left")
        elif message.kind == Kind.CHUNK_REPORT:
            self._heard_s[subscription] = self.clock.now()
            self._pricing.follow(subscription, message.layers, self.clock.now())
            self._pricing.report(subscription, message.value, message.round)

    def _send(self, address: str, message: PriceMessage) -> Message:
        host = self.view.attachments[address]
        return packet_out(host.port, frames.price_frame(host, message))
