"""Viewers who arrive while a run is under way, by a timed event or from the demo's page."""

import copy
from itertools import count, islice

from minicast.common.errors import InputError
from minicast.experiments.plan.changes import Change, Grow
from minicast.experiments.plan.hosts import access_links, attach_host
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.topologies.network import Network

_PREFIX = "viewer"


def last_network(plan: Plan) -> tuple[float, Network]:
    """When the plan's network grows for the last time, and what it is then."""
    grown = [(time_s, change.network) for time_s, change in plan.timeline if isinstance(change, Grow)]
    return [(0.0, plan.network), *(each for each in grown if each[0] < plan.duration_s)][-1]


def admit_viewers(scenario: Scenario, plan: Plan, network: Network, number: int) -> tuple[Network, list[Change]]:
    """A copy of `network` with so many more viewers, and the changes that build and start them.

    They get links from the `viewers:` section, sit where the earlier viewers do, and play the plan's feeds.
    """
    # This loads the codecs, which a scenario without video never needs.
    from minicast.experiments.plan.players import stock_player

    if not plan.feeds:
        raise InputError("this scenario has no live DASH channel for new viewers to join", fix="Add the `live` stage.")
    grown = copy.copy(plan)
    grown.network, grown.notes = copy.deepcopy(network), []
    present = [name for name, host in network.hosts.items() if host.role == "viewer"]
    switches = _switches_of(network, [name for name in present if name.startswith(_PREFIX)] or present)
    switches = switches or _switches_of(network, [feed.host for feed in plan.feeds])
    taken = {*network.hosts, *network.switches}
    names = list(islice((name for serial in count(1) if (name := f"{_PREFIX}{serial}") not in taken), number))
    links = access_links(scenario, grown, len(present) + number)
    viewers = plan.audience.add("live", names, after=len(present))
    changes: list[Change] = [Grow(grown.network)]
    for index, viewer in enumerate(viewers, len(present)):
        attach_host(scenario, grown, viewer.host, "viewer", switches[index % len(switches)], *links[index])
        changes.append(stock_player(scenario, plan, viewer, plan.feeds[index % len(plan.feeds)]))
    return grown.network, changes


def _switches_of(network: Network, hosts: list[str]) -> list[str]:
    return list(dict.fromkeys(link.far_end(host).node for host in hosts for link in network.switch_links_of(host)))
