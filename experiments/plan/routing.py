"""What the user should know of the network's routes, and who cannot do without our controller."""

import re
from collections.abc import Iterator

import networkx as nx

from minicast.common.errors import InputError
from minicast.controller.ports import Port, PortFacts
from minicast.controller.view import View
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.topologies.network import Link, Network

_MOST_NAMED = 5
_USES_IPV6 = re.compile(r"\bping6\b|\s-6\b|\b(?:TCP|UDP)6|\[[\da-f:]*::[\da-f:]*\]")


def check_controller(scenario: Scenario, stage: str) -> None:
    """For a stage that has added a service to our controller."""
    if (controller := scenario.network.controller) and not controller.beside:
        fix = "Set `beside: true` to keep it beside yours."
        raise InputError(f"`{stage}` needs minicast's own controller", place="network.controller", fix=fix)
    if scenario.network.ecmp and stage == "multicast":
        cause = "`multicast` prices each link by the one path that a flow takes"
        raise InputError(cause, place="network.ecmp", fix="Leave out `ecmp`.")


def routing_notes(scenario: Scenario, plan: Plan) -> Iterator[str]:
    network = plan.network
    if network.controller and not network.switches:
        raise InputError(
            "there is no switch for it to control", place="network.controller", fix="Add network.switches."
        )
    fixed = set(network.fixed_switches())
    trunks = [link for link in network.links.values() if {link.first.node, link.second.node} <= fixed]
    graph = nx.MultiGraph([(link.first.node, link.second.node) for link in trunks])
    if trunks and not nx.is_forest(graph):
        if network.controller and not network.controller.is_beside_ours:
            yield "The switches form a loop, in which a controller that floods needs a spanning tree."
        elif not plan.services and (idle := _standby_links(network, trunks)):
            named = ", ".join(idle[:_MOST_NAMED]) + (f" and {len(idle) - _MOST_NAMED} more" * (len(idle) > _MOST_NAMED))
            hint = "" if network.spreads_flows else " With `network.ecmp: true`, flows spread over equal paths."
            yield f"On standby, since no route takes them while the other links work: {named}.{hint}"
    six = [str(each.name) for each in scenario.commands if _USES_IPV6.search(each.run)]
    if six and plan.engine == "emulation":
        yield f"Hosts have no IPv6 on their links, which {', '.join(six)} seems to need."


def _standby_links(network: Network, trunks: list[Link]) -> list[str]:
    view = View(switches={switch.dpid for switch in network.switches.values()}, spreads_flows=network.spreads_flows)
    for link in trunks:
        first, second = (Port(network.switches[end.node].dpid, end.port) for end in (link.first, link.second))
        view.peers |= {first: second, second: first}
        view.ports[first] = PortFacts(link.name, link.second.node, link.up.delay_s)
        view.ports[second] = PortFacts(link.name, link.first.node, link.down.delay_s)
    others = network.links.keys() - {link.name for link in trunks}
    ends = (end.node for name in others for end in (network.links[name].first, network.links[name].second))
    edges = {network.switches[node].dpid for node in ends if node in network.switches}
    used = set()
    for target in edges:
        ways, reached = view.ways_to(target), list(edges)
        seen = set(reached)
        for dpid in reached:
            for port in (Port(dpid, number) for number in ways.get(dpid, ())):
                used.add(view.ports[port].link)
                if (onward := view.peers[port].dpid) not in seen:
                    seen.add(onward)
                    reached.append(onward)
    return [link.name for link in trunks if link.name not in used]
