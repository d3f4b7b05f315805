"""A rule for each edge server and each channel's host, on the server's own switch, ahead of routing."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from os_ken.ofproto import ofproto_v1_3_parser as parser

from minicast.algorithms.edge.events import CoverageCounted
from minicast.controller.openflow import IPV4, PROTOCOL, SERVICE_TABLE, add_flow
from minicast.controller.service import Message, Service

_COOKIE, _COOKIE_MASK = 0x45 << 56, 0xFF << 56
_PRIORITY = 200


class Pair(NamedTuple):
    server: str
    server_address: str
    host: str
    host_address: str
    allowed: bool


class CoverageRules(Service):
    """Within coverage, a rule counts what the host sends the server. Outside it, one drops what the server sends."""

    tick_s = 1.0

    def __init__(self, pairs: Sequence[Pair]) -> None:
        self._pairs = pairs
        self._packets = [0] * len(pairs)
        self._switches: set[int] = set()

    def on_start(self) -> Iterator[Message]:
        for index, pair in enumerate(self._pairs):
            if attachment := self.view.attachments.get(pair.server_address):
                dpid, ends = attachment.port.dpid, (pair.server_address, pair.host_address)
                source, destination = ends[::-1] if pair.allowed else ends
                match = {"eth_type": IPV4, "ipv4_src": source, "ipv4_dst": destination}
                self._switches.add(dpid)
                yield add_flow(dpid, match, priority=_PRIORITY, then_route=pair.allowed, cookie=_COOKIE | index)

    def on_tick(self) -> list[Message]:
        wanted = {"table_id": SERVICE_TABLE, "cookie": _COOKIE, "cookie_mask": _COOKIE_MASK}
        return [(dpid, parser.OFPFlowStatsRequest(PROTOCOL, **wanted)) for dpid in sorted(self._switches)]

    def on_reply(self, dpid: int, reply: Any) -> list[Message]:
        for rule in reply.body if isinstance(reply, parser.OFPFlowStatsReply) else ():
            index = rule.cookie & ~_COOKIE_MASK
            if rule.cookie & _COOKIE_MASK == _COOKIE and rule.packet_count != self._packets[index]:
                pair, self._packets[index] = self._pairs[index], rule.packet_count
                self.log.emit(CoverageCounted(pair.server, pair.host, pair.allowed, rule.packet_count, rule.byte_count))
        return []
