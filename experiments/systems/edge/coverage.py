"""Coverage as the network showed it, set against what the positions say."""

from typing import NamedTuple

from minicast.algorithms.edge.events import CoverageCounted, EdgeSetup, HostProbed, TaskStarted
from minicast.experiments.results.run import Run


class Reach(NamedTuple):
    """Of one edge server, to the channels' hosts."""

    server: str
    covered: set[str]
    """By the positions. A host that holds several channels is covered if any of them is."""
    answered: set[str]
    blocked: set[str]
    received_bytes: int
    dropped_packets: int
    stray_tasks: list[TaskStarted]
    """Those of channels that it does not cover."""

    @property
    def contradictions(self) -> set[str]:
        return (self.answered - self.covered) | (self.blocked & self.covered)


def reaches(run: Run, setup: EdgeSetup) -> list[Reach]:
    """Empty in a steady state, which has no network between channels and servers."""
    hosts, totals = setup.channel_hosts or {}, {(each.server, each.host): each for each in run.events(CoverageCounted)}
    found = []
    for server, channels in (setup.covered_channels or {}).items():
        counted = [each for each in totals.values() if each.server == server]
        reach = Reach(
            server,
            covered={hosts[channel] for channel in channels},
            answered={each.host for each in run.events(HostProbed) if each.source == server and each.reached},
            blocked={each.host for each in counted if not each.allowed},
            received_bytes=sum(each.bytes for each in counted if each.allowed),
            dropped_packets=sum(each.packets for each in counted if not each.allowed),
            stray_tasks=[
                each for each in run.events(TaskStarted) if each.source == server and each.channel not in channels
            ],
        )
        found.append(reach)
    return found
