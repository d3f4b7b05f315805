"""The emulated viewers: a small sample of the audience, each on a link that carries the version it asks for."""

import math
from dataclasses import dataclass

import numpy as np

from minicast.experiments.plan.audience import Viewer
from minicast.experiments.plan.hosts import access_link, attach_host
from minicast.experiments.plan.plan import Plan
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.setup import EdgeSystem
from minicast.topologies.network import TCP_PAYLOAD_SHARE, Shaping

_VIDEO_SHARE_OF_LINK = 0.9 * TCP_PAYLOAD_SHARE
"""What is left after the player's safety margin and the packets' headers."""


@dataclass(frozen=True)
class SampledViewer:
    player: Viewer
    channel: str
    version: int
    """The highest that its link carries."""
    sessions_s: list[tuple[float, float]]


def add_viewers(scenario: Scenario, plan: Plan, edge: EdgeSystem, switch: str) -> list[SampledViewer]:
    """There are none if a later stage brings its own."""
    if not scenario.ends_with("edge"):
        return []
    bitrates_bps = [rung.rate for rung in scenario.video.ladder]
    wishes = _sample(edge, scenario.viewers.count, scenario.duration)
    links = _links(scenario, plan, [version for _, version in wishes])
    added: list[SampledViewer] = []
    viewers = plan.audience.add("edge", [f"viewer{index + 1}" for index in range(len(wishes))])
    for viewer, (channel, _), (down, up) in zip(viewers, wishes, links, strict=True):
        host = viewer.host
        attach_host(scenario, plan, host, "viewer", switch, down, up)
        carried_bps = (plan.network.links_of(host)[0].toward(host).mean_bps or math.inf) * _VIDEO_SHARE_OF_LINK
        version = max(0, sum(rate <= carried_bps for rate in bitrates_bps) - 1)
        added.append(SampledViewer(viewer, edge.fleet.channels[channel], version, edge.on_air_s(channel)))
    return added


def _sample(edge: EdgeSystem, count: int, duration_s: float) -> list[tuple[int, int]]:
    """Channels and versions at even steps through the run's demand, so that a few viewers mirror it."""
    lengths_s = np.diff([*(state.start_s for state in edge.states), duration_s])
    demand = np.zeros_like(edge.fleet.shares)
    for state, length_s in zip(edge.states, lengths_s, strict=True):
        watching = state.viewers * state.live[:, None]
        demand += length_s * watching / (watching.sum() or 1)
    if not demand.any():
        return []
    steps = (np.arange(count) + 0.5) / max(count, 1) * demand.sum()
    return [divmod(int(cell), len(edge.tracks)) for cell in np.searchsorted(np.cumsum(demand), steps)]


def _links(scenario: Scenario, plan: Plan, versions: list[int]) -> list[tuple[Shaping, Shaping]]:
    """Midway between the wanted version and the next, unless the scenario gives a rate or a trace."""
    rates_bps, links = [rung.rate for rung in scenario.video.ladder], []
    for index, (version, (_, own)) in enumerate(zip(versions, scenario.viewers.members(len(versions)), strict=True)):
        if not own.gives_rate:
            next_bps = [*rates_bps, 3 * rates_bps[-1]][version + 1]
            rate_bps = round(math.sqrt(rates_bps[version] * next_bps) / _VIDEO_SHARE_OF_LINK, -3)
            own = own.model_copy(update={"rate": rate_bps})
        links.append(access_link(scenario, plan, own, index))
    return links
