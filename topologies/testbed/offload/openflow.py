"""OpenFlow's framing, in version 1.3 and in Open vSwitch's dialect of 1.0.

OS-Ken's parser knows only one version at a time, and would take seconds over the rules of a backbone.
"""

import asyncio
import struct
from collections.abc import AsyncIterator, Iterator
from enum import IntEnum

V1_0, V1_3 = 1, 4
HEADER = struct.Struct("!BBHI")
NICIRA = struct.pack("!I", 0x2320)
ALL_TABLES = 0xFF
MORE_TO_COME = 1


class Kind(IntEnum):
    """Up to FLOW_MOD, both versions agree."""

    HELLO, ERROR, ECHO_REQUEST, ECHO_REPLY, EXPERIMENTER = range(5)
    FLOW_REMOVED, PORT_STATUS, PACKET_OUT, FLOW_MOD, GROUP_MOD, PORT_MOD, TABLE_MOD = range(11, 18)


class Statistic(IntEnum):
    FLOW, AGGREGATE, TABLE = 1, 2, 3
    GROUP, GROUP_DESCRIPTION, PORT_DESCRIPTION = 6, 7, 13
    NICIRA = 0xFFFF


class NiciraStatistic(IntEnum):
    FLOW, AGGREGATE, MONITOR = range(3)


class Command(IntEnum):
    ADD, MODIFY, MODIFY_STRICT, DELETE, DELETE_STRICT = range(5)


# By version. A reply's number is one more.
STATISTICS_REQUEST = {V1_0: 16, V1_3: 18}
BARRIER_REQUEST = {V1_0: 18, V1_3: 20}
# Where the records of a reply begin.
RECORDS_AT = {V1_0: 12, V1_3: 16}
NICIRA_RECORDS_AT = 24


def message(version: int, kind: int, xid: int, body: bytes = b"") -> bytes:
    return HEADER.pack(version, kind, HEADER.size + len(body), xid) + body


def number(data: bytes | bytearray, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size])


def xid_of(data: bytes) -> int:
    return number(data, 4, 4)


def is_statistics_reply(data: bytes) -> bool:
    return data[1] - 1 == STATISTICS_REQUEST.get(data[0])


def nicira_statistic(data: bytes) -> int | None:
    """Which of them a request or a reply in OpenFlow 1.0 is about."""
    is_one = data[0] == V1_0 and number(data, 8, 2) == Statistic.NICIRA and data[12:16] == NICIRA
    return number(data, 16, 4) if is_one else None


def spans(data: bytes | bytearray, at: int = 0, length_at: int = 0) -> Iterator[tuple[int, int]]:
    """The start and the end of each whole record in a row of them, where each says its own length."""
    while at + length_at + 2 <= len(data):
        end = at + max(number(data, at + length_at, 2), length_at + 2)
        if end > len(data):
            return
        yield at, end
        at = end


def records(data: bytes, at: int = 0, length_at: int = 0) -> list[bytes]:
    return [data[start:end] for start, end in spans(data, at, length_at)]


def match_at(data: bytes | bytearray, at: int) -> tuple[bytes, int]:
    """The conditions of an OpenFlow 1.3 match, and where its padding ends."""
    size = number(data, at + 2, 2)
    return bytes(data[at + 4 : at + size]), at + size + -size % 8


async def batches(reader: asyncio.StreamReader) -> AsyncIterator[list[bytes]]:
    """The messages that have come together, until the other end closes or stops making sense."""
    pending = b""
    while data := await reader.read(1 << 18):
        pending += data
        batch = records(pending, length_at=2)
        if any(len(each) < HEADER.size for each in batch):
            return
        pending = pending[sum(map(len, batch)) :]
        yield batch
