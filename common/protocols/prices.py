"""The multicast control messages, and the addresses that the controller and the agents agree on."""

import struct
from enum import IntEnum
from typing import NamedTuple

from scapy.fields import ByteEnumField, ByteField, IEEEFloatField, IntField, ShortField
from scapy.packet import Packet

PRICE_ADDRESS = "10.255.0.3"
"""No host has it: the first switch hands what is sent there to the controller."""
PRICE_PORT = 5400
VERSION = 1


class Kind(IntEnum):
    REPORT = 1
    """From a viewer: `value` is its demand in bit/s at the price of `round`, and `layers` what it has joined."""
    QUOTE = 2
    """To a viewer: `value` is the price of its path in `round`, and `layers` what it may join."""
    GOODBYE = 3
    """From a viewer that has stopped watching."""
    WANTED = 4
    """To a source: `layers` of the video have members, so it need not send the rest. From one: a request for that."""
    CHUNK_REPORT = 5
    """A report from a viewer of stored video, in which `layers` counts the hops to its provider."""
    LINK_RATE = 6
    """To a router of stored video: `value` is the bit/s that video may use of its link number `video`, from 0."""


class PriceHeader(Packet):
    """The whole payload of a UDP datagram to or from port 5400: 13 bytes, in network order. Videos count from 1."""

    name = "minicast price"
    fields_desc = [  # noqa: RUF012 - Scapy's metaclass replaces the list
        ByteField("version", VERSION),
        ByteEnumField("kind", Kind.REPORT.value, {kind.value: kind.name.lower() for kind in Kind}),
        ShortField("video", 0),
        IntField("round", 0),
        IEEEFloatField("value", 0),
        ByteField("layer_count", 0),
    ]


# Hundreds of these pass each second, and Scapy takes a hundred times longer to dissect one than struct does.
_LAYOUT = struct.Struct("!" + "".join(field.fmt.lstrip("!") for field in PriceHeader.fields_desc))


class PriceMessage(NamedTuple):
    """The fields of `PriceHeader` after the version. There, `layers` is `layer_count`: Scapy has taken the name."""

    kind: int
    video: int
    round: int = 0
    value: float = 0.0
    layers: int = 0

    def to_bytes(self) -> bytes:
        return _LAYOUT.pack(VERSION, *self)

    @classmethod
    def from_bytes(cls, payload: bytes) -> "PriceMessage | None":
        """None for anything but a whole message of this version."""
        if len(payload) < _LAYOUT.size or payload[0] != VERSION:
            return None
        return cls(*_LAYOUT.unpack_from(payload)[1:])
