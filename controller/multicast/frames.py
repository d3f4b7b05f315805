"""The frames that the multicast service reads and writes: IGMP, and price messages in UDP."""

import socket
import struct
from functools import lru_cache

from os_ken.lib.packet import igmp
from os_ken.lib.packet.packet_utils import checksum

from minicast.common.protocols.prices import PRICE_ADDRESS, PRICE_PORT, PriceMessage
from minicast.controller.datagrams import IP_BYTES, Datagram
from minicast.controller.igmp import read_records
from minicast.controller.openflow import IPV4
from minicast.controller.ports import Attachment

SERVICE_MAC = "02:ff:00:00:00:03"
_UDP_BYTES = 8
_ROUTER_ALERT = bytes.fromhex("94040000")
_ALL_HOSTS = ("01:00:5e:00:00:01", "224.0.0.1")


def read_price_message(datagram: Datagram) -> PriceMessage | None:
    if (datagram.destination, datagram.protocol) != (PRICE_ADDRESS, socket.IPPROTO_UDP):
        return None
    return PriceMessage.from_bytes(datagram.payload[_UDP_BYTES:])


def read_membership(datagram: Datagram) -> list[tuple[str, bool]]:
    """The groups that an IGMP report of any version names, and whether each is joined. Source filters are ignored."""
    if datagram.protocol != socket.IPPROTO_IGMP:
        return []
    records = (each for each in read_records(datagram.payload) if each.change != igmp.BLOCK_OLD_SOURCES)
    return [(each.group, each.excludes or bool(each.senders)) for each in records]


def price_frame(host: Attachment, message: PriceMessage) -> bytes:
    payload = message.to_bytes()
    length = _UDP_BYTES + len(payload)
    no_checksum = 0
    udp = struct.pack("!4H", PRICE_PORT, PRICE_PORT, length, no_checksum)
    return _headers(host.mac, host.address, socket.IPPROTO_UDP, length) + udp + payload


def membership_query(answer_within_s: float, interval_s: float) -> bytes:
    """An IGMPv3 general query."""
    query = igmp.igmpv3_query(maxresp=round(answer_within_s * 10), qrv=2, qqic=round(interval_s))
    payload = bytes(query.serialize(b"", None))
    return _headers(*_ALL_HOSTS, socket.IPPROTO_IGMP, len(payload), _ROUTER_ALERT) + payload


@lru_cache(maxsize=4096)
def _headers(mac: str, address: str, protocol: int, payload_bytes: int, options: bytes = b"") -> bytes:
    ethernet = bytes.fromhex((mac + SERVICE_MAC).replace(":", "")) + IPV4.to_bytes(2, "big")
    header_bytes, hops = IP_BYTES + len(options), 1
    addresses = socket.inet_aton(PRICE_ADDRESS) + socket.inet_aton(address)
    header = struct.pack("!BxH4xBB2x", 0x40 | header_bytes // 4, header_bytes + payload_bytes, hops, protocol)
    header += addresses + options
    return ethernet + header[:10] + checksum(header).to_bytes(2, "big") + header[12:]
