"""The hosts of a live stream and their links, for both engines and any stage."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.build import load_trace, with_queue
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.viewers import ViewerSettings
from minicast.topologies.cellular import MEDIAN_BPS, cellular_trace
from minicast.topologies.network import Shaping

SERVER_SYSCTLS = {"net.ipv4.tcp_slow_start_after_idle": "0"}
"""As on video servers: otherwise the pause between segments would send every one through slow start."""


def attach_host(
    scenario: Scenario, plan: Plan, name: str, role: str, switch: str, down: Shaping, up: Shaping | None = None
) -> None:
    """Adds a host, with its link to a switch. What `network:` already says about a host of this name is kept."""
    network = plan.network
    if name not in network.hosts:
        network.add_host(name, congestion_control=scenario.network.congestion_control)
    network.hosts[name].role = role
    if role in ("origin", "cdn"):
        network.hosts[name].sysctls.update(SERVER_SYSCTLS)
    if not network.links_of(name):
        network.add_link(name, switch, down, up)


def access_links(
    scenario: Scenario, plan: Plan, count: int | None = None, median_bps: float = MEDIAN_BPS
) -> list[tuple[Shaping, Shaping]]:
    """The directions down and up of each viewer's link, from the `viewers:` section and the seed.

    `median_bps` is that of generated traces.
    """
    members = scenario.viewers.members(scenario.viewers.count if count is None else count)
    return [access_link(scenario, plan, own, index, median_bps) for index, (_, own) in enumerate(members)]


def access_link(
    scenario: Scenario, plan: Plan, viewer: ViewerSettings, index: int, median_bps: float = MEDIAN_BPS
) -> tuple[Shaping, Shaping]:
    up = Shaping(viewer.uplink, delay_s=viewer.delay, jitter_s=viewer.jitter, loss=viewer.loss)
    if viewer.rate is not None:
        return with_queue(replace(up, rate_bps=viewer.rate), viewer.queue), up
    index = 0 if viewer.same_trace else index
    random = Random(f"{scenario.seed} access {index}")
    if viewer.trace is None:
        trace = cellular_trace(random, scenario.duration, median_bps)
    else:
        if viewer.trace not in plan.traces:
            plan.traces[viewer.trace] = load_trace(viewer.trace, plan.notes)
        trace = plan.traces[viewer.trace]
        start_s = random.uniform(0, trace.duration_s) if index and viewer.stagger else 0
        trace = trace if len(trace.rates_bps) == 1 else trace.window(start_s, scenario.duration)
    return with_queue(replace(up, rate_bps=None, trace=trace), viewer.queue), up


def add_viewer_hosts(scenario: Scenario, plan: Plan, switches: Sequence[str], count: int | None = None) -> list[str]:
    """Adds viewer1, viewer2 and so on, to the switches in turn, and returns their names."""
    names = []
    for index, (down, up) in enumerate(access_links(scenario, plan, count)):
        names.append(f"viewer{index + 1}")
        attach_host(scenario, plan, names[-1], "viewer", switches[index % len(switches)], down, up)
    return names
