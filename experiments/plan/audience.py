"""Every viewer of a run, whichever stage it belongs to."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from minicast.algorithms.adaptation.policies import ADAPTATION
from minicast.algorithms.adaptation.policy import Policy
from minicast.common.errors import InputError
from minicast.common.linux.syscalls import Priority
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.stage import load_stage
from minicast.experiments.scenario.viewers import CROWD, ViewerSettings

# More players with a share of their own would together outweigh the data plane.
_MOST_APART = 8


@dataclass(frozen=True)
class Viewer:
    name: str
    """The name of its player, which its events carry."""
    host: str
    stage: str
    adaptation: str
    decodes: bool
    priority: Priority | None
    settings: ViewerSettings
    """Those of its group."""

    def policy(self) -> Policy:
        return ADAPTATION.find(self.adaptation)()


class Audience:
    """Stages ask it for viewers, and then start them with `start_player` or model them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.viewers: list[Viewer] = []
        self.groups: dict[str, str] = {}
        """By viewer."""

    def add(
        self, stage: str, hosts: Sequence[str], names: Sequence[str] = (), decoding: int | None = None, after: int = 0
    ) -> list[Viewer]:
        """Each has its host's name, unless a host watches several times. The first `decoding` hosts of each group
        decode. By default that is `viewers.decode`, counting the `after` viewers who were there before.
        """
        settings, declared, wanted = self.scenario.viewers, load_stage(stage), {*hosts, *names}
        for other in self.viewers:
            # Two players would mix their events and share a link.
            if other.stage != stage and (shared := wanted & {other.host, other.name}):
                cause = f"`{other.stage}` and `{stage}` would both start a player as '{min(shared)}'"
                fix = f"Give `{other.stage}` no viewers, or viewers on other hosts."
                raise InputError(cause, place=other.stage, fix=fix)
        distinct = list(dict.fromkeys(hosts))
        members = settings.members(after + len(distinct))
        own, counts, decoders = dict(zip(distinct, members[after:], strict=True)), Counter[str | None](), set()
        counts.update(group for group, _ in members[:after])
        for host, (group, kind) in own.items():
            counts[group] += 1
            if kind.in_browser or counts[group] <= (kind.decode if decoding is None else decoding):
                decoders.add(host)
        apart = Priority.HOSTS if settings.is_crowd and len(decoders) <= _MOST_APART else None
        adaptation = self.scenario.policies().get(f"{stage}.adaptation", declared.adaptation)
        added = [
            Viewer(name, host, stage, adaptation, host in decoders, apart if host in decoders else None, own[host][1])
            for name, host in zip(names or hosts, hosts, strict=True)
        ]
        self.viewers += added
        self.groups |= {each.name: own[each.host][0] or declared.group for each in added}
        return added

    @property
    def is_crowd(self) -> bool:
        """Counting those who arrive later."""
        return len(self.viewers) > CROWD

    def notes(self) -> Iterator[str]:
        hosts = {each.host: each.decodes for each in self.viewers}
        if (decoding := sum(hosts.values())) < len(hosts):
            yield (
                f"Latency and frames come from the first {decoding} of {len(hosts)} viewers; the others play without "
                "decoding. Raise viewers.decode to change that."
            )
