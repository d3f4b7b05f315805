"""Unicast: each switch sends a packet along the path of least delay to its destination address."""

from collections.abc import Iterator
from itertools import count, cycle, islice
from random import Random

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from minicast.controller.openflow import IPV4, PROTOCOL, ROUTING_TABLE, add_flow, delete_flow, output
from minicast.controller.service import Message
from minicast.controller.view import View

_FIRST_GROUP_ID = 0xE0000000
_BUCKETS = 64


class Routing:
    def __init__(self, view: View) -> None:
        self._view = view
        self._installed: dict[tuple[int, str], tuple[int, ...]] = {}
        self._groups: dict[tuple[int, tuple[int, ...]], int] = {}
        """By switch and ports, those that spread flows. They are few, and so are never removed."""
        self._group_ids = count(_FIRST_GROUP_ID)

    def forget(self, dpid: int) -> None:
        """Nothing is taken to be in place on this switch any more."""
        self._installed = {key: ports for key, ports in self._installed.items() if key[0] != dpid}
        self._groups = {key: group for key, group in self._groups.items() if key[0] != dpid}

    def update(self) -> Iterator[Message]:
        """Only the rules that differ from those in place, so that unaffected flows keep their counters."""
        wanted = {}
        for address, attachment in self._view.attachments.items():
            if (target := attachment.port.dpid) in self._view.switches:
                ways = {**self._view.ways_to(target), target: (attachment.port.number,)}
                wanted.update({(dpid, address): ports for dpid, ports in ways.items()})
        for (dpid, address), ports in wanted.items():
            if self._installed.get((dpid, address)) != ports:
                if len(ports) > 1 and (dpid, ports) not in self._groups:
                    yield self._add_group(dpid, ports)
                action = parser.OFPActionGroup(self._groups[dpid, ports]) if len(ports) > 1 else output(ports[0])
                yield add_flow(dpid, {"eth_type": IPV4, "ipv4_dst": address}, [action], table=ROUTING_TABLE)
        for dpid, address in self._installed.keys() - wanted.keys():
            yield delete_flow(dpid, {"eth_type": IPV4, "ipv4_dst": address}, table=ROUTING_TABLE)
        self._installed = wanted

    def _add_group(self, dpid: int, ports: tuple[int, ...]) -> Message:
        """All switches hash a flow alike. With buckets in one order, flows that parted once would never part again."""
        dealt = Random(dpid).sample(list(islice(cycle(ports), _BUCKETS)), _BUCKETS)
        buckets = [parser.OFPBucket(weight=1, actions=[output(port)]) for port in dealt]
        group = self._groups[dpid, ports] = next(self._group_ids)
        return dpid, parser.OFPGroupMod(PROTOCOL, ofp.OFPGC_ADD, ofp.OFPGT_SELECT, group, buckets)
