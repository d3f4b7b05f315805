"""Keeps a card's rules the same as its switch's. It asks the switch for them, so it never has to judge a change."""

import asyncio
import struct
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from minicast.topologies.testbed.offload import idleness, openflow
from minicast.topologies.testbed.offload.card import Card, Tally
from minicast.topologies.testbed.offload.client import Client
from minicast.topologies.testbed.offload.openflow import NICIRA, Kind, NiciraStatistic, Statistic, number
from minicast.topologies.testbed.offload.patterns import parse_match
from minicast.topologies.testbed.offload.rules import Counted, Rule, RuleKey, gather_rules, open_ports, parse_rule

_EVERY_RULE = struct.pack("!B3x2I20xHH4x", openflow.ALL_TABLES, 0xFFFFFFFF, 0xFFFFFFFF, 1, 4)
_ADDED, _DELETED = 0, 1
_ADDITIONS_DELETIONS_AND_CHANGES = 2 | 4 | 8
_WATCH = NICIRA + struct.pack(
    "!I4xIHHHB5x", NiciraStatistic.MONITOR, 1, _ADDITIONS_DELETIONS_AND_CHANGES, 0xFFFF, 0, openflow.ALL_TABLES
)
# With the usual identity, a connection in OpenFlow 1.0 makes the switch treat misses as that version does.
_OTHER_IDENTITY = NICIRA + struct.pack("!I6xH", 20, 0xFFFF)
_IDLE_REVIEW_S = 0.5
# Most changes come through a proxy, which asks for a refresh itself.
_PATIENCE_S = 0.05
_MOST_REMEMBERED = 10_000

Value = TypeVar("Value")


class Mirror:
    def __init__(self, card: Card, needs_controller: bool) -> None:
        self.card = card
        self._is_withdrawn = needs_controller
        self.rules: list[Rule] = []
        self.added_at: dict[RuleKey, float] = {}
        self.removed: dict[RuleKey, Tally] = {}
        self.timed_out: dict[RuleKey, None] = {}
        self.ready = asyncio.Event()
        self._questions = Client(openflow.V1_3)
        # Before version 3, Open vSwitch tells of changes only in OpenFlow 1.0.
        self._news = Client(openflow.V1_0, self._hear)
        self._idle = idleness.IdleRules()
        self._is_stale = asyncio.Event()
        self._has_idle_rules = asyncio.Event()
        self._refreshing = asyncio.Lock()

    async def follow(self, socket_file: Path) -> None:
        """For as long as the switch lives."""
        async with asyncio.TaskGroup() as tasks:
            for client in (self._questions, self._news):
                await client.connect(socket_file)
                tasks.create_task(client.listen())
            self._news.send(Kind.EXPERIMENTER, _OTHER_IDENTITY)
            await self._news.statistics(Statistic.NICIRA, _WATCH)
            self.ready.set()
            tasks.create_task(self._review_idle_rules())
            while await self._is_stale.wait():
                await asyncio.sleep(_PATIENCE_S)
                if self._is_stale.is_set():
                    await self.refresh()

    def refresh_soon(self) -> None:
        self._is_stale.set()

    def withdraw(self, is_withdrawn: bool) -> None:
        """The card has no rules unless the controller speaks OpenFlow 1.3, through our proxy."""
        if is_withdrawn != self._is_withdrawn:
            self._is_withdrawn = is_withdrawn
            self._is_stale.set()

    async def refresh(self, reset: Callable[[], Iterable[Counted]] = tuple) -> None:
        """Returns once the card has every change made before the call. `reset` names what now counts from zero."""
        async with self._refreshing:
            await self._news.barrier()
            self._is_stale.clear()
            for counted in list(reset()):
                self.card.forget(counted)
            flows, groups, ports = await asyncio.gather(
                self._questions.statistics(Statistic.FLOW, _EVERY_RULE),
                self._questions.statistics(Statistic.GROUP_DESCRIPTION),
                self._questions.statistics(Statistic.PORT_DESCRIPTION),
            )
            found = [(parse_rule(statistic), statistic) for statistic in openflow.records(flows)]
            self.rules = [
                each[0] if idleness.may_be_offloaded(*each) else each[0]._replace(actions=None) for each in found
            ]
            self.card.take(gather_rules([] if self._is_withdrawn else self.rules, groups), open_ports(ports))
            self.card.collect()
            for key, removal in self._idle.review(found, self.card.tallies).items():
                _remember(self.timed_out, key, None)
                self._questions.send(Kind.FLOW_MOD, removal)
            (self._has_idle_rules.set if self._idle else self._has_idle_rules.clear)()

    async def _review_idle_rules(self) -> None:
        while await self._has_idle_rules.wait():
            await asyncio.sleep(_IDLE_REVIEW_S)
            await self.refresh()

    def _hear(self, message: bytes) -> None:
        if not openflow.is_statistics_reply(message):
            return
        self._is_stale.set()
        for event in openflow.records(message, openflow.NICIRA_RECORDS_AT):
            key = RuleKey(event[14], number(event, 6, 2), parse_match(event[24 : 24 + number(event, 12, 2)]))
            if (kind := number(event, 2, 2)) == _ADDED and key in self.card.tallies:
                self.added_at[key] = time.monotonic()
            elif kind == _DELETED:
                self.added_at.pop(key, None)
                self._idle.forget(key)
                if tally := self.card.forget(key):
                    _remember(self.removed, key, tally)


def _remember(memory: dict[RuleKey, Value], key: RuleKey, value: Value) -> None:
    """For the notice of its removal, which only some rules ask for."""
    memory.pop(key, None)
    memory[key] = value
    if len(memory) > _MOST_REMEMBERED:
        del memory[next(iter(memory))]
