"""Warns before a run that it may ask for more than this machine was measured to carry."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import networkx as nx

from minicast.common.units import format_rate
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.media.source.cache import cache_folder
from minicast.topologies.testbed.machine import Backend

LONG_PATH = 6
"""Ceilings are measured through one switch and through this many."""
# What two cores usually manage, for a machine that has not been calibrated. Switching matters most.
_USUAL_CEILINGS_BPS = {"kernel": (1e9, 300e6), "offloaded": (400e6, 100e6), "userspace": (100e6, 20e6)}


class Demand(NamedTuple):
    rate_bps: float
    switches: int


def _switching(backend: Backend) -> str:
    return "offloaded" if backend.offload else backend.datapath


def _file(backend: Backend) -> Path:
    return cache_folder() / f"ceilings-{backend.name}-{_switching(backend)}.json"


def remember_ceilings(backend: Backend, short_bps: float, long_bps: float) -> None:
    with contextlib.suppress(OSError):
        _file(backend).parent.mkdir(parents=True, exist_ok=True)
        _file(backend).write_text(json.dumps([short_bps, long_bps]))


def ceiling_bps(short_bps: float, long_bps: float, switches: float) -> float:
    """Each switch, with its link, adds the same work for every bit."""
    added_s = max(0.0, 1 / long_bps - 1 / short_bps) / (LONG_PATH - 1)
    return 1 / (1 / short_bps + added_s * max(0.0, switches - 1))


def demands(scenario: Scenario, plan: Plan) -> Iterator[Demand]:
    """Viewers take the top rung if their link allows. Commands fill their hosts' links, except the fastest one's."""
    network = plan.network

    def access_bps(host: str) -> float:
        return sum(link.toward(host).mean_bps or float("inf") for link in network.links_of(host))

    top_bps = max(rung.rate for rung in scenario.video.ladder)
    to_feeds = _switches_on_the_way(plan, {feed.host for feed in plan.feeds})
    for host in network.hosts.values():
        if host.role == "viewer":
            yield Demand(min(access_bps(host.name), top_bps), to_feeds.get(host.name, 1))
    commanded = sorted({command.host for command in scenario.commands}, key=lambda host: (access_bps(host), host))
    to_fastest = _switches_on_the_way(plan, set(commanded[-1:]))
    for name in commanded[:-1] or commanded:
        if access_bps(name) != float("inf"):
            # A lone command's peer is unknown, and may be as far as any host.
            switches = to_fastest.get(name, 1) if commanded[:-1] else max(to_fastest.values())
            yield Demand(access_bps(name), switches)


def _switches_on_the_way(plan: Plan, sources: set[str]) -> Mapping[str, int]:
    """To each host, from the nearest source, by the path of least delay."""
    network, graph = plan.network, nx.MultiGraph()
    graph.add_nodes_from(sources)
    for link in network.links.values():
        graph.add_edge(link.first.node, link.second.node, weight=link.down.delay_s + link.up.delay_s + 1e-9)
    paths = nx.multi_source_dijkstra_path(graph, sources) if sources else {}
    return {host: sum(node in network.switches for node in paths[host]) for host in network.hosts.keys() & paths.keys()}


def overload_warning(scenario: Scenario, plan: Plan, backend: Backend) -> str | None:
    wanted = list(demands(scenario, plan))
    if not (demand_bps := sum(each.rate_bps for each in wanted)):
        return None
    switches = sum(each.rate_bps * max(1, each.switches) for each in wanted) / demand_bps
    try:
        short_bps, long_bps = json.loads(_file(backend).read_text())
        most_bps, basis = ceiling_bps(short_bps, long_bps, switches), "this machine was measured"
    except (OSError, ValueError, TypeError, ZeroDivisionError):
        most_bps, basis = ceiling_bps(*_USUAL_CEILINGS_BPS[_switching(backend)], switches), "a small VM is likely"
    if demand_bps <= most_bps:
        return None
    way = f"{switches:.0f} switch{'es' * (round(switches) != 1)}"
    return (
        f"This scenario may move {format_rate(round(demand_bps, -6))}/s through {way}, and {basis} to carry "
        f"{format_rate(round(most_bps, -6))}/s that far faithfully (`minicast calibrate`). Mind the verdict."
    )
