"""A simulated switch's table of services' rules, and its groups. It refuses any message that it does not understand."""

from collections import defaultdict
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from minicast.common.errors import RunError
from minicast.controller.openflow import IPV4, PROTOCOL, SERVICE_TABLE
from minicast.topologies.simulated.trains import Header, Train

FIELDS = {
    "ip_proto": "protocol",
    "ipv4_src": "source",
    "ipv4_dst": "destination",
    "tcp_src": "source_port",
    "udp_src": "source_port",
    "tcp_dst": "destination_port",
    "udp_dst": "destination_port",
}
"""OpenFlow's names for those of a `Header`."""


def not_modelled(what: str) -> RunError:
    return RunError(f"the model's switches do not know {what}")


@dataclass(eq=False)
class Rule:
    message: Any
    """The OFPFlowMod that added it."""
    fields: dict[str, Any]
    size_bytes: float = 0.0
    packets: int = 0

    def matches(self, header: Header) -> bool:
        return all(_fits(getattr(header, name), wanted) for name, wanted in self.fields.items())

    def count(self, train: Train) -> None:
        self.size_bytes += train.size_bytes
        self.packets += train.packets


def _fits(value: Any, wanted: Any) -> bool:
    if isinstance(wanted, tuple):
        address, mask = (int(IPv4Address(each)) for each in wanted)
        return int(IPv4Address(value)) & mask == address
    return bool(value == wanted)


class Table:
    def __init__(self) -> None:
        self._rules: dict[tuple[int, frozenset[Any]], Rule] = {}
        self._by_ends: dict[tuple[str, str] | None, list[Rule]] = defaultdict(list)
        """The same by source and destination, or under None if either is open, so that a search meets few."""
        self.groups: dict[int, list[Any]] = {}
        """The buckets of each."""

    def find(self, header: Header) -> Rule | None:
        near = (*self._by_ends.get((header.source, header.destination), ()), *self._by_ends[None])
        matching = (rule for rule in near if rule.matches(header))
        return max(matching, key=lambda rule: rule.message.priority, default=None)

    def modify(self, message: Any) -> None:
        match = dict(message.match.items())
        if match.pop("eth_type", IPV4) != IPV4 or match.keys() - FIELDS.keys() or message.table_id != SERVICE_TABLE:
            raise not_modelled(f"the rule {message.match} of table {message.table_id}")
        fields = {FIELDS[name]: value for name, value in match.items()}
        key = message.priority, frozenset(fields.items())
        is_exact = all(isinstance(fields.get(name), str) for name in ("source", "destination"))
        near = self._by_ends[(fields["source"], fields["destination"]) if is_exact else None]
        if message.command == ofp.OFPFC_ADD:
            if key not in self._rules:
                near.append(self._rules.setdefault(key, Rule(message, fields)))
            self._rules[key].message = message
        elif message.command == ofp.OFPFC_DELETE_STRICT:
            if rule := self._rules.pop(key, None):
                near.remove(rule)
        else:
            raise not_modelled(f"the flow command {message.command}")

    def modify_group(self, message: Any) -> None:
        if message.type != ofp.OFPGT_ALL:
            raise not_modelled(f"groups of type {message.type}")
        if message.command == ofp.OFPGC_DELETE:
            self.groups.pop(message.group_id, None)
        else:
            self.groups[message.group_id] = message.buckets

    def statistics(self, request: Any) -> Any:
        reply, mask = parser.OFPFlowStatsReply(PROTOCOL), request.cookie_mask
        reply.body = [
            parser.OFPFlowStats(
                cookie=rule.message.cookie,
                match=rule.message.match,
                byte_count=round(rule.size_bytes),
                packet_count=rule.packets,
            )
            for rule in self._rules.values()
            if rule.message.cookie & mask == request.cookie & mask
        ]
        return reply
