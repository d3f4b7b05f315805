"""Adds the kernel's counts to what a switch reports, so that its clients see what they would without the offload."""

import struct
import time

from minicast.topologies.testbed.offload import idleness, openflow
from minicast.topologies.testbed.offload.card import Tally
from minicast.topologies.testbed.offload.mirror import Mirror
from minicast.topologies.testbed.offload.openflow import V1_0, V1_3, NiciraStatistic, Statistic, match_at, number
from minicast.topologies.testbed.offload.patterns import parse_match
from minicast.topologies.testbed.offload.rules import GroupKey, RuleKey, TableKey

_UNCOUNTED = 2**64 - 1
_NOTHING = Tally()
_IDLE_TIMEOUT, _DELETED = 0, 2
_TABLE_BYTES = {V1_0: 64, V1_3: 24}


def _add(data: bytearray, at: int, *amounts: int) -> None:
    for place, amount in enumerate(amounts):
        if (count := number(data, at + 8 * place, 8)) != _UNCOUNTED:
            struct.pack_into("!Q", data, at + 8 * place, count + amount)


def _reveal_timeout(data: bytearray, at: int) -> None:
    struct.pack_into("!H", data, at, idleness.reveal(number(data, at, 2)))


def _flows_at(message: bytes) -> int | None:
    """Where the records begin, if this is a reply about rules."""
    if message[0] == V1_3 and number(message, 8, 2) == Statistic.FLOW:
        return openflow.RECORDS_AT[V1_3]
    return openflow.NICIRA_RECORDS_AT if openflow.nicira_statistic(message) == NiciraStatistic.FLOW else None


class Amendments:
    """For one connection."""

    def __init__(self, mirror: Mirror, is_controller: bool) -> None:
        self._mirror, self._is_controller = mirror, is_controller
        self._sums: dict[int, list[int]] = {}

    def request(self, message: bytes) -> bytes:
        """A request for a sum becomes one for the rules themselves, since only the switch knows which it covers."""
        if message[0] == V1_3 and number(message, 8, 2) == Statistic.AGGREGATE:
            message = message[:8] + Statistic.FLOW.to_bytes(2) + message[10:]
        elif openflow.nicira_statistic(message) == NiciraStatistic.AGGREGATE:
            message = message[:16] + NiciraStatistic.FLOW.to_bytes(4) + message[20:]
        else:
            self._sums.pop(openflow.xid_of(message), None)
            return message
        self._sums[openflow.xid_of(message)] = [0, 0, 0]
        return message

    def reply(self, message: bytes) -> bytes:
        data, tallies, version = bytearray(message), self._mirror.card.tallies, message[0]
        self._mirror.card.collect()
        if first := _flows_at(message):
            starts = [at for at, _ in openflow.spans(data, first)]
            for at in starts:
                self._amend_flow(data, at)
            if openflow.xid_of(message) in self._sums:
                return self._sum_up(data, starts)
        elif version == V1_3 and number(data, 8, 2) == Statistic.GROUP:
            for at, end in openflow.spans(data, openflow.RECORDS_AT[V1_3]):
                tally = tallies.get(GroupKey(number(data, at + 4, 4)), _NOTHING)
                for counts_at in (at + 16, *range(at + 40, end, 16)):  # the group's, and each bucket's
                    _add(data, counts_at, tally.packets, tally.size_bytes)
        elif number(data, 8, 2) == Statistic.TABLE:
            for at in range(openflow.RECORDS_AT[version], len(data), size := _TABLE_BYTES[version]):
                packets = tallies.get(TableKey(data[at]), _NOTHING).packets
                _add(data, at + size - 16, packets, packets)
        return bytes(data)

    def removal(self, message: bytes) -> bytes:
        """Of a rule, in OpenFlow 1.3. The mirror must have been refreshed since it came."""
        data, mirror = bytearray(message), self._mirror
        key = RuleKey(data[19], number(data, 16, 2), parse_match(match_at(data, 48)[0]))
        tally = mirror.removed.get(key, _NOTHING)
        _add(data, 32, tally.packets, tally.size_bytes)
        _reveal_timeout(data, 28)
        if key in mirror.timed_out and data[18] == _DELETED:
            data[18] = _IDLE_TIMEOUT
        if self._is_controller:
            mirror.removed.pop(key, None)
            mirror.timed_out.pop(key, None)
        return bytes(data)

    def _amend_flow(self, data: bytearray, at: int) -> None:
        is_nicira = data[0] == V1_0
        conditions = (
            bytes(data[at + 48 : at + 48 + number(data, at + 18, 2)]) if is_nicira else match_at(data, at + 48)[0]
        )
        key = RuleKey(data[at + 2], number(data, at + 12, 2), parse_match(conditions))
        tally = self._mirror.card.tallies.get(key, _NOTHING)
        _add(data, at + 32, tally.packets, tally.size_bytes)
        _reveal_timeout(data, at + 14)
        if is_nicira and tally.packets:  # it also says how long the rule has been idle, plus one
            idle_age = min(number(data, at + 20, 2), 1 + max(0, int(time.monotonic() - tally.used_at)))
            struct.pack_into("!H", data, at + 20, idle_age)

    def _sum_up(self, data: bytearray, starts: list[int]) -> bytes:
        xid = number(data, 4, 4)
        sums = self._sums[xid]
        for at in starts:
            amounts = number(data, at + 32, 8), number(data, at + 40, 8), 1
            sums[:] = [min(total + amount, _UNCOUNTED) for total, amount in zip(sums, amounts, strict=True)]
        if number(data, 10, 2) & openflow.MORE_TO_COME:
            return b""
        if data[0] == V1_3:
            head = struct.pack("!H6x", Statistic.AGGREGATE)
        else:
            head = bytes(data[8:16]) + struct.pack("!I4x", NiciraStatistic.AGGREGATE)
        return openflow.message(data[0], data[1], xid, head + struct.pack("!QQI4x", *self._sums.pop(xid)))
