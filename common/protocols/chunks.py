"""The datagrams of stored video, each of which goes one hop. Videos and layers count from 1, and chunks from 0."""

import struct
from contextlib import suppress
from typing import NamedTuple

_HEADER = struct.Struct("!BBI")
_LENGTH, _PART, _REFUSAL = struct.Struct("!H"), struct.Struct("!BIB"), struct.Struct("!B")
_IS_REQUEST, _IS_PART, _IS_REFUSAL = 1, 2, 3
PART_BYTES = 1400
PART_OVERHEAD_BYTES = _HEADER.size + _PART.size + 8 + 20 + 14
"""Ours, UDP's, IP's and Ethernet's."""


class Request(NamedTuple):
    """All that its sender still wants of a chunk. It replaces the one before, so an empty one withdraws that."""

    video: int
    number: int
    missing: tuple[int, ...]
    """For each layer from the base up, a bit for each part."""


class Part(NamedTuple):
    video: int
    number: int
    layer: int
    position: int
    hops: int
    """From its receiver to the provider, which is the node that had the layer whole."""
    data: bytes


class Refusal(NamedTuple):
    """This layer and those above it will not come."""

    video: int
    number: int
    layer: int


ChunkMessage = Request | Part | Refusal


def cell_group(cell: int) -> str:
    """The address that all the viewers of a wireless cell hear."""
    return f"239.78.{cell >> 8}.{cell & 0xFF}"


def write_message(message: ChunkMessage) -> bytes:
    if isinstance(message, Part):
        kind, body = _IS_PART, _PART.pack(message.layer, message.position, message.hops) + message.data
    elif isinstance(message, Request):
        bitmaps = (bits.to_bytes((bits.bit_length() + 7) // 8, "little") for bits in message.missing)
        kind, body = _IS_REQUEST, b"".join(_LENGTH.pack(len(each)) + each for each in bitmaps)
    else:
        kind, body = _IS_REFUSAL, _REFUSAL.pack(message.layer)
    return _HEADER.pack(kind, message.video, message.number) + body


def read_message(datagram: bytes) -> ChunkMessage | None:
    """None for anything else."""
    with suppress(struct.error):
        (kind, video, number), body = _HEADER.unpack_from(datagram), datagram[_HEADER.size :]
        if kind == _IS_PART:
            layer, position, hops = _PART.unpack_from(body)
            return Part(video, number, layer, position, hops, body[_PART.size :])
        if kind == _IS_REQUEST:
            return Request(video, number, _read_bitmaps(body))
        if kind == _IS_REFUSAL:
            return Refusal(video, number, *_REFUSAL.unpack(body))
    return None


def _read_bitmaps(body: bytes) -> tuple[int, ...]:
    bitmaps = []
    while body:
        (length,) = _LENGTH.unpack_from(body)
        (bitmap,) = struct.unpack_from(f"{length}s", body, _LENGTH.size)
        bitmaps.append(int.from_bytes(bitmap, "little"))
        body = body[_LENGTH.size + length :]
    return tuple(bitmaps)
