"""A switch's rules and groups, as far as the kernel can carry them out."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from minicast.topologies.testbed.offload.openflow import match_at, number, records
from minicast.topologies.testbed.offload.patterns import Match, Rewrite, parse_match, parse_rewrite

_GOTO_TABLE, _APPLY_ACTIONS = 1, 4
_OUTPUT, _GROUP, _SET_FIELD = 0, 22, 25
_EVERY_BUCKET = (0, 2)  # the groups "all" and "indirect"
_NO_RECEIVING, _NO_FORWARDING = 4, 32
_PORT_BYTES = 64


class RuleKey(NamedTuple):
    table: int
    priority: int
    match: Match


@dataclass(frozen=True)
class GroupKey:
    group: int


@dataclass(frozen=True)
class TableKey:
    table: int


Counted = RuleKey | GroupKey | TableKey
Action = int | GroupKey | Rewrite
"""A number is the port to send to."""


class Rule(NamedTuple):
    key: RuleKey
    actions: tuple[Action, ...] | None
    """None if only the switch can carry them out."""
    next_table: int | None = None
    idle_timeout: int = 0
    cookie: int = 0


@dataclass
class Rules:
    tables: dict[int, list[Rule]] = field(default_factory=dict)
    """Each by falling priority."""
    groups: dict[GroupKey, list[tuple[Action, ...]]] = field(default_factory=dict)
    """The buckets of those that the kernel can carry out."""


def _parse_actions(data: bytes) -> tuple[Action, ...] | None:
    actions: list[Action] = []
    for action in records(data, length_at=2):
        if (kind := number(action, 0, 2)) == _OUTPUT:
            actions.append(number(action, 4, 4))
        elif kind == _GROUP:
            actions.append(GroupKey(number(action, 4, 4)))
        elif kind == _SET_FIELD and (rewrite := parse_rewrite(action[4:])):
            actions.append(rewrite)
        else:
            return None
    return tuple(actions)


@lru_cache(maxsize=1 << 16)
def _parse_instructions(data: bytes) -> tuple[tuple[Action, ...] | None, int | None]:
    actions: tuple[Action, ...] | None = ()
    next_table = None
    for instruction in records(data, length_at=2):
        if (kind := number(instruction, 0, 2)) == _GOTO_TABLE:
            next_table = instruction[4]
        elif kind == _APPLY_ACTIONS:
            actions = _parse_actions(instruction[8:])
        else:
            return None, None
    return actions, next_table


def parse_rule(flow_statistic: bytes) -> Rule:
    conditions, end = match_at(flow_statistic, 48)
    key = RuleKey(flow_statistic[2], number(flow_statistic, 12, 2), parse_match(conditions))
    idle_timeout, cookie = number(flow_statistic, 14, 2), number(flow_statistic, 24, 8)
    return Rule(key, *_parse_instructions(flow_statistic[end:]), idle_timeout, cookie)


def _as_set(actions: tuple[Action, ...]) -> tuple[Action, ...]:
    """A bucket is no list. Its rewrites come first, and then its last group or, failing that, its last output."""
    rewrites, groups, ports = (
        [each for each in actions if isinstance(each, kind)] for kind in (Rewrite, GroupKey, int)
    )
    return (*rewrites, *(groups or ports)[-1:])


def gather_rules(rules: Iterable[Rule], group_descriptions: bytes) -> Rules:
    gathered = Rules()
    for rule in sorted(rules, key=lambda rule: (-rule.key.priority, rule.key.match)):
        gathered.tables.setdefault(rule.key.table, []).append(rule)
    for group in records(group_descriptions):
        buckets = [_parse_actions(bucket[16:]) for bucket in records(group, 8)]
        if group[2] in _EVERY_BUCKET and None not in buckets:
            gathered.groups[GroupKey(number(group, 4, 4))] = [_as_set(each) for each in buckets if each is not None]
    return gathered


def open_ports(port_descriptions: bytes) -> dict[int, str]:
    """The names of the ports that may both receive and send, by their numbers."""
    ports = [port_descriptions[at : at + _PORT_BYTES] for at in range(0, len(port_descriptions), _PORT_BYTES)]
    return {
        number(port, 0, 4): port[16:32].rstrip(b"\0").decode(errors="replace")
        for port in ports
        if not number(port, 32, 4) & (_NO_RECEIVING | _NO_FORWARDING)
    }
