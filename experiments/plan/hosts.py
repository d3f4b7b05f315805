"""The hosts of a live stream and their links, for both engines and any stage."""

from collections.abc import Sequence
from dataclasses import replace
from random import Random

from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.build import with_queue
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.scenario.traces import load_conditions
from minicast.experiments.scenario.viewers import ViewerSettings
from minicast.topologies.cellular import MEDIAN_BPS, cellular_trace
from minicast.topologies.conditions import Conditions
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
    for index, cell in enumerate(scenario.network.cells):
        if role == "viewer" and cell.name == down.medium and cell.switch:
            switch = network.known_switch(cell.switch, f"network.cells.{index}.switch")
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
    constant = Shaping(delay_s=viewer.delay, jitter_s=viewer.jitter, loss=viewer.loss)
    traced = viewer_conditions(scenario, plan, viewer, index)
    down = traced.impair(replace(constant, medium=viewer.cell), is_way_back=True)
    if viewer.rate is not None:
        down = replace(down, rate_bps=viewer.rate)
    elif traced.rate or not viewer.cell:
        trace = traced.rate or cellular_trace(_random(scenario, viewer, index), scenario.duration, median_bps)
        down = replace(down, trace=trace)
    return with_queue(down, viewer.queue), traced.impair(replace(constant, rate_bps=viewer.uplink), is_way_back=False)


def viewer_conditions(scenario: Scenario, plan: Plan, viewer: ViewerSettings, index: int) -> Conditions:
    """The part of `viewers.trace` that one viewer meets."""
    if viewer.trace is None or (viewer.rate is not None and viewer.trace.has("rate")):
        return Conditions()
    if viewer.trace not in plan.traces:
        plan.traces[viewer.trace] = load_conditions(viewer.trace, plan.notes)
    whole = plan.traces[viewer.trace]
    is_staggered = index and viewer.stagger and not viewer.same_trace
    start_s = _random(scenario, viewer, index).uniform(0, whole.duration_s) if is_staggered else 0
    return whole.window(start_s, scenario.duration)


def _random(scenario: Scenario, viewer: ViewerSettings, index: int) -> Random:
    return Random(f"{scenario.seed} access {0 if viewer.same_trace else index}")


def add_viewer_hosts(scenario: Scenario, plan: Plan, switches: Sequence[str], count: int | None = None) -> list[str]:
    """Adds viewer1, viewer2 and so on, to the switches in turn, and returns their names."""
    names = []
    for index, (down, up) in enumerate(access_links(scenario, plan, count)):
        names.append(f"viewer{index + 1}")
        attach_host(scenario, plan, names[-1], "viewer", switches[index % len(switches)], down, up)
    return names
