"""IP multicast between any hosts: joins are read from IGMP, and each sender's packets follow its unicast paths."""

from collections import defaultdict
from collections.abc import Iterator
from socket import IPPROTO_IGMP

from os_ken.lib.packet import igmp

from minicast.common.protocols.groups import video_and_layer
from minicast.controller.datagrams import read_datagram
from minicast.controller.igmp import Record, read_records
from minicast.controller.openflow import IPV4, ROUTING_TABLE, add_flow, delete_flow, output, to_controller
from minicast.controller.ports import Port
from minicast.controller.service import Message
from minicast.controller.view import View

_Fork = tuple[int, str, str]
"""A switch, a sender and a group."""


class Groups:
    def __init__(self, view: View, leaves_out_layers: bool) -> None:
        """With `leaves_out_layers`, the groups of layered video are a service's, which decides who gets them."""
        self._view, self._leaves_out_layers = view, leaves_out_layers
        self._members: dict[tuple[str, Port], tuple[bool, frozenset[str]]] = {}
        """By group and port: whether it wants all senders but these, or only these."""
        self._installed: dict[_Fork, set[int]] = {}

    def on_switch(self, dpid: int) -> Iterator[Message]:
        self._installed = {fork: ports for fork, ports in self._installed.items() if fork[0] != dpid}
        yield add_flow(dpid, {"eth_type": IPV4, "ip_proto": IPPROTO_IGMP}, [to_controller()], priority=0xFFFF)

    def on_packet(self, port: Port, frame: bytes) -> Iterator[Message]:
        if (datagram := read_datagram(frame)) is None or datagram.protocol != IPPROTO_IGMP:
            return
        before = dict(self._members)
        for record in read_records(datagram.payload):
            if not (self._leaves_out_layers and video_and_layer(record.group)):
                self._change(port, record)
        if self._members != before:
            yield from self.update()

    def update(self) -> Iterator[Message]:
        wanted: dict[_Fork, set[int]] = defaultdict(set)
        hosts = {each.port: each for each in self._view.attachments.values()}
        for (group, port), (excludes, listed) in self._members.items():
            for sender, attachment in self._view.attachments.items() if port in hosts else ():
                if (sender in listed) != excludes and attachment.port != port:
                    for hop in self._view.tree_path(attachment.port.dpid, hosts[port]):
                        wanted[hop.dpid, sender, group].add(hop.number)
        for fork, ports in wanted.items():
            if self._installed.get(fork) != ports:
                yield add_flow(fork[0], _match(fork), list(map(output, sorted(ports))), table=ROUTING_TABLE)
        for fork in self._installed.keys() - wanted.keys():
            yield delete_flow(fork[0], _match(fork), table=ROUTING_TABLE)
        self._installed = dict(wanted)

    def _change(self, port: Port, record: Record) -> None:
        group, change, senders = record
        excludes, listed = self._members.pop((group, port), (False, frozenset()))
        if change in (igmp.ALLOW_NEW_SOURCES, igmp.BLOCK_OLD_SOURCES):
            listed = listed | senders if (change == igmp.ALLOW_NEW_SOURCES) != excludes else listed - senders
        else:
            excludes, listed = record.excludes, senders
        if excludes or listed:
            self._members[group, port] = excludes, listed


def _match(fork: _Fork) -> dict[str, int | str]:
    return {"eth_type": IPV4, "ipv4_src": fork[1], "ipv4_dst": fork[2]}
