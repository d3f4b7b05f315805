"""Which agents run where and when."""

import math

from minicast.agents.broadcaster import broadcaster
from minicast.agents.broadcaster.upload import HttpUploader
from minicast.agents.edge import allocator, audience, origin, server
from minicast.agents.edge.fetcher import PatientFetcher
from minicast.agents.edge.messages import ALLOCATOR_PORT
from minicast.agents.edge.quota import QuotaConfig
from minicast.agents.edge.recorder import RecordingDecoder
from minicast.agents.player.player import PlayerConfig
from minicast.algorithms.edge.events import EdgeSetup
from minicast.common.errors import InputError
from minicast.common.linux.quiet import quiet_solver
from minicast.common.linux.syscalls import Priority
from minicast.experiments.plan.changes import Kill, SetHost, StartAgent
from minicast.experiments.plan.plan import Feed, Plan
from minicast.experiments.plan.streams import encoding_of, served_feed, start_origin, start_player
from minicast.experiments.plan.video import playout_of
from minicast.experiments.scenario.schema import Scenario
from minicast.experiments.systems.edge.fleet import MOST_EMULATED
from minicast.experiments.systems.edge.network import ALLOCATOR, LEAST_CORES, ORIGIN, add_hosts, first_quota_cores
from minicast.experiments.systems.edge.setup import EdgeSystem, build_edge
from minicast.experiments.systems.edge.steady import plan_steady_state
from minicast.experiments.systems.edge.viewers import SampledViewer
from minicast.media.track import Cadence


@quiet_solver()
def emulate(scenario: Scenario, plan: Plan) -> None:
    edge = build_edge(scenario, plan)
    fleet = edge.fleet
    if not fleet.can_be_emulated and plan.engine == "model":
        _start_viewers(scenario, plan, plan_steady_state(scenario, plan, edge))
        return
    if not fleet.can_be_emulated:
        cause = f"{len(fleet.channels)} channels and {len(fleet.servers) - 1} servers are too many to emulate"
        raise InputError(cause, place="edge", fix=f"Use `minicast model`, or at most {MOST_EMULATED} of each.")
    viewers = add_hosts(scenario, plan, edge)

    camera = encoding_of(scenario, plan)
    sources = {feed.channel: feed.endpoints["dash"] for feed in plan.feeds or _start_channels(plan, edge, camera)}
    rungs = {rung.name: rung for rung in camera.rungs[:-1]}
    plan.at(0, StartAgent(ORIGIN, ORIGIN, origin.main, origin.EdgeOriginConfig(sources, rungs)))
    plan.feeds[:] = [served_feed(plan, channel, ORIGIN, camera.rungs) for channel in fleet.channels]

    setup = edge.event({each.player.host: each.version for each in viewers})
    setup.reference = {**vars(camera.source), "path": str(camera.source.path)}
    setup.stamp_width = min(rung.width for rung in camera.rungs)
    control, origin_url = (plan.network.address(ALLOCATOR), ALLOCATOR_PORT), f"http://{plan.network.address(ORIGIN)}"
    _start_control(plan, edge, control, setup)
    for index, (name, covered) in enumerate(zip(fleet.servers, fleet.problem.covers.T, strict=True)):
        feeds = {channel: url for (channel, url), near in zip(sources.items(), covered, strict=True) if near}
        quota = _following_quota(edge, index, camera.cadence) if fleet.follows_cost[index] else None
        config = server.ServerConfig(control, origin_url, feeds, rungs, camera.preset, quota)
        plan.at(0, StartAgent(name, name, server.main, config))
    for index, name in enumerate(fleet.servers):
        for from_s, until_s in edge.outages_s(index):
            plan.at(from_s, SetHost(name, online=False))
            if until_s < math.inf:
                plan.at(until_s, SetHost(name, online=True))
    _start_viewers(scenario, plan, viewers)


def _start_channels(plan: Plan, edge: EdgeSystem, camera: broadcaster.Encoding) -> list[Feed]:
    """Each encodes only the source, and offers it at its own access point, from where servers in reach take it."""
    source_only = camera.highest(1)
    for index, channel in enumerate(edge.fleet.channels):
        start_origin(plan, channel)
        name = f"{channel}-broadcaster"
        config = broadcaster.BroadcasterConfig(channel, source_only, HttpUploader("http://127.0.0.1"))
        for from_s, until_s in edge.on_air_s(index):
            plan.at(from_s, StartAgent(name, channel, broadcaster.main, config))
            if until_s < math.inf:
                plan.at(until_s, Kill(name))
    return [served_feed(plan, name, name, source_only.rungs) for name in edge.fleet.channels]


def _start_control(plan: Plan, edge: EdgeSystem, address: tuple[str, int], setup: EdgeSetup) -> None:
    config = allocator.AllocatorConfig(edge.planner(), setup, edge.settings.failure_timeout)
    # Its first decision comes while every other agent is starting, and no version is made until then.
    plan.at(0, StartAgent(ALLOCATOR, ALLOCATOR, allocator.main, config, Priority.CONTROL_PLANE))
    timeline = [(state.start_s, state.counts()) for state in edge.states]
    plan.at(0, StartAgent("audience", ORIGIN, audience.main, audience.AudienceConfig(address, timeline)))


def _following_quota(edge: EdgeSystem, index: int, cadence: Cadence) -> QuotaConfig:
    costs = zip(edge.tracks[:-1], edge.fleet.profile.cpu_cores, strict=True)
    frame_cpu_s = {track: cores / cadence.fps for track, cores in costs}
    window_s = math.ceil(1 / cadence.segment_s) * cadence.segment_s
    cores = float(edge.fleet.quota_cores[index])
    return QuotaConfig(cores, frame_cpu_s, first_quota_cores(edge.fleet, index), LEAST_CORES, window_s)


def _start_viewers(scenario: Scenario, plan: Plan, viewers: list[SampledViewer]) -> None:
    urls, playout = {feed.channel: feed.endpoints["dash"] for feed in plan.feeds}, playout_of(scenario)
    segments = math.ceil(scenario.duration / scenario.video.segment)
    for each in viewers:
        wanted_bps = round(scenario.video.ladder[each.version].rate)
        fetcher = PatientFetcher(urls[each.channel], each.player.policy(), wanted_bps)
        config = PlayerConfig(each.channel, fetcher, RecordingDecoder(segments), playout, sessions_s=each.sessions_s)
        plan.at(0, start_player(each.player, config))
