"""The multicast service: IGMP and rate reports in; trees, prices and grants out."""

import math
import socket
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from minicast.algorithms.multicast.events import Igmp, MulticastTree, ViewsApart
from minicast.algorithms.multicast.market import PricingConfig
from minicast.algorithms.multicast.policy import RateControl
from minicast.common.protocols.groups import GROUPS, group_address, video_and_layer
from minicast.common.protocols.prices import PRICE_ADDRESS, Kind, PriceMessage
from minicast.controller.datagrams import read_datagram
from minicast.controller.multicast import frames
from minicast.controller.multicast.cross_traffic import CrossTraffic
from minicast.controller.multicast.pricing import Pricing, Subscription
from minicast.controller.multicast.routes import port_name
from minicast.controller.multicast.trees import Fork, Trees
from minicast.controller.multicast.views import spreads
from minicast.controller.openflow import IPV4, add_flow, packet_out, to_controller
from minicast.controller.ports import Port
from minicast.controller.service import Message, Service

_TRAP_PRIORITY, _DROP_PRIORITY = 220, 200
_QUERY_INTERVAL_S, _ANSWER_WITHIN_S = 2.0, 1.0
_MEMBERSHIP_LASTS_S = 3 * _QUERY_INTERVAL_S + _ANSWER_WITHIN_S
_SILENCE_S = 1.5
_POLL_INTERVAL_S = 1.0


class MulticastService(Service):
    """Any member of a group gets the base layer. A higher layer needs both membership and a grant.

    Tiles need no grant: a viewer divides its own demand among them, and its memberships name streams, not videos.

    All state expires, and every message repeats, so nothing depends on any one packet. A cache is given a copy of what
    passes its switch anyway. No tree grows toward it unless it subscribes as a viewer does.
    """

    owns_layer_groups = True

    def __init__(self, config: PricingConfig, policy: RateControl, caches: Iterable[str] = ()) -> None:
        self.tick_s = config.round_s
        self._config, self._policy = config, policy
        self._caches = frozenset(caches)
        self._trees = Trees()
        self._members: dict[tuple[Subscription, int], float] = {}
        """When each membership of a video's layer lapses."""
        self._heard_s: dict[Subscription, float] = {}
        self._wanted: dict[tuple[str, int], int] = {}
        """By source and video, the highest layer that has a tree."""
        self._branches: dict[int, dict[str, list[int]]] = {}
        self._trapping: set[int] = set()
        self._apart_segment = -1
        self._next_query_s = self._next_poll_s = -math.inf

    def virtual_addresses(self) -> dict[str, str]:
        return {PRICE_ADDRESS: frames.SERVICE_MAC}

    def on_start(self) -> Iterator[Message]:
        self._pricing = Pricing(self.view, self._config, self._policy, self.log)
        self._cross = CrossTraffic(self.view)
        yield from self.on_topology()

    def on_topology(self) -> Iterator[Message]:
        for dpid in sorted(self.view.switches - self._trapping):
            self._trapping.add(dpid)
            for trapped in ({"ip_proto": socket.IPPROTO_IGMP}, {"ipv4_dst": PRICE_ADDRESS}):
                yield add_flow(dpid, {"eth_type": IPV4, **trapped}, [to_controller()], priority=_TRAP_PRIORITY)
            yield add_flow(dpid, {"eth_type": IPV4, "ipv4_dst": GROUPS}, priority=_DROP_PRIORITY)
        for subscription in list(self._pricing.routes):
            self._pricing.subscribe(subscription, self.clock.now())
        yield from self._cross.watch(self._pricing.ports())
        yield from self._shape_trees()

    def on_packet(self, port: Port, frame: bytes) -> Iterator[Message]:
        datagram = read_datagram(frame)
        sender = self.view.attachments.get(datagram.source) if datagram else None
        if datagram is None or sender is None or sender.port != port:
            return
        message = frames.read_price_message(datagram)
        if message and message.kind == Kind.WANTED:
            yield from self._tell_sources(key for key in self._wanted if key[0] == sender.address)
        elif message:
            yield from self._hear_viewer(sender.address, message)
        elif self._hear_membership(sender.address, frames.read_membership(datagram)):
            yield from self._shape_trees()

    def on_reply(self, dpid: int, reply: Any) -> Iterable[Message]:
        self._cross.read(dpid, reply, self.clock.now())
        return ()

    def on_tick(self) -> Iterator[Message]:
        now_s = self.clock.now()
        before = (dict(self._pricing.layers), len(self._members))
        self._forget_the_silent(now_s)
        if self._config.tile_ladder_mbps:
            self._measure_views_apart(now_s)
        quotes = self._pricing.play_round(now_s, self._cross.rates_bps)
        if before != (self._pricing.layers, len(self._members)):
            yield from self._shape_trees()
        for (address, video), quote in quotes.items():
            yield self._send(address, PriceMessage(Kind.QUOTE, video, self._pricing.round, quote.price, quote.layers))
        if now_s >= self._next_poll_s:
            self._next_poll_s = now_s + _POLL_INTERVAL_S
            yield from self._cross.poll()
            yield from self._tell_sources(self._wanted)
        if now_s >= self._next_query_s:
            self._next_query_s = now_s + _QUERY_INTERVAL_S
            query = frames.membership_query(_ANSWER_WITHIN_S, _QUERY_INTERVAL_S)
            yield from (packet_out(host.port, query) for host in self.view.attachments.values())

    def _measure_views_apart(self, now_s: float) -> None:
        """In the middle of each segment, when no viewer is in the groups of two."""
        config = self._config
        if (segment := round(now_s / config.segment_s)) == self._apart_segment:
            return
        self._apart_segment = segment
        rates_bps: dict[Subscription, dict[int, int]] = defaultdict(dict)
        for (address, stream), layer in sorted(self._members):
            rate_bps = round(config.tile_ladder_mbps[layer - 1] * config.unit_bps)
            rates_bps[Subscription(address, config.video_of(stream))][stream] = rate_bps
        routes = self._pricing.routes
        factors = spreads([(each.video, route.ports, rates_bps[each]) for each, route in routes.items()])
        self._pricing.spreads = {port_name(self.view, port): factor for port, factor in factors.items()}
        self.log.emit(ViewsApart(self._pricing.spreads))

    def _hear_viewer(self, address: str, message: PriceMessage) -> Iterator[Message]:
        if not 1 <= message.video <= len(self._config.channels):
            return
        subscription, now_s = Subscription(address, message.video), self.clock.now()
        if message.kind == Kind.GOODBYE:
            self._end(subscription, now_s, "left")
            yield from self._shape_trees()
        elif message.kind == Kind.REPORT:
            self._heard_s[subscription] = now_s
            if subscription not in self._pricing.routes:
                self._pricing.subscribe(subscription, now_s)
                yield from self._cross.watch(self._pricing.ports())
                yield from self._shape_trees()
            self._pricing.report(subscription, message.value, message.round)

    def _hear_membership(self, address: str, records: list[tuple[str, bool]]) -> bool:
        """Whether anything has changed."""
        changed = False
        for group, joined in records:
            video, layer = video_and_layer(group) or (0, 0)
            if not (
                1 <= self._config.video_of(video) <= len(self._config.channels) and 1 <= layer <= self._config.layers
            ):
                continue
            member = (Subscription(address, video), layer)
            if joined != (self._members.pop(member, None) is not None):
                changed = True
                self.log.emit(Igmp(self.view.attachments[address].host, group, joined))
            if joined:
                self._members[member] = self.clock.now() + _MEMBERSHIP_LASTS_S
        return changed

    def _forget_the_silent(self, now_s: float) -> None:
        for subscription in [each for each, heard_s in self._heard_s.items() if now_s - heard_s > _SILENCE_S]:
            self._end(subscription, now_s, "silent")
        for member in [member for member, lapses_s in self._members.items() if lapses_s < now_s]:
            del self._members[member]

    def _end(self, subscription: Subscription, now_s: float, reason: str) -> None:
        self._heard_s.pop(subscription, None)
        self._pricing.unsubscribe(subscription, now_s, reason)

    def _shape_trees(self) -> Iterator[Message]:
        forks, branches, wanted = self._needed_forks()
        self._add_taps(forks)
        yield from self._trees.update(forks)
        changed = [key for key in self._wanted.keys() | wanted.keys() if self._wanted.get(key, 0) != wanted.get(key, 0)]
        self._wanted = dict.fromkeys(self._wanted, 0) | wanted
        yield from self._tell_sources(changed)
        for video in sorted(self._branches.keys() | branches.keys()):
            if self._branches.get(video) != branches.get(video):
                self.log.emit(MulticastTree(self._config.channels[video - 1], branches.get(video, {})))
        self._branches = branches

    def _needed_forks(self) -> tuple[dict[Fork, set[int]], dict[int, dict[str, list[int]]], dict[tuple[str, int], int]]:
        """The ports of each fork; by video, the layers on each link; and by source and video, the highest layer."""
        forks: dict[Fork, set[int]] = defaultdict(set)
        branches: dict[int, dict[str, list[int]]] = defaultdict(dict)
        wanted: dict[tuple[str, int], int] = {}
        for subscription, layer in sorted(self._members, key=lambda member: member[1]):
            address, stream = subscription
            if layer > self._allowed_layers(subscription):
                continue
            video = self._config.video_of(stream)
            if route := self._pricing.routes.get(Subscription(address, video)) or self._pricing.route_to(address):
                wanted[route.source.address, stream] = layer
                for port in route.ports:
                    forks[Fork(port.dpid, route.source.address, group_address(stream, layer))].add(port.number)
                    carried = branches[video].setdefault(port_name(self.view, port), [])
                    if layer not in carried:
                        carried.append(layer)
        return forks, branches, wanted

    def _allowed_layers(self, subscription: Subscription) -> int:
        if subscription.address in self._caches:
            return self._pricing.layers.get(subscription, 0)
        return len(self._config.tile_ladder_mbps) or self._pricing.layers.get(subscription, 1)

    def _add_taps(self, forks: dict[Fork, set[int]]) -> None:
        for subscription, layer in self._members:
            if subscription.address in self._caches and subscription not in self._pricing.routes:
                port, group = self.view.attachments[subscription.address].port, group_address(subscription.video, layer)
                passing = (Fork(port.dpid, source, group) for source in self._config.sources)
                if fork := next((fork for fork in passing if fork in forks), None):
                    forks[fork].add(port.number)

    def _tell_sources(self, which: Iterable[tuple[str, int]]) -> Iterator[Message]:
        for source, video in which:
            yield self._send(source, PriceMessage(Kind.WANTED, video, layers=self._wanted[source, video]))

    def _send(self, address: str, message: PriceMessage) -> Message:
        host = self.view.attachments[address]
        return packet_out(host.port, frames.price_frame(host, message))
