"""Flattens a switch's tables into one list of cases, of which the first that fits a frame decides all of its fate.

So a frame is either the kernel's from start to end, or reaches the switch untouched and uncounted.
"""

from collections.abc import Container, Iterator
from typing import NamedTuple

from minicast.topologies.testbed.offload.patterns import IPV4, Pattern, Rewrite
from minicast.topologies.testbed.offload.rules import Action, Counted, GroupKey, Rule, Rules, TableKey

BACK_TO_SENDER = 0xFFFFFFF8
_DEEPEST_GROUP = 8
_MOST_COPIES = 256


class Copy(NamedTuple):
    port: int
    written: Pattern
    """How it differs from the frame that came in."""


class Fate(NamedTuple):
    copies: tuple[Copy, ...] = ()
    counted: tuple[Counted, ...] = ()
    written: Pattern = Pattern()


class Case(NamedTuple):
    frames: Pattern
    fate: Fate | None
    """None if they are the switch's."""


class Pipeline:
    def __init__(self, rules: Rules, ports: Container[int]) -> None:
        """`ports` are those that the kernel serves."""
        self._rules, self._ports = rules, ports

    def cases(self) -> Iterator[Case]:
        return self._look_up(0, IPV4, Fate())

    def _look_up(self, table: int, frames: Pattern, so_far: Fate) -> Iterator[Case]:
        counted = (*so_far.counted, TableKey(table))
        for rule in self._rules.tables.get(table, ()):
            wanted = rule.key.match.pattern
            if wanted.meet(so_far.written) is None:
                continue
            if (fitting := frames.meet(wanted.without(so_far.written.mask))) is None:
                continue
            yield from self._follow(rule, fitting, Fate(so_far.copies, (*counted, rule.key), so_far.written))
            if fitting == frames:
                return
        # What becomes of a miss depends on who is connected.
        yield Case(frames, None)

    def _follow(self, rule: Rule, frames: Pattern, so_far: Fate) -> Iterator[Case]:
        fate = None if rule.key.match.rest or rule.actions is None else self._act(rule.actions, frames, so_far, 0)
        if fate is None or rule.next_table is None:
            yield Case(frames, fate)
        else:
            yield from self._look_up(rule.next_table, frames, fate)

    def _act(self, actions: tuple[Action, ...], frames: Pattern, so_far: Fate, depth: int) -> Fate | None:
        copies, counted, written = so_far
        for action in actions:
            if isinstance(action, Rewrite) and frames.within(action.needs):
                written = Pattern(written.value & ~action.new.mask | action.new.value, written.mask | action.new.mask)
            elif isinstance(action, GroupKey) and action in self._rules.groups and depth < _DEEPEST_GROUP:
                counted += (action,)
                for bucket in self._rules.groups[action]:
                    if (after := self._act(bucket, frames, Fate(copies, counted, written), depth + 1)) is None:
                        return None
                    copies, counted, _ = after
            elif isinstance(action, int) and (action == BACK_TO_SENDER or action in self._ports):
                copies += (Copy(action, written),)
            else:
                return None
        return Fate(copies, counted, written) if len(copies) + len(counted) <= _MOST_COPIES else None
