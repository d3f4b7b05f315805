"""Chooses the agents that share a process."""

from collections import defaultdict
from collections.abc import Iterator

from minicast.agents.runtime.launch import StartSealedAgent
from minicast.experiments.engines.emulation.messages import SealedChange, seal
from minicast.experiments.plan.arrivals import last_network
from minicast.experiments.plan.changes import Kill, SetHost, StartAgent
from minicast.experiments.plan.plan import Plan

# Several processes can use several cores.
_MOST_TOGETHER = 40


def sealed_timeline(plan: Plan, is_steered: bool) -> Iterator[tuple[float, SealedChange]]:
    """An agent that may be killed or held to a quota needs a process of its own. In a steered run, any may be."""
    changes = [change for _, change in plan.timeline]
    killed = {change.name for change in changes if isinstance(change, Kill)}
    apart = {change.host for change in changes if isinstance(change, SetHost)}
    apart |= {host.name for host in last_network(plan)[1].hosts.values() if host.cpu_cores}
    together: dict[float, list[StartSealedAgent]] = defaultdict(list)
    for time_s, change in plan.timeline:
        sealed = seal(change)
        is_light = isinstance(change, StartAgent) and change.is_light and not is_steered
        if is_light and isinstance(sealed, StartSealedAgent) and sealed.name not in killed and sealed.host not in apart:
            together[time_s].append(sealed)
        else:
            yield time_s, sealed
    for time_s, agents in together.items():
        for at in range(0, len(agents), _MOST_TOGETHER):
            first, *others = members = tuple(agents[at : at + _MOST_TOGETHER])
            name = f"{first.name}-and-{len(others)}-more"
            yield time_s, StartSealedAgent(name, first.host, b"", None, members) if others else first
