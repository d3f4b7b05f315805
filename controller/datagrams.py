"""Reads the IPv4 packets that switches send up."""

import socket
import struct
from typing import NamedTuple

from minicast.controller.openflow import IPV4

ETHERNET_BYTES, IP_BYTES = 14, 20


class Datagram(NamedTuple):
    source: str
    destination: str
    protocol: int
    payload: bytes


def read_datagram(frame: bytes) -> Datagram | None:
    """None for anything but IPv4."""
    if len(frame) < ETHERNET_BYTES + IP_BYTES or int.from_bytes(frame[12:14], "big") != IPV4:
        return None
    header_words, length, protocol, source, destination = struct.unpack_from("!BxH5xB2x4s4s", frame, ETHERNET_BYTES)
    payload = frame[ETHERNET_BYTES + 4 * (header_words & 0xF) : ETHERNET_BYTES + length]
    return Datagram(socket.inet_ntoa(source), socket.inet_ntoa(destination), protocol, payload)
