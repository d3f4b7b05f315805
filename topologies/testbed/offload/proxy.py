"""Stands between a switch and one of its clients: the controller, or `ovs-ofctl`.

Whatever a client sends after a change waits until the kernel has that change too. So barriers keep their meaning.
"""

import asyncio
import contextlib
import time
from collections.abc import Iterator
from itertools import groupby

from minicast.topologies.testbed.offload import idleness, openflow
from minicast.topologies.testbed.offload.amendments import Amendments
from minicast.topologies.testbed.offload.mirror import Mirror
from minicast.topologies.testbed.offload.openflow import V1_0, V1_3, Command, Kind, number, xid_of
from minicast.topologies.testbed.offload.patterns import parse_match
from minicast.topologies.testbed.offload.rules import Counted, GroupKey, RuleKey

Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_OWN_XID = 0xFFFF6D63
_CHANGES: dict[int, set[int]] = {
    V1_0: {Kind.EXPERIMENTER, Kind.FLOW_MOD, Kind.FLOW_MOD + 1},  # the last is this version's PORT_MOD
    V1_3: {Kind.EXPERIMENTER, Kind.FLOW_MOD, Kind.GROUP_MOD, Kind.PORT_MOD, Kind.TABLE_MOD},
}
_RESET_COUNTS = 4
_FLOW_MOD_BYTES = 56
_ALL_GROUPS = 0xFFFFFFFC


def _is_change(message: bytes) -> bool:
    return message[1] in _CHANGES.get(message[0], ())


def _is_flow_mod(message: bytes) -> bool:
    return message[:2] == bytes([V1_3, Kind.FLOW_MOD]) and len(message) >= _FLOW_MOD_BYTES


def _with_timeout_disguised(message: bytes) -> bytes:
    if not _is_flow_mod(message) or not (timeout_s := number(message, 26, 2)):
        return message
    return message[:26] + idleness.disguise(timeout_s).to_bytes(2) + message[28:]


class Proxy:
    def __init__(self, mirror: Mirror, client: Stream, switch: Stream, is_controller: bool) -> None:
        self._mirror, self._is_controller = mirror, is_controller
        (self._from_client, self._to_client), (self._from_switch, self._to_switch) = client, switch
        self._amendments = Amendments(mirror, is_controller)
        self._caught_up = asyncio.Event()
        self._awaits_statistics = False
        self._refused: set[int] = set()

    async def relay(self) -> None:
        """Until either end closes."""
        await self._mirror.ready.wait()
        tasks = [asyncio.create_task(each) for each in (self._carry_requests(), self._carry_replies())]
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task, writer in zip(tasks, (self._to_client, self._to_switch), strict=True):
            task.cancel()
            writer.close()
        for task in ended:
            with contextlib.suppress(ConnectionError):
                task.result()
        if self._is_controller:
            self._mirror.withdraw(True)
        self._mirror.refresh_soon()  # the client may have left in the middle of a change

    async def _carry_requests(self) -> None:
        async for batch in openflow.batches(self._from_client):
            if self._is_controller and batch:
                self._mirror.withdraw(batch[-1][0] != V1_3)
            for are_changes, messages in groupby(batch, _is_change):
                if are_changes:
                    await self._change(list(messages))
                else:
                    self._to_switch.writelines(map(self._request, messages))
            await self._to_switch.drain()

    def _request(self, message: bytes) -> bytes:
        if message[1] != openflow.STATISTICS_REQUEST.get(message[0]):
            return message
        self._awaits_statistics = True
        return self._amendments.request(message)

    async def _change(self, messages: list[bytes]) -> None:
        version, began = messages[0][0], time.monotonic()
        if self._awaits_statistics:  # they must be amended by the tallies from before the change
            await self._barrier(version)
        self._refused.clear()
        self._to_switch.writelines(map(_with_timeout_disguised, messages))
        await self._barrier(version)
        await self._mirror.refresh(lambda: self._reset_by(messages, began))

    async def _barrier(self, version: int) -> None:
        self._caught_up.clear()
        self._awaits_statistics = False
        self._to_switch.write(openflow.message(version, openflow.BARRIER_REQUEST[version], _OWN_XID))
        await self._caught_up.wait()

    def _reset_by(self, messages: list[bytes], began: float) -> Iterator[Counted]:
        if messages[0][0] == V1_0:  # there, a rule that is added again starts from zero
            yield from (key for key, added_at in self._mirror.added_at.items() if added_at >= began)
            return
        for message in (each for each in messages if xid_of(each) not in self._refused):
            if message[1] == Kind.GROUP_MOD:
                groups = (each for each in self._mirror.card.tallies if isinstance(each, GroupKey))
                yield from (each for each in groups if number(message, 12, 4) in (each.group, _ALL_GROUPS))
            elif _is_flow_mod(message) and number(message, 44, 2) & _RESET_COUNTS:
                yield from self._rules_changed_by(message)

    def _rules_changed_by(self, flow_mod: bytes) -> Iterator[RuleKey]:
        named = RuleKey(flow_mod[24], number(flow_mod, 30, 2), parse_match(openflow.match_at(flow_mod, 48)[0]))
        command, cookie, cookie_mask = flow_mod[25], number(flow_mod, 8, 8), number(flow_mod, 16, 8)
        if command == Command.ADD:
            yield named
        elif command in (Command.MODIFY, Command.MODIFY_STRICT) and not named.match.rest:
            for rule in self._mirror.rules:
                is_covered = rule.key.table == named.table and rule.key.match.pattern.within(named.match.pattern)
                fits = is_covered if command == Command.MODIFY else rule.key == named
                if fits and not (rule.cookie ^ cookie) & cookie_mask:
                    yield rule.key

    async def _carry_replies(self) -> None:
        removal = bytes([V1_3, Kind.FLOW_REMOVED])
        async for batch in openflow.batches(self._from_switch):
            if any(message[:2] == removal for message in batch):
                await self._mirror.refresh()
            self._to_client.writelines(
                [self._amendments.removal(each) if each[:2] == removal else self._reply(each) for each in batch]
            )
            await self._to_client.drain()

    def _reply(self, message: bytes) -> bytes:
        if message[1] - 1 == openflow.BARRIER_REQUEST.get(message[0]) and xid_of(message) == _OWN_XID:
            self._caught_up.set()
            return b""
        if message[1] == Kind.ERROR:
            self._refused.add(xid_of(message))
        return self._amendments.reply(message) if openflow.is_statistics_reply(message) else message
