"""Simulated packets as the Ethernet frames that a controller's services read and write. Checksums are left at 0."""

import socket
import struct

from minicast.topologies.simulated.tcp import SYN
from minicast.topologies.simulated.trains import TCP, UDP, Header, Train

_ETHERNET = bytes(12) + b"\x08\x00"
_IP = struct.Struct("!BxH4xBB2x4s4s")
_UDP = struct.Struct("!HHH2x")
_TCP = struct.Struct("!HH8xBB6x")
_SYN_FLAG, _ACK_FLAG = 0x02, 0x10


def write_frame(header: Header, train: Train) -> bytes:
    """Of TCP, only the header."""
    ports = header.source_port, header.destination_port
    if header.protocol == TCP:
        payload = _TCP.pack(*ports, _TCP.size // 4 << 4, _SYN_FLAG if train.content is SYN else _ACK_FLAG)
    elif header.protocol == UDP:
        payload = _UDP.pack(*ports, _UDP.size + len(train.content)) + train.content
    else:
        payload = train.content
    addresses = socket.inet_aton(header.source), socket.inet_aton(header.destination)
    return _ETHERNET + _IP.pack(0x45, _IP.size + len(payload), 64, header.protocol, *addresses) + payload


def read_frame(frame: bytes) -> tuple[Header, bytes]:
    """Of UDP or IGMP, with its payload."""
    words, length, _, protocol, source, destination = _IP.unpack_from(frame, len(_ETHERNET))
    payload, source_port, port = frame[len(_ETHERNET) + 4 * (words & 0xF) : len(_ETHERNET) + length], 0, 0
    if protocol == UDP:
        (source_port, port, _), payload = _UDP.unpack_from(payload), payload[_UDP.size :]
    return Header(protocol, socket.inet_ntoa(source), source_port, socket.inet_ntoa(destination), port), payload
