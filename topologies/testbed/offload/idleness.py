"""Idle timeouts. The switch sees none of the kernel's frames, so it would remove rules that are in use.

It is therefore given a timeout of many hours, from which the real one can be read, and we do the removing.
"""

import struct
import time
from collections.abc import Iterable, Mapping

from minicast.topologies.testbed.offload.card import Tally
from minicast.topologies.testbed.offload.openflow import Command, match_at, number
from minicast.topologies.testbed.offload.rules import Counted, Rule, RuleKey

_LONGEST, _LONGEST_KEPT_S = 0xFFFF, 3600
_ANY = 0xFFFFFFFF


def disguise(timeout_s: int) -> int:
    if 0 < timeout_s <= _LONGEST_KEPT_S:
        return _LONGEST - timeout_s
    return timeout_s - _LONGEST_KEPT_S if is_ours(timeout_s) else timeout_s


def is_ours(timeout: int) -> bool:
    return _LONGEST - _LONGEST_KEPT_S <= timeout < _LONGEST


def reveal(timeout: int) -> int:
    return _LONGEST - timeout if is_ours(timeout) else timeout


def may_be_offloaded(rule: Rule, flow_statistic: bytes) -> bool:
    """Not if the switch goes by what it sees itself, or soon will because the disguised timeout runs out."""
    age_s = number(flow_statistic, 4, 4)
    return not rule.idle_timeout or (is_ours(rule.idle_timeout) and age_s < rule.idle_timeout - _LONGEST_KEPT_S)


class IdleRules:
    def __init__(self) -> None:
        self._seen: dict[RuleKey, tuple[int, float]] = {}
        """The switch's own count, and since when that has stood still."""

    def __bool__(self) -> bool:
        return bool(self._seen)

    def forget(self, key: RuleKey) -> None:
        self._seen.pop(key, None)

    def review(self, rules: Iterable[tuple[Rule, bytes]], tallies: Mapping[Counted, Tally]) -> dict[RuleKey, bytes]:
        """Given all rules with their statistics, the bodies of the messages that remove those whose time is up."""
        now, seen, removals = time.monotonic(), {}, {}
        for rule, statistic in rules:
            if not is_ours(rule.idle_timeout):
                continue
            packets = number(statistic, 32, 8)
            before, used_at = self._seen.get(rule.key, (None, now))
            used_at = max(used_at if packets == before else now, tallies.get(rule.key, Tally()).used_at)
            seen[rule.key] = packets, used_at
            if now > used_at + reveal(rule.idle_timeout):
                which = struct.pack("!16xBB4xH", rule.key.table, Command.DELETE_STRICT, rule.key.priority)
                removals[rule.key] = (
                    which + struct.pack("!3I4x", *[_ANY] * 3) + statistic[48 : match_at(statistic, 48)[1]]
                )
        self._seen = seen
        return removals
